"""From a query to its timelines, one for each order of its times."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

from eme._closure.obligations import Integrable, Obligations
from eme._closure.system import ClosedSystem, ClosureTooLargeError
from eme._errors import NotClosedError
from eme._exact.answer import Task
from eme._exact.discharge import Prover, Span
from eme._exact.planner import stationary_for
from eme._exact.rows import restricted
from eme._exact.stationary import StationaryStart
from eme._exact.time.closing import Closer
from eme._exact.time.domain import always_holds
from eme._exact.time.gaussian import in_two_moments, is_gaussian, without_exponentials
from eme._exact.time.observables import observables_of
from eme._exact.time.orders import Breakpoint, Order, TooManyOrdersError, implies, orders, require_few_times
from eme._exact.time.pieces import Pieces
from eme._exact.time.process import coefficients, in_running_time
from eme._exact.time.running import NOW, is_given, runs, with_functions
from eme._exact.time.stages import Stages, Subject
from eme._exact.time.timeline import Stage, Timeline, is_constant
from eme._formulas.conditions import Condition
from eme._formulas.time_function import TIME
from eme._queries.query import MeanTable
from eme._solvability.validity import Validity
from eme_backends.errors import NoExactAnswerError, UndefinedError
from eme_backends.graph import components
from eme_backends.printing import text
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    calls,
    differentiate,
    substitute,
    substitution,
    symbol,
    symbols,
)


@dataclass(frozen=True)
class TimePlan:
    cases: tuple[tuple[Order, Timeline | None], ...]
    """There is no timeline where a state would be read before the start."""
    closure_size: int
    validity: Validity
    premises: tuple[Condition, ...]
    obligations: Obligations
    suits_clocks: bool
    """Whether time enters through sources only, and never ends the process. Then the clocks close too."""


def time_plan(task: Task, expression: Exact) -> TimePlan:
    """E[p] + E[q] may close as E[p + q] where its terms do not."""
    prover = Prover(task)
    try:
        return _plan(task, MeanTable(task.query), expression, expression, prover)
    except (NotClosedError, ClosureTooLargeError):
        table = MeanTable(task.query)
        if (merged := table.as_one_mean(expression)) != expression:
            with suppress(NotClosedError, ClosureTooLargeError):
                return _plan(task, table, merged, expression, prover)
        raise


def _plan(task: Task, table: MeanTable, expression: Exact, written: Exact, prover: Prover) -> TimePlan:
    query, worker, change = table.query, task.worker, substitution(task.values)
    dynamics, meanings = in_running_time(prover.part(written))
    asked = expression
    if is_gaussian(dynamics):
        expression = without_exponentials(table, expression)
        expression = in_two_moments(table, expression) if coefficients(dynamics) else expression
    observables, times = observables_of(table.query, expression, asked)
    at_one_time = substitution({name: meanings.get(state, symbol(state)) for name, (state, _) in times.items()})
    require_few_times((event.time for event in dynamics.events), [later.time for later in times.values()])
    lifetime = prover.lifetime(written)

    def settle(means: Sequence[Exact], functions: Sequence[Exact]) -> StationaryStart:
        steady = replace(query.dynamics, events=())
        return stationary_for(ClosedSystem(functions, [], means, []), functions, steady, worker)

    close = Closer(dynamics, worker)
    pieces = Pieces(dynamics, meanings, lifetime, change)
    stages = Stages(Subject(dynamics, meanings, observables, times), pieces, close, settle)
    points = [point._replace(time=change(point.time)) for point in stages.breakpoints]
    _refuse_ties(stages.breakpoints, points, task.derivatives)
    assumptions = task.model.dynamics.assumptions
    premises, found = _orders(points, assumptions, [*pieces.premises])
    known = [*assumptions, *premises, Condition(TIME, ">=")]
    cases: list[tuple[Order, Timeline | None]] = []
    spans: list[Span] = []
    # The orders for large t reach all the times that the others do, unless a time runs backwards.
    runs_back = not all(Condition(differentiate(point.time, "t"), ">=").holds(known) for point in points)
    for order in found:
        if (built := stages.along(order)) is None:
            cases.append((order, None))
            continue
        timeline = Timeline(built, _with_steps_decided(expression, [*known, *order.facts], task))
        for depth, parameter in enumerate(task.derivatives):
            _refuse_unknown_slopes(timeline, parameter)
            timeline = timeline.differentiated(parameter, depth)
        cases.append((order, timeline.mapped(change) if task.values else timeline))
        if order.is_late or runs_back:
            spans += [Span(change(a), change(b), resolve) for a, b, resolve in stages.spans(order)]
    factors = (at_one_time(symbol(call)) for p in observables.values() for call in sorted(calls(p)))
    stationary = (own for start in stages.stationary for own in start.obligations)
    obligations = (*stationary, *close.obligations(), Integrable(tuple(factors)))
    discharged = prover.discharge(written, obligations, spans, known)
    premises += discharged.premises
    if failed := [premise for premise in premises if premise.holds(assumptions) is False]:
        raise NoExactAnswerError(f"the result needs {failed[0]}, which is false")
    last = cases[-1][1]
    suits_clocks = expression == asked and last is not None and all(map(_suits_clocks, last.stages))
    return TimePlan(
        tuple(cases), stages.size, discharged.validity, tuple(dict.fromkeys(premises)), obligations, suits_clocks
    )


def _suits_clocks(stage: Stage) -> bool:
    blocks = components(range(len(stage.rows)), stage.rows.__getitem__)
    numeric = (need for need in stage.needs if symbols(need.value) <= {NOW})
    is_forced = all(is_constant(restricted(stage.rows, block)) for block in blocks)
    return is_forced and all(always_holds(need, ZERO, None) for need in numeric)


def _orders(
    points: Sequence[Breakpoint], assumptions: Sequence[Condition], premises: list[Condition]
) -> tuple[list[Condition], list[Order]]:
    """A symbol in a time is taken not to be negative. Where there would be too many orders, so is the one written."""
    names = sorted(symbols(*(point.time for point in points if point.kind == "reading")) - {"t"})
    fixed = [point.time for point in points if point.kind != "reading" or "t" not in symbols(point.time)]

    def grant(values: Iterable[Exact]) -> list[Condition]:
        for value in values:
            known = [*assumptions, *premises]
            if not implies(known, Condition(value, ">=")) and not implies(known, Condition(-value, ">")):
                premises.append(Condition.of(value, ">="))
        return [*assumptions, *premises, Condition(TIME, ">=")]

    try:
        return premises, orders(points, grant([*map(symbol, names), *fixed]))
    except TooManyOrdersError:
        is_fixed = set(fixed)
        written = ([point.time for point in points if point.kind == kind] for kind in ("switch", "event", "reading"))
        gaps = (b - a for times in written for a, b in pairwise(time for time in times if time in is_fixed))
        return premises, orders(points, grant(gaps))


def _with_steps_decided(expression: Exact, facts: Sequence[Condition], task: Task) -> Exact:
    """A query may hold a piecewise coefficient of the model."""

    def known(function: str, argument: Exact) -> Exact | None:
        if function != "step" or "t" not in symbols(value := substitute(argument, task.values)):
            return None
        if implies(facts, Condition(value, ">=")):
            return ONE
        return ZERO if implies(facts, Condition(-value, ">")) else None

    try:
        return with_functions(expression, known)
    except UndefinedError:
        return expression  # it is undefined in this order only, which its values will show


def _refuse_ties(general: Sequence[Breakpoint], points: Sequence[Breakpoint], derivatives: Sequence[str]) -> None:
    """A moment has a kink, or a jump, where one time passes another."""
    first: dict[Exact, Exact] = {}
    for one, point in zip(general, points, strict=True):
        gap = one.time - first.setdefault(point.time, one.time)
        if moved := symbols(gap) & {*derivatives} - {"t"}:
            raise NoExactAnswerError(
                f"there may be no derivative by {min(moved)} where two times meet, as they do at {text(point.time)}; "
                f"leave {min(moved)} symbolic for the derivative on each side"
            )


def _refuse_unknown_slopes(timeline: Timeline, parameter: str) -> None:
    values = [name for name in timeline.names() if is_given(name) and not runs(name)]
    if moved := [name for name in values if parameter in re.findall(r"\w+", name.partition("(")[2])]:
        raise NoExactAnswerError(f"this needs the derivative of {min(moved)}, which is not known; give it a formula")
