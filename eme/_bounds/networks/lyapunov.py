"""How large a network can grow, from the powers of one weighted count W = w·x.

Every polynomial in the species is bounded by one in W alone. So L W^k <= q(W), and the sign of q far out says
whether the moments stay finite (q <= C W^k) or the process keeps coming back (q <= -δ (1 + W^n)).
For 0 -> X @ 10 and X -> 0 @ X, with W = X, L W^2 is 10 + 21 W - 2 W^2, which is negative from W = 11 on.

Hypotheses, which `Orthant.size` demands before any of this is asked: no species and no rate is negative, and the sizes
of jumps and events are polynomials. Each species without a cap has a positive weight, so W grows without end and
either inequality rules out an explosion. Random sizes are whole numbers, or `Network` would have refused them.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache

from eme._bounds.networks.envelope import far_out
from eme._bounds.networks.orthant import Orthant
from eme._bounds.networks.stages import NetworkStage
from eme._bounds.networks.weights import lyapunov_weights
from eme._closure.states import Point
from eme._model.dynamics import Dynamics, Jump
from eme._model.laws import expectation
from eme._numbers.intervals import rational_ends
from eme_backends.progress import report
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    exp,
    monomial_value,
    non_polynomial_part,
    numerator_terms,
    ratio,
    substitute,
    symbol,
    symbols,
    total,
)
from eme_backends.terms import Monomial, degree

Powers = dict[int, Fraction]
"""A polynomial in W, as the coefficient of each power."""

_MOST_ELEVATED_TERMS = 500
_LARGEST_EXPONENT = 10_000
_FAR = [4**n for n in range(1, 9)]
"""From each of these counts on, a rate that is no polynomial is compared with a power."""


@lru_cache(maxsize=4)
def weighted_counts(orthant: Orthant) -> list[WeightedCount]:
    """Returns the counts that are worth a try."""
    dynamics, drift = orthant.dynamics, dict[Monomial, list[Fraction]]()
    free = [state for state in dynamics.states if state not in orthant.caps]
    has_products = False
    for jump in orthant.reactions:
        report("searching for a Lyapunov function", 0)
        is_polynomial = not non_polynomial_part(jump.rate, dynamics.starts)
        rate = jump.rate if is_polynomial else orthant.envelope.size(jump.rate) or ZERO
        has_products |= is_polynomial and _is_nonlinear(rate, orthant)
        for place, state in enumerate(free):
            mean = rate * expectation(jump.sizes.get(state, ZERO), dynamics.laws)
            for monomial, c in orthant.capped(mean).items():
                drift.setdefault(monomial, [ZERO] * len(free))[place] += c if is_polynomial else max(c, ZERO)
    return [
        WeightedCount(orthant, dict(zip(free, weights, strict=True)), ignores_losses)
        for weights in dict.fromkeys([(1,) * len(free), *lyapunov_weights(free, drift)])
        for ignores_losses in ((False, True) if has_products else (False,))
    ]


def _is_nonlinear(rate: Exact, orthant: Orthant) -> bool:
    return any(degree(monomial) > 1 for monomial in orthant.capped(rate))


@dataclass(frozen=True)
class Recurrence:
    """Foster's condition: L W^power + decay (1 + W^n) is at most `ceiling`, and at most 0 where W is above `level`."""

    power: int
    level: Fraction
    ceiling: Fraction
    decay: Fraction


