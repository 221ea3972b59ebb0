"""The joint cumulants of an affine process obey linear equations of their own.

If the generator sends exp(u·x) to (F(u) + R(u)·x) exp(u·x), then K = log E[exp(u·x)] has K' = F + R·∇K. So the row of
a cumulant is that of its moment, less the terms in which a constant coefficient meets a lower moment. For
dx = -k x dt + dW, the fourth moment has m4' = -4 k m4 + 6 m2, and the fourth cumulant has c4' = -4 k c4.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

from eme._closure.generator import Factors, Generator, Polynomial, combined, splits
from eme._closure.monomials import Closure
from eme._closure.symmetry import Representative
from eme_backends.forms import LinearSystem
from eme_backends.scalars import ONE, ZERO, Exact, symbols
from eme_backends.terms import Terms, gather, monomial_product


class NotAffineError(Exception):
    """A coefficient has a degree above 1, so the cumulants do not obey linear equations."""


def cumulant_system(
    generator: Generator,
    outputs: Sequence[Mapping[Factors, Exact]],
    start_moment: Callable[[Factors], Exact],
    size: int,
    representative: Representative | None = None,
) -> LinearSystem:
    """Returns the equations of the cumulants that the outputs need. The empty monomial stands for the constant 1."""

    def image(cumulant: Factors) -> Polynomial:
        parts = generator.summands_of(cumulant)
        if any(len(factor) > 1 for coefficient, _, _ in parts for factor in coefficient):
            raise NotAffineError
        return combined(({m: c for m, c in a.items() if m} if rest and () in a else a, n, rest) for a, n, rest in parts)

    dynamics = generator.dynamics
    drawn = {*dynamics.laws, *dynamics.stationary}
    is_fixed = [not symbols(start) & drawn for start in dynamics.starts.values()]

    @cache
    def start(cumulant: Factors) -> Exact:
        if len(cumulant) > 1 and any(is_fixed[index] for index in cumulant):
            return ZERO
        if len(cumulant) == 1 and is_fixed[cumulant[0]]:
            return dynamics.starts[dynamics.states[cumulant[0]]]
        lower = (start(part) * start_moment(rest) * n for part, rest, n in _leading_splits(cumulant) if rest)
        return start_moment(cumulant) - sum(lower, ZERO) if cumulant else ONE

    closure = Closure(lambda batch: list(map(image, batch)), outputs, representative)
    closure.complete(size)
    return LinearSystem(closure.rows, list(map(start, closure.monomials)), closure.outputs)


def _leading_splits(monomial: Factors) -> list[tuple[Factors, Factors, int]]:
    """Returns each part that holds the first factor, with the rest and the number of ways to choose it."""
    return [(monomial[:1] + part, rest, count) for part, rest, count in reversed(splits(monomial[1:]))]


def moment_in_cumulants(monomial: Factors, name: Callable[[Factors], str], known: dict[Factors, Terms]) -> Terms:
    """Returns the sum, over the partitions of its factors, of the product of the cumulants of the parts."""
    if not monomial:
        return {(): ONE}
    if monomial not in known:
        known[monomial] = gather(
            (monomial_product(((name(part), 1),), lower), c * count)
            for part, rest, count in _leading_splits(monomial)
            for lower, c in moment_in_cumulants(rest, name, known).items()
        )
    return known[monomial]
