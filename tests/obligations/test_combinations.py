"""Properties that hold for every mix of features: chains, lifted functions, transforms, events, changing coefficients,
several times, derivatives and stationary starts. Each seed draws one mix."""

import math
import random
import warnings
from typing import NamedTuple

import pytest

import eme
from eme._exact.discharge import MayNotExistError

TIMES = (0.75, 1.5)
SEEDS = range(12)
NOT_CLOSED, IN_DOUBT, ASSUMED, PROVED = range(4)

# The state is {x}, any helper is {y}, and {k} is a rate, which may change in time.
PROCESSES = [
    ("d{x} = {k} (1 - {x}) dt + dW{x}; {x}(0) = 1", ["exp({x}/2)", "cos({x})^2", "exp(-{x}^2)"]),
    ("d{x} = {k} (1 - {x}) dt + dW{x}; {x}(0) ~ Uniform(0, 1)", ["exp({x}/2)", "{x}^2 exp(-{x})"]),
    ("d{x} = {k} (1 - {x}) dt + dW{x}; {x}(0) ~ stationary", ["exp({x}/2)", "{x}^4"]),
    ("d{x} = {k} (1 - {x}) dt + sqrt({x}) dW{x}; {x}(0) = 1", ["exp(-{x})", "sqrt({x}^2)"]),
    ("d{x} = {k} (1 - {x}) dt + sqrt({x}) dW{x}; {x}(0) ~ stationary", ["exp(-{x})", "{x} exp(-{x})"]),
    ("d{x} = {k} {x}/4 dt + {x}/2 dW{x}; {x}(0) = 1", ["sqrt({x}^2)", "log({x})^2", "1/{x}^2", "sqrt({x})"]),
    ("d{x} = {k} {x} (1 - {x}) dt + {x}/2 dW{x}; {x}(0) = 2", ["1/{x}", "1/{x}^2"]),
    ("d{x} = {k} sqrt({x}^2)/2 dt + {x}/4 dW{x}; {x}(0) = 1", ["sqrt({x}^2)"]),
    ("d{x} = 1/{x} dt + dW{x}; {x}(0) = {k0}", ["1/{x}", "1/sqrt({x}^2)"]),
    ("0 -> {x} @ {k} (2 - {x}); {x} -> 0 @ {x}; {x}(0) = 1", ["1/(1 + {x}^2)", "max({x}, 1)"]),
    ("2 {x} -> 0 @ {k} {x} ({x} - 1)/8; {x}(0) = 4", ["max({x}, 1)", "2^{x}"]),
    ("0 -> {x} @ {k}; {x} -> 0 @ {x}; {x}(0) = 1", ["(1/2)^{x}", "{x}^4"]),
    ("d{x} = J{x} dN{x}; N{x} ~ Poisson({k}); J{x} ~ Exponential(5); {x}(0) = 1", ["exp({x})", "{x}^2 exp({x})"]),
    (
        "d{x} = sqrt({y}) {x}/4 dW{x}; d{y} = {k} (1 - {y}) dt + sqrt({y}) dW{y}; {x}(0) = 1; {y}(0) = 1",
        ["sqrt({x})", "log({x})^2", "sqrt({x}^2)"],
    ),
    ("d{x} = {y} dt; d{y} = {k} (1 - {y}) dt + sqrt({y}) dW{y}; {x}(0) = 0; {y}(0) = 1", ["exp(-{x})"]),
]
RATES = ["{k}", "{k}", "{k} (1 + t)", "piecewise({k}, t < 1/2, 2 {k})"]
EVENTS = ["", "", "", "{x} = 2 {x}", "{x} = {x} + 1", "{x} = -{x}", "{x} = {x} - 1", "{x} = 0"]


class Mix(NamedTuple):
    text: str
    query: str
    is_nonnegative: bool


def draw(generator, x="x", y="y", k="k"):
    process, functions = generator.choice(PROCESSES)
    # No law is stationary under a rate that changes.
    rate = k if "stationary" in process else generator.choice(RATES).format(k=k)
    text = process.format(x=x, y=y, k=f"({rate})", k0=k) + f"; {k} = 1"
    if event := generator.choice(EVENTS):
        text += "; at t = 1: " + event.format(x=x)
    function = generator.choice(functions)
    nonnegative = [f"E[{function}]", f"E[{function}]", "E[{x}^2]", "Var[{x}]", f"E[({function}) {{x}}(t + 1/2)^2]"]
    query = generator.choice([*nonnegative, "E[{x}]", "Cov[{x}, {x}(1/2)]"])
    return Mix(text, query.format(x=x), query in nonnegative)


def answer(text, query, derivative=None):
    """Returns the grade, and the values if there are any."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eme.EmeWarning)
        try:
            result = eme.moment(eme.parse(text), query)
            result = result.diff(derivative) if derivative else result
            return PROVED if result.validity == "proved" else ASSUMED, [result(time) for time in TIMES]
        except MayNotExistError:
            return IN_DOUBT, None
        except eme.InputError:  # A count has gone negative, which a larger model may only suspect.
            return ASSUMED, None
        except eme.EmeError:
            return NOT_CLOSED, None


def answered(generator, *names, derivative=None, least=IN_DOUBT):
    """Returns the first mix that gets at least this grade, with its grade and its values."""
    while True:
        mix = draw(generator, *names)
        grade, values = answer(mix.text, mix.query, derivative)
        if grade >= least:
            return mix, grade, values


def same(values):
    return pytest.approx(values, rel=1e-11, abs=1e-13, nan_ok=True)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_state_that_is_not_read_changes_nothing(seed):
    generator = random.Random(f"state {seed}")
    derivative = generator.choice([None, "k"])
    mix, grade, values = answered(generator, derivative=derivative)
    other = draw(generator, "u", "v", "c")
    assert answer(f"{mix.text}; {other.text}", mix.query, derivative) == (grade, values and same(values))


@pytest.mark.parametrize("seed", SEEDS)
def test_an_independent_mean_is_only_added(seed):
    generator = random.Random(f"mean {seed}")
    (one, first_grade, first), (other, second_grade, second) = answered(generator), answered(generator, "u", "v", "c")
    grade, values = answer(f"{one.text}; {other.text}", f"{one.query} + {other.query}")
    assert grade <= min(first_grade, second_grade) or values is None
    if values and first and second:
        assert values == same([a + b for a, b in zip(first, second, strict=True)])


@pytest.mark.parametrize("seed", SEEDS)
def test_an_idle_event_changes_nothing(seed):
    generator = random.Random(f"event {seed}")
    derivative = generator.choice([None, "k"])
    mix, grade, values = answered(generator, derivative=derivative)
    idle_grade, idle_values = answer(f"{mix.text}; at t = 1/4: x = x", mix.query, derivative)
    assert idle_grade <= grade
    if values and idle_values:
        assert idle_values == same(values)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_proved_value_has_the_right_sign_and_agrees_with_a_simulation(seed):
    mix, _, values = answered(random.Random(f"simulation {seed}"), least=PROVED)
    assert not mix.is_nonnegative or all(value >= 0 for value in values)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eme.EmeWarning)
        estimate = eme.simulate(eme.parse(mix.text), mix.query, times=TIMES, paths=2000, seed=seed)
    for value, mean, error in zip(values, estimate.values, estimate.standard_errors, strict=True):
        assert math.isfinite(value)
        assert abs(mean - value) <= 5 * error + 0.03 * abs(value) + 1e-9
