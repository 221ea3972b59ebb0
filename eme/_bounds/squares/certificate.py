"""What the search hands to the checker: plain data, none of which is trusted. docs/certificates.md has the theorems."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import arb, fmpq

from eme_backends.forms import Exponents

Terms = Mapping[Exponents, fmpq]
"""A polynomial in the region's coordinates."""


@dataclass(frozen=True)
class CertifiedRegion:
    """Where no face is negative. Each state is origin + direction * u, and the u are the coordinates."""

    origins: tuple[Fraction, ...]
    directions: tuple[int, ...]
    faces: tuple[Terms, ...]


@dataclass(frozen=True)
class Lyapunov:
    """The function base^power, which keeps the moments finite."""

    base: Terms
    power: int


@dataclass(frozen=True)
class Squares:
    """The product of these faces with mᵀ gram m, for the vector m of the monomials."""

    faces: tuple[int, ...]
    monomials: Sequence[Exponents]
    gram: Sequence[Sequence[arb]]


@dataclass(frozen=True)
class Segment:
    """v over a share of the time, by its Bernstein coefficients."""

    share: Fraction
    controls: Sequence[Terms]


@dataclass(frozen=True)
class Barrier:
    """Claims that L w <= decay * (level - w), for w = v at time 0."""

    level: Fraction
    decay: Fraction


@dataclass(frozen=True)
class Stationary:
    """Claims that f + L v <= level."""

    lyapunov: Lyapunov
    v: Terms
    level: Fraction
    proofs: Sequence[Sequence[Squares]]
    bits: int


@dataclass(frozen=True)
class Transient:
    """Claims that v falls on average as time goes on, from `first` through the pieces to f."""

    lyapunov: Lyapunov
    first: Terms
    pieces: Sequence[Segment]
    barrier: Barrier | None
    proofs: Sequence[Sequence[Squares]]
    """For each piece, one for the step into it and one for each control; then for the step to f, and the barrier."""
    bits: int


class RejectedError(Exception):
    """A certificate proves nothing. The message says which check failed."""
