"""exp(A t) v by scaling and squaring, whose work grows only with the logarithm of a stiff system's rates."""

from collections.abc import Mapping, Sequence
from itertools import accumulate, chain
from operator import mul
from typing import Any

from flint import arb, arb_mat

from eme_backends.certified.dense import Dense
from eme_backends.certified.integers import as_ball, exponent_of, whole
from eme_backends.certified.precision import precision
from eme_backends.graph import components
from eme_backends.progress import report

_SMALLEST_IN_LIMBS = 40
_MOST_BITS_IN_LIMBS = 4000
_HALVINGS = 8
_MOST_BYTES_KEPT = 400_000_000


def suits_limbs(size: int, bits: int) -> bool:
    return size >= _SMALLEST_IN_LIMBS and bits <= _MOST_BITS_IN_LIMBS


class Squares:
    """With |A| h <= 2^-8, t is a sum of some of h, 2 h, 4 h, ... and of a rest, which Taylor's series takes."""

    def __init__(self, rows: Sequence[Mapping[int, Any]], start: Sequence[Any], bits: int, in_limbs: bool) -> None:
        self.bits, self._size, self._in_limbs = bits, len(rows), in_limbs
        order = list(chain.from_iterable(components(range(len(rows)), rows.__getitem__)))  # block triangular
        self._places = {old: new for new, old in enumerate(order)}
        with precision(bits):
            balls = [{self._places[j]: as_ball(c) for j, c in rows[i].items()} for i in order]
            norm = max(sum(map(abs, row.values()), arb(0)).abs_upper() for row in balls)
            self._step = arb(2) ** -(exponent_of(norm) + _HALVINGS)
            self._entries = {(i, j): c * self._step for i, row in enumerate(balls) for j, c in row.items()}
            term = [as_ball(start[i]) for i in order]
            terms, self._largest, self._rest = [term], max(entry.abs_upper() for entry in term), arb(1)
            while not self._rest < arb(2) ** -bits:
                factor = self._step / len(terms)
                term = [sum((c * term[j] for j, c in row.items()), arb(0)) * factor for row in balls]
                self._rest /= len(terms) * 2 ** (_HALVINGS - 1)  # the last term's bound, which is above all that follow
                terms.append(term)
            self._terms = arb_mat(terms).transpose()
        self._powers: list[Any] = []

    def at(self, time: Any) -> list[arb]:
        with precision(self.bits):
            steps = as_ball(time) / self._step
            count = max(whole(steps), 0)
            if not abs(fraction := steps - count) < 2:
                return [arb("nan")] * self._size
            near = self._terms * arb_mat(
                [[power] for power in accumulate([fraction] * (self._terms.ncols() - 1), mul, initial=arb(1))]
            )
            entries = [entry + arb(0, self._rest * self._largest) for entry in near.entries()]
            vector, power = self._matrix({(i, 0): x for i, x in enumerate(entries)}, 1), None
            most_kept = _MOST_BYTES_KEPT // (self._size**2 * (8 + self.bits // 4))
            # Some products with a vector are cheaper than the last squarings.
            last = max(count.bit_length() - max(self._size.bit_length() - 6, 1), 0)
            for place in range(last + 1):
                report("squaring", place, last + 1)
                if place < len(self._powers):
                    power = self._powers[place]
                else:
                    power = self._product(power, power) if place else self._first_power()
                    self._powers += [power] * (place < most_kept)
                for _ in range(count >> place & 1 if place < last else count >> last):
                    vector = self._product(power, vector)
            values = vector.column() if self._in_limbs else vector.entries()
            return [values[self._places[i]] for i in range(self._size)]

    def _product(self, left: Any, right: Any) -> Any:
        return left.times(right) if self._in_limbs else left * right

    def _matrix(self, entries: Mapping[tuple[int, int], arb], columns: int) -> Any:
        if self._in_limbs:
            return Dense.of(entries, (self._size, columns), self.bits)
        matrix = arb_mat(self._size, columns)
        for place, entry in entries.items():
            matrix[place] = entry
        return matrix

    def _first_power(self) -> Any:
        if not self._in_limbs:
            return self._matrix(self._entries, self._size).exp()
        power = self._matrix({(i, i): arb(1) for i in range(self._size)}, self._size)
        for k in range(self._terms.ncols() - 1, 0, -1):
            factor = self._matrix({place: entry / k for place, entry in self._entries.items()}, self._size)
            power = factor.times(power, plus_identity=True)
        return power.widened(self._rest)
