"""Shows that functions of the states, such as 1/x or exp(x), stay finite or have all their moments.

A gauge G is one of |x|, 1/x, |log x|, exp(x) and exp(-x). For a large n, L G^n is G^n times a sum of terms, and a
product of powers of gauges bounds each term. If there are weights under which no such product weighs more than 0, then
V = 1 + Σ G^(n/weight) has L V <= C V. A term that pulls G down can be left out: for logistic growth, the gauge x has
the terms 1 and -x, and the gauge 1/x has 1 and x = G^-1.

All of this speaks of the time before the process explodes or leaves its chart. A gauge is called finite if it is
bounded on each path up to then. If every gauge is, that time never comes.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from itertools import product
from typing import Literal, NamedTuple

from eme._closure.ito import continuous_parts
from eme._closure.lifting.chart import Chart, singular_parts
from eme._closure.lifting.marks import Means
from eme._closure.lifting.terms import UNIT, Sum, Term, log
from eme._formulas.conditions import Condition
from eme._formulas.signs.corners import all_of, any_of
from eme._formulas.signs.rules import Relation
from eme._model.dynamics import Jump
from eme._solvability.domains.majorants import Axis, Majorant, majorants
from eme._solvability.domains.positivity import mark_facts
from eme._solvability.domains.provisos import Proviso, Provisos, granted
from eme._solvability.partition import blocks
from eme_backends.errors import UndefinedError
from eme_backends.graph import reachable
from eme_backends.progress import report
from eme_backends.scalars import ONE, ZERO, Exact, exp, substitute, symbol, symbols

_MAX_ROUNDS = 60


class Gauge(NamedTuple):
    state: str
    axis: Axis
    side: Literal[1, -1] = 1

    @property
    def function(self) -> Exact:
        """The gauge is the absolute value of this."""
        x = symbol(self.state)
        return x**self.side if self.axis == "power" else log(x) if self.axis == "log" else exp(x * self.side)

    @property
    def reciprocal(self) -> Gauge:
        return self._replace(side=1 if self.side < 0 else -1)


@dataclass(frozen=True)
class _Bound:
    """A term of L G^n / G^n is at most a constant times G^own times these powers of the other gauges."""

    own: Fraction
    others: Mapping[Gauge, Fraction]
    harmless: Provisos = None
    """Shows that the term can be left out, most often because it pulls G down."""

    def is_bounded(self, finite: Set[Gauge]) -> bool:
        """Tells whether the term is bounded where G is at least 1."""
        return self.own <= 0 and self.others.keys() <= finite


_UNBOUNDED = _Bound(ONE, {})


class _Finding(NamedTuple):
    gauges: list[Gauge]
    provisos: list[Proviso]


class Gauges:
    """The gauges of a process, in a chart."""

    def __init__(self, chart: Chart) -> None:
        self._chart, self._dynamics = chart, chart.dynamics
        self._blocks = blocks(chart.original)
        self._block_of = {state: number for number, block in enumerate(self._blocks) for state in block}
        self._means = Means(self._dynamics.laws, self._dynamics.assumptions)
        positive = (Condition(symbol(state), ">") for state in chart.bases)
        self.facts = [*self._dynamics.assumptions, *positive, *mark_facts(self._dynamics), Condition(symbol("t"), ">=")]
        self._continuous_bounds = cache(self._find_continuous_bounds)

    def all_moments(self, functions: Iterable[Exact]) -> Provisos:
        """Shows that these have every moment, and that it is bounded over the stopping times before any fixed time.

        Hypotheses: gauges bound the functions, those gauges have weights, and their starts have every moment.
        """
        needed: list[Gauge] = []
        for term in (term for function in functions for term in self._chart.terms(function)):
            if (bounds := majorants(term, self._chart, self.facts)) is None:
                return None
            needed += (gauge for bound in bounds for gauge in self._gauges_in(bound))
        found = self._by_weights(needed, None)
        if found is None or not all(self.start_has_all_moments(gauge.function) for gauge in found.gauges):
            return None
        return found.provisos

    def finite(self) -> tuple[set[Gauge], list[Proviso]]:
        """Returns the gauges that are shown to be finite.

        Each proof may lean on the gauges that were found before it, and on no others, so none is circular.
        """
        finite: set[Gauge] = set()
        provisos: list[Proviso] = []
        for block in self._blocks:
            states = [state for state in block if state in self._dynamics.starts and state != "t"]
            for takes_provisos, state in product((False, False, True, True), states):
                report("checking validity", len(finite))
                for gauge in (gauge for gauge in self._of_state(state) if gauge not in finite):
                    found = self._shown_finite(gauge, finite)
                    if found and (takes_provisos or not found.provisos):
                        finite.update(found.gauges)
                        finite.update(*(self._implied(other.state, finite) for other in found.gauges))
                        provisos += found.provisos
        return finite, provisos

    def _shown_finite(self, gauge: Gauge, finite: Set[Gauge]) -> _Finding | None:
        best = self._by_weights([gauge], finite)
        for lemma in (self._by_logarithm, self._by_drift, self._by_small_power):
            if best and not best.provisos:
                break
            provisos = lemma(gauge, finite)
            if provisos is not None and (best is None or len(provisos) < len(best.provisos)):
                best = _Finding([gauge], provisos)
        return best

    def _of_state(self, state: str) -> list[Gauge]:
        """Returns the gauge that watches both ends of the state's range, and then one for each end."""
        if state in self._chart.bases:
            return [Gauge(state, "log"), Gauge(state, "power"), Gauge(state, "power", -1)]
        return [Gauge(state, "power"), Gauge(state, "exp"), Gauge(state, "exp", -1)]

    def _implied(self, state: str, finite: Set[Gauge]) -> list[Gauge]:
        """Returns all gauges of a state that keeps away from both ends, and none of any other."""
        both, *ends = self._of_state(state)
        is_settled = both in finite or finite >= {*ends}
        return [both, *ends, Gauge(state, "exp"), Gauge(state, "exp", -1)] if is_settled else []

    def _by_weights(self, roots: Iterable[Gauge], finite: Set[Gauge] | None) -> _Finding | None:
        """Finds weights for these gauges and all that they lean on, as the top of this file describes.

        With `finite`, those gauges count as constants, and the conclusion is only that the others are finite too.
        """
        to_weigh: dict[Gauge, list[_Bound]] = {}
        left_out: list[Provisos] = []

        def leans_on(gauge: Gauge) -> list[Gauge]:
            to_weigh[gauge] = []
            for bound in (*self._continuous_bounds(gauge), *self._jump_bounds(gauge, finite)):
                others = {other: power for other, power in bound.others.items() if other not in (finite or ())}
                if bound.own > 0 or (bound.own == 0 and others):
                    left_out.append(bound.harmless)
                elif others and bound.harmless != []:
                    to_weigh[gauge].append(_Bound(bound.own, others))
            return [other for bound in to_weigh[gauge] for other in bound.others]

        gauges = reachable(roots, leans_on)
        if (provisos := all_of(left_out)) is None:
            return None
        weights = dict.fromkeys(gauges, 1)
        for _ in range(_MAX_ROUNDS + len(gauges)):
            before = dict(weights)
            for gauge in reversed(gauges):
                for bound in to_weigh[gauge]:
                    load = sum(weights[other] * power for other, power in bound.others.items())
                    weights[gauge] = max(weights[gauge], math.ceil(load / -bound.own))
            if weights == before:
                return _Finding(gauges, provisos)
        return None

    def _by_logarithm(self, gauge: Gauge, finite: Set[Gauge]) -> Provisos:
        """Shows that G is finite in the manner of Feller's condition.

        Hypotheses: (1) L log G is bounded above where G >= 1, and (2) the variance of the state is bounded while G is
        between 1 and 3, or else 1/G is finite. Take a smooth convex φ that is 0 up to 0, and has the slope 1 from 1 on.
        Then L φ(log G) is bounded above, so that φ(log G) - C t is a local supermartingale. It is bounded below, and so
        converges. If 1/G is finite, log G itself serves.

        Without (2), G may swing ever wider: under dx = y dW, dy = x^2 y dt both explode, though L log |x| <= 0.
        """
        if gauge.axis == "log":
            return None
        state, x = gauge.state, symbol(gauge.state)
        variance = self._dynamics.covariance.get((state, state), ZERO)
        if gauge.reciprocal not in finite and not self._is_bounded(variance, {*finite, *self._of_state(state)}):
            return None
        parts = continuous_parts((x if gauge.axis == "exp" else log(x)) * gauge.side, self._dynamics)
        # For a state of either sign, the terms are those of x^2 L log|x|, which holds no quotient.
        divisions = 2 if gauge.axis == "power" else 0
        terms = self._chart.split.each(part * x**divisions for part in parts)
        bounds = [*self._bounds(terms, gauge, divisions, ONE), *self._jump_bounds(gauge, finite)]
        return all_of(bound.harmless for bound in bounds if not bound.is_bounded(finite))

    def _by_drift(self, gauge: Gauge, finite: Set[Gauge]) -> Provisos:
        """Shows that |x| is finite, however wild its noise is away from 0.

        Hypotheses: x stays above 0, or its variance is a multiple of x, so that it has no local time at 0; and its
        drift and jumps raise |x| by at most C (1 + |x|). Then exp(-C t) (1 + |x|) is a positive local supermartingale.
        """
        state, split = gauge.state, self._chart.split
        if gauge != Gauge(state, "power"):
            return None
        variance = split(self._dynamics.covariance.get((state, state), ZERO))
        if state not in self._chart.bases and not all(state in dict(term.powers) for term in variance):
            return None
        proofs = [bound.harmless for bound in self._jump_bounds(gauge, finite) if not bound.is_bounded(finite)]
        for term, c in split(self._dynamics.drift.get(state, ZERO)).items():
            if not all(bound.is_bounded(finite) for bound in self._bounds({term: c}, gauge, 1, near_zero=True)):
                proofs.append(self._is_at_most_zero(term.value * symbol(state), c, self.facts))
        return all_of(proofs)

    def _by_small_power(self, gauge: Gauge, finite: Set[Gauge]) -> Provisos:
        """Shows that |x| is finite where its noise outweighs its drift b, as under dx = x y^2/4 dt + x y dW.

        Hypotheses: x stays above 0, or b is a multiple of x and the variance s one of x^2; no jump raises |x| at an
        unbounded rate; and each term of b/x - s/(2 x^2) is bounded or at most 0, with a coefficient that is not 0 if s
        has a part in it. Then L |x|^p <= C |x|^p for a small p > 0, and exp(-C t) |x|^p is a local supermartingale.

        With 1/2 in the place of 1/4 no p will do, and x explodes beside dy = x dt.
        """
        state, x, split = gauge.state, symbol(gauge.state), self._chart.split
        if gauge != Gauge(state, "power") or any(self._jump_bounds(gauge, finite)):
            return None
        drift = split(self._dynamics.drift.get(state, ZERO) / x)
        variance = split(self._dynamics.covariance.get((state, state), ZERO) / x**2)
        proofs: list[Provisos] = []
        for term in drift | variance:
            if state not in self._chart.bases and state in symbols(*singular_parts([term.value])):
                return None
            if not all(bound.is_bounded(finite) for bound in self._bounds({term: ONE}, gauge, 0, near_zero=True)):
                c = drift.get(term, ZERO) - variance.get(term, ZERO) / 2
                proofs.append(self._is_at_most_zero(term.value, c, self.facts, ">" if term in variance else ">="))
        return all_of(proofs)

    def _is_bounded(self, value: Exact, finite: Set[Gauge]) -> bool:
        """Tells whether a coefficient is bounded wherever these gauges are."""
        if all(self._implied(state, finite) for state in symbols(value) & self._dynamics.starts.keys() - {"t"}):
            return True
        for term in self._chart.split(value):
            bounds = majorants(term, self._chart, self.facts)
            if bounds is None or not all(self._gauges_in(bound).keys() <= finite for bound in bounds):
                return False
        return True

    def _find_continuous_bounds(self, gauge: Gauge) -> list[_Bound]:
        """Bounds n G^(n-1) dG and n (n - 1) G^(n-2) d[G] / 2, where G is a coordinate or its exponential."""
        x, split = symbol(gauge.state), self._chart.split
        drift = self._dynamics.drift.get(gauge.state, ZERO)
        variance = self._dynamics.covariance.get((gauge.state, gauge.state), ZERO)
        if gauge.axis == "log":
            drift, variance = drift / x - variance / x**2 / 2, variance / x**2
        divisions = 0 if gauge.axis == "exp" else 1
        outward = gauge.side * (x if gauge.axis == "power" else log(x) if gauge.axis == "log" else ONE)
        of_drift = self._bounds(split(drift), gauge, divisions, outward)
        return [*of_drift, *self._bounds(split(variance), gauge, 2 * divisions)]

    def _jump_bounds(self, gauge: Gauge, finite: Set[Gauge] | None) -> Iterator[_Bound]:
        for jump in self._dynamics.jumps:
            # At a bounded rate a path has finitely many jumps, whatever their sizes. A rate that is only bounded where
            # G is large would not do: the state could be thrown from one end to the other, ever faster.
            if gauge.state in jump.sizes and (finite is None or not self._is_bounded(jump.rate, finite)):
                try:
                    yield from self._bounds_of_jump(gauge, jump)
                except UndefinedError:
                    yield _UNBOUNDED

    def _bounds_of_jump(self, gauge: Gauge, jump: Jump) -> Iterator[_Bound]:
        """A jump must lower G, multiply it by a factor that is free of the states, or add to it what gauges bound."""
        x, size, split = symbol(gauge.state), jump.sizes[gauge.state], self._chart.split
        is_monotone = gauge.axis == "exp" or (gauge.axis == "power" and gauge.state in self._chart.bases)
        if is_monotone and Condition(-size * gauge.side, ">=").holds(self.facts):
            return
        after = substitute(gauge.function, {gauge.state: x + size})
        if gauge.axis == "exp" or gauge.side < 0:
            change = split(after / gauge.function)
            yield from self._bounds(split(jump.rate), gauge, 0) if change.keys() == {UNIT} else [_UNBOUNDED]
        else:
            change = split.each([after, -gauge.function])
            for term, factor in product(change, (ONE, jump.rate)):
                yield from self._bounds(split(term.value * factor), gauge, 1, near_zero=True)
        # A majorant takes a mark for a constant, so it says nothing of exp(J y) or 1/(x^2 + J).
        is_apart = all(symbols(term.value) & self._dynamics.laws.keys() <= split.states for term in change)
        if not is_apart or not all(map(self._means.has_all_moments, change.values())):
            yield _UNBOUNDED

    def _bounds(
        self, terms: Sum, gauge: Gauge, divisions: int, outward: Exact | None = None, *, near_zero: bool = False
    ) -> Iterator[_Bound]:
        """Bounds these terms, divided by a power of the gauge's coordinate.

        A term pulls G down if its product with `outward` is at most 0. The factor G^n absorbs any pole at G = 0, but
        not in the n-th power of a jump's size. So with `near_zero`, such a pole counts as a power of the gauge 1/G.
        """
        for term, c in terms.items():
            harmless = None if outward is None else self._pulls_down(term, c, gauge, outward)
            if (found := majorants(term, self._chart, self.facts)) is None:
                yield replace(_UNBOUNDED, harmless=harmless)
            for majorant in found or ():
                others = dict(majorant)
                power = others.pop((gauge.state, gauge.axis), ZERO)
                has_no_pole = granted(Condition(power, ">="), self._dynamics.assumptions) if near_zero else []
                if has_no_pole is None:
                    others, power = majorant, ZERO
                elif has_no_pole:
                    yield replace(_UNBOUNDED, harmless=has_no_pole)
                yield self._bound(gauge, (power - divisions) * gauge.side, others, harmless)

    def _bound(self, gauge: Gauge, own: Exact, others: Majorant, harmless: Provisos) -> _Bound:
        if not isinstance(own, Fraction):
            is_small = None if others else granted(Condition(-own, ">="), self._dynamics.assumptions)
            return replace(_UNBOUNDED, harmless=any_of([harmless, is_small]))
        # The power of an earlier block's gauge does not matter, so it may be a symbol.
        near = (power for (x, _), power in others.items() if self._block_of.get(x) == self._block_of[gauge.state])
        if not all(isinstance(power, Fraction) for power in near):
            return replace(_UNBOUNDED, harmless=harmless)
        return _Bound(own, self._gauges_in(others), harmless)

    def _gauges_in(self, majorant: Majorant) -> dict[Gauge, Fraction]:
        sides: tuple[Literal[1, -1], ...] = (1, -1)
        return {
            Gauge(state, axis, side): abs(power) if isinstance(power, Fraction) else ONE
            for (state, axis), power in majorant.items()
            for side in sides
            if Condition(power * side, ">").holds(self.facts) is not False
        }

    def _pulls_down(self, term: Term, c: Exact, gauge: Gauge, outward: Exact) -> Provisos:
        """A term in the gauge's state alone, such as -x log(x), need only do so where the gauge is above 1."""
        value, facts = term.value * outward, self.facts
        if symbols(term.value) == {gauge.state} and not (term.opaque or term.exponent):
            if gauge.axis == "exp" and gauge.state not in self._chart.bases:
                facts = [*facts, Condition(symbol(gauge.state) * gauge.side, ">=")]
            elif gauge.axis == "power" and term.logs:
                value = replace(term, logs=()).value * outward * gauge.side ** term.logs[0][1]
        return self._is_at_most_zero(value, c, facts)

    def _is_at_most_zero(self, value: Exact, c: Exact, facts: list[Condition], relation: Relation = ">=") -> Provisos:
        """Shows that c times the value is, where the facts give the sign of the value. With ">", c is not 0."""
        for side in (1, -1):
            if Condition(value * side, ">=").holds(facts):
                return granted(Condition(-c * side, relation), self._dynamics.assumptions)
        return None

    def start_has_all_moments(self, function: Exact) -> bool:
        """The powers of a stationary draw are an obligation of their own, so they must bound any function of it."""
        dynamics, chart = self._dynamics, self._chart
        start = substitute(function, dynamics.starts)
        if symbols(start) & dynamics.stationary.keys():
            for term in chart.terms(substitute(start, {draw: symbol(x) for draw, x in dynamics.stationary.items()})):
                bounds = majorants(term, chart, self.facts)
                if bounds is None or any(g != Gauge(g.state, "power") for b in bounds for g in self._gauges_in(b)):
                    return False
        return self._means.has_all_moments(start)
