"""Bounds for processes that only jump, from the master equation on finitely many of their states.

`orthant` shows which region the process keeps through its `stages`, and `lyapunov` how far out it can go. Then a
`truncation` of the rounded `network` gives the means at `finite_times`, over `ranges` of time, or in the `long_run`.
"""

import math
from collections.abc import Mapping
from fractions import Fraction

from eme._model.dynamics import Coordinate, Dynamics, into_coordinates
from eme_backends.scalars import Exact, numerator_terms, symbols


def is_network(dynamics: Dynamics) -> bool:
    return not (dynamics.drift.keys() - dynamics.clocks.keys() or dynamics.noise)


def in_whole_steps(dynamics: Dynamics, values: Mapping[str, Exact]) -> tuple[Dynamics, dict[str, Exact]]:
    """Counts each species in its own smallest step, so that 1/10 of x becomes 1 of (10 x).

    Only whole counts are shown to stop at 0, and they are quicker to list.
    """
    scales = {}
    for state in dynamics.states:
        sizes = (jump.sizes[state] for jump in dynamics.jumps if state in jump.sizes)
        fixed = (size for size in sizes if symbols(size).isdisjoint(dynamics.starts))
        scales[state] = math.lcm(*(c.denominator for size in fixed for c in numerator_terms(size).values()))
    counts = {state: Coordinate(f"({n} {state})", scale=Fraction(n)) for state, n in scales.items() if n > 1}
    counted = into_coordinates(counts)
    return dynamics.in_coordinates(counts), {name: counted(value) for name, value in values.items()}
