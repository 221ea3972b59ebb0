"""The heavy work on polynomials, done by the selected engine: products, exact division, gcd and factoring.

Each function takes plain terms, makes one trip into a ring of just their variables, and gives plain terms back.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from itertools import chain
from typing import Any

from eme_backends.polynomials import terms as poly
from eme_backends.polynomials.checks import require_product
from eme_backends.polynomials.quotients import Field
from eme_backends.polynomials.record import Factor, Record, factor_terms, variables
from eme_backends.polynomials.ring import FactoringRing
from eme_backends.polynomials.terms import Monomial, Terms

_MOST_VARIABLES = 40
"""A ring spells out every exponent, so with more variables the trip costs more than a sparse product does."""

_rings: Callable[[int], FactoringRing[Any]]


def take_rings_from(rings: Callable[[int], FactoringRing[Any]]) -> None:
    """Which engine is selected is known above this layer."""
    global _rings
    _rings = rings


def field_of(values: Iterable[Fraction | Record | int]) -> Field:
    """The rational functions in the variables of these scalars, for work that should stay in the engine."""
    return Field(_rings, set().union(*map(variables, values)))


def is_worth_a_trip(products: int, values: Iterable[Fraction | Record | int]) -> bool:
    """Whether the engine should do work that takes so many products of terms."""
    if products < 100:
        return False
    records = [value for value in values if isinstance(value, Record)]
    carried = sum(len(record.terms) for record in records)
    return products > 2 * carried and len(set().union(*map(variables, records))) <= _MOST_VARIABLES


def _field(*polynomials: Terms) -> Field:
    return Field(_rings, set().union(*map(poly.variables_of, polynomials)))


def multiply(left: Terms, right: Terms) -> Terms:
    if not is_worth_a_trip(len(left) * len(right), (Record(terms, {}) for terms in (left, right))):
        return poly.multiply(left, right)
    field = _field(left, right)
    return field.terms(field.ring.multiply(field.polynomial(left), field.polynomial(right)))


def _may_divide(dividend: Terms, divisor: Iterable[Monomial]) -> bool:
    """For a divisor of several terms. Most trials end here."""
    return len(dividend) > 1 and poly.variables_of(divisor) <= poly.variables_of(dividend)


def divide(dividend: Terms, divisor: Terms, longest: float = math.inf) -> Terms | None:
    """The exact quotient, or None if there is a remainder or it has more than `longest` terms."""
    if not dividend:
        return {}
    if len(divisor) == 1:
        [(monomial, number)] = divisor.items()
        if len(dividend) > longest or poly.common_monomial([monomial, *dividend]) != monomial:
            return None
        return {poly.monomial_quotient(m, monomial): c / number for m, c in dividend.items()}
    if not _may_divide(dividend, divisor):
        return None
    field = _field(dividend)
    quotient = field.ring.divide(field.polynomial(dividend), field.polynomial(divisor))
    if quotient is None or len(terms := field.terms(quotient)) > longest:
        return None
    require_product(dividend, [(terms, 1), (divisor, 1)], "a quotient and a divisor")
    return terms


def divide_out(terms: Terms, factors: Mapping[Factor, int]) -> tuple[Terms, dict[Factor, int]]:
    """Divide by each factor as often as it goes, up to its power. Also gives the powers that are left."""
    remaining: dict[Factor, int] = {}
    for divisor, power in factors.items():
        lone = tuple((variable, power) for variable, _ in divisor[0][0]) if len(divisor) == 1 else ()
        if common := poly.common_monomial(chain([lone], terms)):
            terms = dict(zip(poly.divided_monomials(terms, common), terms.values(), strict=True))
            power -= common[0][1]
        if power:
            remaining[divisor] = power
    sums = [f for f in remaining if len(f) > 1]
    trials = {f: remaining.pop(f) for f in sums if _may_divide(terms, (monomial for monomial, _ in f))}
    if not trials:
        return terms, remaining
    field = _field(terms)
    result = field.as_written(Record(terms, trials)).cancelled()
    if result.denominator == trials:
        return terms, remaining | trials
    quotient = field.terms(result.numerator)
    divisors = [(factor_terms(f), power - result.denominator.get(f, 0)) for f, power in trials.items()]
    require_product(terms, [(quotient, 1), *divisors], "a quotient and divisors")
    return quotient, {**remaining, **result.denominator}


def factor(terms: Terms) -> tuple[Fraction, dict[Factor, int]]:
    """A nonzero polynomial as a number times powers of irreducible factors."""
    field = _field(terms)
    return field.factors(field.polynomial(terms), terms)


def gcd(left: Terms, right: Terms) -> Terms:
    """The greatest common divisor, with coprime integer coefficients."""
    common = left or right
    if left and right:
        field = _field(left, right)
        common = field.terms(field.ring.gcd(field.polynomial(left), field.polynomial(right)))
    content = poly.split_content(common)[0] if common else 1
    return {monomial: c / content for monomial, c in common.items()}


def square_root(terms: Terms) -> Terms | None:
    """A polynomial whose square this is, if there is one. Its highest term is positive."""

    def graded(monomial: Monomial) -> tuple[int, Monomial]:
        return poly.degree(monomial), monomial[::-1]

    if not poly.has_even_degrees(terms):
        return None
    lead = max(terms, key=graded)
    if any(power % 2 for _, power in lead) or (size := _rational_root(terms[lead])) is None:
        return None
    half = tuple((variable, power // 2) for variable, power in lead)
    if len(terms) == 1:
        return {half: size}
    # A square has square values, so few others get as far as the engine.
    point = {variable: 2 + place for place, variable in enumerate(sorted(poly.variables_of(terms)))}
    if _rational_root(sum(c * math.prod(point[v] ** n for v, n in m) for m, c in terms.items())) is None:
        return None
    field = _field(terms)
    factors = field.factors(field.polynomial(terms), terms)[1]
    if any(power % 2 for power in factors.values()):
        return None
    root = field.terms(field.expanded({f: power // 2 for f, power in factors.items()}))
    return {monomial: c * size / root[half] for monomial, c in root.items()}


def _rational_root(number: Fraction | int) -> Fraction | None:
    root = Fraction(math.isqrt(abs(number.numerator)), math.isqrt(number.denominator))
    return root if root * root == number else None
