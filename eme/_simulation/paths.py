"""Many paths of one process, advanced together.

A process that only jumps is sampled exactly. Any other, and one that leaps, runs as three copies on the same noise,
which renew their coefficients every h, 2h and 4h. Combined, they cancel the bias of orders h and h², and show its size.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.random import Generator

from eme._model.domains import Domain, guards_at
from eme._model.dynamics import Event
from eme._model.timeline import Span
from eme._numbers.tape import Floats
from eme._reasons.simulation import Unreachable
from eme._simulation.edges import onto_edges
from eme._simulation.field import Entries, VectorField
from eme._simulation.jumps import Draws, Jumps, OutOfReachError, Tally, TooManyJumpsError
from eme._simulation.leaps import Leaps
from eme_backends.errors import NoExactAnswerError

MAX_STEPS = 1_000_000

COPIES_DUE = (3, 1, 2, 1)
"""This is how many of the copies renew their coefficients, at each step of a cycle."""
LENGTHS = np.array([[1.0], [2.0], [4.0]])
"""Each copy's steps are so many times the shortest."""
_FEWEST_STEPS_TO_A_TIME, _FEWEST_STEPS_IN_A_PIECE = 64, 16
_SAMPLE = 64
_MOST_STATES_FOR_EIGENVALUES = 40
_TOWARD_A_POLE = 0.5 ** np.arange(200)


