"""Each hypothesis of lifting and of the affine transform, with a process that just misses it and one that meets it."""

import math

import numpy as np
import pytest

import eme

JUMPS = "dx = K dM; M ~ Poisson(1); K ~ Exponential(1); x(0) = 0"
MOTIONS = "dx = dW; dy = dB; x(0) = 0; y(0) = 0"


def moment(text, query):
    result = eme.moment(eme.parse(text), query)
    assert result.validity == "proved"
    return result


@pytest.mark.parametrize(
    ("text", "query", "reason"),
    [
        # The rules of roots and logarithms need each state to keep its sign, and not only their product.
        ("dx = x dW; dy = y dB - 2 y dN; N ~ Poisson(1); x(0) = 1; y(0) = 1", "sqrt(x^2 y^2)", "y > 0"),
        ("dx = x dW + (y - 1) dt; dy = y dB; x(0) = 1; y(0) = 1", "sqrt(x^2)", "x > 0"),
        # The covariations and the rates stay in the span of h, and no jump reads a state.
        ("dx = sqrt(v) dW; dv = (1 - v) dt + v dB; x(0) = 0; v(0) = 1", "exp(x)", "not affine|no closed form"),
        ("dx = dN; N ~ Poisson(y^4); dy = dB; x(0) = 0; y(0) = 0", "exp(-x)", "not affine"),
        ("dx = y dN; N ~ Poisson(1); dy = dB; x(0) = 0; y(0) = 0", "exp(x)", "size of a jump depends on y"),
        # The process exists: here the variance may turn negative.
        ("dx = v dt; dv = y dt + sqrt(v) dW; dy = dB; x(0) = 0; v(0) = 1; y(0) = 1", "exp(-x)", "not shown|closed"),
        # The mean over the start is finite.
        ("dx = y dt; dy = dB; x(0) ~ Exponential(1); y(0) = 0", "exp(x)", "infinite at the start"),
        # Two stationary starts are independent only if their noises are.
        ("dx = -x dt + dW; dy = -y dt + dW; x(0) ~ stationary; y(0) ~ stationary", "exp(x + y)", "its start"),
        # A jump without the moment makes it infinite only if that jump can happen.
        ("dx = K dM; M ~ Poisson(y^2); K ~ Exponential(1); dy = -y dt; x(0) = 0; y(0) = 0", "exp(x)", "no such"),
    ],
)
def test_a_process_that_just_misses_a_hypothesis_is_refused(text, query, reason):
    with pytest.raises(eme.NoExactAnswerError, match=reason):
        eme.moment(eme.parse(text), query)


def test_the_neighbours_that_meet_them_are_proved():
    assert moment("dx = x dW; dy = y dB - y/2 dN; N ~ Poisson(1); x(0) = 1; y(0) = 1", "sqrt(x^2 y^2)")(2) == (
        pytest.approx(math.exp(-1))
    )
    stationary = "dx = -x dt + dW; dy = -y dt + dB; x(0) ~ stationary; y(0) ~ stationary"
    assert moment(stationary, "exp(x + y)")(1) == pytest.approx(math.exp(1 / 2))


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("E[exp(2 x) - exp(x)]", "inf"),
        ("Var[exp(x)]", "inf"),
        ("-Var[2 exp(x)]", "-inf"),
        ("E[exp(2 x)] - E[exp(x)]^3", None),
        ("E[exp(2 x)] - 2 E[exp(x)]^2", None),
        ("E[exp(3 x)] - E[exp(x)] E[exp(2 x)]", None),
        ("E[exp(2 x)] - 1/E[exp(x)]", None),
    ],
)
def test_an_exploded_mean_is_outgrown_only_in_a_sum_or_a_variance(query, expected):
    assert moment(JUMPS, query).value(1) == expected


@pytest.mark.parametrize(
    ("text", "query"),
    [
        (f"{JUMPS}; dy = (1 - 2 t) dt; y(0) = 0", "E[y^2 exp(x)]"),
        (JUMPS, "E[(t - 1)^2 exp(x)]"),
        ("dx = dW; dy = (1 - 2 t) dt; x(0) = 0; y(0) = 0", "E[y^2 exp(x^2)]"),
        ("dx = dW; dp = dB; dq = dB; dy = (p - q) dt; x(0) = 0; p(0) = 0; q(0) = 0; y(0) = 0", "E[y^2 exp(x^2)]"),
        ("dx = x dt + K dM; dy = -dM; M ~ Poisson(y); K ~ Exponential(2); x(0) = 0; y(0) = 1", "E[y exp(x)]"),
    ],
)
def test_zero_times_infinity_is_not_called_infinite(text, query):
    """Each of these means is finite at t = 1."""
    with pytest.raises(eme.NoExactAnswerError):
        moment(text, query)(1)


def test_the_formula_still_holds_before_such_an_explosion():
    result = moment("dx = dW; dy = (1 - 2 t) dt; x(0) = 0; y(0) = 0", "E[y^2 exp(x^2)]")
    assert result(0.25) == pytest.approx((3 / 16) ** 2 * math.sqrt(2))


@pytest.mark.parametrize("factor", ["y^2", "z^2", "x^2"])
def test_a_factor_that_noise_spreads_explodes_with_its_exponential(factor):
    assert moment(f"{MOTIONS}; dz = y dt; z(0) = 0", f"E[{factor} exp(x^2)]")(1) == math.inf


@pytest.mark.parametrize(
    ("query", "at_zero"),
    [("exp(-A)", 1), ("x exp(-A)", 1 / 2), ("x^2 exp(-A)", 1 / 3), ("Std[exp(-A)]", 0), ("log(E[exp(-A)])", 0)],
)
def test_a_mean_is_continuous_where_its_formula_is_zero_over_zero(query, at_zero):
    result = moment("dx = -x dt + dW; dA = x dt; x(0) ~ Uniform(0, 1); A(0) = 0", query)
    assert [result(0), *result(np.array([0.0, 0.0]))] == pytest.approx([at_zero] * 3)


def test_such_a_time_may_come_later():
    """A is x (t - t^2), which is 0 again at t = 1."""
    assert moment("dx = 0 dt; dA = x (1 - 2 t) dt; x(0) ~ Uniform(0, 1); A(0) = 0", "exp(A)")(1) == 1


def test_poles_that_may_cancel_are_not_called_infinite():
    text = "dS = S ({} - 1) dN; N ~ Poisson(1); J ~ Exponential(1); S(0) = 1"
    with pytest.raises(eme.NoExactAnswerError, match="no formula is known"):
        eme.moment(eme.parse(text.format("(1 - exp(-J))/J")), "S")
    assert moment(text.format("(1 + J)/J"), "S")(1) == math.inf
