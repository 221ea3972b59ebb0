"""Opens the pickles of format 1, which name private modules and hold each object's attributes as they were.

A module that no longer exists is made up on demand, with a stand-in for each of its classes that turns into today's
object. A module that still exists must keep the names that `_MODULES` lists for it.
"""

from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MODULES = {
    "eme._api.backends": "Backends BackendStatus",
    "eme._conditions": "Condition",
    "eme._formula": "Formula Leaf",
    "eme._queries.question": "Question Answer",
    "eme._queries.worker": "Settings",
    "eme._results": "",
    "eme._results.certificate": "Certificate",
    "eme._results.comparison": "Comparison Outcome",
    "eme._results.equations": "Equations",
    "eme._results.estimate": "Estimate",
    "eme._results.limit": "Limit",
    "eme._results.moment": "Moment",
    "eme._results.verdict": "Verdict Curve",
    "eme._solvability.validity": "Validity",
}


def _upgrade(self: Any, state: dict[str, Any]) -> None:
    """Fills an object that `pickle` has made from the attributes that were stored."""
    from eme._saved.kinds import build, kind_of  # a program that opens no pickle does not load the table

    for name, value in state.items():
        # These have no stand-in while their modules exist, so `pickle` has given them their former attributes.
        if (kind := kind_of(value)) in ("Settings", "Validity"):
            state[name] = build(kind, vars(value), has_caches=True)
    built = build(type(self).__name__, state, has_caches=True)
    object.__setattr__(self, "__class__", type(built))
    vars(self).update(vars(built))


class FormerModules:
    """A finder for `sys.meta_path`, which Python asks only about modules that no longer exist."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _MODULES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        from eme._saved.kinds import class_of

        for kind in _MODULES[module.__name__].split():
            cls = class_of(kind)
            # A named tuple is stored by its arguments, and has no state to upgrade.
            setattr(module, kind, cls if issubclass(cls, tuple) else type(kind, (cls,), {"__setstate__": _upgrade}))
