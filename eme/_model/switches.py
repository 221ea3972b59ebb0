"""The switches of a model, and their times in exact arithmetic.

A switch is a step or a floor whose argument holds the time. Comparisons and `piecewise` are made of them. Where
the argument is linear in the time, the switch jumps at rational times: floor(t/2) is 1 from t = 3 on, until t = 4.
Every method takes these times from here. `timeline` encloses those of the other switches.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

from eme_backends.errors import UndefinedError
from eme_backends.scalars import (
    FUNCTIONS,
    ONE,
    ZERO,
    Call,
    Evaluator,
    Exact,
    Placeholder,
    denominator_factors,
    numerator_terms,
    ratio,
    substitute,
    switches,
    symbol,
    symbols,
    total,
)
from eme_backends.terms import Monomial

_FEWEST_STAIRS = 8
"""Fewer steps than this are as quick to evaluate as to look up."""


def switches_in(values: Iterable[Exact], time: str = "t") -> list[Call]:
    """Returns the switches in these values, inner ones first."""
    found = (call for call in switches(*values) if time in symbols(call.argument))
    return sorted(found, key=lambda call: (len(call), call))


class LinearSwitch(NamedTuple):
    """A step or a floor of slope * time + offset."""

    function: str
    slope: Fraction
    offset: Fraction

    @classmethod
    def of(cls, function: str, argument: Exact, time: str = "t") -> "LinearSwitch | None":
        """Returns None for any other function value."""
        terms, linear = numerator_terms(argument), ((time, 1),)
        if not FUNCTIONS[function].is_switch or denominator_factors(argument) or terms.keys() - {()} != {linear}:
            return None
        return cls(function, terms[linear], terms.get((), ZERO))

    def time_of(self, threshold: int) -> Fraction:
        """Returns the time at which the argument equals this whole number."""
        return (threshold - self.offset) / self.slope

    def thresholds(self, start: Fraction, end: Fraction) -> range:
        """Returns the values of the argument at which it jumps, from the start to the end."""
        low, high = sorted(self.slope * time + self.offset for time in (start, end))
        if self.function == "step":
            return range(1 if low <= 0 <= high else 0)
        return range(math.ceil(low), math.floor(high) + 1)

    def jump_count(self, start: Fraction, end: Fraction) -> int:
        """Returns how often it jumps from the start to the end, which may be too often for `len`."""
        thresholds = self.thresholds(start, end)
        return thresholds.stop - thresholds.start

    def after(self, now: Fraction) -> tuple[Fraction, Fraction | None]:
        """Returns its value just after a time, and the time of its next jump if there is one."""
        argument = self.slope * now + self.offset
        whole = math.floor(argument) if self.slope > 0 else math.ceil(argument) - 1
        if self.function == "floor":
            return Fraction(whole), self.time_of(whole + 1 if self.slope > 0 else whole)
        return ONE if whole >= 0 else ZERO, self.time_of(0) if self.time_of(0) > now else None


class Staircase(NamedTuple):
    """A function of time that is constant between some times. The first level is the one before them all."""

    times: Sequence[Fraction]
    levels: Sequence[Fraction]

    def after(self, now: Fraction) -> tuple[Fraction, Fraction | None]:
        """Returns its value just after a time, and the time of its next jump if there is one."""
        passed = bisect_right(self.times, now)
        return self.levels[passed], self.times[passed] if passed < len(self.times) else None


class Switches:
    """Puts the values of linear switches into coefficients.

    A rate in n pieces is a sum of n steps, and evaluating all of them in every piece would take n² operations. So each
    long sum of steps becomes one symbol, whose level is looked up in a `Staircase`.
    """

    def __init__(self, time: str = "t") -> None:
        self._time = time
        self.staircases: dict[str, Staircase] = {}
        # Values are known by their identity, since a long one is slow to hash.
        self._tabulated: dict[int, tuple[Exact, Exact]] = {}

    def tabulated(self, value: Exact) -> Exact:
        """Returns the value with a symbol in the place of each staircase."""
        if id(value) not in self._tabulated:
            rewrite = Evaluator[Exact](lambda number: number, symbol, lambda f, x: FUNCTIONS[f](x), self._sum)
            is_long = len(switches(value)) >= _FEWEST_STAIRS
            self._tabulated[id(value)] = value, rewrite(value) if is_long else value
        return self._tabulated[id(value)][1]

    def with_levels(self, value: Exact, now: Fraction | None) -> Exact:
        """Returns the value with the levels of its staircases just after a time, or for None before all times."""
        value = self.tabulated(value)
        stairs = {name: self.staircases[name] for name in symbols(value) if name in self.staircases}
        levels = {name: own.levels[0] if now is None else own.after(now)[0] for name, own in stairs.items()}
        return substitute(value, levels) if levels else value

    def held(self, values: Iterable[Exact], now: Fraction) -> tuple[list[Exact], Fraction | None]:
        """Returns the values with their linear switches as they are just after a time, and until when that lasts."""
        ends: list[Fraction | None] = []

        def level(switch: LinearSwitch | Staircase) -> Exact:
            value, end = switch.after(now)
            ends.append(end)
            return value

        def variable(name: str) -> Exact:
            return level(self.staircases[name]) if name in self.staircases else symbol(name)

        def apply(function: str, argument: Exact) -> Exact:
            switch = LinearSwitch.of(function, argument, self._time)
            return level(switch) if switch else FUNCTIONS[function](argument)

        evaluate = Evaluator[Exact](lambda number: number, variable, apply, total)
        try:
            found = [evaluate(self.tabulated(value)) for value in values]
        except ZeroDivisionError:
            raise UndefinedError("division by zero") from None
        return found, min((end for end in ends if end is not None), default=None)

    def _sum(self, terms: Iterable[Exact]) -> Exact:
        """Adds terms up. Many that differ only by a number and a linear step become one multiple of a staircase."""
        value = total(terms)
        if len(numerator_terms(value)) < _FEWEST_STAIRS:
            return value
        groups: dict[Monomial, list[tuple[Monomial, LinearSwitch | None]]] = {}
        for monomial in numerator_terms(value):
            steps = {pair: step for pair in monomial if (step := self._linear_step(pair[0]))}
            if len(steps) <= 1:
                rest = tuple(pair for pair in monomial if pair not in steps)
                groups.setdefault(rest, []).append((monomial, next(iter(steps.values()), None)))
        left, multiples = dict(numerator_terms(value)), []
        for rest, group in groups.items():
            if len(group) >= _FEWEST_STAIRS:
                name = Placeholder(f"staircase{len(self.staircases)}")
                self.staircases[name] = _staircase([(step, left.pop(monomial)) for monomial, step in group])
                multiples.append(symbol(name) * ratio({rest: ONE}, denominator_factors(value)))
        return total([ratio(left, denominator_factors(value)), *multiples]) if multiples else value

    def _linear_step(self, variable: str) -> LinearSwitch | None:
        if isinstance(variable, Call) and variable.function == "step":
            return LinearSwitch.of("step", variable.argument, self._time)
        return None


def _staircase(terms: Iterable[tuple[LinearSwitch | None, Fraction]]) -> Staircase:
    """Adds up multiples of steps. None stands for the constant 1."""
    first, rises = ZERO, dict[Fraction, Fraction]()
    for step, c in terms:
        if step is None or step.slope < 0:
            first += c
        if step is not None:
            rises[step.time_of(0)] = rises.get(step.time_of(0), ZERO) + (c if step.slope > 0 else -c)
    times = sorted(rises)
    return Staircase(times, list(accumulate((rises[time] for time in times), initial=first)))
