"""The pickles here were written by the release of their format: 1 is 19c04a5, and 2 is 5daab32. Never rewrite one.

Each `-samples` file holds all that its release could make of `samples.py`.
"""

import io
import math
import pickle
import warnings
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sympy

import eme
from eme._saved import kinds
from tests.saved.samples import COUPLING, SAMPLES

pytestmark = pytest.mark.differential
FOLDER = Path(__file__).parent
E = math.e
OU_SQUARE = (1 - E**-2) / 2  # E[x^2] at t = 1, for dx = -x dt + dW from 0


def near(value, expected, tolerance=1e-12):
    return float(value) == pytest.approx(expected, rel=tolerance)


# What a program would do with each sample. With k = 1 the mean of r obeys r' = 2 - r.
USES = {
    "model": lambda r: near(eme.moment(r.subs(k=1), "r")(1), 2 - 2 / E),
    "network": lambda r: near(eme.moment(r, "A")(1), 2 / E),
    "correlated": lambda r: eme.moment(r, "x y")(1) == 0.5,
    "sbml": lambda r: eme.moment(r, "X")(3) == 7,
    "from sympy": lambda r: near(eme.moment(r.subs(k=1, u=0), "x")(1), 1 / E),
    "moment": lambda r: near(r(1, k=1), 2 - 2 / E) and r.validity == "proved" and r.validity_reason,
    "derivative": lambda r: r.subs(k=1).limit() == -1,
    "limit": lambda r: (str(r), r.kind, r.to_sympy()) == ("(k + 1)/k", "finite", sympy.sympify("(k + 1)/k")),
    "lag": lambda r: near(r(1, h=1), OU_SQUARE / E),
    "pieces": lambda r: near(r(0.5), 10 / E**0.5) and near(r(2), 10 / E**2 + 5 / E),
    "a pole": lambda r: r(0.5) == 0.25,
    "an explosion": lambda r: near(r(1), E**2) and r(3) == math.inf,
    "a probability": lambda r: near(r(1), 1 / E),
    "values alone": lambda r: not r.has_formula and near(r(1), eme.moment("oscillator", "Var[x1]")(1)),
    "their long run": lambda r: r == 0,
    "an enclosed limit": lambda r: near(r, -np.linalg.inv(np.array(COUPLING, dtype=float))[0, 0] / 2),
    "a function": lambda r: r.subs(dict.fromkeys(r.parameters, "1/2"))(0) == 0.25,
    "an instance": lambda r: r.backend == "sympy" and near(r(1), 1 / 4 - 3 / 4 / E**2),
    "a sweep": lambda r: r(1, theta=2, r_0=2) == 2,
    "certificate": lambda r: r.all_moments_close and not r.pro_solvable and r.validity_reason in str(r),
    "verdict": lambda r: (r.verdict, r.witness_t) == ("refuted", Fraction(1)) and r.plot().lines,
    "a claim on a pole": lambda r: r and r.reason in str(r),
    "equations": lambda r: (r.matrix, r.constant) == ([[-2]], (1,)),
    "hierarchy": lambda r: r.missing == ("E[x^3]", "E[x^4]"),
    "comparison": lambda r: r.agree and r.answered == 1,
    "estimate": lambda r: near(r.exact(1), OU_SQUARE) and near(r.values[0], OU_SQUARE, 0.4),
    "bound": lambda r: near(r.lower[0], OU_SQUARE) and near(r.upper[0], OU_SQUARE) and r.validity == "proved",
    "approximation": lambda r: near(r.values[0], OU_SQUARE, 1e-6) and r.closure == "normal",
    "listing": lambda r: eme.parse(str(r)).states == r.states == ("x", "v"),
    "backends": lambda r: "sympy" in [status.name for status in r],
    "form": lambda r: str(r) == "exp(-k*t)",
}


@cache
def stored(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eme.EmeWarning)
        return pickle.loads(path.read_bytes())


class OneLoader(pickle.Unpickler):
    """Opens only what names no private module of ours."""

    def find_class(self, module, name):
        assert not module.startswith(("eme.", "eme_backends."))
        return super().find_class(module, name)


def saved_and_opened(result):
    return OneLoader(io.BytesIO(pickle.dumps(result))).load()


@pytest.mark.filterwarnings("ignore::eme.EmeWarning")
@pytest.mark.parametrize("path", sorted(FOLDER.glob("format-*.pickle")), ids=lambda path: path.stem)
def test_what_a_release_stored_opens_whole(path):
    for name, opened in stored(path).items():
        again = saved_and_opened(opened)
        assert USES[name](opened) and USES[name](again), name
        assert (type(again), repr(again)) == (type(opened), repr(opened))


@pytest.mark.filterwarnings("ignore::eme.EmeWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_what_is_stored_today_opens_whole(name):
    result = SAMPLES[name]()
    opened = saved_and_opened(result)
    assert USES[name](opened) and repr(opened) == repr(result)
    assert isinstance(result, type(stored(FOLDER / "format-2-samples.pickle").get(name, result)))


@pytest.mark.parametrize("kind", kinds.PLACES)
def test_each_kind_is_listed_where_its_class_is_defined(kind):
    cls = kinds.class_of(kind)
    assert (cls.__module__, cls.__name__) == kinds.PLACES[kind]


def test_a_field_is_renamed_or_deleted_by_one_line(monkeypatch):
    lines = [("Place", "file", "path"), ("Place", "path", "source"), ("Place", "offset", None)]
    monkeypatch.setattr(kinds, "_RENAMED", lines)
    place = eme.restore(2, {"@": "Place", "file": "a.sde", "line": 3, "offset": 7})
    assert str(place) == "a.sde, line 3"


def test_a_newer_format_says_so():
    with pytest.raises(eme.EmeError, match="newer"):
        eme.restore(99, {})
