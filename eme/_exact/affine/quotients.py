"""One quadratic equation, solved as a quotient of the unknowns of a linear system.

ψ' = a ψ^2 + b ψ + c has the solution p/q, where p' = (b - s) p + c q and q' = -a p - s q, for any s. Then ∫ψ is
-(log(q) + s t)/a, and the integrals of higher powers follow from the equation.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from eme._closure.lifting.terms import log
from eme._errors import NotClosedError
from eme._exact.affine.explosion import Barrier
from eme._numbers.complex_scalars import Complex
from eme_backends.scalars import ONE, ZERO, Exact, collect, symbol, symbols, total


class UnsolvedError(NotClosedError):
    def __str__(self) -> str:
        return "the model is affine, but no closed form is known for its Riccati equations"


class Scalar(NamedTuple):
    """ψ' = a ψ^2 + b ψ + c from `start`."""

    c: Exact
    b: Exact
    a: Exact
    start: Exact

    @property
    def barrier(self) -> Barrier:
        return Barrier(self.b, self.a * self.c, -self.a * self.start)

    def reciprocal(self, level: Exact) -> Scalar:
        """The equation of 1/(level - ψ)."""
        c, b, a, start = self
        return Scalar(a, -2 * a * level - b, (a * level + b) * level + c, 1 / (level - start))


class Follower(NamedTuple):
    """y' = (a ψ + b/2) y + gain ψ + push. For a Gaussian x, y is the unknown of x where ψ is that of x^2."""

    name: str
    gain: Exact
    push: Exact
    start: Exact


class Quotient(Protocol):
    values: dict[str, Exact]
    """The Riccati unknowns, in terms of the linear ones."""
    linear: dict[str, tuple[Exact, Exact]]
    """The start and the slope of each linear unknown."""

    def integral(self, polynomial: Exact) -> tuple[Exact, Exact]:
        """Of a polynomial in the Riccati unknowns: a part that is known, and the slope of the rest."""


class RealQuotient:
    def __init__(self, name: str, scalar: Scalar, follower: Follower | None) -> None:
        self._name, self._scalar, self._follower = name, scalar, follower
        c, b, a, start = scalar
        self._s = s = b / 2 if c or follower else ZERO  # the choice that gives the shortest formula

        def pair(mark: str, starts: tuple[Exact, Exact]) -> tuple[Exact, Exact]:
            p, q = symbol(f"p{mark}{name}"), symbol(f"q{mark}{name}")
            self.linear[f"p{mark}{name}"] = starts[0], (b - s) * p + c * q
            self.linear[f"q{mark}{name}"] = starts[1], -a * p - s * q
            return p, q

        self.linear: dict[str, tuple[Exact, Exact]] = {}
        self._p, self.divisor = p, q = pair("", (start, ONE))
        self.values = {name: p / q}
        if follower:
            self._second, self._r = pair("2", (ONE, ZERO)), symbol(f"r{name}")
            self.linear[f"r{name}"] = follower.start, follower.gain * p + follower.push * q
            self.values[follower.name] = self._r / q

    def integral(self, polynomial: Exact) -> tuple[Exact, Exact]:
        terms, parts = collect(polynomial, self.values), []
        if follower := self._follower:
            # By parts, since (q2/q)' = -a/q^2. Neither y nor y^2 has such an integral alone.
            share = terms.pop(((follower.name, 2),), ZERO) / self._scalar.a
            if terms.pop(((follower.name, 1),), ZERO) != 2 * share * follower.gain:
                raise UnsolvedError
            (p, q), r = self._second, self._r
            parts.append((-share * r**2 * q / self.divisor, 2 * share * r * (follower.gain * p + follower.push * q)))
        for monomial, c in terms.items():
            if [name for name, _ in monomial] != [self._name]:
                raise UnsolvedError
            known, rate = self._of_power(monomial[0][1])
            parts.append((known * c, rate * c))
        return total(known for known, _ in parts), total(rest for _, rest in parts)

    def _of_power(self, power: int) -> tuple[Exact, Exact]:
        c, b, a, start = self._scalar
        if power < 2:
            return (-log(self.divisor) / a, -self._s / a) if power else (ZERO, ONE)
        (first, first_rate), (second, second_rate) = self._of_power(power - 1), self._of_power(power - 2)
        rise = ((self._p / self.divisor) ** (power - 1) - start ** (power - 1)) / (power - 1)
        return (rise - b * first - c * second) / a, -(b * first_rate + c * second_rate) / a


class ComplexQuotient:
    """The same for ψ + i χ from a complex start, as in the characteristic function of CIR.

    The real part of q is the q of the wave's envelope, and positive until that explodes, so its angle never jumps.
    """

    def __init__(self, names: Sequence[str], scalar: Scalar, imag: Exact) -> None:
        c, b, a, real = scalar
        s = b / 2 if c else ZERO
        p, q = (Complex(*(symbol(letter + name) for name in names)) for letter in "pq")
        self.linear: dict[str, tuple[Exact, Exact]] = {}
        for letter, start, slope in (
            ("p", Complex(real, imag), p.line(b - s) + q.line(c)),
            ("q", Complex(ONE), p.line(-a) - q.line(s)),
        ):
            self.linear[letter + names[0]] = start.real, slope.real
            self.linear[letter + names[1]] = start.imag, slope.imag
        value = p * q.power(-ONE)
        self.values = dict(zip(names, (value.real, value.imag), strict=True))
        self._integrals = {names[0]: (-log(q.norm) / (2 * a), -s / a), names[1]: (-q.angle / a, ZERO)}

    def integral(self, polynomial: Exact) -> tuple[Exact, Exact]:
        parts = []
        for ((name, power), *more), c in collect(polynomial, self.values).items():
            if more or power > 1:
                raise UnsolvedError
            parts.append([part * c for part in self._integrals[name]])
        return total(known for known, _ in parts), total(rest for _, rest in parts)


def follower_of(name: str, scalar: Scalar, slopes: Mapping[str, Exact], starts: Mapping[str, Exact]) -> Follower | None:
    for other, slope in slopes.items():
        if other != name and symbols(slope) & slopes.keys() == {name, other}:
            rest = collect(slope - (scalar.a * symbol(name) + scalar.b / 2) * symbol(other), slopes)
            if rest.keys() <= {(), ((name, 1),)}:
                return Follower(other, rest.get(((name, 1),), ZERO), rest.get((), ZERO), starts[other])
    return None
