"""Questions at the edge of a hypothesis: a law outside a region, a chance of 0, a sign that is open, a hidden pole."""

import math

import pytest

import eme
from eme import NoExactAnswerError

CANCELLED = "E[sqrt(x)^2 - x]"


def test_a_kept_region_need_not_hold_the_stationary_law():
    repelled = "dx = (1 + x) dt; x(0) ~ stationary"  # which sits at -1
    with pytest.raises(NoExactAnswerError, match="stationary law lies where"):
        eme.moment(eme.parse(repelled), CANCELLED)
    with pytest.raises(NoExactAnswerError, match="stationary law lies where"):
        eme.moment(eme.parse(f"{repelled}; dy = dt; y(0) = x(0)"), "E[sqrt(y)^2 - y]")


def test_a_region_holds_the_law_that_attracts():
    found = eme.moment(eme.parse("dx = (1 - x) dt + sqrt(x) dW; x(0) ~ stationary"), CANCELLED)
    assert (str(found), found.validity) == ("0", "proved")


@pytest.mark.parametrize(("size", "needs"), [("B J", ["p > 0"]), ("(1 - B) J", ["p < 1"]), ("(1 + B) J", [])])
def test_a_heavy_jump_states_that_it_can_be_drawn(size, needs):
    model = eme.parse(f"dx = {size} dN; N ~ Poisson(1); B ~ Bernoulli(p); J ~ Exponential(1); x(0) = 0")
    assert list(eme.moment(model, "E[exp(2 x)]").conditions[:-1]) == needs


@pytest.mark.parametrize(
    ("query", "value", "needs"),
    [
        ("sqrt(E[x])", "sqrt(a)", ("a > 0",)),
        ("sqrt(E[x])^2", "a", ("a > 0",)),
        ("log(E[x])", "log(a)", ("a > 0",)),
        ("sqrt(E[x] - a)", "0", ("a < 1",)),  # the mean is a + (1 - a) exp(-t)
        ("sqrt(2 Var[x])", "1", ()),
    ],
)
def test_a_long_run_states_the_sign_of_its_radicand(query, value, needs):
    limit = eme.moment(eme.parse("dx = (a - x) dt + dW; x(0) = 1"), query).limit()
    assert (str(limit), limit.conditions) == (value, needs)


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("t/t >= 1", "unknown"),
        ("1/(1/t) >= 0", "unknown"),
        ("E[x]/E[x] >= 1", "unknown"),  # the mean is 1 - t
        ("E[x] E[x]^(-1) >= 1", "unknown"),
        ("E[x^2]/E[x^2] >= 1", "proved"),
        ("(1 + t)/(1 + t) >= 1", "proved"),
    ],
)
def test_a_claim_is_undefined_where_a_cancelled_divisor_is_zero(claim, verdict):
    assert eme.verify(eme.parse("dx = -dt + dW; x(0) = 1"), claim).verdict == verdict


def test_check_closes_what_moment_answers():
    model = eme.parse("dx = (1 + t) sqrt(x^2) dt + x dW; x(0) = 1")
    assert eme.moment(model, "E[x]")(1) == pytest.approx(math.exp(1.5))
    assert eme.check(model, "E[x]").query_closes is True


@pytest.mark.parametrize(("start", "words"), [("0", "unless x rests"), ("a", "unless x rests"), ("1", "is not finite")])
def test_no_explosion_is_claimed_of_a_state_that_may_rest(start, words):
    with pytest.raises(NoExactAnswerError, match=words):
        eme.moment(eme.parse(f"dx = -x dt + sqrt(x) dW; x(0) = {start}"), "E[exp(4 x(2))]")
