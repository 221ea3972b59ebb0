"""The model as the search sees it: on the region that it seems to keep, with coordinates that start at its faces."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from itertools import combinations, product

from flint import fmpq

from eme._bounds.squares.certificate import CertifiedRegion, Terms
from eme._bounds.squares.search.matrices import fraction, number
from eme._closure.generator import Generator, exponents_of, factors_of
from eme._model.dynamics import Coordinate, Dynamics, into_coordinates
from eme._solvability.domains.region import find_region, stays_nonnegative
from eme_backends import Backend
from eme_backends.forms import Exponents
from eme_backends.scalars import ZERO, Exact, collect, factor, powers_of, symbol, symbols, variables
from eme_backends.selection import POLYNOMIALS, note_step


class SearchModel:
    def __init__(self, dynamics: Dynamics, f: Exact, backend: Backend) -> None:
        states = dynamics.states
        self.size = len(states)
        self._ring = backend.ring(self.size)
        note_step(POLYNOMIALS, backend.name)
        self.one = (0,) * self.size
        self.clocks = [i for i, state in enumerate(states) if state in dynamics.clocks]
        faces = _kept_faces(dynamics)
        corners = [_corner_of(state, faces) for state in states]
        self.signed = [i for i, corner in enumerate(corners) if corner]
        places = (corner or (_centre_of(dynamics, x), 1) for x, corner in zip(states, corners, strict=True))
        origins, directions = zip(*places, strict=True)
        coordinates = {x: Coordinate(x, a, Fraction(s)) for x, a, s in zip(states, origins, directions, strict=True)}
        moved = into_coordinates(coordinates)
        self._dynamics = dynamics.in_coordinates(coordinates)
        self._generator = Generator(self._dynamics, backend)
        self._images: dict[Exponents, Terms] = {}
        self.f = self._terms(moved(f))
        # Besides the coordinates themselves, the faces c - a u - b w that cap them.
        caps = [face for face in (self._terms(moved(face)) for face in faces) if self._is_cap(face)]
        self.caps = {m.index(1): -face[self.one] / c for face in caps for m, c in face.items() if any(m)}
        self.region = CertifiedRegion(origins, directions, (*({self.power(i, 1): fmpq(1)} for i in self.signed), *caps))

    @cached_property
    def lead(self) -> int:
        """Returns how many times the degree of a clock a state gets.

        v follows t by itself, so the clocks need little. But only a strong pull on a lone state outweighs their push.
        """
        own = [i for i in range(self.size) if i not in self.clocks]
        return 2 if len(own) == 1 and any(m[own[0]] > 2 for m in self.image({self.power(own[0], 1): fmpq(1)})) else 1

    def power(self, coordinate: int, degree: int) -> Exponents:
        return tuple(degree * (i == coordinate) for i in range(self.size))

    def images(self, monomials: Sequence[Exponents]) -> list[Terms]:
        """Returns L m for each monomial m."""
        if new := [monomial for monomial in monomials if monomial not in self._images]:
            for monomial, image in zip(new, self._generator.images(list(map(factors_of, new))), strict=True):
                self._images[monomial] = {exponents_of(m, self.size): number(c) for m, c in image.items()}
        return [self._images[monomial] for monomial in monomials]

    def image(self, terms: Terms) -> dict[Exponents, fmpq]:
        sums: dict[Exponents, fmpq] = {}
        for weight, image in zip(terms.values(), self.images(list(terms)), strict=True):
            for monomial, c in image.items():
                sums[monomial] = sums.get(monomial, 0) + weight * c
        return {monomial: c for monomial, c in sums.items() if c}

    def product(self, factors: Iterable[Terms]) -> dict[Exponents, fmpq]:
        ring = self._ring
        polynomials = (ring.polynomial({m: fraction(c) for m, c in terms.items()}) for terms in factors)
        whole = reduce(ring.multiply, polynomials, ring.polynomial({self.one: Fraction(1)}))
        return {monomial: number(c) for monomial, c in sorted(ring.terms(whole).items(), reverse=True)}

    def at_start(self, monomial: Exponents) -> fmpq:
        if self._dynamics.stationary:
            return fmpq(not any(monomial))
        return number(self._generator.start_moment(factors_of(monomial)))

    def multipliers(self) -> Iterator[tuple[tuple[int, ...], Terms]]:
        """Yields the products of at most two faces, each with the faces' numbers."""
        faces = self.region.faces
        for count in range(3):
            for chosen in combinations(range(len(faces)), count):
                yield chosen, self.product(faces[i] for i in chosen)

    def symmetries(self, *, of_start: bool) -> list[tuple[int, ...]]:
        """Returns the sets of coordinates whose signs can be flipped together without a change to the question."""
        free = [i for i in range(self.size) if i not in self.signed]
        probes = [m for m in product(range(4), repeat=self.size) if sum(m) <= 3]
        pairs = [(m, other) for m, image in zip(probes, self.images(probes), strict=True) for other in image]
        pairs += [(self.one, m) for m in (*self.f, *(m for m in probes if of_start and self.at_start(m)))]
        flips = (flip for count in range(len(free)) for flip in combinations(free, count + 1))
        return [flip for flip in flips if all(sum(a[i] + b[i] for i in flip) % 2 == 0 for a, b in pairs)]

    def _terms(self, value: Exact) -> dict[Exponents, fmpq]:
        return {exponents_of(m, self.size): number(c) for m, c in self._generator.polynomial(value).items()}

    def _is_cap(self, face: Terms) -> bool:
        slopes = all(c < 0 and m.index(1) in self.signed for m, c in face.items() if any(m))
        return slopes and face.get(self.one, 0) > 0


