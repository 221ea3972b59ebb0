"""What a model leaves open. It stands in the way of those answers only that depend on it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from eme._errors import Place
from eme._sbml.extras import Refusal
from eme_backends.errors import EmeError


@dataclass(frozen=True)
class Caveats:
    unsupported: Mapping[str, EmeError] = field(default_factory=dict)
    """The error of each part that is not supported stands under the symbol that takes its place."""
    net_rates: Mapping[str, Refusal] = field(default_factory=dict)
    """These are the states that a reaction changes of which only the mean effect is known."""
    split: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """These are the reversible reactions that were read as two, each with the states that it changes."""
    reset: Mapping[str, Place] = field(default_factory=dict)
    """These are the states that an event on the state assigns, as a part of the jumps."""
    moles: Mapping[str, Fraction] = field(default_factory=dict)
    """While no size is given, these species are counted in moles. Each has the molecules in its unit."""
    fractional: Mapping[str, str] = field(default_factory=dict)
    """These are the species whose amount is no whole number of molecules, each with the evidence."""
    rounded: Mapping[str, str] = field(default_factory=dict)
    """These are the species whose start was moved to a whole number of molecules, each with a remark."""

    @property
    def unknown_noise(self) -> dict[str, str]:
        """Returns the states of whose jumps only the mean effect is known, each with the reason."""
        return {state: refusal.cause for state, refusal in self.net_rates.items()} | dict(self.fractional)

    @property
    def remarks(self) -> tuple[str, ...]:
        """Returns the notes for a person who checks how the model was read."""
        return (
            *(f"{name} stands for: {error}" for name, error in self.unsupported.items()),
            *(f"{place}: only the net rate is known" for _, place in dict.fromkeys(self.net_rates.values())),
            *(f"the reversible reaction {name} is read as a forward and a backward one" for name in self.split),
            *self.rounded.values(),
            *(f"{evidence}, so its noise needs --molecules" for evidence in sorted(self.fractional.values())[:1]),
        )
