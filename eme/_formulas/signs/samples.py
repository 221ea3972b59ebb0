"""Signs that a value is seen to take. They prove nothing, but they spare the search for a proof that cannot exist."""

import math
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from eme._formulas.signs.rules import SIGNS, Inequality
from eme_backends.scalars import Evaluator, Exact, denominator_factors, numerator_terms, symbols

Ends = tuple[Fraction | None, Fraction | None]
"""The least and the greatest value of a variable. None stands for no bound."""

_POINTS = 16
_DISTANCES = (Fraction(3, 2), Fraction(0), Fraction(1, 7), Fraction(23), Fraction(1), Fraction(1, 90), Fraction(700))
_CANCELLATION = 1e-9


def box_of(known: Iterable[Inequality]) -> dict[str, Ends]:
    """Returns the ends that the inequalities of the form a x + b > 0 or >= 0, with rational a and b, give."""
    box: dict[str, Ends] = {}
    for fact in known:
        terms = numerator_terms(fact.value)
        match [monomial for monomial in terms if monomial]:
            case [((name, 1),) as monomial] if fact.relation != "!=" and not denominator_factors(fact.value):
                end = -terms.get((), Fraction(0)) / terms[monomial]
                low, high = box.get(name, (None, None))
                if terms[monomial] > 0:
                    box[name] = end if low is None else max(low, end), high
                else:
                    box[name] = low, end if high is None else min(high, end)
    return box


def sampled_signs(value: Exact, known: Sequence[Inequality]) -> Iterator[int]:
    """Yields the sign of the value at each of a few fixed points that meet what is known."""
    box, names = box_of(known), symbols(value, *(fact.value for fact in known))
    for number in range(_POINTS):
        point = {name: _coordinate(name, number, box.get(name, (None, None))) for name in names}
        evaluate = _evaluator(point)
        try:
            if all(_sign(evaluate(fact.value)) in SIGNS[fact.relation] for fact in known):
                yield _sign(evaluate(value))
        except (ArithmeticError, ValueError):
            continue


def _coordinate(name: str, number: int, ends: Ends) -> Fraction:
    """The first points have all variables alike, which shows the signs of most values. The rest are scattered."""
    choice = number if number < 4 else zlib.crc32(f"{name} {number}".encode()) >> 8
    distance, is_from_above = _DISTANCES[choice // 2 % len(_DISTANCES)], choice % 2
    low, high = ends
    if low is not None and high is not None:
        inward = (high - low) * distance / (1 + distance)
        return high - inward if is_from_above else low + inward
    if low is None and high is None:
        return -distance if is_from_above else distance
    distance = distance / 5 if is_from_above else distance
    return low + distance if low is not None else high - distance  # type: ignore[operator]


def _evaluator(point: Mapping[str, Fraction]) -> Evaluator[Any]:
    """Rational values stay exact. Floats come in with the first function."""
    return Evaluator[Any](lambda c: c, lambda name: point.get(name, math.pi), _apply, _total)


def _apply(function: str, argument: Any) -> Any:
    return Fraction(argument >= 0) if function == "step" else getattr(math, function)(argument)


def _total(values: Iterable[Any]) -> Any:
    terms = list(values)
    result = sum(terms[1:], terms[0])
    if isinstance(result, float) and not abs(result) > _CANCELLATION * sum(map(abs, terms)):
        raise FloatingPointError("rounding may have decided the sign")
    return result


def _sign(number: Any) -> int:
    return int(number > 0) - int(number < 0)
