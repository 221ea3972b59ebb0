"""Limits at infinity. Each expected value is read off the function, or is a textbook formula."""

from fractions import Fraction
from functools import cache

import flint
import numpy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eme._formulas.conditions import Condition
from eme._formulas.formula import Formula, Leaf
from eme_backends import ClosedForm, Mode, expm_action, symbol
from eme_backends.errors import NoExactAnswerError
from eme_backends.exact.functions import cos, exp, log, sin, sqrt
from eme_backends.scalars import as_exact
from tests.forms import e, formula, ode, poly, solve, times, wave

A, B, C = (symbol(f"#{n}") for n in range(3))
a, b, c, h, k, mu, s, w, x0 = map(symbol, ["a", "b", "c", "h", "k", "mu", "s", "w", "x0"])
HALF, TINY = Fraction(1, 2), Fraction(1, 10**60)


def limit(expression, *forms, assume=()):
    """The limit or its kind, and the conditions as text."""
    result = formula(expression, *forms).long_run([Condition.of(value, ">") for value in assume], solve)
    return result.value.expression if result.value else result.kind, sorted(map(str, result.conditions))


SINE = ode([1, 0], [0, 1])
STABLE_CUBIC = ode([1, 3, 2], [1, 0, 0])
GROWING_CUBIC = ode([-1, -1, 0], [1, 1, 1])  # r^3 = r + 1, whose real root dominates
SPIRAL_CUBIC = ode([1, 1, 0], [1, 0, 0])  # r^3 + r + 1, whose complex pair dominates
TWO_SPRINGS = ode([1, 0, 3, 0], [1, 0, 0, 0])  # r^4 + 3 r^2 + 1, with all roots on the imaginary axis


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        (ClosedForm(), 0),
        (poly(3) + e(-1, 5, 7), 3),
        (poly(3) + e(-TINY), 3),
        (poly(3) + e(TINY, -TINY), "-inf"),
        (poly(0, 5, -1), "-inf"),
        (SINE, "none"),
        (poly(2) + SINE, "none"),
        (poly(0, 1) + SINE, "inf"),
        (times(poly(0, 1), SINE) + poly(5, HALF), "none"),
        (e(1, 2) + wave(1, 1), "inf"),
        (e(1, 1 + TINY) + wave(1, 1), "inf"),
        (e(1, 1 - TINY) + wave(1, 1), "none"),
        (e(1) + wave(1, 1) + poly(1), "none"),
        (e(1) + wave(1, 1 + TINY), "none"),
        (e(1, -1) + wave(1, 1 - TINY, 5), "-inf"),
        (e(1, 5) + wave(1, 1, 3) + wave(2, 1, 3), "inf"),  # 5 + 3 cos t + 3 cos 2t >= 13/8
        (e(1, 3) + wave(1, 1, 3) + wave(2, 1, 3), "none"),
        (ode([-2, 0], [1, -sqrt(Fraction(2))]), 0),  # exp(-sqrt(2) t)
        (ode([-2, 0], [1, -2]), "-inf"),
        (STABLE_CUBIC + poly(HALF), HALF),
        (GROWING_CUBIC, "inf"),
        (SPIRAL_CUBIC, "none"),
        (TWO_SPRINGS, "none"),
        (TWO_SPRINGS + poly(0, -1), "-inf"),
        (times(TWO_SPRINGS, e(-TINY)), 0),
        (times(TWO_SPRINGS, e(1)) + e(1, 2), "inf"),
    ],
)
def test_numeric_forms(form, expected):
    assert limit(A, form) == (expected, [])


def test_equal_irrational_real_parts():
    # x^2 + x'^2 for a spiral is exp(2 a t) (c + d cos(...)) with c > |d|, and x x'' + x^2 - x'^2 has no such bound.
    x, v = SPIRAL_CUBIC, SPIRAL_CUBIC.derivative()
    assert limit(A, times(x, x) + times(v, v))[0] == "inf"
    assert limit(A, times(x, v))[0] == "none"


