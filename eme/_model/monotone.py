"""Cuts spans of time into parts on which a function is monotone, by interval arithmetic on many spans at once.

The ends are floats that are rounded outward, so thousands of spans cost little more than one. That serves methods
which themselves work in floating point. An exact answer uses the rational intervals of `_numbers`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from eme._numbers.jets import number, program
from eme._numbers.tape import Floats
from eme._reasons.exact import Refusal
from eme_backends.errors import LimitError
from eme_backends.progress import report
from eme_backends.scalars import (
    FUNCTIONS,
    Call,
    Evaluator,
    Exact,
    Placeholder,
    differentiate,
    rewrite,
    substitute,
    symbol,
)

SAME_TIME = 1e-13
"""Times whose relative distance is below this are one."""
AT_ZERO = 2.0**-100
"""A time that is this share of the horizon cannot be told from 0."""

_MOST_OPEN_PARTS = 200_000
_ROUNDING = 2.0**-50
_RISING: Mapping[str, Any] = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt, "atan": np.arctan}


@dataclass(frozen=True)
class _Ranges:
    """An interval for each span."""

    low: Any
    high: Any

    @classmethod
    def outward(cls, low: Any, high: Any) -> _Ranges:
        """Allows for the rounding of the last operation. An end that is not a number may be anything."""
        low, high = low * (1 - np.sign(low) * _ROUNDING), high * (1 + np.sign(high) * _ROUNDING)
        return cls(np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high))

    def __add__(self, other: _Ranges) -> _Ranges:
        return _Ranges.outward(self.low + other.low, self.high + other.high)

    def __mul__(self, other: _Ranges) -> _Ranges:
        pairs = [(a, b) for a in (self.low, self.high) for b in (other.low, other.high)]
        corners = np.broadcast_arrays(*(np.where((a == 0) | (b == 0), 0.0, a * b) for a, b in pairs))
        return _Ranges.outward(np.min(corners, axis=0), np.max(corners, axis=0))

    def __truediv__(self, other: _Ranges) -> _Ranges:
        has_pole = (other.low <= 0) & (other.high >= 0)
        quotient = self * _Ranges.outward(1 / other.high, 1 / other.low)
        return _Ranges(np.where(has_pole, -np.inf, quotient.low), np.where(has_pole, np.inf, quotient.high))


def _applied(function: str, x: _Ranges) -> _Ranges:
    if function in ("sin", "cos"):
        # A wave moves no faster than its angle.
        middle, radius = (x.low + x.high) / 2, (x.high - x.low) / 2 + _ROUNDING * (abs(x.low) + abs(x.high))
        centre = np.sin(middle) if function == "sin" else np.cos(middle)
        wave = _Ranges.outward(centre - radius, centre + radius)
        return _Ranges(np.maximum(wave.low, -1), np.minimum(wave.high, 1))
    least = 0 if FUNCTIONS[function].domain else -np.inf
    return _Ranges.outward(*(_RISING[function](np.maximum(end, least)) for end in (x.low, x.high)))


def _ranges(value: Exact, low: Floats, high: Floats, constants: Mapping[str, Floats]) -> _Ranges:
    def rational(c: Fraction) -> _Ranges:
        return _Ranges.outward(np.float64(number(c)), np.float64(number(c)))

    given = {"pi": _Ranges.outward(np.pi, np.pi), "t": _Ranges(low, high)}
    given |= {name: _Ranges(values, values) for name, values in constants.items()}
    found = Evaluator(rational, given.__getitem__, _applied)(value)
    return _Ranges(np.broadcast_to(found.low, low.shape), np.broadcast_to(found.high, low.shape))


def monotone_parts(switch: Call, spans: Floats) -> Floats:
    """Returns the parts of some spans in which a switch may jump, in order. Each row holds the ends of one.

    On each part the argument of the switch is monotone, or the part is too short to divide. The switches within the
    argument must be constant on each span.
    """
    argument, inner = _without_switches(switch.argument)
    slope, levels = differentiate(argument, "t"), program(inner.values())
    kept, shortest = [np.empty((0, 2))], AT_ZERO * spans.max(initial=0)
    low, high = spans.T
    while len(low):
        report("finding the switches", len(kept))
        if len(low) > _MOST_OPEN_PARTS:
            raise LimitError(Refusal.CLOSE_JUMPS(switch=symbol(switch), most=_MOST_OPEN_PARTS))
        middle = (low + high) / 2
        with np.errstate(all="ignore"):
            constants = dict(zip(inner, levels({"t": middle}), strict=True))
            values, slopes = _ranges(argument, low, high, constants), _ranges(slope, low, high, constants)
            # The mean value theorem gives a far narrower range where the terms cancel, as those of (t - 1)^2 do.
            near = _ranges(argument, middle, middle, constants) + slopes * _Ranges.outward(low - middle, high - middle)
        least, most = np.maximum(values.low, near.low), np.minimum(values.high, near.high)
        may_jump = (least <= 0) & (most >= 0) if switch.function == "step" else np.ceil(least) <= most
        is_short = high - low <= np.maximum(SAME_TIME * high, shortest)
        is_kept = (slopes.low >= 0) | (slopes.high <= 0) | is_short
        kept.append(np.column_stack([low, high])[may_jump & is_kept])
        low, middle, high = (ends[may_jump & ~is_kept] for ends in (low, middle, high))
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
    parts = np.vstack(kept)
    return parts[np.argsort(parts[:, 0])]


def _without_switches(value: Exact) -> tuple[Exact, dict[str, Exact]]:
    """Returns the value with a symbol for each switch in it, and what these symbols stand for."""
    inner: dict[str, Exact] = {}

    def apply(function: str, argument: Exact) -> Exact | None:
        if not FUNCTIONS[function].is_switch:
            return None
        name = Placeholder(f"switch{len(inner)}")
        inner[name] = substitute(FUNCTIONS[function](argument), inner)
        return symbol(name)

    return rewrite(value, apply), inner
