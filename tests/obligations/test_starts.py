"""Random and stationary starts, where a query reads them or an event acts on them."""

import math

import pytest

import eme

UNIFORM = "dx = dW; x(0) ~ Uniform(0, 1)"
HEAVY = "dv = (1 - v) dt + v dW; v(0) ~ stationary; "  # an inverse gamma law, with moments of order below 3
CIR = "dv = (1 - v) dt + sqrt(v) dW; v(0) ~ stationary; "  # Gamma(2, 1/2)


# Each value is an integral over the start's density.
@pytest.mark.parametrize(
    ("text", "query", "value"),
    [
        (UNIFORM, "E[x log(1 + x(0))]", 1 / 4),
        (UNIFORM, "E[x/(1 + x(0))]", 1 - math.log(2)),
        (UNIFORM, "E[(x - x(0))^2 log(2 - x(0))]", 2 * (2 * math.log(2) - 1)),
        ("dx = x dW; x(0) ~ Uniform(-2, -1)", "E[x sqrt(x(0)^2)]", -7 / 3),
        ("dx = dW; x(0) ~ Exponential(1); at t = 1: x = x + J; J ~ Normal(0, 1)", "E[x exp(-x(0))]", 1 / 4),
        ("dx = sqrt(v) dW; dv = 0 dt; x(0) = 0; v(0) = 1/J; J ~ Gamma(3, 1)", "E[x^2]", 1),
    ],
)
def test_a_function_of_a_random_start_has_its_mean(text, query, value):
    assert eme.moment(eme.parse(text), query)(2) == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize(
    ("text", "query"),
    [
        ("dx = dW; x(0) ~ Normal(0, 1)", "E[sqrt(x(0)^2)]"),
        ("dx = -x dt + dW; x(0) ~ stationary", "E[x sqrt(x(0)^2)]"),
        ("dx = x dW; x(0) ~ Poisson(1)", "E[x/x(0)]"),
        ("dx = dW; x(0) ~ Exponential(1)", "E[(x(2) - x(1)) exp(x(0))]"),
        # Before the event X is 0 with the chance 1/3, though it is 2 for ever after.
        ("dX = (1 - X) dN - X dM; N ~ Poisson(2 - X); M ~ Poisson(2 - X); X(0) ~ stationary; at t = 1: X = 2", "X/X"),
        # The model may divide its noise by |y|, but the query may not divide by y.
        ("dx = y/sqrt(y^2) dW; dy = -y dN; N ~ Poisson(1); x(0) = 0; y(0) = 1", "E[x^2 y/y]"),
    ],
)
def test_a_query_that_is_undefined_at_some_states_is_refused(text, query):
    with pytest.raises(eme.NoExactAnswerError):
        eme.moment(eme.parse(text), query)


def test_a_start_of_either_sign_refutes_no_true_claim():
    assert eme.verify(eme.parse("dx = dW; x(0) ~ Normal(0, 1)"), "E[sqrt(x(0)^2)] >= 1/2").verdict == "unknown"


def test_a_chain_starts_from_its_law_without_the_events():
    text = "dX = (1 - X) dN - X dM; N ~ Poisson(2 - X); M ~ Poisson(2 - X); X(0) ~ stationary; at t = 1: X = 2"
    mean = eme.moment(eme.parse(text), "X")
    assert (mean(0.5), mean(1.5), mean.validity) == (2 / 3, 2, "proved")


# The equations give E[x] = 0 both times, but the second time |x| has no mean.
@pytest.mark.parametrize(
    ("text", "meets", "misses"),
    [
        (HEAVY + "dx = 0 dt; x(0) = 0; Z ~ Normal(0, 1); at t = 1: x = Z {}", "v^2", "v^3"),
        (HEAVY + "dy = 0 dt; dx = y dB; x(0) = 0; y(0) = 0; at t = 1: y = {}", "v^2", "v^3"),
        (HEAVY + "dx = 0 dt; x(0) = v(0); Z ~ Normal(0, 1); at t = 1: x = Z {}", "x^2", "x^3"),
        (CIR + "dy = 0 dt; dx = y dB; x(0) = 0; y(0) = {}", "sqrt(v(0))", "exp(3 v(0))"),
        (CIR + "dx = 0 dt; Z ~ Normal(0, 1); x(0) = Z {}", "v(0)^9", "exp(3 v(0))"),
    ],
)
def test_a_stationary_law_must_have_the_moments_that_a_mean_of_zero_hides(text, meets, misses):
    assert [eme.moment(eme.parse(text.format(gap)), "x").validity for gap in (meets, misses)] == ["proved", "assumed"]


def test_a_refusal_names_no_guard_that_holds():
    model = eme.parse("dX = (1 + t) (1 - 2 X/(1 + t)) dN; N ~ Poisson(1); X(0) = 0")
    with pytest.raises(eme.NoExactAnswerError, match="keeps X >= 0"):
        eme.moment(model, "E[sqrt(X)^2]")


def test_a_coefficient_can_read_a_start_as_the_error_says():
    with pytest.raises(eme.InputError, match=r"as in dy = 0 with y\(0\) = x\(0\)"):
        eme.parse("dx = x(0) dt; x(0) ~ Normal(0, 1)")
    assert eme.moment(eme.parse("dx = y dt; dy = 0; y(0) = x(0); x(0) ~ Normal(0, 1)"), "x^2")(2) == 9


@pytest.mark.parametrize(
    ("rate", "fires", "rests"),
    [
        ("y - 1); y(0) = {}", "2", "1"),
        ("y); y(0) ~ Poisson({})", "1", "0"),
        ("y - z); dz = 0; z(0) = 1; y(0) = {}", "2", "1"),
    ],
)
def test_a_jump_that_never_fires_makes_no_moment_infinite(rate, fires, rests):
    # From t = log 2 on, one jump at the start has grown enough to have no such moment. Without jumps x stays at 0.
    text = "dx = x dt + J dN; dy = 0; x(0) = 0; J ~ Exponential(1); N ~ Poisson(" + rate
    infinite, constant = (eme.moment(eme.parse(text.format(gap)), "E[exp(x/2)]") for gap in (fires, rests))
    assert (infinite(1), constant(0.5)) == (math.inf, 1)
    with pytest.raises(eme.NoExactAnswerError):
        constant(1)


def test_a_bound_whose_means_cancel_is_refused_with_a_reason():
    with pytest.raises(eme.NoExactAnswerError, match="keeps x != 0"):
        eme.bound(eme.parse(UNIFORM), "E[x/x]", times=[1])
