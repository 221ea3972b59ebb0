"""The states of a jump process: the moves from each, the search for those that it reaches, and their master equation.

From A = 2, the reaction A -> B at the rate A reaches the points (2, 0), (1, 1) and (0, 2). A `JumpProcess` gives the
moves from any point, here {(1, 1): 2} from the first. A `StateSpace` numbers the points and follows the moves. An exact
chain follows them to the end, and a truncation stops at its edge and counts what crosses it as lost.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import product
from operator import add, itemgetter
from typing import Any, Generic, TypeVar

from eme._closure.powers import continuous_substitution
from eme._model.dynamics import Dynamics, Jump
from eme_backends.printing import text
from eme_backends.progress import report
from eme_backends.scalars import ONE, ZERO, Exact, inverse, ratio, substitution, symbols, total, variables

T = TypeVar("T")
Rate = TypeVar("Rate", bound=Exact)

Point = tuple[Any, ...]
"""A value for each state. Whole numbers are ints, which add and hash many times faster than exact scalars."""

_MOVES_BETWEEN_REPORTS = 100
_REMEMBERED = 1 << 12
"""A larger memory of results costs more in garbage collection than it saves."""


def values_at(point: Point, states: Sequence[str]) -> dict[str, Exact]:
    """Returns the value of each state as an exact scalar."""
    return {state: Fraction(x) if type(x) is int else x for state, x in zip(states, point, strict=True)}


def spelled(values: Mapping[str, Exact]) -> str:
    return ", ".join(f"{state} = {text(value)}" for state, value in values.items())


class StateSpace(Generic[Rate]):
    """Finitely many points, numbered in the order in which they were found, and the moves from each."""

    rates: list[dict[int, Rate]]
    """From each point, the rate to each other point of the space."""
    exits: list[tuple[int, Point, Rate]]
    """The source, the target and the rate of each move that leaves the space."""

    def __init__(self, roots: Iterable[Point]) -> None:
        self.points = list(dict.fromkeys(roots))
        self.numbers = {point: number for number, point in enumerate(self.points)}
        self.parents = list(range(len(self.points)))
        """For each point, the one from which it was found. A root is its own parent."""
        self.rates, self.exits = [], []

    def __len__(self) -> int:
        return len(self.points)

    def explore(
        self,
        moves: Callable[[Point], Mapping[Point, Rate]],
        *,
        admits: Callable[[Point], bool] | None = None,
        gives_up: Callable[[int], bool] | None = None,
    ) -> bool:
        """Follows the moves breadth first, and tells whether it came to an end.

        A new point joins the space if `admits` says so, and otherwise the move to it is an exit. Before the moves from
        a point are listed, `gives_up` is asked with its number.
        """
        points, numbers = self.points, self.numbers
        unreported = _MOVES_BETWEEN_REPORTS
        for source, point in enumerate(points):  # which grows meanwhile
            if unreported >= _MOVES_BETWEEN_REPORTS:
                report("listing reachable states", source)
                unreported = 0
            if gives_up and gives_up(source):
                return False
            row, targets = {}, moves(point)
            for target, rate in targets.items():
                if (number := numbers.get(target)) is None:
                    if admits and not admits(target):
                        self.exits.append((source, target, rate))
                        continue
                    number = numbers[target] = len(points)
                    points.append(target)
                    self.parents.append(source)
                row[number] = rate
            self.rates.append(row)
            unreported += 1 + len(targets)
        return True

    def master_equation(self, losses: Sequence[Rate] = ()) -> list[dict[int, Exact]]:
        """Returns the rows of Q in p' = Q p, for the chances p of the points.

        If `losses` are given, each point is also left at that rate for somewhere outside the space.
        """
        rows: list[dict[int, Exact]] = [{} for _ in self.points]
        for source, rates in enumerate(self.rates):
            if not source % 1000:
                report("writing the master equation", source, len(rows))
            for target, rate in rates.items():
                rows[target][source] = rate
            if leaving := _negated_sum([*rates.values(), losses[source]] if losses else rates.values()):
                rows[source][source] = leaving
        return rows


def _negated_sum(values: Collection[Exact]) -> Exact:
    """Rationals are reduced to lowest terms once, and not once for each summand."""
    above, below = 0, 1
    for value in values:
        if type(value) is not Fraction:
            return -total(values)
        numerator, denominator = value.as_integer_ratio()
        if below % denominator:
            above, below = above * denominator, below * denominator
        above -= numerator * (below // denominator)
    return Fraction(above, below)


class JumpProcess(ABC, Generic[Rate]):
    """The start of a process that only jumps, and its moves from any point.

    A subclass says how rates and the chances of random draws are held: exactly, or rounded down.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self._steps: list[Callable[[Point], list[tuple[Point, Rate]]]] = list(map(self._steps_of, dynamics.jumps))

    @abstractmethod
    def draws(self, names: Sequence[str]) -> list[list[tuple[Exact, Rate]]]:
        """Returns the values that each of these random numbers can take, with their chances."""

    @abstractmethod
    def rate_of(self, jump: Jump, read: Sequence[str]) -> Callable[[Point], Rate]:
        """Returns the jump's rate as a function of the states `read`."""

    @abstractmethod
    def check_rate(self, jump: Jump, rate: Exact, at: Mapping[str, Exact]) -> None:
        """Raises if the rate, which the jump has where the states have these values, is negative."""

    def point(self, values: Iterable[Exact]) -> Point:
        """Returns the point, or the step between two points, that has these coordinates."""
        return tuple(x.numerator if type(x) is Fraction and x.denominator == 1 else x for x in values)

    def moves(self, point: Point) -> dict[Point, Rate]:
        """Returns the rate from this point to each other one."""
        rates: dict[Point, Any] = {}
        for steps in self._steps:
            for step, rate in steps(point):
                target = tuple(map(add, point, step))
                rates[target] = rates[target] + rate if target in rates else rate
        return rates

    def outcomes(self, values: Iterable[Exact]) -> Iterator[tuple[list[Exact], Rate]]:
        """Yields these values under each draw of the random numbers in them, with the chance of that draw."""
        values = list(values)
        names = sorted(symbols(*values) & self.dynamics.laws.keys())
        for done, drawn in enumerate(product(*self.draws(names))):
            if names:
                report("listing outcomes", done)
            put = substitution({name: value for name, (value, _) in zip(names, drawn, strict=True)})
            chance: Any = math.prod((chance for _, chance in drawn), start=ONE)
            yield list(map(put, values)), chance

    def _steps_of(self, jump: Jump) -> Callable[[Point], list[tuple[Point, Rate]]]:
        """Returns the function that gives the changes which a jump can make at a point, each with its rate."""
        states = self.dynamics.states
        read = states_read(symbols(jump.rate, *jump.sizes.values()), states)
        rate_at = self.rate_of(jump, read)
        fixed: list[tuple[Point, Rate]] = []
        varying: list[tuple[list[Callable[[Point], Exact]], Rate]] = []
        for sizes, chance in self.outcomes(jump.sizes.get(state, ZERO) for state in states):
            if symbols(*sizes):
                varying.append(([compiled(size, read) for size in sizes], chance))
            elif any(sizes):
                fixed.append((self.point(sizes), chance))
        is_certain = not varying and len(fixed) == 1 and fixed[0][1] == ONE

        def steps(coordinates: Point) -> list[tuple[Point, Any]]:
            rate: Any = rate_at(coordinates)
            if type(rate) is not Fraction or rate.numerator <= 0:
                if not rate:
                    return []
                self.check_rate(jump, rate, values_at(coordinates, read))
            if is_certain:
                return [(fixed[0][0], rate)]
            here = [(self.point(size(coordinates) for size in sizes), chance) for sizes, chance in varying]
            return [(step, rate * chance) for step, chance in fixed + here if any(step)]

        return on_points(steps, read, states)


