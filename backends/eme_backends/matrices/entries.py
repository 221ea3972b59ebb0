"""The entries of exp(A t), A^n and (s - A)^-1, with what a user of SymPy expects of a formula.

Each holds one closed form. A^n is the n-th derivative of exp(A t) at 0, so an entry of a power holds that of the
exponential, and only shows and evaluates it in another way. An entry of a resolvent holds a constant.

A formula such as (exp(a t) - exp(b t))/(a - b) is 0/0 where its rates meet, but the linear equation that it obeys and
its derivatives at 0 are not. So values go into those, and the equation is solved again.
"""

from __future__ import annotations

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from numbers import Number
from typing import Any, Self

from eme_backends.certified.values import output_values, power_values
from eme_backends.errors import BackendDeclinedError, EmeError, LimitError
from eme_backends.exact.calculus import symbols
from eme_backends.exact.closed_form import ClosedForm
from eme_backends.exact.conversion import Conversion
from eme_backends.exact.imaginary import IMAGINARY_UNIT, complex_substitution, is_complex, real_system
from eme_backends.exact.mode_layout import powers_layout
from eme_backends.exact.modes import Mode
from eme_backends.exact.symbolic import ONE, ZERO, Exact, Symbolic, cancel, dot, inverse, symbol
from eme_backends.exact.system import Row
from eme_backends.interface import Backend
from eme_backends.printing import Name, Node, Notations, ScalarLayout, text
from eme_backends.selection import Selection, run_on, select, solve_or_decline

_HIGHEST_EXACT_POWER = 100_000


def solved(
    rows: Sequence[Row], start: Sequence[Exact], wanted: Sequence[int], selection: Selection
) -> list[ClosedForm]:
    """Returns these entries of exp(A t) v, where A and v may be complex."""
    system = real_system(rows, start, wanted)

    def solve(backend: Backend) -> list[ClosedForm]:
        if len(system.rows) > len(rows) and (reason := backend.refusal(system)):
            raise BackendDeclinedError(f"{reason} (A + i B comes to it as the real matrix [[A, -B], [B, A]])")
        forms = list(map(solve_or_decline(backend, system).form, range(len(system.outputs))))
        real, imaginary = forms[: len(wanted)], forms[len(wanted) :]
        return [x + y.scaled(IMAGINARY_UNIT) for x, y in zip(real, imaginary, strict=True)] if imaginary else real

    return run_on(selection, solve)[0]


