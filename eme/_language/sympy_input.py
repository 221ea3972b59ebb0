"""SymPy expressions as syntax trees. They are walked, never printed and parsed."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from eme._errors import InputError, Place
from eme._language.functions import ONE_ARGUMENT
from eme._language.latex.symbols import FONTS
from eme._language.parser import parse_expression
from eme._language.syntax import ELEMENTARY, Call, Comparison, Expression, Name, Number, Power, Product, Sum
from eme_backends.scalars import ONE, PI, ZERO, as_exact, exp

_SIGN_ASSUMPTIONS: Mapping[str, str] = {"positive": ">", "negative": "<", "nonnegative": ">=", "nonpositive": "<="}
_FUNCTIONS = (
    {name: name for name in (*ELEMENTARY, *ONE_ARGUMENT)}
    | {name: name.lower() for name in ("Abs", "Max", "Min", "And", "Or", "Not")}
    | {"ceiling": "ceil", "Equality": "=", "Unequality": "!="}
    | {"LessThan": "<=", "StrictLessThan": "<", "GreaterThan": ">=", "StrictGreaterThan": ">"}
)
"""By the name of SymPy's class."""

_LATEX_PART = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_LAYOUT = {*"{}^_ ", "rm", *FONTS}
"""These parts of a name may well make no difference to it."""
_LONGEST_LATEX = 200


def from_sympy_expression(value: Any, place: Place) -> Expression:
    if isinstance(value, sympy.Rational | sympy.Float):
        return Number(as_exact(value), place)
    if value is sympy.pi or value is sympy.E:
        return Number(PI if value is sympy.pi else exp(ONE), place)
    if isinstance(value, sympy.Symbol) or (isinstance(value, AppliedUndef) and list(map(str, value.args)) == ["t"]):
        name = name_of(value, place)
        return Name(name, place) if value.is_Symbol else Call(name, (Name("t", place),), place)
    if isinstance(value, sympy.Piecewise):
        pieces = [part for piece in value.args for part in piece.args if part is not sympy.true]
        return Call("piecewise", tuple(from_sympy_expression(part, place) for part in pieces), place)
    if isinstance(value, sympy.Heaviside):
        return from_sympy_expression(value.rewrite(sympy.Piecewise), place)
    name = _FUNCTIONS.get(type(value).__name__, "") if not isinstance(value, AppliedUndef) else ""
    if not isinstance(value, sympy.Add | sympy.Mul | sympy.Pow) and not name:
        raise InputError(f"{value} is not a real expression in the functions that a model may hold", place)
    parts = tuple(from_sympy_expression(argument, place) for argument in value.args)
    if value.is_Add:
        return Sum(tuple((1, part) for part in parts), place)
    if value.is_Mul:
        return Product(tuple(("*", part) for part in parts), place)
    return Power(parts[0], parts[1], place) if value.is_Pow else Call(name, parts, place)


def name_of(symbol: Any, place: Place) -> str:
    r"""Returns kappa_1 for Symbol("\kappa_{1}"). A reserved name gets an underscore, so Symbol("pi") is no number."""
    name: str | None = symbol.name if symbol.name.isidentifier() else _from_latex(symbol.name)
    if name is None:
        cause = f"the name {symbol.name!r} may hold letters, digits, underscores and LaTeX's Greek only"
        raise InputError(cause, place)
    return f"{name}_" if name in ("pi", "dt", *ELEMENTARY) else name


@lru_cache(maxsize=4096)
def _from_latex(written: str) -> str | None:
    """Returns the name that this LaTeX spells, if every part of it counts.

    The reader of formulas skips comments, labels and punctuation, so it alone would take a%b for a. A part that it
    skips shows by making no difference when it is left out.
    """
    if len(written) > _LONGEST_LATEX or (name := _read_name(written)) is None:
        return None
    parts = (part for part in _LATEX_PART.finditer(written) if part[0].removeprefix("\\") not in _LAYOUT)
    shortened = (f"{written[: part.start()]}{written[part.end() :]}" for part in parts)
    return None if written != written.strip() or name in map(_read_name, shortened) else name


def _read_name(written: str) -> str | None:
    with suppress(InputError):
        if isinstance(node := parse_expression(f"${written}$", "", {written.partition("_")[0]}), Name):
            written = node.text
    return written if written.replace("'", "").isidentifier() else None


def unknown_functions(value: Any) -> set[Any]:
    """Returns the functions that SymPy knows by name alone, such as theta(t)."""
    return set(value.atoms(AppliedUndef)) if isinstance(value, sympy.Basic) else set()


def sign_assumptions(symbol: Any, place: Place) -> Iterator[Comparison]:
    """Returns what `Symbol("k", positive=True)` says."""
    for quality, relation in _SIGN_ASSUMPTIONS.items():
        if getattr(symbol, f"is_{quality}"):
            yield Comparison(Name(name_of(symbol, place), place), relation, Number(ZERO, place), place)
            return
