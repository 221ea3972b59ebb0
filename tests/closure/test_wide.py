import math

import pytest

import eme
from eme._closure.finite_states import finite_chain
from eme._closure.generator import Generator
from eme._closure.monomials import close_monomials
from eme._model.loading import specification_of
from eme_backends import get_backend
from eme_backends.progress import watched_by
from eme_backends.scalars import symbol


def dynamics_of(text):
    return specification_of(eme.parse(text)).dynamics


@pytest.mark.parametrize("name", ["gene", "bates", "hawkes", "ou-env", "two-stage-gene", "levy-area"])
def test_dictionaries_close_as_the_ring_does(name):
    dynamics = specification_of(name).dynamics
    first, last = symbol(dynamics.states[0]), symbol(dynamics.states[-1])
    narrow, wide = (Generator(dynamics, get_backend("flint")) for _ in range(2))
    wide.is_wide = True
    observables = [(first - last) ** 2, first * last**2]
    expected = close_monomials(narrow, observables, 1000)
    assert close_monomials(wide, observables, 1000) == expected
    assert close_monomials(wide, observables, 1000, lambda *_: None) == expected


def test_an_epidemic_has_a_triangle_of_states():
    chain = finite_chain(dynamics_of("S + I -> 2 I @ S I; I -> R @ I; S(0) = 60; I(0) = 1; R(0) = 0"), 10**6)
    assert len(chain.space) == math.comb(62, 2) + 61


@pytest.mark.parametrize(
    "text",
    [
        "A -> 2 B @ A; B -> A @ B; 2 A -> A @ A (A - 1); A(0) = 3; B(0) = 0",
        "X -> 2 X @ X; X + Y -> 2 Y @ X Y; Y -> 0 @ Y; X(0) = 5; Y(0) = 5",
    ],
)
def test_a_chain_without_end_is_given_up_early(text):
    listed = []
    with watched_by(lambda stage, done, total: listed.append(done)):
        assert finite_chain(dynamics_of(text), 10**6) is None
    assert max(listed) < 5000


def test_a_far_ceiling_is_no_endless_chain():
    assert len(finite_chain(dynamics_of("0 -> A @ (3000 - A)^2; A(0) = 0"), 10**6).space) == 3001


def test_a_count_that_grows_at_a_constant_rate_is_not_explored():
    from eme._closure.finite_states import can_be_finite
    from eme._model.loading import specification_of

    model = eme.parse("dX = dN; da = (5 - a) (X < 1) dN; N ~ Poisson(1); X(0) = 0; a(0) = 1")
    assert not can_be_finite(specification_of(model).dynamics)
