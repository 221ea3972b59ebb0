"""Pieces of the time axis, and an account of the work done on them."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from eme._numbers.balls import as_fraction, ball, precision
from eme_backends.scalars import Exact

_APPROXIMATION_BITS = 4096


class Span(NamedTuple):
    """The open interval (low, high), where None is infinity; or one time, if the two are equal."""

    low: Exact
    high: Exact | None

    @property
    def is_point(self) -> bool:
        return self.low == self.high


@dataclass
class Effort:
    spent: int = 0
    """It counts terms expanded at the lowest precision. Counting these, not seconds, makes verdicts repeatable."""
    zeros: list[Exact] = field(default_factory=list)
    """At these times a sign came from exact Taylor terms."""


def approximate(time: Exact) -> Fraction:
    """Returns the time itself if it is rational, else a rational very near it."""
    if isinstance(time, Fraction):
        return time
    with precision(_APPROXIMATION_BITS):
        return as_fraction(ball(time).mid())
