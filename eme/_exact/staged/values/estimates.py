"""Upper bounds for A(t) = Σ g(t) B, and for what it does to a vector of balls. The norm is the largest row sum."""

import math
from collections.abc import Sequence
from fractions import Fraction

from flint import arb, arb_mat

from eme._exact.time.onset import onsets
from eme._exact.time.ranges import ranges_over
from eme._numbers.balls import ball, precision
from eme._numbers.intervals import Interval
from eme._reasons.exact import Refusal
from eme_backends.errors import LimitError
from eme_backends.forms import Row
from eme_backends.graph import components
from eme_backends.scalars import ZERO, Exact

Entries = dict[tuple[int, int], arb]
"""A sparse matrix."""

_ROUGH_BITS = 32


def spread(functions: Sequence[Exact], parts: Sequence[Entries], vector: arb_mat, span: Interval) -> arb_mat:
    """Returns where the radii of a vector go over a span.

    They grow no faster than under the matrix C with sup a_ii and sup |a_ij|, which is exact for a chain. With
    C + s I >= 0, the series of exp(h C) = exp(-h s) exp(h (C + s I)) does not cancel.
    """
    with precision(_ROUGH_BITS):
        bounds: Entries = {}
        for function, part in zip(functions, parts, strict=True):
            value = ranges_over(span)(function).ball()
            for place, c in part.items():
                bounds[place] = bounds.get(place, 0) + c * value
        shift = max([arb(0), *((-c.upper()).upper() for (i, j), c in bounds.items() if i == j)])
        bounds = {(i, j): (c if i == j else abs(c)).upper() for (i, j), c in bounds.items()}
        bounds |= {(i, i): bounds.get((i, i), 0) + shift for i in range(vector.nrows())}
        length = ball(Fraction(span.high - span.low))
        matrix, norm = matrix_of(bounds, vector.nrows()) * length, norm_of(bounds) * length
        term = total = arb_mat([[value.rad()] for value in vector.entries()])
        for order in range(1, 3 * math.ceil(float(norm)) + 8):
            total += (term := matrix * term / order)
        total = widened(total, largest(term)) * (-shift * length).exp()  # each later term is below half the last
        return arb_mat([[arb(0, abs(value).upper())] for value in total.entries()])


def area_under(function: Exact, span: Interval) -> arb:
    """Bounds ∫|g|. From 0 to h < 1/e, the integral of t^(q - 1) |log t|^k is at most h^q (|log h| + k/q)^k / q."""
    length, area = ball(Fraction(span.high - span.low)), arb(0)
    is_first = not span.low and 0 < span.high < Fraction(1, 3)
    for power, logs, rest in onsets(function) if is_first else [(ZERO, 0, function)]:
        q, size = ball(power + 1), ranges_over(span)(rest).size
        if isinstance(size, float) or not q > 0:
            raise LimitError(Refusal.UNBOUNDED_COEFFICIENT(time=f"{float(span.low):g}"))
        area += ball(size) * (length**q * (logs / q - length.log()) ** logs / q if is_first else length)
    return area


def scales_for(rows: Sequence[Row], parts: Sequence[Entries]) -> list[arb]:
    """Returns powers of 2 for the unknowns, under which a large source such as a birth rate keeps the steps long."""
    scales = [arb(1)] * len(rows)

    def size(i: int, j: int) -> arb:
        return sum((abs(part[i, j]) for part in parts if (i, j) in part), arb(0))

    for block in components(range(len(rows)), rows.__getitem__):
        inside = set(block)
        inflows = (sum(size(i, j) * scales[j] for j in rows[i] if j not in inside) / (1 + size(i, i)) for i in block)
        bits = max(int(float((1 + inflow).log_base(2))) for inflow in inflows)
        for i in block:
            scales[i] = arb(2) ** bits
    return scales


def norm_of(entries: Entries) -> arb:
    sums: dict[int, arb] = {}
    for (i, _), c in entries.items():
        sums[i] = sums.get(i, 0) + abs(c)
    return max(total.upper() for total in sums.values())


def largest(vector: arb_mat) -> arb:
    return max(abs(value).upper() if value.is_finite() else arb.pos_inf() for value in vector.entries())


def widened(vector: arb_mat, radius: arb) -> arb_mat:
    blur = arb(0, radius.upper()) if radius.is_finite() else arb("nan")
    return arb_mat(vector.nrows(), vector.ncols(), [value + blur for value in vector.entries()])


def matrix_of(entries: Entries, size: int) -> arb_mat:
    matrix = arb_mat(size, size)
    for place, c in entries.items():
        matrix[place] = c
    return matrix
