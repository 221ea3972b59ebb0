"""The equations of a moment closure.

For the generator Σ a ∂^β / β! and δ = x - E[x], the means move by E[a] for each first derivative, and

    d/dt E[δ^k] = Σ C(k, β) E[a δ^(k - β)] - Σ k_i E[δ^(k - e_i)] d/dt E[x_i].
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from eme._approximation.equations.moment_system import MomentSystem
from eme._approximation.equations.moments import Moment, Moments
from eme._closure.generator import splits
from eme._closure.ito import Average, derivatives, summands
from eme._model.dynamics import Dynamics
from eme._numbers.jets import Expansion, Index
from eme._numbers.layers import Layers
from eme._numbers.tape import Floats, Value
from eme_backends.progress import report
from eme_backends.scalars import Exact

_NUMBERS_IN_A_BATCH = 2_000_000


class _Function(NamedTuple):
    at_mean: Value
    varying: Moment
    """Takes k, and gives the mean of the rest of the function times δ^k."""


class Closed(MomentSystem):
    def __init__(self, dynamics: Dynamics, moments: Moments, average: Average) -> None:
        super().__init__(dynamics, moments, average)
        self._rates: dict[int, _Function] = {}
        self._terms = {
            derivative: [self._term(*pair) for pair in summands(dynamics, self._names(derivative), average)]
            for derivative in derivatives(dynamics, self.states, moments.order)
        }
        self._shift = cache(lambda index: moments.tape.total(self._flows(index, ())))
        self._slopes = [self._slope_of(index) for index in self.indices]

    @property
    def slopes(self) -> list[Value]:
        return self._slopes

    def _names(self, index: Index) -> tuple[str, ...]:
        return tuple(self.states[x] for x in index)

    def _term(self, rate: Exact, weight: Exact) -> tuple[_Function, Fraction | int]:
        """Returns a function and a factor. All the terms of a reaction share the function."""
        if not isinstance(weight, Fraction):
            return self._function(rate, weight), 1
        if id(rate) not in self._rates:  # by identity, since quotients are slow to compare
            self._rates[id(rate)] = self._function(rate)
        return self._rates[id(rate)], weight.numerator if weight.denominator == 1 else weight

    def _function(self, *factors: Exact) -> _Function:
        expansion = self.moments.expansion_for(factors)
        jet = dict(expansion.times(*map(expansion, factors)))
        at_mean = jet.pop((), self.moments.tape.number(0))
        return _Function(at_mean, cache(lambda index: self.moments.expect(jet, index, expansion.order)))

    def _flows(self, derivative: Index, rest: Index, count: int = 1) -> Iterator[Value]:
        """Yields the terms of E[a δ^rest]. For a first derivative a(E[x]) is left out, since it would only cancel."""
        for function, weight in self._terms.get(derivative, ()):
            yield function.varying(rest) * (weight * count)
            if len(derivative) > 1:
                yield function.at_mean * self.moments.central(rest) * (weight * count)

    def _slope_of(self, index: Index) -> Value:
        report("deriving the equations", self.position[index], len(self.indices))
        tape = self.moments.tape
        if len(index) == 1:
            return tape.total([*(f.at_mean * weight for f, weight in self._terms.get(index, ())), self._shift(index)])
        parts = splits(index)[1:]
        flows = [flow for part, rest, count in parts for flow in self._flows(part, rest, count)]
        shifts = (self._shift(part) * self.moments.central(rest) * -n for part, rest, n in parts if len(part) == 1)
        return tape.total([*flows, *shifts])

    @cached_property
    def right_side(self) -> Layers:
        return self.layers(self.slopes)

    def slope(self, time: float, y: Floats) -> Floats:
        return self.at_limit(self.right_side, time, y)

    def jacobian(self, time: float, y: Floats, sizes: Floats) -> Floats:
        steps = 1e-7 * np.maximum(abs(y), sizes)
        points = y[:, None] + np.diag(steps)
        batches = np.array_split(points, min(len(y), 1 + len(y) * self.right_side.cost // _NUMBERS_IN_A_BATCH), axis=1)
        moved: list[Floats] = []
        for batch in batches:
            report("integrating", len(moved), len(batches))
            moved.append(self.right_side(time, batch))
        return np.asarray(np.nan_to_num((np.hstack(moved) - self.slope(time, y)[:, None]) / steps, posinf=0, neginf=0))

    def expansion_of_map(self, values: list[Exact]) -> Expansion:
        return self.moments.expansion_for(values)
