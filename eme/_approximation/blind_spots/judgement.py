"""Decides which blind spots can move a value by more than its gap, and from which time on."""

from collections.abc import Iterator

import numpy as np

from eme._approximation.approximator import Approximator, Statistic
from eme._approximation.blind_spots.bends import bends
from eme._approximation.blind_spots.escapes import LATE, Escape, Path, extinctions, other_stable_states
from eme._approximation.blind_spots.rate_equations import RateEquations
from eme._errors import MethodError
from eme._numbers.jets import program
from eme._numbers.tape import Floats
from eme._reasons.approximation import BlindSpot
from eme._reasons.reason import Reason
from eme_backends.scalars import symbols

_MOST_STATES = 300
_TIMES_ON_THE_WAY = 24
_GAPS = 2
"""An error of this many gaps is no surprise."""
_NEGLIGIBLE, _WITHOUT_A_GAP = 1e-4, 2e-2
"""A value may be off by these shares of itself with no warning."""
_SLIGHT_BEND = 3e-3


class BlindSpots:
    def __init__(self, approximator: Approximator, times: Floats) -> None:
        """The approximator has solved its equations for these times."""
        self._approximator, self._times, system = approximator, times, approximator.system
        self._escapes: list[Escape] = []
        self._bends: list[tuple[Reason, Floats]] = []
        dynamics = system.dynamics
        is_random = dynamics.noise or dynamics.jumps or dynamics.laws
        self._is_searched = bool(is_random and 0 < len(dynamics.states) <= _MOST_STATES and times.max(initial=0) > 0)
        if not self._is_searched:
            return
        try:
            self._rates = rates = RateEquations(system)
        except MethodError:  # a jump may have no variance, which the means alone do not need
            self._is_searched = False
            return
        self._path = path = self._law_on_the_way()
        self._rows = np.minimum(np.searchsorted(path.times, times), len(path.times) - 1)
        if any(entry.factors for entry in rates.linear_part.values()):  # the moments of a linear drift see everything
            self._escapes = [*extinctions(rates, path), *other_stable_states(rates, path)]
        coefficients = [
            *((BlindSpot.DRIFT(state=state), drift) for state, drift in dynamics.drift.items()),
            *((BlindSpot.NOISE(state=state), noise) for (state, _), noise in dynamics.covariance.items()),
            *((BlindSpot.RATE(jump=jump.name), jump.rate) for jump in dynamics.jumps),
        ]
        for cause, shares in bends(rates, path, coefficients, self._order_of_series):
            self._bends.append((cause, _lasting(shares)))

    @property
    def _order_of_series(self) -> int:
        system = self._approximator.system
        return 3 if system.has_rate_equations else system.moments.order + 1  # lna has the gap of order 2

    def _law_on_the_way(self) -> Path:
        system, run, rates = self._approximator.system, self._approximator.run, self._rates
        steps = np.linspace(0, 1, _TIMES_ON_THE_WAY) ** 2  # early times count, while a population is small
        columns = np.union1d((steps * (len(run.times) - 1)).astype(int), max(len(run.times) - 2, 0))
        if len(self._times) <= _TIMES_ON_THE_WAY:
            columns = np.union1d(columns, np.searchsorted(run.times, self._times))
        times, unknowns = run.times[columns], run.values[:, columns]
        if times[0] > 0:
            times, unknowns = np.append(0, times), np.column_stack([run.start, unknowns])
        count = len(system.states)
        means, covariances = unknowns[:count].T, system.covariances(unknowns)
        if count == len(rates.states):
            return Path(times, means, covariances)
        point = dict(zip(system.states, means.T, strict=True))
        eliminated = system.moments.structure.eliminated
        point |= dict(zip(eliminated, system.eliminated_means(0, means.T), strict=True))
        means = np.transpose([point[state] for state in rates.states])
        return Path(times, means, rates.basis @ covariances @ rates.basis.T)

    def of(self, query: Statistic, values: Floats, gaps: Floats) -> Iterator[Reason]:
        """Yields the first blind spot of each kind that matters to a query with these values and gaps."""
        if not self._is_searched:
            return
        allowed = np.where(
            np.isnan(gaps), _WITHOUT_A_GAP * abs(values), np.maximum(_GAPS * gaps, _NEGLIGIBLE * abs(values))
        )
        effects = [(escape.cause, self._shift(query, escape)) for escape in self._escapes]
        observables = ((BlindSpot.QUERY(), f) for f in query.observables.values())
        own = bends(self._rates, self._path, observables, self._order_of_series)
        for cause, shares in (*self._bends, *own):
            effects.append((cause, np.where(shares > _SLIGHT_BEND, shares, 0)[self._rows] * abs(values)))
        said = set()
        for cause, effect in effects:
            if cause.code not in said and (matters := effect > allowed).any():
                said.add(cause.code)
                first = self._times[matters].min()
                yield BlindSpot.AT(cause=cause, time=f"{first:g}") if first < np.inf else BlindSpot.LATE(cause=cause)

    def _shift(self, query: Statistic, escape: Escape) -> Floats:
        """Returns how far the paths that have escaped would move the value at each time."""
        now, chances = {"t": np.minimum(self._times, LATE)}, escape.chances[self._rows]
        point = now | dict(zip(self._rates.states, escape.points.T[..., None], strict=True))
        if not symbols(*query.observables.values()) <= point.keys():
            return np.where(chances > _WITHOUT_A_GAP, np.inf, 0)
        here = dict(zip(query.observables, self._approximator.expectations(query), strict=True))
        there = {name: np.atleast_2d(program([f])(point)[0]).mean(axis=0) for name, f in query.observables.items()}
        statistic = program([query.expression])

        def mixed(share: Floats) -> Floats:
            return np.asarray(
                statistic(now | {name: here[name] + share * (there[name] - here[name]) for name in here})[0]
            )

        # The chance is no more than a rough upper limit, and a variance is largest where half of the paths escape.
        shift = np.fmax(*(abs(mixed(share) - mixed(0 * share)) for share in (chances, chances / 2)))
        return np.where(np.isnan(shift) & (chances > _WITHOUT_A_GAP), np.inf, shift)


def _lasting(shares: Floats) -> Floats:
    """An error in a rate moves the later values too, so each time has at least the mean of the shares before it."""
    return np.maximum(shares, np.cumsum(shares) / np.arange(1, len(shares) + 1))
