"""Equations whose solutions are known, and that are hard on an integrator."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy.stats import poisson

import eme
from eme._approximation.integration import steppers
from eme_backends.progress import watched_by

pytestmark = pytest.mark.filterwarnings("ignore::eme.EmeWarning")


def value(model, query, time, closure="lna"):
    return eme.approximate(eme.parse(model), query, times=time, closure=closure, gap=False).values[0]


@pytest.mark.parametrize(
    ("model", "query", "time", "expected"),
    [
        ("dx = -1e24 x^2 dt; dy = 1e24 x^2 dt; x(0) = 1e-24; y(0) = 0", "y", 3, 0.75e-24),
        ("dx = -x dt; x(0) = 1", "x", 100, math.exp(-100)),
        ("dx = x (1 - x) dt; x(0) = 1e-40", "x", 90, 1 / (1 + 1e40 * math.exp(-90))),
        ("dx = (t - 12) x dt; x(0) = 1", "x", 24, 1),
        ("dx = piecewise(-1, t < 60, 1) x (1 - x) dt; x(0) = 1/2", "x", 110, 1 / (1 + math.exp(10))),
        ("dx = piecewise(-1, t < 400, 1, t < 410, -1) x dt; x(0) = 1", "x", 1000, 0),
        ("dx = (tanh(t) - x) dt; x(0) = 0", "x", 1000, 1),
        ("dx = (2 + tanh((t - 1e7)/1e5) - x) dt; x(0) = 1", "x", math.inf, 3),
        ("dx = dt; x(0) = -1; at t = 3: x = sqrt(x)", "x", 4, 1 + math.sqrt(2)),
        ("dx = 1e9 (y - x) dt; dy = -y dt; x(0) = 0; y(0) = 1", "x", 2, math.exp(-2)),
        ("dx = piecewise(1000, t >= 50 and t < 50.001, 0) dt; x(0) = 1", "x", 100, 2),
        ("dx = piecewise(1, t - 24 floor(t/24) < 0.001, 0) dt; x(0) = 0", "x", 100, 0.005),
        ("dx = (1 + exp(-1e4 (t - 51.3)^2)) dt; x(0) = 0", "x", 100, 100 + math.sqrt(math.pi) / 100),
        ("dx = piecewise(1e300 t/7 + 1/3, t > 9999, 1/7) dt; x(0) = 0", "x", 7, 1),
        ("dx = dt; dy = x^2.7 dt; x(0) = 0; y(0) = 0", "y", 1, 1 / 3.7),
        ("dx = -x dt; x(0) = 1; at t = 1: x = x + 5", "x", 1, 5 + math.exp(-1)),
        ("dx = (piecewise(1, t < 1000, 3) - x) dt; x(0) = 1", "x", math.inf, 3),
        ("dx = (y - x) dt; dy = 1e-6 (2 - y) dt; x(0) = 0; y(0) = 1", "x", math.inf, 2),
        ("dx = -x dt + dW; x(0) = 2; y = x^2", "y", 1, 4 * math.exp(-2)),
    ],
)
def test_rate_equations(model, query, time, expected):
    assert value(model, query, time) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("closure", ["lna", "normal"])
@pytest.mark.parametrize(
    ("rate", "time", "expected"),
    [("t - 15", 30, 1), ("2 sin(t) + (t - 150)/100", 300, math.exp(2 - 2 * math.cos(300))), ("2 sin(t) - 2/3", 900, 0)],
)
def test_what_dies_out_is_told_from_what_comes_back(rate, time, expected, closure):
    assert value(f"dx = ({rate}) x dt; x(0) = 1", "x", time, closure) == pytest.approx(expected, rel=1e-6, abs=1e-200)


@pytest.mark.slow
def test_the_infected_are_not_negative_between_two_epidemics():
    model = "S + I -> 2 I @ S I/1e5; I -> 0 @ I/3; 0 -> S @ 20; S -> 0 @ S/5000; S(0) = 99000; I(0) = 1000"
    assert 0 <= value(model, "I", 3000, "normal") < 1e-9


def test_an_unstable_zero_stays_zero():
    model = "dx = 1e6 (y - x + 1e3 z) dt; dy = (1 - y) dt; dz = 300 z x dt; x(0) = 1; y(0) = 2; z(0) = 0"
    assert value(model, "z", 5) == 0


@pytest.mark.parametrize("closure", ["lna", "normal"])
@pytest.mark.parametrize(
    ("model", "query", "expected"),
    [
        ("dx = dW; x(0) = 1; at t = 1/2: x = 2 x + J; J ~ Normal(1, 2)", "Var[x]", 6.5),
        ("dx = -x dt + dW; x(0) ~ Normal(1, 1)", "Cov[x, x(0)]", math.exp(-1)),
        ("dv = 2 (3 - v) dt + sqrt(v) dW; v(0) ~ stationary", "Var[v]", 0.75),
        ("dS = S (exp(J) - 1) dN; N ~ Poisson(1); J ~ Normal(0, 1/2); S(0) = 1", "S", math.exp(math.expm1(1 / 8))),
        ("dx = dN/(1 + J); N ~ Poisson(1); J ~ Poisson(2); x(0) = 0", "x", -math.expm1(-2) / 2),
        ("dx = dW1; dy = sin(t) dW2; corr(W1, W2) = 1/2; x(0) = 0; y(0) = 0", "Cov[x, y]", (1 - math.cos(1)) / 2),
    ],
)
def test_features_of_models(model, query, expected, closure):
    assert value(model, query, 1, closure) == pytest.approx(expected, rel=1e-7)


def test_a_large_stiff_network_is_solved_by_lyapunov_steps(monkeypatch):
    """The counts of a chain of first-order reactions are Poisson, so each variance equals its mean."""
    monkeypatch.setattr(steppers, "_LARGEST_DENSE", 0)
    model = "0 -> A @ 10; A -> B @ 1e6 A; B -> C @ B; C -> 0 @ C; A(0) = 0; B(0) = 0; C(0) = 0"
    assert value(model, "Var[C]", 2) == pytest.approx(10 * (1 - 3 * math.exp(-2)), rel=1e-5)


def test_implicit_steps_agree_with_the_dense_solver_on_a_nonlinear_network(monkeypatch):
    model = eme.parse("0 -> A @ 10; A <-> B @ 1e5 A, 2e5 B; 2 B -> C @ B^2; C -> 0 @ C; A(0) = 0; B(0) = 0; C(0) = 0")

    def values():
        return eme.approximate(model, "Cov[A, C]", times=[0.3, 1, 4], closure="lna", gap=False).values

    dense = values()
    monkeypatch.setattr(steppers, "_LARGEST_DENSE", 0)
    assert values() == pytest.approx(dense, rel=1e-6)


@pytest.mark.parametrize("size", [40, pytest.param(100, marks=pytest.mark.slow)])
def test_the_far_end_of_a_chain_is_followed_in_few_steps(size):
    """The last count is Poisson, and its mean is 10 times the chance that so many unit delays are over."""
    links = (f"X{n} -> X{n + 1} @ X{n}; X{n + 1}(0) = 0" for n in range(1, size))
    model = "; ".join(["0 -> X1 @ 10; X1(0) = 0", *links, f"X{size} -> 0 @ X{size}"])
    reports = []
    with watched_by(lambda *_: reports.append(1)):
        found = value(model, f"Var[X{size}]", size / 20)
    assert found == pytest.approx(10 * poisson.sf(size - 1, size / 20), rel=1e-6, abs=0)
    assert len(reports) < 30 * size


def test_threads_integrate_side_by_side():
    rates = range(1, 9)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda k: value(f"dx = {k} cos(9 t) x dt; x(0) = 1", "x", 3), rates))
    assert found == pytest.approx([math.exp(k * math.sin(27) / 9) for k in rates], rel=1e-6)


@pytest.mark.parametrize(
    ("model", "time", "closure", "says"),
    [
        ("dx = x^2 dt; x(0) = 1", 2, "lna", "blow up at t = 1;"),
        ("dx = (1 + x^2) dt; x(0) = 0", 10, "lna", "blow up at t = 1.5708;"),  # tan(t)
        ("dx = ((t - 10) x + x^2) dt; x(0) = 0.01", 30, "lna", "blow up at t = 20.67"),  # 1/x is linear
        ("dx = piecewise(-1, t < 400, 100) x dt; x(0) = 1", 404, "lna", "x has fallen too low .* grows again"),
        ("dx = dt; x(0) = -4; at t = 3: x = sqrt(x)", 4, "lna", "negative under a root.* t = 3"),
        ("2 x -> 0 @ x (x - 1); 0 -> x @ 3; x(0) = 0; at t = 0.001: x = 2 x", 0.7, "normal", "mean of x turns"),
        ("2 x -> 0 @ x (x - 1); 0 -> x @ 3; x(0) = 0; at t = 1: x = x - 9", 0.7, "normal", "mean of x turns"),
        (
            "x + S -> 2 x @ S x/100; x -> 0 @ x/3; S(0) = 99; x(0) = 1",
            30,
            "normal",
            "mean of x turns negative at t = 6.2",
        ),
        ("dx = -x/(0.7 - t) dt; x(0) = 1", 1, "lna", "which is 0 at t = 0.7,"),
        ("dx = -x/(0.7 - t)^2 dt; x(0) = 1", 1, "lna", "which is 0 at t = 0.7,"),
        ("dx = dW; x(0) = 0", math.inf, "normal", "not settled.*eme moment is exact"),
        ("dy = -dt; dx = sqrt(y) dt; x(0) = 0; y(0) = 1", 2, "lna", "negative under a root"),
        ("dx = x (exp(J) - 1) dN; N ~ Poisson(1); J ~ Exponential(1.5); x(0) = 1", 1, "normal", "may be infinite"),
    ],
)
def test_breakdowns(model, time, closure, says):
    with pytest.raises(eme.NoExactAnswerError, match=says):
        value(model, "x", time, closure)


@pytest.mark.parametrize("closure", ["lna", "normal"])
@pytest.mark.parametrize("query", ["y", "piecewise(5, x < 0.7)", "piecewise(5, t < 1)"])
def test_a_query_has_no_value_where_none_of_its_branches_holds(query, closure):
    model = "dx = (1 - x) dt + dW/100; x(0) = 0; y = piecewise(5, x < 0.7)"
    assert value(model, query, 0.5, closure) == 5
    assert math.isnan(value(model, query, 2, closure))


def test_the_logarithm_of_zero_has_no_value():
    assert math.isnan(value("dx = -x dt; x(0) = 0", "log(E[x])", 1))


@pytest.mark.parametrize("closure", ["lna", "normal"])
def test_a_pole_at_the_start_is_passed_if_it_is_integrable(closure):
    survival = math.exp(-1)
    weibull = value("X -> 0 @ 0.3 t^(-0.7) X; X(0) = 10", "Var[X]", 1, closure)
    assert weibull == pytest.approx(10 * survival * (1 - survival), rel=1e-7)
    with pytest.raises(eme.NoExactAnswerError, match="undefined at t = 0"):
        value("dx = 1/t dt; x(0) = 1", "x", 1, closure)


def test_other_times_keep_their_values_where_there_is_no_long_run():
    with pytest.warns(UserWarning, match="no value in the long run"):
        result = eme.approximate(eme.parse("dx = x dt + dW; x(0) = 1"), "x", times="inf,1")
    assert math.isnan(result.values[0]) and result.values[1] == pytest.approx(math.e, rel=1e-7)


@pytest.mark.parametrize(
    ("model", "time", "cause"),
    [
        ("dx = (sin(t) - x - x^3) dt + dW; x(0) = 1", "inf", "they keep swinging over the same range"),
        ("dx = v dt; dv = ((1 - x^2) v - x) dt; x(0) = 1; v(0) = 0", 1e6, "steps still to go"),
    ],
)
def test_steady_swings_end_a_run_early(model, time, cause):
    with pytest.raises(eme.NoExactAnswerError, match=cause):
        eme.approximate(eme.parse(model), "x", times=time)


@pytest.mark.slow
def test_swings_that_end_are_followed_to_their_end():
    model = eme.parse("dx = (1 - x + sin(t)/(1 + exp(t - 600))) dt; x(0) = 0")
    assert eme.approximate(model, "x", times="inf").values[0] == pytest.approx(1)


@pytest.mark.slow
def test_what_dies_out_under_forcing_has_the_long_run_0_unless_it_returns():
    assert eme.approximate(eme.parse("dx = (2 sin(t) - 2/3) x dt; x(0) = 1"), "x", times="inf").values == (0,)
    with pytest.raises(eme.NoExactAnswerError, match="grows again"):
        eme.approximate(eme.parse("dx = (sin(t) - 1 + t/1000) x dt; x(0) = 1"), "x", times="inf")


def test_a_tiny_time_is_reached():
    result = eme.approximate(eme.parse("dx = -x^3 dt + dW; x(0) = 0"), "x^2", times="1e-200")
    assert result.values[0] == pytest.approx(1e-200, abs=0, rel=1e-6)
