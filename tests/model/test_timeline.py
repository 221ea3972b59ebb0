"""The times at which numerical methods stop. Each expected time is the root of an equation that is solved by hand."""

import math
from fractions import Fraction

import pytest

import eme
from eme._model.clocks import without_clocks
from eme._model.loading import specification_of
from eme._model.switches import Switches
from eme._model.timeline import Timeline
from eme_backends.errors import LimitError
from eme_backends.scalars import substitute


def dynamics_of(drift):
    return without_clocks(specification_of(eme.parse(f"dx = ({drift}) dt; x(0) = 0")).dynamics)


def stops(drift, end):
    return [piece.end for piece in Timeline(dynamics_of(drift)).pieces(0, end)][:-1]


def table(count):
    return "piecewise(" + "".join(f"{n % 7}, t < {n + 1}/10, " for n in range(count)) + "2)"


HALF = math.acos(1 - 1 / 2000000)


@pytest.mark.parametrize(
    ("drift", "end", "times"),
    [
        ("piecewise(1, t <= 1, 2, t < 5/2, 0)", 3, [1, 2.5]),
        ("floor(3 - 2 t)", 1.2, [0.5, 1]),
        ("piecewise(1, t - 24 floor(t/24) < 1/1000, 0)", 50, [0.001, 24, 24.001, 48, 48.001]),
        ("piecewise(1, (t - 1)^2 < 1e-10, 0)", 3000, [1 - 1e-5, 1 + 1e-5]),
        (
            "piecewise(1, sin(t) > 1 - 1/2000000, 0)",
            30,
            [math.pi / 2 + 2 * math.pi * n + side * HALF for n in range(5) for side in (-1, 1)],
        ),
        ("piecewise(1, exp(t) > 5, 0)", 1e12, [math.log(5)]),
        ("piecewise(1, 1/(t - 1) > 1000, 0)", 3, [1, 1.001]),
        ("floor(sqrt(t))", 10, [1, 4, 9]),
        ("piecewise(1, t < pi, 0)", 4, [math.pi]),
    ],
)
def test_no_switch_is_missed(drift, end, times):
    assert stops(drift, end) == pytest.approx(times, rel=1e-9)


@pytest.mark.parametrize("drift", ["floor(t)", "piecewise(1, sin(t) > 0, 0)"])
def test_too_many_switches_are_refused_and_never_settle(drift):
    with pytest.raises(LimitError, match="limit of 20,000 times"):
        stops(drift, 1e9)
    assert Timeline(dynamics_of(drift)).last_change() == math.inf


def test_the_last_change_may_be_a_short_pulse():
    last = Timeline(dynamics_of("piecewise(1, (t - 500)^2 < 1e-4, 0)")).last_change()
    assert last == pytest.approx(500.01)


@pytest.mark.slow
def test_short_pulses_are_simulated():
    model = eme.parse("0 -> M @ piecewise(2500, sin(t) > 1 - 1/2000000, 0); M(0) = 0")
    found = eme.simulate(model, "M", times=[30], paths=400, seed=1)
    assert found.values[0] == pytest.approx(5 * 2500 * 2 * HALF, abs=1)


@pytest.mark.parametrize("divisor", ["(t - 1)^2 - 1e-10", "(t - 1)^2", "abs(t - 1)"])
def test_a_pole_is_found_however_narrow(divisor):
    with pytest.raises(eme.NoExactAnswerError, match=r"which is 0 at t = (1|0\.99999),"):
        eme.simulate(eme.parse(f"dx = 1/({divisor}) dt + dW; x(0) = 0"), "x", times=[1000], paths=10)


@pytest.mark.parametrize("drift", [table(20), f"x {table(20)} + piecewise(t, t <= 1, 3)", f"1/(1 + {table(20)})"])
def test_a_staircase_has_the_values_of_its_steps(drift):
    value, switches = dynamics_of(drift).drift["x"], Switches()
    for n in range(22):
        [held], end = switches.held([value], Fraction(n, 10))
        middle = {"t": Fraction(2 * n + 1, 20)}
        assert substitute(held, middle) == substitute(value, middle)
        assert end == (Fraction(n + 1, 10) if n < 20 else None)
    assert switches.staircases


def test_a_long_table_is_simulated_by_its_levels():
    found = eme.simulate(eme.parse(f"dx = {table(70)} dt; x(0) = 0"), "x", times=[8], paths=2)
    assert found.values[0] == pytest.approx(10 * 2.1 + 2)
