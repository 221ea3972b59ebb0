"""Closes the equations of a set of observables, by the first of several ways that succeeds.

For dx = -x dt + dW, weights show that the monomials close. For 2 A -> 0 from A = 10 they never do, but the process
has six states, whose probabilities close instead. `_WAYS` lists all the ways in their order.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

from eme._closure.chain import has_indicators, states_in
from eme._closure.finite_states import MAX_STATES, can_be_finite, finite_chain
from eme._closure.generator import Factors, Generator, Polynomial
from eme._closure.monomials import close_monomials
from eme._closure.polynomial import degree_in, obstacle
from eme._closure.span import close_span
from eme._closure.system import DEFAULT_MAX_SIZE, ClosedSystem, ClosureTooLargeError, joined
from eme._errors import InfiniteMeanError, InputError, MethodError, NotClosedError
from eme._model.dynamics import Dynamics
from eme._reasons.closing import Detail, NotClosed, Obstacle
from eme._reasons.reason import Code, Reason
from eme._solvability.growth import Growth, GrowthSearch, has_related_clocks
from eme._solvability.partition import find_offence
from eme._solvability.weights import find_weights
from eme_backends import Backend
from eme_backends.errors import UndefinedError
from eme_backends.printing import text
from eme_backends.scalars import ZERO, Exact, symbols

_MAX_RISE = 60
"""Without weights, how far the degree may rise above four times the observables' before the search gives up."""
_LONGEST_NAMED = 60
"""A refusal does not spell out an observable of so many characters."""


class GrowsForEverError(NotClosedError):
    """The monomials are proved never to close."""

    growth: Growth


_ERRORS: dict[Code, type[MethodError]] = {
    NotClosed.GROWS: GrowsForEverError,
    NotClosed.MAY_GROW: ClosureTooLargeError,
    NotClosed.TOO_LARGE: ClosureTooLargeError,
    NotClosed.FUNCTIONS: NotClosedError,
    NotClosed.INFINITE_MEAN: InfiniteMeanError,
}


def close(dynamics: Dynamics, observables: Sequence[Exact], backend: Backend, max_size: int | None) -> ClosedSystem:
    """Returns the closed system, or raises the error that goes with the reason why there is none."""
    found = try_to_close(dynamics, observables, backend, max_size)
    if isinstance(found, ClosedSystem):
        return found
    raise refusal_for(found)


def refusal_for(reason: Reason) -> MethodError:
    """Returns the error that goes with a reason that `try_to_close` gave."""
    error = _ERRORS[reason.code](reason)
    if isinstance(error, GrowsForEverError):
        error.growth = cast(Growth, reason["proof"])
    return error


def try_to_close(
    dynamics: Dynamics, observables: Sequence[Exact], backend: Backend, max_size: int | None, *, lumps: bool = False
) -> ClosedSystem | Reason:
    """Returns the system of the first way that succeeds, or else the last reason that a way gave.

    It `lumps` like states for a caller that only wants the means from the start.
    """
    problem = _Problem(dynamics.upstream(states_in(*observables)), observables, backend, max_size, lumps)
    reasons = []
    for way in _WAYS:
        if way.accepts(problem) and (found := way.close(problem)) is not None:
            if isinstance(found, ClosedSystem):
                return found
            reasons.append(found)
    return reasons[-1]


@dataclass(frozen=True)
class _Problem:
    """What is to be closed, with the features by which a way accepts it."""

    dynamics: Dynamics
    observables: Sequence[Exact]
    backend: Backend
    max_size: int | None
    lumps: bool

    @cached_property
    def obstacle(self) -> Reason | None:
        return obstacle(self.dynamics, self.observables)

    @property
    def is_polynomial(self) -> bool:
        return self.obstacle is None

    @cached_property
    def has_indicators(self) -> bool:
        """Tells whether the observables hold the indicator of a state of a chain, as they may at a second time."""
        return has_indicators(*self.observables)

    @cached_property
    def has_weights(self) -> bool:
        return self.is_polynomial and not self.has_indicators and find_weights(self.dynamics) is not None

    @property
    def may_grow(self) -> bool:
        return self.is_polynomial and not self.has_weights

    @property
    def is_single(self) -> bool:
        return len(self.observables) <= 1

    @cached_property
    def has_related_clocks(self) -> bool:
        """Tells whether functions of time such as exp(t) and exp(-t), which cancel, are separate states."""
        return has_related_clocks(self.dynamics)

    @cached_property
    def generator(self) -> Generator:
        return Generator(self.dynamics, self.backend)


def _by_weighted_monomials(problem: _Problem) -> ClosedSystem | Reason:
    try:
        most = problem.max_size or DEFAULT_MAX_SIZE
        return close_monomials(problem.generator, problem.observables, most, lumps=problem.lumps)
    except ClosureTooLargeError as error:
        return NotClosed.TOO_LARGE(limit=error.reason)


class _GrowthFoundError(Exception):
    """Ends the search for monomials, and carries the proof that it would never end."""


