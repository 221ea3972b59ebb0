"""Exact scalars from closed forms: the value at one time, and the parts of a mode of degree 2."""

from eme._numbers.constants import sign
from eme._numbers.polynomials import horner
from eme_backends.forms import ClosedForm, Mode
from eme_backends.scalars import (
    ZERO,
    Exact,
    cos,
    denominator_factors,
    exp,
    numerator_terms,
    sin,
    split_square,
    sqrt,
    symbols,
    total,
)


def exact_value(form: ClosedForm, at: Exact) -> Exact | None:
    """Returns the form at a time that may be symbolic, in real functions.

    None if that takes the roots of a polynomial above degree 2, or of a quadratic whose spread has no known sign.
    """
    if not at:
        return form.derivatives_at_zero(1)[0]
    values = []
    for mode in form.modes:
        if (value := _mode_value(mode, at)) is None:
            return None
        values.append(value)
    return total(values)


def _mode_value(mode: Mode, at: Exact) -> Exact | None:
    if not any(horner(column, at) for column in zip(*mode.weights, strict=True)):
        return ZERO
    if mode.degree == 1:
        return horner([c for (c,) in mode.weights], at) * exp(mode.centre * at)
    if mode.degree > 2:
        return None
    outside, inside = split_square(mode.spread)
    if not (spread_sign := _known_sign(inside)):
        return None
    width = outside * sqrt(inside * spread_sign)
    even, odd = (horner(coefficients, at) for coefficients in mode.split_pair())
    if spread_sign < 0:
        return (even * cos(width * at) + odd / width * sin(width * at)) * exp(mode.centre * at)
    return total((even + odd / d) / 2 * exp((mode.centre + d) * at) for d in (width, -width))


def _known_sign(value: Exact) -> int | None:
    """Returns the sign of a number, or of a sum of squares."""
    if not symbols(value):
        return sign(value)
    terms = numerator_terms(value)
    if denominator_factors(value) or any(power % 2 for monomial in terms for _, power in monomial):
        return None
    signs = {sign(c) for c in terms.values()}
    return signs.pop() if len(signs) == 1 else None


def real_pair(mode: Mode) -> list[Mode]:
    """Returns a mode with a positive spread as two exponentials, the larger rate first."""
    gap = sqrt(mode.spread)
    return [
        Mode.exponential(
            mode.centre + offset, [(a + b * (mode.centre + offset)) / (2 * offset) for a, b in mode.weights]
        )
        for offset in (gap, -gap)
    ]


def amplitude_squared(mode: Mode, power: int) -> Exact:
    """Returns a^2 + b^2, where the mode holds t^power exp(centre t) (a cos(w t) + b sin(w t))."""
    constant, slope = mode.weights[power]
    return slope**2 - (constant + slope * mode.centre) ** 2 / mode.spread
