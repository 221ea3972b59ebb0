"""What holds on every path, and so is put in before any closure: conservation laws, and states that are 0 or 1.

For a gene that cycles A -> B -> C -> A from A = 1, C is eliminated as 1 - A - B, and A and B form one group:
A² = A, B² = B and A B = 0.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from eme._closure.conservation import determined_states
from eme._model.dynamics import Dynamics
from eme_backends.errors import UndefinedError
from eme_backends.printing import text
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    substitute,
    symbol,
    symbols,
    total,
)


@dataclass(frozen=True)
class Structure:
    kept: tuple[str, ...]
    """The variables of the moments."""
    eliminated: Mapping[str, Exact] = field(default_factory=dict)
    """Each of the other states, as an affine function of those."""
    groups: Mapping[int, int] = field(default_factory=dict)
    """For each variable that is 0 or 1, its group. At most one of a group is 1 at a time."""

    def notes(self) -> Iterator[str]:
        if self.eliminated:
            yield "by conservation, " + ", ".join(f"{x} = {text(value)}" for x, value in self.eliminated.items())
        if names := [self.kept[variable] for variable in self.groups]:
            yield f"{', '.join(names)} {'is' if len(names) == 1 else 'are'} 0 or 1"


def find_structure(dynamics: Dynamics) -> Structure:
    eliminated = determined_states(dynamics)
    kept = tuple(state for state in dynamics.states if state not in eliminated)
    groups: dict[int, int] = {}
    for state, value in eliminated.items():
        members = sorted(symbols(value) & {*kept})
        is_partition = members and value + total(map(symbol, members)) == 1
        if is_partition and all(_is_count(name, dynamics) for name in (state, *members)):
            variables = [variable for name in members if (variable := kept.index(name)) not in groups]
            groups |= dict.fromkeys(variables, variables[0]) if variables else {}
    for variable, state in enumerate(kept):
        if variable not in groups and _is_binary(state, dynamics, eliminated):
            groups[variable] = variable
    return Structure(kept, eliminated, groups)


def never_falls_below_zero(state: str, dynamics: Dynamics) -> bool:
    """Tells whether it only jumps, starts at a number that is not negative, and has no jump down from 0."""
    start = dynamics.starts[state]
    if not (_only_jumps(state, dynamics) and isinstance(start, Fraction) and start >= 0):
        return False
    changes = ((jump.rate, jump.sizes[state]) for jump in dynamics.jumps if state in jump.sizes)
    return all(_at(rate, state, ZERO) == 0 or _is_gain(size, dynamics) for rate, size in changes)


def _is_count(state: str, dynamics: Dynamics) -> bool:
    sizes = (jump.sizes[state] for jump in dynamics.jumps if state in jump.sizes)
    is_whole = dynamics.starts[state] in (0, 1) and all(size in (-1, 1) for size in sizes)
    return is_whole and never_falls_below_zero(state, dynamics)


def _is_binary(state: str, dynamics: Dynamics, eliminated: Mapping[str, Exact]) -> bool:
    start = dynamics.starts[state]
    coins = (symbol(mark) for mark, law in dynamics.laws.items() if law.is_whole and law.support() == (ZERO, ONE))
    jumps = [jump for jump in dynamics.jumps if state in jump.sizes]
    if not (jumps and _only_jumps(state, dynamics) and start in (0, 1, *coins)):
        return False
    return all(
        _at(jump.sizes[state], state, level) in (-level, 1 - level)
        or _at(substitute(jump.rate, eliminated), state, level) == 0
        for jump in jumps
        for level in (ZERO, ONE)
    )


def _only_jumps(state: str, dynamics: Dynamics) -> bool:
    is_set = any(state in event.values for event in dynamics.events)
    return not (is_set or state in dynamics.drift or state in dynamics.noise)


def _is_gain(size: Exact, dynamics: Dynamics) -> bool:
    if isinstance(size, Fraction):
        return size > 0
    return any(size == symbol(mark) and law.support()[0] == 0 for mark, law in dynamics.laws.items())


def _at(value: Exact, state: str, level: Exact) -> Exact | None:
    try:
        return substitute(value, {state: level})
    except UndefinedError:
        return None
