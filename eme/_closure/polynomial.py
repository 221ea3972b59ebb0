"""Whether a process is polynomial, which the closure of monomials needs, and the degrees in a polynomial."""

from collections.abc import Container, Iterable, Iterator

from eme._model.dynamics import Dynamics
from eme._reasons.closing import Obstacle
from eme._reasons.reason import Reason
from eme_backends.scalars import (
    Call,
    Exact,
    collect,
    non_polynomial_part,
    numerator_terms,
    substitute,
    symbols,
    variables,
)
from eme_backends.terms import Monomial, degree


def obstacle(dynamics: Dynamics, observables: Iterable[Exact] = ()) -> Reason | None:
    """Returns what keeps the generator from mapping polynomials to polynomials, or an observable from being one."""
    if dynamics.events:
        return Obstacle.EVENT(time=dynamics.events[0].time)
    return dynamics.analysed(_model_obstacle) or query_obstacle(dynamics, observables)


def _model_obstacle(dynamics: Dynamics) -> Reason | None:
    return _first_obstacle(_roles(dynamics), dynamics)


def query_obstacle(dynamics: Dynamics, observables: Iterable[Exact]) -> Reason | None:
    return _first_obstacle(((observable, "the query") for observable in observables), dynamics)


def _first_obstacle(roles: Iterable[tuple[Exact, str]], dynamics: Dynamics) -> Reason | None:
    changing = {"t", *dynamics.starts, *dynamics.laws, *dynamics.stationary}
    for value, role in roles:
        if dynamics.given and (unknown := symbols(value).intersection(dynamics.given)):
            return Obstacle.UNKNOWN_FUNCTION(role=role, name=min(unknown))
        if part := non_polynomial_part(value, changing):
            return Obstacle.NOT_POLYNOMIAL(role=role, part=substitute(part, dynamics.clocks))
    return None


def is_tame(functions: Iterable[Exact], states: Container[str]) -> bool:
    """Tells whether these are polynomials in the states and in waves of them, and so are defined everywhere."""
    for function in functions:
        waves = {v for v in variables(function) if isinstance(v, Call) and v.function in ("sin", "cos")}
        parts = [*collect(function, waves).values(), *(wave.argument for wave in waves)]
        if any(non_polynomial_part(part, states) for part in parts):
            return False
    return True


def monomials_in(value: Exact, states: Container[str]) -> set[Monomial]:
    return {tuple(pair for pair in monomial if pair[0] in states) for monomial in numerator_terms(value)}


def degree_in(value: Exact, states: Container[str]) -> int:
    return max(map(degree, monomials_in(value, states)), default=0)


def _roles(dynamics: Dynamics) -> Iterator[tuple[Exact, str]]:
    yield from ((value, f"the start of {state}") for state, value in dynamics.starts.items())
    yield from ((value, f"the drift of {state}") for state, value in dynamics.drift.items())
    for (x, y), value in dynamics.covariance.items():
        yield value, f"the square of the noise of {x}" if x == y else f"the covariance of the noises of {x} and {y}"
    for jump in dynamics.jumps:
        yield jump.rate, f"the rate of {jump.name}"
        yield from ((size, f"the jump of {state}") for state, size in jump.sizes.items())
