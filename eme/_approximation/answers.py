"""From queries to their approximations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eme._approximation.approximator import Approximator, Values
from eme._approximation.breakdowns import BreakdownError
from eme._approximation.queries import doubts, equations_hold, moments_close, statistic_of, switching_states
from eme._approximation.result import Approximation
from eme._errors import MethodError
from eme._language.syntax import Call, Expression
from eme._numbers.tape import Floats
from eme._queries.labels import label_latex
from eme._queries.methods import CLOSURES, advice
from eme._queries.query import Query
from eme._queries.worker import Settings
from eme_backends.errors import NoExactAnswerError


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

    closes = is_noise_known and (is_exact or moments_close(dynamics, observables, settings))
    closes = closes and equations_hold(dynamics, observables)
    gaps, reason = Values(found.asked * np.nan, found.curve * np.nan), None
    if is_exact:
        gaps = Values(abs(found.asked * 0), abs(found.curve * 0))
    elif needs_only_rates:
        reason = "only the rate equations were solved" + "; --closure normal gives one" * is_noise_known
    elif switching_states(approximator.dynamics, approximator.dynamics.coefficients()):
        reason = _blind_to_switch("the model", whole)
    elif not with_gaps:
        reason = "it was not asked for"
    else:
        gaps, reason = approximator.gaps(found, "normal" if closure == "lna" else closure, order)

    reasons = [reason] * len(queries)
    for row, query in enumerate(queries):
        if switching_states(approximator.dynamics, query.observables.values()):
            gaps.asked[row] = gaps.curve[row] = np.nan
            reasons[row] = _blind_to_switch("the query", whole)

    warnings = (*approximator.doubts, *doubts(approximator.dynamics, queries))
    for (node, label), values in zip(asked, found.asked, strict=True):
        if isinstance(node, Call) and node.name == "Var" and (values < 0).any():
            cause = f"{label} comes out negative at t = {times[values < 0].min():g}"
            raise MethodError(f"the approximation breaks down: {cause}; try a higher --order")
    return [
        Approximation(
            query=label,
            closure=closure,
            order=order,
            times=tuple(times.tolist()),
            values=tuple(found.asked[row].tolist()),
            gaps=tuple(gaps.asked[row].tolist()),
            no_gap_reason=reasons[row] if np.isnan(gaps.asked[row]).any() else None,
            closes=closes,
            equations=len(approximator.system.indices),
            notes=tuple(approximator.system.moments.structure.notes()),
            warnings=(*warnings, *_undefined(label, times[np.isnan(found.asked[row])])),
            _latex=label_latex(label, model.scope.states),
            _curve=tuple(
                tuple(part.tolist()) for part in (approximator.curve_times, found.curve[row], gaps.curve[row])
            ),
        )
        for row, (_, label) in enumerate(asked)
    ]


def _blind_to_switch(where: str, query: Query) -> str:
    cause, others = f"no order sees a kink or a step in {where}", advice(query, CLOSURES)
    return f"{cause}; {others}" if others else cause


def _without_long_run(finite: Approximation, times: Floats, error: BreakdownError) -> Approximation:
    table = np.full((2, len(times)), np.nan)
    table[:, np.isfinite(times)] = finite.values, finite.gaps
    values, gaps = map(tuple, table.tolist())
    warnings = (*finite.warnings, f"there is no value in the long run: {str(error).rpartition('; try ')[0] or error}")
    return replace(finite, times=tuple(times.tolist()), values=values, gaps=gaps, warnings=warnings)


def _undefined(label: str, times: Floats) -> list[str]:
    return [f"{label} has no value at t = {time:g}, where it is undefined at the mean" for time in sorted(times)[:1]]
