"""Sets up the equations that a closure's name stands for, within a limit on their number."""

import math

from eme._approximation.equations.closed import Closed
from eme._approximation.equations.closures import CLOSURES
from eme._approximation.equations.linear_noise import LinearNoise
from eme._approximation.equations.marks import numeric_average, symbolic_average
from eme._approximation.equations.moment_system import MomentSystem
from eme._approximation.equations.moments import Moments
from eme._approximation.equations.structure import Structure, find_structure
from eme._model.dynamics import Dynamics
from eme._reasons.approximation import NoApproximation
from eme_backends.errors import LimitError

MAX_EQUATIONS = 2000
MAX_LINEAR_NOISE_EQUATIONS = 50_000


def make_system(
    dynamics: Dynamics, closure: str, order: int, max_size: int | None = None, *, is_symbolic: bool = False
) -> MomentSystem:
    """`lna` has the order 2, or 1 for the rate equations alone."""
    is_linear = closure == "lna"
    structure = Structure(dynamics.states) if is_linear else find_structure(dynamics)
    limit = max_size or (MAX_LINEAR_NOISE_EQUATIONS if is_linear else MAX_EQUATIONS)
    if (size := count_moments(structure, order)) > limit:
        cause = NoApproximation.LARGE(size=size, most=limit)
        raise LimitError(cause if is_linear else NoApproximation.LARGE_CLOSURE(cause=cause))
    average = symbolic_average if is_symbolic else numeric_average
    return (LinearNoise if is_linear else Closed)(dynamics, Moments(structure, order, CLOSURES[closure]), average)


def count_moments(structure: Structure, order: int) -> int:
    """A moment holds at most one variable of each group."""
    plain, choices = len(structure.kept) - len(structure.groups), [1]
    for group in set(structure.groups.values()):
        members = list(structure.groups.values()).count(group)
        choices = [a + members * b for a, b in zip([*choices, 0], [0, *choices], strict=True)][: order + 1]
    return sum(count * math.comb(plain + order - taken, plain) for taken, count in enumerate(choices)) - 1
