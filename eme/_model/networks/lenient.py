"""Evaluates a file's formulas so that one without a value stands in the way of nothing else."""

import math
from collections.abc import Sequence
from fractions import Fraction

from eme._errors import InputError
from eme._language.arithmetic import Guards
from eme._language.limits import MAX_EXPONENT, Budget, TooMuchWorkError
from eme._language.syntax import Call, Expression, Number, Statement, names_in, start_name
from eme._model.scope import Scope
from eme._sbml.extras import AT_START, FACTORIAL, Refusal, is_at_start, unsupported_name
from eme_backends import scalars
from eme_backends.errors import EmeError
from eme_backends.graph import reachable
from eme_backends.scalars import ZERO, Exact, denominator_factors, numerator_terms, step, symbol, total, variables

_MAX_BUDGETS = 8
_MAX_FACTORIAL = 170  # as in the doubles for which SBML files are written


class LenientScope(Scope):
    """A formula that fails becomes a symbol, under which its error is kept."""

    def __init__(self, statements: Sequence[Statement], refusals: Sequence[Refusal]) -> None:
        self.unsupported: dict[str, EmeError] = {}
        for refusal in refusals:
            self.stand_in(InputError(*refusal))
        self._is_inside = False
        self._budgets = 0
        self._initial: dict[str, Exact] = {"t": ZERO}
        self._initial_guards: dict[str, Guards] = {}
        super().__init__(statements)

    def stand_in(self, error: EmeError) -> Exact:
        name = unsupported_name(len(self.unsupported))
        self.unsupported[name] = error
        return symbol(name)

    def __call__(self, node: Expression) -> Exact:
        if self._is_inside or node.place.line is None:  # the user's own values are on no line
            return super().__call__(node)
        self._is_inside = True
        try:
            return self._attempt(node, may_repeat=True)
        finally:
            self._is_inside = False

    def _attempt(self, node: Expression, *, may_repeat: bool) -> Exact:
        """Evaluates a formula, once more with a fresh budget if the formulas before it have used up the old one."""
        try:
            return super().__call__(node)
        except InputError as error:
            if isinstance(error, TooMuchWorkError) and self._budgets < _MAX_BUDGETS:
                self.budget, self._budgets = Budget(), self._budgets + 1
                if may_repeat:
                    return self._attempt(node, may_repeat=False)
            return self.stand_in(error)

    def reads(self, name: str) -> list[str]:
        """Returns the names that a definition needs. A value at time 0 also needs the start of each state behind it."""
        if name not in self.definitions or not is_at_start(node := self.definitions[name].value):
            return super().reads(name)
        return [*super().reads(name), *(start_name(one) for one in self._behind(node) if one in self.states)]

    def _behind(self, node: Expression) -> list[str]:
        """Returns the names in a formula, and in the rules that it reads."""

        def inside(name: str) -> list[str]:
            return [one.text for one in names_in(self.definitions[name].value)] if self._is_rule(name) else []

        return reachable([one.text for one in names_in(node)], inside)

    def _is_rule(self, name: str) -> bool:
        value = self.definitions[name].value if name in self.definitions else None
        return value is not None and not isinstance(value, Number) and not is_at_start(value)

    def call(self, node: Call) -> Exact:
        if node.name == AT_START:
            return self._at_start(node.arguments[0])
        return self._factorial(node) if node.name == FACTORIAL else super().call(node)

    def _at_start(self, node: Expression) -> Exact:
        """Returns a formula's value at time 0, for which the rules behind it are evaluated once more."""
        values, guards = self.values, self.guards_of
        new = set(self._behind(node)) - self._initial.keys()
        for state in new & self.states.keys():
            self._initial[state], self._initial_guards[state] = values[start_name(state)], guards[start_name(state)]
        self.values, self.guards_of = values | self._initial, guards | self._initial_guards
        try:
            if rules := set(filter(self._is_rule, new)):
                for name in filter(rules.__contains__, values):  # each comes after those that it reads
                    with self.guarded({}) as own:
                        value = self._attempt(self.definitions[name].value, may_repeat=True)
                    self.values[name] = self._initial[name] = value
                    self.guards_of[name] = self._initial_guards[name] = own
            return self(node)
        finally:
            self.values, self.guards_of = values, guards

    def _factorial(self, node: Call) -> Exact:
        count = self(node.arguments[0])
        if isinstance(count, Fraction) and count.denominator == 1 and 0 <= count <= MAX_EXPONENT:
            return Fraction(math.factorial(count.numerator))
        if isinstance(count, Fraction) or not _is_rounded(count):
            cause = f"a factorial needs a whole number from 0 to {MAX_EXPONENT:,}, or a floor or a ceiling"
            raise InputError(cause, node.place)
        self._guard(count, ">=")
        self._guard(_MAX_FACTORIAL - count, ">=")
        return 1 + total(step(count - n) * (math.factorial(n - 1) * (n - 1)) for n in range(2, _MAX_FACTORIAL + 1))


def _is_rounded(value: Exact) -> bool:
    """Tells whether it is a polynomial in floors, with whole coefficients."""
    is_whole = all(c.denominator == 1 for c in numerator_terms(value).values()) and not denominator_factors(value)
    return is_whole and all(isinstance(name, scalars.Call) and name.function == "floor" for name in variables(value))
