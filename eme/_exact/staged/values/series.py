"""One Taylor step of m' = A(t) m, with a proved remainder. A is a sum of g(t) B with few scalar functions g.

Let every g be analytic on the disc of radius R about x, with |A| <= M there. Then m is too, and by Grönwall's
inequality |m(z) - m(x)| <= (exp(M R) - 1) |m(x)|. By Cauchy's estimate, the terms from N on add up to at most that
bound times q^N / (1 - q), for a step of length q R.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from flint import acb, arb, arb_mat, arb_series, ctx

from eme._numbers.balls import ball
from eme_backends.progress import report
from eme_backends.scalars import Evaluator, Exact

RATIOS = (4, 16, 256)
"""The values of 1/q that are tried. Where A grows slowly off the real line, a wide disc needs fewer terms."""

_SHORT = 6


def bound(functions: Sequence[Exact], norms: Sequence[arb], centre: Fraction, radius: Fraction) -> arb:
    """Returns M on a disc. It is not finite unless A is shown to be analytic there."""
    side = arb(0, ball(radius).upper())
    values = _evaluator(acb, acb(ball(centre) + side, side), _analytic)
    return sum((abs(values(f)).upper() * norm for f, norm in zip(functions, norms, strict=True)), arb(0))


def truncation(functions: Sequence[Exact], norms: Sequence[arb], centre: Fraction, length: Fraction) -> tuple[int, arb]:
    """Returns how many terms reach the precision, and a bound on the rest for |m(x)| = 1."""
    choices = []
    for ratio in RATIOS:
        exponent = bound(functions, norms, centre, length * ratio) * ball(length * ratio)
        if exponent < 64 * ctx.prec:
            most = exponent.expm1().upper() * 2
            bits = ctx.prec + float((most + arb(2) ** -ctx.prec).log_base(2))
            count = max(1, math.ceil(bits / math.log2(ratio)))
            choices.append((count, most / arb(ratio) ** count))
    return min(choices, key=lambda choice: choice[0], default=(1, arb("nan")))


def terms(
    functions: Sequence[Exact], matrices: Sequence[arb_mat], centre: Fraction, first: arb_mat, count: int
) -> list[arb_mat]:
    """Returns the Taylor coefficients, from (k + 1) m_(k+1) = Σ_g B Σ_j g_j m_(k-j)."""
    coefficients, series = _coefficients(functions, centre, count), [first]
    zero, shape = first * 0, (first.nrows(), first.ncols())
    # With the terms so far as its columns, a long convolution is one product in Arb.
    is_long = max(map(len, coefficients)) > _SHORT
    history = arb_mat(math.prod(shape), count if is_long else 0)
    padded = [[arb(0)] * (count - len(g)) + g[:count][::-1] + [arb(0)] * count for g in coefficients]
    for order in range(1, count):
        if not order % 64:
            report("summing a Taylor series", order, count)
        for place, value in enumerate(series[-1].entries()) if is_long else ():
            history[place, order - 1] = value
        slope = zero
        for matrix, g, backwards in zip(matrices, coefficients, padded, strict=True):
            if len(g) > _SHORT:
                weights = arb_mat(count, 1, backwards[count - order : 2 * count - order])
                slope += matrix * arb_mat(*shape, (history * weights).entries())
            else:
                slope += matrix * sum((m * c for c, m in zip(g, reversed(series), strict=False)), zero)
        series.append(slope / order)
    return series


def _evaluator(kind: Callable[[arb], Any], time: Any, apply: Callable[[str, Any], Any]) -> Evaluator[Any]:
    return Evaluator(lambda c: kind(ball(c)), lambda name: kind(arb.pi()) if name == "pi" else time, apply)


def _analytic(function: str, z: acb) -> acb:
    is_off_the_cut = {"sqrt": z.real > 0, "log": z.real > 0, "atan": abs(z.imag) < 1 or abs(z.real) > 0}
    result: acb = getattr(z, function)() if is_off_the_cut.get(function, True) else acb("nan")
    return result


def _coefficients(functions: Sequence[Exact], centre: Fraction, count: int) -> list[list[arb]]:
    """Returns the Taylor coefficients of each function. Those of a polynomial end."""
    cap, ctx.cap = ctx.cap, max(count, 2)
    try:
        time = arb_series([ball(centre), 1])
        values = _evaluator(lambda c: arb_series([c]), time, lambda function, x: getattr(x, function)())
        return [values(function).coeffs() for function in functions]
    finally:
        ctx.cap = cap
