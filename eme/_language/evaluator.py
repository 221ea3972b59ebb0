"""The exact value of an expression."""

import re
from abc import ABC, abstractmethod
from collections.abc import Container, Iterator, Sequence
from functools import partial, reduce

from eme._errors import InputError, Place
from eme._language.arithmetic import Arithmetic, Steps
from eme._language.branches import only_where, shielded
from eme._language.functions import ALIASES, FOLDS, ONE_ARGUMENT, RELATIONS, UNRESERVED, YIELDING
from eme._language.limits import MAX_NESTING, too_deep
from eme._language.syntax import (
    ELEMENTARY,
    Call,
    Expression,
    Name,
    Number,
    Operator,
    Power,
    Product,
    Sum,
    is_condition,
    names_in,
)
from eme_backends.errors import UndefinedError
from eme_backends.scalars import ONE, ZERO, Exact

OTHER_FUNCTIONS = {*ELEMENTARY, *UNRESERVED, "erf", "cbrt", "heaviside"} - {"piecewise"}

_SCIENTIFIC = re.compile(r"(?!1e)([0-9][0-9.]*)([eE][0-9]+)(?!\w)")


class Evaluator(Arithmetic, ABC):
    """An evaluator walks the syntax tree, and its subclass says what the names mean."""

    def __init__(self, states: Container[str]) -> None:
        super().__init__(states)
        self._depth = 0

    def is_declared(self, name: str) -> bool:
        """Tells whether name(t) and name(0) mean a quantity of the model, though a function has this name."""
        return name in self.states

    @abstractmethod
    def name(self, node: Name) -> Exact: ...

    @abstractmethod
    def call(self, node: Call) -> Exact:
        """Evaluates a call of anything but an elementary function."""

    @abstractmethod
    def check_bracket(self, before: Expression, operator: Operator, bracket: Expression) -> None:
        """Refuses a bracket after a factor where reading it as a product would likely be a misreading."""

    def check_base(self, base: Expression) -> None:
        """Refuses what cannot be raised to a power."""

    def __call__(self, node: Expression) -> Exact:
        self._depth += 1
        try:
            if self._depth > 2 * MAX_NESTING + 10:  # a bracket is a sum and a product
                raise too_deep(node.place)
            return self._value(node)
        except UndefinedError as error:
            raise InputError(str(error), node.place) from None
        finally:
            self._depth -= 1

    def _value(self, node: Expression) -> Exact:
        match node:
            case Number(value, place):
                if (found := _SCIENTIFIC.match(place.text, place.column)) and found[2] in self.states:
                    cause = f"{found[0]} reads as a number, but {found[2]} is a state; for a product write"
                    raise InputError(
                        f"{cause} {found[1]} {found[2]}, and for the number {found[1]}*10^{found[2][1:]}", place
                    )
                return value
            case Name(text) if text in ELEMENTARY:
                raise InputError(f"{text} is a function: write {text}(...)", node.place)
            case Name():
                return self.name(node)
            case Sum(terms):
                summands = []
                for direction, term in terms:
                    summands.append(self(term) if direction > 0 else -self(term))
                return self.add(summands, node.place)
            case Product():
                result: Exact = ONE
                for operator, factor in self.factors(node):
                    value = self._reciprocal(self(factor), factor.place) if operator == "/" else self(factor)
                    result = value if result is ONE else self.budget.multiply(result, value, node.place)
                return result
            case Power(base, exponent):
                self.check_base(base)
                return self.power(self(base), self(exponent), node.place)
            case Call(name, [argument]) if name in ELEMENTARY:
                return self.function(name, self(argument), node.place)
            case Call(name) if name in ELEMENTARY:
                raise InputError(f"{name} takes one argument; for a decimal comma write a point", node.place)
            case Call() if is_condition(node):
                return self._indicator(node)
            case Call(name, [Name("t") | Number(0)]) if self.is_declared(name):
                pass
            case Call(name, is_square=False) if name in UNRESERVED:
                return self._unreserved(node)
        return self.call(node)

    def _unreserved(self, node: Call) -> Exact:
        name, steps, count = ALIASES.get(node.name, node.name), Steps(self, node.place), len(node.arguments)
        if name in ONE_ARGUMENT and count == 1:
            return ONE_ARGUMENT[name](steps, self(node.arguments[0]))
        if name in FOLDS and count > 1 and (name, count > 2) != ("pow", True):
            return reduce(partial(FOLDS[name], steps), map(self, node.arguments))
        if name == "piecewise" and count > 1:
            return self._piecewise(node.arguments, node.place)
        wanted = "one argument; for a decimal comma write a point" if name in ONE_ARGUMENT else "two arguments"
        raise InputError(f"{node.name} takes {wanted}", node.place)

    def _indicator(self, node: Expression) -> Exact:
        steps = Steps(self, node.place)
        if not isinstance(node, Call) or not is_condition(node):
            return RELATIONS["!="](steps, self(node), ZERO)
        if node.name in RELATIONS:
            return RELATIONS[node.name](steps, *map(self, node.arguments))
        if node.name == "not":
            return 1 - self(node.arguments[0])
        parts = (self(part) if is_condition(part) else self._indicator(part) for part in node.arguments)
        return reduce(steps.times, parts) if node.name == "and" else 1 - reduce(steps.times, (1 - p for p in parts))

    def _piecewise(self, arguments: Sequence[Expression], place: Place) -> Exact:
        """The first condition that holds decides. With no last value, one of them must hold."""
        parts: list[Exact] = []
        rest: Exact = ONE
        for index in range(0, len(arguments), 2):
            chosen = rest
            if rest and index + 1 < len(arguments):
                chosen = self._within(rest, arguments[index + 1], is_test=True)
            if chosen:
                parts.append(self._within(chosen, arguments[index]))
                rest -= chosen
        if rest == 1:
            raise InputError("no condition holds, and there is no last value for that case", place)
        self._guard(-rest, ">=")
        return self.add(parts, place)

    def _within(self, indicator: Exact, node: Expression, *, is_test: bool = False) -> Exact:
        """Returns the value where the indicator is 1, and 0 elsewhere."""
        with self.guarded({}) as guards:
            value = self._indicator(node) if is_test else self(node)
        for guard in guards:
            self.budget.multiply(indicator, guard.value, node.place)
            self._guard(only_where(indicator, shielded(guard.value, indicator, self.varies)), guard.relation)
        return Steps(self, node.place).times(indicator, shielded(value, indicator, self.varies) if guards else value)

    def factors(self, product: Product) -> Iterator[tuple[Operator, Expression]]:
        before: Expression | None = None
        for operator, factor in product.factors:
            if operator == "(" and isinstance(before, Name) and self._is_unknown_function(before.text):
                known = ", ".join([*ELEMENTARY, *ONE_ARGUMENT, *FOLDS, "piecewise"])
                raise InputError(f"unknown function '{before.text}'; the functions are {known}", before.place)
            bracket = factor.base if isinstance(factor, Power) else factor
            if operator in " ([" and before is not None and isinstance(bracket, Sum):
                self.check_bracket(before, operator, bracket)
            yield operator, factor
            before = factor

    def _is_unknown_function(self, name: str) -> bool:
        """Tells whether a name such as erf or Max is meant as a function, and not as a quantity of the model."""
        is_quantity = name in self.states or name in YIELDING or (name.lower() in YIELDING and self.is_declared(name))
        return name.lower() in OTHER_FUNCTIONS and not is_quantity

    def holds_state(self, node: Expression) -> bool:
        return any(name.text.removesuffix("_t") in self.states for name in names_in(node))
