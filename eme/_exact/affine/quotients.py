"""One quadratic equation, solved as a quotient of the unknowns of a linear system.

ψ' = a ψ^2 + b ψ + c has the solution p/q, where p' = (b - s) p + c q and q' = -a p - s q, for any s. Then ∫ψ is
-(log(q) + s t)/a, and the integrals of higher powers follow from the equation.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from eme._closure.lifting.terms import log
from eme._errors import NotClosedError
from eme._exact.affine.explosion import Denominator
from eme._numbers.complex_scalars import Complex
from eme._reasons.affine import NoTransform
from eme_backends.scalars import ONE, ZERO, Exact, collect, symbol, symbols, total


def unsolved() -> NotClosedError:
    return NotClosedError(NoTransform.UNSOLVED())


class Quadratic(NamedTuple):
    """The equation ψ' = a ψ^2 + b ψ + c from `start`."""

    c: Exact
    b: Exact
    a: Exact
    start: Exact

    @property
    def barrier(self) -> Denominator:
        return Denominator(self.b, self.a * self.c, -self.a * self.start)

    def reciprocal(self, level: Exact) -> Quadratic:
        """Returns the equation of 1/(level - ψ)."""
        c, b, a, start = self
        return Quadratic(a, -2 * a * level - b, (a * level + b) * level + c, 1 / (level - start))


class Companion(NamedTuple):
    """The equation y' = (a ψ + b/2) y + gain ψ + push. For a Gaussian x, y is the unknown of x and ψ that of x^2."""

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
        """Returns the integral of a polynomial in the Riccati unknowns: a known part, and the slope of the rest."""


class RealQuotient:
    """The solution of a real equation, and of its companion if it has one."""

    def __init__(self, name: str, equation: Quadratic, companion: Companion | None) -> None:
        self._name, self._equation, self._companion = name, equation, companion
        c, b, a, start = equation
        self._s = s = b / 2 if c or companion else ZERO  # the choice that gives the shortest formula

        def pair(suffix: str, starts: tuple[Exact, Exact]) -> tuple[Exact, Exact]:
            p, q = symbol(f"p{suffix}{name}"), symbol(f"q{suffix}{name}")
            self.linear[f"p{suffix}{name}"] = starts[0], (b - s) * p + c * q
            self.linear[f"q{suffix}{name}"] = starts[1], -a * p - s * q
            return p, q

        self.linear: dict[str, tuple[Exact, Exact]] = {}
        self._p, self.divisor = p, q = pair("", (start, ONE))
        self.values = {name: p / q}
        if companion:
            self._second, self._r = pair("2", (ONE, ZERO)), symbol(f"r{name}")
            self.linear[f"r{name}"] = companion.start, companion.gain * p + companion.push * q
            self.values[companion.name] = self._r / q

    def integral(self, polynomial: Exact) -> tuple[Exact, Exact]:
        terms, parts = collect(polynomial, self.values), []
        if companion := self._companion:
            # By parts, since (q2/q)' = -a/q^2. Neither y nor y^2 has such an integral alone.
            share = terms.pop(((companion.name, 2),), ZERO) / self._equation.a
            if terms.pop(((companion.name, 1),), ZERO) != 2 * share * companion.gain:
                raise unsolved()
            (p, q), r = self._second, self._r
            parts.append((-share * r**2 * q / self.divisor, 2 * share * r * (companion.gain * p + companion.push * q)))
        for monomial, c in terms.items():
            if [name for name, _ in monomial] != [self._name]:
                raise unsolved()
            known, rate = self._of_power(monomial[0][1])
            parts.append((known * c, rate * c))
        return total(known for known, _ in parts), total(rest for _, rest in parts)

    def _of_power(self, power: int) -> tuple[Exact, Exact]:
        c, b, a, start = self._equation
        if power < 2:
            return (-log(self.divisor) / a, -self._s / a) if power else (ZERO, ONE)
        (first, first_rate), (second, second_rate) = self._of_power(power - 1), self._of_power(power - 2)
        rise = ((self._p / self.divisor) ** (power - 1) - start ** (power - 1)) / (power - 1)
        return (rise - b * first - c * second) / a, -(b * first_rate + c * second_rate) / a


class ComplexQuotient:
    """The solution for ψ + i χ from a complex start, as in the characteristic function of CIR.

    The real part of q is the q of the wave's envelope, and positive until that explodes, so its angle never jumps.
    """

    def __init__(self, names: Sequence[str], equation: Quadratic, imag: Exact) -> None:
        c, b, a, real = equation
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
                raise unsolved()
            parts.append([part * c for part in self._integrals[name]])
        return total(known for known, _ in parts), total(rest for _, rest in parts)


def companion_of(
    name: str, equation: Quadratic, slopes: Mapping[str, Exact], starts: Mapping[str, Exact]
) -> Companion | None:
    for other, slope in slopes.items():
        if other != name and symbols(slope) & slopes.keys() == {name, other}:
            rest = collect(slope - (equation.a * symbol(name) + equation.b / 2) * symbol(other), slopes)
            if rest.keys() <= {(), ((name, 1),)}:
                return Companion(other, rest.get(((name, 1),), ZERO), rest.get((), ZERO), starts[other])
    return None
