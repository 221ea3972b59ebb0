"""Taking exact scalars apart: evaluation, substitution, derivatives and coefficients."""

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from operator import add
from typing import Any, Generic, TypeVar

from eme_backends.errors import UndefinedError
from eme_backends.exact.functions import FUNCTIONS
from eme_backends.exact.symbolic import ONE, ZERO, Call, Exact, Symbolic, factor_value, inverse, ratio, symbol, total
from eme_backends.polynomials import terms as poly
from eme_backends.polynomials.record import denominator_factors, numerator_terms, variables
from eme_backends.polynomials.terms import Monomial, Terms

Number = TypeVar("Number")

Rule = Callable[[str, Exact], Exact | None]
"""Takes the name of a function and its argument, and returns what replaces that value, or None."""


def _add_up(summands: Iterable[Any]) -> Any:
    return reduce(add, summands)


@dataclass
class Evaluator(Generic[Number]):
    """Evaluates exact scalars in any number type that has + * / and integer powers."""

    rational: Callable[[Fraction], Number]
    variable: Callable[[str], Number]
    function: Callable[[str, Number], Number]
    total: Callable[[Iterable[Number]], Number] = _add_up

    def __post_init__(self) -> None:
        self._powers: dict[tuple[str, int], Any] = {}

    def __call__(self, value: Exact) -> Number:
        if not isinstance(value, Symbolic):
            return self.rational(value)
        result: Any = self.total(self._term(monomial, c) for monomial, c in value.terms.items())
        for factor, power in value.denominator.items():
            below: Any = self(factor_value(factor))
            for _ in range(power):
                result = result / below
        return result  # type: ignore[no-any-return]

    def _term(self, monomial: Monomial, coefficient: Fraction) -> Any:
        result: Any = self.rational(coefficient)
        for pair in monomial:
            result = result * self._power(pair)
        return result

    def _power(self, pair: tuple[str, int]) -> Any:
        if pair not in self._powers:
            name, power = pair
            if power > 1:
                # By products: a ball that holds zero has no general power.
                self._powers[pair] = self._power((name, power // 2)) * self._power((name, power - power // 2))
            elif isinstance(name, Call):
                self._powers[pair] = self.function(name.function, self(name.argument))
            else:
                self._powers[pair] = self.variable(name)
        return self._powers[pair]


def calls(value: Exact) -> set[Call]:
    """Returns the function values that occur, at any depth."""
    monomials = [*numerator_terms(value), *(m for factor in denominator_factors(value) for m, _ in factor)]
    with_calls = (m for m in monomials if m and type(m[0][0]) is Call)  # they sort first
    outer = {variable for variable in poly.variables_of(with_calls) if isinstance(variable, Call)}
    return outer.union(*(calls(call.argument) for call in outer))


def symbols(*values: Exact) -> set[str]:
    """Returns the free symbols, at any depth. The constant pi is not one."""
    found: set[str] = set()
    for value in values:
        if type(value) is Symbolic:
            found |= variables(value)
    if Call in map(type, found):
        found = {name for v in found for name in (symbols(v.argument) if isinstance(v, Call) else [v])}
    return found - {"pi"}


def switches(*values: Exact) -> set[Call]:
    """Returns the values of functions that jump, such as step(x), at any depth."""
    return {call for value in values for call in calls(value) if FUNCTIONS[call.function].is_switch}


def restricted_calls(*values: Exact) -> set[Call]:
    """Returns the values of functions that take no negative argument, such as sqrt(x), at any depth."""
    return {call for value in values for call in calls(value) if FUNCTIONS[call.function].domain}


def rewriting(rule: Rule, values: Mapping[str, Exact] | None = None) -> Callable[[Exact], Exact]:
    """Returns the map that rebuilds a scalar from the inside out, with `values` in the place of their symbols.

    The rule is asked about each function value, with the argument already rewritten. It returns the scalar that takes
    its place, or None to keep it. The map remembers the answers, so the rule must not change its mind.

    >>> x = symbol("x")
    >>> rewriting(lambda function, _: ONE if function == "sin" else None)(x * FUNCTIONS["sin"](x))
    x
    """
    images = values or {}

    def apply(function: str, argument: Exact) -> Exact:
        return FUNCTIONS[function](argument) if (image := rule(function, argument)) is None else image

    evaluate = Evaluator[Exact](
        lambda number: number, lambda name: images[name] if name in images else symbol(name), apply, total
    )

    def rewritten(value: Exact) -> Exact:
        try:
            return evaluate(value) if images or calls(value) else value
        except ZeroDivisionError:
            raise UndefinedError("division by zero") from None

    return rewritten


def rewrite(value: Exact, rule: Rule) -> Exact:
    return rewriting(rule)(value)


def substitution(values: Mapping[str, Exact]) -> Callable[[Exact], Exact]:
    """Returns the map that replaces these symbols, all at once."""
    rewritten = rewriting(lambda function, argument: None, values)
    return lambda value: rewritten(value) if any(name in values for name in symbols(value)) else value


def substitute(value: Exact, values: Mapping[str, Exact]) -> Exact:
    return substitution(values)(value)


def differentiate(value: Exact, name: str) -> Exact:
    if not isinstance(value, Symbolic) or name not in symbols(value):
        return ZERO
    parts: list[Exact] = []
    for variable in poly.variables_of(value.terms):
        if inner := _derivative_of_variable(variable, name):
            outer = {
                poly.monomial_quotient(monomial, ((variable, 1),)): c * power
                for monomial, c in value.terms.items()
                if (power := dict(monomial).get(variable))
            }
            parts.append(ratio(outer, value.denominator) * inner)
    for factor, power in value.denominator.items():
        below = factor_value(factor)
        parts.append(value * (differentiate(below, name) * -power) / below)
    return total(parts)


def _derivative_of_variable(variable: str, name: str) -> Exact:
    if not isinstance(variable, Call):
        return ONE if variable == name else ZERO
    slope = differentiate(variable.argument, name)
    return FUNCTIONS[variable.function].derivative(variable.argument) * slope if slope else ZERO


def collect(value: Exact, names: Container[str]) -> dict[Monomial, Exact]:
    """Returns the coefficient of each monomial in the named variables. Denominators stay with the coefficients.

    >>> a, x = symbol("a"), symbol("x")
    >>> collect(x**2 / a + 3, {"x"})
    {(('x', 2),): 1/a, (): Fraction(3, 1)}
    """
    groups: dict[Monomial, Terms] = {}
    for monomial, c in numerator_terms(value).items():
        named = tuple([pair for pair in monomial if pair[0] in names])
        rest = () if named == monomial else tuple([pair for pair in monomial if pair[0] not in names])
        groups.setdefault(named, {})[rest] = c
    return {monomial: ratio(terms, denominator_factors(value)) for monomial, terms in groups.items()}


def powers_of(value: Exact, name: str) -> list[Exact]:
    """Returns the coefficients of 1, name, name^2, ..."""
    by_power = {poly.degree(monomial): c for monomial, c in collect(value, {name}).items()}
    return [by_power.get(power, ZERO) for power in range(max(by_power, default=-1) + 1)]


def monomial_value(monomial: Monomial) -> Exact:
    is_plain = monomial and type(monomial[0][0]) is not Call
    return Symbolic({monomial: ONE}, {}) if is_plain else ratio({monomial: ONE})


def non_polynomial_part(value: Exact, names: Container[str]) -> Exact | None:
    """Returns a function value or reciprocal through which the named symbols enter, if there is one."""
    if type(value) is not Symbolic:
        return None
    for call in sorted([variable for variable in poly.variables_of(value.terms) if type(variable) is Call]):
        if any(name in names for name in symbols(call.argument)):
            return symbol(call)
    for factor in value.denominator:
        if any(name in names for name in symbols(factor_value(factor))):
            return inverse(factor_value(factor))
    return None