class Paths:
    is_stiff = False

    def __init__(self, field: VectorField, count: int, random: Generator, settled: Mapping[str, Floats]) -> None:
        """`settled` has the values of the stationary starts, by copy and path."""
        self.field, self.count, self._random = field, count, random
        self.time = 0.0
        self.tally = Tally()
        self._draws = Draws(field.dynamics.laws, random)
        self.jumps = Jumps(field, count, random, self._draws)
        self.exact_until = math.inf
        """Jumps may leap on the way to any later time."""
        self._leaps: Leaps | None = None
        copies = max([3 if field.moves else 1, *map(len, settled.values())])
        self.values = np.empty((len(field.row), copies, count))
        """The values are by state, copy and path."""
        for row, start in enumerate(field.starts({**self._draws(field.starts.keys, count), **settled})):
            self.values[row] = start
        self.apply(field.timeline.at_start())

    def named(self, *, at_edges: bool = False) -> dict[str, Floats]:
        values = onto_edges(self.field, np.float64(self.time), self.values) if at_edges else self.values
        return dict(zip(self.field.row, values.copy(), strict=True))

    def advance(self, end: float, step: float) -> None:
        if end <= self.time:
            return
        if end > self.exact_until and not self._leaps:
            self.values = self.values.repeat(len(LENGTHS) // self.values.shape[1], axis=1)
            self._leaps = Leaps(self.field, self.values.shape[1:], self._random, is_stiff=self.is_stiff)
        for piece in self.field.timeline.pieces(self.time, end):
            try:
                self._cross(piece, step)
            except TooManyJumpsError as error:
                error.reached = self.time
                raise
            self.time = piece.end
            self.apply(piece.events)
            self.field.round_to_lattice(self.values)
            self.record(self.time)

    def record(self, time: float) -> None:
        if self.tally.trace:
            self.tally.trace.record(time, self.values)

    def _cross(self, piece: Span, step: float) -> None:
        if not (self.field.moves or self._leaps):
            self.jumps.run(self.values, piece.last, piece.end - piece.start, self.tally)
        elif piece.end > piece.start:
            for start, length in self._cycles(piece, step):
                self.tally.report(start)
                self._cycle(piece, start, length / len(COPIES_DUE))
                self.tally.steps += len(COPIES_DUE)

    def apply(self, events: Iterable[Event]) -> None:
        for event in events:
            new = self.field.entries(event.values)
            inputs = self.field.inputs(self.time, self.values.copy()) | self._draws(new.program.keys, self.count)
            domain = Domain(guards_at(event, self.field.dynamics), inputs)
            for radicand in domain.breaches_on(inputs, self.values.shape[1:], self.field.overshoot):
                self.tally.breached.setdefault(radicand, self.time)
            were_finite = np.isfinite(self.values).all(axis=0)
            for row, value in zip(new.places, new.program(inputs), strict=True):
                self.values[row] = value
            for state in event.values:
                values = self.values[self.field.row[state]]
                if (is_spoiled := were_finite & ~np.isfinite(values)).any():
                    values[is_spoiled] = np.nan  # an infinite rate would pass for an explosion
                    self.tally.spoiled.setdefault(state, self.time)

    def _cycles(self, piece: Span, step: float) -> Iterable[tuple[float, float]]:
        """Returns the start and the length of each cycle."""
        span = piece.end - piece.start
        steps = span / min(step, piece.end / _FEWEST_STEPS_TO_A_TIME)
        if piece.first > piece.start or piece.last < piece.end:  # it lies beside a switch, and may be a short pulse
            steps = max(steps, _FEWEST_STEPS_IN_A_PIECE)
        require_steps(self.tally.steps + steps)
        count = math.ceil(steps / len(COPIES_DUE) * (1 - 1e-12))
        if not piece.start and self._starts_at_pole(span):
            knots = np.union1d(np.linspace(0, span, count + 1), span * _TOWARD_A_POLE)
            return zip(knots.tolist(), np.diff(knots).tolist(), strict=False)
        return ((piece.start + span * done / count, span / count) for done in range(count))

    def _starts_at_pole(self, span: float) -> bool:
        """Tells whether a coefficient is infinite at t = 0, as a Weibull hazard is.

        Even steps would miss much of its integral, and not show that as a bias.
        """
        field = self.field

        def sizes(time: float) -> Floats:
            inputs = field.inputs(np.float64(time), self.values[:, 0, 0])
            variances = np.square(field.noise.program(inputs))
            return np.abs([*field.drift.program(inputs), *field.rates.program(inputs), *variances])

        nearest, later = span * _TOWARD_A_POLE[-1], span / 1000
        is_pole = ~np.isfinite(sizes(0)) & (sizes(nearest) > 2 * sizes(later))
        if (is_pole & (sizes(nearest) * nearest > 1e-4 * sizes(later) * later)).any():
            raise NoExactAnswerError(Unreachable.STEEP_POLE())
        return bool(is_pole.any())

    def _cycle(self, piece: Span, start: float, step: float) -> None:
        field, values, leaps = self.field, self.values, self._leaps
        drift = np.empty((len(field.drift.places), *values.shape[1:]))
        noise = np.empty((len(field.noise.places), *values.shape[1:]))
        for done, due in enumerate(COPIES_DUE):
            times = self._middles(piece, start, step, done)
            inputs = field.inputs(times[:due], values[:, :due])
            for held, value in zip(noise, field.noise.program(inputs), strict=True):
                held[:due] = value
            inside = onto_edges(field, times[:due], values[:, :due], only_escaping=True)
            inputs = field.inputs(times[:due], inside)
            # The drift is read where it alone leads in half a step. Read at the start, it would feed an oscillation.
            for row, value in zip(field.drift.places, field.drift.program(inputs), strict=True):
                inputs[field.dynamics.states[row]] = inside[row] + value * (step / 2 * LENGTHS[:due])
            if leaps:
                flow = field.mean_drift.dense(field.inputs(times[:due], inside), *inside.shape)
                leaps.choose(times[:due], inside, flow * (step * LENGTHS[:due]))
            for held, value in zip(drift, field.drift.program(inputs), strict=True):
                held[:due] = value
            # Jumps come in the middle of a step, which adds no bias of order h.
            for half, span in enumerate([step / 2] * 2 if field.jumps else [step]):
                if half:
                    self._jump(times, step)
                for row, held in zip(field.drift.places, drift, strict=True):
                    values[row] += held * span
                increments = self._brownian(span)
                for (row, driver), held in zip(field.noise.places, noise, strict=True):
                    values[row] += held * increments[driver]
            if leaps:
                leaps.land(values[:, : COPIES_DUE[(done + 1) % len(COPIES_DUE)]])
            self.record(start + step * (done + 1))

    def _jump(self, times: Floats, step: float) -> None:
        self.jumps.run(self.values, times, step, self.tally, self._leaps.is_leaping if self._leaps else None)
        if self._leaps:
            self._leaps.draw(step)

    def _middles(self, piece: Span, start: float, step: float, done: int) -> Floats:
        """Returns the time in the middle of each copy's present step."""
        return np.asarray(np.clip(start + step * LENGTHS * (done // LENGTHS + 0.5), piece.first, piece.last))

    def _brownian(self, span: float) -> Floats:
        increments = self._random.standard_normal((self.field.drivers, self.count)) * math.sqrt(span)
        if (mixing := self.field.mixing) is not None:
            increments[: len(mixing)] = mixing @ increments[: len(mixing)]
        return increments


def require_steps(steps: float) -> None:
    if not steps <= MAX_STEPS:
        raise OutOfReachError(Unreachable.TOO_MANY_STEPS(steps=f"{steps:.2g}", limit=MAX_STEPS))


def drift_rates(field: VectorField, time: Any, sample: Floats) -> Floats:
    """Returns the rates of the mean motion, jumps included, for each column of the sample."""
    return _rates(field.mean_jacobian, field, time, sample)


def fastest_rate(paths: Paths) -> float:
    """Returns the fastest rate on the paths. Noise counts by its median, since a root's slope has no bound."""
    at = paths.field, paths.time, paths.values[:, 0, :_SAMPLE]
    spreads = (np.median(_rates(table, *at).max(axis=1, initial=0)) ** 2 for table in paths.field.noise_jacobians)
    return float(max([drift_rates(*at).max(initial=0), *spreads]))


def _rates(jacobian: Entries, field: VectorField, time: Any, sample: Floats) -> Floats:
    """Returns the moduli of the Jacobian's eigenvalues or, for a large one, Gershgorin's bounds on them."""
    rows = {row: place for place, row in enumerate(dict.fromkeys(row for row, _ in jacobian.places))}
    is_large = len(rows) > _MOST_STATES_FOR_EIGENVALUES
    found = np.zeros((sample.shape[1], len(rows), 1 if is_large else len(rows)))
    for (row, column), slope in zip(jacobian.places, jacobian.program(field.inputs(time, sample)), strict=True):
        if column in rows:
            slope = np.where(np.isfinite(slope), slope, 0)
            found[:, rows[row], 0 if is_large else rows[column]] += abs(slope) if is_large else slope
    return found[..., 0] if is_large else np.asarray(abs(np.linalg.eigvals(found)), dtype=float)
