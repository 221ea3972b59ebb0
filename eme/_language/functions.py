"""The functions and conditions of the language, in terms of the few that scalars know.

A condition is its indicator: x >= 1 is step(x - 1), and abs(x) is x (2 step(x) - 1).
"""

from collections.abc import Callable, Mapping
from fractions import Fraction

from eme._language.arithmetic import Steps
from eme_backends.scalars import PI, Exact


def _sign(a: Steps, x: Exact) -> Exact:
    return a.function("step", x) - a.function("step", -x)


def _abs(a: Steps, x: Exact) -> Exact:
    return a.times(x, 2 * a.function("step", x) - 1)


def _sinh(a: Steps, x: Exact) -> Exact:
    return (a.function("exp", x) - a.function("exp", -x)) / 2


def _cosh(a: Steps, x: Exact) -> Exact:
    return (a.function("exp", x) + a.function("exp", -x)) / 2


def _asin(a: Steps, x: Exact) -> Exact:
    """Returns the arcsine by the half angle, which is defined at both ends."""
    return 2 * a.function("atan", a.over(x, 1 + a.function("sqrt", 1 - a.times(x, x))))


ONE_ARGUMENT: Mapping[str, Callable[[Steps, Exact], Exact]] = {
    "abs": _abs,
    "sign": _sign,
    "floor": lambda a, x: a.function("floor", x),
    "ceil": lambda a, x: -a.function("floor", -x),
    "ln": lambda a, x: a.function("log", x),
    "log2": lambda a, x: a.over(a.function("log", x), a.function("log", Fraction(2))),
    "log10": lambda a, x: a.over(a.function("log", x), a.function("log", Fraction(10))),
    "tan": lambda a, x: a.over(a.function("sin", x), a.function("cos", x)),
    "cot": lambda a, x: a.over(a.function("cos", x), a.function("sin", x)),
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": lambda a, x: 1 - a.over(Fraction(2), a.function("exp", 2 * x) + 1),
    "asin": _asin,
    "acos": lambda a, x: PI / 2 - _asin(a, x),
    "atan": lambda a, x: a.function("atan", x),
    "asinh": lambda a, x: a.function("log", x + a.function("sqrt", a.times(x, x) + 1)),
    "acosh": lambda a, x: a.function("log", x + a.function("sqrt", a.times(x, x) - 1)),
    "atanh": lambda a, x: a.function("log", a.over(1 + x, 1 - x)) / 2,
}

RELATIONS: Mapping[str, Callable[[Steps, Exact, Exact], Exact]] = {
    ">=": lambda a, x, y: a.function("step", x - y),
    "<=": lambda a, x, y: a.function("step", y - x),
    ">": lambda a, x, y: 1 - a.function("step", y - x),
    "<": lambda a, x, y: 1 - a.function("step", x - y),
    "=": lambda a, x, y: a.function("step", x - y) + a.function("step", y - x) - 1,
    "!=": lambda a, x, y: 2 - a.function("step", x - y) - a.function("step", y - x),
}

FOLDS: Mapping[str, Callable[[Steps, Exact, Exact], Exact]] = {
    "max": lambda a, x, y: y + a.times(x - y, a.function("step", x - y)),
    "min": lambda a, x, y: x - a.times(x - y, a.function("step", x - y)),
    "pow": lambda a, x, y: a.power(x, y),
}

ALIASES = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "sgn": "sign"}

CONNECTIVES = ("and", "or", "not")

UNRESERVED = frozenset({*ONE_ARGUMENT, *FOLDS, *ALIASES, "piecewise"})
"""These are functions only where a bracket touches the name, and no state has it."""

YIELDING = frozenset({"asinh", "acosh", "atanh"})
"""These give way to a parameter with a value too: beside `acosh = 2`, stored models mean a product by acosh(1 - x)."""
