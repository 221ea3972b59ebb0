"""Finitely many points of a network, chosen in floating point so that the process is unlikely to leave them.

Any choice of points gives true bounds, so nothing here is trusted but the rates, which are the network's own.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from eme._bounds.networks.network import Network, reported
from eme._closure.states import Point, StateSpace
from eme._errors import NotApplicableError
from eme._numbers.tape import Floats
from eme._reasons.bounds import ByTruncation
from eme_backends.progress import report

Chances = dict[Point, Fraction]

MOST_POINTS = 400_000

_FIRST_POINTS = 64
_MOST_EXPLICIT_STEPS = 4000
_IMPLICIT_STEPS = 200
_SHORTEST_TIME = 1e-300
"""A shorter time has no reciprocal among the floats. The points that serve this one serve it too."""
_LEAST_SHIFT = 1e-13
"""A smaller share of the fastest rate is lost when it is added to that rate."""


class Truncation(StateSpace[Fraction]):
    """These points and no others."""

    def __init__(self, network: Network, points: Iterable[Point]) -> None:
        super().__init__(points)
        self.network = network
        self.explore(network.moves, admits=lambda _: False)
        self.losses = [network.unlisted(point)[0] for point in reported(self.points)]
        """From each point, the rate of the exits and of what is unlisted."""
        for source, _, rate in self.exits:
            self.losses[source] += rate

    @cached_property
    def is_closed(self) -> bool:
        """Tells whether the process never leaves it."""
        return not self.exits and (self.network.has_finite_draws or not any(self.losses))

    @cached_property
    def flows(self) -> Any:
        """Returns the matrix of floats whose column for a point holds the rates from it."""
        ends = np.cumsum([0, *map(len, self.rates)])
        rates = [rate.numerator / rate.denominator for row in reported(self.rates) for rate in row.values()]
        targets = np.array([target for row in self.rates for target in row], dtype=int)
        return sparse.csc_matrix((np.array(rates, dtype=float), targets, ends), shape=(len(self),) * 2)

    @cached_property
    def leaving(self) -> Any:
        """Returns the whole rate at which each point is left, in floats."""
        return np.ravel(self.flows.sum(axis=0)) + np.array(self.losses, dtype=float)

    def vector(self, chances: Mapping[Point, Fraction]) -> Floats:
        return np.array([chances.get(point, 0) for point in self.points], dtype=float)

    def uniformised(self, rate: float) -> Any:
        """Returns the matrix I + Q / rate, which takes one step of a clock that ticks at this rate."""
        return ((self.flows + sparse.diags(rate - self.leaving)) / rate).tocsr()

    def factored(self, shift: float = 0, kept: Any = slice(None)) -> Any:
        """Returns the LU factors of shift - Q. Without pivoting, even tiny chances stay right to a few digits."""
        report("factoring the master equation", 0)
        matrix = (sparse.diags(self.leaving + shift) - self.flows).tocsc()[kept][:, kept]
        try:
            return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
        except RuntimeError:  # it is singular
            raise NotApplicableError(ByTruncation.RATES_FAR_APART()) from None

    def occupation(self, start: Mapping[Point, Fraction], time: float) -> Floats:
        """Estimates how long each point is held before this time, on paths that have not left."""
        chances, held = self.vector(start), np.zeros(len(self))
        fastest = max(float(self.leaving.max()), 1 / time)
        if fastest * time > _MOST_EXPLICIT_STEPS:
            solver = self.factored(rate := max(_IMPLICIT_STEPS / time, _LEAST_SHIFT * fastest))
            for step in range(_IMPLICIT_STEPS):
                report("choosing the states", step, _IMPLICIT_STEPS)
                chances = solver.solve(chances * rate)
                held += chances * (time / _IMPLICIT_STEPS)
            return held
        from scipy.special import gammainc

        tick = self.uniformised(fastest)
        for step in range(1, int(4 * fastest * time) + 201):
            report("choosing the states", step)
            if (reached := gammainc(step, fastest * time)) < 1e-200:
                break
            held += chances * (reached / fastest)
            chances = tick @ chances
        return held


def likely_points(
    network: Network, start: Chances, time: float, leak: float, most: int = MOST_POINTS
) -> tuple[Truncation, bool]:
    """Returns a truncation that is left before this time with about the chance `leak`, and whether that was reached.

    It is not reached if it takes more than about `most` points.
    """
    truncation = Truncation(network, start)
    while True:
        held = truncation.occupation(start, max(time, _SHORTEST_TIME))
        inflow: dict[Point, float] = {}
        for source, target, rate in truncation.exits:
            inflow[target] = inflow.get(target, 0) + float(held[source]) * float(rate)
        is_enough = sum(inflow.values()) <= leak / 2
        if is_enough or len(truncation) >= most or not inflow:
            break
        new = _nearest(truncation, inflow, max(len(truncation) // 2, _FIRST_POINTS))
        truncation = Truncation(network, [*truncation.points, *new])
    visits = truncation.vector(start) + truncation.flows @ held
    order = np.argsort(visits)
    kept = np.sort(order[np.cumsum(visits[order]) > leak / 2])
    if 0 < len(kept) < len(truncation) and truncation.exits:
        truncation = Truncation(network, [truncation.points[number] for number in kept])
    return truncation, is_enough


def _nearest(truncation: Truncation, inflow: Mapping[Point, float], most: int) -> list[Point]:
    """Returns new points, in the order of the chance of the likeliest way to each.

    Many ways lead to one point, so each step is taken to be far likelier than it is alone.
    """
    tie = count()
    heap = [(-math.log(flow) if flow > 0 else math.inf, next(tie), point) for point, flow in inflow.items()]
    heapq.heapify(heap)
    found: dict[Point, None] = {}
    while heap and len(found) < most:
        cost, _, point = heapq.heappop(heap)
        if point in found:
            continue
        report("choosing the states", len(found), most)
        found[point] = None
        rates = {target: float(rate) for target, rate in truncation.network.moves(point).items()}
        fastest = max(rates.values(), default=0)
        for target, rate in rates.items():
            if rate and target not in truncation.numbers and target not in found:
                heapq.heappush(heap, (cost + 0.1 + math.log(fastest / rate) / 2, next(tie), target))
    return list(found)