class Entry(Notations, ABC):
    """Sums and constant multiples of entries are entries again. Any other arithmetic gives a SymPy expression."""

    variable: str | None
    _form: ClosedForm
    _own_symbols: tuple[Any, ...]
    """The SymPy symbols that the caller's matrix was made of."""

    @abstractmethod
    def _like(self, form: ClosedForm, own_symbols: tuple[Any, ...]) -> Self:
        """Returns the entry of this kind that holds another form."""

    @abstractmethod
    def _at(self, point: Exact) -> Any:
        """Returns the exact value at this value of the variable."""

    @abstractmethod
    def _number(self, point: Exact, values: Mapping[str, Exact]) -> Any:
        """Returns the value as a number, where every symbol has one."""

    def _constant(self, value: Exact) -> ClosedForm:
        return ClosedForm.constant(value)

    def subs(self, *pairs: Any, **named: object) -> Any:
        """Returns the entry with values for symbols, as in `subs(k=1)`, `subs(k, 1)` or `subs({k: 1})`.

        It is right where rates meet, too. A value for the variable itself gives the exact value there. A list of pairs
        is put in one after another, as in SymPy.
        """
        if len(pairs) == 1 and not isinstance(pairs[0], Mapping):
            return reduce(lambda entry, pair: entry.subs(*pair), [*pairs[0], *named.items()], self)
        convert = Conversion(takes_complex=True)
        given = dict([pairs] if len(pairs) == 2 else pairs[0] if pairs else ()) | named
        values = {_name(old): convert(value) for old, value in given.items()}
        point = None if self.variable is None else values.pop(self.variable, None)
        if self.variable in symbols(*values.values()):
            raise EmeError(f"a parameter is constant, so its value cannot hold {self.variable}")
        form = self._substituted(values) if symbols(*self._form.scalars()) & values.keys() else self._form
        entry = self._like(form, (*convert.symbols, *self._own_symbols))
        return entry if point is None else entry._at(point)

    def _substituted(self, values: Mapping[str, Exact]) -> ClosedForm:
        return solved(*_equations(self._form, values), [0], select())[0]

    def diff(self, *variables: Any) -> Any:
        """Returns a derivative as a SymPy expression, as in `diff(t)` or `diff(k, 2)`. Symbols are known by name."""
        import sympy

        expression = self._sympy_()
        own = {free.name: free for free in expression.free_symbols}
        by = (v if isinstance(v, Number) else own.get(_name(v), sympy.Dummy()) for v in variables)
        return expression.diff(*by)

    def __call__(self, point: Any, /, **named: object) -> Any:
        """Returns the value at a number, or an array of the values at many. Symbols get their numbers by name."""
        if isinstance(point, Iterable) and not isinstance(point, str) and getattr(point, "ndim", 1) != 0:
            import numpy as np

            values = [_as_float(self(one, **named)) for one in point]
            return np.array(values, dtype=complex if np.iscomplexobj(values) else float)
        convert = Conversion(takes_complex=True)
        at, given = convert(point), {name: convert(value) for name, value in named.items()}
        names = (symbols(*self._form.scalars()) - {*given, self.variable}) | symbols(at, *given.values())
        if names:
            raise EmeError(f"a value needs a number for {', '.join(sorted(names))}; subs takes and keeps symbols")
        return self._number(at, given)

    def _combined(self, other: Any, operation: Callable[[Any, Any], Any]) -> Any:
        """Adds or subtracts, in either order."""
        form = self._form_of(other)
        if (constant := self._as_constant(other)) is not None:
            form = self._constant(constant)
        if form is None:
            return self._in_sympy(other, operation)
        model = other if self.variable is None and isinstance(other, Entry) else self
        return model._like(operation(self._form, form), (*self._own_symbols, *getattr(other, "_own_symbols", ())))

    def _as_constant(self, other: object) -> Exact | None:
        """Returns a number or a scalar that is free of the variable, and None for anything else."""
        if not isinstance(other, Number | Symbolic):
            return None
        value = Conversion(takes_complex=True)(other)
        return None if self.variable in symbols(value) else value

    def _form_of(self, other: object) -> ClosedForm | None:
        return other._form if isinstance(other, type(self)) else None

    def _in_sympy(self, other: Any, operation: Callable[[Any, Any], Any]) -> Any:
        if isinstance(other, Entry | Number | Symbolic) or hasattr(other, "free_symbols"):
            return operation(self._sympy_(), other)
        return NotImplemented

    def __add__(self, other: Any) -> Any:
        return self._combined(other, operator.add)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        return self._combined(other, operator.sub)

    def __rsub__(self, other: Any) -> Any:
        return self._combined(other, lambda own, given: given - own)

    def __neg__(self) -> Any:
        return self * -1

    def __mul__(self, other: Any) -> Any:
        if (factor := self._as_constant(other)) is not None:
            return self._like(self._form.scaled(factor), self._own_symbols)
        return self._in_sympy(other, operator.mul)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        if (divisor := self._as_constant(other)) is not None:
            return self * inverse(divisor)
        return self._in_sympy(other, operator.truediv)

    def __rtruediv__(self, other: Any) -> Any:
        return self._in_sympy(other, lambda own, given: given / own)

    def __pow__(self, exponent: Any) -> Any:
        return self._in_sympy(exponent, operator.pow)

    def __rpow__(self, base: Any) -> Any:
        return self._in_sympy(base, lambda own, given: given**own)

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> Any:
        return abs(self._sympy_())

    def __bool__(self) -> bool:
        return bool(self._form)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Number | Symbolic):
            try:
                return self._form == self._constant(Conversion(takes_complex=True)(other))
            except EmeError:  # inf or nan
                return False
        form = self._form_of(other)
        return NotImplemented if form is None else self._form == form

    def __hash__(self) -> int:
        value = self._form.derivative_at_zero(0)
        return hash(value if self._form == self._constant(value) else self._form)

    def _sympy_(self) -> Any:
        return self.to_sympy({symbol.name: symbol for symbol in reversed(self._own_symbols)}.values())

    def _sympy_at(self, point: Exact) -> Any:
        variable, value = (ScalarEntry(x, self._own_symbols)._sympy_() for x in (symbol(self.variable or ""), point))
        return self._sympy_().subs(variable, value)

    def _latex(self, printer: Any) -> Any:
        """SymPy's `latex` calls this."""
        return printer.doprint(self._sympy_())