@pytest.mark.parametrize(
    ("expression", "forms", "expected"),
    [
        (A / sqrt(B) ** 3, [poly(0, 5), poly(0, 2)], 0),  # skewness of a Levy process
        (A / B**2, [poly(0, 7, 12), poly(0, 2)], 3),
        (C * (A / B**2 - 3), [poly(0, 7, 12), poly(0, 2), poly(0, 1)], Fraction(7, 4)),
        (A / sqrt(B * C), [poly(0, 0, HALF), poly(0, 1), poly(0, 0, 0, Fraction(1, 3))], sqrt(Fraction(3)) / 2),
        (A / B**2, [e(2, 5) - e(1, 5), e(1, 5)], Fraction(1, 5)),  # a birth process from 5
        (A / sqrt(B), [poly(0, -1), poly(0, 1)], "-inf"),
        (A / B, [e(-1, 3) + e(-2), e(-1, 2)], Fraction(3, 2)),
        (A / B, [poly(1), e(-1)], "inf"),
        (sqrt(A) - B, [poly(0, 1, 1), poly(0, 1)], HALF),
        (sqrt(A) - sqrt(B), [poly(1, 1), poly(0, 1)], 0),
        (sqrt(A) - sqrt(B), [e(2) + e(1, 4), e(2) + poly(1)], 2),
        (sqrt(A), [poly(2) + SINE], "none"),
        (A / B, [SINE, poly(0, 1) + SINE], 0),
        (A / B, [poly(0, 1), poly(2) + SINE], "inf"),
        (A / B, [poly(1), wave(1, -1)], "none"),
        (A / B**2, [times(poly(2) + SINE, poly(2) + SINE).scaled(Fraction(3)), poly(2) + SINE], 3),
        (A / B, [STABLE_CUBIC, GROWING_CUBIC], 0),
        (A / B, [GROWING_CUBIC, e(1)], "inf"),
        (log(A) / B, [e(3, 2) + poly(1), poly(0, 1)], 3),
        (exp(A) / B, [poly(1, 2) + e(-1), e(2)], exp(Fraction(1))),
        (exp(A), [poly(0, 0, -1)], 0),
        (cos(A), [e(-1)], 1),
    ],
)
def test_ratios_and_roots(expression, forms, expected):
    assert limit(expression, *forms) == (expected, [])


@pytest.mark.parametrize(
    ("expression", "forms"),
    [
        (A / B, [GROWING_CUBIC, GROWING_CUBIC.derivative()]),  # a root of a cubic
        (A - sin(B), [SINE, poly(0, 1)]),  # 0, though only an identity shows it
        (A, [e(1) + wave(1, 1) + poly(0, 1)]),  # infinite, though its leading term touches 0
        (A / B, [poly(2) + SINE, poly(2) + SINE + e(-1)]),  # 1, though both parts oscillate
    ],
)
def test_what_cannot_be_told_is_not_guessed(expression, forms):
    with pytest.raises(NoExactAnswerError, match="cannot be determined"):
        limit(expression, *forms)


OU_VARIANCE = poly(s**2 / (2 * k)) - e(-2 * k, s**2 / (2 * k))
GBM_VARIANCE = e(2 * mu + s**2, x0**2) - e(2 * mu, x0**2)


@pytest.mark.parametrize(
    ("form", "assume", "expected", "conditions"),
    [
        (OU_VARIANCE + e(-k, x0), [], s**2 / (2 * k), ["k > 0"]),
        (OU_VARIANCE, [k], s**2 / (2 * k), []),
        (OU_VARIANCE, [-k], "inf", ["s != 0"]),
        (e(-a) + e(-b) + e(-a - b) + e(-2 * a - b), [], 0, ["a > 0", "b > 0"]),
        (e(a - b) + e(-b), [a], 0, ["b > a"]),
        (GBM_VARIANCE, [], 0, ["s^2 + 2*mu < 0"]),
        (GBM_VARIANCE, [mu], "inf", ["s != 0", "x0 != 0"]),
        (e(mu, x0), [mu], "inf", ["x0 > 0"]),
        (e(mu, x0), [mu, -x0], "-inf", []),
        (poly(x0, mu), [], "inf", ["mu > 0"]),
        (poly(x0, -mu), [], "-inf", ["mu > 0"]),
        (poly(0, -(s**2)), [], "-inf", ["s != 0"]),
        (poly(0, s**2 / k**2) + e(-k), [], "inf", ["k > 0", "s != 0"]),
        (e(k) + e(-k), [], "inf", ["k != 0"]),
        (e(a, 1 / (a - b)) - e(b, 1 / (a - b)), [a, b], "inf", ["a != b"]),
        (ode([k, c], [x0, 0]) + poly(1), [], 1, ["c > 0", "k > 0"]),
        (ode([w**2, c], [x0, 0]), [c], 0, ["w != 0"]),
        (ode([k, 0], [x0, 0]), [], "none", ["k > 0", "x0 != 0"]),
        (ode([-k, c], [1, 0]), [k, c], "inf", []),
        (ode([c, b, a], [1, 0, 0]), [], 0, ["a > 0", "a*b > c", "c > 0"]),
        (ode([k, 4, 6, 4], [1, 0, 0, 0]), [], 0, ["k < 5", "k > 0"]),
        (e(k**3 - 8) + e(k**5 - k - 100) + e(-k), [], 0, ["k > 0", "k^3 < 8"]),
        (STABLE_CUBIC.scaled(x0) + poly(a), [], a, []),
        (TWO_SPRINGS.scaled(x0), [], "none", ["x0 != 0"]),
        (wave(1, size=a) + wave(2, size=b) + e(-k), [], "none", ["a != 0", "k > 0"]),
        (wave(a) - wave(b), [a, b], "none", ["a^2 != b^2"]),
        (wave(a - b), [], "none", ["a != b"]),
    ],
)
def test_parameters(form, assume, expected, conditions):
    assert limit(A, form, assume=assume) == (expected, conditions)


