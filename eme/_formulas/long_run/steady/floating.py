"""A large block of numbers: floats propose, and bounds on their roundings prove.

A is stable if its comparison matrix M (the diagonal, and the sizes of the rest) has M u < 0 for some u > 0, or if
Aᵀ X + X A is negative definite for a positive definite X. Either proof also bounds the inverse of A.
"""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb, ctx
from scipy import sparse
from scipy.sparse.linalg import splu

from eme._numbers.balls import ball, precision
from eme_backends.forms import Row
from eme_backends.progress import report
from eme_backends.scalars import Exact

_ROUNDING = 2.0**-52
_MOST_DENSE = 3000
_MOST_DOUBLINGS = 40
_FEWEST_BITS_A_ROUND = 4


def _as_float(value: Exact) -> float:
    """Returns nan unless it is within a rounding, and far from the ends of the range."""
    if isinstance(value, Fraction):
        above, below = value.as_integer_ratio()
        return above / below if abs(above.bit_length() - below.bit_length()) < 300 else np.nan
    with precision(256):
        number = ball(value)
        return float(number) if number.rel_accuracy_bits() > 64 and 1e-90 < abs(number) < 1e90 else np.nan


class FloatBlock:
    def __init__(self, rows: Sequence[Row]) -> None:
        self._rows, size = rows, len(rows)
        values = [_as_float(c) for row in rows for c in row.values()]
        pattern = [j for row in rows for j in row], np.cumsum([0, *map(len, rows)])
        self._matrix = sparse.csr_array((values, *pattern), shape=(size, size))
        self._is_metzler = (self._matrix.data < 0).sum() == (self._matrix.diagonal() < 0).sum()
        """It is its own comparison matrix, and no other proof can do better."""
        self._balls: tuple[int, list[list[tuple[int, arb]]]] = 0, []
        self._slack = (size + 8) * _ROUNDING
        """Of a sum of products, relative to the sum of their sizes, with the rounding of the entries."""

    @cached_property
    def inverse_bound(self) -> Any:
        """If A is proved stable, this is a vector u with |A^-1 r| <= u max |r|. Otherwise it is None."""
        proofs = [self._by_comparison] if self._is_metzler else [self._by_comparison, self._by_lyapunov]
        with np.errstate(all="ignore"):
            for proof in proofs if np.isfinite(self._matrix.data).all() else ():
                with suppress(RuntimeError, np.linalg.LinAlgError):  # a singular matrix
                    if (bound := proof()) is not None:
                        return bound
        return None

    def _by_comparison(self) -> Any:
        sizes, diagonal = abs(self._matrix), self._matrix.diagonal()
        if not (diagonal < 0).all():
            return None
        comparison = sizes + sparse.diags(2 * diagonal)
        u = (self._factors if self._is_metzler else splu(sparse.csc_matrix(comparison))).solve(-np.ones(len(diagonal)))
        roundings = (np.diff(self._matrix.indptr) + 8) * _ROUNDING * (sizes @ u)
        return 2 * u if (u > 0).all() and (comparison @ u + roundings < -0.75).all() else None

    def _by_lyapunov(self) -> Any:
        if (size := self._matrix.shape[0]) > _MOST_DENSE:
            return None
        a, identity = self._matrix.toarray(), np.eye(size)
        # Smith's doubling on the Cayley transform C sums X = 2 p Σ (C^k R)ᵀ (C^k R), where R = (A - p I)^-1.
        shift = np.linalg.norm(a) / size**0.5
        resolvent = np.linalg.inv(a - shift * identity)
        x, power = 2 * shift * resolvent.T @ resolvent, identity + 2 * shift * resolvent
        for done in range(_MOST_DOUBLINGS):
            report("proving stability", done)
            if not 0.3 < np.linalg.norm(power) < 1e8:
                break
            x, power = x + power.T @ x @ power, power @ power
        x = np.triu(x) + np.triu(x, 1).T
        product, sizes = self._matrix.T @ x, abs(self._matrix).T @ abs(x)
        if not np.linalg.norm(product + product.T + identity) + 2 * self._slack * np.linalg.norm(sizes) < 0.45:
            return None
        margin = 0.1 / np.linalg.norm(a)  # X is at least 1 / (4 |A|)
        root = np.linalg.cholesky(x - margin * identity)
        defect = np.linalg.norm(x - margin * identity - root @ root.T)
        if not defect + self._slack * (np.linalg.norm(root) ** 2 + np.linalg.norm(x)) < margin / 2:
            return None
        # For A y = r: |y|^2 / 2 <= -yᵀ (Aᵀ X + X A) y <= 2 |X| |y| |r|.
        return np.full(size, 5 * np.linalg.norm(x) * size**0.5)

    @cached_property
    def _factors(self) -> Any:
        return splu(sparse.csc_matrix(self._matrix), permc_spec="MMD_AT_PLUS_A")

    def heaviest(self) -> int:
        """Returns the place at which the null vector of a singular block seems largest."""
        size = self._matrix.shape[0]
        with suppress(RuntimeError):
            shifted = self._matrix - 1e-10 * abs(self._matrix).max() * sparse.identity(size)
            return int(abs(splu(sparse.csc_matrix(shifted), permc_spec="MMD_AT_PLUS_A").solve(np.ones(size))).argmax())
        return 0

    def solve(self, right: Sequence[arb]) -> list[arb] | None:
        """Solves A x = b by refining against residuals in balls. Returns None if floats gain too little."""
        if self.inverse_bound is None:
            return None
        if self._balls[0] < ctx.prec:
            self._balls = ctx.prec, [[(j, ball(c)) for j, c in row.items()] for row in self._rows]
        rows = self._balls[1]
        solution, residual = [arb(0)] * len(rows), list(right)
        size = first = max(r.abs_upper() for r in residual)
        while size > first * arb(2) ** -ctx.prec and size > 4 * max(r.rad() for r in residual):
            report("refining", int((first / size).log_base(2).mid().floor().unique_fmpz() or 0), ctx.prec)
            change = self._factors.solve(np.array([float(r / size) for r in residual])).tolist()
            solution = [(x + size * d).mid() for x, d in zip(solution, change, strict=True)]
            residual = [b - sum([c * solution[j] for j, c in row]) for b, row in zip(right, rows, strict=True)]
            before, size = size, max(r.abs_upper() for r in residual)
            if not size < before / 2**_FEWEST_BITS_A_ROUND:
                if not size < 64 * max(r.rad() for r in residual):
                    return None
                break
        error = arb(0, size)
        return [x + u * error for x, u in zip(solution, self.inverse_bound.tolist(), strict=True)]
