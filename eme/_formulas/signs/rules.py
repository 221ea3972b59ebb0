"""The rule of signs: a product has the product of its factors' signs, and a sum the sign that its terms share.

With a > 0 and b >= 0, the terms of a b + a^2 are >= 0 and > 0, so it is positive. This is the cheapest tactic.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from typing import Literal

from eme._numbers.constants import sign
from eme_backends.scalars import (
    FUNCTIONS,
    Call,
    Exact,
    Symbolic,
    calls,
    denominator_factors,
    factor_value,
    numerator_terms,
    symbol,
    symbols,
)
from eme_backends.terms import Monomial

Relation = Literal[">", ">=", "!="]
Signs = frozenset[int]
"""Some of -1, 0 and 1. The signs that are found for a value hold its true ones, and may hold more."""

SIGNS: Mapping[Relation, Signs] = {">": frozenset({1}), ">=": frozenset({0, 1}), "!=": frozenset({-1, 1})}
ANY_SIGN: Signs = frozenset({-1, 0, 1})


@dataclass(frozen=True)
class Inequality:
    """The statement that `value` stands in this relation to 0."""

    value: Exact
    relation: Relation


def rule_of_signs(value: Exact, known: Sequence[Inequality] = ()) -> Signs:
    """Returns the signs that the terms allow, also after a multiple of one known value is taken out of them."""
    if not isinstance(value, Symbolic) or not symbols(value):
        found = sign(value)
        return ANY_SIGN if found is None else frozenset({found})
    signs = _by_terms(value, known)
    for fact in known:
        if denominator_factors(fact.value):
            continue
        # value = scale * fact.value + rest, with the scale chosen to cancel one term.
        for monomial, c in numerator_terms(fact.value).items():
            if monomial and monomial in value.terms:
                scale = value.terms[monomial] / c
                taken = product_signs([SIGNS[fact.relation], rule_of_signs(scale)])
                signs &= _sum_signs([taken, _by_terms(value - fact.value * scale, known)])
    return signs


def _by_terms(value: Exact, known: Sequence[Inequality]) -> Signs:
    if not isinstance(value, Symbolic) or not symbols(value):
        return rule_of_signs(value)
    below = [power_signs(rule_of_signs(factor_value(f), known), -n) for f, n in value.denominator.items()]
    terms = (product_signs([rule_of_signs(c), monomial_signs(m, known)]) for m, c in value.terms.items())
    return product_signs([_sum_signs(terms), *below])


def monomial_signs(monomial: Monomial, known: Sequence[Inequality]) -> Signs:
    return product_signs(power_signs(_variable_signs(variable, known), power) for variable, power in monomial)


def _variable_signs(variable: str, known: Sequence[Inequality]) -> Signs:
    value, signs = symbol(variable), ANY_SIGN
    if not symbols(value):
        return rule_of_signs(value)
    match variable:
        case Call(function="sqrt", argument=radicand):
            # A fact that holds this root could lead back to it, through a denominator of the radicand.
            others = [fact for fact in known if variable not in calls(fact.value)]
            signs = _by_terms(radicand, others) - {-1} or SIGNS[">="]
        case Call(function=function) if FUNCTIONS[function].is_positive:
            return SIGNS[">"]
        case Call(function=function) if FUNCTIONS[function].lowest == 0:
            signs = SIGNS[">="]
    for fact in known:
        # fact.value = c * variable + rest, where the rest is a number.
        c = numerator_terms(fact.value).get(((variable, 1),), Fraction(0))
        if c and not symbols(rest := fact.value - value * c):
            signs &= product_signs([_sum_signs([SIGNS[fact.relation], rule_of_signs(-rest)]), rule_of_signs(c)])
    return signs


def power_signs(signs: Signs, exponent: int) -> Signs:
    """Returns the signs of a power where it is defined, so a negative power is never 0."""
    return frozenset(s ** abs(exponent) for s in signs if s or exponent > 0)


def product_signs(factors: Iterable[Signs]) -> Signs:
    result = frozenset({1})
    for signs in factors:
        result = frozenset(a * b for a, b in product(result, signs))
    return result


def _sum_signs(summands: Iterable[Signs]) -> Signs:
    result = frozenset({0})
    for signs in summands:
        result = frozenset(s for a, b in product(result, signs) for s in (ANY_SIGN if a * b < 0 else [a or b]))
    return result