def test_ratios_with_parameters():
    assert limit(A / B, poly(0, k), poly(x0, k)) == (1, ["k != 0"])
    assert limit(A / B**2, e(2 * k, x0) - e(k, x0), e(k, x0), assume=[k]) == (1 / x0, ["x0 != 0"])
    assert limit(A / sqrt(B), e(-k, x0), OU_VARIANCE) == (0, ["k > 0", "s != 0"])


def test_resonance_is_excluded():
    # At w = 1 the beat becomes t sin(t)/2, whose ratio to t has no limit.
    beat = (wave(w) - wave(1)).scaled(1 / (1 - w**2))
    assert limit(A / B, beat, poly(0, 1), assume=[w]) == (0, ["w^2 != 1"])


def test_a_hidden_zero_is_no_oscillation():
    with pytest.raises(NoExactAnswerError, match="cannot be determined"):
        limit(A, wave(size=a * (sin(2 * b) - 2 * sin(b) * cos(b))))


def test_several_waves_over_a_settling_divisor():
    assert limit(A / B, wave(1, size=a) + wave(2, size=b), poly(1) + e(-1)) == ("none", ["a != 0"])


def test_conditions_are_not_more_than_needed():
    # The coefficient of variation of geometric Brownian motion is sqrt(exp(s^2 t) - 1), whatever the drift.
    assert limit(sqrt(A) / B, GBM_VARIANCE, e(mu, x0), assume=[x0]) == ("inf", ["s != 0"])
    assert limit(A, e(-c) + e(1 - c * k) + e(-k - c**2)) == (0, ["c > 0", "c*k > 1"])


def test_an_open_sign_is_that_of_positive_parameters():
    assert limit(A, e(b - a, 1 / (x0 * (a - b))), assume=[b - a]) == ("-inf", ["x0 > 0"])


def test_an_assumption_with_a_denominator():
    assert limit(A, e(-a), assume=[b, a / b - 1]) == (0, [])


@cache
def stability_conditions(degree):
    """For the polynomial whose coefficients are c0, c1, ..."""
    polynomial = (*(symbol(f"c{n}") for n in range(degree)), Fraction(1))
    return Formula.of(ClosedForm([Mode(polynomial, ((Fraction(1),) * degree,))])).long_run([], solve).conditions


@settings(max_examples=200)
@given(st.lists(st.integers(-1, 12), min_size=2, max_size=5))
def test_stability_conditions_agree_with_the_roots(values):
    chosen = {f"c{n}": Fraction(value) for n, value in enumerate(values)}
    holds = all(condition.substituted(chosen).holds() for condition in stability_conditions(len(values)))
    assert holds == (max(numpy.roots([1, *values[::-1]]).real) < -1e-6)


@settings(max_examples=60)
@given(
    st.integers(1, 4).flatmap(lambda n: st.lists(st.tuples(*[st.integers(-2, 2)] * n), min_size=n + 1, max_size=n + 1))
)
def test_limits_agree_with_late_values(rows):
    *matrix, start = rows
    kind, _ = limit(A, expm_action(matrix, start, backend="sympy")[0])
    with flint.ctx.workprec(10_000):
        step = (flint.arb_mat(matrix) / 2).exp()
        state, values = step**1000 * flint.arb_mat([[c] for c in start]), []
        for _ in range(200):
            values.append((state := step * state)[0, 0].mid())
    if kind == "none":
        assert max(values) - min(values) > 0.01
        assert min(map(abs, values)) < 50 or min(values) < 0 < max(values)
    elif kind in ("inf", "-inf"):
        assert all(value * (1 if kind == "inf" else -1) > 50 for value in values)
    else:
        assert all(abs(value - float(kind)) < 1e-3 for value in values)


def test_rates_that_exclude_each_other():
    with pytest.raises(NoExactAnswerError, match="the sign of k"):
        limit(A, e(k) - e(-k))


def test_lagged_leaves_stay():
    product = Formula(A * B, {"#0": Leaf(OU_VARIANCE), "#1": Leaf(STABLE_CUBIC, h)})
    result = product.long_run([], solve)
    [(name, leaf)] = result.value.leaves.items()
    assert (result.value.expression, leaf) == (s**2 / (2 * k) * symbol(name), Leaf(STABLE_CUBIC, h))
    assert list(map(str, result.conditions)) == ["k > 0"]


@pytest.mark.parametrize(("lagged", "lag", "kind"), [(e(1), h, "inf"), (SINE, 4, "-inf"), (GROWING_CUBIC, 1, "inf")])
def test_lagged_leaves_sign_an_infinity(lagged, lag, kind):
    product = Formula(A * B, {"#0": Leaf(poly(0, 1)), "#1": Leaf(lagged, as_exact(lag))})
    assert product.long_run([], solve).kind == kind
