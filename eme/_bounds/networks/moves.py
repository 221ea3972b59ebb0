"""The moves of a jump process from each point, with rates that are rounded down to rationals.

For 0 -> n X @ 1 with a geometric n, the moves from 0 lead to 1, 2, ... up to a size beyond which the rate is below
2^-bits. That rest is `unlisted`, and a truncation counts it as lost.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache
from itertools import product
from operator import add
from typing import NamedTuple, TypeVar

from flint import arb

from eme._closure.powers import continuous_substitution
from eme._errors import NotApplicableError
from eme._model.dynamics import Dynamics, Jump
from eme._model.laws import Law
from eme._numbers.balls import ball, precision
from eme._numbers.intervals import ball_ends, rational_ends
from eme_backends.errors import UndefinedError
from eme_backends.printing import text
from eme_backends.scalars import ONE, ZERO, Exact, substitute, symbols, variables
from eme_backends.terms import Monomial

T = TypeVar("T")
Point = tuple[Fraction | int, ...]

_MOST_OUTCOMES = 20_000

_Changes = tuple[list[tuple[Point, Fraction]], Fraction, Fraction]
"""Each step with its rate; the unlisted rate; and the whole rate."""


class Moves(NamedTuple):
    rates: dict[Point, Fraction]
    unlisted: Fraction
    """At most this much more rate leads anywhere: what rounding left, and bursts beyond the listed sizes."""
    total: Fraction
    """At least the whole rate of the jumps that have such a rest."""


class Network:
    """Rates and chances are right to a share of 2^-bits."""

    def __init__(self, dynamics: Dynamics, bits: int) -> None:
        self.dynamics, self._bits = dynamics, bits
        self._jumps = list(map(self._jump, dynamics.jumps))
        self.moves = cache(self._moves)
        drawn = symbols(*dynamics.starts.values(), *dynamics.coefficients()) & dynamics.laws.keys()
        self.has_finite_draws = all(dynamics.laws[mark].support()[1] is not None for mark in drawn)

    def start(self) -> dict[Point, Fraction]:
        """Chances that are rounded down."""
        found: dict[Point, Fraction] = {}
        for values, chance in self._outcomes(self.dynamics.starts.values()):
            point = _point(values)
            found[point] = found.get(point, ZERO) + chance
        return found

    def text(self, point: Point) -> str:
        return ", ".join(f"{state} = {value}" for state, value in zip(self.dynamics.states, point, strict=True))

    def function(self, value: Exact) -> Callable[[Point], tuple[Fraction, Fraction]]:
        """Bounds on a function of the states, worked out once for each value of those that it reads."""
        exactly = _compiled(value, self.dynamics.states)
        return self._cached([value], lambda point: rational_ends(exactly(point), self._bits))

    def _cached(self, values: Iterable[Exact], work: Callable[[Point], T]) -> Callable[[Point], T]:
        read = symbols(*values)
        places = [place for place, state in enumerate(self.dynamics.states) if state in read]
        known: dict[Point, T] = {}

        def at(point: Point) -> T:
            if (key := tuple([point[place] for place in places])) not in known:
                known[key] = work(point)
            return known[key]

        return at

    def _jump(self, jump: Jump) -> Callable[[Point], _Changes]:
        states, rate = self.dynamics.states, self.function(jump.rate)
        outcomes = list(self._outcomes([jump.sizes.get(state, ZERO) for state in states]))
        compiled = [([_compiled(size, states) for size in sizes], chance) for sizes, chance in outcomes]
        steps = self._cached(jump.sizes.values(), lambda at: [(_point(f(at) for f in fs), c) for fs, c in compiled])
        listed = sum(chance for _, chance in outcomes)

        def changes(point: Point) -> _Changes:
            low, high = rate(point)
            if low < 0:
                raise NotApplicableError(f"the rate of {jump.name} is negative at {self.text(point)}")
            if listed < 1:  # Bursts from all points meet at each, where unlike denominators would pile up.
                low = _in_binary(low, self._bits)
            found = [(step, low * chance) for step, chance in steps(point) if any(step)] if low else []
            return found, high - low * listed, high

        return self._cached([jump.rate, *jump.sizes.values()], changes)

    def _moves(self, point: Point) -> Moves:
        rates: dict[Point, Fraction] = {}
        unlisted = whole = ZERO
        for jump in self._jumps:
            changes, rest, high = jump(point)
            if rest:
                unlisted, whole = unlisted + rest, whole + high
            for step, rate in changes:
                target = tuple(map(add, point, step))
                rates[target] = rates[target] + rate if target in rates else rate
        return Moves(rates, unlisted, whole)

    def _outcomes(self, values: Iterable[Exact]) -> Iterator[tuple[list[Exact], Fraction]]:
        values, laws = list(values), self.dynamics.laws
        marks = sorted(symbols(*values) & laws.keys())
        draws = [_draws(laws[mark], self._bits) for mark in marks]
        if math.prod(map(len, draws)) > _MOST_OUTCOMES:
            raise NotApplicableError(f"the draws of {', '.join(marks)} have more than {_MOST_OUTCOMES:,} outcomes")
        for drawn in product(*draws):
            given = {mark: value for mark, (value, _) in zip(marks, drawn, strict=True)}
            yield [substitute(value, given) for value in values], math.prod((chance for _, chance in drawn), start=ONE)


def _draws(law: Law, bits: int) -> list[tuple[Exact, Fraction]]:
    outcomes = law.outcomes()
    if not outcomes and law.name == "Binomial":
        n, p = law.arguments
        assert isinstance(n, Fraction)
        if n >= _MOST_OUTCOMES:
            raise NotApplicableError(f"a binomial law has more than {_MOST_OUTCOMES:,} outcomes")
        low, high, unit = *rational_ends(p, 2 * bits + 32), Fraction(1, 2 ** (2 * bits + 32))
        with precision(2 * bits + 64):
            chances = (
                arb.bin_uiui(int(n), k) * ball(low) ** k * ball(1 - high) ** int(n - k) for k in range(int(n) + 1)
            )
            return [(Fraction(k), max(ball_ends(c)[0] // unit * unit, ZERO)) for k, c in enumerate(chances)]
    if outcomes:
        return [(value, max(rational_ends(chance, bits)[0], ZERO)) for value, chance in outcomes]
    if not law.is_whole:
        raise NotApplicableError(f"a {law.name} law has a continuum of outcomes")
    draws: list[tuple[Exact, Fraction]] = []
    left, unit = ONE, Fraction(1, 2 ** (bits + _MOST_OUTCOMES.bit_length() + 2))
    for k, chance in enumerate(law.chances(), start=1):
        draws.append((Fraction(k - 1), rational_ends(chance, 2 * bits)[0] // unit * unit))
        if (left := left - draws[-1][1]) * 2**bits < 1 or k > _MOST_OUTCOMES:
            break
    return draws


def _in_binary(number: Fraction, bits: int) -> Fraction:
    """Rounded down to about so many bits."""
    unit = Fraction(2) ** (number.numerator.bit_length() - number.denominator.bit_length() - bits - 1)
    return number // unit * unit


def _point(values: Iterable[Exact]) -> Point:
    point = []
    for value in values:
        if not isinstance(value, Fraction):
            raise NotApplicableError(f"a start or a jump's size is {text(value)}, which is not a rational number")
        point.append(value.numerator if value.denominator == 1 else value)
    return tuple(point)


def _compiled(value: Exact, states: Sequence[str]) -> Callable[[Point], Exact]:
    """A ratio of polynomials is worked out in whole numbers, which is a hundred times faster than substituting."""
    if isinstance(value, Fraction):
        return lambda _: value
    if not variables(value) <= set(states):
        return lambda point: _substituted(value, states, point)
    scale = math.lcm(*(c.denominator for c in value.terms.values()))
    above = _polynomial(((m, int(c * scale)) for m, c in value.terms.items()), states)
    below = [(_polynomial(factor, states), power) for factor, power in value.denominator.items()]

    def at(point: Point) -> Exact:
        divisor = math.prod([factor(point) ** power for factor, power in below], start=scale)
        return Fraction(above(point), divisor) if divisor else _substituted(value, states, point)

    return at


def _polynomial(terms: Iterable[tuple[Monomial, int]], states: Sequence[str]) -> Callable[[Point], Fraction | int]:
    placed = [(c, [states.index(name) for name, power in monomial for _ in range(power)]) for monomial, c in terms]
    return lambda point: sum([math.prod([point[place] for place in places], start=c) for c, places in placed])


def with_values(value: Exact, at: Mapping[str, Exact]) -> Exact | None:
    """None where it is undefined. x^2.7 is 0 at 0."""
    try:
        return continuous_substitution(at)(value)
    except UndefinedError:
        return None


def _substituted(value: Exact, states: Sequence[str], point: Point) -> Exact:
    at = dict(zip(states, map(Fraction, point), strict=True))
    if (result := with_values(value, at)) is not None and not symbols(result):
        return result
    where = ", ".join(f"{state} = {number}" for state, number in at.items() if state in symbols(value))
    raise NotApplicableError(f"{text(value)} is undefined at {where}")
