"""Models and queries beyond polynomials, against values that are known in closed form."""

import math
import warnings

import numpy as np
import pytest

import eme

OU = "dx = -x dt + dW; x(0) = 0"
VARIANCE = (1 - math.exp(-2)) / 2
"""Of that process at t = 1."""


def check(model, query, time, expected, *, within=0.0, **options):
    estimate = eme.simulate(eme.parse(model), query, times=time, **{"paths": 2000, **options})
    [value], [error] = estimate.values, estimate.standard_errors
    assert abs(value - expected) <= 4.5 * error + within * abs(expected), estimate
    assert error < 0.1 * abs(expected), f"too vague to check anything: {estimate}"
    return estimate


@pytest.mark.parametrize(
    ("model", "query", "time", "expected"),
    [
        (OU, "E[cos(x)]", 1, math.exp(-VARIANCE / 2)),
        (OU, "E[abs(x)]", 1, math.sqrt(2 * VARIANCE / math.pi)),
        (OU, "P(x > 1/2)", 1, math.erfc(0.5 / math.sqrt(2 * VARIANCE)) / 2),
        ("dx = dW; x(0) = 0", "E[piecewise(log(x)^2, x > 1e9, 1/(1 + floor(x)^2), x > 2e9, 3)]", 1, 3),
        ("dx = dW; x(0) = 0", "E[x(1/2)^2 + x(t - 1) x(2 t)]", 2, 1.5),
        ("dx = dW; x(0) ~ Binomial(10, 1/2)", "Var[x]", 1, 3.5),
        ("0 -> M @ 2; M(0) = 0", "P(M = 0)", 1, math.exp(-2)),
        ("0 -> M @ piecewise(0, t < 1, 5000, t < 1.001, 0); M(0) = 0", "Var[M]", 9, 5),
        ("0 -> M @ 3/(1 + t); M(0) = 0", "M", 2, 3 * math.log(3)),
        ("dx = piecewise(1000, t >= 1 and t < 1.001, 0) dt + dW; x(0) = 1", "x", 2, 2),
        ("dx = -x dt + dW; x(0) = 0; at t = 1: x = 2 x + 5", "x^2", 1, 25 + 4 * VARIANCE),
        ("dx = dW; x(0) = 0; at t = 1/2: x = x + J; J ~ Normal(0, 2)", "Var[x]", 1, 5),
        ("dS = S (exp(J) - 1) dN; N ~ Poisson(1); J ~ Normal(0, 1/2); S(0) = 1", "S", 1, math.exp(math.expm1(1 / 8))),
    ],
)
def test_known_values(model, query, time, expected):
    check(model, query, time, expected)


def test_a_pendulum_reaches_its_boltzmann_law():
    angle = np.linspace(-math.pi, math.pi, 400, endpoint=False)
    density = np.exp(2 * np.cos(angle))
    model = "dx = v dt; dv = (-v - sin(x)) dt + dW; x(0) = 1; v(0) = 0"
    check(model, "E[cos(x)]", 10, (np.cos(angle) * density).sum() / density.sum(), step=0.05)


def test_rates_that_jump_in_time_are_sampled_exactly():
    assert check("0 -> M @ 1 + floor(t); M(0) = 0", "M", 3.5, 8).step is None


@pytest.mark.slow
def test_a_stiff_process_keeps_the_variance_of_its_fast_state():
    model = "dx = 1e7 (y - x) dt + 1000 dW1; dy = -y dt + dW2; x(0) = 5; y(0) = 0"
    estimate = check(model, "Var[x - y]", 1, 0.05, paths=600)
    assert "implicit steps" in str(estimate)


def test_a_fast_state_follows_a_rare_jump():
    model = "dx = 1e7 (g - x) dt; dg = (1 - 2 g) dN; N ~ Poisson(1); x(0) = 0; g(0) = 0"
    check(model, "x^2", 1, VARIANCE, paths=600)


