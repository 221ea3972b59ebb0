"""Tells a numerical method when it has left the domain of a root, a logarithm or a `piecewise`.

Such a method takes a negative radicand as 0. That is right only if the method's own error made it negative, so a
radicand is breached where its depth below 0 is more than a share of its size that this error explains.

A guard that only an event needs holds at that time only: under `at t = 1: x = log(x)`, x may be negative at any other.
"""

import math
from collections.abc import Container, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics, Event
from eme._numbers.jets import program
from eme_backends.printing import text
from eme_backends.scalars import Exact, differentiate, restricted_calls, symbols

_ROUNDING = 1e-6
"""An integrator of differential equations may err by this share."""
OVERSHOOT = 0.05
"""Time steps may err by this share where noise drives the paths against a root's zero. No estimate survives more."""
SLIGHT_OVERSHOOT = 0.0005
"""Elsewhere they err by this share at most, and more than that is worth a warning."""
_SHRINKING = 0.6
"""A greater depth is still that of the steps, if it shrinks to this share from the longest steps to the shortest."""


class Domain:
    """The radicands among some guards that read nothing but time and the `known` names."""

    def __init__(self, guards: Iterable[Condition], known: Container[Hashable]) -> None:
        signed = (guard.value for guard in guards if guard.relation != "!=")
        self._radicands = [value for value in signed if all(name in known for name in symbols(value) - {"t"})]
        self._program = program(self._radicands)

    def breaches_along(self, inputs: Mapping[Any, Any], count: int) -> list[tuple[Exact, int]]:
        """Returns each radicand that is breached at one of `count` points of a solution, with the first such point."""
        found = []
        for radicand, values in zip(self._radicands, self._program(inputs), strict=True):
            values = np.broadcast_to(np.nan_to_num(values, posinf=0, neginf=0), count)
            if (is_outside := values < -_ROUNDING * abs(values).max()).any():
                found.append((radicand, int(is_outside.argmax())))
        return found

    def breaches_on(self, inputs: Mapping[Any, Any], shape: tuple[int, ...], slack: float) -> list[Exact]:
        """Returns the radicands that are breached on a sample of paths. `shape` is that of a state: copies by paths."""
        found = []
        for radicand, values in zip(self._radicands, self._program(inputs), strict=True):
            depths = np.broadcast_to(np.maximum(-values, 0), shape).mean(axis=1)
            if not depths.mean() > 0:
                continue
            is_slight = depths.mean() <= slack * np.mean(abs(values))
            is_shrinking = depths[0] < _SHRINKING * depths[-1] < math.inf
            if not (is_slight or is_shrinking) or is_of_branches(radicand):
                found.append(radicand)
        return found


def is_of_branches(guard: Exact) -> bool:
    """Tells whether a guard is made of conditions alone, as is that of a `piecewise` that has no last value."""
    return not any(differentiate(guard, name) for name in symbols(guard))


def breach(guard: Exact) -> str:
    """Returns the words for a guard that fails."""
    if is_of_branches(guard):
        return "no condition of a piecewise holds"
    return f"{text(guard)} is negative under a root or a logarithm"


def guards_at(event: Event, dynamics: Dynamics) -> list[Condition]:
    """Returns the guards of the roots and logarithms in an event's values."""
    written = _radicands(event.values.values())
    guards = (guard for state in event.values for guard in dynamics.guards.get(state, ()))
    return [guard for guard in guards if guard.relation != "!=" and guard.value in written]


def lasting_guards(dynamics: Dynamics) -> list[Condition]:
    """Returns all guards but those that only events need."""
    passing = {guard.value for event in dynamics.events for guard in guards_at(event, dynamics)}
    if passing:
        passing -= _radicands(replace(dynamics, events=()).coefficients())
    return [guard for own in dynamics.guards.values() for guard in own if guard.value not in passing]


def _radicands(values: Iterable[Exact]) -> set[Exact]:
    return {Condition.of(call.argument, ">=").value for call in restricted_calls(*values)}
