"""Rational functions over an engine's polynomials, with denominators kept as products of irreducible factors.

So a sum takes no gcd: the common denominator of 1 / (a (a + b)) and 1 / a² is read off their factors, as a² (a + b).
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import reduce
from operator import getitem
from typing import Any

from eme_backends.polynomials import terms as poly
from eme_backends.polynomials.checks import require_product
from eme_backends.polynomials.record import (
    Factor,
    Record,
    as_factor,
    denominator_factors,
    factor_terms,
    numerator_terms,
)
from eme_backends.polynomials.ring import FactoringRing
from eme_backends.polynomials.terms import Terms

MAIN = "'"
"""The solver's own variable, t or s, under a name that no symbol has. It is number 0 in the ring."""


class _Pairs(dict[int, tuple[str, int] | None]):
    """One variable with each of its powers. Monomials share these, which spares the garbage collector."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __missing__(self, power: int) -> tuple[str, int] | None:
        return self.setdefault(power, (self._name, power) if power else None)


class Field:
    """The rational functions in some variables, and the main one."""

    def __init__(self, rings: Callable[[int], FactoringRing[Any]], variables: Iterable[str]) -> None:
        self.names = [MAIN, *sorted(variables)]
        self.ring = rings(len(self.names))
        self._positions = {name: position for position, name in enumerate(self.names)}
        self._pairs = list(map(_Pairs, self.names))
        self._powers: dict[tuple[Factor, int], Any] = {}
        self._reciprocals: dict[Factor, Quotient] = {}
        self.zero, self.one, self.minus_one = map(self.lift, (0, 1, -1))

    def as_written(self, value: Fraction | Record | int) -> Quotient:
        """With the factors of its denominator as they are, irreducible or not."""
        return Quotient(self, self.polynomial(numerator_terms(value)), denominator_factors(value))

    def lift(self, value: Fraction | Record | int) -> Quotient:
        """With its denominator factored."""
        scale = None
        for factor, power in denominator_factors(value).items():
            if factor not in self._reciprocals:
                self._reciprocals[factor] = Quotient(self, self.power(factor, 1), {}).inverse()
            for _ in range(power):
                scale = self._reciprocals[factor] if scale is None else scale * self._reciprocals[factor]
        result = Quotient(self, self.polynomial(numerator_terms(value)), {})
        return result if scale is None else scale * result

    def main_power(self, exponent: int, coefficient: Fraction = Fraction(1)) -> Quotient:
        return Quotient(self, self.polynomial({((MAIN, exponent),): coefficient}), {})

    def total(self, values: Iterable[Quotient]) -> Quotient:
        return self.combination((self.one, value) for value in values)

    def combination(self, pairs: Iterable[tuple[Quotient, Quotient]]) -> Quotient:
        """The sum of the products. The first of each pair, which should be short, takes up the common denominator."""
        summands = [(c, value, _product(c.denominator, value.denominator)) for c, value in pairs if value]
        if not summands:
            return self.zero
        common: dict[Factor, int] = {}
        for _, _, denominator in summands:
            for factor, power in denominator.items():
                common[factor] = max(power, common.get(factor, 0))
        numerators = []
        for c, value, denominator in summands:
            scale = c.numerator
            for factor, power in common.items():
                if missing := power - denominator.get(factor, 0):
                    part = self.power(factor, missing)
                    scale = part if scale is self.one.numerator else self.ring.multiply(scale, part)
            is_one = scale is self.one.numerator
            numerators.append(value.numerator if is_one else self.ring.multiply(scale, value.numerator))
        return Quotient(self, self.ring.add(numerators), common)

    def power(self, factor: Factor, exponent: int) -> Any:
        if (factor, exponent) not in self._powers:
            halves = (self.power(factor, part) for part in (exponent // 2, exponent - exponent // 2))
            built = self.ring.multiply(*halves) if exponent > 1 else self.polynomial(factor_terms(factor))
            self._powers[factor, exponent] = built
        return self._powers[factor, exponent]

    def expanded(self, factors: Mapping[Factor, int]) -> Any:
        return reduce(self.ring.multiply, (self.power(*pair) for pair in factors.items()), self.one.numerator)

    def factors(self, polynomial: Any, terms: Terms | None = None) -> tuple[Fraction, dict[Factor, int]]:
        """Returns the engine's factors, once they are seen to multiply back to the polynomial, or to its `terms`."""
        constant, irreducibles = self.ring.factor(polynomial)
        factors: dict[Factor, int] = {}
        for irreducible, power in irreducibles:
            content, monomial, rest = poly.split_content(self.terms(irreducible))
            constant *= content**power
            factors[as_factor({monomial: Fraction(1)} if monomial else rest)] = power
        parts = [(factor_terms(factor), power) for factor, power in factors.items()]
        parts.append(({(): constant}, 1))
        require_product(self.terms(polynomial) if terms is None else terms, parts, "factors")
        return constant, factors

    def terms(self, polynomial: Any) -> Terms:
        found, pairs = self.ring.terms(polynomial), self._pairs
        return {tuple(filter(None, map(getitem, pairs, powers))): c for powers, c in found.items()}

    def polynomial(self, terms: Terms) -> Any:
        dense = {}
        for monomial, c in terms.items():
            exponents = [0] * len(self.names)
            for name, power in monomial:
                exponents[self._positions[name]] = power
            dense[tuple(exponents)] = c
        return self.ring.polynomial(dense)


