"""What a system of equations takes for granted, as data.

For dR = 1/R dt + dW the generator maps 1/R to 0, so E[1/R] seems to be constant. That took two things for granted: R
stays above 0, which is true, and 1/R obeys Dynkin's formula, which is false. Whatever closes or reduces a system only
records such things. `eme._exact.discharge` alone decides them, against the model as it was written.

An obligation speaks of the user's states and parameters. Those of two systems are joined by adding the tuples.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from eme._formulas.conditions import Condition
from eme._reasons.reason import Reason
from eme_backends.scalars import Exact


class Obligation:
    """The base of every kind of obligation."""


Obligations = tuple[Obligation, ...]
Kind = TypeVar("Kind", bound=Obligation)


def of_kind(kind: type[Kind], obligations: Iterable[Obligation]) -> list[Kind]:
    return [obligation for obligation in obligations if isinstance(obligation, kind)]


@dataclass(frozen=True)
class Integrable(Obligation):
    """These functions of the states have finite means that obey their equations, which hold no other function."""

    functions: tuple[Exact, ...]


@dataclass(frozen=True)
class AllMoments(Obligation):
    """The states and these functions of them have every moment. Equations that do not close need that."""

    functions: tuple[Exact, ...] = ()


@dataclass(frozen=True)
class OnChain(Obligation):
    """These states were found to take finitely many values, and the unknowns are the probabilities of those.

    Every function of them is then bounded, so it is left to show that their process is well defined.
    """

    states: frozenset[str]


@dataclass(frozen=True)
class Keeps(Obligation):
    """The states meet this condition at all times, as x > 0 where sqrt(x^2) was taken for x."""

    condition: Condition


@dataclass(frozen=True)
class Premise(Obligation):
    """The answer is wrong unless the parameters meet this condition, as lam > 1 for the mean of exp(J)."""

    condition: Condition


@dataclass(frozen=True)
class Affine(Obligation):
    """The solution of some Riccati equations was taken for a mean. It exists where the provisos hold."""

    provisos: tuple[Condition, ...]


@dataclass(frozen=True)
class StationaryLaw(Obligation):
    """The limits of some moments were taken for those of the start. It binds only an answer that reads that start."""

    premises: tuple[Condition, ...]
    """What the limits need."""
    provisos: tuple[Condition | Reason, ...] | None
    """What else is needed to show that a stationary law has these moments. It is None if that is not shown."""
