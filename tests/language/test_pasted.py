"""What a PDF, a word processor, a table or a forum does to a model is either read rightly, warned of, or refused."""

import re
import warnings
from fractions import Fraction

import pytest

import eme


def warnings_of(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = action()
    return result, [str(warning.message) for warning in caught]


def rate(typed):
    """The value that k gets, as the mean of x at t = 1."""
    model, said = warnings_of(lambda: eme.parse(f"dx = k dt + s dW; x(0) = 0; s = 4\nk = {typed}"))
    return Fraction(str(eme.moment(model, "x").to_sympy().subs("t", 1))), said


@pytest.mark.parametrize(
    ("typed", "released", "advice", "meant"),
    [
        ("2.5×10−3", "22", "2.5e-3", "1/400"),
        ("2.5 × 10 − 3", "22", "2.5e-3", "1/400"),
        ("2.5*10-3", "22", "2.5e-3", "1/400"),
        ("2.5×10\n−3", "22", "2.5e-3", "1/400"),
        (r"2.5\times10-3", "22", "2.5e-3", "1/400"),
        ("2.5×10+3", "28", "2.5e+3", "2500"),
        ("10−3", "7", "1e-3", "1/1000"),
        ("2.5×103", "515/2", "2.5e3", "2500"),
        ("10(-3)", "-30", "10^(-3)", "1/1000"),
        ("2·5", "10", "2.5", "5/2"),
        ("0·05", "0", "0.05", "1/20"),
    ],
)
def test_a_number_keeps_its_reading_and_the_advice_gives_what_was_meant(typed, released, advice, meant):
    value, [warning] = rate(typed)
    assert value == Fraction(released)
    assert f"makes the value {released};" in warning
    assert f" {advice}" in warning
    assert rate(advice) == (Fraction(meant), [])


@pytest.mark.parametrize(
    ("typed", "released", "hint"),
    [
        ("0.1    (2.1)", "21/100", "equation's number"),
        ("0.1 [12]", "6/5", "citation"),
        ("0.1[12-14]", "-1/5", "citation"),
        ("1.23(4)", "123/25", "an error"),
        ("0.5¹²", "1/4096", "citation"),
        ("2×10^-3 12", "3/125", "citation"),
        ("0.1–0.5", "-2/5", "range"),
        ("0.1 - 0.5", "-2/5", "range"),
        ("10^-3-10^-2", "-9/1000", "range"),
        ("0.1 (0.05–0.2)", "-3/200", "range"),
        ("0.5\t-0.1", "2/5", "range"),
        ("0.5 s−1", "1", "unit"),
        ("0.5 s⁻¹", "1/8", "unit"),
        (r"0.5\,\mathrm{s}^{-1}", "1/8", "unit"),
        ("\u00ad0.5", "1/2", "minus"),
        ("\x1e0.5", "1/2", "minus"),
    ],
)
def test_what_stands_beside_a_value_is_named(typed, released, hint):
    value, [warning] = rate(typed)
    assert value == Fraction(released)
    assert "line 2" in warning
    assert hint in warning


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("dx = k dt; k = 0.5 min^-1", "no unit"),
        ("dx = k dt; k = 10 nM", "no unit"),
        ("dx = k dt; k = 1/day", "no unit"),
        ("dx = k dt; k = 0.5 [1/s]", "no unit"),
        ("dx = k dt; k = 0.1 to 0.5", "remark"),
        ("dx = k dt; k = 0.5 degradation rate", "remark"),
        ("dx = k dt; k = 0.5 (assumed)", "read as a factor"),
        ("dx = k dt; k = 30°", "radians"),
        ("dx = k dt; k = 2.5 x 10^-3", "times sign"),
        ("dx = k dt; k = 2.5D-3", "2.5e-3"),
        ("dx = k dt; k = NaN", "finite"),
        ("dx = kap\u200bpa dt", "U+200B"),
        ("x' = -k x    (2)", "equation's number"),
        ("A -> B @ k A   (3)", "equation's number"),
        ("(2) dx = -x dt + dW", "starts the line"),
        ("2. dx = -x dt + dW", "starts the line"),
        ("- dx = -x dt + dW", "bullet"),
        ("dx = (1 - x)2 dt", "^2"),
        ("dx = Sqrt[2] dW", "sqrt(...)"),
        ("dx = 2im*x o dW", "imaginary"),
        ("x' = 2 (1 - x) + 3 W", "W ~ WhiteNoise"),
        ("Y_t = 2 t + 3 W_t + J_t", "'J_t'"),
        ("dx_t = x_t^- J dN; N ~ Poisson(1); J ~ Normal(0, 1)", "left limit"),
    ],
)
def test_a_slip_gets_one_warning_and_it_is_about_the_slip(text, hint):
    [warning] = warnings_of(lambda: eme.parse(text))[1]
    assert hint in warning


@pytest.mark.parametrize(
    "typed",
    [
        *("2 (1 + s)", "2.5×10^-3", "2.5×10⁻³", "2.5E−3", "2 s", "2*s^-1", "1/s", "2 s-1", "1 - 0.3", "1 – 0.3"),
        *("2·10³", "0.2²", "(0.5)(0.2)", "2 (1/3)", "10 - 3", "2*10 - 3", "1/3 - 1/2", "2×100", "2\u2062s", "2 (s)"),
        *("0.1, (2.1)", r"0.1 \quad (2.1)", "0.5 # s−1 [12]", "10-3s", "2 sqrt(4)", "2 s^2"),
    ],
)
def test_ordinary_formulas_stay_quiet(typed):
    assert rate(typed)[1] == []


