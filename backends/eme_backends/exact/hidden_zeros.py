"""Notices a zero that the algebra cannot see, such as sin(2 a) - 2 sin(a) cos(a), by its values.

This proves nothing, so it serves only to refuse.
"""

import random
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from eme_backends.exact.calculus import Evaluator, calls
from eme_backends.exact.functions import FUNCTIONS
from eme_backends.exact.symbolic import Call, Exact, ratio
from eme_backends.polynomials.record import numerator_terms

_MOST_STEPS = 6
_DIGITS = 300
_LARGEST_ARGUMENT = 10**30


def some_always_vanishes(values: Collection[Exact]) -> bool:
    """Whether one of the values is zero at each of some seeded points at which all are real."""
    steps = sorted({call for value in values for call in calls(value) if call.function == "step"})
    summands = [[ratio({monomial: c}) for monomial, c in numerator_terms(value).items()] for value in values]
    has_vanished = False
    for number in range(2**_MOST_STEPS if values else 0):
        at = _Point(number, steps[:_MOST_STEPS])
        with suppress(ArithmeticError):
            sums = [list(map(at, terms)) for terms in summands]
            if all(abs(sum(terms)) * 10 ** (_DIGITS - 50) > sum(map(abs, terms)) for terms in sums):
                return False
            has_vanished = True
    return has_vanished


class _Point(Evaluator[Any]):
    """A step or a floor may jump beyond every point, so it has a value of its own: a bit of `number`, or any."""

    def __init__(self, number: int, steps: Sequence[str]) -> None:
        super().__init__(lambda c: _context().mpf(c.numerator) / c.denominator, self._coordinate, _real)
        self._number, self._steps = number, steps

    def _power(self, pair: tuple[str, int]) -> Any:
        name, power = pair
        is_switch = isinstance(name, Call) and FUNCTIONS[name.function].is_switch
        return self._coordinate(name) ** power if is_switch else super()._power(pair)

    def _coordinate(self, name: str) -> Any:
        if name == "pi":
            return +_context().pi
        if name in self._steps:
            return self._number >> self._steps.index(name) & 1
        generator = random.Random(f"{self._number} {name}")
        size = _context().mpf(generator.random()) * 10 ** (generator.randint(-6, 8) if self._number > 15 else 0)
        return -size if self._number % 3 == 2 and generator.random() < 0.5 else size


@cache
def _context() -> Any:
    import mpmath

    context = mpmath.MPContext()
    context.dps = _DIGITS
    return context


def _real(function: str, argument: Any) -> Any:
    if abs(argument) > _LARGEST_ARGUMENT or (FUNCTIONS[function].domain and argument <= 0):
        raise ArithmeticError
    return getattr(_context(), function)(argument)
