"""Formulas as a person would write them: one layout, shown as text, as LaTeX or as a SymPy expression."""

from collections.abc import Iterable
from typing import Any

from eme_backends.printing.latex_printer import latex_name, write_latex
from eme_backends.printing.layout import Printable, ScalarLayout, layout
from eme_backends.printing.text_printer import TextPrinter
from eme_backends.printing.tree import (
    Integral,
    Name,
    Node,
    Piecewise,
    Relation,
    Unknown,
    plus,
    times,
)

__all__ = [
    "Integral",
    "Name",
    "Node",
    "Piecewise",
    "Printable",
    "Relation",
    "ScalarLayout",
    "Unknown",
    "latex",
    "latex_name",
    "plus",
    "sympy_syntax",
    "text",
    "times",
    "to_sympy",
    "with_symbols",
]


def text(value: Printable) -> str:
    return TextPrinter(for_sympy=False).formula(layout(value))


def sympy_syntax(value: Printable) -> str:
    """Text that `sympy.sympify` reads back as the same formula."""
    return TextPrinter(for_sympy=True).write(layout(value))


def latex(value: Printable) -> str:
    return write_latex(layout(value))


def to_sympy(value: Printable, symbols: Iterable[Any] = ()) -> Any:
    """A SymPy expression, in the caller's own `symbols` where their names match."""
    from eme_backends.printing.sympy_builder import build

    return build(layout(value), symbols)


def with_symbols(expression: Any, symbols: Iterable[Any]) -> Any:
    """A SymPy expression in the caller's own symbols, matched by name."""
    from eme_backends.printing import sympy_citizen

    return sympy_citizen.with_symbols(expression, symbols)


class Notations:
    """Gives a formula that has a `layout` its text, its LaTeX and its SymPy expression."""

    __slots__ = ()

    def layout(self, time: Node | None = None) -> Node:
        """Returns the shape in which the formula prints, with `time` in the place of its variable."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return text(self)

    def latex(self) -> str:
        return latex(self)

    def to_sympy(self, symbols: Iterable[Any] = ()) -> Any:
        """Returns a SymPy expression, in the caller's own `symbols` where their names match."""
        return to_sympy(self, symbols)

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"
