"""Sparse rows of a linear system. The row {0: a, 2: b} is a m_0 + b m_2."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from eme_backends.forms import Row
from eme_backends.graph import reachable
from eme_backends.scalars import Exact, total

Change = Callable[[Exact], Exact]


def entries(rows: Iterable[Row]) -> list[Exact]:
    return [c for row in rows for c in row.values()]


def mapped(row: Row, change: Change) -> dict[int, Exact]:
    return {j: value for j, c in row.items() if (value := change(c))}


def scaled(row: Row, factor: Exact) -> dict[int, Exact]:
    return mapped(row, lambda c: c * factor)


def summed(rows: Iterable[Row]) -> dict[int, Exact]:
    result: dict[int, Exact] = {}
    for row in rows:
        for j, c in row.items():
            result[j] = result[j] + c if j in result else c
    return {j: c for j, c in result.items() if c}


def restricted(rows: Sequence[Row], kept: Sequence[int]) -> list[Row]:
    """Returns the system of these unknowns alone, numbered from 0."""
    place = {index: n for n, index in enumerate(kept)}
    return [{place[j]: c for j, c in rows[i].items() if j in place} for i in kept]


def excited(rows: Sequence[Row], group: Sequence[int], is_nonzero: Callable[[int], object]) -> list[int]:
    """Returns the unknowns of a group that a start reaches. The others stay at exactly 0."""
    readers: dict[int, list[int]] = {i: [] for i in group}
    for i in group:
        for j in rows[i]:
            readers[j].append(i)
    return sorted(reachable(filter(is_nonzero, group), readers.__getitem__))


def applied(row: Row, vector: Sequence[Exact] | Mapping[int, Exact]) -> Exact:
    return total(vector[j] if c == 1 else c * vector[j] for j, c in row.items())
