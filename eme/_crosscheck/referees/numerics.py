"""Scalars, linear systems and closed forms as mpmath numbers, at a precision that is not global."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import count
from typing import Any

import mpmath

from eme_backends.forms import ClosedForm, LinearSystem, Mode, Row
from eme_backends.progress import report
from eme_backends.scalars import Evaluator, Exact, numerator_terms, symbol, symbols

Number = Any
Matrix = Sequence[Mapping[int, Number]]

STEP_NORM = 32
"""The largest norm of A t in one step of the series, whose terms then cancel in 28 digits at most."""
MOST_DIGITS = 8000
_MOST_STEPS = 40
_LARGEST_DENSE = 6
_LARGEST_STIFF = 24
"""Up to this size, the dense exponential steps in where the series would take too many steps."""


class TooStiffError(ArithmeticError):
    """The series would take too many steps."""


class Numerics:
    def __init__(self, digits: int) -> None:
        self.context = mpmath.MPContext()
        self.context.dps = digits
        self._constant = self.evaluator({})

    def scalar(self, value: Exact, variables: Mapping[str, Number] | None = None) -> Number:
        return (self.evaluator(variables) if variables else self._constant)(value)

    def matrix(self, rows: Sequence[Row]) -> Matrix:
        return [{j: self.scalar(c) for j, c in row.items()} for row in rows]

    def norm(self, matrix: Matrix) -> Number:
        return max((self.context.fsum(row.values(), absolute=True) for row in matrix), default=0)

    def outputs(self, system: LinearSystem, time: Number) -> list[Number]:
        state = self.flow(self.matrix(system.rows), list(map(self.scalar, system.start)), time)
        return self.applied(self.matrix(system.outputs), state)

    def form(self, form: ClosedForm, time: Number) -> Number:
        return self.context.fsum(self._mode(mode, time) for mode in form.modes)

    def evaluator(self, variables: Mapping[str, Number]) -> Evaluator[Number]:
        context = self.context
        return Evaluator(
            lambda number: context.mpf(number.numerator) / number.denominator,
            lambda name: +context.pi if name == "pi" else variables[name],
            lambda function, x: context.mpf(x >= 0) if function == "step" else getattr(context, function)(x),
        )

    def _mode(self, mode: Mode, time: Number) -> Number:
        """The sum over the roots is the top coefficient of w(r) exp(r t) modulo q, so no root has to be found."""
        context, top = self.context, mode.degree - 1
        q = list(map(self.scalar, mode.polynomial[:-1]))
        w = [context.polyval([*map(self.scalar, column[::-1])], time) for column in zip(*mode.weights, strict=True)]
        if not top:
            return w[0] * context.exp(-q[0] * time)
        # In units of the largest root, or the companion matrix would have a huge norm.
        unit = max(context.root(abs(c), mode.degree - i) for i, c in enumerate(q)) or context.one
        companion = [{top: -c * unit ** (i - top), **({i - 1: unit} if i else {})} for i, c in enumerate(q)]
        return self.flow(companion, [c * unit ** (i - top) for i, c in enumerate(w)], time)[top]

    def flow(self, matrix: Matrix, vector: list[Number], time: Number) -> list[Number]:
        """Returns exp(A t) v."""
        context, size = self.context, len(matrix)
        steps = int(self.norm(matrix) * abs(time) / STEP_NORM) + 1
        if 0 < size <= (_LARGEST_STIFF if steps > _MOST_STEPS else _LARGEST_DENSE):
            dense = context.matrix([[row.get(j, 0) * time for j in range(size)] for row in matrix])
            return list(context.expm(dense) * context.matrix(vector))
        if steps > _MOST_STEPS:
            raise TooStiffError
        for _ in range(steps):
            vector = self._series(matrix, vector, time / steps)
        return vector

    def _series(self, matrix: Matrix, vector: list[Number], time: Number) -> list[Number]:
        term, tiny = vector, +self.context.eps
        for order in count(1):
            report("summing the exponential series", order)
            factor = time / order
            term = [entry * factor for entry in self.applied(matrix, term)]
            vector = [entry + change for entry, change in zip(vector, term, strict=True)]
            # Entry by entry, since moments of different orders differ widely in size.
            if order > STEP_NORM and all(abs(a) <= tiny * abs(b) for a, b in zip(term, vector, strict=True)):
                break
        return vector

    def applied(self, matrix: Matrix, vector: Sequence[Number]) -> list[Number]:
        return [self.context.fdot((c, vector[j]) for j, c in row.items()) for row in matrix]


def height(scalars: Iterable[Exact]) -> int:
    """Returns about how many digits a difference of two can cancel: those of their longest integer, or of exp(5000)."""
    rough, bits = Numerics(15), 0
    for scalar in scalars:
        for monomial, c in numerator_terms(scalar).items():
            constants = ((rough.scalar(symbol(v)), power) for v, power in monomial if not symbols(symbol(v)))
            scale = sum(abs(rough.context.mag(value)) * power for value, power in constants if value)
            bits = max(bits, max(abs(c.numerator), c.denominator).bit_length() + scale)
    return bits // 3


def is_nonzero(value: Exact) -> bool:
    """Tests a constant whose exact form may hide a zero. Rounding noise changes with the precision."""
    if isinstance(value, Fraction):
        return bool(value)
    digits = 100 + 2 * min(height([value]), MOST_DIGITS)
    rough, fine = (Numerics(n).scalar(value) for n in (digits, 2 * digits))
    return bool(abs(fine - rough) * 1000 < abs(fine))
