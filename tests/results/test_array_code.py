import math
from types import SimpleNamespace

import numpy as np
import pytest
import sympy
from sympy.printing.numpy import JaxPrinter

import eme

SPRING = eme.parse("dx = v dt; dv = (-x - c v) dt + dW; x(0) = 1; v(0) = 0")


@pytest.mark.parametrize("query", ["x", "Var[x]"])
@pytest.mark.parametrize(("time", "damping"), [(2, 1), (2, 3), (600, 0.01)])
def test_the_branch_that_is_not_taken_is_finite(query, time, damping):
    """NumPy runs both branches, as JAX does, whose gradient is nan if either is not finite."""
    moment = eme.moment(SPRING, query)
    formula, names = moment.to_sympy(), sympy.symbols("t c")
    with np.errstate(invalid="raise", over="raise", divide="raise"):
        value = sympy.lambdify(names, formula, "numpy")(np.float64(time), np.float64(damping))
        as_in_jax = sympy.lambdify(names, formula, [{"jax": SimpleNamespace(numpy=np)}], printer=JaxPrinter())
        assert as_in_jax(np.float64(time), np.float64(damping)) == value
    assert value == pytest.approx(moment(time, c=damping), rel=1e-9)


def test_an_array_of_no_dimension_is_one_number():
    one, model = np.array(1.0), eme.parse("dx = -k x dt; x(0) = 1")
    moment = eme.moment(model, "x")
    assert moment(one, k=one) == pytest.approx(1 / math.e) == moment.function()(one, one)
    assert eme.approximate(model.subs(k=1), "x", times=one).values[0] == pytest.approx(1 / math.e, rel=1e-6)
    with pytest.raises(eme.EmeError, match="needs a list"):
        eme.sweep(model, "x", {"k": one})
