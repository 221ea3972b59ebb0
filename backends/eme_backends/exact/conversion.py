"""Exact scalars from a caller's numbers, arrays and SymPy expressions. No text is parsed."""

from collections.abc import Callable, Mapping, Set
from contextlib import suppress
from fractions import Fraction
from numbers import Complex, Real
from typing import Any

from eme_backends.errors import EmeError
from eme_backends.exact.functions import FUNCTIONS, PI, cos, power, sin, step
from eme_backends.exact.imaginary import IMAGINARY_UNIT, complex_parts
from eme_backends.exact.numbers import as_fraction
from eme_backends.exact.symbolic import ONE, Exact, Symbolic, exp, product, symbol, total

_SYMPY_FUNCTIONS: dict[str, Callable[[Exact], Exact]] = {
    **{name: FUNCTIONS[name] for name in ("exp", "log", "sin", "cos", "atan", "floor")},
    "tan": lambda x: sin(x) / cos(x),
    "sinh": lambda x: (exp(x) - exp(-x)) / 2,
    "cosh": lambda x: (exp(x) + exp(-x)) / 2,
    "tanh": lambda x: (exp(2 * x) - 1) / (exp(2 * x) + 1),
    "Abs": lambda x: x * (2 * step(x) - 1),
}


def as_exact(value: object) -> Exact:
    """An exact scalar from a Python or NumPy number, or a SymPy expression. A float means the decimal it prints as."""
    return Conversion()(value)


def rows_of(matrix: Any, place: str) -> list[Any]:
    """Of a list, a NumPy array or a SymPy matrix."""
    dtype: Any = getattr(matrix, "dtype", None)
    if getattr(dtype, "char", "") in ("e", "f", "F") and hasattr(matrix, "__array__"):
        matrix = matrix.__array__()  # `tolist` would turn a float32 0.1 into 0.10000000149
    elif hasattr(matrix, "tolist"):
        matrix = matrix.tolist()
    if not isinstance(matrix, Mapping | Set):
        with suppress(TypeError):
            return list(matrix)
    raise EmeError(f"{place} must be a list, not {matrix!r}")


def entries_of(vector: Any, place: str) -> list[Any]:
    """Of a list, or of a matrix with one row or one column."""
    shape = getattr(vector, "shape", ())
    if sum(length > 1 for length in shape) > 1:
        raise EmeError(f"{place} has several rows and several columns; give one column")
    rows = rows_of(vector, place)
    return [entry for row in rows for entry in rows_of(row, place)] if len(shape) == 2 else rows


def check_symbol_name(name: object) -> None:
    """Function values must sort before every symbol, and the solvers' own variables start with ' or #."""
    if not isinstance(name, str) or name[:1] <= "!" or name[0] in "'#":
        raise EmeError(f"the symbol {name!r} cannot be a parameter; give it a plain name")


class Conversion:
    """Converts values that belong together, in which one name must mean one symbol."""

    def __init__(self, *, takes_complex: bool = False) -> None:
        self._symbols: dict[str, Any] = {}
        self._takes_complex = takes_complex

    @property
    def symbols(self) -> tuple[Any, ...]:
        """Returns the SymPy symbols that were met so far."""
        return tuple(self._symbols.values())

    def __call__(self, value: object) -> Exact:
        if isinstance(value, Fraction | Symbolic):
            return value
        if self._takes_complex and isinstance(value, Complex) and not isinstance(value, Real):
            return as_fraction(value.real) + IMAGINARY_UNIT * as_fraction(value.imag)
        return self._from_sympy(value) if hasattr(value, "is_Pow") else as_fraction(value)

    def _from_sympy(self, node: Any) -> Exact:
        import sympy

        node = sympy.sympify(node, strict=True)  # SymEngine's expressions too
        if node.is_Number:
            return as_fraction(node)
        if isinstance(node, sympy.Symbol):
            return self._symbol(node)
        if node in (sympy.pi, sympy.E):
            return PI if node == sympy.pi else exp(ONE)
        if node == sympy.I and self._takes_complex:
            return IMAGINARY_UNIT
        if isinstance(node, sympy.exp) and self._takes_complex:
            size, angle = complex_parts(self._from_sympy(node.args[0]))
            return exp(size) * (cos(angle) + IMAGINARY_UNIT * sin(angle))
        if node.is_Add or node.is_Mul:
            return (total if node.is_Add else product)(map(self._from_sympy, node.args))
        if node.is_Pow:
            return power(*map(self._from_sympy, node.args))
        if isinstance(node, sympy.Heaviside) and node.args[1] == 1:
            return step(self._from_sympy(node.args[0]))
        name = type(node).__name__
        if name in _SYMPY_FUNCTIONS and type(node) is getattr(sympy, name):
            return _SYMPY_FUNCTIONS[name](self._from_sympy(node.args[0]))
        raise EmeError(
            f"{node} is no exact real scalar; those are made of rationals, symbols, pi, E, powers "
            f"and the functions {', '.join(_SYMPY_FUNCTIONS)}"
        )

    def _symbol(self, node: Any) -> Exact:
        name = node.name
        if name == "pi":
            raise EmeError("a symbol is named pi, which is the constant here; rename it, or use sympy.pi")
        check_symbol_name(name)
        if not node.is_commutative or node.is_real is False:
            raise EmeError(f"the symbol {name!r} cannot be a parameter; give a real one")
        if self._symbols.setdefault(name, node) != node:
            raise EmeError(f"two different symbols are named {name}; rename one")
        return symbol(name)
