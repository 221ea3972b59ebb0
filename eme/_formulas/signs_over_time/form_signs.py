"""The signs that one closed form without symbols may take on a span of time.

1 - exp(-t) is exactly 0 at t = 0. On (0, 1) its Taylor model over t is positive, and from 1 on its dominant term is.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from flint import acb, acb_poly, arb

from eme._formulas.signs.prover import signs_of
from eme._formulas.signs.rules import ANY_SIGN, Signs
from eme._formulas.signs_over_time.dominance import Dominant, dominant, supremum
from eme._formulas.signs_over_time.spans import Effort, Span, approximate
from eme._numbers.balls import Term, ball, form_ball, precision, real_terms
from eme._numbers.constants import sign
from eme._numbers.exact_values import amplitude_squared, exact_value
from eme._numbers.polynomials import horner
from eme_backends.forms import ClosedForm
from eme_backends.progress import report
from eme_backends.scalars import ZERO, Exact

_FIRST_BITS, _FIRST_ORDER = 128, 12
_REFINEMENTS = (1, 2, 4, 8, 16, 32, 64)
_OVERHEAD = 6
_HIDDEN_ZERO_COST = 100
_REACH = 2
"""A term is expanded if its rate times the step is at most this. A faster one is only bounded."""


def ball_signs(number: arb) -> Signs:
    return frozenset({1}) if number > 0 else frozenset({-1}) if number < 0 else ANY_SIGN


def working_bits(span: Span, refinement: int = 1) -> int:
    """A late time needs as many more bits as it has, or the phase of an oscillation is lost."""
    return _FIRST_BITS * refinement + int(approximate(span.high or span.low)).bit_length() // 32 * 64


class FormSigns:
    """Every answer holds the true signs, and may hold more."""

    def __init__(self, form: ClosedForm, effort: Effort) -> None:
        self._form, self._effort = form, effort
        self._points: dict[Exact, Signs] = {}
        self._orders: dict[Exact, int] = {}

    def __call__(self, span: Span) -> Signs:
        if (signs := self._signs_if_constant) is not None:
            # No narrower span settles what may be a hidden zero, so the search should end soon.
            self._effort.spent += _HIDDEN_ZERO_COST * (len(signs) > 1)
            return signs
        if span.is_point:
            signs = self._at(span.low)
        elif span.high is not None:
            signs = self._between(span.low, span.high)
        else:
            side = self._dominant.sign_from(span.low) if self._dominant and span.low else None
            signs = frozenset({side}) if side else ANY_SIGN
        return signs if len(signs) == 1 else self._signs_of_terms

    def enclosure(self, span: Span) -> arb:
        """Returns a ball that holds every value on an interval."""
        if span.high is None:
            with precision(working_bits(span)):
                return sum(self._ranges_from(ball(span.low)), arb(0))
        for refinement in _REFINEMENTS:
            with precision(working_bits(span, refinement)):
                low, high = ball(span.low), ball(span.high)
                model = self._model((low + high) / 2, (high - low) / 2, refinement, flatten=False)
                values = model.range(arb(0, 1))
                if model.is_sharp:
                    break
        return values

    def _ranges_from(self, start: arb) -> Iterator[arb]:
        for rate, coefficients in real_terms(self._form.modes):
            for power, c in enumerate(coefficients):
                size = supremum(rate.real, power, start)
                if rate.is_zero() and not power:
                    yield c.real
                else:
                    yield c.real * size.union(0) if rate.imag.is_zero() else abs(c) * size.union(-size)

    @cached_property
    def _signs_if_constant(self) -> Signs | None:
        return None if (constant := self._form.as_constant()) is None else signs_of(constant)

    @cached_property
    def _dominant(self) -> Dominant | None:
        return dominant(self._form)

    @cached_property
    def _signs_of_terms(self) -> Signs:
        """These are the signs at all t >= 0, if each sinusoid has a real term of its own that it never exceeds.

        No enclosure proves 1 + cos(t) >= 0, which is tight at irrational times.
        """
        reals = {(m.centre, k): c for m in self._form.modes if m.degree == 1 for k, (c,) in enumerate(m.weights) if c}
        sides = {sign(c) for c in reals.values()}
        for mode in self._form.modes:
            if mode.degree == 1:
                continue
            if mode.degree > 2 or sign(mode.spread) != -1:
                return ANY_SIGN
            for k in range(len(mode.weights)):
                if sign(reals.pop((mode.centre, k), ZERO) ** 2 - amplitude_squared(mode, k)) not in (0, 1):
                    return ANY_SIGN
        return frozenset({0, 1}) if sides == {1} else frozenset({0, -1}) if sides == {-1} else ANY_SIGN

    def _at(self, time: Exact) -> Signs:
        if time not in self._points:
            for refinement in _REFINEMENTS:
                self._effort.spent += (self._form.order // 8 + 1) * refinement
                with precision(working_bits(Span(time, time), refinement)):
                    signs = ball_signs(form_ball(self._form, ball(time)))
                if len(signs) > 1 and refinement == 1 and self._vanishing_order(time):
                    signs = frozenset({0})
                if len(signs) == 1:
                    break
            self._points[time] = signs
        return self._points[time]

    def _vanishing_order(self, time: Exact) -> int:
        """Returns how many of f, f', f'', ... are exactly 0 at this time, as far as exact algebra shows."""
        if time not in self._orders:
            order, derivative = 0, self._form
            while order < self._form.order and exact_value(derivative, time) == ZERO:
                report("finding exact Taylor terms", order)
                order, derivative = order + 1, derivative.derivative()
            self._orders[time] = order
        return self._orders[time]

    def _between(self, low: Exact, high: Exact) -> Signs:
        zero = next((end for end in (low, high) if self._at(end) == {0}), None)
        if zero is None and self._at(low).isdisjoint(self._at(high)):
            return ANY_SIGN
        for refinement in _REFINEMENTS:
            with precision(working_bits(Span(low, high), refinement)):
                if zero is None:
                    model = self._model(ball((low + high) / 2), ball((high - low) / 2), refinement, flatten=True)
                    signs = ball_signs(model.range(arb(0, 1)))
                else:
                    # From a zero of order m, step to the other end and divide by v^m, which is positive.
                    order = self._vanishing_order(zero)
                    model = self._model(ball(zero), ball(low + high - 2 * zero), refinement, flatten=True, skip=order)
                    if not model.unexpanded.is_zero():
                        break
                    signs = ball_signs(model.range(arb(0.5, 0.5)))
                    if len(signs) == 1 and zero not in self._effort.zeros:
                        self._effort.zeros.append(zero)
                if len(signs) == 1 or model.is_sharp:
                    return signs
        return ANY_SIGN

    def _model(self, centre: arb, step: arb, refinement: int, *, flatten: bool, skip: int = 0) -> TaylorModel:
        terms, order = real_terms(self._form.modes), skip + _FIRST_ORDER * refinement
        self._effort.spent += (len(terms) + _OVERHEAD) * order // _FIRST_ORDER * (1 + refinement // 4)
        model = taylor_model(terms, centre, step, order, flatten=flatten)
        return model._replace(coefficients=model.coefficients[skip:])


