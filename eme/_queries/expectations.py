"""Symbols that stand for expectations: Var[x] is E#0 - E#1^2, where E#0 is the mean of x^2 and E#1 that of x."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from eme._errors import InputError, Place
from eme._formulas.conditions import Condition
from eme._formulas.time_function import TIME
from eme._language.evaluator import Evaluator
from eme._language.syntax import Expression, start_name
from eme._model.dynamics import Dynamics
from eme._model.specification import Specification
from eme_backends.printing import text
from eme_backends.scalars import (
    ZERO,
    Call,
    Exact,
    collect,
    monomial_value,
    non_polynomial_part,
    numerator_terms,
    powers_of,
    sqrt,
    step,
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


class Expectations(Evaluator):
    def __init__(self, model: Specification) -> None:
        super().__init__(model.scope.states)
        self.model = model
        self.observables: dict[str, Exact] = {}
        """The function of the states whose expectation each symbol stands for."""
        self.later: dict[str, Later] = {}
        self._symbols: dict[Exact, str] = {}
        self._frozen: dict[str, Exact] = {}
        self._in_lag = False

    def dynamics(self) -> Dynamics:
        """The model's, with a constant state for each random start that a query reads."""
        dynamics = self.model.dynamics
        return replace(dynamics, starts={**dynamics.starts, **self._frozen}) if self._frozen else dynamics

    def random_in(self, value: Exact) -> set[str]:
        return {name for name in symbols(value) if name in self.states or name in self.later or name in self._frozen}

    def states_behind(self, *values: Exact) -> set[str]:
        """The states whose moments these expressions hold."""
        names = symbols(*(self.observables[name] for name in symbols(*values) if name in self.observables))
        return {self.later[name].state if name in self.later else name.removesuffix("(0)") for name in names}

    def times_behind(self, value: Exact) -> list[Exact]:
        """The times other than t at which an expression reads the states, as they were first written."""
        names = symbols(*(self.observables[name] for name in symbols(value) if name in self.observables))
        return list(dict.fromkeys(later.time for name, later in self.later.items() if name in names))

    def lags_behind(self, value: Exact) -> list[Exact]:
        return [time - TIME for time in self.times_behind(value)]

    def mean(self, value: Exact, place: Place) -> Exact:
        random = self.random_in(value)
        fixed = (symbol(variable) for variable in variables(value) if not symbols(symbol(variable)) & random)
        outside = {name for variable in fixed if self._changes(variable) for name in variables(variable)}
        return total(monomial_value(m) * self._whole_mean(part, random) for m, part in collect(value, outside).items())

    def gaps(self, guards: Iterable[Condition]) -> Exact:
        """0, but undefined at the times when no branch of a `piecewise` holds. Its other domains show in the value."""
        timed = (guard.value for guard in guards if guard.relation == ">=" and not self.random_in(guard.value))
        stepped = (value for value in timed if self._changes(value) and _is_of_steps(value))
        return total(sqrt(step(value) - 1) for value in stepped)

    def as_one_mean(self, value: Exact) -> Exact:
        """The same value, with the means at time t that have constant coefficients put together."""
        terms = []
        for monomial, c in collect(value, self.observables).items():
            match monomial:
                case [(name, 1)] if not self._changes(c) and not symbols(self.observables[name]) & self.later.keys():
                    terms.append((symbol(name) * c, self.observables[name] * c))
        if len(terms) < 2:
            return value
        means, polynomial = map(total, zip(*terms, strict=True))
        return value - means + self._whole_mean(polynomial, self.random_in(polynomial))

    def _changes(self, value: Exact) -> bool:
        """Whether a factor depends on time, as E[x] does in E[(x - E[x])^2], and so must come outside."""
        return any(name in ("t", *self.model.dynamics.given) or name in self.observables for name in symbols(value))

    def _whole_mean(self, value: Exact, random: set[str]) -> Exact:
        """A polynomial stays in one piece, since it may close where its monomials do not."""
        if non_polynomial_part(value, random):
            return self._mean_of_function(value, random)
        terms = collect(value, random)
        constant = terms.pop((), ZERO)
        if len(terms) <= 1 or self._changes(value):
            return total([constant, *(self.expectation(monomial_value(m)) * c for m, c in terms.items())])
        scale = split_content(numerator_terms(value - constant))[0]
        return self.expectation((value - constant) / scale) * scale + constant

    def _mean_of_function(self, value: Exact, random: set[str]) -> Exact:
        if symbols(value) & self.observables.keys():
            raise InputError("a statistic cannot stand inside a function of the states")
        return self.expectation(value)

    def expectation(self, polynomial: Exact) -> Exact:
        if isinstance(polynomial, Fraction):
            return polynomial
        name = self._symbols.setdefault(polynomial, f"E#{len(self._symbols)}")
        self.observables[name] = polynomial
        return symbol(name)

    def _start(self, state: str) -> Exact:
        dynamics = self.model.dynamics
        if any(not event.time and state in event.values for event in dynamics.events):
            return self._at(state, ZERO)
        if not symbols(dynamics.starts[state]) & {*dynamics.laws, *dynamics.stationary}:
            return dynamics.starts[state]
        self._frozen[start_name(state)] = dynamics.starts[state]
        return symbol(start_name(state))

    def _state_at(self, state: str, node: Expression) -> Exact:
        was_in_lag, self._in_lag = self._in_lag, True
        time = self(node)
        self._in_lag = was_in_lag
        if self.random_in(time) or symbols(time) & {*self.observables, *self.model.dynamics.given}:
            raise InputError(f"the time in {state}(...) must not depend on the process", node.place)
        if non_polynomial_part(time, {"t"}) or len(powers_of(time, "t")) > 2:
            raise InputError(
                f"a time must be linear in t, as in {state}(1), {state}(t + h) or {state}(2 t)", node.place
            )
        if all(Condition(c, ">=").holds(self.model.dynamics.assumptions) is False for c in powers_of(time, "t") if c):
            if time:
                raise InputError(f"a time cannot be negative, and {text(time)} is", node.place)
            return self._start(state)
        return symbol(state) if time == TIME else self._at(state, time)

    def _at(self, state: str, time: Exact) -> Exact:
        name = f"{state}({text(time) if time else '0+'})"
        self.later[name] = Later(state, time)
        return symbol(name)


def _is_of_steps(value: Exact) -> bool:
    return all(isinstance(variable, Call) and variable.function == "step" for variable in variables(value))
