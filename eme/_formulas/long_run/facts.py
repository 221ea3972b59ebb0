"""What is known of the parameters while a limit is worked out, and the conditions that the work adds.

If a > 0 is assumed, then to require a (k - 1) > 0 adds k > 1, and from then on the sign of k is known.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import combinations_with_replacement

from eme._formulas.conditions import Condition
from eme._formulas.signs.elimination import without_denominators
from eme._formulas.signs.prover import signs_of, visible_factors
from eme._formulas.signs.rules import SIGNS, Relation, Signs
from eme._numbers.constants import sign
from eme._reasons.long_run import NoLimit
from eme._reasons.reason import Reason
from eme_backends.errors import UndefinedError
from eme_backends.forms import Coefficients
from eme_backends.progress import report
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    Placeholder,
    calls,
    cancel,
    numerator_terms,
    product,
    substitute,
    symbol,
    symbols,
    total,
)
from eme_backends.terms import degree

_MAX_TERMS = 600
_MAX_TERMS_OF_PRODUCTS, _MAX_FACTORS = 60, 8


class UndecidedError(Exception):
    """The limit cannot be told. If `sign_of` is given, knowing the sign of that value might help."""

    def __init__(self, reason: Reason, sign_of: Exact | None = None) -> None:
        super().__init__(reason)
        self.reason, self.sign_of = reason, sign_of


class Facts:
    def __init__(self, assumptions: Sequence[Condition], required: Sequence[Condition] = ()) -> None:
        self.assumed = [Condition(without_denominators(c).value, c.relation) for c in assumptions]
        self.required = list(required)
        self.stable: frozenset[Coefficients] = frozenset()
        """Polynomials whose roots are known to decay, which `signs` might not find again from the conditions."""

    def copy(self, *more_assumed: Condition) -> "Facts":
        other = Facts([*self.assumed, *more_assumed], self.required)
        other.stable = self.stable
        return other

    def signs(self, value: Exact) -> Signs:
        return signs_of(value, self.assumed + self.required)

    def settle(self, value: Exact) -> int:
        """Returns the sign of the value. One that can only be 0 or on one side of it is required not to be 0."""
        signs = self.signs(value)
        if len(signs - {0}) > 1:
            raise UndecidedError(NoLimit.UNORDERED(), value)
        side = sum(signs)
        if side and not self.require(value * side, ">"):
            raise UndecidedError(NoLimit.UNORDERED())
        return side

    def suggests_negative(self, value: Exact) -> bool:
        """Tells whether the value is negative when its parameters are positive as far as they can be, as most are."""
        usual = self.copy()
        for name in sorted(symbols(value)):
            usual.require(symbol(name), ">")
        return 1 not in usual.signs(value)

    def require(self, value: Exact, relation: Relation) -> bool:
        """Adds what it takes for value > 0 or value != 0, and tells whether the parameters can bring that about."""
        signs = self.signs(value)
        if signs <= SIGNS[relation] or signs.isdisjoint(SIGNS[relation]):
            return not signs.isdisjoint(SIGNS[relation])
        for condition in self._simplest(value, relation):
            signs = self.signs(condition.value)
            if signs.isdisjoint(SIGNS[condition.relation]):
                return False
            if not signs <= SIGNS[condition.relation]:
                if not is_up_to_parameters(condition.value) or _may_be_zero(condition.value):
                    return False
                self.required.append(condition)
        return True

    def _simplest(self, value: Exact, relation: Relation) -> Iterator[Condition]:
        """Yields conditions that together say the same, with the factors of known sign taken out."""
        open_factors: list[Exact] = []
        for factor, power in visible_factors(value, self.assumed + self.required):
            sides = self.signs(factor) - {0}
            if roots := [call for call in calls(factor) if call.function == "sqrt" and factor == symbol(call)]:
                yield from self._simplest(roots[0].argument, ">")
            elif len(sides) == 1:
                yield Condition.of(factor * sum(sides), ">")
                open_factors.append(ONE * sum(sides) ** (power % 2))
            elif power % 2 and relation == ">":
                open_factors.append(factor)
            elif power > 0:
                yield Condition.of(factor, "!=")
        if relation == ">":
            yield Condition.of(product(open_factors), ">")

    def conditions(self) -> tuple[Condition, ...]:
        """Returns what was required, less each condition that follows from the others."""
        kept = list(dict.fromkeys(part for condition in self.required for part in self._in_factors(condition)))
        for condition in reversed(kept.copy()):
            others = [other for other in kept if other != condition]
            if _follows(condition, [*self.assumed, *others]):
                kept = others
        return tuple(kept)

    def _in_factors(self, condition: Condition) -> list[Condition]:
        """Splits f g > 0 into f > 0 and g > 0, or into the opposites, if only one of these suits the rest."""
        others = [other for other in self.required if other != condition and other.relation == ">"]
        factors = [(f, power) for f, power in visible_factors(condition.value, self.assumed) if symbols(f)]
        if condition.relation == ">" and [power for _, power in factors] == [1, 1]:
            pair = factors[0][0], cancel(condition.value / factors[0][0])
            for side, one in ((side, one) for side in (1, -1) for one in others):
                opposite = [*(Condition(-side * f, ">") for f in pair), *(other for other in others if other != one)]
                if _follows(Condition(-one.value, ">="), [*self.assumed, *opposite]):
                    return [Condition.of(side * f, ">") for f in pair]
        return [condition]


def _follows(condition: Condition, known: Sequence[Condition]) -> bool:
    """Asks the sign prover, with two kinds of lemma that it would not look for.

    The first are the signs of the parameters: g > 0 and g k > 1 give k > 0, which no sum of conditions does. The second
    are products: c > 0 and 2 c > s^2 give 2 c^2 > c s^2.
    """
    parameters = map(symbol, sorted(symbols(condition.value)))
    known = [*known, *(Condition(x * s, ">") for x in parameters for s in (1, -1) if signs_of(x, known) == {s})]
    if signs_of(condition.value, known) <= SIGNS[condition.relation]:
        return True
    monomials = numerator_terms(condition.value).keys()
    positive = {c.value: max(map(degree, numerator_terms(c.value))) for c in known if c.relation == ">" and c.value}
    if not 1 < len(monomials) <= _MAX_TERMS_OF_PRODUCTS or len(positive) > _MAX_FACTORS:
        return False
    choices = (own for count in (2, 3) for own in combinations_with_replacement(positive, count))
    products = (product(own) for own in choices if sum(map(positive.__getitem__, own)) <= max(map(degree, monomials)))
    lemmas = [Condition(value, ">") for value in products if numerator_terms(value).keys() <= monomials]
    return bool(lemmas and condition.holds([*known, *lemmas]))


def is_up_to_parameters(value: Exact) -> bool:
    """Tells whether it holds the user's symbols and no others, so that a condition on it can be stated."""
    return bool(names := symbols(value)) and not any(isinstance(name, Placeholder) for name in names)


