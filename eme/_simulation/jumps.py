"""Gillespie's method, on many paths at once."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from eme._errors import InputError
from eme._model.laws import Law
from eme._numbers.jets import number
from eme._numbers.tape import Floats
from eme._reasons.simulation import Unreachable
from eme._simulation.field import VectorField
from eme._simulation.samples import Trace
from eme_backends.errors import LimitError
from eme_backends.progress import report
from eme_backends.scalars import Exact

MAX_JUMPS, MAX_JUMPS_WITHOUT_LEAPS = 200_000, 10_000_000
"""One path may make so many jumps one by one."""
_JUMPS_IN_A_HURRY = 5000
_ROUNDS_BETWEEN_CHECKS = 128


class OutOfReachError(LimitError):
    """Exact jumps or explicit steps cannot reach the times."""


class TooManyJumpsError(OutOfReachError):
    reached = 0.0
    """The paths had got to this time."""


@dataclass
class Tally:
    """What the paths have cost so far, and what has gone wrong on them."""

    horizon: float | None = None
    """Progress is reported as a share of this time. Trial paths have none."""
    trace: Trace | None = None
    steps: int = 0
    jumps: int = 0
    """The jumps are counted over all paths."""
    exhausted: set[str] = field(default_factory=set)
    """These are the reactions whose propensity was negative on some path."""
    breached: dict[Exact, float] = field(default_factory=dict)
    """These are the radicands that an event found clearly negative, each with the first time."""
    spoiled: dict[str, float] = field(default_factory=dict)
    """These are the states that an event left without a finite value on some path, each with the first time."""

    def report(self, time: float) -> None:
        if self.horizon:
            report("simulating", int(100 * time / self.horizon), 100)
        else:
            report("trying a few paths", self.steps + self.jumps)


class Draws:
    """Draws the marks of jumps, events and starts from one stream of random numbers."""

    def __init__(self, laws: Mapping[str, Law], random: Generator) -> None:
        self._laws, self._random = laws, random
        self._arguments: dict[str, list[float]] = {}

    def __call__(self, names: Iterable[Any], count: int) -> dict[str, Floats]:
        """Returns so many draws of each mark among these names."""
        return {mark: self._draw(mark, count) for mark in sorted(self._laws.keys() & set(names))}

    def _draw(self, mark: str, count: int) -> Floats:
        law = self._laws[mark]
        if mark not in self._arguments:
            self._arguments[mark] = list(map(number, law.arguments))
        try:
            return np.asarray(law.family.draw(self._random, count, *self._arguments[mark]), dtype=float)
        except (ValueError, OverflowError) as error:
            raise InputError(f"this {law.name} law cannot be sampled: {error}") from None


class Jumps:
    def __init__(self, field: VectorField, count: int, random: Generator, draws: Draws) -> None:
        self._field, self._random, self._draws = field, random, draws
        self._made = np.zeros(count, dtype=int)
        self.limit = MAX_JUMPS
        self.deadline: float | None = None
        """A run gives up early if the present rates would need many jumps to reach this time."""

    def run(self, values: Floats, time: Any, span: float, tally: Tally, is_leaping: Any = None) -> None:
        """Makes the jumps of one span in `values`, which are by state, copy and path, but for those that leap.

        A clock rings at its highest rate among the copies, and each takes its share of the rings.
        """
        field, (_, copies, count) = self._field, values.shape
        if not field.jumps:
            return
        is_stepped = field.moves or is_leaping is not None
        active: Any = np.arange(count)
        left, states = np.full(count, span), values
        inputs = field.inputs(time, states)
        for made in itertools.count():
            rates = field.rates.dense(inputs, len(field.jumps), copies, len(active))
            if rates.min() < 0:
                if not (field.dynamics.drift or field.dynamics.noise):
                    self._check_signs(rates[:, 0], tally)
                np.maximum(rates, 0, out=rates)
            if is_leaping is not None:
                rates[is_leaping] = 0
            ends = _accumulated(rates.max(axis=1) if copies > 1 else rates[:, 0])
            total = ends[-1]
            if not made % _ROUNDS_BETWEEN_CHECKS:
                end = float(np.max(time))
                self._check_pace(self._made[active] + made, total, left, end)
                if is_leaping is not None and tally.horizon and made > self.limit / 20:
                    self._check_leaping_pace(made + (total * left).max(), end / tally.horizon)
                tally.report(end if is_stepped else end - left.sum() / count)
            left -= self._random.standard_exponential(len(active)) / total
            if not (left.min() > 0 and total.max() < np.inf):
                states[:, :, ~np.isfinite(total)] = np.nan
                is_ringing = (left > 0) & np.isfinite(total)
                done, rings = np.flatnonzero(~is_ringing), np.flatnonzero(is_ringing)
                if states is not values:
                    values[:, :, active[done]] = states.take(done, axis=2)
                self._made[active[done]] += made
                if not len(rings):
                    return
                active, left, states = active[rings], left[rings], states.take(rings, axis=2)
                rates, ends = rates.take(rings, axis=2), ends.take(rings, axis=1)
                is_leaping = None if is_leaping is None else is_leaping.take(rings, axis=2)
                inputs = field.inputs(time, states)
            tally.jumps += len(active)
            self._fire(states, time, rates, ends)
            if tally.trace and not is_stepped:
                tally.trace.record(time - left, states, active)

    def _fire(self, states: Floats, time: Any, rates: Floats, ends: Floats) -> None:
        """Makes one jump on each path. `ends` are the running sums of the clocks' rates."""
        field, (_, copies, count) = self._field, states.shape
        pick = self._random.random(count) * ends[-1]
        chosen = (ends[:-1] <= pick).sum(axis=0, dtype=np.min_scalar_type(len(ends)))
        changes = field.fixed_sizes.take(chosen, axis=1)[:, None]
        if field.other_sizes:
            changes = changes.repeat(copies, axis=1)
        for index, sizes in field.other_sizes.items():
            if len(own := np.flatnonzero(chosen == index)):
                inputs = field.inputs(time, states.take(own, axis=2)) | self._draws(sizes.program.keys, len(own))
                for row, size in zip(sizes.places, sizes.program(inputs), strict=True):
                    changes[row][:, own] = size
        if copies > 1:
            paths = np.arange(count)
            within = pick - np.where(chosen, ends[chosen.astype(int) - 1, paths], 0)
            changes = np.where(within < rates[chosen, :, paths].T, changes, 0)
        states += changes

    def _check_signs(self, rates: Floats, tally: Tally) -> None:
        """A time step may push a rate below 0, where it is truncated; in exact sampling the model is at fault."""
        for index in np.flatnonzero(rates.min(axis=1) < -1e-9 * max(rates.max(), 1)):
            jump = self._field.jumps[index]
            if not jump.species:
                raise InputError(f"the rate {jump.rate} is negative on a simulated path, so the model is no process")
            tally.exhausted.add(jump.name)

    def _check_leaping_pace(self, jumps: float, share: float) -> None:
        """Gives up early where what cannot leap makes very many jumps in one step, within a small share of the time."""
        if jumps > 10 * self.limit * share:
            raise TooManyJumpsError(Unreachable.TOO_MANY_TO_LEAP(limit=self.limit))

    def _check_pace(self, made: Any, total: Floats, left: Floats, end: float) -> None:
        is_hopeless = made.max() > self.limit or (total * left).max() > 1000 * MAX_JUMPS
        if self.deadline is not None and made.max() >= _ROUNDS_BETWEEN_CHECKS:
            is_hopeless |= (made + total * (left + max(self.deadline - end, 0))).max() > min(
                _JUMPS_IN_A_HURRY, self.limit / 2
            )
        if is_hopeless:
            raise TooManyJumpsError(Unreachable.TOO_MANY_JUMPS(limit=self.limit))


def _accumulated(rows: Floats) -> Floats:
    """Turns the rows into their running sums, in place. NumPy's own way is slow for long rows."""
    if rows.shape[1] < 128:
        return np.cumsum(rows, axis=0, out=rows)
    for before, row in itertools.pairwise(rows):
        row += before
    return rows