@pytest.mark.parametrize("dash", "−–—‐‑‒―⁃﹣˗－\uf02d")
def test_every_dash_is_a_minus(dash):
    assert rate(f"{dash}1e{dash}2") == (Fraction(-1, 100), [])


@pytest.mark.parametrize(
    "action",
    [
        lambda: eme.load("vasicek").subs(kappa="2.5×10−3"),
        lambda: eme.moment("ou-env", "E[y] - 2.5×10−3"),
        lambda: eme.verify("ou-env", "E[y] < 2.5×10−3"),
        lambda: eme.simulate("ou-env", "y", times="10−9", paths=10),
    ],
)
def test_values_queries_claims_and_times_are_checked_too(action):
    assert any("a power of ten" in warning for warning in warnings_of(action)[1])


@pytest.mark.parametrize("word", ["inf", "-Inf", "Infinity", "oo", "nan", "1/inf", "None"])
def test_a_word_for_no_number_is_no_value(word):
    with pytest.raises(eme.InputError, match="finite"):
        eme.load("vasicek").subs(kappa=word)


def test_a_parameter_that_is_called_inf_may_be_given_as_a_value():
    model = warnings_of(lambda: eme.parse("dx = (a + inf) dt; x(0) = 0"))[0]
    assert str(eme.moment(model.subs(a="inf"), "x")) == "2*inf*t"


@pytest.mark.parametrize(("query", "idle"), [("E[Y] - c", []), ("E[Y]", ["'c'"]), ("E[x] - c", [])])
def test_a_definition_that_only_a_query_uses_is_not_idle(query, idle):
    text = "dx = -k x dt + dW; x(0) = 0; Y = x^2 + K; K = 2; c = 3"
    said = warnings_of(lambda: eme.moment(eme.parse(text), query))[1]
    assert [re.search("'.'", warning)[0] for warning in said] == idle


@pytest.mark.parametrize(
    "limit",
    ["x_t^-", "x_t^{-}", "x^-", "x_{t^{-}}", "x(t^-)", "x(t-0)", "xₜ⁻", r"\,x^-_t", r"\,x_t^-\,", r"\,x(t^{-})"],
)
def test_a_left_limit_is_the_state(limit):
    model, said = warnings_of(lambda: eme.parse(f"dx_t = {limit} dN_t; N ~ Poisson(3); x(0) = 1"))
    assert (str(eme.moment(model, "x")), said) == ("exp(3*t)", [])


@pytest.mark.parametrize("driver", ["dWt^Q", "dW_t^ℚ", "dW^*", "dZ_t^Q", "dW_t^{1,Q}", "dW^{Q^T}_t", "dW1t^P"])
def test_a_driver_may_name_its_measure(driver):
    assert str(eme.moment(eme.parse(f"dx = 2 {driver}; x(0) = 0"), "x^2")) == "4*t"


def test_a_count_may_name_its_measure():
    assert str(eme.moment(eme.parse("dx = dN_t^Q; N^Q ~ Poisson(3); x(0) = 0"), "x")) == "3*t"


def test_a_square_may_stand_before_its_time():
    assert str(eme.moment(eme.parse("dx = dW; dy = x²(t) dt; x(0) = 0; y(0) = 0"), "y")) == "t^2/2"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("k = 0.1 ± 0.02", "one number"),
        ("k = 0.1 +/- 0.02", "one number"),
        ("k = 0.1--0.5", "one number"),
        ("k = 0.1 [3,4]", "citation"),
        ("k = 5%", "0.05"),
        ("k = 0.5*", "footnote"),
        ("k ≈ 0.5", "exact"),
        ("k = ∞", "finite"),
        ("k = 0.5 // rate", "starts with #"),
        ("k = 2×10<sup>-3</sup>", "HTML"),
        ("x(1) = 2", "at t = 1: x ="),
        ("Heston's model (1993):", "title or a remark starts with #"),
        ("Table 2 3", "title or a remark starts with #"),
        ("1) k = 2", "number of an item"),
        ("• k = 2", "bullet"),
        ("net = @reaction_network begin\n4, 0 --> x\nend", "Catalyst"),
        ("(k1, k2), A <--> B", "Catalyst"),
        ("J1: P + Q => x", "Antimony"),
        ("S1 -> S2; k1*S1;", "Antimony"),
        ("dv/dt = -v/tau + sigma*xi*tau**-0.5 : volt", "Brian"),
        (r"ItoProcess[\[DifferentialD]y[t] == \[DifferentialD]b[t], y[t], {y, 0}, t]", "Mathematica"),
        ("y'[t] == -y[t]", "Mathematica"),
        ("begin reaction rules", "BioNetGen"),
        ("par k=1", "XPPAUT"),
        ("du[1] = p[1]*u[1];\nprob = SDEProblem(f, g, u0)", "Julia"),
        ("dy = np.sqrt(y) dW", "Python"),
        ("f = @(t,x) -x", "MATLAB"),
    ],
)
@pytest.mark.filterwarnings("ignore::eme.EmeWarning")
def test_a_refusal_gives_the_true_cause(text, cause):
    with pytest.raises(eme.InputError, match=re.escape(cause)) as caught:
        eme.parse(f"dx = -k x dt + dW\n{text}")
    assert caught.value.place.line >= 2


def test_an_error_in_our_own_language_is_not_blamed_on_another():
    with pytest.raises(eme.InputError, match="never closed"):
        eme.parse("dx/dt = -x; at t = 1: x = 0\nA <-> B @ a A, b B\nk = (1")
