"""Floating-point arithmetic with a running bound on the error, for numbers and NumPy arrays, real or complex.

The bounds take the platform's elementary functions to be right to a few units in the last place. A bound that is
infinite or nan says that nothing is known.
"""

from __future__ import annotations

import cmath
import math
import sys
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from flint import acb, arb

# A complex product is off by up to sqrt(5) half-epsilons.
_EPSILONS_OF_A_PRODUCT = 1.125
_ROUNDINGS_OF_A_FUNCTION = 4
_HALF_THE_SMALLEST_DOUBLE = np.longdouble(math.ulp(0.0)) / 2


def _at_least_zero(number: Any) -> Any:
    """The result is never -0.0, which as a divisor would turn an infinite bound into a negative one."""
    return abs(number) * (number > 0)


class Tracked:
    """A double and a bound on its distance from the true value."""

    __slots__ = ("error", "value")

    rounding: ClassVar[Any] = sys.float_info.epsilon * _EPSILONS_OF_A_PRODUCT
    underflow: ClassVar[Any] = sys.float_info.min

    def __init__(self, value: Any, error: Any) -> None:
        self.value = value
        self.error = error

    @classmethod
    def of(cls, number: arb | acb) -> Self:
        """Returns the nearest such number to a ball."""
        number = acb(number)
        value = cls._nearest(number.real)
        if not number.imag.is_zero():
            value = value + 1j * cls._nearest(number.imag)
        radius = cls._nearest(number.rad()) + (0 if number.is_zero() else cls.underflow)
        return cls(value, radius + cls.rounding * abs(value))

    @classmethod
    def exactly(cls, floats: Any) -> Self:
        return cls(floats, 0.0)

    @classmethod
    def as_printed(cls, floats: Any) -> Self:
        """Returns the decimals that these floats print as."""
        return cls(floats, abs(floats) * cls.rounding + cls.underflow * (floats != 0))

    @classmethod
    def _nearest(cls, number: arb) -> Any:
        return float(number) if number.is_finite() else math.nan

    def is_within(self, tolerance: Any) -> Any:
        """Tells where the relative error is known to be this small."""
        size = abs(self.value)
        return (self.error <= tolerance * size) & (size < math.inf)

    def __add__(self, other: Tracked) -> Self:
        value = self.value + other.value
        return type(self)(value, self.error + other.error + self.rounding * abs(value))

    def __sub__(self, other: Tracked) -> Self:
        value = self.value - other.value
        return type(self)(value, self.error + other.error + self.rounding * abs(value))

    def __mul__(self, other: Tracked) -> Self:
        left, right = abs(self.value), abs(other.value)
        most = right + other.error
        error = left * (other.error + self.rounding * right) + self.error * most
        # A product with an exact zero is exact.
        return type(self)(self.value * other.value, error + self.underflow * ((left + self.error > 0) & (most > 0)))

    def __truediv__(self, other: Tracked) -> Self:
        value = self.value / other.value
        size = abs(value)
        least = other._least_size()
        error = self.error / least + size * (other.error / least + _ROUNDINGS_OF_A_FUNCTION * self.rounding)
        return type(self)(value, error + self.underflow * (abs(self.value) + self.error > 0))

    def _least_size(self) -> Any:
        """Returns 0 where the true value may be 0."""
        return _at_least_zero(abs(self.value) - self.error)

    def real_part(self) -> Self:
        return type(self)(self.value.real, self.error)

    def apply(self, function: str) -> Self:
        """Returns exp of any number, or another function of a real one."""
        if function in ("step", "floor"):
            return self._staircase(np.floor if function == "floor" else lambda x: (x >= 0) + 0 * x)
        library = {float: math, complex: cmath}.get(type(self.value), np)
        value = getattr(library, "arctan" if library is np and function == "atan" else function)(self.value)
        size = abs(value)
        if function == "exp":
            growth = self.error / _at_least_zero(1 - self.error)  # exp(e) - 1 <= e / (1 - e)
            inherited = (size + self.underflow) * growth + self.underflow
        elif function == "sqrt":
            inherited = self.error / self._least_size() * size
        elif function == "log":
            inherited = self.error / self._least_size()
        else:
            inherited = self.error
        return type(self)(value, inherited + _ROUNDINGS_OF_A_FUNCTION * self.rounding * size)

    def _staircase(self, function: Callable[[Any], Any]) -> Self:
        """The result is exact, unless a stair may lie within the error."""
        reach = (self.error + self.rounding * abs(self.value) * (self.error > 0)) * 2
        low, high = function(self.value - reach), function(self.value + reach)
        return type(self)(low, np.where(low == high, 0.0, math.inf)[()])


class Extended(Tracked):
    """The same in NumPy's long double, which has 11 more bits on x86 and is a plain double on some machines."""

    __slots__ = ()

    rounding = np.finfo(np.longdouble).eps * _EPSILONS_OF_A_PRODUCT
    underflow = np.finfo(np.longdouble).tiny ** 0.9  # with room below it: subnormal long doubles are very slow

    @classmethod
    def exactly(cls, floats: Any) -> Self:
        return super().exactly(np.longdouble(floats))

    @classmethod
    def as_printed(cls, floats: Any) -> Self:
        texts = list(map(repr, np.ravel(floats).tolist()))
        return super().as_printed(np.array(texts, dtype=np.longdouble).reshape(np.shape(floats))[()])

    def is_within(self, tolerance: Any) -> Any:
        """Tells also where the nearest double is known to be 0."""
        return super().is_within(tolerance) | (abs(self.value) + self.error < _HALF_THE_SMALLEST_DOUBLE)

    @classmethod
    def _nearest(cls, number: arb) -> Any:
        if not number.is_finite():
            return np.longdouble(math.nan)
        mantissa, exponent = map(int, number.mid().man_exp())
        dropped = max(mantissa.bit_length() - 128, 0)
        exponent = min(max(exponent + dropped, -(1 << 20)), 1 << 20)
        return np.ldexp(np.longdouble(mantissa >> dropped), exponent)
