"""Over many models with known answers, about 95% of the estimates lie within two stated errors."""

import math

import numpy as np
import pytest

import eme
from eme._api.request import read_request
from eme._simulation.experiment import Experiment

E = math.e
KNOWN = {
    "exact jumps": [
        ("0 -> X @ 5; X -> 0 @ X; X(0) = 0", {"X": 5 - 5 / E, "Var[X]": 5 - 5 / E}),
        ("X -> 2 X @ X; X -> 0 @ X; X(0) = 1", {"X": 1, "P(X = 0)": 1 / 2}),
        ("X -> 0 @ X; X(0) = 30", {"Std[X]": math.sqrt(30 / E * (1 - 1 / E)), "X": 30 / E}),
        ("2 X -> 0 @ X (X - 1)/2; X(0) = 2", {"X": 2 / E}),
        ("dx = J dN; N ~ Poisson(4); J ~ Uniform(0, 1); x(0) = 0", {"x": 2, "Var[x]": 4 / 3}),
    ],
    "smooth steps": [
        ("dx = -x dt + dW; x(0) = 1", {"x": 1 / E, "Var[x]": (1 - E**-2) / 2}),
        ("dx = dW; x(0) = 0", {"P(x > 1)": math.erfc(0.5**0.5) / 2, "Corr[x, x(1/2)]": 0.5**0.5}),
        ("dx = x dt + x/2 dW; x(0) = 1", {"x": E, "E[log(x)]": 7 / 8}),
        ("dx = (2 - x) dt + sqrt(x) dW; x(0) = 1", {"x": 2 - 1 / E}),
        ("0 -> X @ 6 t; X(0) = 0", {"X": 3}),
    ],
    "rough steps": [
        ("dx = (x < 1) dW; x(0) = 0", {"P(x >= 1)": math.erfc(0.5**0.5)}),
        ("dx = sqrt(x) dW; x(0) = 1/2", {"P(x = 0)": 1 / E, "x": 1 / 2}),
        ("dx = dW; dT = (x > 0) dt; x(0) = 0; T(0) = 0", {"Var[T]": 1 / 8}),  # Levy's arcsine law
    ],
    "leaps": [
        ("0 -> X @ 1e6; X -> 0 @ X; X(0) = 0", {"X": 1e6 * (1 - 1 / E), "Var[X]": 1e6 * (1 - 1 / E)}),
        ("X -> Y @ X; X(0) = 1e8; Y(0) = 0", {"Y": 1e8 * (1 - 1 / E), "Var[Y]": 1e8 / E * (1 - 1 / E)}),
        ("G -> 0 @ G; 0 -> P @ 1e6 G; G(0) = 1; P(0) = 0", {"P": 1e6 * (1 - 1 / E)}),
    ],
}
SEEDS = {"exact jumps": 20, "smooth steps": 8, "rough steps": 10, "leaps": 4}


def misses(model, answers, seeds):
    """Yields how far each estimate is off, in stated errors. It leaves out the search for an exact value."""
    request = read_request(eme.parse(model), list(answers), "simulate", 1)
    for seed in range(seeds):
        with np.errstate(all="ignore"):
            run = Experiment(request.query, seed, may_leap=True, keeps_samples=False).run(request.times, 400, 1 / 64)
        for [reading], answer in zip(run.readings, answers.values(), strict=True):
            yield abs(reading.value - answer) / (reading.error + reading.bias)


@pytest.mark.parametrize("kind", KNOWN)
def test_stated_errors_are_neither_too_small_nor_idle(kind):
    found = np.array([miss for model, answers in KNOWN[kind] for miss in misses(model, answers, SEEDS[kind])])
    # The share may fall short of 95% by two of its own standard errors.
    assert (found < 2).mean() >= 0.95 - 2 * math.sqrt(0.95 * 0.05 / len(found))
    assert found.max() < 4.5
    assert 0.2 < np.median(found) < 0.9  # it is 0.67 for a normal law, and less where the bias is cautious
