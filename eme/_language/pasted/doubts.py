"""Runs the checks of pasted text on a model or on one formula, and words what they find."""

import re
import unicodedata
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from itertools import chain

from eme._errors import InputError, Place
from eme._language.evaluator import Evaluator
from eme._language.pasted.numbers import LABEL, Misreading, damaged_numbers
from eme._language.pasted.units import trailing_names, units
from eme._language.syntax import (
    Call,
    Comparison,
    Definition,
    Equation,
    Expression,
    Name,
    Operator,
    Reaction,
    Statement,
    declared_by,
    names_in,
)
from eme._language.text import lines_of
from eme_backends.printing import text as shown
from eme_backends.scalars import Exact, symbol

_LIST_MARKER = rf"\s*(\({LABEL}\)|\((?:[a-e]|i+|iv)\)(?=\s)|\[\d+\]|\d+\.(?=\s)|[-–—](?=\s))"

_HYPHENS = "\u00ad\x1e\x1f"
"""The soft hyphen, and Word's own two. A PDF often has one in the place of a minus."""
_HIDDEN_MEANING = "\u2064\u202d\u202e"
"""The invisible plus, and the overrides that show text in another order than it is stored in."""
_INVISIBLE_TIMES = "\u2062"
_LONGEST_VALUE = 40


def in_lines(text: str, source: str) -> list[Misreading]:
    """Returns the doubts that need no parsing, so that they can also explain why parsing fails."""
    lines = (Place(source, number, line) for number, line in enumerate(lines_of(text), start=1))
    return [doubt for line in lines for doubt in _invisible_characters(line)]


def in_model(statements: Sequence[Statement]) -> Iterator[Misreading]:
    """Yields the doubts about the statements of a model."""
    meaningful = _meaningful_names(statements)
    evaluate = _Literal(())  # one for all values, so that they share the limit on multiplying out
    for statement in statements:
        value = statement.value if isinstance(statement, Definition) else None
        found = list(chain(_list_markers(statement), damaged_numbers(statement, meaningful)))
        if value is None:
            yield from found
        else:
            yield from (_with_value(d, value, evaluate) for d in _with_unit(found, units(value, meaningful)))


def in_value(value: Expression, text: str, source: str, known: Container[str] | None) -> list[Misreading]:
    """Returns the doubts about one value. `known` are the names of its model, if it comes with one."""
    found = [*_invisible_characters(Place(source, None, text)), *damaged_numbers(value, known or ())]
    return [_with_value(doubt, value, _Literal(())) for doubt in _with_unit(found, units(value, known))]


def in_query(parts: Sequence[Expression | Comparison], text: str, source: str) -> list[Misreading]:
    """Returns the doubts about a query or a claim. Each of its names has a meaning, or else it is refused."""
    names = {name.text for name in names_in(*parts)}
    numbers = (doubt for part in parts for doubt in damaged_numbers(part, names))
    return [*_invisible_characters(Place(source, None, text)), *numbers]


def _with_unit(others: list[Misreading], unit: Iterator[Misreading]) -> list[Misreading]:
    """Adds the doubt about a unit, unless another is about a part of it, or about its bracket."""
    last = max((doubt.place.column + 1 for doubt in others), default=-1)
    return [*others, *(doubt for doubt in unit if doubt.place.column > last)]


def _meaningful_names(statements: Sequence[Statement]) -> set[str]:
    """Returns the names that the model declares, or uses anywhere but after the number of a value."""
    counts = Counter(name.text for name in names_in(*statements))
    counts.subtract(name.text for s in statements if isinstance(s, Definition) for name in trailing_names(s.value))
    return {"t", "pi", *+counts, *(name for statement in statements for name in declared_by(statement))}


def _invisible_characters(line: Place) -> Iterator[Misreading]:
    """Yields the characters of a line that are read as a space, where that may change the meaning."""
    text = line.text.partition("#")[0]
    if text.isascii() and text.isprintable():
        return
    for found in re.finditer(r"[^\w -~]+", text):
        hidden = [c for c in found[0] if c in _HYPHENS or unicodedata.category(c) == "Cf"]
        around = text[found.start() - 1 : found.start()] + text[found.end() : found.end() + 1]
        parts_a_word = len(hidden) == len(found[0]) and re.fullmatch(r"[\w.]\w", around)
        for character in hidden:
            if character in _HYPHENS:
                hint = "type - if it was a minus, and else delete it"
            elif character in _HIDDEN_MEANING or (parts_a_word and character != _INVISIBLE_TIMES):
                hint = "delete it, or type the space or the sign that is meant"
            else:
                continue
            name = unicodedata.name(character, "hyphen").lower()
            reading = f"an invisible character (U+{ord(character):04X}, {name}) is read as a space"
            yield Misreading(line._replace(column=found.start()), reading, hint)
            break


def _list_markers(statement: Statement) -> Iterator[Misreading]:
    """Yields the number or the bullet before an equation or a reaction, which is read as a factor of its left side."""
    place = statement.place
    if isinstance(statement, Equation | Reaction) and (found := re.match(_LIST_MARKER, place.text)):
        is_first = ";" not in place.text[: place.column]
        if is_first:
            reading = f"the '{found[1]}' that starts the line is read as a factor of the left side"
            yield Misreading(
                place, reading, "delete a number or a bullet of a list; a factor is written as in 2 dx or -dx"
            )


def _with_value(doubt: Misreading, value: Expression, evaluate: Evaluator) -> Misreading:
    """Adds to a doubt what the whole value comes to, if that is short."""
    try:
        result = shown(evaluate(value))
    except InputError:
        return doubt
    if len(result) > _LONGEST_VALUE:
        return doubt
    return doubt._replace(reading=f"{doubt.reading}, which makes the value {result}")


class _Literal(Evaluator):
    """Evaluates a formula with every name as a symbol."""

    def name(self, node: Name) -> Exact:
        return symbol(node.text)

    def call(self, node: Call) -> Exact:
        raise InputError(f"{node.name}(...) has no value by itself", node.place)

    def check_bracket(self, before: Expression, operator: Operator, bracket: Expression) -> None:
        """Every bracket is a factor here."""