def _by_watched_monomials(problem: _Problem) -> ClosedSystem | Reason:
    """Without weights the monomials may still close. The search stops once they are seen to grow for ever."""
    if problem.has_indicators:
        return _may_grow(problem, Detail.MIXED_CHAIN())
    search = GrowthSearch(problem.generator)
    highest = 4 * max(degree_in(p, problem.dynamics.starts) for p in problem.observables) + _MAX_RISE

    def watch(monomial: Factors, image: Polynomial) -> None:
        if growth := search.observe(monomial, image):
            raise _GrowthFoundError(growth)
        if len(monomial) > highest:
            raise ClosureTooLargeError(Detail.HIGHEST_DEGREE(degree=highest))

    try:
        return close_monomials(problem.generator, problem.observables, problem.max_size or DEFAULT_MAX_SIZE, watch)
    except _GrowthFoundError as found:
        proof, remarks = found.args[0], _why_no_chain(problem)
        return NotClosed.GROWS(equations=_equations(problem), growth=proof.reason, remarks=remarks, proof=proof)
    except (NotClosedError, ClosureTooLargeError) as error:
        return _may_grow(problem, error.reason)


def _by_reachable_states(problem: _Problem) -> ClosedSystem | None:
    role = "a rate or a jump"
    try:
        chain = finite_chain(problem.dynamics, problem.max_size or MAX_STATES)
        role = "the query"
        return chain.closed_system(problem.observables) if chain else None
    except UndefinedError as error:
        raise InputError(f"{role} is undefined at a state that the process can reach: {error}") from None


def _by_lifting(problem: _Problem) -> ClosedSystem | Reason:
    """Powers, logarithms, exponentials and waves of the states take the place of monomials."""
    from eme._solvability.lifted import close_lifted  # slow to load

    cause = problem.obstacle or Detail.CHANGING_COEFFICIENTS()
    if problem.dynamics.events or problem.has_indicators:
        return NotClosed.FUNCTIONS(cause=cause)
    brief = Obstacle.HOLDS(**dict(cause.details)) if cause.code is Obstacle.NOT_POLYNOMIAL else cause
    try:
        return close_lifted(problem.dynamics, problem.observables, problem.max_size, brief)
    except InfiniteMeanError as error:
        return NotClosed.INFINITE_MEAN(cause=error.reason)
    except NotClosedError as error:
        return NotClosed.FUNCTIONS(cause=error.reason)
    except ClosureTooLargeError as error:
        return NotClosed.TOO_LARGE(limit=error.reason)


def _in_parts(problem: _Problem) -> ClosedSystem | Reason:
    """Each observable may close in a way of its own. Those that need the same states stay together where they can."""
    dynamics, observables = problem.dynamics, problem.observables
    groups: dict[tuple[str, ...], list[int]] = {}
    for place, observable in enumerate(observables):
        groups.setdefault(dynamics.upstream(states_in(observable)).states, []).append(place)
    parts = []
    for places in groups.values() if len(groups) > 1 else ([place] for place in range(len(observables))):
        found = try_to_close(dynamics, [observables[place] for place in places], problem.backend, problem.max_size)
        if isinstance(found, Reason):
            return found
        parts.append((places, found))
    return joined(parts)


def _as_a_whole(problem: _Problem) -> ClosedSystem | None:
    """A polynomial may close although its monomials do not, as an energy does."""
    return None if problem.has_indicators else close_span(problem.generator, problem.observables[0])


class _Way(NamedTuple):
    close: Callable[[_Problem], ClosedSystem | Reason | None]
    """It gives None if it has nothing to add to the reason of an earlier way."""
    accepts: Callable[[_Problem], bool]


_WAYS = (
    _Way(_by_weighted_monomials, lambda p: p.has_weights),
    _Way(_by_watched_monomials, lambda p: p.may_grow),
    _Way(_by_reachable_states, lambda p: not p.has_weights and "t" not in symbols(*p.observables)),
    _Way(_by_lifting, lambda p: not p.is_polynomial),
    _Way(_in_parts, lambda p: not p.has_weights and not p.is_single),
    _Way(_by_lifting, lambda p: p.may_grow and p.is_single and p.has_related_clocks),
    _Way(_as_a_whole, lambda p: p.may_grow and p.is_single and not p.has_related_clocks),
)


def _may_grow(problem: _Problem, cause: object) -> Reason:
    # A noise such as sqrt(x) is not linear, yet harmless, so the drift and the jumps are suspected first.
    quiet = replace(problem.dynamics, noise={}, covariance={})
    if offence := find_offence(quiet if find_weights(quiet) is None else problem.dynamics):
        cause = Detail.SUSPECT(cause=cause, term=offence.term)
    return NotClosed.MAY_GROW(equations=_equations(problem), cause=cause, remarks=_why_no_chain(problem))


def _equations(problem: _Problem) -> Reason:
    if problem.is_single and len(text(problem.observables[0])) < _LONGEST_NAMED:
        return Detail.EQUATIONS_FOR(observable=problem.observables[0])
    return Detail.EQUATIONS()


def _why_no_chain(problem: _Problem) -> tuple[Reason, ...]:
    """Returns a remark on the reachable states, where they might have served."""
    dynamics = problem.dynamics
    if can_be_finite(dynamics):
        return (Detail.MANY_STATES(limit=problem.max_size or MAX_STATES),)
    if can_be_finite(replace(dynamics, starts=dict.fromkeys(dynamics.states, ZERO))):
        return (Detail.SYMBOLIC_START(),)
    return ()
