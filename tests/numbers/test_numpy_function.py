import inspect
import math
from fractions import Fraction
from functools import partial

import mpmath
import numpy as np
import pytest

from eme._errors import InputError
from eme._formulas.formula import Formula, Leaf
from eme._formulas.values.numpy_function import NumpyFunction
from eme_backends import expm_action
from eme_backends.exact.functions import sqrt
from eme_backends.exact.symbolic import symbol

MATRICES = {
    "cascade": lambda a, b: [[-a, 0], [1, -b]],
    "oscillator": lambda a, b: [[-a, -b], [1, 0]],
    "cubic": lambda a, b: [[-a, -b, -1], [1, 0, 0], [0, 1, 0]],
    "forced": lambda a, b: [[-a, 0, 0, 0], [b, -1, -3, -1], [0, 1, 0, 0], [0, 0, 1, 0]],
    "resonant": lambda a, b: [[-a, -b, 0, 0], [1, 0, 0, 0], [0, 1, -a, -b], [0, 0, 1, 0]],
}
SPECIAL = [(1, 1), (1, 1 + 1e-13), (2, 1), (2, 1 + 1e-13), (0.2, 0.01), (3, 3), (0, 0), (1, 0), (1e6, 1e-3), (-1, 2)]


def solved(name, values):
    """The bottom left entry of exp(A t)."""
    matrix = MATRICES[name](values["a"], values["b"])
    return Formula.of(expm_action(matrix, [1] + [0] * (len(matrix) - 1))[-1])


def function(name):
    return NumpyFunction(solved(name, {"a": symbol("a"), "b": symbol("b")}), ["a", "b"], partial(solved, name))


def expected(name, t, a, b):
    with mpmath.workdps(70):
        matrix = mpmath.matrix(MATRICES[name](mpmath.mpf(repr(float(a))), mpmath.mpf(repr(float(b)))))
        return float(mpmath.expm(matrix * mpmath.mpf(t))[matrix.rows - 1, 0])


@pytest.mark.parametrize("name", MATRICES)
def test_against_mpmath(name):
    f, times = function(name), [0, 1e-9, 0.03, 2.5]
    points = [*SPECIAL, *np.random.default_rng(1).uniform(0, 5, (5, 2))]
    table = np.array([[expected(name, t, a, b) for t in times] for a, b in points])
    close = partial(np.testing.assert_allclose, desired=table, rtol=1e-12)
    close([[f(t, a, b) for t in times] for a, b in points])
    close([f(times, a, b) for a, b in points])
    close(f(times, *np.array(points).T[:, :, None]))


@pytest.mark.parametrize("name", ["cascade", "oscillator", "cubic"])
def test_ordinary_arguments_need_no_exact_arithmetic(name, monkeypatch):
    f = function(name)
    monkeypatch.delattr(type(f), "_carefully")
    assert f(np.linspace(0, 2, 3), 1.5, 0.25)[-1] == pytest.approx(expected(name, 2, 1.5, 0.25), rel=1e-12)


def test_it_solves_again_only_where_the_formula_breaks_down():
    asked = []
    formula = solved("oscillator", {"a": symbol("a"), "b": symbol("b")})
    f = NumpyFunction(formula, ["a", "b"], lambda values: asked.append(values) or solved("oscillator", values))
    f([[1], [2]], 0.2, [0.01, 0.01 + 1e-15, 3])
    assert asked == [{"a": Fraction(1, 5), "b": Fraction(1, 100)}]


def test_functions_lags_and_undefined_points():
    decay, rise = expm_action([[-symbol("k"), 0], [symbol("k"), 0]], [1, 0])
    formula = Formula(symbol("#0") / sqrt(symbol("#1")), {"#0": Leaf(decay, symbol("h")), "#1": Leaf(rise)})
    f = NumpyFunction(formula, ["k", "h"], exactly=None)
    assert f(2, h=3, k=0.5) == pytest.approx(math.exp(-1.5) / math.sqrt(-math.expm1(-1)), rel=1e-12)
    assert np.isnan(f([0, 1], [0.5, -0.5], 3)).all()
    with pytest.raises(InputError, match="negative"):
        f([0, -1], 0.5, 3)


def test_overflow_and_underflow():
    f = function("cascade")
    assert (f(1000, -1, 2), f(1000, 1, 2)) == (math.inf, 0)


def test_calling_conventions():
    f = function("cascade")
    assert type(f(1, 1, 2)) is type(f(np.float32(1), Fraction(1), np.array(1))) is float
    assert f(b=2, t=1, a=1) == pytest.approx(math.exp(-1) - math.exp(-2), rel=1e-12)
    assert f([], 1, 2).shape == (0,)
    assert list(inspect.signature(f).parameters) == ["t", "a", "b"]


def test_more_points_than_are_taken_at_once():
    times = np.linspace(0, 5, 20_000)
    np.testing.assert_allclose(function("cascade")(times, 1, 2), -np.exp(-times) * np.expm1(-times), rtol=1e-12)


@pytest.mark.parametrize(
    ("positional", "named", "message"),
    [
        ((1, 2), {}, "'b' has no value"),
        ((1, 2, 3, 4), {}, "4 arguments"),
        ((1, 2), {"a": 1}, "'a' was given twice"),
        ((1, 2), {"B": 1}, "did you mean 'b'"),
        ((1, "2", 3), {}, "'a' must be a finite real number"),
        ((1, 2, None), {}, "'b' must be a finite real number"),
        ((1j, 2, 3), {}, "'t' must be a finite real number"),
        (([1, math.nan], 2, 3), {}, "'t' must be a finite real number"),
        (([1, 2], [1, 2, 3], 3), {}, "do not broadcast"),
    ],
)
def test_wrong_arguments(positional, named, message):
    with pytest.raises(InputError, match=message):
        function("cascade")(*positional, **named)


@pytest.mark.parametrize(("names", "message"), [(["a"], "'b' has no value"), (["a", "b", "a"], "twice")])
def test_wrong_names(names, message):
    with pytest.raises(InputError, match=message):
        NumpyFunction(solved("cascade", {"a": symbol("a"), "b": symbol("b")}), names, exactly=None)
