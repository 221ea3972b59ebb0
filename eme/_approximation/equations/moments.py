"""Expectations on a tape, in terms of the means and the central moments up to some order.

With δ = x - E[x], a function has the jet Σ c δ^k, and so the mean Σ c E[δ^k]. A closure supplies the E[δ^k] of higher
order. The tape's inputs are the time and the moments that are kept, each under its index.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache
from itertools import combinations

from eme._approximation.equations.structure import Structure
from eme._closure.generator import joined, splits
from eme._numbers.jets import Expansion, Index, Jet
from eme._numbers.tape import Tape, Value
from eme_backends.progress import report
from eme_backends.scalars import Exact, non_polynomial_part

Moment = Callable[[Index], Value]


class Moments:
    def __init__(self, structure: Structure, order: int, closure: Callable[["Moments"], Moment]) -> None:
        self.structure, self.order, self.tape = structure, order, Tape()
        self.is_exact = True
        """It stays true until a moment is closed, or a series is cut."""
        self.central: Moment = cache(self._central)
        self._closure = closure(self)
        self._states = {*structure.kept, *structure.eliminated}
        self._jets = {x: {(): self.mean(i), (i,): self.tape.number(1)} for i, x in enumerate(structure.kept)}
        whole = Expansion(self.tape, self._jets, math.inf)
        self._jets |= {state: whole(value) for state, value in structure.eliminated.items()}
        self._expansions: dict[float, Expansion] = {}

    def mean(self, variable: int) -> Value:
        return self.tape.input((variable,))

    def means(self, index: Index) -> Value:
        """Returns the product of the means."""
        return self.means(index[:-1]) * self.mean(index[-1]) if index else self.tape.number(1)

    def is_kept(self, index: Index) -> bool:
        return len(index) <= self.order and self._repeat(index) is None

    def expansion(self, order: float) -> Expansion:
        if order not in self._expansions:
            self._expansions[order] = Expansion(self.tape, self._jets, order)
        return self._expansions[order]

    def expansion_for(self, values: Iterable[Exact], order: int | None = None) -> Expansion:
        """A polynomial is never cut. Any other function is, by default one order above the moments that are kept."""
        if not any(non_polynomial_part(value, self._states) for value in values):
            return self.expansion(math.inf)
        self.is_exact = False
        return self.expansion(self.order + 1 if order is None else order)

    def expect(self, jet: Jet, times: Index = (), highest: float = math.inf) -> Value:
        """Returns the mean of a function times δ^times, without the central moments above the order `highest`."""
        terms = ((joined(index, times), c) for index, c in jet.items() if len(index) + len(times) <= highest)
        return self.tape.total(c * self.central(index) for index, c in terms)

    def _central(self, index: Index) -> Value:
        if len(index) < 2:
            return self.tape.number(0 if index else 1)
        if pair := self._repeat(index):
            return self._reduced(index, *pair)
        if len(index) <= self.order:
            return self.tape.input(index)
        report("closing the moments", len(self.tape.nodes))
        self.is_exact = False
        return self._closure(index)

    def _repeat(self, index: Index) -> tuple[int, int] | None:
        groups = self.structure.groups
        pairs = combinations((variable for variable in index if variable in groups), 2)
        return next(((g, h) for g, h in pairs if groups[g] == groups[h]), None)

    def _reduced(self, index: Index, g: int, h: int) -> Value:
        """Lowers the order by g g = g, or by g h = 0 for two of one group."""
        rest = next(rest for part, rest, _ in splits(index) if part == (g, h))
        with_g, with_h, alone = (self.central(joined(rest, more)) for more in ((g,), (h,), ()))
        raw = with_g + self.mean(g) * alone if g == h else self.tape.number(0)
        return raw - self.mean(h) * with_g - self.mean(g) * with_h - self.means((g, h)) * alone
