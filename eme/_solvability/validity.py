"""Whether the moments are known to exist and to obey their equations, and why. `rules` finds that out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

from eme._formulas.conditions import Condition
from eme._reasons.reason import Reason
from eme._reasons.validity import Need, Proof
from eme._solvability.domains.provisos import Proviso
from eme_backends.scalars import Exact, Symbolic, substitute, symbols


@dataclass(frozen=True)
class Validity:
    is_proved: bool
    argument: Reason
    """Why it is proved, or what stands in the way."""
    provisos: tuple[Proviso, ...] = ()
    parameter_ranges: tuple[Condition, ...] = ()
    """What the symbols in laws and correlations must meet for there to be a model at all."""

    @classmethod
    def of_all(cls, parts: Sequence[Validity]) -> Validity:
        """Returns the first part that is in doubt, or else the proofs of all the parts as one."""
        if doubted := [part for part in parts if not part.is_proved]:
            return doubted[0]
        arguments = list(dict.fromkeys(part.argument for part in parts)) or [Proof.NOT_RANDOM()]
        argument = reduce(lambda first, second: Proof.BOTH(first=first, second=second), arguments)
        ranges = tuple(dict.fromkeys(need for part in parts for need in part.parameter_ranges))
        return cls(True, argument, (), ranges).given(proviso for part in parts for proviso in part.provisos)

    def given(self, provisos: Iterable[Proviso]) -> Validity:
        return replace(self, provisos=tuple(dict.fromkeys([*self.provisos, *provisos])))

    @property
    def conditions(self) -> list[Condition]:
        """Returns the provisos that are inequalities."""
        return [proviso for proviso in self.provisos if isinstance(proviso, Condition)]

    def needs_whole(self, name: str) -> bool:
        """Tells whether the proof holds only where this parameter is a whole number."""
        return Need.WHOLE(name=name) in self.provisos

    def argument_symbols(self) -> set[str]:
        """Returns the symbols in the functions and the bounds that the argument names."""
        parts = (part.value if isinstance(part, Condition) else part for part in self.argument.walk())
        return symbols(*(part for part in parts if isinstance(part, Symbolic)))

    @property
    def word(self) -> str:
        return "proved" if self.is_proved else "assumed"

    @property
    def proviso_text(self) -> str:
        needs = [*self.provisos, *self.parameter_ranges]
        implied = [
            replace(need, relation=">=") for need in needs if isinstance(need, Condition) and need.relation == ">"
        ]
        listed = ", ".join(dict.fromkeys(str(need) for need in needs if need not in implied))
        return f"given {listed}" if listed and self.is_proved else ""

    def __str__(self) -> str:
        return f"{self.argument}, {self.proviso_text}" if self.proviso_text else str(self.argument)


def substituted(reason: Reason, values: Mapping[str, Exact]) -> Reason:
    """Returns the reason with these values in every scalar and condition that it names."""

    def changed(detail: object) -> object:
        if isinstance(detail, tuple):
            return tuple(map(changed, detail))
        if isinstance(detail, Reason):
            return substituted(detail, values)
        if isinstance(detail, Condition):
            return detail.substituted(values)
        return substitute(detail, values) if isinstance(detail, Symbolic) else detail

    return reason.code(**{name: changed(detail) for name, detail in reason.details})
