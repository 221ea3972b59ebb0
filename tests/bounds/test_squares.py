"""Intervals from sums of squares against values found in other ways. One miss is a failure."""

import math
import random
from fractions import Fraction
from itertools import islice, pairwise

import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import eme
from eme._bounds.squares import at_time, over_range
from eme._errors import NotApplicableError
from eme._model.loading import specification_of
from eme._reasons.bounds import Assumption
from eme_backends import get_backend
from eme_backends.errors import LimitError
from eme_backends.progress import watched_by
from eme_backends.scalars import PI, sqrt, symbol

x, y, v, P = map(symbol, "xyvP")
WELL = "dx = (x - x^3) dt + dW; x(0) = 0"
DUFFING = "dx = v dt; dv = (-v - x - x^3) dt + dW; x(0) = 1; v(0) = 0"
WELL_SQUARE = Fraction("0.89346496957423662515457943340145510724916313969488")


def dynamics_of(text):
    return specification_of(eme.parse(text)).dynamics


def assert_holds(model, f, time, value, width, error=1e-18):
    """Every interval holds the value, which is good to `error`, and one is as narrow as `width`. Both are relative."""
    value = Fraction(str(value))
    slack = abs(value) * Fraction(error)
    for found in at_time(dynamics_of(model), f, time, get_backend("flint")):
        assert not found.doubts
        assert found.interval.low <= value + slack and found.interval.high >= value - slack
        if found.interval.width <= width * abs(value):
            return
    pytest.fail(f"no interval was as narrow as {width}")


def mean_under(density, f, points):
    with mpmath.workdps(20):
        return str(mpmath.quad(lambda u: f(u) * density(u), points) / mpmath.quad(density, points))


@pytest.mark.parametrize(
    ("model", "f", "value", "width"),
    [
        (WELL, x * x, WELL_SQUARE, 1e-12),
        ("dx = 1000 (x - x^3) dt + sqrt(1000) dW; x(0) = 0", x * x, WELL_SQUARE, 1e-6),
        ("dx = (x - 10^6 x^3) dt + dW/1000; x(0) = 0", x * x, WELL_SQUARE / 10**6, 1e-6),
        ("dx = (x - x^3/10^8) dt + 10^4 dW; x(0) = 0", x * x, WELL_SQUARE * 10**8, 1e-6),
        ("dx = (x - 100 - (x - 100)^3) dt + dW; x(0) = 0", (x - 100) ** 2, WELL_SQUARE, 1e-6),
        ("dx = (x - pi x^3) dt + dW/sqrt(pi); x(0) = sqrt(2)", PI * x * x, WELL_SQUARE, 1e-6),
        ("dx = (x - x^3) dt + dW; x(0) ~ stationary", x * x, WELL_SQUARE, 1e-3),
        # The density of -x is x exp(-x^2), whose mean is sqrt(pi)/2.
        ("dx = (x^2 - 1) dt + sqrt(-x) dW; x(0) = -1", x / sqrt(PI), Fraction(-1, 2), 1e-6),
        (DUFFING, x * x, "0.28960238631924005806615", 1e-3),
        # The density is 2 - x^2 between the irrational roots of that.
        ("dx = -2 x dt + sqrt(2 - x^2) dW; x(0) = 0", x * x, Fraction(2, 5), 1e-6),
        ("0 -> x @ 1; 2 x -> x @ x (x - 1)/200; x(0) = 2", x, "14.3990107167260759285394", 1e-12),
    ],
)
def test_long_runs_at_any_scale(model, f, value, width):
    assert_holds(model, f, None, value, width)


@pytest.mark.parametrize(("damping", "spring"), [("1", "x"), ("1/10", "4 x"), ("1", "x + x^3")])
def test_the_long_run_of_van_der_pol(damping, spring):
    """The damping takes out on average the energy that the noise puts in, which is 1/8."""
    model = f"dx = v dt; dv = ({damping} (1 - x^2) v - ({spring})) dt + dW/2; x(0) = 1; v(0) = 0"
    assert_holds(model, (x * x - 1) * v * v * Fraction(damping), None, Fraction(1, 8), 1e-3)


