"""Format 2: an object is a dictionary of its fields, with its kind under "@".

The names of the kinds and of their fields are stored, so they are kept. A class that moves changes its line in
`_HOMES`, a renamed field gets a line in `_RENAMED`, and a new field needs a default. Any other change needs a new
version, and a step in `restore` from the old.
"""

import copyreg
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from fractions import Fraction
from importlib import import_module
from typing import Any

import eme_backends
from eme._reasons.reason import Reason
from eme._reasons.validity import Need, Stored
from eme._saved import Saved

VERSION = 2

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
    "eme._exact.results.limit": "Limit",
    "eme._exact.results.moment": "Moment",
    "eme._exact.question": "Question",
    "eme._formulas.conditions": "Condition",
    "eme._formulas.formula": "Formula Leaf",
    "eme._formulas.long_run.steady.verdict": "EnclosedLimit",
    "eme._formulas.piecewise": "Piecewise Piece NotFinite",
    "eme._language.syntax": "Number Name Sum Product Power Call Tail Comparison"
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
_TWINS = {("eme._language.syntax", "Comparison"): "Relation"}
_KINDS = {(home, name): _TWINS.get((home, name), name) for home, names in _HOMES.items() for name in names.split()}
_CLASSES = {kind: place for place, kind in _KINDS.items()}

_ARGUMENTS = {
    "Limit": {"kind": "kind", "formula": "_formula", "conditions": "conditions", "own_symbols": "_own_symbols"},
    "Model": {"specification": "_specification"},
    "Specification": {name: name for name in ("statements", "name", "free", "network")},
    "Validity": {name: name for name in ("is_proved", "argument", "provisos")} | {"lawful": "parameter_ranges"},
    "Wanted": {"member": "name"},
}
"""The attribute behind each stored field, where the fields of a dataclass or a named tuple do not give it."""

_RENAMED = {"Answer": {"solution": "course"}, "Piece": {"solution": "course"}}
"""For the fields that have been renamed: the name under which each is stored."""

_REDONE = {"Moment": "_answer", "Verdict": "_curves"}
"""Where these hold a solver's own workings they are not stored: a moment is solved again, a verdict has no picture."""


class _UnlistedError(TypeError):
    pass


def restore(version: int, record: Any) -> Any:
    """The model or result that a pickle holds. Only `pickle` has need to call this."""
    if version > VERSION:
        raise eme_backends.EmeError(f"this was saved in format {version} by a newer eme; upgrade to open it")
    return _read(record)


restore.__module__ = "eme"


def as_record(value: Any) -> dict[str, Any]:
    kind = _KINDS.get((type(value).__module__, type(value).__name__))
    if kind is None:
        raise _UnlistedError(f"{type(value).__qualname__} has no saved form")
    own = [field.name for field in fields(value)] if is_dataclass(value) else getattr(value, "_fields", ())
    record: dict[str, Any] = {"@": kind}
    for name, attribute in (_ARGUMENTS.get(kind) or dict(zip(own, own, strict=True))).items():
        try:
            record[_RENAMED.get(kind, {}).get(name, name)] = _written(getattr(value, attribute))
        except _UnlistedError:
            if _REDONE.get(kind) != name:
                raise
    return record


def _written(value: Any) -> Any:
    kind = type(value)
    if kind in (tuple, list):
        return kind(map(_written, value))
    if kind is frozenset:
        return {"@": "set", "items": list(map(_written, value))}
    if isinstance(value, Mapping):
        return {"@": "mapping", "items": [(_written(key), _written(item)) for key, item in value.items()]}
    if kind is Reason:
        return str(value)
    if kind is Fraction:
        return {"@": "fraction", "ratio": value.as_integer_ratio()}
    package = kind.__module__.partition(".")[0]
    if package == "eme_backends" and kind in copyreg.dispatch_table:
        return {"@": "scalar", "data": copyreg.dispatch_table[kind](value)[1]}
    if package == "eme_backends" and isinstance(value, eme_backends.Backend):
        return value.name
    # What pickles itself is left to do so, which stores a model once for all the results that share it.
    return value if isinstance(value, Saved) or package not in ("eme", "eme_backends") else as_record(value)


def _read(data: Any) -> Any:
    if type(data) in (tuple, list):
        return type(data)(map(_read, data))
    match data:
        case {"@": "set", "items": items}:
            return frozenset(map(_read, items))
        case {"@": "mapping", "items": items}:
            return dict(map(_read, items))
        case {"@": "fraction", "ratio": ratio}:
            return Fraction(*ratio)
        case {"@": "scalar", "data": arguments}:
            return eme_backends.restore(*arguments)
        case {"@": kind, **stored}:
            return _built(kind, {str(name): _read(value) for name, value in stored.items()})
    return data


def _built(kind: str, values: dict[str, Any]) -> Any:
    home, name = _CLASSES[kind]
    module = import_module(home)
    today = {stored: field for field, stored in _RENAMED.get(kind, {}).items()}
    values = {today.get(stored, stored): value for stored, value in values.items()}
    if kind == "Model":
        return module.as_model(**values)
    if kind == "Moment" and "_answer" not in values:
        question = values["_question"]
        [values["_answer"]], _ = question.settings.run(question.answers)
    if kind == "Validity":
        provisos = tuple(_reason(p) if isinstance(p, str) else p for p in values.get("provisos", ()))
        return module.Validity(values["is_proved"], _reason(values["argument"]), provisos, values.get("lawful", ()))
    if kind == "Verdict":
        values.setdefault("_curves", ())
    cls = getattr(module, name)
    return cls[values["member"]] if issubclass(cls, Enum) else cls(**values)


def _reason(wording: str) -> Reason:
    """A reason is stored as its wording. That a parameter must be whole is the only one that is read again."""
    name = wording.removesuffix(" is a whole number")
    return Need.WHOLE(name=name) if name != wording else Stored.WORDING(wording=wording)
