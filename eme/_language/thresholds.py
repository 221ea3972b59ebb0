"""Multiplies out comparisons of one quantity with several numbers, so that a table of n pieces has about n terms.

[x >= 1] [x >= 3] is [x >= 3], [x >= 3] [x <= 1] is 0, and [x >= 1] [x <= 3] is [x >= 1] + [x <= 3] - 1.
"""

from fractions import Fraction

from eme_backends.scalars import (
    ZERO,
    Call,
    Exact,
    denominator_factors,
    monomial_value,
    numerator_terms,
    product,
    ratio,
    symbol,
    total,
)
from eme_backends.terms import Monomial, split_content


def merged(value: Exact) -> Exact:
    """Returns the same value, in which no term holds two steps of one quantity."""
    terms = numerator_terms(value)
    if all(sum(power for name, power in monomial if _is_step(name)) < 2 for monomial in terms):
        return value
    above = total(_merged_monomial(monomial) * c for monomial, c in terms.items())
    return ratio(dict(numerator_terms(above)), denominator_factors(value))


def _is_step(name: str) -> bool:
    return isinstance(name, Call) and name.function == "step"


def _merged_monomial(monomial: Monomial) -> Exact:
    # For each quantity and each direction, the threshold that is hardest to meet, with its step.
    hardest: dict[str | Exact, dict[bool, tuple[Fraction, str]]] = {}
    for name in (name for name, _ in monomial if isinstance(name, Call) and _is_step(name)):
        terms = dict(numerator_terms(name.argument))
        constant = terms.pop((), ZERO)
        if denominator_factors(name.argument) or not terms:
            hardest[name] = {True: (ZERO, name)}
            continue
        scale = split_content(terms)[0]
        sides, found = hardest.setdefault(ratio(terms) / scale, {}), (-constant / abs(scale), name)
        sides[scale > 0] = max(sides.get(scale > 0, found), found)
    factors = [monomial_value(tuple(pair for pair in monomial if not _is_step(pair[0])))]
    for sides in hardest.values():
        if len(sides) == 2 and sides[True][0] > -sides[False][0]:
            return ZERO
        factors.append(total(symbol(name) for _, name in sides.values()) + 1 - len(sides))
    return product(factors)
