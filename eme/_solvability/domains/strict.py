"""Finds which states under a logarithm, a root or a quotient never reach 0, and whether the process lasts for ever.

For log(v) under dv = (a - v) dt + sqrt(v) dW the wanted base is v. It stays above 0 if it starts there and the gauge
1/v stays finite, which is Feller's condition 2 a >= 1.

The hypotheses for each base are that it starts above 0, that every jump leaves it above 0, and that `gauges` shows its
reciprocal to be finite. These proofs take all the bases to be positive, which they are until the first of them fails.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from eme._closure.lifting.chart import Chart, bases_in, singular_parts
from eme._closure.polynomial import monomials_in
from eme._closure.powers import continuous_substitution
from eme._formulas.conditions import Condition
from eme._formulas.signs.corners import all_of, any_of
from eme._model.dynamics import Dynamics
from eme._solvability.domains.gauges import Gauge, Gauges
from eme._solvability.domains.positivity import mark_facts
from eme._solvability.domains.provisos import Proviso, Provisos, consistent, granted, is_constant
from eme_backends.errors import UndefinedError
from eme_backends.scalars import ZERO, Exact, symbol, symbols

_MAX_STATES = 60


@dataclass(frozen=True)
class OpenDomain:
    """The open set on which the bases of a chart are positive, with the proof that the process stays in it."""

    chart: Chart
    gauges: Gauges
    provisos: tuple[Proviso, ...]
    """Given these, the chart's bases stay above 0."""
    lasts: Provisos
    """This shows that no state reaches infinity."""

    @property
    def facts(self) -> list[Condition]:
        return [Condition.of(base, ">") for base in self.chart.bases.values()]


def wanted_bases(dynamics: Dynamics, functions: Iterable[Exact], *, with_scaled: bool = False) -> dict[str, Exact]:
    """Returns what should stay above 0. `with_scaled` adds each state that only ever changes by a factor."""
    jumps = (value for jump in dynamics.jumps for value in (jump.rate, *jump.sizes.values()))
    parts = list(singular_parts([*functions, *dynamics.drift.values(), *dynamics.covariance.values(), *jumps]))
    guards = (guard for own in (*dynamics.guards.values(), *dynamics.smooth_where.values()) for guard in own)
    parts += (guard.value for guard in guards if guard.relation != ">=")
    parts += map(symbol, scaled_states(dynamics) if with_scaled else ())
    return {
        state: base
        for state, base in bases_in(parts, dynamics.starts, [*dynamics.assumptions, *mark_facts(dynamics)]).items()
        if state not in dynamics.clocks and all(is_constant(name, dynamics) for name in symbols(base) - {state})
    }


def find_domain(dynamics: Dynamics, functions: Iterable[Exact], *, with_scaled: bool = False) -> OpenDomain:
    """Drops the wanted bases that may reach 0, until the rest keep each other."""
    wanted = wanted_bases(dynamics, functions, with_scaled=with_scaled)
    is_tried = len(dynamics.states) <= _MAX_STATES and not dynamics.events
    bases, assumptions = wanted if is_tried else {}, dynamics.assumptions
    while True:
        chart = Chart(dynamics, bases)
        gauges = Gauges(chart)
        finite, given = gauges.finite() if is_tried else (set(), [])
        proofs: dict[str, Provisos] = dict.fromkeys(bases)
        for x in bases:
            if Gauge(x, "power", -1) in finite:
                proofs[x] = consistent(all_of([given, *_starts_and_lands_above_zero(x, chart, gauges)]), assumptions)
        if (provisos := all_of(proofs.values())) is not None:
            lasts = all(Gauge(state, "power") in finite for state in chart.dynamics.states if state != "t")
            return OpenDomain(chart, gauges, tuple(provisos), given if lasts else None)
        bases = {state: base for state, base in bases.items() if proofs[state] is not None}


def scaled_states(dynamics: Dynamics) -> Iterator[str]:
    """Yields each state of which its drift, its noise and its jumps are multiples, as they are of a price."""
    for state, start in dynamics.starts.items():
        parts = [(dynamics.drift.get(state, ZERO), 1), (dynamics.covariance.get((state, state), ZERO), 2)]
        parts += ((jump.sizes[state], 1) for jump in dynamics.jumps if state in jump.sizes)
        is_scaled = all(dict(m).get(state, 0) >= n for part, n in parts for m in monomials_in(part, {state}))
        if start and is_scaled and state not in dynamics.clocks and any(part for part, _ in parts):
            yield state


def _starts_and_lands_above_zero(state: str, chart: Chart, gauges: Gauges) -> Iterator[Provisos]:
    dynamics = chart.dynamics
    if state not in dynamics.stationary.values():
        yield _is_positive(dynamics.starts[state], dynamics, gauges)
    else:
        yield _leaves_zero(state, dynamics, gauges)
    for jump in dynamics.jumps:
        if state in jump.sizes:
            after = symbol(state) + jump.sizes[state]
            yield any_of(_is_positive(value, dynamics, gauges) for value in (after, after / symbol(state)))


def _leaves_zero(state: str, dynamics: Dynamics, gauges: Gauges) -> Provisos:
    """The stationary law lies in the domain, unless the state would stay at 0, for then that is such a law too."""
    jumps = (jump for jump in dynamics.jumps if state in jump.sizes and not jump.is_event)
    pushes = [dynamics.drift.get(state, ZERO), *(jump.rate * jump.sizes[state] for jump in jumps)]
    try:
        at_zero = list(map(continuous_substitution({state: ZERO}), pushes))
    except UndefinedError:
        return []  # 0 is no state of the process
    return any_of(_is_positive(push, dynamics, gauges) for push in at_zero if symbols(push).isdisjoint(dynamics.starts))


def _is_positive(value: Exact, dynamics: Dynamics, gauges: Gauges) -> Provisos:
    if symbols(value) & {*dynamics.starts, *dynamics.laws, *dynamics.stationary}:
        return [] if Condition(value, ">").holds(gauges.facts) else None
    return granted(Condition(value, ">"), dynamics.assumptions)
