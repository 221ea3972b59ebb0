"""What a closure took for granted reaches the proof, under every command and beside every other feature."""

import math

import pytest

import eme
from eme._closure.obligations import Integrable, Keeps, OnChain, Premise, of_kind
from eme._solvability.closing import close
from eme_backends.printing import text
from eme_backends.registry import get_backend
from eme_backends.scalars import exp, step, symbol

SWITCH = "0 -> X @ 1 - X; X -> 0 @ X; X(0) = 0"
BESSEL = "dR = 1/R dt + dW; R(0) = 1"
JUMPS = "dx = J dN; N ~ Poisson(1); J ~ Exponential(lam); x(0) = 0"
HESTON = "dS = sqrt(v) S dW1; dv = (1 - v) dt + sqrt(v) dW2; S(0) = 1; v(0) = 1"
LEAVES_THE_HALF_LINE = [
    ("dx = x dW; x(0) = 1; at t = 1: x = x - 1", "E[sqrt(x^2)]"),
    ("dx = x dW; x(0) = 1; at t = 1: x = -x", "E[sqrt(x^2)]"),
    ("dx = sqrt(x^2) dt; x(0) = 1; at t = 1: x = -x", "E[x]"),
    ("dx = 2 sqrt(x) dt; x(0) = 1; at t = 1: x = 0", "E[x]"),
    ("dx = x dW; dy = sqrt(x^2) dt; x(0) = 1; y(0) = 0; at t = 1: x = J x; J ~ Normal(1, 1)", "E[y]"),
    ("dx = t x dW; x(0) = -1; at t = 1: x = -x", "E[sqrt(x(2)^2) x(1/2)]"),
]


def test_each_output_carries_only_what_it_took_for_granted(backend):
    dynamics = eme.parse(f"{SWITCH}; {BESSEL}; {JUMPS}")._specification.dynamics
    closed = close(dynamics, [step(symbol("X") - 1), 1 / symbol("R"), exp(symbol("x"))], get_backend(backend), None)

    def described(output):
        own = closed.obligations([output])
        return (
            {state for chain in of_kind(OnChain, own) for state in chain.states},
            {text(function) for unknowns in of_kind(Integrable, own) for function in unknowns.functions},
            [str(kept.condition) for kept in of_kind(Keeps, own)],
            [str(premise.condition) for premise in of_kind(Premise, own)],
        )

    assert described(0) == ({"X"}, set(), [], [])
    assert described(1) == (set(), {"1/R"}, ["R > 0"], [])
    assert described(2) == (set(), {"exp(x)"}, [], ["lam > 1"])


@pytest.mark.parametrize("more", ["", "; at t = 1: X = 0", "; at t = 1: R = 2 R"])
def test_a_chain_does_not_hide_a_strict_local_martingale(more):
    model = eme.parse(f"{SWITCH}; {BESSEL}{more}")
    with pytest.raises(eme.NoExactAnswerError):
        eme.moment(model, "P(X = 1) + E[1/R]")
    assert eme.check(model, "P(X = 1) + E[1/R]").validity == "assumed"


def test_a_chain_does_not_hide_what_the_law_of_a_jump_needs():
    result = eme.moment(eme.parse(f"{SWITCH}; {JUMPS}"), "P(X = 1) + E[exp(x)]")
    assert "lam > 1" in result.conditions
    assert result(1, lam=3) == pytest.approx((1 - math.exp(-2)) / 2 + math.exp(1 / 2))


def test_a_chain_and_the_other_states_may_each_have_a_proof_of_their_own():
    chain = "0 -> X @ (2 - X) exp(X^2); X -> 0 @ X; X(0) = 0"
    result = eme.moment(eme.parse(f"{chain}; {HESTON}"), "E[X] + E[S]")
    assert result.validity == "proved"
    assert result(1) == pytest.approx(eme.moment(eme.parse(chain), "X")(1) + 1)


