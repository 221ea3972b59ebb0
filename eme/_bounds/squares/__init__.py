"""Bounds on the mean of a polynomial, by sums of squares. The `search` proposes, and the `checker` decides.

The effort rises step by step, and each interval that is tighter than the last is yielded. It always ends with a
`NotApplicableError` that says why.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial, reduce
from operator import or_

from eme._bounds.enclosure import SQUARES, Enclosure
from eme._bounds.squares.prover import SquaresProver, Times
from eme._bounds.squares.search.problems import MeshPlanner, Shape, is_affordable, long_run
from eme._errors import InputError, NotApplicableError
from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics
from eme._numbers.intervals import Interval
from eme._reasons.bounds import Assumption, BySquares
from eme._reasons.reason import Reason
from eme._solvability.domains.region import find_region
from eme_backends import Backend
from eme_backends.scalars import Exact, symbol, symbols

_CHEAP_WORK = 3e6
_MAX_MONOMIALS = 800

Level = tuple[Shape, Iterable[Interval]]
_CUTS_PER_SHAPE = 6
_SLOWINGS = 4
_LEAST_GAIN = Fraction(1, 200)
"""A cut of a range must gain this share of the whole width."""


def at_time(
    dynamics: Dynamics, polynomial: Exact, time: Exact | None, backend: Backend, asked: Sequence[Condition] = ()
) -> Iterator[Enclosure]:
    """Yields ever tighter bounds on the mean at this time.

    A time of None is the long run. Those bounds hold for every stationary law on the region that the process keeps,
    for the averages of the mean over ever longer times, and so for its limit if it has one.
    """
    yield from _enclosures(dynamics, polynomial, None if time is None else (time, time), backend, asked)


def over_range(
    dynamics: Dynamics,
    polynomial: Exact,
    start: Exact,
    end: Exact | None,
    backend: Backend,
    asked: Sequence[Condition] = (),
) -> Iterator[Enclosure]:
    """Yields ever tighter bounds that the mean keeps at every time from start to end, where None is no end."""
    yield from _enclosures(dynamics, polynomial, (start, end), backend, asked)


def _levels(prover: SquaresProver, times: Times) -> Iterator[Level]:
    if times is None:
        for shape in prover.shapes(lambda shape: shape.size <= _MAX_MONOMIALS, forever=True):
            yield shape, [prover.prove(shape, partial(long_run, shape), None)]
    elif times[0] == times[1]:
        planner = MeshPlanner(*times)
        for shape in prover.shapes(planner.can_afford, forever=False):
            yield shape, [prover.prove(shape, partial(planner.problem, shape), times)]
    else:
        yield from _levels_over(prover, *times)


def _doubt(dynamics: Dynamics, prover: SquaresProver, asked: Sequence[Condition]) -> Reason | None:
    """The guards that the query has `asked` for are among those of the dynamics."""
    if (region := find_region(dynamics, asked=asked)) is None or region.provisos:
        return Assumption.QUERY_DEFINED() if asked else Assumption.NO_NEGATIVE_RATE()
    if dynamics.stationary and prover.model.region.faces:
        return Assumption.START_IN_REGION()
    if dynamics.stationary and not _is_stationary(dynamics):
        return Assumption.START_HAS_MOMENTS()
    return None


def _is_stationary(dynamics: Dynamics) -> bool:
    """Tells whether the law is a stationary one at every time."""
    return dynamics.starts == {x: symbol(name) for name, x in dynamics.stationary.items()}


def _enclosures(
    dynamics: Dynamics, f: Exact, times: Times, backend: Backend, asked: Sequence[Condition]
) -> Iterator[Enclosure]:
    """A law with two peaks shows no progress until the degree is high, so cheap levels are tried regardless."""
    drawn = {name: x for name, x in dynamics.stationary.items() if name in symbols(*dynamics.starts.values())}
    dynamics = replace(dynamics, stationary=drawn)
    if _is_stationary(dynamics):
        times = None
    prover = SquaresProver(dynamics, f, backend, long_run=times is None)
    doubt = _doubt(dynamics, prover, asked)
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
        raise NotApplicableError(BySquares.NO_CERTIFICATE())
    if stalls < 2:
        raise NotApplicableError(BySquares.HIGHEST_DEGREE())
    raise NotApplicableError(BySquares.STALLED_IN_THE_LONG_RUN() if times is None else BySquares.STALLED())


class _Span:
    def __init__(self, start: Exact, end: Exact | None, interval: Interval, pace: Fraction) -> None:
        self.start, self.end, self.interval = start, end, interval
        self.planner = MeshPlanner(start, end, pace)
        self.last_shape: Shape | None = None

    def tighten(self, prover: SquaresProver, shape: Shape) -> None:
        """A barrier that decays faster than the process can has no solution, so a failure slows it."""
        self.last_shape = shape
        for _ in range(_SLOWINGS if self.planner.can_afford(shape) else 0):
            found = prover.prove(shape, partial(self.planner.problem, shape), (self.start, self.end))
            self.interval &= found
            if found.size < math.inf:
                break
            self.planner.pace /= 4

    def halves(self) -> list[_Span]:
        middle = self.start * 2 + self.planner.time_scale if self.end is None else (self.start + self.end) / 2
        return [_Span(a, b, self.interval, self.planner.pace) for a, b in ((self.start, middle), (middle, self.end))]

    def reach(self, side: int) -> Fraction | float:
        return self.interval.high if side > 0 else -self.interval.low


def _levels_over(prover: SquaresProver, start: Exact, end: Exact | None) -> Iterator[tuple[Shape, Iterator[Interval]]]:
    """The range is cut where the bound is worst, for as long as that tightens it."""
    spans = [_Span(start, end, Interval(), Fraction(1, 2))]
    for number, shape in enumerate(prover.shapes(is_affordable, forever=end is None)):
        # A program without a barrier finds where the law is, since it cannot fail for its pace.
        if not number and end is None:
            prover.prove(shape, partial(long_run, shape), None)
        elif not number and end is not None:
            prover.prove(shape, partial(MeshPlanner(end, end).problem, shape), (end, end))
        yield shape, _tightened(prover, shape, spans)


def _tightened(prover: SquaresProver, shape: Shape, spans: list[_Span]) -> Iterator[Interval]:
    def hull() -> Interval:
        return reduce(or_, (span.interval for span in spans))

    for side in (1, -1):
        cuts = 0
        while cuts < _CUTS_PER_SHAPE:
            worst = max(spans, key=lambda span: span.reach(side))
            if worst.last_shape is not shape:
                worst.tighten(prover, shape)
                yield hull()
                continue
            if hull().size == math.inf:
                break
            cuts, halves = cuts + 1, worst.halves()
            for half in halves:
                half.tighten(prover, shape)
            gains = [worst.reach(side) - half.reach(side) for half in halves]
            least = hull().width * _LEAST_GAIN
            if max(gains) <= least:
                break
            spans.remove(worst)
            spans += halves
            yield hull()
            # The half that holds the extreme may gain nothing yet. It is shorter now, but gets few more cuts.
            cuts += 0 if min(gains) > least else _CUTS_PER_SHAPE // 2
