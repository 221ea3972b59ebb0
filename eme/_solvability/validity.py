"""Whether the moments are known to exist and to obey their equations.

A proof has two halves: no moment explodes, and the process keeps the domain of every coefficient. For the first, the
arguments are tried from the cheapest on: weights, a Lyapunov function, finitely many states, and then `domains.gauges`.
For dv = (1 - v) dt + sqrt(v) dW the weights give the first half, and the region v >= 0 the second.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

from eme._closure.chain import Chain
from eme._closure.finite_states import MAX_STATES, finite_chain
from eme._closure.polynomial import is_tame, obstacle, query_obstacle
from eme._closure.powers import continuous_substitution
from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics
from eme._model.reading.checks import parameter_needs
from eme._reasons.reason import Reason
from eme._reasons.validity import Doubt, Proof
from eme._solvability.domains.lyapunov import find_lyapunov
from eme._solvability.domains.positivity import mark_facts
from eme._solvability.domains.provisos import Proviso, Provisos, all_of, consistent, granted, is_whole
from eme._solvability.domains.region import Region, find_region, open_guards
from eme._solvability.domains.resting import resting_states, without
from eme._solvability.weights import find_weights
from eme_backends.errors import UndefinedError
from eme_backends.scalars import Exact, Symbolic, calls, non_polynomial_part, substitute, symbol, symbols


@dataclass(frozen=True)
class Validity:
    is_proved: bool
    argument: Reason
    """Why it is proved, or what stands in the way."""
    provisos: tuple[Proviso, ...] = ()
    parameter_ranges: tuple[Condition, ...] = ()
    """What the symbols in laws and correlations must meet for there to be a model at all."""

    @classmethod
    def of_all(cls, parts: Sequence[Validity]) -> Validity:
        """Returns the first part that is in doubt, or else the proofs of all the parts as one."""
        if doubted := [part for part in parts if not part.is_proved]:
            return doubted[0]
        arguments = list(dict.fromkeys(part.argument for part in parts)) or [Proof.NOT_RANDOM()]
        argument = reduce(lambda first, second: Proof.BOTH(first=first, second=second), arguments)
        ranges = tuple(dict.fromkeys(need for part in parts for need in part.parameter_ranges))
        return cls(True, argument, (), ranges).given(proviso for part in parts for proviso in part.provisos)

    def given(self, provisos: Iterable[Proviso]) -> Validity:
        return replace(self, provisos=tuple(dict.fromkeys([*self.provisos, *provisos])))

    @property
    def conditions(self) -> list[Condition]:
        """The provisos that are inequalities."""
        return [proviso for proviso in self.provisos if isinstance(proviso, Condition)]

    def needs_whole(self, name: str) -> bool:
        """Tells whether the proof holds only where this parameter is a whole number."""
        return is_whole(name) in self.provisos

    def argument_symbols(self) -> set[str]:
        """Returns the symbols in the functions and the bounds that the argument names."""
        parts = (part.value if isinstance(part, Condition) else part for part in self.argument.walk())
        return symbols(*(part for part in parts if isinstance(part, Symbolic)))

    @property
    def word(self) -> str:
        return "proved" if self.is_proved else "assumed"

    @property
    def proviso_text(self) -> str:
        needs = [*self.provisos, *self.parameter_ranges]
        implied = [
            replace(need, relation=">=") for need in needs if isinstance(need, Condition) and need.relation == ">"
        ]
        listed = ", ".join(dict.fromkeys(str(need) for need in needs if need not in implied))
        return f"given {listed}" if listed and self.is_proved else ""

    def __str__(self) -> str:
        return f"{self.argument}, {self.proviso_text}" if self.proviso_text else str(self.argument)


def substituted(reason: Reason, values: Mapping[str, Exact]) -> Reason:
    """Returns the reason with these values in every scalar and condition that it names."""

    def changed(detail: object) -> object:
        if isinstance(detail, tuple):
            return tuple(map(changed, detail))
        if isinstance(detail, Reason):
            return substituted(detail, values)
        if isinstance(detail, Condition):
            return detail.substituted(values)
        return substitute(detail, values) if isinstance(detail, Symbolic) else detail

    return reason.code(**{name: changed(detail) for name, detail in reason.details})


class _Subject(NamedTuple):
    functions: Sequence[Exact]
    are_closed: bool


def validity_of(
    dynamics: Dynamics,
    energies: Iterable[Exact] = (),
    *,
    max_states: int | None = None,
    has_weights: bool | None = None,
    functions: Sequence[Exact] | None = None,
    guards: Sequence[Condition] = (),
) -> Validity:
    """`energies` are worth a try as Lyapunov functions, and `guards` are those of the query.

    `functions` are the unknowns of the equations. Without them, the answer is for all polynomials and the energies.
    `has_weights` saves the search for them, and if true, says that the process is polynomial.
    """
    energies = list(energies)
    if guards:
        first = dynamics.states[0]
        dynamics = replace(dynamics, guards={**dynamics.guards, first: (*dynamics.guards.get(first, ()), *guards)})
    others = [*map(symbol, dynamics.states), *(e for e in energies if non_polynomial_part(e, dynamics.starts))]
    subject = _Subject(others, are_closed=False) if functions is None else _Subject(functions, are_closed=True)
    validity = _by_any_argument(dynamics, energies, subject, max_states, has_weights)
    return replace(validity, parameter_ranges=_parameter_ranges(dynamics)) if validity.is_proved else validity


def _by_any_argument(
    dynamics: Dynamics,
    energies: Sequence[Exact],
    subject: _Subject,
    max_states: int | None,
    has_weights: bool | None,
) -> Validity:
    cause = (query_obstacle if has_weights else obstacle)(dynamics, subject.functions)
    if has_weights is None:
        has_weights = not cause and find_weights(dynamics) is not None
    bounded = Validity(True, Proof.WEIGHTS()) if has_weights and not cause else None
    polynomials = (energy for energy in energies if not non_polynomial_part(energy, dynamics.starts))
    if bounded is None and not cause and (found := find_lyapunov(dynamics, polynomials)):
        bounded = Validity(True, Proof.LYAPUNOV(function=found[0])).given(found[1])
    if bounded and (region := find_region(dynamics)):
        return _within(bounded, region)
    if dynamics.events:
        return Validity(False, Doubt.EVENT(time=dynamics.events[0].time))
    if chain := finite_chain(dynamics, max(max_states or 0, MAX_STATES)):
        if (provisos := consistent(all_of(_on_chain(chain, dynamics)), dynamics.assumptions)) is not None:
            return Validity(True, Proof.FINITE_CHAIN(count=len(chain.space))).given(provisos)
        return _outside(dynamics)
    resting = [] if bounded or cause or not _is_unique(dynamics) else resting_states(dynamics)
    if len(resting) == len(dynamics.states) and (at_rest := _by_resting(dynamics, resting)):
        return at_rest  # which is far cheaper than lifting
    lifted = _by_lifting(dynamics, subject, bounded)
    return lifted if lifted.is_proved else _by_resting(dynamics, resting) or _by_bounds(dynamics, subject) or lifted


def _by_bounds(dynamics: Dynamics, subject: _Subject) -> Validity | None:
    """On a bounded region, a function that is smooth everywhere leaves a local martingale that is bounded."""
    from eme._closure.lifting.chart import singular_parts

    is_smooth = all(call.function in ("exp", "sin", "cos") for f in subject.functions for call in calls(f))
    has_pole = not symbols(*singular_parts(subject.functions)).isdisjoint([*dynamics.starts, *dynamics.laws])
    if not is_smooth or has_pole or dynamics.stationary or obstacle(dynamics):
        return None
    region = find_region(dynamics)
    return _within(Validity(True, Proof.BOUNDED()), region) if region and region.is_bounded(dynamics) else None


def _by_resting(dynamics: Dynamics, resting: list[str]) -> Validity | None:
    if not resting or not (rest := validity_of(without(dynamics, resting))).is_proved:
        return None
    if len(resting) == len(dynamics.states):
        return replace(rest, argument=Proof.AT_REST(states=tuple(resting)))
    return replace(rest, argument=Proof.PARTLY_AT_REST(states=tuple(resting), rest=rest.argument))


def _by_lifting(dynamics: Dynamics, subject: _Subject, bounded: Validity | None) -> Validity:
    """With states that are shown to stay above 0. Those that only change by factors are tried second."""
    from eme._solvability.domains.integrability import arguments
    from eme._solvability.domains.strict import find_domain, scaled_states

    functions, are_closed = subject
    failure = Validity(False, Doubt.NO_ARGUMENT())
    for with_scaled in (False, True)[: 1 + any(scaled_states(dynamics))]:
        domain = find_domain(dynamics, functions, with_scaled=with_scaled)
        informed = replace(dynamics, assumptions=(*dynamics.assumptions, *domain.facts))
        if (region := find_region(informed)) is None:
            failure = _outside(informed) if bounded or domain.lasts is not None else failure
            continue
        known = [(bounded.argument, list(bounded.provisos))] if bounded else []
        for argument, proof in known or arguments(domain, functions, are_closed=are_closed):
            needed = all_of([proof, list(domain.provisos), [] if bounded else domain.lasts])
            if (provisos := consistent(needed, dynamics.assumptions)) is not None:
                return _within(Validity(True, argument).given(provisos), region, domain.facts)
        wild = (f for f in functions if not is_tame([f], dynamics.starts) and domain.gauges.all_moments([f]) is None)
        doubt = next((Doubt.NOT_INTEGRABLE(function=f) for f in wild), Doubt.NO_ARGUMENT())
        failure = Validity(False, doubt)
    return failure


def _within(validity: Validity, region: Region, facts: Sequence[Condition] = ()) -> Validity:
    faces = (Condition.of(face, ">=") for face in region.faces)
    bounds = (*facts, *(face for face in faces if replace(face, relation=">") not in facts))
    argument = Proof.IN_REGION(proof=validity.argument, bounds=bounds) if bounds else validity.argument
    return replace(validity, argument=argument).given(region.provisos)


def _outside(dynamics: Dynamics) -> Validity:
    """Names the guards, unless they are plain radicands."""
    if (rough := open_guards(dynamics, dynamics.smooth_where)) and find_region(replace(dynamics, smooth_where={})):
        return Validity(False, Doubt.ROUGH_STRATONOVICH(guards=tuple(rough)))
    if strict := [guard for guard in open_guards(dynamics, dynamics.guards) if guard.relation != ">="]:
        return Validity(False, Doubt.LEAVES_DOMAIN(guards=tuple(strict)))
    return Validity(False, Doubt.NEGATIVE_RATE())


def _on_chain(chain: Chain, dynamics: Dynamics) -> Iterator[Provisos]:
    """No rate is negative, and each guard holds at each reachable state."""
    rates = {Condition.of(rate, ">=") for rate in chain.open_rates}
    yield sorted((rate for rate in rates if not rate.holds(dynamics.assumptions)), key=str)
    facts = [*dynamics.assumptions, *mark_facts(dynamics)]
    for guard in open_guards(dynamics, dynamics.guards):
        for at in chain.values(symbols(guard.value)):
            try:
                here = Condition.of(continuous_substitution(at)(guard.value), guard.relation)
            except UndefinedError:
                yield None
                return
            if not (holds := here.holds(facts)):
                is_open = holds is None and not symbols(here.value) & dynamics.laws.keys()
                yield None if not is_open else [here] if here.relation == "!=" else granted(here, dynamics.assumptions)


def _parameter_ranges(dynamics: Dynamics) -> tuple[Condition, ...]:
    if not dynamics.laws and not dynamics.correlations:
        return ()
    used = symbols(*dynamics.starts.values(), *(size for jump in dynamics.jumps for size in jump.sizes.values()))
    motions = {motion for row in dynamics.noise.values() for motion in row}
    correlations = {pair: value for pair, value in dynamics.correlations.items() if motions.issuperset(pair)}
    own = Dynamics(
        {},
        laws={mark: law for mark, law in dynamics.laws.items() if mark in used},
        correlations=correlations if symbols(*correlations.values()) else {},
    )
    needs = (Condition.of(need.value, need.relation) for need in parameter_needs(own) if symbols(need.value))
    return tuple(need for need in dict.fromkeys(needs) if not need.holds(dynamics.assumptions))


def _is_unique(dynamics: Dynamics) -> bool:
    """Polynomial coefficients leave one solution."""
    rough = (non_polynomial_part(c, dynamics.starts) for c in dynamics.coefficients())
    return not (dynamics.jumps or dynamics.guards or any(rough))
