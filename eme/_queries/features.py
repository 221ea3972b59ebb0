"""Finds the features of a query and of the part of the model that it reads.

E[x(1) x(2)] has the feature SEVERAL_TIMES, whatever the model. It has EVENTS only if some event changes x, or a state
that x depends on. A feature is looked for only when it is asked about, so a method pays for none that it takes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from eme._closure.conservation import determined_states
from eme._closure.polynomial import obstacle
from eme._model.clocks import without_clocks
from eme._model.dynamics import Dynamics
from eme._queries.query import Query
from eme._reasons.methods import Feature
from eme._solvability.weights import find_weights
from eme_backends.scalars import (
    FUNCTIONS,
    Call,
    Exact,
    calls,
    non_polynomial_part,
    numerator_terms,
    powers_of,
    switches,
    symbol,
    symbols,
    variables,
)

FEW_STATES = 6
"""As many as sums of squares can take, once conserved totals are used."""


@dataclass(frozen=True)
class Features:
    """The features of one expression in the means of a query."""

    query: Query
    expression: Exact
    is_long_run: bool = False
    is_in_doubt: bool = False
    """Whether the exact method has failed to show that the moments exist."""

    def __contains__(self, feature: Feature) -> bool:
        return self.instance(feature) is not None

    def instance(self, feature: Feature) -> object | None:
        """Returns what shows the feature, such as the time of an event, or else True. None means that it is absent."""
        found = _FINDERS[feature](self)
        return None if found is False else found

    @cached_property
    def functions(self) -> list[Exact]:
        return list(self.query.observables_in(self.expression).values())

    @cached_property
    def dynamics(self) -> Dynamics:
        """Returns the part of the model that the means and their guards depend on."""
        guards = (guard.value for guard in self.query.guards_of(self.expression))
        names = self.query.states_behind(self.expression) | symbols(*self.functions, *guards)
        return self.query.dynamics.upstream(names)

    @cached_property
    def states(self) -> set[str]:
        """Returns the states that are no mere functions of time, with their symbols at other times."""
        return {*self.dynamics.starts, *self.query.later} - self.dynamics.clocks.keys()

    @cached_property
    def without_clocks(self) -> Dynamics:
        return without_clocks(self.dynamics)

    @cached_property
    def coefficients(self) -> list[Exact]:
        """Returns the coefficients between events, with each function of time written out."""
        return list(replace(self.without_clocks, events=()).coefficients())

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """Returns the symbols that have no value."""
        query = self.query
        frequencies = (spectrum.frequency for spectrum in query.spectra_in(self.expression).values())
        asked = symbols(self.expression, *self.functions, *frequencies, *query.times_behind(self.expression))
        known = {"t", *query.observables, *query.later, *query.dynamics.starts, *query.dynamics.given}
        return tuple(sorted(self.dynamics.own_parameters() | (asked - known)))


def _reads_other_times(of: Features) -> bool:
    guards = (guard.value for guard in of.query.guards_of(of.expression))
    return not symbols(*of.functions, *guards).isdisjoint(of.query.later)


def _grows_exponentially(of: Features) -> bool:
    exponents = (call.argument for function in of.functions for call in calls(function) if call.function == "exp")
    terms = (term for exponent in exponents for term in numerator_terms(exponent).items())
    return any(c > 0 and any(variable in of.states for variable, _ in monomial) for monomial, c in terms)


def _has_uneven_jumps(of: Features) -> bool:
    dynamics = of.dynamics
    sizes = [size for jump in dynamics.jumps for size in jump.sizes.values()]
    starts = (start for state, start in dynamics.starts.items() if state in of.states)
    drawn = symbols(*sizes, *starts) & dynamics.laws.keys()
    reading = (size for size in sizes if symbols(size) & of.states)
    leaves_counts = any(not _is_count(size + sum(map(symbol, symbols(size) & of.states)), dynamics) for size in reading)
    return leaves_counts or not all(dynamics.laws[mark].is_whole for mark in drawn)


def _has_uneven_events(of: Features) -> bool:
    dynamics = of.dynamics
    counts = {state for jump in dynamics.jumps for state in jump.sizes}
    values = (value for event in dynamics.events for state, value in event.values.items() if state in counts)
    is_irrational = any(calls(event.time) or "pi" in variables(event.time) for event in dynamics.events)
    return is_irrational or not all(_is_count(value, dynamics) for value in values)


def _is_count(value: Exact, dynamics: Dynamics) -> bool:
    """Tells whether a value is a count whenever the states are, as 2 X + 5 is, and X/2 and X - 1 are not."""
    marks = symbols(value) & dynamics.laws.keys()
    if non_polynomial_part(value, symbols(value)) or not all(dynamics.laws[mark].is_whole for mark in marks):
        return False
    return all(c > 0 and c.denominator == 1 for c in numerator_terms(value).values())


def _switching_state(of: Features) -> str | None:
    values = (*of.dynamics.coefficients(), *of.functions)
    return min(symbols(*(call.argument for call in switches(*values))) & of.states, default=None)


def _is_step_in_time(call: Call) -> bool:
    """Tells whether this function switches at rational times, as step(t - 1) and floor(t/24) do."""
    line = call.argument
    if not FUNCTIONS[call.function].is_switch or variables(line) != symbols(line) or non_polynomial_part(line, {"t"}):
        return False
    return len(powers_of(line, "t")) == 2


def _has_steps_in_time(of: Features) -> bool:
    return any(_is_step_in_time(call) for value in of.coefficients for call in calls(value))


def _changes_between_steps(value: Exact) -> bool:
    others = (v for v in variables(value) if isinstance(v, Call) and not _is_step_in_time(v))
    return "t" in variables(value) or any(_changes_between_steps(call.argument) for call in others)


def _unknown_function(of: Features) -> str | None:
    names = symbols(of.expression, *of.functions, *of.dynamics.coefficients())
    return min(names.intersection(of.dynamics.given), default=None)


def _stationary_starts(of: Features) -> list[str]:
    return [state for state, start in of.dynamics.starts.items() if symbols(start) & of.dynamics.stationary.keys()]


def _random_coefficient(of: Features) -> str | None:
    dynamics = of.dynamics
    steady = symbols(*dynamics.drift.values(), *dynamics.covariance.values(), *(jump.rate for jump in dynamics.jumps))
    sizes = symbols(*(size for jump in dynamics.jumps for size in jump.sizes.values()))
    kept = steady | (sizes & symbols(*dynamics.starts.values()))
    return min(kept & {*dynamics.laws, *dynamics.stationary}, default=None)


def _many_states(of: Features) -> int | None:
    count = len(of.dynamics.states)
    if count > FEW_STATES:
        count -= len(determined_states(of.dynamics))
    return count if count > FEW_STATES else None


def _lacks_weights(of: Features) -> bool:
    """Functions of time count as coefficients here, since the exact method takes them so where it must."""
    dynamics = of.without_clocks
    values = [*replace(dynamics, noise={}).coefficients(), *dynamics.covariance.values(), *dynamics.starts.values()]
    random = {*of.states, *dynamics.laws, *dynamics.stationary}
    if any(non_polynomial_part(value, random) for value in (*values, *of.functions)):
        return True
    return find_weights(replace(dynamics, events=())) is None


_FINDERS: dict[Feature, Callable[[Features], object]] = {
    Feature.SPECTRUM: lambda of: bool(of.query.spectra_in(of.expression)),
    Feature.SEVERAL_TIMES: _reads_other_times,
    Feature.PROBABILITY: lambda of: of.expression in of.query.probabilities,
    Feature.NONPOLYNOMIAL_QUERY: lambda of: any(non_polynomial_part(f, of.states) for f in of.functions),
    Feature.EXPONENTIAL_QUERY: _grows_exponentially,
    Feature.NOISE: lambda of: bool(of.dynamics.noise),
    Feature.DRIFT: lambda of: not of.states.isdisjoint(of.dynamics.drift),
    Feature.JUMPS: lambda of: bool(of.dynamics.jumps),
    Feature.UNEVEN_JUMPS: _has_uneven_jumps,
    Feature.EVENTS: lambda of: next((event.time for event in of.dynamics.events), None),
    Feature.UNEVEN_EVENTS: _has_uneven_events,
    Feature.EVENTS_ON_THE_STATE: lambda of: not of.states.isdisjoint(of.query.model.caveats.reset),
    Feature.NONPOLYNOMIAL_MODEL: lambda of: obstacle(replace(of.dynamics, events=())),
    Feature.SWITCHES: _switching_state,
    Feature.STEPS_IN_TIME: _has_steps_in_time,
    Feature.CHANGING_COEFFICIENTS: lambda of: any(map(_changes_between_steps, of.coefficients)),
    Feature.UNKNOWN_FUNCTIONS: _unknown_function,
    Feature.UNKNOWN_NOISE: lambda of: min(of.states & of.query.model.caveats.unknown_noise.keys(), default=None),
    Feature.SYMBOLS: lambda of: of.parameters or None,
    Feature.RANDOM_COEFFICIENTS: _random_coefficient,
    Feature.STATIONARY_START: lambda of: bool(_stationary_starts(of)),
    Feature.PARTLY_STATIONARY_START: lambda of: 0 < len(_stationary_starts(of)) < len(of.dynamics.starts),
    Feature.MANY_STATES: _many_states,
    Feature.NO_WEIGHTS: _lacks_weights,
    Feature.DOUBTFUL_MOMENTS: lambda of: of.is_in_doubt,
    Feature.LONG_RUN: lambda of: of.is_long_run,
    Feature.LONG_RUN_AFTER_EVENTS: lambda of: of.is_long_run and bool(of.dynamics.events),
    Feature.LONG_RUN_WITH_FORCING: lambda of: (of.is_long_run or Feature.SPECTRUM in of) and bool(of.dynamics.clocks),
    Feature.LONG_RUN_OF_TIME: lambda of: of.is_long_run and "t" in symbols(of.expression, *of.functions),
}
