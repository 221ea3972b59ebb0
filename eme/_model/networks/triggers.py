"""An SBML event with its formulas evaluated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from eme._errors import InputError
from eme._model.scope import Scope
from eme._sbml.extras import Trigger
from eme_backends.scalars import ONE, ZERO, Exact, symbols


@dataclass(frozen=True, eq=False)
class EvaluatedTrigger:
    written: Trigger
    condition: Exact
    delay: Exact
    priority: Exact | None
    values: Mapping[str, Exact]
    volumes: Mapping[str, Exact]
    """A state becomes its value times its volume, which is that of the moment the event happens."""

    @classmethod
    def of(cls, trigger: Trigger, scope: Scope) -> EvaluatedTrigger:
        return cls(
            trigger,
            scope(trigger.condition),
            scope(trigger.delay) if trigger.delay else ZERO,
            scope(trigger.priority) if trigger.priority else None,
            {state: scope(value) for state, value, _ in trigger.assignments},
            {state: scope(volume) if volume else ONE for state, _, volume in trigger.assignments},
        )

    @cached_property
    def timing(self) -> set[str]:
        """Returns the symbols that decide when it happens."""
        return symbols(self.condition, self.delay, self.priority or ZERO)

    @cached_property
    def reads(self) -> set[str]:
        """Returns the symbols in what it assigns."""
        return symbols(*self.values.values(), *self.volumes.values())


class UnsupportedEventError(Exception):
    """These events cannot be honoured."""

    def __init__(
        self, which: str, *triggers: EvaluatedTrigger, hint: str = "", kind: type[InputError] = InputError
    ) -> None:
        self.triggers = triggers
        cause = f"events {which} are not supported"
        self.error = kind(f"{cause}; {hint}" if hint else cause, triggers[0].written.place)
