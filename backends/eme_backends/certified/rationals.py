"""Converts between the rationals of Python and FLINT. It stands apart, since the package loads without FLINT."""

from fractions import Fraction

from flint import fmpq


def to_flint(number: Fraction) -> fmpq:
    return fmpq(*number.as_integer_ratio())


def from_flint(number: fmpq) -> Fraction:
    return Fraction(int(number.p), int(number.q))
