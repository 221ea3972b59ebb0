"""What is asked of a model, once it has been read.

Every statistic becomes an expression in named means. Var[x] is E#0 - E#1^2, where the observable of E#0 is x^2 and
that of E#1 is x. No name of a user holds "#".
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from eme._errors import InputError
from eme._formulas.conditions import Condition
from eme._formulas.time_function import TIME
from eme._model.dynamics import Dynamics
from eme._model.specification import Specification
from eme._model.symbols import started_by
from eme_backends.scalars import (
    ZERO,
    Exact,
    collect,
    monomial_value,
    non_polynomial_part,
    numerator_terms,
    symbol,
    symbols,
    total,
    variables,
)
from eme_backends.terms import split_content


class Later(NamedTuple):
    """A state at a time other than t, such as t + h, 1, s or 2 t. At the time of an event it is the state after it."""

    state: str
    time: Exact

    @property
    def lag(self) -> Exact:
        return self.time - TIME


class Spectrum(NamedTuple):
    """The Fourier transform over h of the long-run covariance of a function at t and at t + h."""

    function: Exact
    frequency: Exact


@dataclass(frozen=True, eq=False)
class Query:
    """One or more expressions in the means of one model. A method that needs further means uses a `MeanTable`."""

    model: Specification
    """A driver that only the query reads, as W in E[W^2], is a state of this model."""
    expressions: tuple[Exact, ...] = ()
    observables: Mapping[str, Exact] = field(default_factory=dict)
    """The function of the states behind the name of each mean."""
    later: Mapping[str, Later] = field(default_factory=dict)
    """The meaning of each symbol, such as "x(t + h)", that stands for a state at another time."""
    random_starts: Mapping[str, Exact] = field(default_factory=dict)
    """The value of each symbol, such as "x(0)", that stands for a random start."""
    guards: Mapping[Exact, tuple[Condition, ...]] = field(default_factory=dict)
    """For each value that was read, what its roots, logarithms and quotients need of the states, as written."""
    probabilities: frozenset[Exact] = frozenset()
    """The expressions that were written with P(...)."""
    spectra: Mapping[str, Spectrum] = field(default_factory=dict)
    """Each of these names is also that of the mean of its function's square, which reads the same part of the model."""

    @cached_property
    def dynamics(self) -> Dynamics:
        """Returns the model's dynamics, with a constant state for each random start that is read."""
        dynamics = self.model.dynamics
        return dynamics.keeping(self.random_starts) if self.random_starts else dynamics

    def asking(self, expressions: Iterable[Exact]) -> Query:
        """Returns the query for other expressions in the same means."""
        return replace(self, expressions=tuple(expressions))

    def guards_of(self, expression: Exact) -> tuple[Condition, ...]:
        """Returns the guards of an expression. One that was derived from those that were read has all of theirs."""
        return self.guards.get(expression, self.all_guards)

    @cached_property
    def all_guards(self) -> tuple[Condition, ...]:
        return tuple(dict.fromkeys(guard for own in self.guards.values() for guard in own))

    def observables_in(self, *expressions: Exact) -> dict[str, Exact]:
        """Returns the function behind each mean that these expressions hold."""
        used = symbols(*expressions)
        return {name: function for name, function in self.observables.items() if name in used}

    def spectra_in(self, *expressions: Exact) -> dict[str, Spectrum]:
        return {name: spectrum for name, spectrum in self.spectra.items() if name in symbols(*expressions)}

    @property
    def is_timeless(self) -> bool:
        """Tells whether the expressions hold a spectrum, and no other statistic or function of time."""
        names = symbols(*self.expressions)
        others = (symbol(name) for name in names - self.spectra.keys())
        return not names.isdisjoint(self.spectra) and not any(map(self.varies_in_time, others))

    def random_in(self, value: Exact) -> set[str]:
        """Returns the symbols of a value that stand for a state, at any time."""
        states = self.model.scope.states
        return {name for name in symbols(value) if name in states or name in self.later or name in self.random_starts}

    def varies_in_time(self, value: Exact) -> bool:
        """Tells whether a value holds t, an unknown function of t, or a mean."""
        return any(name in ("t", *self.model.dynamics.given) or name in self.observables for name in symbols(value))

    def states_behind(self, *expressions: Exact) -> set[str]:
        """Returns the states whose moments these expressions hold."""
        names = symbols(*(self.observables[name] for name in symbols(*expressions) if name in self.observables))
        return {self.later[name].state if name in self.later else started_by(name) or name for name in names}

    def dynamics_behind(self, *expressions: Exact) -> Dynamics:
        """Returns the part of the model that these expressions depend on."""
        return self.dynamics.upstream(self.states_behind(*expressions))

    def times_behind(self, expression: Exact) -> list[Exact]:
        """Returns the times other than t at which an expression reads the states, as they were first written."""
        names = symbols(*(self.observables[name] for name in symbols(expression) if name in self.observables))
        return list(dict.fromkeys(later.time for name, later in self.later.items() if name in names))

    def lags_behind(self, expression: Exact) -> list[Exact]:
        return [time - TIME for time in self.times_behind(expression)]


