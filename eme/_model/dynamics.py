"""A jump diffusion with any coefficients: all that the later stages know of a model."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

from eme._formulas.conditions import Condition
from eme._model.laws import Law
from eme._model.symbols import FunctionAt, started_by
from eme_backends.graph import reachable
from eme_backends.scalars import ONE, ZERO, Exact, calls, substitution, symbol, symbols

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Jump:
    """A clock that fires at `rate` and adds `sizes`, which hold the states and the marks."""

    name: str
    rate: Exact
    sizes: Mapping[str, Exact]
    species: frozenset[str] = frozenset()
    """A reaction names these states on its two sides. Any other jump has none."""
    is_event: bool = False
    """Whether it only stands for an event at a fixed time, so that no proof can count on it to fire."""


@dataclass(frozen=True)
class Event:
    """At a fixed time, some states take new values at once. These hold the states as they were just before."""

    time: Exact
    values: Mapping[str, Exact]


class Coordinate(NamedTuple):
    """The state `name` that takes the place of a state x. It is (x - origin) scale, and both of these are constant."""

    name: str
    origin: Exact = ZERO
    scale: Exact = ONE


def into_coordinates(coordinates: Mapping[str, Coordinate]) -> Callable[[Exact], Exact]:
    """Returns the map that writes a function of the old states in terms of the new ones."""
    return substitution({state: new.origin + symbol(new.name) / new.scale for state, new in coordinates.items()})


@dataclass(frozen=True)
class Dynamics:
    """States, marks and parameters are all symbols. The mappings leave out what is zero, but for `starts`."""

    starts: Mapping[str, Exact]
    """Every state has its start, in the model's order. A start is a polynomial in the marks and stationary starts."""
    drift: Mapping[str, Exact] = field(default_factory=dict)
    """The drift is in Ito's sense."""
    noise: Mapping[str, Mapping[str, Exact]] = field(default_factory=dict)
    """Each state has a coefficient for each Brownian motion. It may hold square roots."""
    correlations: Mapping[tuple[str, str], Exact] = field(default_factory=dict)
    """A correlation stands under both orders of its pair."""
    covariance: Mapping[tuple[str, str], Exact] = field(default_factory=dict)
    """This is σσᵀ. An entry stands under the pair in the model's order only."""
    jumps: tuple[Jump, ...] = ()
    laws: Mapping[str, Law] = field(default_factory=dict)
    """Each mark has its law. A random start of x is the mark "x(0)"."""
    stationary: Mapping[str, str] = field(default_factory=dict)
    """These are the symbols such as "v(0)" that are drawn together from the stationary law, each with its state."""
    clocks: Mapping[str, Exact] = field(default_factory=dict)
    """These are the states that stand for functions of time, each with its function."""
    assumptions: tuple[Condition, ...] = ()
    guards: Mapping[str, tuple[Condition, ...]] = field(default_factory=dict)
    """Each state has what the roots, logarithms and quotients in its coefficients need, as they were written."""
    events: tuple[Event, ...] = ()
    """Events at one time apply in this order."""
    given: tuple[FunctionAt, ...] = ()
    """These are the symbols, such as "theta(t)", that stand for unknown functions of time."""
    smooth_where: Mapping[str, tuple[Condition, ...]] = field(default_factory=dict)
    """Each state has what makes its Stratonovich coefficients smooth. Elsewhere Ito's drift may hide solutions."""

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(self.starts)

    @cached_property
    def reads(self) -> dict[str, list[str]]:
        """Returns for each state the states that its coefficients hold."""
        names = {state: symbols(self.drift[state]) if state in self.drift else set() for state in self.starts}
        for state, row in self.noise.items():
            names[state] |= symbols(*row.values())
        if self.clocks:
            for (state, _), value in self.covariance.items():
                names[state] |= symbols(value) & self.clocks.keys()  # the square of exp(-t) is another clock
        for jump in self.jumps:
            for state, size in jump.sizes.items():
                names[state] |= symbols(jump.rate, size)
        for event in self.events:
            for state, value in event.values.items():
                names[state] |= symbols(value)
        for state, guards in (*self.guards.items(), *self.smooth_where.items()):
            names[state] |= symbols(*(guard.value for guard in guards))
        return {state: sorted(name for name in found if name in self.starts) for state, found in names.items()}

    @cached_property
    def _analyses(self) -> dict[object, Any]:
        return {}

    def analysed(self, analysis: Callable[[Dynamics], _Result]) -> _Result:
        """Returns what a function finds of this process. It is found once, however many stages ask."""
        if analysis not in self._analyses:
            self._analyses[analysis] = analysis(self)
        return cast(_Result, self._analyses[analysis])

    def upstream(self, names: Iterable[str]) -> Dynamics:
        """Returns the smallest process within this one that holds the states among these names."""
        kept = reachable([name for name in names if name in self.starts], self.reads.__getitem__)
        return self.without(self.starts.keys() - set(kept))

    def without(self, states: Collection[str]) -> Dynamics:
        """Returns the model without the equations of these states. Where others read them, they stay as symbols."""
        if not states:
            return self

        def kept(by_state: Mapping[str, _Value]) -> dict[str, _Value]:
            return {state: value for state, value in by_state.items() if state not in states}

        jumps = (replace(jump, sizes=kept(jump.sizes)) for jump in self.jumps)
        events = (replace(event, values=kept(event.values)) for event in self.events)
        return replace(
            self,
            starts=kept(self.starts),
            drift=kept(self.drift),
            noise=kept(self.noise),
            covariance={(x, y): c for (x, y), c in self.covariance.items() if x not in states and y not in states},
            jumps=tuple(jump for jump in jumps if jump.sizes),
            clocks=kept(self.clocks),
            guards=kept(self.guards),
            smooth_where=kept(self.smooth_where),
            events=tuple(event for event in events if event.values),
        )

    def map(self, change: Callable[[Exact], Exact]) -> Dynamics:
        """Returns the model with every one of its expressions changed. The states and the jumps keep their order."""

        def changed(values: Mapping[_Key, Exact]) -> dict[_Key, Exact]:
            return {key: change(value) for key, value in values.items()}

        def nonzero(values: Mapping[_Key, Exact]) -> dict[_Key, Exact]:
            return {key: value for key, value in changed(values).items() if value}

        def conditions(own: Iterable[Condition]) -> tuple[Condition, ...]:
            return tuple(condition.mapped(change) for condition in own)

        return replace(
            self,
            starts=changed(self.starts),
            drift=nonzero(self.drift),
            noise={state: new for state, row in self.noise.items() if (new := nonzero(row))},
            correlations=nonzero(self.correlations),
            covariance=nonzero(self.covariance),
            jumps=tuple(replace(jump, rate=change(jump.rate), sizes=nonzero(jump.sizes)) for jump in self.jumps),
            laws={mark: Law(law.name, tuple(map(change, law.arguments))) for mark, law in self.laws.items()},
            clocks=changed(self.clocks),
            assumptions=conditions(self.assumptions),
            guards={state: conditions(own) for state, own in self.guards.items()},
            smooth_where={state: conditions(own) for state, own in self.smooth_where.items()},
            events=tuple(Event(change(event.time), changed(event.values)) for event in self.events),
        )

    def in_coordinates(self, coordinates: Mapping[str, Coordinate]) -> Dynamics:
        """Returns the same process, with each of these states replaced by its coordinate."""
        if not coordinates:
            return self
        old = self.map(into_coordinates(coordinates))
        new = {state: coordinates.get(state, Coordinate(state)) for state in self.starts}

        def renamed(by_state: Mapping[str, _Value]) -> dict[str, _Value]:
            return {new[state].name: value for state, value in by_state.items()}

        def changes(by_state: Mapping[str, Exact]) -> dict[str, Exact]:
            return renamed({state: change * new[state].scale for state, change in by_state.items()})

        def places(by_state: Mapping[str, Exact]) -> dict[str, Exact]:
            return changes({state: value - new[state].origin for state, value in by_state.items()})

        return replace(
            old,
            starts=places(old.starts),
            drift=changes(old.drift),
            noise=renamed({x: {w: c * new[x].scale for w, c in row.items()} for x, row in old.noise.items()}),
            covariance={
                (new[x].name, new[y].name): c * new[x].scale * new[y].scale for (x, y), c in old.covariance.items()
            },
            jumps=tuple(replace(jump, sizes=changes(jump.sizes)) for jump in old.jumps),
            clocks=places(old.clocks),
            guards=renamed(old.guards),
            smooth_where=renamed(old.smooth_where),
            events=tuple(replace(event, values=places(event.values)) for event in old.events),
        )

    def keeping(self, starts: Mapping[str, Exact]) -> Dynamics:
        """Returns the model with a constant state for each of these random starts, such as "x(0)".

        A draw of the same name becomes "x(t=0)". What a proof assumes of a state must not be known of its start, and a
        mean over the marks must leave the states alone.
        """
        names = {name: f"{started_by(name)}(t=0)" for name in starts if name in self.laws or name in self.stationary}
        new = replace(self, starts={**self.starts, **starts})
        new = new.map(substitution({name: symbol(other) for name, other in names.items()}))
        return replace(
            new,
            laws={names.get(mark, mark): law for mark, law in new.laws.items()},
            stationary={names.get(draw, draw): state for draw, state in new.stationary.items()},
        )

    def clock_function(self, clock: str) -> str | None:
        """Returns "exp", "sin" or "cos" for a clock that is just that function of a multiple of t, and else None."""
        meaning = self.clocks[clock]
        return next((call.function for call in calls(meaning) if meaning == symbol(call)), None)

    def coefficients(self) -> Iterator[Exact]:
        yield from self.drift.values()
        yield from (c for row in self.noise.values() for c in row.values())
        yield from (c for jump in self.jumps for c in (jump.rate, *jump.sizes.values()))
        yield from (c for event in self.events for c in (event.time, *event.values.values()))

    def own_parameters(self) -> set[str]:
        """Returns the parameters, but for those of the marks and motions that this part does not read."""
        motions = {motion for row in self.noise.values() for motion in row}
        correlations = (value for pair, value in self.correlations.items() if motions.issuperset(pair))
        names = symbols(*self.starts.values(), *self.coefficients(), *self.clocks.values(), *correlations)
        arguments = (argument for mark, law in self.laws.items() if mark in names for argument in law.arguments)
        return (names | symbols(*arguments)) - {"t", *self.starts, *self.laws, *self.stationary, *self.given}

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """Returns the symbols that have no value."""
        arguments = (argument for law in self.laws.values() for argument in law.arguments)
        found = symbols(*self.starts.values(), *self.coefficients(), *self.correlations.values(), *arguments)
        return tuple(sorted(found - {*self.starts, *self.laws, *self.stationary, *self.given}))
