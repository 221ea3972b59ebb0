"""Takes the questions that constant equations, with clocks and one lag, cannot answer."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from eme._closure.system import ClosureTooLargeError
from eme._errors import NotClosedError, needs_arb
from eme._exact.answer import Answer, Task
from eme._exact.discharge import MayNotExistError
from eme._exact.time.running import NOW
from eme._exact.two_times import suits_transform
from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics
from eme._queries.query import Query
from eme._solvability.weights import find_weights
from eme_backends.printing import text
from eme_backends.scalars import (
    ZERO,
    Exact,
    calls,
    collect,
    denominator_factors,
    factor_value,
    substitute,
    substitution,
    symbol,
    symbols,
)

if TYPE_CHECKING:
    from eme._exact.time.plan import TimePlan


def answers(task: Task, plain: Callable[[Task], list[Answer]]) -> list[Answer] | None:
    """None if no query needs this way. The others among them go to `plain`."""
    plans = [plan_for(task, expression) for expression in task.expressions]
    if not any(plans):
        return None
    from eme._exact.time.solving import solved

    others = [expression for expression, plan in zip(task.expressions, plans, strict=True) if not plan]
    rest = iter(plain(replace(task, query=task.query.asking(others))) if others else ())
    return [solved(plan, task) if plan else next(rest) for plan in plans]


def plan_for(task: Task, expression: Exact) -> "TimePlan | None":
    """None where constant equations serve: for the drift sin(t) - x, whose wave is a state, but not for -sin(t) x."""
    query, whole = task.query, task.query.dynamics
    if not (whole.clocks or whole.events or whole.given or query.later):
        return None
    dynamics = whole.upstream(query.states_behind(expression))
    is_needed = has_other_times(query, expression) or _defeats_clocks(dynamics, expression)
    if not is_needed and not (dynamics.clocks and (find_weights(dynamics) is None or _may_end(dynamics))):
        return None
    with needs_arb():
        from eme._exact.time.plan import time_plan
    try:
        plan = time_plan(task, expression)
    except (NotClosedError, ClosureTooLargeError, MayNotExistError) as error:
        if is_needed and not (isinstance(error, NotClosedError) and suits_transform(query, expression)):
            raise
        return None
    return plan if is_needed or not plan.suits_clocks else None


def has_other_times(query: Query, expression: Exact) -> bool:
    """Other than t and one t + h in each expectation."""
    for name in symbols(expression) & query.observables.keys():
        lags = query.lags_behind(symbol(name))
        if len(lags) > 1 or any("t" in symbols(lag) or text(lag).startswith("-") for lag in lags):
            return True
        if any(Condition(lag, ">=").holds(query.model.dynamics.assumptions) is False for lag in lags):
            return True
    return False


def _defeats_clocks(dynamics: Dynamics, expression: Exact) -> bool:
    """Whether it has events, or a function of time that is no polynomial in the clocks."""
    values = [*dynamics.drift.values(), *dynamics.covariance.values()]
    values += (value for jump in dynamics.jumps for value in (jump.rate, *jump.sizes.values()))
    if dynamics.events or symbols(expression, *values) & {*dynamics.given}:
        return True
    parts = (part for value in values if symbols(value) & dynamics.clocks.keys() for part in _functions_in(value))
    states = dynamics.starts.keys() - dynamics.clocks.keys()
    return any(symbols(part) & dynamics.clocks.keys() and not symbols(part) & states for part in parts)


def _functions_in(value: Exact) -> list[Exact]:
    return [*map(symbol, calls(value)), *map(factor_value, denominator_factors(value))]


def _may_end(dynamics: Dynamics) -> bool:
    """Whether a factor in time of a guard or a rate changes its sign or meets a pole, as under sqrt(1 - t)."""
    needs = [guard for guards in dynamics.guards.values() for guard in guards]
    needs += (Condition(jump.rate, ">=") for jump in dynamics.jumps)
    if not (needs := [need for need in needs if symbols(need.value) & dynamics.clocks.keys()]):
        return False
    with needs_arb():
        from eme._exact.time.domain import always_holds
    now = substitution({clock: substitute(meaning, {"t": symbol(NOW)}) for clock, meaning in dynamics.clocks.items()})
    return not all(
        any(always_holds(Condition(factor * side, need.relation), ZERO, None) for side in (1, -1))
        for need in needs
        for factor in collect(now(need.value), dynamics.starts).values()
        if symbols(factor) == {NOW}
    )
