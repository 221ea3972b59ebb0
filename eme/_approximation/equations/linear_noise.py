"""The rate equations, and with them C' = J C + C Jᵀ + D for the covariances if the order is 2."""

from functools import cached_property

import numpy as np

from eme._approximation.equations.moment_system import MomentSystem
from eme._approximation.equations.moments import Moments
from eme._closure.generator import joined
from eme._closure.ito import Average, derivatives, summands
from eme._model.dynamics import Dynamics
from eme._numbers.jets import Expansion, Index, Jet
from eme._numbers.layers import Layers
from eme._numbers.tape import Floats, Value
from eme_backends.scalars import Exact


class LinearNoise(MomentSystem):
    has_rate_equations = True

    def __init__(self, dynamics: Dynamics, moments: Moments, average: Average) -> None:
        super().__init__(dynamics, moments, average)
        self._count = len(self.states)
        self._means = self.indices[: self._count]
        self._rates: dict[tuple[int, int], Jet] = {}
        self._upper = np.triu_indices(self._count)
        self._in_matrix = np.ravel_multi_index(self._upper, (self._count, self._count))
        self._in_triangle = np.empty((self._count, self._count), dtype=int)
        self._in_triangle[self._upper] = self._in_triangle.T[self._upper] = np.arange(len(self._in_matrix))
        self.drift = [self._value(index) for index in self._means]
        pairs = (pair for pair in derivatives(dynamics, self.states, moments.order) if len(pair) == 2)
        self.diffusion: dict[Index, Value] = {pair: self._value(pair) for pair in pairs}

    @property
    def slopes(self) -> list[Value]:
        """They are written entry by entry only to be printed. The integration multiplies matrices."""
        tape, central = self.moments.tape, self.moments.central
        rows: list[dict[int, Value]] = [{} for _ in self.states]
        for (row, column), entry in self.linear_part.items():
            rows[row][column] = entry

        def slope(pair: Index) -> Value:
            halves = (c * central(joined((z,), (y,))) for x, y in (pair, pair[::-1]) for z, c in rows[x].items())
            return tape.total([*halves, self.diffusion.get(pair, tape.number(0))])

        return [*self.drift, *map(slope, self.indices[self._count :])]

    @cached_property
    def _drift(self) -> Layers:
        return self.layers(self.drift, self._means)

    def _coefficient(self, derivative: Index, order: int) -> Jet:
        expansion, jets = self.moments.expansion(order), []
        for rate, weight in summands(self.dynamics, tuple(self.states[x] for x in derivative), self.average):
            if (key := (id(rate), order)) not in self._rates:  # by identity, since quotients are slow to compare
                self._rates[key] = expansion(rate)
            jets.append(expansion.times(self._rates[key], expansion(weight)))
        return expansion.total(jets)

    def _value(self, derivative: Index) -> Value:
        return self._coefficient(derivative, 0).get((), self.moments.tape.number(0))

    @cached_property
    def linear_part(self) -> dict[Index, Value]:
        """The entries of J."""
        rows = ((row, self._coefficient(row, 1)) for row in self._means)
        return {row + column: entry for row, jet in rows for column, entry in jet.items() if column}

    @cached_property
    def _matrices(self) -> tuple[Layers, tuple[np.ndarray, ...]]:
        places = [(0, *pair) for pair in self.linear_part] + [(1, *pair) for pair in self.diffusion]
        entries = self.layers([*self.drift, *self.linear_part.values(), *self.diffusion.values()], self._means)
        return entries, tuple(np.array(places, dtype=int).reshape(-1, 3).T)

    def _at(self, time: float, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns the drift, J, and the upper triangle of D."""
        function, places = self._matrices
        values, matrices = self.at_limit(function, time, y[: self._count]), np.zeros((2, self._count, self._count))
        matrices[places] = values[self._count :]
        return values[: self._count], matrices[0], matrices[1]

    def linearised(self, function: Exact, time: float, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns the gradient of a function, J and C."""
        jet, covariance = self.moments.expansion(1)(function), self.unpacked(y[self._count :])
        slopes = [jet.get(index, self.moments.tape.number(0)) for index in self._means]
        gradient = self.at_limit(self.layers(slopes, self._means), time, y[: self._count])
        return gradient, self.drift_jacobian(time, y), covariance

    def unpacked(self, triangle: Floats) -> Floats:
        """Returns the symmetric matrix that has this upper triangle."""
        return triangle.take(self._in_triangle)

    def packed(self, matrix: Floats) -> Floats:
        """Returns the upper triangle, in the order of the unknowns."""
        return matrix.take(self._in_matrix)

    def slope(self, time: float, y: Floats) -> Floats:
        if self.moments.order == 1:
            return self.at_limit(self._drift, time, y)
        drift, linear, diffusion = self._at(time, y)
        # An infinite slope, as that of a root at 0, does no harm while nothing varies there.
        covariance = self.unpacked(y[self._count :])
        linear[:, covariance.diagonal() == 0] = 0
        half = linear @ covariance
        return np.concatenate([drift, self.packed(half + half.T + diffusion)])

    def drift_jacobian(self, time: float, y: Floats) -> Floats:
        return np.asarray(np.nan_to_num(self._at(time, y)[1], posinf=0, neginf=0))

    def jacobian(self, time: float, y: Floats, sizes: Floats) -> Floats:
        """It leaves out the pull of the means on the covariances, which goes one way and costs one iteration."""
        count, linear = self._count, self.drift_jacobian(time, y)
        if self.moments.order == 1:
            return linear
        whole = np.zeros((len(y), len(y)))
        whole[:count, :count] = linear
        rows = np.arange(count, len(y))
        place = count + self._in_triangle
        for own, other in (self._upper, self._upper[::-1]):
            whole[rows[:, None], place[other]] += linear[own]
        return whole

    def jacobian_of_means(self, time: float, y: Floats, sizes: Floats) -> Floats:
        return self.drift_jacobian(time, y)

    def expansion_of_map(self, values: list[Exact]) -> Expansion:
        return self.moments.expansion(self.moments.order - 1)
