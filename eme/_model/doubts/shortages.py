"""Finds reactions that use up what is not there."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from eme._model.dynamics import Dynamics
from eme._model.scope import Scope
from eme_backends.errors import UndefinedError
from eme_backends.printing import text
from eme_backends.scalars import ZERO, Exact, substitute

_MOST_COUNTS_TRIED = 10


def negative_counts(scope: Scope, dynamics: Dynamics, *, with_hints: bool = True) -> Iterator[str]:
    """Finds `A + B -> C @ A`, which fires when no B is left, and `2 A -> B @ A^2`, which may when one A is."""
    reactions = [jump for jump in dynamics.jumps if jump.name not in scope.counters]
    changes: dict[str, list[Exact]] = {}
    for jump in reactions:
        for species, size in jump.sizes.items():
            changes.setdefault(species, []).append(size)
    counts = {species: _low_counts(dynamics.starts[species], sizes) for species, sizes in changes.items()}
    for jump in reactions:
        for species, size in jump.sizes.items():
            too_few = [n for n in counts[species] if isinstance(size, Fraction) and n + size < 0]
            firing = [n for n in too_few if species not in dynamics.drift and _fires(jump.rate, species, n)]
            if firing and species in scope.species:
                hint = f"after @ goes the whole propensity, as in k {species}"
                hint = f"for a pair it is k {species} ({species} - 1)/2" if firing[0] else hint
                doubt = (
                    f"{scope.states[species].source}: the propensity of {jump.name} is not 0 at"
                    f" {species} = {text(firing[0])}, so {species} can become negative"
                )
                yield f"{doubt}; {hint}" if with_hints else doubt


def _low_counts(start: Exact, sizes: Sequence[Exact]) -> list[Fraction]:
    """Returns the lowest counts that steps of these sizes may reach."""
    if not all(isinstance(size, Fraction) for size in sizes):
        return [ZERO]
    numbers = [size for size in sizes if isinstance(size, Fraction)]
    unit = math.lcm(*(size.denominator for size in numbers))
    step = Fraction(math.gcd(*(int(size * unit) for size in numbers)) if isinstance(start, Fraction) else 1, unit)
    lowest = start % step if isinstance(start, Fraction) and (start * unit).denominator == 1 else ZERO
    return [lowest + step * index for index in range(min(_MOST_COUNTS_TRIED, int(max(map(abs, numbers)) / step)))]


def _fires(rate: Exact, species: str, count: Fraction) -> bool:
    try:
        return bool(substitute(rate, {species: count}))
    except UndefinedError:
        return False