def _may_be_zero(value: Exact) -> bool:
    """Tells whether it may be 0 for all parameters, as a (sin(2 b) - 2 sin(b) cos(b)) is, by trying one point."""
    if not calls(value):
        return False
    point = {name: Fraction(101 + 7 * n, 97 + 11 * n * n) for n, name in enumerate(sorted(symbols(value)))}
    try:
        return not sign(substitute(value, point))
    except UndefinedError:
        return False


def simplest_first(polynomials: Iterable[Coefficients]) -> list[Coefficients]:
    """In this order, the conditions of each shorten those of the next."""
    return sorted(polynomials, key=lambda q: (len(q), len(repr(q)), repr(q)))


def require_decay(polynomial: Coefficients, facts: Facts) -> bool:
    """Adds what it takes to the facts. If that cannot hold, they may be left with a part of it."""
    is_implied = _has_sums_of_roots(polynomial, facts.stable)
    if not is_implied and not all(facts.require(value, ">") for value in hurwitz_values(polynomial)):
        return False
    facts.stable |= {polynomial}
    return True


def _has_sums_of_roots(polynomial: Coefficients, others: Collection[Coefficients]) -> bool:
    """Tells whether its roots are a r + b s, for the pairs of roots r and s of one or two of the others.

    With additive noise, the rates of second moments are such sums. The weights a and b are 1, or 1/2 where the other
    polynomial is that of second moments too. Equal power sums up to the degree show that the roots are equal.
    """
    if (size := len(polynomial) - 1) < 3:
        return False

    def over_pairs(p: Coefficients, a: Fraction, q: Coefficients, b: Fraction, k: int) -> Exact:
        terms = (
            _power_sum(p, j) * _power_sum(q, k - j) * (math.comb(k, j) * a**j * b ** (k - j)) for j in range(k + 1)
        )
        return (total(terms) - _power_sum(p, k) * (2 * a) ** k) / 2 if (p, a) == (q, b) else total(terms)

    pairs = combinations_with_replacement([(p, weight) for p in others for weight in (ONE, ONE / 2)], 2)
    return any(
        all(over_pairs(*first, *second, k) == _power_sum(polynomial, k) for k in range(size + 1))
        for first, second in pairs
        if (len(first[0]) - 1) * (len(second[0]) - 1) >= size
    )


@lru_cache(maxsize=256)
def _power_sum(polynomial: Coefficients, k: int) -> Exact:
    """Returns the sum of the k-th powers of the roots of a monic polynomial, by Newton's identities."""
    if not k:
        return Fraction(len(polynomial) - 1)
    descending = enumerate(polynomial[-2::-1][:k], 1)
    return -total(c * (_power_sum(polynomial, k - j) if j < k else k) for j, c in descending)


def hurwitz_values(polynomial: Coefficients) -> Iterator[Exact]:
    """Yields values that are all positive exactly if a monic polynomial is stable; each may assume those before it.

    This is the Routh-Hurwitz test in the form of Liénard and Chipart: the coefficients, and every other minor.
    """
    degree, descending = len(polynomial) - 1, polynomial[::-1]
    yield from descending[1:]
    # Routh's table without fractions, whose first column holds the Hurwitz minors.
    upper, lower = list(descending[::2]), list(descending[1::2])
    minors: list[Exact] = [ONE, ONE, lower[0]]
    for order in range(2, degree):
        report("finding the stability conditions", order, degree)
        if max(len(numerator_terms(entry)) for entry in lower) > _MAX_TERMS:
            raise UndecidedError(NoLimit.LONG_CONDITIONS(degree=degree))
        pairs = zip(upper[1:], [*lower[1:], ZERO], strict=False)
        upper, lower = lower, [(lower[0] * a - upper[0] * b) / minors[-3] for a, b in pairs]
        minors.append(lower[0])
        if (degree - order) % 2 or not lower[0]:
            yield lower[0]