@dataclass(frozen=True)
class WeightedCount:
    orthant: Orthant
    weights: Mapping[str, int]
    ignores_losses: bool
    """Whether a reaction between several molecules is read by what it adds alone. Its losses can blur the bound."""
    _images: dict[tuple[int, int, int], Powers | None] = field(default_factory=dict, compare=False)

    @property
    def value(self) -> Exact:
        return total(symbol(state) * weight for state, weight in self.weights.items())

    def height(self, point: Point) -> Fraction | int:
        """Returns W at a point."""
        states = self.orthant.dynamics.states
        return sum(self.weights.get(state, 0) * x for state, x in zip(states, point, strict=True))

    def change(self, jump: Jump) -> Exact:
        """Returns what a jump adds to W."""
        return total(size * self.weights.get(state, 0) for state, size in jump.sizes.items())

    def in_powers(self, polynomial: Exact) -> Powers:
        """Returns a polynomial in W that is at least as large as this one in the species."""
        forms: dict[int, Exact] = {}
        for monomial, c in self.orthant.capped(polynomial).items():
            forms[degree(monomial)] = forms.get(degree(monomial), ZERO) + monomial_value(monomial) * c
        return {n: self._largest(form, n) for n, form in forms.items() if form}

    def moment(self, power: int) -> Fraction | None:
        """Returns a bound on E[W^power] at all the times of the orthant, if one is found."""
        dynamics = self.orthant.dynamics
        start = expectation(substitute(self.value, dynamics.starts) ** power, dynamics.laws)
        bound: Fraction | None
        bound = most = rational_ends(start, 32)[1]
        for stage in self.orthant.stages:
            for event in stage.events:
                if (bound := self._moment_after(event, power, bound)) is None:
                    return None
            if (bound := self._moment_during(stage, power, bound)) is None:
                return None
            most = max(most, bound)
        return most

    def recurrence(self, n: int) -> Recurrence | None:
        """The network must have one stage. If it falls back at a bounded speed, as a queue does, the power is n + 1."""
        if not self.weights:
            return Recurrence(n, ZERO, ONE, ONE)
        dynamics = self.orthant.stages[0].dynamics
        found = list(self._recurrences(dynamics, n, n)) or self._recurrences(dynamics, n + 1, n)
        return min(found, key=lambda recurrence: recurrence.level, default=None)

    def _largest(self, form: Exact, n: int) -> Fraction:
        """A form of degree n is at most W^n times its largest Bernstein coefficient, as all of those of W^n are 1."""
        size = len(self.weights)
        if n > 1 and size > 1 and math.comb(size + n + 2, n + 3) <= _MOST_ELEVATED_TERMS:
            form, n = form * self.value**3, n + 3  # which shows that -x^2 - y^2 is below -W^2 / 3, not just below 0
        ratios = [
            c * math.prod(Fraction(math.factorial(k), self.weights[x] ** k) for x, k in monomial) / math.factorial(n)
            for monomial, c in numerator_terms(form).items()
        ]
        if n > 0 and len(ratios) < math.comb(size + n - 1, n):
            ratios.append(ZERO)  # the coefficient of a monomial that the form lacks
        return max(ratios)

    def _moment_after(self, event: Jump, power: int, before: Fraction) -> Fraction | None:
        """The event must not raise the degree. Then Jensen's inequality bounds each lower moment by this one."""
        report("searching for a Lyapunov function", 0)
        after = self.in_powers(expectation((self.value + self.change(event)) ** power, self.orthant.dynamics.laws))
        if max(after, default=0) > power:
            return None
        return _at(_positive_part(after), _above_root(math.ceil(before), power))

    def _moment_during(self, stage: NetworkStage, power: int, start: Fraction) -> Fraction | None:
        """Returns the better of two bounds throughout a stage: Gronwall's, and that of a recurrence."""
        bounds, exponent = [], ZERO
        until, image = self.orthant.until, self._image(stage.dynamics, power)
        if until is not None and image is not None:
            growth = max(image.get(power, ZERO), ZERO) + power / (until or ONE)
            exponent = growth * stage.duration
            if (found := _negative_beyond(image, {power: -growth})) and exponent < _LARGEST_EXPONENT:
                bounds.append((start + found[1] * stage.duration) * rational_ends(exp(exponent), 32)[1])
        for recurrence in self._recurrences(
            stage.dynamics, power, power, looks_far=not bounds or exponent > 10 * power
        ):
            bounds.append(max(start, recurrence.ceiling / recurrence.decay))
        return Fraction(math.ceil(min(bounds))) if bounds else None

    def _recurrences(self, dynamics: Dynamics, power: int, n: int, *, looks_far: bool = True) -> Iterator[Recurrence]:
        if (everywhere := self._image(dynamics, power)) is None:
            return
        is_polynomial = not any(non_polynomial_part(jump.rate, dynamics.starts) for jump in dynamics.jumps)
        lowest = math.inf
        for far in [0, *_FAR] if looks_far and not is_polynomial else [0]:
            if far < lowest and (found := _recurrence(self._image(dynamics, power, far) or {}, power, n)):
                level, ceiling = found.level, found.ceiling
                if far:
                    edge = self._far_level(far)
                    level = max(level, edge)
                    ceiling = max(ceiling, _at(_positive_part(everywhere), edge) + found.decay * (1 + edge**n))
                lowest = min(lowest, float(level) / 4)
                yield Recurrence(power, level, ceiling, found.decay)

    def _far_level(self, far: int) -> Fraction:
        """Returns a level from which on no fixed step leads below 0, and a species that is alone in W is far out."""
        losses = [-c for c in map(self.change, self.orthant.reactions) if isinstance(c, Fraction)]
        return max([Fraction(far * sum(self.weights.values())), *losses])

    def _image(self, dynamics: Dynamics, power: int, far: int = 0) -> Powers | None:
        """Returns q with L W^power <= q(W) in a stage. With `far`, that holds only from `_far_level(far)` on."""
        if (key := (id(dynamics), power, far)) not in self._images:
            jumps = [self._majorant(jump, far) for jump in dynamics.jumps]
            known = [(rate, change) for rate, change in jumps if rate is not None]
            self._images[key] = self._binomial_expansion(known, power) if len(known) == len(jumps) else None
        return self._images[key]

    def _binomial_expansion(self, jumps: Sequence[tuple[Exact, Exact]], power: int) -> Powers:
        """Bounds the sum of rate * E[(W + change)^power - W^power], one power of the changes at a time."""
        result: Counter[int] = Counter()
        for r in range(1, power + 1):
            report("searching for a Lyapunov function", len(self._images))
            moment = total(rate * expectation(change**r, self.orthant.dynamics.laws) for rate, change in jumps)
            result.update({power - r + n: c * math.comb(power, r) for n, c in self.in_powers(moment).items()})
        return {n: Fraction(c) for n, c in result.items() if c}

    def _majorant(self, jump: Jump, far: int) -> tuple[Exact | None, Exact]:
        """Returns a polynomial rate and a change of W, which together raise each power of W as fast as the jump."""
        change, is_polynomial = self.change(jump), not non_polynomial_part(jump.rate, self.orthant.dynamics.starts)
        if is_polynomial and not (self.ignores_losses and _is_nonlinear(jump.rate, self.orthant)):
            return jump.rate, change
        gain = ratio({monomial: c for monomial, c in numerator_terms(change).items() if c > 0})
        if far and len(read := symbols(jump.rate)) == 1 and read <= self.weights.keys():
            [state], is_alone = read, len(self.weights) == 1
            floor, ceiling = far_out(jump.rate, state, far)
            if isinstance(change, Fraction) and change < 0:
                # Beside other species, W can be large while this one is small.
                return floor if is_alone else floor - substitute(floor, {state: Fraction(far)}), change
            if is_alone and ceiling is not None:
                return ceiling, gain
        return self.orthant.envelope.size(jump.rate) if gain else ZERO, gain


