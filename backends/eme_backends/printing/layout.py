"""Arranges exact scalars for reading, with common factors drawn out.

With the terms a x² - 2 a x + a over the factor b, that is a (1 - x)² / b.
"""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, Protocol, TypeAlias

from eme_backends.polynomials import engine
from eme_backends.polynomials import terms as poly
from eme_backends.polynomials.record import (
    Factor,
    FunctionValue,
    Record,
    denominator_factors,
    factor_terms,
    is_root_of_number,
    numerator_terms,
    variables,
)
from eme_backends.polynomials.terms import Monomial, Terms
from eme_backends.printing.grouping import Part, is_worth_grouping, shorter_grouping
from eme_backends.printing.tree import IMAGINARY, Apply, Name, Node, Power, Product, Raised, Sum, plus, raised, times

HALF = Fraction(1, 2)


class FunctionOfTime(Protocol):
    def layout(self, time: Node | None = None) -> Node: ...


Printable: TypeAlias = Fraction | Record | FunctionOfTime | Node


def layout(value: Printable) -> Node:
    if isinstance(value, Fraction | Record):
        return ScalarLayout().factored(value)
    return value if isinstance(value, Node) else value.layout()


class ScalarLayout:
    """Lays out scalars; `stand_ins` gives the formula that a symbol stands for."""

    def __init__(self, stand_ins: Mapping[str, Node] | None = None) -> None:
        self._stand_ins = stand_ins or {}

    def factored(self, value: Fraction | Record) -> Node:
        if not isinstance(value, Record):
            return Product(value)
        # Grouping repeats factors, which is short only where each variable is.
        if (
            is_worth_grouping(value)
            and all(map(self._is_name, variables(value)))
            and (grouping := shorter_grouping(value))
        ):
            return plus([self._part(grouping.common, *map(self._part, grouping.parts))])
        monomial, content = poly.common_monomial(value.terms), poly.content(value.terms.values())
        content = content if any(c > 0 for c in value.terms.values()) else -content
        numbers = poly.whole_quotients(value.terms.values(), content)
        rest = dict(zip(poly.divided_monomials(value.terms, monomial), numbers, strict=True))
        if not (monomial or value.denominator or _has_calls(rest)) and any(abs(c) != 1 for c in numbers):
            return self.expanded(value.terms)
        sign, root = _signed_square_root(rest)
        parts = [self._monomial(monomial), raised(self.expanded(root), 2) if root else self.expanded(rest)]
        content *= sign
        roots = [v.argument for v, _ in monomial if isinstance(v, FunctionValue) and v.function == "sqrt"]
        radicands = [root.terms for root in roots if isinstance(root, Record) and not root.denominator]
        for factor, power in sorted(value.denominator.items(), key=_short_first):
            below = factor_terms(factor)
            if radicands and _negated(below) in radicands:  # so that the two merge
                below, content = _negated(below), content * (-1) ** power
            parts.append(raised(self.expanded(below), -power))
        whole = times(Product(content), *parts)
        return plus([_merge_powers(whole) if _has_calls([monomial]) else whole])

    def expanded(self, terms: Terms) -> Node:
        is_plain = all(map(self._is_name, poly.variables_of(terms)))
        degree = poly.degree if is_plain else _visible_degree
        ordered = sorted(zip([-degree(monomial) for monomial in terms], terms, terms.values(), strict=True))
        # Start with a positive term where there is one: 1 - rho^2, not -rho^2 + 1.
        if first := next((place for place, (_, _, c) in enumerate(ordered) if c > 0), 0):
            ordered.insert(0, ordered.pop(first))
        if is_plain and len(ordered) > 1:  # as nearly every term of a long formula is
            return Sum(tuple([Product(c, tuple(map(_power_of_name, monomial))) for _, monomial, c in ordered]))
        return plus(times(Product(c), self._monomial(monomial)) for _, monomial, c in ordered)

    def _is_name(self, variable: str) -> bool:
        return not isinstance(variable, FunctionValue) and variable != "pi" and variable not in self._stand_ins

    def _part(self, part: Part, *summands: Node) -> Node:
        """The part, times the sum of the summands if there are any."""
        number, factors = part.number, []
        for factor, power in sorted(part.powers.items(), key=_short_first):
            terms = factor_terms(factor)
            if number < 0 < power and power % 2 and any(c < 0 for c in terms.values()):
                number, terms = -number, _negated(terms)
            factors.append(raised(self.expanded(terms), power))
        ordered = sorted(map(times, summands), key=lambda summand: summand.coefficient < 0)
        return times(Product(number), *factors, *([plus(ordered)] if ordered else []))

    def _monomial(self, monomial: Monomial) -> Node:
        radicand, has_powers = Fraction(1), False
        powers: list[Node] = []
        for variable, power in sorted(monomial, key=lambda pair: (pair[0] != "pi", isinstance(pair[0], FunctionValue))):
            if not isinstance(variable, FunctionValue):
                powers.append(raised(self._stand_ins.get(variable, Name(variable)), power))
            elif is_root_of_number(variable) and variable.argument == -1:
                powers.append(IMAGINARY)
            elif is_root_of_number(variable):
                radicand *= numerator_terms(variable.argument)[()]
            elif variable.function == "sqrt":
                powers.append(raised(self.factored(variable.argument), HALF * power))
            elif variable.function == "exp" and (found := _powers_within(variable.argument)):
                for base, exponent in found.powers:
                    if isinstance(exponent, Fraction):
                        powers.append(raised(self.factored(base), exponent * power))
                    else:
                        powers.append(raised(Raised(self.factored(base), self.factored(exponent)), power))
                if found.rest != 0:
                    powers.append(raised(Apply("exp", self.factored(found.rest)), power))
                has_powers = True
            else:
                powers.append(raised(Apply(variable.function, self.factored(variable.argument)), power))
        whole = times(*([raised(self.factored(radicand), HALF)] if radicand != 1 else []), *powers)
        return _merge_powers(whole) if has_powers else whole


