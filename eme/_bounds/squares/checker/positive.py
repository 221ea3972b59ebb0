"""Checks that a polynomial is a sum of squares times faces, and so is not negative on the region."""

from collections.abc import Sequence
from operator import add

from flint import arb, fmpq

from eme._bounds.squares.certificate import RejectedError, Squares
from eme._bounds.squares.checker.process import Coefficients, PolynomialProcess
from eme_backends.forms import Exponents


def check_nonnegative(process: PolynomialProcess, polynomial: Coefficients, proof: Sequence[Squares]) -> None:
    """The given matrices only come near. What they leave is moved into them, so that the identity holds exactly.

    The highest monomial that is left goes to an entry whose product with its faces leads with that monomial; this
    changes lower monomials only. The entries are then balls, and every matrix within them must be positive definite.
    """
    left = {monomial: arb(c) for monomial, c in polynomial.items()}
    owners: dict[Exponents, tuple[list[list[arb]], int, int, Coefficients, Exponents]] = {}
    matrices = []

    def subtract(multiplier: Coefficients, monomial: Exponents, amount: arb) -> None:
        for exponents, c in multiplier.items():
            key = tuple(map(add, exponents, monomial))
            left[key] = left.get(key, 0) - amount * c

    for squares in proof:
        faces = process.lift({(0,) * process.size: fmpq(1)})
        for number in squares.faces:
            faces = faces * process.lift(process.faces[number])
        multiplier = process.coefficients(faces)
        if any(len(monomial) != process.size or min(monomial) < 0 for monomial in squares.monomials):
            raise RejectedError("a square is not one of the states")
        triangle = [[squares.gram[i][j] for j in range(i + 1)] for i in range(len(squares.monomials))]
        matrices.append(triangle)
        sums: dict[Exponents, arb] = {}
        for i, row in enumerate(triangle):
            for j, entry in enumerate(row):
                monomial = tuple(map(add, squares.monomials[i], squares.monomials[j]))
                if monomial not in sums:
                    owners.setdefault(
                        tuple(map(add, max(multiplier), monomial)), (triangle, i, j, multiplier, monomial)
                    )
                sums[monomial] = sums.get(monomial, 0) + entry * (1 if i == j else 2)
        for monomial, amount in sums.items():
            subtract(multiplier, monomial, amount)
    while left:
        if (highest := max(left)) not in owners:
            raise RejectedError("the squares lack a monomial")
        triangle, i, j, multiplier, monomial = owners[highest]
        amount = left[highest] / multiplier[max(multiplier)]
        triangle[i][j] = triangle[i][j] + amount / (1 if i == j else 2)
        subtract(multiplier, monomial, amount)
        del left[highest]
    for triangle in matrices:
        _check_definite(triangle)


def _check_definite(triangle: list[list[arb]]) -> None:
    """Eliminates from the last row up, as Gauss does. Every pivot must be positive."""
    while triangle:
        *last, pivot = triangle.pop()
        if not pivot > 0:
            raise RejectedError("a matrix is not positive definite")
        for i, row in enumerate(triangle):
            factor = last[i] / pivot
            triangle[i] = [entry - factor * other for entry, other in zip(row, last, strict=False)]