def test_a_conserved_total_is_used():
    """G and B are 0 or 1, so the master equation on P < 70 has 140 states."""
    model = "G -> B @ G P/10; B -> G @ B; G -> G + P @ 20 G; P -> 0 @ P; G(0) = 1; B(0) = 0; P(0) = 1"
    rates, counts = np.zeros((2, 70, 2, 70)), np.arange(70)
    rates[1, counts, 0, counts], rates[0, counts, 1, counts], rates[1, counts[:-1], 1, counts[1:]] = counts / 10, 1, 20
    for gene in (0, 1):
        rates[gene, counts[1:], gene, counts[:-1]] = counts[1:]
    rates = rates.reshape(140, 140)
    law = expm((rates - np.diag(rates.sum(axis=1))) * 60)[71]
    assert_holds(model, P, None, law @ np.tile(counts, 2), 1e-5, error=1e-10)


def test_a_long_run_holds_every_stationary_law():
    """Logistic growth stays at 0 if it starts there, and otherwise has the mean 7/8."""
    found = eme.bound(eme.parse("dx = x (1 - x) dt + x/2 dW; x(0) = 1/10"), "E[x]", times="inf")
    assert -1e-3 < float(found.lower[0]) <= 0 and 0.875 <= float(found.upper[0]) < 0.877
    assert "every stationary law" in found.notes[0]


def random_diffusion(rng, kind):
    """A model, its stationary density from the Fokker-Planck equation, and points that split its range."""
    a, b, c, s = (Fraction(rng.randint(*ends), 4) for ends in [(-4, 4), (-6, 6), (2, 8), (3, 8)])
    if kind == "line":
        text = f"dx = ({a} + ({b}) x - ({c}) x^3) dt + sqrt({s}) dW; x(0) = {a}"
        return text, lambda u: mpmath.exp((2 * u * a + u**2 * b - u**4 * c / 2) * (1 / s)), [-8, -2, 0, 2, 8]
    m, n = rng.randint(1, 4), rng.randint(1, 4)
    if kind == "half-line":
        text = f"dx = ({m * s / 2} + ({b}) x - ({c}) x^2) dt + sqrt(({s}) x) dW; x(0) = 1"
        return text, lambda u: u ** (m - 1) * mpmath.exp((2 * u * b - u**2 * c) * (1 / s)), [0, 2, 6, 25]
    text = f"dx = ({m} (1 - x) - {n} x + ({4 * b}) x^2 (1 - x))/2 dt + sqrt(x (1 - x)) dW; x(0) = 1/2"
    return text, lambda u: u ** (m - 1) * (1 - u) ** (n - 1) * mpmath.exp(2 * u * u * b), [0, 1]


@pytest.mark.parametrize("kind", ["line", "half-line", "interval"])
@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 40))])
def test_random_long_runs_against_quadrature(kind, seed):
    rng = random.Random(f"{kind} {seed}")
    text, density, points = random_diffusion(rng, kind)
    shift, power = rng.randint(1, 3), rng.choice([2, 4])
    value = mean_under(density, lambda u: (u + shift) ** power, points)
    assert_holds(text, (x + shift) ** power, None, value, 1e-8, error=1e-16)


def by_collocation(drift, variance, f, start, time):
    """The backward equation on Chebyshev points, with walls so far out that they are never met."""
    count = 120
    points = 6 * np.cos(np.pi * np.arange(count + 1) / count)
    to_series = np.linalg.inv(np.polynomial.chebyshev.chebvander(points / 6, count))
    slope = np.polynomial.chebyshev.chebval(points / 6, np.polynomial.chebyshev.chebder(to_series)).T / 6
    generator = drift(points)[:, None] * slope + variance / 2 * slope @ slope
    generator[[0, -1]] = (drift(points)[:, None] * slope)[[0, -1]]
    return np.polynomial.chebyshev.chebval(start / 6, to_series @ expm(generator * time) @ f(points))


