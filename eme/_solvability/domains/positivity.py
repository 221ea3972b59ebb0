"""Shows that a polynomial is not negative on a polyhedron. The tests are sufficient, not necessary.

Faces are divided out, and the rest is written in the distances from a corner, where no term may be negative. On x >= 1,
x^2 - 1 is the face x - 1 times x + 1, which is d + 2 for the distance d = x - 1.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import count, islice, product

from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics
from eme._model.laws import Law
from eme._solvability.domains.lattices import Lattices
from eme._solvability.domains.provisos import Provisos, all_of, any_of, granted
from eme_backends import terms as poly
from eme_backends.scalars import (
    ONE,
    ZERO,
    Call,
    Exact,
    collect,
    denominator_factors,
    factor_value,
    monomial_value,
    non_polynomial_part,
    numerator_terms,
    powers_of,
    ratio,
    substitution,
    symbol,
    symbols,
    total,
    variables,
)

_MAX_CORNERS = 16
_MAX_SQUARES = 3
_MAX_CAPS = 4
_MAX_STEPS = 4
_SLIVER = Fraction(1, 1000)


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

    def nonnegative(self, value: Exact, polyhedron: Iterable[Exact] = ()) -> Provisos:
        if not (names := symbols(value) & self.variables):
            return self._constant(value)
        faces = self._with_ranges(polyhedron, names)
        if non_polynomial_part(value, names):
            return [] if Condition(value, ">=").holds(self._facts(faces)) else self._by_cases(value, faces)
        rest, needed = self._without_faces(value, faces)
        tries = [(rest, needed), (value, [])] if rest is not value else [(value, [])]
        return any_of(all_of([more, self._by_terms(p, faces, _MAX_SQUARES)]) for p, more in tries)

    def positive(self, value: Exact, polyhedron: Sequence[Exact] = ()) -> Provisos:
        """By its form, or as a positive constant term and a rest that is not negative."""
        names, assumptions = symbols(value) & self.variables, self._dynamics.assumptions
        if not names:
            return granted(Condition(value, ">"), assumptions)
        facts = [*self._facts(self._with_ranges(polyhedron, names)), *mark_facts(self._dynamics)]
        growths = (clock for clock in self._dynamics.clocks if self._dynamics.clock_function(clock) == "exp")
        facts += (Condition(symbol(clock), ">") for clock in growths)
        if Condition(value, ">").holds(facts):
            return []
        match list(collect(value, names).items()):
            case [(monomial, c)] if monomial and not symbols(c) & names:
                is_positive = Condition(monomial_value(monomial), ">").holds(facts)
                return granted(Condition(c, ">"), assumptions) if is_positive else None
        if non_polynomial_part(value, names) or not (constant := collect(value, names).get(())):
            return None
        rests = (self.nonnegative(value - constant * share, polyhedron) for share in (ONE, _SLIVER))
        return all_of([granted(Condition(constant, ">"), assumptions), any_of(rests)])

    def _by_cases(self, value: Exact, faces: Sequence[Exact]) -> Provisos:
        """On each side of a step, such as that in max(x, 0), where the step is at an affine function."""
        steps = sorted(call for call in variables(value) if isinstance(call, Call) and call.function == "step")
        if not 0 < len(steps) <= _MAX_STEPS or symbols(*map(factor_value, denominator_factors(value))) & self.variables:
            return None
        edge, parts = steps[0].argument, powers_of(value, steps[0])
        if non_polynomial_part(edge, self.variables) or max(map(poly.degree, collect(edge, self.variables))) != 1:
            return None
        return all_of([self.nonnegative(total(parts), [*faces, edge]), self.nonnegative(parts[0], [*faces, -edge])])

    def _with_ranges(self, polyhedron: Iterable[Exact], names: Iterable[str]) -> list[Exact]:
        faces = [*polyhedron, *(face for name in sorted(names) for face in self._ranges.get(name, ()))]
        return [face for face in faces if symbols(face) & self.variables]

    def _facts(self, faces: Iterable[Exact]) -> list[Condition]:
        return [*self._dynamics.assumptions, *(Condition(face, ">=") for face in faces)]

    def _without_faces(self, value: Exact, faces: Sequence[Exact]) -> tuple[Exact, Provisos]:
        """Divides out each face g, and g (g - s) ... (g - k s) where g is a multiple of s."""
        needed: Provisos = []
        for face in faces:
            while value and (rest := quotient(value, face)) is not None:
                value = rest
                if symbols(value).isdisjoint(symbols(face)) or (lattice := self.lattice(face)) is None:
                    continue
                for step in lattice.steps():
                    for k in count(1):
                        if (rest := quotient(value, face - k * step)) is None:
                            break
                        value, needed = rest, all_of([needed, lattice.provisos])
        return value, needed

    def _by_terms(self, value: Exact, faces: Sequence[Exact], squares: int) -> Provisos:
        if not (own := symbols(value) & self.variables):
            return self._constant(value)
        touching = [face for face in faces if symbols(face) & own]
        if Condition(value, ">=").holds(self._facts(touching)):
            return []
        names = sorted(symbols(value, *touching) & self.variables)
        corners = islice(product(*(self._from_bounds(name, faces) or [None] for name in names)), _MAX_CORNERS)
        proof = any_of(self._at_corner(value, dict(zip(names, corner, strict=True)), touching) for corner in corners)
        if proof is None and squares:
            for name in sorted(own):
                if len(powers := powers_of(value, name)) == 3:
                    c, b, a = powers
                    return all_of(self._by_terms(part, faces, squares - 1) for part in (a, c, 4 * a * c - b * b))
        return proof

    def _from_bounds(self, name: str, faces: Sequence[Exact]) -> list[Exact | None]:
        """The variable in terms of its distance from each bound, which takes over its name."""
        lines = (powers_of(face, name) for face in faces if symbols(face) & self.variables == {name})
        return [(symbol(name) - offset) / slope for offset, slope in lines if isinstance(slope, Fraction)]

    def _at_corner(self, value: Exact, corner: Mapping[str, Exact | None], faces: Sequence[Exact]) -> Provisos:
        """Seen from the corner, every term is a product of distances and squares with a coefficient >= 0."""
        distances = {name: bound for name, bound in corner.items() if bound is not None}
        shift = substitution(distances)
        value = shift(value)
        caps = islice(filter(self._is_cap, map(shift, faces)), _MAX_CAPS)
        slacks = {f"#{number}": cap for number, cap in enumerate(caps)}
        for slack, cap in slacks.items():
            value = self._homogeneous(value, cap, slack)
        return all_of(
            None if any(n % 2 and name in corner and name not in distances for name, n in m) else self._constant(c)
            for m, c in collect(value, {*corner, *slacks}).items()
        )

    def _is_cap(self, face: Exact) -> bool:
        """Whether it is c - a x - b y - ... with c, a, b, ... > 0, and so closes the corner to a simplex."""
        terms = collect(face, self.variables)
        sizes = (-c if monomial else c for monomial, c in terms.items())
        return () in terms and all(Condition(size, ">").holds(self._dynamics.assumptions) for size in sizes)

    def _homogeneous(self, value: Exact, cap: Exact, slack: str) -> Exact:
        """In barycentric coordinates: each term is raised to the full degree by 1 = (slack + a x + b y + ...) / c."""
        one = ONE + (symbol(slack) - cap) / collect(cap, self.variables).get((), ZERO)
        terms = collect(value, symbols(cap) & self.variables)
        degree = max(map(poly.degree, terms), default=0)
        return total(monomial_value(m) * c * one ** (degree - poly.degree(m)) for m, c in terms.items())

    def _constant(self, value: Exact) -> Provisos:
        if isinstance(value, Fraction):
            return [] if value >= 0 else None
        return granted(Condition(value, ">="), self._dynamics.assumptions)


def _range_of_mark(mark: str, law: Law) -> list[Exact]:
    return [(symbol(mark) - end) * side for side, end in zip((1, -1), law.support(), strict=True) if end is not None]


def _range_of_clock(clock: str, dynamics: Dynamics) -> list[Exact]:
    value = symbol(clock)
    if dynamics.clock_function(clock) in ("sin", "cos"):
        return [1 + value, 1 - value]
    rate = dynamics.drift.get(clock, ZERO) / value
    decays = not symbols(rate) & dynamics.starts.keys() and Condition(-rate, ">=").holds(dynamics.assumptions)
    return [value, 1 - value] if decays else [value]


def quotient(value: Exact, divisor: Exact) -> Exact | None:
    """None unless the division leaves no remainder."""
    if denominator_factors(divisor):
        return None
    terms = poly.divide(numerator_terms(value), numerator_terms(divisor))
    return None if terms is None else ratio(terms, denominator_factors(value))


def mark_facts(dynamics: Dynamics) -> Iterator[Condition]:
    """The ends of each law's range. A law with a density does not take them."""
    for mark, law in dynamics.laws.items():
        low, high = law.support()
        is_closed = law.is_whole or (low is not None and high is not None and not Condition(high - low, ">").holds())
        yield from (Condition(face, ">=" if is_closed else ">") for face in _range_of_mark(mark, law))
