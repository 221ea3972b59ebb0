"""Finds weights of the states under which the generator never raises a monomial's degree.

The hypotheses are these. Each monomial of the mean drift of x may weigh w(x), and each of the covariance of x and y may
weigh w(x) + w(y). A jump adds rate * size to the first and rate * size * size to the second, from which the higher
powers of the size follow. Then V = 1 + Σ x^(2 N/w(x)) has L V <= C V for every N that the weights divide.
So dx = -x dt + dW, dy = (x^2 - y) dt has the weights x: 1, y: 2, and dx = -x^3 dt has none.
"""

from collections import deque
from collections.abc import Container, Iterator, Mapping
from itertools import combinations_with_replacement

from eme._closure.polynomial import monomials_in
from eme._model.dynamics import Dynamics
from eme._model.laws import expectation
from eme._solvability.partition import blocks
from eme_backends.scalars import Exact, total
from eme_backends.terms import Monomial

_Demand = tuple[tuple[str, ...], Monomial]
"""The monomial may weigh as much as these states together."""


def find_weights(dynamics: Dynamics, doubled: Container[str] = ()) -> dict[str, int] | None:
    """Returns the least whole weights, which are raised until every demand is met, or None if none are found.

    The demands on one state are monotone, and they imply those on two since a covariance is positive semidefinite.
    The states in `doubled` weigh at least 2.
    """
    weights, troubled = _search(dynamics, doubled) if doubled else dynamics.analysed(_search)
    return None if troubled else dict(weights)


def troubled_states(dynamics: Dynamics) -> list[str]:
    """Returns the first states whose demands could not be met."""
    return list(dynamics.analysed(_search)[1])


def _search(dynamics: Dynamics, doubled: Container[str] = ()) -> tuple[dict[str, int], list[str]]:
    demands = list(_demands(dynamics))
    own: dict[str, list[tuple[int, Monomial]]] = {state: [] for state in dynamics.states}
    for states, monomial in demands:
        if states[0] == states[-1]:
            own[states[0]].append((len(states), monomial))
    weights = {state: 1 + (state in doubled) for state in dynamics.states}
    for block in blocks(dynamics):
        if not _raise_block(block, own, weights, dynamics):
            return weights, block
    unmet = (states for states, m in demands if _weight(m, weights) > sum(map(weights.__getitem__, states)))
    return weights, list(next(unmet, ()))


def _raise_block(
    block: list[str], demands: Mapping[str, list[tuple[int, Monomial]]], weights: dict[str, int], dynamics: Dynamics
) -> bool:
    readers: dict[str, list[str]] = {state: [] for state in block}
    for state in block:
        for source in dynamics.reads[state]:
            if source != state and source in readers:
                readers[source].append(state)
    pending = deque(block)
    # Where no weights exist they rise for ever, so the search is cut off.
    for _ in range(5000 + 50 * len(block)):
        if not pending:
            return True
        state = pending.popleft()
        before = weights[state]
        for share, monomial in demands[state]:
            if (excess := _weight(monomial, weights) - share * weights[state]) > 0:
                if (gain := share - dict(monomial).get(state, 0)) <= 0:
                    return False
                weights[state] += -(-excess // gain)
        if weights[state] > before:
            pending += readers[state]
    return False


def _weight(monomial: Monomial, weights: Mapping[str, int]) -> int:
    return sum(weights[state] * power for state, power in monomial)


def weighted_degree(value: Exact, weights: Mapping[str, int]) -> int:
    return max((_weight(monomial, weights) for monomial in monomials_in(value, weights)), default=0)


def _demands(dynamics: Dynamics) -> Iterator[_Demand]:
    drift = {state: [value] for state, value in dynamics.drift.items()}
    limited: list[tuple[tuple[str, ...], Exact]] = [*dynamics.covariance.items()]
    for jump in dynamics.jumps:
        for state, size in jump.sizes.items():
            drift.setdefault(state, []).append(jump.rate * expectation(size, dynamics.laws))
        for x, y in combinations_with_replacement(jump.sizes, 2):
            limited.append(((x, y), jump.rate * jump.sizes[x] * jump.sizes[y]))
    limited += (((state,), parts[0] if len(parts) == 1 else total(parts)) for state, parts in drift.items())
    return ((states, monomial) for states, value in limited for monomial in monomials_in(value, dynamics.starts))
