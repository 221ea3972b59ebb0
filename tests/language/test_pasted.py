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
        ("2·5×10−3", "97", "2.5e-3", "1/400"),
    ],
)
def test_a_number_keeps_its_reading_and_the_advice_gives_what_was_meant(typed, released, advice, meant):
    value, [warning] = rate(typed)
    assert value == Fraction(released)
    assert f"makes the value {released};" in warning
    assert f" {advice}" in warning
    assert rate(advice) == (Fraction(meant), [])


@pytest.mark.parametrize(
    ("typed", "released", "damaged", "advice", "meant"),
    [
        ("(1/2)×10−3", "2", "10−3", "10^-3", "1/2000"),
        ("s×103", "412", "103", "10^3", "4000"),
        ("s^-1/2", "1/8", "^-1/2", "^(-1/2)", "1/2"),
        ("[1 + s]2", "10", "2", "^2", "25"),
        ("(2 + s)5", "30", "5", "^5", "7776"),
    ],
)
def test_the_advice_mends_a_part_of_a_formula(typed, released, damaged, advice, meant):
    value, [warning] = rate(typed)
    assert value == Fraction(released)
    assert f" {advice}" in warning
    assert rate(typed.removesuffix(damaged) + advice) == (Fraction(meant), [])


@pytest.mark.parametrize(
    ("typed", "released", "hint"),
    [
        ("0.1    (2.1)", "21/100", "equation's number"),
        ("0.1 [12]", "6/5", "citation"),
        ("0.1[12-14]", "-1/5", "citation"),
        ("1.23(4)", "123/25", "an error"),
        ("1.2(3)×10^-2", "9/250", "an error"),
        ("0.5¹²", "1/4096", "citation"),
        ("10–20", "-10", "range"),
        ("2×10^-3 12", "3/125", "citation"),
        ("0.1–0.5", "-2/5", "range"),
        ("0.1 - 0.5", "-2/5", "range"),
        ("1/14–1/7", "-1/14", "range"),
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
        ("dx = k dt; k = 0.5 d−1", "no unit"),
        ("dx = k dt; k = 0.5 d-1", "no unit"),
        ("dx = k dt; k = 5 M−1 s−1", "no unit"),
        ("0 -> X @ 0.1 s−1", "no unit"),
        ("X -> 0 @ 2 X^1/2", "^(1/2)"),
        ("dx = k dt; k = 0.5ᵃ", "footnote"),
        ("dx = k dt; k = 0.1 Smith 2003", "citation"),
        ("dx = k dt; k = ln 2/5", "ln(...)"),
        ("dx = (μ − σ2/2) dt + σ dW", "σ^2"),
        ("dX t = θ (μ − X t) dt + σ dW t", "dW_t"),
        ("dx_t = x_t^-(J - 1) dN; N ~ Poisson(1); J ~ Normal(0, 1)", "left limit"),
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
        ("(a) dx = -x dt + dW", "starts the line"),
        ("(i) dx = -x dt + dW", "starts the line"),
        ("dx = -a x dt + dW (2.1a)", "equation's number"),
        ("dx = -x4 dt", "x^4"),
        ("dx = k dt; k = 1.5×10ˉ³", "type the formula again"),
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
        *(
            "√4/2",
            "1/3 -1/2",
            "3 (0.5s)",
            "s*10-3",
            "s*103",
            "s^(-1)/2",
            "s^{-1}/2",
            "s⁻¹/2",
            "s^3/2",
            r"\frac{s^1}{2}",
        ),
    ],
)
def test_ordinary_formulas_stay_quiet(typed):
    assert rate(typed)[1] == []


def test_the_values_that_warnings_show_share_one_limit_on_work(monkeypatch):
    monkeypatch.setattr("eme._language.limits.MAX_EXPANSION", 100)
    text = "dx = dW" + "".join(f"\nk{n} = 0.5 [12] (a + b)^3/(a + b)^3" for n in range(20))
    with pytest.warns(eme.EmeWarning) as said, pytest.raises(eme.InputError, match="multiplying"):
        eme.parse(text)
    assert "makes the value 6;" in str(said[0].message)
    assert "makes the value" not in str(said[-1].message)


