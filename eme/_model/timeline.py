"""The times at which a numerical method must stop, because a coefficient jumps or an event acts.

With the drift piecewise(1, t < 1, 2) and an event at t = 2, the time from 0 to 3 has the pieces 0-1, 1-2 and 2-3.
No pulse is missed, however short. A linear switch has exact times. For any other, `monotone` cuts the time axis
into parts on which its argument is monotone, and on such a part it jumps only if it differs at the two ends.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from eme._errors import InputError, require_values
from eme._model.dynamics import Dynamics, Event
from eme._model.monotone import AT_ZERO, SAME_TIME, monotone_parts
from eme._model.switches import LinearSwitch, Switches, switches_in
from eme._model.symbols import bare_name
from eme._numbers.jets import number, program
from eme._numbers.tape import Floats, Program
from eme._reasons.exact import Refusal
from eme_backends.errors import LimitError, NoExactAnswerError
from eme_backends.scalars import (
    FUNCTIONS,
    Call,
    Exact,
    calls,
    differentiate,
    step,
    symbol,
    symbols,
    variables,
)

_MOST_JUMPS = 20_000
_SAMPLES = 8192
_LATEST = 1e18
_ROUNDING = 2e-15
"""At this relative distance from its time, a linear switch has the right value in floating point."""


def require_numbers(dynamics: Dynamics, method: str, more: Iterable[str] = ()) -> None:
    """Refuses a process that has parameters or unknown functions. `more` are the symbols of the queries."""
    names = dynamics.own_parameters() | set(more) | (symbols(*dynamics.coefficients()) & {*dynamics.given})
    if unknown := sorted(names.intersection(dynamics.given)):
        name = bare_name(unknown[0])
        example = f'--set "{name}=1 + t", or in Python model.subs({name}="1 + t")'
        raise InputError(f"{method} needs the function {unknown[0]}; give it as in {example}")
    require_values(names - {"t", *dynamics.starts, *dynamics.laws, *dynamics.stationary}, method)


def require_no_pole(dynamics: Dynamics, end: float) -> None:
    """Refuses times past a pole, where nothing is defined although a numerical method may step across it."""
    guards = (guard.value for own in dynamics.guards.values() for guard in own if guard.relation == "!=")
    for divisor in dict.fromkeys(value for value in guards if symbols(value) == {"t"}):
        times = _near_zeros(divisor, end)
        nearby = np.clip(times + np.array([[-1], [0], [1]]) * end / _SAMPLES, 0, end)
        before, here, after = abs(_sampled(program([divisor]), nearby))
        # A divisor may also jump across 0, which does no harm.
        is_pole = (here < 1e-6 * np.maximum(before, after)) & (times > 2 * AT_ZERO * end) & (times < end * (1 - 1e-12))
        if is_pole.any():
            raise NoExactAnswerError(Refusal.PAST_A_POLE(divisor=divisor, time=f"{times[is_pole].min():.6g}"))


def _near_zeros(value: Exact, end: float) -> Floats:
    """Returns times among which are all the zeros of a function of time: where it crosses 0, turns or jumps."""
    *switches, sign = switches_in([step(value)])
    inner = _jumps_of(switches, 0, end)
    parts = _parts_to_search(sign, inner, 0, end)
    crossings = _bisected(program([symbol(sign)]), parts[:_MOST_JUMPS], end)
    turns = parts[np.diff(parts).ravel() <= SAME_TIME * parts[:, 1], 1]
    return np.array([*(jump.time for jump in (*inner, *crossings)), *turns])


class Span(NamedTuple):
    """A piece of time over which nothing jumps in time, and the events at its end."""

    start: float
    end: float
    first: float
    last: float
    """Coefficients are read between `first` and `last`, which lie just inside the span."""
    events: tuple[Event, ...]

    def inside(self, time: float) -> float:
        """Returns the nearest time at which coefficients may be read."""
        return min(max(time, self.first), self.last)


class _Jump(NamedTuple):
    """The time at which something jumps, between a time with the old value and one with the new."""

    before: float
    time: float
    after: float


class Timeline:
    """The switches and events of a process that has no clocks, and numbers for all its parameters."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._events: dict[float, list[Event]] = {}
        for event in dynamics.events:
            self._events.setdefault(number(event.time), []).append(event)
        self._event_times = sorted(self._events)
        timed = [value for value in replace(dynamics, events=()).coefficients() if "t" in symbols(value)]
        self._switches = [switch for switch in switches_in(timed) if symbols(switch.argument) == {"t"}]
        found = {call for value in timed for call in calls(value) if symbols(call.argument) == {"t"}}
        slopes = {call: differentiate(symbol(call), "t") for call in found.difference(self._switches)}
        self._waves = [(symbol(call), slope) for call, slope in slopes.items() if slope]
        self.is_gradual = any(map(_varies, timed))
        """Whether a coefficient changes in time between its jumps."""
        self._horizon = 0.0
        self._jumps: list[_Jump] = []
        self._staircases: dict[str, tuple[Floats, Floats]] = {}

    def tabulated(self, dynamics: Dynamics) -> Dynamics:
        """Returns the process with a symbol for each long sum of steps. `levels` gives the values of those symbols."""
        switches = Switches()
        short = switches.tabulated
        dynamics = replace(
            dynamics,
            drift={x: short(c) for x, c in dynamics.drift.items()},
            noise={x: {w: short(c) for w, c in row.items()} for x, row in dynamics.noise.items()},
            jumps=tuple(replace(jump, rate=short(jump.rate)) for jump in dynamics.jumps),
        )
        for name, (times, levels) in switches.staircases.items():
            self._staircases[name] = np.array([*map(number, times)]), np.array([*map(number, levels)])
        return dynamics

    def levels(self, time: Any) -> dict[Any, Any]:
        """Returns the value of each staircase at a time, or at an array of times."""
        return {name: own[times.searchsorted(time, "right")] for name, (times, own) in self._staircases.items()}

    def at_start(self) -> tuple[Event, ...]:
        """Returns the events at time 0."""
        return tuple(self._events.get(0.0, ()))

    def pieces(self, start: float, end: float) -> Iterator[Span]:
        """Yields the pieces between two times. An event at `end` is included, and one at `start` is not."""
        self.look_ahead(end)
        nearby = slice(
            bisect_left(self._jumps, start * (1 - SAME_TIME), key=lambda jump: jump.time),
            bisect_right(self._jumps, end * (1 + SAME_TIME), key=lambda jump: jump.time),
        )
        stops = [jump for jump in self._jumps[nearby] if jump.after >= start and jump.before <= end]
        stops += (_Jump(time, time, time) for time in (start, end, *self._events_within(start, end)))
        stops.sort()
        groups = stops[:1]
        for stop in stops[1:]:
            is_same = stop.before <= groups[-1].after + SAME_TIME * stop.after
            if is_same and (len(groups) > 1 or stop.after < end):
                groups[-1] = groups[-1]._replace(after=max(stop.after, groups[-1].after))
            else:
                groups.append(stop)
        for previous, stop in pairwise(groups):
            here = [time for time in self._events_within(start, min(stop.after, end)) if time >= stop.before]
            time = end if stop.after >= end else here[0] if here else stop.time
            yield Span(start, time, previous.after, stop.before, tuple(e for at in here for e in self._events[at]))
            start = time

    def _events_within(self, start: float, end: float) -> list[float]:
        return self._event_times[bisect_right(self._event_times, start) : bisect_right(self._event_times, end)]

    def look_ahead(self, end: float) -> None:
        """Finds the jumps up to this time, so that many short spans share one search."""
        if end > self._horizon:
            self._jumps += _jumps_of(self._switches, self._horizon, end)
            self._jumps.sort(key=lambda jump: jump.time)
            self._horizon = end

    def pace(self, end: float, *, start: float = 0, only_rising: bool = False) -> float:
        """Returns the fastest rate at which a function of time changes in this span, relative to its size."""
        times = np.linspace(start, end, 2 * _SAMPLES + 1)[1::2]
        sampled = program(value for pair in self._waves for value in pair)({"t": times})
        if only_rising:
            sampled[1::2] = [
                slope * (slope * value > 0) for value, slope in zip(sampled[::2], sampled[1::2], strict=True)
            ]
        largest = np.array([abs(np.nan_to_num(values, posinf=0, neginf=0)).max() for values in sampled])
        return float(np.nan_to_num(largest[1::2] / largest[::2], posinf=0).max(initial=0))

    def last_change(self) -> float:
        """Returns a time after which nothing jumps until t = 1e18, or infinity if the jumps go on and on."""
        try:
            jumps = _jumps_of(self._switches, 0, _LATEST)
        except LimitError:
            return math.inf
        return max([0.0, *self._events, *(jump.after for jump in jumps)])


