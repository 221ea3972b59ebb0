"""The values of queries, from the moments that were integrated."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from eme._approximation.equations.moment_system import MomentSystem
from eme._approximation.queries import Statistic
from eme._numbers.jets import Expansion, Jet
from eme._numbers.precise import precise
from eme._numbers.tape import Floats, Value
from eme_backends.progress import report
from eme_backends.scalars import differentiate, symbols

_DIGITS = (80, 100)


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
        """By query and time. A variance is E[x²] - E[x]² here, so the arithmetic has digits to spare."""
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
        """Quick, and good enough to draw."""
        inputs = {key: unknowns[place].astype(np.longdouble) for key, place in self.read.items()}
        found = np.array([np.broadcast_to(row, times.shape) for row in self._quick({"t": times, **inputs})], float)
        return np.where(np.isfinite(found), found, np.nan)
