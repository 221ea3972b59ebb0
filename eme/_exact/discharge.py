"""The one place where obligations are decided, against the model as it was written.

Take E[sqrt(x^2)] under dx = x dW from x(0) = 1, with the event x = -x at t = 1. Between events the closure took x > 0,
and so it hands over `Keeps(x > 0)` and `Integrable((x,))`. Here the event is back in the model, x > 0 is not shown, and
the answer is refused. Where only polynomials are at stake, what is left unproved makes the answer `assumed` instead.

The rules of proof are in `eme._solvability.rules`, and know only constant coefficients. Three steps lead there:

- An event counts as a jump that may come at any time.
- Where coefficients change, the running time counts as a parameter. On a span where they are finite they are bounded,
  so the proof carries over if its region and its Lyapunov function do not move. What it needs of that parameter is
  then checked along each span.
- A derivative speaks of nearby values too, so it needs the proof from before its parameter has a value.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from eme._closure.obligations import (
    Affine,
    AllMoments,
    Integrable,
    Keeps,
    Obligations,
    OnChain,
    Premise,
    StationaryLaw,
    of_kind,
)
from eme._closure.polynomial import is_tame, obstacle, query_obstacle
from eme._errors import InputError, MethodError
from eme._exact.answer import Task
from eme._exact.stationary import settling_of
from eme._exact.time.running import NOW, is_running
from eme._formulas.conditions import Condition
from eme._formulas.time_function import TIME
from eme._model.dynamics import Dynamics
from eme._model.switches import switches_in
from eme._queries.query import Query
from eme._reasons.premises import Unmet
from eme._reasons.validity import Doubt, Need, Proof
from eme._solvability.domains.events import with_events_as_jumps
from eme._solvability.domains.provisos import Proviso
from eme._solvability.domains.region import behind
from eme._solvability.rules import validity_of
from eme._solvability.validity import Validity, substituted
from eme._solvability.weights import find_weights
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    calls,
    denominator_factors,
    factor_value,
    non_polynomial_part,
    numerator_terms,
    substitute,
    substitution,
    symbol,
    symbols,
    variables,
)

if TYPE_CHECKING:
    from eme._exact.affine.explosion import Explosions

_AS_WRITTEN = {NOW: TIME}


class MayNotExistError(MethodError):
    """The equations close, but the mean that they speak of may be undefined, infinite, or not obey them."""

    is_in_doubt = True

    def __init__(self, validity: Validity) -> None:
        super().__init__(validity)
        self.validity = validity

    @property
    def reason(self) -> object:
        return Unmet.MAY_NOT_EXIST(validity=self.validity)


class SmoothSpan(NamedTuple):
    """A stretch of time in which no coefficient switches. Either end may move with t."""

    start: Exact
    end: Exact
    resolve: Callable[[Exact], Exact] = lambda value: value
    """Puts in the values that the switches have there."""


class Discharged(NamedTuple):
    validity: Validity
    premises: tuple[Condition, ...]
    """What the answer needs of the parameters, with the late values in."""
    explosions: Explosions | None


class _Goal(NamedTuple):
    """What the rules are asked to show of a process, besides that it lasts and that its coefficients stay defined."""

    guards: tuple[Condition, ...] = ()
    functions: tuple[Exact, ...] = ()
    are_closed: bool = True
    chain: frozenset[str] = frozenset()
    is_polynomial: bool = False
    """Whether the query is. That saves a look at each function, of which there may be a million."""

    def substituted(self, values: Mapping[str, Exact]) -> _Goal:
        if not values:
            return self
        guards = tuple(guard.substituted(values) for guard in self.guards)
        return self._replace(guards=guards, functions=tuple(map(substitution(values), self.functions)))


class Prover:
    """Discharges the obligations of the answers to one task. It finds each proof once."""

    def __init__(self, task: Task) -> None:
        self._task, self._query = task, task.query
        self._processes: dict[object, _Process] = {}

    def part(self, expression: Exact) -> Dynamics:
        """Returns all of the model that the value of an expression, and its being defined, rest on."""
        return behind(self._query.dynamics, self._names(expression, _guards_of(self._query, expression)))

    def lifetime(self, expression: Exact) -> list[Condition]:
        """Returns the factors in time of rates and radicands. Once one of them is negative there is no process."""
        goal = _Goal(_guards_of(self._query, expression))
        process = self._process(self._names(expression, goal.guards), {}, is_changing=True)
        dynamics, validity = process.dynamics, process.prove(goal)
        roots = (call for row in dynamics.noise.values() for c in row.values() for call in calls(c))
        values = [*(jump.rate for jump in dynamics.jumps), *(c.argument for c in roots if c.function == "sqrt")]
        timed = (need for need in validity.conditions if need.relation == ">=" and is_running(need.value))
        return [need for need in timed if any(not is_running(value / need.value) for value in values)]

    def discharge(
        self,
        expression: Exact,
        obligations: Obligations,
        spans: Sequence[SmoothSpan] | None = None,
        known: Sequence[Condition] = (),
    ) -> Discharged:
        """Decides these obligations and those of the query itself, or raises `MayNotExistError`.

        Without spans, the functions of time are states. With them they are coefficients, the answer ends with the
        `lifetime`, and `known` holds of the times.
        """
        goal, transforms = self._goal(expression, obligations), of_kind(Affine, obligations)
        names, values = self._names(expression, goal.guards), self._task.values
        laws = of_kind(StationaryLaw, obligations) if _reads_stationary_law(self.part(expression)) else []
        if not transforms and (unseen := self._drawn_for_guards_alone(expression, goal)):
            laws = [*laws, settling_of(unseen, self._query.dynamics, self._task.worker)]
            if laws[-1].provisos is None and goal.guards:
                raise MayNotExistError(Validity(False, Doubt.STATIONARY_DOMAIN()))
        lifetime = [] if spans is None else self.lifetime(expression)
        check = _ProvisoCheck(values, spans, known, {*lifetime, *(need.substituted(values) for need in lifetime)})

        proof = self._process(names, values, is_changing=spans is not None).prove(goal)
        validity = at_values = check(proof.given(proviso for own in transforms for proviso in own.provisos))
        if values:
            general = self._process(names, {}, is_changing=spans is not None).prove(goal)
            validity = self._with_nearby_values(at_values, general, check)
        if not (validity.is_proved or at_values.is_proved or self._may_be_assumed(expression, goal, obligations)):
            raise MayNotExistError(validity)
        if transforms and validity.is_proved:
            validity = replace(validity, argument=Proof.AFFINE(proof=validity.argument))
        for law in laws if validity.is_proved else ():
            validity = check(validity.given(law.provisos or ()))
            if law.provisos is None or not validity.is_proved:
                validity = Validity(False, Doubt.STATIONARY_MOMENTS())

        needs = [premise.condition for premise in of_kind(Premise, obligations)]
        needs += (need for law in laws for need in law.premises)
        premises = tuple(dict.fromkeys(need.substituted(values) for need in needs))
        return Discharged(validity, premises, self._explosions(obligations, premises) if transforms else None)

    def joint_validity(
        self, obligations: Mapping[Exact, Obligations], spans: Sequence[SmoothSpan] | None = None
    ) -> Validity:
        """Returns one validity for these expressions, with their premises among its provisos. It refuses nothing."""
        try:
            found = [self.discharge(expression, own, spans) for expression, own in obligations.items()]
        except MayNotExistError as error:
            return error.validity
        assumptions = self._task.model.dynamics.assumptions
        premises = (need for own in found for need in own.premises if not need.holds(assumptions))
        return Validity.of_all([own.validity for own in found]).given(premises)

    def _drawn_for_guards_alone(self, expression: Exact, goal: _Goal) -> set[str]:
        """Returns the stationary states that a guard rests on, but whose moments the equations never ask for."""
        dynamics = self._query.dynamics
        if not dynamics.stationary:
            return set()
        guards = [*goal.guards, *(guard for own in self.part(expression).guards.values() for guard in own)]
        if not (names := symbols(*(guard.value for guard in guards if not guard.holds(dynamics.assumptions)))):
            return set()
        guarded = {*behind(dynamics, names).states} & {*dynamics.stationary.values()}
        return guarded - {*behind(replace(dynamics, guards={}), symbols(*goal.functions) | goal.chain).states}

    def _may_be_assumed(self, expression: Exact, goal: _Goal, obligations: Obligations) -> bool:
        """Only polynomials and waves may, since any other function may be undefined or have no mean at all."""
        query = self._query
        if goal.guards or of_kind(Affine, obligations) or not is_tame(goal.functions, query.dynamics.starts):
            return False
        return all(is_tame([f], query.random_in(f)) for f in query.observables_in(expression).values())

    def _goal(self, expression: Exact, obligations: Obligations) -> _Goal:
        query = self._query
        guards = (*_guards_of(query, expression), *(kept.condition for kept in of_kind(Keeps, obligations)))
        closed, unclosed = of_kind(Integrable, obligations), of_kind(AllMoments, obligations)
        asked = query.observables_in(expression).values()
        return _Goal(
            tuple(dict.fromkeys(guards)),
            tuple(f for own in closed for f in own.functions) + tuple(f for own in unclosed for f in own.functions),
            are_closed=not unclosed,
            chain=frozenset(state for chain in of_kind(OnChain, obligations) for state in chain.states),
            is_polynomial=not any(non_polynomial_part(f, query.random_in(f)) for f in asked),
        )

    def _names(self, expression: Exact, guards: Iterable[Condition]) -> set[str]:
        asked = self._query.observables_in(expression).values()
        return self._query.states_behind(expression) | symbols(*asked, *(guard.value for guard in guards))

    @cached_property
    def _with_values(self) -> Dynamics:
        """Returns the model with the values that the parameters of a derivative get once it is taken."""
        valued = self._query.dynamics.map(substitution(self._task.values))
        jumps = tuple(jump for jump in valued.jumps if jump.rate and jump.sizes)
        return replace(valued, jumps=jumps, assumptions=tuple(c for c in valued.assumptions if not c.holds()))

    def _process(self, names: set[str], values: Mapping[str, Exact], *, is_changing: bool) -> _Process:
        query = self._query
        dynamics, meanings = behind(self._with_values if values else query.dynamics, names), dict(values)
        if (key := (dynamics.states, bool(values), is_changing)) not in self._processes:
            if is_changing:
                from eme._exact.staged.coefficients import in_running_time

                dynamics, of_time = in_running_time(dynamics)
                meanings |= {**of_time, "t": symbol(NOW)}
            now = substitution({name: symbol(later.state) for name, later in query.later.items()})
            energies = (now(f) for f in query.observables.values() if not non_polynomial_part(f, query.random_in(f)))
            self._processes[key] = _Process(dynamics, meanings, energies, self._task.worker.max_size)
        return self._processes[key]

    def _with_nearby_values(self, at_values: Validity, general: Validity, check: _ProvisoCheck) -> Validity:
        """Returns the validity of a derivative, which an argument for its values alone does not give."""
        nearby = check(general)
        counts = [name for name in self._task.derivatives if general.needs_whole(name)]
        if nearby.is_proved and not counts:
            if not at_values.is_proved:
                return at_values if check.spans is None else nearby
            return at_values.given(p for p in nearby.provisos if isinstance(p, Condition) or p.code is not Need.WHOLE)
        if not at_values.is_proved:
            return at_values
        doubt = Doubt.OUT_OF_REACH() if general.is_proved else general.argument
        doubt = Doubt.NOT_WHOLE(name=counts[0]) if counts else doubt
        return Validity(False, Doubt.NEARBY(names=", ".join(sorted(self._task.values)), doubt=doubt))

    def _explosions(self, obligations: Obligations, premises: Sequence[Condition]) -> Explosions:
        from eme._exact.affine.explosion import Explosions, Explosive

        task, values = self._task, self._task.values
        of_laws = (need for law in self._query.dynamics.laws.values() for need in law.needs().values())
        facts = (*task.model.dynamics.assumptions, *premises, *(need.substituted(values) for need in of_laws))
        means = tuple(mean.substituted(values) for mean in of_kind(Explosive, obligations))
        return Explosions(means, facts, is_derivative=bool(task.derivatives))


def without_equations(query: Query, expression: Exact) -> Obligations:
    """Returns what a mean needs where its equations do not close, and so may hold any moment."""
    now = substitution({name: symbol(later.state) for name, later in query.later.items()})
    asked = query.observables_in(expression).values()
    functions = tuple(now(part) for f in asked for part in (f, *map(symbol, sorted(variables(f)))))
    return AllMoments(functions), StationaryLaw((), (Need.STATIONARY_LAW(),))


def validity_of_all_moments(
    dynamics: Dynamics, functions: Sequence[Exact] = (), max_states: int | None = None, has_weights: bool | None = None
) -> Validity:
    """Returns why the states and these functions have every moment, and why those obey their equations.

    A caller that knows whether the process is polynomial and has weights saves the search for them.
    """
    polynomials = [f for f in functions if not non_polynomial_part(f, dynamics.starts)]
    process = _Process(dynamics, {}, polynomials, max_states, has_weights)
    validity = process.prove(_Goal((), tuple(functions), are_closed=False))
    return validity.given([Need.STATIONARY_LAW()] if _reads_stationary_law(dynamics) else [])


class _Process:
    """A part of the model in the form that the rules take. `meanings` has what stands there for some of its names.

    The energies are polynomials that are worth a try as Lyapunov functions.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        meanings: Mapping[str, Exact],
        energies: Iterable[Exact],
        max_states: int | None,
        has_weights: bool | None = None,
    ) -> None:
        # A guard on the time alone ends the answer where it fails, and so is no concern of a proof.
        guards = {
            state: tuple(g for g in own if not is_running(g.value) or symbols(g.value) & dynamics.starts.keys())
            for state, own in dynamics.guards.items()
        }
        self.dynamics = dynamics if guards == dynamics.guards else replace(dynamics, guards=guards)
        self._meanings, self._max_states = meanings, max_states
        self._energies = list(map(substitution(meanings), energies))
        self._as_jumps = with_events_as_jumps(self.dynamics) if dynamics.events else self.dynamics
        if has_weights is None:
            has_weights = not obstacle(self._as_jumps) and find_weights(self._as_jumps) is not None
        self._has_weights = has_weights
        self._found: dict[object, Validity] = {}

    def prove(self, goal: _Goal) -> Validity:
        if not self.dynamics.states:
            return Validity(True, Proof.NOT_RANDOM())
        is_polynomial = goal.is_polynomial or not (goal.chain or query_obstacle(self.dynamics, goal.functions))
        # Weights vouch for all polynomials at once, so all such goals share one proof.
        has_weights = self._has_weights and is_polynomial
        goal = (_Goal(goal.guards, are_closed=False) if has_weights else goal).substituted(self._meanings)
        if (key := (goal.guards, goal.functions, goal.are_closed, has_weights)) not in self._found:
            self._found[key] = self._with_events(goal, has_weights)
        return self._found[key] if self._found[key].is_proved else self._apart(goal) or self._found[key]

    def _apart(self, goal: _Goal) -> Validity | None:
        """Returns a proof for a finite chain and another for the other states, where no one rule covers both."""
        others = self.dynamics.starts.keys() - goal.chain
        if not goal.chain or not others:
            return None
        functions = tuple(f for f in goal.functions if symbols(f) & others)
        guards = tuple(guard for guard in goal.guards if symbols(guard.value) & others)
        goals = _Goal(tuple(g for g in goal.guards if g not in guards)), _Goal(guards, functions, goal.are_closed)
        names = goal.chain, others | symbols(*functions, *(guard.value for guard in guards))
        parts = (_Process(behind(self.dynamics, own), {}, self._energies, self._max_states) for own in names)
        return Validity.of_all([part.prove(own) for part, own in zip(parts, goals, strict=True)])

    def _with_events(self, goal: _Goal, has_weights: bool) -> Validity:
        """Events count as jumps without end, then as just so many, which leaves a chain finite, then as events."""
        validity = self._by_rules(self._as_jumps, goal, has_weights)
        if validity.is_proved or not self.dynamics.events:
            return validity
        counted = self._by_rules(with_events_as_jumps(self.dynamics, counted=True), goal)
        if counted.is_proved and counted.argument.code is Proof.FINITE_CHAIN:
            return replace(counted, argument=Proof.FINITE_CHAIN_WITH_EVENTS())
        as_events = self._by_rules(self.dynamics, goal)
        return as_events if as_events.is_proved else validity

    def _by_rules(self, process: Dynamics, goal: _Goal, has_weights: bool | None = None) -> Validity:
        events = self.dynamics.events
        energies = self._energies if goal.are_closed else [*goal.functions, *self._energies]
        try:
            found = validity_of(
                process,
                goal.functions,
                are_closed=goal.are_closed,
                guards=goal.guards,
                energies=energies,
                max_states=self._max_states,
                has_weights=has_weights,
            )
        except InputError:
            # As jumps, events reach more states than in their order, unless there is one and it comes after the start.
            if not events or (process is not self._as_jumps and len(events) == 1 and events[0].time):
                raise
            return Validity(False, Doubt.NEGATIVE_RATE_AFTER_EVENTS())
        if found.argument.code is Doubt.NEGATIVE_RATE and (weak := [g for g in goal.guards if g.relation == ">="]):
            return Validity(False, Doubt.LEAVES_DOMAIN(guards=tuple(weak)))
        if not found.is_proved:
            return replace(found, argument=substituted(found.argument, _AS_WRITTEN))
        # A jump by t would also leave a lattice that moves.
        named = found.argument_symbols() | set(filter(found.needs_whole, symbols(*process.coefficients())))
        return Validity(False, Doubt.MOVING_BOUNDS()) if is_running(*map(symbol, named)) else found