@pytest.mark.parametrize(
    ("model", "query", "says"),
    [
        (OU, "E[sqrt(x)]", "x is negative under a root"),
        ("0 -> M @ 1; M(0) = 0", "E[1/M]", "no finite value on"),
    ],
)
def test_a_query_outside_its_domain_has_no_estimate(model, query, says):
    with pytest.warns(eme.EmeWarning, match=says):
        assert math.isnan(eme.simulate(eme.parse(model), query, times=1, paths=200).values[0])


@pytest.mark.parametrize(
    ("model", "query", "says"),
    [
        (OU, "P(x > 9)", "one outcome on all paths"),
        ("X -> 0 @ 5; X -> X + Y @ X; X(0) = 1; Y(0) = 0", "Y", "propensity of X -> X \\+ Y is negative"),
    ],
)
@pytest.mark.filterwarnings("ignore::eme.EmeWarning")
def test_doubts(model, query, says):
    with pytest.warns(eme.EmeWarning, match=says):
        eme.simulate(eme.parse(model), query, times=1, paths=200)


def test_an_unknown_function_is_refused():
    with pytest.raises(eme.InputError, match=r"needs the function f\(t\)"):
        eme.simulate(eme.parse("given f(t); dx = f(t) dt + dW; x(0) = 0"), "x", times=1)


@pytest.mark.parametrize(
    ("query", "expected"), [("Var[x]", 2e-22), ("Kurt[x]", 3), ("Var[log(x)]", 2e-22 / 16), ("Corr[x, x(1)]", 0.5**0.5)]
)
def test_a_noise_far_below_the_mean_does_not_cancel(query, expected):
    check("dx = 1e-11 dW; x(0) = 4", query, 2, expected, paths=1000)


@pytest.mark.parametrize(
    "query",
    ["E[piecewise(x, t < 1)]", "sqrt(1 - t) x", "sqrt(E[x] - 1)", "log(E[x] - 1)", "piecewise(0, x < 1/2)"],
)
def test_a_query_outside_its_branches_or_roots_has_no_estimate(query):
    with pytest.warns(eme.EmeWarning, match="no estimate at t = 2, where (it is undefined|no condition)"):
        assert math.isnan(eme.simulate(eme.parse(OU), query, times=2, paths=100).values[0])


def test_a_jump_that_no_path_saw_gets_a_warning():
    with pytest.warns(eme.EmeWarning, match="one outcome on all paths"):
        eme.simulate(eme.parse("0 -> X @ 1e-9/(1 + X); X(0) = 0"), "X", times=1, paths=100)


@pytest.mark.filterwarnings("ignore:.*time-step bias")
def test_a_pole_at_the_start_is_integrated_or_refused():
    check("dx = t^(-0.9) dt + dW/10; x(0) = 1", "x", 1, 11, paths=100, step=0.01)
    check("X -> 0 @ 0.3 t^(-0.7) X; X(0) = 10", "X", 1, 10 / math.e, paths=500, step=0.01)
    with pytest.raises(eme.NoExactAnswerError, match="pole at t = 0"):
        eme.simulate(eme.parse("dx = 1/t dt + dW; x(0) = 1"), "x", times=1)


@pytest.mark.parametrize(
    ("model", "query", "time", "expected"),
    [
        ("dp = sqrt(p (1 - p)) dW; p(0) = 0.1", "p", 8, 0.1),  # a martingale
        # Kimura's probability of fixation, (1 - exp(-4 N s p)) / (1 - exp(-4 N s))
        ("dp = p (1 - p)/50 dt + sqrt(p (1 - p)/100) dW; p(0) = 0.1", "p", 800, math.expm1(-0.4) / math.expm1(-4)),
        ("dx = x dt + sqrt(x) dW; x(0) = 0.2", "exp(-x)", 10, math.exp(-0.4)),  # Feller's chance of dying out
    ],
)
def test_paths_end_at_an_edge_that_absorbs(model, query, time, expected):
    with warnings.catch_warnings(action="ignore"):
        estimate = eme.simulate(eme.parse(model), query, times=time, paths=2000)
    assert estimate.values[0] == pytest.approx(expected, abs=4 * estimate.standard_errors[0])


