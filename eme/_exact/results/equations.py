"""The closed system behind a query."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar, cast

from eme._queries.labels import label_latex
from eme._saved import Saved
from eme_backends import printing
from eme_backends.printing import Name, Node, Printable, ScalarLayout, plus, times
from eme_backends.scalars import ZERO, Exact
from eme_backends.selection import Provenance, working_for

Method = TypeVar("Method", bound=Callable[..., Any])


def on_own_backend(method: Method) -> Method:
    """Makes a method that prints a result factor in the backend of its provenance."""

    @wraps(method)
    def printed(self: Any, /, *arguments: Any, **options: Any) -> Any:
        with working_for(self.provenance):
            return method(self, *arguments, **options)

    return cast(Method, printed)


@dataclass(frozen=True, repr=False)
class Equations(Saved):
    """m' = A m + c, where m holds the expectations of `monomials`. Entries are Fractions, or exact symbolic values."""

    constant: tuple[Exact, ...]
    start: tuple[Exact, ...]
    provenance: Provenance = field(compare=False)
    _functions: tuple[Exact, ...] = field(kw_only=True)
    _rows: Sequence[Mapping[int, Exact]] = field(kw_only=True, hash=False)
    _events: tuple[Exact, ...] = field(kw_only=True, default=())
    """The equations hold between these times."""
    _chances: frozenset[int] = field(kw_only=True, compare=False)
    """The unknowns at these places are the probabilities of states, and the others are means."""

    @property
    def monomials(self) -> tuple[str, ...]:
        """Returns whole polynomials where only those close, and events such as [A = 2] for finitely many states."""
        return tuple(map(printing.text, self._functions))

    @property
    def matrix(self) -> list[list[Exact]]:
        return self._dense(lambda entry: entry)

    def __len__(self) -> int:
        return len(self._functions)

    def _dense(self, convert: Callable[[Exact], Any]) -> list[list[Any]]:
        zero = convert(ZERO)
        return [[convert(row[j]) if j in row else zero for j in range(len(self))] for row in self._rows]

    @on_own_backend
    def to_sympy(self, symbols: Iterable[Any] = ()) -> tuple[Any, Any, Any]:
        """Returns the SymPy matrices (monomials, A, c), in your own `symbols` where their names match."""
        from sympy import Matrix

        own = list(symbols)
        matrix = Matrix(self._dense(lambda entry: printing.to_sympy(entry, own)))
        return sympy_vector(self._functions, own), matrix, sympy_vector(self.constant, own)

    def _equations(self, *, is_typeset: bool = False) -> Iterator[tuple[Name, Node]]:
        """Yields each unknown with its derivative."""
        scalar = ScalarLayout().factored
        unknowns = [_unknown(name, n in self._chances, is_typeset) for n, name in enumerate(self.monomials)]
        for unknown, row, constant in zip(unknowns, self._rows, self.constant, strict=True):
            yield unknown, plus([*(times(scalar(row[j]), unknowns[j]) for j in sorted(row)), scalar(constant)])

    @on_own_backend
    def __str__(self) -> str:
        lines = [
            f"d/dt {unknown.text} = {printing.text(side)},  from {printing.text(start)}"
            for (unknown, side), start in zip(self._equations(), self.start, strict=True)
        ]
        if self._events:
            lines.append(f"these hold between the events at t = {', '.join(map(printing.text, self._events))}")
        return "\n".join(lines) or "no equations: the query is a constant"

    __repr__ = __str__

    @on_own_backend
    def latex(self) -> str:
        """Returns an array for LaTeX's math mode."""
        return latex_array(self._equations(is_typeset=True), "=")

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"


def _unknown(monomial: str, is_chance: bool, is_typeset: bool) -> Name:
    """Returns the mean of a monomial, or the probability of an event. Typesetting is slow, so text goes without."""
    if is_chance:
        return Name(f"P{monomial}", rf"\mathrm{{P}}{label_latex(monomial, ())}" if is_typeset else None)
    return Name(f"E[{monomial}]", label_latex(f"E[{monomial}]", ()) if is_typeset else None)


def latex_array(equations: Iterable[tuple[Name, Node]], sign: str) -> str:
    """Typesets differential equations, each given as an unknown with its derivative."""
    lines = (rf"\frac{{d}}{{dt}} {unknown.latex} & {sign} & {printing.latex(side)}" for unknown, side in equations)
    return "\\begin{array}{rcl}\n" + " \\\\\n".join(lines) + "\n\\end{array}"


def sympy_vector(entries: Iterable[Printable | None], symbols: Sequence[Any]) -> Any:
    """Returns a column of SymPy expressions, with nan for None."""
    from sympy import Matrix, nan

    converted = [nan if entry is None else printing.to_sympy(entry, symbols) for entry in entries]
    return Matrix(len(converted), 1, converted)
