"""The rules that prove that moments exist and obey their equations.

Every proof has two halves. The functions in the equations are integrable enough for the local martingales in Dynkin's
formula to be martingales, and the process keeps the domain of every coefficient. For dv = (1 - v) dt + sqrt(v) dW,
weights give the first half, and the region v >= 0 the second.

A rule is a function of a `Subject` that returns a verdict, or None if it has nothing to say. Its docstring states its
hypotheses. `RULES` lists them all, from the cheapest on, and the first verdict stands.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from eme._closure.chain import Chain
from eme._closure.finite_states import MAX_STATES, finite_chain
from eme._closure.polynomial import is_tame, obstacle, query_obstacle
from eme._closure.powers import continuous_substitution
from eme._formulas.conditions import Condition
from eme._formulas.signs.corners import all_of
from eme._model.dynamics import Dynamics
from eme._model.reading.checks import parameter_needs
from eme._reasons.reason import Reason
from eme._reasons.validity import Doubt, Proof
from eme._solvability.domains.lyapunov import find_lyapunov
from eme._solvability.domains.positivity import mark_facts
from eme._solvability.domains.provisos import Provisos, consistent, granted
from eme._solvability.domains.region import Region, find_region, open_guards
from eme._solvability.domains.resting import resting_states
from eme._solvability.validity import Validity
from eme._solvability.weights import find_weights
from eme_backends.errors import UndefinedError
from eme_backends.scalars import ZERO, Exact, calls, non_polynomial_part, substitution, symbol, symbols

if TYPE_CHECKING:
    from eme._solvability.domains.strict import OpenDomain


class _Setting(NamedTuple):
    """The states that are shown to stay above 0, the process with those facts assumed, and the region that it keeps."""

    domain: OpenDomain
    informed: Dynamics
    region: Region | None


@dataclass
class Subject:
    """What is to be proved, with the findings that several rules share."""

    dynamics: Dynamics
    asked: Sequence[Condition]
    """The guards of the query, which are also among those of the dynamics."""
    functions: Sequence[Exact]
    are_closed: bool
    """Whether the generator keeps the span of the functions. If not, they stand for all their products too."""
    energies: Sequence[Exact]
    max_states: int
    has_weights: bool | None
    """None if that is still to be found. True also says that the generator is polynomial."""
    _settings: dict[bool, _Setting] = field(default_factory=dict)

    @cached_property
    def is_polynomial(self) -> bool:
        """Tells whether the generator and the functions are."""
        return not (query_obstacle if self.has_weights else obstacle)(self.dynamics, self.functions)

    @cached_property
    def by_polynomial(self) -> Validity | None:
        """Returns the first half of a proof, from weights or else from another polynomial Lyapunov function."""
        if not self.is_polynomial:
            return None
        if self.has_weights or (self.has_weights is None and find_weights(self.dynamics) is not None):
            return Validity(True, Proof.WEIGHTS())
        found = find_lyapunov(self.dynamics, self.energies)
        return Validity(True, Proof.LYAPUNOV(function=found[0])).given(found[1]) if found else None

    @cached_property
    def region(self) -> Region | None:
        return find_region(self.dynamics, asked=self.asked)

    def settings(self) -> Iterator[_Setting]:
        """Yields the one that the guards ask for, and then one in which prices are positive too."""
        from eme._solvability.domains.strict import find_domain, scaled_states

        dynamics = self.dynamics
        for with_scaled in (False, True) if any(scaled_states(dynamics)) else (False,):
            if with_scaled not in self._settings:
                domain = find_domain(dynamics, self.functions, with_scaled=with_scaled)
                informed = replace(dynamics, assumptions=(*dynamics.assumptions, *domain.facts))
                self._settings[with_scaled] = _Setting(domain, informed, find_region(informed, asked=self.asked))
            yield self._settings[with_scaled]


def validity_of(
    dynamics: Dynamics,
    functions: Sequence[Exact] = (),
    *,
    are_closed: bool = False,
    guards: Sequence[Condition] = (),
    energies: Sequence[Exact] = (),
    max_states: int | None = None,
    has_weights: bool | None = None,
) -> Validity:
    """Returns why Dynkin's formula holds for these functions and the process keeps the guards, or why that is in doubt.

    Unless the functions `are_closed` under the generator, it speaks of all products of them and of the states.
    The `energies` are polynomials that are worth a try as Lyapunov functions. `has_weights` saves the search for them.
    """
    if guards:
        first = dynamics.states[0]
        dynamics = replace(dynamics, guards={**dynamics.guards, first: (*dynamics.guards.get(first, ()), *guards)})
    if not are_closed:
        functions = [*map(symbol, dynamics.states), *(f for f in functions if non_polynomial_part(f, dynamics.starts))]
    energies = [energy for energy in energies if not non_polynomial_part(energy, dynamics.starts)]
    subject = Subject(dynamics, guards, functions, are_closed, energies, max(max_states or 0, MAX_STATES), has_weights)
    for rule in RULES:
        if verdict := rule(subject):
            return replace(verdict, parameter_ranges=_parameter_ranges(dynamics)) if verdict.is_proved else verdict
    return Validity(False, _doubt(subject))


def _weights_between_events(subject: Subject) -> Validity | None:
    """An event such as x = x^2 is too wild to count as a jump, yet it keeps all moments finite.

    Hypotheses: the events and the functions are polynomial, there are weights between the events, and there is no
    domain that an event could leave. Every other rule takes events as jumps, so with events this verdict is final.
    """
    if not (events := subject.dynamics.events):
        return None
    between = replace(subject.dynamics, events=())
    images = [value for event in events for value in event.values.values()]
    is_weighted = not obstacle(between, [*subject.functions, *images]) and find_weights(between) is not None
    if is_weighted and find_region(between, asked=subject.asked) == Region((), ()):
        return Validity(True, Proof.WEIGHTS_BETWEEN_EVENTS())
    return Validity(False, Doubt.EVENT(time=events[0].time))


def _polynomial_in_region(subject: Subject) -> Validity | None:
    """Every polynomial is integrable, since some V >= 1 that bounds it has L V <= C V.

    Hypotheses: the generator and the functions are polynomial; the states have `weights`, or there are no jumps and a
    polynomial meets the hypotheses of `lyapunov`; and the guards hold in a region that the process keeps.
    """
    return _in_region(subject.by_polynomial, subject.region) if subject.by_polynomial and subject.region else None


def _finite_chain(subject: Subject) -> Validity | None:
    """On finitely many states, every function is bounded.

    Hypotheses: the process only jumps and reaches finitely many states, and at each of them no rate is negative and
    every guard holds. No region could do better than that, so a doubt is final.
    """
    dynamics = subject.dynamics
    if not (chain := finite_chain(dynamics, subject.max_states)):
        return None
    if (provisos := consistent(all_of(_guards_on(chain, dynamics)), dynamics.assumptions)) is None:
        return Validity(False, _doubt_of_domain(dynamics))
    return Validity(True, Proof.FINITE_CHAIN(count=len(chain.space))).given(provisos)


def _states_at_rest(subject: Subject) -> Validity | None:
    """States that start at 0, where their coefficients vanish, stay there. The proof goes on without them.

    Hypotheses: the functions, the drift and the noise itself are polynomial, with no jumps and no guards. The solution
    is then unique, which it would not be under dx = sqrt(x) dt.
    """
    dynamics = subject.dynamics
    is_smooth = not any(non_polynomial_part(c, dynamics.starts) for c in dynamics.coefficients())
    if dynamics.jumps or dynamics.guards or not (is_smooth and subject.is_polynomial):
        return None
    if not (resting := tuple(resting_states(dynamics))):
        return None
    if len(resting) == len(dynamics.states):
        return Validity(True, Proof.AT_REST(states=resting))
    rest = validity_of(dynamics.without(resting).map(substitution(dict.fromkeys(resting, ZERO))))
    return replace(rest, argument=Proof.PARTLY_AT_REST(states=resting, rest=rest.argument)) if rest.is_proved else None


def _polynomial_with_positive_states(subject: Subject) -> Validity | None:
    """A guard such as x != 0 holds in no closed region, but may hold all the same.

    Hypotheses: those of `_polynomial_in_region`, where the region may count on what `strict` shows to stay above 0.
    """
    if (known := subject.by_polynomial) is None:
        return None
    return _in_some_setting(subject, known.argument, lambda domain: list(known.provisos))


def _gauges(subject: Subject) -> Validity | None:
    """The functions have every moment, since a Lyapunov function made of `gauges` bounds them.

    Hypotheses: those of `Gauges.all_moments`; the process lasts for ever; and it keeps its guards.
    """
    if subject.by_polynomial:
        return None

    def proof(domain: OpenDomain) -> Provisos:
        return all_of([domain.gauges.all_moments(subject.functions), domain.lasts])

    return _in_some_setting(subject, Proof.GAUGES() if subject.functions else Proof.NO_EXPLOSION(), proof)


def _true_martingales(subject: Subject) -> Validity | None:
    """A closed set needs only its own means, which may be finite where higher moments are not, as for Heston's price.

    Hypotheses: the functions are closed; each term of theirs meets those of one lemma in `martingales`; the process
    lasts for ever; and it keeps its guards.
    """
    from eme._solvability.domains.martingales import are_integrable

    if subject.by_polynomial or not subject.are_closed:
        return None

    def proof(domain: OpenDomain) -> Provisos:
        return all_of([are_integrable(subject.functions, domain), domain.lasts])

    return _in_some_setting(subject, Proof.TRUE_MARTINGALES(), proof)


def _bounded_states(subject: Subject) -> Validity | None:
    """A local martingale that is bounded is a martingale.

    Hypotheses: the generator is polynomial; the functions are smooth everywhere; no start is stationary; and the
    process keeps a box or a simplex, in which its guards hold.
    """
    from eme._closure.lifting.chart import singular_parts

    dynamics, functions = subject.dynamics, subject.functions
    is_smooth = all(call.function in ("exp", "sin", "cos") for f in functions for call in calls(f))
    has_pole = not symbols(*singular_parts(functions)).isdisjoint([*dynamics.starts, *dynamics.laws])
    if not is_smooth or has_pole or dynamics.stationary or obstacle(dynamics):
        return None
    region = subject.region
    return _in_region(Validity(True, Proof.BOUNDED()), region) if region and region.is_bounded(dynamics) else None


RULES: tuple[Callable[[Subject], Validity | None], ...] = (
    _weights_between_events,
    _polynomial_in_region,
    _finite_chain,
    _states_at_rest,
    _polynomial_with_positive_states,
    _gauges,
    _true_martingales,
    _bounded_states,
)


def _in_some_setting(subject: Subject, argument: Reason, proof: Callable[[OpenDomain], Provisos]) -> Validity | None:
    """Joins the first half of a proof to the first setting in which it holds and the guards are kept."""
    for domain, _, region in subject.settings():
        if region is not None:
            needed = all_of([proof(domain), list(domain.provisos)])
            if (provisos := consistent(needed, subject.dynamics.assumptions)) is not None:
                return _in_region(Validity(True, argument).given(provisos), region, domain.facts)
    return None


def _in_region(validity: Validity, region: Region, facts: Sequence[Condition] = ()) -> Validity:
    faces = (Condition.of(face, ">=") for face in region.faces)
    bounds = (*facts, *(face for face in faces if replace(face, relation=">") not in facts))
    argument = Proof.IN_REGION(proof=validity.argument, bounds=bounds) if bounds else validity.argument
    return replace(validity, argument=argument).given(region.provisos)


def _guards_on(chain: Chain, dynamics: Dynamics) -> Iterator[Provisos]:
    """Yields what it takes for no rate to be negative, and for each guard to hold at each reachable state."""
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
            holds = here.holds(facts)
            if holds is None and symbols(here.value).isdisjoint(dynamics.laws):
                yield [here] if here.relation == "!=" else granted(here, dynamics.assumptions)
            elif not holds:
                yield None


def _doubt(subject: Subject) -> Reason:
    """Returns what stood in the way of the last attempt that came near a proof."""
    for domain, informed, region in reversed(list(subject.settings())):
        if region is not None:
            wild = (f for f in subject.functions if not is_tame([f], subject.dynamics.starts))
            unbounded = next((f for f in wild if domain.gauges.all_moments([f]) is None), None)
            return Doubt.NO_ARGUMENT() if unbounded is None else Doubt.NOT_INTEGRABLE(function=unbounded)
        if subject.by_polynomial or domain.lasts is not None:
            return _doubt_of_domain(informed)
    return Doubt.NO_ARGUMENT()


def _doubt_of_domain(dynamics: Dynamics) -> Reason:
    """Names the guards, unless they are plain radicands."""
    if (rough := open_guards(dynamics, dynamics.smooth_where)) and find_region(replace(dynamics, smooth_where={})):
        return Doubt.ROUGH_STRATONOVICH(guards=tuple(rough))
    strict = [guard for guard in open_guards(dynamics, dynamics.guards) if guard.relation != ">="]
    weak = {state: tuple(guard for guard in own if guard.relation == ">=") for state, own in dynamics.guards.items()}
    if strict and find_region(replace(dynamics, guards=weak, smooth_where={})):
        return Doubt.LEAVES_DOMAIN(guards=tuple(strict))
    return Doubt.NEGATIVE_RATE()


def _parameter_ranges(dynamics: Dynamics) -> tuple[Condition, ...]:
    """Returns what the laws and the correlations that this process reads need of their symbols."""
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