def _kept_faces(dynamics: Dynamics) -> list[Exact]:
    """Returns affine functions with rational coefficients that stay at least 0, at most one on each side of a state.

    The noise of dx = (1/2 - x) dt + sqrt(x (1 - x)) dW vanishes at 0 and 1, so x and 1 - x are tried and kept.
    """
    known = find_region(dynamics)
    faces = [_rounded(face, dynamics.states) for face in (known.faces if known else ())]
    faces = [face for face in faces if all(isinstance(c, Fraction) for c in collect(face, dynamics.states).values())]
    joint = [face for face in faces if len(symbols(face)) > 1 and stays_nonnegative(dynamics, face)]
    single = []
    for state in dynamics.states:
        own = [dynamics.drift.get(state, ZERO), dynamics.covariance.get((state, state), ZERO)]
        own += [jump.rate for jump in dynamics.jumps if state in jump.sizes]
        ends = [Fraction(-1), Fraction(1)] if state in dynamics.clocks else []
        levels = sorted({Fraction(0), *ends, *_roots([*own, *faces], state)})
        for candidates in ([symbol(state) - a for a in reversed(levels)], [a - symbol(state) for a in levels]):
            # A start on an absorbing face would pin the state from both sides, and leave the region no inside.
            kept = (face for face in candidates if -face not in single and stays_nonnegative(dynamics, face))
            if (face := next(kept, None)) is not None:
                single.append(face)
    return [*single, *joint]


def _rounded(face: Exact, states: Sequence[str]) -> Exact:
    """An irrational level moves a little outward."""
    level = collect(face, states).get((), ZERO)
    if isinstance(level, Fraction):
        return face
    near = Fraction(f"{float(number(level)):.9g}")
    return face - level + near + abs(near) / 10**8


def _roots(values: Iterable[Exact], state: str) -> Iterator[Fraction]:
    """Yields the rational levels of this state at which one of these polynomials vanishes, whatever the others are."""
    for line in (part for value in values for part, _ in factor(value)[1] if variables(part) == {state}):
        match powers_of(line, state):
            case [Fraction() as offset, Fraction() as slope]:
                yield -offset / slope


def _centre_of(dynamics: Dynamics, state: str) -> Fraction:
    """Returns the mean of the roots of a state's own drift, around which a symmetry may show."""
    terms = collect(dynamics.drift.get(state, ZERO), dynamics.states)
    own = {sum(n for _, n in m): c for m, c in terms.items() if all(x == state for x, _ in m)}
    if not (degree := max(own, default=0)) or state in dynamics.clocks:
        return Fraction(0)
    centre = -own.get(degree - 1, ZERO) / own[degree] / degree
    return centre if isinstance(centre, Fraction) else Fraction(0)


def _corner_of(state: str, faces: list[Exact]) -> tuple[Fraction, int] | None:
    """Returns the level of the first face of this state alone, and the side on which the state is."""
    for face in faces:
        if symbols(face) == {state}:
            terms = collect(face, [state])
            slope, offset = number(terms[((state, 1),)]), number(terms.get((), ZERO))
            return fraction(-offset / slope), 1 if slope > 0 else -1
    return None