def _recurrence(image: Powers, power: int, n: int) -> Recurrence | None:
    """Returns the one with the fastest decay that does not raise the level much."""
    if not image or max(image) < n or not (lowest := _negative_beyond(image, {})):
        return None
    decay = -image[max(image)] * (lowest[0] + 1) ** (max(image) - n)
    for _ in range(39):
        decay /= 2
        found = _negative_beyond(image, {0: decay, n: decay})
        if found and found[0] <= 3 * lowest[0] / 2 + 2:
            return Recurrence(power, *found, decay)
    return None


def _negative_beyond(first: Powers, second: Powers) -> tuple[Fraction, Fraction] | None:
    """Returns a level from which the sum is at most 0, and a bound on it up to there, unless it rises for ever."""
    q = {n: first.get(n, ZERO) + second.get(n, ZERO) for n in {*first, *second}}
    rising = _positive_part(q)
    falling = {n: c for n, c in q.items() if c < 0 and n > max(rising, default=-1)}
    if rising and not falling:
        return None
    level = 1
    while _at(rising, level) + _at(falling, level) > 0:
        report("searching for a Lyapunov function", 0)
        level += 1 + level // 8
    return Fraction(level), _at(rising, level)


def _positive_part(polynomial: Powers) -> Powers:
    return {n: c for n, c in polynomial.items() if c > 0}


def _at(polynomial: Powers, value: Fraction | int) -> Fraction:
    return sum((c * value**n for n, c in polynomial.items()), ZERO)


def _above_root(number: int, power: int) -> int:
    """Returns the least whole number whose power is above this one, by finding the bits of the root in turn."""
    root = 0
    for bit in reversed(range(number.bit_length() // power + 1)):
        if (root + (1 << bit)) ** power <= number:
            root += 1 << bit
    return root + 1
