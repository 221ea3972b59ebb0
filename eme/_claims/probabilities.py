"""Judges a claim on a probability: by tail bounds from moments, or from bounds on the probability itself."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product

from eme._bounds.networks import is_network
from eme._claims.decision import decide_any
from eme._claims.finding import Finding, NotExactError, UndecidableError
from eme._claims.inquiry import Inquiry
from eme._claims.tail_bounds import TailBound, tail_bounds
from eme._claims.verdict import Curve
from eme._claims.wording import event_of
from eme._errors import InputError, Place
from eme._language.syntax import Call, Expression, Tail
from eme._numbers.constants import sign
from eme._queries.labels import query_latex
from eme._queries.statistics import Statistics
from eme._solvability.domains.region import stays_nonnegative
from eme_backends.scalars import ONE, Exact, symbols

_Event = tuple[Exact, Exact, bool]
"""p >= c, or if the last is true, |p| >= c."""


class Probabilities:
    def __init__(self, inquiry: Inquiry, order: int) -> None:
        self._inquiry, self._order = inquiry, order

    def judge(self, tail: Tail, limit: Expression, *, strict: bool, is_upper: bool) -> Finding:
        """Each claim becomes P(|p| >= c) <= allowed, or P(p >= c) <= allowed."""
        reader = self._inquiry.reader
        p, c, stated = reader.read_random(tail.variable), reader.read_random(tail.threshold), reader.read(limit)
        if tail.relation == "!=" or (tail.absolute and reader.query.random_in(c)):
            raise InputError("an event is |p| >= c or p >= c, or the like with <, and c is not random", tail.place)
        if reader.query.random_in(c):
            p, c = p - c, c - c
        allowed = stated if is_upper else 1 - stated
        if (">" in tail.relation) == is_upper:
            events = [(p, c, tail.absolute)]
        else:  # |p| <= c implies both p <= c and -p <= c
            events = [(-p, -c, False), (p, -c, False)] if tail.absolute else [(-p, -c, False)]
        parts = [c, stated, *self._inquiry.partial_functions(tail.variable, tail.threshold, limit)]
        has_own_bounds = is_network(reader.query.dynamics.upstream(symbols(p)))
        try:
            finding, used = self._by_tail_bounds(events, allowed, parts, tail.place, strict=strict)
        except NotExactError as cause:
            if has_own_bounds:
                return self._by_its_own_bounds(cause, tail, stated, parts, strict=strict, is_upper=is_upper)
            return self._by_bounded_moments(cause, events, allowed, parts, tail.place, strict=strict)
        if finding.verdict == "unknown" and has_own_bounds:
            with suppress(NotExactError):
                cause_of_doubt = NotExactError(finding.reason)
                return self._by_its_own_bounds(cause_of_doubt, tail, stated, parts, strict=strict, is_upper=is_upper)
        return replace(finding, curves=self._tail_curves(tail, limit, stated, used, is_upper=is_upper))

    def _by_its_own_bounds(
        self, cause: NotExactError, tail: Tail, stated: Exact, parts: Sequence[Exact], *, strict: bool, is_upper: bool
    ) -> Finding:
        chance = self._inquiry.reader.read(Call("P", (event_of(tail),), tail.place, is_square=True))
        sides = (chance, stated) if is_upper else (stated, chance)
        return self._inquiry.by_bounds(cause, sides, parts, strict=strict, shown=int(not is_upper))

    def _by_bounded_moments(
        self,
        cause: NotExactError,
        events: Sequence[_Event],
        allowed: Exact,
        parts: Sequence[Exact],
        place: Place,
        *,
        strict: bool,
    ) -> Finding:
        usable = [(p, c) for p, c, _ in events if not symbols(c) and sign(c) == 1]
        tries = list(product(usable, range(self._order // 2 * 2, 0, -4)))
        for done, ((p, c), order) in enumerate(tries):
            with suppress(NotExactError):
                sides, share = (self._inquiry.reader.means.mean(p**order), allowed * c**order), 1 / (len(tries) - done)
                finding = self._inquiry.by_bounds(cause, sides, parts, strict=strict, shown=None, share=share)
                name = f"Markov's inequality of order {order}"
                return replace(finding, reason=f"by {name}, and {finding.reason}", bound=name)
        raise NotExactError(f"{cause.reason}; nor does Markov's inequality show it from bounds on the moments")

    def _by_tail_bounds(
        self, events: Sequence[_Event], allowed: Exact, parts: Sequence[Exact], place: Place, *, strict: bool
    ) -> tuple[Finding, Sequence[TailBound]]:
        """With the bounds to draw."""
        reader = self._inquiry.reader
        statistics = Statistics(reader.means.mean, reader, place)
        defined = [solution for solution in self._inquiry.solutions(parts, numeric=0) if not solution.parameters()]
        bounds = [TailBound("the bound 1 on any probability", (), ONE, ONE)]
        alternatives = [self._inquiry.solutions([allowed - 1])]
        lowest = 1 if all(stays_nonnegative(reader.query.dynamics, q) for q, _, _ in events) else 2
        for order in sorted({lowest, *range(2, self._order + 1, 2)}):
            more = [b for q, level, both in events for b in tail_bounds(q, level, order, statistics, absolute=both)]
            try:
                needs = [[*bound.guards, allowed * bound.below - bound.above] for bound in more]
                formulas = iter(self._inquiry.solutions([expression for need in needs for expression in need]))
            except UndecidableError:
                if order == lowest:
                    raise
                break
            bounds += more
            alternatives += ([next(formulas) for _ in need] for need in needs)
            start, end, solve = self._inquiry.start, self._inquiry.end, self._inquiry.worker.forms
            decision = decide_any(alternatives, strict=strict, start=start, end=end, solve=solve, parts=defined)
            if decision.verdict == "proved":
                used = [bounds[index] for index in decision.used]
                names = " and ".join(dict.fromkeys(bound.name for bound in used))
                return Finding("proved", f"by {names}: {decision.reason}", bound=names), used
            loose = f"no bound from moments up to order {order} shows it, and a loose bound refutes nothing"
            finding = Finding("unknown", f"{loose}: {decision.reason}")
        return finding, bounds[1:2]

    def _tail_curves(
        self, tail: Tail, limit: Expression, stated: Exact, bounds: Sequence[TailBound], *, is_upper: bool
    ) -> tuple[Curve, ...]:
        shown, side, event = [bound for bound in bounds if bound.below], 1 if is_upper else -1, query_latex(tail)
        ratios = (bound.above / bound.below for bound in shown)
        guards = (guard for bound in shown for guard in bound.guards)
        own, *rest = self._inquiry.solutions([stated, *(ratio if is_upper else 1 - ratio for ratio in ratios), *guards])
        curves, conditions = [], iter(rest[len(shown) :])
        for bound, formula in zip(shown, rest, strict=False):
            name = bound.name.replace(" ", r"\ ").replace("'", "\u2019")
            label = rf"\mathrm{{bound\ on\ }}{event},\ \mathrm{{{name}}}"
            curves.append(Curve(label, formula, True, tuple(next(conditions) for _ in bound.guards), (event, side)))
        return *curves, Curve(query_latex(limit), own, False)
