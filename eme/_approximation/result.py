"""An approximation, with an estimate of its error."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from eme._plots.canvas import File, canvas, once, typeset
from eme._saved import Saved
from eme_backends.selection import Provenance, credit_lines

CLOSURE_NAMES = (
    "normal",
    "zero",
    "poisson",
    "log-normal",
    "gamma",
    "derivative-matching",
    "conditional-normal",
    "conditional-derivative-matching",
    "lna",
)


def method_name(closure: str, order: int) -> str:
    return "linear noise approximation" if closure == "lna" else f"{closure} closure of order {order}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Approximation(Saved):
    """A query at some times, from a moment closure. The tuples run along `times`, and `nan` is no value."""

    grade: ClassVar[str] = "approximate"

    query: str
    closure: str
    order: int
    times: tuple[float, ...]
    values: tuple[float, ...]
    gaps: tuple[float, ...]
    """The larger distance to the values of the next two orders. It is an estimate of the error, and no bound."""
    no_gap_reason: str | None
    closes: bool
    """Whether the moments were seen to close and proved to obey their equations, so that `eme.moment` is exact."""
    equations: int
    notes: tuple[str, ...]
    """What was found in the model and used, such as conservation laws."""
    warnings: tuple[str, ...]
    _latex: str
    _curve: tuple[tuple[float, ...], ...]
    """The times, values and gaps to draw."""
    provenance: Provenance | None = field(default=None, compare=False)

    def plot(self, file: File = None, *, ax: Any = None) -> Any:
        """Draw it within its gap, and save the picture if a file is given. Returns matplotlib's axes."""
        return plot_approximations([self], file, ax=ax)

    def _method(self) -> str:
        return method_name(self.closure, self.order)

    def _rounded(self, index: int) -> tuple[str, str]:
        """Returns the value to the digits that the integration supports, and its gap."""
        value, gap = self.values[index], self.gaps[index]
        return "undefined" if math.isnan(value) else f"{value:.7g}", "none" if math.isnan(gap) else f"{gap:.2g}"

    def _remarks(self) -> Iterator[str]:
        if has_gaps := not all(map(math.isnan, self.gaps)):
            others = "the normal closures of orders 3 and 4" if self.closure == "lna" else "the next two orders"
            yield f"the gap is the distance to {others}: an estimate of the error, and no bound"
        if self.no_gap_reason:
            yield f"no estimate of the error{' at some times' if has_gaps else ''}: {self.no_gap_reason}"
        yield from self.notes

    def __str__(self) -> str:
        lines = [f"Approximation of {self.query} ({self._method()})"]
        for index, time in enumerate(self.times):
            lines.append("  t = {:g}: {}  (gap {})".format(time, *self._rounded(index)))
        lines += self._remarks()
        if self.closes:
            lines.append("the moments close, so eme.moment is exact")
        return "\n".join([*lines, *credit_lines(self.provenance)])

    __repr__ = __str__


def plot_approximations(approximations: Sequence[Approximation], file: File, *, ax: Any = None) -> Any:
    """Draws approximations as dashed curves, within their gaps."""
    import numpy as np

    is_alone = ax is None or not ax.has_data()
    with canvas(file, ax) as ax:
        for approximation in approximations:
            label = f"{typeset(approximation._latex, approximation.query)}, approximate ({approximation._method()})"
            t, values, gaps = np.array(approximation._curve)
            rows = zip(approximation.times, approximation.values, approximation.gaps, strict=True)
            points = {time: (value, gap) for time, value, gap in rows}
            limit, gap = points.pop(math.inf, (math.nan, math.nan))
            if not points:  # the long run alone is a level, over no time in particular
                t, values, gaps = np.array([ax.get_xlim(), [limit] * 2, [gap] * 2])
                label, limit = f"{label}, in the long run", math.nan
            [line] = ax.plot(t, values, label=label, linewidth=1.8, linestyle="--", scalex=bool(points))
            colour = line.get_color()
            if np.nan_to_num(gaps).any():
                name = once(ax, r"$\pm$ the gap, which is no bound")
                ax.fill_between(t, values - gaps, values + gaps, color=colour, alpha=0.16, lw=0, label=name)
            if math.isfinite(limit):
                ax.axhline(limit, color=colour, linewidth=1, linestyle=":", label=once(ax, "the long run"))
            if not len(t):
                ax.plot(list(points), [value for value, _ in points.values()], "o", color=colour)
        if is_alone and all(min(approximation.times) == math.inf for approximation in approximations):
            ax.set_xticks([])
    return ax
