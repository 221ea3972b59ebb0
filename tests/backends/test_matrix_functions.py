"""Powers, resolvents and complex entries, against products, inverses and exponentials by SymPy, NumPy and SciPy."""

import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import sympy
from sympy import I

from eme_backends import EmeError, expm, expm_action, expm_values, matrix_power, resolvent, symbol
from eme_backends.printing import sympy_syntax

a, b, n, s, t = sympy.symbols("a b n s t")
POINT = {a: sympy.Rational(2, 3), b: -2}

MATRICES = {
    "fibonacci": [[1, 1], [1, 0]],
    "rotation": [[0, 1], [-1, 0]],
    "nilpotent": [[0, 1, 0], [0, 0, 1], [0, 0, 0]],
    "singular and defective": [[0, 1, 1], [0, -1, 1], [0, 0, -1]],
    "cubic": [[0, 1, 0], [0, 0, 1], [1, 1, 0]],
    "resonance": [[0, 1, 0, 0], [-2, 0, 1, 0], [0, 0, 0, 1], [0, 0, -2, 0]],
    "symbolic": [[a, 1 / b], [0, b]],
    "symbolic block": [[0, 1], [-a, -b]],
    "symbolic defective": [[a, 1], [0, a]],
    "complex": [[I, 1], [0, 2 - I / 2]],
    "complex block": [[0, I], [1, 0]],
    "complex and symbolic": [[0, -I * a], [-I * a, 0]],
    "complex divisor": [[1 / (b + I)]],
}
each_matrix = pytest.mark.parametrize("rows", MATRICES.values(), ids=list(MATRICES))


def numbers(matrix):
    return np.array(sympy.Matrix(matrix).subs(POINT).evalf(20), dtype=complex)


@each_matrix
def test_a_power_is_the_repeated_product_from_zero_on(rows, backend):
    power = matrix_power(rows, backend=backend)
    formula = sympy.lambdify(n, sympy.Matrix(power).subs(POINT), "mpmath")
    for count in range(5):
        expected = np.linalg.matrix_power(numbers(rows), count)
        assert np.array(formula(count).tolist(), dtype=complex) == pytest.approx(expected, abs=1e-11)
        assert complex(power[0][-1](count, a=Fraction(2, 3), b=-2)) == pytest.approx(expected[0, -1])


@each_matrix
def test_a_resolvent_is_the_inverse(rows, backend):
    found = resolvent(rows, s, backend=backend)
    expected = np.linalg.inv((3 + 1j) * np.eye(len(rows)) - numbers(rows))
    assert numbers(sympy.Matrix(found).subs(s, 3 + I)) == pytest.approx(expected)
    assert numbers(resolvent(rows, 3 + 1j, backend=backend)) == pytest.approx(expected)
    assert found[0][-1](3 + 1j, a=Fraction(2, 3), b=-2) == pytest.approx(expected[0, -1])


@each_matrix
def test_an_exponential_has_the_values_of_scipy(rows, backend):
    found, expected = expm(rows, backend=backend), scipy.linalg.expm(numbers(rows) / 2)
    assert numbers(sympy.Matrix(found[0]).subs(t, sympy.S.Half)).ravel() == pytest.approx(expected[0])
    assert found[0][-1](0.5, a=Fraction(2, 3), b=-2) == pytest.approx(expected[0, -1])


@pytest.mark.parametrize("seed", range(3))
def test_a_random_complex_array(seed):
    draw = random.Random(seed)
    matrix = np.array([[complex(draw.randint(-2, 2), draw.randint(-1, 1) / 2) for _ in range(3)] for _ in range(3)])
    vector = np.array([1, 1j, 0], dtype=np.complex64)
    assert [f(1.0) for f in expm_action(matrix, vector)] == pytest.approx(scipy.linalg.expm(matrix) @ vector)
    assert matrix_power(matrix)[1][2](7) == pytest.approx(np.linalg.matrix_power(matrix, 7)[1, 2])
    code = sympy.lambdify(t, expm(matrix)[0][1].to_sympy(), "numpy")
    assert code(1.0) == pytest.approx(scipy.linalg.expm(matrix)[0, 1])


@each_matrix
@pytest.mark.parametrize("function", [expm, matrix_power, resolvent])
def test_an_entry_pickles_and_reads_back(function, rows):
    entry = function(rows)[0][-1]
    opened = pickle.loads(pickle.dumps(entry))
    assert (opened, hash(opened), repr(opened), type(opened)) == (entry, hash(entry), repr(entry), type(entry))
    if "RootSum" not in repr(entry):
        at = {t: 1, n: 2, s: 5}
        assert numbers([sympy.sympify(sympy_syntax(entry)).subs(at)]) == pytest.approx(numbers([entry.subs(at)]))


def test_values_are_right_where_rates_meet():
    f, p = expm([[a, 1], [0, b]])[0][1], matrix_power([[a, 1], [0, b]])[0][1]
    assert f.subs(a=1, b=1).to_sympy() == t * sympy.exp(t)
    assert f.subs(a, b).to_sympy() == t * sympy.exp(b * t)
    assert f(2.0, a=0, b=0) == 2
    assert [p.subs({a: 0, b: 0})(count) for count in range(3)] == [0, 1, 0]
    assert expm([[0, 1], [-a, 0]])[0][0].subs(a=-1) == expm([[0, 1], [1, 0]])[0][0]


