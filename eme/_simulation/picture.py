"""Estimates as error bars, over the exact curves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from eme._errors import needs_arb
from eme._plots.canvas import File, canvas, typeset

with needs_arb():
    from eme._plots.sampling import given_span, grid, values_at

if TYPE_CHECKING:
    from eme._simulation.estimate import Estimate


def plot_estimates(estimates: Sequence[Estimate], file: File, *, ax: Any = None) -> Any:
    is_alone = ax is None or not ax.has_data()
    with canvas(file, ax) as ax:
        for estimate in estimates:
            label = typeset(estimate._latex, estimate.query)
            lost = " (paths overflowed)" * any(estimate.overflowed)
            errors = 2 * np.array(estimate.standard_errors)
            style = {"fmt": "o", "markersize": 3.5, "capsize": 2.5, "linewidth": 1}
            assumed = " (line assumed)" if estimate.exact and estimate.exact.validity != "proved" else ""
            bars = ax.errorbar(
                estimate.times, estimate.values, errors, label=f"{label}, simulated{assumed}{lost}", **style
            )
            if (exact := estimate.exact) is not None and (span := given_span([0, *estimate.times])):
                t = grid([exact._solution], *span)
                ax.plot(t, values_at(exact._solution, t), color=bars[0].get_color(), alpha=0.6)
        lines = "; the lines are exact" * any(estimate.exact for estimate in estimates)
        title = f"Monte Carlo estimates $\\pm$ 2 standard errors{lines}\n{estimates[0]._method()}"
        if is_alone:
            ax.set_title(title, fontsize="medium")
    return ax
