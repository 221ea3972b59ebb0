import pytest
import sympy

import eme


def formula(model, query):
    return eme.moment(eme.parse(model), query).to_sympy()


def test_a_compound_poisson_process_adds_the_moments_of_its_jumps_to_its_start():
    """Exponential(1) has the moments n! and the cumulants (n - 1)!."""
    model = "dx = J dN; N ~ Poisson(r); J ~ Exponential(1); x(0) ~ Exponential(1)"
    assert sympy.expand(formula(model, "Cumulant[x, 5]") - sympy.sympify("24 + 120*r*t")) == 0


def test_a_stationary_square_root_process_has_the_cumulants_of_a_gamma_law():
    model = "dv = k (m - v) dt + s sqrt(v) dW; v(0) ~ stationary"
    assert sympy.cancel(formula(model, "Cumulant[v, 4]") - sympy.sympify("6*m*(s**2/(2*k))**3")) == 0


@pytest.mark.parametrize("query", ["Central[x + v, 3]", "Cov[x, v]", "Kurt[x]"])
def test_cumulants_agree_with_raw_moments(query, monkeypatch):
    model = eme.parse(
        "dx = -v dt + sqrt(v) dW + dN; N ~ Poisson(1 + v); dv = (1 - v) dt + dN; x(0) ~ Normal(1, 2); v(0) = 1"
    )
    by_cumulants = eme.moment(model, query).value(2, digits=30)
    monkeypatch.setattr("eme._exact.constant.solving.in_cumulants", lambda plan, *_: plan.systems)
    assert eme.moment(model, query).value(2, digits=30) == by_cumulants


def test_a_variance_under_additive_noise_reads_no_start():
    model = eme.parse("dx = v dt; dv = (-x - v + u) dt + dW")
    assert eme.moment(model, "Var[x]", formula=False).parameters == ()
