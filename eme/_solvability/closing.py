"""Chooses how to close a set of observables: by monomials, by reachable states, or as whole polynomials."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from eme._closure.chain import Indicator, states_in
from eme._closure.finite_states import MAX_STATES, can_be_finite, finite_chain
from eme._closure.generator import Factors, Generator, Polynomial
from eme._closure.monomials import close_monomials
from eme._closure.polynomial import NOT_POLYNOMIAL, degree_in, obstacle
from eme._closure.span import close_span
from eme._closure.system import DEFAULT_MAX_SIZE, ClosedSystem, ClosureTooLargeError, joined
from eme._errors import InputError, NotClosedError
from eme._model.dynamics import Dynamics
from eme._solvability.growth import Growth, GrowthSearch, has_related_clocks
from eme._solvability.partition import find_offence
from eme._solvability.weights import find_weights
from eme_backends import Backend
from eme_backends.errors import UndefinedError
from eme_backends.printing import text
from eme_backends.scalars import ZERO, Exact, calls, symbols

_MAX_RISE = 60
"""Without weights, how far the degree may rise above four times the observables' before the search gives up."""

SIMULATE = "eme simulate can estimate it"
_OR_APPROXIMATE = "eme approximate or "
_BOUND = "eme bound can enclose it, and "


class GrowsForEverError(NotClosedError):
    def __init__(self, message: str, growth: Growth) -> None:
        super().__init__(message, growth)
        self.growth = growth

    def __str__(self) -> str:
        return str(self.args[0])


class FunctionsDoNotCloseError(NotClosedError):
    def __init__(self, cause: str, advice: str) -> None:
        super().__init__(cause, advice)

    def because(self, more: str) -> "FunctionsDoNotCloseError":
        return self if more in self.args[0] else FunctionsDoNotCloseError(f"{self.args[0]}; {more}", self.args[1])

    def __str__(self) -> str:
        return "the moment equations were not seen to close: {}; {}".format(*self.args)


def close(dynamics: Dynamics, observables: Sequence[Exact], backend: Backend, max_size: int | None) -> ClosedSystem:
    needed = dynamics.upstream(states_in(*observables))
    if cause := obstacle(needed, observables):
        if "t" not in symbols(*observables) and (system := _on_chain(needed, observables, max_size)):
            return system
        return _close_functions(needed, observables, backend, max_size, cause)
    generator = Generator(needed, backend)
    failure: NotClosedError | ClosureTooLargeError = NotClosedError(
        "two times mix a finite chain with states that are not part of it"
    )
    if not any(isinstance(name, Indicator) for name in symbols(*observables)):
        if find_weights(needed) is not None:
            return close_monomials(generator, observables, max_size or DEFAULT_MAX_SIZE)
        try:
            return _close_watchfully(generator, observables, max_size or DEFAULT_MAX_SIZE)
        except (NotClosedError, ClosureTooLargeError) as error:
            failure = error
    if chain := finite_chain(needed, max_size or MAX_STATES):
        return chain.closed_system(observables)
    if len(observables) > 1:
        return _close_apart(dynamics, observables, backend, max_size)
    if has_related_clocks(needed):
        return _close_functions(needed, observables, backend, max_size, "the coefficients change with time")
    if isinstance(failure, GrowsForEverError | ClosureTooLargeError) and (
        span := close_span(generator, observables[0])
    ):
        return span
    raise _explained(failure, observables[0], needed, max_size or MAX_STATES)


def _on_chain(dynamics: Dynamics, observables: Sequence[Exact], max_size: int | None) -> ClosedSystem | None:
    role = "a rate or a jump"
    try:
        chain = finite_chain(dynamics, max_size or MAX_STATES)
        role = "the query"
        return chain.closed_system(observables) if chain else None
    except UndefinedError as error:
        raise InputError(f"{role} is undefined at a state that the process can reach: {error}") from None


def _close_functions(
    dynamics: Dynamics, observables: Sequence[Exact], backend: Backend, max_size: int | None, cause: str
) -> ClosedSystem:
    from eme._closure.lifting.marks import InfiniteMeanError
    from eme._solvability.lifted import close_lifted

    if dynamics.events or any(isinstance(name, Indicator) for name in symbols(*observables)):
        raise FunctionsDoNotCloseError(cause, _advice(dynamics, observables))
    try:
        return close_lifted(dynamics, observables, max_size, cause.removesuffix(NOT_POLYNOMIAL))
    except InfiniteMeanError as error:
        raise InfiniteMeanError(f"the equations of this moment hold an infinite mean, since {error}") from None
    except NotClosedError as error:
        reason = str(error)
    if len(observables) > 1:
        return _close_apart(dynamics, observables, backend, max_size)
    raise FunctionsDoNotCloseError(reason, _advice(dynamics, observables))


