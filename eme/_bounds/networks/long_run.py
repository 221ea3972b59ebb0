"""Means under the stationary law π of a network, from ever larger truncations.

A `Recurrence` shows that the process keeps coming back below a level of W. The truncation holds every point that it can
visit there. If all of those lead to one point, π exists and is unique, and `residual` bounds the error of a guess.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import compress
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from eme._bounds.networks.lyapunov import Recurrence, WeightedCount, weighted_counts
from eme._bounds.networks.network import Network, reported
from eme._bounds.networks.orthant import Orthant
from eme._bounds.networks.residual import Residual, dot
from eme._bounds.networks.truncation import MOST_POINTS, Truncation
from eme._closure.states import Point, StateSpace
from eme._errors import NotApplicableError
from eme._numbers.intervals import Interval
from eme._reasons.bounds import ByTruncation
from eme_backends.scalars import ZERO, Exact, numerator_terms, symbols
from eme_backends.terms import degree

_FIRST_BITS, _SPARE_BITS = 64, 70
_MOST_SPLIT_TRUNCATIONS = 3


@dataclass(frozen=True)
class NearStationary:
    """A law on a truncation that is near π: if |f| <= F (1 + W^n), its means differ by at most (F + |π(f)|) `error`."""

    truncation: Truncation
    chances: Sequence[Fraction]
    error: Fraction
    count: WeightedCount

    def mean(self, value: Exact) -> Interval:
        """Returns an interval that holds the mean under π."""
        if self.error >= 1:
            return Interval()
        orthant = self.count.orthant
        lows, highs = zip(*self.truncation.network.ends(value, self.truncation.points), strict=True)
        near = Interval(dot(self.chances, lows), dot(self.chances, highs))
        if self.truncation.is_closed:
            size = max(-min(lows), *highs)
        else:
            size = sum((max(c, ZERO) for c in self.count.in_powers(orthant.size(value)).values()), ZERO)
        slack = (size + near.size) * self.error / (1 - self.error)
        return (near + Interval(-slack, slack)) & orthant.span(value)


def stationary_laws(orthant: Orthant, values: Sequence[Exact], bits: int) -> Iterator[NearStationary]:
    """Yields ever nearer laws, each good for the means of these functions, up to an error of 2^-bits."""
    goal, most_bits, bits = Fraction(1, 2**bits), bits + _SPARE_BITS, _FIRST_BITS
    network = cache(lambda bits: Network(orthant.dynamics, 2 * bits + 8))
    count, recurrence = _smallest_recurrence(orthant, values)
    level, failures, last_error = recurrence.level, 0, None
    while True:
        truncation = Truncation(network(bits), _possible_points(network(bits), count, level))
        if (recurrent := _recurrent_class(truncation)) is None:
            # What parts two points may be only that the way between them leads above the level.
            failures += 1
            if failures == _MOST_SPLIT_TRUNCATIONS or truncation.is_closed or not count.weights:
                raise NotApplicableError(ByTruncation.SEVERAL_ENDS())
        else:
            truncation, recurrent = _without_transients(truncation, recurrent)
            law = NearStationary(truncation, *Residual(truncation, count, recurrence, recurrent, bits).law(), count)
            yield law
            is_whole = truncation.is_closed or not count.weights
            if law.error <= goal or (is_whole and bits == most_bits):
                return
            has_stalled = last_error is not None and law.error * 16 > last_error
            if is_whole or has_stalled or law.error * 2 ** (bits - _FIRST_BITS // 2) < 1:
                bits = min(2 * bits, most_bits)  # the error is that of rounding
            last_error = law.error
            if is_whole:
                continue
        level = Fraction(math.ceil(level * 2 ** (1 / max(len(count.weights), 1.5))))


def _smallest_recurrence(orthant: Orthant, values: Sequence[Exact]) -> tuple[WeightedCount, Recurrence]:
    """Returns the count that has the fewest points below its level, among those that outgrow these functions."""
    n = max([1, *(degree(monomial) for value in values for monomial in numerator_terms(orthant.size(value)))])
    found = [(count, recurrence) for count in weighted_counts(orthant) if (recurrence := count.recurrence(n))]
    if not found:
        raise NotApplicableError(ByTruncation.NO_RECURRENCE())
    return min(found, key=lambda pair: math.prod(1 + pair[1].level / w for w in pair[0].weights.values()))


def _recurrent_class(truncation: Truncation) -> Any:
    """Returns the mask of the points that all others lead to, or None if there are none."""
    _, classes = connected_components(truncation.flows, connection="strong")
    moves = truncation.flows.tocoo()
    left = classes[moves.col][classes[moves.col] != classes[moves.row]]
    last = np.setdiff1d(classes, left)
    return classes == last[0] if len(last) == 1 else None


def _without_transients(truncation: Truncation, recurrent: Any) -> tuple[Truncation, Any]:
    """If that class is never left, the process comes to stay there, however long that takes, as an extinction can."""
    if recurrent.all():
        return truncation, recurrent
    last = Truncation(truncation.network, compress(truncation.points, recurrent))
    return (last, recurrent[recurrent]) if last.is_closed else (truncation, recurrent)


def _possible_points(network: Network, count: WeightedCount, level: Fraction) -> list[Point]:
    """Returns all the points with W <= level that the process can reach, also by way of points above it.

    Under 0 -> 2 X and 2 X -> 0 from X = 1, those are the odd counts. The process can come back below the level only
    from a shell just above it, so the search starts from the start and from each point of the lattice in that shell.
    Hypotheses: no species is negative, the size of a jump reads no state, and a jump lowers W by a bounded amount.
    """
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
