"""Finds the affine functions of the states that a process keeps at or above 0.

Under dx = (a - x) dt + sqrt(x) dW the face x is kept, given x(0) >= 0 and a >= 0: at x = 0 the noise vanishes and the
drift is a. One face may need others, as x needs y under dx = y dt, so a set of faces is shown to keep each other.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Set
from fractions import Fraction

from eme._closure.polynomial import degree_in
from eme._closure.powers import continuous_substitution
from eme._formulas.conditions import Condition
from eme._formulas.signs.corners import quotient
from eme._model.dynamics import Dynamics, Jump
from eme._solvability.domains.positivity import Positivity
from eme._solvability.domains.provisos import Proviso, Provisos, all_of, any_of
from eme_backends import terms as poly
from eme_backends.errors import UndefinedError
from eme_backends.progress import report
from eme_backends.scalars import (
    ZERO,
    Exact,
    calls,
    collect,
    denominator_factors,
    differentiate,
    factor_value,
    non_polynomial_part,
    numerator_terms,
    powers_of,
    product,
    ratio,
    split_square,
    sqrt,
    substitute,
    substitution,
    symbol,
    symbols,
    total,
)

_LONGEST_FALL = 50


class Polyhedron:
    """Finds the faces that bear on a value without a look at the others, which keeps large models linear."""

    def __init__(self, faces: Iterable[Exact], states: Set[str]) -> None:
        self.faces = list(dict.fromkeys(faces))
        self._states = [symbols(face) & states for face in self.faces]
        self._touching: dict[str, list[int]] = {}
        for number, names in enumerate(self._states):
            for name in names:
                self._touching.setdefault(name, []).append(number)

    def near(self, *values: Exact) -> list[Exact]:
        """The faces that share a state with these values, or with such a face."""
        first = self._numbers(symbols(*values))
        return [self.faces[n] for n in sorted(self._numbers({name for n in first for name in self._states[n]}))]

    def _numbers(self, names: Iterable[str]) -> set[int]:
        return {number for name in names for number in self._touching.get(name, ())}


class FaceSearch:
    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.states = set(dynamics.starts)
        self.positivity = Positivity(dynamics)
        self._at_start = substitution(dynamics.starts)
        self._stationary = set(dynamics.stationary.values())
        self._jumps_of: dict[str, list[int]] = {state: [] for state in dynamics.starts}
        for number, jump in enumerate(dynamics.jumps):
            for state in jump.sizes:
                self._jumps_of[state].append(number)

    def factors(self, guard: Exact) -> Iterator[Exact]:
        """The affine factors that are plain to see, each facing the way that makes the guard positive."""
        if non_polynomial_part(guard, self.states) or not guard:
            return
        clocks = self.dynamics.clocks
        content, monomial, terms = poly.split_content(numerator_terms(guard))
        yield from (symbol(name) for name, _ in monomial if name in self.states and name not in clocks)
        rest = ratio(terms) * content
        if not (names := sorted(symbols(rest) & self.states)):
            return
        powers = powers_of(rest, names[0])
        if symbols(lead := powers[-1] * _sign(powers[-1])) & self.states and (other := quotient(rest, lead)):
            side = 1 if _sign(lead) == _sign(rest) else -1
            yield from (face for part in (lead * side, other * side) for face in self.factors(part))
        elif clocks.keys() & names:
            return
        elif degree_in(rest, self.states) == 1:
            yield rest / lead
        elif len(names) == 1 and len(powers) == 3:
            c, b, a = powers
            spread = (b * b - 4 * a * c) / (4 * a * a)
            if spread and Condition(spread, ">").holds() is not False:
                offset, width = symbol(names[0]) + b / (2 * a), self._root(spread)
                yield from (width + offset, width - offset)

    def _root(self, square: Exact) -> Exact:
        """Of (a - b)^2 it is b - a, unless the assumptions say that a is larger. A wrong guess only costs a proof."""
        if symbols(square) and not denominator_factors(square) and (terms := poly.square_root(numerator_terms(square))):
            root = ratio(terms) * -_sign(ratio(terms))
            return -root if Condition(root, ">").holds(self.dynamics.assumptions) is False else root
        outside, inside = split_square(square)
        return outside * sqrt(inside)

    def facing_start(self, face: Exact) -> Exact:
        return -face if Condition(self._at_start(face), ">=").holds(self.dynamics.assumptions) is False else face

    def invariant_part(self, faces: Iterable[Exact]) -> tuple[Polyhedron, list[Proviso]]:
        """Drops the faces that may be crossed, until the rest keep each other."""
        while True:
            polyhedron = Polyhedron(faces, self.states)
            proofs = [self._is_kept(face, polyhedron) for face in polyhedron.faces]
            if (provisos := all_of(proofs)) is not None:
                return polyhedron, provisos
            faces = [face for face, proof in zip(polyhedron.faces, proofs, strict=True) if proof is not None]

    def avoids(self, guard: Condition, polyhedron: Polyhedron) -> Provisos:
        """Shows a strict guard on the whole polyhedron."""
        sides = (1, -1) if guard.relation == "!=" else (1,)
        below = [factor_value(factor) ** power for factor, power in denominator_factors(guard.value).items()]
        value = guard.value * product(below) ** 2 if symbols(*below) & self.states else guard.value
        return any_of(self.positivity.positive(value * side, polyhedron.near(value)) for side in sides)

    def never_rests(self, guard: Condition, polyhedron: Polyhedron) -> Provisos:
        """Under sqrt(x) o dW a solution may rest at 0, unless the drift as written pushes it off each such face.

        That drift is at least Ito's less a quarter of the slope of the variance.
        """
        rest, proofs = guard.value, []
        for face in polyhedron.near(rest):
            while (smaller := quotient(rest, face)) is not None:
                rest, level = smaller, self._level(face, 0)
                [state], (drift, variance) = level, self._motion(face)
                try:
                    push = _on_face(drift - differentiate(variance, state) / differentiate(face, state) / 4, level)
                except UndefinedError:
                    return None
                proofs.append(self.positivity.positive(push, [substitute(f, level) for f in polyhedron.near(push)]))
        return all_of([*proofs, self.avoids(Condition(rest, "!="), polyhedron)]) if proofs else None

    def _is_kept(self, face: Exact, polyhedron: Polyhedron) -> Provisos:
        try:
            return all_of(self._keeps(face, polyhedron))
        except UndefinedError:
            return None

    def _motion(self, face: Exact) -> tuple[Exact, Exact]:
        """Its drift and the square of its noise."""
        dynamics, slopes = self.dynamics, self._slopes(face)
        pairs = ((x, y) for x in slopes for y in slopes if (x, y) in dynamics.covariance)
        variance = total(slopes[x] * slopes[y] * dynamics.covariance[x, y] * (1 + (x != y)) for x, y in pairs)
        return total(a * dynamics.drift.get(x, ZERO) for x, a in slopes.items()), variance

    def _slopes(self, face: Exact) -> dict[str, Exact]:
        return {monomial[0][0]: c for monomial, c in collect(face, self.states).items() if monomial}

    def _starts_inside(self, face: Exact, polyhedron: Polyhedron) -> Provisos:
        """A stationary law lies within the faces that hold only its own states."""
        start, drawn = self._at_start(face), []
        if symbols(start) & self.dynamics.stationary.keys():
            drawn = [self._at_start(f) for f in polyhedron.faces if symbols(f) & self.states <= self._stationary]
        return self.positivity.nonnegative(start, drawn)

    def _keeps(self, face: Exact, polyhedron: Polyhedron) -> Iterator[Provisos]:
        """The start is inside; on the face no noise crosses it and the drift points inward; no jump leaps over it."""
        report("checking validity", 0)
        dynamics, nonnegative = self.dynamics, self.positivity.nonnegative
        slopes = self._slopes(face)
        if not slopes.keys() <= self._stationary:
            yield self._starts_inside(face, polyhedron)
        if any(state in dynamics.drift or state in dynamics.noise for state in slopes):
            level = self._level(face, 0)
            drift, variance = (_on_face(value, level) for value in self._motion(face))
            yield None if variance else []
            yield nonnegative(drift, map(substitution(level), polyhedron.near(drift, face)))
        for jump in (dynamics.jumps[n] for n in sorted({n for x in slopes for n in self._jumps_of[x]})):
            if change := total(a * jump.sizes[x] for x, a in slopes.items() if x in jump.sizes):
                yield any_of(self._jump_keeps(face, change, jump, polyhedron.near(change, face)))

    def _jump_keeps(self, face: Exact, change: Exact, jump: Jump, faces: list[Exact]) -> Iterator[Provisos]:
        nonnegative = self.positivity.nonnegative
        fall = -collect(change, self.positivity.variables).get((), ZERO)
        # A count that falls by k is safe if its rate vanishes below k.
        if isinstance(fall, Fraction) and fall > 0 and (lattice := self.positivity.lattice(face)):
            steps = math.ceil(fall / lattice.spacing)
            levels = (self._level(face, k * lattice.spacing) for k in range(steps))
            if steps < _LONGEST_FALL and not any(continuous_substitution(level)(jump.rate) for level in levels):
                yield all_of([lattice.provisos, nonnegative(change + fall, faces)])
        yield nonnegative(change, faces)
        yield nonnegative(face + change, faces)

    def _level(self, face: Exact, height: Fraction | int) -> dict[str, Exact]:
        """Solves face = height for one state."""
        state = min(symbols(face) & self.states)
        rest, slope = powers_of(face, state)
        return {state: (height - rest) / slope}


def _on_face(value: Exact, level: Mapping[str, Exact]) -> Exact:
    """Raises `UndefinedError` where the value may not be continuous there."""
    if any(call.function in ("step", "floor") and symbols(call.argument) & level.keys() for call in calls(value)):
        raise UndefinedError("a coefficient may jump on the face")
    return continuous_substitution(level)(value)


def _sign(value: Exact) -> int:
    """Of the lowest term."""
    return 1 if poly.split_content(numerator_terms(value))[0] > 0 else -1
