"""Exponential polynomials, held as scalars: sums of c t^k exp(a t) cos(w t + phase)."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from eme._exact.time.running import slope_of
from eme_backends.forms import Mode
from eme_backends.scalars import (
    ONE,
    ZERO,
    Call,
    Exact,
    cos,
    denominator_factors,
    exp,
    numerator_terms,
    ratio,
    sin,
    symbol,
    total,
)
from eme_backends.terms import Monomial


def _is_wave(variable: str) -> bool:
    return isinstance(variable, Call) and variable.function in ("sin", "cos")


def linearised(value: Exact) -> Exact:
    """Writes products of sines and cosines as sums, in which whatever cancels does so plainly."""
    plain, parts = {}, []
    for monomial, c in numerator_terms(value).items():
        waves = [variable for variable, power in monomial if _is_wave(variable) for _ in range(power)]
        if len(waves) < 2:
            plain[monomial] = c
            continue
        one, other, *rest = waves
        assert isinstance(one, Call)
        assert isinstance(other, Call)
        term = ratio({tuple(pair for pair in monomial if not _is_wave(pair[0])): c}) * _as_sum(one, other)
        for wave in rest:
            term = linearised(term * symbol(wave))
        parts.append(term)
    if not parts:
        return value
    return total([ratio(plain), *parts]) * ratio({(): ONE}, denominator_factors(value))


def _as_sum(one: Call, other: Call) -> Exact:
    if one.function == "cos" and other.function == "sin":
        one, other = other, one
    plus, minus = one.argument + other.argument, one.argument - other.argument
    if one.function != other.function:
        return (sin(plus) + sin(minus)) / 2
    return (cos(minus) + cos(plus) * (1 if one.function == "cos" else -1)) / 2


class Wave(NamedTuple):
    """The function time^power exp(rate time) (even cos(angle) + odd sin(angle))."""

    power: int
    rate: Exact
    angle: Exact
    even: Exact
    odd: Exact

    @classmethod
    def of(cls, monomial: Monomial, time: str) -> "Wave | None":
        """Reads a linearised monomial whose variables all hold the time, and whose exponential is 1 at time 0."""
        wave = cls(0, ZERO, ZERO, ONE, ZERO)
        for variable, power in monomial:
            if variable == time:
                wave = wave._replace(power=power)
            elif not isinstance(variable, Call) or (slope := slope_of(variable.argument, time)) is None:
                return None
            elif variable.function == "exp" and variable.argument == slope * symbol(time):
                wave = wave._replace(rate=slope)
            elif _is_wave(variable) and power == 1 and not wave.angle:
                even = ONE if variable.function == "cos" else ZERO
                wave = wave._replace(angle=variable.argument, even=even, odd=1 - even)
            else:
                return None
        return wave

    def antiderivative(self, time: str) -> Exact:
        """Integrates by parts. Each round divides even - i odd by rate + i speed."""
        speed, now = slope_of(self.angle, time) or ZERO, symbol(time)
        if not (self.rate or speed):
            return now ** (self.power + 1) / (self.power + 1)

        def terms() -> Iterator[Exact]:
            even, odd, norm = self.even, self.odd, self.rate**2 + speed**2
            for k in range(self.power + 1):
                if speed:
                    even, odd = (even * self.rate - odd * speed) / norm, (odd * self.rate + even * speed) / norm
                else:
                    even /= self.rate
                weight = now ** (self.power - k) * ((-1) ** k * math.perm(self.power, k))
                yield (even * cos(self.angle) + odd * sin(self.angle)) * weight

        return total(terms()) * exp(self.rate * now)

    def mode(self, factor: Exact, time: str) -> Mode:
        if not (speed := slope_of(self.angle, time)):
            return Mode.exponential(self.rate, [*[ZERO] * self.power, factor])
        phase = self.angle - speed * symbol(time)
        even = linearised(factor * (self.even * cos(phase) + self.odd * sin(phase)))
        odd = linearised(factor * (self.odd * cos(phase) - self.even * sin(phase)))
        weights = (*[(ZERO, ZERO)] * self.power, (odd * speed - even * self.rate, even))
        return Mode((self.rate**2 + speed**2, -2 * self.rate, ONE), weights)
