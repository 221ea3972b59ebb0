"""Each `functions-N.pickle` holds all that the release of format N could make of `functions.py`. Never rewrite one."""

import pickle
from math import cos, e, erf, exp, inf, nan, pi, sqrt
from pathlib import Path

import numpy as np
import pytest

from tests.saved.functions import FUNCTIONS, make
from tests.saved.test_pickles import saved_and_opened

pytestmark = pytest.mark.filterwarnings("ignore::eme.EmeWarning")
STORED = {n: pickle.loads(Path(__file__).with_name(f"functions-{n}.pickle").read_bytes()) for n in (1, 2)}
VARIANCE = (1 - e**-2) / 2  # of dx = -x dt + dW at t = 1
BELL = sqrt(pi) / 2 * erf(1)  # the integral of exp(-t^2) up to 1

# The arguments, and the value by hand. Where a formula is 0/0, the function must still be able to solve again.
VALUES = {
    "no parameter": {(1,): 1 / e},
    "two parameters": {(1, 3, 1): 9 * VARIANCE, (2, 3, 0): 18},
    "a parameter that had a value": {(1, 2): e**-2},
    "a square root": {(1, 1, 3): 3 * sqrt(VARIANCE)},
    "two roots": {(1, 0): cos(1), (1, 2): 2 / e},
    "three roots": {(1, 0): 1 / e, (1, 1): (1 + 2 * exp(-1.5) * cos(sqrt(3) / 2)) / 3},
    "conditions": {(1, 1, 2): 2 - 2 / e, (1, -1, 2): nan, (1, 1, -2): nan},
    "a lag": {(1, 2, 1, 1): VARIANCE / e**2},
    "assumed": {(1, 2): e**-2},
    "watched": {(1, 0): 2.5},
    "a derivative": {(2, 1): -2 / e**2},
    "a chain": {(1, 2): e**-2},
    "a rate with no formula": {(1, 1): exp(-1 - BELL)},
    "a stationary start": {(1, 2): 0.25},
    "an explosion from any start": {(1, 2): e**4, (3, 2): inf},
    "a certain explosion": {(1,): e**2, (3,): inf},
    "values of a variance": {(1,): 3 + VARIANCE / e},
    "pieces": {(0.5, 2): 1, (3, 2): 2},
    "an event": {(1, 2, 1): 10 / e, (2, 1, 1): 10 / e**2 + 5 / e},
    "two times": {(0, 2, 3): 2, (0, 3, 1): 1},
    "a pole": {(1, 2): 0.5, (3, 2): nan},
    "no formula": {(1, 0): BELL},
    "an explosion": {(1, 1): e**2, (1, 3): inf},
    "values alone": {(1,): e**-2 + VARIANCE},
}


def check(name, function):
    for arguments, value in VALUES[name].items():
        np.testing.assert_allclose(function(*arguments), value, rtol=1e-12)


@pytest.mark.parametrize(("release", "name"), [(n, name) for n, stored in STORED.items() for name in stored])
def test_a_function_that_a_release_stored_opens_and_can_be_stored_again(release, name):
    opened = pickle.loads(STORED[release][name])
    check(name, opened)
    assert repr(saved_and_opened(opened)) == repr(opened)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_is_stored_as_plain_data(name):
    check(name, saved_and_opened(make(name)))
