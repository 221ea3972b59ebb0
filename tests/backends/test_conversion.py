"""Scalars from and to floats, SymPy and pickles."""

import copy
import pickle
import pickletools
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy

from eme_backends import EmeError, expm, expm_action, restore, symbol
from eme_backends.scalars import PI, as_exact, exp, sqrt

k = symbol("k")
K, C, T = sympy.symbols("k c t")


@pytest.mark.parametrize("tenth", [0.1, np.float64(0.1), np.float32(0.1), Decimal("0.1"), sympy.Float("0.1")], ids=repr)
def test_a_float_in_arithmetic_is_the_decimal_that_it_prints_as(tenth):
    exact = Fraction(1, 10)
    assert [k * tenth, k + tenth, k - tenth, k / tenth] == [k * exact, k + exact, k - exact, 10 * k]


def test_a_float_on_the_left(eme_backend):
    assert [0.1 / k, 0.1 - k, 0.1 + k, k**2.0] == [1 / (10 * k), (1 - 10 * k) / 10, (1 + 10 * k) / 10, k * k]
    [[form]] = expm([[-0.1 * k]])
    assert (str(form), str(form.scaled(0.1))) == ("exp(-k*t/10)", "exp(-k*t/10)/10")


@pytest.mark.parametrize("work", [lambda: k * float("nan"), lambda: k + float("inf"), lambda: k * 1j, lambda: k**0.5])
def test_a_number_that_is_not_exact_is_refused(work):
    with pytest.raises(EmeError):
        work()


@pytest.mark.parametrize(
    "expression",
    ["k/(c + 1)**2 - pi", "sqrt(8)*k + E", "k**c*2**(1/3)", "exp(-k)*sin(c)/log(k)", "tan(k) + tanh(c)", "Abs(c - k)"],
)
def test_scalars_go_to_sympy_and_back(expression):
    given = sympy.sympify(expression)
    scalar = as_exact(given)
    assert abs((sympy.sympify(scalar) - given).evalf(30, subs={K: 3, C: sympy.Rational(2, 7)})) < 1e-25
    assert as_exact(scalar.to_sympy()) == scalar


@pytest.mark.parametrize(
    "matrix",
    [[[-K, C], [0, -sympy.pi]], [[0, sympy.sqrt(2)], [-sympy.sqrt(2), 0]], [[-sympy.sqrt(2), K], [0, -K / 2]]],
    ids=str,
)
def test_sympy_matrices(matrix):
    matrix = sympy.Matrix(matrix)
    found = sympy.Matrix([[form.to_sympy() for form in row] for row in expm(matrix, backend="auto")])
    assert sympy.simplify(found.diff(T) - matrix * found) == sympy.zeros(2)
    assert sympy.simplify(found.subs(T, 0)) == sympy.eye(2)


def test_a_sympy_vector_and_the_callers_own_symbols(eme_backend):
    rate = sympy.Symbol("k", positive=True)
    [form] = expm_action(sympy.Matrix([[-rate]]), sympy.Matrix([sympy.sqrt(2)]))
    assert form.to_sympy([rate]) == sympy.sqrt(2) * sympy.exp(-rate * T)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([K, sympy.Symbol("k", positive=True)], "two different symbols are named k"),
        ([sympy.Symbol("pi"), 0], "named pi"),
        ([T, 0], "stands for time"),
        ([sympy.Function("sin")(K), 0], "no exact real scalar"),
        ([sympy.oo, 0], "not a finite number"),
    ],
)
def test_what_sympy_means_differently_is_refused(entries, message):
    with pytest.raises(EmeError, match=message):
        expm(sympy.diag(*entries))


def test_a_pickle_names_one_loader():
    form = expm([[-k, sqrt(k + 1) * exp(PI)], [1, 0]])[0][0]
    for value in (form, form.modes[0], sqrt(k) / (k + 1)):
        saved = pickle.dumps(value, protocol=2)
        assert {argument for code, argument, _ in pickletools.genops(saved) if code.name == "GLOBAL"} == {
            "eme_backends restore"
        }
        assert pickle.loads(saved) == value == copy.deepcopy(value)


def test_the_first_version_keeps_its_meaning():
    two = {"terms": [(((("sqrt", (2, 1)), 1),), 3, 4)], "denominator": [([((), 1, 1), ((("k", 1),), 1, 1)], 2)]}
    assert restore(1, "scalar", two) == 3 * sqrt(Fraction(2)) / (4 * (k + 1) ** 2)
    assert str(restore(1, "form", [[[(2, 1), (1, 1)], [(0, 1)], [(1, 3)]]])) == "t/3*exp(-2*t)"
    with pytest.raises(EmeError, match="newer"):
        restore(2, "scalar", None)
