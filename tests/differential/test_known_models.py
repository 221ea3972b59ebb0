"""The paper's table and the models that people bring, on every backend."""

import pytest

import eme
from eme._crosscheck.suite import SUITE

pytestmark = pytest.mark.differential

BUILT_IN = ["flint", "symengine", "sympy"]

PAPER_SIZES = {
    "ou-env y^2": 8,
    "ou-env y^3": 15,
    "ou-env y^4": 24,
    "ou-env y^5": 35,
    "ou-env y^10": 120,
    "gene x1 x5": 23,
    "gene x5^2": 85,
    "gene x1 x5^2": 115,
    "consensus x1 x2": 3,
    "vehicles p2^2": 13,
    "oscillator x2 x3^2": 6,
    "coupled3d x1^2 x2^2": 3,
}


def compared(name):
    case = SUITE[name]
    return eme.compare(case.model(), case.queries, times=case.times, diff=case.diff, backends=BUILT_IN, strict=True)


def assert_proved(result):
    assert result.agree, str(result)
    assert all(o.taylor_proves and o.mpmath_digits == 50 for o in result.backends if o.status == "agrees"), str(result)


@pytest.mark.parametrize(("name", "size"), PAPER_SIZES.items())
def test_the_table_of_the_paper(name, size):
    result = compared(name)
    assert_proved(result)
    assert (result.answered, result.closure_size) == (3, size)


@pytest.mark.filterwarnings("ignore::eme.EmeWarning")
def test_coupled3d_from_a_start_that_is_not_zero():
    assert_proved(eme.compare(eme.load("coupled3d").subs(x1_0=1, x2_0=2, x3_0="1/2"), "x1^2 x2^2"))


@pytest.mark.parametrize("name", [name for name in SUITE if name not in PAPER_SIZES])
def test_models_beyond_the_paper(name):
    result = compared(name)
    assert result, str(result)
    assert not any(note.startswith("no answer") for note in result.notes), str(result)
    checks = {(o.mpmath_digits, o.taylor_coefficients > 0) for o in result.backends}
    assert checks == {(20, False) if name == "a dose" else (50, True)}, str(result)


def test_the_fast_backends_decline_a_root_in_a_rate():
    result = eme.compare(eme.parse("dx = -sqrt(2) x dt + dW; x(0) = 1"), "Var[x]", backends=BUILT_IN)
    assert_proved(result)
    assert [outcome.status for outcome in result.backends] == ["declined", "declined", "agrees"]
    assert "1 of 3 backends answered" in str(result)
    assert "flint (declined): the rates hold square roots" in str(result)
