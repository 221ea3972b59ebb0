"""Turns libsbml's formulas into expressions, with function definitions expanded."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import NamedTuple, TypeAlias, TypeVar

import libsbml

from eme._errors import InputError, Place
from eme._language.limits import MAX_NESTING, TooMuchWorkError, too_deep
from eme._language.syntax import Expression, Name, Number
from eme._sbml.document import Document, Element
from eme._sbml.operators import REPEATING, applied, as_condition, is_truth, numbers_and_tests


class RateOf(NamedTuple):
    """Stands for the derivative by time of the quantity that has this id."""

    id_: str


Lookup: TypeAlias = Callable[[str | RateOf, Place], Expression]
"""Returns what an id, its rate, or TIME stands for."""

Result = TypeVar("Result")

TIME = "#time"

_MAX_NODES = 200_000
_AVOGADRO = Fraction("6.02214179e23")  # as SBML level 3 fixes it


class Translator:
    """One serves a whole document, since the limits are on the whole."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._nodes = self._depth = 0

    def math(self, element: Element, lookup: Lookup, place: Place) -> Expression:
        """Returns a formula that must be a number."""
        node = self._formula(element, lookup, place)
        return self._mistyped([node], [], place) or node

    def condition(self, element: Element, lookup: Lookup, place: Place) -> Expression:
        """Returns a formula that must be a truth value, as 1 or 0."""
        node = self._formula(element, lookup, place)
        return self._mistyped([], [node], place) or as_condition(node)

    def _formula(self, element: Element, lookup: Lookup, place: Place) -> Expression:
        if not element.isSetMath():
            raise InputError("the formula (math) is missing", place)
        return self._expression(element.getMath(), lookup, place, ())

    def _expression(self, node: Element, lookup: Lookup, place: Place, callers: tuple[str, ...]) -> Expression:
        self._nodes += 1
        if self._nodes > _MAX_NODES:
            raise TooMuchWorkError(f"the formulas expand beyond the limit of {_MAX_NODES:,} operations", place)
        match kind := node.getType():
            case libsbml.AST_NAME:
                return self._deeper(lambda: lookup(node.getName(), place), place)
            case libsbml.AST_INTEGER:
                return self._document.number(node.getInteger(), place)
            case libsbml.AST_REAL:
                return self._document.not_finite(place)
            case libsbml.AST_NAME_TIME:
                return lookup(TIME, place)
            case libsbml.AST_NAME_AVOGADRO:
                return Number(_AVOGADRO, place)
            case libsbml.AST_FUNCTION_DELAY:
                return self._document.stand_in("a delay is not supported", place)
            case libsbml.AST_FUNCTION_RATE_OF if node.getNumChildren() == 1 and node.getChild(0).isName():
                return self._deeper(lambda: lookup(RateOf(node.getChild(0).getName()), place), place)
            case libsbml.AST_FUNCTION:
                return self._deeper(lambda: self._expanded(node, lookup, place, callers), place)
        before = self._nodes
        children = (self._expression(child, lookup, place, callers) for child in _operands(node))
        operands = self._deeper(lambda: list(children), place)
        if kind in REPEATING:
            self._nodes += 3 * (self._nodes - before)
        if (result := applied(kind, operands, place)) is None:
            name = node.getName() or node.getOperatorName()
            fault = f"'{name}' has the wrong operands" if name else "an operator is missing"
            raise InputError(f"a formula is malformed: {fault}", place)
        return self._mistyped(*numbers_and_tests(kind, operands), place) or result

    def _deeper(self, translate: Callable[[], Result], place: Place) -> Result:
        if self._depth >= MAX_NESTING:
            raise too_deep(place)
        self._depth += 1
        try:
            return translate()
        finally:
            self._depth -= 1

    def _mistyped(self, numbers: list[Expression], tests: list[Expression], place: Place) -> Name | None:
        """Returns a stand-in if numbers and truth values are mixed, as only level 3 version 2 and later allow."""
        untrue = (test for test in tests if not is_truth(test) and not self._document.is_stand_in(test))
        if self._document.level < (3, 2) and (any(map(is_truth, numbers)) or any(untrue)):
            return self._document.stand_in("this is not valid SBML: it mixes numbers and truth values", place)
        return None

    def _expanded(self, call: Element, lookup: Lookup, place: Place, callers: tuple[str, ...]) -> Expression:
        name = call.getName()
        function = self._document.functions.get(name)
        if function is None:
            raise InputError(f"the function '{name}' is not defined", place)
        if function.getBody() is None:
            return self._document.stand_in(f"the function '{name}' has no formula", place)
        if name in callers:
            raise InputError(f"the function '{name}' is recursive: {' -> '.join([*callers, name])}", place)
        parameters = [function.getArgument(index).getName() for index in range(function.getNumArguments())]
        if len(set(parameters)) < len(parameters):
            raise InputError(f"the function '{name}' has two arguments of one name", place)
        if len(parameters) != call.getNumChildren():
            raise InputError(f"'{name}' takes {len(parameters)} arguments, not {call.getNumChildren()}", place)
        # Each use of an argument is translated anew, so that the limits see the size of the expansion.
        arguments = {
            parameter: partial(self._expression, call.getChild(index), lookup, place, callers)
            for index, parameter in enumerate(parameters)
        }

        def argument(id_: str | RateOf, place: Place) -> Expression:
            if id_ == TIME:
                return lookup(id_, place)
            if isinstance(id_, RateOf):
                return self._document.stand_in("rateOf inside a function is not supported", place)
            if id_ not in arguments:
                raise InputError(f"the function '{name}' reads '{id_}', which is not one of its arguments", place)
            return arguments[id_]()

        return self._expression(function.getBody(), argument, place, (*callers, name))


def _operands(node: Element) -> Iterator[Element]:
    """Yields the operands. Sums and products are flattened, since libsbml nests them in pairs."""
    kind = node.getType()
    pending = [node]
    while pending:
        part = pending.pop()
        if part is node or (kind in (libsbml.AST_PLUS, libsbml.AST_TIMES) and part.getType() == kind):
            pending += map(part.getChild, reversed(range(part.getNumChildren())))
        else:
            yield part
