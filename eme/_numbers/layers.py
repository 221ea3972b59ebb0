"""A tape run at one point, or at a few: all the nodes of one depth and kind take one NumPy call together.

So the right side of a thousand differential equations costs little more than that of ten.
"""

from collections.abc import Hashable, Iterable, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from eme._numbers.tape import FLOATS, Floats, Rational, Tape, Value, rounded


class Layers:
    def __init__(self, tape: Tape, inputs: Sequence[Hashable], outputs: Iterable[Value], *, wide: bool = False) -> None:
        """`wide` computes in the platform's long double, where the powers of an amount like 1e-24 do not underflow."""
        self._type = np.longdouble if wide else np.float64
        wanted = [tape.node(output) for output in outputs]
        nodes = tape.behind(wanted)
        slot_of = {key: slot for slot, key in enumerate(inputs, start=1)}  # slot 0 holds the number 1
        slots = {number: slot_of[node.key] for number, node in nodes.items() if node.kind == "input"}
        depths = dict.fromkeys(slots, 0)
        for number, node in nodes.items():
            depths.setdefault(number, 1 + max((depths[read] for read in node.reads), default=0))
        self._size = 1 + len(inputs)
        self._layers: list[tuple[slice, Any, Any]] = []
        ordered = sorted((depths[number], node.kind, number) for number, node in nodes.items() if number not in slots)
        for (_, kind), group in groupby(ordered, key=lambda entry: entry[:2]):
            numbers = [number for _, _, number in group]
            place = slice(self._size, self._size + len(numbers))
            slots.update(zip(numbers, range(place.start, place.stop), strict=True))
            self._size = place.stop
            if kind == "sum":
                terms = [term for number in numbers for term in nodes[number].terms]
                pairs = np.array([[*map(slots.__getitem__, factors), 0, 0][:2] for factors, _ in terms]).T.copy()
                weights = np.array([(_widened if wide else rounded)(c) for _, c in terms], dtype=self._type)
                firsts = np.cumsum([0, *(len(nodes[number].terms) for number in numbers[:-1])])
                self._layers.append((place, None, (*pairs, weights, firsts)))
            else:
                reads = np.array([[slots[read] for read in nodes[number].reads] for number in numbers]).T.copy()
                self._layers.append((place, FLOATS.functions[kind], list(reads)))
        self._outputs = np.array([slots[number] for number in wanted], dtype=int)
        self.cost = sum(len(node.terms) or 1 for node in nodes.values())

    def __call__(self, first: float, rest: Floats) -> Floats:
        """The first input is the time. `rest` holds the others, perhaps with a column for each of several points."""
        values = np.empty((self._size, *rest.shape[1:]), dtype=self._type)
        values[0], values[1], values[2 : 2 + len(rest)] = 1, first, rest
        for place, function, reads in self._layers:
            if function:
                values[place] = function(*[values[read] for read in reads])
            else:
                left, right, weights, firsts = reads
                terms = values[left] * values[right] * (weights if rest.ndim == 1 else weights[:, None])
                np.add.reduceat(terms, firsts, out=values[place])
        return np.asarray(values[self._outputs], dtype=float)


def _widened(value: Rational) -> np.longdouble:
    above, below = abs(value.numerator), value.denominator
    shift = 62 - above.bit_length() + below.bit_length()
    mantissa = (above << shift) // below if shift > 0 else above // (below << -shift)
    return np.longdouble(np.ldexp(np.longdouble(np.int64(mantissa if value > 0 else -mantissa)), -shift))
