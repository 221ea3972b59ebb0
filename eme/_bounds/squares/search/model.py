"""The model as the search sees it: on the region that it seems to keep, with coordinates that start at its faces."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import combinations, product

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from eme._bounds.squares.certificate import Region, Terms
from eme._bounds.squares.search.faces import centre_of, corner_of, kept_faces
from eme._bounds.squares.search.matrices import number
from eme._closure.generator import Generator, exponents_of, factors_of
from eme._model.dynamics import Coordinate, Dynamics, into_coordinates
from eme_backends import Backend
from eme_backends.forms import Exponents
from eme_backends.scalars import Exact


def terms_of(polynomial: fmpq_mpoly) -> dict[Exponents, fmpq]:
    return {tuple(map(int, exponents)): c for exponents, c in polynomial.terms()}


class Model:
    def __init__(self, dynamics: Dynamics, f: Exact, backend: Backend) -> None:
        states = dynamics.states
        self.size = len(states)
        self.ring = fmpq_mpoly_ctx.get(("u", self.size))
        self.one = (0,) * self.size
        self.clocks = [i for i, state in enumerate(states) if state in dynamics.clocks]
        faces = kept_faces(dynamics)
        corners = [corner_of(state, faces) for state in states]
        self.signed = [i for i, corner in enumerate(corners) if corner]
        places = (corner or (centre_of(dynamics, x), 1) for x, corner in zip(states, corners, strict=True))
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
        self.region = Region(origins, directions, (*({self.power(i, 1): fmpq(1)} for i in self.signed), *caps))

    @cached_property
    def lead(self) -> int:
        """How many times the degree of a clock a state gets.

        v follows t by itself, so the clocks need little. But only a strong pull on a lone state outweighs their push.
        """
        own = [i for i in range(self.size) if i not in self.clocks]
        return 2 if len(own) == 1 and any(m[own[0]] > 2 for m in self.image({self.power(own[0], 1): fmpq(1)})) else 1

    def power(self, coordinate: int, degree: int) -> Exponents:
        return tuple(degree * (i == coordinate) for i in range(self.size))

    def images(self, monomials: Sequence[Exponents]) -> list[Terms]:
        """Under the generator."""
        if new := [monomial for monomial in monomials if monomial not in self._images]:
            for monomial, image in zip(new, self._generator.images(list(map(factors_of, new))), strict=True):
                self._images[monomial] = {exponents_of(m, self.size): number(c) for m, c in image.items()}
        return [self._images[monomial] for monomial in monomials]

    def image(self, terms: Terms) -> dict[Exponents, fmpq]:
        parts = zip(terms.values(), self.images(list(terms)), strict=True)
        return terms_of(sum((self.ring.from_dict(image) * c for c, image in parts), self.ring.constant(0)))

    def at_start(self, monomial: Exponents) -> fmpq:
        if self._dynamics.stationary:
            return fmpq(not any(monomial))
        return number(self._generator.start_moment(factors_of(monomial)))

    def multipliers(self) -> Iterator[tuple[tuple[int, ...], Terms]]:
        """The products of at most two faces, each with the faces' numbers."""
        faces = [self.ring.from_dict(face) for face in self.region.faces]
        for count in range(3):
            for chosen in combinations(range(len(faces)), count):
                yield chosen, terms_of(math.prod((faces[i] for i in chosen), start=self.ring.constant(1)))

    def symmetries(self, *, of_start: bool) -> list[tuple[int, ...]]:
        """The sets of coordinates whose signs can be flipped together without a change to the question."""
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
