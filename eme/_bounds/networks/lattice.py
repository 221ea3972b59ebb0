"""Every point below a level that a network can ever visit, also by way of points above it.

Under 0 -> 2 X and 2 X -> 0 from X = 1, those are the odd counts. The process can come back below the level only from
a shell just above it, so the search starts from the start and from each point of the lattice in that shell.

Hypotheses: no species is negative, the size of a jump reads no state, and a jump lowers W by a bounded amount.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

from eme._bounds.networks.lyapunov import WeightedCount
from eme._bounds.networks.network import Network, reported
from eme._bounds.networks.truncation import MOST_POINTS
from eme._closure.states import Point, StateSpace
from eme._errors import NotApplicableError
from eme._reasons.bounds import ByTruncation
from eme_backends.scalars import ZERO, numerator_terms, symbols


def possible_points(network: Network, count: WeightedCount, level: Fraction) -> list[Point]:
    """Returns all the points with W <= level that the process can reach, and perhaps some others."""
    dynamics, start = network.dynamics, network.start()
    if any(symbols(*jump.sizes.values()) & dynamics.starts.keys() for jump in dynamics.jumps):
        raise NotApplicableError(ByTruncation.SIZE_READS_STATE())
    steps = [{x: numerator_terms(size) for x, size in jump.sizes.items()} for jump in dynamics.jumps]
    # Two random starts differ by steps of their own.
    steps.append({x: {m: c for m, c in numerator_terms(at).items() if m} for x, at in dynamics.starts.items()})
    if any(c < 0 and monomial for step in steps for x in count.weights for monomial, c in step.get(x, {}).items()):
        raise NotApplicableError(ByTruncation.RANDOM_LOSS())
    directions = [
        tuple(step.get(x, {}).get(monomial, ZERO) for x in dynamics.states)
        for step in steps
        for monomial in {monomial for terms in step.values() for monomial in terms}
    ]
    height = cache(count.height)
    top = level + max([0, *(-height(direction) for direction in directions)])
    caps = [count.orthant.caps.get(x, Fraction(top) / (count.weights.get(x) or 1)) for x in dynamics.states]
    lattice = _lattice(next(iter(start)), directions, caps) if count.weights else []
    # A burst beyond the listed sizes may land anywhere.
    lowest = level if network.has_finite_draws else -1
    shell = [point for point in reported(lattice) if lowest < height(point) <= top]
    for face in count.orthant.faces:
        shell = [point for point, (_, high) in zip(shell, network.ends(face, shell), strict=True) if high >= 0]
    space = StateSpace[Fraction]([*start, *shell])
    most = len(space) + MOST_POINTS
    space.explore(network.moves, admits=lambda point: height(point) <= level, gives_up=lambda _: len(space) > most)
    found = [point for point in space.points if height(point) <= level]
    if not found or len(found) > MOST_POINTS:
        raise NotApplicableError(ByTruncation.LARGE_LONG_RUN(most=MOST_POINTS))
    return found


def _lattice(origin: Point, directions: Sequence[Point], caps: Sequence[Fraction]) -> list[Point]:
    """Returns the origin plus whole multiples of the directions, from 0 up to the caps."""
    scale = math.lcm(*(c.denominator for row in (origin, *directions) for c in row))
    tops = [int(cap * scale) for cap in caps]
    points = [[int(c * scale) for c in origin]]
    for place, row in _echelon([[int(c * scale) for c in row] for row in directions]).items():
        # No later row changes this place, so its multiples of this row are all that can bring it within its range.
        spans = [
            range(-(point[place] // row[place]), (tops[place] - point[place]) // row[place] + 1) for point in points
        ]
        if sum(max(span.stop - span.start, 0) for span in spans) > 10 * MOST_POINTS:
            raise NotApplicableError(ByTruncation.LARGE_LONG_RUN(most=MOST_POINTS))
        pairs = zip(reported(points), spans, strict=True)
        points = [[x + n * c for x, c in zip(point, row, strict=True)] for point, span in pairs for n in reported(span)]
    inside = (point for point in reported(points) if all(0 <= x <= top for x, top in zip(point, tops, strict=True)))
    return [tuple(x // scale if x % scale == 0 else Fraction(x, scale) for x in point) for point in inside]


def _echelon(rows: list[list[int]]) -> dict[int, list[int]]:
    """Returns a basis of the lattice of these rows, by Euclid's algorithm on each column in turn.

    Each row of the basis stands under the place of its first entry other than 0, which is positive.
    """
    basis = {}
    for place in range(max(map(len, rows), default=0)):
        while len(live := sorted((row for row in rows if row[place]), key=lambda row: abs(row[place]))) > 1:
            for row in live[1:]:
                quotient = row[place] // live[0][place]
                row[:] = [a - quotient * b for a, b in zip(row, live[0], strict=True)]
        if live:
            rows.remove(live[0])
            basis[place] = live[0] if live[0][place] > 0 else [-c for c in live[0]]
    return basis