@pytest.mark.parametrize(("model", "query"), LEAVES_THE_HALF_LINE)
def test_a_sign_that_an_event_breaks_is_not_taken_for_granted(model, query):
    with pytest.raises(eme.NoExactAnswerError, match=r"not shown that the process keeps .*x [<>]=? 0"):
        eme.moment(eme.parse(model), query)
    assert eme.check(eme.parse(model), query).validity == "assumed"


@pytest.mark.parametrize(("model", "query"), LEAVES_THE_HALF_LINE[:3])
def test_no_other_command_takes_it_for_granted(model, query):
    assert eme.verify(eme.parse(model), f"{query} <= 1/2 + 3 exp(1 - t)").verdict == "unknown"
    with pytest.raises(eme.NoExactAnswerError):
        eme.bound(eme.parse(model), query, times=2)
    with pytest.raises(eme.NoExactAnswerError):
        eme.compare(eme.parse(model), query)
    with pytest.warns(eme.EmeWarning, match="equations are assumed"):
        eme.equations(eme.parse(model), query)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", [BESSEL, f"{BESSEL}; at t = 1: R = 2 R"])
def test_equations_warn_only_where_they_are_not_proved(model):
    assert eme.equations(eme.parse(model), "R^2").constant == (3,)
    with pytest.warns(eme.EmeWarning, match="strict local martingale"):
        eme.equations(eme.parse(model), "1/R")


def test_an_event_that_keeps_the_sign_is_proved():
    size = eme.moment(eme.parse("dx = x dW; x(0) = 1; at t = 1: x = 2 x"), "E[sqrt(x^2)]")
    price = eme.moment(eme.parse(f"{HESTON}; at t = 1: S = 0.9 S"), "S")
    assert (size.validity, size(2), price.validity, price(2)) == ("proved", 2, "proved", 0.9)


def test_a_rule_that_gives_a_polynomial_holds_at_zero_too():
    size = eme.moment(eme.parse("dx = (1 - x) dt + sqrt(x) dW; x(0) = 1; at t = 1: x = 0"), "E[sqrt(x^2)]")
    assert (size.validity, size(2)) == ("proved", pytest.approx(1 - math.exp(-1)))


def test_a_sign_that_the_closure_did_not_use_is_not_asked_for():
    model = "dx = -x dt + sqrt(sqrt(y^2)) dW; dy = -y dt + y dB; x(0) = 1; y(0) = 1; at t = 1: y = -y"
    result = eme.moment(eme.parse(model), "x")
    assert (result.validity, result(2)) == ("proved", pytest.approx(math.exp(-2)))


def test_a_derivative_by_a_count_is_assumed_also_where_a_rate_changes():
    model = eme.parse("X -> 0 @ (1 + t) X; X(0) = n; n = 3")
    with pytest.warns(eme.EmeWarning, match="n is no whole number"):
        assert eme.moment(model, "X").diff("n").validity == "assumed"


RESET = "; dw = 0 dt; w(0) = 0; Z ~ Normal(0, 1); at t = 3/2: w = Z"


def test_a_past_that_an_event_drops_from_the_equations_must_have_a_mean():
    heston, bessel = eme.parse(HESTON + RESET), eme.parse(BESSEL + RESET)
    # S^9 has no mean from t = 0.41 on, and 1/R^3 has none at any t > 0.
    assert eme.moment(heston, "E[w(2) v(1)^9]").validity == "proved"
    assert eme.moment(heston, "E[w(2) S(1)^9]").validity == "assumed"
    assert eme.moment(bessel, "E[w(2) R(1)^9]").validity == "proved"
    with pytest.raises(eme.NoExactAnswerError, match="may have no finite mean"):
        eme.moment(bessel, "E[w(2)/R(1)^9]")


@pytest.mark.slow
def test_a_divisor_in_the_noise_does_not_make_a_bounded_query_defined():
    model = eme.parse("dx = -x^3 dt + x/sqrt(x^2) dW - x dN; N ~ Poisson(1); x(0) = 1")
    found = [eme.bound(model, query, times=["1/10"], digits=1) for query in ("x^2", "x^3/x")]
    assert ["assumed" in str(bound) for bound in found] == [False, True]
