"""Paths of a stiff process, by linearly implicit Euler steps: (I - h J) Δx = h f + noise.

A step much longer than a time scale damps that scale's fluctuations. So the steps shrink geometrically toward each
reading, until they resolve the fastest rate, and the fluctuations return before they are read.

A reaction that leaps adds its firings to the right side, and its slopes to J. It then fires as often as drawn, and
h ∇rate · Δx times more, rounded to a whole number.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from eme._model.timeline import Span
from eme._numbers.tape import Floats
from eme._simulation.edges import onto_edges
from eme._simulation.field import VectorField
from eme._simulation.leaps import Leaps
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
    is_stiff = True

    def __init__(
        self, field: VectorField, count: int, random: Generator, settled: Mapping[str, Floats], stiffness: Stiffness
    ) -> None:
        super().__init__(field, count, random, settled)
        self._stiffness = stiffness

    def _cycles(self, piece: Span, step: float) -> Iterable[tuple[float, float]]:
        stiffness, span = self._stiffness, piece.end - piece.start
        shortest = min(_SHORTEST_CYCLE / stiffness.fastest, span)
        # Lengths that grow in proportion to the time that is left, from the shortest.
        reach = shortest * _CYCLES_IN_AN_E_FOLD
        left = reach * np.expm1(np.arange(0, math.log1p(span / reach), 1 / _CYCLES_IN_AN_E_FOLD))
        even = np.linspace(piece.start, piece.end, 1 + math.ceil(span / (len(COPIES_DUE) * stiffness.step)))
        knots = np.clip(np.concatenate([stiffness.knots, even]), piece.start, piece.end)
        # The second half is measured back from the end, since floats cannot tell 1e18 - 1 from 1e18.
        early = np.unique(np.clip([*(knots - piece.start), *(span - left), span], 0, span / 2))
        late = np.unique(np.clip([*(knots - piece.end), *-left, -span], -span / 2, 0))
        starts, lengths = [*(piece.start + early[:-1]), *(piece.end + late[:-1])], [*np.diff(early), *np.diff(late)]
        parts = math.ceil(stiffness.step / step * (1 - 1e-9))
        require_steps(self.tally.steps + len(COPIES_DUE) * parts * len(starts))
        cycles = zip(starts, lengths, strict=True)
        return ((start + length * part / parts, length / parts) for start, length in cycles for part in range(parts))

    def _cycle(self, piece: Span, start: float, step: float) -> None:
        field, values, size, leaps = self.field, self.values, len(self.values), self._leaps
        pending = np.zeros_like(values)
        matrices = np.empty((size, *values.shape))
        noise = np.empty((len(field.noise.places), *values.shape[1:]))
        responses = np.empty((len(field.rate_slopes.places) if leaps else 0, *values.shape[1:]))
        for done, due in enumerate(COPIES_DUE):
            times = self._middles(piece, start, step, done)
            inputs, lengths = field.inputs(times[:due], values[:, :due]), step * LENGTHS[:due]
            inside = field.inputs(times[:due], onto_edges(field, times[:due], values[:, :due], only_escaping=True))
            pending[:, :due] = field.drift.dense(inside, size, due, self.count) * lengths
            slopes = field.jacobian.dense(inside, size, size, due, self.count)
            matrices[:, :, :due] = np.eye(size)[..., None, None] - _finite(slopes) * lengths
            if leaps:
                for held, slope in zip(responses, field.rate_slopes.program(inside), strict=True):
                    held[:due] = _finite(slope) * lengths
                flow = field.mean_drift.dense(inside, size, due, self.count) * lengths
                change = _solved(self._with_jumps(matrices[:, :, :due].copy(), responses[:, :due]), flow)
                leaps.choose(times[:due], values[:, :due], change, is_implicit=True)
                responses[:, :due] *= leaps.is_leaping[[jump for jump, _ in field.rate_slopes.places], :due]
                self._with_jumps(matrices[:, :, :due], responses[:, :due])
            for held, value in zip(noise, field.noise.program(inputs), strict=True):
                held[:due] = value
            increments = self._brownian(step)
            for (row, driver), held in zip(field.noise.places, noise, strict=True):
                pending[row] += held * increments[driver]
            ending = COPIES_DUE[(done + 1) % len(COPIES_DUE)]
            if leaps:
                self._jump(times, step)
                self._land(leaps, matrices[:, :, :ending], pending[:, :ending], responses[:, :ending])
            else:
                values[:, :ending] += _solved(matrices[:, :, :ending], pending[:, :ending])
                self._jump(times, step)
            self.record(start + step * (done + 1))

    def _with_jumps(self, matrices: Floats, responses: Floats) -> Floats:
        """Takes the jumps' part of h J off the matrices, in place. `responses` are h times the slopes of the rates."""
        sizes = self.field.fixed_sizes
        for (jump, column), response in zip(self.field.rate_slopes.places, responses, strict=True):
            for row in np.flatnonzero(sizes[:, jump]):
                matrices[row, column] -= sizes[row, jump] * response
        return matrices

    def _land(self, leaps: Leaps, matrices: Floats, pending: Floats, responses: Floats) -> None:
        """Ends the step of the first copies. What only jumps change is moved by whole firings alone."""
        field, ending = self.field, pending.shape[1]
        firings, states = leaps.firings[:, :ending], self.values[:, :ending]
        change = _solved(matrices, pending + np.tensordot(field.fixed_sizes, firings, 1))
        extra = np.zeros_like(firings)
        for (jump, column), response in zip(field.rate_slopes.places, responses, strict=True):
            extra[jump] += response * change[column]
        flowing = [field.row[x] for x in {*field.dynamics.drift, *field.dynamics.noise}]
        states[flowing] += change[flowing] - np.tensordot(field.fixed_sizes[flowing], firings + extra, 1)
        leaps.correct(extra)
        leaps.land(states)


def _finite(slopes: Floats) -> Floats:
    return np.where(np.isfinite(slopes), slopes, 0)


def _solved(matrices: Floats, right: Floats) -> Floats:
    try:
        solution = np.linalg.solve(matrices.transpose(2, 3, 0, 1), right.transpose(1, 2, 0)[..., None])
    except np.linalg.LinAlgError:
        return np.full_like(right, np.nan)
    return np.asarray(solution[..., 0].transpose(2, 0, 1), dtype=float)