def test_a_drift_out_of_the_domain_is_still_reported():
    with pytest.warns(UserWarning, match="negative under a root"):
        estimate = eme.simulate(
            eme.parse("dx = -dt + sqrt(x) dW; x(0) = 1; dy = x^3 y dt; y(0) = 1"), "y", times=2, paths=200, step=0.01
        )
    assert math.isnan(estimate.values[0])


@pytest.mark.parametrize(
    ("model", "event", "expected"),
    [
        ("dx = sqrt(x) dW; x(0) = 0.1", "x = 0", math.exp(-0.2)),  # Feller's exp(-2 x / t)
        ("dx = -x dt + sqrt(x) dW; x(0) = 0.1", "x = 0", math.exp(-0.2 / math.expm1(1))),
        ("dx = sqrt(x (1 - x)) dW; x(0) = 0.1", "x < 0 or x > 1", 0),
        ("dx = sqrt(x) dW; x(0) = 0.1; at t = 1/2: x = 2 x", "x = 0", math.exp(-0.8 / 3)),  # E[exp(-8 x(1/2))]
        # These edges reflect, and the laws have densities.
        ("dx = (0.1 - x) dt + sqrt(x) dW; x(0) = 0.1", "x <= 0", 0),
        ("dx = (1 - 2 x)/10 dt + sqrt(x (1 - x)) dW; x(0) = 0.5", "x > 0 and x < 1", 1),
    ],
)
def test_a_condition_finds_the_absorbed_paths_at_the_edge(model, event, expected):
    with warnings.catch_warnings(action="ignore"):
        estimate = eme.simulate(eme.parse(model), f"P({event})", times=1, paths=2000, step="1/200")
    assert estimate.values[0] == pytest.approx(expected, abs=4 * estimate.standard_errors[0])


def test_the_domain_of_an_event_is_no_edge():
    # x keeps the sign of sqrt(x(1)) - 0.8, and log(x(1)) is normal with mean -1/32 and deviation 1/4.
    model = eme.parse("dx = x/4 dW; x(0) = 1; at t = 1: x = sqrt(x) - 0.8")
    estimate = eme.simulate(model, "P(x < 0)", times=2, paths=2000)
    expected = math.erfc(-4 * (math.log(0.64) + 1 / 32) / math.sqrt(2)) / 2
    assert estimate.values[0] == pytest.approx(expected, abs=4 * estimate.standard_errors[0])


@pytest.mark.parametrize(
    ("model", "least"),
    [
        ("dx = -dt/20 + sqrt(x) dW; x(0) = 1", math.exp(-2)),  # it reaches 0 sooner than without the drift
        ("dx = sqrt(x) dW; x(0) = 1; at t = 1: x = x - 1/20", math.exp(-2)),
        ("dx = sqrt(x)/100 dt + (x + 1/2) dW; x(0) = 2", 0.1),  # 0.13 without the drift
    ],
)
def test_a_process_that_crosses_an_edge_is_seen_beyond_it(model, least):
    with warnings.catch_warnings(action="ignore"):
        estimate = eme.simulate(eme.parse(model), "P(x < 0)", times=1, paths=2000)
    assert estimate.values[0] > least - 4 * estimate.standard_errors[0]


def test_the_domain_of_an_event_need_hold_at_its_time_only():
    estimate = eme.simulate(eme.parse("dx = x dW; x(0) = 1; at t = 1: x = log(x)"), "x", times=2, paths=2000)
    assert estimate.values[0] == pytest.approx(-1 / 2, abs=4 * estimate.standard_errors[0])


