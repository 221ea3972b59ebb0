"""A reason is a code from a catalogue, with the details that its wording names.

A catalogue is a subclass of `Code`. If one has the member LYAPUNOV = "{function} is a Lyapunov function", then
`LYAPUNOV(function=v)` is a reason. Other code looks at its `code` and its `details`, and never at its sentence.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from functools import reduce

from eme_backends.printing import text
from eme_backends.scalars import Exact, Symbolic

_MAX_LISTED = 6


class Code(Enum):
    """The base of every catalogue. The value of a member is its wording, in the syntax of `str.format`."""

    def __call__(self, **details: object) -> Reason:
        """Returns the reason that has this code and these details."""
        return Reason(self, tuple(details.items()))


@dataclass(frozen=True)
class Reason:
    """One step of a proof, or one cause of a refusal.

    A detail is a scalar, a name, a count, a condition, a further reason, or a tuple of these.
    """

    code: Code
    details: tuple[tuple[str, object], ...] = ()

    def __getitem__(self, name: str) -> object:
        return dict(self.details)[name]

    def walk(self) -> Iterator[object]:
        """Yields this reason and everything that it names, at any depth."""
        yield self
        for _, detail in self.details:
            for part in detail if isinstance(detail, tuple) else (detail,):
                yield from part.walk() if isinstance(part, Reason) else (part,)

    def rests_on(self, code: Code) -> bool:
        """Tells whether this reason, or one within it, has this code."""
        return any(isinstance(part, Reason) and part.code is code for part in self.walk())

    def mapped(self, change: Callable[[Exact], Exact]) -> Reason:
        """Returns the same reason with every scalar in it changed, as when internal symbols get the users' names."""
        return Reason(self.code, tuple((name, _mapped(detail, change)) for name, detail in self.details))

    def __str__(self) -> str:
        return str(self.code.value).format_map({name: _worded(detail) for name, detail in self.details})


class Joint(Code):
    """The ways to join a series of details that must not be cut short."""

    CLAUSES = "{first}; {second}"
    AND = "{first} and {second}"
    COMMA = "{first}, {second}"
    ARROW = "{first} -> {second}"

    def between(self, details: Iterable[object]) -> object:
        """Returns one detail that gives all of these in turn. There must be at least one."""
        return reduce(lambda first, second: self(first=first, second=second), details)


def clauses(*reasons: Reason | None) -> Reason:
    """Returns one reason that gives each of these in turn, and each only once. At least one must not be None."""
    distinct = [reason for place, reason in enumerate(reasons) if reason and reason not in reasons[:place]]
    return reduce(lambda first, second: Joint.CLAUSES(first=first, second=second), distinct)


def _mapped(detail: object, change: Callable[[Exact], Exact]) -> object:
    if isinstance(detail, Symbolic):
        return change(detail)
    if isinstance(detail, tuple):
        return tuple(_mapped(part, change) for part in detail)
    return detail.mapped(change) if hasattr(detail, "mapped") else detail  # Reasons and conditions have this method.


def _worded(detail: object) -> object:
    """Returns a detail as a sentence shows it. A count stays a number, so that a wording can give its format."""
    if isinstance(detail, Fraction | Symbolic):
        return text(detail)
    if isinstance(detail, tuple):
        return _listed([str(_worded(part)) for part in detail])
    return detail if isinstance(detail, int) else str(detail)


def _listed(items: list[str]) -> str:
    """Returns "a, b and c", and cuts a long list short."""
    if len(items) > _MAX_LISTED:
        items = [*items[:_MAX_LISTED], "more"]
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)
