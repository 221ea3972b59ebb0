import doctest
import re
from decimal import Decimal
from fractions import Fraction

import numpy
import pytest
import sympy

import eme_backends
from eme_backends import EmeError, expm, expm_action, symbol
from eme_backends.errors import LimitError, NoExactAnswerError
from eme_backends.exact.functions import PI, cos, exp, log, power, sin, sqrt, step
from eme_backends.progress import time_limit

a, b, k, m = map(symbol, "abkm")
e, root2 = exp(Fraction(1)), sqrt(Fraction(2))

# The first entry of exp(A t) v, from a table of Laplace transforms.
KNOWN = [
    ([[0]], [0], "0"),
    ([[0, 1, 0], [0, 0, 1], [0, 0, 0]], [1, 1, 1], "t^2/2 + t + 1"),
    ([[-2, 1], [0, 0]], [0, 1], "1/2 - exp(-2*t)/2"),
    ([[0, 1], [-1, -2]], [1, 0], "(t + 1)*exp(-t)"),
    ([[0, 1], [-3, 0]], [1, 0], "cos(sqrt(3)*t)"),
    ([[0, 1], [-5, -2]], [1, 0], "(cos(2*t) + sin(2*t)/2)*exp(-t)"),
    ([[0, 1], [2, 0]], [2, 0], "exp(sqrt(2)*t) + exp(-sqrt(2)*t)"),
    ([[0, 1, 0], [0, 0, 1], [2, 0, 0]], [0, 0, 1], "RootSum(r^3 - 2, Lambda(r, exp(r*t)/(3*r^2)), r)"),
    ([[-k, k * a / 2], [0, 0]], [0, 1], "a/2 - a/2*exp(-k*t)"),
    ([[a, 1], [0, b]], [0, 1], "exp(a*t)/(a - b) - exp(b*t)/(a - b)"),
    ([[0, 1], [-k * k, 0]], [0, 1], "sin(k*t)/k"),
    ([[0, PI], [-PI, 0]], [root2, 0], "sqrt(2)*cos(pi*t)"),
    ([[-e, 1], [0, 0]], [0, 1], "exp(-1) - exp(-1)*exp(-t*exp(1))"),
    ([[0, e], [1 / e, 0]], [2, 0], "exp(t) + exp(-t)"),
    ([[0, 1], [-e * e, -2 * e]], [0, 1], "t*exp(-t*exp(1))"),
    ([[0, 1], [-k, -2 * sqrt(k)]], [0, 1], "t*exp(-sqrt(k)*t)"),
    ([[0, 1], [-k / m, -2 * sqrt(k / m)]], [0, 1], "t*exp(-sqrt(k/m)*t)"),
]


@pytest.mark.parametrize(("matrix", "vector", "expected"), KNOWN, ids=[row[2] for row in KNOWN])
def test_known_answers(backend, matrix, vector, expected):
    assert str(expm_action(matrix, vector, backend=backend)[0]) == expected


@pytest.mark.parametrize(
    ("matrix", "value"),
    [
        ([[0, 1], [a * a - 1, -2 * sqrt(1 - a * a)]], "sqrt(1 - a^2)"),
        ([[sin(a) ** 2, 1], [0, 1 - cos(a) ** 2]], "cos(a), sin(a)"),
        ([[sin(2 * a), 1], [0, 2 * sin(a) * cos(a)]], "cos(a), sin(a), sin(2*a)"),
        ([[log(a * b), 1], [0, log(a) + log(b)]], "log(a), log(b), log(a*b)"),
        ([[step(a) ** 2, 1], [0, step(a)]], "step(a)"),
        ([[power(a, Fraction(1, 4)) ** 2, 1], [0, sqrt(a)]], ""),
    ],
)
def test_an_identity_that_the_solver_cannot_use_is_an_error(backend, matrix, value):
    with pytest.raises(NoExactAnswerError, match=re.escape(f"identity in {value}")):
        expm(matrix, backend=backend)


@pytest.mark.parametrize(
    "gap", [step(a - 10**12), sqrt(a * a) - a, sqrt(a - 100), exp(a / 10**40) - 1, step(a) * (1 - step(b))], ids=str
)
def test_rates_that_differ_somewhere_are_solved(backend, gap):
    form = expm_action([[gap, 1], [0, 0]], [0, 1], backend=backend)[0]
    assert form.derivatives_at_zero(3) == [0, 1, gap]


@pytest.mark.parametrize("function", [exp, log, sqrt, sin, step])
def test_one_rate_written_in_two_ways_is_one_rate(backend, function):
    first, second = function(1 / (a - b) ** 2), function((1 / (a - b)) ** 2)
    [mode] = expm_action([[first, 1], [0, second]], [0, 1], backend=backend)[0].modes
    assert (mode.centre, mode.weights) == (first, ((0,), (1,)))


def test_a_frequency_that_holds_a_step_prints():
    assert str(expm([[0, 1], [-step(PI - 3), 0]])[0][0]) == "cos(t*sqrt(step(pi - 3)))"


def test_single_precision_means_the_decimal_that_it_prints_as():
    assert str(expm(numpy.array([[0.1]], dtype="float32"))) == "[[exp(t/10)]]"


@pytest.mark.parametrize("name", ["", " a", "!a", "'", 3])
def test_a_name_that_the_algebra_would_misread_is_refused(name):
    with pytest.raises(EmeError, match="give it a plain name"):
        expm([[symbol(name)]])


@pytest.mark.parametrize(
    "matrix",
    [[[0.1]], [[Decimal("0.1")]], numpy.array([[0.1]]), sympy.Matrix([[sympy.Rational(1, 10)]]), [[Fraction(1, 10)]]],
)
def test_numbers_of_any_kind_are_exact(matrix):
    assert str(expm(matrix)) == "[[exp(t/10)]]"


def test_the_empty_matrix(backend):
    assert expm([], backend=backend) == expm_action([], [], backend=backend) == []


@pytest.mark.parametrize(
    ("matrix", "vector", "message"),
    [
        ([[1, 2], [3]], [1, 1], "row 2 has 1 entries"),
        ([[1]], [1, 2], "the vector has 2 entries"),
        ([1, 2], [1, 2], "row 1 of the matrix must be a list"),
        (5, [1], "the matrix must be a list"),
        ([[float("nan")]], [1], "nan is not a finite number"),
        ([["1"]], [1], "'1' is not a finite number"),
        ([[symbol("t")]], [1], "stands for time"),
        ([[1]], {0: 5}, "the vector must be a list"),
        (sympy.eye(4), sympy.eye(2), "several rows and several columns"),
        ([[sympy.Symbol("z", imaginary=True)]], [1], "give a real one"),
    ],
)
def test_bad_input_names_the_cause(matrix, vector, message):
    with pytest.raises(EmeError, match=message):
        expm_action(matrix, vector)


def test_a_solve_stops_at_its_deadline(backend):
    with pytest.raises(LimitError, match="time limit"), time_limit(-1):
        expm([[1]], backend=backend)


def test_the_example_in_the_package_docstring():
    assert doctest.testmod(eme_backends) == (0, 2)
