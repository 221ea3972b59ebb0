"""The part of a model that some queries need, and how to start it."""

import math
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
from eme._simulation.jumps import MAX_JUMPS_WITHOUT_LEAPS
from eme._simulation.paths import Paths, fastest_rate
from eme_backends.errors import LimitError
from eme_backends.scalars import symbols

_TRIAL_PATHS = 1000
_MOST_DOUBLINGS = 10
_FORGOTTEN = 0.15
_WINDOWS_IN_A_BURN_IN = 5
_BURN_INS_TO_REST, _MOST_DIRECTIONS = 5, 8
_DISPLACEMENTS = (3, -3, 100, -100)
_FAR = 4
"""This is in standard deviations."""


class Process:
    def __init__(self, whole: Dynamics, names: Iterable[str], random: Generator, *, may_leap: bool) -> None:
        self._may_leap = may_leap
        self.field = _field(whole.upstream(names))
        self.stiffness: Stiffness | None = None
        """A stiff process has this, and takes implicit steps."""
        self.exact_until = math.inf
        """Jumps may leap on the way to any later time."""
        read = symbols(*self.field.dynamics.starts.values())
        self._stationary = {name: state for name, state in whole.stationary.items() if name in read}
        self._settling = _field(whole.upstream(self._stationary.values()))
        self._random = random
        self._trial: Floats
        """These are the states of the trial paths, once they have settled."""
        self.burn_in = _WINDOWS_IN_A_BURN_IN * self._memory() if self._stationary else None
        """The stationary starts run for so long before time 0."""

    @property
    def can_start_leaping(self) -> bool:
        return self._may_leap and bool(self.field.jumps) and self.burn_in is None and self.exact_until == math.inf

    def start(self, count: int, step: float, random: Generator | None = None) -> Paths:
        """Trial paths draw from the process's own stream. The others bring theirs, which no trial has used up."""
        random = random or self._random
        if self.burn_in is None:
            arguments = self.field, count, random
            paths = ImplicitPaths(*arguments, {}, self.stiffness) if self.stiffness else Paths(*arguments, {})
            paths.exact_until = self.exact_until
            if not self._may_leap:
                paths.jumps.limit = MAX_JUMPS_WITHOUT_LEAPS
            return paths
        before = self.unsettled(count, random)
        before.advance(self.burn_in, step)
        reached = before.named()
        settled = {name: reached[state] for name, state in self._stationary.items()}
        paths = Paths(self.field, count, random, settled)
        paths.tally = before.tally
        return paths

    def unsettled(self, count: int, random: Generator | None = None) -> Paths:
        """Returns the paths where they begin: before the burn-in, if there is one."""
        field = self._settling if self._stationary else self.field
        return Paths(field, count, random or self._random, dict.fromkeys(field.dynamics.stationary, np.ones((1, 1))))

    def other_mode(self) -> dict[str, float] | None:
        """Returns a state far from the settled paths at which the rate equations come to rest, if one is found.

        Paths that seldom leave one mode seem to forget their state, as if there were no other.
        """
        field = self._settling
        if self.burn_in is None or not field.mean_jacobian.program.keys:
            return None
        from eme._simulation.forecast import forecast  # SciPy is slow to import

        def rest(start: Floats, span: float) -> Floats:
            guide = self.unsettled(1)
            guide.values[:] = start[:, None, None]
            return guide.values[:, 0, 0] if forecast(guide, span) else np.full(len(start), np.nan)

        span, centre = _BURN_INS_TO_REST * self.burn_in, self._trial.mean(axis=1)
        width = _FAR * self._trial.std(axis=1) + 1e-3 * abs(centre) + 1e-6
        own = rest(centre, span)
        # Counts, and states under a root or a logarithm, are not started below 0.
        is_signed = ~field.is_count & [state not in field.dynamics.guards for state in field.row]
        reach = np.diag(abs(centre) + width)
        for start in (centre + factor * way for factor in _DISPLACEMENTS for way in reach[:_MOST_DIRECTIONS]):
            end = rest(np.where(is_signed | (start > 0), start, centre / 100), span)
            is_far = (abs(end - centre) > width) & (abs(end - own) > width)
            if is_far.any() and (abs(rest(end + width / 100, span) - end) < width / 100).all():
                return dict(zip(field.row, end.tolist(), strict=True))
        return None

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
                self._trial = paths.values[:, 0]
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