def test_a_divisor_of_any_length_is_named():
    assert "division by 1e5000" in warnings_of(lambda: eme.parse("dx = k^1/1e5000 dt"))[1][0]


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


@pytest.mark.parametrize("query", ["E[y^2] − E[y]2", "⟨y^2⟩ − ⟨y⟩2", "<y^2> - <y>2", "E[y^2]^1/2"])
def test_a_query_that_lost_an_exponent_is_warned_of(query):
    [warning] = warnings_of(lambda: eme.moment("ou-env", query))[1]
    assert "write ^" in warning


@pytest.mark.parametrize(
    ("values", "count"), [({"k": "5 h"}, 1), ({"k": "5*h"}, 0), ({"k": "5 s"}, 0), ({"k": "5 h", "h": 2}, 0)]
)
def test_a_letter_after_a_given_value_is_a_unit_unless_the_model_has_it(values, count):
    said = warnings_of(lambda: eme.parse("dx = -k x dt + s dW").subs(values))[1]
    assert ["no unit" in warning for warning in said] == [True] * count


@pytest.mark.parametrize(
    ("times", "read", "hints"),
    [("1,000", [1, 0], ["1000"]), ("2:0.1:1", [2], ["start:step:stop"]), ("0.1,0.05,1:1:1", [0.1, 0.05, 1], [])],
)
def test_a_list_of_times_that_looks_like_something_else_is_warned_of(times, read, hints):
    values, said = warnings_of(lambda: eme.moment(eme.parse("dx = dt; x(0) = 0"), "x")(times))
    assert list(values) == read
    assert all(hint in warning for hint, warning in zip(hints, said, strict=True))


def test_a_list_of_times_in_brackets_and_a_decimal_comma_in_a_claim_get_their_causes():
    with pytest.raises(eme.InputError, match="takes no brackets"):
        eme.moment("ou-env", "y")("[1,2]")
    with pytest.raises(eme.InputError, match="decimal comma"):
        eme.verify("ou-env", "E[y] < 0,5")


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


def test_a_left_limit_may_divide_the_left_side():
    assert str(eme.moment(eme.parse("dx_t/x_t^- = dN_t; N ~ Poisson(3); x(0) = 1"), "x")) == "exp(3*t)"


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
        ("k = 0.1 (Smith, 2003)", "citation"),
        ("k = 0.5 (0.1, 0.9)", "range"),
        ("k = 0.5, decay rate", "remark"),
        ("decay rate k = 0.5", "a name is one word"),
        ("k = 0.5 [3], [5]", "citation"),
        ("k = 0.5³,⁴", "citation"),
        ("k = 0.5 [Ref. 3]", "citation"),
        ("k = 0:5", "decimal point"),
        ("k = 1,000", "as 1000"),
        ("k = 1 1/2", "1 + 1/2"),
        ("k := 2", "with = alone"),
        ("k <- 2", "with = alone"),
        ("k = 2 (* rate *)", "starts with #"),
        ("R1: A -> B @ k A", "no label"),
        ("S → I, I → R", "propensity"),
        ("species abundance model", "title or a remark"),
        ("wiener process with drift", "title or a remark"),
        ("dSt = St− dNt; N ~ Poisson(1)", "left limit"),
        ("dy = e−t dt", "exp(-k t)"),
        ("dy = dt + dN^Q; N ~ Poisson(1)", "N_Q ~ Poisson"),
        ("dy = dW̃", "dW_tilde"),
        (r"d y t = σ d W t {\displaystyle dy_{t}=\sigma \,dW_{t}}", "keep only its LaTeX"),
        ("d Y t = − θ Y t d t", "typeset formula"),
        ("d, X => 0", "Catalyst"),
        ("A(b) + B(a) <-> A(b!1).B(a!1) kp, km", "BioNetGen"),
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
