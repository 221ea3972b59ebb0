"""Opens the pickles of format 1, which name private modules that have since moved."""

from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

State = dict[str, Any]

_MOVED = {
    "eme._conditions": "eme._formulas.conditions",
    "eme._formula": "eme._formulas.formula",
    "eme._queries.question": "eme._exact.question eme._exact.answer",
    "eme._results": "",
    "eme._results.certificate": "eme._solvability.certificate",
    "eme._results.comparison": "eme._crosscheck.comparison",
    "eme._results.equations": "eme._exact.results.equations",
    "eme._results.estimate": "eme._simulation.estimate",
    "eme._results.limit": "eme._exact.results.limit",
    "eme._results.moment": "eme._exact.results.moment",
    "eme._results.verdict": "eme._claims.verdict",
}


def _question(state: State) -> State:
    return state | {"model": import_module("eme._model.loading").specification_of(state["model"])}


def _answer(state: State) -> State:
    validity = import_module("eme._saved.records").restore(2, {"@": "Validity", **vars(state["validity"])})
    return {"solution" if name == "formula" else name: value for name, value in state.items()} | {"validity": validity}


_UPGRADES: dict[str, Callable[[State], State]] = {
    "Answer": _answer,
    "Moment": lambda state: {name: state[name] for name in ("query", "provenance", "_answer", "_question")},
    "Question": _question,
}
"""For the classes whose fields have changed: today's arguments, from the stored attributes."""


def _former(cls: type) -> type:
    def upgrade(self: Any, state: State) -> None:
        vars(self).update(vars(cls(**_UPGRADES[cls.__name__](state))))
        object.__setattr__(self, "__class__", cls)

    return type(cls.__name__, (cls,), {"__setstate__": upgrade}) if cls.__name__ in _UPGRADES else cls


class FormerModules:
    """A finder for `sys.meta_path`, which Python asks only about modules that no longer exist."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in _MOVED[module.__name__].split():
            classes = (value for value in vars(import_module(home)).values() if isinstance(value, type))
            vars(module).update((cls.__name__, _former(cls)) for cls in classes if cls.__module__ == home)
