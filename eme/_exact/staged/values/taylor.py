"""Certified values of m' = A(t) m, by the Taylor steps of `series`.

Where A is bounded but not analytic, as sqrt(t) at 0 or at a switch, the steps shrink until Grönwall's bound on the real
line is below the precision, and that one step changes nothing but the radii. So it is at an integrable pole at 0.

A ball vector that is turned again and again grows by a factor each time. So a small system multiplies the matrices of
its steps in a balanced tree, where that happens only log(steps) times. A large one carries its radii apart.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb, arb_mat, ctx

from eme._exact.staged.values import series
from eme._exact.staged.values.estimates import (
    Entries,
    area_under,
    largest,
    matrix_of,
    norm_of,
    scales_for,
    spread,
    widened,
)
from eme._exact.time.onset import onsets
from eme._exact.time.ranges import are_steady, ranges_over
from eme._exact.time.running import NOW, parted, with_plain_poles
from eme._model.switches import LinearSwitch, Switches, switches_in
from eme._numbers.balls import ball, precision
from eme._numbers.intervals import Interval
from eme._reasons.exact import Refusal
from eme_backends.errors import LimitError
from eme_backends.forms import Row
from eme_backends.progress import report
from eme_backends.scalars import FUNCTIONS, ONE, Call, Exact, rewriting, symbols

_LARGEST_WITH_MATRICES = 16
_MOST_STEPS = 20_000
_STEPS_PER_CHECKPOINT, _MOST_KEPT = 8, 48


class _Step(NamedTuple):
    start: Fraction
    end: Fraction
    terms: list[arb_mat]
    """The Taylor coefficients of the matrix that carries m, or of the vector that starts at its midpoint."""
    tail: arb
    functions: Sequence[Exact]


class _Checkpoint(NamedTuple):
    """All that it takes to go on from a time, so that an earlier time is not followed from the start again."""

    time: Fraction
    vector: arb_mat
    products: tuple[tuple[int, arb_mat], ...]
    length: Fraction


class Flow:
    """The solution of m' = A(t) m from one start. It works at the precision at which it was made."""

    def __init__(self, rows: Sequence[Row], start: Exact, vector: Sequence[arb]) -> None:
        self._bits, self._size = ctx.prec, len(rows)
        self._tiny = Fraction(1, 1 << self._bits)
        terms: dict[Exact, Entries] = {}
        with precision(2 * self._bits):
            for i, row in enumerate(rows):
                for j, entry in row.items():
                    for function, c in parted(with_plain_poles(entry)).products():
                        terms.setdefault(function, {})[i, j] = ball(c)
            self._scales = scales_for(rows, list(terms.values()))
            self._entries = [
                {(i, j): c * self._scales[j] / self._scales[i] for (i, j), c in part.items()} for part in terms.values()
            ]
        self._functions, self._switches = list(terms), switches_in(terms, NOW)
        self._linear = Switches(NOW)
        self._matrices = [matrix_of(part, self._size) for part in self._entries]
        self._norms = [norm_of(part) for part in self._entries]
        first = arb_mat([[value / scale] for value, scale in zip(vector, self._scales, strict=True)])
        time, first = self._rounded(start, first)
        self._step, self._vector = _Step(time, time, [], arb(0), ()), first
        self._length, self._stalls, self._taken = ONE, 0, 0
        self._checkpoints = [_Checkpoint(time, first, (), ONE)]
        self._recent: dict[Fraction, tuple[_Step, Fraction]] = {}
        """The steps of a small system do not depend on the vector, and a bisection comes back to them."""
        self._is_small = self._size <= _LARGEST_WITH_MATRICES
        self._identity = matrix_of({(i, i): arb(1) for i in range(self._size)}, self._size)
        self._products: list[tuple[int, arb_mat]] = []
        """The matrices of the steps so far, earliest first, each the product of 2^level steps."""

    def at(self, end: Exact) -> list[arb]:
        time = end if isinstance(end, Fraction) else Fraction(Interval.around(ball(end)).high)
        last = self._checkpoints[max(0, bisect_right(self._checkpoints, time, key=lambda one: one.time) - 1)]
        if time < self._step.start or last.time > self._step.end:
            self._step, self._vector = _Step(last.time, last.time, [], arb(0), ()), last.vector
            self._products, self._length = list(last.products), last.length
        self._require_few_jumps(time)
        for count in range(_MOST_STEPS):
            if time <= self._step.end:
                _, vector = self._rounded(end, self._carried(max(time, self._step.start)))
                return [value * scale for value, scale in zip(vector.entries(), self._scales, strict=True)]
            report("following the equations in time", count)
            self._advance()
        raise LimitError(Refusal.TOO_MANY_STEPS(most=_MOST_STEPS))

    def _require_few_jumps(self, end: Fraction) -> None:
        """Each jump of a coefficient ends a step, so too many of them are refused before the first."""
        lines = (LinearSwitch.of(switch.function, switch.argument, NOW) for switch in self._switches)
        count = max((line.jump_count(min(self._step.end, end), end) for line in lines if line), default=0)
        if count > _MOST_STEPS:
            raise LimitError(Refusal.TOO_MANY_JUMPS(count=count, end=end, most=_MOST_STEPS))

    def _rounded(self, time: Exact, vector: arb_mat) -> tuple[Fraction, arb_mat]:
        """Returns a rational next to a time, and a vector that is wide enough for both."""
        if isinstance(time, Fraction):
            return time, vector
        near = Interval.around(ball(time))
        return Fraction(near.high), widened(vector, self._change(near) * largest(vector))

    def _change(self, span: Interval) -> arb:
        """Returns a bound on the relative change of m over a real span."""
        areas = (area_under(function, span) * norm for function, norm in zip(self._functions, self._norms, strict=True))
        return sum(areas, arb(0)).expm1()

    def _partial(self, time: Fraction) -> arb_mat:
        """Returns what the current step makes of the identity, or for a large system of the vector."""
        step = self._step
        first = self._identity if self._is_small else self._vector
        if not step.terms:
            return widened(first, step.tail * largest(first))
        with precision(2 * self._bits):
            offset, result = ball(time - step.start), step.terms[-1]
            for term in reversed(step.terms[:-1]):
                result = result * offset + term
        result = widened(result, step.tail * largest(first))
        return (
            result
            if self._is_small
            else result + spread(step.functions, self._entries, first, Interval(step.start, time))
        )

    def _carried(self, time: Fraction) -> arb_mat:
        if not self._is_small:
            return self._partial(time)
        vector = self._vector
        for _, matrix in self._products:
            vector = matrix * vector
        return self._partial(time) * vector

    def _advance(self) -> None:
        result, level = self._partial(self._step.end), 0
        if self._is_small:
            while self._products and self._products[-1][0] == level:
                result, level = result * self._products.pop()[1], level + 1
            self._products.append((level, result))
        else:
            self._vector = result
        end, self._taken = self._step.end, self._taken + 1
        if not self._taken % _STEPS_PER_CHECKPOINT and end > self._checkpoints[-1].time:
            self._checkpoints.append(_Checkpoint(end, self._vector, tuple(self._products), self._length))
        if end not in self._recent:
            self._recent[end] = self._next(end), self._length
        self._step, self._length = self._recent[end]
        if len(self._recent) > _MOST_KEPT * self._is_small:
            del self._recent[next(iter(self._recent))]

    def _next(self, start: Fraction) -> _Step:
        """Takes the longest step that the disc allows, up to twice the last, or else a tiny one that only widens."""
        if not start and (slowest := self._least_power()) is not None:
            self._length = Fraction(1, 1 << math.ceil(self._bits / slowest))
            return _Step(start, self._length, [], self._change(Interval(start, self._length)), ())
        length, tiny = 2 * self._length, self._tiny * min(ONE, start or ONE)
        functions, until = self._linear.held(self._functions, start) if self._switches else (self._functions, None)
        switches = switches_in(functions, NOW) if self._switches else []
        if are_steady(switches, first := Interval(start, start + tiny)):
            functions = _resolved(functions, first) if switches else functions
            while length > tiny:
                rate = series.bound(functions, self._norms, start, length * series.RATIOS[0])
                if rate * ball(length) < max(8, self._bits // 16):
                    self._length, self._stalls = length, 0
                    loss = float(rate * ball(length))
                    length = length if until is None else min(length, until - start)
                    return self._taylor(functions, start, self._before_switch(switches, start, length, tiny), loss)
                length /= 2
            self._length = length
        self._stalls += 1
        end = start + tiny * 2**self._stalls
        return _Step(start, end, [], self._change(Interval(start, end)), ())

    def _least_power(self) -> float | None:
        """Returns the q with which ∫|A| from 0 grows like t^q, if A is unbounded there."""
        found = [onset for function in self._functions for onset in onsets(function) if onset.is_unbounded()]
        least = min((float(ball(onset.power)) + 1 for onset in found), default=None)
        if least is not None and least * _MOST_STEPS < self._bits:
            raise LimitError(Refusal.STEEP_POLE(most=_MOST_STEPS))
        return least

    def _before_switch(self, switches: Sequence[Call], start: Fraction, length: Fraction, tiny: Fraction) -> Fraction:
        """Returns how far no switch jumps. Neighbouring spans share an end, so they agree on the values."""
        done, stride = tiny, length
        for _ in range(8 * self._bits):
            if done >= length or stride < tiny:
                break
            is_steady = are_steady(switches, Interval(start + done, start + done + stride))
            done, stride = (done + stride, stride) if is_steady else (done, stride / 2)
        return min(done, length)

    def _taylor(self, functions: Sequence[Exact], start: Fraction, length: Fraction, loss: float) -> _Step:
        count, tail = series.truncation(functions, self._norms, start, length)
        with precision(self._bits + 16 + int(1.5 * loss)):
            first = self._identity if self._is_small else self._vector.mid()
            terms = series.terms(functions, self._matrices, start, first, count)
        return _Step(start, start + length, terms, tail, functions)


def _resolved(functions: Sequence[Exact], span: Interval) -> list[Exact]:
    """Returns the functions with the values that their switches keep all through a span."""
    over = ranges_over(span)

    def known(function: str, argument: Exact) -> Exact | None:
        if not FUNCTIONS[function].is_switch or NOW not in symbols(argument):
            return None
        return Fraction(over(FUNCTIONS[function](argument)).low)

    return list(map(rewriting(known), functions))
