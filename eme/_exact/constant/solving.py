"""Solves a plan with constant coefficients: as closed forms where they are worth making, and else only for values.

Whether a closed form is worth making is judged by the size of the equations alone.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from eme._closure.finite_states import MAX_STATES, can_be_finite
from eme._closure.polynomial import obstacle
from eme._closure.symmetry import lumped
from eme._closure.system import DEFAULT_MAX_SIZE, MAX_SIZE_FOR_VALUES
from eme._errors import InputError, needs_arb
from eme._exact.answer import Answer, Task
from eme._exact.constant.assembly import formulas
from eme._exact.constant.cumulants import in_cumulants
from eme._exact.constant.planning import ConstantPlan
from eme._exact.constant.systems import Systems, has_symbols, is_quick, is_slow
from eme._exact.derivatives import away_from_kinks, kinks_in_time
from eme._exact.discharge import Prover
from eme._exact.side_conditions import side_conditions
from eme._formulas.conditions import Condition
from eme._formulas.formula import Formula
from eme._formulas.time_function import TimeFunction
from eme._numbers.exact_values import exact_value
from eme._queries.worker import Settings, Wanted, Worker
from eme._reasons.exact import NoFormula, Refusal
from eme._reasons.reason import Reason
from eme._solvability.weights import find_weights
from eme_backends.errors import LimitError, UndefinedError
from eme_backends.progress import report
from eme_backends.scalars import ZERO, Exact, substitute, symbols
from eme_backends.selection import select

SLOW_STAGE = "making a large closed form"

_LARGEST_BLOCK = 2000
_MOST_MONOMIALS_UNASKED = 200_000
"""Past this, a refusal itself would take long."""


def workers_for(task: Task) -> Iterator[Worker]:
    """Yields the limits within which to close: those of a closed form, and then those of values if values may serve."""
    worker = task.worker
    if worker.formula is Wanted.NEVER and not worker.max_size:
        worker = replace(worker, max_size=MAX_SIZE_FOR_VALUES)
    yield worker
    needed = task.query.dynamics_behind(*task.expressions)
    if worker.max_size or worker.formula is Wanted.ALWAYS or not task.values.keys() >= set(needed.parameters):
        return
    if not obstacle(needed) and find_weights(needed) is not None:
        yield replace(worker, max_size=_MOST_MONOMIALS_UNASKED)
    elif can_be_finite(needed, or_stationary=True):
        yield replace(worker, max_size=MAX_SIZE_FOR_VALUES)


def constant_answers(plan: ConstantPlan) -> list[Answer]:
    """Returns the answer for each expression of a plan."""
    task, assumptions = plan.task, plan.task.model.dynamics.assumptions
    roomy = replace(task, worker=replace(task.worker, max_size=plan.max_size))
    systems = in_cumulants(plan, roomy.worker)
    smooth = [_where_differentiable(systems, expression, task) for expression in systems.expressions]
    for parameter in task.derivatives:
        systems = systems.differentiated(parameter)
    try:
        systems = systems.substituted(task.values) if task.values else systems
        solutions = list(_solutions(systems, plan))
    except UndefinedError as error:
        raise InputError(f"the query is undefined at all times: {error}") from None
    prover, answers = Prover(roomy), []
    for expression, solution, size, needs in zip(task.expressions, solutions, plan.sizes, smooth, strict=True):
        discharged = prover.discharge(expression, plan.obligations[expression])
        premises = [*(p for p in discharged.premises if Condition(p.value, ">") not in needs), *needs]
        formula = solution if isinstance(solution, Formula) else Formula(ZERO, {})
        stated = (*side_conditions(formula, premises, assumptions), *kinks_in_time(expression, task))
        undecided = tuple(premise for premise in premises if not premise.holds(assumptions))
        if discharged.explosions:
            outline = _outline(plan.outlines[expression], systems, task)
            solution, limits = discharged.explosions.cut(formula, outline)
            stated += limits
        answers.append(Answer(solution, size, discharged.validity, stated, undecided))
    return answers


def _where_differentiable(systems: Systems, expression: Exact, task: Task) -> list[Condition]:
    """Returns what the derivatives of an expression need of the parameters. A lag that moves must not be 0."""
    if not task.derivatives:
        return []
    readouts = [readout.part(symbols(expression)) for readout in systems.readouts]
    lags = [readout.at for readout in readouts if readout.names and symbols(readout.at) & {*task.derivatives} - {"t"}]
    scalars = [
        expression,
        *(c for readout in readouts if readout.names for c in (readout.at, *readout.system.entries())),
    ]
    outputs = {name for readout in readouts for name in readout.names}
    moving = (Condition.of(substitute(lag, task.values), ">") for lag in lags)
    return [*moving, *away_from_kinks(scalars, outputs, task)]


def _solutions(systems: Systems, plan: ConstantPlan) -> Iterator[TimeFunction]:
    """Returns the function of time for each expression of the systems, which have their derivatives and late values."""
    task, system = plan.task, systems.moments.system
    worker, wanted = task.worker, task.worker.formula
    # A chain's long run is found from its column sums, and bare numbers come quickly without lumping.
    if not (
        plan.closed.is_chain or len(system.rows) > DEFAULT_MAX_SIZE or (wanted is Wanted.NEVER and system.is_rational)
    ):
        system = lumped(system)
        systems = replace(systems, moments=replace(systems.moments, system=system))
    if wanted is not Wanted.ALWAYS and not plan.transforms:
        limit = _limit_passed(plan)
        if limit and wanted is not Wanted.NEVER and has_symbols(system):
            raise LimitError(Refusal.TOO_LARGE_FOR_A_FORMULA(limit=Refusal.FORMULA_BEYOND_LIMIT(limit=limit)))
        is_too_long = wanted is Wanted.IF_QUICK and not is_quick(system) and not has_symbols(system)
        if limit or wanted is Wanted.NEVER or is_too_long:
            with needs_arb():
                import eme._numbers.balls  # noqa: F401
                from eme._exact.constant.unsolved import unsolved
            reason = limit or (NoFormula.VERY_LONG() if is_too_long else NoFormula.NOT_ASKED())
            settings = None if limit else Settings(worker.selection or select(worker.backend), worker.max_size)
            return unsolved(systems, reason, settings, task.has_real_roots)
    if is_slow(system):
        report(SLOW_STAGE, 0)
    return formulas(systems, worker)


def _limit_passed(plan: ConstantPlan) -> Reason | None:
    """Returns the limit of a closed form that the equations are past. Those who set `max_size` have only that one."""
    system = plan.systems.moments.system
    if plan.task.worker.max_size is not None:
        return None
    if plan.closed.is_chain and len(system.rows) > MAX_STATES:
        return NoFormula.MANY_STATES(most=MAX_STATES)
    if len(system.rows) - 1 > DEFAULT_MAX_SIZE:
        return NoFormula.MANY_EQUATIONS(most=DEFAULT_MAX_SIZE)
    if len(system.rows) > _LARGEST_BLOCK and max(map(len, system.blocks), default=0) > _LARGEST_BLOCK:
        return NoFormula.LARGE_BLOCK(most=_LARGEST_BLOCK)
    return None


def _outline(outline: Exact, systems: Systems, task: Task) -> Exact:
    """Returns an outline with the late values, and with those of the lags' symbols where scalars spell them."""
    values = dict(task.values)
    for lag in systems.lags:
        if symbols(outline) & {*lag.names}:
            at_lag = (exact_value(form, lag.at) for form in task.worker.forms(lag.system))
            values |= {name: value for name, value in zip(lag.names, at_lag, strict=True) if value is not None}
    return substitute(outline, values)
