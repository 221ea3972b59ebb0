"""A formula at many times, as floats that are right to the last digits.

Three ways are tried in turn, each with a bound on its error and each only where the one before fell short:
the sum of the terms in long doubles; Taylor polynomials, whose coefficients Arb finds without cancellation; Arb.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import acb, acb_poly, arb, ctx
from numpy.typing import ArrayLike, NDArray

from eme._errors import InputError
from eme._formulas.rewriting import Leaves
from eme._formulas.time_function import TIME
from eme._formulas.values.rounded import TO_FLOAT
from eme._numbers.balls import ball, form_ball, precision, real_terms
from eme._numbers.polynomials import horner
from eme._numbers.tracked import Extended
from eme_backends.forms import ClosedForm
from eme_backends.progress import report
from eme_backends.scalars import Evaluator, Exact, as_exact

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

TOLERANCE = 2.0**-47

_PRECISIONS = (192, 512, 2048)
_BITS_AT_AN_ANCHOR = 96
_TAYLOR_TERMS = 32
_MOST_TAYLOR_TERMS = 256
_BITS_WON_BY_MORE_TERMS = 80
_FEWEST_TIMES_FOR_TAYLOR = 24
_TIMES_AT_ONCE = 1 << 15
# A Taylor polynomial cannot do much better than this many roundings.
_ROUNDINGS_OF_A_GOOD_LEAF = 16


def evaluate_array(expression: Exact, leaves: Leaves, times: ArrayLike) -> Floats:
    """Returns the value at each time, read as the decimal that it prints as, or nan where there is none."""
    given = np.asarray(times, dtype=np.float64)
    if not np.isfinite(given).all():
        raise InputError("every time must be a finite number")
    distinct, places = np.unique(given, return_inverse=True)
    values = np.empty_like(distinct)
    with np.errstate(all="ignore"):
        sampler = _Sampler(expression, leaves)
        for start in range(0, len(distinct), _TIMES_AT_ONCE):
            report("evaluating", start, len(distinct))
            values[start : start + _TIMES_AT_ONCE] = sampler.values(distinct[start : start + _TIMES_AT_ONCE])
    return (values[places.ravel()] + 0.0).reshape(given.shape)  # the sum turns -0.0 into 0.0


class _Sampler:
    def __init__(self, expression: Exact, leaves: Leaves) -> None:
        self._expression, self._leaves = expression, leaves
        self._samplers = {name: _FormSampler(form) for name, (form, at) in leaves.items() if at == TIME}
        with precision(_PRECISIONS[1]):
            self._constants = {"pi": Extended.of(arb.pi())}
            for name, (form, at) in leaves.items():
                if name not in self._samplers:
                    self._constants[name] = Extended.of(form_ball(form, ball(at)))

    def values(self, times: Floats) -> Floats:
        """The times are sorted."""
        t = Extended.as_printed(times)
        values, settled, improvable = self._attempt(times, lambda curve: curve.summed(t))
        stretches = [np.flatnonzero(improvable & (times != 0))]
        while stretches:
            if len(stretch := stretches.pop()) >= _FEWEST_TIMES_FOR_TAYLOR:
                values[stretch], settled[stretch], improvable = self._expand(
                    times[stretch], Extended(t.value[stretch], t.error[stretch])
                )
                left, right = np.split(stretch, [len(stretch) // 2])
                stretches += left[improvable[: len(left)]], right[improvable[len(left) :]]
        for done, index in enumerate(rest := np.flatnonzero(~settled)):
            report("evaluating", done, len(rest))
            value = TO_FLOAT.of_expression(self._expression, self._leaves, as_exact(times[index]))
            values[index] = math.nan if value is None else value
        return values

    def _expand(self, times: Floats, t: Extended) -> tuple[Floats, Mask, Mask]:
        return self._attempt(times, lambda curve: curve.expanded(times, t))

    def _attempt(self, times: Floats, method: Callable[[_FormSampler], Extended]) -> tuple[Floats, Mask, Mask]:
        """Returns the values; which are settled; and which of the others would gain from better leaves."""
        leaves = {name: method(curve) for name, curve in self._samplers.items()}
        known = self._constants | leaves
        result = Evaluator[Extended](_rational, known.__getitem__, lambda f, x: x.apply(f))(self._expression)
        settled = np.full(times.shape, result.is_within(TOLERANCE))
        good = np.full(times.shape, True)
        for leaf in leaves.values():
            good &= leaf.is_within(_ROUNDINGS_OF_A_GOOD_LEAF * leaf.rounding)
        return np.full(times.shape, result.value, dtype=np.float64), settled, ~settled & ~good


def _rational(number: Exact) -> Extended:
    with precision(_PRECISIONS[0]):
        return Extended.of(ball(number))


class _FormSampler:
    """One closed form."""

    def __init__(self, form: ClosedForm) -> None:
        self._form = form
        self._exponential_series: dict[tuple[int, int], list[acb_poly]] = {}

    @cached_property
    def _terms(self) -> list[tuple[Extended, list[Extended]]]:
        with precision(_PRECISIONS[0]):
            terms = real_terms(self._form.modes)
            return [(Extended.of(rate), [*map(Extended.of, factor)]) for rate, factor in terms]

    def summed(self, t: Extended) -> Extended:
        terms = ((horner(factor, t) * (rate * t).apply("exp")).real_part() for rate, factor in self._terms)
        return sum(terms, _rational(Fraction(0)))

    def expanded(self, times: Floats, t: Extended) -> Extended:
        """Applies Taylor's theorem about the middle one of the sorted times."""
        anchor = float(times[len(times) // 2])
        for bits in _PRECISIONS:
            with precision(bits):
                accuracy = min(max(form_ball(self._form, arb(anchor)).rel_accuracy_bits(), 0), bits)
            if accuracy > _BITS_AT_AN_ANCHOR:
                break
        # The bound on the remainder does not see the terms cancel, so each lost bit takes a higher order.
        order = min(_TAYLOR_TERMS * (1 + (bits - accuracy) // _BITS_WON_BY_MORE_TERMS), _MOST_TAYLOR_TERMS)
        with precision(bits):
            coefficients = self._series(arb(anchor), order)
            # Lagrange's remainder has the last coefficient at some time within the range.
            span = arb(math.nextafter(times[0], 0)).union(arb(math.nextafter(times[-1], math.inf)))
            coefficients[-1] = self._series(span, order)[-1]
            rounded = [*map(Extended.of, coefficients)]
        return horner(rounded, t - Extended.exactly(anchor))

    def _series(self, t: arb, order: int) -> list[arb]:
        """Returns the Taylor coefficients at t."""
        terms, key = real_terms(self._form.modes), (ctx.prec, order)
        if key not in self._exponential_series:
            self._exponential_series[key] = [_exponential_series(rate, order) for rate, _ in terms]
        shift, series = acb_poly([t, 1]), acb_poly()
        for (rate, factor), exponential in zip(terms, self._exponential_series[key], strict=True):
            series += acb_poly(factor)(shift) * (rate * t).exp() * exponential
        return [series[n].real for n in range(order + 1)]


def _exponential_series(rate: acb, order: int) -> acb_poly:
    coefficients = [acb(1)]
    for n in range(1, order + 1):
        coefficients.append(coefficients[-1] * rate / n)
    return acb_poly(coefficients)
