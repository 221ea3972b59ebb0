"""The signs that rational polynomials in one variable can take together."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import cast

from flint import acb, arb, fmpq, fmpq_poly, fmpz_poly

from eme._numbers.balls import as_fraction, precision


def sign_patterns(polynomials: Sequence[Sequence[Fraction]]) -> Iterator[list[int]]:
    """The signs at each real root of any of the polynomials, and in each gap that those roots leave."""
    exact = [fmpq_poly([fmpq(*c.as_integer_ratio()) for c in coefficients]) for coefficients in polynomials]
    factors = {str(factor): factor for p in exact for factor, _ in p.numer().factor()[1]}.values()
    roots = _isolated_roots(list(factors))
    points = [low for low, _, _ in roots[:1]] + [high for _, high, _ in roots]
    for point in points or [Fraction(0)]:
        yield [_sign_at(p, point) for p in exact]
    for low, _, factor in roots:
        yield [0 if (p % fmpq_poly(factor)).is_zero() else _sign_at(p, low) for p in exact]


def _sign_at(polynomial: fmpq_poly, point: Fraction) -> int:
    value = polynomial(fmpq(*point.as_integer_ratio()))
    return (value > 0) - (value < 0)


def _real_roots(polynomial: fmpz_poly) -> list[arb]:
    roots = cast("list[tuple[acb, int]]", polynomial.complex_roots())  # its stub leaves out the multiplicities
    return [root.real for root, _ in roots if root.imag.is_zero()]


def _isolated_roots(factors: Sequence[fmpz_poly]) -> list[tuple[Fraction, Fraction, fmpz_poly]]:
    """Disjoint open intervals in order, each about one real root of one of these distinct irreducible polynomials."""
    bits = 64
    while True:
        with precision(bits):
            balls = [(root, f) for f in factors for root in _real_roots(f)]
            discs = [(as_fraction(root.mid()), as_fraction(root.rad()) + Fraction(1, 2**bits), f) for root, f in balls]
        roots = sorted(((centre - radius, centre + radius, f) for centre, radius, f in discs), key=lambda root: root[0])
        if all(left[1] < right[0] for left, right in pairwise(roots)):
            return roots
        bits *= 2
