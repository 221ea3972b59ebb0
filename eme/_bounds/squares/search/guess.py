"""A guess at the law of the process, which decides the basis and so whether floats can solve the program at all.

The coordinates are taken as independent. Each has the moments that the last program found, continued to higher orders
by the last steps of the recurrence of its orthogonal polynomials, which grow nearly as a normal law's do. A coordinate
that is never negative is written as the square of a symmetric one, so that the continuation stays on its half-line.
"""

from __future__ import annotations

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from flint import arb

from eme._bounds.squares.search.model import SearchModel
from eme_backends.forms import Exponents

_MAX_POINTS = 3000
_MEMORY = 1e-5
"""The weight of the old guess in the new one, which keeps a law of few points from making the basis singular."""


@dataclass(frozen=True)
class Marginal:
    """The monic orthogonal polynomials obey p[k+1] = (x - centres[k]) p[k] - spreads[k-1] p[k-1]."""

    centres: tuple[arb, ...]
    spreads: tuple[arb, ...]
    is_squared: bool
    cap: arb | None

    def moments(self, degree: int) -> list[arb]:
        """x^n is written in the orthogonal polynomials, and its mean is the coefficient of the first."""
        steps = degree * (1 + self.is_squared)
        centres, spreads = self._recurrence(steps + 1)
        row, found = [arb(1)], [arb(1)]
        for step in range(steps):
            row = [arb(0), *row, arb(0), arb(0)]
            count = min(len(row) - 2, steps - step)
            row = [(row[k] + centres[k] * row[k + 1] + spreads[k] * row[k + 2]).mid() for k in range(count)]
            found.append(row[0])
        return found[:: 1 + self.is_squared]

    def nodes(self, count: int) -> list[arb]:
        """Returns nodes that tell apart the polynomials of a degree below the count, and lie where their roots are.

        They are the nodes of a Gaussian quadrature of half that size, and the points halfway between them.
        """
        size = count // 2 + 2
        centres, spreads = self._recurrence(size * (1 + self.is_squared))
        unit = spreads[0].sqrt()
        matrix = np.diag([float((centre - centres[0]) / unit) for centre in centres])
        matrix += np.diag([float(spread.sqrt() / unit) for spread in spreads[:-1]], -1)
        roots = np.linalg.eigvalsh(matrix)[-size:]
        found = (centres[0] + unit * float(value) for value in (*roots, *(roots[1:] + roots[:-1]) / 2))
        return [(node * node if self.is_squared else node).mid() for node in found]

    def _recurrence(self, count: int) -> tuple[list[arb], list[arb]]:
        centres, spreads = ([*values, *values[-2:] * count][:count] for values in (self.centres, self.spreads))
        growth = 0.8 if self.cap is None else 0
        return centres, [spread * max(1, (k + 1) / len(self.spreads)) ** growth for k, spread in enumerate(spreads)]

    def refitted(self, moments: Sequence[arb]) -> Marginal:
        """Fits the moments by Chebyshev's algorithm. The highest of a solution are nearly free, and are left out."""
        old, memory = self.moments(len(moments) - 1), _MEMORY
        if self.cap is not None and moments[2] - moments[1] ** 2 > (self.cap / 20) ** 2:
            # It may be a gene that is 0 or 1, towards which the old guesses would collapse one after another.
            old, memory = Marginal((arb(0),), (self.cap / 4,), True, self.cap).moments(len(moments) - 1), 1e-3
        row = [(new + before * memory) / (1 + memory) for new, before in zip(moments, old, strict=True)]
        row = row[: max(3, len(row) - 2 - len(row) // 12)]
        if self.is_squared:
            row = [value for moment in row for value in (moment, arb(0))][:-1]
        centres, spreads, above = [(row[1] / row[0]).mid()], [arb(0)], [arb(0)] * len(row)
        while len(row) > 2:
            below = [
                (row[k + 2] - centres[-1] * row[k + 1] - spreads[-1] * above[k + 2]).mid() for k in range(len(row) - 2)
            ]
            if not below[0] > 0:
                break
            spreads.append((below[0] / row[0]).mid())
            if len(below) > 1:
                centres.append((below[1] / below[0] - row[1] / row[0]).mid())
            above, row = row, below
        return replace(self, centres=tuple(centres), spreads=tuple(spreads[1:])) if len(spreads) > 1 else self

    def widened(self, factor: float) -> Marginal:
        spread = max(self.spreads[:2]) * (factor if self.is_squared else factor**2)
        return replace(self, centres=self.centres[:1], spreads=(spread,))

    def place(self) -> tuple[arb, arb]:
        """Returns the mean and the standard deviation."""
        _, mean, square = self.moments(2)
        return mean, (square - mean * mean).sqrt().mid()


@dataclass(frozen=True)
class Guess:
    marginals: tuple[Marginal, ...]

    @staticmethod
    def near_start(model: SearchModel) -> Guess:
        marginals = []
        for i in range(model.size):
            mean, square = (arb(model.at_start(model.power(i, n))).mid() for n in (1, 2))
            cap = arb(model.caps[i]).mid() if i in model.caps else None
            size = cap / 4 if cap is not None else square.sqrt() if square > 0 else arb(1)
            is_squared = i in model.signed
            spread = size if is_squared else size * size
            marginals.append(Marginal((arb(0) if is_squared else mean,), (spread.mid(),), is_squared, cap))
        return Guess(tuple(marginals))

    def moments(self, monomials: Sequence[Exponents]) -> dict[Exponents, arb]:
        own = [marginal.moments(max(m[i] for m in monomials)) for i, marginal in enumerate(self.marginals)]
        return {m: math.prod((row[n] for row, n in zip(own, m, strict=True)), start=arb(1)) for m in monomials}

    def points(self, counts: Sequence[int]) -> list[tuple[arb, ...]]:
        """Returns a grid with at least so many nodes along each coordinate, or a sample of a large one."""
        grid = list(product(*(marginal.nodes(n) for marginal, n in zip(self.marginals, counts, strict=True))))
        return grid if len(grid) <= _MAX_POINTS else random.Random(0).sample(grid, _MAX_POINTS)

    def refitted(self, moments: Mapping[Exponents, arb]) -> Guess:
        """A moment that is not given is 0 by symmetry."""
        marginals = []
        for i, marginal in enumerate(self.marginals):
            own = {m[i]: value for m, value in moments.items() if m[i] == sum(m)}
            marginals.append(marginal.refitted([own.get(n, arb(0)) for n in range(max(2, *own) + 1)]))
        return Guess(tuple(marginals))

    def widened(self, factor: float) -> Guess:
        return Guess(tuple(marginal.widened(factor) for marginal in self.marginals))

    def distance(self, other: Guess) -> float:
        """Returns about the logarithm of the factor by which a mean or a spread is off."""
        gaps = []
        for mine, theirs in zip(self.marginals, other.marginals, strict=True):
            (mean, spread), (other_mean, other_spread) = mine.place(), theirs.place()
            gaps += [abs((spread / other_spread).log()), (abs(mean - other_mean) / spread).log1p()]
        return max(map(float, gaps))

    def bits_lost(self) -> float:
        """Returns the bits that each degree costs, between monomials and orthonormal polynomials."""
        places = (marginal.place() for marginal in self.marginals)
        return max(4 + 1.5 * float((abs(mean) / spread).log1p()) for mean, spread in places)
