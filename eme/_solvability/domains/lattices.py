"""Shows that a function of the states only takes multiples of one number.

A count is whole. An amount that starts at 1/10 and moves by 1/100 is a multiple of 1/100.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from eme._model.dynamics import Dynamics
from eme._reasons.validity import Need
from eme._solvability.domains.provisos import Proviso, is_constant
from eme_backends.graph import reachable
from eme_backends.scalars import ONE, Exact, denominator_factors, numerator_terms, symbol, symbols
from eme_backends.terms import variables_of

_MOST_AT_ONCE = 3


class Lattice(NamedTuple):
    """The values are whole multiples of the spacing, given the provisos."""

    spacing: Fraction
    provisos: list[Proviso]

    def steps(self) -> list[Fraction]:
        """Returns some divisors of the spacing. A count that only moves in pairs still has the rate X (X - 1)."""
        finer = (self.spacing / n for n in range(1, _MOST_AT_ONCE + 1))
        return list(dict.fromkeys([Fraction(1, self.spacing.denominator), *reversed([*finer])]))


class Lattices:
    """Finds the lattice of a polynomial in the states, if it has one."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self._steps: dict[str, list[Exact]] = {state: [start] for state, start in dynamics.starts.items()}
        for jump in dynamics.jumps:
            for state, size in jump.sizes.items():
                self._steps[state].append(size)
        self._steps |= {draw: [symbol(state)] for draw, state in dynamics.stationary.items()}
        self._known: dict[Exact, Lattice | None] = {}

    def __call__(self, value: Exact) -> Lattice | None:
        if value not in self._known:
            self._known[value] = self._lattice(value)
        return self._known[value]

    def _lattice(self, value: Exact) -> Lattice | None:
        """The proof is an induction over the jumps.

        Hypotheses: the states behind the value only jump, their starts and jumps are polynomial, and whatever those
        read is whole.
        """
        names = reachable(sorted(symbols(value)), lambda name: sorted(symbols(*self._steps.get(name, ()))))
        steps = [step for name in names for step in self._steps.get(name, ())]
        if any(map(self._is_continuous, names)) or not all(map(_is_polynomial, [value, *steps])):
            return None
        spacings = {
            name: _gcd(c for step in self._steps.get(name, [ONE]) for c in numerator_terms(step).values())
            for name in names
        }
        if any(spacings[name].denominator != 1 for name in symbols(*steps)):
            return None
        terms = (math.prod((spacings[x] ** n for x, n in m), start=c) for m, c in numerator_terms(value).items())
        return Lattice(_gcd(terms), [Need.WHOLE(name=name) for name in names if is_constant(name, self._dynamics)])

    def _is_continuous(self, name: str) -> bool:
        """Tells whether a symbol may take a continuum of values."""
        dynamics = self._dynamics
        if name in dynamics.drift or name in dynamics.noise:
            return True
        if name in dynamics.laws:
            return not dynamics.laws[name].is_whole
        if name in dynamics.stationary:  # The draw is like its state, of which nothing is known unless it is here.
            return dynamics.stationary[name] not in dynamics.starts
        return name not in dynamics.starts and not is_constant(name, dynamics)


def _is_polynomial(value: Exact) -> bool:
    return not denominator_factors(value) and variables_of(numerator_terms(value)) == symbols(value)


def _gcd(numbers: Iterable[Fraction]) -> Fraction:
    found = list(numbers)
    return Fraction(math.gcd(*(c.numerator for c in found)), math.lcm(*(c.denominator for c in found))) or ONE
