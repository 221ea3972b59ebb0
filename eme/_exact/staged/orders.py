"""The orders in which the times of a question can fall.

With a dose at 1, x(t) has two: t before the dose, and t at or after it. The times are inserted one by one, by
bisection, and a comparison that the facts do not decide splits the case in two.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import Literal, NamedTuple

from eme._formulas.conditions import Condition
from eme._formulas.time_function import TIME
from eme._model.dynamics import Event
from eme._model.switches import LinearSwitch
from eme._reasons.exact import Refusal
from eme_backends.errors import LimitError
from eme_backends.progress import report
from eme_backends.scalars import ZERO, Exact, differentiate, symbol, symbols

_MOST_CASES, _MOST_SYMBOLIC_CASES = 5000, 60


class Breakpoint(NamedTuple):
    """A time at which one stage ends and the next begins."""

    time: Exact
    kind: Literal["start", "switch", "event", "reading"]
    event: Event | None = None


@dataclass(frozen=True)
class Order:
    """One order of some breakpoints, and the values of t and the parameters for which they have it."""

    numbers: tuple[int, ...]
    """The number of each breakpoint, earliest first."""
    facts: tuple[Condition, ...] = ()
    """Where it holds."""
    tests: tuple[Condition, ...] = ()
    """Those of the facts that tell it from the orders that are listed after it."""

    @property
    def is_late(self) -> bool:
        """Tells whether it can hold for all large t."""
        return all(Condition(differentiate(fact.value, "t"), ">=").holds() is not False for fact in self.facts)

    @cached_property
    def span(self) -> tuple[Exact, bool, Exact | None] | None:
        """Returns the first t, whether that is included, and the last t; or None unless the facts say just that."""
        bounds: dict[bool, tuple[Exact, bool]] = {}
        for fact in self.facts:
            if not isinstance(slope := differentiate(fact.value, "t"), Fraction) or not slope or (slope > 0) in bounds:
                return None
            bounds[slope > 0] = symbol("t") - fact.value / slope, fact.relation == ">="
        return *bounds.get(True, (ZERO, True)), bounds[False][0] if False in bounds else None


class TooManyOrdersError(LimitError):
    """The times could fall in too many orders."""


def require_few_times(fixed: Iterable[Exact], readings: Iterable[Exact]) -> None:
    """Refuses at once where a time that moves with t has too many fixed ones to pass."""
    count = len({time for time in fixed if isinstance(time, Fraction) and time > 0})
    if count >= _MOST_CASES and TIME in readings:
        raise TooManyOrdersError(Refusal.TOO_MANY_PIECES(count=count + 1, most=_MOST_CASES))


def orders(points: Sequence[Breakpoint], known: Sequence[Condition]) -> list[Order]:
    """Returns the possible orders, for earlier t first. Of two breakpoints at one time, the one given first leads."""
    most = _MOST_SYMBOLIC_CASES if symbols(*(point.time for point in points)) - {"t"} else _MOST_CASES
    require_few_times(
        (point.time for point in points if point.kind != "reading"), [p.time for p in points if p.kind == "reading"]
    )
    found = [Order(())]
    for number in range(len(points)):
        report("ordering the times", number, len(points))
        cases = (case for order in found for case in _inserted(points, number, order, range(number), known))
        if len(found := list(islice(cases, most + 1))) > most:
            raise TooManyOrdersError(Refusal.TOO_MANY_ORDERS(most=most))
    return [Order(order.numbers, fewest(order.facts, known), fewest(order.tests, known)) for order in found]


def _inserted(
    points: Sequence[Breakpoint], number: int, order: Order, places: range, known: Sequence[Condition]
) -> Iterator[Order]:
    """Yields the orders in which a further breakpoint comes somewhere among those at these places."""
    facts = [*known, *order.facts]
    while places:
        middle = places[len(places) // 2]
        earlier, later = range(places.start, middle), range(middle + 1, places.stop)
        other = points[order.numbers[middle]]
        gap = points[number].time - other.time
        # A tie matters only where the other breakpoint changes something at once.
        is_tie_harmless = other.kind == "reading"
        if implies(facts, Condition(gap, ">=")):
            places = later
        elif implies(facts, Condition(-gap, ">=" if is_tie_harmless else ">")):
            places = earlier
        else:
            sides = [(Condition.of(-gap, ">"), earlier), (Condition.of(gap, ">="), later)]
            if Condition(differentiate(gap, "t"), ">=").holds(facts) is False:
                sides.reverse()
            for position, (fact, side) in enumerate(sides):
                tests = order.tests if position else _with_fact(order.tests, fact)
                narrowed = Order(order.numbers, _with_fact(order.facts, fact), tests)
                yield from _inserted(points, number, narrowed, side, known)
            return
    numbers = (*order.numbers[: places.start], number, *order.numbers[places.start :])
    yield Order(numbers, order.facts, order.tests)


def _with_fact(facts: Sequence[Condition], fact: Condition) -> tuple[Condition, ...]:
    """Adds a fact. A bound on t takes the place of a weaker one, so that a long bisection keeps just two."""
    bound = _Bound.of(fact)
    return (*(old for old in facts if not (bound and (other := _Bound.of(old)) and bound.implies(other))), fact)


class _Bound(NamedTuple):
    """A condition that compares t with a number: side * t is at least the limit, or above it."""

    side: int
    limit: Fraction
    is_strict: bool

    @classmethod
    def of(cls, condition: Condition) -> "_Bound | None":
        line = LinearSwitch.of("step", condition.value)
        if line is None or condition.relation == "!=":
            return None
        return cls(1 if line.slope > 0 else -1, -line.offset / abs(line.slope), condition.relation == ">")

    def implies(self, other: "_Bound") -> bool:
        return self.side == other.side and (self.limit, self.is_strict) >= (other.limit, other.is_strict)


def implies(facts: Sequence[Condition], condition: Condition) -> bool:
    """Tells whether a condition with the relation > or >= is seen to follow from the facts."""
    if isinstance(value := condition.value, Fraction):
        return value > 0 or (value == 0 and condition.relation == ">=")
    if wanted := _Bound.of(condition):
        bounds = [_Bound.of(fact) for fact in facts if "t" in symbols(fact.value)]
        if all(bounds):
            return any(bound.implies(wanted) for bound in bounds if bound)
    return bool(condition.holds(facts))


def fewest(facts: Sequence[Condition], known: Sequence[Condition]) -> tuple[Condition, ...]:
    """Returns the facts without those that follow from the others and from what is known."""
    kept = list(dict.fromkeys(facts))
    for fact in list(kept):
        if fact.relation != "!=" and implies([*known, *(other for other in kept if other is not fact)], fact):
            kept = [other for other in kept if other is not fact]
    return tuple(kept)


def sides_with_t_first(condition: Condition) -> tuple[Exact, str, Exact]:
    """Returns the two sides and the relation of a condition, as in t < T."""
    left, relation, right = condition.sides()
    if "t" in symbols(right) or ("t" not in symbols(left) and relation.startswith(">") and symbols(right)):
        return right, relation.translate(str.maketrans("<>", "><")), left
    return left, relation, right
