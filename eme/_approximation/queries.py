"""Which queries an approximation takes, and what can be said of them before it runs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from eme._closure.polynomial import degree_in, obstacle
from eme._exact.discharge import validity_of_all_moments
from eme._language.syntax import Expression
from eme._model.domains import is_of_branches
from eme._model.dynamics import Dynamics
from eme._model.specification import Specification
from eme._queries.admission import LinearisingReader
from eme._queries.query import Query
from eme._queries.worker import Settings
from eme._solvability.closing import close
from eme._solvability.domains.region import behind
from eme._solvability.weights import find_weights
from eme_backends.errors import EmeError
from eme_backends.scalars import FUNCTIONS, Exact, calls, non_polynomial_part, step, symbol, symbols, total

_STATES_FOR_A_SEARCH, _EQUATIONS_FOR_A_SEARCH = 8, 300
_DOMAIN = "E#domain"


@dataclass(frozen=True)
class Statistic:
    expression: Exact
    observables: Mapping[str, Exact]
    """The function of the states behind each expectation in it."""
    is_of_means: bool = False
    """Whether the linear noise approximation reads it off the rate equations."""


def statistic_of(query: Query, expression: Exact, node: Expression) -> Statistic:
    observables = query.observables_in(expression)
    branches = (guard.value for guard in query.guards_of(expression) if is_of_branches(guard.value))
    if undefined := total(FUNCTIONS["log"](step(value)) for value in branches):  # 0 wherever a branch holds
        observables[_DOMAIN] = undefined
        expression += symbol(_DOMAIN)
    return Statistic(expression, observables, _is_of_means(query.model, node))


def _is_of_means(model: Specification, node: Expression) -> bool:
    """A quantity that the model names, as an assignment rule does, follows the rate equations like any species."""
    reader = LinearisingReader(model)
    reader.read(node)
    pairs = ((f, reader.query.random_in(f)) for f in reader.query.observables.values())
    return all(not non_polynomial_part(f, random) and degree_in(f, random) <= 1 for f, random in pairs)


def doubts(dynamics: Dynamics, queries: Sequence[Statistic]) -> Iterator[str]:
    values = [*dynamics.coefficients(), *(f for query in queries for f in query.observables.values())]
    if states := switching_states(dynamics, values):
        cause = f"a condition on {states[0]} is judged at the mean alone"
        yield f"{cause}, so neither the values nor their gaps see the paths on its other side"


def switching_states(dynamics: Dynamics, values: Iterable[Exact]) -> list[str]:
    switches = (call for value in values for call in calls(value) if call.function in ("step", "floor"))
    return sorted(symbols(*(call.argument for call in switches)) & {*dynamics.states})


def moments_close(dynamics: Dynamics, observables: Sequence[Exact], settings: Settings) -> bool:
    """By a short search only, so False may mean that it is not known."""
    needed = dynamics.upstream(symbols(*observables))
    if obstacle(needed, observables):
        return False
    if find_weights(needed) is not None:
        return True
    if len(needed.states) > _STATES_FOR_A_SEARCH:
        return False
    try:
        settings.run(lambda worker: close(needed, observables, worker.backend, _EQUATIONS_FOR_A_SEARCH))
    except EmeError:
        return False
    return True


def equations_hold(dynamics: Dynamics, observables: Sequence[Exact]) -> bool:
    """Whether the moments are proved to obey their equations. Those that close by accident may be false."""
    part = behind(dynamics, symbols(*observables))
    try:
        return validity_of_all_moments(part, observables).is_proved
    except EmeError:
        return False
