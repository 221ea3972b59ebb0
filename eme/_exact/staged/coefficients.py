"""A model as a process in the states alone, whose coefficients are functions of the running time."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cmp_to_key

from eme._exact.time.onset import integrable, onsets
from eme._exact.time.running import NOW, at_time, runs
from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics, Event
from eme._model.symbols import FunctionAt
from eme_backends.errors import UndefinedError
from eme_backends.scalars import (
    FUNCTIONS,
    ONE,
    ZERO,
    Call,
    Exact,
    calls,
    denominator_factors,
    differentiate,
    factor_value,
    powers_of,
    step,
    substitute,
    substitution,
    symbol,
    symbols,
    variables,
)


def in_running_time(dynamics: Dynamics) -> tuple[Dynamics, dict[str, Exact]]:
    """Returns the process, and the function of time behind each state that is gone: a clock, or a set constant."""
    meanings = {name: substitute(meaning, {"t": symbol(NOW)}) for name, meaning in dynamics.clocks.items()}
    meanings |= {value: symbol(FunctionAt(value.function, symbol(NOW))) for value in dynamics.given}
    now = substitution({"t": symbol(NOW), **meanings})
    events = [Event(e.time, {x: at_time(now(c), e.time) for x, c in e.values.items()}) for e in dynamics.events]
    constants, events = _set_constants(dynamics, events)
    meanings |= constants
    rest = replace(dynamics, events=()).without(meanings).map(substitution({"t": symbol(NOW), **meanings}))
    assumptions = (*dynamics.assumptions, Condition(symbol(NOW), ">="))
    result = replace(rest, assumptions=assumptions, events=tuple(events), given=())
    return result, meanings


def _set_constants(dynamics: Dynamics, events: list[Event]) -> tuple[dict[str, Exact], list[Event]]:
    """A rate constant k that an event sets is a step function. As a state it would keep k X from closing."""

    def compared(one: Event, other: Event) -> int:
        is_earlier = Condition(other.time - one.time, ">").holds(dynamics.assumptions)
        if is_earlier is None:
            raise LookupError
        return -1 if is_earlier else 0

    moving = {*dynamics.drift, *dynamics.noise, *(x for jump in dynamics.jumps for x in jump.sizes)}
    random = {*dynamics.starts, *dynamics.laws, *dynamics.stationary}
    known = {
        x for event in events for x in event.values if x not in moving and not symbols(dynamics.starts[x]) & random
    }
    assigned = [(x, symbols(value)) for event in events for x, value in event.values.items()]
    while lost := {x for x, read in assigned if x in known and read & (random - known)}:
        known -= lost
    try:
        ordered = sorted(events, key=cmp_to_key(compared)) if known else []
    except LookupError:
        return {}, events
    current = {x: dynamics.starts[x] for x in sorted(known)}
    solutions, rest = dict(current), []
    for event in ordered:
        values = {x: substitute(value, current) for x, value in event.values.items()}
        for x in known & values.keys():
            solutions[x] += (values[x] - current[x]) * step(symbol(NOW) - event.time)
            current[x] = values.pop(x)
        rest += [Event(event.time, values)] if values else []
    return solutions, rest if known else events


def coefficients(dynamics: Dynamics) -> list[Exact]:
    """Returns the coefficients that hold the running time."""
    every = [*replace(dynamics, events=()).coefficients(), *dynamics.covariance.values()]
    return [value for value in every if any(map(runs, symbols(value)))]


def needs_of(value: Exact, is_of_time: Callable[[Exact], bool], *, in_power: bool = False) -> Iterator[Condition]:
    """Yields what the quotients, roots and logarithms of time alone need, for the value to be finite and real."""
    for factor in map(factor_value, denominator_factors(value)):
        if is_of_time(factor):
            yield Condition.of(factor, "!=")
    for call in sorted(variable for variable in variables(value) if isinstance(variable, Call)):
        if FUNCTIONS[call.function].domain and is_of_time(call.argument):
            power = _positive_power(value, call) if in_power and call.function == "log" else None
            yield Condition.of(call.argument, ">=" if call.function == "sqrt" or power else ">")
        yield from needs_of(call.argument, is_of_time, in_power=call.function == "exp")


def _positive_power(exponent: Exact, logarithm: Call) -> Exact | None:
    """Returns the p of exp(p log(u)), unless it is known not to be positive."""
    match powers_of(exponent, logarithm):
        case [_, power] if not differentiate(power, NOW) and Condition(power, ">").holds() is not False:
            return power
    return None


def needs_from_zero(value: Exact, is_of_time: Callable[[Exact], bool], least: Exact = -ONE) -> list[Condition]:
    """Works as `needs_of` does, but at t = 0 the value may grow like a power of t that is above the least."""
    if (powers := integrable(value, least)) is None:
        return list(needs_of(value, is_of_time))
    rests = [onset.rest for onset in onsets(value)]
    powers += (power for rest in rests for _, power in powers_at_zero(rest, is_of_time))
    return [*powers, *(need for rest in rests for need in needs_of(rest, is_of_time))]


def powers_at_zero(value: Exact, is_of_time: Callable[[Exact], bool]) -> Iterator[tuple[Condition, Condition]]:
    """A power u^p with a symbolic p is read as needing u > 0. Where u starts at 0, p > 0 takes its place."""
    for outer in sorted(calls(value)):
        for inner in sorted(variables(outer.argument)) if outer.function == "exp" else ():
            if isinstance(inner, Call) and inner.function == "log" and is_of_time(inner.argument):
                power = _positive_power(outer.argument, inner)
                with suppress(UndefinedError):
                    if power and symbols(power) and not at_time(inner.argument, ZERO):
                        yield Condition.of(inner.argument, ">"), Condition.of(power, ">")
