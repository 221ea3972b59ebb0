"""A seeded rational point for the symbols of a problem."""

from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from random import Random

from eme._formulas.conditions import Condition
from eme_backends.errors import UndefinedError
from eme_backends.scalars import powers_of, substitute, symbols

Point = dict[str, Fraction]

NO_POINT = "the referees found no values of the parameters at which the answer is real; set some"

_PRIMES = (101, 103, 107, 109, 113, 127, 131, 137, 139, 149)
_ATTEMPTS = 40
_MOVES = 50


def points(names: Collection[str], conditions: Sequence[Condition]) -> Iterator[Point]:
    """Yields points that meet the conditions, found by moving one symbol of a broken condition at a time."""
    random = Random(0)
    every = sorted({*names, *symbols(*(condition.value for condition in conditions))})
    for attempt in range(_ATTEMPTS):
        # Between 0 and 1 is where rates, probabilities and correlations all have a meaning.
        point = {name: _fraction(random) if attempt < 3 else _step(random) for name in every}
        for _ in range(_MOVES):
            broken = [
                condition for condition in conditions if symbols(condition.value) and not _holds(condition, point)
            ]
            if not broken:
                yield {name: point[name] for name in sorted(names)}
                break
            condition = random.choice(broken)
            name = random.choice(sorted(symbols(condition.value)))
            point[name] = _boundary(condition, name, point) + _step(random)


def _fraction(random: Random) -> Fraction:
    below = random.choice(_PRIMES)
    return Fraction(random.randrange(1, below), below)


def _step(random: Random) -> Fraction:
    return _fraction(random) * random.choice((-1, 1)) * Fraction(10) ** round(random.gauss(0, 2))


def _holds(condition: Condition, point: Point) -> bool:
    try:
        return bool(condition.substituted(point).holds())
    except UndefinedError:
        return False


def _boundary(condition: Condition, name: str, point: Point) -> Fraction:
    """Returns where the condition turns if it is linear in the symbol, and else 0."""
    try:
        value = substitute(condition.value, {other: c for other, c in point.items() if other != name})
    except UndefinedError:
        return Fraction(0)
    match powers_of(value, name):
        case [Fraction() as constant, Fraction() as slope]:
            return -constant / slope
    return Fraction(0)
