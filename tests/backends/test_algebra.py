"""The heavy work on scalars, in each engine, against SymPy's expressions and against what was multiplied together."""

import random
from fractions import Fraction
from unittest.mock import create_autospec

import pytest
import sympy

from eme_backends import Backend, KernelBackend, Ring, get_backend, symbol, use_backend
from eme_backends.printing import text, to_sympy
from eme_backends.scalars import FUNCTIONS, cancel, cos, dot, factor, gcd, product, sin, sqrt, total
from eme_backends.selection import run_on, select, working_on

a, b, c, d = NAMES = list(map(symbol, "abcd"))


def random_polynomial(generator, terms=3):
    return (
        total(
            product(generator.choices(NAMES, k=generator.randint(0, 3))) * generator.randint(-3, 3)
            for _ in range(terms)
        )
        or a
    )


@pytest.mark.parametrize("seed", range(25))
def test_every_engine_finds_flints_factors(eme_backend, seed):
    generator = random.Random(seed)
    value = product(random_polynomial(generator) ** generator.choice([1, 1, 2]) for _ in range(3))
    number, factors = factor(value)
    assert number * product(part**power for part, power in factors) == value
    with working_on("flint"):
        assert (number, factors) == factor(value)


def test_known_factors(eme_backend):
    assert factor((a**2 - b**2) * 3 / (2 * c * (a + b) ** 2)) == (Fraction(3, 2), [(a - b, 1), (a + b, -1), (c, -1)])
    assert factor(a**4 + 4)[1] == [(a * a + sign * 2 * a + 2, 1) for sign in (-1, 1)]
    assert factor(Fraction(-2, 3)) == (Fraction(-2, 3), [])


def test_common_divisors(eme_backend):
    assert gcd(6 * (a + b) ** 2 * (c - 1), 4 * (a + b) * (c - 1) ** 2 * d) == (a + b) * (1 - c)
    assert (gcd(a + 1, b + 1), gcd(Fraction(0), 2 * a + 2), gcd(Fraction(6), a)) == (1, a + 1, 1)


def test_lowest_terms_are_one_record(eme_backend):
    whole, apart = cancel((a + c) * (a - b) / ((a * a - b * b) * (c + 1))), cancel((a + c) / (a + b) / (c + 1))
    assert (whole.terms, whole.denominator) == (apart.terms, apart.denominator)


def test_a_variable_that_cancels_leaves_the_other_factors():
    assert text(a * (b + c) * (1 / (a * (a + b)))) == "(b + c)/(a + b)"


@pytest.mark.parametrize("seed", range(3))
def test_long_sums_and_products(eme_backend, seed):
    generator = random.Random(seed)
    values = [(random_polynomial(generator, 30) + sqrt(a) * b) / (NAMES[n] + n + 1) ** 2 for n in range(4)]
    point = dict(zip(sympy.symbols("a b c d"), [4, 3, 5, 7], strict=True))
    w, x, y, z = (to_sympy(value).xreplace(point) for value in values)
    for found in (dot([values[:2], values[2:]]), values[0] * values[1] + values[2] * values[3]):
        assert to_sympy(found).xreplace(point) == w * x + y * z
    assert total(values) - total(values[1:]) == values[0]


@pytest.mark.parametrize("seed", range(10))
def test_nothing_depends_on_how_a_divisor_was_written(eme_backend, seed):
    generator = random.Random(seed)
    p, q, r, s = (random_polynomial(generator) + name**4 for name in NAMES)
    first, second = p * s / (q * r * s), p / q / r
    assert first == second
    assert hash(first) == hash(second) != hash(second * 2)
    assert gcd(first, s) == gcd(second, s)
    for function in FUNCTIONS.values():
        assert function(first) == function(second)


@pytest.mark.parametrize(
    ("first", "second"), [(sin(a) ** 2, 1 - cos(a) ** 2), ((sqrt(a) + 1) / ((sqrt(a) + 1) * (b + 1)), 1 / (b + 1))]
)
def test_equal_values_with_functions_hash_alike(first, second):
    assert len({first, second}) == 1


class WithoutFactoring(Backend):
    def ring(self, variables):
        return create_autospec(Ring, instance=True)

    def solve(self, system):
        raise NotImplementedError


@pytest.mark.parametrize(
    ("engine", "borrowed"),
    [
        (WithoutFactoring(), ("polynomials, from flint",)),
        ("symengine", ("factoring and exact division, from flint",)),
        ("sympy", ()),
    ],
)
def test_work_on_scalars_that_another_engine_does_is_recorded(engine, borrowed):
    assert run_on(select(engine), lambda _: factor(a**2 - 1))[1].borrowed == borrowed
    assert run_on(select(engine), lambda _: a + 1)[1].borrowed == ()


class Counting(KernelBackend):
    rings = 0

    def ring(self, variables):
        self.rings += 1
        return get_backend("flint").ring(variables)


@pytest.mark.parametrize(
    ("work", "is_heavy"),
    [
        (lambda long: (a + b) * (c + d), False),
        (lambda long: long * long, True),
        (lambda long: long / (a + b), True),
        (lambda long: text((a + b) * (c + d) / (a + 1)), True),
    ],
    ids=["short product", "long product", "division", "printing"],
)
def test_heavy_work_goes_to_the_selected_engine(work, is_heavy):
    long = (a + b + c + d) ** 4
    with use_backend(engine := Counting()):
        work(long)
    assert bool(engine.rings) == is_heavy
