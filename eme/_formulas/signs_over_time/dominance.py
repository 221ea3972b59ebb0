"""Which terms of a closed form without symbols dominate as t grows. Ties are proved, never guessed from digits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from flint import acb, arb

from eme._numbers.balls import ball, mode_terms, precision
from eme._numbers.constants import sign
from eme._numbers.exact_values import amplitude_squared, real_pair
from eme._numbers.intervals import ball_ends
from eme_backends.forms import ClosedForm, Coefficients, Mode
from eme_backends.progress import report
from eme_backends.scalars import Exact, sqrt, total

_PRECISIONS = (128, 512, 2048, 8192, 32768)
_MAX_ROOT_WORK = 25_000_000
"""Bits times the degree squared."""
_GRIDS = (64, 1024, 8192)


@dataclass(frozen=True)
class _Term:
    """A real root, or a conjugate pair by way of its upper root."""

    mode: Mode
    root: acb
    coefficients: Sequence[acb]

    @property
    def is_real(self) -> bool:
        return bool(self.root.imag.is_zero())

    def size(self, power: int) -> arb:
        return abs(self.coefficients[power]) * (1 if self.is_real else 2)

    @cached_property
    def exponential(self) -> Mode | None:
        """This is the term as a mode of its own, if it is real and can be written with square roots."""
        if self.mode.degree == 1:
            return self.mode
        offset = self.root.real - ball(self.mode.centre)
        if self.mode.degree == 2 and self.is_real and offset != 0:
            return real_pair(self.mode)[0 if offset > 0 else 1]
        return None

    @cached_property
    def exact_rate(self) -> Exact | None:
        """This is the root's real part. If that is rational, the irreducible polynomial is symmetric about it."""
        if self.exponential:
            return self.exponential.centre
        centre = ball(self.mode.centre)
        if not self.root.real.overlaps(centre) or not _is_symmetric(self.mode):
            return None
        mirror_image = 2 * centre - self.root.conjugate()  # a root too, so it is this one if it can be no other
        is_alone = sum(root.overlaps(mirror_image) for root, _ in mode_terms(self.mode)) == 1
        return self.mode.centre if is_alone else None


@dataclass(frozen=True)
class Dominant:
    """The form is t^power exp(rate t) (amplitude(t) + o(1)), where the amplitude is a constant plus sinusoids."""

    rate: Exact | None
    """None if it takes more than square roots to write; it is then not 0."""
    polynomial: Coefficients
    """The rate is the largest real part of its roots."""
    power: int
    mean: Exact | None
    """The constant in the amplitude, if it can be written."""
    oscillates: bool
    sign: int | None
    """1 or -1 if the amplitude stays away from 0, and 0 if it changes sign for ever."""
    touches_zero: bool
    """Whether the amplitude is known to reach 0 in each period without crossing it."""
    _rate: arb
    _floor: arb
    _lesser: Sequence[tuple[arb, int, arb]]
    """Each other term relative to the dominant scale, as the rate, power and size of a bound."""
    _bits: int

    def rate_bounds(self) -> tuple[Fraction, Fraction]:
        return ball_ends(self._rate)

    def sign_from(self, start: Exact) -> int | None:
        """Returns the sign of the form at all t >= start > 0, if the dominant terms settle it."""
        with precision(self._bits):
            rest = sum((size * supremum(rate, power, ball(start)) for rate, power, size in self._lesser), arb(0))
            return self.sign if self.sign and rest < self._floor else None


def supremum(rate: arb, power: int, start: arb) -> arb:
    """Returns an upper bound of t^power exp(rate t) for t >= start > 0; infinite if there is none."""
    rate = rate.upper()
    if not (rate < 0 or (rate.is_zero() and power <= 0)):
        return arb.pos_inf()
    peak = start if power <= 0 else start.max(power / -rate)
    return (peak**power * (rate * peak).exp()).upper()


def decays(mode: Mode) -> bool:
    """Tells whether a first look shows that every root has a negative real part. The weights may hold symbols."""
    with precision(_PRECISIONS[0]):
        return all(root.real < 0 for root, _ in mode_terms(Mode(mode.polynomial, ())))


def dominant(form: ClosedForm) -> Dominant | None:
    """Returns the dominant terms of a nonzero form, or None if it is too much work to tell them from the rest."""
    modes: Sequence[Mode] = ClosedForm(part for mode in form.modes for part in _without_hidden_zeros(mode)).modes
    slower: list[_Term] = []
    for step, bits in enumerate(_PRECISIONS):
        report("finding the dominant terms", step)
        if not modes or (step and bits * max(mode.degree for mode in modes) ** 2 > _MAX_ROOT_WORK):
            break
        with precision(bits):
            terms = [_Term(mode, *term) for mode in modes for term in mode_terms(mode) if not term[0].imag < 0]
            if not all(term.root.is_finite() and (term.is_real or term.root.imag > 0) for term in terms):
                continue
            threshold = max(term.root.real.lower() for term in terms)
            top = [term for term in terms if not term.root.real < threshold]
            rest = [term for term in terms if term.root.real < threshold]
            if all(_are_tied(top[0], term) for term in top[1:]) and (found := _describe(top, rest + slower, bits)):
                return found
            modes = [mode for mode in modes if any(term.mode is mode for term in top)]
            slower += [term for term in rest if not any(term.mode is mode for mode in modes)]
    return None


