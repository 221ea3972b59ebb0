"""Turns events at fixed times into jumps that may come at any time.

A proof for the jumps carries over to the events, because each rule bounds a jump on its own: none lets a jump cancel a
drift, or counts on it to come.
"""

from dataclasses import replace

from eme._model.dynamics import Dynamics, Jump
from eme_backends.scalars import ONE, Exact, Placeholder, symbol

_EVENTS_LEFT = Placeholder("events left")


def with_events_as_jumps(dynamics: Dynamics, rate: Exact = ONE, *, counted: bool = False) -> Dynamics:
    """Returns a process that can go wherever this one does, since its events may come at any time.

    If they are `counted`, there are no more of them than in the model, so that doses leave a finite chain finite.
    """
    count: dict[str, Exact] = {_EVENTS_LEFT: -ONE} if counted else {}
    jumps = []
    for event in dynamics.events:
        sizes = {x: size for x, value in event.values.items() if (size := value - symbol(x))}
        jump = Jump("an event", rate * symbol(_EVENTS_LEFT) if counted else rate, sizes | count, is_event=True)
        jumps += [jump] if sizes and jump not in jumps else []
    starts = {**dynamics.starts, **dict.fromkeys(count, ONE * len(dynamics.events))}
    return replace(dynamics, starts=starts, jumps=(*dynamics.jumps, *jumps), events=())
