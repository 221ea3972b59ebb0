"""Proposes whole weights for counts of species, by integer programs. All that follows from them is checked exactly."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from eme._model.dynamics import Dynamics
from eme_backends.progress import report
from eme_backends.scalars import ONE, ZERO, Exact
from eme_backends.terms import Monomial, degree

_HEAVIEST = 10**7


def conserved_weights(dynamics: Dynamics) -> Iterator[dict[str, int]]:
    """Yields the weights of counts that no jump raises, each with as small a start as can be."""
    states = list(dynamics.states)
    while True:  # what a jump makes from nothing is in no such count
        rows = [[_fixed(jump.sizes.get(state, ZERO)) for state in states] for jump in dynamics.jumps]
        made = {state for row in rows for state, c in zip(states, row, strict=True) if c > 0 and min(row) >= 0}
        if not made:
            break
        states = [state for state in states if state not in made]
    costs = [abs(_fixed(dynamics.starts[state])) + 1 for state in states]
    for state in states:
        if weights := _lightest(rows, [int(other == state) for other in states], costs):
            yield dict(zip(states, weights, strict=True))


def lyapunov_weights(free: Sequence[str], drift: Mapping[Monomial, Sequence[Fraction]]) -> Iterator[tuple[int, ...]]:
    """Yields weights under which no product of species raises the mean count, and no species raises it fast."""
    linear = [drift.get(((state, 1),), [ZERO] * len(free)) for state in free]
    products = [row for monomial, row in drift.items() if degree(monomial) > 1 and len(monomial) > 1]
    slowest = min((abs(c) for row in linear for c in row if c), default=ONE)
    for growth in (Fraction(-1, 2), Fraction(-1, 16), ZERO, Fraction(1, 16), ONE, None) if len(free) > 1 else ():
        rows = list(products)
        if growth is not None:
            rows += ([c - growth * slowest if i == j else c for j, c in enumerate(row)] for i, row in enumerate(linear))
        if found := _lightest(rows, [1] * len(free), [ONE] * len(free)):
            yield found


def _fixed(value: Exact) -> Fraction:
    return value if isinstance(value, Fraction) else Fraction(_HEAVIEST)


def _lightest(rows: Sequence[Sequence[Fraction]], least: Sequence[int], cost: Sequence[Fraction]) -> tuple[int, ...]:
    """Returns whole weights with rows·w <= 0, or none."""
    report("choosing weights", 0)
    if all(sum(c * w for c, w in zip(row, least, strict=True)) <= 0 for row in rows):
        return tuple(least)
    import numpy as np
    from scipy.optimize import Bounds, LinearConstraint, milp

    scaled = np.array([[float(c / max(map(abs, row))) for c in row] for row in rows if any(row)])
    limits = {"constraints": LinearConstraint(scaled, ub=0), "bounds": Bounds(least, _HEAVIEST)}
    found = milp(np.array(cost, float), integrality=1, options={"time_limit": 1}, **limits)
    return () if found.x is None else tuple(round(w) for w in found.x)
