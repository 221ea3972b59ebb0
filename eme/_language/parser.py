"""Parses a passage with the grammar."""

from __future__ import annotations

import re
from collections.abc import Container
from typing import Any

from lark import UnexpectedInput

from eme._errors import InputError
from eme._language.builder import current_passage
from eme._language.diagnosis import DECIMAL_COMMA, explain
from eme._language.functions import UNRESERVED, YIELDING
from eme._language.limits import MAX_STATEMENT, too_long
from eme._language.marks import MARKS, marked
from eme._language.spellings import outside_brackets
from eme._language.syntax import Comparison, Definition, Draw, Equation, Expression, Reaction, Statement, state_of
from eme._language.tables import grammar_parser
from eme._language.text import NO_STATEMENT, Passage, is_no_statement, passages, single_passage

QUERY, CLAIM = "the query", "the claim"


def parse_model(text: str, source: str) -> list[Statement]:
    """A state may have the name of a function, as `max` does. The text is then read again, with that known."""
    statements = [s for passage in passages(text, source) for s in _parse(passage, "statement")]
    valued = {s.name for s in statements if isinstance(s, Definition | Draw)}
    if shadowed := (UNRESERVED & _states(statements)) | (YIELDING & valued):
        return [s for passage in passages(text, source) for s in _parse(passage, "statement", shadowed)]
    return statements


def _states(statements: list[Statement]) -> set[str | None]:
    sides = (s.reactants + s.products for s in statements if isinstance(s, Reaction))
    return {
        *(s.state for s in statements if isinstance(s, Equation)),
        *(state_of(s.name) for s in statements if isinstance(s, Definition)),
        *(species for side in sides for _, species in side),
    }


def parse_expression(
    text: str, source: str, states: Container[str] | None = None, names: Container[str] | None = None
) -> Expression:
    """A value, or with `states` a query. `names` are all that the model has, the states too."""
    expression: Expression = _parse(single_passage(text, source, names or states or ()), "sum", states, names)
    return expression


def parse_claim(text: str, states: Container[str], names: Container[str] | None = None) -> list[Comparison]:
    passage = single_passage(text, CLAIM, names or states, is_claim=True)
    comparisons: list[Comparison] = _parse(passage, "claims", states, names)
    return comparisons


def _parse(
    passage: Passage, start: str, states: Container[str] | None = None, names: Container[str] | None = None
) -> Any:
    if len(passage.text) > MAX_STATEMENT:
        raise too_long(passage.place_at(MAX_STATEMENT), MAX_STATEMENT)
    if forged := re.search(f"[{MARKS}]", passage.text):
        raise InputError(f"unexpected character '{forged[0]}'", passage.place_at(forged.start()))
    if positive_part := re.search(r"\^(\{\+\}|\+(?![\w.(]))", passage.text):
        raise InputError("the positive part of x is written max(x, 0)", passage.place_at(positive_part.start()))
    # `A <-> B @ 0,5` would pass as two propensities.
    if start == "statement" and (comma := next(outside_brackets(r"(?<=\d),(?=\d)", passage.text), None)):
        raise InputError(DECIMAL_COMMA, passage.place_at(comma.start()))
    reset = current_passage.set(passage)
    try:
        return grammar_parser().parse(marked(passage.text, start, states, names), start=start)
    except InputError as error:
        if start == "statement" and is_no_statement(passage.text):
            raise InputError(NO_STATEMENT, error.place) from None
        raise
    except UnexpectedInput as error:
        raise explain(error, passage, start, is_query=passage.source == QUERY) from None
    finally:
        current_passage.reset(reset)
