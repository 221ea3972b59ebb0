import math
from decimal import Context, Decimal
from fractions import Fraction

import mpmath
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eme._errors import InputError
from eme._formulas.formula import Formula, Leaf
from eme._numbers.exact_values import exact_value
from eme_backends import expm_action
from eme_backends.errors import LimitError
from eme_backends.exact.closed_form import ClosedForm, Mode
from eme_backends.exact.functions import PI, cos, log, power, sin, sqrt
from eme_backends.exact.products import multiply
from eme_backends.exact.symbolic import ONE, ZERO, exp, symbol

A, B, C = map(symbol, ["#0", "#1", "#2"])
HALF = Fraction(1, 2)


def exponential(rate, *coefficients):
    return ClosedForm([Mode.exponential(Fraction(rate), map(Fraction, coefficients))])


def formula(expression, *forms):
    return Formula(expression, {f"#{n}": Leaf(form) for n, form in enumerate(forms)})


def constant(value):
    return Formula.of(ClosedForm.constant(value))


RISE = exponential(0, 1) - exponential(-1, 1)
COSINE, SINE = expm_action([[0, -1], [1, 0]], [1, 0])
CUBIC = expm_action([[0, 1, 0], [0, 0, 1], [-1, -3, -1]], [1, 0, 0])[0]


@pytest.mark.parametrize(
    ("value", "digits", "expected"),
    [
        ("0", 5, "0"),
        ("1/4", 4, "0.2500"),
        ("1/8", 2, "0.12"),
        ("3/8", 2, "0.38"),
        ("-0.15", 1, "-0.2"),
        ("-0.25", 1, "-0.2"),
        ("9.995", 3, "10.0"),
        ("9.994", 3, "9.99"),
        ("100", 3, "100"),
        ("999.5", 3, "1.00e+3"),
        ("0.00001", 2, "0.000010"),
        ("1.234e-16", 3, "1.23e-16"),
        ("7e40", 1, "7e+40"),
    ],
)
def test_spelling_and_ties(value, digits, expected):
    assert constant(Fraction(value)).decimal(ONE, digits) == expected


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.integers(-(10**6), 10**6), st.sampled_from([1, 2, 3, 8, 10**7, 7**30]), st.integers(1, 8))
def test_rationals_round_as_decimal_does(numerator, denominator, digits):
    expected = Context(prec=digits).divide(numerator, denominator)
    assert Decimal(constant(Fraction(numerator, denominator)).decimal(ONE, digits)) == expected


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.integers(-(2**55), 2**55), st.sampled_from([1, 3]), st.sampled_from([-1140, -1076, -1075, -60, 0, 960]))
def test_rationals_round_as_python_floats_do(numerator, denominator, exponent):
    value = Fraction(numerator, denominator) * Fraction(2) ** exponent
    assert constant(value).nearest_float(ONE) == float(value)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(st.integers(-3, 3), min_size=16, max_size=16), st.sampled_from(["1e-12", "1/3", "7"]))
def test_matrix_exponentials_against_mpmath(entries, time):
    matrix, t = [entries[i : i + 4] for i in range(0, 16, 4)], Fraction(time)
    found = Formula.of(expm_action(matrix, [1, 0, 0, 0])[3]).decimal(t, 40)
    with mpmath.workdps(150):
        expected = mpmath.expm(mpmath.matrix(matrix) * t.numerator / t.denominator)[3, 0]
        assert Decimal(found) == Decimal(mpmath.nstr(mpmath.chop(expected, 1e-120), 40))


def test_a_birth_and_death_chain_against_its_taylor_series():
    size, t = 60, Fraction(1, 50)
    matrix = [[0] * size for _ in range(size)]
    for n in range(size - 1):
        up, down = Fraction((size - n) ** 2 + 1, 100), Fraction(n + 1, 7)
        matrix[n + 1][n], matrix[n][n + 1] = up, down
        matrix[n][n] -= up
        matrix[n + 1][n + 1] -= down
    term = start = [ONE] + [ZERO] * (size - 1)
    expected = ZERO
    for k in range(1, 70):
        term = [sum(c * x for c, x in zip(row, term, strict=True) if c) * t / k for row in matrix]
        expected += term[10]
    form = expm_action(matrix, start)[10]
    assert max(mode.degree for mode in form.modes) == size - 1
    assert Formula.of(form).nearest_float(t) == float(expected)


def test_very_many_digits():
    found = Formula.of(SINE).decimal(ONE, 20_000)
    with mpmath.workdps(20_020):
        expected = int(mpmath.nint(mpmath.sin(1) * mpmath.mpf(10) ** 20_000))
    assert len(found) == 20_002
    assert int(found[-50:]) == expected % 10**50


