"""Moments as curves, and a mean within its band."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from eme._errors import needs_arb
from eme._formulas.formula import Formula
from eme._formulas.time_function import TimeFunction, numeric
from eme._language.syntax import Call, Expression
from eme._plots.canvas import DASHES, File, canvas, once, typeset
from eme._queries.reader import QueryReader
from eme._queries.times import TIMES, time_list
from eme_backends.errors import EmeError
from eme_backends.scalars import collect, sqrt
from eme_backends.terms import degree

with needs_arb():
    from eme._plots.sampling import duration, given_span, grid, values_at

if TYPE_CHECKING:
    from eme._exact.results.moment import Moment

_COLOURS_IN_A_CYCLE = 10
_EQUATIONS_FOR_A_BAND, _SECONDS_FOR_A_BAND = 300, 2


def plot_moments(
    moments: Sequence[Moment], file: File, *, times: Any = None, ax: Any = None, labels: Sequence[str] | None = None
) -> Any:
    if isinstance(times, str):
        times = time_list(times, moments[0]._question.model, TIMES)
    formulas = [numeric(moment._solution) for moment in moments]
    bands = [_deviation(moment, moments) for moment in moments]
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
                name = once(ax, r"$\pm$ one standard deviation")
                ax.fill_between(t, values - width, values + width, color=line.get_color(), alpha=0.16, lw=0, label=name)
    return ax


def _deviation(mean: Moment, among: Sequence[Moment]) -> TimeFunction | None:
    """Returns Std[p] for a mean E[p]: from among the moments, or else solved if p is alone, linear and cheap."""
    reader = QueryReader(mean._question.model)
    if (node := _argument(mean, "E", reader)) is None:
        return None
    p = reader(node)
    for other in among:
        for name in ("Std", "Var") if other._question.model.dynamics == reader.model.dynamics else ():
            if (argument := _argument(other, name, reader)) is not None and reader(argument) == p:
                if name == "Std":
                    return other._solution
                if isinstance(formula := other._solution, Formula):
                    return replace(formula, expression=sqrt(formula.expression))
    if mean._question.model.caveats.unknown_noise:
        return None
    if len(among) > 1 or max(map(degree, collect(p, reader.query.random_in(p))), default=0) != 1:
        return None
    settings = replace(mean._question.settings, max_size=_EQUATIONS_FOR_A_BAND, timeout=_SECONDS_FOR_A_BAND)
    query = Call(name="Std", arguments=(node,), is_square=True, place=node.place)
    try:
        [found], _ = settings.run(replace(mean._question, queries=(query,)).answers)
    except EmeError:
        return None
    is_known = found.validity.is_proved and not (found.solution.parameters() or found.validity.provisos)
    return found.solution if is_known else None


def _argument(moment: Moment, statistic: str, reader: QueryReader) -> Expression | None:
    """Returns p, if the moment is statistic[p]."""
    [query] = moment._question.queries
    if moment._question.derivatives:
        return None
    if isinstance(query, Call) and query.is_square and query.name == statistic:
        return query.arguments[0]
    return query if statistic == "E" and reader.is_bare(query) and reader.query.random_in(reader(query)) else None