@pytest.mark.parametrize("seed", [*range(2), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 20))])
def test_random_finite_times_against_the_backward_equation(seed):
    rng = random.Random(seed)
    a, b, c, s, start, time = (
        Fraction(rng.randint(*ends), 4) for ends in [(-4, 4), (-4, 4), (2, 6), (2, 6), (-4, 4), (1, 6)]
    )
    value = by_collocation(
        lambda u: float(a) + float(b) * u - float(c) * u**3, float(s), lambda u: (u + 1) ** 2, float(start), float(time)
    )
    text = f"dx = ({a} + ({b}) x - ({c}) x^3) dt + sqrt({s}) dW; x(0) = {start}"
    assert_holds(text, (x + 1) ** 2, time, value, 1e-2, error=1e-7)


@pytest.mark.parametrize(
    ("model", "query", "f", "time"),
    [
        ("dx = -x dt + J dN; N ~ Poisson(2); J ~ Normal(1, 1/2); x(0) ~ Uniform(0, 1)", "x^3", x**3, "1/2"),
        ("dx = -2 x dt + J dN; N ~ Poisson(1 + x); J ~ LogNormal(-1, 1/2); x(0) = 1", "x^2", x * x, "pi/4"),
        ("dx = (x - 3) (-1/2) dt + sqrt(3 - x) dW; x(0) = 1", "x^2", x * x, "1"),
        ("dx = -x dt + dW1; dy = (x - y) dt + dW1 + dW2; x(0) = 1; y(0) ~ Normal(2, 1)", "x y", x * y, "1"),
        ("dx = (t - x) dt + dW; x(0) = 1", "x^2", x * x, "1"),
        ("dx = (sin(t) - x) dt + dW; x(0) = 1", "x^2", x * x, "1"),
        ("dx = -x dt + dW; x(0) ~ Exponential(2)", "x^3", x**3, "0"),
    ],
)
def test_finite_times_against_moments_that_close(model, query, f, time):
    value = eme.moment(eme.parse(model), query).value(time, digits=25)
    assert_holds(model, f, PI / 4 if "pi" in time else Fraction(time), value, 1e-3)


@pytest.mark.parametrize(("push", "force"), [("t", float), pytest.param("sin(t)", math.sin, marks=pytest.mark.slow)])
def test_a_drift_that_changes_with_time(push, force):
    """The Fokker-Planck equation by central differences, from the normal start."""
    u, h = np.linspace(-4, 4, 401, retstep=True)

    def change(t, p):
        return np.convolve(p, [1, -2, 1], "same") / (2 * h * h) - np.gradient((force(t) - u**3) * p, h)

    law = solve_ivp(change, (0, 0.5), np.exp(-2 * u * u), "LSODA", rtol=1e-8, atol=1e-12, lband=1, uband=1).y[:, -1]
    model = f"dx = ({push} - x^3) dt + dW; x(0) ~ Normal(0, 1/2)"
    assert_holds(model, x * x, Fraction(1, 2), law @ u**2 / law.sum(), 0.1, error=1e-3)


def test_two_states_at_a_finite_time():
    assert_holds(DUFFING, x * x, Fraction(1), "0.277603872455", 5e-2, error=1e-11)


@pytest.mark.parametrize(("start", "end", "ceiling"), [(0, None, 1.1), (Fraction(1, 4), 1, 1.2)])
def test_a_range_holds_the_mean_at_every_time(start, end, ceiling):
    """From x(0) = 0 the mean of x^2 rises all the time, so its extremes are at the ends."""
    least, most = (
        WELL_SQUARE if t is None else by_collocation(lambda u: u - u**3, 1, np.square, 0, float(t))
        for t in (start, end)
    )
    ends = Fraction(start), end and Fraction(end)
    found = []
    for enclosure in over_range(dynamics_of(WELL), x * x, *ends, get_backend("flint")):
        found.append(interval := enclosure.interval)
        assert interval.low <= least + 1e-7 and interval.high >= most - 1e-7
        if interval.high < ceiling:
            break
    assert found[-1].high < ceiling
    assert all(a.low <= b.low and b.high <= a.high for a, b in pairwise(found))


