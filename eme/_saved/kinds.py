"""The kinds of object that a pickle can hold, and how each has changed since a release first stored it.

A kind keeps for ever the name that it was first stored under. Each change to a stored class needs one line here:

    the class moves                   change its module in `_HOMES`
    the class is renamed              write Kind=NewName in `_HOMES`
    a field is renamed or deleted     add it to `_RENAMED`
    a field is added                  nothing, if it has a default
    anything else                     add a function to `_CONVERSIONS`
"""

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cache
from importlib import import_module
from typing import Any

from eme._reasons.validity import Need, Stored
from eme_backends.printing import text
from eme_backends.scalars import symbols

Fields = dict[str, Any]

_HOMES = {
    "eme._api.backends": "Backends BackendStatus",
    "eme._approximation.hierarchy": "Hierarchy",
    "eme._approximation.result": "Approximation",
    "eme._bounds.bound": "Bound",
    "eme._claims.verdict": "Verdict Curve",
    "eme._crosscheck.comparison": "Comparison Outcome",
    "eme._errors": "Place",
    "eme._exact.answer": "Answer",
    "eme._exact.results.equations": "Equations",
    "eme._exact.results.function": "Function=MomentFunction",
    "eme._exact.results.limit": "Limit",
    "eme._exact.results.moment": "Moment",
    "eme._exact.question": "Question",
    "eme._formulas.conditions": "Condition",
    "eme._formulas.formula": "Formula",
    "eme._formulas.long_run.limit": "AlgebraicLimit",
    "eme._formulas.long_run.steady.verdict": "EnclosedLimit",
    "eme._formulas.piecewise": "Piecewise Piece NotFinite",
    "eme._formulas.rewriting": "Leaf",
    "eme._language.syntax": "Number Name Sum Product Power Call Tail Relation=Comparison"
    " Equation Definition Draw Correlation Reaction Reset Given Constant",
    "eme._model.listing": "Listing",
    "eme._model.model": "Model",
    "eme._model.networks.options": "NetworkOptions",
    "eme._model.specification": "Specification",
    "eme._queries.worker": "Settings Wanted",
    "eme._sbml.extras": "Extras Trigger Assignment Refusal",
    "eme._simulation.estimate": "Estimate",
    "eme._solvability.certificate": "Certificate",
    "eme._solvability.validity": "Validity",
    "eme_backends.selection": "Provenance Selection",
}

_RENAMED: list[tuple[str, str, str | None]] = [
    ("Answer", "formula", "course"),
    ("Answer", "course", "solution"),
    ("Limit", "_formula", "formula"),
    ("Piece", "course", "solution"),
    ("Validity", "lawful", "parameter_ranges"),
]
"""A kind, the former name of a field, and its next name, or None if it is gone. The lines apply in this order."""


def _moment(stored: Fields) -> Fields:
    """An answer that holds a solver's own workings is not stored, so the question is solved again."""
    if "_answer" in stored:
        return stored
    question = stored["_question"]
    [answer], _ = question.settings.run(question.answers)
    return stored | {"_answer": answer}


def _question(stored: Fields) -> Fields:
    """The first format held the `Model` that users see, and not its specification."""
    return stored | {"model": getattr(stored["model"], "_specification", stored["model"])}


def _equations(stored: Fields) -> Fields:
    """Up to format 2, only its spelling told that an unknown is a probability."""
    chances = (n for n, function in enumerate(stored["_functions"]) if text(function).startswith("["))
    return stored if "_chances" in stored else stored | {"_chances": frozenset(chances)}


def _hierarchy(stored: Fields) -> Fields:
    """Up to format 2, only its spelling told that a symbol is a moment, and of which kind."""
    names = symbols(*(summand for slope in stored["_slopes"] for summand in slope))
    moments = frozenset(name for name in names if name.startswith(("E[", "Var[", "Cov[", "M[")))
    central = tuple((name, name[2:-1]) for name in stored["unknowns"] if name.startswith("M["))
    return {"_moments": moments, "_central": central, **stored}


def _validity(stored: Fields) -> Fields:
    provisos = tuple(map(_reason, stored.get("provisos", ())))
    return stored | {"argument": _reason(stored["argument"]), "provisos": provisos}


def _reason(stored: object) -> object:
    """A reason is stored as its wording. That a parameter must be whole is the only one that is read again."""
    if not isinstance(stored, str):
        return stored
    name = stored.removesuffix(" is a whole number")
    return Need.WHOLE(name=name) if name != stored else Stored.WORDING(wording=stored)


_CONVERSIONS: dict[str, Callable[[Fields], Fields]] = {
    "Certificate": lambda stored: {"_has_event": stored["offending_term"] == "an event", **stored},
    "Equations": _equations,
    "Hierarchy": _hierarchy,
    "Moment": _moment,
    "Question": _question,
    "Validity": _validity,
    "Verdict": lambda stored: {"_curves": (), **stored},
}
"""Each takes the fields of any release, once renamed, and returns today's."""

DISPENSABLE = {("Moment", "_answer"), ("Verdict", "_curves")}
"""These fields are left out where they hold an object of no listed kind. `_CONVERSIONS` makes up for them."""

_ATTRIBUTES = {
    "Function": {"moment": "_moment", "parameters": "_parameters"},
    "Limit": {
        name.lstrip("_"): name for name in ("kind", "_formula", "conditions", "_own_symbols", "_timeout", "provenance")
    },
    "Model": {"specification": "_specification"},
    "Provenance": {
        name: name for name in ("name", "version", "selected_by", "borrowed", "passed_over", "steps", "values_by")
    },
    "Specification": {name: name for name in ("statements", "name", "free", "network")},
    "Wanted": {"member": "name"},
}
"""The attribute behind each stored field, where those are not just the fields of a dataclass or named tuple."""

PLACES = {
    entry.partition("=")[0]: (module, entry.rpartition("=")[2])
    for module, entries in _HOMES.items()
    for entry in entries.split()
}
"""The module and the name of each kind's class."""

_KINDS = {place: kind for kind, place in PLACES.items()}


def kind_of(value: object) -> str | None:
    """Returns the kind that an object is stored as, or None if its class is not listed."""
    return _KINDS.get((type(value).__module__, type(value).__name__))


def class_of(kind: str) -> Any:
    module, name = PLACES[kind]
    return getattr(import_module(module), name)


def fields_of(kind: str, value: Any) -> Fields:
    """Returns what is stored of an object."""
    if kind in _ATTRIBUTES:
        return {name: getattr(value, attribute) for name, attribute in _ATTRIBUTES[kind].items()}
    names = [field.name for field in fields(value)] if is_dataclass(value) else value._fields
    return {name: getattr(value, name) for name in names}


def build(kind: str, stored: Fields, *, has_caches: bool = False) -> Any:
    """Returns today's object for the fields that any release stored.

    The first format stored every attribute, cached ones too. With `has_caches`, what is no field is dropped.
    """
    current = dict(stored)
    for renamed_kind, former, successor in _RENAMED:
        if renamed_kind == kind and former in current:
            value = current.pop(former)
            if successor is not None:
                current[successor] = value
    if kind in _CONVERSIONS:
        current = _CONVERSIONS[kind](current)
    cls = class_of(kind)
    if issubclass(cls, Enum):
        return cls[current["member"]]
    if kind == "Model":
        return import_module(cls.__module__).as_model(**current)
    if has_caches:
        current = {name: value for name, value in current.items() if name in _arguments(cls)}
    return cls(**current)


@cache
def _arguments(cls: type) -> frozenset[str]:
    return frozenset(inspect.signature(cls).parameters)
