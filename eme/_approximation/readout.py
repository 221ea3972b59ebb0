"""The values of queries, from the moments that were integrated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from eme._approximation.equations.moment_system import MomentSystem
from eme._closure.polynomial import degree_in
from eme._language.syntax import Expression
from eme._model.domains import is_of_branches
from eme._model.specification import Specification
from eme._numbers.jets import Expansion, Jet
from eme._numbers.precise import precise
from eme._numbers.tape import Floats, Value
from eme._queries.admission import LinearisingReader
from eme._queries.query import Query
from eme_backends.progress import report
from eme_backends.scalars import (
    FUNCTIONS,
    Exact,
    Placeholder,
    differentiate,
    non_polynomial_part,
    step,
    symbol,
    symbols,
    total,
)

_DIGITS = (80, 100)
_DOMAIN = Placeholder("domain")


@dataclass(frozen=True)
class Statistic:
    expression: Exact
    observables: Mapping[str, Exact]
    """The function of the states behind each expectation in it."""
    is_of_means: bool = False
    """Whether the linear noise approximation reads it off the rate equations."""


def statistic_of(query: Query, expression: Exact, node: Expression) -> Statistic:
    observables = query.observables_in(expression)
    branches = (guard.value for guard in query.guards_of(expression) if is_of_branches(guard.value))
    if undefined := total(FUNCTIONS["log"](step(value)) for value in branches):  # 0 wherever a branch holds
        observables[_DOMAIN] = undefined
        expression += symbol(_DOMAIN)
    return Statistic(expression, observables, _is_of_means(query.model, node))


def _is_of_means(model: Specification, node: Expression) -> bool:
    """A quantity that the model names, as an assignment rule does, follows the rate equations like any species."""
    reader = LinearisingReader(model)
    reader.read(node)
    pairs = ((f, reader.query.random_in(f)) for f in reader.query.observables.values())
    return all(not non_polynomial_part(f, random) and degree_in(f, random) <= 1 for f, random in pairs)


class Readout:
    def __init__(self, system: MomentSystem, queries: Sequence[Statistic]) -> None:
        self._system = system
        values = [self._value(query) for query in queries]
        self._precise = {digits: system.moments.tape.program(values, precise(digits)) for digits in _DIGITS}
        self._quick = system.moments.tape.program(values)
        self._count = len(values)
        self.read = {key: system.position[key] for key in self._quick.keys if isinstance(key, tuple)}
        """The unknowns that the queries need, with their positions."""

    def _value(self, query: Statistic) -> Value:
        moments, expression = self._system.moments, query.expression
        # In E[f²] - E[f]², the square of a series reaches twice its order.
        is_linear = not any(symbols(differentiate(expression, name)) - {"t"} for name in query.observables)
        order = None if is_linear else 2 * moments.order
        on_rates = self._system.has_rate_equations and query.is_of_means
        means: dict[str, Jet] = {
            name: {(): moments.expect((moments.expansion(0) if on_rates else moments.expansion_for([f], order))(f))}
            for name, f in query.observables.items()
        }
        return Expansion(moments.tape, means).value(expression)

    def values(self, times: Floats, unknowns: Floats) -> Floats:
        """Returns a row for each query. A variance is E[x²] - E[x]² here, so the arithmetic has digits to spare."""
        found = np.full((self._count, len(times)), np.nan)
        for column, time in enumerate(times.tolist()):
            report("reading the queries", column, len(times))
            if np.isfinite(unknowns[:, column]).all():
                rough, fine = (self._at(time, unknowns[:, column], digits) for digits in _DIGITS)
                found[:, column] = np.where(abs(fine) < 1e-10 * abs(rough), 0, fine)  # rounding shrinks with digits
        return np.where(np.isfinite(found), found, np.nan)

    def _at(self, time: float, unknowns: Floats, digits: int) -> Floats:
        number = precise(digits).number
        inputs = {key: number(Fraction(unknowns[place])) for key, place in self.read.items()}
        return np.array(self._precise[digits]({"t": number(Fraction(repr(min(time, 1e300)))), **inputs}), float)

    def rough_values(self, times: Floats, unknowns: Floats) -> Floats:
        """These are quick, and good enough to draw."""
        inputs = {key: unknowns[place].astype(np.longdouble) for key, place in self.read.items()}
        found = np.array([np.broadcast_to(row, times.shape) for row in self._quick({"t": times, **inputs})], float)
        return np.where(np.isfinite(found), found, np.nan)