@dataclass(frozen=True)
class _ProvisoCheck:
    """Puts the late values into the provisos of a proof, and decides those that hold the running time."""

    values: Mapping[str, Exact]
    spans: Sequence[SmoothSpan] | None
    known: Sequence[Condition]
    lifetime: set[Condition]

    def __call__(self, validity: Validity) -> Validity:
        if not validity.is_proved:
            return validity
        spans = [SmoothSpan(ZERO, TIME)] if self.spans is None else self.spans
        left: list[Proviso] = []
        for proviso in validity.provisos:
            if not isinstance(proviso, Condition):
                left.append(proviso)
                continue
            for start, end, resolve in spans if proviso not in self.lifetime else ():
                need = Condition.of(substitute(resolve(proviso.value), self.values), proviso.relation)
                if self._holds(need, start, end):
                    continue
                if symbols(need.value) <= {NOW} or need.holds() is False:
                    is_switched = switches_in([proviso.value], NOW)
                    doubt = Doubt.UNMET_FROM(start=start) if is_switched else Doubt.UNMET(proviso=_as_written(proviso))
                    return Validity(False, doubt)
                left.append(_as_written(need))
        return replace(validity, provisos=()).given(left)

    def _holds(self, need: Condition, start: Exact, end: Exact) -> bool:
        if need.holds(self.known):
            return True
        if not is_running(need.value):
            return False
        from eme._exact.time.guards import Guard

        return Guard(need, start, end).holds_between(ZERO, None, self.known)


