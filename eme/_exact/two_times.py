"""By the Markov property, E[f(t) g(t + h)] is the sum of u_j(h) E[f m_j](t), where u' = Aᵀ u and u(0) = g.

Where g is an exponential of an affine process, its transform over h takes the place of that sum.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from eme._closure.obligations import Obligations, Premise
from eme._closure.system import ClosedSystem, ClosureTooLargeError
from eme._errors import InfiniteMeanError, NotClosedError
from eme._exact.plan import Source, has_indicators
from eme._formulas.conditions import Condition
from eme._numbers.exact_values import exact_value
from eme._queries.query import MeanTable, Query
from eme._queries.worker import Worker
from eme._solvability.closing import close
from eme_backends.forms import LinearSystem, Row
from eme_backends.printing import text
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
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

_EARLIER = "#earlier"
_LATER = "#later"
_NOT_APART = "the query does not split into functions of the states at one time each"
_WRITE_T = "write t for the first time in the query, and give its value with --at"


def suits_transform(query: Query, expression: Exact) -> bool:
    """Whether all its times but t are fixed, as in E[exp(-A(10))], and the model is the same at all times."""
    dynamics = query.dynamics.upstream(query.states_behind(expression))
    is_stationary = symbols(*dynamics.starts.values()) & {*dynamics.stationary}
    if dynamics.clocks or dynamics.events or dynamics.given or is_stationary:
        return False
    functions = query.observables_in(expression).values()
    return all(_has_fixed_times(query, f) or symbols(f).isdisjoint(query.later) for f in functions)


def _has_fixed_times(query: Query, function: Exact) -> bool:
    random = query.random_in(function)
    return random <= query.later.keys() and "t" not in symbols(function, *(query.later[x].time for x in random))


class _Transformed(NamedTuple):
    mean: Exact
    """Of the terms that have a transform, given the earlier states."""
    rest: dict[Exact, Exact]
    obligations: Obligations


class TwoTimes:
    def __init__(self, table: MeanTable, worker: Worker, *, to_start: bool) -> None:
        """With `to_start` a fixed time is followed back to the start, which leaves no equations in t."""
        self._table, self._query, self._worker, self._to_start = table, table.query, worker, to_start
        self.sources: list[Source] = []
        self.names: list[str] = []
        self.is_transformed = False
        """Then the next step tries the transform first, since a closure is slow to fail on the exponents it leaves."""

    def expectation(self, function: Exact) -> tuple[Exact, Obligations]:
        """In terms of means at the time t."""
        query = self._query
        if self._to_start and _has_fixed_times(query, function):
            return self._at_fixed_times(function)
        if "t" in symbols(function):
            raise NotClosedError("the moment equations cannot be closed: t stands in a function of a later state")
        later = {name: query.later[name] for name in symbols(function) if name in query.later}
        lag, *others = {time.lag for time in later.values()}
        if others:
            raise NotClosedError("one system of equations serves t and one other time")
        moved = {name: symbol(time.state + _LATER) for name, time in later.items()}
        terms, obligations = self._step_back(substitute(function, moved), lag)
        return total(c * self._mean(f) for c, f in terms), obligations

    def _at_fixed_times(self, function: Exact) -> tuple[Exact, Obligations]:
        """From each time back to the one before it, and at last to the start."""
        from eme._closure.lifting.marks import Means

        dynamics = self._query.dynamics
        later = {name: self._query.later[name] for name in self._query.random_in(function)}
        found = sorted({own.time for own in later.values()}, key=text)
        facts = [*dynamics.assumptions, *(Condition(time, ">") for time in found)]
        times = sorted(found, key=lambda a: sum(bool(Condition(a - b, ">").holds(facts)) for b in found))
        is_fixed = symbols(*dynamics.starts.values()).isdisjoint(dynamics.laws)

        def states_at(time: Exact) -> dict[str, Exact]:
            return {name: symbol(own.state) for name, own in later.items() if own.time == time}

        to_later = substitution({state: symbol(state + _LATER) for state in dynamics.states})
        function = substitute(function, states_at(times[-1]))
        obligations: Obligations = ()
        for before, time in reversed(list(zip([None, *times], times, strict=False))):
            lag = time - (before or ZERO)
            function = to_later(function) if before is None else substitute(to_later(function), states_at(before))
            terms, more = self._step_back(function, lag, is_last=before is None and is_fixed)
            function = total(c * f for c, f in terms)
            if has_indicators(function):
                raise NotClosedError(_NOT_APART)
            obligations += (*more, Premise(Condition.of(lag, ">=")))
        means = Means(dynamics.laws, dynamics.assumptions)
        try:
            mean = means(substitute(function, dynamics.starts))
        except NotClosedError as error:
            raise NotClosedError(f"this moment needs a mean over the start, and {error}") from None
        return mean, (*obligations, *map(Premise, means.needs))

    def _step_back(
        self, function: Exact, lag: Exact, *, is_last: bool = False
    ) -> tuple[list[tuple[Exact, Exact]], Obligations]:
        """Its mean given the earlier states, which are parameters meanwhile, as coefficients and functions of them."""
        query = self._query
        # The outputs of other steps are known only once those are solved, so they too stay out of this step's systems.
        earlier = query.random_in(function) | symbols(function).intersection(self.names)
        moved = {name: symbol(name.removesuffix(_LATER)) for name in symbols(function) if name.endswith(_LATER)}
        parts: dict[Exact, Exact]
        if non_polynomial_part(function, earlier):
            parts = {ONE: substitute(function, moved | {name: symbol(name + _EARLIER) for name in earlier})}
        else:
            parts = {monomial_value(f): substitute(g, moved) for f, g in collect(function, earlier).items()}
        thaw = substitution({name + _EARLIER: symbol(name) for name in earlier})
        found = self._by_transform(parts, lag, is_last=is_last) if self.is_transformed else None
        try:
            closed = self._close(list((found.rest if found else parts).values()))
        except (NotClosedError, ClosureTooLargeError):
            if found or (found := self._by_transform(parts, lag, is_last=is_last)) is None:
                raise
            closed = self._close(list(found.rest.values()))
        given, parts, obligations = found or (ZERO, parts, ())
        terms: list[tuple[Exact, Exact]] = [(ONE, thaw(given))]
        for f, output in (pair for own in zip(parts, closed.outputs, strict=True) for pair in _separated(*own)):
            terms += ((u, thaw(f) * g) for u, g in self._followed(output, closed, lag))
        return terms, obligations + closed.obligations()

    def _close(self, targets: Sequence[Exact]) -> ClosedSystem:
        if not targets:
            return ClosedSystem([], [], [], [])
        try:
            closed = close(self._query.dynamics, targets, self._worker.backend, self._worker.max_size)
        except NotClosedError as error:
            error.args = (_spoken(str(error)),)
            raise
        if any(map(_holds_earlier, closed.functions)):
            raise NotClosedError(_NOT_APART)
        return closed

    def _followed(self, output: Row, closed: ClosedSystem, lag: Exact) -> Iterator[tuple[Exact, Exact]]:
        transposed: list[dict[int, Exact]] = [{} for _ in closed.rows]
        for i, row in enumerate(closed.rows):
            for j, c in row.items():
                transposed[j][i] = c
        needed = ClosedSystem(closed.functions, closed.rows, closed.start, [output]).needed_by([0])
        start = [output.get(j, ZERO) for j in range(len(transposed))]
        outputs = self._outputs(LinearSystem(transposed, start, [{j: ONE} for j in needed]), lag)
        return zip(outputs, (closed.functions[j] for j in needed), strict=True)

    def _outputs(self, system: LinearSystem, lag: Exact) -> list[Exact]:
        """Symbols for their values at the lag."""
        names = tuple(f"u#{len(self.sources)}#{j}" for j in range(len(system.outputs)))
        self.sources.append(Source(system, names, lag))
        self.names += names
        return list(map(symbol, names))

    def _mean(self, function: Exact) -> Exact:
        """Where t is no state, a function of it must come outside."""
        query = self._query
        if not symbols(function) - {*query.model.parameters} or (
            "t" in symbols(function) and "t" not in query.dynamics.starts
        ):
            return self._table.mean(function)
        return self._table.expectation(function)

    def _by_transform(self, parts: Mapping[Exact, Exact], lag: Exact, *, is_last: bool) -> _Transformed | None:
        from eme._exact.affine.transform import Transformer

        transformer = Transformer(self._query.dynamics, self._worker.backend, from_states=True)
        split = {f: transformer.split(g) for f, g in parts.items()}
        needs = [need for found in transformer.found.values() for need in found.needs]
        if not transformer.found or any(_holds_earlier(need.value) for need in needs):
            return None
        values = {name: self._at_lag(found, lag, is_last=is_last) for name, found in transformer.found.items()}
        given = total(f * substitute(mean, values) for f, (mean, _) in split.items())
        obligations = tuple(own for found in transformer.found.values() for own in found.obligations)
        self.is_transformed = True
        return _Transformed(given, {f: rest for f, (_, rest) in split.items() if rest}, obligations)

    def _at_lag(self, transform: Transform, lag: Exact, *, is_last: bool) -> Exact:
        """Unless it `is_last`, its values enter a further step or a random start's mean, and so must be scalars."""
        facts = [*self._query.dynamics.assumptions, *transform.needs]
        for barrier in (b for b in transform.explosive.barriers if not b.is_never_reached(facts)):
            time = barrier.time(facts)
            if (is_before := None if time is None else Condition(time - lag, ">").holds(facts)) is False:
                raise InfiniteMeanError(f"this moment is not finite: it explodes within a time of {text(lag)}")
            if not is_before:
                advice = _WRITE_T if is_last else "that can be decided only for numbers"
                raise InfiniteMeanError(f"this moment may explode within a time of {text(lag)}; {advice}")
        source, values = transform.source, []
        if source.names and is_last:
            values = self._outputs(source.system, lag)
        elif source.names:
            values = [
                value for form in self._worker.forms(source.system) if (value := exact_value(form, lag)) is not None
            ]
        if len(values) < len(source.names):
            raise NotClosedError("the transform over the lag has no form in real functions; give the parameters values")
        return substitute(transform.expression, dict(zip(source.names, values, strict=True)))


def _separated(f: Exact, output: Row) -> Iterator[tuple[Exact, Row]]:
    """Functions of the earlier states, each with the combination of later functions that it multiplies."""
    if constant := {j: c for j, c in output.items() if not _holds_earlier(c)}:
        yield f, constant
    yield from ((f * c, {j: ONE}) for j, c in output.items() if j not in constant)


def _holds_earlier(value: Exact) -> bool:
    return any(name.endswith(_EARLIER) for name in symbols(value))


def _spoken(message: str) -> str:
    return message.replace(")" + _EARLIER, ")").replace(_EARLIER, "(earlier)")
