"""Raises the effort step by step, and yields each interval that is tighter than the last.

The effort always ends with a `NotApplicableError` that says why.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

from eme._bounds.enclosure import SQUARES, Enclosure
from eme._bounds.squares.prover import Prover, Times
from eme._bounds.squares.ranges import levels_over
from eme._bounds.squares.search.questions import long_run
from eme._bounds.squares.search.schedule import Planner
from eme._bounds.squares.search.shape import Shape
from eme._errors import InputError, NotApplicableError
from eme._model.dynamics import Dynamics
from eme._numbers.intervals import Interval
from eme._solvability.domains.region import find_region
from eme_backends import Backend
from eme_backends.scalars import Exact, symbol, symbols

_CHEAP_WORK = 3e6
_MAX_MONOMIALS = 800

Level = tuple[Shape, Iterable[Interval]]


def at_time(dynamics: Dynamics, polynomial: Exact, time: Exact | None, backend: Backend) -> Iterator[Enclosure]:
    """Ever tighter bounds on the mean at this time.

    A time of None is the long run. Those bounds hold for every stationary law on the region that the process keeps,
    for the averages of the mean over ever longer times, and so for its limit if it has one.
    """
    yield from _enclosures(dynamics, polynomial, None if time is None else (time, time), backend)


def over_range(
    dynamics: Dynamics, polynomial: Exact, start: Exact, end: Exact | None, backend: Backend
) -> Iterator[Enclosure]:
    """Ever tighter bounds that the mean keeps at every time from start to end, where None is no end."""
    yield from _enclosures(dynamics, polynomial, (start, end), backend)


def _levels(prover: Prover, times: Times) -> Iterator[Level]:
    if times is None:
        for shape in prover.shapes(lambda shape: shape.size <= _MAX_MONOMIALS, forever=True):
            yield shape, [prover.prove(shape, partial(long_run, shape), None)]
    elif times[0] == times[1]:
        planner = Planner(*times)
        for shape in prover.shapes(planner.can_afford, forever=False):
            yield shape, [prover.prove(shape, partial(planner.question, shape), times)]
    else:
        yield from levels_over(prover, *times)


def _doubt(dynamics: Dynamics, prover: Prover) -> str | None:
    if (region := find_region(dynamics)) is None or region.provisos:
        return "no rate and no radicand becomes negative"
    if dynamics.stationary and prover.model.region.faces:
        return "the stationary start lies in the region that the process keeps"
    if dynamics.stationary and not _is_stationary(dynamics):
        return "the partly stationary start has all moments"
    return None


def _is_stationary(dynamics: Dynamics) -> bool:
    """Whether the law is a stationary one at every time."""
    return dynamics.starts == {x: symbol(name) for name, x in dynamics.stationary.items()}


def _enclosures(dynamics: Dynamics, f: Exact, times: Times, backend: Backend) -> Iterator[Enclosure]:
    """A law with two peaks shows no progress until the degree is high, so cheap levels are tried regardless."""
    drawn = {name: x for name, x in dynamics.stationary.items() if name in symbols(*dynamics.starts.values())}
    dynamics = replace(dynamics, stationary=drawn)
    if _is_stationary(dynamics):
        times = None
    prover = Prover(dynamics, f, backend, long_run=times is None)
    doubt = _doubt(dynamics, prover)
    best, stalls = Interval(), 0
    for shape, intervals in _levels(prover, times):
        before = best
        for found in intervals:
            if best & found != best:
                best &= found
                if doubt and best.low > best.high:
                    raise InputError(f"it is false that {doubt}: the bounds that would follow contradict each other")
                yield Enclosure.by(SQUARES, best, doubt)
        stalls = 0 if best.width < before.width * Fraction(49, 50) else stalls + 1
        if stalls >= 2 and shape.work > _CHEAP_WORK:
            break
    if best == Interval():
        raise NotApplicableError("no sum of squares that bounds it was found, within the limits on size")
    if stalls < 2:
        raise NotApplicableError("a higher degree is beyond the limit on size, or needs moments that may not exist")
    if times is None:
        raise NotApplicableError(
            "higher degrees did not narrow it. A long run holds every stationary law, such as one that rests at an "
            "absorbing 0; a finite time follows the model's start"
        )
    raise NotApplicableError("higher degrees did not narrow it")
