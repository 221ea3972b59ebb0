import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from eme._errors import InputError
from eme._formulas.formula import Formula, Leaf
from eme._formulas.values.rounded import Rounding
from eme_backends import expm_action
from eme_backends.exact.closed_form import ClosedForm, Mode
from eme_backends.exact.functions import cos, log, sqrt
from eme_backends.exact.symbolic import exp, symbol

A, B = symbol("#0"), symbol("#1")
WAVE = expm_action([[-1, -5], [5, -1]], [1, 0])[1]


def rise(power):
    """(1 - exp(-t))^power, multiplied out."""
    terms = ((-k, (-1) ** k * math.comb(power, k)) for k in range(power + 1))
    return ClosedForm(Mode.exponential(Fraction(rate), [Fraction(c)]) for rate, c in terms)


def wave(t):
    return mpmath.exp(-t) * mpmath.sin(5 * t)


def assert_matches(formula, function, times):
    with mpmath.workdps(80):
        expected = [function(mpmath.mpf(repr(float(t)))) for t in times]
    expected = [float(value) if isinstance(value, mpmath.mpf) else math.nan for value in expected]
    np.testing.assert_allclose(formula.floats(times), expected, rtol=1e-14, atol=1e-323)


@pytest.mark.parametrize("times", [np.linspace(-1, 20, 841), np.logspace(-40, 4, 500)], ids=["even", "logarithmic"])
@pytest.mark.parametrize("power", [1, 5, 40])
def test_cancellation_near_zero(power, times):
    assert_matches(Formula.of(rise(power)), lambda t: (-mpmath.expm1(-t)) ** power, times)


def test_sign_changes_and_underflow():
    near_a_zero = math.pi + np.linspace(-1e-9, 1e-9, 101)
    assert_matches(Formula.of(WAVE), wave, np.concatenate([np.linspace(0, 800, 1001), near_a_zero]))


def test_functions_of_leaves_and_where_they_are_undefined():
    formula = Formula(sqrt(A) * cos(B) / exp(A) + log(B), {"#0": Leaf(WAVE), "#1": Leaf(rise(3))})

    def expected(t):
        a, b = wave(t), (-mpmath.expm1(-t)) ** 3
        return mpmath.sqrt(a) * mpmath.cos(b) / mpmath.exp(a) + mpmath.log(b)

    assert_matches(formula, expected, np.linspace(0.001, 10, 600))


def test_cancellation_between_leaves():
    formula = Formula(A - B**2 + Fraction(1, 10**9), {"#0": Leaf(rise(2)), "#1": Leaf(rise(1))})
    assert_matches(formula, lambda t: mpmath.mpf(10) ** -9, np.linspace(0, 3, 100))


def test_a_lag():
    formula = Formula(A * B, {"#0": Leaf(WAVE), "#1": Leaf(WAVE, Fraction(2))})
    assert_matches(formula, lambda t: wave(t) * wave(mpmath.mpf(2)), np.linspace(0, 3, 10))


@pytest.mark.parametrize(
    "formula", [Formula.of(rise(12)), Formula(A / sqrt(B), {"#0": Leaf(ClosedForm()), "#1": Leaf(rise(2))})]
)
def test_few_times_are_left_to_arb(formula, monkeypatch):
    left = []
    monkeypatch.setattr(Rounding, "of_expression", lambda self, expression, leaves, t: left.append(t) or 0.0)
    formula.floats(np.linspace(0, 20, 5000))
    assert 0 < len(left) < 250


@pytest.mark.parametrize("shape", [(), (0,), (2, 3)])
def test_shapes_and_exact_zeros(shape):
    values = Formula.of(rise(3)).floats(np.zeros(shape))
    assert values.shape == shape
    assert not values.any()


def test_a_constant_at_unsorted_times():
    assert Formula(Fraction(1, 3), {}).floats(np.array([2, 0, 2])).tolist() == [1 / 3] * 3


def test_times_must_be_finite():
    with pytest.raises(InputError, match="finite"):
        Formula.of(WAVE).floats(np.array([1, math.inf]))
