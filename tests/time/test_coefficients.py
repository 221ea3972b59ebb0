"""Coefficients that change. Expected values are textbook formulas, or mpmath's quadrature of the explicit solution."""

import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy

import eme
from eme._numbers.balls import precision

t, s = sympy.symbols("t s")
RESONANCE = "dx = v dt; dv = (-v/5 - (1 + e cos(2 t)) x) dt + dW; x(0) = 0; v(0) = 0; e = 1/2"


def moment(model, query, **options):
    return eme.moment(eme.parse(model), query, **options)


def same(result, expected):
    return sympy.simplify(result.to_sympy() - expected) == 0


def test_the_brownian_bridge(backend):
    a, b, end, sigma = sympy.symbols("a b T sigma")
    mean, variance = eme.moment("brownian-bridge", ["X", "Var[X]"], backend=backend)
    assert same(mean, a + (b - a) * t / end)
    assert same(variance, sigma**2 * t * (end - t) / end)
    assert (variance.conditions, variance.validity) == (("t < T",), "proved")


def test_the_diffusion_model():
    signal = sympy.exp(-(t / 10 + sympy.Rational(199, 20) * t**2))
    mean, variance = eme.moment("diffusion-model", ["x", "Var[x]"])
    assert same(variance, 1 - signal)
    assert mean.subs(x_0=2)(0.5) == pytest.approx(2 * math.sqrt(signal.subs(t, 0.5)), rel=1e-14)
    assert str(variance.limit()) == "1"


def test_hull_white():
    a, sigma, start = sympy.symbols("kappa sigma r_0")
    mean, variance, kurtosis = eme.moment("hull-white", ["r", "Var[r]", "Kurt[A]"])
    level = sympy.Integral(sympy.Function("theta")(s) * sympy.exp(a * s), (s, 0, t))
    assert sympy.expand(mean.to_sympy() - sympy.exp(-a * t) * (start + level)) == 0
    assert same(variance, sigma**2 * (1 - sympy.exp(-2 * a * t)) / (2 * a))
    assert (str(kurtosis), mean.parameters) == ("3", ("kappa", "r_0", "theta"))
    with pytest.raises(eme.InputError, match="needs a value for theta"):
        mean.subs(kappa=1, r_0=0)(1)


def test_the_price_of_a_bond_with_a_level_that_changes():
    model = eme.load("hull-white").subs(theta="1/(1 + t)", kappa=1, sigma="1/2", r_0=0)
    mean = mpmath.quad(lambda u: (1 - mpmath.exp(u - 2)) / (1 + u), [0, 2])
    variance = mpmath.quad(lambda u: (1 - mpmath.exp(u - 2)) ** 2 / 4, [0, 2])
    assert eme.moment(model, "E[exp(-A)]")(2) == pytest.approx(math.exp(variance / 2 - mean), rel=1e-13)


def test_an_unknown_function_cancels_in_a_model_that_is_not_gaussian():
    model = "given b(t)\ndx = (b(t) - x) dt + dN; N ~ Poisson(3)"
    assert same(moment(model, "Cumulant[x, 3]"), 1 - sympy.exp(-3 * t))


@pytest.mark.parametrize(
    ("rate", "integral", "is_elementary"),
    [
        ("1/(1 + t)", lambda u: mpmath.log(1 + u), True),
        ("tan(t)", lambda u: -mpmath.log(mpmath.cos(u)), True),
        ("tanh(t)", lambda u: mpmath.log(mpmath.cosh(u)), True),
        ("2 t/(1 + t^2)", lambda u: mpmath.log(1 + u**2), True),
        ("1/(3 (2 + t))", lambda u: mpmath.log(2 + u) / 3, True),
        ("1/(1 + t^2)", mpmath.atan, False),
        ("1 + cos(t)", lambda u: u + mpmath.sin(u), False),
        ("log(1 + t)", lambda u: (1 + u) * mpmath.log(1 + u) - u, False),
        ("sqrt(t)", lambda u: 2 * u**1.5 / 3, False),
    ],
)
def test_a_rate_that_changes(rate, integral, is_elementary):
    mean, variance = moment(f"dx = -({rate}) x dt + dW; x(0) = 1", ["x", "Var[x]"])
    with mpmath.workdps(30):
        end = mpmath.mpf(5) / 4
        expected = mpmath.quad(lambda u: mpmath.exp(2 * (integral(u) - integral(end))), [0, end])
        assert abs(mpmath.mpf(variance.value("5/4", digits=22)) / expected - 1) < 1e-20
        assert mean(1.25) == pytest.approx(float(mpmath.exp(integral(mpmath.mpf(0)) - integral(end))), rel=1e-14)
    assert "Integral" not in str(mean)
    assert ("Integral" not in str(variance)) == is_elementary
    assert float(variance.to_sympy().subs(t, sympy.Rational(5, 4)).evalf(12)) == pytest.approx(float(expected))