def _without_hidden_zeros(mode: Mode) -> list[Mode]:
    """A weight such as r + sqrt(2) vanishes at one root of r^2 - 2, which only the two exponentials show."""
    if mode.degree == 2 and not _is_rational(mode.polynomial, *mode.weights) and sign(mode.spread) == 1:
        return real_pair(mode)
    return [mode]


def _is_rational(*polynomials: Sequence[Exact]) -> bool:
    return all(isinstance(c, Fraction) for polynomial in polynomials for c in polynomial)


def _is_symmetric(mode: Mode) -> bool:
    """Tells whether the polynomial is even or odd about the mean of its roots."""
    powers = [mode.centre**n for n in range(mode.degree + 1)]
    return not any(
        total(c * powers[n - j] * math.comb(n, j) for n, c in enumerate(mode.polynomial) if n >= j)
        for j in range(mode.degree - 1, -1, -2)
    )


def _are_tied(*pair: _Term) -> bool:
    """Tells whether two real parts are provably equal.

    With L the common denominator, 2 L (Re r - Re s) is an algebraic integer. Unless it is 0, the product of its
    conjugates is at least 1 in size, which bounds it from below.
    """
    first, second = pair
    if first.exact_rate is not None and first.exact_rate == second.exact_rate:
        return True
    if not _is_rational(first.mode.polynomial, second.mode.polynomial):
        return False
    scale = 2 * math.lcm(*(c.denominator for term in pair for c in term.mode.polynomial if isinstance(c, Fraction)))
    conjugates = math.prod(math.comb(term.mode.degree, 1 if term.is_real else 2) for term in pair)
    largest = sum(max(root.abs_upper() for root, _ in mode_terms(term.mode)) for term in pair)
    return bool(abs(first.root.real - second.root.real) * scale * (arb(scale) * largest + 1) ** conjugates < 1)


def _describe(top: Sequence[_Term], slower: Sequence[_Term], bits: int) -> Dominant | None:
    """Returns None if more precision is needed."""
    rate = next((term.exact_rate for term in top if term.exact_rate is not None), None)
    rate_ball = top[0].root.real
    power = max(len(term.coefficients) for term in top) - 1
    leaders = [term for term in top if len(term.coefficients) > power]
    reals, waves = [term for term in leaders if term.is_real], [term for term in leaders if not term.is_real]
    centre = sum((term.coefficients[power].real for term in reals), arb(0))
    if (
        (rate is None and rate_ball.contains(0))
        or (reals and centre.contains(0))
        or not all(term.size(power) > 0 for term in leaders)
        or any(a.root.overlaps(b.root) for i, a in enumerate(waves) for b in waves[:i])
    ):
        return None
    exponentials = [term.exponential for term in reals if term.exponential]
    mean = total(mode.weights[power][0] for mode in exponentials) if len(exponentials) == len(reals) else None
    floor = abs(centre) - sum(term.size(power) for term in waves)
    touches_zero = False
    if len(waves) == 1 and floor.contains(0):
        touches_zero = (
            mean is not None and waves[0].mode.degree == 2 and mean**2 == amplitude_squared(waves[0].mode, power)
        )
        if not touches_zero and bits < _PRECISIONS[2]:
            return None
    crosses_zero = not reals or (len(waves) == 1 and floor < 0)
    if reals and len(waves) > 1 and not floor > 0:
        floor, crosses_zero = _least_amplitude(centre, waves, power)
    amplitude_sign = 0 if crosses_zero else (1 if centre > 0 else -1) if floor > 0 else None
    lesser = [(arb(0), k - power, term.size(k)) for term in top for k in range(min(power, len(term.coefficients)))]
    lesser += [(s.root.real - rate_ball, k - power, s.size(k)) for s in slower for k in range(len(s.coefficients))]
    polynomial = top[0].mode.polynomial
    return Dominant(
        rate, polynomial, power, mean, bool(waves), amplitude_sign, touches_zero, rate_ball, floor, lesser, bits
    )


def _least_amplitude(centre: arb, waves: Sequence[_Term], power: int) -> tuple[arb, bool]:
    """Returns a lower bound of the amplitude over its constant's sign, and whether that is negative at some time.

    A sum of sinusoids comes back near each of its values for ever. If it has a period, then between the points of a
    grid over that period it lies within step^2 / 8 times its largest curvature of the chord.
    """
    side = 1 if centre > 0 else -1
    turns = _turns_in_period(waves)
    span = 2 * arb.pi() * (turns or 40) / waves[0].root.imag
    curvature = sum(wave.size(power) * wave.root.imag**2 for wave in waves)
    for points in _GRIDS:
        report("bounding an oscillation", points)
        step, least = span / points, arb.pos_inf()
        for i in range(points):
            swing = sum((w.coefficients[power] * acb(0, w.root.imag * step * i).exp()).real for w in waves)
            if (value := side * (centre + 2 * swing)) < 0:
                return arb(0), True
            least = min(least, value.lower())
        if turns and (floor := least - curvature * step**2 / 8) > 0:
            return floor, False
    return arb(0), False


def _turns_in_period(waves: Sequence[_Term]) -> int | None:
    """Returns how many turns the first wave makes in a period that all share, if they are seen to share one."""
    if any(wave.mode.degree != 2 for wave in waves):
        return None
    ratios = [sqrt(wave.mode.spread / waves[0].mode.spread) for wave in waves]
    denominators = [ratio.denominator for ratio in ratios if isinstance(ratio, Fraction)]
    return math.lcm(*denominators) if len(denominators) == len(waves) else None
