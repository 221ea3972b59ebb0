"""The model as the checker reads it: the generator by its definition, on a region that is shown to be invariant."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cache

from flint import arb, fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from eme._bounds.squares.certificate import CertifiedRegion, RejectedError, Terms
from eme._closure.polynomial import obstacle
from eme._model.dynamics import Dynamics
from eme._numbers.balls import ball
from eme._solvability.domains.region import stays_nonnegative
from eme_backends.forms import Exponents
from eme_backends.scalars import ZERO, Exact, collect, product, symbol, symbols, total

Coefficients = dict[Exponents, fmpq | arb]
"""It leaves out the exact zeros."""


def rational(number: Fraction) -> fmpq:
    return fmpq(number.numerator, number.denominator)


class PolynomialProcess:
    """Polynomials are over the rationals, in the coordinates, the marks, and a variable for each irrational number.

    The marks and the irrational numbers are put in last, so whatever cancels does so exactly.
    """

    def __init__(self, dynamics: Dynamics, region: CertifiedRegion, values: Sequence[Exact]) -> None:
        """`values` are those that `polynomial` will be asked for."""
        states, self._laws = dynamics.states, dynamics.laws
        steady = [*dynamics.drift.values(), *dynamics.covariance.values(), *(jump.rate for jump in dynamics.jumps)]
        if obstacle(dynamics, values) or dynamics.parameters or symbols(*steady, *values) - {*states}:
            raise RejectedError("the model is not a polynomial jump diffusion")
        sizes = [size for jump in dynamics.jumps for size in jump.sizes.values()]
        if symbols(*sizes) & symbols(*dynamics.starts.values()):
            raise RejectedError("a jump is not independent of the start")
        if any(direction not in (1, -1) for direction in region.directions):
            raise RejectedError("a direction is not 1 or -1")
        frame = list(zip(states, region.origins, region.directions, strict=True))
        distances = [(symbol(x) - origin) * direction for x, origin, direction in frame]
        for face in region.faces:
            if not stays_nonnegative(dynamics, _at(face, distances)):
                raise RejectedError("the process may leave the region")
        self.size = len(states)
        self.faces = region.faces
        self._names = [*states, *self._laws]
        starts = [] if dynamics.stationary else [dynamics.starts[x] - origin for x, origin, _ in frame]
        found = (c for value in (*steady, *sizes, *starts, *values) for c in collect(value, self._names).values())
        self._numbers = list(dict.fromkeys(c for c in found if not isinstance(c, Fraction)))
        self._ring = fmpq_mpoly_ctx.get(("u", len(self._names) + len(self._numbers)))
        self._mean = cache(self._mean_of)
        self._variables = dict(zip(self._names, self._ring.gens(), strict=False))
        self._variables |= {x: self._variables[x] * direction + rational(origin) for x, origin, direction in frame}

        def along(changes: Iterable[Exact]) -> list[fmpq_mpoly]:
            return [self.polynomial(c) * direction for c, direction in zip(changes, region.directions, strict=True)]

        self._starts = along(starts) if starts else None
        self._drift = along(dynamics.drift.get(x, ZERO) for x in states)
        self._jumps = [(self.polynomial(j.rate), along(j.sizes.get(x, ZERO) for x in states)) for j in dynamics.jumps]
        self._spread = {}
        for (x, y), value in dynamics.covariance.items():
            i, j = states.index(x), states.index(y)
            weight = fmpq(region.directions[i] * region.directions[j], 2 if i == j else 1)
            self._spread[i, j] = self.polynomial(value) * weight

    def polynomial(self, value: Exact) -> fmpq_mpoly:
        """Returns a polynomial in the states and marks, written in the coordinates."""
        result = self._ring.constant(0)
        for monomial, c in collect(value, self._names).items():
            if isinstance(c, Fraction):
                term = self._ring.constant(rational(c))
            else:
                term = self._ring.gen(len(self._names) + self._numbers.index(c))
            for name, power in monomial:
                term = term * self._variables[name] ** power
            result += term
        return result

    def lift(self, terms: Terms) -> fmpq_mpoly:
        if any(len(exponents) != self.size for exponents in terms):
            raise RejectedError("a polynomial is not one of the states")
        padding = (0,) * (self._ring.nvars() - self.size)
        return self._ring.from_dict({(*exponents, *padding): c for exponents, c in terms.items()})

    def generator(self, v: fmpq_mpoly) -> fmpq_mpoly:
        """Returns L v, before the mean over the marks."""
        variables = self._ring.gens()
        result = self._ring.constant(0)
        for i, drift in enumerate(self._drift):
            result += drift * v.derivative(i)
        for (i, j), spread in self._spread.items():
            result += spread * v.derivative(i).derivative(j)
        for rate, sizes in self._jumps:
            result += rate * (self._with(v, [variables[i] + size for i, size in enumerate(sizes)]) - v)
        return result

    def mean_at_start(self, v: fmpq_mpoly) -> arb:
        if self._starts is None:
            raise RejectedError("the moments of a stationary start are not known")
        mean = self.coefficients(self._with(v, self._starts))
        if any(map(any, mean)):
            raise RejectedError("a start holds a state")
        return arb(mean.get((0,) * self.size, 0))

    def coefficients(self, polynomial: fmpq_mpoly) -> Coefficients:
        """Returns the coefficients of the mean over the marks. The irrational ones are balls."""
        exact: dict[Exponents, fmpq] = {}
        balls: dict[Exponents, arb] = {}
        for exponents, c in polynomial.terms():
            monomial, mean = tuple(map(int, exponents[: self.size])), self._mean(exponents[self.size :])
            if isinstance(mean, Fraction):
                exact[monomial] = exact.get(monomial, 0) + c * rational(mean)
            else:
                balls[monomial] = balls.get(monomial, 0) + ball(mean) * c
        return {m: c for m, c in exact.items() if c} | {m: c + exact.get(m, 0) for m, c in balls.items()}

    def _with(self, v: fmpq_mpoly, coordinates: list[fmpq_mpoly]) -> fmpq_mpoly:
        return v.compose(*coordinates, *self._ring.gens()[self.size :])

    def _mean_of(self, exponents: Exponents) -> Exact:
        marks, powers = map(int, exponents[: len(self._laws)]), map(int, exponents[len(self._laws) :])
        moments = (law.moment(n) for law, n in zip(self._laws.values(), marks, strict=True) if n)
        return product([*moments, *(c**n for c, n in zip(self._numbers, powers, strict=True) if n)])


def _at(terms: Terms, values: list[Exact]) -> Exact:
    return total(
        product(value**n for value, n in zip(values, exponents, strict=True) if n) * Fraction(int(c.p), int(c.q))
        for exponents, c in terms.items()
    )
