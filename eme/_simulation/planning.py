"""Chooses how to simulate a process, and with what step, from a few trial paths or from the rate equations."""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

from eme._reasons.simulation import Unreachable
from eme._simulation.implicit import Stiffness
from eme._simulation.jumps import MAX_JUMPS_WITHOUT_LEAPS, OutOfReachError, Tally
from eme._simulation.paths import fastest_rate, require_steps
from eme._simulation.process import Process
from eme_backends.errors import LimitError

PILOT_PATHS = 64
_STEPS_FOR_A_JUMP, _STEPS_FOR_A_LEAP = 2, 10
_FEWEST_STEPS, MANY_STEPS = 128, 4000
_MOST_EXPLICIT_STEPS = 100_000
_FINE, _LEAP, _COARSE = 0.02, 0.05, 0.1
"""These steps are in units of the shortest time scale."""


def plan(
    process: Process, times: Sequence[float], given: float | None, crowded: float = math.inf
) -> tuple[float, float]:
    """Returns the step, and the work for each path.

    Jumps stay exact up to the last of the times that they can reach, and steps explicit wherever that is within reach.
    `crowded` is a time past which exact jumps are known to be too many.
    """
    horizon = max(times)
    if process.burn_in is not None:
        return _pilot(process, horizon, given, is_hurried=False)
    if crowded == math.inf:
        with suppress(OutOfReachError):
            return _pilot(process, horizon, given, is_hurried=True)
    from eme._simulation.forecast import forecast  # SciPy is slow to import

    ahead = forecast(process.start(1, 0), horizon)
    crowded = min(crowded, ahead.crowded) if ahead else crowded
    if leaps := process.can_start_leaping and crowded < horizon:
        process.exact_until = max((time for time in times if 0 <= time <= crowded), default=0)
    if not ahead:
        return _pilot(process, horizon, given, is_hurried=False)
    # A few paths of a network take nearly as long as all, so the forecast stands in for a trial.
    if not (leaps or process.field.moves):
        if ahead.jumps > MAX_JUMPS_WITHOUT_LEAPS:
            raise OutOfReachError(Unreachable.TOO_MANY_JUMPS(limit=MAX_JUMPS_WITHOUT_LEAPS))
        return horizon, _cost(process, Tally(jumps=round(ahead.jumps * PILOT_PATHS)))
    affordable = MANY_STEPS if leaps else _MOST_EXPLICIT_STEPS / 5
    is_stiff = ahead.fastest * given > 1 if given else ahead.fastest * horizon > _COARSE * affordable
    if is_stiff:
        pace = process.field.timeline.pace(horizon)
        step = float(round_down(min(horizon / _FEWEST_STEPS, _COARSE / pace if pace else math.inf)))
        process.stiffness = Stiffness(ahead.knots, ahead.fastest, max(step, given or 0))
        if leaps:
            return given or step, _cost(process, Tally(steps=4 * len(ahead.knots) + round(horizon / (given or step))))
        trial = process.start(PILOT_PATHS, step := given or step)
        trial.advance(horizon, step)
        return step, _cost(process, trial.tally)
    if process.field.moves:
        return _pilot(process, horizon, given, is_hurried=False, rate=ahead.fastest if leaps else 0)
    step = given or _step(max(ahead.fastest, process.field.timeline.pace(horizon)), horizon, _LEAP)
    return step, _cost(process, Tally(steps=math.ceil(horizon / step)))


def _step(rate: float, duration: float, fine: float) -> float:
    """Returns a step that is `fine` for this rate, or coarser where those would be many."""
    wanted = max(fine / rate, min(_COARSE / rate, duration / MANY_STEPS)) if rate else math.inf
    return float(round_down(min(wanted, duration / _FEWEST_STEPS)))


def _pilot(
    process: Process, horizon: float, given: float | None, *, is_hurried: bool, rate: float = 0
) -> tuple[float, float]:
    """Plans from a few paths that meet the rates along the way. In a hurry it gives up where another method may do."""
    duration = (horizon + (process.burn_in or 0)) or 1.0

    def step_for(rate: float) -> float:
        return given or _step(rate, duration, _FINE)

    def require_explicit(rate: float) -> None:
        is_stiff = rate * given > 1 if given else rate * duration > _COARSE * _MOST_EXPLICIT_STEPS
        if is_hurried and process.field.moves and is_stiff:
            raise OutOfReachError(Unreachable.STIFF())

    paths = process.unsettled(PILOT_PATHS)
    rate = first = max(rate, fastest_rate(paths), process.field.timeline.pace(horizon))
    require_explicit(rate)
    if paths.field.moves:
        require_steps(duration / step_for(rate))
    paths = process.start(PILOT_PATHS, step_for(rate))
    paths.jumps.deadline = horizon if is_hurried else None
    for end in np.linspace(0, horizon, 17):
        paths.advance(end, step_for(rate))
        met = fastest_rate(paths)
        require_explicit(met if np.isfinite(paths.values).all() else math.inf)
        # The rates of a path that explodes would take the step to nothing.
        rate = min(max(rate, met), max(first, _COARSE * 5 * MANY_STEPS / duration))
    steps = duration / step_for(rate) if paths.tally.steps else 0
    return step_for(rate), _cost(process, Tally(steps=math.ceil(steps), jumps=paths.tally.jumps))


def _cost(process: Process, tally: Tally) -> float:
    field = process.field
    solving = len(field.row) ** 2 if process.stiffness else 0
    leaping = _STEPS_FOR_A_LEAP * field.cost if process.exact_until < math.inf else 0
    return (field.cost + solving + leaping) * (
        1 + tally.steps
    ) + field.cost * _STEPS_FOR_A_JUMP * tally.jumps / PILOT_PATHS


def round_down(value: float) -> Fraction:
    """Rounds down to 1, 2 or 5 times a power of ten.

    >>> round_down(0.037)
    Fraction(1, 50)
    """
    if not 1e-300 < value < 1e300:
        raise LimitError(Unreachable.BEYOND_FLOATS())
    value *= 1 + 1e-9
    power = Fraction(10) ** math.floor(math.log10(value))
    return power * max(digit for digit in (1, 2, 5) if digit == 1 or digit * power <= value)
