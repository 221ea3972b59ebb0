"""The one entry to the exact method: it chooses how each expression of a query is planned and solved.

The general way cuts time into stages, between the times at which a coefficient switches, an event acts or a state is
read. A model with constant coefficients, read at t and at most one t + h, is a single stage, and has a way of its own.
That one is faster, closes all the expressions together, and alone takes cumulants, transforms and very large systems.

Features say which ways may serve. Only trying tells whether equations close, so an attempt gives a plan or a refusal,
and the ways of `_WAYS` are tried in their order.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from eme._closure.polynomial import obstacle
from eme._closure.system import ClosureTooLargeError
from eme._errors import InfiniteMeanError, NotClosedError, needs_arb
from eme._exact.answer import Answer, Task
from eme._exact.constant.lags import suits_transform
from eme._exact.constant.planning import ConstantPlan, constant_plan, is_only_too_large
from eme._exact.constant.solving import constant_answers, workers_for
from eme._exact.discharge import MayNotExistError
from eme._exact.problem import ONE_MEAN, Problem
from eme._exact.time.running import NOW
from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics
from eme._queries.features import Features
from eme._queries.methods import EXACT
from eme._queries.query import Query
from eme._queries.worker import Worker
from eme._solvability.closing import GrowsForEverError
from eme._solvability.weights import find_weights
from eme_backends.scalars import (
    ZERO,
    Exact,
    calls,
    collect,
    denominator_factors,
    factor_value,
    numerator_terms,
    substitute,
    substitution,
    symbol,
    symbols,
)

if TYPE_CHECKING:
    from eme._exact.spectra import Spectra
    from eme._exact.staged.planning import StagedPlan

_NotClosed = NotClosedError | ClosureTooLargeError
_Refusal = NotClosedError | ClosureTooLargeError | MayNotExistError
_Plan = TypeVar("_Plan")


def answers_to(task: Task) -> list[Answer]:
    """Returns the answer for each expression of a task."""
    for expression in task.expressions:
        EXACT.require(Features(task.query, expression))
    if spectra := _spectra_of(task):
        return list(map(spectra.restored, task.expressions, answers_to(spectra.task)))
    found: dict[Exact, Answer] = {}
    for plan in plans_for(task):
        if isinstance(plan, ConstantPlan):
            found.update(zip(plan.task.expressions, constant_answers(plan), strict=True))
        else:
            from eme._exact.staged.solving import staged_answer  # which loads Arb

            found[plan.task.expressions[0]] = staged_answer(plan)
    return [found[expression] for expression in task.expressions]


def without_spectra(task: Task) -> Task:
    """Returns the task with the value of each spectrum in its place, which is what a plan takes."""
    return spectra.task if (spectra := _spectra_of(task)) else task


def _spectra_of(task: Task) -> Spectra | None:
    if not task.query.spectra_in(*task.expressions):
        return None
    with needs_arb():
        from eme._exact.spectra import Spectra
    return Spectra(task, answers_to)


def plans_for(task: Task) -> list[StagedPlan | ConstantPlan]:
    """Returns plans that hold each expression once, or raises the refusal of one that no way takes."""
    plans: list[StagedPlan | ConstantPlan] = []
    pending: dict[Exact, _Refusal | None] = dict.fromkeys(task.expressions)
    for number, way in enumerate(_WAYS):
        groups: dict[Exact | None, list[Exact]] = {}
        for expression in (expression for expression in pending if way.accepts(task, expression)):
            # An expression that has another way goes alone, so that a refusal is known to be about it.
            has_other_way = pending[expression] or any(later.accepts(task, expression) for later in _WAYS[number + 1 :])
            groups.setdefault(None if way.is_joint and not has_other_way else expression, []).append(expression)
        for group in groups.values():
            found = way.attempt(task.asking(group))
            if isinstance(found, _Refusal):
                pending |= {expression: _more_telling(pending[expression], found) for expression in group}
            elif found:
                plans.append(found)
                pending = {expression: refusal for expression, refusal in pending.items() if expression not in group}
    if refusal := next(filter(None, pending.values()), None):
        raise refusal
    return plans


def in_stages(task: Task, expression: Exact) -> StagedPlan:
    """Returns the plan in stages, whatever the route would choose."""
    return _granted(_attempt(_staged_plan, task.asking([expression]), [task.worker]))


def in_one_stage(task: Task, *, transform: bool = True) -> ConstantPlan:
    """Returns the plan in one stage, whatever the route would choose. Without `transform` only moments serve."""
    return _granted(_attempt(partial(constant_plan, transform=transform), task, [task.worker]))


def _granted(found: _Plan | _Refusal) -> _Plan:
    if isinstance(found, _Refusal):
        raise found
    return found


def _attempt(plan: Callable[[Task, Problem, Worker], _Plan], task: Task, workers: Iterable[Worker]) -> _Plan | _Refusal:
    """Tries the problem as it was written, and then with each sum of means as one, within the limits of each worker."""

    def outcome(problem: Problem, worker: Worker) -> _Plan | _Refusal:
        # A closure may fail deep within a plan. Here, and only here, that refusal becomes a value.
        try:
            return plan(task, problem, worker)
        except (NotClosedError, ClosureTooLargeError, MayNotExistError) as refusal:
            return refusal

    written = Problem.of(task)
    for worker in workers:
        found = outcome(written, worker)
        if isinstance(found, _NotClosed) and not is_only_too_large(found) and ONE_MEAN.accepts(written):
            merged = outcome(ONE_MEAN.apply(written, worker), worker)
            found = found if isinstance(merged, _NotClosed) else merged
        if not isinstance(found, _Refusal):
            break
    return found


def _more_telling(earlier: _Refusal | None, later: _Refusal) -> _Refusal:
    """Moments that grow while time is a mere coefficient are the true cause. Clocks would blame their own powers."""
    if isinstance(earlier, GrowsForEverError | ClosureTooLargeError) and not isinstance(later, InfiniteMeanError):
        return earlier
    return later


def _staged_plan(task: Task, problem: Problem, worker: Worker) -> StagedPlan:
    with needs_arb():
        from eme._exact.staged.planning import staged_plan
    return staged_plan(task, problem, worker)


def _by_stages(task: Task) -> StagedPlan | _Refusal | None:
    """Gives None where the plan shows that clocks serve too, since one stage then gives the shorter formula."""
    found = _attempt(_staged_plan, task, [task.worker])
    if not isinstance(found, _Refusal) and found.suits_clocks and not needs_stages(task, *task.expressions):
        return None
    return found


def _by_one_stage(task: Task) -> ConstantPlan | _Refusal:
    return _attempt(constant_plan, task, workers_for(task))


def _by_stages_after_all(task: Task) -> StagedPlan | None:
    found = _attempt(_staged_plan, task, [task.worker])
    return None if isinstance(found, _Refusal) else found


def _mixes_clocks_and_functions(task: Task, expression: Exact) -> bool:
    """Tells whether clocks meet roots or the like, for which no weights say that the clocks close."""
    if not task.query.dynamics.clocks or needs_stages(task, expression):
        return False
    dynamics = task.query.dynamics_behind(expression)
    return bool(dynamics.clocks and obstacle(dynamics, task.query.observables_in(expression).values()))


def _suits_stages(task: Task, expression: Exact) -> bool:
    return needs_stages(task, expression) or _may_need_stages(task, expression)


def _suits_one_stage(task: Task, expression: Exact) -> bool:
    return not needs_stages(task, expression) or suits_transform(task.query, expression)


class _Way(NamedTuple):
    accepts: Callable[[Task, Exact], bool]
    attempt: Callable[[Task], StagedPlan | ConstantPlan | _Refusal | None]
    is_joint: bool
    """Whether one plan serves several expressions."""


_WAYS = (
    _Way(_suits_stages, _by_stages, is_joint=False),
    _Way(_suits_one_stage, _by_one_stage, is_joint=True),
    _Way(_mixes_clocks_and_functions, _by_stages_after_all, is_joint=False),
)


def needs_stages(task: Task, expression: Exact) -> bool:
    """Tells whether one linear system in the states, the clocks and one lag cannot serve."""
    query, whole = task.query, task.query.dynamics
    if not (whole.clocks or whole.events or whole.given or query.later):
        return False
    dynamics = whole.upstream(query.states_behind(expression))
    return has_other_times(query, expression, task.values) or _defeats_clocks(dynamics, expression)


def _may_need_stages(task: Task, expression: Exact) -> bool:
    """Tells whether clocks are in doubt: they serve for the drift sin(t) - x, but not for -sin(t) x."""
    if not task.query.dynamics.clocks:
        return False
    dynamics = task.query.dynamics_behind(expression)
    return bool(dynamics.clocks) and (find_weights(dynamics) is None or _may_end(dynamics))


def has_other_times(query: Query, expression: Exact, values: Mapping[str, Exact] = MappingProxyType({})) -> bool:
    """Tells whether a mean reads the states at other times than t and one later t + h, given these late values."""
    assumptions = query.model.dynamics.assumptions
    for name in symbols(expression) & query.observables.keys() if query.later else ():
        match query.lags_behind(symbol(name)):
            case []:
                continue
            case [lag] if "t" not in symbols(lag) and any(c > 0 for c in numerator_terms(lag).values()):
                valued = substitute(lag, values)
                if valued and Condition(valued, ">=").holds(assumptions) is not False:
                    continue
        return True
    return False


def _defeats_clocks(dynamics: Dynamics, expression: Exact) -> bool:
    """Tells whether a process has events, or a function of time that is no polynomial in the clocks."""
    values = [*dynamics.drift.values(), *dynamics.covariance.values()]
    values += (value for jump in dynamics.jumps for value in (jump.rate, *jump.sizes.values()))
    if dynamics.events or symbols(expression, *values) & {*dynamics.given}:
        return True
    timed = (value for value in values if symbols(value) & dynamics.clocks.keys())
    parts = (p for value in timed for p in (*map(symbol, calls(value)), *map(factor_value, denominator_factors(value))))
    states = dynamics.starts.keys() - dynamics.clocks.keys()
    return any(symbols(part) & dynamics.clocks.keys() and not symbols(part) & states for part in parts)


def _may_end(dynamics: Dynamics) -> bool:
    """Tells whether a factor in time of a guard or a rate changes its sign or meets a pole, as under sqrt(1 - t)."""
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
