"""What the paths that a truncation loses can add to a mean.

If they have the chance ε, Hölder's inequality bounds their share of E[W^n] by E[W^(4 n)]^(1/4) ε^(3/4). Its hypothesis
is a bound on that higher moment at all the times in question, through every event and change of rates, and from a
random start. Without one, a function must be bounded wherever the process can be.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from eme._bounds.networks.lyapunov import weighted_counts
from eme._bounds.networks.orthant import Orthant
from eme._errors import NotApplicableError
from eme._numbers.intervals import Interval
from eme._reasons.bounds import ByTruncation
from eme_backends.scalars import ONE, ZERO, Exact


@dataclass(frozen=True)
class TailBound:
    """What is known of one function of the states outside any truncation."""

    range: Interval
    fourth_moments: Sequence[Fraction] = ()
    """They belong to parts whose sum is at least the function's size. A bounded function needs none."""

    def share(self, chance: Fraction) -> Interval:
        """Returns what holds of the function's mean over any set of paths with at most this chance."""
        within = Interval(ZERO, chance) * self.range
        if not self.fourth_moments:
            return within
        parts = (Interval.of(moment * chance**3) for moment in self.fourth_moments)
        size = sum(part.applied("sqrt", 32).applied("sqrt", 32).high for part in parts)
        return within & Interval(-size, size)


@lru_cache(maxsize=256)
def tail_of(orthant: Orthant, value: Exact) -> TailBound:
    """Returns a tail that holds at all the times of the orthant. Few points need no Lyapunov function."""
    if (span := orthant.span(value)).size < math.inf:
        return TailBound(span)
    try:
        return TailBound(span, _fourth_moments(orthant, value))
    except NotApplicableError:
        if orthant.few_points is None:
            raise
    lows, highs = zip(*orthant.network.ends(value, orthant.few_points), strict=True)
    return TailBound(Interval(min(lows), max(highs)))


def _fourth_moments(orthant: Orthant, value: Exact) -> list[Fraction]:
    size, found = orthant.size(value), []
    for count in weighted_counts(orthant):
        powers = count.in_powers(size)
        moments = [count.moment(4 * n) if n else ONE for n in powers]
        if None not in moments:
            found.append([c**4 * (moment or ZERO) for c, moment in zip(powers.values(), moments, strict=True)])
    if not found:
        code = ByTruncation.MOMENTS_MAY_GROW if orthant.until is None else ByTruncation.MOMENTS_MAY_BE_INFINITE
        raise NotApplicableError(code())
    return min(found, key=sum)
