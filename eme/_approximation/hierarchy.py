"""The equations of all the moments up to some order."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from eme._approximation.result import method_name
from eme._exact.results.equations import latex_array, on_own_backend, sympy_vector
from eme._queries.labels import label_latex
from eme._saved import Saved
from eme_backends import printing
from eme_backends.printing import Name, Node, Printable, ScalarLayout, plus, times
from eme_backends.scalars import Exact, collect, denominator_factors, monomial_value
from eme_backends.selection import Provenance
from eme_backends.terms import degree

_MOST_LISTED = 6


@dataclass(frozen=True, kw_only=True, repr=False)
class Hierarchy(Saved):
    """Without a closure the unknowns are raw moments, and the right sides may hold others. With one, they are the
    means and the central moments."""

    unknowns: tuple[str, ...]
    order: int
    closure: str | None
    notes: tuple[str, ...]
    _slopes: tuple[tuple[Exact, ...], ...]
    """The right side of each equation, as its summands."""
    _starts: tuple[Exact | None, ...]
    """None is a moment of the stationary law."""
    _moments: frozenset[str]
    """The symbols of the right sides that are moments, and not parameters."""
    _central: tuple[tuple[str, str], ...]
    """Each unknown M[p], with its p."""
    provenance: Provenance | None = field(default=None, compare=False)

    @property
    def grade(self) -> str:
        return "approximate" if self.closure else "exact"

    @property
    def missing(self) -> tuple[str, ...]:
        """The expectations that the right sides hold and that have no equation here."""
        return tuple(sorted(self._moments - {*self.unknowns}, key=lambda name: (len(name), name)))

    def __len__(self) -> int:
        return len(self.unknowns)

    @on_own_backend
    def to_sympy(self, symbols: Iterable[Any] = ()) -> tuple[Any, Any, Any]:
        """The SymPy vectors (m, f, m(0)) of m' = f. Each moment is a symbol with its printed name, such as E[x]."""
        own = list(symbols)
        vectors = (map(Name, self.unknowns), self._right_sides(), self._starts)
        unknowns, slopes, starts = (sympy_vector(vector, own) for vector in vectors)
        return unknowns, slopes, starts

    @on_own_backend
    def latex(self) -> str:
        """An array for LaTeX's math mode."""
        central = dict(self._central)
        names = {name: Name(name, _typeset(name, central.get(name))) for name in {*self.unknowns, *self._moments}}
        equations = zip(map(names.__getitem__, self.unknowns), self._right_sides(names), strict=True)
        return latex_array(equations, r"\approx" if self.closure else "=")

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"

    @on_own_backend
    def __str__(self) -> str:
        rows = self._written(printing.text)
        lines = [f"d/dt {m} = {side},  from {start or 'the stationary law'}" for m, side, start in rows]
        if self.closure:
            lines.insert(0, f"Approximate equations: {method_name(self.closure, self.order)}")
        elif missing := self.missing:
            shown = missing if len(missing) <= _MOST_LISTED else [*missing[:_MOST_LISTED], "..."]
            lines.append(f"not closed: they also hold {', '.join(shown)}")
        return "\n".join([*lines, *self.notes])

    __repr__ = __str__

    def _written(self, write: Callable[[Printable], str]) -> list[tuple[str, str, str | None]]:
        """Returns each unknown with its right side and its start."""
        rows = zip(self.unknowns, self._right_sides(), self._starts, strict=True)
        return [(unknown, write(side), None if start is None else write(start)) for unknown, side, start in rows]

    def _right_sides(self, names: dict[str, Name] | None = None) -> list[Node]:
        scalar, moments = ScalarLayout(names).factored, self._moments

        def terms(summand: Exact) -> list[Node]:
            if denominator_factors(summand):
                return [scalar(summand)]
            parts = sorted(collect(summand, moments).items(), key=lambda part: (degree(part[0]), part[0]))
            return [times(scalar(c), scalar(monomial_value(monomial))) for monomial, c in parts]

        return [plus(term for summand in slope for term in terms(summand)) for slope in self._slopes]


def _typeset(name: str, central_power: str | None) -> str:
    if central_power:
        return r"{\mathrm{M}" + label_latex(f"E[{central_power}]", ()).removeprefix(r"\mathrm{E}") + "}"
    return "{" + label_latex(name, ()) + "}"