@lru_cache(maxsize=4096)
def _power_of_name(pair: tuple[str, int]) -> Power:
    return Name(pair[0]), Fraction(pair[1])


def _signed_square_root(terms: Terms) -> tuple[int, Terms | None]:
    """Of a polynomial with whole coefficients that is a square or minus one."""
    at_one = sum([c.numerator for c in terms.values()])
    if len(terms) > 2 and math.isqrt(abs(at_one)) ** 2 == abs(at_one) and poly.has_even_degrees(terms):
        if at_one >= 0 and (root := engine.square_root(terms)):
            return 1, root
        if at_one <= 0 and (root := engine.square_root(_negated(terms))):
            return -1, root
    return 1, None


def _has_calls(terms: Iterable[Monomial]) -> bool:
    return any(isinstance(variable, FunctionValue) for variable in poly.variables_of(terms))


def _negated(terms: Terms) -> Terms:
    return {monomial: -c for monomial, c in terms.items()}


def _short_first(item: tuple[Factor, int]) -> tuple[int, Factor]:
    return len(item[0]), item[0]


def _visible_degree(monomial: Monomial) -> int:
    return -1 if monomial and all(is_root_of_number(variable) for variable, _ in monomial) else poly.degree(monomial)


def _merge_powers(product: Product) -> Product:
    """sqrt(v) / v^2 becomes 1 / v^(3/2)."""
    bases: list[Node] = []  # not a dictionary, since a hash would walk through the whole of a long formula
    exponents: list[Fraction] = []
    for base, exponent in product.factors:
        if isinstance(base, Product) and base.coefficient == 1 and len(base.factors) == 1 and base.factors[0][1] == 1:
            base = base.factors[0][0]
        if base in bases:
            exponents[bases.index(base)] += exponent
        else:
            bases.append(base)
            exponents.append(exponent)
    return Product(product.coefficient, tuple(pair for pair in zip(bases, exponents, strict=True) if pair[1]))


class _Powers(NamedTuple):
    powers: list[tuple[Fraction | Record, Fraction | Record]]
    """Each is a base and its exponent."""
    rest: Fraction | Record


def _powers_within(argument: Fraction | Record) -> _Powers | None:
    """Finds the powers that an exponential holds: exp(p log(x) + a) is x^p exp(a)."""
    groups: dict[FunctionValue, Terms] = {}
    rest: Terms = {}
    for monomial, c in numerator_terms(argument).items():
        match [(v, n) for v, n in monomial if isinstance(v, FunctionValue) and v.function == "log"]:
            case [(logarithm, 1)]:
                groups.setdefault(logarithm, {})[poly.monomial_quotient(monomial, ((logarithm, 1),))] = c
            case _:
                rest[monomial] = c
    if not groups:
        return None
    below = denominator_factors(argument)
    return _Powers([(log.argument, _cancelled(groups[log], below)) for log in sorted(groups)], _cancelled(rest, below))


def _cancelled(terms: Terms, denominator: Mapping[Factor, int]) -> Fraction | Record:
    if not terms:
        return Fraction(0)
    terms, left = engine.divide_out(terms, denominator)
    return terms[()] if not left and terms.keys() == {()} else Record(terms, left)
