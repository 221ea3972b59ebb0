"""The FLINT backend, through python-flint."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cache, reduce
from itertools import chain, repeat
from operator import add, index
from typing import Any

import flint
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpz_poly
from flint.utils.flint_exceptions import DomainError

from eme_backends.certified.rationals import from_flint, to_flint
from eme_backends.polynomials.ring import Exponents, FactoringRing
from eme_backends.solvers.kernel import KernelBackend
from eme_backends.solvers.krylov import Domain

Vector = fmpz_poly | list[tuple[int, Any]]
"""A short one lists its nonzero entries by place: the way into FLINT and back would cost more than its arithmetic."""

_LONGEST_LIST = 64


class FlintRing(FactoringRing[fmpq_mpoly]):
    def __init__(self, variables: int) -> None:
        self._context = fmpq_mpoly_ctx.get(("x", variables), "lex")
        self._fraction = cache(Fraction)  # coefficients recur, and making one takes a gcd

    def polynomial(self, terms: Mapping[Exponents, Fraction]) -> fmpq_mpoly:
        return self._context.from_dict(dict(zip(terms, map(to_flint, terms.values()), strict=True)))

    def read(self, text: str) -> fmpq_mpoly:
        """From text such as 2*x0^2*x1 - 1/3."""
        return fmpq_mpoly(text, self._context)

    def terms(self, polynomial: fmpq_mpoly) -> dict[Exponents, Fraction]:
        # Whole columns at a time, since a loop in Python over the terms would cost more than the arithmetic did.
        # `index` converts FLINT's integers faster than `int` does.
        powers = map(index, chain.from_iterable(polynomial.monoms()))
        exponents = zip(*[powers] * size, strict=True) if (size := self._context.nvars()) else repeat(())
        coefficients = polynomial.coeffs()
        above, below = (map(index, map(part, coefficients)) for part in (fmpq.numer, fmpq.denom))
        return dict(zip(exponents, map(self._fraction, above, below), strict=False))

    def add(self, polynomials: Sequence[fmpq_mpoly]) -> fmpq_mpoly:
        return sum(polynomials[1:], polynomials[0]) if polynomials else self._context.from_dict({})

    def multiply(self, left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
        return left * right

    def differentiate(self, polynomial: fmpq_mpoly, variable: int) -> fmpq_mpoly:
        return polynomial.derivative(variable)

    def is_zero(self, polynomial: fmpq_mpoly) -> bool:
        return polynomial.is_zero()

    def at_zero(self, polynomial: fmpq_mpoly, variable: int) -> fmpq_mpoly:
        return polynomial.subs({variable: 0})

    def divide(self, dividend: fmpq_mpoly, divisor: fmpq_mpoly) -> fmpq_mpoly | None:
        try:
            return dividend / divisor
        except DomainError:
            return None

    def factor(self, polynomial: fmpq_mpoly) -> tuple[Fraction, list[tuple[fmpq_mpoly, int]]]:
        constant, factors = polynomial.factor()
        return from_flint(constant), [(factor, int(power)) for factor, power in factors]

    def gcd(self, left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
        return left.gcd(right)


class FlintBackend(KernelBackend):
    name = "flint"
    version = flint.__version__

    def ring(self, variables: int) -> FlintRing:
        return FlintRing(variables)

    def pack(self, entries: Sequence[Any]) -> Vector:
        return fmpz_poly(entries) if len(entries) > _LONGEST_LIST else super().pack(entries)

    def combine(self, summands: Iterable[tuple[int, Vector]], length: int) -> list[Any]:
        entries: list[Any] = [0] * length
        long = []
        for c, vector in summands:
            if isinstance(vector, list):
                for place, entry in vector:
                    entries[place] += c * entry
            else:
                long.append(vector if c == 1 else vector * c)
        if long:
            found = reduce(add, long, fmpz_poly(entries[:_LONGEST_LIST])).coeffs()
            entries = found + [0] * (length - len(found))
        return entries

    def _rational_domain(self) -> Domain:
        from eme_backends.engines.flint_blocks import RationalDomain

        return RationalDomain()
