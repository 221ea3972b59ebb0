"""What each method of bounding gives, and the best that all of them have given for each mean."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TypeVar

from eme._errors import InputError
from eme._numbers.intervals import Interval, evaluated
from eme._reasons.reason import Reason
from eme_backends.errors import UndefinedError
from eme_backends.scalars import Exact, symbols

T = TypeVar("T")
Key = tuple[str, Exact | None]
"""The name of a mean, and its time. None is the long run."""

EXACT, SQUARES = "exact", "sums of squares"

_LATE = Fraction(1000)
"""What holds at all times from here on holds in the long run."""
_NEGLIGIBLE = 30
"""A part of a width is negligible if it is this many times smaller than another."""


@dataclass(frozen=True)
class Enclosure:
    """The interval holds an expectation, if what the `doubts` name is no obstacle."""

    interval: Interval = field(default_factory=Interval)
    methods: tuple[str, ...] = ()
    doubts: tuple[Reason, ...] = ()
    is_final: bool = False
    """Whether it is the exact value, or the knowledge that there is none."""

    @classmethod
    def by(cls, method: str, interval: Interval, doubt: Reason | None = None) -> Enclosure:
        return cls(interval, (method,), (doubt,) if doubt else ())

    @property
    def is_informative(self) -> bool:
        return self.is_final or self.interval != Interval()

    def is_enough(self, digits: int) -> bool:
        return self.is_final or self.interval.has_digits(digits)

    def tightened(self, other: Enclosure) -> Enclosure:
        """It names the methods that its two ends come from."""
        both = self.interval & other.interval
        if both.low > both.high and (doubts := _joined(self.doubts, other.doubts)):
            raise InputError(
                f"two bounds contradict each other, so what they assume fails: {'; '.join(map(str, doubts))}"
            )
        if both.low > both.high:
            raise AssertionError(f"two proofs contradict each other: {self}, {other}")
        if both in (self.interval, other.interval):
            return self if both == self.interval and self.methods else other
        return Enclosure(both, _joined(self.methods, other.methods), _joined(self.doubts, other.doubts))


NO_VALUE = Enclosure(Interval(), (f"{EXACT}: it has no value",), is_final=True)


class Enclosures:
    """Encloses queries by their single means: E[x] in [1, 2] and E[x^2] in [5, 6] put Var[x] in [1, 5]."""

    def __init__(self, bits: int) -> None:
        self._bits = bits
        self._known: dict[tuple[Key, bool], Enclosure] = {}
        """What is proved is kept apart from what is assumed."""

    def add(self, found: Mapping[Key, Enclosure]) -> None:
        for key, enclosure in found.items():
            place = key, not enclosure.doubts
            self._known[place] = self._known.get(place, Enclosure()).tightened(enclosure)

    def of(self, expression: Exact, at: Exact | None) -> Enclosure:
        parts = self._parts(expression, at)
        given = {name: part.interval for name, part in parts.items()}
        methods, doubts = _joined(*(p.methods for p in parts.values())), _joined(*(p.doubts for p in parts.values()))
        try:
            return Enclosure(self._value(expression, at, given), methods, doubts)
        except UndefinedError:
            return replace(NO_VALUE, doubts=doubts)

    def loose_means(self, expression: Exact, at: Exact | None) -> set[Key]:
        """Returns the means that make up most of its width. Effort on the others would be wasted."""
        given = {name: part.interval for name, part in self._parts(expression, at).items()}
        if unbounded := {(name, at) for name, interval in given.items() if interval.size == math.inf}:
            return unbounded
        middles = {name: Interval(middle := (i.low + i.high) / 2, middle) for name, i in given.items()}
        try:
            widths = {name: self._value(expression, at, middles | {name: own}).width for name, own in given.items()}
        except UndefinedError:
            return {(name, at) for name in given}
        return {(name, at) for name, width in widths.items() if width * _NEGLIGIBLE >= max(widths.values())}

    def _parts(self, expression: Exact, at: Exact | None) -> dict[str, Enclosure]:
        """What is only assumed serves where nothing finite is proved."""
        parts = {}
        for name in symbols(expression) - {"t"}:
            proved = self._known.get(((name, at), True), Enclosure())
            parts[name] = proved if proved.interval.size < math.inf else self._known.get(((name, at), False), proved)
        return parts

    def _value(self, expression: Exact, at: Exact | None, given: Mapping[str, Interval]) -> Interval:
        now = Interval(_LATE) if at is None else Interval.of(at, self._bits)
        return evaluated(expression, {**given, "t": now}, self._bits)


def _joined(*lists: Iterable[T]) -> tuple[T, ...]:
    return tuple(sorted({item for items in lists for item in items}, key=str))
