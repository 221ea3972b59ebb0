"""Facts of calculus and probability that bounds on single means cannot see."""

from collections.abc import Iterator
from fractions import Fraction

from eme._bounds.networks import is_network
from eme._bounds.sources import means_in
from eme._claims.inequality import domain_of
from eme._closure.ito import continuous_parts
from eme._model.clocks import without_clocks
from eme._model.laws import expectation
from eme._queries.query import MeanTable, Query
from eme_backends.scalars import (
    ZERO,
    Exact,
    collect,
    differentiate,
    non_polynomial_part,
    numerator_terms,
    substitute,
    switches,
    symbol,
    symbols,
    total,
)


def slope(table: MeanTable, expression: Exact) -> Exact | None:
    """Returns the derivative in time by Dynkin's formula, d/dt E[f] = E[L f], or None if it may not apply.

    It needs three things. No event and no step in time may make the expression jump. Each f must be a polynomial,
    unless the process only jumps. And a Lyapunov function must dominate f and L f, or else f(x) could hide a strict
    local martingale. The caller sees to the last by demanding finite bounds on both means, which rest on one.
    """
    query = table.query
    dynamics, terms = without_clocks(query.dynamics), [differentiate(expression, "t")]
    if dynamics.events or switches(expression):
        return None
    for name in means_in(query, expression):
        f = query.observables[name]
        own = dynamics.upstream(symbols(f))
        changes = [substitute(f, {x: symbol(x) + c for x, c in jump.sizes.items()}) - f for jump in own.jumps]
        is_rough = non_polynomial_part(f, own.starts) and not is_network(own)
        if is_rough or symbols(f) - {*own.starts} or any(non_polynomial_part(c, own.laws) for c in changes):
            return None
        image = [jump.rate * expectation(change, own.laws) for jump, change in zip(own.jumps, changes, strict=True)]
        image += continuous_parts(f, own)
        terms.append(differentiate(expression, name) * table.expectation(total(image)))
    return total(terms)


def must_be_positive(query: Query, value: Exact) -> Iterator[Exact]:
    """Yields expressions such that the value is defined wherever all of them are positive."""
    for part, relation in domain_of(value):
        if relation != ">=" or not _is_variance(query, part):
            yield part**2 if relation == "!=" else part


def _is_variance(query: Query, value: Exact) -> bool:
    """Tells whether it is a sum of terms c (E[f^2] - E[f]^2) with numbers c > 0, and so is never negative."""
    if non_polynomial_part(value, query.observables):
        return False
    rest, squares = value, []
    for monomial, c in collect(value, query.observables).items():
        match monomial:
            case [(name, 2)] if isinstance(c, Fraction) and c < 0:
                rest -= symbol(name) ** 2 * c
                squares.append(query.observables[name] ** 2 * c)
            case [] | [(_, 1)]:
                pass
            case _:
                return False
    return total([substitute(rest, query.observables), *squares]) == ZERO


def cancelled_means(query: Query, part: Exact, whole: Exact) -> list[str]:
    """Returns the means in a part that have a term which no mean in the whole has.

    E[x^2 + y] - E[x^2] is E[y] only if E[x^2] is finite, which a bound on E[y] does not show.
    """
    left = {monomial for name in means_in(query, whole) for monomial in numerator_terms(query.observables[name])}
    return [name for name in means_in(query, part) if numerator_terms(query.observables[name]).keys() - {(), *left}]
