"""Tags what the grammar cannot tell by itself, one character for one, so that columns stay true.

x(t) is a call and k(a - x) a product; a bar opens or closes; and `or` is a name but within a condition.

    sqrt(x) k(1 - |x|)     sqrt⟮x) k(1 - ⟪x⟫)     in a model
    Var[x] + P(x > 1)      Var⟦x] + P⦗x > 1)      in a query
    P(x > 1) <= 1/2        P⟬x > 1) <= 1/2        a whole side of a claim
"""

import re
from bisect import bisect_left
from collections.abc import Container

from eme._language.characters import plain_name
from eme._language.functions import UNRESERVED, YIELDING
from eme._language.spellings import SUPERSCRIPTS
from eme._language.syntax import ELEMENTARY

TAGS = "⟮⟦⟬⦗⟪⟫"

_NAME = r"(?<![^\W\d])[^\W\d](?:_\{\w+\}|\w){0,200}(?:['″]+(?:_t)?)?"
_BEFORE_BRACKET = re.compile(rf"(?P<name>{_NAME})(?P<gap> *)(?P<bracket>[(\[])")
_NOW_OR_START = re.compile(r"\s*[t0]\s*\)")
_LATER = re.compile(r"\s*t\s*[-+]|[^()]*\+\s*t\s*\)")
_STATISTICS = ("E", "Var", "var", "Cov", "cov", "Std", "Corr", "Skew", "Kurt", "Spectrum")
_CONNECTIVES = {"and": "∧", "or": "∨", "not": "¬"}


class _Brackets:
    """This records what each bracket of a text holds, by the position of its opening."""

    def __init__(self, text: str) -> None:
        self.ends: dict[int, int] = {}
        self.with_comma: set[int] = set()
        self.with_relation: set[int] = set()
        opened: list[int] = []
        for found in re.finditer(r"[][(){},<>=≤≥≠]", text):
            if found[0] in "([{":
                opened.append(found.start())
            elif opened and found[0] in ")]}":
                self.ends[opened.pop()] = found.start()
            elif found[0] == ",":
                self.with_comma.update(opened[-1:])
            else:
                self.with_relation.update(opened)


def tagged(text: str, start: str, states: Container[str] | None, taken: Container[str] | None = None) -> str:
    """Tags a text for the grammar's rule `start`. In a statement, `states` are only the names that hide a function.

    E(x) is E[x] where the model's names are known, and E is not among those `taken`.
    """
    is_query, states = states is not None and start != "statement", states or ()
    brackets, characters = _Brackets(text), list(text)
    law_follows = text.find("~") + 1 or len(text)
    names = re.finditer(_NAME, text) if is_query else ()
    state_places = [found.start() for found in names if plain_name(found[0]).removesuffix("_t") in states]

    def holds_state(opening: int, closing: int) -> bool:
        return bisect_left(state_places, opening) != bisect_left(state_places, closing)

    for found in _BEFORE_BRACKET.finditer(text):
        if found["name"][-1] in SUPERSCRIPTS:
            continue  # x²(t) is a power before a bracket, as x^2(t) is
        name, touches, at = plain_name(found["name"]), not found["gap"], found.end() - 1
        end = brackets.ends.get(at, at)
        is_shadowed = name in states or (name in YIELDING and name in (taken or ()))
        if is_query and start == "claims" and name == "P" and text[at] == "(" and at in brackets.with_relation:
            characters[at] = "⟬" if _is_tail(text, found.start(), end) else "⦗"
        elif is_query and start != "claims" and name in ("P", "Pr") and at in brackets.with_relation:
            characters[at], characters[end] = "⦗", ")"
        elif taken is not None and name in _STATISTICS and name not in taken and text[at] + text[end] == "()":
            characters[found.start()], characters[at], characters[end] = name[0].upper(), "⟦", "]"
        elif text[at] == "[":
            if name in ELEMENTARY or (is_query and (touches or name not in states)):
                characters[at] = "⟦"
        elif (
            name in ELEMENTARY
            or (name in UNRESERVED and at in brackets.with_comma)
            or (name in UNRESERVED and name != "piecewise" and touches and not is_shadowed)
            or (name.lower() == "corr" and not text[: found.start()].strip() and not is_query)
            or (law_follows <= found.start() and not text[law_follows : found.start()].strip())
            or (_NOW_OR_START.match(text, at + 1) and (touches or "0" in text[at + 1 : at + 3]))
            or (is_query and name in states and touches and (_LATER.match(text, at + 1) or not holds_state(at, end)))
        ):
            characters[at] = "⟮"
    _tag_connectives(text, brackets, characters)
    if start != "claims" and not re.match(r"\s*assume\s", text):
        _tag_bars(text, characters)
    return "".join(characters)


def _is_tail(claim: str, start: int, end: int) -> bool:
    """Tells whether P(...) is a whole side, and holds inequalities only. Any other probability is a query."""
    is_side = claim[:start].rstrip()[-1:] in ",<>=≤≥" and claim[end + 1 :].lstrip()[:1] in ",<>=≤≥"
    return "|" in claim[start:end] or (is_side and not re.search(r"(?<![<>])=|≠|\b(and|or|not)\b", claim[start:end]))


def _tag_connectives(text: str, brackets: _Brackets, characters: list[str]) -> None:
    done = 0
    for at in sorted(brackets.with_relation):
        if at >= done:
            done = brackets.ends.get(at, at)
            for found in re.compile(r"\b(and|or|not)\b").finditer(text, at, done):
                characters[found.start() : found.end()] = _CONNECTIVES[found[0]].ljust(len(found[0]))


def _tag_bars(text: str, characters: list[str]) -> None:
    """A bar closes the last open one in its bracket, unless an operand must follow."""
    opened: list[list[int]] = [[]]
    needs_operand = True
    for found in re.finditer(r"\S", text) if "|" in text else ():
        if found[0] in "([{":
            opened.append([])
        elif found[0] in ")]}":
            opened = opened[:-1] or [[]]
        if found[0] != "|":
            needs_operand = found[0] in "([{+-*/^,=<>≤≥"
        elif opened[-1] and not needs_operand:
            characters[opened[-1].pop()], characters[found.start()] = "⟪", "⟫"
        else:
            opened[-1].append(found.start())
            needs_operand = True
