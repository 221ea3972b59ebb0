"""Moments as curves, and a mean within its band."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from eme._errors import needs_arb
from eme._exact.results.bands import deviation
from eme._formulas.time_function import numeric
from eme._plots.canvas import DASHES, File, canvas, typeset
from eme._queries.times import TIMES, time_list

with needs_arb():
    from eme._plots.sampling import duration, given_span, grid, values_at

if TYPE_CHECKING:
    from eme._exact.results.moment import Moment

_COLOURS_IN_A_CYCLE = 10


def plot_moments(
    moments: Sequence[Moment], file: File, *, times: Any = None, ax: Any = None, labels: Sequence[str] | None = None
) -> Any:
    if isinstance(times, str):
        times = time_list(times, moments[0]._question.model, TIMES)
    formulas = [numeric(moment._solution) for moment in moments]
    bands = [deviation(moment, moments) for moment in moments]
    shown = [*formulas, *filter(None, bands)]
    t = grid(shown, *(given_span(times) or (0, duration(shown))))
    with canvas(file, ax) as ax:
        for index, (moment, band) in enumerate(zip(moments, bands, strict=True)):
            label = f"{typeset(labels[index] if labels else moment._label_latex())}, {moment._standing()}"
            values = values_at(moment._solution, t)
            moment._watch.check_along(t, values)
            dashes = ("-", *DASHES)[index // _COLOURS_IN_A_CYCLE % (1 + len(DASHES))]
            [line] = ax.plot(t, values, label=label, linewidth=2, linestyle=dashes)
            if band is not None:
                width = values_at(band, t)
                name = r"$\pm$ one standard deviation" if not any(bands[:index]) else None
                ax.fill_between(t, values - width, values + width, color=line.get_color(), alpha=0.16, lw=0, label=name)
    return ax
