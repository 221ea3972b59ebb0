"""The generator L of a jump diffusion, by Ito's formula. Every other use of L, but the checker's, starts from here.

L is a sum of terms a(x) ∂^β / β!, where a derivative β lists states, in order and with repeats. Drift gives the first
derivatives and diffusion the second. By Taylor's formula, which ends for a polynomial, a jump gives rate * E[size^β]
for every β. For dx = b dt + s dW, the coefficients are b and s^2, so the function x^2 has the parts 2 b x and s^2.

Summands stay apart, since a sum of quotients can be very large.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations_with_replacement

from eme._model.dynamics import Dynamics
from eme._model.laws import Law, expectation
from eme_backends.progress import report
from eme_backends.scalars import ONE, Exact, differentiate, product, symbols

Average = Callable[[Exact, Mapping[str, Law]], Exact]
"""Takes the mean of a value over the random numbers that have these laws."""


def summands(
    dynamics: Dynamics, derivative: tuple[str, ...], average: Average = expectation
) -> Iterator[tuple[Exact, Exact]]:
    """Yields pairs whose products add up to the coefficient a(x) of this derivative."""
    match derivative:
        case [x] if x in dynamics.drift:
            yield dynamics.drift[x], ONE
        case [x, y] if (x, y) in dynamics.covariance:
            yield dynamics.covariance[x, y], ONE
    counts = Counter(derivative)
    for jump in dynamics.jumps:
        if derivative[0] in jump.sizes and counts.keys() <= jump.sizes.keys():
            report("expanding jumps", len(derivative))
            yield jump.rate, average(product(jump.sizes[x] ** count for x, count in counts.items()), dynamics.laws)


def derivatives(dynamics: Dynamics, states: tuple[str, ...], order: int) -> list[tuple[int, ...]]:
    """Returns the derivatives by these states, up to this order, that may have a coefficient. They list positions."""
    position = {state: number for number, state in enumerate(states)}
    found: set[tuple[str, ...]] = {(x,) for x in dynamics.drift} | {*dynamics.covariance}
    for jump in dynamics.jumps:
        moved = sorted(jump.sizes.keys() & position.keys(), key=position.__getitem__)
        found.update(names for size in range(1, order + 1) for names in combinations_with_replacement(moved, size))
    wanted = (names for names in found if len(names) <= order and all(name in position for name in names))
    return sorted(tuple(position[name] for name in names) for names in wanted)


def continuous_parts(function: Exact, dynamics: Dynamics) -> Iterator[Exact]:
    """Yields the summands of L f without the jumps, for any function f of the states."""
    slopes = _slopes(function, dynamics)
    yield from (slope * dynamics.drift[state] for state, slope in slopes.items() if state in dynamics.drift)
    for (x, y), c in dynamics.covariance.items():
        if x in slopes and y in slopes:
            yield differentiate(slopes[x], y) * c / (2 if x == y else 1)


def covariation(f: Exact, g: Exact, dynamics: Dynamics) -> Iterator[Exact]:
    """Yields the summands of d[f, g]/dt without the jumps."""
    first, second = _slopes(f, dynamics), _slopes(g, dynamics)
    for pair, c in dynamics.covariance.items():
        for x, y in dict.fromkeys([pair, pair[::-1]]):
            if x in first and y in second:
                yield first[x] * second[y] * c


def _slopes(function: Exact, dynamics: Dynamics) -> dict[str, Exact]:
    return {state: differentiate(function, state) for state in sorted(symbols(function) & dynamics.starts.keys())}