class MeanTable:
    """Gives names to further means. Its `query` is the one that it began with, and knows them too."""

    def __init__(self, query: Query) -> None:
        self.query = query
        self._names = {function: name for name, function in query.observables.items() if name not in query.spectra}

    def expectation(self, function: Exact) -> Exact:
        """Returns the one symbol that stands for the mean of this function as a whole."""
        if isinstance(function, Fraction):
            return function
        if function not in self._names:
            name = self._names[function] = f"E#{len(self._names)}"
            self.query = replace(self.query, observables={**self.query.observables, name: function})
        return symbol(self._names[function])

    def spectrum(self, function: Exact, frequency: Exact) -> Exact:
        """Returns the symbol that stands for a spectrum."""
        query, spectrum = self.query, Spectrum(function, frequency)
        name = next((name for name, known in query.spectra.items() if known == spectrum), f"S#{len(query.spectra)}")
        observables = {**query.observables, name: function**2}
        self.query = replace(query, observables=observables, spectra={**query.spectra, name: spectrum})
        return symbol(name)

    def mean(self, value: Exact) -> Exact:
        """Returns the mean of any value. A factor that varies in time, as E[x] does in (x - E[x])^2, comes outside."""
        query = self.query
        random = query.random_in(value)
        certain = (variable for variable in variables(value) if not symbols(symbol(variable)) & random)
        outside = {variable for variable in certain if query.varies_in_time(symbol(variable))}
        return total(monomial_value(m) * self._whole_mean(part, random) for m, part in collect(value, outside).items())

    def as_one_mean(self, expression: Exact) -> Exact:
        """Returns the same value, with the means at the time t that have constant coefficients put together."""
        query, terms = self.query, []
        for monomial, c in collect(expression, query.observables.keys() - query.spectra.keys()).items():
            match monomial:
                case [(name, 1)] if not query.varies_in_time(c) and not query.times_behind(symbol(name)):
                    terms.append((symbol(name) * c, query.observables[name] * c))
        if len(terms) < 2:
            return expression
        means, function = map(total, zip(*terms, strict=True))
        return expression - means + self._whole_mean(function, query.random_in(function))

    def _whole_mean(self, value: Exact, random: set[str]) -> Exact:
        """A polynomial stays in one piece, since it may close where its monomials do not."""
        if non_polynomial_part(value, random):
            if symbols(value) & self.query.observables.keys():
                raise InputError("a statistic cannot stand inside a function of the states")
            return self.expectation(value)
        terms = collect(value, random)
        constant = terms.pop((), ZERO)
        if len(terms) <= 1 or self.query.varies_in_time(value):
            return total([constant, *(self.expectation(monomial_value(m)) * c for m, c in terms.items())])
        scale = split_content(numerator_terms(value - constant))[0]
        return self.expectation((value - constant) / scale) * scale + constant