def test_arithmetic_is_that_of_sympy():
    for f in (function([[a, 1], [0, 2]])[0][1] for function in (expm, matrix_power, resolvent)):
        g = f.to_sympy()
        for found, expected in [
            *((2 * f, 2 * g), (f / 2, g / 2), (-f, -g), (f + 1, g + 1), (1 - f, 1 - g), (f - f, 0), (1j * f, I * g)),
            *((f * f, g**2), (f**2, g**2), (1 / f, 1 / g), (b * f, b * g), (f * symbol("b"), b * g), (f * t, g * t)),
        ]:
            assert sympy.simplify(sympy.sympify(found) - expected) == 0


def test_powers_signs_and_latex_are_those_of_sympy():
    f, g = expm([[0, 1], [-1, 0]])[0][0], sympy.cos(t)
    assert (2**f, abs(f), +f, sympy.latex(f)) == (2**g, abs(g), f, sympy.latex(g))


def test_a_list_of_pairs_is_put_in_one_after_another():
    f = expm([[a, 1], [0, b]])[0][1]
    assert f.subs([(a, b), (b, 1)]).to_sympy() == t * sympy.exp(t)
    assert f.subs(symbol("a"), 0).subs({"b": 0}).to_sympy() == t


def test_a_dummy_is_replaced():
    k = sympy.Dummy("k")
    assert expm([[k]])[0][0].subs(k, 2).to_sympy() == sympy.exp(2 * t)


def test_the_variable_may_be_shifted():
    whole, time = sympy.Symbol("n", integer=True), sympy.Symbol("t", positive=True)
    assert matrix_power([[2]])[0][0].subs(whole, whole + 1) == 2 ** (whole + 1)
    assert expm([[1]])[0][0].subs(time, 2 * time) == sympy.exp(2 * time)


def test_derivatives_know_symbols_by_name():
    f = expm([[a]])[0][0]
    assert f.diff(sympy.Symbol("t", positive=True)) == a * sympy.exp(a * t)
    assert (f.diff(symbol("a"), 2), f.diff(b)) == (t**2 * sympy.exp(a * t), 0)


@pytest.mark.parametrize("function", [expm, matrix_power])
def test_a_constant_entry_equals_its_number_and_hashes_alike(function):
    [[one, zero], _] = function([[int(function is matrix_power), 0], [0, 2]])
    assert (one, zero, 1j * one) == (1.0, 0.0, 1j)
    assert one not in (float("nan"), float("inf"), 1.5)
    assert {one, zero} == {1, 0}


def test_a_sum_keeps_the_variable_of_either_part():
    assert (resolvent([[1]], 2)[0][0] + resolvent([[1]])[0][0])(3) == 1.5


def test_a_parameter_called_i_is_told_from_the_imaginary_unit():
    assert repr(resolvent([[-I]], sympy.Symbol("I"))[0][0]) in ("1/(sqrt(-1) + I)", "1/(I + sqrt(-1))")
    assert repr(expm([[sympy.Symbol("I") + I]])[0][0]) == "(cos(t) + sqrt(-1)*sin(t))*exp(I*t)"


def test_sympy_gets_the_callers_own_symbols():
    w = sympy.Symbol("w", positive=True)
    assert sympy.Matrix(expm([[-w]])).diff(w) == sympy.Matrix([[-t * sympy.exp(-t * w)]])


def test_a_call_takes_an_array():
    assert expm([[0, 1], [-1, 0]])[0][0](np.array([0, -1.5])) == pytest.approx(np.cos([0, 1.5]), rel=1e-15)


def test_late_powers():
    assert list(matrix_power([[-2]])[0][0]([2, 2000, 2001])) == [4, np.inf, -np.inf]
    assert matrix_power(MATRICES["fibonacci"])[0][1](100) == 354224848179261915075
    assert matrix_power([[0.5, 0.5], [0.25, 0.75]])[0][0](10**9) == pytest.approx(1 / 3, rel=1e-15)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: matrix_power([[n]]), "the exponent"),
        (lambda: matrix_power([[2]])[0][0](-1), "whole number"),
        (lambda: resolvent([[0, 1], [-1, 0]], 1j), "eigenvalue"),
        (lambda: resolvent([[1, 1], [1, 1]], 0), "eigenvalue"),
        (lambda: resolvent([[s]]), "second argument"),
        (lambda: expm([[a]])[0][0](1), "a number for a"),
        (lambda: expm([[I * sympy.sqrt(2)]], backend="flint"), "as the real matrix"),
        (lambda: expm([[a + b]])[0][0].subs(a + b, 1), "no symbol"),
        (lambda: expm([[a]])[0][0].subs(a=t), "constant"),
        (lambda: expm([[sympy.sqrt(a + I)]]), "real argument"),
    ],
)
def test_a_refusal_names_its_cause(action, cause):
    with pytest.raises(EmeError, match=cause):
        action()


def test_threads_leave_the_precision_of_flint_as_it_was():
    from flint import ctx

    before = ctx.prec
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda digits: expm_values([[0, 1], [-3, -1]], [1, 0], 9, digits=digits), [20, 250, 60] * 12))
    assert ctx.prec == before
