"""What the paths that a truncation loses can add to a mean.

If they have the chance ε, Hölder's inequality bounds their share of E[W^n] by E[W^(4 n)]^(1/4) ε^(3/4).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from eme._bounds.networks.lyapunov import counts
from eme._bounds.networks.moves import Network
from eme._bounds.networks.orthant import Orthant
from eme._errors import NotApplicableError
from eme._numbers.intervals import Interval
from eme_backends.scalars import ONE, ZERO, Exact


@dataclass(frozen=True)
class Tail:
    """For one function of the states."""

    range: Interval
    fourth_moments: Sequence[Fraction] = ()
    """Of parts whose sum is at least the function's size. A bounded function needs none."""

    def share(self, chance: Fraction) -> Interval:
        """The mean of the function over any event of at most this chance."""
        within = Interval(ZERO, chance) * self.range
        if not self.fourth_moments:
            return within
        parts = (Interval.of(moment * chance**3) for moment in self.fourth_moments)
        size = sum(part.applied("sqrt", 32).applied("sqrt", 32).high for part in parts)
        return within & Interval(-size, size)


@lru_cache(maxsize=256)
def tail_of(orthant: Orthant, value: Exact) -> Tail:
    """At all the times of the orthant. Few points need no Lyapunov function."""
    if (span := orthant.span(value)).size < math.inf:
        return Tail(span)
    try:
        return Tail(span, _fourth_moments(orthant, value))
    except NotApplicableError:
        if orthant.few_points is None:
            raise
    lows, highs = zip(*map(Network(orthant.dynamics, 64).function(value), orthant.few_points), strict=True)
    return Tail(Interval(min(lows), max(highs)))


def _fourth_moments(orthant: Orthant, value: Exact) -> list[Fraction]:
    size, found = orthant.size(value), []
    for count in counts(orthant):
        radial = count.radial(size)
        moments = [count.moment(4 * n) if n else ONE for n in radial]
        if None not in moments:
            found.append([c**4 * (moment or ZERO) for c, moment in zip(radial.values(), moments, strict=True)])
    if not found:
        claim = "stay bounded" if orthant.until is None else "are finite"
        raise NotApplicableError(f"no Lyapunov function was found to show that the moments {claim}")
    return min(found, key=sum)
