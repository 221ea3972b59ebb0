"""Proves that a closure never ends.

Suppose that a path of the closure leads from a monomial m to a proper multiple m d. The same steps lead on from
m d^n to m d^(n+1) unless a coefficient vanishes, and each coefficient is a polynomial in n. Under dx = -x^3 dt the
step from x to x^3 has d = x^2, and the coefficient -2 n - 1.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations_with_replacement, count, islice, pairwise

from eme._closure.generator import Factors, Generator, Polynomial, joined
from eme._closure.monomials import Closure
from eme._closure.polynomial import degree_in
from eme._formulas.conditions import Condition
from eme._formulas.signs.prover import signs_of
from eme._model.dynamics import Dynamics
from eme._reasons.closing import Rise
from eme._reasons.reason import Joint, Reason
from eme._solvability.weights import troubled_states
from eme_backends import Backend
from eme_backends.scalars import ZERO, Exact, collect, powers_of, product, symbol, symbols, total, variables

_MAX_ATTEMPTS = 300
_MAX_ANCESTORS = 30
_MAX_EXPLORED = 1500
_MAX_WORK = 30_000
"""This bounds the monomials times the states, so that a large model gets a shorter search."""
_MAX_DEGREE = 24


@dataclass(frozen=True)
class Growth:
    chain: tuple[Exact, ...]
    """These are two rounds of the path."""
    factor: Exact
    round: str
    """This is the name of n."""
    coefficients: tuple[Exact, ...]
    """Each step of round n = 0, 1, ... has one."""
    culprit: Reason
    conditions: tuple[Condition | Reason, ...]

    @property
    def reason(self) -> Reason:
        proof = Rise.FOR_EVER(culprit=self.culprit, chain=Joint.ARROW.between(self.chain))
        return Rise.PROVIDED(proof=proof, conditions=Joint.AND.between(self.conditions)) if self.conditions else proof


class GrowthSearch:
    """Watches a closure being explored. With `anywhere`, a chain may start beyond the end of that closure."""

    def __init__(self, generator: Generator, *, anywhere: bool = False) -> None:
        self._generator, self._anywhere = generator, anywhere
        self._dynamics = dynamics = generator.dynamics
        self._parents: dict[Factors, Factors | None] = {}
        self._attempts = 0
        self._round = next(
            name for k in count() if (name := f"n{k or ''}") not in (*dynamics.parameters, *dynamics.starts)
        )
        self._jump_degrees: dict[str, set[tuple[int, int]]] = {state: set() for state in dynamics.states}
        for jump in dynamics.jumps:
            for state, size in jump.sizes.items():
                self._jump_degrees[state].add((degree_in(jump.rate, dynamics.starts), degree_in(size, dynamics.starts)))

    def observe(self, monomial: Factors, image: Polynomial) -> Growth | None:
        self._parents.setdefault(monomial, None)
        for successor in image:
            self._parents.setdefault(successor, monomial)
            path = [successor]
            ancestor: Factors | None = monomial
            while ancestor is not None and len(path) <= _MAX_ANCESTORS and self._attempts < _MAX_ATTEMPTS:
                path.insert(0, ancestor)
                if _divides_properly(ancestor, successor) and (growth := self._prove(path)):
                    return growth
                ancestor = self._parents[ancestor]
        return None

    def _prove(self, path: Sequence[Factors]) -> Growth | None:
        self._attempts += 1
        gain = tuple(sorted((Counter(path[-1]) - Counter(path[0])).elements()))
        coefficients, conditions = [], []
        for source, target in pairwise(path):
            coefficient = self._coefficient(source, target, gain)
            if not coefficient:
                return None
            if (needed := self._never_zero(coefficient)) is None:
                last = _last_root(powers_of(coefficient, self._round)) if self._anywhere else None
                return None if last is None else self._prove([_moved(step, gain, last + 1) for step in path])
            coefficients.append(coefficient)
            conditions += needed
        monomial = self._generator.monomial
        chain = [*path, *(_moved(step, gain, 1) for step in path[1:])]
        steepest = max(pairwise(path), key=lambda step: len(step[1]) - len(step[0]))
        return Growth(
            tuple(map(monomial, chain)),
            monomial(gain),
            self._round,
            tuple(coefficients),
            next(self._culprits(*steepest), Rise.GENERATOR()),
            tuple(dict.fromkeys(conditions)),
        )

    def _coefficient(self, source: Factors, target: Factors, gain: Factors) -> Exact | None:
        """Interpolates the step's coefficient in round n. Returns None where a jump may make it no polynomial."""
        rise = len(target) - len(source)
        present = {self._generator.states[index] for index in source + gain}
        jumps = {degrees for state in present for degrees in self._jump_degrees[state]}
        if any(size > 1 or (size == 1 and rise <= rate) for rate, size in jumps):
            return None
        degree = max([2, *(rate - rise for rate, _ in jumps)])
        images = self._generator.images([_moved(source, gain, n) for n in range(degree + 1)])
        differences = [image.get(_moved(target, gain, n), ZERO) for n, image in enumerate(images)]
        terms = []
        for k in range(degree + 1):
            terms.append(differences[0] * product(symbol(self._round) - i for i in range(k)) / math.factorial(k))
            differences = [b - a for a, b in pairwise(differences)]
        return total(terms)

    def _never_zero(self, coefficient: Exact) -> list[Condition | Reason] | None:
        """Returns the conditions under which no n = 0, 1, ... is a root, or None if that is not shown."""
        assumptions = self._dynamics.assumptions
        powers = powers_of(coefficient, self._round)
        if _rational_monic(powers):
            condition = Condition.of(powers[-1], "!=")
            holds = condition.holds(assumptions)
            if _last_root(powers) is not None or (not holds and not symbols(condition.value)):
                return None
            return [] if holds else [condition]
        signs = [signs_of(c, assumptions) for c in powers]
        if any(signs[0] == {side} and all(-side not in s for s in signs) for side in (1, -1)):
            return []
        # As a polynomial in the parameters and irrationals it never vanishes, so only special values make it do so.
        parts = [
            powers_of(c, self._round) for c in collect(coefficient, variables(coefficient) - {self._round}).values()
        ]
        if any(_rational_monic(part) and _last_root(part) is None for part in parts):
            return [Rise.IN_EVERY_ROUND(condition=Condition.of(coefficient, "!="), round=self._round)]
        return None

    def _culprits(self, source: Factors, target: Factors) -> Iterator[Reason]:
        generator, dynamics = self._generator, self._dynamics
        present = {generator.states[index] for index in source}
        shift = generator.monomial(target) / generator.monomial(source)
        places: list[tuple[tuple[str, ...], str, Exact]] = [
            *(((x,), f"the drift of {x}", value) for x, value in dynamics.drift.items()),
            *(((x, y), f"the squared noise of {x}", c) for (x, y), c in dynamics.covariance.items() if x == y),
            *(((x, y), f"the covariance of {x} and {y}", c) for (x, y), c in dynamics.covariance.items() if x != y),
            *(((x,), f"the rate of {jump.name}", jump.rate) for jump in dynamics.jumps for x in jump.sizes),
        ]
        for states, role, value in places:
            if present.issuperset(states):
                for factors, c in generator.polynomial(value).items():
                    if generator.monomial(factors) == shift * product(map(symbol, states)):
                        yield Rise.TERM(term=generator.monomial(factors) * c, role=role)