def _as_written(need: Condition) -> Proviso:
    """A condition on the running time is a demand on all times."""
    return Need.AT_ALL_TIMES(condition=need.substituted(_AS_WRITTEN)) if is_running(need.value) else need


def _reads_stationary_law(dynamics: Dynamics) -> bool:
    drawn = dynamics.stationary.keys()
    return bool(drawn and drawn & symbols(*dynamics.starts.values(), *dynamics.coefficients()))


def _guards_of(query: Query, expression: Exact) -> tuple[Condition, ...]:
    """Returns what the roots, logarithms and quotients in a query need of the states at one time."""
    written = query.guards_of(expression)
    return tuple(dict.fromkeys(part for guard in written for part in _at_one_time(query, guard)))


def _at_one_time(query: Query, guard: Condition) -> Iterator[Condition]:
    """A guard that ties two times, as that of log(S(t + h)/S(t)), holds if each of its factors is positive."""
    random = query.random_in(guard.value)
    now = {name: symbol(query.later[name].state) for name in random if name in query.later}
    if symbols(guard.value) & {"t", *query.observables}:
        raise MayNotExistError(Validity(False, Doubt.MOVING_DOMAIN()))
    if len({query.later[name].lag if name in now else None for name in random}) == 1:
        yield guard.substituted(now)
        return
    parts = [guard.value, *map(factor_value, denominator_factors(guard.value))]
    if any(len(numerator_terms(part)) > 1 or symbols(part) != variables(part) for part in parts):
        raise MayNotExistError(Validity(False, Doubt.LEAVES_DOMAIN(guards=(guard,))))
    yield guard.substituted(dict.fromkeys(random, ONE))
    yield from (Condition(now.get(name, symbol(name)), ">") for name in sorted(random))
