"""Coefficients that are infinite at t = 0 and yet integrable, as the hazard k t^(k - 1) is for k < 1.

Each term is written as t^power |log t|^logs times a rest that is finite at 0. With every power above -1, the clock
∫(1 + |coefficients|) dt is finite, and on that clock the coefficients are bounded. So all that holds for bounded ones
carries over.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from eme._exact.time.running import NOW, factors, is_running, parted, with_plain_poles
from eme._formulas.conditions import Condition
from eme_backends.scalars import (
    FUNCTIONS,
    ONE,
    ZERO,
    Call,
    Exact,
    denominator_factors,
    exp,
    factor_value,
    numerator_terms,
    powers_of,
    product,
    ratio,
    sqrt,
    symbol,
    total,
    variables,
)


class Onset(NamedTuple):
    """For t < 1/e, a term is at most t^power |log t|^logs |rest| in size. Without logs it is t^power rest."""

    power: Exact
    logs: int
    rest: Exact

    def is_unbounded(self) -> bool:
        """Tells whether it may be unbounded, for some values of the parameters."""
        return not Condition(self.power, ">" if self.logs else ">=").holds()


def onsets(value: Exact) -> Iterator[Onset]:
    """Yields the onset of each term, without its constant factor."""
    terms, below = parted(with_plain_poles(value))
    pole, divisor = _order(ratio({(): ONE}, below))
    for monomial in terms:
        parts = [(_of_variable(variable), n) for variable, n in monomial]
        yield Onset(
            total(part.power * n for part, n in parts) + pole,
            sum(part.logs * n for part, n in parts),
            product(part.rest**n for part, n in parts) * divisor,
        )


def integrable(value: Exact, least: Exact = -ONE) -> list[Condition] | None:
    """Returns what keeps the powers of its unbounded terms above the least, or None if nothing does."""
    needs = [Condition.of(onset.power - least, ">") for onset in onsets(value) if onset.is_unbounded()]
    return None if any(need.holds() is False for need in needs) else [need for need in needs if not need.holds()]


def after_zero(need: Condition) -> Condition:
    """Returns the same need for t > 0, without its powers of t: t (1 - t) > 0 is 1 - t > 0."""

    def rest(factor: Exact) -> Exact:
        match list(onsets(factor)):
            case [Onset(power, 0, found)] if power:
                return found
        return factor

    below = [(factor_value(f), -n) for f, n in denominator_factors(with_plain_poles(need.value)).items()]
    above = factors(ratio(numerator_terms(with_plain_poles(need.value))))
    return Condition.of(product(rest(factor) ** n for factor, n in (*above, *below)), need.relation)


def _order(value: Exact) -> tuple[int, Exact]:
    """Returns the n and u of t^n u."""
    now = symbol(NOW)
    order = min((dict(monomial).get(NOW, 0) for monomial in numerator_terms(value)), default=0)
    order -= sum(n for factor, n in denominator_factors(value).items() if factor_value(factor) == now)
    return order, value * now**-order


def _of_variable(variable: str) -> Onset:
    if variable == NOW:
        return Onset(ONE, 0, ONE)
    if isinstance(variable, Call):
        order, rest = _order(variable.argument)
        if variable.function == "exp":
            return _of_exponential(variable.argument)
        if variable.function == "sqrt" and order:
            return Onset(Fraction(order, 2), 0, sqrt(rest))
        if variable.function == "log" and order:
            return Onset(ZERO, 1, abs(order) + 1 + FUNCTIONS["log"](rest) ** 2)
    return Onset(ZERO, 0, symbol(variable))


def _of_exponential(exponent: Exact) -> Onset:
    """(t u)^p is held as exp(p log(t u))."""
    power: Exact = ZERO
    for call in sorted(variables(ratio(numerator_terms(exponent)))):
        if isinstance(call, Call) and call.function == "log" and (found := _order(call.argument))[0]:
            in_divisor = any(call in variables(factor_value(factor)) for factor in denominator_factors(exponent))
            match [] if in_divisor else powers_of(exponent, call):
                case [others, p] if not is_running(p):
                    power, exponent = power + p * found[0], others + p * FUNCTIONS["log"](found[1])
    return Onset(power, 0, exp(exponent))
