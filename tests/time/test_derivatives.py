"""A derivative is given only where there is one. The expected values are derivatives of formulas found by hand."""

import math

import pytest

import eme

OU = "dx = -x dt + dW; x(0) = 0"


@pytest.mark.parametrize(
    ("model", "query", "value"),
    [
        ("dx = abs(k) dt; x(0) = 0", "x", 0),
        ("dx = -x dt; x(0) = max(k, 2)", "x", 2),
        ("dx = floor(k) dt; x(0) = 0", "x", 3),
        ("dx = dW; x(0) = 1; dy = k dt; y(0) = 0", "abs(k) E[x]", 0),
        ("dx = abs(k) dt; x(0) = 0; at t = 1: x = 2 x", "x", 0),
        ("dx = dt; x(0) = 0; at t = 1: x = x + min(k, 1)", "x", 1),
    ],
)
def test_a_kink_in_a_parameter_has_no_derivative(model, query, value):
    slope = eme.moment(eme.parse(model), query).diff("k")
    assert any("!=" in condition for condition in slope.conditions)
    with pytest.raises(eme.NoExactAnswerError, match="no derivative by k at a kink"):
        slope.subs(k=value)


def test_each_side_of_a_kink_has_its_derivative():
    slope = eme.moment(eme.parse("dx = abs(k) dt; x(0) = 0"), "x").diff("k")
    assert (slope.subs(k=-1)(2), slope.subs(k=1)(2)) == (-2, 2)


def test_a_lag_of_zero_has_a_derivative_only_if_no_two_times_meet():
    model = eme.parse(OU)
    slope = eme.moment(model, "Cov[x, x(t + h)]").diff("h")
    assert list(slope.conditions) == ["h > 0"]
    with pytest.raises(eme.NoExactAnswerError, match="where two times meet"):
        slope.subs(h=0)
    # For h < 0 the covariance is exp(h) (1 - exp(-2 (t + h)))/2, and the variance is (1 - exp(-2 t))/2.
    assert slope.subs(h=-1)(2) == pytest.approx((math.exp(-1) + math.exp(-3)) / 2)
    assert eme.moment(model, "Var[x(t + h)]").diff("h").subs(h=0)(1) == pytest.approx(math.exp(-2))


def test_a_derivative_is_undefined_at_the_instant_when_a_moved_time_passes():
    kinked = eme.moment(eme.parse("dx = piecewise(1, t < T, 0) dt; x(0) = 0"), "x").diff("T").subs(T=1)
    assert (kinked(0.5), kinked(2)) == (0, 1)
    assert math.isnan(kinked(1))
    smooth = eme.moment(eme.parse("dx = piecewise(T - t, t < T, 0) dt; x(0) = 0"), "x").diff("T").subs(T=1)
    assert smooth(1) == 1


def test_a_kink_of_the_query_itself_is_stated():
    slope = eme.moment(eme.parse("dx = k dt; x(0) = -1"), "abs(E[x])").diff("k")
    assert "the query is not at a kink or a jump of its own" in slope.conditions
