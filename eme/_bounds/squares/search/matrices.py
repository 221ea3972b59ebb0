"""Small steps between exact, long and short numbers. Arb serves as a long float here: radii are dropped."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import arb, arb_mat, fmpq, fmpq_mat

from eme._numbers.balls import ball, precision
from eme._numbers.tape import Floats
from eme_backends.certified.rationals import from_flint, to_flint
from eme_backends.progress import report
from eme_backends.scalars import Exact
from eme_backends.selection import note_step

RationalMatrix = fmpq_mat

_IRRATIONAL_BITS = 2000
_MAX_PASSES = 60
_WELL_CONDITIONED = 1e6


def number(value: Exact) -> fmpq:
    """An irrational one is rounded, so finely that the checker can make up the difference."""
    if isinstance(value, Fraction):
        return to_flint(value)
    with precision(_IRRATIONAL_BITS):
        return ball(value).mid().fmpq()


def fraction(value: fmpq | arb) -> Fraction:
    return from_flint(value.mid().fmpq() if isinstance(value, arb) else value)


def floats(matrix: arb_mat) -> Floats:
    return np.array(list(map(float, matrix.entries()))).reshape(matrix.nrows(), matrix.ncols())


def longs(array: Floats) -> arb_mat:
    """A vector becomes a column."""
    return arb_mat(len(array), array.size // max(len(array), 1), array.ravel().tolist())


def multiplied(*matrices: arb_mat) -> arb_mat:
    result = matrices[-1]
    for matrix in reversed(matrices[:-1]):
        result = (matrix * result).mid()
    return result


def diagonal(entries: Sequence[arb | int]) -> arb_mat:
    matrix = arb_mat(len(entries), len(entries))
    for i, entry in enumerate(entries):
        matrix[i, i] = entry
    return matrix


def inverse(matrix: arb_mat) -> arb_mat:
    return matrix.solve(diagonal([1] * matrix.nrows()), algorithm="approx").mid()


def rational_matrix(rows: Sequence[Sequence[fmpq]]) -> RationalMatrix:
    """The interface of a backend has no dense matrices, and Python's own fractions are far too slow for them."""
    note_step("dense matrices", "flint")
    return fmpq_mat([*map(list, rows)])


def kernel(rows: Sequence[Sequence[fmpq]], count: int) -> RationalMatrix:
    """Its columns are a basis of the vectors that these rows send to 0."""
    reduced, rank = rational_matrix(rows).rref() if rows else (None, 0)
    table = reduced.tolist()[:rank] if reduced is not None else []
    pivots = [next(j for j, c in enumerate(row) if c) for row in table]
    free = [j for j in range(count) if j not in pivots]
    basis = fmpq_mat(count, len(free))
    for column, j in enumerate(free):
        basis[j, column] = 1
        for pivot, row in zip(pivots, table, strict=True):
            basis[pivot, column] = -row[j]
    return basis


def orthonormaliser(matrix: arb_mat) -> arb_mat:
    """Returns P such that the columns of matrix * P are orthonormal. Each QR in floats gains some 15 digits."""
    change = diagonal([1 / max(abs(c) for c in column).mid() for column in matrix.transpose().tolist()]).mid()
    for done in range(_MAX_PASSES):
        report("choosing a basis", done)
        columns = floats(multiplied(matrix, change))
        lengths = np.linalg.norm(columns, axis=0)
        triangle = np.asarray(np.linalg.qr(columns / lengths, mode="r"))
        np.fill_diagonal(triangle, np.where(abs(triangle.diagonal()) < 1e-16, 1e-16, triangle.diagonal()))
        step = np.linalg.inv(triangle)
        change = multiplied(change, longs(step / lengths[:, None]))
        if np.abs(step).max() < _WELL_CONDITIONED:
            return change
    raise ArithmeticError("the columns are dependent")


def orthonormal_rows(gram: list[list[arb]]) -> arb_mat:
    """Returns a lower triangular T with T gram Tᵀ = 1, but for some -1 if gram is not definite."""
    size = len(gram)
    rows = [row[: i + 1] for i, row in enumerate(gram)]
    factor = arb_mat(size, size)
    for k in range(size):
        column = [row[k].mid() for row in rows[k:]]
        root = abs(column[0]).sqrt().mid()
        for i, entry in enumerate(column):
            factor[k + i, k] = entry / root
            ratio = (entry / column[0]).mid()
            rows[k + i][k:] = [a - ratio * b for a, b in zip(rows[k + i][k:], column, strict=False)]
    return inverse(factor.mid())
