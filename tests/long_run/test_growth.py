"""Rates of growth, and regions of stability against the Routh-Hurwitz conditions of the drift."""

import pickle

import numpy as np
import pytest
import sympy

import eme

SPRING = "dx = v dt; dv = (-v - x) dt + s x dW; v(0) = 0"


@pytest.mark.parametrize(
    ("model", "query", "expected", "conditions"),
    [
        ("dx = a x dt + s x dW; x(0) = 1", "x^2", "2*a + s**2", ()),
        ("dx = a x dt + s x dW; x(0) = 1", "x^p", "a*p + s**2*p*(p - 1)/2", ()),
        ("dx = dW; x(0) = 0", "x^2", "0", ()),
        ("dx = -x dt; dy = a y dt; x(0) = 1; y(0) = 1", "x + y", "a", ("a + 1 > 0",)),
        ("dx = (a x + y) dt; dy = b y dt; x(0) = 1; y(0) = 1; assume a > b", "x", "a", ()),
        ("dx = (a x + y) dt; dy = b y dt; x(0) = 1; y(0) = 1", "x", "b", ("b > a",)),
    ],
)
def test_symbolic_rates(model, query, expected, conditions):
    limit = eme.moment(eme.parse(model), f"log(E[{query}])/t").limit()
    assert (sympy.expand(limit.to_sympy() - sympy.sympify(expected)), limit.conditions) == (0, conditions)


@pytest.mark.parametrize("s", [0.5, 2])
@pytest.mark.parametrize(("start", "conditions"), [("1", ()), ("a", ("a != 0",))])
def test_a_rate_that_is_the_root_of_a_cubic(s, start, conditions):
    second_moments = np.array([[0, 2, 0], [-1, -1, 1], [s**2, -2, -2]])
    limit = eme.moment(eme.parse(f"{SPRING}; x(0) = {start}").subs(s=s), "log(E[x^2])/t").limit()
    assert float(limit) == pytest.approx(np.linalg.eigvals(second_moments).real.max(), rel=1e-12)
    assert (limit.conditions, limit.has_formula) == (conditions, False)
    assert pickle.loads(pickle.dumps(limit)).value(digits=30) == limit.value(digits=30)


@pytest.mark.parametrize(
    ("model", "conditions"),
    [
        ("dx = v dt; dv = (-c v - k x) dt + s v dW + dW2", {"k > 0", "2*c > s^2"}),
        (
            "dx = y dt; dy = z dt; dz = u dt; du = (-a u - b z - c y - d x) dt + dW",
            {"a > 0", "b > 0", "d > 0", "a*b*c > a^2*d + c^2"},
        ),
    ],
)
def test_implied_conditions_are_dropped(model, conditions):
    assert set(eme.moment(eme.parse(model), "Var[x]").limit().conditions) == conditions
