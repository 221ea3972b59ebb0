"""Shows that conditions clash, mainly by Fourier-Motzkin elimination with each monomial as an unknown.

a b > 1 and 2 a b < 1 are u > 1 and 2 u < 1 for u = a b, and a sum of these with positive weights says 0 > 1.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence, Set
from fractions import Fraction
from functools import reduce
from itertools import combinations_with_replacement, pairwise, product
from typing import NamedTuple

from flint import acb_poly, arb

from eme._formulas.signs.rules import SIGNS, Inequality, rule_of_signs
from eme._numbers.balls import as_fraction, ball, precision
from eme._numbers.roots import Roots
from eme_backends import terms as poly
from eme_backends.forms import Coefficients
from eme_backends.scalars import (
    ONE,
    Placeholder,
    denominator_factors,
    factor,
    factor_value,
    numerator_terms,
    powers_of,
    ratio,
    symbol,
    total,
    variables,
)
from eme_backends.terms import Monomial, Terms

_MAX_ROWS = 400


class _Row(NamedTuple):
    """The polynomial is positive, or if not `strict`, at least 0."""

    terms: Terms
    strict: bool


def contradictory(conditions: Sequence[Inequality]) -> bool:
    """Returns True only if no real parameters meet all the conditions. It may miss a clash that is not linear."""
    conditions = [without_denominators(condition) for condition in conditions]
    rows = [_Row(numerator_terms(c.value), c.relation == ">") for c in conditions if c.relation != "!="]
    monomials = {monomial for row in rows for monomial in row.terms}
    linear = [row for row in rows if len(row.terms) > 1 and all(poly.degree(monomial) < 2 for monomial in row.terms)]
    for a, b in combinations_with_replacement(linear, 2):
        if (terms := poly.multiply(a.terms, b.terms)).keys() <= monomials:
            rows.append(_Row(terms, a.strict and b.strict))
    known = {variable: rule_of_signs(symbol(variable), conditions) for variable in poly.variables_of(monomials)}
    for monomial in filter(None, monomials):
        choices = product(*({s**power for s in known[variable]} for variable, power in monomial))
        signs = set(map(math.prod, choices))
        rows += [_Row({monomial: side * ONE}, 0 not in signs) for side in (1, -1) if -side not in signs]
    return _eliminate(rows) or any(_excludes_every_value(name, conditions) for name in known)


def _excludes_every_value(name: str, conditions: Sequence[Inequality]) -> bool:
    """Tells whether the conditions on this parameter alone, if some are not linear, leave it no value."""
    own = [condition for condition in conditions if variables(condition.value) == {name}]
    polynomials = [[c for c in powers_of(condition.value, name) if isinstance(c, Fraction)] for condition in own]
    return any(len(coefficients) > 2 for coefficients in polynomials) and not any(
        all(sign in SIGNS[condition.relation] for sign, condition in zip(signs, own, strict=True))
        for signs in sign_patterns(polynomials)
    )


def without_denominators(condition: Inequality) -> Inequality:
    """Returns the condition that says the same wherever the value is defined."""
    odd = [factor_value(f) for f, power in denominator_factors(condition.value).items() if power % 2]
    return Inequality(math.prod(odd, start=ratio(numerator_terms(condition.value))), condition.relation)


def _eliminate(rows: list[_Row]) -> bool:
    while len(rows) <= _MAX_ROWS:
        constants = [(row.terms.get((), 0), row.strict) for row in rows if not any(row.terms)]
        if any(value < 0 or (strict and not value) for value, strict in constants):
            return True
        uses = Counter((monomial, c > 0) for row in rows for monomial, c in row.terms.items() if monomial)
        if not uses:
            break
        # An unknown that is bounded on one side only can satisfy every row that it is in.
        if free := {monomial for monomial, side in uses if (monomial, not side) not in uses}:
            rows = [row for row in rows if free.isdisjoint(row.terms)]
        else:
            rows = _without(min((uses[m, True] * uses[m, False], m) for m, _ in uses)[1], rows)
    return False


def _without(unknown: Monomial, rows: Sequence[_Row]) -> list[_Row]:
    def scaled(row: _Row) -> Iterable[tuple[Monomial, Fraction]]:
        return ((monomial, c / abs(row.terms[unknown])) for monomial, c in row.terms.items())

    lower, upper = ([row for row in rows if row.terms.get(unknown, 0) * side > 0] for side in (1, -1))
    sums = [_Row(poly.gather([*scaled(a), *scaled(b)]), a.strict or b.strict) for a, b in product(lower, upper)]
    return sums + [row for row in rows if unknown not in row.terms]


def sign_patterns(polynomials: Sequence[Sequence[Fraction]]) -> Iterator[list[int]]:
    """Yields the signs at each real root of any of the polynomials, and in each gap that those roots leave."""
    factors = [_irreducible_factors(p) for p in polynomials]
    roots = _isolated_roots(set().union(*factors))
    points = [low for low, _, _ in roots[:1]] + [high for _, high, _ in roots]
    for point in points or [Fraction(0)]:
        yield [_sign_at(p, point) for p in polynomials]
    for low, _, q in roots:
        yield [0 if q in own else _sign_at(p, low) for p, own in zip(polynomials, factors, strict=True)]


def _irreducible_factors(coefficients: Sequence[Fraction]) -> set[Coefficients]:
    """Returns them monic, with the constant first."""
    x = Placeholder("x")
    found = (powers_of(q, x) for q, _ in factor(total(c * symbol(x) ** n for n, c in enumerate(coefficients)))[1])
    return {tuple(c / q[-1] for c in q) for q in found}


def _sign_at(coefficients: Sequence[Fraction], point: Fraction) -> int:
    value = reduce(lambda higher, c: higher * point + c, reversed(coefficients), Fraction(0))
    return (value > 0) - (value < 0)


def _real_roots(q: Coefficients) -> list[arb]:
    if len(q) == 2:
        return [ball(-q[0])]
    return [root.real for root in Roots(lambda: acb_poly([*map(ball, q)])).upper_half() if root.imag.is_zero()]


def _isolated_roots(factors: Set[Coefficients]) -> list[tuple[Fraction, Fraction, Coefficients]]:
    """Returns disjoint open intervals in order, one about each real root of these distinct irreducible factors."""
    bits = 64
    while True:
        with precision(bits):
            balls = [(root, f) for f in factors for root in _real_roots(f)]
            discs = [(as_fraction(root.mid()), as_fraction(root.rad()) + Fraction(1, 2**bits), f) for root, f in balls]
        roots = sorted(((centre - radius, centre + radius, f) for centre, radius, f in discs), key=lambda root: root[0])
        if all(left[1] < right[0] for left, right in pairwise(roots)):
            return roots
        bits *= 2
