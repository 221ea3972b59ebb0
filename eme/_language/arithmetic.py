"""Exact arithmetic that stays within the limits, and notes where it is defined.

sqrt(x)^2 is x, and the root leaves the guard x >= 0 behind. So a domain counts as it is written, whatever cancels.
"""

import math
from collections.abc import Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction

from eme._errors import InputError, Place
from eme._formulas.conditions import Condition
from eme._formulas.signs.rules import Relation
from eme._language.limits import Budget
from eme._language.thresholds import merged
from eme._numbers.constants import sign
from eme_backends.scalars import FUNCTIONS, ONE, ZERO, Call, Exact, inverse, numerator_terms, ratio, symbols, total

Guards = dict[Condition, None]
"""A set that keeps its order."""


class Arithmetic:
    def __init__(self, states: Container[str]) -> None:
        self.states = states
        self.budget = Budget()
        self.guards: Guards = {}
        """What the roots, logarithms and quotients read so far need, as they were written."""

    @contextmanager
    def guarded(self, guards: Guards) -> Iterator[Guards]:
        """Meanwhile guards go there."""
        outer, self.guards = self.guards, guards
        try:
            yield guards
        finally:
            self.guards = outer

    def varies(self, name: str) -> bool:
        """Tells whether a symbol depends on time or on chance."""
        return name == "t" or name in self.states

    def _guard(self, value: Exact, relation: Relation) -> None:
        if symbols(value):
            condition = Condition.of(value, relation)
            if condition not in self.guards and not condition.holds():
                self.guards[condition] = None

    def add(self, summands: list[Exact], place: Place) -> Exact:
        self.budget.before_sum(summands, place)
        return self.budget.checked(total(summands), place)

    def power(self, base: Exact, exponent: Exact, place: Place) -> Exact:
        if not isinstance(exponent, Fraction) or exponent.denominator > 2:
            if not base and isinstance(exponent, Fraction) and exponent > 0:
                return ZERO
            self._guard(base, ">=" if Condition(exponent, ">").holds() else ">")
            with self.guarded({}):
                logarithm = self.function("log", base, place)
            return self.function("exp", self.budget.multiply(exponent, logarithm, place), place)
        if exponent.denominator == 2:
            base = self.function("sqrt", base, place)
        return self.budget.power(
            self._reciprocal(base, place) if exponent < 0 else base, abs(exponent.numerator), place
        )

    def _reciprocal(self, value: Exact, place: Place) -> Exact:
        if not symbols(value) and not sign(value):
            raise InputError("division by zero", place)
        if any(map(self.varies, symbols(value))):
            self._guard(ratio(numerator_terms(value)), "!=")  # its own divisors have their guards
        self.budget.before_division(value, place)
        return inverse(value)

    def function(self, name: str, argument: Exact, place: Place) -> Exact:
        if FUNCTIONS[name].domain and not symbols(argument) and sign(argument) == -1:
            raise InputError(f"the {'square root' if name == 'sqrt' else 'logarithm'} of a negative number", place)
        if relation := FUNCTIONS[name].domain:
            self._guard(argument, relation)
        if name == "step" and not symbols(argument) and (known := sign(argument)) is not None:
            return ONE if known >= 0 else ZERO
        if name == "exp":
            # Whole multiples of a logarithm come out as powers, which must be within the limits.
            size: Exact = ONE
            for monomial, c in numerator_terms(argument).items():
                match monomial:
                    case [(Call(function="log", argument=base), 1)]:
                        size = self.budget.multiply(size, self.budget.power(base, abs(math.floor(c)), place), place)
        return self.budget.checked(FUNCTIONS[name](argument), place)


@dataclass(frozen=True)
class Steps:
    """The arithmetic at one place, in which `functions` writes its formulas."""

    arithmetic: Arithmetic
    place: Place

    def function(self, name: str, argument: Exact) -> Exact:
        return self.arithmetic.function(name, argument, self.place)

    def power(self, base: Exact, exponent: Exact) -> Exact:
        return self.arithmetic.power(base, exponent, self.place)

    def times(self, left: Exact, right: Exact) -> Exact:
        return merged(self.arithmetic.budget.multiply(left, right, self.place))

    def over(self, above: Exact, below: Exact) -> Exact:
        return self.times(above, self.power(below, -ONE))