class ExponentialEntry(Entry, ClosedForm):
    """An entry of exp(A t) is a closed form in t."""

    variable = "t"

    def __init__(self, modes: Iterable[Mode] = (), own_symbols: Iterable[Any] = ()) -> None:
        self._form, self._own_symbols = ClosedForm(modes), tuple(own_symbols)
        self.modes = self._form.modes

    def _like(self, form: ClosedForm, own_symbols: tuple[Any, ...]) -> Self:
        return type(self)(form.modes, own_symbols)

    def _form_of(self, other: object) -> ClosedForm | None:
        return ClosedForm(other.modes) if isinstance(other, ClosedForm) else None

    def derivative(self) -> Self:
        return self._like(self._form.derivative(), self._own_symbols)

    def scaled(self, factor: Exact | float) -> Self:
        return self._like(self._form.scaled(Conversion(takes_complex=True)(factor)), self._own_symbols)

    def layout(self, time: Node | None = None) -> Node:
        return self._form.layout(time)

    def _at(self, point: Exact) -> Any:
        if not point:
            return ScalarEntry(self._form.derivative_at_zero(0), self._own_symbols)._sympy_()
        return self._sympy_at(point)

    def _number(self, point: Exact, values: Mapping[str, Exact]) -> float | complex:
        rows, start = _equations(self._form, values)
        scaled = [{j: entry * point for j, entry in row.items()} if point else {} for row in rows]
        return _rounded(output_values(real_system(scaled, start, [0]), ONE))


class PowerEntry(Entry):
    """An entry of A^n is a closed form in the whole number n >= 0."""

    variable = "n"

    def __init__(self, exponential: ClosedForm, own_symbols: Iterable[Any] = ()) -> None:
        self._form, self._own_symbols = exponential, tuple(own_symbols)

    def _like(self, form: ClosedForm, own_symbols: tuple[Any, ...]) -> Self:
        return type(self)(form, own_symbols)

    def _constant(self, value: Exact) -> ClosedForm:
        return ClosedForm([Mode.exponential(ONE, [value])])

    def layout(self, time: Node | None = None) -> Node:
        return powers_layout(self._form.modes, time or Name("n"))

    def _at(self, point: Exact) -> Any:
        if symbols(point):
            return self._sympy_at(point)
        if (n := _whole(point)) > _HIGHEST_EXACT_POWER:
            raise LimitError(f"this is beyond the limit of n = {_HIGHEST_EXACT_POWER:,}; call it for a float")
        return ScalarEntry(self._form.derivative_at_zero(n), self._own_symbols, None)

    def _number(self, point: Exact, values: Mapping[str, Exact]) -> Fraction | float | complex:
        """Returns the exact value where that is rational and not too long, and else a float."""
        if (n := _whole(point)) <= _HIGHEST_EXACT_POWER and not values:
            value = self._form.derivative_at_zero(n)
            return value if isinstance(value, Fraction) else _as_number(value)
        return _rounded(power_values(real_system(*_equations(self._form, values), [0]), n))


