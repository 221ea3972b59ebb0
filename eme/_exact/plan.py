"""What is left to do once the equations are closed: linear systems, and expressions in their outputs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from eme._closure.chain import Indicator
from eme._exact.rows import Change, chained, mapped, scaled, sensitivity, summed
from eme._formulas.formula import TIME, Leaf
from eme_backends.forms import LinearSystem, Solver
from eme_backends.scalars import Exact, differentiate, substitution, symbols

if TYPE_CHECKING:
    from eme._closure.system import ClosedSystem


def has_indicators(*functions: Exact) -> bool:
    """Whether they are written in the points of a finite chain."""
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
        """With the sensitivities as further unknowns. A time that moves adds A m times its speed."""
        system, size = self.system, len(self.system.rows)
        speed = differentiate(self.at, parameter)  # 1 for t itself, which is nowhere else in a plan
        outputs = (
            summed(
                [sensitivity(output, parameter, size), *(scaled(system.rows[i], c * speed) for i, c in output.items())]
            )
            for output in system.outputs
        )
        rows = [*system.rows, *(sensitivity(row, parameter, size) for row in system.rows)]
        start = [*system.start, *(differentiate(value, parameter) for value in system.start)]
        names = (*self.names, *(name + suffix for name in self.names))
        return Source(LinearSystem(rows, start, [*system.outputs, *outputs]), names, self.at)

    def mapped(self, change: Change) -> Source:
        rows, outputs = ([mapped(row, change) for row in part] for part in (self.system.rows, self.system.outputs))
        return Source(LinearSystem(rows, list(map(change, self.system.start)), outputs), self.names, change(self.at))


@dataclass(frozen=True)
class Plan:
    expressions: tuple[Exact, ...]
    moments: Source
    """Read at t."""
    lags: tuple[Source, ...] = ()
    derivatives: tuple[str, ...] = ()
    """Those that have been taken."""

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
        """Differentiating the system rather than its solution stays right where rates coincide."""
        names = {name for source in self.sources for name in source.names}
        suffix = f"'{len(names)}"
        moments, *lags = (source.differentiated(parameter, suffix) for source in self.sources)
        expressions = tuple(chained(value, parameter, names, suffix) for value in self.expressions)
        return Plan(expressions, moments, tuple(lags), (*self.derivatives, parameter))

    def substituted(self, values: Mapping[str, Exact]) -> Plan:
        change = substitution(values)
        moments, *lags = (source.mapped(change) for source in self.sources)
        return Plan(tuple(map(change, self.expressions)), moments, tuple(lags), self.derivatives)
