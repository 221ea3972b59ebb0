"""What is shown of the region that a network keeps: that no species is negative, and that some have a cap.

The prover of regions takes polynomial rates, so each other rate gets a stand-in that vanishes where it must: for
X -> 0 @ X/(1 + X) that is X. Under A -> B and B -> A from A = 5, no jump raises A + B, so both have the cap 5.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import islice

from eme._bounds.networks.envelope import Envelope
from eme._bounds.networks.network import Network
from eme._bounds.networks.stages import stages
from eme._bounds.networks.weights import conserved_weights
from eme._closure.powers import continuous_substitution
from eme._closure.states import Point, StateSpace, spelled, values_at
from eme._errors import NotApplicableError
from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics, Jump
from eme._numbers.intervals import Interval, evaluated, rational_ends
from eme._reasons.bounds import Assumption, ByTruncation
from eme._reasons.reason import Reason
from eme._solvability.domains.region import find_region
from eme_backends.errors import UndefinedError
from eme_backends.scalars import (
    ZERO,
    Exact,
    collect,
    denominator_factors,
    factor_value,
    non_polynomial_part,
    numerator_terms,
    powers_of,
    product,
    ratio,
    substitute,
    symbol,
    symbols,
    total,
    variables,
)
from eme_backends.terms import Monomial, degree

_MOST_REACTANTS = 4
_FEW_POINTS = 5000


class Orthant:
    """What holds up to a time, or for ever. It would hold if the stages and events came in any order and number."""

    def __init__(self, dynamics: Dynamics, until: Fraction | None) -> None:
        self.until, self.stages = until, list(islice(stages(dynamics, until), 2 if until is None else None))
        if until is None and (len(self.stages) > 1 or self.stages[0].events):
            raise NotApplicableError(ByTruncation.ENDLESS_CHANGES())
        self.stage_dynamics = list({id(stage.dynamics): stage.dynamics for stage in self.stages}.values())
        self.reactions = tuple(jump for part in self.stage_dynamics for jump in part.jumps)
        events = {tuple(event.sizes.items()): event for stage in self.stages for event in stage.events}
        self.dynamics = replace(self.stage_dynamics[0], jumps=(*self.reactions, *events.values()), guards={})
        """It has the reactions of every stage, and each event as one more jump."""
        self.envelope = Envelope(set(dynamics.starts))
        region = self._region(*map(symbol, self.dynamics.states))
        self.is_kept = region is not None
        if region is None:
            self.envelope = Envelope(set())
            region = self._region()
        self._has_no_negative_rate = region is not None
        self.faces = [face for face in region or () if variables(face) <= self.dynamics.starts.keys()]

    @cached_property
    def network(self) -> Network:
        return Network(self.dynamics, 64)

    @cached_property
    def few_points(self) -> list[Point] | None:
        """Returns all the points that the process reaches, unless they are many."""
        jumps = self.dynamics.jumps
        if not self.network.has_finite_draws or any(not symbols(jump.rate, *jump.sizes.values()) for jump in jumps):
            return None
        space = StateSpace[Fraction](self.network.start())
        return space.points if space.explore(self.network.moves, gives_up=lambda _: len(space) > _FEW_POINTS) else None

    @cached_property
    def doubt(self) -> Reason | None:
        """Returns what the bounds assume.

        Each guard must hold as written: log(X) needs X > 0 outside a truncation too.
        """
        guards = dict.fromkeys(guard for part in self.stage_dynamics for own in part.guards.values() for guard in own)
        inside = [Condition(face, ">=") for face in self.faces]
        if self._has_no_negative_rate and all(self.envelope.holds(guard) or guard.holds(inside) for guard in guards):
            return None
        try:
            points = self.few_points
        except NotApplicableError:
            points = None
        if points is None or any(symbols(guard.value) - {*self.dynamics.starts} for guard in guards):
            return Assumption.DEFINED()
        for guard in guards:
            for point, (low, high) in zip(points, self.network.ends(guard.value, points), strict=True):
                if not {">": low > 0, ">=": low >= 0, "!=": low > 0 or high < 0}[guard.relation]:
                    at = spelled(values_at(point, self.dynamics.states))
                    raise NotApplicableError(ByTruncation.GUARD_FAILS(guard=guard, at=at))
        return None

    def span(self, value: Exact) -> Interval:
        """Returns an interval that holds a function of the states."""
        return evaluated(value, dict.fromkeys(symbols(value), Interval(ZERO) if self.is_kept else Interval()), 64)

    def size(self, value: Exact) -> Exact:
        """Returns a polynomial that is at least as large in size. It refuses unless no species is ever negative."""
        if not self.is_kept:
            raise NotApplicableError(ByTruncation.MAY_TURN_NEGATIVE())
        if (size := self.envelope.size(value)) is None:
            raise NotApplicableError(ByTruncation.NO_ENVELOPE(value=value))
        return size

    def _region(self, *guards: Exact) -> tuple[Exact, ...] | None:
        jumps = tuple(replace(jump, rate=self._polynomial_rate(jump.rate, jump)) for jump in self.dynamics.jumps)
        if any(non_polynomial_part(c, self.dynamics.starts) for j in jumps for c in (j.rate, *j.sizes.values())):
            return None
        region = find_region(replace(self.dynamics, jumps=jumps), *guards)
        return None if region is None or region.provisos else region.faces

    def _polynomial_rate(self, rate: Exact, jump: Jump) -> Exact:
        """Returns the stand-in. If it is never negative, nor is the rate, and where it is 0, so is the rate."""
        states, above = self.dynamics.starts, ratio(numerator_terms(rate))
        if not non_polynomial_part(rate, states):
            return rate
        if not non_polynomial_part(above, states):
            below = product(factor_value(factor) ** power for factor, power in denominator_factors(rate).items())
            if side := next((side for side in (1, -1) if self.envelope.is_nonnegative(below * side)), 0):
                return above * side
        if self.envelope.is_nonnegative(rate):
            return product(factor for state, size in jump.sizes.items() for factor in self._zeros(rate, state, size))
        for state in sorted(symbols(rate)):  # as 1 - g in (1 - g) exp(-x)
            if not non_polynomial_part(rate, {state}) and len(powers := powers_of(rate, state)) == 2 and powers[0]:
                monomial, c = next(iter(numerator_terms(powers[0]).items()))
                if (slope := numerator_terms(powers[1]).get(monomial, ZERO) / c) * powers[0] == powers[1]:
                    return (1 + symbol(state) * slope) * self._polynomial_rate(powers[0], jump)
        return rate

    def _zeros(self, rate: Exact, state: str, size: Exact) -> Iterator[Exact]:
        for count in range(min(math.ceil(-size), _MOST_REACTANTS) if isinstance(size, Fraction) else 1):
            try:
                if not self.envelope.is_nonnegative(-continuous_substitution({state: Fraction(count)})(rate)):
                    return
            except UndefinedError:
                return
            yield symbol(state) - count

    @cached_property
    def caps(self) -> dict[str, Fraction]:
        """Returns the greatest value of some species, from the region's faces and from sums that nothing raises."""
        caps: dict[str, Fraction] = {}
        for face in (*self.faces, *self._conserved()):
            terms = numerator_terms(face)
            is_plain = variables(face) <= self.dynamics.starts.keys()
            if is_plain and all(c < 0 and degree(monomial) == 1 for monomial, c in terms.items() if monomial):
                for [(state, _)], c in (term for term in terms.items() if term[0]):
                    cap = terms.get((), ZERO) / -c
                    caps[state] = min(cap, caps.get(state, cap))
        return caps

    def _conserved(self) -> Iterator[Exact]:
        dynamics = self.dynamics
        # A count with a random start has a cap if it is a rising polynomial in draws that have a largest value.
        tops = {mark: top for mark, law in dynamics.laws.items() if (top := law.support()[1]) and law.is_whole}
        for weights in conserved_weights(dynamics):
            count = total(symbol(state) * weight for state, weight in weights.items())
            changes = (total(c * weights.get(x, 0) for x, c in jump.sizes.items()) for jump in dynamics.jumps)
            if all(isinstance(change, Fraction) and change <= 0 for change in changes):
                start = substitute(count, dynamics.starts)
                is_polynomial = variables(start) <= tops.keys() and not denominator_factors(start)
                is_rising = is_polynomial and all(c > 0 for c in numerator_terms(start).values())
                yield (substitute(start, tops) if is_rising else start) - count

    def capped(self, polynomial: Exact) -> dict[Monomial, Fraction]:
        """Returns a polynomial that is at least as large, in the species without a cap, with rational coefficients."""
        result: dict[Monomial, Fraction] = {}
        for monomial, value in collect(polynomial, self.dynamics.starts).items():
            c = rational_ends(value, 64)[1]
            if held := [self.caps[state] ** power for state, power in monomial if state in self.caps]:
                c = max(c, ZERO) * math.prod(held)
            rest = tuple(pair for pair in monomial if pair[0] not in self.caps)
            result[rest] = result.get(rest, ZERO) + c
        return result
