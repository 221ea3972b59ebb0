"""An interval that is proved to hold a query."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from fractions import Fraction
from typing import Any, ClassVar

from eme._bounds.enclosure import SQUARES, Enclosure
from eme._numbers.intervals import End, Interval
from eme._plots.canvas import File, canvas, typeset
from eme._queries.times import time_text
from eme._saved import Saved
from eme_backends.scalars import Exact
from eme_backends.selection import Provenance, credit_lines


@dataclass(frozen=True, kw_only=True, repr=False)
class Bound(Saved):
    """The tuples run along `times`. `lower` and `upper` are decimals that are rounded outward, or "-inf" and "inf"."""

    grade: ClassVar[str] = "bounded"

    query: str
    times: tuple[float, ...]
    lower: tuple[str, ...]
    upper: tuple[str, ...]
    methods: tuple[str, ...]
    validity: str
    """Either "proved", or "assumed" where an interval holds only if `validity_reason` is no obstacle."""
    validity_reason: str
    notes: tuple[str, ...] = ()
    """Why an interval has fewer digits than were asked for, and what one of the long run covers."""
    _times: tuple[str, ...]
    _latex: str
    provenance: Provenance | None = field(default=None, compare=False)

    def plot(self, file: File = None, *, ax: Any = None) -> Any:
        """Draw it as a band, and save the picture if a file is given. Returns matplotlib's axes."""
        return plot_bounds([self], file, ax=ax)

    def _heading(self) -> str:
        return f"Bounds on {self.query}, {self.validity}"

    def __str__(self) -> str:
        rows = zip(self._times, self.lower, self.upper, self.methods, strict=True)
        lines = (f"  t = {t}: [{a}, {b}]  ({method})" for t, a, b, method in rows)
        return "\n".join([self._heading(), *lines, *self.notes, *credit_lines(self.provenance)])

    __repr__ = __str__


def as_bound(
    query: str, latex: str, times: Sequence[Exact | None], row: Sequence[Enclosure], digits: int, reason: str
) -> Bound:
    """`reason` says why the work ended, for where it fell short of the digits."""
    lower, upper = zip(*(outward(one.interval, digits) for one in row), strict=True)
    doubts = "; ".join(dict.fromkeys(str(doubt) for one in row for doubt in one.doubts))
    is_short = any(not one.is_enough(digits) for one in row)
    notes = [f"fewer than {digits} digits were reached: {reason}"] if is_short else []
    if any(time is None and SQUARES in one.methods for time, one in zip(times, row, strict=True)):
        notes.append("inf stands for every stationary law, and for the limit from the start if the means have one")
    return Bound(
        query=query,
        times=tuple(math.inf if time is None else float(Interval.of(time).low) for time in times),
        lower=lower,
        upper=upper,
        methods=tuple(" and ".join(one.methods) or "no method" for one in row),
        validity="assumed" if doubts else "proved",
        validity_reason=doubts or "the moments are shown to exist, and each step is exact or rounded outward",
        notes=tuple(notes),
        _times=tuple(map(time_text, times)),
        _latex=latex,
    )


def outward(interval: Interval, digits: int) -> tuple[str, str]:
    """Rounds the ends outward, to two digits more than are asked for, or than the width leaves."""
    agreed = bisect_left(range(digits), True, key=lambda n: not interval.has_digits(n + 1))
    digits = min(digits, agreed + 1) + 2
    return _decimal(interval.low, digits, ROUND_FLOOR), _decimal(interval.high, digits, ROUND_CEILING)


def _decimal(end: End, digits: int, rounding: str) -> str:
    if not isinstance(end, Fraction):
        return str(math.copysign(math.inf, end))
    context = Context(prec=digits, rounding=rounding, Emax=10**17, Emin=-(10**17))
    rounded = context.divide(end.numerator, end.denominator)
    return f"{rounded:f}" if -6 < rounded.adjusted() < digits else f"{rounded:e}"


def certain_digits(interval: Interval) -> str | None:
    """Returns the longest decimal, of up to 12 digits, to which the whole interval rounds."""
    for digits in range(12, 0, -1):
        low, high = (_decimal(end, digits, ROUND_HALF_EVEN) for end in (interval.low, interval.high))
        if low == high:
            return low
    return None


def plot_bounds(bounds: Sequence[Bound], file: File, *, ax: Any = None) -> Any:
    """Draws bounds as a band, with a bar at each time for which they are proved."""
    import numpy as np

    is_timeless = ax is None and file is not None and all(min(bound.times) == np.inf for bound in bounds)
    with canvas(file, ax) as ax:
        if is_timeless:  # other axes may yet get curves
            ax.set(xlim=(0, 1), xticks=[0.5], xticklabels=["∞"])
        for bound in bounds:
            columns = np.array([bound.times, bound.lower, bound.upper], dtype=float)
            t, low, high = columns[:, np.argsort(columns[0])]
            low, high = (np.where(np.isfinite(ends), ends, np.nan) for ends in (low, high))
            label, finite = f"{typeset(bound._latex, bound.query)}, {bound.validity} bounds", np.isfinite(t)
            [line] = ax.plot(t[finite], low[finite], "_-", linewidth=0.8, label=label if finite.any() else None)
            colour = line.get_color()
            ax.plot(t[finite], high[finite], "_-", linewidth=0.8, color=colour)
            ax.fill_between(t[finite], low[finite], high[finite], color=colour, alpha=0.25, linewidth=0)
            ax.vlines(t[finite], low[finite], high[finite], color=colour, linewidth=0.8)
            if not finite[-1] and np.isfinite(low[-1] + high[-1]):
                style = {"facecolor": (colour, 0.1), "edgecolor": colour, "linestyle": ":"}
                ax.axhspan(low[-1], high[-1], label=f"{label} in the long run", **style)
    return ax