def test_a_range_holds_a_peak_inside_it():
    """The mean of y is t exp(-t), which is 1/e at t = 1 and lower at both ends."""
    model = dynamics_of("dx = -x dt + dW/10; dy = (x - y) dt; x(0) = 1; y(0) = 0")
    for found in islice(over_range(model, y, Fraction(0), Fraction(4), get_backend("flint")), 6):
        assert found.interval.low <= 0 and found.interval.high >= 1 / math.e
    assert found.interval.high < 1


@pytest.mark.parametrize(
    ("model", "time", "reason"),
    [
        ("dx = (1 - x^3) dt + x^2 dW; x(0) = 1", None, "no Lyapunov function"),
        ("dx = x^2 dW; x(0) = 1", 1, "no Lyapunov function"),
        ("dx = x^2 dt + dW; x(0) = 0", 1, "no Lyapunov function"),
        ("dx = dW; x(0) = 0", None, "no Lyapunov function"),
    ],
)
def test_refusals(model, time, reason):
    with pytest.raises(NotApplicableError, match=reason):
        next(at_time(dynamics_of(model), x, time and Fraction(time), get_backend("flint")))


@pytest.mark.parametrize(
    ("model", "time", "reason"),
    [
        ("dx = -sin(x) dt + dW; x(0) = 0", 1, "not polynomial"),
        ("dx = (sin(t) - x^3) dt + dW; x(0) = 0", "inf", "changes with time"),
        ("dx = -a x^3 dt + dW; x(0) = 0", 1, "needs a value for a"),
    ],
)
def test_what_the_method_does_not_take_never_reaches_it(model, time, reason):
    with pytest.raises(eme.EmeError, match=reason):
        eme.bound(eme.parse(model), "x^2", times=time)


def test_a_rate_that_may_be_negative_is_a_doubt():
    model = dynamics_of("dx = -x^3 dt + dW + dN; N ~ Poisson(1 + x); x(0) = 0")
    assert next(at_time(model, x, None, get_backend("flint"))).doubts == (Assumption.NO_NEGATIVE_RATE(),)


@pytest.mark.parametrize("noise", ["sqrt(x) dW", "dN; N ~ Poisson(x)"])
def test_a_doubt_that_is_refuted_is_an_error(noise):
    """The drift carries x below 0, where the noise means nothing."""
    with pytest.raises(eme.InputError, match="it is false that no rate and no radicand"):
        eme.bound(eme.parse(f"dx = -(5 + x^3) dt + {noise}; x(0) = 1"), "E[x]", times="inf")


def test_a_start_that_may_lack_moments_is_a_doubt():
    """The density of y falls as y^-10, so the mean of x is infinite at every time."""
    model = "dy = -y dt + sqrt(1 + y^2)/2 dW; dx = (y - x) dt; y(0) ~ stationary; x(0) = y(0)^20"
    assert next(at_time(dynamics_of(model), x, None, get_backend("flint"))).doubts == (Assumption.START_HAS_MOMENTS(),)


def test_a_deadline_stops_the_solver():
    def deadline(stage, done, total):
        if stage == "searching for sums of squares" and done == 2:
            raise LimitError("out of time")

    with pytest.raises(LimitError), watched_by(deadline):
        next(at_time(dynamics_of(WELL), x * x, None, get_backend("flint")))


def test_a_long_run_says_what_it_covers():
    late, early = (eme.bound("double-well", "Var[x]", times=t, digits=2) for t in ("inf", "1/10"))
    assert ("for the limit from the start if" in str(late), early.notes) == (True, ())
