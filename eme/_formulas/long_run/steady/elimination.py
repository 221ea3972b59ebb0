"""Sparse Gaussian elimination, on exact scalars or on balls."""

import heapq
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from flint import arb

from eme._numbers.balls import ball
from eme._reasons.long_run import NoLimit
from eme_backends.errors import LimitError
from eme_backends.progress import report
from eme_backends.scalars import ONE, Exact, cancel, dot

_MOST_OPERATIONS = 50_000_000

Rows = Sequence[Mapping[int, Any]]


class Field(NamedTuple):
    lift: Callable[[Exact], Any]
    dot: Callable[[Iterable[tuple[Any, Any]]], Any]
    inverse: Callable[[Any], Any]
    is_zero: Callable[[Any], bool]
    most_dense: int = 0
    """The largest block of fractions to solve as a dense matrix."""


EXACT = Field(lambda value: value, dot, lambda value: cancel(1 / value), lambda value: not value, 250)
PATIENT = EXACT._replace(most_dense=2000)
BALLS = Field(ball, lambda pairs: sum((a * b for a, b in pairs), arb(0)), lambda value: 1 / value, arb.is_zero)


def in_field(field: Any) -> Field:
    """Keeps rational functions within an engine, since the way in and out costs more than the arithmetic."""
    return Field(
        cache(field.lift), lambda pairs: field.combination(pairs).cancelled(), lambda x: x.inverse(), lambda x: not x
    )


class SingularError(Exception):
    pass


class Elimination:
    """Solves A x = b. The pivot that causes the least fill comes first.

    `leak` is minus the sum of each column. With it a pivot is found as a sum and not as a difference, so nothing
    cancels for a Markov chain (the method of Grassmann, Taksar and Heyman).
    """

    def __init__(self, rows: Rows, arithmetic: Field, leak: Mapping[int, Any] | None = None) -> None:
        self._arithmetic, size = arithmetic, len(rows)
        left = {i: dict(row) for i, row in enumerate([*rows, leak or {}])}
        columns: list[set[int]] = [set() for _ in rows]
        for i, row in left.items():
            for j in row:
                columns[j].add(i)
        self.pivots: list[Any] = []
        self._steps: list[tuple[int, int, Any, dict[int, Any]]] = []
        self._multiples: list[list[tuple[Any, int]]] = [[] for _ in left]
        heap, work = sorted((len(left[i]) * len(columns[i]), i) for i in range(size)), 0
        while heap:
            fill, i = heapq.heappop(heap)
            if (now := len(left[i]) * len(columns[i])) > fill:
                heapq.heappush(heap, (now, i))
                continue
            report("eliminating", len(self._steps), size)
            if (work := work + now) > _MOST_OPERATIONS:
                raise LimitError(NoLimit.TOO_MUCH_WORK(size=size))
            if not (row := left.pop(i)):
                raise SingularError
            for j in row:
                columns[j].discard(i)
            j = i if i in row else min(row)
            pivot = row.pop(j)
            self.pivots.append(pivot if leak is None else -sum(left[k][j] for k in columns[j]))
            self._clear(i, j, row, left, columns)

    def _clear(self, i: int, j: int, row: dict[int, Any], left: dict[int, Any], columns: list[set[int]]) -> None:
        inverse, is_zero = self._arithmetic.inverse(self.pivots[-1]), self._arithmetic.is_zero
        self._steps.append((i, j, inverse, row))
        for k in columns[j]:
            other = left[k]
            multiple = -other.pop(j) * inverse
            self._multiples[k].append((multiple, i))
            for column, c in row.items():
                other[column] = other[column] + multiple * c if column in other else multiple * c
                columns[column].add(k)
                if is_zero(other[column]):
                    del other[column]
                    columns[column].remove(k)

    def solve(self, right: Sequence[Any]) -> list[Any]:
        dot, one = self._arithmetic.dot, self._arithmetic.lift(ONE)
        reduced, solution = list(right), list(right)
        for i, *_ in self._steps:
            if self._multiples[i]:
                reduced[i] = dot([(one, right[i]), *((c, reduced[k]) for c, k in self._multiples[i])])
        for i, j, inverse, row in reversed(self._steps):
            solution[j] = dot([(inverse, reduced[i]), *((-inverse * c, solution[k]) for k, c in row.items())])
        return solution
