"""Leaps: all the firings of a reaction in one time step, drawn as one Poisson count.

A reaction leaps only on the paths, and in the steps, where its reactants are plentiful. Elsewhere it fires exactly. So
a family that has grown to millions leaps, while another path of the same run dies out one member at a time.

The copies of a path leap on shared counts: at the rates 5, 6 and 8 they get N(5), N(5) + N(1) and N(5) + N(1) + N(2).
They then differ by little more than the error of leaping, which so becomes a part of the stated bias.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from eme._model.laws import NEARLY_NORMAL
from eme._numbers.tape import Floats
from eme._simulation.field import VectorField

PLENTY = 32
"""Reactants are plentiful if they last for so many firings."""
_GENTLE_CUTS = 20


class Leaps:
    def __init__(self, field: VectorField, shape: tuple[int, ...], random: Generator, *, is_stiff: bool) -> None:
        """`shape` is copies by paths."""
        self._field, self._random = field, random
        self.is_leaping = np.zeros((len(field.jumps), *shape), dtype=bool)
        self._rates, self.firings = np.zeros((2, *self.is_leaping.shape))
        """The firings are those of each copy's present step. They act at its end."""
        self._sizes = {
            jump: np.zeros((len(field.row), *shape))
            for jump, sizes in field.other_sizes.items()
            if jump in field.rates_after_firing.places and not (is_stiff or field.is_count[sizes.places].any())
        }
        """A size that reads the states is held for a step. It leaps where it is a small share of its state."""
        self._scarce = PLENTY * abs(field.fixed_sizes).max(axis=1)[:, None, None]
        self._scarce[[row for sizes in field.other_sizes.values() for row in sizes.places]] = np.inf
        sizes = field.fixed_sizes * field.is_count[:, None]
        # A step that is longer than the life of a scarce product would pile it up.
        needed = abs(sizes) if is_stiff else -sizes
        self._needs = [(row, jump, PLENTY * needed[row, jump]) for row, jump in np.argwhere(needed > 0)]

    def choose(self, time: Any, states: Floats, change: Floats, *, is_implicit: bool = False) -> None:
        """Starts a step on the first copies, which are at `states` and are expected to move by `change`."""
        field, due = self._field, states.shape[1]
        ahead = states + change
        ahead[field.is_count] = np.maximum(ahead[field.is_count], 0)
        middle = (states + ahead) / 2
        # A scarce state stays as it is: a thousandth of a gene would make protein on paths that have no gene.
        middle = np.where(abs(middle) < self._scarce, states, middle)
        inputs, shape = field.inputs(time, middle), (len(field.jumps), *states.shape[1:])
        rates = field.rates.dense(inputs, *shape)
        # This also finds a reactant that has no name, such as the room that is left in the rate N - X.
        is_leaping = PLENTY * abs(field.rates_after_firing.dense(inputs, *shape) - rates) <= abs(rates)
        is_leaping[list(field.other_sizes.keys() - self._sizes.keys())] = False
        for jump, held in self._sizes.items():
            held[:, :due] = field.other_sizes[jump].dense(inputs, *states.shape)
            is_leaping[jump] &= (PLENTY * abs(held[:, :due]) <= abs(states)).all(axis=0)
        for row, jump, least in self._needs:
            is_leaping[jump] &= middle[row] >= least
        if is_implicit:
            rates = field.rates.dense(field.inputs(time, states), *shape)
        self.is_leaping[:, :due] = is_leaping
        self._rates[:, :due] = np.where(is_leaping, np.maximum(rates, 0), 0)

    def draw(self, span: float) -> None:
        """Adds the firings of one span to every copy."""
        used = np.flatnonzero(self._rates.any(axis=(1, 2)))
        means = self._rates[used] * span
        a, b, c = means.swapaxes(0, 1)
        lower, upper = np.minimum(a, b), np.maximum(a, b)
        below: Any = 0
        for level in (np.minimum(lower, c), np.clip(c, lower, upper), np.maximum(upper, c)):
            self.firings[used] += self._poisson(level - below)[:, None] * (means >= level[:, None])
            below = level

    def correct(self, extra: Floats) -> None:
        """Adds to the firings of the first copies. Rounding at random keeps them whole, and keeps their mean."""
        due = extra.shape[1]
        self.firings[:, :due] += np.floor(extra + self._random.random(extra[:, :1].shape)) * self.is_leaping[:, :due]

    def land(self, states: Floats) -> None:
        """Ends the step of the first copies, whose `states` take the firings."""
        field, firings = self._field, self.firings[:, : states.shape[1]]
        change = np.tensordot(field.fixed_sizes, firings, 1)
        is_short = ((change < -np.maximum(states, 0))[field.is_count]).any(axis=0)
        if is_short.any():
            change[:, is_short] = self._within_stock(np.maximum(states[:, is_short], 0), firings[:, is_short])
        for jump, held in self._sizes.items():
            change += np.where(firings[jump], held[:, : states.shape[1]] * firings[jump], 0)
        states += change
        field.round_to_lattice(states)
        firings[:] = 0

    def _within_stock(self, stock: Floats, firings: Floats) -> Floats:
        """Returns the change, after the firings that would overdraw a count are cut back. Conserved totals stay so."""
        sizes, is_count = self._field.fixed_sizes, self._field.is_count
        for _ in range(_GENTLE_CUTS):
            change = sizes @ firings
            lack = np.where(is_count[:, None], -change - stock, 0)
            if not (lack > 0).any():
                return change
            shares = np.zeros_like(firings)
            for row in np.flatnonzero((lack > 0).any(axis=1)):
                taken = np.maximum(-sizes[row, :, None] * firings, 0)
                # The margin outweighs rounding, where the counts are past the whole numbers of floating point.
                share = np.where(lack[row] > 0, lack[row] / taken.sum(axis=0) + 1e-14, 0)
                shares = np.maximum(shares, np.where(taken > 0, np.minimum(share, 1), 0))
            firings = np.trunc(firings * (1 - shares))
        change = sizes @ firings
        return np.where((change < -stock)[is_count].any(axis=0), 0, change)

    def _poisson(self, means: Floats) -> Floats:
        is_small = means < NEARLY_NORMAL
        if is_small.all():
            return np.asarray(self._random.poisson(means), dtype=float)
        normal = np.rint(means + np.sqrt(means) * self._random.standard_normal(means.shape))
        normal[is_small] = self._random.poisson(means[is_small])
        return np.asarray(normal)
