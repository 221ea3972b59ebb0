"""The number of molecules in one unit of amount, and the starts that are no whole number of them."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from eme._errors import InputError, Place
from eme._language.syntax import start_name
from eme._language.values import expression_of
from eme._model.dynamics import Dynamics, Jump
from eme._model.scope import Scope
from eme_backends.printing import text
from eme_backends.scalars import Exact, symbols

_SLIP = Fraction(1, 10**12)
"""This is how far, relatively, a tool's floating point may have moved a whole number."""
_ROUNDING = Fraction(1, 100)
"""This is how far a start may be moved to fit a size that was given."""


def molecules_of(value: object) -> Fraction:
    place = Place("molecules")
    number = Scope([])(expression_of(value, place.source))
    if not isinstance(number, Fraction) or number <= 0:
        raise InputError("give a positive number, that of the molecules in one unit of amount", place)
    return number


def scaled(dynamics: Dynamics, molecules: Fraction) -> Dynamics:
    """Makes each reaction fire so many times as often, and change so many times less. The rate equations stay."""

    def smaller(jump: Jump) -> Jump:
        return replace(jump, rate=jump.rate * molecules, sizes={x: size / molecules for x, size in jump.sizes.items()})

    return replace(dynamics, jumps=tuple(smaller(jump) if jump.species else jump for jump in dynamics.jumps))


def is_fractional(count: Exact) -> bool:
    return count.denominator > 1 if isinstance(count, Fraction) else not symbols(count)


def rounded_starts(scope: Scope, molecules: Fraction | None) -> Iterator[tuple[str, Fraction]]:
    """Yields the species that start close to a whole number of molecules, each with that amount."""
    size, tolerance = (Fraction(1), _SLIP) if molecules is None else (molecules, _ROUNDING)
    for species in filter(scope.species.__contains__, scope.states):
        start = scope.values.get(start_name(species))
        if isinstance(start, Fraction) and 0 < abs((whole := round(start * size) / size) - start) <= tolerance * start:
            yield species, whole


def decimal(value: Exact) -> str:
    """Returns a number as a message shows it."""
    return f"{float(value):.16g}" if isinstance(value, Fraction) and 1e-300 < abs(value) < 1e300 else text(value)
