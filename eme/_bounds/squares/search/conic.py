"""Convex programs in floating point. This is the one place that calls Clarabel."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from eme._numbers.tape import Floats
from eme_backends.progress import report

_FRESH = 6
_SPARE = 10
_MAX_ROUNDS = 40
_BOX = 1e-7
"""The inverse of a bound on the unknowns, which holds them until the subspaces do."""


class Cones(NamedTuple):
    """What the rows must be, in this order."""

    zeros: int = 0
    signs: int = 0
    """So many numbers >= 0."""
    matrices: Sequence[int] = ()
    """The sizes of PSD matrices."""
    means: Sequence[Sequence[float]] = ()
    """The weights of geometric means: a row for each weight, and one for a number that is no larger than the mean."""


def solve_conic(
    cost: Floats, rows: Any, limits: Floats, cones: Cones, tolerance: float, is_careful: bool
) -> tuple[Floats, Floats] | None:
    """Minimises cost·x with limits - rows x in the cones.

    Returns x and the dual solution, or None if there is none. A run that stalls often ends near enough to one.
    """
    import clarabel
    from scipy import sparse

    if not np.isfinite([*cost, *limits]).all():
        return None
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.chordal_decomposition_enable = False
    settings.max_threads, settings.max_iter = 1, 60
    settings.tol_feas = tolerance
    settings.tol_gap_abs = settings.tol_gap_rel = 1e-3
    settings.equilibrate_enable = not cones.matrices
    settings.iterative_refinement_max_iter = 10 if is_careful else 2
    if is_careful and cones.zeros:
        settings.static_regularization_constant = 1e-6
    kinds = [clarabel.ZeroConeT(cones.zeros), clarabel.NonnegativeConeT(cones.signs)]
    kinds += map(clarabel.PSDTriangleConeT, cones.matrices)
    kinds += (clarabel.GenPowerConeT([*weights[:-1], 1 - sum(weights[:-1])], 1) for weights in cones.means)
    no_square = sparse.csc_matrix((len(cost), len(cost)))
    solver = clarabel.DefaultSolver(no_square, cost, sparse.csc_matrix(rows), limits, kinds, settings)
    interruptions: list[BaseException] = []

    def should_stop(info: Any) -> bool:
        # Clarabel would swallow the exception of a deadline.
        try:
            report("searching for sums of squares", info.iterations)
        except BaseException as error:
            interruptions.append(error)
        return bool(interruptions)

    solver.set_termination_callback(should_stop)
    try:
        solution = solver.solve()
    except BaseException as error:
        # Rust's panic, as on an iterate that is not finite, is no Exception and cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        return None
    if interruptions:
        raise interruptions[0]
    x, dual = np.array(solution.x), np.array(solution.z)
    is_lost = "Infeasible" in str(solution.status) or (solution.iterations < 2 and "Solved" not in str(solution.status))
    return None if is_lost or not np.isfinite([*x, *dual]).all() else (x, dual)


def _unpacked(triangles: Floats, size: int) -> Floats:
    """The solver holds a symmetric matrix as its lower triangle by rows, times sqrt(2) off the diagonal."""
    rows, columns = np.tril_indices(size)
    matrices = np.zeros((*triangles.shape[:-1], size, size))
    matrices[..., rows, columns] = matrices[..., columns, rows] = triangles / np.where(rows == columns, 1, math.sqrt(2))
    return matrices


def _packed(matrices: Floats) -> Floats:
    rows, columns = np.tril_indices(matrices.shape[-1])
    return matrices[..., rows, columns] * np.where(rows == columns, 1, math.sqrt(2))


def split(triangles: Floats, sizes: Sequence[int]) -> list[Floats]:
    parts = np.split(triangles, np.cumsum([math.comb(size + 1, 2) for size in sizes])[:-1], axis=-1)
    return [_unpacked(part, size) for part, size in zip(parts, sizes, strict=True)]


def solve_by_subspaces(
    cost: Floats, pencil: Floats, sizes: Sequence[int], tolerance: float, is_careful: bool
) -> tuple[Floats, Floats] | None:
    """Minimises cost·x where the matrices [1, *x] @ pencil are PSD, and returns x and the dual solution.

    The solver's work grows as the sixth power of a matrix's size, but the best sum of squares has few squares. So each
    matrix need only be positive on a subspace, which swaps its idle directions for those in which it is negative.
    """
    count, width = len(cost), _SPARE + math.isqrt(2 * len(cost) // len(sizes))
    if max(sizes) <= width + 2 * _FRESH:
        return solve_conic(cost, -pencil[1:].T, pencil[0], Cones(0, 0, sizes), tolerance, is_careful)
    blocks, box = split(pencil, sizes), _BOX * np.vstack([np.eye(count), -np.eye(count)])
    bases = [np.linalg.eigh(block[0])[1][:, : width + _FRESH] for block in blocks]
    best, values = None, []
    for _ in range(_MAX_ROUNDS):
        small = np.hstack([_packed(basis.T @ block @ basis) for basis, block in zip(bases, blocks, strict=True)])
        widths = [basis.shape[1] for basis in bases]
        rows, limits = np.vstack([box, -small[1:].T]), np.concatenate([np.ones(len(box)), small[0]])
        if (found := solve_conic(cost, rows, limits, Cones(0, len(box), widths), tolerance, is_careful)) is None:
            break
        x, grams = found[0], split(found[1][len(box) :], widths)
        matrices = [np.tensordot([1, *x], block, 1) for block in blocks]
        if np.abs(x).max() * _BOX < 0.1:
            best = (
                x,
                np.concatenate([_packed(basis @ gram @ basis.T) for basis, gram in zip(bases, grams, strict=True)]),
            )
            values.append(cost @ x)
            is_positive = all(np.linalg.eigvalsh(matrix)[0] > -1e-3 for matrix in matrices)
            if is_positive or (len(values) > 3 and values[-1] - values[-4] < 0.01 * (1 + abs(values[-1]))):
                break
        bases = [_renewed(basis, matrix, width) for basis, matrix in zip(bases, matrices, strict=True)]
    return best


def _renewed(basis: Floats, matrix: Floats, width: int) -> Floats:
    tightest = basis @ np.linalg.eigh(basis.T @ matrix @ basis)[1][:, :width]
    return np.asarray(np.linalg.qr(np.hstack([tightest, np.linalg.eigh(matrix)[1][:, :_FRESH]]))[0])
