"""What an SBML file says beyond the statements of the model language.

Its meaning depends on the values, which `--set` may yet change, so `_model.networks` works it out.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from eme._errors import Place
from eme._language.syntax import Call, Expression

FACTORIAL = "#factorial"
"""This is the one function that the model language lacks."""

AT_START = "#at the start"
"""This is the value of a formula at time 0. It is only ever called around a whole definition."""


def is_at_start(node: Expression) -> bool:
    return isinstance(node, Call) and node.name == AT_START


class Refusal(NamedTuple):
    cause: str
    place: Place


def unsupported_name(index: int) -> str:
    """Returns the symbol that stands for an unsupported part. No user can spell it, so it never gets a value."""
    return f"unsupported#{index + 1}"


class Assignment(NamedTuple):
    state: str
    value: Expression
    volume: Expression | None
    """This is what turns the value into an amount, if it is a concentration."""


@dataclass(frozen=True)
class Trigger:
    """An SBML event. It is triggered when its condition turns from 0 to 1."""

    condition: Expression
    assignments: tuple[Assignment, ...]
    delay: Expression | None
    priority: Expression | None
    held_before_start: bool
    is_persistent: bool
    """This tells whether it still happens if the condition fails again first."""
    reads_at_trigger: bool
    """This tells whether the values are those of the moment it is triggered, rather than of the moment it happens."""
    place: Place


@dataclass(frozen=True)
class Extras:
    species: Mapping[str, Fraction | None]
    """Every species has the molecules in its unit, if that is a multiple of the mole."""
    reversible: frozenset[Place]
    """These are the places of the reactions whose law may be a net rate."""
    triggers: tuple[Trigger, ...]
    unsupported: tuple[Refusal, ...]
    """These stand in the order of their names."""
