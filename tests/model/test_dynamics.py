"""Changing a model as a whole."""

from dataclasses import fields
from fractions import Fraction

import eme
from eme._model.dynamics import Coordinate
from eme_backends.scalars import substitution, symbol

EVERYTHING = """
dx = (exp(-a t) - a x) dt + sqrt(a x) dW1 + J dN
dy = sqrt(a + y) o dW2
corr(W1, W2) = a/10
N ~ Poisson(a); J ~ Exponential(a)
x(0) = a; y(0) = 1
assume a > 0
at t = a: y = a y
"""


def dynamics_of(text):
    return eme.parse(text)._specification.dynamics


def test_a_map_reaches_every_field():
    before = dynamics_of(EVERYTHING)
    after = before.map(substitution({"a": symbol("b")}))
    unchanged = {field.name for field in fields(before) if getattr(before, field.name) == getattr(after, field.name)}
    assert unchanged == {"stationary", "given"}  # they hold names alone
    assert after.parameters == ("b",)


def test_a_map_leaves_out_what_becomes_zero():
    after = dynamics_of("dx = a dt + a dW").map(substitution({"a": Fraction(0)}))
    assert not (after.drift or after.noise or after.covariance)


def test_coordinates_give_the_model_as_it_is_written_in_them():
    # u = 2 (x - 1), so x = 1 + u/2.
    old = dynamics_of("dx = -x dt + x dW + x dN; dy = x dW; N ~ Poisson(x); x(0) = 3; y(0) = 0; at t = 1: x = 5")
    new = dynamics_of(
        "du = -(2 + u) dt + (2 + u) dW + (2 + u) dN; dy = (1 + u/2) dW; N ~ Poisson(1 + u/2)\n"
        "u(0) = 4; y(0) = 0; at t = 1: u = 8"
    )
    moved = old.in_coordinates({"x": Coordinate("u", Fraction(1), Fraction(2))})
    for name in ("starts", "drift", "noise", "covariance", "jumps", "events"):
        assert getattr(moved, name) == getattr(new, name)