class ScalarEntry(Entry):
    """An entry of (s - A)^-1, or of one power, is an exact scalar: its `value`. A call takes a number for s."""

    def __init__(self, value: Exact, own_symbols: Iterable[Any] = (), variable: str | None = None) -> None:
        self.value, self.variable = value, variable
        self._form, self._own_symbols = ClosedForm.constant(value), tuple(own_symbols)

    def _like(self, form: ClosedForm, own_symbols: tuple[Any, ...]) -> Self:
        return type(self)(form.as_constant() or ZERO, own_symbols, self.variable)

    def layout(self, time: Node | None = None) -> Node:
        return ScalarLayout().factored(self.value)

    def _substituted(self, values: Mapping[str, Exact]) -> ClosedForm:
        """Puts in one value at a time, and cancels in between, so that a factor that is left in both goes."""
        value = self.value
        is_sequential = not symbols(*values.values()) & values.keys()
        for part in [dict([pair]) for pair in values.items()] if is_sequential else [values]:
            value = cancel(complex_substitution(part)(value))
        return ClosedForm.constant(value)

    def _at(self, point: Exact) -> Any:
        return self._like(self._substituted({self.variable or "": point}), self._own_symbols)

    def _number(self, point: Exact, values: Mapping[str, Exact]) -> float | complex:
        if self.variable is None:
            raise EmeError("this entry has no variable to call it with; use subs, float or complex")
        return _as_number(self._substituted({**values, self.variable: point}).as_constant() or ZERO)

    def __complex__(self) -> complex:
        if names := symbols(self.value):
            raise TypeError(f"{self!r} is no number while it holds {', '.join(sorted(names))}")
        return complex(_as_number(self.value))

    def __float__(self) -> float:
        if is_complex(self.value):
            raise TypeError(f"{self!r} is complex")
        return complex(self).real


def _equations(form: ClosedForm, values: Mapping[str, Exact]) -> tuple[list[Row], list[Exact]]:
    """Returns the rows and the start of a system whose first unknown is the form, with these values put in.

    Each factor q of the form's own equation makes one block: y and its derivatives, where the next y is q(d/dt) y.
    """
    put = complex_substitution(values)
    derivatives = form.derivatives_at_zero(form.order)
    rows: list[Row] = []
    start: list[Exact] = []
    for q in (mode.polynomial for mode in form.modes for _ in mode.weights):
        first, degree = len(rows), len(q) - 1
        start += derivatives[:degree]
        derivatives = [dot(zip(q, derivatives[n:], strict=False)) for n in range(len(derivatives) - degree)]
        rows += ({first + i: ONE} for i in range(1, degree))
        last = {first + i: entry for i, c in enumerate(q[:-1]) if (entry := -put(c))}
        rows.append(last | {first + degree: ONE} if derivatives else last)
    return rows or [{}], [put(cancel(value)) for value in start] or [ZERO]


def _name(old: object) -> str:
    """Returns the name of a symbol, which may be ours, SymPy's, or a string."""
    if isinstance(old, str) or getattr(old, "is_Symbol", False):
        return str(getattr(old, "name", old))
    if isinstance(old, Symbolic) and (name := min(symbols(old), default=None)) and old == symbol(name):
        return name
    raise EmeError(f"{old} is no symbol; sympy.sympify(entry) gives an expression whose parts can be replaced")


def _as_float(value: Any) -> Any:
    """Returns a fraction as a float, which may be infinite, and any other value as it is."""
    try:
        return float(value) if isinstance(value, Fraction) else value
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def _whole(point: Exact) -> int:
    if not isinstance(point, Fraction) or point.denominator > 1 or point < 0:
        raise EmeError(f"n must be a whole number from 0 on, and {text(point)} is not")
    return int(point)


def _as_number(value: Exact) -> float | complex:
    return _rounded(output_values(real_system([{}], [value], [0]), ZERO))


def _rounded(parts: Sequence[Any]) -> float | complex:
    """Returns the float in one ball, or the complex number in two. A ball that still holds 0 stands for 0."""
    real, *imaginary = (0.0 if 0 in part else float(part) for part in parts)
    return complex(real, *imaginary) if imaginary else real