def states_read(names: Container[str], states: Sequence[str]) -> list[str]:
    """Returns the states among these names, in the order of a point."""
    return [state for state in states if state in names]


def on_points(function: Callable[[Point], T], read: Sequence[str], states: Sequence[str]) -> Callable[[Point], T]:
    """Turns a function of the states `read` into one of whole points. Points that agree in those share one result."""
    if len(read) == len(states):
        return function
    remembered = lru_cache(_REMEMBERED)(function)
    places = [states.index(state) for state in read]
    first = places[0] if places else 0
    # An itemgetter of fewer than two places would give no tuple.
    coordinates = itemgetter(*places) if len(places) > 1 else itemgetter(slice(first, first + len(places)))
    return lambda point: remembered(coordinates(point))


def compiled(value: Exact, states: Sequence[str]) -> Callable[[Point], Exact]:
    """Returns the value as a function of a point. It raises `UndefinedError` where there is none.

    A polynomial is worked out in whole numbers, which is a hundred times faster than substituting.
    """
    if isinstance(value, Fraction):
        return lambda _: value

    def substituted(point: Point) -> Exact:
        report("evaluating at the states", 0)
        return continuous_substitution(values_at(point, states))(value)

    if not variables(value) <= set(states):
        return substituted
    if value.denominator:
        above = compiled(ratio(value.terms), states)
        below = compiled(inverse(ratio({(): ONE}, value.denominator)), states)
        return lambda point: above(point) / divisor if (divisor := below(point)) else substituted(point)
    scale = math.lcm(*(c.denominator for c in value.terms.values()))
    terms = [(int(c * scale), [(states.index(x), n) for x, n in monomial]) for monomial, c in value.terms.items()]
    fraction = lru_cache(_REMEMBERED)(lambda whole: Fraction(whole, scale))

    def polynomial(point: Point) -> Exact:
        result: Any = 0
        for term, powers in terms:
            for place, power in powers:
                term *= point[place] ** power
            result += term
        return fraction(result) if type(result) is int else result / scale

    return polynomial
