"""Where paths may end up, far from the mean that a closure follows, and how likely that is by each time.

Noise carries a path over a barrier S at about the rate exp(-S) per relaxation time, as in Kramers's formula. Beyond
the barrier lies another stable state of the rate equations, or a state in which some species have died out.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from eme._approximation.blind_spots.rate_equations import RateEquations
from eme._numbers.jets import program
from eme._numbers.tape import Floats
from eme._reasons.approximation import BlindSpot
from eme._reasons.reason import Reason
from eme_backends.scalars import symbols

LATE = 1e300
_WORK_OF_A_SEARCH = 40_000
"""It is the number of starts times the square of the number of states."""
_DECADES = 3
_MOST_STABLE_STATES, _MOST_FAMILIES, _LARGEST_FAMILY = 4, 6, 8
_GENERIC = 0.618
"""At this share of its size, a state is unlikely to be at a zero of a rate."""
_LOW_BARRIER = 2
_CAUTION = 0.9
"""A barrier is a rough estimate, so only this share of it is relied on."""


class Path(NamedTuple):
    """The law of all the states at some times, which ascend from 0 and may end with inf."""

    times: Floats
    means: Floats
    covariances: Floats

    @property
    def deviations(self) -> Floats:
        return np.asarray(np.sqrt(np.maximum(self.covariances.diagonal(axis1=1, axis2=2), 0)))

    @property
    def scales(self) -> Floats:
        sizes = np.maximum(abs(self.means), self.deviations).max(axis=0)
        return np.where(sizes > 0, sizes, sizes.max() or 1)


class Escape(NamedTuple):
    cause: Reason
    points: Floats
    """The paths that escape are shared evenly among these."""
    chances: Floats
    """The chance of being there, at each time of the path."""


def other_stable_states(rates: RateEquations, path: Path) -> Iterator[Escape]:
    coefficients = symbols(*rates.dynamics.coefficients())
    last = len(path.times) - 1
    for row in dict.fromkeys([last, last // 2, last // 4] if "t" in coefficients else [last]):
        time, mean, scales = min(path.times[row], LATE), path.means[row], path.scales
        stable = _stable(rates, time, rates.rest_points(time, _scattered(rates, mean, scales), scales), scales)
        for other in stable[1:]:
            place = np.argmax(abs(other - stable[0]) / (abs(other) + abs(stable[0]) + scales))
            level = other[place] if abs(other[place]) > 1e-6 * scales[place] else 0
            cause = BlindSpot.STABLE_STATE(state=rates.states[place], level=f"{level:.3g}")
            # A stationary start has had all the time that it needs.
            ages = path.times + (math.inf if rates.states[place] in rates.dynamics.stationary.values() else 0)
            barrier, chances = _crossing(rates, time, path._replace(times=ages), stable[0], other)
            is_covered = (abs(other - path.means) - 2 * path.deviations - 1e-3 * scales).max(axis=1) <= 0
            if not is_covered[row]:
                yield Escape(cause, other[None], chances)
            elif barrier > _LOW_BARRIER:  # the closure spreads one mode over what is two
                yield Escape(cause, np.array([stable[0], other]), np.where(is_covered, 1, chances))


def _scattered(rates: RateEquations, mean: Floats, scales: Floats) -> Floats:
    """Returns the mean, and then starts of many sizes that obey the conservation laws."""
    random, free = np.random.default_rng(0), rates.free
    count = int(np.clip(_WORK_OF_A_SEARCH / len(free) ** 2, 4, 40))
    exponents = random.uniform(-1, 1, (count, len(free))) * np.linspace(_DECADES, 1, count)[:, None]
    exponents[:2] = [[_DECADES], [-_DECADES]]
    exponents[3::2] = -exponents[2:-1:2]
    signs = np.where(rates.is_nonnegative[free], 1, random.choice([-1, 1], exponents.shape))
    moves = (signs * scales[free] * 10**exponents - mean[free]) @ rates.basis.T
    room = np.where(rates.is_nonnegative & (moves < 0), np.maximum(mean, 0) / -moves, 1).min(axis=1, initial=1)
    return np.vstack([mean, mean + 0.999 * room[:, None] * moves])


def _stable(rates: RateEquations, time: float, points: Floats, scales: Floats) -> list[Floats]:
    """Returns the distinct stable points, from the nearest to the first point on."""
    points = points[np.isfinite(points).all(axis=1)]
    distinct: list[Floats] = []
    for point in sorted(points, key=lambda point: np.linalg.norm((point - points[0]) / scales)):
        if not any((abs(point - other) < 1e-3 * (abs(other) + scales)).all() for other in distinct):
            distinct.append(point)
    if len(distinct) < 2:
        return []
    growth = np.linalg.eigvals(rates.at(time, np.array(distinct))[1])
    is_stable = growth.real.max(axis=1) < -1e-9 * abs(growth).max(axis=1)
    return list(np.array(distinct)[is_stable][:_MOST_STABLE_STATES])


def _crossing(rates: RateEquations, time: float, path: Path, home: Floats, other: Floats) -> tuple[float, Floats]:
    """Returns the barrier between two stable states, and the chance of being at the other one at each time."""
    scales = np.maximum(abs(home), abs(other)) + 1e-3 * path.scales
    between = home + np.linspace(0.05, 0.95, 7)[:, None] * (other - home)
    points = rates.rest_points(time, between, scales, is_newton=True)
    points = points[np.isfinite(points).all(axis=1) & (points >= -1e-6 * scales)[:, rates.is_nonnegative].all(axis=1)]
    points = points[np.linalg.eigvals(rates.at(time, points)[1]).real.max(axis=1) > 0]
    saddle = min(points, key=lambda point: np.linalg.norm((point - home) / scales), default=(home + other) / 2)
    _, jacobians, noises = rates.at(time, np.array([home, saddle]))
    growth, modes = np.linalg.eig(jacobians[1].T)
    weights = np.zeros_like(home)
    weights[rates.free] = modes[:, growth.real.argmax()].real  # their sum is what runs away from the saddle
    weights *= np.sign(weights @ (other - home))
    runaway, relaxation = abs(growth.real.max()), -np.linalg.eigvals(jacobians[0]).real.max()
    # The side on which a path ends up depends on where it is, and on the noise that is still to come.
    spreads = np.sqrt(np.maximum((path.covariances + noises[1] / (2 * runaway)) @ weights @ weights, 0))
    passing = np.maximum.accumulate(np.nan_to_num(special.ndtr((path.means - saddle) @ weights / spreads)))
    passing[(path.means - saddle) @ weights > 0] = 0  # the mean has yet to cross to its home
    passing *= np.expm1(-runaway * path.times / 2) ** 4  # from the saddle, it is still a long way
    if not weights @ noises[1] @ weights > 1e-9 * abs(noises[0]).max():
        return math.inf, passing  # no path crosses where there is no noise
    out = min(rates.barrier(time, home, saddle, weights), _barrier_by_curvature(rates, time, home, saddle))
    back = rates.barrier(time, other, saddle, weights)
    attempts = math.sqrt(relaxation * runaway) / (2 * math.pi) * np.minimum(path.times, LATE)
    exponents = np.log(attempts) - _CAUTION * out * _haste(2 / (1 / relaxation + 1 / runaway), path.times)
    exponents[np.isinf(path.times)] = 0 if out < math.inf else -math.inf
    in_balance = min(back - _CAUTION * out, 0)  # paths come back too
    return out, np.maximum(passing, np.exp(np.nan_to_num(exponents, nan=-np.inf).clip(max=in_balance)))


def _haste(relaxation: float, times: Floats) -> Floats:
    """Returns how many times higher a barrier is for a path that has only so long to cross it."""
    return np.asarray(-1 / np.expm1(-relaxation * times))


def _barrier_by_curvature(rates: RateEquations, time: float, home: Floats, saddle: Floats) -> float:
    """Returns the height of the quartic that has the curvatures of the linear noise approximation at both ends.

    Unlike a sum of the states, it allows for a path that swings, as a particle with inertia does.
    """
    _, jacobians, noises = rates.at(time, np.array([home, saddle]))
    free, line = np.ix_(rates.free, rates.free), (saddle - home)[rates.free]
    if not (np.isfinite(noises).all() and np.linalg.eigvals(jacobians[0]).imag.any()):
        return math.inf
    covariances = (linalg.solve_sylvester(j, j.T, -noise[free]) for j, noise in zip(jacobians, noises, strict=True))
    bottom, top = (line @ np.linalg.pinv(covariance) @ line for covariance in covariances)
    return float(bottom - min(top, 0)) / 12 if bottom > 0 else math.inf


def extinctions(rates: RateEquations, path: Path) -> Iterator[Escape]:
    for family in _families(rates, path):
        barriers, paces, ends = zip(
            *(_way_out(rates, family, path, row) for row in range(len(path.times))), strict=True
        )
        singly = np.exp(-np.array(barriers))
        if not np.isfinite(barriers).any():
            continue
        chances = np.maximum.accumulate(singly) + np.cumsum(
            np.nan_to_num(singly * paces * np.diff(path.times, prepend=0))
        )
        if math.isinf(path.times[-1]) and math.isfinite(barriers[-1]):
            chances[-1] = 1
        easiest = int(np.argmin(barriers))
        chances, end = np.minimum(chances, 1) ** _haste(paces[easiest], path.times), ends[easiest]
        rest = rates.rest_points(min(path.times[-1], LATE), end[None], path.scales)
        cause = BlindSpot.EXTINCTION(states=tuple(rates.states[place] for place in family))
        yield Escape(cause, rest if np.isfinite(rest).all() else end[None], chances)


def _families(rates: RateEquations, path: Path) -> Iterator[list[int]]:
    """Yields small sets of states that stay at 0 once they all are, such as the exposed and the infected."""
    scales, times = path.scales, np.minimum(path.times[[len(path.times) // 2, -1]], LATE)

    def inflows(zeros: np.ndarray) -> Floats:
        drifts = [rates.drift_at(time, np.where(zeros, 0, _GENERIC * scales)) for time in dict.fromkeys(times)]
        return np.where(zeros, abs(np.array(drifts)).sum(axis=0), 0)

    mortal = rates.is_nonnegative.copy()
    while (is_fed := inflows(mortal[None])[0] > 0).any():
        mortal &= ~is_fed
    rarest = [int(place) for place in np.argsort(scales) if mortal[place]]
    found: list[set[int]] = []
    for first in rarest[:_MOST_FAMILIES]:
        family = [first]
        for _ in range(_LARGEST_FAMILY):
            others = [place for place in rarest if place not in family]
            zeros = np.tile(np.isin(np.arange(len(scales)), family), (1 + len(others), 1))
            zeros[np.arange(1, len(zeros)), others] = True
            now, *without = inflows(zeros)[:, family].sum(axis=1)
            if now == 0 and not any(known <= {*family} for known in found):
                found.append({*family})
                if _can_reach_zero(rates, family, times[-1], scales):
                    yield sorted(family)
            if now == 0 or not min(without, default=now) < now:
                break
            family.append(others[np.argmin(without)])


def _can_reach_zero(rates: RateEquations, family: list[int], time: float, scales: Floats) -> bool:
    """Tells whether a jump can take the last members, or a noise fades as slowly as a square root does."""
    dynamics, names = rates.dynamics, [rates.states[place] for place in family]
    point = {"t": time, **dict(zip(rates.states, _GENERIC * scales, strict=True))}
    for jump in dynamics.jumps:
        sizes = [jump.sizes.get(name, Fraction(0)) for name in names]
        losses = [-float(size) for size in sizes if isinstance(size, Fraction) and size <= 0]
        if len(losses) == len(names) and any(losses):
            rate = program([jump.rate])
            if {*rate.keys} <= point.keys() and rate(point | dict(zip(names, np.array(losses), strict=True)))[0] > 0:
                return True
    shares = np.where(np.isin(rates.states, names), np.array([[1e-8], [1e-9]]), _GENERIC)
    far, near = rates.at(time, shares * scales)[2][:, family, family].sum(axis=1)
    return bool(dynamics.noise.keys() & {*names} and near > far / 50)


def _way_out(rates: RateEquations, family: list[int], path: Path, row: int) -> tuple[float, float, Floats]:
    """Returns the barrier between the mean and the family's end, the rate of attempts at it, and that end."""
    time, mean, weights = min(path.times[row], LATE), path.means[row], np.zeros(len(rates.states))
    weights[family] = 1
    noise = rates.at(time, mean[None])[2][0]
    if not (np.isfinite(noise).all() and (size := mean @ weights) > 0):
        return math.inf, 0, mean
    # The other states move as the noise takes them along, and so the conservation laws hold.
    end = mean - noise[:, family] @ np.linalg.pinv(noise[np.ix_(family, family)]) @ mean[family]
    is_reached = (abs(end[family]) < 1e-6 * size).all()
    end = np.where(rates.is_nonnegative, np.maximum(end, 0), end) * (1 - weights)
    drifts, noises = rates.of_sum(time, np.array([end + 1e-3 * (mean - end), mean]), weights)
    # A family that shrinks even when it is rare dies out under the closure too.
    if not is_reached or (drifts < -0.02 * noises).all():
        return math.inf, 0, end
    variance = path.covariances[row][np.ix_(family, family)].sum()
    by_width = size**2 / (2 * variance) if variance > 0 else size / 2
    by_drift = rates.barrier(time, mean, end, weights)
    is_growing = drifts[1] > 0.1 * (turnover := noises[1])
    return by_drift if is_growing else max(by_drift, by_width), turnover / (2 * max(variance, size)), end
