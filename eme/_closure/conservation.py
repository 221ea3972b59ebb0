"""Linear conservation laws: with G + B = 1 on every path, B is 1 - G."""

from collections.abc import Hashable
from fractions import Fraction

from eme._model.dynamics import Dynamics
from eme_backends.progress import report
from eme_backends.scalars import ZERO, Exact, denominator_factors, numerator_terms, symbol, symbols


def determined_states(dynamics: Dynamics) -> dict[str, Exact]:
    """Returns each state that the earlier ones determine, by Gaussian elimination on what changes each state.

    The total must be known, so a state with a random start, or one that an event sets, is in no law.
    """
    random = {*dynamics.laws, *dynamics.stationary}
    basis: list[tuple[Hashable, dict[Hashable, Fraction], Exact]] = []
    eliminated: dict[str, Exact] = {}
    for state, start in dynamics.starts.items():
        if symbols(start) & random or any(state in event.values for event in dynamics.events):
            continue
        report("searching for conservation laws", len(basis) + len(eliminated), len(dynamics.starts))
        row, combination = _changes(state, dynamics), symbol(state) - start
        for pivot, other, its_combination in basis:
            if pivot in row:
                ratio = row[pivot] / other[pivot]
                row = {key: c for key in row | other if (c := row.get(key, ZERO) - ratio * other.get(key, ZERO))}
                combination -= its_combination * ratio
        if row:
            basis.append((next(iter(row)), row, combination))
        else:
            eliminated[state] = symbol(state) - combination
    return eliminated if len(eliminated) < len(dynamics.states) else {}


def _changes(state: str, dynamics: Dynamics) -> dict[Hashable, Fraction]:
    causes: list[tuple[Hashable, Exact]] = [(None, dynamics.drift.get(state, ZERO))]
    causes += dynamics.noise.get(state, {}).items()
    causes += ((number, jump.sizes[state]) for number, jump in enumerate(dynamics.jumps) if state in jump.sizes)
    return {
        (cause, monomial, frozenset(denominator_factors(value).items())): c
        for cause, value in causes
        for monomial, c in numerator_terms(value).items()
    }
