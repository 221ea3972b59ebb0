"""One strongly connected block of a linear system: whether it decays, and how to solve with it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

from flint import ctx, fmpq, fmpq_mat

from eme._formulas.long_run.facts import UndecidedError
from eme._formulas.long_run.steady.elimination import BALLS, EXACT, Elimination, Field, SingularError
from eme._numbers.balls import as_fraction, ball, precision
from eme._reasons.long_run import NoLimit
from eme_backends.certified.rationals import from_flint, to_flint
from eme_backends.forms import Coefficients, Row
from eme_backends.scalars import ONE, ZERO, Exact, Placeholder, factor, powers_of, product, symbol, symbols
from eme_backends.selection import note_step

if TYPE_CHECKING:
    from eme._formulas.long_run.steady.floating import FloatBlock

_MOST_BY_POLYNOMIAL = 40
_MOST_SOLVED_DENSELY = EXACT.most_dense
_BITS_TO_RECOGNISE = 192


class TooLongError(Exception):
    """The exact fractions would be too long to be worth having."""


class Block:
    """Its eigenvalues decay if the roots of `polynomials` do, but for one simple 0 if it `is_singular`.

    Raises `UndecidedError` where that much cannot be shown.
    """

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows = rows
        self._is_rational = all(type(c) is Fraction for row in rows for c in row.values())
        self.polynomials: list[Coefficients] = []
        self.is_singular = False
        self._solvers: dict[object, Elimination] = {}

    def examine(self) -> Block:
        rows = self.rows
        if len(rows) == 1:
            rate = rows[0].get(0, ZERO)
            self.is_singular = not rate
            self.polynomials = [] if not rate or (isinstance(rate, Fraction) and rate < 0) else [(-rate, ONE)]
        elif self._is_rational and (is_singular := self._by_dominance()) is not None:
            self.is_singular = is_singular
        elif len(rows) <= _MOST_BY_POLYNOMIAL or symbols(*(c for row in rows for c in row.values())):
            self._by_polynomial()
        elif self._floats.inverse_bound is None:
            if len(rows) > _MOST_SOLVED_DENSELY or not self._is_rational:
                raise UndecidedError(NoLimit.UNPROVED_DECAY(size=len(rows)))
            self._by_polynomial()
        return self

    def _by_dominance(self) -> bool | None:
        """Tells whether it is singular, if its diagonal outweighs the rest in every column or in every row.

        By Taussky's theorem one strict inequality then makes it stable. With none, and no negative entry off the
        diagonal, it is a Markov chain's, whose only eigenvalue that does not decay is a simple 0.
        """
        by_rows, by_columns, is_markov = self._margins
        for margins in (by_columns, by_rows):
            if all(margin >= 0 for margin in margins) and (any(margins) or is_markov):
                return not any(margins)
        return None

    @cached_property
    def _margins(self) -> tuple[list[fmpq], list[fmpq], bool]:
        by_rows, by_columns, is_markov = [fmpq(0)] * len(self.rows), [fmpq(0)] * len(self.rows), True
        for i, row in enumerate(self.rows):
            for j, c in row.items():
                weight = _in_flint(c)
                if i != j and weight < 0:
                    weight, is_markov = -weight, False
                by_rows[i] -= weight
                by_columns[j] -= weight
        return by_rows, by_columns, is_markov

    def _by_polynomial(self) -> None:
        if self._is_rational:
            found: list[tuple[list[Exact], int]]
            found = [([*map(from_flint, q.coeffs())], n) for q, n in self._dense().charpoly().factor()[1]]
        else:
            shifted = [{**row, i: row.get(i, ZERO) - symbol(Placeholder("s"))} for i, row in enumerate(self.rows)]
            found = [
                (powers_of(q, Placeholder("s")), n) for q, n in factor(product(Elimination(shifted, EXACT).pivots))[1]
            ]
        for q, multiplicity in found:
            if len(q) == 2 and not q[0]:
                self.is_singular = True
                if multiplicity > 1:
                    raise UndecidedError(NoLimit.REPEATED_ZERO())
            elif len(q) > 1:
                self.polynomials.append(tuple(c / q[-1] for c in q))

    @cached_property
    def _floats(self) -> FloatBlock:
        from eme._formulas.long_run.steady.floating import FloatBlock

        return FloatBlock(self.rows)

    def _dense(self) -> fmpq_mat:
        """The interface of a backend has no dense matrices, and Python's own fractions are far too slow for them."""
        note_step("dense matrices", "flint")
        matrix = fmpq_mat(len(self.rows), len(self.rows))
        for i, row in enumerate(self.rows):
            for j, c in row.items():
                matrix[i, j] = _in_flint(c)
        return matrix

    @cached_property
    def regular_part(self) -> tuple[int, Block]:
        """A singular block has an unknown without which it is regular. This is that unknown, and the rest."""
        size = len(self.rows)
        for left_out in [self._floats.heaviest()] if size > _MOST_SOLVED_DENSELY else range(size):
            rows = (row for i, row in enumerate(self.rows) if i != left_out)
            rest = Block([{j - (j > left_out): c for j, c in row.items() if j != left_out} for row in rows])
            if size > _MOST_SOLVED_DENSELY and self._is_rational:  # a Markov chain's, so any unknown will do
                return left_out, rest
            with suppress(SingularError):
                rest.solve([ONE] * (size - 1), EXACT)
                return left_out, rest
        raise UndecidedError(NoLimit.SINGULAR())

    def conserved(self, arithmetic: Field) -> list[Any]:
        """Returns w with w A = 0, for a singular block."""
        one, size = arithmetic.lift(ONE), len(self.rows)
        if self._is_rational and self._margins[2] and not any(self._margins[1]):
            return [one] * size
        left_out, rest = self.regular_part
        right = [-arithmetic.lift(self.rows[left_out].get(j, ZERO)) for j in range(size) if j != left_out]
        weights = rest._transposed.solve(right, arithmetic)
        return [*weights[:left_out], one, *weights[left_out:]]

    @cached_property
    def _transposed(self) -> Block:
        columns: list[dict[int, Exact]] = [{} for _ in self.rows]
        for i, row in enumerate(self.rows):
            for j, c in row.items():
                columns[j][i] = c
        return Block(columns)

    def solve(self, right: Sequence[Any], arithmetic: Field) -> list[Any]:
        """Returns x with A x = b."""
        size = len(self.rows)
        if size == 1 and self.rows[0]:
            return [arithmetic.dot([(arithmetic.inverse(arithmetic.lift(self.rows[0][0])), right[0])])]
        if all(map(arithmetic.is_zero, right)):
            return list(right)
        if arithmetic.most_dense and self._is_rational and all(type(b) is Fraction for b in right):
            return self._densely(right) if size <= arithmetic.most_dense else self._recognised(right)
        if arithmetic is BALLS and size > _MOST_BY_POLYNOMIAL and (found := self._floats.solve(right)):
            return found
        if (key := (arithmetic, ctx.prec if arithmetic is BALLS else 0)) not in self._solvers:
            rows = [{j: arithmetic.lift(c) for j, c in row.items()} for row in self.rows]
            self._solvers = {key: Elimination(rows, arithmetic, self._leak() if arithmetic is BALLS else None)}
        return self._solvers[key].solve(right)

    def _leak(self) -> dict[int, Any] | None:
        if not self._is_rational or not self._margins[2] or min(margins := self._margins[1]) < 0:
            return None
        return {j: ball(from_flint(margin)) for j, margin in enumerate(margins) if margin}

    def _densely(self, right: Sequence[Exact]) -> list[Exact]:
        try:
            solution = self._dense().solve(fmpq_mat([[_in_flint(b)] for b in right]))
        except ZeroDivisionError:
            raise SingularError from None
        return [*map(from_flint, solution.entries())]

    def _recognised(self, right: Sequence[Exact]) -> list[Exact]:
        """Short fractions are read off the balls, and then checked."""
        with precision(_BITS_TO_RECOGNISE):
            solution: list[Exact] = []
            below = 1
            for x in self._floats.solve([*map(ball, right)]) or ():
                if not (x * below).contains_integer():
                    below *= as_fraction((x * below).mid()).limit_denominator(1 << 64).denominator
                if (above := (x * below).unique_fmpz()) is None:
                    raise TooLongError
                solution.append(Fraction(int(above), below))
        values = [*map(_in_flint, solution)]
        sums = (sum(_in_flint(c) * values[j] for j, c in row.items()) for row in self.rows)
        if not solution or any(found != _in_flint(b) for found, b in zip(sums, right, strict=True)):
            raise TooLongError
        return solution


def _in_flint(value: Exact) -> fmpq:
    assert isinstance(value, Fraction)
    return to_flint(value)
