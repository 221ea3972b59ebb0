"""Adds SBML's events to the dynamics: as events at known times, as parts of jumps, or as unsupported.

In a pure jump process a condition on the states can only turn true at a jump. Where it does, the jump goes straight
to the values that the event assigns: under "X > 30: X = 0", a birth has the size 1 - (X + 1) [X = 30].
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

from eme._errors import Place
from eme._model.dynamics import Dynamics, Jump
from eme._model.networks.lenient import LenientScope
from eme._model.networks.schedule import EvaluatedTrigger, TimedEvents, UnsupportedEventError
from eme._numbers.constants import sign
from eme._sbml.extras import Trigger
from eme_backends.errors import UndefinedError
from eme_backends.scalars import ZERO, Exact, calls, differentiate, substitute, substitution, symbol, symbols


def with_events(
    dynamics: Dynamics, written: Sequence[Trigger], scope: LenientScope, horizon: Exact | None
) -> tuple[Dynamics, dict[str, Place]]:
    """Returns the dynamics with the events, and the states that events on the state assign."""
    triggers = [EvaluatedTrigger.of(trigger, scope) for trigger in written if trigger.assignments]
    failed: dict[EvaluatedTrigger, Exact] = {
        trigger: symbol(min(names)) for trigger in triggers if (names := trigger.timing & scope.unsupported.keys())
    }
    while True:
        # An event that waits on an unsupported one fails for the same reason.
        while led := {r: failed[f] for f in failed for r in triggers if r not in failed and r.timing & f.values.keys()}:
            failed |= led
        # What an unsupported event assigns drifts at an unknown rate.
        drift = dict(dynamics.drift)
        for trigger, stand_in in failed.items():
            drift |= {state: drift.get(state, ZERO) + stand_in for state in trigger.values}
        try:
            return _with_supported(
                replace(dynamics, drift=drift), [trigger for trigger in triggers if trigger not in failed], horizon
            )
        except UnsupportedEventError as unsupported:
            failed |= dict.fromkeys(unsupported.triggers, scope.stand_in(unsupported.error))


def _with_supported(
    dynamics: Dynamics, triggers: list[EvaluatedTrigger], horizon: Exact | None
) -> tuple[Dynamics, dict[str, Place]]:
    moving = {*dynamics.drift, *(state for jump in dynamics.jumps for state in jump.sizes)} - {"t"}
    while more := {
        state
        for trigger in triggers
        for state, value in trigger.values.items()
        if state not in moving and moving & (trigger.timing | symbols(value, trigger.volumes[state]))
    }:
        moving |= more
    on_state = [trigger for trigger in triggers if trigger.timing & moving]
    for trigger in triggers:
        if symbols(*trigger.volumes.values()) & trigger.values.keys():
            raise UnsupportedEventError("that assign both a concentration and the size of its compartment", trigger)
    for trigger in on_state:
        _check_on_state(trigger, triggers, dynamics)
    states = dynamics.starts.keys() - dynamics.clocks.keys()
    known = {state: dynamics.starts[state] for state in states - moving}
    events = TimedEvents([trigger for trigger in triggers if trigger not in on_state], known, states).events(horizon)
    starts = dynamics.starts
    early = [trigger for trigger in on_state if not trigger.written.held_before_start]
    if firing := {trigger: holds for trigger in early if (holds := _at(trigger.condition, starts, trigger))}:
        if events and not events[0].time:
            raise UnsupportedEventError("on the state that happen at the start, together with others,", *firing)
        starts = _assigned(starts, firing)
    if events and not events[0].time:
        starts = {**starts, **{state: substitute(value, starts) for state, value in events.pop(0).values.items()}}
    jumps = tuple(_with_triggers(jump, on_state) for jump in dynamics.jumps)
    assigned = {state: trigger.written.place for trigger in on_state for state in trigger.values}
    return replace(dynamics, starts=starts, jumps=jumps, events=tuple(events)), assigned


def _check_on_state(trigger: EvaluatedTrigger, triggers: list[EvaluatedTrigger], dynamics: Dynamics) -> None:
    if "t" in trigger.timing | trigger.reads:
        raise UnsupportedEventError("on the state that also read time", trigger)
    if trigger.timing & dynamics.drift.keys():
        raise UnsupportedEventError("on a state that changes other than by reactions", trigger)
    if trigger.delay:
        raise UnsupportedEventError("on the state that have a delay", trigger)
    if any(other is not trigger and trigger.timing & other.values.keys() for other in triggers):
        raise UnsupportedEventError("on a state that another event assigns", trigger)


def _with_triggers(jump: Jump, triggers: list[EvaluatedTrigger]) -> Jump:
    after = {state: symbol(state) + size for state, size in jump.sizes.items()}
    firing = {
        trigger: _at(trigger.condition, after, trigger) * (1 - trigger.condition)
        for trigger in triggers
        if _may_turn_true(trigger.condition, jump.sizes)
    }
    if not firing:
        return jump
    return replace(jump, sizes={state: value - symbol(state) for state, value in _assigned(after, firing).items()})


def _may_turn_true(condition: Exact, sizes: Mapping[str, Exact]) -> bool:
    """Tells whether a jump may turn the condition true. One that moves away from a lone threshold cannot."""
    if symbols(condition).isdisjoint(sizes):
        return False
    match list(calls(condition)):
        case [only] if condition in (symbol(only), 1 - symbol(only)):
            slopes = {state: differentiate(only.argument, state) for state in sizes}
            change = sum((slopes[state] * size for state, size in sizes.items()), ZERO)
            if not symbols(change, *slopes.values()):
                return sign(change if condition == symbol(only) else -change) not in (0, -1)
    return True


def _assigned(before: Mapping[str, Exact], firing: Mapping[EvaluatedTrigger, Exact]) -> dict[str, Exact]:
    """Returns the states after these events, each of which happens where its indicator is 1."""
    for one, other in combinations(firing, 2):
        if one.values.keys() & {*other.values, *other.reads} or other.values.keys() & one.reads:
            raise UnsupportedEventError("on the state that may happen at once, and share a variable,", one, other)
    after = dict(before)
    for trigger, indicator in firing.items():
        for state, value in trigger.values.items():
            old = before.get(state, symbol(state))
            after[state] = old + indicator * (_at(value * trigger.volumes[state], before, trigger) - old)
    return after


def _at(value: Exact, states: Mapping[str, Exact], trigger: EvaluatedTrigger) -> Exact:
    try:
        return substitution(states)(value)
    except UndefinedError as error:
        raise UnsupportedEventError(f"whose formulas are undefined ({error})", trigger) from None
