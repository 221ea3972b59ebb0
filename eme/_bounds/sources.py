"""Sets up the work that may bound some means: one source of ever better bounds for each method and group of means.

For Var[A] of a network at t = 1, the sources are one truncation for E[A] and E[A^2] together, and a search for sums
of squares for each. A source asks the table of methods whether it may run, and loads its module, at its first step.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

from eme._bounds.enclosure import Enclosure, Key
from eme._bounds.networks import in_whole_steps, is_network
from eme._bounds.turns import Source
from eme._errors import NotApplicableError, require_values
from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics
from eme._model.laws import expectation
from eme._numbers.intervals import Interval, rational_ends
from eme._queries.features import Features
from eme._queries.methods import EXACT, SQUARES, TRUNCATION
from eme._queries.query import Query
from eme._reasons.methods import Feature, NoBound
from eme._reasons.reason import Reason
from eme_backends import Backend
from eme_backends.scalars import ZERO, Exact, non_polynomial_part, substitute, symbol, symbols

if TYPE_CHECKING:
    from eme._bounds.networks.orthant import Orthant

K = TypeVar("K")

Means = Mapping[str, tuple[Condition, ...]]
"""The name of each mean, with what the states must meet for its query, as it was written, to be defined."""

OverTime = Callable[[Fraction, Fraction | None], Mapping[str, Enclosure]]
"""Gives what holds of some means at every time between two."""

_HEAD_START = 3
"""The seconds that truncation, which is the sharper on networks, has to itself."""


def means_in(query: Query, expression: Exact) -> list[str]:
    """Returns the names of the means that an expression is made of. All else in it must have a value."""
    require_values(symbols(expression) - {"t", *query.observables}, "a bound")
    return sorted(symbols(expression) & query.observables.keys())


def sources_at(
    query: Query, means: Means, times: Sequence[Exact | None], digits: int, backend: Backend
) -> Iterator[Source[Mapping[Key, Enclosure]]]:
    """Yields the sources of bounds at single times."""
    finite = [time for time in times if time is not None]
    for group in _groups(query, means):
        if ZERO in times:
            yield Source(EXACT, _at_the_start(group), [(name, ZERO) for name in group.functions], spent=-1)
        if finite and is_network(group.dynamics):
            yield _Truncations(group, finite, digits).source(list(group.functions))
        if None in times and is_network(group.dynamics):
            yield _Truncations(group, [None], digits).source(list(group.functions))
        for name in group.functions:
            for time in times:
                yield Source(SQUARES, _by_squares(group, name, time, backend), [(name, time)], group.head_start)


def sources_over(
    query: Query, means: Means, start: Fraction, end: Fraction | None, backend: Backend
) -> Iterator[Source[OverTime]]:
    """Yields the sources of bounds that hold over a range of times."""
    for group in _groups(query, means):
        if is_network(group.dynamics):
            yield Source(TRUNCATION, _over_time_by_truncation(group, end))
        for name in group.functions:
            yield Source(SQUARES, _over_time_by_squares(group, name, start, end, backend), (), group.head_start)


@dataclass(frozen=True)
class _Group:
    """Means that need the same states and have the same guards, and so can share their work."""

    query: Query
    guards: tuple[Condition, ...]
    dynamics: Dynamics
    """It has those guards among its own."""
    functions: dict[str, Exact] = field(default_factory=dict)

    def features(self, name: str, *, is_long_run: bool = False) -> Features:
        return Features(replace(self.query, guards={symbol(name): self.guards}), symbol(name), is_long_run)

    @property
    def head_start(self) -> float:
        return _HEAD_START if is_network(self.dynamics) else 0


def _groups(query: Query, means: Means) -> Iterator[_Group]:
    groups: dict[tuple[tuple[str, ...], tuple[Condition, ...]], _Group] = {}
    whole = query.dynamics
    for name, needs in means.items():
        function, guards = query.observables[name], dict(whole.guards)
        for guard in needs:
            for state in symbols(guard.value) & whole.starts.keys():
                guards[state] = (*guards.get(state, ()), guard)
        part = replace(whole, guards=guards).upstream(symbols(function, *(guard.value for guard in needs)))
        group = groups.setdefault((part.states, needs), _Group(query, needs, part))
        group.functions[name] = function
        if Feature.SEVERAL_TIMES in (features := group.features(name)) or Feature.SPECTRUM in features:
            SQUARES.require(features)  # no method takes it, so the reason is given once
    for group in groups.values():
        names = symbols(*group.functions.values()) - {"t", *group.dynamics.starts}
        require_values(group.dynamics.own_parameters() | names, "a bound")
        yield group


def _at_the_start(group: _Group) -> Iterator[Mapping[Key, Enclosure]]:
    dynamics = group.dynamics
    at, laws = {**dynamics.starts, "t": ZERO}, dynamics.laws
    guards = [*group.guards, *(guard for own in dynamics.guards.values() for guard in own if guard.relation != ">")]
    if all(event.time for event in dynamics.events) and all(guard.substituted(at).holds() for guard in guards):
        starts = {name: substitute(function, at) for name, function in group.functions.items()}
        means = {name: expectation(f, laws) for name, f in starts.items() if not non_polynomial_part(f, laws)}
        yield {(x, ZERO): Enclosure.by(EXACT.name, Interval.of(m, 256)) for x, m in means.items() if not symbols(m)}


class _Truncations:
    """The truncations of one network, either at finite times or in the long run alone."""

    def __init__(self, group: _Group, times: Sequence[Exact | None], digits: int) -> None:
        self._group, self._times, self._digits = group, times, digits
        self._dynamics, self._functions = in_whole_steps(group.dynamics, group.functions)
        self._finite = [time for time in times if time is not None]

    def source(self, names: Sequence[str]) -> Source[Mapping[Key, Enclosure]]:
        """The means go together, and apart if one of them is refused."""
        apart = [self.source([name]) for name in names] if len(names) > 1 else []
        keys = [(name, time) for name in names for time in self._times]
        return Source(TRUNCATION, self._steps(names), keys, instead=apart)

    @cached_property
    def _orthant(self) -> Orthant:
        from eme._bounds.networks.orthant import Orthant

        return Orthant(self._dynamics, max((rational_ends(time, 32)[1] for time in self._finite), default=None))

    def _steps(self, names: Sequence[str]) -> Iterator[Mapping[Key, Enclosure]]:
        for name in names:
            TRUNCATION.require(self._group.features(name, is_long_run=not self._finite))
        for found in self._intervals({name: self._functions[name] for name in names}):
            yield _by_truncation(found, self._orthant.doubt)

    def _intervals(self, functions: Mapping[str, Exact]) -> Iterator[Mapping[Key, Interval]]:
        if self._finite:
            from eme._bounds.networks.finite_times import at_times

            yield from at_times(self._orthant, functions, self._finite, self._digits)
        else:
            from eme._bounds.networks.long_run import stationary_laws

            for law in stationary_laws(self._orthant, list(functions.values()), 8 * self._digits + 40):
                yield {(name, None): law.mean(function) for name, function in functions.items()}


def _over_time_by_truncation(group: _Group, end: Fraction | None) -> Iterator[OverTime]:
    from eme._bounds.networks.orthant import Orthant
    from eme._bounds.networks.ranges import passes

    def enclosing(intervals: Callable[[Fraction, Fraction | None], Mapping[str, Interval]]) -> OverTime:
        return lambda first, last: _by_truncation(intervals(first, last), doubt)

    for name in group.functions:
        TRUNCATION.require(group.features(name))
    dynamics, functions = in_whole_steps(group.dynamics, group.functions)
    orthant = Orthant(dynamics, end)
    doubt = orthant.doubt
    yield from map(enclosing, passes(orthant, functions))


def _by_truncation(intervals: Mapping[K, Interval], doubt: Reason | None) -> dict[K, Enclosure]:
    return {key: Enclosure.by(TRUNCATION.name, interval, doubt) for key, interval in intervals.items()}


def _by_squares(group: _Group, name: str, time: Exact | None, backend: Backend) -> Iterator[Mapping[Key, Enclosure]]:
    SQUARES.require(group.features(name, is_long_run=time is None))
    from eme._bounds.squares import at_time

    function = group.functions[name] if time is None else substitute(group.functions[name], {"t": time})
    yield from ({(name, time): found} for found in at_time(group.dynamics, function, time, backend, group.guards))


def _over_time_by_squares(
    group: _Group, name: str, start: Fraction, end: Fraction | None, backend: Backend
) -> Iterator[OverTime]:
    def constantly(enclosure: Enclosure) -> OverTime:
        return lambda *_: {name: enclosure}

    SQUARES.require(group.features(name))
    if "t" in symbols(group.functions[name]):
        raise NotApplicableError(NoBound.TIME_IN_A_MEAN())
    from eme._bounds.squares import over_range

    yield from map(constantly, over_range(group.dynamics, group.functions[name], start, end, backend, group.guards))
