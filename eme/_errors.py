"""The errors and warnings of `eme`."""

import sys
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

from eme._reasons.reason import Reason
from eme_backends.errors import EmeError, NoExactAnswerError

_EXCERPT_WIDTH = 100


class Place(NamedTuple):
    """A position in the user's input."""

    source: str
    line: int | None = None
    text: str = ""
    """The whole line, to show above a caret."""
    column: int = 0

    def __str__(self) -> str:
        return f"{self.source}, line {self.line}" if self.line else self.source

    def excerpt(self) -> str:
        first = max(0, self.column - _EXCERPT_WIDTH // 2) if len(self.text) > _EXCERPT_WIDTH else 0
        shown = "".join(c if c.isprintable() else " " for c in self.text[first : first + _EXCERPT_WIDTH])
        before = "..." if first else ""
        after = "..." if first + _EXCERPT_WIDTH < len(self.text) else ""
        indent = sum(map(_width, before + shown.ljust(self.column - first)[: self.column - first]))
        return f"    {before}{shown.rstrip()}{after}\n    {' ' * indent}^"


def _width(character: str) -> int:
    """Returns how many columns of a terminal it takes."""
    return 0 if unicodedata.combining(character) else 2 if unicodedata.east_asian_width(character) in "WF" else 1


class InputError(EmeError):
    """A model, a query or an option is wrong."""

    def __init__(self, cause: str, place: Place | None = None) -> None:
        super().__init__(cause, place)
        self.cause, self.place = cause, place

    def __str__(self) -> str:
        if self.place is None:
            return self.cause
        return f"{self.place}: {self.cause}" + (f"\n{self.place.excerpt()}" if self.place.text else "")


class MethodError(NoExactAnswerError):
    """One method cannot answer, though another may. It is raised with its cause alone, and gets its advice later."""

    is_in_doubt = False
    """Whether the cause is that the moments were not shown to exist."""
    may_have_a_value = True

    def __init__(self, *arguments: object, advice: Reason | None = None) -> None:
        super().__init__(*arguments)
        self.advice = advice
        """Which command can go on. Unless the cause itself shows that, the table of methods says so."""

    @property
    def reason(self) -> object:
        return self.args[0] if self.args else ""

    def __str__(self) -> str:
        return f"{self.reason}; {self.advice}" if self.advice else str(self.reason)


class NotClosedError(MethodError):
    """The moment equations do not close."""


class InfiniteMeanError(NotClosedError):
    """The equations hold a mean that is not finite, as where a law's tail is too heavy for a function."""

    may_have_a_value = False


class NotApplicableError(MethodError):
    """A method cannot take this model or query. Its reason is a clause."""


def reason_of(error: Exception) -> object:
    """Returns the cause of a refusal, as data if it was raised so, and without any advice."""
    if isinstance(error, MethodError):
        return error.reason
    return error.args[0] if len(error.args) == 1 and isinstance(error.args[0], Reason) else str(error)


class EmeWarning(UserWarning):
    """A likely slip in a model, or a result that rests on an assumption."""


def warn(messages: Iterable[str]) -> None:
    """Gives each distinct warning once, and points it at the user's own call."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("eme."):
        frame, level = frame.f_back, level + 1
    for message in dict.fromkeys(messages):
        warnings.warn(message, EmeWarning, stacklevel=level)


@contextmanager
def needs(purpose: str, package: str, install: str) -> Iterator[None]:
    """Goes around the import of a package that may be absent, and says how to install it."""
    try:
        yield
    except (ImportError, OSError) as error:  # a shared library that does not load raises either
        raise EmeError(f"{purpose} needs {package}, which cannot be imported ({error}); run {install}") from None


def needs_arb() -> AbstractContextManager[None]:
    return needs("certified arithmetic", "python-flint", "pip install python-flint")


def needs_extra(purpose: str, package: str, extra: str) -> AbstractContextManager[None]:
    return needs(purpose, package, f'pip install {package}, or pip install ".[{extra}]" in a clone of eme')


def require_values(names: Iterable[str], method: str) -> None:
    if missing := sorted(names):
        example = f"--set {missing[0]}=1, or in Python model.subs({missing[0]}=1)"
        raise InputError(f"{method} needs a value for {', '.join(missing)}; give one as in {example}")
