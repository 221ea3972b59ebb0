"""A polynomial that is at least the size of a rate or a query, where no species is negative.

Each term is cancelled against the best term of each divisor: 3 x^2 y / (4 + x^2) is at most 3 y.
A switch is taken case by case: min(x, 3) is x where x <= 3, and so it is at most 3.
"""

import math
from collections.abc import Iterator, Sequence, Set
from fractions import Fraction
from functools import cache, lru_cache

from eme._formulas.conditions import Condition
from eme._numbers.intervals import Interval, evaluated, rational_ends
from eme_backends.errors import UndefinedError
from eme_backends.scalars import (
    ONE,
    ZERO,
    Call,
    Exact,
    calls,
    collect,
    denominator_factors,
    exp,
    factor_value,
    monomial_value,
    numerator_terms,
    product,
    ratio,
    rewrite,
    substitute,
    symbol,
    symbols,
    total,
    variables,
)
from eme_backends.terms import Monomial, degree

_CEILINGS = {"sin": 1, "cos": 1, "step": 1, "atan": 2}
_MOST_SWITCHES = 8
_POWERS = range(4)


class _UnboundedError(Exception):
    pass


class Envelope:
    def __init__(self, nonnegative: Set[str]) -> None:
        self._nonnegative, self.size = nonnegative, cache(self._largest_size)
        self._facts = [Condition(symbol(name), ">=") for name in sorted(nonnegative)]

    def _largest_size(self, value: Exact) -> Exact | None:
        """A polynomial with positive rational coefficients, or None if none is found."""
        largest: dict[Monomial, Fraction] = {}
        try:
            for case, facts in _cases(value, self._facts):
                for monomial, c in numerator_terms(self._size_in(case, facts)).items():
                    largest[monomial] = max(c, largest.get(monomial, c))
        except (_UnboundedError, UndefinedError):
            return None
        return ratio(largest)

    def _size_in(self, case: Exact, facts: Sequence[Condition]) -> Exact:
        is_plain = variables(case) <= self._nonnegative and not denominator_factors(case)
        if is_plain and Condition(case, ">=").holds(facts):
            case = ratio({monomial: c for monomial, c in numerator_terms(case).items() if c > 0})
        size = self._size(case)
        for fact in (fact.value for fact in facts if not denominator_factors(fact.value)):
            match [(monomial, c) for monomial, c in numerator_terms(fact).items() if monomial]:
                case [([(state, 1)], c)] if c < 0 and state in self._nonnegative:
                    size = substitute(size, {state: abs(numerator_terms(fact).get((), ZERO) / c)})
        return size

    def holds(self, condition: Condition) -> bool:
        return bool(condition.holds(self._facts)) or (
            condition.relation == ">=" and self.is_nonnegative(condition.value)
        )

    def is_nonnegative(self, value: Exact) -> bool:
        """Wherever it is defined."""
        try:
            cases = _cases(value, self._facts)
            return all(self._has_no_negative_term(case) or Condition(case, ">=").holds(facts) for case, facts in cases)
        except UndefinedError:
            return False

    def _has_no_negative_term(self, value: Exact) -> bool:
        signs = [self._sign(factor_value(factor)) ** power for factor, power in denominator_factors(value).items()]
        return not value or math.prod(signs) * self._sign(ratio(numerator_terms(value))) > 0

    def _sign(self, polynomial: Exact) -> int:
        terms = self._terms(polynomial)
        for side in (1, -1):
            if all(Interval.of(c * side).low > 0 and all(map(self._is_nonnegative, variables(m))) for m, c in terms):
                return side
        return 0

    def _is_nonnegative(self, variable: str) -> bool:
        if isinstance(variable, Call):
            if variable.function in ("log", "atan", "floor"):
                return self.is_nonnegative(variable.argument - (variable.function == "log"))
            return variable.function in ("exp", "sqrt", "step")
        return variable in self._nonnegative

    def _terms(self, polynomial: Exact) -> list[tuple[Exact, Exact]]:
        """Each as its varying factor and its constant."""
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
        if not self._sign(divisor):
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
            case Call(function=function) if function in _CEILINGS:
                return Fraction(_CEILINGS[function])
            case Call(function="sqrt" | "floor", argument=argument):
                return 1 + self._size(argument)
            case Call(function="log", argument=argument) if self._is_nonnegative(variable):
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


def _cases(value: Exact, facts: list[Condition]) -> Iterator[tuple[Exact, list[Condition]]]:
    """The value under each setting of its switches, with what is then known."""
    switches = [call for call in calls(value) if call.function == "step" and symbols(call.argument)]
    if not 0 < len(switches) <= _MOST_SWITCHES:
        yield value, facts
        return
    inner = min(switches, key=lambda call: (len(call), call)).argument
    for setting, fact in ((ONE, Condition(inner, ">=")), (ZERO, Condition(-inner, ">"))):

        def applied(function: str, argument: Exact, setting: Exact = setting) -> Exact | None:
            return setting if (function, argument) == ("step", inner) else None

        if fact.holds(facts) is not False:
            yield from _cases(rewrite(value, applied), [*facts, fact])


@lru_cache(maxsize=256)
def far_out(rate: Exact, state: str, far: int) -> tuple[Exact, Exact | None]:
    """Two multiples of powers, between which a function of one state lies from a count on."""
    x, spans = symbol(state), []
    if len(cases := list(_cases(rate, [Condition(x - far, ">=")]))) == 1:
        [(rate, _)] = cases
    for n in _POWERS:
        # In 1/x, interval arithmetic sees that x / (1 + x) is near 1.
        outward = evaluated(rate / x**n, {state: Interval(Fraction(far))}, 32)
        inward = evaluated(substitute(rate / x**n, {state: 1 / x}), {state: Interval(ZERO, Fraction(1, far))}, 32)
        spans.append((x**n, outward & inward))
    floors = (power * span.low for power, span in reversed(spans) if isinstance(span.low, Fraction) and span.low > 0)
    return next(floors, ZERO), next((power * s.high for power, s in spans if isinstance(s.high, Fraction)), None)
