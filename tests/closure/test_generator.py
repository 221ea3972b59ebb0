"""The generator against its definition, worked out by SymPy."""

import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import eme
from eme._closure.generator import Generator, factors_of
from eme._model.loading import specification_of
from eme_backends import get_backend
from eme_backends.printing import to_sympy

x, y, a, J = sympy.symbols("x y a J")
MONOMIALS = [1, x, y, x * y, x**2, y**3, a, a * x]

polynomials = st.lists(st.tuples(st.integers(-3, 3), st.sampled_from(MONOMIALS)), max_size=3).map(
    lambda terms: sympy.Add(*(c * m for c, m in terms))
)
exponents = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1, max_size=3)


def images(model, monomials, backend):
    generator = Generator(specification_of(model).dynamics, get_backend(backend))
    found = generator.images([factors_of(exponents) for exponents in monomials])
    return [sum(to_sympy(c) * x ** m.count(0) * y ** m.count(1) for m, c in image.items()) for image in found]


@settings(max_examples=15)
@given(st.lists(polynomials, min_size=6, max_size=6), exponents)
def test_diffusion_follows_itos_formula(backend, entries, monomials):
    drift, noise = sympy.Matrix(entries[:2]), sympy.Matrix(2, 2, entries[2:])
    found = images(eme.from_sympy([x, y], drift, noise), monomials, backend)
    for (i, j), image in zip(monomials, found, strict=True):
        f = sympy.Matrix([x**i * y**j])
        ito = (f.jacobian([x, y]) * drift)[0] + (noise * noise.T * sympy.hessian(f[0], [x, y])).trace() / 2
        assert sympy.expand(image - ito) == 0


def test_a_jump_adds_its_rate_times_the_mean_change(backend):
    model = eme.parse("dx = x J dN; dy = (1 + a J^2) dN; N ~ Poisson(1 + y^2); J ~ Uniform(0, 2)")
    monomials = [(1, 0), (0, 2), (2, 1), (3, 3)]
    for (i, j), image in zip(monomials, images(model, monomials, backend), strict=True):
        change = sympy.expand((x + x * J) ** i * (y + 1 + a * J**2) ** j - x**i * y**j)
        assert sympy.expand(image - (1 + y**2) * sympy.integrate(change, (J, 0, 2)) / 2) == 0
