"""Which methods are tried for which means.

For Var[A] of a network at t = 1, the sources are one truncation for E[A] and E[A^2] together, and a search for sums
of squares for each. A method's module is loaded when it takes its first step.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

from eme._bounds.enclosure import EXACT, SQUARES, TRUNCATION, Enclosure, Key, NotApplicableError
from eme._bounds.networks import is_network
from eme._bounds.networks.units import in_whole_steps
from eme._bounds.turns import Source
from eme._errors import require_values
from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics
from eme._model.laws import expectation
from eme._numbers.intervals import Interval, rational_ends
from eme._queries.query import Query
from eme_backends import Backend
from eme_backends.scalars import ZERO, Exact, non_polynomial_part, substitute, symbols

if TYPE_CHECKING:
    from eme._bounds.networks.orthant import Orthant

K = TypeVar("K")

Means = Mapping[str, tuple[Condition, ...]]
"""The name of each mean, with what the states must meet for its query, as it was written, to be defined."""

Range = Callable[[Fraction, Fraction | None], Mapping[str, Enclosure]]
"""What holds of some means at every time between two."""

_HEAD_START = 3
"""The seconds that truncation, which is the sharper on networks, has to itself."""


def means_in(query: Query, expression: Exact) -> list[str]:
    """The names of the means that a query is made of. All else in it must have a value."""
    require_values(symbols(expression) - {"t", *query.observables}, "a bound")
    return sorted(symbols(expression) & query.observables.keys())


def sources_at(
    query: Query, means: Means, times: Sequence[Exact | None], digits: int, backend: Backend
) -> Iterator[Source[Mapping[Key, Enclosure]]]:
    for dynamics, values in _groups(query, means):
        if ZERO in times:
            yield Source(EXACT, _at_the_start(dynamics, values), [(name, ZERO) for name in values], -1)
        for wanted in [t for t in times if t is not None], [t for t in times if t is None]:
            if wanted and is_network(dynamics):
                counted, functions = in_whole_steps(dynamics, values)
                yield _Truncations(counted, wanted, digits).source(functions)
        for name, value in values.items():
            for time in times:
                steps = _by_squares(dynamics, value, (name, time), backend)
                yield Source(SQUARES, steps, [(name, time)], _HEAD_START * is_network(dynamics))


def sources_over(
    query: Query, means: Means, start: Fraction, end: Fraction | None, backend: Backend
) -> Iterator[Source[Range]]:
    for dynamics, values in _groups(query, means):
        if is_network(dynamics):
            yield Source(TRUNCATION, _passes(*in_whole_steps(dynamics, values), end))
        for name, value in values.items():
            steps = _range_by_squares(dynamics, name, value, start, end, backend)
            yield Source(SQUARES, steps, (), _HEAD_START * is_network(dynamics))


def _groups(query: Query, means: Means) -> Iterator[tuple[Dynamics, dict[str, Exact]]]:
    """Means that need the same states, and the same of them, share their work."""
    groups: dict[tuple[tuple[str, ...], tuple[Condition, ...]], tuple[Dynamics, dict[str, Exact]]] = {}
    whole = query.dynamics
    for name, needs in means.items():
        value, guards = query.observables[name], dict(whole.guards)
        if symbols(value, *(guard.value for guard in needs)) & query.later.keys():
            raise NotApplicableError("a bound is on the states at the one time t")
        for guard in needs:
            for state in symbols(guard.value) & whole.starts.keys():
                guards[state] = (*guards.get(state, ()), guard)
        part = replace(whole, guards=guards).upstream(symbols(value, *(guard.value for guard in needs)))
        groups.setdefault((part.states, needs), (part, {}))[1][name] = value
    for dynamics, values in groups.values():
        require_values(dynamics.own_parameters() | symbols(*values.values()) - {"t", *dynamics.starts}, "a bound")
        yield dynamics, values


def _at_the_start(dynamics: Dynamics, values: Mapping[str, Exact]) -> Iterator[Mapping[Key, Enclosure]]:
    at, laws = {**dynamics.starts, "t": ZERO}, dynamics.laws
    guards = (guard for own in dynamics.guards.values() for guard in own if guard.relation != ">")
    if all(event.time for event in dynamics.events) and all(guard.substituted(at).holds() for guard in guards):
        starts = {name: substitute(value, at) for name, value in values.items()}
        means = {name: expectation(f, laws) for name, f in starts.items() if not non_polynomial_part(f, laws)}
        yield {(x, ZERO): Enclosure.by(EXACT, Interval.of(m, 256)) for x, m in means.items() if not symbols(m)}


class _Truncations:
    """Of one network, at finite times or else in the long run alone."""

    def __init__(self, dynamics: Dynamics, times: Sequence[Exact | None], digits: int) -> None:
        self._dynamics, self._times, self._digits = dynamics, times, digits
        self._finite = [time for time in times if time is not None]

    def source(self, values: Mapping[str, Exact]) -> Source[Mapping[Key, Enclosure]]:
        """The means go together, and apart if one of them is refused."""
        apart = [self.source({name: value}) for name, value in values.items()] if len(values) > 1 else []
        keys = [(name, time) for name in values for time in self._times]
        return Source(TRUNCATION, self._steps(values), keys, instead=apart)

    @cached_property
    def _orthant(self) -> Orthant:
        from eme._bounds.networks.orthant import Orthant

        return Orthant(self._dynamics, max((rational_ends(time, 32)[1] for time in self._finite), default=None))

    def _steps(self, values: Mapping[str, Exact]) -> Iterator[Mapping[Key, Enclosure]]:
        for found in self._intervals(values):
            yield _by_truncation(found, self._orthant.doubt)

    def _intervals(self, values: Mapping[str, Exact]) -> Iterator[Mapping[Key, Interval]]:
        if self._finite:
            from eme._bounds.networks.finite_times import at_times

            yield from at_times(self._orthant, values, self._finite, self._digits)
            return
        from eme._bounds.networks.long_run import stationary_laws

        if "t" in symbols(*values.values()):
            raise NotApplicableError("in the long run there must be no t inside a mean")
        for law in stationary_laws(self._orthant, list(values.values()), 8 * self._digits + 40):
            yield {(name, None): law.mean(value) for name, value in values.items()}


def _passes(dynamics: Dynamics, values: Mapping[str, Exact], end: Fraction | None) -> Iterator[Range]:
    from eme._bounds.networks.orthant import Orthant
    from eme._bounds.networks.ranges import passes

    def as_range(one: Callable[[Fraction, Fraction | None], Mapping[str, Interval]]) -> Range:
        return lambda first, last: _by_truncation(one(first, last), doubt)

    doubt = (orthant := Orthant(dynamics, end)).doubt
    yield from map(as_range, passes(orthant, values))


def _by_truncation(intervals: Mapping[K, Interval], doubt: str | None) -> dict[K, Enclosure]:
    return {key: Enclosure.by(TRUNCATION, interval, doubt) for key, interval in intervals.items()}


def _by_squares(dynamics: Dynamics, value: Exact, key: Key, backend: Backend) -> Iterator[Mapping[Key, Enclosure]]:
    from eme._bounds.squares import at_time

    time = key[1]
    value = _polynomial(value if time is None else substitute(value, {"t": time}), dynamics)
    yield from ({key: enclosure} for enclosure in at_time(dynamics, value, time, backend))


def _range_by_squares(
    dynamics: Dynamics, name: str, value: Exact, start: Fraction, end: Fraction | None, backend: Backend
) -> Iterator[Range]:
    from eme._bounds.squares import over_range

    def as_range(enclosure: Enclosure) -> Range:
        return lambda *_: {name: enclosure}

    yield from map(as_range, over_range(dynamics, _polynomial(value, dynamics), start, end, backend))


def _polynomial(value: Exact, dynamics: Dynamics) -> Exact:
    if "t" in symbols(value) or non_polynomial_part(value, dynamics.starts):
        raise NotApplicableError("the query must be polynomial in the states")
    return value
