"""Each operator of MathML, against Python's math."""

import math as m

import pytest

import eme
from tests.sbml.building import assert_moment, parameter, rate_equations, reaction, rule, sbml, t, version_2

VALUES = {
    **{f"{name}(0.3)": getattr(m, name)(0.3) for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh", "exp"]},
    **{f"arc{name}(-0.3)": getattr(m, f"a{name}")(-0.3) for name in ["sin", "cos", "tan", "sinh", "tanh"]},
    **{f"{name}(0.3)": 1 / f(0.3) for name, f in [("sec", m.cos), ("csc", m.sin), ("cot", m.tan)]},
    **{f"{name}(0.3)": 1 / f(0.3) for name, f in [("sech", m.cosh), ("csch", m.sinh), ("coth", m.tanh)]},
    **{f"arc{name}(-4)": f(-0.25) for name, f in [("sec", m.acos), ("csc", m.asin), ("cot", m.atan)]},
    "arccosh(4) + arcsech(0.5) + arccsch(4)": m.acosh(4) + m.acosh(2) + m.asinh(0.25),
    "abs(-2) + 10*floor(-2.5) + 100*ceil(-2.5)": -228,
    "log(2, 32) + root(3, 8)": 7,
    "arccoth(-4)": m.atanh(-0.25),
    "factorial(5)": 120,
    "factorial(ceil(time))": 24,
    "quotient(-7, 2) + 10*rem(-7, 2) + 100*rem(7, -2)": 87,
    "rem(time, 1.5)": 0.5,
    "max(1, time, 2) + 10*min(4) + 100*min(5, time)": 393.5,
    "piecewise(1, time < 1, 2, time < 4, 3, time < 5, 4)": 2,
    "piecewise(1, time < 1, 2, time >= 1)": 2,
    "piecewise(1/0, false, 5)": 5,
    "piecewise(1, 7, 2)": 1,
    "lt(1, 2, time) + 2*lt(1, 4, time) + 4*eq(2, 2, 2) + 8*neq(1, 2)": 13,
    "xor(true, true, true) + 2*xor(true, true) + 4*implies(false, false) + 8*not(2) + 16*and() + 32*or()": 21,
}


@pytest.mark.parametrize("formula", VALUES)
def test_value(formula):
    text = version_2(sbml(Parameters=parameter("y"), Rules=rule("y", formula)))
    assert rate_equations(text, "X + y", 3.5) == pytest.approx(3.5 + VALUES[formula])


def test_an_id_does_not_shadow_a_function():
    law = "<apply><abs/><csymbol definitionURL='http://www.sbml.org/sbml/symbols/time'>t</csymbol></apply>"
    text = sbml(Parameters=parameter("abs", 9)).replace('<cn type="integer"> 1 </cn>', law)
    assert rate_equations(text, "X", 2) == pytest.approx(2)


def test_rate_of():
    rules = rule("y", "2*time", "rateRule")
    text = sbml(Reactions=reaction("rateOf(y) + rateOf(V)"), Parameters=parameter("y", 0), Rules=rules)
    assert_moment(version_2(text), "X", t**2)


def test_a_long_table():
    pieces = ", ".join(f"{n}, time >= {n} && time < {n + 1}" for n in range(40))
    assert rate_equations(sbml(Reactions=reaction(f"piecewise({pieces}, 0)")), "X", 50) == pytest.approx(780)


@pytest.mark.parametrize("label", ["", " ", "delay"])
def test_a_csymbol_means_its_address_whatever_its_text(label):
    text = sbml(Reactions=reaction("time"))
    assert "> time </csymbol>" in text
    model = eme.parse(text.replace("> time </csymbol>", f">{label}</csymbol>"))
    assert eme.moment(model, "X")(4) == 8
