"""Means of a network over whole ranges of time, in floating point with a bound on its rounding.

By uniformisation, E[f](t) is the mean of a_k = f·P^k p(0) over a Poisson number k of steps. So one pass bounds it at
any time, and the differences of a_k bound its slope. The distance from the stationary law never grows, which covers
all later times. No term is negative, so each step adds a few roundings to the relative error of each chance.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, partial, reduce
from operator import or_

import numpy as np

from eme._bounds.networks.finite_times import TruncatedStage, Truncator
from eme._bounds.networks.long_run import NearStationary, stationary_laws
from eme._bounds.networks.network import Network
from eme._bounds.networks.orthant import Orthant
from eme._bounds.networks.tails import TailBound, tail_of
from eme._bounds.networks.truncation import Truncation, likely_points
from eme._closure.states import Point
from eme._errors import NotApplicableError
from eme._numbers.intervals import Interval
from eme._numbers.tape import Floats
from eme._reasons.bounds import ByTruncation
from eme._reasons.methods import NoBound
from eme_backends.progress import report
from eme_backends.scalars import ONE, ZERO, Exact, symbols

_ROUNDING = 2.0**-52
_PLACES = 14
_DEVIATIONS, _OUTSIDE_THE_WINDOW = 8, Fraction(1, 10**13)
"""By Chernoff's and Bernstein's bounds, each side beyond the window has less than exp(-32)."""
_NEAR_ENOUGH = 1e-6
_MOST_STEPS = 500_000
_SLOWEST_RATE = 1e-290
"""Below this, floats lose their relative accuracy."""


Range = Callable[[Fraction, Fraction | None], dict[str, Interval]]
"""Gives what holds of the means at every time between two."""


def passes(orthant: Orthant, values: Mapping[str, Exact]) -> Iterator[Range]:
    """Yields bounds over ranges. If time has no end, each reaches further toward the stationary law."""
    if "t" in symbols(*values.values()):
        raise NotApplicableError(NoBound.TIME_IN_A_MEAN())
    tails = {name: tail_of(orthant, value) for name, value in values.items()}
    if orthant.until is not None:
        stages = Truncator(orthant, _PLACES).stages()
        yield partial(
            _across, [(s, Uniformisation(s.truncation, s.chances, values, tails, s.stage.duration)) for s in stages]
        )
        return
    *_, law = stationary_laws(orthant, list(values.values()), 40)
    start = (network := Network(orthant.dynamics, 60)).start()
    horizon = 1000 / (max(law.truncation.leaving.max(), Truncation(network, start).leaving.max()) or 1)
    while True:
        truncation, _ = likely_points(network, start, horizon, 10.0**-_PLACES)
        yield (found := Uniformisation(truncation, start, values, tails, Fraction(horizon), law))
        if found.distance(found.horizon) < _NEAR_ENOUGH:
            return
        horizon *= 4


def _across(
    stages: Sequence[tuple[TruncatedStage, Uniformisation]], first: Fraction, last: Fraction | None
) -> dict[str, Interval]:
    assert last is not None
    parts = []
    for truncated, means in stages:
        low, high = first - truncated.stage.start, last - truncated.stage.start
        if high >= 0 and (low < means.horizon or truncated.is_last):
            parts.append(means(max(low, ZERO), min(high, means.horizon)))
    return {name: reduce(or_, (part[name] for part in parts)) for name in parts[0]}


class Uniformisation:
    """The means on one truncation, from its start up to a horizon, and beyond it if the stationary law is given."""

    def __init__(
        self,
        truncation: Truncation,
        start: Mapping[Point, Fraction],
        values: Mapping[str, Exact],
        tails: Mapping[str, TailBound],
        horizon: Fraction,
        law: NearStationary | None = None,
    ) -> None:
        if truncation.leaving.max() * horizon > _MOST_STEPS:
            raise NotApplicableError(ByTruncation.MANY_STEPS(most=_MOST_STEPS))
        self.horizon, self._tails, self._law = horizon, tails, law
        self._share = cache(lambda name, power: tails[name].share(min(Fraction(2) ** power, ONE)))
        self._limits = {name: law.mean(value) for name, value in values.items()} if law else {}
        network, points = truncation.network, truncation.points
        self._rate = 2.0 ** math.ceil(math.log2(2 * max(truncation.leaving.max(), _SLOWEST_RATE)))
        step = truncation.uniformised(self._rate)
        outputs = np.array([[float(low) for low, _ in network.ends(value, points)] for value in values.values()])
        outputs = np.vstack([np.ones(len(points)), outputs, abs(outputs)])
        settled = dict(zip(law.truncation.points, law.chances, strict=True)) if law else {}
        target = truncation.vector(settled)
        self._elsewhere = sum((chance for point, chance in settled.items() if point not in truncation.numbers), ZERO)
        chances, steps = truncation.vector(start), self._window(horizon, horizon).stop
        sums, self._distances = np.empty((len(outputs), steps)), np.empty(steps)
        for k in range(steps):
            if not k % 32:
                report("following the master equation", k, steps)
            sums[:, k], self._distances[k] = outputs @ chances, abs(chances - target).sum()
            chances = step @ chances
        widest = int(np.diff(step.indptr).max() + np.diff(truncation.flows.indptr).max())
        self._rounding = 2 * _ROUNDING * (steps * (widest + 8) + 2 * len(points) + 8)
        self._mass, self._means, self._sizes = sums[0], sums[1 : len(values) + 1], sums[len(values) + 1 :]

    def __call__(self, first: Fraction, last: Fraction | None) -> dict[str, Interval]:
        """Returns what holds at every time between these."""
        if last is None or last > self.horizon:
            far = self.distance(min(first, self.horizon))
            shares = {name: tail.share(far) for name, tail in self._tails.items()}
            return {name: self._limits[name] + share + share * Interval.of(-ONE) for name, share in shares.items()}
        window, (near, weights, blur) = self._window(first, last), self._mixture((first + last) / 2)
        lost = math.ceil(math.log2(self._lost(last)) + 1e-9)
        found = {}
        for (name, tail), means, sizes in zip(self._tails.items(), self._means, self._sizes, strict=True):
            noise = _around(0, (blur + 4 * float(_OUTSIDE_THE_WINDOW)) * sizes.max() + 1e-290)
            drift = float(last - first) / 2 * self._rate * (abs(np.diff(means[window])).max() + 3 * float(noise.high))
            hull = Interval(Fraction(means[window].min()), Fraction(means[window].max()))
            centred = _around(weights @ means[near], drift * (1 + 8 * _ROUNDING))
            found[name] = (hull + noise) & (centred + noise)
            found[name] = (found[name] + self._share(name, lost)) & tail.range
        return found

    def distance(self, time: Fraction) -> Fraction:
        """Bounds the sum of the absolute differences from the stationary law, at this time and ever after."""
        assert self._law is not None
        window = self._window(time, time)
        apart = Fraction(self._distances[window].max() + 4 * self._rounding) + self._elsewhere
        return min(apart + self._lost(time) + 2 * _OUTSIDE_THE_WINDOW + 2 * self._law.error, 2 * ONE)

    def _lost(self, time: Fraction) -> Fraction:
        """Returns at least the chance of having left the truncation by then."""
        window, weights, blur = self._mixture(time)
        return 1 - Fraction(weights @ self._mass[window]) + Fraction(2 * blur) + 4 * _OUTSIDE_THE_WINDOW

    def _mixture(self, time: Fraction) -> tuple[slice, Floats, float]:
        """Returns the likely numbers of steps, their chances, and the relative rounding of a mean over them."""
        window = self._window(time, time)
        # From the first up, in logarithms that do not overflow.
        ratios = np.log(float(time * Fraction(self._rate)) / np.arange(window.start + 1, window.stop) + 1e-300)
        weights = np.exp((logs := np.concatenate([[0], np.cumsum(ratios)])) - logs.max())
        blur = self._rounding + 8 * _ROUNDING * len(logs) * (2 + min(abs(logs).max(), 800))
        return window, weights / weights.sum(), blur

    def _window(self, first: Fraction, last: Fraction) -> slice:
        low, high = float(first) * self._rate, float(last) * self._rate
        reach = _DEVIATIONS * math.sqrt(high) + _DEVIATIONS**2 / 3
        return slice(max(int(low - _DEVIATIONS * math.sqrt(low)) - 1, 0), int(high + reach) + 4)


def _around(centre: float, radius: float) -> Interval:
    return Interval(Fraction(centre) - Fraction(radius), Fraction(centre) + Fraction(radius))
