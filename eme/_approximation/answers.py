"""From queries to their approximations."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from eme._approximation.approximator import Approximator, BreakdownError, Values, statistic_of
from eme._approximation.blind_spots.judgement import BlindSpots
from eme._approximation.result import Approximation
from eme._approximation.spectra import spectra_by_linear_noise
from eme._closure.polynomial import obstacle
from eme._errors import MethodError
from eme._exact.discharge import validity_of_all_moments
from eme._language.syntax import Call, Expression
from eme._model.dynamics import Dynamics
from eme._numbers.tape import Floats
from eme._queries.labels import label_latex
from eme._queries.methods import CLOSURES, advice
from eme._queries.query import Query
from eme._queries.worker import Settings
from eme._reasons.approximation import Caution, NoApproximation, NoGap
from eme._reasons.reason import Reason, clauses
from eme._solvability.closing import close
from eme._solvability.domains.region import behind
from eme._solvability.weights import find_weights
from eme_backends.errors import EmeError, NoExactAnswerError
from eme_backends.scalars import Exact, substitute, switches, symbols

_STATES_FOR_A_SEARCH, _EQUATIONS_FOR_A_SEARCH = 8, 300


def approximations(
    whole: Query,
    asked: Sequence[tuple[Expression, str]],
    times: Floats,
    closure: str,
    order: int,
    settings: Settings,
    *,
    with_gaps: bool,
) -> list[Approximation]:
    model = whole.model
    queries = [statistic_of(whole, value, node) for value, (node, _) in zip(whole.expressions, asked, strict=True)]
    if spectra := spectra_by_linear_noise(whole, settings.max_size):
        queries = [replace(query, expression=substitute(query.expression, spectra)) for query in queries]
    dynamics = whole.dynamics
    approximator = Approximator(dynamics, queries, times)
    needs_only_rates = closure == "lna" and all(query.is_of_means for query in queries)
    is_noise_known = model.caveats.unknown_noise.keys().isdisjoint(approximator.dynamics.states)
    observables = [f for query in queries for f in query.observables.values()]
    try:
        found = approximator.solve(closure, 1 if needs_only_rates else order, settings.max_size)
    except NoExactAnswerError as error:
        if isinstance(error, BreakdownError) and 0 < np.isinf(times).sum() < len(times):
            finite = approximations(
                whole, asked, times[np.isfinite(times)], closure, order, settings, with_gaps=with_gaps
            )
            return [_without_long_run(result, times, error) for result in finite]
        raise
    is_exact = closure != "lna" and approximator.system.moments.is_exact

    closes = is_noise_known and (is_exact or _moments_close(dynamics, observables, settings))
    closes = closes and _equations_hold(dynamics, observables)
    gaps, reason = Values(found.asked * np.nan, found.curve * np.nan), None
    if is_exact:
        gaps = Values(abs(found.asked * 0), abs(found.curve * 0))
    elif needs_only_rates:
        reason = NoGap.RATES_BY_CHOICE() if is_noise_known else NoGap.RATES_ONLY()
    elif all(map(whole.spectra_in, whole.expressions)):
        reason = NoGap.SPECTRUM()
    elif _switching_states(approximator.dynamics, approximator.dynamics.coefficients()):
        reason = clauses(NoGap.SWITCH_IN_MODEL(), advice(whole, CLOSURES))
    elif not with_gaps:
        reason = NoGap.NOT_ASKED()
    else:
        gaps, reason = approximator.gaps(found, "normal" if closure == "lna" else closure, order)

    reasons = [reason] * len(queries)
    for row, query in enumerate(queries):
        if _switching_states(approximator.dynamics, query.observables.values()):
            gaps.asked[row] = gaps.curve[row] = np.nan
            reasons[row] = clauses(NoGap.SWITCH_IN_QUERY(), advice(whole, CLOSURES))
        elif whole.spectra_in(whole.expressions[row]):
            gaps.asked[row] = gaps.curve[row] = np.nan
            reasons[row] = NoGap.SPECTRUM()

    warnings = list(approximator.doubts)
    if states := _switching_states(approximator.dynamics, [*approximator.dynamics.coefficients(), *observables]):
        warnings.append(Caution.SWITCH(state=states[0]))
    for (node, label), values in zip(asked, found.asked, strict=True):
        if isinstance(node, Call) and node.name == "Var" and (values < 0).any():
            raise MethodError(NoApproximation.NEGATIVE_VARIANCE(label=label, time=f"{times[values < 0].min():g}"))
    blind_spots = BlindSpots(approximator, times) if is_noise_known and not is_exact else None

    def warnings_of(row: int, label: str) -> Iterator[Reason]:
        yield from warnings
        for cause in blind_spots.of(queries[row], found.asked[row], gaps.asked[row]) if blind_spots else ():
            yield clauses(cause, advice(whole, CLOSURES))
        if (is_undefined := np.isnan(found.asked[row])).any():
            yield Caution.UNDEFINED(label=label, time=f"{times[is_undefined].min():g}")

    return [
        Approximation(
            query=label,
            closure=closure,
            order=order,
            times=tuple(times.tolist()),
            values=tuple(found.asked[row].tolist()),
            gaps=tuple(gaps.asked[row].tolist()),
            no_gap_reason=str(reasons[row]) if reasons[row] and np.isnan(gaps.asked[row]).any() else None,
            closes=closes,
            equations=len(approximator.system.indices),
            notes=tuple(approximator.system.moments.structure.notes()),
            warnings=tuple(map(str, warnings_of(row, label))),
            _latex=label_latex(label, model.scope.states),
            _curve=tuple(
                tuple(part.tolist()) for part in (approximator.curve_times, found.curve[row], gaps.curve[row])
            ),
        )
        for row, (_, label) in enumerate(asked)
    ]


def _without_long_run(finite: Approximation, times: Floats, error: BreakdownError) -> Approximation:
    table = np.full((2, len(times)), np.nan)
    table[:, np.isfinite(times)] = finite.values, finite.gaps
    values, gaps = map(tuple, table.tolist())
    reason: Reason = error.args[0]
    cause = reason["cause"] if reason.code is NoApproximation.TRY else reason
    warnings = (*finite.warnings, str(Caution.NO_LONG_RUN(cause=cause)))
    return replace(finite, times=tuple(times.tolist()), values=values, gaps=gaps, warnings=warnings)


def _switching_states(dynamics: Dynamics, values: Iterable[Exact]) -> list[str]:
    return sorted(symbols(*(call.argument for call in switches(*values))) & {*dynamics.states})


def _moments_close(dynamics: Dynamics, observables: Sequence[Exact], settings: Settings) -> bool:
    """The search is short, so False may mean that it is not known."""
    needed = dynamics.upstream(symbols(*observables))
    if obstacle(needed, observables):
        return False
    if find_weights(needed) is not None:
        return True
    if len(needed.states) > _STATES_FOR_A_SEARCH:
        return False
    try:
        settings.run(lambda worker: close(needed, observables, worker.backend, _EQUATIONS_FOR_A_SEARCH))
    except EmeError:
        return False
    return True


def _equations_hold(dynamics: Dynamics, observables: Sequence[Exact]) -> bool:
    """Tells whether the moments are proved to obey their equations. Those that close by accident may be false."""
    part = behind(dynamics, symbols(*observables))
    try:
        return validity_of_all_moments(part, observables).is_proved
    except EmeError:
        return False
