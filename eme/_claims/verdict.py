"""The verdict on a claim."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from eme._formulas.time_function import TimeFunction
from eme._queries.times import time_text
from eme._saved import Saved
from eme_backends.progress import time_limit
from eme_backends.scalars import Exact
from eme_backends.selection import Provenance, credit_lines


class Curve(NamedTuple):
    """A side of a claim, or the tail bound that stands in for one."""

    latex: str
    formula: TimeFunction
    is_moment: bool
    guards: tuple[TimeFunction, ...] = ()
    """A tail bound holds where these are positive."""
    rivals: tuple[str, int] | None = None
    """Its probability, and 1 for a bound from above or -1 from below. Of those that agree in this, the best counts."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Verdict(Saved):
    """It is true only if the claim is proved."""

    claim: str
    verdict: str
    """This is one of "proved", "refuted" and "unknown"."""
    reason: str
    witness_t: Any = None
    """If it is refuted, this is an exact time at which the claim fails, as a rule a Fraction."""
    witness_value: str | None = None
    """This is the moment there, as a decimal whose digits are all right."""
    bound: str | None = None
    """These inequalities proved a claim on a probability."""
    validity: str
    provenance: Provenance
    _range: tuple[Exact, Exact | None]
    _curves: tuple[Curve, ...] = field(compare=False)
    _latex: str
    _timeout: float | None = field(default=None, compare=False)

    def __bool__(self) -> bool:
        return self.verdict == "proved"

    def __str__(self) -> str:
        start, end = map(time_text, self._range)
        heading = f"{self.verdict}: {self.claim} for t in [{start}, {end}{')' if end == 'inf' else ']'}"
        return "\n  ".join([heading, self.reason, *credit_lines(self.provenance)])

    __repr__ = __str__

    def plot(self, file: str | os.PathLike[str] | None = None, *, times: Any = None, ax: Any = None) -> Any:
        """Draw the moment, its bounds and the witness, and save them if a file is given. Returns matplotlib's axes."""
        from eme._claims.picture import plot_verdict

        with time_limit(self._timeout):
            return plot_verdict(self, file, times=times, ax=ax)
