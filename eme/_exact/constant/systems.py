"""What is left to do once the equations are closed: linear systems, and expressions in their outputs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from eme._exact.derivatives import chained, output_sensitivity, sensitivity
from eme._exact.rows import Change, mapped, scaled
from eme._formulas.formula import TIME, Leaf
from eme_backends.certified import pruned
from eme_backends.forms import LinearSystem, Solver
from eme_backends.scalars import Exact, differentiate, substitution, symbols

if TYPE_CHECKING:
    from eme._closure.system import ClosedSystem


@dataclass(frozen=True)
class Readout:
    """A system whose outputs, read at the time `at`, are the values of the symbols `names`."""

    system: LinearSystem
    names: tuple[str, ...]
    at: Exact

    @classmethod
    def of(cls, closed: ClosedSystem, names: Iterable[str]) -> Readout:
        return cls(LinearSystem(closed.rows, closed.start, closed.outputs), tuple(names), TIME)

    def differentiated(self, parameter: str, suffix: str) -> Readout:
        """Returns the system with the sensitivities as further unknowns, and as further outputs."""
        system, size = self.system, len(self.system.rows)
        speed = differentiate(self.at, parameter)  # It is 1 for t itself, which is nowhere else in a plan.
        gains = [scaled(row, speed) if speed else {} for row in system.rows]
        outputs = (output_sensitivity(output, parameter, gains) for output in system.outputs)
        rows = [*system.rows, *(sensitivity(row, parameter, size) for row in system.rows)]
        start = [*system.start, *(differentiate(value, parameter) for value in system.start)]
        names = (*self.names, *(name + suffix for name in self.names))
        return Readout(LinearSystem(rows, start, [*system.outputs, *outputs]), names, self.at)

    def part(self, names: set[str]) -> Readout:
        """Returns the system that the outputs among these names need."""
        if names.issuperset(self.names):
            return self
        kept = {name: row for name, row in zip(self.names, self.system.outputs, strict=True) if name in names}
        return Readout(pruned(LinearSystem(self.system.rows, self.system.start, [*kept.values()])), (*kept,), self.at)

    def mapped(self, change: Change) -> Readout:
        rows, outputs = ([mapped(row, change) for row in part] for part in (self.system.rows, self.system.outputs))
        return Readout(LinearSystem(rows, list(map(change, self.system.start)), outputs), self.names, change(self.at))


@dataclass(frozen=True)
class Systems:
    """Expressions in the outputs of some linear systems."""

    expressions: tuple[Exact, ...]
    moments: Readout
    """The system that is read at t."""
    lags: tuple[Readout, ...] = ()

    @property
    def readouts(self) -> tuple[Readout, ...]:
        return self.moments, *self.lags

    def lag_leaves(self, solve: Solver) -> dict[str, Leaf]:
        return {
            name: Leaf(form, readout.at)
            for readout in self.lags
            for name, form in zip(readout.names, solve(readout.system), strict=True)
        }

    def differentiated(self, parameter: str) -> Systems:
        names = {name for readout in self.readouts for name in readout.names}
        suffix = f"'{len(names)}"
        moments, *lags = (readout.differentiated(parameter, suffix) for readout in self.readouts)
        expressions = tuple(chained(value, parameter, names, suffix) for value in self.expressions)
        return Systems(expressions, moments, tuple(lags))

    def substituted(self, values: Mapping[str, Exact]) -> Systems:
        change = substitution(values)
        moments, *lags = (readout.mapped(change) for readout in self.readouts)
        return Systems(tuple(map(change, self.expressions)), moments, tuple(lags))


def is_quick(system: LinearSystem) -> bool:
    """Tells whether the closed form takes a second at most, and has a length that one might still read."""
    size = sum(map(len, system.blocks))
    if has_symbols(system):
        return size <= (24 if system.is_triangular else 10)
    return size <= (300 if system.is_triangular else 100)


def is_slow(system: LinearSystem) -> bool:
    """Tells whether the closed form may take a minute, or fill megabytes."""
    if len(system.rows) <= 60:
        return False
    size = sum(map(len, system.blocks))
    if has_symbols(system):
        return size > (300 if system.is_triangular else 60)
    return size > (5000 if system.is_triangular else 2000) or sum(len(b) for b in system.blocks if len(b) > 3) > 150


def has_symbols(system: LinearSystem) -> bool:
    return not system.is_rational and bool(symbols(*system.entries()))
