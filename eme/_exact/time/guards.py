"""What the coefficients need between two times, either of which may move with t.

The drift -x/(T - t) has the guard T - t# != 0 from 0 to t, which users read as the condition t < T.
"""

from collections.abc import Sequence
from typing import NamedTuple

from eme._exact.staged.orders import implies
from eme._exact.time.domain import always_holds, failure
from eme._exact.time.running import NOW, at_time, in_t, slope_of
from eme._formulas.conditions import Condition
from eme._formulas.time_function import TIME
from eme._reasons.exact import Caveat
from eme._reasons.premises import Unmet
from eme._reasons.reason import Reason
from eme_backends.errors import NoExactAnswerError
from eme_backends.scalars import ZERO, Exact, substitute, symbol, symbols


class Guard(NamedTuple):
    """A condition on the running time, which must hold from `start` to `end`."""

    need: Condition
    start: Exact
    end: Exact

    def parameters(self) -> set[str]:
        return symbols(self.need.value, self.start, self.end) - {"t", NOW}

    def fails_at(self, t: Exact) -> bool:
        return failure(self.need, substitute(self.start, {"t": t}), substitute(self.end, {"t": t})) is not None

    def holds_between(self, first: Exact, last: Exact | None, known: Sequence[Condition]) -> bool:
        """Tells whether it is shown for all t in a range. The end None is infinity."""
        if (ends := self._at_the_ends(known)) is not None:
            bounds = [Condition(TIME - first, ">="), *([] if last is None else [Condition(last - TIME, ">=")])]
            return all(implies([*known, *bounds], end) for end in ends)
        if symbols(self.need.value) - {NOW}:
            return False
        start, end = (substitute(self.start, {"t": first}), substitute(self.end, {"t": last or ZERO}))
        is_rising = all(Condition(slope_of(time, "t") or ZERO, ">=").holds() for time in (self.start, self.end))
        is_endless = symbols(end) or not is_rising or (last is None and "t" in symbols(self.end))
        return always_holds(self.need, start if is_rising and not symbols(start) else ZERO, None if is_endless else end)

    def _at_the_ends(self, known: Sequence[Condition]) -> list[Condition] | None:
        """A linear function keeps the sign that it has at both ends. With parameters, it is taken to be positive."""
        if slope_of(self.need.value) is None:
            return None
        first, last = (at_time(self.need.value, time) for time in (self.start, self.end))
        if self.need.relation != "!=":
            return [Condition.of(value, self.need.relation) for value in (first, last)]
        at_zero = substitute(first, {"t": ZERO})
        usual = [*known, *(Condition(symbol(name), ">") for name in symbols(at_zero))]
        side = -1 if Condition(at_zero, ">=").holds(usual) is False else 1
        return [Condition.of(value * side, ">") for value in (first, last)]

    def conditions(self, known: Sequence[Condition]) -> list[Condition | Reason]:
        """Returns it as users read it."""
        if (ends := self._at_the_ends(known)) is None:
            return [Caveat.ALL_THE_WHILE(need=self.need.mapped(in_t), start=self.start, end=self.end)]
        return [*ends]

    def for_ever(self, known: Sequence[Condition]) -> list[Condition] | None:
        """Returns the conditions under which it holds for all t, or None if it fails at last."""
        if not self.parameters():
            if "t" in symbols(self.start):
                return []  # for large t no switch lies behind the start, so the guard before this one is the same
            end = None if "t" in symbols(self.end) else self.end
            return [] if failure(self.need, self.start, end) is None else None
        if (ends := self._at_the_ends(known)) is None or any(slope_of(end.value, "t") is None for end in ends):
            raise NoExactAnswerError(Unmet.FOR_ALL_TIMES(condition=self.need.mapped(in_t)))
        needed = [Condition.of(slope_of(end.value, "t") or ZERO, ">=") for end in ends]
        needed += [end for end in ends if "t" not in symbols(end.value)]
        return None if any(c.holds(known) is False for c in needed) else [c for c in needed if not c.holds(known)]
