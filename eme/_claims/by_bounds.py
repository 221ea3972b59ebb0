"""Decides the sign of an expression whose moments have no exact answer, from proved bounds on them.

For E[x^2] <= 1.4 the gap is 1.4 - E[x^2]. Bounds over ranges of time may prove it, and bounds at a few single times
may refute it; the two kinds take turns. Where a range shows a failure, that time is probed too. A bound that is only
assumed does neither.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

from eme._bounds.bound import certain_digits, outward
from eme._bounds.enclosure import Enclosure, Enclosures, Key
from eme._bounds.sources import Means, OverTime, means_in, sources_at, sources_over
from eme._bounds.turns import Source, Turns
from eme._claims.finding import Finding, unmet_need
from eme._claims.identities import cancelled_means, must_be_positive, slope
from eme._claims.inquiry import Inquiry, NotExactError
from eme._errors import InputError, reason_of
from eme._numbers.intervals import Interval, evaluated, rational_ends
from eme._queries.query import MeanTable, Query
from eme._queries.times import time_text
from eme._reasons.claims import Proved, Refuted, Unknown
from eme._reasons.methods import Feature
from eme._reasons.reason import Reason, clauses
from eme_backends import Backend
from eme_backends.errors import NoExactAnswerError, UndefinedError
from eme_backends.progress import report
from eme_backends.scalars import ONE, ZERO, Exact, numerator_terms, symbol

_BITS = 128
_DIGITS_OF_A_WITNESS, _SHOWN_DIGITS = 8, 12
_MOST_DERIVATIVES = 4
_EARLY_SHARES = (Fraction(1, 10), Fraction(1, 1000))
_MOST_SPANS = 10_000
_SPANS_IN_SEARCH_OF_A_FAILURE = 100


@dataclass(frozen=True)
class Gap:
    """The claim that a value is at least 0, or if `strict` above 0."""

    value: Exact
    strict: bool
    sides: Sequence[Exact]
    """The smaller and the larger one. Without them the gap is only a sufficient condition, and has no witness."""
    parts: Sequence[Exact]
    """These must be defined too."""
    finite: Sequence[str] = ()
    """The means that must be shown to be finite."""
    shown: int = 0
    """The side whose value goes with a witness."""

    @classmethod
    def between(cls, low: Exact, high: Exact, parts: Sequence[Exact], *, strict: bool, shown: int | None) -> Gap:
        """With None for `shown`, a failure refutes nothing."""
        sides = () if shown is None else (low, high)
        return cls(high - low, strict, sides, [low, high, *parts], shown=shown or 0)


def decide_by_bounds(gap: Gap, query: Query, inquiry: Inquiry, cause: Reason, share: float = 1) -> Finding:
    """Returns a proof or a refutation. Else it raises an error that gives the `cause` of the need for bounds first."""
    search = _Search(MeanTable(query), inquiry.start, inquiry.end, inquiry.worker.backend, inquiry.turns(share))
    try:
        if query.spectra_in(gap.value, *gap.parts):
            raise NoExactAnswerError(Feature.SPECTRUM(label="the claim"))
        finding = search.decide(gap)
    except (InputError, NoExactAnswerError) as error:
        raise NotExactError(clauses(cause, Unknown.NO_BOUNDS(reason=reason_of(error)))) from None
    if finding.verdict == "unknown":
        raise NotExactError(clauses(cause, finding.reason))
    return finding


class _Search:
    """The bounds that have been found for one range of time."""

    def __init__(self, table: MeanTable, start: Exact, end: Exact | None, backend: Backend, turns: Turns) -> None:
        self._table, self._end, self._backend, self._turns = table, end, backend, turns
        # A proof covers rational ends just outside the range, and a witness lies between ends just inside it.
        self._first, inner_first = rational_ends(start, 64)
        self._last = None if end is None else rational_ends(end, 64)[1]
        self._inner = Interval(inner_first, math.inf if end is None else rational_ends(end, 64)[0])
        self._at_times = Enclosures(_BITS)
        self._over_time: list[OverTime] = []

    def decide(self, gap: Gap, depth: int = 0) -> Finding:
        whole = self._table.as_one_mean(gap.value)
        hidden = [name for part in gap.parts for name in cancelled_means(self._table.query, part, whole)]
        gap = replace(gap, value=whole, parts=[gap.value, *gap.parts], finite=[*gap.finite, *hidden])
        finding = self._directly(gap)
        if not finding and self._starts_at_zero(gap) and not gap.strict and depth < _MOST_DERIVATIVES:
            finding = self._at_the_start(gap) if self._last == 0 else self._by_its_slope(gap, depth)
        hint = Unknown.TRY_AN_END() if self._last is None and not self._over_time else None
        return finding or Finding("unknown", Unknown.LOOSE_BOUNDS(reason=clauses(self._turns.reason(), hint)))

    def _starts_at_zero(self, gap: Gap) -> bool:
        """Tells whether the sides meet at t = 0, where no bound can part them, however tight."""
        return not self._first and not self._at_times.of(gap.value, ZERO).interval.size

    def _at_the_start(self, gap: Gap) -> Finding | None:
        if self._is_defined(gap, self._must_be_positive(gap), ZERO) and not self._at_times.of(gap.value, ZERO).doubts:
            return Finding("proved", Proved.EQUAL_AT_THE_START())
        return None

    def _by_its_slope(self, gap: Gap, depth: int) -> Finding | None:
        """A gap that is 0 at t = 0 stays at or above 0 for as long as its slope does. From then on bounds can show it.

        The slope is true only where the means in it and in the gap have finite bounds, so both are demanded.
        """
        if (rise := slope(self._table, gap.value)) is None:
            return None
        query = self._table.query
        finite = [*gap.finite, *means_in(query, gap.value), *means_in(query, rise)]
        early = Gap(rise, False, (ZERO, rise), gap.parts, finite)
        for share in _EARLY_SHARES:
            cut = share * Fraction(min(self._scale(), self._inner.high))
            first = self._over(ZERO, cut).decide(early, depth + 1)
            if first.verdict == "proved":
                break
        rest = self._over(cut, self._end).decide(gap)
        if first.verdict == rest.verdict == "proved":
            return Finding("proved", Proved.BY_ITS_SLOPE(time=time_text(cut), rest=rest.reason))
        return rest if rest.verdict == "refuted" else None

    def _over(self, start: Exact, end: Exact | None) -> _Search:
        return _Search(self._table, start, end, self._backend, self._turns)

    def _directly(self, gap: Gap) -> Finding | None:
        gap = replace(gap, sides=[self._table.as_one_mean(side) for side in gap.sides])
        query, needs = self._table.query, self._must_be_positive(gap)
        means = self._means(gap.value, *needs, *map(symbol, gap.finite))
        every = {**means, **self._means(*gap.sides)}
        probes = self._probes()[: None if gap.sides else 1]
        open_probes = {time for time in probes if gap.sides or not time}
        sources: list[Source[OverTime | Mapping[Key, Enclosure]]] = [
            *sources_over(query, means, self._first, self._last, self._backend),
            *sources_at(query, every, probes, _DIGITS_OF_A_WITNESS, self._backend),
        ]

        def is_wanted(source: Source[OverTime | Mapping[Key, Enclosure]]) -> bool:
            if self._over_time and self._starts_at_zero(gap):
                return False
            return not source.keys or any(time in open_probes for _, time in source.keys)

        for step in self._turns.steps(sources, is_wanted):
            if callable(step):
                self._over_time.append(cache(step))
                proof, failure = self._proof(gap, needs)
                if proof:
                    return proof
                if gap.sides and failure is not None and failure not in probes and self._is_inside(failure):
                    probes.append(failure)
                    open_probes.add(failure)
                    sources += sources_at(query, every, [failure], _DIGITS_OF_A_WITNESS, self._backend)
            else:
                self._at_times.add(step)
                for time in [time for time in probes if time in open_probes]:
                    if refutation := self._refutation(gap, needs, time):
                        return refutation
                    if self._cannot_fail(gap, time):
                        open_probes.remove(time)
        return None

    def _proof(self, gap: Gap, needs: Sequence[Exact]) -> tuple[Finding | None, Fraction | None]:
        """Returns a proof if the gap has its sign, and is defined, on the whole range; else any time to probe."""
        sign = self._bisection(gap.value, lambda found: found.low > 0 if gap.strict else found.low >= 0)
        others = [self._bisection(need, lambda found: found.low > 0) for need in needs]
        others += (self._bisection(symbol(name), lambda found: found.size < math.inf) for name in gap.finite)
        if not all(one.holds(self._first, self._last) for one in (sign, *others)):
            return None, sign.failure
        methods = " and ".join(sorted(sign.methods)) or "interval arithmetic"
        return Finding("proved", Proved.BY_BOUNDS(methods=methods)), None

    def _refutation(self, gap: Gap, needs: Sequence[Exact], time: Fraction) -> Finding | None:
        """A witness needs a proved bound on the wrong side of 0, at a time when all of the claim is defined."""
        found = self._at_times.of(gap.value, time)
        if not gap.sides or not _fails(gap, found.interval) or found.doubts or not self._is_defined(gap, needs, time):
            return None
        sides = [self._at_times.of(side, time).interval for side in gap.sides]
        ends = (outward(side, _SHOWN_DIGITS) for side in sides)
        smaller, larger = (low if low == high else f"[{low}, {high}]" for low, high in ends)
        need = unmet_need(time, smaller, larger, strict=gap.strict)
        reason = Refuted.BY_BOUNDS(need=need, methods=" and ".join(found.methods))
        return Finding("refuted", reason, time, certain_digits(sides[gap.shown]))

    def _cannot_fail(self, gap: Gap, time: Fraction) -> bool:
        """Tells whether a tighter bound at this time would be of no use."""
        found = self._at_times.of(gap.value, time).interval
        return not _fails(gap, found) and (found.low >= 0 or found.has_digits(_DIGITS_OF_A_WITNESS))

    def _must_be_positive(self, gap: Gap) -> list[Exact]:
        return [need for part in gap.parts for need in must_be_positive(self._table.query, part)]

    def _is_defined(self, gap: Gap, needs: Sequence[Exact], time: Fraction) -> bool:
        finite = [self._at_times.of(symbol(name), time) for name in gap.finite]
        positive = [self._at_times.of(need, time) for need in needs]
        if any(found.doubts for found in (*finite, *positive)):
            return False
        return all(found.interval.size < math.inf for found in finite) and all(f.interval.low > 0 for f in positive)

    def _means(self, *values: Exact) -> Means:
        """Each mean gets all the guards of the comparison, since what they came from may have cancelled."""
        query = self._table.query
        return {name: query.all_guards for value in values for name in means_in(query, value)}

    def _bisection(self, value: Exact, test: Callable[[Interval], bool]) -> _Bisection:
        names = means_in(self._table.query, value)

        def over(first: Fraction, last: Fraction | None) -> Enclosure:
            known = {name: Enclosure() for name in names}
            for bounds in self._over_time:
                for name, found in bounds(first, last).items():
                    if name in known and not found.doubts:
                        known[name] = known[name].tightened(found)
            given = {name: found.interval for name, found in known.items()}
            try:
                interval = evaluated(value, {**given, "t": Interval(first, math.inf if last is None else last)}, _BITS)
            except UndefinedError:
                interval = Interval()
            return Enclosure(interval, tuple(sorted({m for found in known.values() for m in found.methods})))

        return _Bisection(over, test, self._turns)

    def _is_inside(self, time: Fraction) -> bool:
        return self._inner.low <= time <= self._inner.high

    def _scale(self) -> Fraction:
        """Returns a round time, as the coefficients suggest."""
        coefficients = self._table.query.dynamics.coefficients()
        sizes = sorted(abs(c) for value in coefficients for c in numerator_terms(value).values()) or [ONE]
        median = sizes[len(sizes) // 2]
        return Fraction(10) ** -round(math.log10(median.numerator) - math.log10(median.denominator))

    def _probes(self) -> list[Fraction]:
        """Returns the times at which a failure is looked for first."""
        low, scale = self._inner.low, self._scale()
        times = [low, *(low + scale * n for n in (2, Fraction(1, 2), 5, 20)), self._inner.high]
        times += (event.time for event in self._table.query.dynamics.events if isinstance(event.time, Fraction))
        return list(dict.fromkeys(t for t in times if isinstance(t, Fraction) and self._is_inside(t)))


def _fails(gap: Gap, found: Interval) -> bool:
    return found.high <= 0 if gap.strict else found.high < 0


class _Bisection:
    """Bisects a range until a test is passed on each part, or fails or stays open at a single time."""

    def __init__(
        self, over: Callable[[Fraction, Fraction | None], Enclosure], test: Callable[[Interval], bool], turns: Turns
    ) -> None:
        self._over, self._test, self._turns = over, test, turns
        self.methods: set[str] = set()
        self.failure: Fraction | None = None

    def holds(self, first: Fraction, last: Fraction | None) -> bool:
        """Once the test stays open at some time there is no proof, and only a short search for a failure follows."""
        pending, open_since = deque([(first, last)]), math.inf
        for done in range(_MOST_SPANS):
            if not pending:
                return open_since == math.inf
            if self._turns.left <= 0 or done > open_since + _SPANS_IN_SEARCH_OF_A_FAILURE:
                break
            report("deciding the claim", done)
            low, high = pending.popleft()
            found = self._over(low, high)
            if self._test(found.interval):
                self.methods.update(found.methods)
                continue
            middle = 2 * low + 1 if high is None else (low + high) / 2
            there = self._over(middle, middle).interval
            if not self._test(there):
                if there.high <= 0:
                    self.failure = middle
                    return False
                open_since = min(open_since, done)
            if there != found.interval:
                pending += [(low, middle), (middle, high)]
        return False
