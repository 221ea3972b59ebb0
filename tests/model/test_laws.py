"""Moments of the laws, against quadrature and series."""

from fractions import Fraction
from itertools import islice

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import eme
from eme._model.laws import FAMILIES, Law
from eme._numbers.complex_scalars import Complex
from eme._numbers.jets import number

HALF_LINE = [0, 1, 10, mp.inf]
DENSITIES = {
    "Normal(1, 2)": (lambda x: mp.npdf(x, 1, 2), [-mp.inf, 0, mp.inf]),
    "Uniform(-1, 3)": (lambda x: 0.25, [-1, 3]),
    "Gamma(3, 1/2)": (lambda x: 4 * x**2 * mp.exp(-2 * x), HALF_LINE),
    "Exponential(3)": (lambda x: 3 * mp.exp(-3 * x), HALF_LINE),
    "Beta(2, 3)": (lambda x: 12 * x * (1 - x) ** 2, [0, 1]),
    "LogNormal(1/4, 1/2)": (lambda x: mp.npdf(mp.log(x), 0.25, 0.5) / x, HALF_LINE),
}
MASSES = {
    "Poisson(3/2)": lambda k: mp.exp(-1.5) * 1.5**k / mp.factorial(k),
    "Bernoulli(1/4)": lambda k: {0: 0.75, 1: 0.25}.get(k, 0),
    "Geometric(1/4)": lambda k: 0.25 * 0.75**k,
}


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize("law", [*DENSITIES, *MASSES])
def test_moments(law, order):
    if law in MASSES:
        expected = mp.fsum(k**order * MASSES[law](k) for k in range(400))
    else:
        density, interval = DENSITIES[law]
        expected = mp.quad(lambda x: x**order * density(x), interval)
    model = eme.parse(f"dx = 0 dt; x(0) ~ {law}")
    assert eme.moment(model, f"x^{order}")(1) == pytest.approx(float(expected), rel=1e-9)


@pytest.mark.parametrize(
    "law",
    [
        "Normal(0,-1)",
        "Uniform(2,1)",
        "Gamma(0,1)",
        "Gamma(1,-1)",
        "Exponential(0)",
        "Beta(1,0)",
        "LogNormal(0,-1)",
        "Poisson(-1)",
        "Bernoulli(2)",
        "Geometric(0)",
    ],
)
def test_impossible_laws(law):
    with pytest.raises(eme.InputError, match="must"):
        eme.parse(f"dx = dW; x(0) ~ {law}")


def test_a_conserved_total_may_tie_a_start_to_a_stationary_one():
    text = "A <-> B @ A, 2 B; B(0) ~ stationary; A(0) = 3 - {} B(0)"
    assert str(eme.moment(eme.parse(text.format(1)), "Var[A]")) == "2/3"  # binomial, with n = 3 and p = 2/3
    with pytest.raises(eme.InputError, match="does not start stationary"):
        eme.parse(text.format(2))


class _Granted:
    def holds(self, value, relation):
        return None

    def require(self, positive):
        assert number(positive) > 0


@pytest.mark.parametrize("name", FAMILIES)
def test_the_parts_of_a_record_describe_one_law(name):
    family = FAMILIES[name]
    choices = [(Fraction(3), Fraction(1, 4)), (Fraction(2), Fraction(5)), (Fraction(1, 2),)]
    laws = (Law(name, arguments) for arguments in choices if len(arguments) == len(family.parameters))
    law = next(law for law in laws if all(need.holds() for need in law.needs().values()))
    floats = list(map(float, law.arguments))
    scipys = family.distribution(stats, *floats)
    assert [number(law.moment(n)) for n in (1, 2)] == pytest.approx([scipys.moment(1), scipys.moment(2)])
    low, high = law.support()
    assert (-np.inf if low is None else low, np.inf if high is None else high) == scipys.support()
    draws = family.draw(np.random.default_rng(1), 4000, *floats)
    assert abs(draws.mean() - scipys.mean()) < 4 * scipys.std() / 4000**0.5
    if law.is_whole:
        assert list(map(number, islice(law.chances(), 6))) == pytest.approx(scipys.pmf(range(6)))
    if transform := law.transform(Complex(Fraction(-1, 3)), _Granted()):
        expected = scipys.expect(lambda x: np.exp(-x / 3), lb=-50 if low is None else None)
        assert number(transform.real) == pytest.approx(expected)
    if name != "Exponential" and (inverse := law.power_mean(Fraction(-1), _Granted())):  # there it is infinite
        assert number(inverse) == pytest.approx(scipys.expect(lambda x: 1 / x))
