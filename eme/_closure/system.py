"""A finite set of functions that the generator maps into their own span."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from eme._closure.obligations import Integrable, Obligations, OnChain
from eme._errors import MethodError
from eme_backends.errors import LimitError
from eme_backends.forms import Row
from eme_backends.graph import reachable
from eme_backends.scalars import Exact, Symbolic

DEFAULT_MAX_SIZE = 20_000
"""For a closed form."""
MAX_SIZE_FOR_VALUES = 1_000_000


class ClosureTooLargeError(LimitError, MethodError):
    """The closure had not ended when it reached a limit."""


@dataclass(frozen=True, eq=False)
class Functions(Sequence[Exact]):
    """The indicators of a chain's points, each made only when it is asked for."""

    keys: Sequence[Any]
    make: Callable[[Any], Exact]

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, index: Any) -> Any:
        return list(map(self.make, self.keys[index])) if isinstance(index, slice) else self.make(self.keys[index])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)


@dataclass(frozen=True)
class ClosedSystem:
    """m' = A m for m = E[functions]. A constant term is the function 1, with an empty row."""

    functions: Sequence[Exact]
    rows: Sequence[Row]
    start: Sequence[Exact]
    outputs: Sequence[Row]
    """Each observable as a combination of the functions."""
    assumed: Mapping[int, Obligations] = field(default_factory=dict)
    """What an output took for granted, besides that its unknowns obey their equations."""
    chains: tuple[tuple[range, frozenset[str]], ...] = ()
    """The unknowns that are the probabilities of a finite chain, and the states of that chain."""

    def obligations(self, outputs: Iterable[int] | None = None) -> Obligations:
        """Returns all that these outputs take for granted, or all outputs if none are named."""
        outputs = list(range(len(self.outputs)) if outputs is None else outputs)
        assumed = dict.fromkeys(obligation for output in outputs for obligation in self.assumed.get(output, ()))
        chains = [
            (places, states)
            for places, states in self.chains
            if any(index in places for output in outputs for index in self.outputs[output])
        ]
        # A chain may have a million points, so its equations are not followed.
        roots = (index for output in outputs for index in self.outputs[output])
        unknowns = reachable([i for i in roots if not any(i in places for places, _ in chains)], self.rows.__getitem__)
        integrable = Integrable(tuple(self.functions[index] for index in unknowns))
        return *assumed, integrable, *(OnChain(states) for _, states in chains)

    def needed_by(self, outputs: Iterable[int]) -> list[int]:
        return reachable((index for output in outputs for index in self.outputs[output]), self.rows.__getitem__)

    def size(self, outputs: Iterable[int]) -> int:
        """Returns how many functions other than 1 these observables need."""
        needed = self.needed_by(outputs)
        return len(needed) if self.is_chain else sum(isinstance(self.functions[index], Symbolic) for index in needed)

    @property
    def is_chain(self) -> bool:
        return isinstance(self.functions, Functions)


def joined(parts: Sequence[tuple[Sequence[int], ClosedSystem]]) -> ClosedSystem:
    """Systems side by side. Each comes with the places of its outputs among all of them."""
    functions: list[Exact] = []
    rows: list[Row] = []
    outputs: dict[int, Row] = {}
    assumed: dict[int, Obligations] = {}
    chains: list[tuple[range, frozenset[str]]] = []
    for places, part in parts:
        offset = len(functions)
        shifted = [{offset + j: c for j, c in row.items()} for row in (*part.rows, *part.outputs)]
        rows += shifted[: len(part.rows)]
        outputs.update(zip(places, shifted[len(part.rows) :], strict=True))
        assumed.update((places[output], own) for output, own in part.assumed.items())
        chains += ((range(offset + own.start, offset + own.stop), states) for own, states in part.chains)
        functions += part.functions
    start = [value for _, part in parts for value in part.start]
    return ClosedSystem(functions, rows, start, [outputs[place] for place in sorted(outputs)], assumed, tuple(chains))
