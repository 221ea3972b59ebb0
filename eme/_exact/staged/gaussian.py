"""A Gaussian process has nothing but means and covariances, and saying so first keeps its equations few.

It also makes a zero plain where there is no formula to show it, as for the skewness under parametric resonance.
"""

from functools import cache

from eme._closure.polynomial import degree_in
from eme._exact.problem import Problem, Reduction
from eme._exact.staged.coefficients import coefficients
from eme._exact.time.running import parted
from eme._queries.query import MeanTable
from eme._queries.worker import Worker
from eme_backends.scalars import (
    Call,
    Exact,
    collect,
    differentiate,
    exp,
    monomial_value,
    non_polynomial_part,
    substitute,
    substitution,
    symbol,
    symbols,
    total,
    variables,
)
from eme_backends.terms import Monomial, degree

_MOST_VARIABLES = 4


def _is_gaussian(problem: Problem) -> bool:
    """Tells whether the states at all times are jointly normal."""
    dynamics = problem.dynamics
    normal = {*dynamics.stationary, *(mark for mark, law in dynamics.laws.items() if law.name == "Normal")}
    random = {*dynamics.starts, *dynamics.laws, *dynamics.stationary}
    linear = [
        *dynamics.starts.values(),
        *dynamics.drift.values(),
        *(c for e in dynamics.events for c in e.values.values()),
    ]
    if dynamics.jumps or symbols(*(c for row in dynamics.noise.values() for c in row.values())) & random:
        return False
    is_normal = symbols(*linear) & random <= {*dynamics.starts, *normal}
    return is_normal and all(not non_polynomial_part(c, random) and degree_in(c, random) <= 1 for c in linear)


def _without_exponentials(problem: Problem, _: Worker) -> Problem:
    """For a Gaussian process and a linear L, E[p(X) exp(L)] is exp(E[L] + Var[L]/2) E[p(X + Cov[X, L])].

    That gives the price of a bond in Hull and White's model.
    """

    table = MeanTable(problem.query)
    query, mean = problem.query, table.mean

    def rewritten(function: Exact) -> Exact | None:
        random, terms = query.random_in(function), []
        for kernel, c in parted(function, random.__contains__).products():
            growths = [v for v in variables(kernel) if isinstance(v, Call) and v.function == "exp"]
            line = total(growth.argument for growth in growths)
            p = kernel * exp(-line)
            if non_polynomial_part(p, random) or non_polynomial_part(line, random) or degree_in(line, random) > 1:
                return None
            shifted = {x: symbol(x) + mean(symbol(x) * line) - mean(symbol(x)) * mean(line) for x in symbols(p)}
            terms.append(exp(mean(line) + (mean(line**2) - mean(line) ** 2) / 2) * mean(substitute(p, shifted)) * c)
        return total(terms)

    own = problem.observables
    found = {name: rewritten(f) for name, f in own.items() if non_polynomial_part(f, query.random_in(f))}
    change = substitution({name: value for name, value in found.items() if value is not None})
    return problem.restated(table, map(change, problem.expressions))


def _random_variables(problem: Problem) -> list[str]:
    return sorted({name for function in problem.observables.values() for name in problem.query.random_in(function)})


def _has_few_polynomials(problem: Problem) -> bool:
    """With many variables the sums would be too long, and with constant coefficients nothing is gained."""
    random = _random_variables(problem)
    if len(random) > _MOST_VARIABLES or any(non_polynomial_part(f, random) for f in problem.observables.values()):
        return False
    return _is_gaussian(problem) and bool(coefficients(problem.dynamics))


def _in_two_moments(problem: Problem, _: Worker) -> Problem:
    """By Stein's identity, E[x p] = E[x] E[p] + Σ Cov[x, y] E[∂p/∂y]."""
    table, random = MeanTable(problem.query), _random_variables(problem)

    def mean(p: Exact) -> Exact:
        return total(of_monomial(monomial) * c for monomial, c in collect(p, random).items())

    @cache
    def of_monomial(monomial: Monomial) -> Exact:
        if degree(monomial) <= 2:
            return table.expectation(monomial_value(monomial))
        x = symbol(monomial[0][0])
        p = monomial_value(monomial) / x
        pairs = (
            (mean(x * symbol(y)) - mean(x) * mean(symbol(y))) * mean(differentiate(p, y)) for y in sorted(symbols(p))
        )
        return total([mean(x) * mean(p), *pairs])

    change = substitution({name: mean(f) for name, f in problem.observables.items() if degree_in(f, random) > 2})
    return problem.restated(table, map(change, problem.expressions))


GAUSSIAN_EXPONENTIALS = Reduction(_is_gaussian, _without_exponentials)
GAUSSIAN_MOMENTS = Reduction(_has_few_polynomials, _in_two_moments)