def find_growth(dynamics: Dynamics, backend: Backend) -> Growth | None:
    """Searches from small monomials in the states that have no weights. A proof without conditions is best."""
    suspects = troubled_states(dynamics)
    generator = Generator(dynamics.upstream(suspects), backend)
    found = None
    limit = max(min(_MAX_EXPLORED, _MAX_WORK // len(generator.states)), 10)
    for degree in range(1, 5):
        choices = islice(combinations_with_replacement(suspects, degree), limit // 10)
        seeds = [product(map(symbol, choice)) for choice in choices]
        search = GrowthSearch(generator, anywhere=True)
        for monomial, image in islice(Closure(generator.images, map(generator.polynomial, seeds)).search(), limit):
            if (growth := search.observe(monomial, image)) or len(monomial) > _MAX_DEGREE:
                if growth and not growth.conditions:
                    return growth
                found = found or growth
                break
    return found


def has_related_clocks(dynamics: Dynamics) -> bool:
    """Tells whether products of the clocks in the coefficients may cancel, as in exp(t) exp(-t).

    Distinct monomials may then be one function, so that a chain of them proves nothing.
    """
    if len(dynamics.clocks) < 2:
        return False
    own = replace(dynamics, drift={x: c for x, c in dynamics.drift.items() if x not in dynamics.clocks})
    used = symbols(*own.coefficients()) & dynamics.clocks.keys()
    speeds = [dynamics.drift[clock] / symbol(clock) for clock in used if dynamics.clock_function(clock) == "exp"]
    is_one_way = any(all(Condition(s * side, ">").holds(dynamics.assumptions) for s in speeds) for side in (1, -1))
    waves = [clock for clock in used if dynamics.clock_function(clock) in ("sin", "cos")]
    return (len(speeds) > 1 and not is_one_way) or len(waves) > 1


def _moved(monomial: Factors, gain: Factors, rounds: int) -> Factors:
    return joined(monomial, gain * rounds)


def _divides_properly(divisor: Factors, monomial: Factors) -> bool:
    return len(divisor) < len(monomial) and all(divisor.count(i) <= monomial.count(i) for i in set(divisor))


def _rational_monic(coefficients: Sequence[Exact]) -> list[Fraction] | None:
    """Returns the monic polynomial with the same roots, if that is rational."""
    monic = [c / coefficients[-1] for c in coefficients]
    numbers = [c for c in monic if isinstance(c, Fraction)]
    return numbers if len(numbers) == len(monic) else None


def _last_root(coefficients: Sequence[Exact]) -> int | None:
    """Returns the greatest root among 0, 1, ... of a polynomial whose monic form is rational.

    It bisects: an interval holds no root if the value at its lower end outweighs the other Taylor terms.
    """
    if not (numbers := _rational_monic(coefficients)):
        return None
    pending = [(0, math.ceil(max(map(abs, numbers))) + 1)]
    while pending:
        low, high = pending.pop()
        value, *slopes = (
            sum(c * math.comb(n, k) * low ** (n - k) for n, c in enumerate(numbers) if n >= k)
            for k in range(len(numbers))
        )
        if abs(value) <= sum(abs(slope) * (high - low) ** k for k, slope in enumerate(slopes, 1)):
            if low == high:
                return low
            pending += (low, (low + high) // 2), ((low + high) // 2 + 1, high)
    return None
