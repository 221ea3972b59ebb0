"""Decides the sign of a query whose moments have no exact answer, from proved bounds on them.

For E[x^2] <= 1.4 the gap is 1.4 - E[x^2]. Bounds over ranges of time may prove it, and bounds at a few single times
may refute it; the two kinds take turns. Where a range shows a failure, that time is probed too.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Literal

from eme._bounds.enclosure import Enclosure, Enclosures, Key
from eme._bounds.sources import OverTime, means_in, sources_at, sources_over
from eme._bounds.turns import Source, Turns
from eme._claims.identities import cancelled_means, must_be_positive, slope
from eme._formulas.conditions import Condition
from eme._numbers.intervals import Interval, evaluated, rational_ends
from eme._queries.query import MeanTable
from eme._queries.times import time_text
from eme_backends import Backend
from eme_backends.errors import UndefinedError
from eme_backends.progress import report
from eme_backends.scalars import ONE, ZERO, Exact, numerator_terms, symbol

_BITS = 128
_DIGITS_OF_A_WITNESS = 8
_MOST_DERIVATIVES = 4
_EARLY_SHARES = (Fraction(1, 10), Fraction(1, 1000))
_MOST_SPANS = 10_000
_SPANS_IN_SEARCH_OF_A_FAILURE = 100


@dataclass(frozen=True)
class Ruling:
    verdict: Literal["proved", "refuted", "unknown"]
    reason: str
    witness: Fraction | None = None
    sides: tuple[Interval, ...] = ()
    """At the witness."""


@dataclass(frozen=True)
class Gap:
    """The claim that a value is at least 0, or if `strict` above 0."""

    value: Exact
    strict: bool
    sides: Sequence[Exact] = ()
    """To show at a witness. Without them the claim is only a sufficient condition, and no witness is sought."""
    parts: Sequence[Exact] = ()
    """They must be defined too."""
    finite: Sequence[str] = ()
    """The means that must be shown to be finite."""


class Bounder:
    def __init__(self, table: MeanTable, span: tuple[Exact, Exact | None], backend: Backend, turns: Turns) -> None:
        self._table, self._backend, self._turns = table, backend, turns
        start, end = self._span = span
        (self._first, inner_first), ends = rational_ends(start, 64), None if end is None else rational_ends(end, 64)
        self._last = None if ends is None else ends[1]
        self._inner = Interval(inner_first, math.inf if ends is None else ends[0])
        self._at_times, self._ranges = Enclosures(_BITS), list[OverTime]()

    def decide(self, gap: Gap, depth: int = 0) -> Ruling:
        whole = self._table.as_one_mean(gap.value)
        hidden = (name for part in gap.parts for name in cancelled_means(self._table.query, part, whole))
        gap = replace(gap, value=whole, parts=[gap.value, *gap.parts], finite=[*gap.finite, *hidden])
        ruling = self._directly(gap)
        if not ruling and self._starts_at_zero(gap) and not gap.strict and depth < _MOST_DERIVATIVES:
            ruling = self._by_its_slope(gap, depth)
        reasons = str(self._turns.reason())
        if self._last is None and not self._ranges:
            reasons += "; try a range with an end (--to), which needs nothing of the long run"
        return ruling or Ruling("unknown", f"the bounds that were found neither show it nor refute it: {reasons}")

    def _starts_at_zero(self, gap: Gap) -> bool:
        """Then no bound can part the sides, however tight."""
        return not self._first and not self._at_times.of(gap.value, ZERO).interval.size

    def _by_its_slope(self, gap: Gap, depth: int) -> Ruling | None:
        """A gap that starts at 0 holds for as long as it does not fall, and from then on bounds can show it."""
        if self._last == 0:
            needs = [need for part in gap.parts for need in must_be_positive(self._table.query, part)]
            is_shown = self._is_defined(gap, needs, ZERO) and not self._at_times.of(gap.value, ZERO).doubts
            return Ruling("proved", "the sides are equal at t = 0") if is_shown else None
        if (rise := slope(self._table, gap.value)) is None:
            return None
        finite = [*gap.finite, *means_in(self._table.query, gap.value), *means_in(self._table.query, rise)]
        early, end = Gap(rise, False, (ZERO, rise), gap.parts, finite), self._span[1]
        for share in _EARLY_SHARES:
            cut = share * Fraction(min(self._scale(), self._inner.high))
            first = Bounder(self._table, (ZERO, cut), self._backend, self._turns).decide(early, depth + 1)
            if first.verdict == "proved" or share == _EARLY_SHARES[-1]:
                rest = Bounder(self._table, (cut, end), self._backend, self._turns).decide(gap)
                if rest.verdict == first.verdict == "proved":
                    return Ruling("proved", f"by the sign of its slope up to t = {time_text(cut)}; then {rest.reason}")
                return rest if rest.verdict == "refuted" else None
        return None

    def _directly(self, gap: Gap) -> Ruling | None:
        shown = [gap.value, *map(self._table.as_one_mean, gap.sides)]
        query = self._table.query
        needs = [need for part in gap.parts for need in must_be_positive(query, part)]
        means = self._means(gap.value, *needs, *map(symbol, gap.finite))
        every, probes = means | self._means(*shown), self._probes()[: None if gap.sides else 1]
        sources: list[Source[OverTime | Mapping[Key, Enclosure]]] = [
            *sources_over(query, means, self._first, self._last, self._backend),
            *sources_at(query, every, probes, _DIGITS_OF_A_WITNESS, self._backend),
        ]
        open_probes = {time for time in probes if gap.sides or not time}

        def is_wanted(source: Source[OverTime | Mapping[Key, Enclosure]]) -> bool:
            if self._ranges and self._starts_at_zero(gap):
                return False
            return not source.keys or any(time in open_probes for _, time in source.keys)

        for step in self._turns.steps(sources, is_wanted):
            if callable(step):
                self._ranges.append(cache(step))
                cover = self._cover(gap.value, _is_positive if gap.strict else _is_nonnegative)
                others = [self._cover(need, _is_positive) for need in needs]
                others += (self._cover(symbol(name), lambda found: found.size < math.inf) for name in gap.finite)
                if all(one.holds(self._first, self._last) for one in (cover, *others)):
                    methods = " and ".join(sorted(cover.methods)) or "interval arithmetic"
                    return Ruling("proved", f"by {methods}, whose bounds hold at every time in the range")
                if gap.sides and (time := cover.failure) is not None and time not in probes and self._is_inside(time):
                    probes.append(time)
                    open_probes.add(time)
                    sources += sources_at(query, every, [time], _DIGITS_OF_A_WITNESS, self._backend)
                continue
            self._at_times.add(step)
            for time in [time for time in probes if time in open_probes]:
                found, *values = (self._at_times.of(value, time) for value in shown)
                fails = found.interval.high <= 0 if gap.strict else found.interval.high < 0
                if gap.sides and fails and not (found.doubts or found.is_final) and self._is_defined(gap, needs, time):
                    return Ruling("refuted", " and ".join(found.methods), time, tuple(v.interval for v in values))
                if not fails and (found.interval.low >= 0 or found.interval.has_digits(_DIGITS_OF_A_WITNESS)):
                    open_probes.remove(time)
        return None

    def _is_defined(self, gap: Gap, needs: Sequence[Exact], time: Fraction) -> bool:
        is_finite = all(self._at_times.of(symbol(name), time).interval.size < math.inf for name in gap.finite)
        return is_finite and all(self._at_times.of(need, time).interval.low > 0 for need in needs)

    def _means(self, *values: Exact) -> dict[str, tuple[Condition, ...]]:
        guards = tuple(dict.fromkeys(guard for own in self._table.query.guards.values() for guard in own))
        return {name: guards for value in values for name in means_in(self._table.query, value)}

    def _cover(self, value: Exact, test: Callable[[Interval], bool]) -> _Cover:
        names = means_in(self._table.query, value)

        def over(first: Fraction, last: Fraction | None) -> Enclosure:
            known = {name: Enclosure() for name in names}
            for name, found in (pair for one in self._ranges for pair in one(first, last).items() if pair[0] in known):
                known[name] = known[name] if found.doubts else known[name].tightened(found)
            given = {name: found.interval for name, found in known.items()}
            interval = _evaluated(value, {**given, "t": Interval(first, math.inf if last is None else last)})
            return Enclosure(interval, tuple(sorted({m for found in known.values() for m in found.methods})))

        return _Cover(over, test, self._turns)

    def _is_inside(self, time: Fraction) -> bool:
        return self._inner.low <= time <= self._inner.high

    def _scale(self) -> Fraction:
        """A round time, as the coefficients suggest."""
        coefficients = (
            c for value in self._table.query.dynamics.coefficients() for c in numerator_terms(value).values()
        )
        sizes = sorted(map(abs, coefficients)) or [ONE]
        median = sizes[len(sizes) // 2]
        return Fraction(10) ** -round(math.log10(median.numerator) - math.log10(median.denominator))

    def _probes(self) -> list[Fraction]:
        low, scale = self._inner.low, self._scale()
        times = [low, *(low + scale * n for n in (2, Fraction(1, 2), 5, 20)), self._inner.high]
        times += (event.time for event in self._table.query.dynamics.events if isinstance(event.time, Fraction))
        return list(dict.fromkeys(t for t in times if isinstance(t, Fraction) and self._is_inside(t)))


class _Cover:
    """Bisects a range until a test is passed on each part, or fails or stays open at a single time."""

    def __init__(
        self, over: Callable[[Fraction, Fraction | None], Enclosure], test: Callable[[Interval], bool], turns: Turns
    ) -> None:
        self._over, self._test, self._turns = over, test, turns
        self.methods: set[str] = set()
        self.failure: Fraction | None = None

    def holds(self, first: Fraction, last: Fraction | None) -> bool:
        pending, open_since = deque([(first, last)]), math.inf
        for done in range(_MOST_SPANS):
            if not pending:
                return open_since == math.inf
            if self._turns.left <= 0 or done > open_since + _SPANS_IN_SEARCH_OF_A_FAILURE:
                break
            report("deciding the claim", done)
            low, high = pending.popleft()
            if self._test((found := self._over(low, high)).interval):
                self.methods.update(found.methods)
                continue
            middle = 2 * low + 1 if high is None else (low + high) / 2
            if (there := self._over(middle, middle).interval).high <= 0 and not self._test(there):
                self.failure = middle
                return False
            if not self._test(there):
                open_since = min(open_since, done)
            if there != found.interval:
                pending += [(low, middle), (middle, high)]
        return False


def _is_positive(interval: Interval) -> bool:
    return interval.low > 0


def _is_nonnegative(interval: Interval) -> bool:
    return interval.low >= 0


def _evaluated(value: Exact, given: Mapping[str, Interval]) -> Interval:
    try:
        return evaluated(value, given, _BITS)
    except UndefinedError:
        return Interval()
