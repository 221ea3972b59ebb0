"""The sums of squares times faces within a set of monomials, in coordinates that floats can work with.

Each block has polynomials p that are orthonormal for the guessed law times its multiplier g. Every product g p_i p_j is
a combination of a few such products, the pivots; those combinations are small numbers, however large the degree.
So floats can find them, from the values at the nodes of the law's Gaussian quadrature.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from operator import mul

import numpy as np
from flint import arb, arb_mat, fmpq

from eme._bounds.squares.certificate import Squares, Terms
from eme._bounds.squares.search.conic import split
from eme._bounds.squares.search.guess import Guess
from eme._bounds.squares.search.matrices import floats, inverse, longs, multiplied, orthonormal_rows
from eme._bounds.squares.search.model import SearchModel
from eme._numbers.tape import Floats
from eme_backends.forms import Exponents
from eme_backends.progress import report


@dataclass(frozen=True)
class GramBlock:
    faces: tuple[int, ...]
    multiplier: Terms
    monomials: list[Exponents]

    @cached_property
    def products(self) -> list[list[Exponents]]:
        return [[plus(a, b) for b in self.monomials] for a in self.monomials]


def plus(*monomials: Exponents) -> Exponents:
    return tuple(map(sum, zip(*monomials, strict=True)))


def blocks_within(
    model: SearchModel, allowed: set[Exponents], parity: Callable[[Exponents], tuple[int, ...]]
) -> list[GramBlock]:
    """Monomials that a symmetry tells apart need not meet in one square."""
    blocks = []
    for faces, multiplier in model.multipliers():
        classes: dict[tuple[int, ...], list[Exponents]] = {}
        for m in sorted(allowed, key=_graded):
            if all(plus(m, m, term) in allowed for term in multiplier):
                classes.setdefault(parity(m), []).append(m)
        blocks += [GramBlock(faces, multiplier, monomials) for monomials in classes.values()]
    return blocks


def _graded(monomial: Exponents) -> tuple[int, Exponents]:
    return sum(monomial), monomial


class Cone:
    """It holds the polynomials with coordinates `entries.T @ q`, for the stacked triangles q of PSD matrices."""

    def __init__(self, blocks: Sequence[GramBlock], law: Guess) -> None:
        self.blocks = blocks
        self.sizes = [len(block.monomials) for block in blocks]
        pairs = [(b, i, j) for b, size in enumerate(self.sizes) for i in range(size) for j in range(i + 1)]
        tops = [max(block.multiplier, key=_graded) for block in blocks]
        leads = [plus(blocks[b].monomials[i], blocks[b].monomials[j], tops[b]) for b, i, j in pairs]
        self.monomials = sorted(set(leads), key=_graded)
        self.index = {monomial: i for i, monomial in enumerate(self.monomials)}
        moments = law.moments(self.monomials)
        self._bases = [orthonormal_rows(_localised(block, moments)) for block in blocks]
        # Of the products with one leading monomial, the pivot is the one that has most of it.
        heights = [
            abs(self._bases[b][i, i] * self._bases[b][j, j] * blocks[b].multiplier[tops[b]]).mid() for b, i, j in pairs
        ]
        best = {leads[k]: k for k in sorted(range(len(pairs)), key=heights.__getitem__)}
        pivots = [best[monomial] for monomial in self.monomials]
        self._pivots = [pairs[k] for k in pivots]
        self._to_pivots = inverse(self.matrix(self._pivot_products()))
        report("choosing a basis", 0)
        self.identity = np.array([float(i == j) for _, i, j in pairs])
        values = self._values(law.points([max(column) + 1 for column in zip(*self.monomials, strict=True)]))
        frame, triangle = np.linalg.qr(values[:, pivots])
        combinations = np.linalg.solve(triangle, frame.T @ values) * np.where(self.identity, 1, math.sqrt(2))
        self.entries, triangle = np.linalg.qr(combinations.T)
        self._to_coordinates = multiplied(longs(np.linalg.inv(triangle.T)), self._to_pivots)

    def matrix(self, polynomials: Sequence[Mapping[Exponents, fmpq | arb]]) -> arb_mat:
        """Returns their coefficients, as columns."""
        matrix = arb_mat(len(self.monomials), len(polynomials))
        for column, terms in enumerate(polynomials):
            for monomial, c in terms.items():
                matrix[self.index[monomial], column] = c
        return matrix.mid()

    def coordinates(self, coefficients: arb_mat) -> arb_mat:
        return multiplied(self._to_coordinates, coefficients)

    def moments(self, functional: Floats) -> dict[Exponents, arb]:
        means = multiplied(longs(functional).transpose(), self._to_coordinates)
        return dict(zip(self.monomials, means.entries(), strict=True))

    def proof(self, coefficients: arb_mat, triangles: Floats, scale: arb) -> list[Squares]:
        """Returns Gram matrices in monomials. What the floats left of the polynomial is given to the pivots."""
        grams = [(longs(matrix) * scale).mid() for matrix in split(triangles, self.sizes)]
        left = coefficients.entries()
        for squares, block in zip(self._squares(grams), self.blocks, strict=True):
            for monomial, c in _expanded(block, squares.gram).items():
                left[self.index[monomial]] -= c
        amounts = multiplied(self._to_pivots, arb_mat(len(left), 1, left).mid())
        for (b, i, j), amount in zip(self._pivots, amounts.entries(), strict=True):
            grams[b][i, j] += amount / 2
            grams[b][j, i] += amount / 2
        return self._squares(grams)

    def _squares(self, grams: list[arb_mat]) -> list[Squares]:
        return [
            Squares(block.faces, block.monomials, multiplied(basis.transpose(), gram.mid(), basis).tolist())
            for block, basis, gram in zip(self.blocks, self._bases, grams, strict=True)
        ]

    def _pivot_products(self) -> list[dict[Exponents, arb]]:
        rows = [basis.tolist() for basis in self._bases]
        products: list[dict[Exponents, arb]] = []
        for b, i, j in self._pivots:
            report("choosing a basis", len(products), len(self._pivots))
            outer = arb_mat(i + 1, 1, rows[b][i][: i + 1]) * arb_mat(1, j + 1, rows[b][j][: j + 1])
            products.append(_expanded(self.blocks[b], outer.tolist()))
        return products

    def _values(self, points: list[tuple[arb, ...]]) -> Floats:
        """Returns the value of every product at each point, scaled so that all points count alike."""
        coordinates = list(zip(*points, strict=True))

        @cache
        def at_points(monomial: Exponents) -> list[arb]:
            if not any(monomial):
                return [arb(1)] * len(points)
            i = monomial.index(max(monomial))
            return list(map(mul, coordinates[i], at_points((*monomial[:i], monomial[i] - 1, *monomial[i + 1 :]))))

        parts: list[Floats] = []
        for block, basis in zip(self.blocks, self._bases, strict=True):
            report("choosing a basis", len(parts), len(self.blocks))
            p = floats(multiplied(basis, arb_mat(list(map(at_points, block.monomials))).mid()))
            g = floats(arb_mat([list(block.multiplier.values())]) * arb_mat(list(map(at_points, block.multiplier))))
            rows, columns = np.tril_indices(len(p))
            parts.append(g * p[rows] * p[columns])
        values = np.vstack(parts)
        return np.asarray((values / np.abs(values).max(axis=0)).T)


def _expanded(block: GramBlock, gram: Sequence[Sequence[arb]]) -> dict[Exponents, arb]:
    """Returns g mᵀ gram m, where the matrix may stop short."""
    sums: dict[Exponents, arb] = {}
    for products, row in zip(block.products, gram, strict=False):
        for monomial, entry in zip(products, row, strict=False):
            sums[monomial] = sums.get(monomial, 0) + entry
    terms: dict[Exponents, arb] = {}
    for term, c in block.multiplier.items():
        for monomial, amount in sums.items():
            key = plus(monomial, term)
            terms[key] = terms.get(key, 0) + amount * c
    return terms


def _localised(block: GramBlock, moments: dict[Exponents, arb]) -> list[list[arb]]:
    distinct = {m for row in block.products for m in row}
    means = {m: sum((moments[plus(m, term)] * c for term, c in block.multiplier.items()), arb(0)) for m in distinct}
    return [[means[m] for m in row] for row in block.products]
