"""Values of exp(A t) v and A^n v, for use without the rest of `eme`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from numbers import Integral
from typing import TYPE_CHECKING, Any

from eme_backends.certified.precision import precision
from eme_backends.certified.propagator import Propagator
from eme_backends.errors import EmeError
from eme_backends.exact.calculus import symbols
from eme_backends.exact.conversion import as_exact, entries_of, rows_of
from eme_backends.exact.symbolic import ONE, Exact
from eme_backends.exact.system import LinearSystem, Row

if TYPE_CHECKING:
    from flint import arb

_SPARE_BITS = (8, 64, 256, 1024, 4096)
_FLOAT_DIGITS = 18


def expm_values(matrix: Any, vector: Iterable[Any], t: Any = 1, *, digits: int = 15, outputs: Any = None) -> list[arb]:
    """exp(A t) v as python-flint's balls, each of which holds the true value. No closed form is made.

    The matrix is a list of rows, an array, a SciPy sparse matrix, or a list of mappings from columns to entries.
    Each radius is at most 10^-digits of the largest result. A matrix C as `outputs` gives C exp(A t) v, sooner.

    >>> [x.str(10, radius=False) for x in expm_values([[0, 1], [-1, 0]], [0, 1], 1)]
    ['0.8414709848', '0.5403023059']
    """
    from eme_backends.certified.integers import as_ball

    if not isinstance(digits, Integral) or digits < 1:
        raise EmeError(f"digits must be a positive whole number, not {digits!r}")
    start, time = list(map(_number, entries_of(vector, "the vector"))), _number(t)
    rows = _rows(matrix, len(start), "the matrix")
    if len(rows) != len(start):
        raise EmeError(f"the vector has {len(start)} entries, but the matrix has {len(rows)} rows")
    if as_ball(time) < 0:
        rows, time = [{j: -c for j, c in row.items()} for row in rows], -time
    wanted = [{i: ONE} for i in range(len(rows))] if outputs is None else _rows(outputs, len(start), "outputs")
    return output_values(LinearSystem(rows, start, wanted), time, digits)


def output_values(system: LinearSystem, time: Exact, digits: int = _FLOAT_DIGITS) -> list[arb]:
    """Returns the outputs of a system without symbols at a time from 0 on."""
    propagator = Propagator(system)
    return _tightened(lambda bits: propagator.at(time, bits), digits)


def power_values(system: LinearSystem, n: int) -> list[arb]:
    """Returns the outputs of A^n v, for a small system without symbols."""
    from flint import arb_mat

    from eme_backends.certified.integers import as_ball

    def dense(rows: Sequence[Row]) -> arb_mat:
        return arb_mat([[as_ball(row.get(j, 0)) for j in range(len(system.rows))] for row in rows])

    def at(bits: int) -> list[arb]:
        # Each squaring may widen the balls by as much as the size of the matrix.
        with precision(bits + n.bit_length() * (1 + len(system.rows))):
            vector, square = dense([dict(enumerate(system.start))]).transpose(), dense(system.rows)
            for place in range(n.bit_length()):
                vector = square * vector if n >> place & 1 else vector
                square *= square
            return list((dense(system.outputs) * vector).entries())

    return _tightened(at, _FLOAT_DIGITS)


def _tightened(balls_at: Callable[[int], list[arb]], digits: int) -> list[arb]:
    from flint import arb

    bits = math.ceil(digits * math.log2(10))
    for spare in _SPARE_BITS:
        balls = balls_at(bits + spare)
        allowed = max((ball.abs_lower() for ball in balls), default=arb(0)) * arb(2) ** -bits
        if all(ball.rad() <= allowed for ball in balls):
            break
    return balls  # still wider only if all results cancel to nothing


def _number(value: object) -> Exact:
    if symbols(number := as_exact(value)):
        raise EmeError(f"values need numbers, and {number!r} is not one; expm_action takes symbols")
    return number


def _rows(matrix: Any, width: int, place: str) -> list[Row]:
    known: dict[Any, Exact] = {}

    def row_of(pairs: Iterable[tuple[int, Any]]) -> Row:
        # Reading a float as its decimal is slow, and entries recur.
        read = ((j, known[c] if type(c) is float and c in known else _number(c), c) for j, c in pairs)
        return {j: known.setdefault(c, value) if type(c) is float else value for j, value, c in read if value}

    if hasattr(matrix, "tocsr"):
        if matrix.shape[1] != width:
            raise EmeError(f"{place} has {matrix.shape[1]} columns, but the vector has {width} entries")
        (sparse := matrix.tocsr(copy=True)).sum_duplicates()
        pairs = list(zip(sparse.indices.tolist(), entries_of(sparse.data, place), strict=True))
        return [row_of(pairs[first:last]) for first, last in pairwise(sparse.indptr.tolist())]
    rows = []
    for number, row in enumerate(rows_of(matrix, place), 1):
        entries = row if isinstance(row, Mapping) else dict(enumerate(entries_of(row, f"row {number} of {place}")))
        if not all(j in range(width) for j in entries) or (entries is not row and len(entries) != width):
            raise EmeError(f"row {number} of {place} does not fit a vector of {width} entries")
        rows.append(row_of((int(j), c) for j, c in entries.items()))
    return rows