def _jumps_of(switches: Iterable[Call], start: float, end: float) -> list[_Jump]:
    """Returns the jumps of some switches, whose inner ones are among them and come first."""
    found: dict[Call, list[_Jump]] = {}
    room = _MOST_JUMPS
    for switch in switches:
        if linear := LinearSwitch.of(switch.function, switch.argument):
            _require_room(linear.jump_count(Fraction(start), Fraction(end)), room, end)
            times = (number(linear.time_of(n)) for n in linear.thresholds(Fraction(start), Fraction(end)))
            found[switch] = [_around(time, end) for time in times if time or linear.slope < 0]
        else:
            own = program([symbol(switch)])
            # A sample may miss jumps, but it shows at once when there are far too many.
            sample = _sampled(own, np.linspace(start, end, 8 * _SAMPLES))
            _require_room(int(np.count_nonzero(np.diff(sample))), room, end)
            inner = [jump for call in switches_in([switch.argument]) for jump in found[call]]
            found[switch] = _bisected(own, _parts_to_search(switch, inner, start, end), end)
        _require_room(len(found[switch]), room, end)
        room -= len(found[switch])
    return [jump for jumps in found.values() for jump in jumps]


def _around(time: float, end: float) -> _Jump:
    return _Jump(time * (1 - _ROUNDING), time, time * (1 + _ROUNDING) or AT_ZERO * end)


