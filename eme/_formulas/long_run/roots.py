"""Square roots in a limit, less what comes out of them once the signs of their factors are known.

With k > 0 and s > 0, s^2/(2 k) / sqrt(s^2/(2 k)) / sqrt(s^2/k) is 1/sqrt(2), though no rule of algebra says so.
"""

import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from eme._formulas.conditions import Condition
from eme._formulas.long_run.facts import Facts
from eme_backends.scalars import (
    Call,
    Exact,
    calls,
    cancel,
    denominator_factors,
    factor,
    numerator_terms,
    product,
    ratio,
    sqrt,
    symbols,
)


def with_roots_cancelled(value: Exact, facts: Facts, provisos: Sequence[Condition]) -> tuple[Exact, Facts]:
    """The provisos of the model's validity, such as rates that are not negative, become conditions if they help."""
    shortest = _cancelled(value, facts)
    if provisos and calls(shortest):
        more = Facts(facts.assumed, [*provisos, *facts.required])
        if len(repr(shorter := _cancelled(value, more))) < len(repr(shortest)):
            nonzero = {need.value for need in more.required if need.relation != ">=" and more.signs(need.value) == {1}}
            strict = [Condition(need.value, ">") if need.value in nonzero else need for need in more.required]
            return shorter, Facts(facts.assumed, strict)
    return shortest, facts


def _cancelled(value: Exact, facts: Facts) -> Exact:
    """Rewrites a rational function times roots with one root at most."""
    terms = numerator_terms(value)
    kinds = {tuple(v for v, _ in monomial if isinstance(v, Call) and v.function == "sqrt") for monomial in terms}
    if len(kinds) != 1 or not symbols(*(root.argument for root in next(iter(kinds)))):
        return value
    roots = kinds.pop()
    plain = {tuple(pair for pair in monomial if pair[0] not in roots): c for monomial, c in terms.items()}
    number, halves = Fraction(1), Counter[Exact]()
    for root in roots:
        constant, factors = factor(root.argument)
        number *= constant
        halves.update(dict(factors))
    outside, inside = [cancel(ratio(plain, denominator_factors(value)))], list[Exact]([number])
    whole = dict(factor(outside[0])[1])
    for part, power in halves.items():
        if len(sides := facts.signs(part) - {0}) == 1:
            # What stays under the root is above the line there if the factor is so on the whole.
            left = power % 2 * (1 if power + 2 * whole.get(part, 0) > 0 else -1)
            outside.append((part * sum(sides)) ** ((power - left) // 2))
        else:
            left = int(math.fmod(power, 4))  # the root of a fourth power needs no sign
            outside.append(part ** ((power - left) // 2))
        inside.append(part**left)
    result = cancel(product(outside)) * sqrt(product(inside))
    return result if len(repr(result)) < len(repr(value)) else value
