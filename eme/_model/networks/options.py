"""What decides the meaning of a network, besides its statements."""

from dataclasses import dataclass
from fractions import Fraction

from eme._sbml.extras import Extras
from eme_backends.scalars import Exact


@dataclass(frozen=True)
class NetworkOptions:
    molecules: Fraction | None = None
    """So many molecules make one unit of amount."""
    extras: Extras | None = None
    averaged: frozenset[int] = frozenset()
    """For one question, the jumps at these positions are replaced by their mean effect."""
    horizon: Exact | None = None
    """For one question, no event is scheduled after this time."""
    keeps_starts: bool = False
    """For one question, starts may stay as they are, though they are nearly whole at the given size."""
