"""The sides of a claim, its range and its witness. A tail bound is bold where it is the best."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from eme._errors import InputError, needs_arb
from eme._formulas.time_function import numeric
from eme._plots.canvas import DASHES, File, canvas, typeset

with needs_arb():
    from eme._plots.sampling import as_float, duration, given_span, grid, values_at

if TYPE_CHECKING:
    from eme._claims.verdict import Verdict

_VERDICT_COLOURS = {"proved": "#1b7837", "refuted": "#b2182b", "unknown": "0.35"}
_RATIO_FOR_A_LOG_SCALE = 1000


def plot_verdict(verdict: Verdict, file: File, *, times: Any = None, ax: Any = None) -> Any:
    if not verdict._curves:
        raise InputError(f"there is nothing to draw without numbers for each side of the claim: {verdict.reason}")
    curves = list({curve.latex: curve for curve in verdict._curves}.values())
    formulas = [numeric(curve.formula) for curve in curves]
    start, end = (np.inf if time is None else as_float(time) for time in verdict._range)
    witness = [] if verdict.witness_t is None else [as_float(verdict.witness_t)]
    last = end if 0 < end < np.inf else max(start + duration(formulas), 1.5 * start, *(1.25 * w for w in witness))
    span = given_span(times) or (0, last)
    witness = [time for time in witness if span[0] <= time <= span[1]]
    t = np.union1d(grid(formulas, *span), witness)
    values = np.array([values_at(formula, t) for formula in formulas])
    for curve, row in zip(curves, values, strict=True):
        for guard in curve.guards:
            row[~(values_at(guard, t) > 0)] = np.nan
    colour = _VERDICT_COLOURS[verdict.verdict]
    with canvas(file, ax) as ax:
        dashes = cycle(DASHES)
        for curve, row in zip(curves, values, strict=True):
            style = {"lw": 2} if curve.is_moment else {"color": "0.25", "lw": 1.2, "ls": next(dashes)}
            best = row
            if curve.rivals:
                rivals, side = values[[other.rivals == curve.rivals for other in curves]], curve.rivals[1]
                best = np.where((side * rivals < side * row).any(axis=0), np.nan, row)
            [line] = ax.plot(t, best, label=typeset(curve.latex), **style)
            if not np.array_equal(best, row, equal_nan=True):
                ax.plot(t, row, color=line.get_color(), lw=0.8, alpha=0.35)
        if (start > span[0] or end < span[1]) and start <= span[1] and end >= span[0]:
            ax.axvspan(max(start, span[0]), min(end, span[1]), color=colour, alpha=0.08, label="range of the claim")
        for time in witness:
            ax.axvline(time, color=colour, lw=0.8)
            heights = [row[t == time][0] for curve, row in zip(curves, values, strict=True) if curve.is_moment]
            label = f"witness, t = {time:.6g}"
            ax.plot([time] * len(heights), heights, "o", color=colour, label=label, clip_on=False, zorder=3)
        if _reads_better_in_logs(values[:, t >= t[-1] / 10]):
            ax.set_yscale("log", nonpositive="mask")
        assumed = "" if verdict.validity == "proved" else " (assumed)"
        during = f"[{start:g}, " + (f"{end:g}]" if end < np.inf else "∞)")
        title = f"{verdict.verdict}{assumed}:  {typeset(verdict._latex, verdict.claim)}  for $t$ in {during}"
        ax.set_title(title, color=colour)
    return ax


def _reads_better_in_logs(values: Any) -> bool:
    """Tells whether the curves are positive, and span several decades."""
    known = values[np.isfinite(values)]
    positive = known[known > 0]
    is_positive = (known >= 0).all() and (values > 0).any(axis=1).all()
    return bool(is_positive and positive.max() > _RATIO_FOR_A_LOG_SCALE * positive.min())
