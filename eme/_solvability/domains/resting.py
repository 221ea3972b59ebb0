"""Finds the states that start at 0 and that nothing moves from there."""

from eme._closure.powers import continuous_substitution
from eme._model.dynamics import Dynamics
from eme_backends.errors import UndefinedError
from eme_backends.graph import reachable
from eme_backends.scalars import ZERO


def resting_states(dynamics: Dynamics) -> list[str]:
    """Their coefficients vanish while they are all 0, so they stay there if the solution is unique."""
    resting = {state for state, start in dynamics.starts.items() if not start}
    at_rest = continuous_substitution(dict.fromkeys(resting, ZERO))
    readers: dict[str, list[str]] = {state: [] for state in dynamics.states}
    for state, sources in dynamics.reads.items():
        for source in sources:
            readers[source].append(state)

    def moves(state: str) -> bool:
        jumps = (jump.rate * jump.sizes[state] for jump in dynamics.jumps if state in jump.sizes)
        try:
            return any(map(at_rest, [dynamics.drift.get(state, ZERO), *dynamics.noise.get(state, {}).values(), *jumps]))
        except UndefinedError:
            return True

    # Once a state is seen to move, the test of each state that reads it is void.
    moving: list[str] = reachable(filter(moves, resting), lambda state: (x for x in readers[state] if x in resting))
    resting.difference_update(moving)
    return [state for state in dynamics.states if state in resting]
