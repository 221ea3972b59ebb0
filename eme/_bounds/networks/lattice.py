"""Every point below a level that a network can ever visit, also by way of points above it.

Under 0 -> 2 X and 2 X -> 0 from X = 1, those are the odd counts. The process can come back below the level only from
a shell just above it, so the search starts from the start and from each point of the lattice in that shell.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

from flint import fmpz_mat

from eme._bounds.networks.lyapunov import Count
from eme._bounds.networks.moves import Network, Point
from eme._bounds.networks.truncation import MOST_POINTS
from eme._errors import NotApplicableError
from eme_backends.graph import reachable
from eme_backends.progress import report
from eme_backends.scalars import ZERO, numerator_terms, symbols


def possible_points(network: Network, count: Count, level: Fraction | int) -> list[Point]:
    """All with W <= level that the process can reach, from its start or by way of a higher level."""
    dynamics, start = network.dynamics, network.start()
    if any(symbols(*jump.sizes.values()) & dynamics.starts.keys() for jump in dynamics.jumps):
        raise NotApplicableError("a jump's size depends on the state")
    height = cache(count.height)
    steps = [{x: numerator_terms(size) for x, size in jump.sizes.items()} for jump in dynamics.jumps]
    steps.append({x: {m: c for m, c in numerator_terms(at).items() if m} for x, at in dynamics.starts.items()})
    directions = [
        [step.get(x, {}).get(monomial, ZERO) for x in dynamics.states]
        for step in steps
        for monomial in {monomial for terms in step.values() for monomial in terms}
    ]
    if any(c < 0 and m for step in steps for x in count.weights for m, c in step.get(x, {}).items()):
        raise NotApplicableError("a jump takes away a random number")
    top = level + max(0, *(-height(tuple(direction)) for direction in directions))
    caps = [count.orthant.caps.get(x, Fraction(top) / (count.weights.get(x) or 1)) for x in dynamics.states]
    lattice = _lattice(next(iter(start)), directions, caps) if count.weights else ()
    # A burst beyond the listed sizes may land anywhere.
    lowest = level if network.has_finite_draws else -1
    faces = list(map(network.function, count.orthant.faces))
    shell = [point for point in lattice if lowest < height(point) <= top and all(f(point)[1] >= 0 for f in faces)]

    def onward(point: Point) -> list[Point]:
        report("listing states", 0)
        return [target for target in network.moves(point).rates if height(target) <= level]

    found = [point for point in reachable([*start, *shell], onward) if height(point) <= level]
    if not found or len(found) > MOST_POINTS:
        raise NotApplicableError(f"the long run needs more than {MOST_POINTS:,} states")
    return found


def _lattice(origin: Point, directions: list[list[Fraction]], caps: Sequence[Fraction]) -> list[Point]:
    """The origin plus whole multiples of the directions, from 0 to the caps. Each row of the basis fixes one place."""
    scale = math.lcm(*(Fraction(c).denominator for row in (origin, *directions) for c in row))
    basis = fmpz_mat([[int(c * scale) for c in row] for row in directions]).hnf().tolist()
    points = [[int(c * scale) for c in origin]]
    for row in ([int(c) for c in row] for row in basis if any(row)):
        place, step = next((place, c) for place, c in enumerate(row) if c)
        spans = [
            range(-(point[place] // step), (int(caps[place] * scale) - point[place]) // step + 1) for point in points
        ]
        if sum(max(span.stop - span.start, 0) for span in spans) > 10 * MOST_POINTS:
            raise NotApplicableError(f"the long run needs more than {MOST_POINTS:,} states")
        pairs = zip(points, spans, strict=True)
        points = [[x + n * c for x, c in zip(point, row, strict=True)] for point, span in pairs for n in span]
    tops = [int(cap * scale) for cap in caps]
    inside = (point for point in points if all(0 <= x <= top for x, top in zip(point, tops, strict=True)))
    return [tuple(x // scale if x % scale == 0 else Fraction(x, scale) for x in point) for point in inside]
