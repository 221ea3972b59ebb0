"""Pickles of scalars, modes and closed forms. Each names `eme_backends.restore`, and holds plain data.

In version 1 a rational is a pair of integers. Any other scalar is a dictionary of its terms and its denominator, in
which a function value is a pair of the function's name and its argument. A placeholder is a name that starts with "#".
"""

import copyreg
from fractions import Fraction
from typing import Any

from eme_backends.errors import EmeError
from eme_backends.exact.closed_form import ClosedForm
from eme_backends.exact.modes import Mode
from eme_backends.exact.symbolic import Call, Exact, Placeholder, Symbolic
from eme_backends.matrices.entries import ExponentialEntry, PowerEntry, ScalarEntry
from eme_backends.polynomials.record import as_factor, factor_terms
from eme_backends.polynomials.terms import Monomial, Terms

VERSION = 1


def restore(version: int, kind: str, data: Any) -> Any:
    """The scalar, mode or closed form that a pickle holds. Only `pickle` has need to call this."""
    if version > VERSION:
        raise EmeError(f"this was saved in format {version} by a newer eme_backends; upgrade to open it")
    reader = _Reader()
    if kind == "form":
        return ClosedForm(map(reader.mode, data))
    if kind == "exponential entry":
        return ExponentialEntry(map(reader.mode, data))
    if kind == "power entry":
        return PowerEntry(ClosedForm(map(reader.mode, data)))
    if kind == "scalar entry":
        return ScalarEntry(reader.scalar(data[0]), variable=data[1])
    return {"mode": reader.mode, "scalar": reader.scalar, "variable": reader.variable}[kind](data)


restore.__module__ = "eme_backends"


class _Writer:
    """Equal monomials share their data, which a pickle then holds once."""

    def __init__(self) -> None:
        self._monomials: dict[Monomial, Any] = {}

    def mode(self, mode: Mode) -> Any:
        return [list(map(self.scalar, row)) for row in (mode.polynomial, *mode.weights)]

    def scalar(self, value: Exact) -> Any:
        if not isinstance(value, Symbolic):
            return value.as_integer_ratio()
        below = [(self._terms(factor_terms(f)), power) for f, power in sorted(value.denominator.items())]
        return {"terms": self._terms(value.terms), "denominator": below}

    def variable(self, variable: str) -> Any:
        return (variable.function, self.scalar(variable.argument)) if isinstance(variable, Call) else str(variable)

    def _terms(self, terms: Terms) -> Any:
        for monomial in terms:
            if monomial not in self._monomials:
                self._monomials[monomial] = tuple((self.variable(variable), power) for variable, power in monomial)
        return [(self._monomials[monomial], *terms[monomial].as_integer_ratio()) for monomial in sorted(terms)]


class _Reader:
    def __init__(self) -> None:
        self._monomials: dict[int, Monomial] = {}

    def mode(self, data: Any) -> Mode:
        polynomial, *weights = (tuple(map(self.scalar, row)) for row in data)
        return Mode(polynomial, tuple(weights))

    def scalar(self, data: Any) -> Exact:
        if not isinstance(data, dict):
            return Fraction(*data)
        return Symbolic(self._terms(data["terms"]), {as_factor(self._terms(f)): n for f, n in data["denominator"]})

    def variable(self, data: Any) -> str:
        if isinstance(data, str):
            return Placeholder(data[1:]) if data.startswith("#") else data
        return Call(data[0], self.scalar(data[1]))

    def _terms(self, data: Any) -> Terms:
        for powers, _, _ in data:
            if id(powers) not in self._monomials:
                self._monomials[id(powers)] = tuple(sorted((self.variable(v), power) for v, power in powers))
        return {self._monomials[id(powers)]: Fraction(above, below) for powers, above, below in data}


def register() -> None:
    for kind in (Call, Placeholder):
        copyreg.pickle(kind, lambda variable: (restore, (VERSION, "variable", _Writer().variable(variable))))
    copyreg.pickle(Symbolic, lambda value: (restore, (VERSION, "scalar", _Writer().scalar(value))))
    copyreg.pickle(Mode, lambda mode: (restore, (VERSION, "mode", _Writer().mode(mode))))
    copyreg.pickle(ClosedForm, lambda form: _of_modes("form", form))
    copyreg.pickle(ExponentialEntry, lambda entry: _of_modes("exponential entry", entry))
    copyreg.pickle(PowerEntry, lambda entry: _of_modes("power entry", entry._form))
    copyreg.pickle(ScalarEntry, lambda e: (restore, (VERSION, "scalar entry", (_Writer().scalar(e.value), e.variable))))


def _of_modes(kind: str, form: ClosedForm) -> Any:
    return restore, (VERSION, kind, list(map(_Writer().mode, form.modes)))
