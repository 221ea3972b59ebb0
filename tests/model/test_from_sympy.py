"""Models from SymPy, NumPy and pandas."""

import math

import numpy as np
import pytest
import sympy

import eme
from eme._model.loading import specification_of

x, t = sympy.symbols("x t")


@pytest.mark.parametrize("name", ["x_t", "pi", "W_t", "W1", "dW1", "dx", "dt", "exp", r"\kappa", r"\sigma_{1}", "dZ"])
def test_a_symbol_is_a_parameter_whatever_its_name(name):
    own = sympy.Symbol(name, positive=True)
    model = eme.from_sympy([x], [own], [own], start=[0]).subs({own: 3})
    assert eme.moment(model, "x^2")(1) == 18
    assert own in specification_of(model).scope.own_symbols.values()


@pytest.mark.parametrize("twin", [sympy.Symbol("k", positive=True), sympy.Dummy("k"), sympy.Symbol("{k}")])
def test_two_symbols_of_one_name_are_refused(twin):
    with pytest.raises(eme.InputError, match="two different symbols"):
        eme.from_sympy([x], [sympy.Symbol("k") - twin])


def test_arrays_are_enough_for_a_linear_model():
    a, b = np.array([[0, 1.0], [0, 0]]), np.array([[0], [2.0]])
    states = sympy.Matrix(sympy.symbols("x v"))
    for model in (eme.from_sympy(["x", "v"], a, b), eme.from_sympy(states, a @ states, b)):
        assert eme.moment(model, "Var[x]")(3) == 36
    assert eme.moment(eme.from_sympy(["x"], np.array([[-1.0]]), start=np.ones(1)), "x")(1) == pytest.approx(1 / math.e)


def test_a_correlation_from_data():
    matrix = np.corrcoef(np.random.default_rng(0).normal(size=(6, 20)))
    assert (matrix != matrix.T).any()
    model = eme.from_sympy([x], [0], [[1] * 6], correlation=matrix)
    assert eme.moment(model, "Var[x]")(1) == pytest.approx(matrix.sum())


def test_functions_and_pieces():
    drift = sympy.Piecewise((sympy.Abs(t), t < 1), (sympy.Function("f")(t), True)) + sympy.Max(x, 1)
    typed = eme.parse("dx = (piecewise(abs(t), t < 1, f(t)) + max(1, x)) dt; given f(t)")
    assert specification_of(eme.from_sympy([x], [drift])).dynamics.drift == specification_of(typed).dynamics.drift


def test_values_from_pandas():
    pandas = pytest.importorskip("pandas")
    series = pandas.Series({"a": 0.1, "x_0": 2})
    for values in (series, series.to_frame(), series.to_frame().T, series.to_frame("fit").T):
        assert eme.moment(eme.parse("dx = a dt").subs(values), "x")(10) == 3
    model = eme.from_sympy(["x", "y"], [0, 0], start=pandas.Series({"y": 1, "x": 2}))
    assert eme.moment(model, "x")(1) == 2


@pytest.mark.parametrize(
    "call",
    [
        lambda: eme.from_sympy(x, [1]),
        lambda: eme.from_sympy([x], None),
        lambda: eme.from_sympy([x], [None]),
        lambda: eme.from_sympy([x], [1], 2),
        lambda: eme.from_sympy([x], [1], start=3),
        lambda: eme.from_sympy([x], [1], [[1, 1]], correlation=0.5),
        lambda: eme.from_sympy([x], [1], [[1, 1]], correlation=[[1, "?"], [None, 1]]),
        lambda: eme.from_sympy([x], [sympy.I * x]),
        lambda: eme.load("gbm").subs([1, 2]),
        lambda: eme.load("gbm").subs(mu=[1, 2]),
        lambda: eme.load("gbm").symbolic(["mu"]),
    ],
)
def test_a_wrong_type_is_an_input_error(call):
    with pytest.raises(eme.InputError):
        call()


def test_tables_that_are_labelled_by_the_states_go_by_their_labels():
    pd = pytest.importorskip("pandas")
    drift = pd.DataFrame([[1, 2], [3, 4]], index=["y", "x"], columns=["y", "x"])
    listing = eme.show(eme.from_sympy(["x", "y"], drift, pd.Series({"y": 5, "x": 6})))
    assert listing.drift == {"x": "4*x + 3*y", "y": "2*x + y"}
    assert listing.noise == {"x": {"W1": "6"}, "y": {"W1": "5"}}
    with pytest.raises(eme.InputError, match="given twice"):
        eme.load("gbm").subs(pd.Series([1, 2], index=["mu", "mu"]))


def test_a_set_has_no_order_to_go_by():
    with pytest.raises(eme.InputError, match="not set"):
        eme.from_sympy({"x", "y"}, [1, 2])


@pytest.mark.parametrize(
    "name", ["a%b", "a.", "a,", "a&", "a~", "a$", "a\\,", "a\\label{b}", "a\\quad", " a", "a\u200b"]
)
def test_no_part_of_a_name_is_dropped(name):
    with pytest.raises(eme.InputError, match="may hold letters"):
        eme.from_sympy([x], [sympy.Symbol(name)])


@pytest.mark.parametrize(
    ("name", "read"), [(r"k_{\rm on}", "k_on"), ("k_{i,j}", "k_i_j"), (r"\hat{a}_1", "a_hat_1"), ("a^*", "a_star")]
)
def test_a_name_in_latex_is_read_whole(name, read):
    assert eme.from_sympy([x], [sympy.Symbol(name)], start=[0]).parameters == (read,)


def test_two_functions_of_one_name_are_refused():
    with pytest.raises(eme.InputError, match="two different symbols"):
        eme.from_sympy([x], [sympy.Function("theta")(t) - sympy.Function(r"\theta")(t)])
