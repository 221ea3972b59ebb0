"""Where a branch of `piecewise` is defined.

A branch is multiplied by its condition's indicator c. So that it is defined wherever c is 0, each argument v of a root,
a logarithm or a quotient becomes c v + 1 - c, and so does each guard.
"""

from collections.abc import Callable

from eme_backends.scalars import (
    FUNCTIONS,
    Call,
    Exact,
    calls,
    denominator_factors,
    factor_value,
    numerator_terms,
    product,
    symbol,
    symbols,
    total,
    variables,
)


def only_where(indicator: Exact, value: Exact) -> Exact:
    """Returns the value where the condition holds, and 1 elsewhere."""
    return indicator * (value - 1) + 1


def shielded(value: Exact, indicator: Exact, varies: Callable[[str], bool]) -> Exact:
    """Returns a scalar that equals the value where the condition holds, and is defined elsewhere."""
    tested = symbols(indicator)

    def shield(argument: Exact) -> Exact:
        is_at_risk = any(name in tested or varies(name) for name in symbols(argument))
        return only_where(indicator, argument) if is_at_risk else argument

    def rewrite(part: Exact) -> Exact:
        inner = {call: rewrite(call.argument) for call in variables(part) if isinstance(call, Call)}
        values: dict[str, Exact] = {
            c: FUNCTIONS[c.function](shield(v) if FUNCTIONS[c.function].domain else v) for c, v in inner.items()
        }

        def polynomial(terms: Exact) -> Exact:
            return total(
                product(values.get(name, symbol(name)) ** power for name, power in monomial) * c
                for monomial, c in numerator_terms(terms).items()
            )

        result = polynomial(part)
        for factor, power in denominator_factors(part).items():
            result *= shield(polynomial(factor_value(factor))) ** -power
        return result

    return rewrite(value) if calls(value) or denominator_factors(value) else value
