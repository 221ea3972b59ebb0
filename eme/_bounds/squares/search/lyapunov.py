"""Candidates for the base V of a Lyapunov function: sums of powers, with cross terms from a convex program.

For Duffing's oscillator the powers are x^4 and v^2. The term x^3 v of L V must cancel, which makes V the energy, and
-L V needs a power of x, which takes the cross term x v.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice, product

import numpy as np
from flint import fmpq

from eme._bounds.squares.certificate import Terms
from eme._bounds.squares.search.conic import Cones, solve_conic
from eme._bounds.squares.search.matrices import RationalMatrix, kernel, number, rational_matrix
from eme._bounds.squares.search.model import SearchModel
from eme._numbers.tape import Floats
from eme_backends.forms import Exponents

_MAX_TEMPLATES = 40


def order(monomial: Exponents, degrees: Mapping[int, int]) -> Fraction:
    return sum((Fraction(monomial[i], degree) for i, degree in degrees.items()), Fraction(0))


def candidates(model: SearchModel, *, forever: bool) -> Iterator[Terms]:
    unbounded = [i for i in range(model.size) if i not in model.caps]
    choices = product(*([1, 2, 3, 4] if i in model.signed else [2, 4, 6] for i in unbounded))
    for choice in islice(sorted(choices, key=sum), _MAX_TEMPLATES):
        degrees = dict(zip(unbounded, choice, strict=True))
        for lead in range(model.lead if degrees.keys() & model.clocks else 1, 0, -1):
            powers = (model.power(i, d if i in model.clocks else d * lead) for i, d in degrees.items())
            yield dict.fromkeys([model.one, *powers], fmpq(1))
        if len(degrees) > 1:
            box = product(*(range(degrees.get(i, 0) + 1) for i in range(model.size)))
            monomials = [m for m in box if 0 < order(m, degrees) <= 1]
            yield from _fitted(model, monomials, degrees, forever)


def _fitted(model: SearchModel, monomials: list[Exponents], degrees: dict[int, int], forever: bool) -> Iterator[Terms]:
    """V and -L V are linear in V's coefficients. In each, the powers of the coordinates must outweigh the rest."""
    size = {m: [fmpq(m == other) for other in monomials] for m in monomials}
    losses = [_loss(model, monomials, dict(zip(model.caps, corner, strict=True))) for corner in _corners(model)]
    # In the long run -L V may grow more slowly than V, as it does for van der Pol's oscillator.
    powers = {i: [m[i] for m in losses[0] if _is_power(model, m, i)] for i in degrees}
    highest = {i: max([1 if forever else d, *powers[i]]) for i, d in degrees.items()}
    lower = {i: min(d, highest[i]) for i, d in degrees.items()}
    for reach in [highest] if highest == lower else [highest, lower]:
        demands = _Demands(model, len(monomials))
        demands.add(size, degrees, set(degrees))
        for loss in losses:
            kept = {m: row for m, row in loss.items() if forever or order(m, degrees) > 1}
            demands.add(kept, reach, {i for i in degrees if forever or reach[i] > degrees[i]})
        for solution in demands.solutions():
            yield {model.one: fmpq(1)} | {m: c for m, c in zip(monomials, solution, strict=True) if c}


def _corners(model: SearchModel) -> Iterator[tuple[fmpq, ...]]:
    return product(*((cap, fmpq(0)) for cap in model.caps.values()))


def _is_power(model: SearchModel, monomial: Exponents, i: int) -> bool:
    return monomial[i] == sum(monomial) and (i in model.signed or monomial[i] % 2 == 0)


def _loss(model: SearchModel, monomials: list[Exponents], corner: dict[int, fmpq]) -> dict[Exponents, list[fmpq]]:
    """Returns the coefficients of -L V, with the bounded coordinates at a corner."""
    rows: dict[Exponents, list[fmpq]] = {}
    for column, image in enumerate(model.images(monomials)):
        for monomial, c in image.items():
            for i, value in corner.items():
                c *= value ** monomial[i]
            key = tuple(0 if i in corner else n for i, n in enumerate(monomial))
            rows.setdefault(key, [fmpq(0)] * len(monomials))[column] -= c
    return rows


@dataclass(frozen=True)
class _Harm:
    """A term that is level with some powers. It is at most the geometric mean of what they set aside for it."""

    row: list[fmpq]
    is_signed: bool
    shares: dict[int, float]
    """They stand under the numbers of the powers."""


class _Demands:
    def __init__(self, model: SearchModel, count: int) -> None:
        self._model, self._count = model, count
        self._zeros: list[list[fmpq]] = []
        self._signs: list[list[fmpq]] = []
        self._powers: list[list[fmpq]] = []
        self._harms: list[_Harm] = []

    def add(self, rows: dict[Exponents, list[fmpq]], degrees: dict[int, int], needed: set[int]) -> None:
        """Terms above the powers must not be negative, and those level with them are paid for by them."""
        model = self._model
        powers = [model.power(i, degrees[i]) for i in needed]
        numbers = {i: len(self._powers) + k for k, i in enumerate(needed)}
        self._powers += [rows.get(power, [fmpq(0)] * self._count) for power in powers]
        for monomial, row in rows.items():
            is_signed = all(n % 2 == 0 or i in model.signed for i, n in enumerate(monomial))
            shares = {i: n / degrees[i] for i, n in enumerate(monomial) if n}
            if (level := order(monomial, degrees)) > 1:
                (self._signs if is_signed else self._zeros).append(row)
            elif level == 1 and monomial not in powers and shares.keys() <= needed:
                self._harms.append(_Harm(row, is_signed, {numbers[i]: share for i, share in shares.items()}))

    def solutions(self) -> Iterator[list[fmpq]]:
        """Yields short numbers first. The equations hold exactly, and an inequality that has no slack joins them."""
        while (basis := kernel(self._zeros, self._count)).ncols() and (values := self._solve_within(basis)):
            for digits in (2, 7):
                solution = basis * rational_matrix(
                    [[number(Fraction(f"{round(value, 9):.{digits}g}"))] for value in values]
                )
                if not (broken := [row for row in self._signs if (rational_matrix([row]) * solution)[0, 0] < 0]):
                    yield list(solution.entries())
            if not broken:
                return
            self._zeros += broken

    def _solve_within(self, basis: RationalMatrix) -> list[float] | None:
        """The unknowns are V in this basis and, for each harm, what its powers set aside and then its size."""
        free = basis.ncols()
        unknowns = np.eye(free + sum(len(harm.shares) + 1 for harm in self._harms))

        def floats(row: list[fmpq]) -> Floats:
            return np.pad(list(map(float, (rational_matrix([row]) * basis).entries())), (0, len(unknowns) - free))

        rows, extra = list(map(floats, [*self._powers, *self._signs])), iter(unknowns[free:])
        for harm in self._harms:
            for power, share in harm.shares.items():
                rows[power] -= 1.01 * share * next(extra)
            size = next(extra)
            rows += [size + floats(harm.row), size if harm.is_signed else size - floats(harm.row)]
        matrix = np.array(rows)
        matrix /= np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
        matrix = np.vstack([matrix, unknowns[free:]])
        limits = np.where(np.arange(len(matrix)) < len(self._powers), -1.0, 0.0)
        cones = Cones(signs=len(rows), means=[list(harm.shares.values()) for harm in self._harms])
        found = solve_conic(np.zeros(len(unknowns)), -matrix, limits, cones, 1e-9, True)
        return None if found is None else list(found[0][:free])
