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

from eme._bounds.networks.lattice import possible_points
from eme._bounds.networks.lyapunov import Recurrence, WeightedCount, weighted_counts
from eme._bounds.networks.network import Network
from eme._bounds.networks.orthant import Orthant
from eme._bounds.networks.residual import Residual, dot
from eme._bounds.networks.truncation import Truncation
from eme._errors import NotApplicableError
from eme._numbers.intervals import Interval
from eme._reasons.bounds import ByTruncation
from eme_backends.scalars import ZERO, Exact, numerator_terms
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
        truncation = Truncation(network(bits), possible_points(network(bits), count, level))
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
