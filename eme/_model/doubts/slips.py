"""Finds likely slips that would pass as valid input."""

import re
import unicodedata
from collections.abc import Container, Iterator, Sequence
from itertools import islice

from eme._language.syntax import (
    Comparison,
    Definition,
    Draw,
    Statement,
    names_in,
    start_name,
)
from eme._model.doubts.ambiguities import ambiguities
from eme._model.doubts.new_parameters import new_parameters
from eme._model.doubts.shortages import negative_counts
from eme._model.dynamics import Dynamics
from eme._model.reading.juxtaposition import is_written_with_time
from eme._model.scope import Scope
from eme_backends.errors import did_you_mean
from eme_backends.scalars import ZERO, symbols

SETTERS = ("subs", "--set")

MAX_WARNINGS = 20
_MOST_UNUSED = 200
_LIKENESS_OF_A_SLIP = 0.8

_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_SKELETON = str.maketrans(
    {"_": "", **_GREEK}
    | {letter.upper(): name.title() for letter, name in _GREEK.items()}
    | dict(zip("аеорсухАВЕКМНОРСТХοΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "aeopcyxABEKMHOPCTXoABEZHIKMNOPTYX", strict=True))
)
"""Cyrillic and Greek letters that look Latin become so, and the other Greek ones are spelled out."""


def slips(
    statements: Sequence[Statement], scope: Scope, dynamics: Dynamics, explained: Container[int | None]
) -> Iterator[str]:
    """Yields the warnings about a model's own text. The new names on the `explained` lines have had theirs."""
    unused = islice(_unused(scope), _MOST_UNUSED)
    for kind in (
        new_parameters(scope, dynamics, explained),
        _twins(scope, dynamics),
        _glued_noises(scope),
        (_not_used(s, scope) for s in unused if s.place.line and _is_misspelled(s.name, dynamics)),
        _idle_assumptions(statements, scope),
        negative_counts(scope, dynamics),
        *ambiguities(statements, scope, dynamics),
    ):
        yield from islice(kind, MAX_WARNINGS)


def idle_values(scope: Scope, dynamics: Dynamics, queried: Container[str] | None) -> Iterator[str]:
    """Yields a warning for each constant that neither the model nor the request uses.

    `queried` is None for a request that has no query. A value in the model's text may then be meant for a later one.
    """
    for statement in islice((s for s in _unused(scope) if s.name not in (queried or ())), _MOST_UNUSED):
        is_idle_in_text = queried is not None and _is_typed_constant(statement, scope)
        was_reported = is_idle_in_text and _is_misspelled(statement.name, dynamics)
        if statement.place.source.startswith(SETTERS) or (is_idle_in_text and not was_reported):
            yield _not_used(statement, scope)


def _is_typed_constant(statement: Definition | Draw, scope: Scope) -> bool:
    """Tells a constant in the model's text from a quantity such as Y = exp(x), which is there for queries."""
    varies = any(map(scope.varies, symbols(scope.values.get(statement.name, ZERO))))
    is_in_text = bool(statement.place.line and statement.place.text)
    return is_in_text and not varies and not is_written_with_time(scope, statement.name)


def _is_misspelled(name: str, dynamics: Dynamics) -> bool:
    """Tells whether a name is all but that of a parameter without a value, as kapa is beside kappa. k1 is not k2."""
    skeleton = name.translate(_SKELETON)
    for other in (parameter.translate(_SKELETON) for parameter in dynamics.parameters[:_MOST_UNUSED]):
        is_sibling = re.sub(r"\d", "", other) == re.sub(r"\d", "", skeleton)
        if other == skeleton or (not is_sibling and len(other) > 3 and _are_alike(other, skeleton)):
            return True
    return False


def _are_alike(first: str, second: str) -> bool:
    from difflib import SequenceMatcher

    return SequenceMatcher(None, first.lower(), second.lower()).ratio() >= _LIKENESS_OF_A_SLIP


def _glued_noises(scope: Scope) -> Iterator[str]:
    for name in filter(scope.is_differential, scope.used):
        if (found := re.fullmatch(r"(d[WB]_?\d+)(\D.*)", name)) and found[2] in scope.states:
            yield f"{scope.used[name]}: '{name}' is read as one noise; for a product write {found[2]} {found[1]}"


def _twins(scope: Scope, dynamics: Dynamics) -> Iterator[str]:
    """Finds two spellings of what may be one name: θ and theta, or dW1 and dW_1."""
    first = {name.translate(_SKELETON): name for name in (*scope.definitions, *scope.states)}
    for name in (*filter(scope.used.__contains__, dynamics.parameters), *filter(scope.is_differential, scope.used)):
        skeleton = re.sub(r"^(d[WB]\d*)t$", r"\1", name.translate(_SKELETON))
        if (twin := first.setdefault(skeleton, name)) != name:
            yield f"{scope.used[name]}: '{name}' and '{twin}' are read as two names; if they are one, spell them alike"


def _unused(scope: Scope) -> Iterator[Definition | Draw]:
    """Yields the values and the laws whose names the model does not read."""
    starts = {start_name(state) for state in scope.states}
    read = {*scope.used, *scope.counters, *starts}
    if suspects := [statement for statement in scope.declarations() if statement.name not in read]:
        in_starts = {name.text for name in names_in(*filter(None, map(scope.definitions.get, starts)))}
        yield from (statement for statement in suspects if statement.name not in in_starts)


def _not_used(statement: Definition | Draw, scope: Scope) -> str:
    names = [name for name in (*scope.used, *(f"{state}_0" for state in scope.states)) if name != statement.name]
    twins = [name for name in names if name.translate(_SKELETON) == statement.name.translate(_SKELETON)]
    hint = f"; did you mean '{twins[0]}'?" if twins else did_you_mean(statement.name, names)
    return f"{statement.place}: '{statement.name}' is given a value, but no equation uses it{hint}"


def _idle_assumptions(statements: Sequence[Statement], scope: Scope) -> Iterator[str]:
    if assumed := list(names_in(*(s for s in statements if isinstance(s, Comparison)))):
        others = [*(s for s in statements if not isinstance(s, Comparison)), *scope.declarations()]
        known = {"pi", *scope.definitions, *(name.text for name in names_in(*others))}
        for name in (name for name in assumed if name.text not in known):
            hint = did_you_mean(name.text, known)
            yield f"{name.place}: '{name.text}' is in an assumption, but no equation uses it{hint}"