def test_an_exponential_of_an_exponential():
    """By the substitution u = exp(-s)."""
    u = sympy.Symbol("u")
    expected = sympy.exp(2 * sympy.exp(-t)) * sympy.integrate(u * sympy.exp(-2 * u), (u, sympy.exp(-t), 1))
    assert same(moment("dx = -exp(-t) x dt + exp(-t) dW; x(0) = 1", "Var[x]"), expected)


def test_equations_that_are_not_triangular_have_values_and_say_why_they_have_no_formula(backend):
    variance = moment(RESONANCE, "Var[x]", backend=backend)
    # By an independent high-precision integration of the three second moments.
    assert variance.value(6, digits=30) == "3.28355176761077115851196575740"
    assert (variance.has_formula, variance.validity, variance.value(0)) == (False, "proved", "0")
    assert "not triangular" in str(variance)
    assert pickle.loads(pickle.dumps(variance))(1.0) == variance(1.0)


def test_a_gaussian_law_has_no_skewness_even_without_a_formula():
    assert str(moment(RESONANCE.replace("x(0) = 0", "x(0) = 1"), "Skew[x]")) == "0"


def test_derivatives_without_a_formula_match_differences():
    variance = moment(RESONANCE, "Var[x]")
    by_amplitude = (variance.subs(e="0.5001")(2) - variance.subs(e="0.4999")(2)) / 2e-4
    assert variance.diff("e")(2) == pytest.approx(by_amplitude, rel=1e-7)
    assert variance.diff("t")(2) == pytest.approx((variance(2.0001) - variance(1.9999)) / 2e-4, rel=1e-7)


@pytest.mark.slow
def test_a_large_system_that_changes():
    """With a rate b(t) for each step, a chain of 24 is a Poisson process in the time ∫b."""
    steps = "\n".join(f"dx{k} = b(t) (x{k - 1} - x{k}) dt; x{k}(0) = 0" for k in range(1, 25))
    last = moment(f"b(t) = 10 + sin(t)\ndx0 = -b(t) x0 dt; x0(0) = 1\n{steps}", "x24", formula=False)
    clock = 20 + 1 - math.cos(2)
    assert last(2) == pytest.approx(math.exp(-clock) * clock**24 / math.factorial(24), rel=1e-13)


@pytest.mark.parametrize(
    ("model", "last", "undefined"),
    [
        ("dx = -x/(1 - t) dt + dW", "0.999", ["1", "2"]),
        ("dx = -x/(1 - 3 t)^2 dt + dW", "0.1", ["1/3", "1"]),
        ("dx = -tan(t) x dt + dW", "1.57", ["pi/2", "2", "2 pi"]),
        ("dx = dW/(1 + cos(t))", "1", ["pi", "4"]),
        ("dx = sqrt(1 - t) dW", "1", ["1.001"]),
        ("dx = sqrt(cos(t)) dW", "pi/2", ["2", "2 pi"]),
        ("dx = (2 - t)/(2 - t) dW", "1.9", ["2", "3"]),
        ("dx = log(2 - exp(t)) dW", "0.5", ["log(2)", "1"]),
        ("0 -> x @ 1 - t/10", "10", ["11"]),
    ],
)
def test_nothing_is_given_past_the_end_of_a_coefficient(model, last, undefined):
    variance = moment(f"{model}\nx(0) = 0", "Var[x]")
    assert float(variance.value(last)) >= 0
    assert [variance.value(time) for time in undefined] == [None] * len(undefined)
    assert (variance.validity, variance.limit().kind) == ("proved", "none")


def test_a_rate_that_touches_zero_goes_on():
    variance = moment("X -> 0 @ (1 + cos(t)) X; X(0) = 5", "Var[X]")
    alive = math.exp(-7 - math.sin(7))
    assert (variance.conditions, variance(7)) == ((), pytest.approx(5 * alive * (1 - alive), rel=1e-14))


def test_a_pole_in_a_branch_that_is_not_taken_does_no_harm():
    variance = moment("dx = piecewise(1/(1 - t), t < 1/2, 2) dW; x(0) = 0", "Var[x]")
    assert (variance(3), variance.conditions) == (11, ())


