"""Judges a claim on a probability: by tail bounds from moments, or from bounds on the probability itself.

Every such claim follows from one that some tail is small. P(|x| < 2) >= 0.9 is P(|x| >= 2) <= 0.1, and by Markov's
inequality that holds whenever 0.1 * 2^4 - E[x^4] >= 0, which is a claim on a moment. Such a bound is only sufficient,
so its failure refutes nothing.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from eme._claims.by_bounds import Gap, decide_by_bounds
from eme._claims.decision import decide_any
from eme._claims.finding import Finding
from eme._claims.inquiry import Inquiry, NotExactError, UndecidableError
from eme._claims.reading import TailComparison
from eme._claims.verdict import Curve
from eme._formulas.time_function import TimeFunction
from eme._language.arithmetic import Arithmetic
from eme._numbers.constants import sign
from eme._queries.query import MeanTable
from eme._queries.statistics import Statistics
from eme._reasons.claims import Proved, TailBoundName, Unknown
from eme._reasons.reason import Reason, clauses
from eme._solvability.domains.region import stays_nonnegative
from eme_backends.scalars import ONE, Exact, symbols


class _Event(NamedTuple):
    """The event p >= c, or if it is `two_sided`, |p| >= c."""

    p: Exact
    c: Exact
    two_sided: bool = False


@dataclass(frozen=True)
class _TailBound:
    """Wherever every guard is positive, `below` is positive too, and the probability is at most `above` / `below`."""

    name: Reason
    guards: tuple[Exact, ...]
    above: Exact
    below: Exact


def judge_probability(comparison: TailComparison, inquiry: Inquiry, order: int) -> Finding:
    return _Judge(comparison, inquiry, order).finding()


def _covering_events(comparison: TailComparison) -> list[_Event]:
    """Returns events of which each alone contains the one whose probability is claimed to be small."""
    p, c, tail = comparison.variable, comparison.threshold, comparison.tail
    if (">" in tail.relation) == comparison.is_upper:
        return [_Event(p, c, tail.absolute)]
    # The small event is p <= c, or |p| <= c, which implies both p <= c and -p <= c.
    return [_Event(-p, -c), _Event(p, -c)] if tail.absolute else [_Event(-p, -c)]


def _tail_bounds(event: _Event, order: int, statistics: Statistics) -> Iterator[_TailBound]:
    """Yields the bounds that use the moment of this order k.

    Markov: P(|p| >= c) <= E[p^k] / c^k. It needs c > 0, and k even, or else k = 1 and p >= 0 on every path.
    About the mean m: P(p >= c) <= E[(p - m)^k] / (c - m)^k. It needs c > m, and k even.
    Cantelli, for k = 2: P(p >= c) <= Var[p] / (Var[p] + (c - m)^2). It needs c > m.
    The last two bound P(|p| >= c) by the sum of those for p and for -p, which needs c > -m as well.
    """
    p, c, two_sided = event
    raw = statistics.mean(statistics.power(p, order))
    yield _TailBound(TailBoundName.MARKOV(order=order), (c,), raw, statistics.power(c, order))
    if order == 1:
        return
    mean, central = statistics.mean(p), statistics.of("Central", p, Fraction(order))
    name = TailBoundName.CANTELLI() if order == 2 else TailBoundName.MARKOV_ABOUT_THE_MEAN(order=order)

    def divisor(gap: Exact) -> Exact:
        return statistics.power(gap, order) + (central if order == 2 else 0)

    if two_sided:
        right, left = divisor(c - mean), divisor(c + mean)
        both = TailBoundName.ON_BOTH_SIDES(name=name)
        yield _TailBound(both, (c - mean, c + mean), central * (right + left), right * left)
    else:
        yield _TailBound(name, (c - mean,), central, divisor(c - mean))


class _Judge:
    def __init__(self, comparison: TailComparison, inquiry: Inquiry, order: int) -> None:
        self._comparison, self._inquiry, self._order = comparison, inquiry, order
        self._table = MeanTable(comparison.query)
        self._events = _covering_events(comparison)
        self._allowed = comparison.limit if comparison.is_upper else 1 - comparison.limit
        """The claim holds where one of the events has at most this probability."""

    def finding(self) -> Finding:
        probability = self._comparison.probability
        try:
            finding, used = self._by_tail_bounds()
        except NotExactError as error:
            if probability is None:
                return self._by_bounded_moments(error.reason)
            return self._by_its_own_bounds(probability, error.reason)
        if finding.verdict == "unknown" and probability is not None:
            with suppress(NotExactError):
                return self._by_its_own_bounds(probability, finding.reason)
        return replace(finding, curves=self._curves(used))

    def _solutions(self, expressions: Sequence[Exact], numeric: int | None = None) -> list[TimeFunction]:
        return self._inquiry.solutions(self._table.query, expressions, numeric)

    def _by_tail_bounds(self) -> tuple[Finding, Sequence[_TailBound]]:
        """Adds bounds of ever higher order until some bound serves at each time. It also returns those to draw."""
        comparison, inquiry = self._comparison, self._inquiry
        statistics = Statistics(self._table.mean, Arithmetic(()), comparison.tail.place)
        parts = [part for part in self._solutions(comparison.parts, numeric=0) if not part.parameters()]
        bounds = [_TailBound(TailBoundName.ONE(), (), ONE, ONE)]
        alternatives = [self._solutions([self._allowed - 1])]
        is_nonnegative = all(stays_nonnegative(comparison.query.dynamics, event.p) for event in self._events)
        lowest = 1 if is_nonnegative else 2
        for order in sorted({lowest, *range(2, self._order + 1, 2)}):
            more = [bound for event in self._events for bound in _tail_bounds(event, order, statistics)]
            needs = [[*bound.guards, self._allowed * bound.below - bound.above] for bound in more]
            try:
                solved = iter(self._solutions([expression for need in needs for expression in need]))
            except UndecidableError:
                if order == lowest:
                    raise
                break
            bounds += more
            alternatives += ([next(solved) for _ in need] for need in needs)
            start, end, solve = inquiry.start, inquiry.end, inquiry.worker.forms
            found, places = decide_any(
                alternatives, strict=comparison.strict, start=start, end=end, solve=solve, parts=parts
            )
            if found.verdict == "proved":
                used = [bounds[place] for place in places]
                names = " and ".join(dict.fromkeys(str(bound.name) for bound in used))
                return Finding("proved", Proved.BY_TAIL_BOUNDS(bounds=names, reason=found.reason), bound=names), used
            reason = Unknown.LOOSE_TAIL_BOUNDS(order=order, reason=found.reason)
        return Finding("unknown", reason), bounds[1:2]

    def _by_its_own_bounds(self, probability: Exact, cause: Reason) -> Finding:
        """A network's probability is bounded from both sides, so this can also refute."""
        comparison = self._comparison
        if comparison.is_upper:
            gap = Gap.between(probability, comparison.limit, comparison.parts, strict=comparison.strict, shown=0)
        else:
            gap = Gap.between(comparison.limit, probability, comparison.parts, strict=comparison.strict, shown=1)
        return decide_by_bounds(gap, comparison.query, self._inquiry, cause)

    def _by_bounded_moments(self, cause: Reason) -> Finding:
        """Tries Markov's inequality on bounds of the moments. The level must be a positive number, the order even."""
        comparison = self._comparison
        events = [event for event in self._events if not symbols(event.c) and sign(event.c) == 1]
        tries = list(product(events, range(self._order // 2 * 2, 0, -4)))
        for done, ((p, c, _), order) in enumerate(tries):
            moment = self._table.mean(p**order)
            gap = Gap.between(moment, self._allowed * c**order, comparison.parts, strict=comparison.strict, shown=None)
            with suppress(NotExactError):
                found = decide_by_bounds(gap, self._table.query, self._inquiry, cause, share=1 / (len(tries) - done))
                name = TailBoundName.MARKOV(order=order)
                return Finding("proved", Proved.BY_A_BOUNDED_MOMENT(bound=name, reason=found.reason), bound=str(name))
        raise NotExactError(clauses(cause, Unknown.LOOSE_BOUNDED_MOMENTS()))

    def _curves(self, bounds: Sequence[_TailBound]) -> tuple[Curve, ...]:
        comparison, (event, limit) = self._comparison, self._comparison.latex
        shown = [bound for bound in bounds if bound.below]
        ratios = [bound.above / bound.below for bound in shown]
        heights = ratios if comparison.is_upper else [1 - ratio for ratio in ratios]
        own, *rest = self._solutions([comparison.limit, *heights, *(g for bound in shown for g in bound.guards)])
        curves, guards, rivals = [], iter(rest[len(shown) :]), (event, 1 if comparison.is_upper else -1)
        for bound, height in zip(shown, rest, strict=False):
            name = str(bound.name).replace(" ", r"\ ").replace("'", "\u2019")
            label = rf"\mathrm{{bound\ on\ }}{event},\ \mathrm{{{name}}}"
            curves.append(Curve(label, height, True, tuple(next(guards) for _ in bound.guards), rivals))
        return *curves, Curve(limit, own, False)
