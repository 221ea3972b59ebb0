"""Covers a range of time with spans on which a claim is settled, or finds a time at which it fails."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from eme._claims.inequality import Truth
from eme._formulas.signs_over_time.spans import Effort, Span, approximate
from eme_backends.progress import report
from eme_backends.scalars import Exact

MAX_EFFORT = 250_000
_MAX_STRETCHES = 28
_LAST_WITHOUT_A_FORMULA = 10
_SPANS_IN_A_TURN = 150
_NARROWEST_SPAN = Fraction(1, 10**100)


@dataclass
class Cover:
    """Cuts the range at powers of ten until the rest is settled at once, and bisects each stretch.

    The stretches take turns, so that a place that cannot be settled does not hide a later failure. Spans are open, so
    every time at which one is cut is judged by itself. Each time in the range thus ends in a span that holds, or in
    `failure`, `undefined`, `unsettled` or `unvisited`. A proof needs all four to be empty.
    """

    judge: Callable[[Span], Truth]
    effort: Effort
    failure: Exact | None = None
    undefined: Span | None = None
    unsettled: Span | None = None
    """The first point or narrowest span that stayed open."""
    unvisited: list[Span] = field(default_factory=list)
    """What was left when the effort or the stretches ran out."""
    intervals: int = 0
    tail: Exact | None = None
    """The time beyond which the claim was settled at once."""
    has_formula: bool = True

    def run(self, start: Exact, end: Exact | None, *, has_formula: bool = True) -> None:
        """Values without a formula cost more the later they are, and never settle a range without an end."""
        self.has_formula = has_formula
        if end is None and not has_formula:
            self.unvisited.append(Span(end := start + _LAST_WITHOUT_A_FORMULA, None))
        waiting: deque[list[Span]] = deque()
        for stack in self._stretches(start, end):
            self._take_turn(stack, waiting)
            if self.failure is not None:
                return
        while waiting and self.failure is None and self.effort.spent < MAX_EFFORT:
            self._take_turn(waiting.popleft(), waiting)
        self.unvisited += [span for stack in waiting for span in stack]

    def _stretches(self, start: Exact, end: Exact | None) -> Iterator[list[Span]]:
        """Yields each stretch as a stack of spans, with the next on top."""
        low = start
        yield [Span(start, start)]
        for _ in range(_MAX_STRETCHES):
            if low == end:
                return
            if low and (outcome := self.judge(Span(low, None))) in (Truth.HOLDS, Truth.UNDEFINED):
                self.tail = low
                if outcome is Truth.UNDEFINED:
                    self.undefined = self.undefined or Span(low, end)
                return
            high: Exact = Fraction(10) ** _next_exponent(approximate(low))
            if end is not None and approximate(end) <= approximate(high):
                high = end
            yield [Span(low, high), Span(high, high)]
            low = high
        if end is None:
            self.unvisited.append(Span(low, None))
        elif low != end:
            yield [Span(low, end), Span(end, end)]

    def _take_turn(self, stack: list[Span], waiting: deque[list[Span]]) -> None:
        # Past the limit, each stretch still has its end looked at: a late failure shows there.
        for step in range(_SPANS_IN_A_TURN):
            if not stack or self.failure is not None or (step and self.effort.spent >= MAX_EFFORT):
                break
            report("deciding the claim", min(self.effort.spent, MAX_EFFORT), MAX_EFFORT)
            stack += self._visit(stack.pop())
        if stack:
            waiting.append(stack)

    def _visit(self, span: Span) -> list[Span]:
        """Judges a span, and returns the parts of it that are still open."""
        outcome = self.judge(span)
        self.effort.spent += 1
        if outcome is Truth.HOLDS:
            self.intervals += 0 if span.is_point else 1
        elif outcome is Truth.UNDEFINED:
            self.undefined = self.undefined or span
        elif outcome is Truth.FAILS and span.is_point:
            self.failure = span.low
        elif (middle := _middle(span)) is None:
            self.unsettled = self.unsettled or span
        else:
            return [Span(middle, span.high), Span(span.low, middle), Span(middle, middle)]
        return []


def _next_exponent(time: Fraction) -> int:
    """Returns the exponent of the next power of ten to cut at. Late ones are ever further apart."""
    if time < 1:
        return 0
    exponent = int(math.log10(int(time)) + 1e-9)
    return max(exponent + 1, exponent * 5 // 4)


def _middle(span: Span) -> Fraction | None:
    """Returns the simplest fraction in the middle third, so that any rational time of touching is met at last."""
    low, high = approximate(span.low), approximate(span.high or span.low)
    third = (high - low) / 3
    return _simplest_between(low + third, high - third) if high - low > _NARROWEST_SPAN else None


def _simplest_between(low: Fraction, high: Fraction) -> Fraction:
    """Follows the continued fraction that the two share."""
    (a, b), (c, d) = low.as_integer_ratio(), high.as_integer_ratio()
    p, q, p_before, q_before = 1, 0, 0, 1
    while (ceiling := -(-a // b)) * d > c:
        whole = ceiling - 1
        a, b, c, d = d, c - whole * d, b, a - whole * b
        p, q, p_before, q_before = whole * p + p_before, whole * q + q_before, p, q
    return Fraction(ceiling * p + p_before, ceiling * q + q_before)
