"""Each claim here is false, and would be proved by a rule but for the one hypothesis that it misses."""

from fractions import Fraction

import pytest

import eme
from eme._claims.cover import Cover
from eme._claims.identities import cancelled_means, must_be_positive, slope
from eme._claims.inequality import Truth
from eme._formulas.signs_over_time.spans import Effort
from eme._model.loading import specification_of
from eme._queries.query import MeanTable
from eme._queries.reader import QueryReader, read_query

COIN = "dx = 0; dy = -y dt + dW; x(0) = 2 B - 1; B ~ Bernoulli(1/2); y(0) = 0"
"""x is -1 or 1 for ever."""
WELL = "dx = -x^3 dt + dW; dy = (x - y) dt; x(0) = 0; y(0) = 0"


@pytest.mark.parametrize(
    ("model", "false_claim", "true_claim"),
    [
        # Markov's bound of order 1 needs p >= 0: E[x]/1 is 0 here, and the probability is 1/2.
        (COIN, "P(x >= 1) <= 1/4", "P(x + 1 >= 4) <= 1/4"),
        # Markov's bound needs c > 0: E[x^2]/(-2)^2 is 1/4, and the probability is 1.
        (COIN, "P(x >= -2) <= 1/4", "P(x >= 2) <= 1/4"),
        # Cantelli's bound needs c above the mean.
        (COIN, "P(x + 4 >= 1) <= 1/10", "P(x + 4 >= 7) <= 1/10"),
        # On both sides it needs -c below the mean too.
        (COIN, "P(|x - 9| >= 2) <= 1/10", "P(|x - 9| >= 13) <= 1/10"),
        # Cantelli's bound is attained here, so it shows no strict claim.
        (COIN, "P(x >= 1) < 1/2", "P(x >= 1) <= 1/2"),
        # A small |p| needs only one of its sides to be unlikely, but a large one needs both.
        (COIN, "P(|x + 5| < 2) >= 1/2", "P(|x + 5| < 2) <= 1/2"),
    ],
)
def test_a_tail_bound_needs_each_of_its_hypotheses(model, false_claim, true_claim):
    assert eme.verify(eme.parse(model), false_claim, order=4).verdict != "proved"
    assert eme.verify(eme.parse(model), true_claim, order=4).verdict == "proved"


@pytest.mark.slow
def test_a_tail_bound_keeps_the_domain_of_its_variable_as_written():
    model = eme.parse("dx = -x dt + dW; dy = (x - y) dt; x(0) = 1; y(0) = 0")
    assert eme.verify(model, "P(x >= 9) <= 1/10", order=2).verdict == "proved"
    assert eme.verify(model, "P(sqrt(x)^2 >= 9) <= 1/10", order=2, timeout=8).verdict == "unknown"


def test_an_event_may_hold_a_statistic():
    model = eme.parse("0 -> X @ 1; X(0) = 0")
    assert eme.verify(model, "P(X - E[X] >= 3) <= 1/10", end=1, order=2).verdict == "proved"
    assert eme.verify(model, "P(X - E[X] >= 1) <= 1/10", end=1, order=2).verdict == "unknown"


@pytest.mark.slow
def test_a_slope_of_zero_does_not_make_a_strict_local_martingale_constant():
    assert eme.verify(eme.parse("dx = x^2 dW; dy = x dt; x(0) = 1; y(0) = 0"), "E[x] >= 1", end=1).verdict == "unknown"


def read(model, *texts):
    loaded = specification_of(eme.parse(model))
    return read_query(loaded, map(QueryReader(loaded).parse, texts))


@pytest.mark.parametrize(
    ("model", "text"),
    [(f"{WELL}; at t = 1: x = -x", "E[x]"), (WELL, "E[x] - floor(t)"), (WELL, "E[abs(x)]")],
    ids=["an event", "a step in time", "a kink under noise"],
)
def test_dynkins_formula_is_not_used_across_a_jump_or_a_kink(model, text):
    query = read(model, text)
    assert slope(MeanTable(query), *query.expressions) is None


def test_dynkins_formula():
    query = read(WELL, "E[x^2]", "E[x^4]")
    table, (second, fourth) = MeanTable(query), query.expressions
    found = slope(table, second)
    assert table.query.observables_in(found) == {"E#2": 1 - 2 * query.observables_in(fourth)["E#1"]}


@pytest.mark.parametrize(
    ("radicand", "is_a_variance"),
    [
        ("Var[x] + 2 Var[y]", True),
        ("E[x^2] - 2 E[x]^2", False),
        ("E[x^2] - E[y]^2", False),
        ("Var[x] - Var[y]", False),
        ("Var[x] - 1/1000", False),
        ("Cov[x, y]", False),
    ],
)
def test_only_the_root_of_a_variance_is_defined_without_a_bound(radicand, is_a_variance):
    query = read(WELL, f"sqrt({radicand})")
    assert (list(must_be_positive(query, *query.expressions)) == []) == is_a_variance


def test_a_mean_that_cancels_must_be_shown_to_be_finite():
    query = read(WELL, "E[x^2 + y]", "E[y]", "E[x^2 - y]")
    part, without_the_square, with_it = query.expressions
    assert cancelled_means(query, part, without_the_square) == list(query.observables_in(part))
    assert cancelled_means(query, part, with_it) == []


@pytest.mark.parametrize("time", [0, Fraction(1, 3), 1, 10, 20])
def test_a_cover_judges_each_time_at_which_it_cuts(time):
    def fails_only_then(span):
        if span.is_point:
            return Truth.FAILS if span.low == time else Truth.HOLDS
        return Truth.OPEN if span.high is None or span.low < time < span.high else Truth.HOLDS

    cover = Cover(fails_only_then, Effort())
    cover.run(Fraction(0), Fraction(20))
    assert cover.failure == time
