"""Polynomials past the sizes at which engines cut corners, and plain arithmetic to judge an engine's by.

An adapter that is right on small examples may still misread its eleventh variable, wrap an exponent at 256, round a
long coefficient, or stop counting a repeated factor. Each shape here is large in one such way.
"""

import random
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from eme_backends.polynomials.ring import Exponents

Terms = dict[Exponents, Fraction]


def plain_sum(polynomials: Iterable[Terms]) -> Terms:
    total: Terms = {}
    for polynomial in polynomials:
        for powers, c in polynomial.items():
            total[powers] = total.get(powers, 0) + c
    return {powers: c for powers, c in total.items() if c}


def plain_product(left: Terms, right: Terms) -> Terms:
    return plain_sum(
        {tuple(map(sum, zip(p, q, strict=True))): a * b for q, b in right.items()} for p, a in left.items()
    )


def plain_derivative(polynomial: Terms, i: int) -> Terms:
    return {(*p[:i], p[i] - 1, *p[i + 1 :]): c * p[i] for p, c in polynomial.items() if p[i]}


def monic(polynomial: Terms) -> list[tuple[Exponents, Fraction]]:
    """Returns the terms in an order and a scale that all multiples of the polynomial share."""
    return sorted((powers, c / polynomial[max(polynomial)]) for powers, c in polynomial.items())


class Shape(NamedTuple):
    """A kind of random polynomial."""

    variables: int
    terms: int
    exponents: Sequence[int]
    numerators: Sequence[int] = (-3, -1, 1, 2)
    denominators: Sequence[int] = (1, 1, 2, 3)

    def draw(self, generator: random.Random, most_terms: int | None = None) -> Terms:
        """Returns a polynomial in which each variable has its turn."""
        found: Terms = {}
        for index in range(most_terms or self.terms):
            powers = [0] * self.variables
            for variable in (-1 - index % self.variables, *generator.choices(range(self.variables), k=2)):
                powers[variable] = generator.choice(self.exponents)
            found[tuple(powers)] = Fraction(generator.choice(self.numerators), generator.choice(self.denominators))
        return found


_LONG = (2**31, -(2**53) - 1, 2**63, 2**64 + 1, -(10**40) - 7, 3**700, 7**6000 + 1)

SHAPES = {
    "one variable": Shape(1, 6, range(9)),
    "a dozen variables": Shape(12, 12, (1, 2, 3)),
    "many variables": Shape(130, 130, (1, 2)),
    "high powers": Shape(2, 8, (0, 15, 16, 63, 127, 128, 255, 256, 257, 1000)),
    "very high powers": Shape(1, 3, (32_767, 32_769, 65_537)),
    "many terms": Shape(4, 1500, range(16)),
    "long numerators": Shape(2, 14, range(5), _LONG, (1,)),
    "long denominators": Shape(2, 14, range(5), (1, -1, 5), tuple(map(abs, _LONG))),
}


class Factored(NamedTuple):
    """A number times powers of distinct irreducible polynomials."""

    variables: int
    number: Fraction
    factors: Sequence[tuple[Terms, int]]

    def expanded(self) -> Terms:
        repeated = (factor for factor, power in self.factors for _ in range(power))
        return reduce(plain_product, repeated, {(0,) * self.variables: self.number})


def _linear(variables: int, constant: int, **coefficients: int) -> Terms:
    """Returns a polynomial of degree 1, as in _linear(3, 5, x0=1, x2=-1)."""
    units = {f"x{i}": tuple(int(i == j) for j in range(variables)) for i in range(variables)}
    terms = {(0,) * variables: constant} | {units[name]: c for name, c in coefficients.items()}
    return {powers: Fraction(c) for powers, c in terms.items() if c}


def _dense(*coefficients: int) -> Terms:
    return {(power,): Fraction(c) for power, c in enumerate(coefficients) if c}


_ONE = Fraction(1)
_CONIC: Terms = {(2, 0): _ONE, (0, 1): -_ONE}
_HYPERBOLA: Terms = {(1, 1): _ONE, (0, 0): _ONE}

