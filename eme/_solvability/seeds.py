"""The search for a chain that grows for ever, where no query says which monomials to start from."""

from collections.abc import Iterator
from itertools import combinations_with_replacement, islice

from eme._closure.generator import Generator
from eme._closure.monomials import Closure
from eme._model.dynamics import Dynamics
from eme._solvability.growth import Growth, GrowthSearch
from eme._solvability.weights import troubled_states
from eme_backends import Backend
from eme_backends.scalars import Exact, product, symbol

_MAX_EXPLORED = 1500
_MAX_EXPONENTS = 30_000
"""A monomial has one for each state, so a large model gets a shorter search."""
_MAX_DEGREE = 24


def find_growth(dynamics: Dynamics, backend: Backend) -> Growth | None:
    """From small monomials in the states for which no weights were found. A proof without conditions is best."""
    suspects = troubled_states(dynamics)
    generator = Generator(dynamics.upstream(suspects), backend)
    found = None
    limit = max(min(_MAX_EXPLORED, _MAX_EXPONENTS // len(generator.states)), 10)
    for seeds in _seeds(suspects, limit // 10):
        search = GrowthSearch(generator, anywhere=True)
        for monomial, image in islice(Closure(generator.images, map(generator.polynomial, seeds)).search(), limit):
            if (growth := search.observe(monomial, image)) or len(monomial) > _MAX_DEGREE:
                if growth and not growth.conditions:
                    return growth
                found = found or growth
                break
    return found


def _seeds(states: list[str], most: int) -> Iterator[list[Exact]]:
    for degree in range(1, 5):
        choices = islice(combinations_with_replacement(states, degree), most)
        yield [product(map(symbol, choice)) for choice in choices]
