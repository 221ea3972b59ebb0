"""Shows that all moments of a diffusion are finite, from one polynomial V that grows in every direction.

Hypotheses: there are no jumps, L V <= C (1 + |V|), and the variance of V is at most C (1 + V^2). Then every power of V
is a Lyapunov function. For dx = (x - x^3) dt + dW and V = x^2, L V = 1 + 2 x^2 - 2 x^4, whose only term beyond V is
negative.
"""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction

from eme._closure.ito import continuous_parts, covariation
from eme._formulas.conditions import Condition
from eme._formulas.signs.corners import all_of
from eme._model.dynamics import Dynamics
from eme._solvability.domains.provisos import Proviso, Provisos, consistent, granted
from eme_backends.scalars import ZERO, Exact, collect, symbol, symbols, total
from eme_backends.terms import Monomial

_MAX_STATES = 40


def find_lyapunov(dynamics: Dynamics, energies: Iterable[Exact]) -> tuple[Exact, list[Proviso]] | None:
    """Tries each energy and then 0, with the squares of the states that it lacks added."""
    if dynamics.jumps or len(dynamics.states) > _MAX_STATES:
        return None
    known = {*dynamics.states, *dynamics.parameters}
    for energy in [*(e * side for e in energies if symbols(e) <= known for side in (1, -1)), ZERO]:
        candidate = energy + total(symbol(state) ** 2 for state in dynamics.states if state not in symbols(energy))
        if (provisos := consistent(all_of(_hypotheses(candidate, dynamics)), dynamics.assumptions)) is not None:
            return candidate, provisos
    return None


def _hypotheses(candidate: Exact, dynamics: Dynamics) -> Iterator[Provisos]:
    """The highest pure power of each state weighs 1, so that a monomial of weight k is at most C (1 + |V|)^k."""
    states, assumptions = dynamics.starts, dynamics.assumptions
    terms = collect(candidate, states)
    tops = dict(sorted(monomial[0] for monomial in terms if len(monomial) == 1))
    yield [] if len(tops) == len(states) and not any(power % 2 for power in tops.values()) else None
    for top in tops.items():
        yield granted(Condition(terms[(top,)], ">"), assumptions)

    def is_nonnegative(monomial: Monomial, c: Exact) -> Provisos:
        return None if any(power % 2 for _, power in monomial) else granted(Condition(c, ">="), assumptions)

    for monomial, c in terms.items():
        if len(monomial) > 1 and (weight := _weight(monomial, tops)) >= 1:
            yield is_nonnegative(monomial, c) if weight == 1 else None
    squared_noise = total(covariation(candidate, candidate, dynamics))
    yield None if any(_weight(monomial, tops) > 2 for monomial in collect(squared_noise, states)) else []
    image = total(continuous_parts(candidate, dynamics))
    yield from (is_nonnegative(m, -c) for m, c in collect(image, states).items() if _weight(m, tops) > 1)


def _weight(monomial: Monomial, tops: Mapping[str, int]) -> Fraction:
    return sum((Fraction(power, tops[state]) for state, power in monomial), ZERO)
