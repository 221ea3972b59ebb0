"""Whether moments close, with a proof that a reader can check."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from eme._saved import Saved
from eme_backends.selection import Provenance

_MAX_LISTED = 30


@dataclass(frozen=True, kw_only=True, repr=False)
class Certificate(Saved):
    """Fields that do not apply are None. With a query, the proofs are about what that query needs."""

    pro_solvable: bool
    partition: list[list[str]] | None = None
    """The ordered partition of a pro-solvable model."""
    offending_term: str | None = None
    cycle: list[str] | None = None
    """The states through which the offending term feeds itself."""
    all_moments_close: bool | None
    """None is "not known"."""
    weights: Mapping[str, int] | None = None
    """Under these the generator never raises a degree."""
    chain: list[str] | None = None
    """Monomials that each lead to the next, and so on for ever."""
    conditions: list[str] = field(default_factory=list)
    """What the chain needs of the parameters."""
    reachable_states: int | None = None
    """Their number, where that is what solves the model."""
    query: str | None = None
    query_closes: bool | None = None
    closure_size: int | None = None
    validity: str
    validity_reason: str
    explanation: str
    """The proof in words."""
    provenance: Provenance | None = field(default=None, compare=False)
    _has_event: bool = False

    def _lines(self) -> Iterator[str]:
        if self.partition is not None:
            blocks = ["{" + shortened(block, ", ") + "}" for block in self.partition]
            yield f"pro-solvable: yes, with the ordered partition {shortened(blocks, ' < ')}"
        elif self._has_event:
            yield "pro-solvable: no, the model has an event"
        else:
            why = f"is not linear, on the cycle {shortened(self.cycle, ' -> ')}" if self.cycle else "is not polynomial"
            yield f"pro-solvable: no, {self.offending_term} {why}"
        words = {True: "yes", False: "no", None: "not known"}
        yield f"all moments close: {words[self.all_moments_close]}"
        if self.query is not None:
            yield f"{self.query} closes: {words[self.query_closes]}"
        yield from (f"  {line}" for line in self.explanation.splitlines())
        yield f"validity: {self.validity} ({self.validity_reason})"

    def __str__(self) -> str:
        return "\n".join(self._lines())

    __repr__ = __str__


def shortened(items: list[str], separator: str) -> str:
    return separator.join(items if len(items) <= _MAX_LISTED else [*items[: _MAX_LISTED - 2], "...", items[-1]])
