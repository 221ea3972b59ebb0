"""Differential equations in mpmath, by the midpoint rule and extrapolation (Gragg, Bulirsch and Stoer).

It shares nothing with the Taylor steps in Arb or with the integrals in formulas, which is why it can referee them.
"""

from collections.abc import Callable, Sequence
from itertools import count

from eme._crosscheck.referees.numerics import Number, Numerics, TooStiffError
from eme_backends.progress import report

Slope = Callable[[Number, Sequence[Number]], list[Number]]

_MOST_COLUMNS = 18
_MOST_ATTEMPTS = 400
_MOST_WORK = 200_000
"""So many values of one unknown's slope take some seconds."""
_SPARE_DIGITS = 8


def integrated(numerics: Numerics, slope: Slope, vector: list[Number], start: Number, end: Number) -> list[Number]:
    """Returns y at the end, for y' = slope(time, y). Raises `TooStiffError` if that takes too many steps."""
    context = numerics.context
    tolerance = context.mpf(10) ** (_SPARE_DIGITS - context.dps)
    time, length, calls = start, end - start, count(1)

    def counted(at: Number, values: Sequence[Number]) -> list[Number]:
        if next(calls) * (len(vector) + 4) > _MOST_WORK:
            raise TooStiffError
        return slope(at, values)

    for attempt in range(_MOST_ATTEMPTS):
        report("integrating the equations", attempt)
        if time >= end:
            return vector
        stop = min(time + length, end)
        if (result := _step(counted, vector, time, stop, tolerance)) is None:
            length = (stop - time) / 4
        else:
            time, vector, length = stop, result, 2 * length
    raise TooStiffError


def _step(slope: Slope, vector: list[Number], start: Number, end: Number, tolerance: Number) -> list[Number] | None:
    """The error of the midpoint rule is even in the step, so each column of Neville's table gains two orders."""
    table: list[list[Number]] = []
    for column in range(1, _MOST_COLUMNS + 1):
        row = [_midpoint_rule(slope, vector, start, end, 2 * column)]
        for back, earlier in enumerate(table, 1):
            above, below = (column - back) ** 2, column**2 - (column - back) ** 2
            row.append([new + (new - old) * above / below for new, old in zip(row[-1], earlier, strict=True)])
        table = row
        if column > 2:
            size = max(1, *map(abs, row[-1]))
            if all(abs(new - old) <= tolerance * size for new, old in zip(row[-1], row[-2], strict=True)):
                return row[-1]
    return None


def _midpoint_rule(slope: Slope, vector: list[Number], start: Number, end: Number, steps: int) -> list[Number]:
    length = (end - start) / steps
    before, now = vector, [y + length * rise for y, rise in zip(vector, slope(start, vector), strict=True)]
    for step in range(1, steps):
        rises = slope(start + step * length, now)
        before, now = now, [y + 2 * length * rise for y, rise in zip(before, rises, strict=True)]
    return [(a + b + length * rise) / 2 for a, b, rise in zip(before, now, slope(end, now), strict=True)]
