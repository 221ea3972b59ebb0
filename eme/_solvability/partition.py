"""Decides pro-solvability: the states fall into ordered blocks, each affine in itself with constant coefficients.

So dx = -x dt + dW, dy = (x^2 - y) dt has the blocks {x} < {y}. With x y in the place of x^2 it is not pro-solvable.
"""

from collections.abc import Iterator
from typing import NamedTuple

from eme._closure.polynomial import monomials_in
from eme._model.dynamics import Dynamics
from eme._reasons.closing import Rise
from eme._reasons.reason import Reason
from eme_backends import terms as poly
from eme_backends.graph import components, shortest_path
from eme_backends.scalars import Exact, collect, monomial_value, non_polynomial_part, symbols


class Offence(NamedTuple):
    """A term that keeps a model from being pro-solvable."""

    term: Reason
    cycle: tuple[str, ...]
    """These states each feed the next, back to the first. It is empty if the only fault is a square root."""


def blocks(dynamics: Dynamics) -> list[list[str]]:
    """Returns the strongly connected components, each after those that it reads."""
    order = {state: position for position, state in enumerate(dynamics.states)}
    return [sorted(block, key=order.__getitem__) for block in components(dynamics.states, dynamics.reads.__getitem__)]


def find_offence(dynamics: Dynamics) -> Offence | None:
    """Returns a term that keeps the `blocks` from being such a partition, in time linear in the model."""
    block_of = {state: number for number, block in enumerate(blocks(dynamics)) for state in block}
    only_root = None
    for state, role, coefficient in _coefficients(dynamics):
        products = (monomial for monomial in monomials_in(coefficient, block_of) if poly.degree(monomial) > 1)
        feeds_itself = any(block_of[x] == block_of[state] for monomial in products for x, _ in monomial)
        if not feeds_itself and not non_polynomial_part(coefficient, block_of):
            continue
        for monomial, c in collect(coefficient, block_of).items():
            is_polynomial = non_polynomial_part(c, block_of) is None
            if is_polynomial and poly.degree(monomial) <= 1:
                continue
            term = monomial_value(monomial) * c
            if own := sorted(name for name in symbols(term) if block_of.get(name) == block_of[state]):
                path = shortest_path(own[0], state, dynamics.reads.__getitem__)
                return Offence(Rise.TERM(term=term, role=role), (*reversed(path), state))
            if not is_polynomial:
                only_root = only_root or Offence(Rise.TERM(term=term, role=role), ())
    return only_root


def _coefficients(dynamics: Dynamics) -> Iterator[tuple[str, str, Exact]]:
    for state, value in dynamics.drift.items():
        yield state, f"the drift of {state}", value
    for state, row in dynamics.noise.items():
        for value in row.values():
            yield state, f"the noise of {state}", value
    for jump in dynamics.jumps:
        for state, size in jump.sizes.items():
            yield state, f"the change of {state} through {jump.name}", jump.rate * size
