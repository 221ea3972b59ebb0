"""Opens the pickles of format 1, which name private modules and hold each object's attributes as they were.

A module that no longer exists is made up on demand, with a stand-in for each of its classes that turns into today's
object. A module that still exists must keep the names that `_MODULES` lists for it.

Up to format 2, what `Moment.function` returns was stored in this way too, with all its workings. Of those only the
question and the names of the parameters are read, and the function is made again from them.
"""

from collections.abc import Sequence
from enum import Enum
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MODULES = {
    "eme._api.backends": "Backends BackendStatus",
    "eme._conditions": "Condition",
    "eme._exact.question": "Question",
    "eme._formula": "Formula Leaf",
    "eme._queries.question": "Question Answer",
    "eme._queries.worker": "Settings Wanted",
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

_FUNCTION_MODULES = ("eme._numbers.calibration", "eme._formulas.values.calibration")

_WORKINGS = {
    "eme._exact.affine.explosion": "Barrier MayExplode",
    "eme._exact.plan": "Plan Source",
    "eme._exact.results.lawful": "Range",
    "eme._exact.results.moment": "_course_for _no_course",
    "eme._exact.time.antiderivatives": "Standing",
    "eme._exact.time.courses": "ByOrder Followed Guarded",
    "eme._exact.time.formulas": "WithIntegrals",
    "eme._exact.time.guards": "Guard",
    "eme._exact.time.orders": "Mark Order",
    "eme._exact.time.timeline": "Stage Timeline",
    "eme._exact.unsolved": "Outputs Unsolved",
    "eme._formulas.piecewise": "NotFinite Piece Piecewise",
    "eme._formulas.values.programs": "Balls Program _appended _real_part _roots _roots_in_balls",
    "eme._numbers.programs": "Program _appended _real_part _roots",
    "eme._results.moment": "_formula_for",
}
"""What else a stored function may name. When one is opened, each of these names that is gone becomes `_Ignored`."""

_FORMER = {*_MODULES, *_FUNCTION_MODULES, *_WORKINGS}


class _Ignored:
    """Takes the place of any class or function that is named in a pickle but never used."""

    excludes = None

    def __init__(self, *arguments: object) -> None:
        pass

    def __setstate__(self, state: object) -> None:
        pass


def _make_again(self: Any, state: dict[str, Any]) -> None:
    """Fills a function that `pickle` has made. One that served another has no question, and is not needed."""
    from eme._saved.kinds import class_of

    if isinstance(solver := state["_exactly"], partial):
        [moment] = import_module(class_of("Moment").__module__).solve(_rebuilt(solver.args[0]), [""])
        self.__class__ = class_of("Function")
        self.__init__(moment, state["_names"][1:])


def _rebuilt(value: Any) -> Any:
    """An object of these kinds has no stand-in while its module exists, so `pickle` gave it its former attributes."""
    from eme._saved.kinds import build, kind_of  # a program that opens no pickle does not load the table

    if (kind := kind_of(value)) not in ("Question", "Settings", "Validity"):
        return value
    return build(kind, {name: _rebuilt(field) for name, field in vars(value).items()}, has_caches=True)


def _upgrade(self: Any, state: dict[str, Any]) -> None:
    """Fills an object that `pickle` has made from the attributes that were stored."""
    from eme._saved.kinds import build

    built = build(type(self).__name__, {name: _rebuilt(value) for name, value in state.items()}, has_caches=True)
    object.__setattr__(self, "__class__", type(built))
    vars(self).update(vars(built))


class FormerModules:
    """A finder for `sys.meta_path`, which Python asks only about modules that no longer exist."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        is_former = name.startswith("eme.") and any(f"{module}.".startswith(f"{name}.") for module in _FORMER)
        return ModuleSpec(name, self, is_package=True) if is_former else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        from eme._saved.kinds import class_of

        for kind in _MODULES.get(module.__name__, "").split():
            cls = class_of(kind)
            # A named tuple or a member of an enumeration is stored by its arguments, and has no state to upgrade.
            has_state = not issubclass(cls, tuple | Enum)
            setattr(module, kind, type(kind, (cls,), {"__setstate__": _upgrade}) if has_state else cls)
        if module.__name__ in _FUNCTION_MODULES:
            vars(module)["NumpyFunction"] = type("Function", (class_of("Function"),), {"__setstate__": _make_again})
            for home, names in _WORKINGS.items():
                for name in names.split():
                    vars(import_module(home)).setdefault(name, _Ignored)
