"""Interval arithmetic with rational ends.

Unlike a ball, an interval can touch 0 from one side, as the range of 1 + cos(t) does, and can be unbounded.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from flint import arb

from eme._numbers.balls import as_fraction, ball, precision
from eme_backends.errors import UndefinedError
from eme_backends.scalars import (
    FUNCTIONS,
    ONE,
    PI,
    ZERO,
    Call,
    Exact,
    denominator_factors,
    factor_value,
    numerator_terms,
)

End = Fraction | float
"""A float is infinite."""

_LARGE_EXPONENT, _HUGE_EXPONENT = 10**4, 10**6
"""Past its limit an exponential is only bounded, since its ends would be fractions too long to work with."""


def rational_ends(value: Exact, bits: int) -> tuple[Fraction, Fraction]:
    """Returns rationals on both sides of a number. They agree to about this many bits, unless it may be 0."""
    if isinstance(value, Fraction):
        return value, value
    for factor in (1, 4, 32):
        with precision(factor * (bits + 32)):
            if (found := ball(value)).rel_accuracy_bits() >= bits:
                break
    if not found.is_finite():
        raise UndefinedError("a value is not a real number")
    return ball_ends(found)


def ball_ends(found: arb) -> tuple[Fraction, Fraction]:
    middle, radius = as_fraction(found.mid()), as_fraction(found.rad())
    return middle - radius, middle + radius


@dataclass(frozen=True)
class Interval:
    low: End = -math.inf
    high: End = math.inf

    @classmethod
    def of(cls, value: Exact, bits: int = 64) -> Interval:
        return cls(*rational_ends(value, bits))

    @classmethod
    def between(cls, low: Fraction | None, high: Fraction | None) -> Interval:
        return cls(-math.inf if low is None else low, math.inf if high is None else high)

    @classmethod
    def range_of(cls, function: str) -> Interval:
        """Holds every value of an elementary function."""
        ends = FUNCTIONS[function].lowest, FUNCTIONS[function].highest
        return cls.between(*(None if end is None else Fraction(end) for end in ends))

    @classmethod
    def around(cls, number: arb) -> Interval:
        return cls(*ball_ends(number)) if number.is_finite() else cls()

    def ball(self) -> arb:
        if isinstance(self.low, float) or isinstance(self.high, float):
            return arb("nan")
        return ball(self.low).union(ball(self.high))

    @property
    def size(self) -> End:
        return max(-self.low, self.high)

    @property
    def width(self) -> End:
        return self.high - self.low if self.size < math.inf else math.inf

    def has_digits(self, digits: int) -> bool:
        """Tells whether it is no wider than one unit in this place."""
        return self.low == self.high or (self.size < math.inf and self.width * 10**digits <= self.size)

    def __and__(self, other: Interval) -> Interval:
        return Interval(max(self.low, other.low), min(self.high, other.high))

    def __or__(self, other: Interval) -> Interval:
        return Interval(min(self.low, other.low), max(self.high, other.high))

    def __add__(self, other: Interval) -> Interval:
        return Interval(_sum(self.low, other.low), _sum(self.high, other.high))

    def __mul__(self, other: Interval) -> Interval:
        corners = [_product(a, b) for a in (self.low, self.high) for b in (other.low, other.high)]
        return Interval(min(corners), max(corners))

    def __pow__(self, exponent: int) -> Interval:
        """The exponent is positive."""
        ends = [self.low**exponent, self.high**exponent]
        return Interval(ZERO if self.low < 0 < self.high and exponent % 2 == 0 else min(ends), max(ends))

    def __truediv__(self, other: Interval) -> Interval:
        """Holds the quotients that are defined."""
        if other.low == other.high == 0:
            raise UndefinedError("division by zero")
        if other.low < 0 < other.high:
            return Interval()
        return self * Interval(_reciprocal(other.high, -math.inf), _reciprocal(other.low, math.inf))

    def applied(self, function: str, bits: int, largest_exponent: int = _LARGE_EXPONENT) -> Interval:
        """Holds the function's values on the part of the interval that is in its domain."""
        if not FUNCTIONS[function].is_increasing:
            if self.size == math.inf:
                return Interval.range_of(function)
            with precision(bits + 32 + int(self.size).bit_length()):
                return Interval.range_of(function) & Interval.around(getattr(self.ball(), function)())
        if (function == "sqrt" and self.high < 0) or (function == "log" and self.high <= 0):
            raise UndefinedError(f"the {function} of a number that is outside its domain")
        low = _rising(function, self.low, bits, largest_exponent)
        high = low if self.low == self.high else _rising(function, self.high, bits, largest_exponent)
        return Interval(low.low, high.high)


def enclosures(
    given: Callable[[str], Interval], bits: int, *, shows_poles: bool = False, largest_exponent: int = _LARGE_EXPONENT
) -> Callable[[Exact], Interval]:
    """Returns the map from a value to an interval that holds it wherever it is defined, given those of its symbols.

    For 1/x on [0, 1] that is [1, inf], and a value that is nowhere defined may raise `UndefinedError`. With
    `shows_poles`, nothing is raised, and a quotient whose divisor may be 0 is bounded on neither side.
    """

    @cache
    def of_variable(variable: str) -> Interval:
        if not isinstance(variable, Call):
            return Interval.of(PI, bits) if variable == "pi" else given(variable)
        argument = of_value(variable.argument)
        if shows_poles and FUNCTIONS[variable.function].domain and argument.high <= 0:
            return Interval(ZERO, ZERO) if variable.function == "sqrt" else Interval(-math.inf, -ONE)
        return argument.applied(variable.function, bits, largest_exponent)

    def of_value(value: Exact) -> Interval:
        result = Interval(ZERO, ZERO)
        for monomial, c in numerator_terms(value).items():
            result += math.prod((of_variable(variable) ** power for variable, power in monomial), start=Interval(c, c))
        for factor, power in denominator_factors(value).items():
            below = of_value(factor_value(factor)) ** power
            result = Interval() if shows_poles and below.low <= 0 <= below.high else result / below
        return result

    return of_value


def evaluated(value: Exact, given: Mapping[str, Interval], bits: int) -> Interval:
    """Returns an interval that holds the value wherever that is defined, and keeps its digits however large it is."""
    return enclosures(given.__getitem__, bits, largest_exponent=_HUGE_EXPONENT)(value)


def _rising(function: str, end: End, bits: int, largest_exponent: int) -> Interval:
    """Returns an interval about the value, or the limit, of a function that never falls."""
    if function == "step":
        return Interval(ONE, ONE) if end >= 0 else Interval(ZERO, ZERO)
    if function == "sqrt" and end <= 0:
        return Interval(ZERO, ZERO)
    if function == "exp" and max(end, -end) > largest_exponent:
        return Interval(ONE) if end > 0 else Interval(ZERO, Fraction(1, 1 << largest_exponent))
    whole = Interval.range_of(function)
    if isinstance(end, float) or (function == "log" and end <= 0):
        return whole
    if function == "floor":
        return Interval.of(Fraction(math.floor(end)))
    with precision(bits + 32):
        return whole & Interval.around(getattr(ball(end), function)())


def _sum(a: End, b: End) -> End:
    # A long fraction beside a float would overflow.
    return a if isinstance(a, float) else b if isinstance(b, float) else a + b


def _product(a: End, b: End) -> End:
    if not a or not b:
        return ZERO
    if isinstance(a, float) or isinstance(b, float):
        return math.inf if (a > 0) == (b > 0) else -math.inf
    return a * b


def _reciprocal(end: End, at_zero: float) -> End:
    return ZERO if isinstance(end, float) else 1 / end if end else at_zero
