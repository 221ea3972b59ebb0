"""A Markov chain on finitely many points, as a closed system whose unknowns are the chances of those points."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from eme._closure.powers import continuous_substitution
from eme._closure.states import Point, StateSpace, compiled, on_points, spelled, states_read, values_at
from eme._closure.system import ClosedSystem, Functions
from eme_backends.scalars import ONE, ZERO, Exact, symbol, symbols


class Indicator(str):
    """A variable that is 1 where the states have these values, and 0 elsewhere."""

    values: Mapping[str, Exact]

    @classmethod
    def of(cls, values: Mapping[str, Exact]) -> Indicator:
        self = cls(f"[{spelled(values)}]")
        self.values = values
        return self


def has_indicators(*functions: Exact) -> bool:
    """Tells whether these functions are written in the points of a finite chain."""
    return any(isinstance(name, Indicator) for name in symbols(*functions))


def states_in(*observables: Exact) -> set[str]:
    """Returns the symbols of these, with each indicator replaced by the states that it tests."""
    return {
        state for name in symbols(*observables) for state in (name.values if isinstance(name, Indicator) else [name])
    }


@dataclass(frozen=True, eq=False)
class Chain:
    """A process that never leaves its state space."""

    states: tuple[str, ...]
    start: Mapping[Point, Exact]
    """The chance of each point at which it may start."""
    space: StateSpace[Exact]

    @classmethod
    def of(
        cls, states: tuple[str, ...], start: Mapping[Point, Exact], moves: Mapping[Point, Mapping[Point, Exact]]
    ) -> Chain:
        """Returns the chain that has these rates from each of its points to the others."""
        space = StateSpace[Exact](moves)
        space.explore(moves.__getitem__)
        return cls(states, start, space)

    @cached_property
    def open_rates(self) -> set[Exact]:
        """Returns the rates that are not plain numbers, and so may be negative."""
        return {rate for rates in self.space.rates for rate in rates.values() if type(rate) is not Fraction}

    def values(self, names: set[str] | None = None) -> list[dict[str, Exact]]:
        """Returns each combination of values that the states take, or the states among these names."""
        read = self.states if names is None else states_read(names, self.states)
        coordinates = on_points(lambda point: point, read, self.states)
        return [values_at(point, read) for point in dict.fromkeys(map(coordinates, self.space.points))]

    def closed_system(self, observables: Sequence[Exact]) -> ClosedSystem:
        points = self.space.points
        columns = (map(self._function(observable), points) for observable in observables)
        outputs = [{number: value for number, value in enumerate(column) if value} for column in columns]
        start: list[Exact] = [ZERO] * len(points)
        for point, chance in self.start.items():
            start[self.space.numbers[point]] = chance
        rows, chains = self.space.master_equation(), ((range(len(points)), frozenset(self.states)),)
        return ClosedSystem(Functions(points, self._indicator), rows, start, outputs, chains=chains)

    def _indicator(self, point: Point) -> Exact:
        return symbol(Indicator.of(values_at(point, self.states)))

    def _function(self, observable: Exact) -> Callable[[Point], Exact]:
        read = states_read(states_in(observable), self.states)
        indicators = [name for name in symbols(observable) if isinstance(name, Indicator)]

        def with_indicators(coordinates: Point) -> Exact:
            at = values_at(coordinates, read)
            tests: dict[str, Exact] = {name: ONE if name.values.items() <= at.items() else ZERO for name in indicators}
            return continuous_substitution(at | tests)(observable)

        return on_points(with_indicators if indicators else compiled(observable, read), read, self.states)
