"""Reduces the sign of a formula exactly to the signs of closed forms, and judges it on a span of time.

The sign of (m - sqrt(v)) / w is that of a product. Where m and -sqrt(v) pull apart, the sign of m^2 - v decides.
If m and v are closed forms, so is that, and what cancels in it cancels exactly.
"""

from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from functools import cache, lru_cache
from itertools import product

from eme._formulas.formula import TIME, Formula
from eme._formulas.rewriting import Surd, as_surd, expanded
from eme._formulas.signs.prover import signs_of
from eme._formulas.signs.rules import SIGNS, Relation, Signs
from eme._formulas.signs_over_time.expression_signs import ExpressionSigns
from eme._formulas.signs_over_time.form_signs import FormSigns
from eme._formulas.signs_over_time.spans import Effort, Span, approximate
from eme._numbers.exact_values import exact_value
from eme_backends.forms import Solver
from eme_backends.scalars import (
    Call,
    Exact,
    calls,
    denominator_factors,
    factor_value,
    non_polynomial_part,
    numerator_terms,
    ratio,
    substitute,
    symbol,
    symbols,
)
from eme_backends.terms import split_content

SignsOn = Callable[[Span], Signs]
"""The signs that a quantity may have on a span, wherever it is defined."""

_PATIENCE = 250
_LATE = 10**4


class Truth(Enum):
    """What is so at every time in a span."""

    HOLDS = "holds"
    FAILS = "fails"
    UNDEFINED = "undefined"
    OPEN = "open"


class InequalityJudge:
    """Judges formula >= 0, or if `strict` formula > 0, on any span."""

    def __init__(self, formula: Formula, *, strict: bool, effort: Effort, solve: Solver) -> None:
        self._leaves, self._effort, self._solve = formula.leaves, effort, solve
        self._forms = {name: form for name, (form, at) in formula.leaves.items() if at == TIME}
        lagged = {name: exact_value(*leaf) for name, leaf in formula.leaves.items() if leaf.at != TIME}
        self._constants = {name: value for name, value in lagged.items() if value is not None}
        self._signs_of = cache(self._reduced)
        self._domain = [(self._signs_of(value), SIGNS[relation]) for value, relation in domain_of(formula.expression)]
        self._signs = cache(lambda: self._signs_of(formula.expression))
        self._wanted = SIGNS[">" if strict else ">="]

    def is_defined(self, span: Span) -> Truth:
        domain = [(signs(span), allowed) for signs, allowed in self._domain]
        if any(signs.isdisjoint(allowed) for signs, allowed in domain):
            return Truth.UNDEFINED
        return Truth.HOLDS if all(signs <= allowed for signs, allowed in domain) else Truth.OPEN

    def __call__(self, span: Span) -> Truth:
        if (defined := self.is_defined(span)) is not Truth.HOLDS:
            return defined
        signs = self._signs()(span)
        return Truth.HOLDS if signs <= self._wanted else Truth.OPEN if signs & self._wanted else Truth.FAILS

    def _reduced(self, value: Exact) -> SignsOn:
        if not symbols(value):
            known = signs_of(value)
            return lambda span: known
        content, monomial, rest = split_content(numerator_terms(value))
        factors = [(symbol(variable), power) for variable, power in monomial]
        factors += [(factor_value(factor), -power) for factor, power in denominator_factors(value).items()]
        if factors == [(value, 1)]:
            return self._of_variable(monomial[0][0])
        if ratio(rest) == value:
            return self._of_sum(value)
        return _product([(self._signs_of(f), power) for f, power in [(content, 1), (ratio(rest), 1), *factors]])

    def _of_variable(self, variable: str) -> SignsOn:
        match variable:
            case Call(function="sqrt", argument=radicand):
                inner = self._signs_of(radicand)
                return lambda span: inner(span) - {-1}
            case Call(function="exp"):
                return lambda span: SIGNS[">"]
            case Call(function="log", argument=argument):
                return self._signs_of(argument - 1)
        return self._of_sum(symbol(variable))

    def _of_sum(self, value: Exact) -> SignsOn:
        if surd := as_surd(value, self._forms):
            return self._of_surd(surd)
        polynomial = substitute(value, self._constants) if non_polynomial_part(value, self._leaves) is None else value
        by_ranges = lru_cache(ExpressionSigns(Formula(value, self._leaves), self._effort))
        if not symbols(polynomial) <= self._forms.keys():
            return by_ranges

        def multiplied_out(*, only_if_cheap: bool = False) -> SignsOn | None:
            form = expanded(polynomial, self._forms, self._solve, only_if_cheap=only_if_cheap)
            return None if form is None else lru_cache(FormSigns(form, self._effort))

        return multiplied_out(only_if_cheap=True) or _Escalation(by_ranges, multiplied_out)

    def _of_surd(self, surd: Surd) -> SignsOn:
        """Where a and b sqrt(c) differ in sign, the sign of a^2 - b^2 c tells which wins."""
        first, second = self._signs_of(surd.plain), self._signs_of(surd.factor * symbol(surd.root))
        norm = cache(lambda: self._signs_of(surd.norm))

        def signs(span: Span) -> Signs:
            pairs = list(product(first(span), second(span)))
            agreeing = frozenset(a or b for a, b in pairs if a * b >= 0)
            return agreeing.union(a * larger for a, b in pairs if a * b < 0 for larger in norm()(span))

        return signs


class _Escalation:
    """Asks a rough judge until it leaves a point, a late tail or many spans open. Only then is the sharp one made."""

    def __init__(self, rough: SignsOn, make_sharp: Callable[[], SignsOn | None]) -> None:
        self._rough, self._sharp = rough, cache(lambda: make_sharp() or rough)
        self._patience = _PATIENCE

    def __call__(self, span: Span) -> Signs:
        if self._patience:
            if len(signs := self._rough(span)) == 1:
                return signs
            is_hopeless = span.is_point or (span.high is None and approximate(span.low) >= _LATE)
            self._patience = 0 if is_hopeless else self._patience - 1
            if self._patience:
                return signs
        return self._sharp()(span)


def _product(factors: Sequence[tuple[SignsOn, int]]) -> SignsOn:
    def signs(span: Span) -> Signs:
        result = frozenset({1})
        for factor, power in factors:
            result = frozenset(a * b ** abs(power) for a, b in product(result, factor(span)) if b or power > 0)
        return result

    return signs


def domain_of(expression: Exact) -> Iterator[tuple[Exact, Relation]]:
    """Yields what has to hold for the expression to have a real value."""
    inner = sorted(calls(expression))
    for value in (expression, *(call.argument for call in inner)):
        yield from ((factor_value(factor), "!=") for factor in denominator_factors(value))
    yield from ((call.argument, ">=") for call in inner if call.function == "sqrt")
    yield from ((call.argument, ">") for call in inner if call.function == "log")
