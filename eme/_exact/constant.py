"""The usual way to answer: equations with constant coefficients, solved as closed forms or kept for values."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from eme._closure.finite_states import can_be_finite
from eme._closure.polynomial import obstacle
from eme._closure.system import MAX_SIZE_FOR_VALUES, ClosureTooLargeError
from eme._errors import InputError, NotClosedError, needs_arb
from eme._exact import effort
from eme._exact.answer import Answer, Task
from eme._exact.assembly import formulas
from eme._exact.by_cumulants import in_cumulants
from eme._exact.discharge import Prover
from eme._exact.planner import Planned, make_plan
from eme._exact.side_conditions import side_conditions
from eme._formulas.formula import Formula
from eme._formulas.time_function import TimeFunction
from eme._numbers.exact_values import exact_value
from eme._queries.worker import Settings, Wanted, Worker
from eme._solvability.weights import find_weights
from eme_backends.errors import LimitError, UndefinedError
from eme_backends.progress import report
from eme_backends.scalars import ZERO, Exact, substitute, symbols
from eme_backends.selection import select

_MOST_MONOMIALS_UNASKED = 200_000
"""Past this, a refusal itself would take long."""


def answers(task: Task) -> list[Answer]:
    planned, worker = planned_for(task)
    plan = in_cumulants(planned, worker)
    for parameter in task.derivatives:
        plan = plan.differentiated(parameter)
    final = replace(planned, plan=plan.substituted(task.values) if task.values else plan)
    solutions = _solutions(final, planned, task)
    return _answers(solutions, final, replace(task, worker=worker))


def planned_for(task: Task) -> tuple[Planned, Worker]:
    """Within the limits of a closed form if it can be, and otherwise within those of values."""
    query, worker = task.query, task.worker
    if worker.formula is Wanted.NEVER and not worker.max_size:
        worker = replace(worker, max_size=MAX_SIZE_FOR_VALUES)
    try:
        return make_plan(query, worker), worker
    except (NotClosedError, ClosureTooLargeError) as error:
        needed = query.dynamics.upstream(query.states_behind(*task.expressions))
        if worker.max_size or not set(needed.parameters) <= task.values.keys():
            raise
        ends = isinstance(error, ClosureTooLargeError) and not obstacle(needed) and find_weights(needed) is not None
        if not ends and not can_be_finite(needed, or_stationary=True):
            raise
        if worker.formula is Wanted.ALWAYS:
            if ends:
                raise ClosureTooLargeError(f"{error}; {effort.VALUES_NEED_NONE}") from None
            raise
        worker = replace(worker, max_size=_MOST_MONOMIALS_UNASKED if ends else MAX_SIZE_FOR_VALUES)
    return make_plan(query, worker), worker


def _solutions(final: Planned, closed: Planned, task: Task) -> Iterator[TimeFunction]:
    plan, worker, wanted = final.plan, task.worker, task.worker.formula
    if wanted is not Wanted.ALWAYS and not final.transforms:
        limit = effort.past_limit(closed.plan.moments.system, closed.closed.is_chain, worker.max_size)
        is_skipped = wanted is Wanted.IF_QUICK and not effort.is_quick(plan.moments.system)
        if limit and wanted is not Wanted.NEVER and effort.has_symbols(plan.moments.system):
            raise LimitError(f"no closed form is made: {limit} (see --max-size); {effort.VALUES_NEED_NONE}")
        if limit or wanted is Wanted.NEVER or (is_skipped and not effort.has_symbols(plan.moments.system)):
            with needs_arb():
                import eme._numbers.balls  # noqa: F401
                from eme._exact.unsolved import unsolved
            unasked = "it would be very long, and values need none"
            reason = limit or ("it was not asked for" if wanted is Wanted.NEVER else unasked)
            settings = Settings(worker.selection or select(worker.backend), worker.max_size)
            yield from unsolved(plan, reason, None if limit else settings, task.has_real_roots)
            return
    if effort.is_slow(plan.moments.system):
        report(effort.SLOW_STAGE, 0)
    yield from formulas(plan, worker)


def _answers(solutions: Iterator[TimeFunction], planned: Planned, task: Task) -> list[Answer]:
    assumptions = task.model.dynamics.assumptions
    prover = Prover(task)
    try:
        solved = list(solutions)
    except UndefinedError as error:
        raise InputError(f"the query is undefined at all times: {error}") from None
    found = []
    for expression, solution, size in zip(task.expressions, solved, planned.sizes, strict=True):
        discharged = prover.discharge(expression, planned.obligations[expression])
        formula = solution if isinstance(solution, Formula) else Formula(ZERO, {})
        stated = side_conditions(formula, discharged.premises, assumptions)
        undecided = tuple(premise for premise in discharged.premises if not premise.holds(assumptions))
        if discharged.explosions:
            solution, limits = discharged.until_explosion(formula, _outline(planned, expression, task))
            stated += limits
        found.append(Answer(solution, size, discharged.validity, stated, undecided))
    return found


def _outline(planned: Planned, expression: Exact, task: Task) -> Exact:
    """With the late values, and with those of the lags' symbols where scalars spell them."""
    outline, values = planned.outlines[expression], dict(task.values)
    for lag in planned.plan.lags:
        if symbols(outline) & {*lag.names}:
            at_lag = (exact_value(form, lag.at) for form in task.worker.forms(lag.system))
            values |= {name: value for name, value in zip(lag.names, at_lag, strict=True) if value is not None}
    return substitute(outline, values)