def test_function_and_plot_end_at_the_pole():
    variance = eme.moment("brownian-bridge", "Var[X]").subs(sigma=1)
    np.testing.assert_equal(variance.function()(np.array([0.5, 3]), T=2), [0.375, np.nan])
    pytest.importorskip("matplotlib")
    assert variance.subs(T=2).plot().get_xlim()[1] == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(("level", "validity"), [("2 + sin(t)", "proved"), ("sin(t)", "assumed")])
@pytest.mark.filterwarnings("ignore::eme.EmeWarning")
def test_what_a_proof_needs_is_checked_at_all_times(level, validity):
    results = moment(f"dv = ({level} - v) dt + sqrt(v) dW/(1 + t); v(0) = 1", ["Var[v]", "Var[v(5 - t)]"])
    assert [result.validity for result in results] == [validity] * 2


@pytest.mark.parametrize(
    ("rate", "time", "integral"), [("abs(sin(t))", 4, 3 + math.cos(4)), ("floor(t)", 2.5, 2), ("t^(1/3)", 8, 12)]
)
def test_taylor_steps_cross_switches_and_start_at_a_branch_point(rate, time, integral):
    mean = moment(f"dx = -{rate} x dt; x(0) = 1", "x", formula=False)
    assert mean(time) == pytest.approx(math.exp(-integral), rel=1e-14)


def test_a_ball_over_a_span_holds_the_values_in_it():
    variance = moment(RESONANCE, "Var[x(t + 1) - x(t)]")
    with precision(64):
        ball = variance._solution.ball_over(Fraction(1), Fraction(101, 100))
    assert all(ball.contains(variance(time)) for time in (1, 1.005, 1.01))
    assert ball.rad() < 0.2


def test_moments_that_do_not_close_are_refused_in_the_users_terms():
    with pytest.raises(eme.NoExactAnswerError, match=r"-x\^3/\(t \+ 1\)") as refusal:
        moment("dx = -x^3/(1 + t) dt + dW", "x^2")
    assert "eme bound" not in str(refusal.value)


def test_a_ramp_with_a_symbolic_slope():
    ramp = moment("dx = min(a t, 1) dt; x(0) = 0", "x")
    assert (str(ramp), ramp.conditions) == ("piecewise(a*t^2/2, t < 1/a, t - 1/(2*a))", ("a > 0",))
    assert list(ramp.function("a")(1, a=np.array([2, 0, -1]))) == [0.75, 0, -0.5]
    assert ramp.diff("a").subs(a=-1)(2) == 2


def test_the_cosine_schedule_ends_at_its_pole():
    variance = moment("b(t) = pi tan((t + 1/9) 9 pi/20) 9/10; dx = -b(t) x/2 dt + sqrt(b(t)) dW; x(0) = 1", "Var[x]")
    assert variance(0.5) == pytest.approx(1 - (math.cos(11 * math.pi / 40) / math.cos(math.pi / 20)) ** 2, rel=1e-14)
    assert variance.value(1) is None


def test_a_divisor_that_jumps_over_zero_is_not_called_a_pole():
    with pytest.raises(eme.NoExactAnswerError, match="cannot be decided"):
        moment("dx = dt/(floor(t) - 1/2); x(0) = 0", "x").value("5/2")


def test_an_undefined_piece_says_why():
    [condition] = moment("0 -> X @ piecewise(1, t < 2, -1); X(0) = 0", "X").conditions
    assert condition.startswith("no rate is negative")
    assert condition.endswith("t = 2")


def test_times_in_any_order_get_the_same_values():
    mean = moment("dx = cos(t)/(2 + cos(t)^3) dt; x(0) = 0", "x")
    for time in (12, 1, 7, 13, 6):
        expected = mpmath.quad(lambda u: mpmath.cos(u) / (2 + mpmath.cos(u) ** 3), range(time + 1))
        assert mean(time) == pytest.approx(float(expected), rel=1e-13)


def test_a_refusal_blames_the_state_that_grows_and_not_a_clock():
    model = eme.parse("0 -> P @ 4; 2 P -> 0 @ exp(-t/10) P (P - 1)/2; P(0) = 3")
    with pytest.raises(eme.NoExactAnswerError, match=r"P\^2") as refusal:
        eme.moment(model, "P")
    assert "exp(-t/10)^2" not in str(refusal.value)


def test_a_root_closes_under_a_changing_coefficient():
    """The process stays positive, so it is a geometric Brownian motion with the rate (1 + t)/2."""
    moment = eme.moment(eme.parse("dx = (1 + t) sqrt(x^2)/2 dt + x/4 dW; x(0) = 1"), "x")
    assert moment(2) == pytest.approx(math.exp(2))
