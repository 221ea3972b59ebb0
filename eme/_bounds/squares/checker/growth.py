"""Checks a Lyapunov function by comparing monomials far from the origin, and says which polynomials it dominates.

For dx = (x - x^3) dt + dW and W = x^10, -L W = 10 x^12 - 10 x^10 - 45 x^8 has the positive term x^12, which outgrows
the others. So the mean of W stays bounded, and W dominates every polynomial of a degree below 10.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction

from flint import arb, fmpq, fmpq_mpoly

from eme._bounds.squares.certificate import Lyapunov, RejectedError
from eme._bounds.squares.checker.process import PolynomialProcess, rational
from eme_backends.forms import Exponents

Ranges = dict[Exponents, tuple[fmpq, fmpq]]
"""For each monomial in the unbounded coordinates, the least and the greatest value of its coefficient."""

_AMPLE = fmpq(2) ** 256
"""Stands in for a constant that may be as large as one likes."""


class LyapunovCheck:
    def __init__(self, process: PolynomialProcess) -> None:
        self._process = process
        faces = [{m: c for m, c in face.items() if c} for face in process.faces]
        units = [tuple(int(i == j) for j in range(process.size)) for i in range(process.size)]
        self._signed = {i for i, unit in enumerate(units) if {unit: 1} in faces}
        self._caps: dict[int, fmpq] = {}
        for face in faces:
            # c - a u - b w >= 0 caps u and w, where neither they nor a and b are negative.
            height = face.pop((0,) * process.size, fmpq(0))
            slopes = {i: -face[units[i]] for i in self._signed if units[i] in face and face[units[i]] < 0}
            if len(slopes) == len(face) and height >= 0:
                for i, slope in slopes.items():
                    self._caps[i] = min(height / slope, self._caps.get(i, height / slope))
        self._unbounded = [i for i in range(process.size) if i not in self._caps]

    def check(self, lyapunov: Lyapunov, dominated: Iterable[fmpq_mpoly], *, forever: bool) -> None:
        """Shows that W grows without end, that it outgrows these polynomials, and that L W <= C + c W for some C and c.

        If `forever`, it shows instead that -L W too grows without end, and outgrows them.
        """
        base, power = self._process.lift(lyapunov.base), lyapunov.power
        if power < 1 or (size := self._leaders(self._ranges(base))) is None:
            raise RejectedError("the Lyapunov function does not grow in every direction")
        degrees = self._degrees(size)
        reach = {i: degree * power for i, degree in degrees.items()}
        loss = -self._process.generator(base**power)
        leaders = self._leaders(self._ranges(loss), None if forever else reach)
        if leaders is None:
            # -L V^k is k V^(k-1) (-L V) and a rest. The signs of a product can be plainer in its factors.
            first = -self._process.generator(base)
            rest = self._ranges(loss - base ** (power - 1) * first * power)
            if (factors := self._leaders(self._ranges(first), None if forever else degrees)) is not None:
                products = [_raised(m, i, degree * (power - 1)) for m in factors for i, degree in degrees.items()]
                leaders = products if all(self._outgrown(m, products) for m in self._harmful(rest)) else None
        if leaders is None:
            raise RejectedError("the mean of the Lyapunov function is not shown to stay bounded")
        if forever:
            reach = {i: min(degree, reach[i]) for i, degree in self._degrees(leaders).items()}
        monomials = {monomial for polynomial in dominated for monomial in self._process.coefficients(polynomial)}
        if any(_order(monomial, reach) >= 1 for monomial in monomials):
            raise RejectedError("the Lyapunov function does not dominate v and L v")

    def _ranges(self, polynomial: fmpq_mpoly) -> Ranges:
        ranges: Ranges = {}
        for exponents, c in self._process.coefficients(polynomial).items():
            low, high = (c.lower().fmpq(), c.upper().fmpq()) if isinstance(c, arb) else (c, c)
            if any(exponents[i] for i in self._caps):
                most = math.prod(cap ** exponents[i] for i, cap in self._caps.items())
                low, high = min(low * most, fmpq(0)), max(high * most, fmpq(0))
            monomial = tuple(0 if i in self._caps else n for i, n in enumerate(exponents))
            before = ranges.get(monomial, (fmpq(0), fmpq(0)))
            ranges[monomial] = before[0] + low, before[1] + high
        return ranges

    def _leaders(self, ranges: Ranges, allowance: Mapping[int, int] | None = None) -> list[Exponents] | None:
        """Returns monomials >= 0 whose sum times some δ > 0 is below the polynomial far out.

        A power of each coordinate is among them. An allowance first adds a large enough multiple of these powers.
        """
        if allowance is not None:
            ranges = {m: c for m, c in ranges.items() if _order(m, allowance) > 1}
            ranges |= {self._power(i, degree): (_AMPLE, _AMPLE) for i, degree in allowance.items()}
        leaders = [m for m, (low, _) in ranges.items() if low > 0 and self._is_signed(m)]
        if len(degrees := self._degrees(leaders)) < len(self._unbounded):
            return None
        heights = {i: arb(ranges[self._power(i, degree)][0]) for i, degree in degrees.items()}
        spent = dict.fromkeys(degrees, arb(0))
        for monomial in self._harmful(ranges):
            if self._outgrown(monomial, leaders):
                continue
            if _order(monomial, degrees) != 1:
                return None
            # A weighted geometric mean of the powers is at most their arithmetic mean.
            low, high = ranges[monomial]
            shares = {i: rational(Fraction(monomial[i], degree)) for i, degree in degrees.items()}
            size = arb(-low if self._is_signed(monomial) else max(-low, high))
            size /= math.prod((heights[i] ** share for i, share in shares.items()), start=arb(1))
            spent = {i: spent[i] + size * share for i, share in shares.items()}
        return leaders if all(share < 1 for share in spent.values()) else None

    def _outgrown(self, monomial: Exponents, leaders: list[Exponents]) -> bool:
        """Tells whether it is a product of powers of the leaders whose exponents add up to less than 1."""
        degrees = self._degrees(leaders)
        if (order := _order(monomial, degrees)) < 1:
            return True
        shares = ((min(Fraction(a, b) for a, b in zip(monomial, m, strict=True) if b), m) for m in leaders if any(m))
        return any(share + order - share * _order(m, degrees) < 1 for share, m in shares)

    def _harmful(self, ranges: Ranges) -> list[Exponents]:
        return [m for m, (low, high) in ranges.items() if low < 0 or (high > 0 and not self._is_signed(m))]

    def _is_signed(self, monomial: Exponents) -> bool:
        return all(n % 2 == 0 or i in self._signed for i, n in enumerate(monomial))

    def _degrees(self, monomials: list[Exponents]) -> dict[int, int]:
        """Returns the highest power of each coordinate alone."""
        return {i: m[i] for m in sorted(monomials) for i in self._unbounded if 0 < m[i] == sum(m)}

    def _power(self, coordinate: int, degree: int) -> Exponents:
        return _raised((0,) * self._process.size, coordinate, degree)


def _order(monomial: Exponents, degrees: Mapping[int, int]) -> Fraction:
    return sum((Fraction(monomial[i], degree) for i, degree in degrees.items()), Fraction(0))


def _raised(monomial: Exponents, coordinate: int, degree: int) -> Exponents:
    return tuple(n + degree * (i == coordinate) for i, n in enumerate(monomial))
