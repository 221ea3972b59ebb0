"""Means under the stationary law of a network, from ever larger truncations."""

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
from eme._bounds.networks.lyapunov import Count, counts
from eme._bounds.networks.moves import Network
from eme._bounds.networks.orthant import Orthant
from eme._bounds.networks.residual import Residual, dot
from eme._bounds.networks.truncation import Truncation
from eme._errors import NotApplicableError
from eme._numbers.intervals import Interval
from eme_backends.scalars import ZERO, Exact, numerator_terms
from eme_backends.terms import degree

_FIRST_BITS, _SPARE_BITS = 64, 70
_MOST_SPLIT_TRUNCATIONS = 3


@dataclass(frozen=True)
class Stationary:
    """A law on a truncation that is near π: if |f| <= F (1 + W^n), its means differ by at most (F + |π(f)|) `error`."""

    truncation: Truncation
    chances: Sequence[Fraction]
    error: Fraction
    count: Count

    def mean(self, value: Exact) -> Interval:
        orthant, function = self.count.orthant, self.truncation.network.function(value)
        if self.error >= 1:
            return Interval()
        lows, highs = zip(*map(function, self.truncation.points), strict=True)
        near, size = Interval(dot(self.chances, lows), dot(self.chances, highs)), max(-min(lows), *highs)
        if not self.truncation.is_closed:
            size = sum((max(c, ZERO) for c in self.count.radial(orthant.size(value)).values()), ZERO)
        slack = (size + near.size) * self.error / (1 - self.error)
        return (near + Interval(-slack, slack)) & orthant.span(value)


def stationary_laws(orthant: Orthant, values: Sequence[Exact], bits: int) -> Iterator[Stationary]:
    """Ever nearer ones, each good for the means of these functions, up to an error of 2^-bits."""
    goal, most, bits = Fraction(1, 2**bits), bits + _SPARE_BITS, _FIRST_BITS
    network = cache(lambda bits: Network(orthant.dynamics, 2 * bits + 8))
    n = max([1, *(degree(monomial) for value in values for monomial in numerator_terms(orthant.size(value)))])
    found = [(count, back) for count in counts(orthant) if (back := count.recurrence(n))]
    if not found:
        raise NotApplicableError("no Lyapunov function was found to show that the process keeps coming back")
    count, back = min(found, key=lambda pair: math.prod(1 + pair[1].level / w for w in pair[0].weights.values()))
    level, failures, before = back.level, 0, None
    while True:
        truncation = Truncation(network(bits), possible_points(network(bits), count, level))
        if (ends := _common_ends(truncation)) is None:
            # What parts two points may be only that the way between them leads above the level.
            if (failures := failures + 1) == _MOST_SPLIT_TRUNCATIONS or truncation.is_closed or not count.weights:
                raise NotApplicableError("no state was shown to be reached from all others, so chance may pick the end")
        else:
            truncation, ends = _without_transients(truncation, ends)
            yield (law := Stationary(truncation, *Residual(truncation, count, back, ends, bits).law(), count))
            is_whole = truncation.is_closed or not count.weights
            if law.error <= goal or (is_whole and bits == most):
                return
            is_rounding = (
                is_whole or law.error * 2 ** (bits - _FIRST_BITS // 2) < 1 or law.error * 16 > (before or math.inf)
            )
            before, bits = law.error, min(2 * bits, most) if is_rounding else bits
            if is_whole:
                continue
        level = Fraction(math.ceil(level * 2 ** (1 / max(len(count.weights), 1.5))))


def _without_transients(truncation: Truncation, ends: Any) -> tuple[Truncation, Any]:
    """If the ends are never left, the process comes to stay there, however long that takes, as an extinction can."""
    if ends.all():
        return truncation, ends
    last = Truncation(truncation.network, list(compress(truncation.points, ends)))
    return (last, ends[ends]) if last.is_closed else (truncation, ends)


def _common_ends(truncation: Truncation) -> Any:
    """Marks the points that all others lead to. None if there are none."""
    _, classes = connected_components(truncation.flows, connection="strong")
    moves = truncation.flows.tocoo()
    left = classes[moves.col][classes[moves.col] != classes[moves.row]]
    last = np.setdiff1d(classes, left)
    return classes == last[0] if len(last) == 1 else None
