"""Gillespie's method, on many paths at once."""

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
from eme_backends.errors import LimitError
from eme_backends.progress import report
from eme_backends.scalars import Exact

MAX_JUMPS = 200_000
"""One path may make so many jumps."""


class OutOfReachError(LimitError):
    """Exact jumps or explicit steps cannot reach the times."""


@dataclass
class Tally:
    """What the paths have cost so far, and what has gone wrong on them."""

    steps: int = 0
    jumps: int = 0
    """The jumps are counted over all paths."""
    exhausted: set[str] = field(default_factory=set)
    """These are the reactions whose propensity was negative on some path."""
    breached: dict[Exact, float] = field(default_factory=dict)
    """These are the radicands that an event found clearly negative, each with the first time."""
    spoiled: dict[str, float] = field(default_factory=dict)
    """These are the states that an event left without a finite value on some path, each with the first time."""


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
        self.deadline: float | None = None
        """A run gives up early if the present rates would need too many jumps to reach this time."""

    def run(self, values: Floats, time: Any, span: float, tally: Tally) -> None:
        """Makes the jumps of one span in `values`, which are by state, copy and path.

        A clock rings at its highest rate among the copies, and each takes its share of the rings.
        """
        field, count = self._field, values.shape[2]
        active, left = np.arange(count), np.full(count, span)
        while field.jumps and len(active):
            report("simulating jumps", tally.jumps)
            states = values if len(active) == count else values.take(active, axis=2)
            rates = field.rates.dense(field.inputs(time, states), len(field.jumps), *states.shape[1:])
            if values.shape[1] == 1 and rates.min() < 0:
                self._check_signs(rates[:, 0], tally)
            ends = np.maximum(rates.max(axis=1), 0).cumsum(axis=0)
            total = ends[-1]
            self._check_pace(total, left, float(np.max(time)) + (span if field.moves else 0))
            left = left - self._random.standard_exponential(len(active)) / total
            values[:, :, active[~np.isfinite(total)]] = np.nan
            rings = np.flatnonzero((left > 0) & np.isfinite(total))
            active, left = active[rings], left[rings]
            tally.jumps += len(active)
            self._made[active] += 1
            pick = self._random.random(len(active)) * total[rings]
            chosen = (ends.take(rings, axis=1) <= pick).sum(axis=0)
            within = pick - np.where(chosen, ends[chosen - 1, rings], 0)
            self._fire(values, time, active, chosen, within < rates[chosen, :, rings].T)

    def _fire(self, values: Floats, time: Any, paths: Any, chosen: Any, is_taken: Any) -> None:
        field = self._field
        changes = field.fixed_sizes.take(chosen, axis=1)[:, None] * is_taken
        for index, sizes in field.other_sizes.items():
            if len(own := np.flatnonzero(chosen == index)):
                inputs = field.inputs(time, values.take(paths[own], axis=2)) | self._draws(sizes.program.keys, len(own))
                for row, size in zip(sizes.places, sizes.program(inputs), strict=True):
                    changes[row][:, own] = np.where(is_taken[:, own], size, 0)
        if len(paths) == values.shape[2]:
            values += changes
        else:
            values[:, :, paths] += changes

    def _check_signs(self, rates: Floats, tally: Tally) -> None:
        """A time step may push a rate below 0, where it is truncated; in exact sampling the model is at fault."""
        for index in np.flatnonzero(rates.min(axis=1) < -1e-9 * max(rates.max(), 1)):
            jump = self._field.jumps[index]
            if not jump.species:
                raise InputError(f"the rate {jump.rate} is negative on a simulated path, so the model is no process")
            tally.exhausted.add(jump.name)

    def _check_pace(self, total: Floats, left: Floats, time: float) -> None:
        made = self._made.max()
        is_hopeless = made > MAX_JUMPS or (total * left).max() > 1000 * MAX_JUMPS
        if self.deadline is not None and made and not made % 500:
            is_hopeless |= np.median(total * (left + max(self.deadline - time, 0))) > MAX_JUMPS / 2
        if is_hopeless:
            raise OutOfReachError(Unreachable.TOO_MANY_JUMPS(limit=MAX_JUMPS))