@pytest.mark.parametrize("function", ["sqrt", "log"])
def test_an_event_outside_its_domain_is_reported(function):
    model = eme.parse(f"dx = dW; x(0) = 0; at t = 1: x = {function}(x) + 5")
    with warnings.catch_warnings(record=True, action="always") as caught:
        eme.simulate(model, "x", times=2, paths=200)
    assert any("the event at t = 1 is undefined" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("start", [0, 3])
def test_paths_that_an_event_leaves_without_a_value_are_not_said_to_overflow(start):
    model = eme.parse(f"dx = dW; x(0) = {start}; at t = 1: x = log(x)")
    with warnings.catch_warnings(record=True, action="always") as caught:
        estimate = eme.simulate(model, "x", times=["1/2", 2], paths=5000, step="1/10")
    assert estimate.values[0] == pytest.approx(start, abs=4 * estimate.standard_errors[0])
    assert estimate.overflowed == (0, 0)
    assert any("t = 2, where the event at t = 1 has left some paths" in str(warning.message) for warning in caught)


def test_an_event_is_blamed_only_for_the_states_that_feel_it():
    model = eme.parse("dx = dW; dy = y^2 dt; x(0) = 0; y(0) = 1/2; at t = 1: x = log(x)")
    with warnings.catch_warnings(record=True, action="always"):
        y, x = (eme.simulate(model, query, times=3, paths=50, step="1/100") for query in "yx")
    assert y.overflowed == (50,) and x.overflowed == (0,)


@pytest.mark.slow
def test_a_steep_sigmoid_does_not_overflow():
    model = eme.parse("dx = (tanh(100 t) - x) dt; x(0) = 0")
    assert eme.simulate(model, "x", times=20, paths=10, step="1/10").values[0] == pytest.approx(1, rel=1e-5)


def test_the_exact_value_at_an_event_is_that_after_it():
    estimate = eme.simulate(eme.parse("X -> 0 @ X; X(0) = 10; at t = pi: X = X + 5"), "X", times="pi", paths=100)
    assert estimate.exact_values[0] == pytest.approx(10 * math.exp(-math.pi) + 5)


def test_the_stated_bias_holds_at_a_barrier():
    with pytest.warns(eme.EmeWarning, match="time-step bias"):
        estimate = eme.simulate(eme.parse("dx = (x < 1) dW; x(0) = 0"), "P(x >= 1)", times=1, paths=60_000, step="1/64")
    missed = math.erfc(math.sqrt(1 / 2)) - estimate.values[0]  # by the reflection principle
    assert missed / 2 < estimate.biases[0] < 2 * missed


def test_a_very_late_time_keeps_its_variance():
    check(OU, "x^2", "1e18", 1 / 2, paths=500)
    with pytest.raises(eme.EmeError, match="floating point"):
        eme.simulate(eme.parse(OU), "Cov[x(t), x(t + 1)]", times="1e18")


@pytest.mark.parametrize(("drift", "modes"), [("x - x^3", ["x = -1"]), ("1 - x - x^3", [])])
def test_a_stationary_start_tells_of_a_mode_that_it_missed(drift, modes):
    with warnings.catch_warnings(action="ignore"):
        estimate = eme.simulate(eme.parse(f"dx = ({drift}) dt + dW/10; x(0) ~ stationary"), "x", times=0, paths=100)
    assert [text.split("near ")[1].split(",")[0] for text in estimate.warnings if "also settles" in text] == modes


@pytest.mark.parametrize(
    ("law", "query", "expected"),
    [("Geometric(1e-25)", "x", 1e25), ("Poisson(1e18)", "Var[x]", 1e18), ("Binomial(1e20, 1/2)", "Var[x]", 2.5e19)],
)
def test_draws_past_64_bits(law, query, expected):
    check(f"dx = 0 dt; x(0) ~ {law}", query, 1, expected)
