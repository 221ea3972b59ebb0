"""The ways to show a formula."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

from eme._errors import InputError, Place
from eme._formulas.time_function import Style
from eme_backends.printing import with_symbols


class Printed(ABC):
    _own_symbols: Mapping[str, Any]
    """The caller's symbols whose names had to change, as that of Symbol("pi") did."""

    @abstractmethod
    def _written(self, style: Style) -> Any: ...

    def __str__(self) -> str:
        return str(self._written("text"))

    def latex(self) -> str:
        """Returns the formula for LaTeX's math mode."""
        return str(self._written("latex"))

    def to_sympy(self, symbols: Iterable[Any] = ()) -> Any:
        """Returns a SymPy expression in plain symbols, with `Symbol("t")` for time, or in your own of those names."""
        expression = self._written("sympy")
        if isinstance(symbols, tuple) and not symbols and not self._own_symbols:
            return expression
        import sympy

        from eme._language.sympy_input import name_of

        given: list[Any] = (
            list(symbols) if isinstance(symbols, Iterable) and not isinstance(symbols, str) else [symbols]
        )
        if strangers := [symbol for symbol in given if not isinstance(symbol, sympy.Symbol)]:
            raise InputError(f"symbols is a list of SymPy symbols, and {strangers[0]!r} is not one")
        renamed = {sympy.Symbol(name): own for name, own in self._own_symbols.items()}
        renamed |= {sympy.Symbol(name): s for s in given if (name := name_of(s, Place("symbols"))) != s.name}
        return with_symbols(expression.xreplace(renamed), given)

    def _sympy_syntax(self) -> str:
        return str(self._written("sympy syntax"))

    def _sympy_(self) -> Any:
        return self.to_sympy()
