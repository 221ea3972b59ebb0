"""The long run where the coefficients settle, as 1 + exp(-t) does.

If A(t) tends to a matrix under which every unknown that moves forgets its start, then m(t) has the limit that it would
have under that matrix: the difference between the two is a vanishing input to a stable system.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from eme._exact.rows import applied, mapped
from eme._exact.staged.formulas.assembly import as_formula
from eme._exact.staged.formulas.variation import Placeholders
from eme._exact.staged.systems import StagedSystem
from eme._exact.staged.values.balls import plain_values
from eme._exact.time.running import at_time, is_running
from eme._formulas.conditions import Condition
from eme._formulas.formula import Formula
from eme._formulas.long_run.limit import LongRun
from eme._formulas.time_function import TIME
from eme._model.symbols import FunctionAt
from eme_backends.errors import NoExactAnswerError, UndefinedError
from eme_backends.forms import ClosedForm, LinearSystem, Solver
from eme_backends.scalars import ONE, Exact, Placeholder, calls, substitute, switches, symbol, symbols

_MOST_UNKNOWNS = 12


class _UnsettledError(NoExactAnswerError):
    """Something has no finite limit that a scalar spells."""


def settled(system: StagedSystem, assumptions: Sequence[Condition], solve: Solver) -> LongRun | None:
    """Returns the long run of a query at the time t alone, or None where the argument does not apply."""
    last, early = system.last, system.last.previous
    if last.end != TIME or len(last.rows) > _MOST_UNKNOWNS or early is None or "t" in early.names_so_far:
        return None
    outputs = (c for row in last.readings.values() for c in row.values())
    if "t" in symbols(system.expression, *outputs) or any(isinstance(x, FunctionAt) for x in system.names()):
        return None
    conditions: dict[Condition, None] = {}

    def limit(formula: Formula) -> Exact:
        found = formula.long_run([*assumptions, *conditions], solve)
        form = found.value.as_closed_form() if isinstance(found.value, Formula) else None
        if (
            form is None
            or (value := form.as_constant()) is None
            or _is_hidden(value, *(c.value for c in found.conditions))
        ):
            raise _UnsettledError
        conditions.update(dict.fromkeys(found.conditions))
        return value

    def at_last(c: Exact) -> Exact:
        return limit(as_formula(_continuous(at_time(c, TIME)), Placeholders())) if is_running(c) else c

    with suppress(NoExactAnswerError, UndefinedError):
        entering, readings = plain_values(replace(system, last=early), TIME)
        start = [symbol(Placeholder(f"?{i}")) if row else entering[i] for i, row in enumerate(last.rows)]
        limiting = LinearSystem(
            [mapped(row, at_last) for row in last.rows], start, [{i: ONE} for i in range(len(start))]
        )
        vector = [limit(Formula.of(form)) for form in solve(limiting)]
        readings |= {name: applied(row, vector) for name, row in last.readings.items()}
        # A radicand that tends to 0 may do so from below.
        radicands = (call.argument for call in calls(system.expression) if call.function == "sqrt")
        value = substitute(_continuous(system.expression), readings)
        if not _is_hidden(value) and all(substitute(radicand, readings) for radicand in radicands):
            found = Formula.of(ClosedForm.constant(value)).long_run([*assumptions, *conditions], solve)
            return replace(found, conditions=(*conditions, *found.conditions))
    return None


def _continuous(value: Exact) -> Exact:
    if switches(value):
        raise _UnsettledError
    return value


def _is_hidden(*values: Exact) -> bool:
    return any(isinstance(name, Placeholder) for name in symbols(*values))
