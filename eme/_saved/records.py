"""Turns an object into plain data and back. An object is a dictionary of its fields, with its kind under "@".

`kinds` lists the classes that can be stored. A reason is stored as its sentence, so its catalogue is free to change.
"""

import copyreg
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import eme_backends
from eme._reasons.reason import Reason
from eme._saved.kinds import DISPENSABLE, build, fields_of, kind_of

VERSION = 3
"""It rises in a release that changes any stored field, so that an older release can say why it cannot open a pickle."""


class _UnlistedError(TypeError):
    pass


def restore(version: int, record: Any) -> Any:
    """Returns the model or result that a pickle holds. Only `pickle` has need to call this."""
    if version > VERSION:
        raise eme_backends.EmeError(f"this was saved in format {version} by a newer eme; upgrade to open it")
    return _read(record)


restore.__module__ = "eme"


def as_record(value: Any) -> dict[str, Any]:
    kind = kind_of(value)
    if kind is None:
        raise _UnlistedError(f"{type(value).__qualname__} has no saved form")
    record: dict[str, Any] = {"@": kind}
    for name, field in fields_of(kind, value).items():
        try:
            record[name] = _written(field)
        except _UnlistedError:
            if (kind, name) not in DISPENSABLE:
                raise
    return record


def _written(value: Any) -> Any:
    cls = type(value)
    if cls in (tuple, list):
        return cls(map(_written, value))
    if cls is frozenset:
        return {"@": "set", "items": list(map(_written, value))}
    if isinstance(value, Mapping):
        return {"@": "mapping", "items": [(_written(key), _written(item)) for key, item in value.items()]}
    if cls is Fraction:
        return {"@": "fraction", "ratio": value.as_integer_ratio()}
    if cls is Reason:
        return str(value)
    package = cls.__module__.partition(".")[0]
    if package == "eme_backends" and cls in copyreg.dispatch_table:
        return {"@": "scalar", "data": copyreg.dispatch_table[cls](value)[1]}
    if package == "eme_backends" and isinstance(value, eme_backends.Backend):
        return value.name
    # What pickles itself is left to do so, which stores a model once for all the results that share it.
    return value if hasattr(cls, "_pickles_itself") or package not in ("eme", "eme_backends") else as_record(value)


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
            return build(kind, {str(name): _read(value) for name, value in stored.items()})
    return data
