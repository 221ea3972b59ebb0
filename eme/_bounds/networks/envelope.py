"""A polynomial that is at least the size of a rate or a query, where no species is negative.

Each term is cancelled against the best term of each divisor: 3 x^2 y / (4 + x^2) is at most 3 y.
A switch is taken case by case: min(x, 3) is x where x <= 3, and so it is at most 3.
"""

import math
from collections.abc import Sequence, Set
from fractions import Fraction
from functools import cache, lru_cache

from eme._formulas.conditions import Condition
from eme._formulas.signs.prover import cases, decide
from eme._formulas.signs.rules import Inequality
from eme._numbers.intervals import Interval, evaluated, rational_ends
from eme_backends.errors import UndefinedError
from eme_backends.scalars import (
    FUNCTIONS,
    ONE,
    ZERO,
    Call,
    Exact,
    collect,
    denominator_factors,
    exp,
    factor_value,
    monomial_value,
    numerator_terms,
    product,
    ratio,
    substitute,
    symbol,
    symbols,
    total,
    variables,
)
from eme_backends.terms import Monomial, degree

_POWERS = range(4)


class _UnboundedError(Exception):
    pass


class Envelope:
    def __init__(self, nonnegative: Set[str]) -> None:
        self._nonnegative, self.size = nonnegative, cache(self._largest_size)
        self._facts = [Condition(symbol(name), ">=") for name in sorted(nonnegative)]

    def _largest_size(self, value: Exact) -> Exact | None:
        """Returns a polynomial with positive rational coefficients, or None if none is found."""
        largest: dict[Monomial, Fraction] = {}
        try:
            for case, facts in cases(value, self._facts):
                for monomial, c in numerator_terms(self._size_in(case, facts)).items():
                    largest[monomial] = max(c, largest.get(monomial, c))
        except (_UnboundedError, UndefinedError):
            return None
        return ratio(largest)

    def _size_in(self, case: Exact, facts: Sequence[Inequality]) -> Exact:
        is_plain = variables(case) <= self._nonnegative and not denominator_factors(case)
        if is_plain and decide(Inequality(case, ">="), facts).holds:
            case = ratio({monomial: c for monomial, c in numerator_terms(case).items() if c > 0})
        size = self._size(case)
        for fact in (fact.value for fact in facts if not denominator_factors(fact.value)):
            match [(monomial, c) for monomial, c in numerator_terms(fact).items() if monomial]:
                case [([(state, 1)], c)] if c < 0 and state in self._nonnegative:
                    size = substitute(size, {state: abs(numerator_terms(fact).get((), ZERO) / c)})
        return size

    def holds(self, condition: Condition) -> bool:
        return bool(condition.holds(self._facts))

    def is_nonnegative(self, value: Exact) -> bool:
        """Tells whether it is shown to be so wherever it is defined."""
        return self.holds(Condition(value, ">="))

    def _has_one_sign(self, polynomial: Exact) -> bool:
        """Tells whether no two terms can cancel, so that the sum is at least as large as each."""
        terms = self._terms(polynomial)
        return any(all(self.is_nonnegative(term * c * side) for term, c in terms) for side in (1, -1))

    def _terms(self, polynomial: Exact) -> list[tuple[Exact, Exact]]:
        """Returns each term as its varying factor and its constant."""
        varying = {variable for variable in variables(polynomial) if symbols(symbol(variable))}
        return [(monomial_value(monomial), c) for monomial, c in collect(polynomial, varying).items()]

    def _size(self, value: Exact) -> Exact:
        if not symbols(value):
            return max(map(abs, rational_ends(value, 32)))
        divisors = [factor_value(f) for f, power in denominator_factors(value).items() for _ in range(power)]
        terms = []
        for term, c in self._terms(ratio(numerator_terms(value))):
            for divisor in divisors:
                term, c = self._cancelled(term, c, divisor)
            terms.append(self._of_polynomial(term) * self._size(c))
        return total(terms)

    def _cancelled(self, term: Exact, c: Exact, divisor: Exact) -> tuple[Exact, Exact]:
        if not self._has_one_sign(divisor):
            raise _UnboundedError
        choices = []
        for part, weight in self._terms(divisor):
            if not denominator_factors(left := term / part):
                size = self.size(left)
                choices.append(
                    (math.inf if size is None else max(map(degree, numerator_terms(size))), left, c / weight)
                )
        if not choices:
            raise _UnboundedError
        return min(choices, key=lambda choice: choice[0])[1:]

    def _of_polynomial(self, value: Exact) -> Exact:
        terms = numerator_terms(value).items()
        return total(product(self._of_variable(v) ** power for v, power in monomial) * abs(c) for monomial, c in terms)

    def _of_variable(self, variable: str) -> Exact:
        if not symbols(symbol(variable)):
            return self._size(symbol(variable))
        if variable in self._nonnegative:
            return symbol(variable)
        match variable:
            case Call(function=function) if FUNCTIONS[function].is_bounded:
                return Fraction(Interval.range_of(function).size)
            case Call(function="sqrt" | "floor", argument=argument):
                return 1 + self._size(argument)
            case Call(function="log", argument=argument) if self.is_nonnegative(argument - 1):
                return self._size(argument)
            case Call(function="exp", argument=argument):
                below = ratio({(): ONE}, denominator_factors(argument))
                return product(
                    self._of_exp(term * below, c) for term, c in self._terms(ratio(numerator_terms(argument)))
                )
        raise _UnboundedError

    def _of_exp(self, term: Exact, c: Exact) -> Exact:
        if self.is_nonnegative(-term * c):
            return ONE
        match list(numerator_terms(term)):
            case [[(Call(function="log", argument=base), 1)]] if not denominator_factors(term):
                low, high = rational_ends(c, 32)
                return 1 + self._size(base if low > 0 else 1 / base) ** math.ceil(max(high, -low))
        if symbols(exponent := self._size(term * c)):
            raise _UnboundedError
        return self._size(exp(exponent))


@lru_cache(maxsize=256)
def far_out(rate: Exact, state: str, far: int) -> tuple[Exact, Exact | None]:
    """Returns two multiples of powers, between which a function of one state lies from a count on."""
    x, spans = symbol(state), []
    if len(sides := list(cases(rate, [Condition(x - far, ">=")]))) == 1:
        [(rate, _)] = sides
    for n in _POWERS:
        # In 1/x, interval arithmetic sees that x / (1 + x) is near 1.
        outward = evaluated(rate / x**n, {state: Interval(Fraction(far))}, 32)
        inward = evaluated(substitute(rate / x**n, {state: 1 / x}), {state: Interval(ZERO, Fraction(1, far))}, 32)
        spans.append((x**n, outward & inward))
    floors = (power * span.low for power, span in reversed(spans) if isinstance(span.low, Fraction) and span.low > 0)
    return next(floors, ZERO), next((power * s.high for power, s in spans if isinstance(s.high, Fraction)), None)
