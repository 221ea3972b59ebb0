"""The times at which to draw formulas, and their values there."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from eme._errors import InputError
from eme._formulas.piecewise import Piecewise
from eme._formulas.time_function import TimeFunction
from eme._formulas.values.arrays import Floats
from eme._numbers.balls import ball, precision
from eme_backends.errors import EmeError
from eme_backends.scalars import Exact, Symbolic

_POINTS, _MOST_POINTS, _POINTS_IN_A_PERIOD = 400, 6000, 24
_SETTLED = 0.01
_LARGEST_DRAWN = 1e300


def as_float(time: Exact) -> float:
    with precision(64):
        return float(ball(time))


def values_at(formula: TimeFunction, times: Any) -> Floats:
    """Returns the values, with nan, which is a gap in a line, where the formula is undefined or overflows."""
    values = formula.floats(np.asarray(times, dtype=float))
    return np.where(abs(values) < _LARGEST_DRAWN, values, np.nan)


def given_span(times: Any) -> tuple[float, float] | None:
    """Returns the span of some times, from 0 if there is one. The long run takes no room, and alone it gives None."""
    if times is None:
        return None
    if isinstance(times, range):
        times = [*times[:1], *times[-1:]]
    try:
        listed = np.ravel(np.asarray(times, dtype=object))
        floats = np.array([as_float(t) if isinstance(t, Symbolic) else float(t) for t in listed if t is not None])
    except (TypeError, ValueError, OverflowError, KeyError, EmeError):
        raise InputError("the times of a picture are numbers, as in times=(0, 10)") from None
    floats = floats[floats != math.inf]
    if not listed.size or not ((floats >= 0) & (floats < _LARGEST_DRAWN)).all():
        raise InputError("the times of a picture must be within floating point, and not negative")
    first, last = float(floats.min(initial=math.inf)), float(floats.max(initial=0))
    return (first if first < last else 0.0, last) if last else None


def duration(formulas: Sequence[TimeFunction]) -> float:
    """Returns a time that shows each piece, and then how the formulas settle, grow or swing."""
    horizons = [formula.horizon() for formula in formulas]
    end = max(filter(None, horizons), default=math.inf) if all(horizons) else math.inf
    known = [formula.duration() for formula in formulas]
    others = [formula for formula, span in zip(formulas, known, strict=True) if span is None]
    settled = max([*filter(None, known), _time_to_settle(others) if others else 0])
    return min(max(settled, 1.5 * max(_breaks(formulas), default=0)), end)


def _breaks(formulas: Sequence[TimeFunction]) -> list[float]:
    return [as_float(piece.start) for f in formulas if isinstance(f, Piecewise) for piece in f.pieces[1:]]


def _time_to_settle(formulas: Sequence[TimeFunction]) -> float:
    rates = _rates(formulas)
    decays, growths = -rates.real[rates.real < 0], rates.real[rates.real > 0]
    swings = abs(rates.imag[(rates.imag != 0) & (rates.real >= 0)])
    periods = 6 * math.pi / swings.min() if swings.size else 0
    if growths.size:
        return float(max(3 / growths.max(), min(periods, 8 / growths.max())))
    if not decays.size:
        return float(periods or 10)
    # A power of t delays a decay, and a slow one may be too small to see: the values decide.
    times = np.geomspace(0.1 / decays.max(), 40 / decays.min(), 160)
    ends = [_settling_time(values_at(formula, times), times) for formula in formulas]
    return float(max(periods, *(end or 5 / decays.min() for end in ends)))


def grid(formulas: Sequence[TimeFunction], start: float, end: float) -> Floats:
    """Returns times that are dense enough for the fastest swing, and for a quick change at the start."""
    if not start < end < _LARGEST_DRAWN:
        raise InputError("the times of this picture are beyond floating point; give others")
    periods = abs(_rates(formulas).imag).max(initial=0) * (end - start) / (2 * math.pi)
    count = int(min(max(_POINTS, periods * _POINTS_IN_A_PERIOD), _MOST_POINTS))
    return np.union1d(np.linspace(start, end, count), start + (end - start) * np.geomspace(1e-4, 0.02, 24))


def _settling_time(values: Floats, times: Floats) -> float | None:
    """Returns None if the values keep moving, or never move."""
    distance = np.nan_to_num(abs(values - values[-1]))
    moving = np.flatnonzero(distance > _SETTLED * distance.max())
    return 1.25 * float(times[moving[-1]]) if moving.size and times[moving[-1]] < times[-1] / 2 else None


def _rates(formulas: Sequence[TimeFunction]) -> Any:
    rates = np.array([rate for formula in formulas for rate in formula.rates()], dtype=complex)
    rates = rates[np.isfinite(rates)]
    return np.where(abs(rates.real) < 1e-30 * abs(rates.imag), 1j * rates.imag, rates)
