"""A semidefinite program: the least cost of unknown vectors y such that each of some polynomials is in its cone.

Floats give some eight digits, and a bound may need twenty. So least squares in long numbers first makes every
polynomial as small as it can be, which is about the width of the interval. The solver then works at that scale.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from flint import arb, arb_mat

from eme._bounds.squares.certificate import Squares
from eme._bounds.squares.search.cone import Cone
from eme._bounds.squares.search.conic import Cones, solve_by_subspaces, solve_conic, split
from eme._bounds.squares.search.matrices import floats, longs, multiplied
from eme._numbers.tape import Floats
from eme_backends.forms import Exponents
from eme_backends.progress import report

_MARGIN = 3e-5
"""How far inside the cones the solver must stay, so that its errors leave it inside."""
_MAX_REFINEMENTS = 5


class Map:
    """A linear map from an unknown vector to the coefficients of a polynomial."""

    def __init__(self, cone: Cone, matrix: arb_mat) -> None:
        report("choosing a basis", 0)
        self.matrix = matrix
        self.floats = floats(cone.coordinates(matrix))


@dataclass(frozen=True)
class Constraint:
    cone: Cone
    terms: Sequence[tuple[int, arb | int, Map]]
    """The number of an unknown, a factor and a map."""
    target: arb_mat | None = None
    """f, which is subtracted for an upper bound and added for a lower one."""
    weight: float = 0
    """Its moments count this much in the next guess at the law. Those that count have the same cone."""


@dataclass(frozen=True)
class ProgramSolution:
    unknowns: list[arb_mat] | None
    """None if the solver did not get inside the cones."""
    proofs: list[list[Squares]]
    moments: dict[Exponents, arb] | None
    """They belong to the law that makes the bound tight, summed over time, if the solver found one."""


def _assembled(blocks: Iterable[tuple[int, int, Floats]]) -> Any:
    """Returns the sparse sum of dense blocks, each with the row and the column of its corner."""
    from scipy import sparse

    parts = [
        (block.ravel(), np.add(np.indices(block.shape).reshape(2, -1), [[top], [left]])) for top, left, block in blocks
    ]
    values, places = (np.concatenate(column, axis=-1) for column in zip(*parts, strict=True))
    return sparse.csc_matrix((values, tuple(places)))


class SemidefiniteProgram:
    def __init__(self, constraints: Sequence[Constraint], costs: Sequence[Floats]) -> None:
        self._constraints = constraints
        self._cost = np.concatenate(costs)
        self._cuts = np.cumsum([len(cost) for cost in costs])[:-1]
        tops, lefts = accumulate((len(c.cone.monomials) for c in constraints), initial=0), [0, *self._cuts]
        self._matrix = _assembled(
            (top, lefts[unknown], by.floats * float(factor))
            for top, constraint in zip(tops, constraints, strict=False)
            for unknown, factor, by in constraint.terms
        )
        self._identity = np.concatenate([constraint.cone.identity for constraint in constraints])
        self._sizes = [size for constraint in constraints for size in constraint.cone.sizes]
        self._centre = [arb_mat(len(cost), 1) for cost in costs]
        self._left, self.scale = self._least_squares()

    @cached_property
    def _entries(self) -> Any:
        from scipy import sparse

        if len(self._constraints) == 1:
            return self._constraints[0].cone.entries
        return sparse.block_diag([sparse.coo_matrix(c.cone.entries) for c in self._constraints], format="csc")

    def solve(self, side: int) -> ProgramSolution:
        """Solves for the upper bound of side * f."""
        cones = [constraint.cone for constraint in self._constraints]
        entries, moments, margin = self._entries, None, _MARGIN
        for is_careful in (False, True):
            inside = self._identity * margin
            if (found := self._propose(side * self._left - entries.T @ inside, margin * 1e-4, is_careful)) is None:
                margin /= 100  # the cones may have no room for it
                continue
            functional, step, triangles = found
            moments = self._moments(functional)
            triangles += inside
            triangles += entries @ (side * self._left + self._matrix @ step - entries.T @ triangles)
            parts = np.split(triangles, np.cumsum([len(cone.identity) for cone in cones])[:-1])
            if all(np.linalg.eigvalsh(matrix)[0] > 0 for matrix in split(triangles, self._sizes)):
                unknowns = self._moved([y * side for y in self._centre], step, self.scale)
                polynomials = zip(cones, self._polynomials(unknowns, side), parts, strict=True)
                return ProgramSolution(
                    unknowns, [cone.proof(p, part, self.scale) for cone, p, part in polynomials], moments
                )
            # With huge moments the margin itself steered the solver, and otherwise it was too thin.
            margin *= 0.01 if np.abs(functional).max() * margin > 1 else 30
        return ProgramSolution(None, [], moments)

    def _propose(self, left: Floats, tolerance: float, is_careful: bool) -> tuple[Floats, Floats, Floats] | None:
        """Clarabel takes the dual program, whose unknowns are moments. Returns those, a step of y, and the matrices."""
        from scipy import sparse

        sizes, count = self._sizes, len(self._cost)
        if len(self._constraints) > 1:
            units = 1 / np.sqrt(np.ravel(self._matrix.power(2).sum(axis=0)))
            rows = sparse.vstack([sparse.diags(units) @ self._matrix.T, -self._entries])
            limits = np.concatenate([self._cost * units, np.zeros(len(self._identity))])
            if (found := solve_conic(left, rows, limits, Cones(count, 0, sizes), tolerance, is_careful)) is None:
                return None
            return found[0], found[1][:count] * units, found[1][count:]
        # The equations of a long run leave so few moments free that it pays to solve them first.
        frame, triangle = np.linalg.qr(self._matrix.toarray(), mode="complete")
        inverse = np.linalg.solve(triangle[:count], frame[:, :count].T)
        fixed, free, entries = self._cost @ inverse, frame[:, count:], self._constraints[0].cone.entries
        if not free.size:
            return fixed, inverse @ -left, np.zeros(len(entries))
        pencil = (entries @ np.column_stack([fixed, free])).T
        if (found := solve_by_subspaces(left @ free, pencil, sizes, tolerance, is_careful)) is None:
            return None
        return fixed + free @ found[0], inverse @ (found[1] @ entries - left), found[1]

    def _moments(self, functional: Floats) -> dict[Exponents, arb]:
        constraints = self._constraints
        parts = np.split(functional, np.cumsum([len(constraint.cone.monomials) for constraint in constraints])[:-1])
        cone = max(constraints, key=lambda constraint: constraint.weight).cone
        return cone.moments(np.sum([z * c.weight for z, c in zip(parts, constraints, strict=True) if c.weight], axis=0))

    def _least_squares(self) -> tuple[Floats, arb]:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        normal = self._matrix.T @ self._matrix
        factors = splu(sparse.csc_matrix(normal + sparse.diags(normal.diagonal() * 1e-14 + 1e-30)))
        left, scale = self._residual(arb(1))
        for done in range(_MAX_REFINEMENTS):
            report("fitting by least squares", done)
            step = factors.solve(self._matrix.T @ -left)
            if np.linalg.norm(self._matrix @ step) < 0.01:
                break
            self._centre = self._moved(self._centre, step, scale)
            left, scale = self._residual(scale)
        return left, scale

    def _residual(self, before: arb) -> tuple[Floats, arb]:
        """Returns the coordinates of the polynomials at the centre, as a unit vector and its length."""
        polynomials = zip(self._constraints, self._polynomials(self._centre, 1), strict=True)
        values = [c for constraint, p in polynomials for c in constraint.cone.coordinates(p).entries()]
        length = sum((c * c for c in values), arb(0)).sqrt().mid()
        scale = length if length > 0 else before * 1e-30
        return np.array([float(c / scale) for c in values]), scale.mid()

    def _moved(self, unknowns: list[arb_mat], step: Floats, scale: arb) -> list[arb_mat]:
        return [(y + longs(part) * scale).mid() for y, part in zip(unknowns, np.split(step, self._cuts), strict=True)]

    def _polynomials(self, unknowns: list[arb_mat], side: int) -> list[arb_mat]:
        polynomials = []
        for constraint in self._constraints:
            parts = [multiplied(by.matrix, unknowns[unknown]) * factor for unknown, factor, by in constraint.terms]
            if constraint.target is not None:
                parts.append(constraint.target * -side)
            polynomials.append(sum(parts[1:], parts[0]).mid())
        return polynomials