def _advice(dynamics: Dynamics, observables: Sequence[Exact]) -> str:
    """The commands that take such a model and query."""
    if dynamics.events or dynamics.given:
        return SIMULATE
    is_bounded = is_network(dynamics) or not (dynamics.jumps or obstacle(dynamics, observables))
    return other_ways(bound=is_bounded, approximate=is_smooth(dynamics, observables))


def other_ways(*, bound: bool, approximate: bool) -> str:
    return _BOUND * bound + _OR_APPROXIMATE * approximate + SIMULATE


def is_smooth(dynamics: Dynamics, observables: Sequence[Exact]) -> bool:
    """Whether nothing switches on a state. An approximation would judge such a condition at the mean alone."""
    inner = (call for value in (*dynamics.coefficients(), *observables) for call in calls(value))
    switches = symbols(*(call.argument for call in inner if call.function in ("step", "floor")))
    return switches.isdisjoint(dynamics.starts.keys() - dynamics.clocks.keys())


def is_network(dynamics: Dynamics) -> bool:
    return not (dynamics.drift or dynamics.noise) and all(law.is_whole for law in dynamics.laws.values())


@contextmanager
def at_several_times() -> Iterator[None]:
    """Around a closure for such a query, which only a simulation can stand in for."""
    try:
        yield
    except (NotClosedError, ClosureTooLargeError) as error:
        advice = f"{_BOUND}|{_OR_APPROXIMATE}"
        error.args = tuple(re.sub(advice, "", part) if isinstance(part, str) else part for part in error.args)
        raise


def _close_watchfully(generator: Generator, observables: Sequence[Exact], max_size: int) -> ClosedSystem:
    search = GrowthSearch(generator)
    highest = 4 * max(degree_in(p, generator.dynamics.starts) for p in observables) + _MAX_RISE

    def watch(monomial: Factors, image: Polynomial) -> None:
        if growth := search.observe(monomial, image):
            raise GrowsForEverError(str(growth), growth)
        if len(monomial) > highest:
            raise ClosureTooLargeError(f"the closure is beyond the limit of degree {highest}")

    return close_monomials(generator, observables, max_size, watch)


def _close_apart(
    dynamics: Dynamics, observables: Sequence[Exact], backend: Backend, max_size: int | None
) -> ClosedSystem:
    """Observables that need the same states stay together where they can."""
    groups: dict[tuple[str, ...], list[int]] = {}
    for place, observable in enumerate(observables):
        groups.setdefault(dynamics.upstream(states_in(observable)).states, []).append(place)
    parts = list(groups.values()) if len(groups) > 1 else [[place] for place in range(len(observables))]
    return joined([(part, close(dynamics, [observables[i] for i in part], backend, max_size)) for part in parts])


def _explained(failure: Exception, observable: Exact, dynamics: Dynamics, max_states: int) -> Exception:
    shown = text(observable)
    subject = f"the equations for E[{shown}]" if len(shown) < 60 else "the moment equations"
    many = f"; and the process has more than {max_states:,} reachable states (see --max-size)"
    if not can_be_finite(dynamics):
        is_start_the_cause = can_be_finite(replace(dynamics, starts=dict.fromkeys(dynamics.states, ZERO)))
        many = "; with numbers for the starts, a finite set of reachable states would be solved" * is_start_the_cause
    advice = f"{many}; {_advice(dynamics, [observable])}"
    if isinstance(failure, GrowsForEverError):
        return GrowsForEverError(f"{subject} do not close: {failure}{advice}", failure.growth)
    # A noise such as sqrt(x) is not linear, yet harmless.
    quiet = replace(dynamics, noise={}, covariance={})
    offence = find_offence(quiet if find_weights(quiet) is None else dynamics)
    suspect = f"; {offence} may keep raising the degree" if offence else ""
    return ClosureTooLargeError(f"{subject} may not close: {failure}{suspect}{advice}")
