"""Like parts. The references are derived by hand, or are SciPy's exponential of the equations as they were written."""

import random
from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy.linalg import expm

import eme
from eme._closure.symmetry import lumped
from eme_backends.forms import LinearSystem


def particles(size, start="= 0", more=""):
    states = range(1, size + 1)
    mean = f"m = ({' + '.join(f'x{n}' for n in states)})/{size}"
    return "\n".join([mean, *(f"dx{n} = k (m - x{n}) dt + s dW{n}; x{n}(0) {start}" for n in states), more])


def dense(rows, size):
    return np.array([[float(row.get(j, 0)) for j in range(size)] for row in rows])


def outputs_at_one(system):
    size = len(system.rows)
    return dense(system.outputs, size) @ expm(dense(system.rows, size)) @ np.array(system.start, dtype=float)


@pytest.mark.parametrize("size", [10, 40])
@pytest.mark.parametrize(("start", "variance"), [("= 0", 0), ("~ Normal(1, 1)", 1)])
def test_particles_drawn_to_their_mean(size, start, variance):
    # The mean is a Brownian motion, and the distance from it an independent Ornstein-Uhlenbeck process.
    k, s, t = sympy.symbols("k s t")
    decay = sympy.exp(-2 * k * t)
    expected = (variance + s**2 * t + (size - 1) * (variance * decay + s**2 * (1 - decay) / (2 * k))) / size
    assert sympy.expand(eme.moment(eme.parse(particles(size, start)), "Var[x1]").to_sympy() - expected) == 0


def test_queries_that_read_every_particle():
    mean, distance = eme.moment(eme.parse(particles(25)).subs(k=2, s=5), ["Var[m]", "Spectrum[x1 - m, 1]"])
    assert (mean(3), distance(3)) == pytest.approx((3, 24 / 5))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("x7(0) = 0", "x7(0) = 1"),
        ("s dW7;", "2 s dW7;"),
        ("s dW7;", "s dW1;"),
        ("(m - x7)", "(m - x7 + x3 - x4)"),
        ("(m - x", "(m + x1/2 - x"),
        ("= 0", "~ Normal(1, 2)"),
    ],
)
def test_a_symmetry_that_is_just_broken(old, new):
    model = eme.parse(particles(25).replace(old, new)).subs(k=1, s=1)
    query = "E[x1 x7 + 2 x3^2 + 3 x7^2 + 5 x4 x25]"
    drift = np.array(eme.equations(model, [f"x{n}" for n in range(1, 26)]).matrix, dtype=float)
    assert drift.shape == (25, 25)
    noise, mean, spread = np.eye(25), np.zeros(25), np.zeros((25, 25))
    match new:
        case "x7(0) = 1":
            mean[6] = 1
        case "2 s dW7;":
            noise[6, 6] = 2
        case "s dW1;":
            noise[6] = noise[0]
        case "~ Normal(1, 2)":
            mean, spread = mean + 1, float(eme.moment(model, "Var[x1]")(0)) * np.eye(25)
    blocks = expm(np.block([[-drift, noise @ noise.T], [0 * drift, drift.T]]))  # Van Loan's method
    flow = blocks[25:, 25:].T
    second = flow @ blocks[:25, 25:] + flow @ (spread + np.outer(mean, mean)) @ flow.T
    expected = second[0, 6] + 2 * second[2, 2] + 3 * second[6, 6] + 5 * second[3, 24]
    assert eme.moment(model, query, formula=False)(1) == pytest.approx(expected, rel=1e-10)


def test_a_ring_is_lumped_by_distance():
    rows = [{(i - 1) % 12: Fraction(1), i: Fraction(-2), (i + 1) % 12: Fraction(1)} for i in range(12)]
    system = LinearSystem(rows, [Fraction(i == 0) for i in range(12)], [{i: Fraction(1)} for i in range(12)])
    assert len(lumped(system).rows) == 7
    assert outputs_at_one(lumped(system)) == pytest.approx(outputs_at_one(system))


def test_lumping_keeps_the_outputs():
    draw, shrunk = random.Random(0), 0
    for _ in range(300):
        rows = [{j: Fraction(draw.choice([1, 1, 1, -1])) for j in draw.sample(range(9), 2)} for _ in range(9)]
        start = [Fraction(draw.random() < 0.9) for _ in rows]
        system = LinearSystem(rows, start, [{i: Fraction(1)} for i in range(9)])
        shrunk += len(lumped(system).rows) < 9
        assert outputs_at_one(lumped(system)) == pytest.approx(outputs_at_one(system), abs=1e-12)
    assert shrunk > 30