def _require_room(count: int, room: int, end: float) -> None:
    if count > room:
        raise LimitError(Refusal.FREQUENT_JUMPS(most=_MOST_JUMPS, end=f"{end:g}"))


def _parts_to_search(switch: Call, inner: Iterable[_Jump], start: float, end: float) -> Floats:
    """Returns the monotone parts of a switch, given the jumps of the switches within it."""
    spans = []
    for jump in sorted(inner):
        if start < jump.before:
            spans.append((start, min(jump.before, end)))
        start = max(start, jump.after)
    if start < end:
        spans.append((start, end))
    return monotone_parts(switch, np.reshape(spans, (-1, 2)))


def _bisected(switch: Program, parts: Floats, end: float) -> list[_Jump]:
    """Returns the jumps within some spans, on each of which the switch is monotone."""
    found: list[_Jump] = []
    low, high = parts.T
    while len(low):
        differs = _sampled(switch, low) != _sampled(switch, high)
        low, high = low[differs], high[differs]
        _require_room(len(found) + len(low), _MOST_JUMPS, end)
        middle = (low + high) / 2
        is_done = (middle == low) | (middle == high) | (high <= AT_ZERO * end)
        found += map(_Jump, low[is_done].tolist(), high[is_done].tolist(), high[is_done].tolist())
        low, middle, high = low[~is_done], middle[~is_done], high[~is_done]
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
    return found


def _varies(value: Exact) -> bool:
    """Tells whether it holds t, other than in a switch on time alone."""

    def is_smooth(call: Call) -> bool:
        return not FUNCTIONS[call.function].is_switch or not symbols(call.argument) <= {"t"}

    return any(is_smooth(v) and _varies(v.argument) if isinstance(v, Call) else v == "t" for v in variables(value))


def _sampled(function: Program, times: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.broadcast_to(np.nan_to_num(function({"t": times})[0]), times.shape)
