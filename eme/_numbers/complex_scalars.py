"""Complex numbers as pairs of real scalars, for the transforms that sines and cosines need."""

from __future__ import annotations

from dataclasses import dataclass

from eme_backends.scalars import FUNCTIONS, ZERO, Exact, cos, exp, power, sin


@dataclass(frozen=True)
class Complex:
    real: Exact
    imag: Exact = ZERO

    def __add__(self, other: Complex) -> Complex:
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Complex) -> Complex:
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Complex) -> Complex:
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return Complex(a * c - b * d, a * d + b * c)

    @property
    def norm(self) -> Exact:
        """Returns the square of the absolute value."""
        return self.real**2 + self.imag**2

    @property
    def angle(self) -> Exact:
        """Returns the argument. The real part must be positive."""
        return FUNCTIONS["atan"](self.imag / self.real)

    def line(self, slope: Exact, offset: Exact = ZERO) -> Complex:
        return Complex(self.real * slope + offset, self.imag * slope)

    def exp(self) -> Complex:
        return Complex(cos(self.imag), sin(self.imag)).line(exp(self.real))

    def power(self, exponent: Exact) -> Complex:
        """Returns the power. Unless the exponent is -1, the real part must be positive."""
        if not self.imag:
            return Complex(power(self.real, exponent))
        if exponent == -1:
            return Complex(self.real / self.norm, -self.imag / self.norm)
        return Complex(ZERO, self.angle * exponent).exp().line(power(self.norm, exponent / 2))