def test_tiny_and_huge_times():
    assert Formula.of(RISE - exponential(0, 0, 1)).decimal(Fraction(1, 10**2000), 3) == "-5.00e-4001"
    assert Formula.of(RISE).decimal(Fraction(10**30), 3) == "1.00"
    assert Formula.of(SINE).nearest_float(Fraction(10**22)) == -0.8522008497671888  # Ng's test of argument reduction
    assert Formula.of(exponential(-1, 1)).nearest_float(Fraction(10**300)) == 0
    assert Formula.of(exponential(1, -1)).nearest_float(Fraction(10**30)) == -math.inf
    with pytest.raises(LimitError, match="beyond the range"):
        Formula.of(exponential(-1, 1)).decimal(Fraction(10**30), 5)


def test_a_limit_that_is_a_tie_is_rounded_towards_the_transient():
    late = Fraction(10**30)
    assert formula(A * Fraction(3, 8), RISE).decimal(late, 2) == "0.37"
    assert formula(sqrt(A) * Fraction(3, 8), RISE).decimal(late, 2) == "0.37"
    assert formula(1 / (8 * A), RISE).decimal(late, 2) == "0.13"


CUBIC_TIMES_DECAY = multiply(CUBIC, exponential(-1, 1), solve=None)


@pytest.mark.parametrize(
    ("zero", "t"),
    [
        (formula(A, CUBIC - exponential(0, 1)), ZERO),
        (formula(sqrt(A - B**2), CUBIC, COSINE), ZERO),
        (formula(power(A, Fraction(1, 3)), RISE), ZERO),
        (formula(A, exponential(-1, -1, 3)), Fraction(1, 3)),
        (formula(A, multiply(CUBIC, exponential(0, -2, 1), solve=None)), Fraction(2)),
        (formula(A, expm_action([[0, -PI], [PI, 0]], [1, 0])[0]), HALF),
        (formula(A, SINE), PI),
        (formula(A - HALF, RISE), log(Fraction(2))),
        (formula(A - exp(ONE), exponential(1, 1)), ONE),
        (formula(A**2 + B**2 - 1, SINE, COSINE), ONE),
        (formula(A / B - 1, CUBIC, CUBIC), ONE),
        (formula(sqrt(A * B - C), CUBIC, exponential(-1, 1), CUBIC_TIMES_DECAY), ONE),
        (formula(A / sqrt(B * C) - 1, RISE.scaled(Fraction(2)), RISE, RISE.scaled(Fraction(4))), ONE),
        (formula(A / sqrt(B) ** 3, ClosedForm(), RISE), ONE),
        (formula(log(A / B), RISE, RISE), ONE),
    ],
)
def test_exact_zeros(zero, t):
    assert zero.decimal(t, 20) == "0"
    assert zero.nearest_float(t) == 0


@pytest.mark.parametrize(
    ("undefined", "t"),
    [
        (formula(A / sqrt(B) ** 3, RISE, RISE), ZERO),
        (formula(sqrt(A), COSINE), Fraction(2)),
        (formula(log(A), SINE), PI),
        (formula(1 / (A - B), CUBIC, CUBIC), ONE),
        (formula(A * sqrt(B), ClosedForm(), COSINE), Fraction(2)),
        (formula(sqrt(A - 1), RISE), Fraction(10**30)),
    ],
)
def test_undefined_values(undefined, t):
    assert undefined.decimal(t, 10) is None
    assert math.isnan(undefined.nearest_float(t))


def test_a_zero_that_algebra_cannot_see_is_not_guessed():
    with pytest.raises(LimitError, match="cannot be decided"):
        constant(4 * cos(PI / 5) - 1 - sqrt(Fraction(5))).decimal(ONE, 5)


@pytest.mark.parametrize(("digits", "error"), [(0, InputError), (10**9, LimitError)])
def test_bad_numbers_of_digits(digits, error):
    with pytest.raises(error, match="digits"):
        constant(ONE).decimal(ONE, digits)


def test_exact_values():
    h, w, k = map(symbol, "hwk")
    root = sqrt(Fraction(2))
    assert exact_value(RISE, h) == 1 - exp(-h)
    assert exact_value(expm_action([[0, 1], [-w * w, 0]], [0, 1])[0], h) == sin(w * h) / w
    assert exact_value(expm_action([[0, 1], [2, 0]], [1, 0])[0], h) == (exp(root * h) + exp(-root * h)) / 2
    assert exact_value(expm_action([[0, 1], [k, 0]], [1, 0])[0], h) is None
    assert exact_value(CUBIC, ONE) is None
    assert exact_value(CUBIC, ZERO) == 1
