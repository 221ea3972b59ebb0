"""Sparse rows of a linear system, and their derivatives by a parameter. The row {0: a, 2: b} is a m_0 + b m_2."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set

from eme_backends.forms import Row
from eme_backends.graph import reachable
from eme_backends.scalars import Exact, differentiate, symbol, symbols, total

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
    """The system of these unknowns alone, numbered from 0."""
    place = {index: n for n, index in enumerate(kept)}
    return [{place[j]: c for j, c in rows[i].items() if j in place} for i in kept]


def excited(rows: Sequence[Row], group: Sequence[int], is_nonzero: Callable[[int], object]) -> list[int]:
    """The unknowns of a group that a start reaches. The others stay at exactly 0."""
    readers: dict[int, list[int]] = {i: [] for i in group}
    for i in group:
        for j in rows[i]:
            readers[j].append(i)
    return sorted(reachable(filter(is_nonzero, group), readers.__getitem__))


def applied(row: Row, vector: Sequence[Exact] | Mapping[int, Exact]) -> Exact:
    return total(vector[j] if c == 1 else c * vector[j] for j, c in row.items())


def sensitivity(row: Row, parameter: str, size: int) -> dict[int, Exact]:
    """The derivative of a row in `size` unknowns, whose own derivatives are numbered after them.

    With two unknowns, {0: k^2} becomes {0: 2 k, 2: k^2}. For the rows of A that is s' = (dA/dθ) m + A s.
    """
    return {**mapped(row, lambda c: differentiate(c, parameter)), **{size + j: c for j, c in row.items()}}


def chained(value: Exact, parameter: str, outputs: Set[str], suffix: str) -> Exact:
    """The derivative of an expression in outputs. That of an output is the symbol with its name and the suffix."""
    inner = (differentiate(value, name) * symbol(name + suffix) for name in symbols(value) & outputs)
    return total([differentiate(value, parameter), *inner])
