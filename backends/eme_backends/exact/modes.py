"""One term of a closed form: all that belongs to the roots of one irreducible polynomial."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from eme_backends.exact.symbolic import ONE, ZERO, Exact

Coefficients = tuple[Exact, ...]
"""A polynomial in one variable, from the constant term up."""


@dataclass(frozen=True)
class Mode:
    """The sum, over the roots r of q and over k, of t^k w_k(r) / q'(r) * exp(r t).

    `polynomial` is q, which is monic and irreducible; `weights[k]` is w_k, with deg q coefficients.
    The term for k = 0 is the inverse Laplace transform of w_0 / q. Dividing by q'(r) keeps the numbers small:
    as a polynomial in r, 1 / q'(r) has coefficients the size of the discriminant.
    """

    polynomial: Coefficients
    weights: tuple[Coefficients, ...]

    @classmethod
    def exponential(cls, rate: Exact, coefficients: Iterable[Exact]) -> Mode:
        """(c_0 + c_1 t + ...) exp(rate t)"""
        return cls((-rate, ONE), tuple(zip(coefficients)))

    @property
    def degree(self) -> int:
        return len(self.polynomial) - 1

    @property
    def centre(self) -> Exact:
        """The mean of the roots; for degree 1, the rate."""
        return -self.polynomial[-2] / self.degree

    @property
    def spread(self) -> Exact:
        """For degree 2: the roots are centre ± sqrt(spread)."""
        return self.centre**2 - self.polynomial[0]

    def split_pair(self) -> tuple[list[Exact], list[Exact]]:
        """For degree 2: the polynomials in t that multiply cosh(d t) and sinh(d t) / d, where d^2 is the spread."""
        return [w1 for _, w1 in self.weights], [w0 + w1 * self.centre for w0, w1 in self.weights]

    def times_root(self, weight: Coefficients) -> Coefficients:
        """r w(r), reduced modulo q."""
        shifted = (ZERO, *weight[:-1])
        return tuple(c - weight[-1] * q for c, q in zip(shifted, self.polynomial, strict=False))

    def times(self, left: Coefficients, right: Coefficients) -> Coefficients:
        """Returns the product of two polynomials in r, reduced modulo q."""
        result: Coefficients = (ZERO,) * self.degree
        for c in reversed(left):
            result = tuple(shifted + c * w for shifted, w in zip(self.times_root(result), right, strict=True))
        return result

    def root_power(self, exponent: int) -> Coefficients:
        """Returns r to this power, reduced modulo q."""
        if not exponent:
            return (ONE, *(ZERO,) * (self.degree - 1))
        half = self.root_power(exponent // 2)
        square = self.times(half, half)
        return self.times_root(square) if exponent % 2 else square
