"""Solves the moment equations to a tolerance that follows each quantity's own size.

Those sizes are not known beforehand: amounts of 1e-24 occur, and most start at 0. So a rough run finds them, and finer
runs follow until two in a row agree.
"""

from dataclasses import dataclass

import numpy as np

from eme._approximation.equations.moment_system import MomentSystem
from eme._approximation.integration.run import NOISE, Run
from eme._model.timeline import Timeline
from eme._numbers.tape import Floats

MAX_STEPS = 300_000
_STEPS_TO_SETTLE = 30_000
_ROUGH = 1e-7
_FINER = ((1e-10, 1e-6), (1e-12, 1e-40), (1e-13, 1e-120))
"""A tolerance, and how far below its peak a quantity is followed."""
_MANY_EQUATIONS, _EASE = 2000, 20
"""A larger system has tolerances that many times looser."""
_AGREEMENT = 1e-4
"""Two runs must agree to this share. The finer is some hundred times better than that."""


@dataclass(frozen=True)
class Solution:
    run: Run
    rougher: Floats
    """The values of the run before, which show the error of integration."""


def solve(system: MomentSystem, start: Floats, times: Floats, asked: Floats, read: list[int]) -> Solution:
    """`times` ascend. Accuracy is needed at those `asked`, of the unknowns at the positions `read`."""
    timeline, first = Timeline(system.dynamics), float(asked[asked > 0].min(initial=np.inf))
    checked = np.ix_(np.array(read, dtype=int), np.searchsorted(times, asked))

    least_early_steps = 0

    def follow(tolerance: float, scales: Floats, budget: int) -> Run:
        ease = _EASE if len(start) > _MANY_EQUATIONS else 1
        run = Run(system, timeline, tolerance * ease, scales, min(budget, MAX_STEPS))
        return run.follow(start, times, first, least_early_steps)

    guess = _first_guess(system, start, times)
    for scales in (guess * 1e-3, guess * 1e3, _coarse(guess)):
        run = follow(_ROUGH, scales, _STEPS_TO_SETTLE if np.isinf(times[-1]) else MAX_STEPS // 3)
        if run.is_swinging or not (run.is_stalled and run.steps < _STEPS_TO_SETTLE):
            break
    is_unresolved = (abs(run.values) < NOISE * run.absolute[:, None])[checked].any()
    if is_unresolved and run.early_steps < len(system.states) and np.isfinite(first) and not run.stop:
        # The last of a chain of n states rises as t^n, far below any tolerance, and each step carries that rise only
        # a few states on. So it takes about n steps to get its digits right.
        least_early_steps = len(system.states)
        run = follow(_ROUGH, run.scales, MAX_STEPS // 3)
        least_early_steps *= 2
    best, given_up = Solution(run, np.full_like(run.values, np.nan)), 0
    for tolerance, depth in _FINER if not (run.is_stalled or (run.stop and np.isinf(run.stop.time))) else ():
        # What is only rounding noise cannot be followed to its own size: each later attempt asks for less.
        attempts = [scales_of(run, depth), scales_of(run, 1e-2, firsts=False), _coarse(scales_of(run, 1, firsts=False))]
        budget = MAX_STEPS if run.is_too_coarse else 8 * run.steps + 4000
        while (finer := follow(tolerance, attempts[given_up], budget)).is_stalled:
            if (given_up := given_up + 1) == len(attempts):
                return best
        if finer.is_too_coarse:
            best, run = Solution(finer, np.full_like(run.values, np.nan)), finer
            continue
        if finer.stop:
            return best if np.isfinite(best.rougher).all() else Solution(finer, run.values)
        if run.is_too_coarse:
            run = follow(10 * tolerance, finer.scales, budget)
        # Where the rougher run had reached its absolute tolerance, it says nothing against the finer.
        is_floored = np.maximum(abs(finer.values), abs(run.values)) <= NOISE * run.absolute[:, None]
        best = Solution(finer, np.where(is_floored, finer.values, run.values))
        allowed = _AGREEMENT * system.sizes(system.levels(finer.values)) + given_up * NOISE * finer.absolute[:, None]
        if (abs(finer.values - run.values) <= allowed)[checked].all():
            break
        run = finer
    return best


def scales_of(run: Run, depth: float, *, firsts: bool = True) -> Floats:
    """Returns sizes down to `depth` times each peak and, with `firsts`, to where a quantity began its growth."""
    lows = np.where(run.lows > NOISE * run.tolerance * run.scales, run.lows, 0)  # lower still, for all that is known
    scales = np.clip(lows, depth * run.peaks, run.peaks)
    # What only rose until the run stopped has no first size, and its peak may be that of a blow-up.
    began = np.where(np.isinf(run.firsts), run.scales, run.firsts)
    means, variances = np.split(np.where(run.peaks > 0, np.minimum(scales, began) if firsts else scales, run.scales), 2)
    # A variance that stays 0 must not set a floor for its mean.
    is_idle = run.peaks[len(means) :] == 0
    return np.concatenate([means, np.where(is_idle, np.minimum(variances, means), variances)])


def _first_guess(system: MomentSystem, start: Floats, times: Floats) -> Floats:
    """What starts at 0 is taken to be as small as the smallest of the rest."""
    levels = abs(system.levels(start))
    span = times[np.isfinite(times)].max(initial=0) or 1
    gains = np.nan_to_num(abs(system.levels(system.slope(0, start)) * span), posinf=0)
    known = levels[levels > 0] if levels.any() else gains[gains > 0]
    unit = known.min(initial=1)
    return np.where(levels > 0, levels, np.where(gains > 0, np.minimum(gains, unit), unit))


def _coarse(scales: Floats) -> Floats:
    return np.concatenate([np.maximum(half, 1e-2 * half.max(initial=0)) for half in np.split(scales, 2)])
