"""A Markov chain on finitely many points, and its master equation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from typing import Any

from eme._closure.powers import continuous_substitution
from eme._closure.system import ClosedSystem, Functions
from eme_backends.printing import text
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    denominator_factors,
    numerator_terms,
    symbol,
    symbols,
    total,
)

Point = tuple[Exact, ...]
Place = tuple[Any, ...]
"""A point whose whole numbers are ints, which add and hash many times faster."""


class Indicator(str):
    """A variable that is 1 where the states have these values, and 0 elsewhere."""

    values: Mapping[str, Exact]

    @classmethod
    def of(cls, values: Mapping[str, Exact]) -> Indicator:
        self = cls(f"[{spelled(values)}]")
        self.values = values
        return self


def spelled(values: Mapping[str, Exact]) -> str:
    return ", ".join(f"{state} = {text(value)}" for state, value in values.items())


def states_in(*observables: Exact) -> set[str]:
    """The symbols of these, with each indicator replaced by the states that it tests."""
    return {
        state for name in symbols(*observables) for state in (name.values if isinstance(name, Indicator) else [name])
    }


def as_place(point: Iterable[Any]) -> Place:
    return tuple(x.numerator if type(x) is Fraction and x.denominator == 1 else x for x in point)


def as_point(place: Iterable[Any]) -> Point:
    return tuple(Fraction(x) if type(x) is int else x for x in place)


class Moves(Mapping[Point, Mapping[Point, Exact]]):
    """The places are numbered, and `rates` lead from each to the numbers of others."""

    def __init__(self, numbers: dict[Place, int], rates: list[dict[int, Exact]]) -> None:
        self.numbers, self.places, self.rates = numbers, list(numbers), rates

    @classmethod
    def of(cls, moves: Mapping[Point, Mapping[Point, Exact]]) -> Moves:
        if isinstance(moves, Moves):
            return moves
        numbers = {as_place(point): number for number, point in enumerate(moves)}
        return cls(numbers, [{numbers[to]: rate for to, rate in targets.items()} for targets in moves.values()])

    def __len__(self) -> int:
        return len(self.places)

    def __iter__(self) -> Iterator[Point]:
        return map(as_point, self.places)

    def __getitem__(self, point: Point) -> Mapping[Point, Exact]:
        return {as_point(self.places[to]): rate for to, rate in self.rates[self.numbers[point]].items()}


@dataclass(frozen=True)
class _Indicators:
    chain: Chain

    def __call__(self, place: Place) -> Exact:
        return symbol(Indicator.of(dict(zip(self.chain.states, as_point(place), strict=True))))


@dataclass(frozen=True)
class Chain:
    states: tuple[str, ...]
    start: Mapping[Point, Exact]
    moves: Mapping[Point, Mapping[Point, Exact]]
    """From each reachable point, the rate to each other one."""

    @cached_property
    def open_rates(self) -> set[Exact]:
        """Those that are not plain numbers, and so may be negative."""
        return {rate for rates in Moves.of(self.moves).rates for rate in rates.values() if type(rate) is not Fraction}

    def closed_system(self, observables: Sequence[Exact]) -> ClosedSystem:
        """Its unknowns are the probabilities of the points."""
        moves = Moves.of(self.moves)
        rows: list[dict[int, Exact]] = [{} for _ in moves.places]
        for source, rates in enumerate(moves.rates):
            for target, rate in rates.items():
                rows[target][source] = rate
            if leaving := _negated_sum(list(rates.values())):
                rows[source][source] = leaving
        values = (map(at_places(observable, self.states), moves.places) for observable in observables)
        outputs = [{i: value for i, value in enumerate(row) if value} for row in values]
        start: list[Exact] = [ZERO] * len(rows)
        for point, chance in self.start.items():
            start[moves.numbers[point]] = chance
        chains = ((range(len(rows)), frozenset(self.states)),)
        return ClosedSystem(Functions(moves.places, _Indicators(self)), rows, start, outputs, chains=chains)


def _negated_sum(values: Sequence[Exact]) -> Exact:
    """One reduction to lowest terms in place of one for each summand."""
    above, below = 0, 1
    for value in values:
        if type(value) is not Fraction:
            return -total(values)
        numerator, denominator = value.as_integer_ratio()
        above, below = above * denominator - numerator * below, below * denominator
    return Fraction(above, below)


def at_places(value: Exact, states: Sequence[str]) -> Callable[[Place], Exact]:
    """A polynomial with rational coefficients is worked out in ints, and anything else once for each case."""
    position = {state: number for number, state in enumerate(states)}
    terms = numerator_terms(value)
    if not denominator_factors(value) and all(name in position for monomial in terms for name, _ in monomial):
        below = math.lcm(*(c.denominator for c in terms.values()))
        whole = [(int(c * below), [(position[name], n) for name, n in monomial]) for monomial, c in terms.items()]
        fraction = lru_cache(1 << 16)(lambda above: Fraction(above, below))

        def polynomial(place: Place) -> Exact:
            above: Any = 0
            for term, powers in whole:
                for number, power in powers:
                    term *= place[number] ** power
                above += term
            return fraction(above) if type(above) is int else above / below

        return polynomial
    read = sorted(states_in(value) & position.keys())
    known = cache(lambda values: _value_at(value, dict(zip(read, as_point(values), strict=True))))
    return lambda place: known(tuple([place[position[state]] for state in read]))


def _value_at(observable: Exact, at: Mapping[str, Exact]) -> Exact:
    indicators = (name for name in symbols(observable) if isinstance(name, Indicator))
    tests: dict[str, Exact] = {name: ONE if name.values.items() <= at.items() else ZERO for name in indicators}
    return continuous_substitution({**at, **tests})(observable)
