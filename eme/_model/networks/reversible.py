"""Finds the forward and the backward rate in the law of a reversible reaction, where its form shows them.

The law of A -> B, V (kf A - kr B) / (1 + A + B), is one term less another. Each has no sign of its own, and vanishes
with the side that it consumes: so they are the two rates. In k (A - 3) the second term would take B below 0.
"""

from collections.abc import Container, Mapping
from fractions import Fraction
from typing import NamedTuple

from eme._language.syntax import Call, Expression, Name, Power, Product, Sum, is_condition, names_in
from eme._model.scope import Scope
from eme._model.symbols import started_by
from eme._numbers.constants import sign
from eme._sbml.extras import FACTORIAL, is_at_start
from eme_backends.scalars import ONE, ZERO, Exact, collect, non_polynomial_part, numerator_terms, symbol, symbols

Side = Mapping[str, Exact]
"""A side of a reaction has each species with its count."""

_MAX_DEPTH = 150
_POSITIVE = {"exp", "sqrt", "abs", "cosh", FACTORIAL}
_SIGN_KEEPING = {"min", "floor", "ceil", "sinh", "tanh", "atan", "asinh"}


class Rates(NamedTuple):
    forward: Exact
    backward: Exact


class _SignsUnknownError(Exception):
    """The form does not show the signs."""


class RateSplitter:
    def __init__(self, scope: Scope, species: Container[str]) -> None:
        self._scope = scope
        self._varying = {"t", *scope.states}
        """These include the species that are held fixed, and all that is defined through any of them."""
        for name in filter(scope.definitions.__contains__, scope.values):  # each comes after those that it reads
            if not started_by(name) and (name in species or self._varies(scope.definitions[name].value)):
                self._varying.add(name)
        self._named: dict[str, Rates] = {}
        self._paired: Side = {}

    def rates(self, law: Expression, reactants: Side, products: Side) -> Rates | None:
        """Returns the two rates, or None if only the net rate is known. A one-way law has the backward rate 0."""
        powers = (pair for monomial in numerator_terms(self._scope(law)) for pair in monomial)
        repeated = {name for name, power in powers if power > 1}
        self._named = {}
        self._paired = {name: n for name, n in (*products.items(), *reactants.items()) if name in repeated and n != 1}
        try:
            rates = self._parts(law, 0)
        except _SignsUnknownError:
            return None
        if rates.backward and not _consumes(rates.backward, products, reactants):
            return None
        return None if rates.backward and rates.forward and not _consumes(rates.forward, reactants, products) else rates

    def _varies(self, node: Expression) -> bool:
        return not is_at_start(node) and any(name.text in self._varying for name in names_in(node))

    def _parts(self, node: Expression, depth: int) -> Rates:
        if depth > _MAX_DEPTH:
            raise _SignsUnknownError
        if not self._varies(node):
            return _constant(self._scope(node))
        match node:
            case Name(name) if name in self._scope.definitions:
                if name not in self._named:
                    self._named[name] = self._parts(self._scope.definitions[name].value, depth + 1)
                return self._named[name]
            case Sum():
                return self._sum(node, depth + 1)
            case Product():
                return self._product(node, depth + 1)
            case Power(base, exponent):
                power = self._scope(exponent)
                if power == 1:
                    return self._parts(base, depth + 1)
                if not isinstance(power, Fraction) or power % 2 == 1:
                    self._require_signless([base], depth)
            case Call("piecewise", arguments):
                self._require_signless(list(arguments[::2]), depth)
            case Call("max", arguments) if any(self._scope(argument) == 0 for argument in arguments):
                pass
            case Call(name, arguments) if name == "max" or name in _SIGN_KEEPING:
                self._require_signless(list(arguments), depth)
            case Call(name) if name not in _POSITIVE and not is_condition(node):
                raise _SignsUnknownError
        return Rates(self._scope(node), ZERO)

    def _require_signless(self, nodes: list[Expression], depth: int) -> None:
        if any(self._parts(node, depth + 1).backward for node in nodes):
            raise _SignsUnknownError

    def _sum(self, node: Sum, depth: int) -> Rates:
        parts = [self._parts(term, depth)[::direction] for direction, term in node.terms]  # a minus swaps the two
        plus, minus = (self._scope.add(list(side), node.place) for side in zip(*parts, strict=True))
        return Rates(plus - minus, ZERO) if minus and self._is_mass_action_factor(plus - minus) else Rates(plus, minus)

    def _is_mass_action_factor(self, value: Exact) -> bool:
        """Tells whether it is the X - 1 of mass action for 2 X, in amounts or in concentrations."""
        match list(symbols(value) & self._scope.states.keys()):
            case [name] if isinstance(count := self._paired.get(name), Fraction):
                if not non_polynomial_part(value, {name}) and len(terms := collect(value, {name})) == 2:
                    offset, slope = -terms.get((), ZERO), terms.get(((name, 1),), ZERO)
                    steps = (offset, offset / slope) if slope else ()
                    return any(isinstance(n, Fraction) and n.denominator == 1 and 0 < n < count for n in steps)
        return False

    def _product(self, node: Product, depth: int) -> Rates:
        scope, result = self._scope, Rates(ONE, ZERO)
        for operator, factor in node.factors:
            plus, minus = self._parts(factor, depth)
            if plus and minus and (operator == "/" or all(result)):
                raise _SignsUnknownError
            if operator == "/":
                plus, minus = (part and scope.power(part, -ONE, node.place) for part in (plus, minus))
            first, second = (
                [scope.budget.multiply(part, other, node.place) for part in result] for other in (plus, minus)
            )
            result = Rates(first[0] + second[1], first[1] + second[0])
        return result


def _constant(value: Exact) -> Rates:
    """Returns a constant factor under its sign. With no value, it counts as positive unless written with a minus."""
    is_negative = all(c < 0 for c in numerator_terms(value).values()) if symbols(value) else sign(value) == -1
    return Rates(ZERO, -value) if is_negative else Rates(value, ZERO)


def _consumes(rate: Exact, side: Side, other: Side) -> bool:
    """Tells whether a species that the side uses up is a factor of the rate, and none of the other side alone."""
    terms = (symbols(*(symbol(name) for name, _ in monomial)) for monomial in numerator_terms(rate))
    factors = set.intersection(*terms)
    used_up = side.keys() - other.keys() or side.keys()  # a catalyst counts only where there is nothing else
    return (not side or not factors.isdisjoint(used_up)) and factors.isdisjoint(other.keys() - side.keys())
