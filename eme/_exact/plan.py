"""What is left to do once the equations are closed: linear systems, and expressions in their outputs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from eme._closure.chain import Indicator
from eme._exact.derivatives import chained, output_sensitivity, sensitivity
from eme._exact.rows import Change, mapped, scaled
from eme._formulas.formula import TIME, Leaf
from eme_backends.certified import pruned
from eme_backends.forms import LinearSystem, Solver
from eme_backends.scalars import Exact, differentiate, substitution, symbols

if TYPE_CHECKING:
    from eme._closure.system import ClosedSystem


def has_indicators(*functions: Exact) -> bool:
    """Tells whether these functions are written in the points of a finite chain."""
    return any(isinstance(name, Indicator) for name in symbols(*functions))


@dataclass(frozen=True)
class Source:
    """A system whose outputs, read at the time `at`, are the values of the symbols `names`."""

    system: LinearSystem
    names: tuple[str, ...]
    at: Exact

    @classmethod
    def of(cls, closed: ClosedSystem, names: Iterable[str]) -> Source:
        return cls(LinearSystem(closed.rows, closed.start, closed.outputs), tuple(names), TIME)

    def differentiated(self, parameter: str, suffix: str) -> Source:
        """Returns the system with the sensitivities as further unknowns, and as further outputs."""
        system, size = self.system, len(self.system.rows)
        speed = differentiate(self.at, parameter)  # It is 1 for t itself, which is nowhere else in a plan.
        gains = [scaled(row, speed) if speed else {} for row in system.rows]
        outputs = (output_sensitivity(output, parameter, gains) for output in system.outputs)
        rows = [*system.rows, *(sensitivity(row, parameter, size) for row in system.rows)]
        start = [*system.start, *(differentiate(value, parameter) for value in system.start)]
        names = (*self.names, *(name + suffix for name in self.names))
        return Source(LinearSystem(rows, start, [*system.outputs, *outputs]), names, self.at)

    def part(self, names: set[str]) -> Source:
        """Returns the system that the outputs among these names need."""
        if names.issuperset(self.names):
            return self
        kept = {name: row for name, row in zip(self.names, self.system.outputs, strict=True) if name in names}
        return Source(pruned(LinearSystem(self.system.rows, self.system.start, [*kept.values()])), (*kept,), self.at)

    def mapped(self, change: Change) -> Source:
        rows, outputs = ([mapped(row, change) for row in part] for part in (self.system.rows, self.system.outputs))
        return Source(LinearSystem(rows, list(map(change, self.system.start)), outputs), self.names, change(self.at))


@dataclass(frozen=True)
class Plan:
    """Expressions in the outputs of some linear systems."""

    expressions: tuple[Exact, ...]
    moments: Source
    """The system that is read at t."""
    lags: tuple[Source, ...] = ()

    @property
    def sources(self) -> tuple[Source, ...]:
        return self.moments, *self.lags

    def lag_leaves(self, solve: Solver) -> dict[str, Leaf]:
        return {
            name: Leaf(form, source.at)
            for source in self.lags
            for name, form in zip(source.names, solve(source.system), strict=True)
        }

    def differentiated(self, parameter: str) -> Plan:
        names = {name for source in self.sources for name in source.names}
        suffix = f"'{len(names)}"
        moments, *lags = (source.differentiated(parameter, suffix) for source in self.sources)
        expressions = tuple(chained(value, parameter, names, suffix) for value in self.expressions)
        return Plan(expressions, moments, tuple(lags))

    def substituted(self, values: Mapping[str, Exact]) -> Plan:
        change = substitution(values)
        moments, *lags = (source.mapped(change) for source in self.sources)
        return Plan(tuple(map(change, self.expressions)), moments, tuple(lags))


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
