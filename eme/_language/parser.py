"""Parses a passage with the grammar."""

from __future__ import annotations

import os
import re
import zlib
from collections.abc import Container
from contextlib import suppress
from functools import cache
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any

import lark

from eme._errors import InputError
from eme._language.builder import Builder, current_passage
from eme._language.diagnosis import DECIMAL_COMMA, explain
from eme._language.functions import UNRESERVED, YIELDING
from eme._language.limits import MAX_STATEMENT, too_long
from eme._language.spellings import outside_brackets
from eme._language.syntax import Comparison, Definition, Draw, Equation, Expression, Reaction, Statement, state_of
from eme._language.tags import TAGS, tagged
from eme._language.text import NO_STATEMENT, Passage, is_no_statement, passages, single_passage
from eme_backends.progress import report

QUERY, CLAIM = "the query", "the claim"


def parse_model(text: str, source: str) -> list[Statement]:
    """Parses a model. If a state has the name of a function, as `max` may, it is parsed again with that known."""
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
    """Parses a value, or with `states` a query. `names` are all that the model has, the states too."""
    expression: Expression = _parse(single_passage(text, source, names or states or ()), "sum", states, names)
    return expression


def parse_claim(text: str, states: Container[str], names: Container[str] | None = None) -> list[Comparison]:
    """Parses a claim into its comparisons."""
    passage = single_passage(text, CLAIM, names or states, is_claim=True)
    comparisons: list[Comparison] = _parse(passage, "claims", states, names)
    return comparisons


def _parse(
    passage: Passage, start: str, states: Container[str] | None = None, names: Container[str] | None = None
) -> Any:
    report("reading", 0)
    if len(passage.text) > MAX_STATEMENT:
        raise too_long(passage.place_at(MAX_STATEMENT), MAX_STATEMENT)
    if forged := re.search(f"[{TAGS}]", passage.text):
        raise InputError(f"unexpected character '{forged[0]}'", passage.place_at(forged.start()))
    if positive_part := re.search(r"\^(\{\+\}|\+(?![\w.(]))", passage.text):
        raise InputError("the positive part of x is written max(x, 0)", passage.place_at(positive_part.start()))
    # `A <-> B @ 0,5` would pass as two propensities.
    if start == "statement" and (comma := next(outside_brackets(r"(?<=\d),(?=\d)", passage.text), None)):
        raise InputError(DECIMAL_COMMA, passage.place_at(comma.start()))
    reset = current_passage.set(passage)
    try:
        return _grammar_parser().parse(tagged(passage.text, start, states, names), start=start)
    except InputError as error:
        if start == "statement" and is_no_statement(passage.text):
            raise InputError(NO_STATEMENT, error.place) from None
        raise
    except lark.UnexpectedInput as error:
        raise explain(error, passage, start, is_query=passage.source == QUERY) from None
    finally:
        current_passage.reset(reset)


@cache
def _grammar_parser() -> lark.Lark:
    return cached_parser(Path(cache_from_source(__file__)))


def cached_parser(bytecode: Path) -> lark.Lark:
    """Returns the parser. Its tables are slow to build, so they are kept beside this bytecode, and trusted like it.

    Lark's own `cache` writes in place, where another process may be writing too. Our file appears whole.
    """
    grammar = Path(__file__).with_name("grammar.lark").read_text("utf-8")
    kept = bytecode.with_suffix(f".{zlib.crc32((grammar + lark.__version__).encode()):x}.lark")
    with suppress(Exception), kept.open("rb") as file:  # whatever is wrong with it, the tables are built anew
        return lark.Lark.load(file)
    parser = lark.Lark(grammar, parser="lalr", start=["statement", "sum", "claims"], transformer=Builder())
    draft = kept.with_suffix(f".{os.urandom(6).hex()}")
    with suppress(OSError):
        kept.parent.mkdir(exist_ok=True)
        try:
            with draft.open("xb") as file:
                parser.save(file)
            draft.replace(kept)
        finally:
            draft.unlink(missing_ok=True)
    return parser