def _product(left: Mapping[Factor, int], right: Mapping[Factor, int]) -> Mapping[Factor, int]:
    if not left or not right:
        return left or right
    return {**left, **{factor: left.get(factor, 0) + power for factor, power in right.items()}}


class Quotient:
    """Arithmetic cancels nothing, since that costs a trial division for each factor; `cancelled` does."""

    __slots__ = ("denominator", "field", "numerator")

    def __init__(self, field: Field, numerator: Any, denominator: Mapping[Factor, int]) -> None:
        self.field, self.numerator, self.denominator = field, numerator, denominator

    def __bool__(self) -> bool:
        return not self.field.ring.is_zero(self.numerator)

    def __add__(self, other: Quotient) -> Quotient:
        return self.field.total((self, other))

    def __neg__(self) -> Quotient:
        return self * self.field.minus_one

    def __sub__(self, other: Quotient) -> Quotient:
        return self.field.combination([(self.field.one, self), (self.field.minus_one, other)])

    def __mul__(self, other: Quotient) -> Quotient:
        denominator = _product(self.denominator, other.denominator)
        return Quotient(self.field, self.field.ring.multiply(self.numerator, other.numerator), denominator)

    def inverse(self) -> Quotient:
        constant, factors = self.field.factors(self.numerator)
        above, below = Counter(self.denominator) - Counter(factors), Counter(factors) - Counter(self.denominator)
        numerator = self.field.ring.multiply(self.field.lift(1 / constant).numerator, self.field.expanded(above))
        return Quotient(self.field, numerator, dict(below))

    def cancelled(self) -> Quotient:
        numerator, remaining = self.numerator, {}
        for factor, power in self.denominator.items() if self else ():
            # A lone variable divides cheaply and often many times, so all its powers are tried in halving steps.
            step = power if len(factor) == 1 else 1
            while step := min(step, power):
                if (quotient := self.field.ring.divide(numerator, self.field.power(factor, step))) is None:
                    step //= 2
                else:
                    numerator, power = quotient, power - step
            if power:
                remaining[factor] = power
        return Quotient(self.field, numerator, remaining)

    def shortened(self) -> Quotient:
        """Cancelled, but for lone variables, whose powers add no terms."""
        lone: dict[Factor, int] = {factor: power for factor, power in self.denominator.items() if len(factor) == 1}
        if len(lone) == len(self.denominator):
            return self
        others = {factor: power for factor, power in self.denominator.items() if factor not in lone}
        result = Quotient(self.field, self.numerator, others).cancelled()
        return Quotient(self.field, result.numerator, {**lone, **result.denominator})

    def derivative(self) -> Quotient:
        """In the main variable, which no denominator holds."""
        return Quotient(self.field, self.field.ring.differentiate(self.numerator, 0), self.denominator)

    def at_zero(self) -> Quotient:
        return Quotient(self.field, self.field.ring.at_zero(self.numerator, 0), self.denominator)

    def derivatives(self) -> list[Quotient]:
        """Itself and all its nonzero derivatives."""
        result, current = [], self
        while current:
            result.append(current)
            current = current.derivative()
        return result

    def coefficients(self) -> list[Quotient]:
        """Of 1, the main variable, its square, ..."""
        values = enumerate(derivative.at_zero() for derivative in self.derivatives())
        return [c * self.field.lift(Fraction(1, math.factorial(k))) if k > 1 else c for k, c in values]
