"""What the parameters of a formula must meet for it to be used as it is. Elsewhere the question is asked again."""

from collections.abc import Iterator
from contextlib import suppress

from eme._exact.answer import Answer
from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics
from eme._model.reading.checks import parameter_needs
from eme_backends.errors import UndefinedError
from eme_backends.scalars import FUNCTIONS, ZERO, calls, substitution, symbol


def needs_of(answer: Answer, dynamics: Dynamics) -> list[Condition]:
    return list(
        dict.fromkeys([*answer.premises, *_provisos(answer, dynamics), *parameter_needs(dynamics), *_start(dynamics)])
    )


def _provisos(answer: Answer, dynamics: Dynamics) -> Iterator[Condition]:
    yield from answer.validity.conditions
    for count in (symbol(name) for name in dynamics.parameters if answer.validity.needs_whole(name)):
        yield Condition(FUNCTIONS["floor"](count) - count, ">=")


def _start(dynamics: Dynamics) -> Iterator[Condition]:
    """Rates, radicands and guards at the start."""
    roots = {call for c in dynamics.coefficients() for call in calls(c) if call.function == "sqrt"}
    values = [*(root.argument for root in sorted(roots)), *(jump.rate for jump in dynamics.jumps)]
    guards = [guard for own in dynamics.guards.values() for guard in own]
    at_start = substitution({"t": ZERO, **dynamics.starts})
    for condition in (*(Condition(value, ">=") for value in values), *guards):
        with suppress(UndefinedError):
            if (need := Condition.of(at_start(condition.value), condition.relation)).holds() is None:
                yield need
