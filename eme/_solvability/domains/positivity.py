"""Puts to the sign prover what is known of a process: its marks' ranges, its lattices, and the faces that it keeps."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from eme._formulas.conditions import Condition
from eme._formulas.signs.corners import ProofScope
from eme._formulas.signs.prover import decide
from eme._formulas.signs.rules import Inequality
from eme._model.dynamics import Dynamics
from eme._model.laws import Law
from eme._solvability.domains.lattices import Lattices
from eme._solvability.domains.provisos import Proviso, Provisos, granted
from eme_backends.scalars import ZERO, Exact, symbol, symbols


class Positivity:
    """A polyhedron is a list of faces: affine functions of the states, each at least 0.

    Marks and functions of time keep within their own ranges.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self.variables = {*dynamics.starts, *dynamics.laws, *dynamics.stationary}
        self._ranges = {mark: _range_of_mark(mark, law) for mark, law in dynamics.laws.items()}
        self._ranges |= {clock: _range_of_clock(clock, dynamics) for clock in dynamics.clocks}
        self.lattice = Lattices(dynamics)
        self._scope = ProofScope(self.variables, self._granted, self._steps)

    def nonnegative(self, value: Exact, polyhedron: Iterable[Exact] = ()) -> Provisos:
        return self._proof(Condition(value, ">="), polyhedron, [])

    def positive(self, value: Exact, polyhedron: Iterable[Exact] = ()) -> Provisos:
        strict = [*mark_facts(self._dynamics)]
        growths = (clock for clock in self._dynamics.clocks if self._dynamics.clock_function(clock) == "exp")
        strict += (Condition(symbol(clock), ">") for clock in growths)
        return self._proof(Condition(value, ">"), polyhedron, strict)

    def _proof(self, claim: Condition, polyhedron: Iterable[Exact], more: Sequence[Condition]) -> Provisos:
        if not (names := symbols(claim.value) & self.variables):
            return self._granted(claim)
        faces = [*polyhedron, *(face for name in sorted(names) for face in self._ranges.get(name, ()))]
        known = [
            *self._dynamics.assumptions,
            *(Condition(f, ">=") for f in faces if symbols(f) & self.variables),
            *more,
        ]
        holds, provisos = decide(claim, known, self._scope)
        return provisos if holds else None

    def _granted(self, claim: Inequality) -> Provisos:
        return granted(Condition(claim.value, claim.relation), self._dynamics.assumptions)

    def _steps(self, face: Exact) -> tuple[Sequence[Fraction], list[Proviso]]:
        lattice = self.lattice(face)
        return (lattice.steps(), lattice.provisos) if lattice else ((), [])


def _range_of_mark(mark: str, law: Law) -> list[Exact]:
    return [(symbol(mark) - end) * side for side, end in zip((1, -1), law.support(), strict=True) if end is not None]


def _range_of_clock(clock: str, dynamics: Dynamics) -> list[Exact]:
    value = symbol(clock)
    if dynamics.clock_function(clock) in ("sin", "cos"):
        return [1 + value, 1 - value]
    rate = dynamics.drift.get(clock, ZERO) / value
    decays = not symbols(rate) & dynamics.starts.keys() and Condition(-rate, ">=").holds(dynamics.assumptions)
    return [value, 1 - value] if decays else [value]


def mark_facts(dynamics: Dynamics) -> Iterator[Condition]:
    """Yields the ends of each law's range. A law with a density does not take them."""
    for mark, law in dynamics.laws.items():
        low, high = law.support()
        is_closed = law.is_whole or (low is not None and high is not None and not Condition(high - low, ">").holds())
        yield from (Condition(face, ">=" if is_closed else ">") for face in _range_of_mark(mark, law))
