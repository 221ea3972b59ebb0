"""A jump process whose rates and chances are rounded down to rationals, so that what follows from them is a bound.

For 0 -> n X @ 1 with a geometric n, the moves from 0 lead to 1, 2, ... up to a size beyond which the rate is below
2^-bits. That rest is `unlisted`, and a truncation counts it as lost.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import TypeVar

from flint import arb

from eme._closure.states import JumpProcess, Point, compiled, on_points, spelled, states_read, values_at
from eme._errors import NotApplicableError
from eme._model.dynamics import Dynamics, Jump
from eme._model.laws import Law
from eme._numbers.balls import ball, precision
from eme._numbers.intervals import ball_ends, rational_ends
from eme._reasons.bounds import ByTruncation
from eme_backends.errors import UndefinedError
from eme_backends.progress import report
from eme_backends.scalars import ONE, ZERO, Exact, symbols, variables

T = TypeVar("T")
Ends = tuple[Fraction, Fraction]
"""A lower and an upper bound."""

_MOST_OUTCOMES = 20_000


def reported(items: Sequence[T]) -> Iterator[T]:
    """Yields the items, which are one for each point, and lets a deadline stop the loop over them."""
    for first in range(0, len(items), 1000):
        report("going through the states", first, len(items))
        yield from items[first : first + 1000]


class Network(JumpProcess[Fraction]):
    """Its rates and chances are right to a share of 2^-bits. A move is listed only where its true rate is positive."""

    def __init__(self, dynamics: Dynamics, bits: int) -> None:
        self._bits = bits
        self._draws: dict[str, list[tuple[Exact, Fraction]]] = {}
        self._moves: dict[Point, dict[Point, Fraction]] = {}
        self._rests: list[Callable[[Point], Ends]] = []
        super().__init__(dynamics)
        drawn = symbols(*dynamics.starts.values(), *dynamics.coefficients()) & dynamics.laws.keys()
        self.has_finite_draws = all(dynamics.laws[name].support()[1] is not None for name in drawn)

    def start(self) -> dict[Point, Fraction]:
        """Returns the chance of each point at time 0."""
        chances: dict[Point, Fraction] = {}
        for values, chance in self.outcomes(self.dynamics.starts.values()):
            point = self.point(values)
            chances[point] = chances.get(point, ZERO) + chance
        return chances

    def moves(self, point: Point) -> dict[Point, Fraction]:
        if (rates := self._moves.get(point)) is None:  # each larger truncation asks again
            rates = self._moves[point] = super().moves(point)
        return rates

    def unlisted(self, point: Point) -> Ends:
        """Returns two upper bounds: on the rate that `moves` leaves out, and on the whole rate of the jumps that do."""
        unlisted = whole = ZERO
        for rest_at in self._rests:
            rest, rate = rest_at(point)
            if rest:
                unlisted, whole = (unlisted + rest, whole + rate) if unlisted else (rest, rate)
        return unlisted, whole

    def ends(self, value: Exact, points: Sequence[Point]) -> list[Ends]:
        """Returns bounds on a function of the states at each point."""
        read = states_read(symbols(value), self.dynamics.states)
        ends_at = on_points(self._enclosed(value, read), read, self.dynamics.states)
        return list(map(ends_at, reported(points)))

    def point(self, values: Iterable[Exact]) -> Point:
        point = super().point(values)
        for value in point:
            if not isinstance(value, int | Fraction):
                raise NotApplicableError(ByTruncation.IRRATIONAL_STEP(value=value))
        return point

    def draws(self, names: Sequence[str]) -> list[list[tuple[Exact, Fraction]]]:
        for name in set(names) - self._draws.keys():
            self._draws[name] = _rounded_draws(self.dynamics.laws[name], self._bits)
        if math.prod(len(self._draws[name]) for name in names) > _MOST_OUTCOMES:
            raise NotApplicableError(ByTruncation.MANY_OUTCOMES(names=", ".join(names), most=_MOST_OUTCOMES))
        return [self._draws[name] for name in names]

    def rate_of(self, jump: Jump, read: Sequence[str]) -> Callable[[Point], Fraction]:
        """Returns the rate of a jump, and notes what its rounding leaves unlisted."""
        names = sorted(symbols(*jump.sizes.values()) & self.dynamics.laws.keys())
        listed = math.prod((sum(chance for _, chance in draws) for draws in self.draws(names)), start=ONE)
        ends_at = self._enclosed(jump.rate, read)
        if listed == 1 and variables(jump.rate) <= set(read):
            return lambda coordinates: ends_at(coordinates)[0]

        @cache
        def rounded(coordinates: Point) -> Ends:
            low, high = ends_at(coordinates)
            # Bursts from all points meet at each, where unlike denominators would pile up.
            return _in_binary(low, self._bits) if listed < 1 else low, high

        def rest(coordinates: Point) -> Ends:
            low, high = rounded(coordinates)
            return high - low * listed, high

        self._rests.append(on_points(rest, read, self.dynamics.states))
        return lambda coordinates: rounded(coordinates)[0]

    def check_rate(self, jump: Jump, rate: Exact, at: Mapping[str, Exact]) -> None:
        raise NotApplicableError(ByTruncation.NEGATIVE_RATE(jump=jump.name, at=spelled(at)))

    def _enclosed(self, value: Exact, read: Sequence[str]) -> Callable[[Point], Ends]:
        value_at = compiled(value, read)

        def ends_at(coordinates: Point) -> Ends:
            try:
                number = value_at(coordinates)
                if isinstance(number, Fraction) or not symbols(number):
                    return rational_ends(number, self._bits)
            except UndefinedError:
                pass
            raise NotApplicableError(ByTruncation.UNDEFINED(value=value, at=spelled(values_at(coordinates, read))))

        return ends_at


def _rounded_draws(law: Law, bits: int) -> list[tuple[Exact, Fraction]]:
    """Returns the values of a law with their chances rounded down, until less than 2^-bits is left."""
    lowest, highest = law.support()
    if lowest is not None and lowest == highest:
        return [(lowest, ONE)]
    if not law.is_whole:
        raise NotApplicableError(ByTruncation.CONTINUOUS_LAW(law=law.name))
    if outcomes := law.outcomes():
        return [(value, max(rational_ends(chance, bits)[0], ZERO)) for value, chance in outcomes]
    if law.name == "Binomial":
        return _binomial_draws(law, bits)
    draws: list[tuple[Exact, Fraction]] = []
    left, unit = ONE, Fraction(1, 2 ** (bits + _MOST_OUTCOMES.bit_length() + 2))
    for k, chance in enumerate(law.chances()):
        report("listing outcomes", k)
        draws.append((Fraction(k), rational_ends(chance, 2 * bits)[0] // unit * unit))
        left -= draws[-1][1]
        if left * 2**bits < 1 or k >= _MOST_OUTCOMES:
            break
    return draws


def _binomial_draws(law: Law, bits: int) -> list[tuple[Exact, Fraction]]:
    """The exact chances of a large binomial law are too long, so they are worked out in balls."""
    n, p = law.arguments
    assert isinstance(n, Fraction)
    if n >= _MOST_OUTCOMES:
        raise NotApplicableError(ByTruncation.LARGE_BINOMIAL(most=_MOST_OUTCOMES))
    low, high = rational_ends(p, 2 * bits + 32)
    unit, draws = Fraction(1, 2 ** (2 * bits + 32)), list[tuple[Exact, Fraction]]()
    with precision(2 * bits + 64):
        for k in range(int(n) + 1):
            report("listing outcomes", k)
            chance = arb.bin_uiui(int(n), k) * ball(low) ** k * ball(1 - high) ** int(n - k)
            draws.append((Fraction(k), max(ball_ends(chance)[0] // unit * unit, ZERO)))
    return draws


def _in_binary(number: Fraction, bits: int) -> Fraction:
    """Rounds a number down to about so many bits."""
    unit = Fraction(2) ** (number.numerator.bit_length() - number.denominator.bit_length() - bits - 1)
    return number // unit * unit
