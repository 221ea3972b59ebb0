"""Finds the affine functions of the states that every solution keeps at or above 0.

Under dx = (a - x) dt + sqrt(x) dW the face x is kept, given x(0) >= 0 and a >= 0: at x = 0 the noise vanishes and the
drift is a. One face may need others, as x needs y under dx = y dt, so a set of faces is shown to keep each other.
The hypotheses for each face f are these:

1. The start has f >= 0.
2. No jump from within the polyhedron ends at f < 0.
3. On the face, the variance of f vanishes, and within the polyhedron its drift is at least 0.
4. Next to the face, the variance is at most C |f|, and the drift at least -C times the distance from the face. Or else
   the model is undefined beyond the face, as under sqrt(f), so that no solution can go there.

Then f has no local time at 0, and by Tanaka's formula and Gronwall's lemma the negative parts of the faces have the
mean 0. Polynomials meet (4) once they meet (3). Under dx = |x|^(1/4) dW, which does not, some solutions cross 0.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from eme._closure.polynomial import degree_in
from eme._closure.powers import continuous_substitution
from eme._formulas.conditions import Condition
from eme._formulas.signs.corners import all_of, any_of, quotient
from eme._model.dynamics import Dynamics, Jump
from eme._solvability.domains.positivity import Positivity
from eme._solvability.domains.provisos import Proviso, Provisos
from eme._solvability.partition import blocks
from eme_backends import terms as poly
from eme_backends.errors import UndefinedError
from eme_backends.progress import report
from eme_backends.scalars import (
    FUNCTIONS,
    ONE,
    ZERO,
    Call,
    Exact,
    calls,
    collect,
    denominator_factors,
    differentiate,
    factor_value,
    monomial_value,
    non_polynomial_part,
    numerator_terms,
    powers_of,
    product,
    ratio,
    restricted_calls,
    split_square,
    sqrt,
    substitution,
    switches,
    symbol,
    symbols,
    total,
    variables,
)
from eme_backends.terms import Monomial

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
        """Returns the faces that share a state with these values, or with such a face."""
        first = self._numbers(symbols(*values))
        return [self.faces[n] for n in sorted(self._numbers({name for n in first for name in self._states[n]}))]

    def _numbers(self, names: Iterable[str]) -> set[int]:
        return {number for name in names for number in self._touching.get(name, ())}


class FaceSearch:
    """Proposes faces for one process, and shows what they keep."""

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
        """Yields the affine factors that are plain to see, each facing the way that makes the guard positive."""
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
        """The root of (a - b)^2 is taken as b - a, unless a is assumed larger. A wrong guess only costs a proof."""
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
                rest, on_face = smaller, _OnFace(face, self._level(face, 0), polyhedron, self.positivity)
                [state], (drift, variance) = on_face.level, self._motion(face)
                slope = differentiate(variance, state) / differentiate(face, state)
                try:
                    proofs.append(on_face.positive(drift - slope / 4))
                except UndefinedError:
                    return None
        return all_of([*proofs, self.avoids(Condition(rest, "!="), polyhedron)]) if proofs else None

    def _motion(self, face: Exact) -> tuple[Exact, Exact]:
        """Returns the drift and the variance of the face."""
        dynamics, slopes = self.dynamics, self._slopes(face)
        pairs = ((x, y) for x in slopes for y in slopes if (x, y) in dynamics.covariance)
        variance = total(slopes[x] * slopes[y] * dynamics.covariance[x, y] * (1 + (x != y)) for x, y in pairs)
        return total(a * dynamics.drift.get(x, ZERO) for x, a in slopes.items()), variance

    def _slopes(self, face: Exact) -> dict[str, Exact]:
        return {monomial[0][0]: c for monomial, c in collect(face, self.states).items() if monomial}

    def _is_kept(self, face: Exact, polyhedron: Polyhedron) -> Provisos:
        """Shows that no solution crosses this face before it crosses another."""
        report("checking validity", 0)
        try:
            return all_of(self._hypotheses(face, polyhedron))
        except UndefinedError:
            return None

    def _hypotheses(self, face: Exact, polyhedron: Polyhedron) -> Iterator[Provisos]:
        dynamics, slopes = self.dynamics, self._slopes(face)
        if not slopes.keys() <= self._stationary:
            yield self._starts_inside(face, polyhedron)
        if any(state in dynamics.drift or state in dynamics.noise for state in slopes):
            drift, variance = self._motion(face)
            on_face = _OnFace(face, self._level(face, 0), polyhedron, self.positivity)
            yield None if on_face(variance) else []
            yield on_face.nonnegative(drift)
            if symbols(*(call.argument for call in calls(drift) | calls(variance))) & self.states:
                yield any_of(self._allows_no_crossing(on_face, drift, variance))
        for jump in (dynamics.jumps[n] for n in sorted({n for x in slopes for n in self._jumps_of[x]})):
            if change := total(a * jump.sizes[x] for x, a in slopes.items() if x in jump.sizes):
                yield any_of(self._jump_keeps(face, change, jump, polyhedron.near(change, face)))

    def _starts_inside(self, face: Exact, polyhedron: Polyhedron) -> Provisos:
        """The stationary law, of which there is taken to be one, lies within the kept faces of its own states."""
        start, drawn = self._at_start(face), []
        if symbols(start) & self.dynamics.stationary.keys():
            drawn = [self._at_start(f) for f in polyhedron.faces if symbols(f) & self.states <= self._stationary]
        return self.positivity.nonnegative(start, drawn)

    def _allows_no_crossing(self, on_face: _OnFace, drift: Exact, variance: Exact) -> Iterator[Provisos]:
        """Yields the ways to meet the fourth hypothesis, for coefficients that may not be Lipschitz."""
        dynamics, face = self.dynamics, on_face.face
        own = symbols(face) & self.states
        written = [c for x in sorted(own) for c in (dynamics.drift.get(x, ZERO), *dynamics.noise.get(x, {}).values())]
        for root in sorted(restricted_calls(*written)):
            if (slope := quotient(root.argument, face)) is not None:
                yield on_face.positive(slope)  # Beyond the face this root is undefined.
        if any(rough and on_face.order(monomial_value(rough) * c) < 1 for rough, c in on_face.split(variance, own)):
            return
        # A state that the face does not feed is a given path, whose own faces are kept whatever this one does.
        fed = {state for block in self._blocks if own.intersection(block) for state in block}
        yield on_face.has_lipschitz_floor(drift, fed)
        yield all_of([self.positivity.nonnegative(on_face(drift)), on_face.has_lipschitz_floor(drift, own)])
        yield on_face.positive(drift)

    @cached_property
    def _blocks(self) -> list[list[str]]:
        return blocks(self.dynamics)

    def _jump_keeps(self, face: Exact, change: Exact, jump: Jump, faces: list[Exact]) -> Iterator[Provisos]:
        """Yields the ways to show that the face is still at least 0 after this change."""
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


@dataclass(frozen=True)
class _OnFace:
    """Answers questions about a coefficient on one face of a polyhedron, and next to it."""

    face: Exact
    level: Mapping[str, Exact]
    """Solves face = 0 for one state."""
    polyhedron: Polyhedron
    positivity: Positivity

    def __call__(self, value: Exact) -> Exact:
        """Returns the value on the face. Raises `UndefinedError` where it may not be continuous there."""
        if any(symbols(call.argument) & self.level.keys() for call in switches(value)):
            raise UndefinedError("a coefficient may jump on the face")
        return continuous_substitution(self.level)(value)

    def nonnegative(self, value: Exact) -> Provisos:
        return self.positivity.nonnegative(value := self(value), self._other_faces(value))

    def positive(self, value: Exact) -> Provisos:
        return self.positivity.positive(value := self(value), self._other_faces(value))

    def _other_faces(self, value: Exact) -> list[Exact]:
        return list(map(substitution(self.level), self.polyhedron.near(value, self.face)))

    def split(self, value: Exact, states: Set[str]) -> Iterable[tuple[Monomial, Exact]]:
        """Returns each product of the functions that may not be Lipschitz in these states, with its coefficient."""
        rough = {v for v in variables(value) if isinstance(v, Call) and not self._is_lipschitz(v, value, states)}
        return collect(value, rough).items()

    def _is_lipschitz(self, call: Call, value: Exact, states: Set[str]) -> bool:
        """Tells whether the call leaves the value locally Lipschitz in these states, next to the face."""
        inner = call.argument
        if symbols(inner).isdisjoint(states):
            return True
        if not all(self._is_lipschitz(v, inner, states) for v in variables(inner) if isinstance(v, Call)):
            return False
        if FUNCTIONS[call.function].domain:
            return self.positive(inner) == []
        if call.function == "step":  # as in abs, min and max, where the two sides meet
            return quotient(total(powers_of(value, call)[1:]), inner) is not None
        return FUNCTIONS[call.function].is_smooth

    def has_lipschitz_floor(self, drift: Exact, states: Set[str]) -> Provisos:
        """Shows that the drift is at least -C times the distance from the face, as far as these states go.

        Each part must point inward on its own, or vanish on the face at least as fast as the distance does.
        """

        def floor(rough: Monomial, c: Exact) -> Provisos:
            if self.order(monomial_value(rough) * c) >= 1:
                return []
            has_sign = all(isinstance(v, Call) and v.function in ("sqrt", "exp", "step") for v, _ in rough)
            return self.nonnegative(c) if has_sign else None

        return all_of(floor(rough, c) for rough, c in self.split(drift, states))

    def order(self, value: Exact) -> Fraction:
        """Returns a power p for which |value| <= C |face|^p next to the face."""
        orders = []
        for monomial, c in collect(value, {v for v in variables(value) if isinstance(v, Call)}).items():
            order = sum((self._order_of_call(v) * power for v, power in monomial if isinstance(v, Call)), ZERO)
            while (smaller := quotient(c, self.face)) is not None:
                c, order = smaller, order + 1
            orders.append(order)
        return min(orders, default=ONE)

    def _order_of_call(self, call: Call) -> Fraction:
        if call.function in ("sqrt", "sin"):
            return self.order(call.argument) / (2 if call.function == "sqrt" else 1)
        match call.function, list(numerator_terms(call.argument).items()):
            case "exp", [([(Call(function="log", argument=base), 1)], power)] if not denominator_factors(call.argument):
                return self.order(base) * power
        return ZERO


def _sign(value: Exact) -> int:
    """Returns the sign of the lowest term."""
    return 1 if poly.split_content(numerator_terms(value))[0] > 0 else -1
