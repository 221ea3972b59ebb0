"""Correctly rounded values of a solution, as decimals and as floats. A tie goes to the even neighbour."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import MAX_EMAX
from fractions import Fraction
from functools import partial
from itertools import islice
from typing import Generic, TypeVar

from flint import arb, fmpz

from eme._errors import InputError
from eme._formulas.values.instants import Instant
from eme._numbers.balls import precision
from eme_backends.errors import LimitError, UndefinedError
from eme_backends.forms import ClosedForm
from eme_backends.scalars import Exact

MAX_DIGITS = 1_000_000

_BALLS_BEFORE_ALGEBRA = 3
_SPARE_BITS = (24, 64, 128, 256, 512, 1024, 2048)
_SMALLEST_PLAIN_EXPONENT = -5
_LARGEST_EXPONENT_OF_A_TIE = 2 * MAX_DIGITS
_FLOAT_BITS = sys.float_info.mant_dig
_SMALLEST_FLOAT_EXPONENT = sys.float_info.min_exp - _FLOAT_BITS

Rounded = TypeVar("Rounded")
Comparison = Callable[[Fraction], int | None]
"""The sign of the true value minus a rational, or None if that is not worth finding out yet."""


@dataclass(frozen=True)
class Rounding(Generic[Rounded]):
    """A way to round. Its methods raise the precision until the result is certain, and give None for no value."""

    bits: int
    nearest: Callable[[arb, Comparison], Rounded | None]
    """This gives None where the ball is too wide to tell."""

    def of_balls(
        self, ball: Callable[[Exact, int], arb], exact: Callable[[Exact], Exact | None], t: Exact
    ) -> Rounded | None:
        """Rounds the value at t of a function that gives a ball at any precision, and perhaps a scalar."""
        try:
            for spare in _SPARE_BITS:
                with precision(bits := self.bits + spare):
                    number = ball(t, bits)
                    if (result := self.nearest(number, partial(_side, number))) is not None:
                        return result
                if spare == _SPARE_BITS[1] and (value := exact(t)) is not None:
                    return self.of_expression(value, {}, t)
        except UndefinedError:
            return None
        raise LimitError(
            f"a value cannot be decided at the limit of {bits} bits of precision: it lies in {number.str(5)}, "
            "and may be exactly zero, undefined, or exactly halfway between two roundings"
        )

    def of_expression(
        self, expression: Exact, leaves: Mapping[str, tuple[ClosedForm, Exact]], t: Exact
    ) -> Rounded | None:
        """Rounds the value of a formula at t. Algebra settles what a few balls do not."""
        instant = Instant(leaves, t)
        try:
            for bits in islice(instant.precisions(self.bits), _BALLS_BEFORE_ALGEBRA if t else 0):
                with precision(bits):
                    if (result := self.nearest(instant.ball(expression), lambda _: None)) is not None:
                        return result
            value = instant.simplified(expression)
            precisions = instant.precisions(self.bits)
            while True:
                with precision(next(precisions)):
                    if (result := self.nearest(instant.ball(value), lambda tie: instant.sign(value - tie))) is not None:
                        return result
        except UndefinedError:
            return None


def to_decimal(digits: int) -> Rounding[str]:
    """Returns the rounding to this many significant digits."""
    if digits < 1:
        raise InputError(f"the number of digits must be at least 1, not {digits}")
    if digits > MAX_DIGITS:
        raise LimitError(f"{digits} digits are beyond the limit of {MAX_DIGITS}")
    return Rounding(math.ceil(digits * math.log2(10)), partial(_as_decimal, digits))


def _side(number: arb, tie: Fraction) -> int | None:
    gap = number * tie.denominator - tie.numerator
    return 1 if gap > 0 else -1 if gap < 0 else 0 if gap.is_zero() else None


def _infinity(number: arb) -> float | None:
    return next((end for end in (math.inf, -math.inf) if number == arb(end)), None)


def _as_decimal(digits: int, number: arb, compare: Comparison) -> str | None:
    if number.is_zero():
        return "0"
    if not number.is_finite():
        return str(end) if (end := _infinity(number)) else None
    if number.rel_accuracy_bits() < digits * math.log2(10) + 16:
        return None
    exponent = _floor((abs(number).log() / arb.const_log10()).lower())
    if abs(exponent) >= MAX_EMAX - digits:
        size = arb(exponent).str(3, radius=False)
        raise LimitError(f"the value is about 10^({size}), beyond the range of decimal numbers")
    if (nearest := _nearest_multiple(number, 10, exponent - digits + 1, compare)) is None:
        return None
    figures = str(fmpz(abs(nearest)))  # Python refuses to write very long integers
    return ("-" if nearest < 0 else "") + _as_text(figures[:digits], exponent + len(figures) - digits)


def _as_text(figures: str, exponent: int) -> str:
    """Plain notation is never padded with zeros on the right: they would pass for digits."""
    if not _SMALLEST_PLAIN_EXPONENT <= exponent < len(figures):
        return f"{figures[0]}.{figures[1:]}".rstrip(".") + f"e{exponent:+d}"
    if exponent < 0:
        return "0." + "0" * (-exponent - 1) + figures
    return f"{figures[: exponent + 1]}.{figures[exponent + 1 :]}".rstrip(".")


def _as_float(number: arb, compare: Comparison) -> float | None:
    if not number.is_finite():
        return _infinity(number)
    if abs(number) < arb(2) ** (_SMALLEST_FLOAT_EXPONENT - 1):
        return -0.0 if number < 0 else 0.0
    if number.rel_accuracy_bits() < _FLOAT_BITS + 16:
        return None
    mantissa, exponent = number.abs_lower().man_exp()
    last_place = max(int(exponent) + mantissa.bit_length() - _FLOAT_BITS, _SMALLEST_FLOAT_EXPONENT)
    if (nearest := _nearest_multiple(number, 2, last_place, compare)) is None:
        return None
    try:
        return math.ldexp(nearest, last_place)
    except OverflowError:
        return math.copysign(math.inf, nearest)


TO_FLOAT = Rounding(_FLOAT_BITS, _as_float)


def _nearest_multiple(number: arb, base: int, exponent: int, compare: Comparison) -> int | None:
    """Returns the integer nearest to number / base^exponent, for a ball much narrower than that unit."""
    shifted = number / arb(base) ** exponent + 0.5
    if not shifted.rad() < 0.25:
        return None
    if not shifted.contains_integer():
        return _floor(shifted.mid())
    above = _floor(shifted.upper())
    if abs(exponent) > _LARGEST_EXPONENT_OF_A_TIE:
        return None
    if (side := compare(Fraction(2 * above - 1, 2) * Fraction(base) ** exponent)) is None:
        return None
    return above - (above % 2 if side == 0 else side < 0)


def _floor(point: arb) -> int:
    mantissa, exponent = map(int, point.man_exp())
    return mantissa << exponent if exponent >= 0 else mantissa >> -exponent
