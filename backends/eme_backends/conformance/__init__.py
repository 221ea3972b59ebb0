"""A test kit for any backend. Subclass `BackendConformance` in a pytest file and set `backend`:

    class TestMyBackend(BackendConformance):
        backend = MyBackend()  # or the name under which it is installed

It checks only what the interface promises. A system that the backend declines is skipped, with the reason,
but a backend that declines them all fails.
"""

import math
import pickle
import random
from collections.abc import Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from itertools import product
from typing import Any, ClassVar

import pytest

from eme_backends.conformance.at_size import (
    FACTORED,
    SHAPES,
    SPECIAL,
    Factored,
    Shape,
    Terms,
    monic,
    plain_derivative,
    plain_product,
    plain_sum,
    random_factored,
    random_shape,
)
from eme_backends.conformance.cases import CASES, HALF, LARGE, LARGE_MATRICES, Case, Entry, Matrix, exponential
from eme_backends.errors import BackendDeclinedError
from eme_backends.exact.closed_form import ClosedForm
from eme_backends.exact.conversion import as_exact
from eme_backends.exact.symbolic import ONE, ZERO, Exact, symbol, total
from eme_backends.exact.system import LinearSystem, Row
from eme_backends.interface import Backend, Solution
from eme_backends.polynomials.ring import Exponents, FactoringRing, Ring
from eme_backends.registry import get_backend
from eme_backends.selection import solve_or_decline

__all__ = ["BackendConformance"]

_LONGEST_SHOWN = 2000

_IRREDUCIBLES: list[dict[Exponents, Fraction]] = [
    {(1, 1, 0): HALF, (0, 0, 1): -ONE},
    {(2, 0, 0): ONE, (0, 2, 0): Fraction(-2)},
    {(0, 1, 0): ONE},
    {(0, 0, 2): Fraction(3), (0, 0, 0): ONE},
]

_each_case = pytest.mark.parametrize("case", CASES.values(), ids=list(CASES))
_each_shape = pytest.mark.parametrize("shape", SHAPES.values(), ids=list(SHAPES))
_each_factored = pytest.mark.parametrize("known", FACTORED.values(), ids=list(FACTORED))
_each_seed = pytest.mark.parametrize("seed", range(4))


def _sparse(row: Iterable[Entry]) -> Row:
    return {j: as_exact(entry) for j, entry in enumerate(row) if entry}


def _system(matrix: Matrix, start: Sequence[Entry], outputs: Matrix) -> LinearSystem:
    return LinearSystem(list(map(_sparse, matrix)), list(map(as_exact, start)), list(map(_sparse, outputs)))


def _random_terms(generator: random.Random) -> dict[Exponents, Fraction]:
    """Of a polynomial in three variables."""
    return {
        tuple(generator.choices(range(3), k=3)): Fraction(generator.choice([-2, 1, 10**30]), generator.randint(1, 4))
        for _ in range(generator.randint(1, 5))
    }


def _expect(found: object, expected: object) -> None:
    # Spelled out, since pytest explains a bare `assert` only in the modules that it rewrites.
    if found != expected:
        raise AssertionError(f"expected {_shown(expected)}, but the backend gave {_shown(found)}")


def _expect_terms(ring: Ring[Any], polynomial: Any, expected: Terms) -> None:
    """Names the first term that differs, since these polynomials are too long to read."""
    if polynomial is None:
        raise AssertionError("expected a polynomial, but the backend gave None")
    found = ring.terms(polynomial)
    for powers in found.keys() | expected.keys():
        _expect((powers, found.get(powers)), (powers, expected.get(powers)))


def _some_variables(shape: Shape) -> list[int]:
    """Returns the first dozen variables, and then a few up to the last."""
    return sorted({*range(min(shape.variables, 12)), *range(shape.variables - 1, 0, -17)})


def _shown(value: object) -> str:
    try:
        return repr(value)[:_LONGEST_SHOWN]
    except ValueError:  # Python refuses to write a very long integer
        return "a value that is too long to show"


