from itertools import pairwise

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import eme
from eme._closure.generator import Generator, factors_of
from eme._closure.monomials import close_monomials
from eme._closure.system import ClosureTooLargeError
from eme._model.loading import specification_of
from eme_backends import get_backend


def model(text):
    return eme.parse(text.replace(";", "\n"))


def test_the_partition_lists_blocks_after_those_they_read():
    certificate = eme.check(model("dz = x^2 y dt; dx = y dt; dy = -x dt + dW"))
    assert certificate.partition == [["x", "y"], ["z"]]


def test_a_coefficient_from_an_earlier_block_is_not_constant():
    certificate = eme.check(model("dx = dW; dy = x y dt"))
    assert (certificate.pro_solvable, certificate.cycle, certificate.all_moments_close) == (False, ["y", "y"], False)


def test_the_weights_are_the_least():
    assert eme.check(model("dx = sqrt(1 + x^2) dW1; dy = x^3 dt + sqrt(y^2 + x^8) dW2")).weights == {"x": 1, "y": 4}


def test_a_long_chain_needs_no_recursion():
    lines = (f"dx{i} = (x{i - 1}^2 - x{i}) dt + dW{i}" for i in range(1, 1200))
    assert len(eme.check(model(";".join(["dx0 = dW0", *lines]))).partition) == 1200


@pytest.mark.parametrize(
    ("text", "term"),
    [
        ("dx = (x - x^3) dt + dW", "-x^3 in the drift of x"),
        ("dx = x (r - x/K) dt + s x dW", "-x^2/K in the drift of x"),
        ("dx = s (y - x) dt + dW1; dy = (x (r - z) - y) dt + dW2; dz = (x y - b z) dt + dW3", "-x*z in the drift of y"),
        ("dx = x (a - b y) dt + x dW1; dy = y (c x - g) dt + y dW2", "-b*x*y in the drift of x"),
        ("dx = v dt; dv = (m (1 - x^2) v - x) dt + dW", "in the drift of v"),
        ("dx = v dt; dv = (-v - x - x^3) dt + dW", "-x^3 in the drift of v"),
        ("x + y -> 2 y @ x y; y -> 0 @ y", "x*y in the rate of x + y -> 2 y"),
        ("0 -> x @ 1; 2 x -> 0 @ x (x - 1); x(0) = 0", "x^2 in the rate of 2 x -> 0"),
        ("dx = x^2 dW", "x^4 in the squared noise of x"),
    ],
)
def test_growth_is_proved_and_its_term_named(text, term):
    assert eme.check(model(text)).all_moments_close is False
    with pytest.raises(eme.NoExactAnswerError) as error:
        eme.moment(model(text), "x^2")
    assert f"{term} keeps raising the degree" in str(error.value)


def test_a_coefficient_that_vanishes_at_one_power_ends_the_closure_below_it():
    # L x^n = n (n - 3)/2 x^(n + 1)
    cancelling = model("dx = -x^2 dt + x sqrt(x) dW; x(0) = 1")
    assert eme.check(cancelling, "x").closure_size == 3
    assert eme.check(cancelling, "x^4").query_closes is False
    assert eme.check(cancelling).chain[0] == "x^4"


def test_a_chain_starts_beyond_a_distant_zero():
    # L x^n = n (n - 101)/50 x^(n + 1)
    assert eme.check(model("dx = -2 x^2 dt + x sqrt(x)/5 dW")).chain[0] == "x^102"


def test_a_chain_states_what_it_needs_of_the_parameters():
    assert eme.check(model("dx = (a - b) x^3 dt + dW")).conditions == ["a != b"]
    assert eme.check(model("dx = -a x^3 dt + dW; assume a > 0")).conditions == []


@pytest.mark.parametrize("size", ["x^2", "-x/2"])
def test_jumps_that_scale_the_state_are_not_known(size):
    assert eme.check(model(f"dx = {size} dN; N ~ Poisson(x); x(0) = 1")).all_moments_close is None


def test_a_query_may_close_where_others_do_not():
    assert eme.check("coupled3d", "x1^2 x2^2").closure_size == 3
    assert eme.check("coupled3d", "x1").query_closes is False


def polynomials(*monomials):
    terms = st.builds("({}) {}".format, st.sampled_from([-2, -1, 1, 2]), st.sampled_from(monomials))
    return st.lists(terms, min_size=1, max_size=2).map(" + ".join)


coefficients = polynomials("1", "1", "x", "x", "x", "y", "y", "x^2", "x y", "y^2")
sizes = st.sampled_from(["0", "1", "-1", "2", "J", "x", "-y"])
rates = st.sampled_from(["0", "0", "1", "x", "x^2", "x y"])
systems = st.builds(
    (
        "dx = ({}) dt + ({}) dW + ({}) dN; dy = ({}) dt + ({}) dB + ({}) dN; N ~ Poisson({}); J ~ Normal(0, 1);"
        "x(0) = 1; y(0) = 1"
    ).format,
    *(polynomials("1", "x", "x", "y", "x^2"), polynomials("1", "x", "x"), sizes),
    *(coefficients, coefficients, sizes, rates),
)


@pytest.mark.filterwarnings("ignore::eme.EmeWarning")
@settings(max_examples=40)
@given(systems)
def test_no_certificate_contradicts_the_closure_algorithm(text):
    system = model(text)
    certificate = eme.check(system)
    generator = Generator(specification_of(system).dynamics, get_backend("flint"))
    x, y = (generator.monomial((index,)) for index in (0, 1))
    if certificate.all_moments_close:
        closed = close_monomials(generator, [x**3, x * y, y**2], 5000)
        if weights := certificate.weights:
            degrees = [sum(weights["xy"[i]] for i in m) for f in closed.functions for m in generator.polynomial(f)]
            assert all(degrees[j] <= degrees[i] for i, row in enumerate(closed.rows) for j in row)
    elif certificate.chain:
        chain = [sympy.Poly(link.replace("^", "**"), *sympy.symbols("x y")).monoms()[0] for link in certificate.chain]
        length = len(chain) // 2
        while len(chain) < 8 * length:
            chain.append(tuple(2 * near - far for near, far in zip(chain[-length], chain[-2 * length], strict=True)))
        chain = list(map(factors_of, chain))
        assert all(target in generator.images([source])[0] for source, target in pairwise(chain))
        with pytest.raises(ClosureTooLargeError):
            close_monomials(generator, [generator.monomial(chain[0])], 12)
