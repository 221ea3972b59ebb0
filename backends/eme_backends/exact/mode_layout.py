"""Arranges the modes of a closed form for reading: real, and grouped by exponential.

The roots of r² + 2 r + 5 show as exp(-t) times cos(2 t) and sin(2 t), and those of r² - 2 as two exponentials. Where
the parameters decide which it is, they show as cosh and sinh. From the third degree on, a mode is a sum over its roots.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial

from eme_backends.exact.calculus import Evaluator, symbols
from eme_backends.exact.functions import split_square, sqrt
from eme_backends.exact.imaginary import IMAGINARY_UNIT
from eme_backends.exact.modes import Mode
from eme_backends.exact.symbolic import ONE, Exact
from eme_backends.polynomials.record import numerator_terms
from eme_backends.printing.layout import ScalarLayout
from eme_backends.printing.tree import Apply, Name, Node, Product, Raised, RootSum, Sum, plus, raised, times

_scalar = ScalarLayout().factored


def modes_layout(modes: Iterable[Mode], time: Node) -> Node:
    return plus(term for mode in modes for term in _mode(mode, time))


def _mode(mode: Mode, time: Node) -> Iterable[Node]:
    if mode.degree == 1:
        return [_exponential([c for (c,) in mode.weights], mode.centre, time)]
    if mode.degree == 2:
        return _root_pair(mode, time)
    return [_root_sum(mode, time, lambda root: Apply("exp", times(root, time)))]


def _root_sum(mode: Mode, variable: Node, growth: Callable[[Name], Node]) -> Node:
    taken = symbols(*mode.polynomial, *(c for weight in mode.weights for c in weight))
    root = Name(next(name for n in range(len(taken) + 1) if (name := f"r{n or ''}") not in taken))
    weight = _in_powers([_polynomial(w, root) for w in mode.weights], variable)
    slope = _polynomial([c * n for n, c in enumerate(mode.polynomial)][1:], root)
    return RootSum(root, _polynomial(mode.polynomial, root), times(weight, raised(slope, -1), growth(root)))


def powers_layout(modes: Iterable[Mode], n: Node) -> Node:
    """Arranges the n-th derivative at 0, in which t^k exp(r t) has become n (n - 1) ... (n - k + 1) r^(n - k)."""
    return plus(term for mode in modes for term in _powers(mode, n))


def _powers(mode: Mode, n: Node) -> Iterable[Node]:
    if mode.degree == 1:
        return _powers_of_root(mode.centre, [c for (c,) in mode.weights], n)
    if mode.degree == 2:
        outside, inside = split_square(mode.spread)
        width = outside * (IMAGINARY_UNIT * sqrt(-inside) if _apparent_sign(inside) < 0 else sqrt(inside))
        pairs = list(zip(*mode.split_pair(), strict=True))
        roots = ((mode.centre + d, [(a + b / d) / 2 for a, b in pairs]) for d in (width, -width))
        return [term for root, coefficients in roots for term in _powers_of_root(root, coefficients, n)]
    return [
        times(_falling(n, k), _root_sum(Mode(mode.polynomial, (weight,)), n, partial(Raised, exponent=_less(n, k))))
        for k, weight in enumerate(mode.weights)
        if any(weight)
    ]


def _powers_of_root(root: Exact, coefficients: Sequence[Exact], n: Node) -> Iterable[Node]:
    if not root:
        return [times(_scalar(c * math.factorial(k)), Apply("delta", _less(n, k))) for k, c in enumerate(coefficients)]
    if symbols(root):  # which may be 0, so nothing is divided by it
        powers = (times(_falling(n, k), Raised(_scalar(root), _less(n, k))) for k in range(len(coefficients)))
        return [times(_signed(_scalar(c)), power) for c, power in zip(coefficients, powers, strict=True)]
    factor = _signed(plus(times(_scalar(c / root**k), _falling(n, k)) for k, c in enumerate(coefficients)))
    return [factor if root == 1 else times(factor, Raised(_scalar(root), n))]


def _less(n: Node, k: int) -> Node:
    return plus([n, Product(Fraction(-k))])


def _falling(n: Node, k: int) -> Node:
    return times(*(_less(n, j) for j in range(k)))


def _root_pair(mode: Mode, time: Node) -> Iterable[Node]:
    even, odd = mode.split_pair()
    outside, inside = split_square(mode.spread)
    sign = _apparent_sign(inside)
    width = outside * sqrt(-inside if sign < 0 else inside)
    if sign > 0:
        return [
            _exponential([(a + b / d) / 2 for a, b in zip(even, odd, strict=True)], mode.centre + d, time)
            for d in (width, -width)
        ]
    # Either pair of functions is right for both signs of the spread; only the imaginary unit is at stake.
    functions = ("cos", "sin") if sign < 0 else ("cosh", "sinh")
    angle = times(_scalar(width), time)
    waves = zip((even, [b / width for b in odd]), functions, strict=True)
    body = plus(times(_signed(_polynomial(weights, time)), Apply(function, angle)) for weights, function in waves)
    return [times(_signed(body), *_growth(mode.centre, time))]


def _apparent_sign(value: Exact) -> int:
    """The sign that a value has, or has for positive parameters when that is negative; else 0."""
    if not symbols(value):
        with suppress(ArithmeticError, ValueError):
            number = value if isinstance(value, Fraction) else _as_float(value)
            return 1 if number > 0 else -1
    return -1 if all(c < 0 for c in numerator_terms(value).values()) else 0


def _as_float(value: Exact) -> float:
    def function(name: str, x: float) -> float:
        return float(x >= 0 if name == "step" else getattr(math, name)(x))

    return Evaluator[float](float, lambda _: math.pi, function)(value)


def _exponential(coefficients: Sequence[Exact], rate: Exact, time: Node) -> Node:
    return times(_signed(_polynomial(coefficients, time)), *_growth(rate, time))


def _growth(rate: Exact, time: Node) -> list[Node]:
    return [Apply("exp", times(_signed(_scalar(rate)), time))] if rate else []


def _polynomial(coefficients: Sequence[Exact], variable: Node) -> Node:
    return _in_powers([_scalar(c) for c in coefficients], variable)


def _in_powers(coefficients: Sequence[Node], variable: Node) -> Node:
    return plus(times(c, raised(variable, k)) for k, c in reversed(list(enumerate(coefficients))))


def _signed(node: Node) -> Node:
    """-a - b becomes -(a + b)."""
    if isinstance(node, Sum) and all(term.coefficient < 0 for term in node.terms):
        return times(Product(-ONE), plus([times(Product(-ONE), node)]))
    return node
