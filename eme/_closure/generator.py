"""The generator of a polynomial process, applied to monomials.

A monomial lists the positions of its states, in order and with repeats: x0^2 x7 is (0, 0, 7). So its size does not grow
with the number of states. A derivative is written in the same way, and `ito.summands` gives its coefficient.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from itertools import combinations_with_replacement, product
from typing import Any

from eme._closure.ito import summands
from eme._model.dynamics import Dynamics
from eme._model.laws import expectation
from eme_backends import Backend, scalars
from eme_backends.forms import Exponents
from eme_backends.scalars import ONE, ZERO, Exact, collect, monomial_value, total
from eme_backends.selection import POLYNOMIALS, note_step
from eme_backends.terms import split_content

Factors = tuple[int, ...]
"""A monomial or a derivative."""

Polynomial = dict[Factors, Exact]
"""The nonzero coefficient of each monomial in the states."""

Summand = tuple[Mapping[Factors, Exact], int, Factors]
"""A polynomial, times a count, times a monomial."""

_MOST_STATES_IN_A_RING = 24
"""A ring's terms list every exponent, so with more states than this, plain dictionaries are faster."""


def factors_of(exponents: Iterable[int]) -> Factors:
    factors: Factors = ()
    for index, power in enumerate(exponents):
        if power:
            factors += (index,) * power
    return factors


def exponents_of(monomial: Factors, size: int) -> Exponents:
    return tuple(map(monomial.count, range(size)))


def lexicographic(monomial: Factors) -> list[int]:
    """Returns the key that sorts monomials as their lists of exponents would be sorted."""
    return [-index for index in monomial]


def monomials_up_to(degree: int, size: int) -> Iterator[Factors]:
    """Yields the monomials in so many states, from the first degree up to this one."""
    for length in range(1, degree + 1):
        yield from combinations_with_replacement(range(size), length)


def joined(left: Factors, right: Factors) -> Factors:
    """Returns the product of two monomials."""
    return tuple(sorted(left + right))


@lru_cache(maxsize=50_000)
def splits(monomial: Factors) -> list[tuple[Factors, Factors, int]]:
    """Returns each divisor, its cofactor and the binomial coefficient. The divisor 1 is first, and the whole is last.

    >>> splits((0, 0))
    [((), (0, 0), 1), ((0,), (0,), 2), ((0, 0), (), 1)]
    """
    counts = Counter(monomial).items()
    return [
        (
            tuple(x for (x, _), k in zip(counts, taken, strict=True) for _ in range(k)),
            tuple(x for (x, n), k in zip(counts, taken, strict=True) for _ in range(n - k)),
            math.prod(math.comb(n, k) for (_, n), k in zip(counts, taken, strict=True)),
        )
        for taken in product(*(range(n + 1) for _, n in counts))
    ]


def combined(parts: Iterable[Summand]) -> Polynomial:
    """Returns the sum of the summands."""
    result: Polynomial = {}
    for polynomial, count, rest in parts:
        for factor, c in polynomial.items():
            monomial, term = tuple(sorted(factor + rest)), c if count == 1 else c * count
            if monomial not in result or (term := result.pop(monomial) + term):
                result[monomial] = term
    return result


