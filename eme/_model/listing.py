"""A model as it was read, written in the model language again, so that a person can see a misreading."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from eme._formulas.conditions import Condition
from eme._language.latex.typesetting import typeset_name, typeset_statement
from eme._language.parser import parse_model
from eme._language.statements import with_equations
from eme._model.dynamics import Dynamics
from eme._model.scope import Scope
from eme._model.specification import Specification
from eme._model.symbols import started_by
from eme._model.writer import Writer
from eme._saved import Saved
from eme_backends.errors import EmeError
from eme_backends.scalars import symbols


@dataclass(frozen=True)
class Listing(Saved):
    """What `show` gives. Each formula is text in the model language, and both `str` and `latex` read back."""

    name: str
    states: tuple[str, ...]
    parameters: tuple[str, ...]
    """These are the names that have no value."""
    values: dict[str, str]
    drift: dict[str, str]
    """The drift is in Ito's sense."""
    noise: dict[str, dict[str, str]]
    """Each state has a coefficient for each Brownian motion."""
    correlations: tuple[tuple[str, str, str], ...]
    jumps: tuple[dict[str, Any], ...]
    """Each jump has its `name`, its `rate`, and the `sizes` that it adds to the states."""
    events: tuple[dict[str, Any], ...]
    """Each event has its `time`, and the `values` that states then take."""
    starts: dict[str, str]
    laws: dict[str, str]
    given: tuple[str, ...]
    assumptions: tuple[str, ...]
    remarks: tuple[str, ...]
    statements: tuple[str, ...]
    _differentials: frozenset[str]

    def _comments(self, sign: str) -> list[str]:
        lines = [
            f"states: {', '.join(self.states)}",
            f"parameters with no value: {', '.join(self.parameters) or 'none'}",
        ]
        return [f"{sign} {' '.join(line.split())}" for line in (*lines, *self.remarks)]

    def _typeset(self) -> list[str]:
        return [typeset_statement(statement, self._differentials) for statement in self.statements]

    def __str__(self) -> str:
        return "\n".join([*self._comments("#"), *self.statements])

    __repr__ = __str__

    def latex(self) -> str:
        """Returns one display for each statement."""
        return "\n".join([*self._comments("%"), *(rf"\[ {statement} \]" for statement in self._typeset())])

    def _repr_latex_(self) -> str:
        rows = self._typeset()
        if self.parameters:
            rows.append(r"\mbox{parameters with no value: }" + r",\ ".join(map(typeset_name, self.parameters)))
        return "$$\\begin{array}{l}\n" + " \\\\\n".join(rf"\displaystyle {row}" for row in rows) + "\n\\end{array}$$"


def list_model(model: Specification) -> Listing:
    """Returns the listing. Values keep their names where that reads back as the same process, and else are put in."""
    scope = model.scope
    constants = [name for name in scope.definitions if not any(map(scope.varies, symbols(scope.values[name])))]
    constants = [name for name in constants if name in scope.used or name.endswith("_0")]
    named = [name for name in constants if not started_by(name) and "dt" not in symbols(scope.values[name])]
    is_text = type(scope) is Scope and model.network.molecules is None
    attempts = [named] if named and is_text else []
    if model.dynamics.guards:
        attempts.append([])  # with all values put in, a guard may still be lost
    for names in attempts:
        with suppress(EmeError):
            shown = model.with_values(dict.fromkeys(names), "show") if names else model
            listing = _listing(model, shown, {})
            again = Specification(with_equations(parse_model(str(listing), model.name)), model.name).dynamics
            if _process(again) == _process(model.dynamics):
                needs = model.dynamics.guards.items()
                lost = {state: [c for c in own if c not in again.guards.get(state, ())] for state, own in needs}
                return _listing(model, shown, lost) if any(lost.values()) else listing
    return _listing(model, model, {})


def _process(d: Dynamics) -> tuple[object, ...]:
    return d.starts, d.drift, d.noise, d.correlations, [(j.rate, j.sizes) for j in d.jumps], d.laws, d.events


def _listing(model: Specification, shown: Specification, cancelled: Mapping[str, Sequence[Condition]]) -> Listing:
    writer, dynamics = Writer(model, shown), shown.dynamics
    write, each = writer.formula, writer.formulas
    return Listing(
        name=model.name,
        states=model.states,
        parameters=model.parameters,
        values=writer.values,
        drift={state: write(dynamics.drift[state]) if state in dynamics.drift else "0" for state in model.states},
        noise={state: each(row) for state, row in dynamics.noise.items()},
        correlations=writer.correlations,
        jumps=tuple({"name": j.name, "rate": write(j.rate), "sizes": each(j.sizes)} for j in dynamics.jumps),
        events=tuple({"time": write(event.time), "values": each(event.values)} for event in dynamics.events),
        starts=each({state: dynamics.starts[state] for state in model.states}),
        laws=writer.laws,
        given=tuple(map(str, dynamics.given)),
        assumptions=tuple(map(writer.condition, dynamics.assumptions)),
        remarks=(*writer.remarks(), *(remark.replace("#", "_") for remark in model.caveats.remarks)),
        statements=tuple(writer.statements(cancelled)),
        _differentials=frozenset(writer.differentials),
    )
