"""Exact scalars and closed forms as Arb balls, each of which holds the true value.

Everything here works at the precision of the enclosing `precision` block. A ball may come out wide, or not finite:
the caller then raises the precision.
"""

import os
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from types import MappingProxyType

from flint import acb, acb_poly, arb, ctx

from eme._numbers.polynomials import horner
from eme._numbers.roots import Roots
from eme_backends.certified import precision as precision
from eme_backends.errors import UndefinedError
from eme_backends.forms import ClosedForm, Coefficients, Mode
from eme_backends.scalars import Evaluator, Exact

Term = tuple[acb, list[acb]]
"""A rate r and the coefficients, from the constant up, of the polynomial in t that multiplies exp(r t)."""

_NO_VALUES: Mapping[str, arb] = MappingProxyType({})

# The lock of `precision` guards this cache. Its key is the identity of the mode, because hashing the mode's long
# fractions costs more than evaluating it.
_known_terms: dict[int, dict[int, list[Term]]] = {}


def ball(value: Exact, values: Mapping[str, arb] = _NO_VALUES) -> arb:
    """Returns a scalar whose symbols have the given values. Where it is not real, the ball is not finite."""
    return _rational(value) if type(value) is Fraction else _evaluator(values, apply)(value)


def real_ball(value: Exact, values: Mapping[str, arb] = _NO_VALUES) -> arb:
    """Works like `ball`, but raises `UndefinedError` where the value is certainly not real."""
    return _evaluator(values, _apply_in_domain)(value)


def _evaluator(values: Mapping[str, arb], function: Callable[[str, arb], arb]) -> Evaluator[arb]:
    return Evaluator(_rational, lambda name: arb.pi() if name == "pi" else values[name], function)


def _rational(number: Fraction) -> arb:
    above, below = number.as_integer_ratio()
    return arb(above) if below == 1 else arb(above) / below


def as_fraction(point: arb) -> Fraction:
    """The ball has no radius, as the middle or an end of another has none."""
    mantissa, exponent = point.man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def apply(function: str, argument: arb) -> arb:
    if function == "step":
        return arb(1) if argument >= 0 else arb(0) if argument < 0 else arb(0).union(arb(1))
    result: arb = getattr(argument, function)()
    return result


def _apply_in_domain(function: str, argument: arb) -> arb:
    if function == "sqrt" and argument < 0:
        raise UndefinedError("the square root of a negative number")
    if function == "log" and argument <= 0:
        raise UndefinedError("the logarithm of a number that is not positive")
    return apply(function, argument)


def mode_terms(mode: Mode) -> list[Term]:
    """Returns the term of each root of a mode without symbols. A real root has an imaginary part of exactly 0."""
    if id(mode) not in _known_terms:
        _known_terms[id(mode)] = {}
        weakref.finalize(mode, _known_terms.pop, id(mode), None)
    known, bits = _known_terms[id(mode)], _rounded_up(ctx.prec)
    if bits not in known:
        with precision(bits):
            known[bits] = _terms(mode)
    return known[bits]


def _rounded_up(bits: int) -> int:
    """Allows four precisions to each doubling, so that nearby requests share their work."""
    step = max(64, 1 << max(bits.bit_length() - 3, 0))
    return -(-bits // step) * step


def _terms(mode: Mode) -> list[Term]:
    if mode.degree == 1:
        return [(acb(ball(mode.centre)), [acb(ball(c)) for (c,) in mode.weights])]
    roots = _roots_of(mode.polynomial)
    # A weight cancels at a root about as badly as the polynomial itself does.
    with precision(ctx.prec + roots.lost_bits):
        slope, weights = _polynomial(mode.polynomial).derivative(), [_polynomial(w) for w in mode.weights]
        terms = [(root, _divided([w(root) for w in weights], slope(root))) for root in roots.upper_half()]
    terms = [(+root, [+c for c in coefficients]) for root, coefficients in terms]
    return terms + [(r.conjugate(), [c.conjugate() for c in cs]) for r, cs in terms if not r.imag.is_zero()]


def _divided(numbers: Sequence[acb], divisor: acb) -> list[acb]:
    return [number / divisor for number in numbers]


def _polynomial(coefficients: Coefficients) -> acb_poly:
    return acb_poly([ball(c) for c in coefficients])


@lru_cache(maxsize=256)
def _roots_of(polynomial: Coefficients) -> Roots:
    return Roots(lambda: _polynomial(polynomial))


def real_terms(modes: Iterable[Mode]) -> list[Term]:
    """Returns terms whose real parts add up to the modes: of a conjugate pair, only one, doubled."""
    return [
        (rate, coefficients if rate.imag.is_zero() else [2 * c for c in coefficients])
        for mode in modes
        for rate, coefficients in mode_terms(mode)
        if rate.imag.mid() >= 0
    ]


def form_ball(form: ClosedForm, t: arb) -> arb:
    """Returns a closed form without symbols, at the time t."""
    return modes_ball(form.modes, t)


def modes_ball(modes: Iterable[Mode], t: arb) -> arb:
    return sum(((horner(factor, t) * (rate * t).exp()).real for rate, factor in real_terms(modes)), arb(0))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_roots_of.cache_clear)  # a thread that is gone may have left its work half done
