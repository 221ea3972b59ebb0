"""Each elementary function's record, against SymPy's function of that name and the evaluator in floats."""

import numpy as np
import pytest
import sympy

from eme._numbers.jets import program
from eme_backends.printing import to_sympy
from eme_backends.scalars import FUNCTIONS, symbol

X = symbol("x")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_record_is_true_of_its_function(name):
    function, own = FUNCTIONS[name], sympy.Symbol("x", real=True)
    points = np.arange(0.3 if function.domain else -6.3, 7, 0.5)
    theirs = np.vectorize(sympy.lambdify(own, to_sympy(function(X), [own]), "mpmath"), otypes=[float])
    values, slopes = program([function(X), function.derivative(X)])({"x": points})
    assert values == pytest.approx(theirs(points))
    assert (theirs(points + 1e-6) - theirs(points - 1e-6)) / 2e-6 == pytest.approx(slopes + 0 * points, abs=1e-5)
    assert function.lowest is None or values.min() >= function.lowest
    assert function.highest is None or values.max() <= function.highest
    assert function.is_increasing == (np.diff(values) >= 0).all()
    assert not function.is_positive or values.min() > 0


@pytest.mark.parametrize("name", [name for name, function in FUNCTIONS.items() if function.is_switch])
def test_a_switch_jumps_just_where_its_gap_is_zero(name):
    function, points = FUNCTIONS[name], np.arange(-3, 3, 0.25)
    values = program([function(X), function.gap_to_jump(X)])
    (here, gaps), (before, _) = values({"x": points}), values({"x": points - 1e-9})
    assert ((here != before) == (gaps == 0)).all()
