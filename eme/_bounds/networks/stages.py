"""Cuts a network's time into stages, within which no rate changes and no event acts.

The rate 2 + step(t - 1), with an event at t = 3, gives the stages from 0, from 1 and from 3.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from eme._errors import NotApplicableError
from eme._model.dynamics import Dynamics, Event, Jump
from eme._model.switches import Switches, switches_in
from eme._model.timeline import without_clocks
from eme_backends.errors import UndefinedError
from eme_backends.printing import text
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    differentiate,
    substitute,
    symbol,
    symbols,
)

_MOST_STAGES = 1000


@dataclass(frozen=True)
class Stage:
    start: Fraction
    end: Fraction | None
    events: tuple[Jump, ...]
    """Each acts once at the start, in this order."""
    dynamics: Dynamics
    """Stages with the same rates share one object."""


def stages(dynamics: Dynamics, until: Fraction | None) -> Iterator[Stage]:
    """Up to and with a time, or for ever."""
    dynamics = without_clocks(dynamics)
    if symbols(*dynamics.coefficients()) & {*dynamics.given}:
        raise NotApplicableError("a function of time is not given")
    if symbols(*dynamics.starts.values()) & dynamics.stationary.keys():
        raise NotApplicableError("the start must be known; a stationary one is the long run from any other")
    due: dict[Fraction, list[Event]] = {}
    for event in dynamics.events:
        due.setdefault(_rational(event.time), []).append(event)
    times, switches = sorted(due), Switches()
    moved = {state for jump in dynamics.jumps for state in jump.sizes}
    settings = {state: at for state, at in dynamics.starts.items() if state not in moved and not symbols(at)}
    now, known = ZERO, list[Dynamics]()
    for _ in range(_MOST_STAGES):
        events = due.get(now, [])
        jumps = tuple(_as_jump(event, now) for event in events)
        for event in events:  # a rate constant that events set is a state, but a known one
            after = {state: substitute(value, {**settings, "t": now}) for state, value in event.values.items()}
            settings = {x: at for x, at in (settings | after).items() if x not in moved and not symbols(at)}
        constant, change = _held(dynamics, switches, now, settings)
        known += [constant] * (constant not in known)
        next_event = times[bisect_right(times, now) :][:1]
        end = min((time for time in (*next_event, change) if time is not None), default=None)
        if end is None or (until is not None and end > until):
            yield Stage(now, until, jumps, known[known.index(constant)])
            return
        yield Stage(now, end, jumps, known[known.index(constant)])
        now = end
    raise NotApplicableError(f"the rates change, or events act, more than {_MOST_STAGES:,} times")


def _as_jump(event: Event, now: Fraction) -> Jump:
    sizes = {state: substitute(value, {"t": now}) - symbol(state) for state, value in event.values.items()}
    return Jump(f"the event at t = {text(now)}", ONE, sizes)


def _held(
    dynamics: Dynamics, switches: Switches, now: Fraction, settings: Mapping[str, Exact]
) -> tuple[Dynamics, Fraction | None]:
    """Returns the network as it is just after a time, and the time at which that may end."""
    ends: list[Fraction | None] = []

    def held(value: Exact) -> Exact:
        try:
            [found], end = switches.held([substitute(switches.tabulated(value), settings)], now)
        except UndefinedError:
            raise NotApplicableError(f"{text(value)} is undefined from t = {text(now)} on") from None
        for argument in (switch.argument for switch in switches_in([found]) if symbols(switch.argument) == {"t"}):
            if symbols(differentiate(argument, "t")):
                raise NotApplicableError(f"a rate switches on {text(argument)}, which is not linear in t")
            raise NotApplicableError(f"a rate switches on {text(argument)}, at a time that is not rational")
        if "t" in symbols(found):
            raise NotApplicableError("a rate may change in time only by steps")
        ends.append(end)
        return found

    jumps = [Jump(j.name, held(j.rate), {x: held(c) for x, c in j.sizes.items()}) for j in dynamics.jumps]
    guards = {x: tuple(replace(g, value=held(g.value)) for g in own) for x, own in dynamics.guards.items()}
    constant = replace(dynamics, jumps=tuple(jump for jump in jumps if jump.rate), guards=guards, events=())
    return constant, min((end for end in ends if end is not None), default=None)


def _rational(time: Exact) -> Fraction:
    if not isinstance(time, Fraction):
        raise NotApplicableError(f"the time of an event holds {text(time)}, which is not rational")
    return time
