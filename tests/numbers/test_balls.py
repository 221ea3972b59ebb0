import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import mpmath
import pytest
from flint import acb, acb_poly, arb, ctx, fmpz_poly

from eme._numbers.balls import ball, form_ball, mode_terms, precision
from eme._numbers.constants import sign
from eme._numbers.roots import Roots
from eme_backends import expm_action
from eme_backends.errors import LimitError, UndefinedError
from eme_backends.exact.closed_form import Mode
from eme_backends.exact.functions import PI, cos, log, sin, sqrt
from eme_backends.exact.symbolic import ONE, ZERO, exp

S = fmpz_poly([0, 1])


def assert_roots(polynomial, expected, bits=200):
    """`expected` lists the roots on and above the real axis."""
    with precision(bits):
        found = Roots(lambda: acb_poly(polynomial)).upper_half()
    with precision(4 * bits):
        roots = [acb(root) for root in expected()]
        assert len(found) == len(roots)
        for root in roots:
            [box] = [box for box in found if box.overlaps(root)]
            assert box.rel_accuracy_bits() >= bits
            assert box.imag.is_zero() == root.imag.contains(0)


@pytest.mark.parametrize("n", [2, 8, 120])
def test_real_roots_of_chebyshev_polynomials(n):
    polynomial = fmpz_poly.chebyshev_t(n)
    monic = fmpz_poly([c * 2 ** (n + 1 - k) // 2**n for k, c in enumerate(polynomial.coeffs())])  # 2 T(s / 2)
    assert_roots(monic, lambda: [2 * (arb(2 * k + 1) / (2 * n)).cos_pi() for k in range(n)])


@pytest.mark.parametrize("n", [3, 60])
def test_roots_on_a_circle(n):
    assert_roots(
        (S + 1) ** n - 2, lambda: [arb(2).root(n) * acb(arb(2 * k) / n).exp_pi_i() - 1 for k in range(n // 2 + 1)]
    )


@pytest.mark.parametrize(("b", "c"), [(85, 1802), (49, 599), (100, 2495)])
def test_roots_on_which_flints_search_stalls(b, c):
    assert_roots([c, b, 1], lambda: [(side * arb(b * b - 4 * c).sqrt() - b) / 2 for side in (1, -1)])


def test_mixed_real_and_complex_roots_of_high_degree():
    polynomial = fmpz_poly([1])
    for k in range(1, 21):
        polynomial *= ((S + k) ** 2 + k * k) * (S + 3 * k)
    assert_roots(polynomial, lambda: [root for k in range(1, 21) for root in (acb(-k, k), -3 * k)])


@pytest.mark.parametrize("side", [1, -1])
def test_a_close_pair_is_told_real_from_complex(side):
    centre = 10**60
    assert_roots(
        (S + centre) ** 2 + side, lambda: [acb(-centre, 1)] if side > 0 else [-centre - 1, -centre + 1], bits=300
    )


def test_a_repeated_root_reaches_the_limit():
    with precision(64), pytest.raises(LimitError, match="cannot be told apart"):
        Roots(lambda: acb_poly((S + 1) ** 2))


def test_terms_of_a_resonance():
    # t sin(t) = t (exp(i t) - exp(-i t)) / 2i
    mode = Mode((ONE, ZERO, ONE), ((ZERO, ZERO), (ONE, ZERO)))
    with precision(100):
        (up, (constant, linear)), (down, (_, mirrored)) = mode_terms(mode)
        assert up.contains(1j) and down.contains(-1j)
        assert constant.is_zero() and linear.contains(-0.5j) and mirrored.contains(0.5j)


def test_irrational_coefficients_against_mpmath():
    form = expm_action([[0, 1, 0], [0, 0, 1], [-PI, -sqrt(Fraction(2)), -1]], [1, 0, 0])[0]
    with mpmath.workdps(60), precision(256):
        expected = mpmath.expm(mpmath.matrix([[0, 1, 0], [0, 0, 1], [-mpmath.pi, -mpmath.sqrt(2), -1]]) * 3)[0, 0]
        assert abs(form_ball(form, arb(3)) - arb(str(expected))) < 1e-55


def test_threads_keep_their_own_precision():
    def accuracy(bits):
        with precision(bits):
            return min(ball(exp(ONE)).rel_accuracy_bits() for _ in range(300))

    before, requests = ctx.prec, [40, 4000] * 8
    with ThreadPoolExecutor(4) as pool:
        assert all(abs(got - bits) < 5 for got, bits in zip(pool.map(accuracy, requests), requests, strict=True))
    assert ctx.prec == before


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (ZERO, 0),
        (Fraction(-1, 3), -1),
        (PI - Fraction(355, 113), -1),
        (exp(Fraction(1, 10**300)) - 1, 1),
        (sin(2 * ONE) - 2 * sin(ONE) * cos(ONE), None),
    ],
)
def test_sign(value, expected):
    assert sign(value) == expected


@pytest.mark.parametrize("function", [sqrt, log])
def test_sign_of_what_is_not_real(function):
    with pytest.raises(UndefinedError):
        sign(function(3 - PI))


def test_values_of_small_forms_do_not_import_numpy():
    script = """
import sys
from fractions import Fraction
from eme._formulas.formula import Formula
from eme_backends import expm_action
form = expm_action([[0, 1, 0], [0, 0, 1], [-1, -3, -1]], [1, 0, 0], backend="flint")[0]
Formula.of(form).decimal(Fraction(1), 20)
print(sorted({"numpy", "mpmath", "sympy"} & sys.modules.keys()))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"