FACTORED = {
    "high multiplicities": Factored(2, _ONE, [(_linear(2, 0, x0=1, x1=1), 4), (_linear(2, -1, x1=2), 9)]),
    "very high multiplicities": Factored(1, -_ONE, [(_dense(1, 1), 33), (_dense(-2, 1), 17), (_dense(0, 1), 300)]),
    "a repeated quadratic": Factored(1, _ONE, [(_dense(1, 0, 1), 5), (_dense(-1, 1), 6)]),
    "many factors": Factored(1, _ONE, [(_dense(-root, 1), 1) for root in range(-10, 11)]),
    "no linear factor": Factored(1, _ONE, [(_dense(2, 2, 1), 1), (_dense(2, -2, 1), 1), (_dense(-1, -1, 0, 1), 1)]),
    "high degrees": Factored(1, _ONE, [(_dense(-2, *[0] * 16, 1), 1), (_dense(3, 3, *[0] * 21, 1), 2)]),
    "irreducible, but not modulo any prime": Factored(1, _ONE, [(_dense(1, 0, -10, 0, 1), 1)]),
    "a long content": Factored(2, Fraction(-(10**60) - 1, 3**90), [(_linear(2, 1, x0=1, x1=-1), 2)]),
    "long coefficients": Factored(1, _ONE, [(_dense(10**30 + 1, 3), 1), (_dense(10**30 + 2, 3), 2)]),
    "a binomial": Factored(1, _ONE, [(_dense(*c), 1) for c in ((-1, 1), (1, 1), (1, 1, 1), (1, -1, 1))]),
    "curved factors": Factored(2, _ONE, [(_CONIC, 1), (_HYPERBOLA, 1)]),
    "many terms": Factored(4, _ONE, [(_linear(4, 1, x0=1, x1=2, x2=3, x3=-1), 6), (_linear(4, 2, x0=1, x3=1), 1)]),
    "a monomial": Factored(3, _ONE / 7, [(_linear(3, 0, x0=1), 7), (_linear(3, 0, x2=1), 260)]),
    "factors in the last variables": Factored(
        14, _ONE, [(_linear(14, 0, x1=1, x10=-1), 1), (_linear(14, 1, x11=1, x13=2), 2), (_linear(14, 2, x0=1), 1)]
    ),
    "factors in unlike variables": Factored(
        3, _ONE * 6, [(_linear(3, 1, x0=1), 1), (_linear(3, 0, x1=1, x2=1), 1), (_linear(3, 0, x1=1, x2=-1), 4)]
    ),
}

_X, _Y = _linear(2, 0, x0=1), _linear(2, 0, x1=1)

SPECIAL = [
    *(Factored(2, Fraction(number), []) for number in (1, -1, -2, Fraction(-3, 2), 2**31 - 1, 2**63 - 1)),
    *(Factored(2, _ONE, [(_linear(2, c, x0=1), 1)]) for c in (0, -1, -2, 2**62, 2**62 + 1)),
    Factored(2, -_ONE, [(_Y, 1)]),
    Factored(2, _ONE * 2, [(_X, 200), (_Y, 2)]),
    Factored(2, _ONE, [(_linear(2, 0, x0=1, x1=-1), 1)]),
    Factored(2, _ONE / 3, [(_Y, 1), (_linear(2, -1, x0=1), 2)]),
    Factored(2, -_ONE, [(_X, 1), (_linear(2, 1, x1=1), 1)]),
    Factored(2, _ONE, [(_CONIC, 1), (_linear(2, 1, x1=1), 1)]),
]
"""What an engine has short cuts for, or may take for one another: numbers, monomials, near twins, and polynomials that
fit a machine word while their sums and products do not. Equal factors are written alike."""


_NUMBERS = (1, -1, 2, -3, 7, 10, 255, -256, 2**31 - 1, -(2**32), 2**53 + 1, -(2**63), 10**25)


def random_shape(generator: random.Random) -> Shape:
    """Returns a shape that is moderately large in several ways at once, for the faults that no fixed one foresees."""
    exponents = [1, *generator.sample([0, 0, 2, 3, 4, 5, 7, 8, 9, 10, 11, 12, 16, 20, 31, 32, 100], 3)]
    numerators, denominators = generator.sample(_NUMBERS, 3), generator.sample(_NUMBERS, 2)
    variables, terms = generator.choice([1, 2, 3, 5, 8, 10, 11, 17, 27, 33]), generator.choice([2, 3, 9, 17, 33, 65])
    return Shape(variables, terms, exponents, numerators, [1, *map(abs, denominators)])


def random_factored(generator: random.Random) -> Factored:
    """Returns a product of polynomials a x^k + b y + c, which are irreducible because each has degree 1 in y."""
    variables = generator.choice([1, 2, 3, 4, 11])
    factors: dict[object, tuple[Terms, int]] = {}
    for _ in range(generator.randint(1, 3)):
        x, y = generator.randrange(variables), generator.randrange(variables)
        factor = _linear(variables, generator.choice([0, 0, *_NUMBERS]), **{f"x{y}": generator.choice(_NUMBERS)})
        if x != y:
            power = generator.randint(1, 3)
            factor[tuple(power if i == x else 0 for i in range(variables))] = Fraction(generator.choice(_NUMBERS))
        factors[tuple(monic(factor))] = factor, generator.choice([1, 1, 2, 3, 4])
    number = Fraction(generator.choice(_NUMBERS), generator.choice(_NUMBERS))
    return Factored(variables, number, list(factors.values()))
