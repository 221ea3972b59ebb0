"""What a query needs of its means holds as the query is written, whatever cancels."""

import math

import pytest

import eme

FALLING = eme.parse("dx = -dt + dW; x(0) = 1")  # E[x] = 1 - t and Var[x] = t


@pytest.mark.parametrize("query", ["sqrt(E[x])^2", "exp(log(E[x]))", "E[x]^(1/3) E[x]^(2/3)", "E[x] + 0 sqrt(E[x])"])
def test_a_root_that_cancels_still_needs_its_domain(query):
    moment = eme.moment(FALLING, query)
    assert moment(0.25) == 0.75 and math.isnan(moment(2))
    assert moment.limit().kind == "none"


def test_only_a_logarithm_excludes_zero():
    assert eme.moment(FALLING, "sqrt(E[x])^2")(1) == 0
    assert math.isnan(eme.moment(FALLING, "exp(log(E[x]))")(1))


@pytest.mark.parametrize(
    ("query", "same"), [("Std[x]^2", "Var[x]"), ("sqrt(Var[x])^2", "Var[x]"), ("sqrt(E[x^2])^2", "x^2")]
)
def test_what_cannot_be_negative_needs_nothing(query, same):
    assert str(eme.moment(FALLING, query)) == str(eme.moment(FALLING, same))


def test_a_function_of_a_wave_swings_only_if_the_wave_is_in_it():
    limit = eme.moment(eme.parse("dx = y dt; dy = -x dt; dz = a dt; x(0) = 1; y(0) = 0"), "sin(a E[x])").limit()
    assert (limit.kind, limit.conditions) == ("none", ("a != 0",))


def test_the_floor_of_a_whole_number_in_disguise_is_not_guessed():
    """The argument rises to 0, so the limit is -1 and not the floor of 0."""
    model = eme.parse("dx = -x dt; dy = 0 dt; x(0) = 1; y(0) = sin(2) - 2 sin(1) cos(1)")
    with pytest.raises(eme.EmeError, match="cannot be determined"):
        eme.moment(model, "floor(E[y] - E[x])").limit()
