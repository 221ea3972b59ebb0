"""The warnings about what no gap sees, against master equations."""

import numpy as np
import pytest
from scipy.linalg import expm

import eme

pytestmark = pytest.mark.filterwarnings("ignore::eme.EmeWarning")

SCHLOEGL = "0 -> X @ 200 + 0.015 X (X - 1); X -> 0 @ 3.5 X + X (X - 1) (X - 2)/60000; X(0) = 80"
TOGGLE = "0 -> X @ 400/(1 + (Y/100)^3); X -> 0 @ X; 0 -> Y @ 400/(1 + (X/100)^3); Y -> 0 @ Y; X(0) = 400; Y(0) = 5"
INERTIA = "dx = v dt; dv = (x - x^3 - v/2) dt + 0.2 dW; x(0) = 1; v(0) = 0"
LOGISTIC = "X -> 2 X @ 2 X; X -> 0 @ X + X^2/100; X(0) = 100"
SIS = "S + I -> 2 I @ S I/100; I -> S @ I; S(0) = 100; I(0) = 100"
SEIS = "S + I -> E + I @ S I/100; E -> I @ 2 E; I -> S @ I; S(0) = 100; E(0) = 50; I(0) = 100"
FLAT = "0 -> X @ 6; X -> 0 @ Y X/(X + 1/50); 0 -> Y @ X; Y -> 0 @ Y; X(0) = 6; Y(0) = 6"


def warnings_of(model, query, time, **options):
    return eme.approximate(eme.parse(model), query, times=time, **options).warnings


@pytest.mark.parametrize(
    ("model", "query", "early", "late", "cause"),
    [
        (SCHLOEGL, "X", 0.5, "inf", "second stable state, near X = 570"),
        (TOGGLE, "X", 10, "inf", "second stable state"),
        ("dx = (x - x^3 - 1/10) dt + 0.2 dW; x(0) = 1", "x", 0.5, 1e4, "second stable state, near x = -1.05"),
        ("dx = (x - x^3) dt + 0.2 dW; x(0) ~ Normal(0.5, 0.2)", "x", 0.1, 5, "second stable state"),
        (INERTIA, "x", 1, 1e4, "second stable state, near x = -1"),
        (LOGISTIC, "X", 100, "inf", "X can die out"),
        (SIS, "S", 100, "inf", "I can die out"),
        (SEIS, "I", 100, "inf", "I and E can die out"),
        (FLAT, "Var[X]", 0.05, 4, "the rate of X -> 0 bends within the spread of X"),
    ],
)
def test_a_cause_is_named_once_it_can_matter(model, query, early, late, cause):
    assert warnings_of(model, query, early) == ()
    [warning] = warnings_of(model, query, late)
    assert cause in warning
    assert "eme simulate" in warning


@pytest.mark.parametrize(
    ("model", "query"),
    [
        ("dx = -(x + x^3) dt + sqrt(2) dW; x(0) = 0", "x^2"),
        ("dx = (x - x^3) dt; x(0) = 1/2", "x"),  # no noise leads to the other well
        ("dx = (x - x^3) dt + x/4 dW; x(0) = 1", "x"),  # nor does a noise that vanishes between them
        ("dx = (x - x^3 - 1/5) dt + 0.1 dW; x(0) = -1", "x"),  # the other well is far shallower
        ("dx = x (1 - x) dt + x/4 dW; x(0) = 1", "x"),  # 0 is never reached
        ("X -> 2 X @ 2 X; 2 X -> X @ X (X - 1)/50; X(0) = 100", "X"),  # the last one cannot die
        ("X -> 2 X @ X; X -> 0 @ 2 X + X^2/50; X(0) = 50", "X"),  # the closure dies out too
        ("0 -> X @ 5; X -> 2 X @ 2 X; X -> 0 @ X + X^2/100; X(0) = 100", "X"),
        ("0 -> S @ 5; S + E -> C @ S E/10; C -> E @ C; S(0) = 0; E(0) = 20; C(0) = 0", "S"),  # E + C is conserved
        ("0 -> X @ 500/(1 + (X/200)^2); X -> 0 @ X; X(0) = 100", "X"),
    ],
)
def test_one_mode_needs_no_warning(model, query):
    assert warnings_of(model, query, [1, "inf"]) == ()


@pytest.mark.parametrize("closure", ["lna", "log-normal"])
def test_every_closure_is_watched(closure):
    assert any("second stable state" in warning for warning in warnings_of(SCHLOEGL, "X", "inf", closure=closure))


def test_a_stationary_start_is_in_both_wells_at_once():
    [warning] = warnings_of("dx = (x - x^3) dt + 0.2 dW; x(0) ~ stationary", "x", 1)
    assert "second stable state" in warning


def random_birth_and_death(random):
    size, steepness, start = random.integers(25, 50), random.integers(2, 8), random.uniform(0.2, 1.2)
    birth, death = [
        ("2*X", f"X + X**2/{size}"),
        (f"2*X + {size}/4", f"X + X**2/{size}"),
        (f"{size}/10 + {size}*X**{steepness}/(X**{steepness} + ({size}/2)**{steepness})", "X"),
        (f"{size}/(1 + (2*X/{size})**{steepness})", "X"),
        ("4", f"X/{size} + 4*X/(X + 1/{size})"),
        (f"{size}", f"X**2/{size}"),
    ][random.integers(6)]
    return birth, death, int(start * size), float(random.choice([3, 1e6]))


@pytest.mark.slow
def test_an_error_far_beyond_its_gap_comes_with_a_warning():
    random, counts = np.random.default_rng(1), np.arange(140.0)
    far_off, misses, close, false_alarms = 0, 0, 0, 0
    for _ in range(44):
        birth, death, start, time = random_birth_and_death(random)
        up, down = (eval(rate, {"X": counts}) + 0 * counts for rate in (birth, death))  # noqa: S307
        generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
        truth = expm(time * (generator - np.diag(generator.sum(axis=1))))[start] @ counts
        model = eme.parse(f"0 -> X @ {birth}; X -> 0 @ {death}; X(0) = {start}".replace("**", "^"))
        try:
            result = eme.approximate(model, "X", times=time)
        except eme.NoExactAnswerError:
            continue
        error, gap = abs(result.values[0] - truth), result.gaps[0]
        if error > 5 * gap + 1e-4 * truth:
            far_off, misses = far_off + 1, misses + (not result.warnings)
        elif error <= gap:
            close, false_alarms = close + 1, false_alarms + bool(result.warnings)
    assert far_off >= 5
    assert close >= 10
    assert misses == 0
    assert false_alarms <= close / 4
