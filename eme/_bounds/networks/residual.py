"""A guess at the stationary law of a network, and how far off its exact residual allows it to be.

Let o be any vector on finitely many points, z one of them, and T(x) the mean integral of 1 + W^n from x until z is hit.
If |f| <= F (1 + W^n), Poisson's equation gives |o·f - π(f) Σo| <= (F + |π(f)|) Σ |(o Q)(x)| T(x).
A bound on T comes from a function U >= 0 with L U <= -(1 + W^n) off z, which also shows that π exists and is unique.
It is built on the power V of W for which the network is recurrent.

Hypotheses: the truncation holds every point that the process can visit up to the level of the recurrence, and the size
of a jump reads no state. `long_run` sees to both. That U exists is checked here, in rationals.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from flint import fmpq

from eme._bounds.networks.lyapunov import Recurrence, WeightedCount
from eme._bounds.networks.network import reported
from eme._bounds.networks.truncation import Truncation
from eme._errors import NotApplicableError
from eme._model.laws import expectation
from eme._numbers.intervals import rational_ends
from eme._reasons.bounds import ByTruncation
from eme_backends.certified.rationals import from_flint, to_flint
from eme_backends.progress import report

_MOST_REFINEMENTS = 400
_BITS_OF_A_TIME = 120


class Residual:
    """Floating point proposes each vector, and all that the bound rests on is then worked out in rationals."""

    def __init__(
        self, truncation: Truncation, count: WeightedCount, recurrence: Recurrence, recurrent: Any, bits: int
    ) -> None:
        """`recurrent` is the mask of the points that all others lead to."""
        self._truncation, self._count, self._recurrence, self._bits = truncation, count, recurrence, bits
        self._rows = [[(j, to_flint(rate)) for j, rate in row.items()] for row in reported(truncation.rates)]
        losses = map(to_flint, truncation.losses)
        self._leaving = [sum((c for _, c in row), loss) for row, loss in zip(self._rows, losses, strict=True)]
        self._home = self._likeliest(recurrent)
        self._others = np.arange(len(self._rows)) != self._home
        self._solver: Any = truncation.factored(kept=self._others) if len(self._rows) > 1 else None

    def law(self) -> tuple[list[Fraction], Fraction]:
        """Returns the guess, and Σ |o Q| T."""
        truncation, power, decay = self._truncation, self._recurrence.power, self._recurrence.decay
        guess = [max(c, fmpq(0)) for c in self._solved(self._forward, 0, "N", self._bits)]
        reach = self._time_to_home()

        @cache
        def cost(height: Fraction) -> Any:
            return to_flint(height**power / decay) + reach

        heights = [Fraction(self._count.height(point)) for point in reported(truncation.points)]
        residual = self._forward(guess)
        error = sum((abs(r) * cost(w) for r, w in zip(residual, heights, strict=True)), fmpq(0))
        beyond = cache(lambda point: cost(Fraction(self._count.height(point))))
        error += sum(guess[i] * to_flint(rate) * beyond(to) for i, to, rate in truncation.exits)
        far = self._longest_step()
        for chance, point, height in zip(guess, reported(truncation.points), heights, strict=True):
            # An unlisted move may not happen at all, or lead anywhere. Cauchy and Schwarz bound V where it ends.
            unlisted, whole = truncation.network.unlisted(point)
            if unlisted:
                share = fmpq(2) ** (_bit_length(unlisted * whole) // 2 + 1)
                error += chance * (to_flint(unlisted) * cost(height) + share * cost(height + far))
        mass = sum(guess, fmpq(0))
        scale = 1 << 2 * self._bits
        chances = [Fraction(int((c * scale / mass).floor()), scale) for c in guess]
        rounding = (1 - sum(chances)) * (2 + max(heights) ** power)
        return chances, from_flint(error / mass) + rounding

    def _longest_step(self) -> Fraction:
        """Returns at least the norm of order 2 k of each jump's change in W."""
        dynamics, order = self._count.orthant.dynamics, 2 * self._recurrence.power
        moments = (expectation(self._count.change(jump) ** order, dynamics.laws) for jump in dynamics.jumps)
        largest = max((rational_ends(moment, 32)[1] for moment in moments), default=Fraction(0))
        return Fraction(2) ** -(-_bit_length(1 + largest) // order)

    def _time_to_home(self) -> Any:
        """Returns Y with T <= V / decay + Y.

        U is V / decay + Y - w, where w is at most Y, is 0 outside the truncation, and has L w >= ceiling / decay off z.
        """
        home = self._solved(self._backward, 0, "T", _BITS_OF_A_TIME)
        stay = [c - a for c, a in zip(self._solved(self._backward, 1, "T", _BITS_OF_A_TIME), home, strict=True)]
        if min(home) <= 0:
            raise NotApplicableError(ByTruncation.RARE_MOVES())
        need = to_flint(self._recurrence.ceiling / self._recurrence.decay)
        top = 4 * need * (1 + max((b / a).ceil() for a, b in zip(home, stay, strict=True)))
        w = [top * a - 2 * need * b for a, b in zip(home, stay, strict=True)]
        rises = (image >= need for place, image in enumerate(self._backward(w)) if place != self._home)
        if not (all(rises) and min(w) >= 0):
            raise NotApplicableError(ByTruncation.RARE_MOVES())
        return max(w)

    def _likeliest(self, recurrent: Any) -> int:
        truncation = self._truncation
        start = truncation.vector(truncation.network.start()) + 1e-300
        solver = truncation.factored(1e-9 * max(truncation.leaving.max(), 1e-100))
        held = solver.solve(start / start.sum())
        return int(np.argmax(np.where(recurrent, solver.solve(held / held.sum()), -np.inf)))

    def _forward(self, vector: Sequence[Any]) -> list[Any]:
        image = [-c * rate for c, rate in zip(vector, self._leaving, strict=True)]
        for c, row in zip(vector, reported(self._rows), strict=True):
            for j, rate in row:
                image[j] += c * rate
        return image

    def _backward(self, vector: Sequence[Any]) -> list[Any]:
        rows = zip(vector, reported(self._rows), self._leaving, strict=True)
        return [sum([vector[j] * rate for j, rate in row], -c * leaving) for c, row, leaving in rows]

    def _solved(self, apply: Callable[[Sequence[Any]], list[Any]], source: int, side: str, bits: int) -> list[Any]:
        """Returns v with v(z) = 1 and apply(v) + source = 0 elsewhere, by iterative refinement."""
        vector = [fmpq(int(place == self._home)) for place in range(len(self._rows))]
        others, first, last = np.flatnonzero(self._others), None, None
        for done in range(_MOST_REFINEMENTS if self._solver else 0):
            report("refining the stationary law", done)
            image = apply(vector)
            residual = [image[place] + source for place in others]
            size = max(map(abs, residual))
            first = first or size
            if size * 2**bits <= first or (last and done > 2 and 2 * size > last):
                break
            last, unit = size, fmpq(2) ** (size.p.bit_length() - size.q.bit_length())
            change = self._solver.solve(np.array([float(c / unit) for c in residual]), side)
            if not np.isfinite(change).all():
                raise NotApplicableError(ByTruncation.RARE_MOVES())
            for place, c in zip(others, reported(change.tolist()), strict=True):
                vector[place] += fmpq(*c.as_integer_ratio()) * unit
        return vector


def _bit_length(number: Fraction) -> int:
    """The number is below 2 to this power."""
    return number.numerator.bit_length() - number.denominator.bit_length() + 1


def dot(chances: Sequence[Fraction], values: Sequence[Fraction]) -> Fraction:
    return from_flint(sum((to_flint(p) * to_flint(c) for p, c in zip(chances, values, strict=True) if c), fmpq(0)))
