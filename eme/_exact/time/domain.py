"""Decides a condition on the running time all through a span. Nothing is defined past a time at which one fails.

The span is bisected until, on each part, the range of the function has the sign that is needed, or its slope has one
sign and the ends pass. The second shows a bound that is attained, as by t - sin(t) >= 0.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache

from eme._exact.time.ranges import are_steady, ranges_over
from eme._exact.time.running import NOW, at_time, factors, in_t, is_running
from eme._exact.time.waves import linearised
from eme._formulas.conditions import Condition
from eme._formulas.signs.rules import SIGNS
from eme._formulas.signs_over_time.spans import approximate
from eme._model.switches import switches_in
from eme._numbers.balls import ball, precision
from eme._numbers.constants import sign
from eme._numbers.intervals import Interval
from eme._reasons.exact import Refusal
from eme_backends.errors import LimitError, UndefinedError
from eme_backends.progress import report
from eme_backends.scalars import (
    ONE,
    PI,
    Exact,
    denominator_factors,
    differentiate,
    factor_value,
    numerator_terms,
    product,
    ratio,
)

_BITS = 128
_MOST_PARTS, _MOST_PARTS_FOR_EVER = 20_000, 300
_DEEPEST_SLOPE = 3
_LARGEST_DENOMINATOR = 1000
_SHORTEST = Fraction(1, 1 << 100)


class UndecidedNeedError(LimitError):
    """A condition is neither shown to hold nor to fail."""


@lru_cache(maxsize=4096)
def failure(need: Condition, start: Exact, end: Exact | None) -> Exact | None:
    """Returns a time by which a condition without parameters has failed, if it does. The end None is infinity."""
    try:
        with precision(_BITS):
            found = [time for part in simplified(need) if (time := _Search(part).failure(start, end)) is not None]
    except UndecidedNeedError:
        raise UndecidedNeedError(Refusal.UNDECIDED_NEED(need=need.mapped(in_t))) from None
    return min(found, key=approximate, default=None)


def always_holds(need: Condition, start: Exact, end: Exact | None) -> bool:
    """Tells whether the condition is shown to hold all through the span."""
    try:
        return failure(need, start, end) is None
    except UndecidedNeedError:
        return False


def simplified(need: Condition) -> Iterator[Condition]:
    """Yields the same conditions without repeated factors, at whose zeros the sign would not change."""
    above = factors(ratio(numerator_terms(need.value)))
    if need.relation == ">" and all(power == 1 for _, power in above):
        yield _shortened(need)
        return
    below = [(factor_value(f), n) for f, n in denominator_factors(need.value).items()]
    parts = [Condition.of(part, "!=") for part, _ in above] if need.relation != ">=" else []
    if need.relation != "!=":
        parts.append(Condition.of(product(part for part, n in (*above, *below) if n % 2), ">="))
    yield from (part for part in map(_shortened, parts) if not part.holds())


def _shortened(need: Condition) -> Condition:
    """The clocks take cos(t + a) apart. In one piece it is shorter to read, and its zeros can be seen."""
    return min(
        need, Condition.of(linearised(need.value), need.relation), key=lambda one: len(numerator_terms(one.value))
    )


class _Search:
    def __init__(self, need: Condition) -> None:
        self._relation, self._slopes = need.relation, [need.value]
        self._jumps = switches_in([need.value], NOW)
        while len(self._slopes) <= _DEEPEST_SLOPE and is_running(self._slopes[-1]) and not self._jumps:
            self._slopes.append(differentiate(self._slopes[-1], NOW))

    def failure(self, start: Exact, end: Exact | None) -> Exact | None:
        first = self._sign_at(0, start)
        if first is None:
            raise UndecidedNeedError
        if first not in SIGNS[self._relation]:
            return start
        # Only a function that jumps can change its sign without a zero.
        allowed = {first} if self._relation == "!=" and not self._jumps else SIGNS[self._relation]
        pending, is_open = [(start, end)], False
        for count in range(_MOST_PARTS_FOR_EVER if end is None else _MOST_PARTS):
            if not pending:
                break
            report("checking that the coefficients are finite", count)
            low, high = pending.pop()
            if self._signs(0, low, high) <= allowed:
                continue
            if high is not None and self._sign_at(0, high) not in (*allowed, None):
                return high
            if high is not None and self._jumps and 0 not in allowed and self._crosses(low, high):
                return high
            near = approximate(low)
            middle = 2 * near + 1 if high is None else (near + approximate(high)) / 2
            if middle - near < _SHORTEST:
                if 0 not in allowed and (zero := self._plain_zero(near, start, end)) is not None:
                    return zero
                is_open = True  # a later failure still settles it
            else:
                pending += [(middle, high), (low, middle)]
        if pending or is_open:
            raise UndecidedNeedError
        return None

    def _crosses(self, low: Exact, high: Exact) -> bool:
        """Tells whether it goes from one sign to the other without a jump."""
        is_steady = are_steady(self._jumps, Interval(_around(low).low, _around(high).high))
        return is_steady and {self._sign_at(0, low), self._sign_at(0, high)} == {-1, 1}

    def _plain_zero(self, near: Fraction, start: Exact, end: Exact | None) -> Exact | None:
        """No change of sign shows a double zero, as of 1 + cos(t). It may lie at a simple multiple of 1 or of pi."""
        for unit in (ONE, PI):
            time = (near / approximate(unit)).limit_denominator(_LARGEST_DENOMINATOR) * unit
            is_inside = sign(time - start) in (0, 1) and (end is None or sign(end - time) in (0, 1))
            if is_inside and self._sign_at(0, time) == 0:
                return time
        return None

    def _signs(self, order: int, low: Exact, high: Exact | None) -> set[int]:
        """Returns the signs that a derivative may have on the closed span."""
        span = Interval(_around(low).low, math.inf if high is None else _around(high).high)
        found = ranges_over(span)(self._slopes[order])
        signs = {s for s, may in ((-1, found.low < 0), (0, found.low <= 0 <= found.high), (1, found.high > 0)) if may}
        if len(signs) == 1 or order + 1 == len(self._slopes) or (high is not None and found.size == math.inf):
            return signs
        if not {-1, 1} <= (slope := self._signs(order + 1, low, high)):
            ends = [self._sign_at(order, low), max(slope, key=abs) if high is None else self._sign_at(order, high)]
            if ends[0] is not None and ends[1] is not None:
                return signs & set(range(min(ends[0], ends[1]), max(ends[0], ends[1]) + 1))
        return signs

    def _sign_at(self, order: int, time: Exact) -> int | None:
        found = ranges_over(_around(time))(self._slopes[order])
        if found.low > 0 or found.high < 0:
            return 1 if found.low > 0 else -1
        try:
            return sign(at_time(self._slopes[order], time))
        except UndefinedError:
            return None


def _around(time: Exact) -> Interval:
    return Interval(time, time) if isinstance(time, Fraction) else Interval.around(ball(time))