class Generator:
    def __init__(self, dynamics: Dynamics, backend: Backend) -> None:
        self.dynamics = dynamics
        self.states = dynamics.states
        self.is_wide = len(self.states) > _MOST_STATES_IN_A_RING
        self._backend = backend
        self._index = {state: index for index, state in enumerate(self.states)}
        self._starting_at_zero = {self._index[state] for state, start in dynamics.starts.items() if not start}
        self._partners: dict[int, list[int]] = {}
        for x, y in dynamics.covariance:
            self._partners.setdefault(self._index[x], []).append(self._index[y])
        self.coefficient = cache(self._coefficient)
        self.further_states = cache(self._further_states)

    def polynomial(self, value: Exact) -> Polynomial:
        terms = collect(value, self._index).items()
        return {tuple(sorted(self._index[x] for x, power in m for _ in range(power))): c for m, c in terms}

    def monomial(self, monomial: Factors) -> Exact:
        return monomial_value(tuple(sorted([(self.states[i], monomial.count(i)) for i in set(monomial)])))

    def start_moment(self, monomial: Factors) -> Exact:
        """Returns the mean of the monomial at time 0. Stationary starts stay in it as symbols."""
        if not self._starting_at_zero.isdisjoint(monomial):
            return ZERO
        powers = (self.dynamics.starts[self.states[i]] ** monomial.count(i) for i in set(monomial))
        return expectation(scalars.product(powers), self.dynamics.laws)

    def images(self, monomials: Sequence[Factors]) -> list[Polynomial]:
        """Returns L m for each monomial m."""
        return self.images_by_terms(monomials) if self.is_wide else self._in_ring.images(monomials)

    def images_by_terms(self, monomials: Sequence[Factors]) -> list[Polynomial]:
        """Returns the same without a ring, in work that does not grow with the number of states."""
        note_step("the equations", "plain Python")
        return [combined(self.summands_of(monomial)) for monomial in monomials]

    def summands_of(self, monomial: Factors) -> list[Summand]:
        """Returns the summands of L m: one for each derivative that has a coefficient and does not wipe m out."""
        found: list[Summand] = []
        pending: list[tuple[Factors, int, Factors]] = [((), 1, monomial)]
        for derivative, count, rest in pending:  # which grows meanwhile
            allowed, before = self.further_states(derivative), -1
            for place, index in enumerate(rest):
                if index != before and index in allowed:
                    deeper, times = (*derivative, index), count * rest.count(index)
                    left = rest[:place] + rest[place + 1 :]
                    if left:
                        pending.append((deeper, times, left))
                    if coefficient := self.coefficient(deeper):
                        found.append((coefficient, times, left))
                before = index
        return found

    @cached_property
    def _in_ring(self) -> "_GeneratorInRing":
        return _GeneratorInRing(self, self._backend)

    def _further_states(self, derivative: Factors) -> set[int]:
        """Returns the states by which one more derivative can have a coefficient."""
        if not derivative:
            return set(range(len(self.states)))
        found = set(self._partners.get(derivative[0], ())) if len(derivative) == 1 else set()
        moved = {self.states[index] for index in derivative}
        for jump in self.dynamics.jumps:
            if moved <= jump.sizes.keys():
                found.update(map(self._index.__getitem__, jump.sizes))
        return {index for index in found if index >= derivative[-1]}

    def _coefficient(self, derivative: Factors) -> Polynomial:
        """Returns a(x) / β! for the derivative β."""
        names = tuple(self.states[index] for index in derivative)
        parts = [rate if weight == 1 else rate * weight for rate, weight in summands(self.dynamics, names)]
        if not (value := parts[0] if len(parts) == 1 else total(parts)):
            return {}
        scale = math.prod(math.factorial(derivative.count(index)) for index in set(derivative))
        return self.polynomial(value / scale if scale > 1 else value)


class _GeneratorInRing:
    """Applies the generator to many monomials at once, as one polynomial of a backend's ring.

    The ring has two more variables than there are states, whose exponents serve as labels. The first tells which
    monomial of the batch a term came from. The second numbers the symbolic factor of its coefficient, so that a ring
    over the rationals is all that a backend needs.
    """

    def __init__(self, generator: Generator, backend: Backend) -> None:
        self._generator, self._size = generator, len(generator.states)
        self._ring: Any = backend.ring(self._size + 2)
        note_step(POLYNOMIALS, backend.name)
        self._labels: dict[Exact, int] = {ONE: 0}
        self._coefficient = cache(self._labelled_coefficient)
        self._monomial = cache(factors_of)

    def images(self, monomials: Sequence[Factors]) -> list[Polynomial]:
        ring, exponents = self._ring, [exponents_of(monomial, self._size) for monomial in monomials]
        batch = ring.polynomial({(*powers, number, 0): ONE for number, powers in enumerate(exponents)})
        parts = []
        pending: list[tuple[Factors, Any, list[Exponents]]] = [((), batch, exponents)]
        while pending:
            derivative, polynomial, surviving = pending.pop()
            for index in self._generator.further_states(derivative):
                order = derivative.count(index)
                if left := [powers for powers in surviving if powers[index] > order]:
                    deeper, result = (*derivative, index), ring.differentiate(polynomial, index)
                    pending.append((deeper, result, left))
                    if (coefficient := self._coefficient(deeper)) is not None:
                        parts.append(ring.multiply(coefficient, result))
        return self._separated(ring.terms(ring.add(parts)), len(monomials))

    def _separated(self, terms: dict[Exponents, Fraction], count: int) -> list[Polynomial]:
        """Reads the labels, to give each monomial of the batch its own image."""
        images: list[Polynomial] = [{} for _ in range(count)]
        symbolic: dict[Exponents, list[Exact]] = {}
        factors = list(self._labels)
        # Sorted, so that every backend finds the monomials in the same order.
        for key, c in sorted(terms.items()):
            if key[-1]:
                symbolic.setdefault(key[:-1], []).append(factors[key[-1]] * c)
            else:
                images[key[-2]][self._monomial(key[:-2])] = c
        for key, parts in symbolic.items():
            image, monomial = images[key[-1]], self._monomial(key[:-1])
            if value := total([image.pop(monomial, ZERO), *parts]):
                image[monomial] = value
        return images

    def _labelled_coefficient(self, derivative: Factors) -> Any | None:
        terms = {}
        for monomial, c in self._generator.coefficient(derivative).items():
            if isinstance(c, Fraction):
                number, label = c, 0
            else:
                number = split_content(c.terms)[0]
                label = self._labels.setdefault(c / number, len(self._labels))
            terms[(*exponents_of(monomial, self._size), 0, label)] = number
        return self._ring.polynomial(terms) if terms else None
