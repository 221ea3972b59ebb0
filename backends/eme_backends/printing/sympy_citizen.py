"""Makes a built expression safe for SymPy's own tools, and puts the caller's symbols in it."""

from collections.abc import Iterable
from typing import Any

import sympy

from eme_backends.errors import EmeError


class Piecewise(sympy.Piecewise):  # type: ignore[misc]
    """Array code runs every branch, and 0 times nan spoils a gradient. So there each is kept finite where not taken."""

    def _numpycode(self, printer: Any) -> Any:
        cases, is_open = [], sympy.true
        for branch, condition in self.args:
            cases.append((_guarded(branch, sympy.Piecewise((1, is_open & condition), (0, True))), condition))
            is_open &= ~condition
        return printer._print(sympy.Piecewise(*cases))

    _jaxcode = _cupycode = _numpycode


def _guarded(part: Any, taken: Any) -> Any:
    """Where `taken` is 0, a radicand becomes 1, and the argument of what could overflow becomes 0."""
    if not part.has(sympy.Pow) or not isinstance(part, sympy.Add | sympy.Mul | sympy.Pow | sympy.Function):
        return part
    arguments = [_guarded(argument, taken) for argument in part.args]
    if part.is_Pow and part.exp.is_Rational and part.exp.q == 2 and part.free_symbols:
        arguments[0] = arguments[0] * taken + 1 - taken
    elif isinstance(part, sympy.cosh | sympy.sinh):
        arguments[0] *= taken
    return part.func(*arguments)


def real_on_both_sides(expression: Any) -> Any:
    """cosh(sqrt(d) t) gets a second branch, cos(sqrt(-d) t), since floating-point code has no root of a negative d."""
    roots = {power for wave in expression.atoms(sympy.cosh, sympy.sinh) for power in wave.atoms(sympy.Pow)}
    for radicand in sympy.ordered({root.base for root in roots if root.exp == sympy.S.Half and root.free_symbols}):
        if (split := _split(expression, radicand)) is not None:
            expression = split
    return expression


def _split(expression: Any, radicand: Any) -> Any:
    """Branches as deep as that leaves no imaginary unit, so that little is written twice. None if one is left."""
    powers = {p for p in expression.atoms(sympy.Pow) if p.base == radicand and p.exp.is_Rational and p.exp.q == 2}
    if not powers:
        return expression
    holders = [argument for argument in expression.args if argument.has(*powers)]
    if holders and not isinstance(expression, sympy.cosh | sympy.sinh) and (expression.is_Add or len(holders) == 1):
        parts = [_split(argument, radicand) for argument in expression.args]
        if all(part is not None for part in parts):
            return expression.func(*parts)
    other = expression.xreplace({power: sympy.I**power.exp.p * (-radicand) ** power.exp for power in powers})
    other = sympy.factor_terms(other) if other.has(sympy.I) else other
    return None if other.has(sympy.I) else Piecewise((other, radicand < 0), (expression, True))


def with_symbols(expression: Any, symbols: Iterable[Any]) -> Any:
    """These take the place of the plain symbols of their names."""
    if isinstance(symbols, sympy.Symbol):
        symbols = [symbols]
    by_name: dict[str, Any] = {}
    for symbol in symbols if isinstance(symbols, Iterable) and not isinstance(symbols, str) else [symbols]:
        if not isinstance(symbol, sympy.Symbol):
            raise EmeError(f"symbols is a list of SymPy symbols, and {symbol!r} is not one")
        if by_name.setdefault(symbol.name, symbol) != symbol:
            raise EmeError(f"symbols holds two different symbols called {symbol.name}")
    return expression.xreplace({plain: by_name.get(plain.name, plain) for plain in expression.free_symbols})
