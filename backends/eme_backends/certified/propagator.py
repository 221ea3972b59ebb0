"""The outputs of m' = A m at any time, by whichever method is cheaper there."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from eme_backends.certified.precision import precision
from eme_backends.certified.pruning import pruned
from eme_backends.errors import LimitError
from eme_backends.exact.system import LinearSystem

if TYPE_CHECKING:
    from flint import arb

    from eme_backends.certified.integers import IntegerMatrix
    from eme_backends.certified.series import Series
    from eme_backends.certified.squaring import Squares

MAX_SECONDS = 900
"""Work is counted beforehand, in the seconds of a typical processor, so a refusal is the same on every machine."""

_MOST_OUTPUTS_AS_SERIES = 64
_MOST_TERMS = 3_000_000
_MOST_SQUARED = 2500
_POWER_ITERATIONS = 48


class Propagator:
    """Entries and times may be rationals, exact scalars without symbols, or Arb's balls. It is not for two threads.

    Work is kept between calls: with a few outputs, further times cost little once the latest is done.
    """

    def __init__(self, system: LinearSystem) -> None:
        self._system = pruned(system)
        self._matrices: dict[int, IntegerMatrix] = {}
        self._series: Series | None = None
        self._squares: Squares | None = None

    def at(self, time: Any, bits: int) -> list[arb]:
        """A ball for each output, at a time that is not negative.

        It aims at an error of 2^-bits of the largest unknown. An output that is far smaller takes more bits.
        """
        from flint import arb

        from eme_backends.certified.integers import as_ball
        from eme_backends.certified.series import Series, whole_vector
        from eme_backends.certified.squaring import Squares, suits_limbs

        system = self._system
        with precision(bits + 32):
            t = as_ball(time).abs_upper()
            if not system.rows or as_ball(time).is_zero():
                return self._outputs(list(map(as_ball, system.start)), bits)
        size, (shift, radius, norm) = len(system.rows), self._rates
        reach, growth = (min(float(rate * t), 1e18) for rate in (radius, radius - shift))
        terms = reach + math.sqrt(2 * reach * bits) + bits / 4
        lost = 1.45 * max(growth, 0) + math.log2(size * terms)
        series_bits = _rounded_up(bits + lost)
        series_cost = terms * self._cost_of_a_term(series_bits) if terms < _MOST_TERMS else math.inf
        squarings = 8 + float((2 + norm * t).log_base(2))
        square_bits = _rounded_up(
            bits + 16 + math.log2(size) + squarings * (1 if radius <= shift * 1.001 else 1 + math.log2(size) / 4)
        )
        square_cost = _cost_of_squaring(system, squarings, square_bits)
        if (cost := min(series_cost, square_cost)) > MAX_SECONDS:
            work = f"about {cost / 60:,.0f} minutes" if cost < 1e6 else "far too long"
            raise LimitError(
                f"{size:,} equations with rates up to {float(radius):.3g} would take {work} to reach "
                f"t = {float(t):.3g} at {bits} bits, which is beyond the limit of {MAX_SECONDS // 60} minutes; "
                "try an earlier time, or the long run"
            )
        has_series = self._series is not None and self._series.bits >= series_bits
        if square_cost < series_cost and not (has_series and series_cost < 1):
            if self._squares is None or self._squares.bits < square_bits:
                self._squares = Squares(system.rows, system.start, square_bits, suits_limbs(size, square_bits))
            return self._outputs(self._squares.at(time), square_bits)
        if len(system.outputs) > _MOST_OUTPUTS_AS_SERIES:
            vector = whole_vector(self._matrix(series_bits), system.start, time, series_bits, int(terms))
            return self._outputs(vector, series_bits)
        if self._series is None or not has_series:
            self._series = Series(self._matrix(series_bits), system.start, system.outputs, series_bits)
        values = self._series.at(time, int(terms))
        return [value if output else arb(0) for value, output in zip(values, system.outputs, strict=True)]

    def rates(self) -> tuple[float, float]:
        """Roughly, the fastest decay of one unknown, and a bound on the size of an eigenvalue after that shift."""
        return (float(self._rates[0]), float(self._rates[1])) if self._system.rows else (0.0, 0.0)

    def _outputs(self, vector: list[arb], bits: int) -> list[arb]:
        from flint import arb

        from eme_backends.certified.integers import as_ball

        def value(output: Mapping[int, Any]) -> arb:
            return sum((vector[j] if c == 1 else as_ball(c) * vector[j] for j, c in output.items()), arb(0))

        with precision(bits + 32):
            return list(map(value, self._system.outputs))

    def _matrix(self, bits: int) -> IntegerMatrix:
        from eme_backends.certified.integers import IntegerMatrix

        for known_bits, known in self._matrices.items():
            if not known.slack or known_bits >= bits:
                return known
        self._matrices = {bits: IntegerMatrix(self._system.rows, len(self._system.rows), bits, shifted=True)}
        return self._matrices[bits]

    @cached_property
    def _rates(self) -> tuple[arb, arb, arb]:
        """q; an estimate of the spectral radius of |A + q I|; and a norm of A."""
        import numpy as np

        from eme_backends.certified.integers import as_ball

        matrix = self._matrix(64)
        unit = as_ball(2**matrix.size_exponent / matrix.scale)
        vector = np.ones(len(self._system.rows))
        by_rows, by_columns = (matrix.sizes @ vector).max(), (vector @ matrix.sizes).max()
        growths = []
        for _ in range(_POWER_ITERATIONS):
            vector = matrix.sizes @ vector
            growths.append(max(vector.max(), 1e-100))
            vector /= growths[-1]
        shift = as_ball(matrix.shift / matrix.scale)
        radius = unit * float(min(by_rows, by_columns, math.exp(np.log(growths[-_POWER_ITERATIONS // 4 :]).mean())))
        return shift, radius, shift + unit * float(by_rows)

    def _cost_of_a_term(self, bits: int) -> float:
        from eme_backends.certified.series import limb_width

        matrix = self._matrix(64)
        width, part_width = limb_width(matrix)
        parts = (bits if matrix.slack else matrix.entry_bits) // part_width + 1
        product = 8e-6 + 1.2e-9 * matrix.entries + 2e-9 * len(self._system.rows)
        return 6e-5 + (bits / width + 2) * (parts + 1) * product


def _cost_of_squaring(system: LinearSystem, squarings: float, bits: int) -> float:
    if (size := len(system.rows)) > _MOST_SQUARED:
        return math.inf
    from eme_backends.certified.squaring import suits_limbs

    if suits_limbs(size, bits):
        filled = min(0.25 + (160 + max(map(len, system.blocks))) / size, 1)
        product = (bits / 21 + 2) ** 2 * (5e-6 + size**2 * 3e-9 + size**3 * filled * 2e-11)
    else:
        product = 1e-5 + (size**2 * 3e-7 + size**3 * 2.5e-9) * (bits / 64) ** 1.3
    return float((squarings + bits / 10) * product + size * bits * 1e-6)


def _rounded_up(bits: float) -> int:
    """So that nearby times share their work."""
    step = max(16, 1 << max(int(bits).bit_length() - 3, 0))
    return math.ceil(bits / step) * step
