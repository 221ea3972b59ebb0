"""Spectra, against the textbook formulas of Gardiner's Stochastic Methods and against dense linear algebra."""

import numpy as np
import pytest
import sympy

import eme

OU = "dx = -k x dt + s dW; x(0) = 0"
SPRING = "x'' + c x' + k x = xi(t); xi ~ WhiteNoise"
GENE = "0 -> M @ a; M -> 0 @ b M; 0 -> P @ c M; P -> 0 @ d P; M(0) = 0; P(0) = 0"
SWITCH = "A -> B @ a A; B -> A @ b B; A(0) = 5; B(0) = 0"
DIMERS = "2 A -> B @ A (A - 1)/2; B -> 2 A @ 3 B; B(0) = 0"
WELL = "dx = (-x - x^3 + 2) dt + dW; x(0) = 0"


@pytest.mark.parametrize(
    ("model", "query", "expected", "conditions"),
    [
        (OU, "Spectrum[x, w]", "s**2/(k**2 + w**2)", ["k > 0"]),
        (OU, "Spectrum[x, 2 pi f]/Spectrum[x, 0]", "k**2/(k**2 + 4*pi**2*f**2)", ["k > 0"]),
        # The square of a normal process has the covariance 2 C(h)^2.
        (OU, "Spectrum[x^2, w]", "2*s**4/(k*(4*k**2 + w**2))", ["k > 0"]),
        (SPRING, "Spectrum[x, w]", "1/((k - w**2)**2 + c**2*w**2)", ["c > 0", "k > 0"]),
        (GENE, "Spectrum[P, w]", "(2*a*c/b + 2*a*c**2/(b**2 + w**2))/(d**2 + w**2)", ["b > 0", "d > 0"]),
        (SWITCH, "Spectrum[A, w]", "10*a*b/((a + b)*((a + b)**2 + w**2))", ["a + b > 0"]),
        (SWITCH + "; at t = 1: A = A + 4", "Spectrum[A, w]", "18*a*b/((a + b)*((a + b)**2 + w**2))", ["a + b > 0"]),
        ("dx = -x dt + 3 dN; N ~ Poisson(2); x(0) = 0", "Spectrum[x, w]", "18/(1 + w**2)", []),
        ("dx = (1 - x) dt + s x dW; x(0) = 1", "Spectrum[x, w]", "2*s**2/((2 - s**2)*(1 + w**2))", ["s^2 < 2"]),
        ("dx = -piecewise(1, t < 1, 2) x dt + dW", "Spectrum[x, w]", "1/(4 + w**2)", []),
        ("dx = dW; x(0) = 0", "Spectrum[cos(x), w]", "2/(1 + 4*w**2)", []),
        ("dx = (y - x) dt + dW1; dy = (x - y) dt + dW2", "Spectrum[x - y, w]", "2/(4 + w**2)", []),
    ],
)
def test_formula(model, query, expected, conditions):
    found = eme.moment(eme.parse(model), query)
    assert sympy.cancel(found.to_sympy() - sympy.sympify(expected)) == 0
    assert (list(found.conditions), found.validity) == (conditions, "proved")
    assert sorted(found.limit().conditions) == conditions


@pytest.mark.parametrize("start", ["A(0) = 6", "A(0) = 2; at t = 1: A = A + 4"])
def test_finite_chain(start):
    counts = np.array([0.0, 2, 4, 6])
    rates = np.diag((counts * (counts - 1) / 2)[1:], -1) + np.diag(3 * (6 - counts[:-1]) / 2, 1)
    rates -= np.diag(rates.sum(axis=1))
    law = np.linalg.solve(np.vstack([rates.T[1:], np.ones(4)]), [0, 0, 0, 1])
    centred = counts - law @ counts
    expected = 2 * ((law * centred) @ np.linalg.solve(2j * np.eye(4) - rates, centred)).real
    assert eme.moment(eme.parse(f"{DIMERS}; {start}"), "Spectrum[A, 2]")(0) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("dx = dW", "no finite limit"),
        ("dx = (1 - x) dt + 2 x dW; x(0) = 1", "no finite limit"),
        ("dx = (y - x) dt + dW; dy = 0 dt; y(0) ~ Normal(0, 1)", "an atom at the frequency 0"),
        ("dx = y dt; dy = -x dt; x(0) ~ Normal(0, 1); y(0) ~ Normal(0, 1)", "does not decay"),
        ("dx = (sin(t) - x) dt + dW", "cannot be determined: the coefficient sin.t. does not settle"),
        (WELL, "eme approximate --closure lna can estimate it"),
    ],
)
def test_refusal(model, cause):
    with pytest.raises(eme.NoExactAnswerError, match=cause):
        eme.moment(eme.parse(model), "Spectrum[x, 1]")


@pytest.mark.parametrize("query", ["Spectrum[x, x]", "Spectrum[x, t]", "Spectrum[t x, 1]", "Spectrum[x(1), 1]"])
def test_bad_arguments(query):
    with pytest.raises(eme.InputError, match="a spectrum"):
        eme.moment(eme.parse(OU), query)


def test_derivatives_and_functions():
    found = eme.moment(eme.parse(OU), "Spectrum[x, w]")
    assert found.subs(k=2, s=3, w=1).diff("k")(5) == pytest.approx(-36 / 25)
    values = found.function("k", "s", "w")(0, [2, -2], 3, 5)
    assert values[0] == pytest.approx(9 / 29)
    assert np.isnan(values[1])


def test_claims_and_backends():
    model = eme.parse(OU).subs(k=1, s=1)
    assert eme.verify(model, "Var[x] <= Spectrum[x, 1]").verdict == "proved"
    assert eme.verify(model, "Spectrum[x, 2] >= 1/4").verdict == "refuted"
    assert eme.verify(eme.parse(WELL), "Spectrum[x, 1] <= 100").verdict == "unknown"
    assert eme.compare(eme.parse(OU), "Spectrum[x, w]").agree


def test_linear_noise():
    # The mean settles at 1, where the drift has the slope -4 and x^2 the slope 2.
    found = eme.approximate(eme.parse(WELL), ["Spectrum[x, 3]", "Spectrum[x^2, 3]"], closure="lna")
    assert [own.values[0] for own in found] == pytest.approx([1 / 25, 4 / 25], rel=1e-7)
    model = eme.parse(SWITCH).subs(a=1, b=2)
    assert eme.approximate(model, "Spectrum[B, 1]", closure="lna", times=[0, 1]).values == pytest.approx([2 / 3] * 2)


def test_other_methods_refuse():
    for method, options in ((eme.approximate, {}), (eme.simulate, {}), (eme.bound, {"timeout": 5})):
        with pytest.raises(eme.NoExactAnswerError, match=r"holds a spectrum.*--closure lna can estimate it"):
            method(eme.parse(WELL), "Spectrum[x, 1]", times=[0, 1], **options)


def test_picture():
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    ax = eme.moment(eme.parse(SPRING).subs(c="1/1000", k=4), "Spectrum[x, w]").plot(ax=Figure().add_subplot())
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_xlabel()) == ("log", "log", "$w$")
    assert ax.lines[0].get_ydata().max() == pytest.approx(250_000, rel=1e-3)
