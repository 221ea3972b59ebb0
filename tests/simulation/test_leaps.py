"""Processes with too many jumps to sample one by one."""

import math

import numpy as np
import pytest

import eme
from eme._simulation import forecast, jumps

pytestmark = pytest.mark.filterwarnings("ignore:.*one outcome on all paths")

FAMILY = "X -> 2 X @ 2 X; X -> 0 @ X; X(0) = 1"


@pytest.fixture
def few_jumps(monkeypatch):
    """Leaps begin after a thousand jumps, which keeps the tests quick."""
    monkeypatch.setattr(jumps, "MAX_JUMPS", 2000)
    monkeypatch.setattr(forecast, "MAX_JUMPS", 2000)


def assert_near(estimate, expected):
    errors = 4 * np.array(estimate.standard_errors) + 2 * np.array(estimate.biases)
    assert (abs(estimate.values - np.array(expected)) <= errors).all(), estimate
    assert (errors < 0.4 * np.array(expected)).all(), f"too vague to check anything: {estimate}"


def test_a_family_dies_out_while_others_leap(few_jumps):
    queries = ["P(X = 0)", "X", "P(X < 0 or X > floor(X))"]
    extinct, mean, broken = eme.simulate(eme.parse(FAMILY), queries, times=[2, 9], paths=1000)
    assert extinct.scheme == "leaps after t = 2"
    assert_near(extinct, [math.expm1(t) / (2 * math.exp(t) - 1) for t in (2, 9)])  # Kendall's formula
    assert_near(mean, np.exp([2, 9]))
    assert mean.biases[0] == 0 < mean.biases[1]
    assert broken.values == (0, 0)


def test_a_later_time_leaves_an_exact_answer_exact(few_jumps):
    alone, beside = (eme.simulate(eme.parse(FAMILY), "X", times=times, paths=200) for times in ([2], [2, 8]))
    assert alone.step is None
    assert (alone.values[0], alone.standard_errors[0]) == (beside.values[0], beside.standard_errors[0])


def test_a_gene_that_never_came_on_makes_nothing(few_jumps):
    model = eme.parse("0 -> G @ 1 - G; 0 -> P @ 1e6 G; P -> 0 @ P; G(0) = 0; P(0) = 0")
    assert_near(eme.simulate(model, "P(P = 0)", times=1, paths=1000), [math.exp(-1)])


@pytest.mark.parametrize("rate", [1e9, 1e22])
def test_very_many_jumps_keep_their_variance(rate):
    model = eme.parse(f"0 -> X @ {rate}; X -> 0 @ X; X(0) = 0")
    assert_near(eme.simulate(model, "Var[X]", times=1, paths=1000), [-rate * math.expm1(-1)])


@pytest.mark.filterwarnings("ignore:.*time-step bias")
@pytest.mark.slow
def test_a_leap_takes_no_more_than_there_is():
    model = eme.parse("S -> P @ 1e9 (S > 0); S(0) = 500000001; P(0) = 0")
    left, made = eme.simulate(model, ["S", "P"], times=1, paths=50)
    assert (left.values, made.values) == ((0,), (500_000_001,))


@pytest.mark.slow
def test_a_stiff_network_keeps_whole_counts_and_its_total():
    model = eme.parse("A -> B @ 1e6 A; B -> A @ 1e6 B; B -> C @ B; A(0) = 10000; B(0) = 0; C(0) = 0")
    queries = ["A", "Var[A]", "Var[C]", "P(A + B + C = 10000 and A = floor(A))"]
    mean, variance, slow, is_whole = eme.simulate(model, queries, times=1, paths=1000)
    assert mean.scheme == "implicit steps, leaps"
    alive = math.exp(-1 / 2)  # each molecule is on its own, so the counts are binomial
    assert_near(mean, [5000 * alive])
    assert_near(variance, [5000 * alive * (1 - alive / 2)])
    assert_near(slow, [10000 * alive * (1 - alive)])
    assert is_whole.values == (1,)


@pytest.mark.filterwarnings("ignore:.*extreme paths")
def test_a_rare_outbreak_that_the_plan_missed_leaps_too(few_jumps):
    model = eme.parse("0 -> G @ (1 - G)/1000; 0 -> X @ 1e6 G (G > 1/2); G(0) = 0; X(0) = 0")
    estimate = eme.simulate(model, "P(X = 0)", times=1, paths=6000)
    assert estimate.scheme == "leaps"
    assert_near(estimate, [math.exp(-1 / 1000)])


def test_small_jumps_in_proportion_to_a_price_leap():
    model = eme.parse("dS = S/100000 dN - S/100000 dM; N ~ Poisson(1e9); M ~ Poisson(1e9); S(0) = 1")
    assert_near(eme.simulate(model, "Var[S]", times=1, paths=1000), [math.expm1(0.2)])


def test_scarce_molecules_that_turn_over_too_often_are_refused(few_jumps):
    with pytest.raises(eme.EmeError, match="cannot leap"):
        eme.simulate(eme.parse("0 -> X @ 1e7; X -> 0 @ 1e7 X; X(0) = 0"), "P(X = 0)", times=1, paths=20)
