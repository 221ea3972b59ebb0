"""Moments as curves, a mean within its band, and spectra against their frequency."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from eme._errors import needs_arb, require_values
from eme._formulas.formula import Formula
from eme._formulas.time_function import TimeFunction, numeric
from eme._language.syntax import Call, Expression
from eme._plots.canvas import DASHES, File, canvas, once, typeset
from eme._queries.reader import QueryReader
from eme._queries.times import TIMES, time_list
from eme_backends.errors import EmeError
from eme_backends.printing import latex_name
from eme_backends.scalars import (
    collect,
    denominator_factors,
    factor_value,
    non_polynomial_part,
    powers_of,
    sqrt,
    symbols,
)
from eme_backends.terms import degree

with needs_arb():
    from eme._numbers.jets import number
    from eme._plots.sampling import duration, given_span, grid, values_at

if TYPE_CHECKING:
    from eme._exact.results.moment import Moment

_COLOURS_IN_A_CYCLE = 10
_PAST_THE_POLES = 30
_EQUATIONS_FOR_A_BAND, _SECONDS_FOR_A_BAND = 300, 2


def plot_moments(
    moments: Sequence[Moment], file: File, *, times: Any = None, ax: Any = None, labels: Sequence[str] | None = None
) -> Any:
    names = [f"{typeset(labels[n] if labels else m._label_latex())}, {m._standing()}" for n, m in enumerate(moments)]
    if frequency := _frequency(moments):
        return _plot_spectra(moments, names, frequency, file, ax)
    if isinstance(times, str):
        times = time_list(times, moments[0]._question.model, TIMES)
    formulas = [numeric(moment._solution) for moment in moments]
    bands = [_deviation(moment, moments) for moment in moments]
    shown = [*formulas, *filter(None, bands)]
    t = grid(shown, *(given_span(times) or (0, duration(shown))))
    with canvas(file, ax) as ax:
        for index, (moment, band, label) in enumerate(zip(moments, bands, names, strict=True)):
            values = values_at(moment._solution, t)
            moment._watch.check_along(t, values)
            [line] = ax.plot(t, values, label=label, linewidth=2, linestyle=_dashes(index))
            if band is not None:
                width = values_at(band, t)
                name = once(ax, r"$\pm$ one standard deviation")
                ax.fill_between(t, values - width, values + width, color=line.get_color(), alpha=0.16, lw=0, label=name)
    return ax


def _dashes(index: int) -> str:
    return ("-", *DASHES)[index // _COLOURS_IN_A_CYCLE % (1 + len(DASHES))]


def _frequency(moments: Sequence[Moment]) -> str | None:
    """Returns the one symbol that some spectra hold, if it stands in a frequency."""
    names = {name for moment in moments for name in moment.parameters}
    if not all(moment._is_timeless for moment in moments):
        return None
    frequencies = symbols(*(own.frequency for moment in moments for own in moment._question.read().spectra.values()))
    if names & frequencies:
        require_values(names - {min(names & frequencies)}, "a picture")
    return min(names & frequencies, default=None)


def _plot_spectra(moments: Sequence[Moment], labels: Sequence[str], frequency: str, file: File, ax: Any) -> Any:
    """The frequencies reach well past the poles on both sides, and lie close together about each resonance."""
    poles = np.array([pole for moment in moments for pole in _poles(moment, frequency) if pole] or [1j])
    low, high = abs(poles).min() / _PAST_THE_POLES, abs(poles).max() * _PAST_THE_POLES
    peaks = (abs(poles.real)[:, None] + poles.imag[:, None] * np.linspace(-8, 8, 65)).ravel()
    w = np.union1d(np.geomspace(low, high, 400), peaks[(low < peaks) & (peaks < high)])
    curves = [moment.function(frequency)(0, w) if moment.parameters else moment(0 * w) for moment in moments]
    with canvas(file, ax, typeset(latex_name(frequency))) as ax:
        for index, (curve, label) in enumerate(zip(curves, labels, strict=True)):
            ax.plot(w, curve, label=label, linewidth=2, linestyle=_dashes(index))
        ax.set(xscale="log", yscale="log" if all((curve > 0).all() for curve in curves) else "linear")
    return ax


def _poles(moment: Moment, frequency: str) -> Iterator[complex]:
    solution = moment._solution
    forms = (leaf.form for leaf in solution.leaves.values()) if isinstance(solution, Formula) else ()
    factors = {f for form in forms for c in form.scalars() for f in denominator_factors(c)}
    for divisor in map(factor_value, factors):
        if not non_polynomial_part(divisor, {frequency}):
            yield from np.roots([number(c) for c in reversed(powers_of(divisor, frequency))])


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