class TaylorModel(NamedTuple):
    """For |v| <= 1, the function is within remainder |v|^order + unexpanded of the polynomial in v.

    The terms of a form cancel badly, so their ranges say little. Their Taylor coefficients can be added first.
    """

    coefficients: Sequence[arb]
    remainder: arb
    unexpanded: arb

    def range(self, v: arb) -> arb:
        return horner([*self.coefficients, arb(0)], v) + arb(0, (self.remainder + self.unexpanded).upper())

    @property
    def is_sharp(self) -> bool:
        """This tells whether a higher order and precision would gain little."""
        noise = self.remainder + sum(c.rad() for c in self.coefficients)
        return bool(16 * noise <= self.unexpanded + sum(abs(c.mid()) for c in self.coefficients))


def taylor_model(terms: Sequence[Term], centre: arb, step: arb, order: int, *, flatten: bool) -> TaylorModel:
    """Returns the sum at t = centre + step v.

    If `flatten`, it is divided by the exponential of its largest term, which keeps its sign and suits long steps.
    """
    time = acb_poly([centre, step])
    parts = [(rate, acb_poly(coefficients)(time) * (rate * centre).exp()) for rate, coefficients in terms]
    sizes = [sum((abs(c) for c in factor.coeffs()), arb(0)).upper() for _, factor in parts]
    shift = parts[max(range(len(parts)), key=sizes.__getitem__)][0].real.mid() if flatten else arb(0)
    exponential = acb_poly([1 / acb(math.factorial(n)) for n in range(order)])
    polynomial, remainder, unexpanded = acb_poly([]), arb(0), arb(0)
    for (rate, factor), size in zip(parts, sizes, strict=True):
        x = (rate - shift) * step
        bound = size * x.real.abs_upper().exp()
        if (reach := x.abs_upper()) <= _REACH:
            polynomial += factor * exponential(acb_poly([0, x]))
            remainder += bound * reach**order
        else:
            unexpanded += bound
    return TaylorModel([c.real for c in polynomial.coeffs()], remainder / math.factorial(order), unexpanded)
