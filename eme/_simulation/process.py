"""The part of a model that some queries need, and how to start it."""

from collections.abc import Iterable

import numpy as np
from numpy.random import Generator

from eme._model.clocks import without_clocks
from eme._model.dynamics import Dynamics
from eme._model.timeline import Timeline, require_numbers
from eme._numbers.tape import Floats
from eme._reasons.simulation import Unreachable
from eme._simulation.field import VectorField
from eme._simulation.implicit import ImplicitPaths, Stiffness
from eme._simulation.paths import Paths, fastest_rate
from eme_backends.errors import LimitError
from eme_backends.scalars import symbols

_TRIAL_PATHS = 1000
_MOST_DOUBLINGS = 10
_FORGOTTEN = 0.15
_WINDOWS_IN_A_BURN_IN = 5


class Process:
    def __init__(self, whole: Dynamics, names: Iterable[str], random: Generator) -> None:
        self.field = _field(whole.upstream(names))
        self.stiffness: Stiffness | None = None
        """A stiff process has this, and takes implicit steps."""
        read = symbols(*self.field.dynamics.starts.values())
        self._stationary = {name: state for name, state in whole.stationary.items() if name in read}
        self._settling = _field(whole.upstream(self._stationary.values()))
        self._random = random
        self.burn_in = _WINDOWS_IN_A_BURN_IN * self._memory() if self._stationary else None
        """The stationary starts run for so long before time 0."""

    def start(self, count: int, step: float) -> Paths:
        if self.stiffness:
            return ImplicitPaths(self.field, count, self._random, {}, self.stiffness)
        if self.burn_in is None:
            return Paths(self.field, count, self._random, {})
        before = self.unsettled(count)
        before.advance(self.burn_in, step)
        reached = before.named()
        settled = {name: reached[state] for name, state in self._stationary.items()}
        paths = Paths(self.field, count, self._random, settled)
        paths.tally = before.tally
        return paths

    def unsettled(self, count: int) -> Paths:
        """Returns the paths where they begin: before the burn-in, if there is one."""
        field = self._settling if self._stationary else self.field
        return Paths(field, count, self._random, dict.fromkeys(field.dynamics.stationary, np.ones((1, 1))))

    def _memory(self) -> float:
        """Returns a time over which the process forgets its state, found by doubling."""
        paths = self.unsettled(_TRIAL_PATHS)
        first, window = paths.values[:, 0].copy(), 1 / (fastest_rate(paths) or 1)
        for _ in range(_MOST_DOUBLINGS):
            earlier = paths.values[:, 0].copy()
            since = paths.time
            for end in np.linspace(since, since + window, 9)[1:]:
                paths.advance(end, 0.1 / (fastest_rate(paths) or 1 / window))
            if since and _has_forgotten(first, earlier, paths.values[:, 0]):
                return window
            if not np.isfinite(paths.values).all():
                break
            window = paths.time
        raise LimitError(Unreachable.NOT_SETTLED(time=f"{paths.time:.3g}"))


def _has_forgotten(first: Floats, earlier: Floats, later: Floats) -> bool:
    """Tells whether the means have stopped, and no state or square correlates with its earlier value."""
    scale = later.std(axis=1) + abs(earlier.mean(axis=1) - first.mean(axis=1))
    has_stopped = abs(later.mean(axis=1) - earlier.mean(axis=1)) <= _FORGOTTEN * scale
    correlations = _standardised(earlier) @ _standardised(later).T / earlier.shape[1]
    return bool(has_stopped.all() and np.isfinite(later).all() and (abs(correlations) < _FORGOTTEN).all())


def _standardised(states: Floats) -> Floats:
    rows = np.vstack([states, states**2])
    spread, mean = rows.std(axis=1, keepdims=True), rows.mean(axis=1, keepdims=True)
    return np.where(spread > 1e-12 * abs(mean), (rows - mean) / spread, 0)


def _field(dynamics: Dynamics) -> VectorField:
    dynamics = without_clocks(dynamics)
    require_numbers(dynamics, "a simulation")
    timeline = Timeline(dynamics)
    return VectorField(timeline.tabulated(dynamics), timeline)
