"""Derivatives of linear systems by a parameter, and the points at which there is none.

The system is differentiated rather than its solution, which stays right where two rates coincide. With s = dm/dθ,
m' = A m gives s' = A s + (dA/dθ) m. The derivative of a switch counts as 0, which is right only away from its jump. So
the drift abs(k) gives a derivative by k that needs k != 0.
"""

from collections.abc import Iterable, Sequence, Set

from eme._exact.answer import Task
from eme._exact.rows import mapped, scaled, summed
from eme._exact.time.running import runs
from eme._formulas.conditions import Condition
from eme._reasons.exact import Caveat, Refusal
from eme_backends.errors import NoExactAnswerError
from eme_backends.forms import Row
from eme_backends.scalars import FUNCTIONS, Exact, differentiate, switches, symbol, symbols, total


def sensitivity(row: Row, parameter: str, size: int) -> Row:
    """Returns the derivative of a row in `size` unknowns, whose own derivatives are numbered after them.

    With two unknowns, {0: k^2} becomes {0: 2 k, 2: k^2}.
    """
    return {**mapped(row, lambda c: differentiate(c, parameter)), **{size + j: c for j, c in row.items()}}


def output_sensitivity(output: Row, parameter: str, gains: Sequence[Row]) -> Row:
    """Returns the derivative of an output. Where the time of reading moves, the `gains` are A times its speed."""
    return summed([sensitivity(output, parameter, len(gains)), *(scaled(gains[i], c) for i, c in output.items())])


def chained(value: Exact, parameter: str, outputs: Set[str], suffix: str) -> Exact:
    """Returns the derivative of an expression in outputs. That of an output has its name and the suffix."""
    inner = (differentiate(value, name) * symbol(name + suffix) for name in symbols(value) & outputs)
    return total([differentiate(value, parameter), *inner])


def away_from_kinks(scalars: Iterable[Exact], outputs: Set[str], task: Task) -> list[Condition]:
    """Returns the conditions under which no switch on the parameters alone is at its jump, or refuses if one is."""
    needs = []
    for switch in sorted(switches(*scalars)):
        names = symbols(switch.argument)
        if (moved := names.intersection(task.derivatives)) and not (names & {"t", *outputs} or any(map(runs, names))):
            gap_to_jump = FUNCTIONS[switch.function].gap_to_jump
            assert gap_to_jump is not None
            general = Condition.of(gap_to_jump(switch.argument), "!=")
            if (holds := (need := general.substituted(task.values)).holds()) is False:
                raise NoExactAnswerError(Refusal.AT_A_KINK(parameter=min(moved), need=general))
            if not holds:
                needs.append(need)
    return list(dict.fromkeys(needs))


def kinks_in_time(expression: Exact, task: Task) -> tuple[str, ...]:
    """Returns a caveat for a derivative of a query such as abs(E[x]), whose kinks come at times that are not known."""
    for switch in switches(expression) if task.derivatives else ():
        names = symbols(switch.argument)
        if names & task.query.observables.keys() or ("t" in names and names & {*task.derivatives} - {"t"}):
            return (str(Caveat.NO_KINK()),)
    return ()
