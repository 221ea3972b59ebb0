"""Cuts a network's time into stages, within which no rate changes and no event acts.

The rate 2 + step(t - 1), with an event at t = 3, gives the stages from 0, from 1 and from 3.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from eme._errors import NotApplicableError
from eme._model.clocks import without_clocks
from eme._model.dynamics import Dynamics, Event, Jump
from eme._model.switches import Switches, switches_in
from eme._reasons.bounds import ByTruncation
from eme_backends.errors import UndefinedError
from eme_backends.printing import text
from eme_backends.progress import report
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
class NetworkStage:
    start: Fraction
    duration: Fraction
    """A last stage that never ends has 0."""
    events: tuple[Jump, ...]
    """Each acts once at the start, in this order."""
    dynamics: Dynamics
    """Stages with the same rates share one object."""


def stages(dynamics: Dynamics, until: Fraction | None) -> Iterator[NetworkStage]:
    """Yields the stages up to a time, with the events at that time. None is for ever."""
    dynamics = without_clocks(dynamics)
    if symbols(*dynamics.coefficients()) & {*dynamics.given}:
        raise NotApplicableError(ByTruncation.UNKNOWN_FUNCTION())
    if symbols(*dynamics.starts.values()) & dynamics.stationary.keys():
        raise NotApplicableError(ByTruncation.STATIONARY_START())
    due: dict[Fraction, list[Event]] = {}
    for event in dynamics.events:
        if not isinstance(event.time, Fraction):
            raise NotApplicableError(ByTruncation.IRRATIONAL_EVENT(time=event.time))
        due.setdefault(event.time, []).append(event)
    times, switches = sorted(due), Switches()
    moved = {state for jump in dynamics.jumps for state in jump.sizes}
    settings = {state: at for state, at in dynamics.starts.items() if state not in moved and not symbols(at)}
    now, known = ZERO, list[Dynamics]()
    for done in range(_MOST_STAGES):
        report("cutting the time into stages", done)
        events = due.get(now, [])
        jumps = tuple(_as_jump(event, now) for event in events)
        for event in events:  # a rate constant that events set is a state, but a known one
            after = {state: substitute(value, {**settings, "t": now}) for state, value in event.values.items()}
            settings = {x: at for x, at in (settings | after).items() if x not in moved and not symbols(at)}
        constant, change = _held(dynamics, switches, now, settings)
        if constant not in known:
            known.append(constant)
        next_event = times[bisect_right(times, now) :][:1]
        end = min((time for time in (*next_event, change) if time is not None), default=None)
        if end is None or (until is not None and end > until):
            yield NetworkStage(now, ZERO if until is None else until - now, jumps, known[known.index(constant)])
            return
        yield NetworkStage(now, end - now, jumps, known[known.index(constant)])
        now = end
    raise NotApplicableError(ByTruncation.MANY_STAGES(most=_MOST_STAGES))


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
            raise NotApplicableError(ByTruncation.UNDEFINED_FROM(value=value, time=now)) from None
        for argument in (switch.argument for switch in switches_in([found]) if symbols(switch.argument) == {"t"}):
            code = (
                ByTruncation.CURVED_SWITCH if symbols(differentiate(argument, "t")) else ByTruncation.IRRATIONAL_SWITCH
            )
            raise NotApplicableError(code(argument=argument))
        if "t" in symbols(found):
            raise NotApplicableError(ByTruncation.GRADUAL_RATE())
        ends.append(end)
        return found

    jumps = [Jump(j.name, held(j.rate), {x: held(c) for x, c in j.sizes.items()}) for j in dynamics.jumps]
    guards = {x: tuple(replace(g, value=held(g.value)) for g in own) for x, own in dynamics.guards.items()}
    constant = replace(dynamics, jumps=tuple(jump for jump in jumps if jump.rate), guards=guards, events=())
    return constant, min((end for end in ends if end is not None), default=None)