class BackendConformance:
    """The tests that every backend must pass."""

    backend: ClassVar[Backend | str]

    @property
    def _engine(self) -> Backend:
        return get_backend(self.backend) if isinstance(self.backend, str) else self.backend

    def _solve(self, matrix: Matrix, start: Sequence[Entry], outputs: Matrix) -> Solution:
        try:
            return solve_or_decline(self._engine, _system(matrix, start, outputs))
        except BackendDeclinedError as refusal:
            pytest.skip(f"{self._engine.name} declines: {refusal}")

    def _factoring_ring(self, variables: int = 3) -> FactoringRing[Any]:
        if not isinstance(ring := self._engine.ring(variables), FactoringRing):
            pytest.skip(f"the ring of {self._engine.name} neither divides nor factors")
        return ring

    def _exponential(self, matrix: Matrix) -> list[list[ClosedForm]]:
        """The columns of exp(A t)."""
        identity = [[int(i == j) for j in range(len(matrix))] for i in range(len(matrix))]
        return [list(map(self._solve(matrix, unit, identity).form, range(len(matrix)))) for unit in identity]

    def _polynomials(self, seed: int) -> tuple[Ring[Any], list[Any]]:
        ring, generator = self._engine.ring(3), random.Random(seed)
        return ring, [ring.polynomial(_random_terms(generator)) for _ in range(3)]

    def test_has_a_name_and_a_version(self) -> None:
        assert self._engine.name != Backend.name, "set `name`"
        assert self._engine.version != Backend.version, "set `version`"

    @pytest.mark.parametrize(
        "terms", [{}, {(0, 0): Fraction(-2, 3)}, {(0, 1): ONE}, {(2, 0): HALF}, {(0, 0): LARGE, (1, 12): -ONE}]
    )
    def test_terms_come_back_as_given(self, terms: dict[Exponents, Fraction]) -> None:
        ring = self._engine.ring(2)
        found = ring.terms(ring.polynomial(terms))
        _expect(found, terms)
        assert all(type(c) is Fraction and type(c.numerator) is int for c in found.values()), "give plain Fractions"

    def test_known_product_and_derivative(self) -> None:
        ring = self._engine.ring(2)
        product = ring.multiply(*(ring.polynomial({(1, 0): HALF, (0, 1): sign}) for sign in (ONE, -ONE)))
        _expect(ring.terms(product), {(2, 0): HALF**2, (0, 2): -ONE})
        _expect(ring.terms(ring.differentiate(product, 1)), {(0, 1): Fraction(-2)})

    @_each_seed
    def test_addition_laws(self, seed: int) -> None:
        ring, (p, q, r) = self._polynomials(seed)
        negated = ring.multiply(ring.polynomial({(0, 0, 0): -ONE}), p)
        _expect(ring.terms(ring.add([p, ring.add([q, r])])), ring.terms(ring.add([r, q, p])))
        _expect(ring.terms(ring.add([p, ring.add([])])), ring.terms(p))
        _expect(ring.terms(ring.add([p, negated])), {})

    @_each_seed
    def test_multiplication_laws(self, seed: int) -> None:
        ring, (p, q, r) = self._polynomials(seed)
        times = ring.multiply
        _expect(ring.terms(times(p, times(q, r))), ring.terms(times(times(r, p), q)))
        _expect(ring.terms(times(p, ring.add([q, r]))), ring.terms(ring.add([times(p, q), times(p, r)])))
        _expect(ring.terms(times(p, ring.polynomial({(0, 0, 0): ONE}))), ring.terms(p))

    @_each_seed
    def test_product_rule(self, seed: int) -> None:
        ring, (p, q, _) = self._polynomials(seed)
        for variable in range(3):
            parts = [ring.multiply(ring.differentiate(f, variable), g) for f, g in ((p, q), (q, p))]
            _expect(ring.terms(ring.differentiate(ring.multiply(p, q), variable)), ring.terms(ring.add(parts)))

    @_each_seed
    def test_exact_division(self, seed: int) -> None:
        ring = self._factoring_ring()
        p, q = (ring.polynomial(_random_terms(random.Random(seed + n)) | {(3, 0, n): ONE}) for n in (0, 1))
        whole, one = ring.multiply(p, q), ring.polynomial({(0, 0, 0): ONE})
        _expect(ring.terms(ring.divide(whole, q)), ring.terms(p))
        _expect(ring.divide(ring.add([whole, one]), q), None)
        _expect(ring.divide(one, q), None)
        _expect([ring.is_zero(ring.divide(ring.add([]), q)), ring.is_zero(p)], [True, False])
        _expect(ring.terms(ring.at_zero(p, 1)), {powers: c for powers, c in ring.terms(p).items() if not powers[1]})

    @pytest.mark.parametrize("powers", [(0, 0, 0, 0), (1, 0, 0, 0), (2, 1, 0, 0), (0, 1, 1, 1), (1, 2, 3, 2)], ids=str)
    def test_factors_and_common_divisors(self, powers: Sequence[int]) -> None:
        ring = self._factoring_ring()

        def multiplied(number: Fraction, factors: Iterable[tuple[Any, int]]) -> Any:
            repeated = (factor for factor, power in factors for _ in range(power))
            return reduce(ring.multiply, repeated, ring.polynomial({(0, 0, 0): number}))

        irreducibles = list(map(ring.polynomial, _IRREDUCIBLES))
        whole = multiplied(Fraction(-2, 3), zip(irreducibles, powers, strict=True))
        number, found = ring.factor(whole)
        _expect(ring.terms(multiplied(number, found)), ring.terms(whole))
        expected = [(sorted(terms), power) for terms, power in zip(_IRREDUCIBLES, powers, strict=True) if power]
        _expect(sorted((sorted(ring.terms(factor)), power) for factor, power in found), sorted(expected))
        common = ring.gcd(whole, multiplied(HALF, [(irreducibles[0], 1), (irreducibles[3], 1)]))
        shared = multiplied(ONE, [(irreducibles[n], 1) for n in (0, 3) if powers[n]])
        _expect(list(ring.terms(ring.divide(common, shared))), [(0, 0, 0)])

    def test_arithmetic_of_special_polynomials(self) -> None:
        """All share one ring, so that anything which it remembers wrongly shows."""
        ring = self._engine.ring(2)
        made = [(terms, ring.polynomial(dict(terms))) for terms in ({}, *(known.expanded() for known in SPECIAL))]
        for (left, p), (right, q) in product(made, repeat=2):
            _expect_terms(ring, ring.add(summands := [p, q]), plain_sum([left, right]))
            _expect(len(summands), 2)  # the list is still the caller's
            _expect_terms(ring, ring.multiply(p, q), plain_product(left, right))
        for (terms, p), variable in product(made, range(2)):
            _expect_terms(ring, ring.differentiate(p, variable), plain_derivative(terms, variable))

    def test_division_of_special_polynomials(self) -> None:
        ring = self._factoring_ring(2)
        made = [(known, ring.polynomial(known.expanded())) for known in SPECIAL]
        for known, p in made:
            self._check_factors(ring, known)
            _expect(ring.is_zero(p), False)
            _expect_terms(ring, ring.at_zero(p, 0), {m: c for m, c in known.expanded().items() if not m[0]})
        for (left, p), (right, q) in product(made, repeat=2):
            shared = [(f, min(m, n)) for (f, m), (g, n) in product(left.factors, right.factors) if f == g]
            common = monic(Factored(2, ONE, shared).expanded())
            _expect(monic(ring.terms(ring.gcd(p, q))), common)
            _expect(ring.divide(p, q) is not None, common == monic(right.expanded()))
            _expect_terms(ring, ring.divide(ring.multiply(p, q), q), left.expanded())

    @_each_shape
    def test_arithmetic_at_size(self, shape: Shape) -> None:
        ring, generator = self._engine.ring(shape.variables), random.Random(0)
        long, other, short = shape.draw(generator), shape.draw(generator), shape.draw(generator, 4)
        opposite = {powers: -c for powers, c in list(long.items())[1:]}
        p, q, r, minus = map(ring.polynomial, map(dict, (long, other, short, opposite)))
        _expect_terms(ring, ring.add([p, q]), plain_sum([long, other]))
        _expect_terms(ring, ring.add([p, minus]), plain_sum([long, opposite]))
        _expect_terms(ring, ring.add([ring.polynomial({powers: c}) for powers, c in long.items()]), long)
        _expect_terms(ring, ring.add([r, r, r]), plain_sum([short] * 3))
        _expect_terms(ring, ring.multiply(p, r), plain_product(long, short))
        _expect_terms(ring, ring.multiply(r, q), plain_product(short, other))
        _expect_terms(ring, ring.multiply(r, r), plain_product(short, short))
        _expect_terms(ring, ring.multiply(p, ring.add([])), {})
        for variable in _some_variables(shape):
            _expect_terms(ring, ring.differentiate(p, variable), plain_derivative(long, variable))
        for polynomial, terms in ((p, long), (q, other), (r, short)):  # no operation may have changed them
            _expect_terms(ring, polynomial, terms)

    def test_product_of_long_polynomials(self) -> None:
        ring, generator = self._engine.ring(4), random.Random(0)
        left, right = (SHAPES["many terms"].draw(generator, 120) for _ in range(2))
        p, q = ring.polynomial(left), ring.polynomial(right)
        _expect_terms(ring, ring.multiply(p, q), plain_product(left, right))
        _expect_terms(ring, ring.multiply(p, p), plain_product(left, left))

    @_each_shape
    def test_division_at_size(self, shape: Shape) -> None:
        ring, generator = self._factoring_ring(shape.variables), random.Random(1)
        constant = (0,) * shape.variables
        quotient, divisor = shape.draw(generator, min(shape.terms, 300)), shape.draw(generator, 2) | {constant: HALF}
        whole = plain_product(quotient, divisor)
        p, q = ring.polynomial(whole), ring.polynomial(divisor)
        _expect_terms(ring, ring.divide(p, q), quotient)
        _expect_terms(ring, ring.divide(p, ring.polynomial(quotient)), divisor)
        _expect_terms(ring, ring.divide(p, ring.polynomial({constant: HALF})), plain_sum([whole, whole]))
        for powers in (constant, max(whole), (*constant[1:], 1)):
            remainder = {powers: Fraction(1, 10**400)}
            _expect(ring.divide(ring.polynomial(plain_sum([whole, remainder])), q) is None, True)
            _expect(ring.is_zero(ring.polynomial(remainder)), False)
        for variable in _some_variables(shape):
            _expect_terms(ring, ring.at_zero(p, variable), {m: c for m, c in whole.items() if not m[variable]})
        _expect_terms(ring, p, whole)
        _expect_terms(ring, q, divisor)

    @_each_factored
    def test_factors_at_size(self, known: Factored) -> None:
        self._check_factors(self._factoring_ring(known.variables), known)

    def _check_factors(self, ring: FactoringRing[Any], known: Factored) -> None:
        whole = known.expanded()
        number, factors = ring.factor(polynomial := ring.polynomial(whole))
        found = Factored(known.variables, number, [(ring.terms(factor), power) for factor, power in factors])
        _expect(*(sorted((monic(factor), power) for factor, power in one.factors) for one in (found, known)))
        _expect_terms(ring, ring.polynomial(found.expanded()), whole)
        _expect_terms(ring, polynomial, whole)
        _expect(isinstance(number, Fraction), True)

    @_each_factored
    def test_common_divisors_at_size(self, known: Factored) -> None:
        ring, constant = self._factoring_ring(known.variables), (0,) * known.variables
        shared = known._replace(factors=[(factor, (power + 1) // 2) for factor, power in known.factors[-2:]])
        stranger = {constant: Fraction(12345), (*constant[1:], 1): Fraction(7)}
        whole, other = known.expanded(), plain_product(shared.expanded(), stranger)
        for left, right, common in [
            (whole, other, shared.expanded()),
            (other, whole, shared.expanded()),
            (whole, whole, whole),
            (whole, stranger, {constant: ONE}),
        ]:
            _expect(monic(ring.terms(ring.gcd(ring.polynomial(left), ring.polynomial(right)))), monic(common))

    @_each_seed
    def test_arithmetic_of_random_shapes(self, seed: int) -> None:
        generator = random.Random(seed)
        for _ in range(10):
            self.test_arithmetic_at_size(random_shape(generator))

    @_each_seed
    def test_division_and_factors_of_random_shapes(self, seed: int) -> None:
        generator = random.Random(seed)
        for _ in range(10):
            self.test_division_at_size(random_shape(generator))
            self.test_factors_at_size(known := random_factored(generator))
            self.test_common_divisors_at_size(known)

    def test_solves_something(self) -> None:
        """Skips alone are no pass."""
        for case in CASES.values():
            if case.first.as_constant() is None:
                with suppress(BackendDeclinedError):
                    solution = solve_or_decline(self._engine, _system(case.matrix, case.start, [[1]]))
                    return _expect(solution.form(0), case.first)
        raise AssertionError(f"{self._engine.name} declines every system of the kit whose solution is not constant")

    def test_empty_system(self) -> None:
        _expect(self._solve([], [], [[]]).form(0), ClosedForm())

    @_each_case
    def test_known_answer(self, case: Case) -> None:
        form = self._solve(case.matrix, case.start, [[1]]).form(0)
        _expect(form, case.first)
        _expect(pickle.loads(pickle.dumps(form)), case.first)

    @_each_case
    def test_exponential_is_the_identity_at_zero(self, case: Case) -> None:
        for j, column in enumerate(self._exponential(case.matrix)):
            _expect([form.derivatives_at_zero(1)[0] for form in column], [int(i == j) for i in range(len(column))])

    @_each_case
    def test_exponential_obeys_its_equation(self, case: Case) -> None:
        for column in self._exponential(case.matrix):
            for row, form in zip(case.matrix, column, strict=True):
                _expect(form.derivative(), sum((column[j].scaled(c) for j, c in _sparse(row).items()), ClosedForm()))

    @_each_seed
    @pytest.mark.parametrize("shape", ["triangular", "full"])
    def test_taylor_coefficients_of_a_random_system(self, shape: str, seed: int) -> None:
        generator, size = random.Random(seed), 5

        def entries(count: int) -> list[Exact]:
            return [Fraction(generator.randint(-2, 2), generator.randint(1, 2)) for _ in range(count)]

        matrix = [entries(size if shape == "full" else i + 1) for i in range(size)]
        self._check_taylor_coefficients(matrix, entries(size), [entries(size)])

    @pytest.mark.parametrize("matrix", LARGE_MATRICES.values(), ids=list(LARGE_MATRICES))
    def test_taylor_coefficients_at_size(self, matrix: Matrix) -> None:
        size = len(matrix)
        units = [[int(i == j) for j in range(size)] for i in (0, size // 2, size - 1)]
        self._check_taylor_coefficients(matrix, [LARGE, *[0] * (size - 2), HALF], [*units, [1] * size])

    def _check_taylor_coefficients(self, matrix: Matrix, start: Sequence[Entry], outputs: Matrix) -> None:
        """Two solutions of equations of the orders m and n are equal if their first m + n derivatives at 0 are."""
        solution, vector = self._solve(matrix, start, outputs), list(map(as_exact, start))
        forms = list(map(solution.form, range(len(outputs))))
        count = max(form.order for form in forms) + len(matrix)
        rows = list(map(_sparse, [*outputs, *matrix]))
        for found in zip(*(form.derivatives_at_zero(count) for form in forms), strict=True):
            images = [total(c * vector[j] for j, c in row.items()) for row in rows]
            _expect(list(found), images[: len(outputs)])
            vector = images[len(outputs) :]

    def test_equal_rates_are_merged_and_unlike_ones_are_split(self) -> None:
        """Equal closed forms must be equal records, so each mode's polynomial must be irreducible."""
        size = 6
        # The eigenvalues of Sylvester and Kac's matrix are -5, -3, ..., 5, and its first entry is cosh(t)^5.
        matrix = [[{i + 1: size - j, i - 1: i}.get(j, 0) for j in range(size)] for i in range(size)]
        terms = (exponential(5 - 2 * k, Fraction(math.comb(5, k), 32)) for k in range(size))
        _expect(self._solve(matrix, [1, 0, 0, 0, 0, 0], [[1]]).form(0), sum(terms, ClosedForm()))

    def test_expands_a_high_power(self) -> None:
        solution = self._solve([[-1, 0], [1, 0]], [1, 0], [[1, 0], [0, 1]])
        terms = (exponential(-k - 2, (-1) ** k * math.comb(12, k)) for k in range(13))
        _expect(solution.expand({(2, 12): ONE}, self._engine), sum(terms, ClosedForm()))

    def test_outputs_are_linear_combinations(self) -> None:
        solution = self._solve([[-1, 0], [1, -1]], [1, 0], [[0, 0], [HALF, 3], [0, 1]])
        _expect(list(map(solution.form, range(3))), [ClosedForm(), exponential(-1, HALF, 3), exponential(-1, 0, 1)])

    def test_outputs_may_hold_symbols_of_their_own(self) -> None:
        weight = 1 / (symbol("a") + 1)
        _expect(self._solve([[-1, 0], [1, -1]], [1, 0], [[weight, 3]]).form(0), exponential(-1, weight, 3))

    @pytest.mark.parametrize("rate", [ONE, symbol("a")], ids=["rational", "symbolic"])
    def test_expands_a_polynomial_in_exponentials(self, rate: Exact) -> None:
        solution = self._solve([[rate, 0], [1, rate]], [1, 0], [[1, 0], [0, 1]])
        form = solution.expand({(1, 1): HALF, (0, 2): ONE, (0, 0): -ONE}, self._engine)
        _expect(form, exponential(2 * rate, ZERO, HALF, ONE) - exponential(0, 1))

    def test_expands_a_polynomial_in_waves(self) -> None:
        solution = self._solve([[0, 1], [-1, 0]], [1, 0], [[1, 0], [0, 1]])
        _expect(solution.expand({(2, 0): ONE, (0, 2): ONE}, self._engine), exponential(0, 1))
