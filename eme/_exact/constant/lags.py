"""Reduces means at two times to means at one, where the coefficients are constant.

By the Markov property, E[f(t) g(t + h)] is the sum of u_j(h) E[f m_j](t), where m' = A m closes g, u' = Aᵀ u and
u(0) = g. Where g is an exponential of an affine process, its transform over h takes the place of that sum.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from eme._closure.chain import has_indicators
from eme._closure.obligations import Obligations, Premise
from eme._closure.system import ClosedSystem
from eme._errors import InfiniteMeanError, NotClosedError, reason_of
from eme._exact.constant.systems import Readout
from eme._exact.problem import Problem, Reduction
from eme._formulas.conditions import Condition
from eme._numbers.exact_values import exact_value
from eme._queries.query import MeanTable, Query
from eme._queries.worker import Worker
from eme._reasons.exact import Unclosed
from eme._reasons.reason import Reason
from eme._solvability.closing import refusal_for, try_to_close
from eme._solvability.domains.resting import resting_states
from eme_backends.forms import LinearSystem, Row
from eme_backends.printing import text
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    Placeholder,
    collect,
    monomial_value,
    non_polynomial_part,
    substitute,
    substitution,
    symbol,
    symbols,
    total,
)

if TYPE_CHECKING:
    from eme._exact.affine.transform import Transform


def suits_transform(query: Query, expression: Exact) -> bool:
    """Tells whether all its times but t are fixed, as in E[exp(-A(10))], and the model is the same at all times."""
    dynamics = query.dynamics_behind(expression)
    is_stationary = symbols(*dynamics.starts.values()) & {*dynamics.stationary}
    if dynamics.clocks or dynamics.events or dynamics.given or is_stationary:
        return False
    functions = query.observables_in(expression).values()
    return all(_has_fixed_times(query, f) or symbols(f).isdisjoint(query.later) for f in functions)


def _has_fixed_times(query: Query, function: Exact) -> bool:
    random = query.random_in(function)
    return random <= query.later.keys() and "t" not in symbols(function, *(query.later[x].time for x in random))


def _has_later_states(problem: Problem) -> bool:
    return bool(problem.query.later and symbols(*problem.observables.values()) & problem.query.later.keys())


def _at_one_time(problem: Problem, worker: Worker, *, to_start: bool) -> Problem:
    query, steps = problem.query, _Steps(problem, worker)
    found = {
        name: steps.to_start(function) if to_start and _has_fixed_times(query, function) else steps.to_t(function)
        for name, function in problem.observables.items()
        if symbols(function) & query.later.keys()
    }

    def assumed(expression: Exact) -> Obligations:
        lags = (Premise(Condition.of(lag, ">=")) for lag in query.lags_behind(expression) if "t" not in symbols(lag))
        return *lags, *(own for name in sorted(symbols(expression) & found.keys()) for own in found[name].assumed)

    change = substitution({name: mean.value for name, mean in found.items()})
    problem = problem.assuming(map(assumed, problem.expressions))
    return replace(problem.restated(steps.table, map(change, problem.expressions)), readouts=tuple(steps.readouts))


LAGS = Reduction(_has_later_states, partial(_at_one_time, to_start=False))
"""A mean at t and one other time becomes a sum of means at t."""

LAGS_AND_FIXED_TIMES = Reduction(_has_later_states, partial(_at_one_time, to_start=True))
"""Besides, a mean at fixed times is followed back to the start, which leaves no equations in t."""


class _Mean(NamedTuple):
    value: Exact
    assumed: Obligations


class _Transformed(NamedTuple):
    mean: Exact
    """The mean of the terms that have a transform, given the earlier states."""
    rest: dict[Exact, Exact]
    assumed: Obligations


class _Steps:
    """Takes functions back in time, one lag after the other, and keeps the linear systems that it needs for that."""

    def __init__(self, problem: Problem, worker: Worker) -> None:
        self._query, self._dynamics, self._worker = problem.query, problem.dynamics, worker
        self.table = MeanTable(problem.query)
        self.readouts = list(problem.readouts)
        self._later: dict[str, str] = {state: Placeholder(f"later {state}") for state in self._dynamics.states}
        """During a step, the name of each state at its later end."""
        self._earlier: dict[str, Exact] = {}
        """The name that each value from the earlier end has while it stands inside a function."""
        self._is_transformed = False
        """Then the next step tries the transform first, since a closure is slow to fail on the exponents it leaves."""

    def to_t(self, function: Exact) -> _Mean:
        """Returns the mean of a function of the states at t and at one other time, in terms of means at t."""
        if "t" in symbols(function):
            raise NotClosedError(Unclosed.TIME_IN_LATER_STATE())
        later = {name: self._query.later[name] for name in symbols(function) if name in self._query.later}
        lag, *others = {own.lag for own in later.values()}
        if others:
            raise NotClosedError(Unclosed.MANY_LAGS())
        at_end = {name: symbol(self._later[own.state]) for name, own in later.items()}
        terms, assumed = self._step_back(substitute(function, at_end), lag)
        return _Mean(total(c * self._mean(f) for c, f in terms), assumed)

    def to_start(self, function: Exact) -> _Mean:
        """Returns the mean of a function at fixed times, by steps from each time to the one before it."""
        from eme._closure.lifting.marks import Means  # which is slow to load

        dynamics = self._dynamics
        later = {name: self._query.later[name] for name in self._query.random_in(function)}
        found = sorted({own.time for own in later.values()}, key=text)
        facts = [*dynamics.assumptions, *(Condition(time, ">") for time in found)]
        times = sorted(found, key=lambda a: sum(bool(Condition(a - b, ">").holds(facts)) for b in found))
        is_fixed = symbols(*dynamics.starts.values()).isdisjoint(dynamics.laws)

        def states_at(time: Exact | None) -> dict[str, Exact]:
            return {name: symbol(own.state) for name, own in later.items() if own.time == time}

        to_later = substitution({state: symbol(name) for state, name in self._later.items()})
        function = substitute(function, states_at(times[-1]))
        assumed: Obligations = ()
        for before, time in reversed(list(pairwise([None, *times]))):
            assert time is not None
            lag, function = time - (before or ZERO), substitute(to_later(function), states_at(before))
            terms, more = self._step_back(function, lag, is_last=before is None and is_fixed)
            function = total(c * f for c, f in terms)
            if has_indicators(function):
                raise NotClosedError(Unclosed.NOT_APART(part="the query"))
            assumed += (*more, Premise(Condition.of(lag, ">=")))
        means = Means(dynamics.laws, dynamics.assumptions)
        try:
            mean = means(substitute(function, dynamics.starts))
        except NotClosedError as error:
            raise NotClosedError(Unclosed.MEAN_OVER_START(cause=reason_of(error))) from None
        return _Mean(mean, (*assumed, *map(Premise, means.needs)))

    def _step_back(
        self, function: Exact, lag: Exact, *, is_last: bool = False
    ) -> tuple[list[tuple[Exact, Exact]], Obligations]:
        """Returns the mean of a function given the earlier states, as coefficients and functions of those states."""
        # The outputs of other steps are known only once those are solved, so they too stay out of this step's systems.
        outputs = (name for readout in self.readouts for name in readout.names)
        earlier = self._query.random_in(function) | symbols(function).intersection(outputs)
        as_states = {name: symbol(state) for state, name in self._later.items()}
        parts: dict[Exact, Exact]
        if non_polynomial_part(function, earlier):
            frozen = {name: Placeholder(f"earlier({name})") for name in earlier}
            self._earlier = {new: symbol(name) for name, new in frozen.items()}
            parts = {ONE: substitute(function, as_states | {name: symbol(new) for name, new in frozen.items()})}
        else:
            self._earlier = {}
            parts = {monomial_value(f): substitute(g, as_states) for f, g in collect(function, earlier).items()}
        found = self._by_transform(parts, lag, is_last=is_last) if self._is_transformed else None
        closed = self._close(found.rest if found else parts)
        if isinstance(closed, Reason) and not found and (found := self._by_transform(parts, lag, is_last=is_last)):
            closed = self._close(found.rest)
        if isinstance(closed, Reason):
            raise self._refusal(closed)
        given, parts, assumed = found or (ZERO, parts, ())
        thaw = substitution(self._earlier)
        terms: list[tuple[Exact, Exact]] = [(ONE, thaw(given))]
        for f, output in (pair for own in zip(parts, closed.outputs, strict=True) for pair in self._separated(*own)):
            terms += ((u, thaw(f) * g) for u, g in self._over_lag(output, closed, lag))
        return terms, assumed + closed.obligations()

    def _close(self, parts: Mapping[Exact, Exact]) -> ClosedSystem | Reason:
        if not parts:
            return ClosedSystem([], [], [], [])
        closed = try_to_close(self._dynamics, list(parts.values()), self._worker.backend, self._worker.max_size)
        if isinstance(closed, ClosedSystem) and self._holds_earlier(*closed.functions):
            return Unclosed.NOT_APART(part="the query")
        return closed

    def _refusal(self, reason: Reason) -> Exception:
        refusal = NotClosedError(reason) if reason.code is Unclosed.NOT_APART else refusal_for(reason)
        own = {name: text(value) for name, value in self._earlier.items()}
        shown = {name: symbol(f"{x}(earlier)" if x in self._later else x) for name, x in own.items()}
        refusal.args = (reason.mapped(substitution(shown)),)
        return refusal

    def _holds_earlier(self, *values: Exact) -> bool:
        return bool(self._earlier and symbols(*values) & self._earlier.keys())

    def _separated(self, f: Exact, output: Row) -> Iterator[tuple[Exact, Row]]:
        """Yields functions of the earlier states, each with the combination of later functions that it multiplies."""
        if constant := {j: c for j, c in output.items() if not self._holds_earlier(c)}:
            yield f, constant
        yield from ((f * c, {j: ONE}) for j, c in output.items() if j not in constant)

    def _over_lag(self, output: Row, closed: ClosedSystem, lag: Exact) -> Iterator[tuple[Exact, Exact]]:
        """Returns each u_j at the lag with its function m_j, for the combination of functions in an output."""
        transposed: list[dict[int, Exact]] = [{} for _ in closed.rows]
        for i, row in enumerate(closed.rows):
            for j, c in row.items():
                transposed[j][i] = c
        needed = ClosedSystem(closed.functions, closed.rows, closed.start, [output]).needed_by([0])
        start = [output.get(j, ZERO) for j in range(len(transposed))]
        outputs = self._outputs(LinearSystem(transposed, start, [{j: ONE} for j in needed]), lag)
        return zip(outputs, (closed.functions[j] for j in needed), strict=True)

    def _outputs(self, system: LinearSystem, lag: Exact) -> list[Exact]:
        """Returns symbols for the outputs of a system at the lag."""
        names = tuple(f"u#{len(self.readouts)}#{j}" for j in range(len(system.outputs)))
        self.readouts.append(Readout(system, names, lag))
        return list(map(symbol, names))

    def _mean(self, function: Exact) -> Exact:
        """Names the mean of a function at t. Where t is no state, a factor in it must come outside."""
        names = symbols(function)
        if names <= {*self._query.model.parameters} or ("t" in names and "t" not in self._dynamics.starts):
            return self.table.mean(function)
        return self.table.expectation(function)

    def _by_transform(self, parts: Mapping[Exact, Exact], lag: Exact, *, is_last: bool) -> _Transformed | None:
        from eme._exact.affine.transform import Transformer  # which is slow to load

        transformer = Transformer(self._dynamics, self._worker.backend, from_states=True)
        split = {f: transformer.split(g) for f, g in parts.items()}
        needs = [need for found in transformer.found.values() for need in found.needs]
        if not transformer.found or self._holds_earlier(*(need.value for need in needs)):
            return None
        values = {name: self._at_lag(found, lag, is_last=is_last) for name, found in transformer.found.items()}
        given = total(f * substitute(mean, values) for f, (mean, _) in split.items())
        assumed = tuple(own for found in transformer.found.values() for own in found.obligations)
        self._is_transformed = True
        return _Transformed(given, {f: rest for f, (_, rest) in split.items() if rest}, assumed)

    def _explosion(self, transform: Transform, lag: Exact) -> Exception:
        """A barrier speaks of states that move. From 0, dx = -x dt + sqrt(x) dW does not, and nothing explodes."""
        part = self._dynamics.upstream(symbols(transform.explosive.exponent))
        starts = {x: c if Condition(c, "!=").holds(part.assumptions) else ZERO for x, c in part.starts.items()}
        fixed = {x: c for x, c in starts.items() if symbols(part.starts[x]).isdisjoint([*part.laws, *part.stationary])}
        if resting := resting_states(replace(part, starts={**part.starts, **fixed})):
            return InfiniteMeanError(Unclosed.MAY_REST(lag=lag, state=resting[0]))
        return InfiniteMeanError(Unclosed.EXPLODES(lag=lag))

    def _at_lag(self, transform: Transform, lag: Exact, *, is_last: bool) -> Exact:
        """Returns a transform over the lag. Unless it `is_last`, its values enter a further mean, as scalars."""
        facts = [*self._dynamics.assumptions, *transform.needs]
        for barrier in (b for b in transform.explosive.barriers if not b.is_never_reached(facts)):
            time = barrier.time(facts)
            if (is_before := None if time is None else Condition(time - lag, ">").holds(facts)) is False:
                raise self._explosion(transform, lag)
            if not is_before:
                code = Unclosed.MAY_EXPLODE_AT_FIXED_TIME if is_last else Unclosed.MAY_EXPLODE
                raise InfiniteMeanError(code(lag=lag))
        readout, values = transform.source, []
        if readout.names and is_last:
            values = self._outputs(readout.system, lag)
        elif readout.names:
            at_lag = (exact_value(form, lag) for form in self._worker.forms(readout.system))
            values = [value for value in at_lag if value is not None]
        if len(values) < len(readout.names):
            raise NotClosedError(Unclosed.COMPLEX_TRANSFORM())
        return substitute(transform.expression, dict(zip(readout.names, values, strict=True)))
