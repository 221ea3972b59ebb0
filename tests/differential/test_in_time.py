"""The referee of answers in pieces, in integrals, or without a formula. Each fault must be found."""

from fractions import Fraction

import pytest

import eme
from eme._exact.staged.values import series
from eme._exact.time import waves
from eme_backends import Backend, Solution, get_backend
from eme_backends.certified import Propagator

pytestmark = pytest.mark.differential

RESONANCE = "dx = v dt; dv = -(1 + cos(2 t)/2) x dt; x(0) = 1; v(0) = 0"
LEVEL = "given b(t)\ndx = (b(t) + t - k x) dt + dW; x(0) = 0"
DOSE = "X -> 0 @ X; X(0) = 10\nat t = T: X = X + 5"


@pytest.mark.parametrize(
    ("model", "query"),
    [
        (RESONANCE, "x"),
        (LEVEL, "E[x x(s)]"),
        (DOSE, "Cov[X(1), X]"),
        ("dx = v dt; dv = (1/(1 + t) - 2 x - v) dt; x(0) = 0; v(0) = 0\nat t = 1: v = v + 1", "x"),
    ],
)
def test_agreement(model, query):
    result = eme.compare(eme.parse(model), query)
    assert result.agree, result
    assert {outcome.mpmath_digits for outcome in result.backends if outcome.status == "agrees"} == {20}


def verdict(model, query, backend="flint", **options):
    [outcome] = eme.compare(eme.parse(model), query, backends=backend, **options).backends
    return f"{outcome.status}: {outcome.reason}"


def test_a_taylor_series_that_is_cut_short(monkeypatch):
    right = series.truncation
    monkeypatch.setattr(series, "truncation", lambda *arguments: (12, right(*arguments)[1]))
    assert verdict(RESONANCE, "x").startswith("wrong: the mpmath referee finds that the value of E[x]")


def test_a_wrong_antiderivative(monkeypatch):
    right = waves.Wave.antiderivative
    monkeypatch.setattr(waves.Wave, "antiderivative", lambda wave, time: right(wave, time) * (1 + wave.power))
    assert verdict(LEVEL, "x").startswith("wrong: the mpmath referee finds that the formula of E[x]")


def test_a_wrong_backend():
    class Scaled(Backend):
        name = "scaled"

        def ring(self, variables):
            return get_backend("flint").ring(variables)

        def solve(self, system):
            right = get_backend("flint").solve(system)
            return Solution(right.form(n).scaled(1 + Fraction(1, 10**15)) for n in range(len(system.outputs)))

    assert verdict(DOSE, "X", Scaled()).startswith("wrong")


def test_values_without_a_formula(monkeypatch):
    model = "dx = (y - x) dt + dW; dy = -y dt + y dB; x(0) = 1; y(0) = 1"
    assert verdict(model, "Var[x]", formula=False) == "agrees: None"
    right = Propagator.at
    monkeypatch.setattr(Propagator, "at", lambda *arguments: [value * 1.000001 for value in right(*arguments)])
    assert verdict(model, "Var[x]", formula=False).startswith("wrong")


@pytest.mark.parametrize("query", ["y", "y(1)"])
def test_what_all_refuse_alike_is_no_crash(query):
    """The two rates are equal by the double-angle formula, which no backend knows."""
    model = eme.parse("dx = -sin(2 a) x dt; dy = (x - 2 sin(a) cos(a) y) dt; x(0) = 1; y(0) = 0")
    with pytest.raises(eme.NoExactAnswerError, match="two rates are equal"):
        eme.compare(model, query)
