"""Paths of a stiff process, by linearly implicit Euler steps: (I - h J) Δx = h f + noise.

A step much longer than a time scale damps that scale's fluctuations. So the steps shrink geometrically toward each
reading, until they resolve the fastest rate, and the fluctuations return before they are read.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from eme._model.timeline import Span
from eme._numbers.tape import Floats
from eme._simulation.edges import onto_edges
from eme._simulation.field import VectorField
from eme._simulation.paths import COPIES_DUE, LENGTHS, Paths, require_steps

_CYCLES_IN_AN_E_FOLD = 6
_SHORTEST_CYCLE = 0.15
"""This is in units of the shortest time scale."""


@dataclass(frozen=True)
class Stiffness:
    knots: Floats
    """The rate equations needed their steps at these times."""
    fastest: float
    step: float
    """A smaller step than this divides every cycle alike."""


class ImplicitPaths(Paths):
    def __init__(
        self, field: VectorField, count: int, random: Generator, settled: Mapping[str, Floats], stiffness: Stiffness
    ) -> None:
        super().__init__(field, count, random, settled)
        self._stiffness = stiffness

    def _cycles(self, piece: Span, step: float) -> Iterable[tuple[float, float]]:
        stiffness, span = self._stiffness, piece.end - piece.start
        shortest = min(max(_SHORTEST_CYCLE / stiffness.fastest, 1e-13 * piece.end), span)
        # Lengths that grow in proportion to the time that is left, from the shortest.
        reach = shortest * _CYCLES_IN_AN_E_FOLD
        left = reach * np.expm1(np.arange(0, math.log1p(span / reach), 1 / _CYCLES_IN_AN_E_FOLD))
        even = np.linspace(piece.start, piece.end, 1 + math.ceil(span / (len(COPIES_DUE) * stiffness.step)))
        knots = np.unique(np.clip(np.concatenate([stiffness.knots, even, piece.end - left]), piece.start, piece.end))
        parts = math.ceil(stiffness.step / step * (1 - 1e-9))
        require_steps(self.tally.steps + len(COPIES_DUE) * parts * len(knots))
        return ((a + (b - a) * part / parts, (b - a) / parts) for a, b in pairwise(knots) for part in range(parts))

    def _cycle(self, piece: Span, start: float, step: float) -> None:
        field, values, size = self.field, self.values, len(self.values)
        pending = np.zeros_like(values)
        matrices = np.empty((size, *values.shape))
        noise = np.empty((len(field.noise.places), *values.shape[1:]))
        for done, due in enumerate(COPIES_DUE):
            times = self._middles(piece, start, step, done)
            inputs, lengths = field.inputs(times[:due], values[:, :due]), step * LENGTHS[:due]
            inside = field.inputs(times[:due], onto_edges(field, times[:due], values[:, :due], only_escaping=True))
            pending[:, :due] = field.drift.dense(inside, size, due, self.count) * lengths
            slopes = field.jacobian.dense(inside, size, size, due, self.count)
            matrices[:, :, :due] = np.eye(size)[..., None, None] - np.where(np.isfinite(slopes), slopes, 0) * lengths
            for held, value in zip(noise, field.noise.program(inputs), strict=True):
                held[:due] = value
            increments = self._brownian(step)
            for (row, driver), held in zip(field.noise.places, noise, strict=True):
                pending[row] += held * increments[driver]
            ending = COPIES_DUE[(done + 1) % len(COPIES_DUE)]
            values[:, :ending] += _solved(matrices[:, :, :ending], pending[:, :ending])
            self.jumps.run(values, times, step, self.tally)


def _solved(matrices: Floats, right: Floats) -> Floats:
    try:
        solution = np.linalg.solve(matrices.transpose(2, 3, 0, 1), right.transpose(1, 2, 0)[..., None])
    except np.linalg.LinAlgError:
        return np.full_like(right, np.nan)
    return np.asarray(solution[..., 0].transpose(2, 0, 1), dtype=float)
