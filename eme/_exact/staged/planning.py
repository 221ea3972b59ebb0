"""Plans a query in stages: one staged system for each order that its times can have."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from eme._closure.obligations import Integrable, Obligations
from eme._closure.system import ClosedSystem
from eme._exact.answer import Task
from eme._exact.derivatives import away_from_kinks
from eme._exact.discharge import Prover, SmoothSpan
from eme._exact.problem import Problem, reduced
from eme._exact.rows import restricted
from eme._exact.staged.building import StagedQuery, Stages
from eme._exact.staged.closing import Closer
from eme._exact.staged.coefficients import in_running_time
from eme._exact.staged.gaussian import GAUSSIAN_EXPONENTIALS, GAUSSIAN_MOMENTS
from eme._exact.staged.observables import observables_of
from eme._exact.staged.orders import Breakpoint, Order, TooManyOrdersError, implies, orders, require_few_times
from eme._exact.staged.pieces import Pieces
from eme._exact.staged.systems import Stage, StagedSystem, is_constant
from eme._exact.stationary import StationaryStart, stationary_start
from eme._exact.time.domain import always_holds
from eme._exact.time.running import NOW, runs, slope_of
from eme._formulas.conditions import Condition
from eme._formulas.time_function import TIME
from eme._model.symbols import FunctionAt
from eme._queries.worker import Worker
from eme._reasons.exact import Refusal
from eme._solvability.domains.region import behind
from eme._solvability.validity import Validity
from eme_backends.errors import NoExactAnswerError, UndefinedError
from eme_backends.graph import components
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    calls,
    differentiate,
    monomial_value,
    numerator_terms,
    rewrite,
    substitute,
    substitution,
    switches,
    symbol,
    symbols,
)


@dataclass(frozen=True)
class StagedPlan:
    """The staged systems behind the one expression of a task."""

    task: Task
    cases: tuple[tuple[Order, StagedSystem | None], ...]
    """An order has no system if a state would be read before the start."""
    closure_size: int
    validity: Validity
    premises: tuple[Condition, ...]
    obligations: Mapping[Exact, Obligations]
    crossings: frozenset[Exact]
    """The values of t at which a reading meets another time, where a derivative moves one against the other."""
    suits_clocks: bool
    """Whether time enters through sources only, and never ends the process. Then the clocks close too."""


def staged_plan(task: Task, problem: Problem, worker: Worker) -> StagedPlan:
    """Plans a task with one expression, given its problem."""
    [written], [asked] = task.expressions, problem.expressions
    prover, late, whole = Prover(task), substitution(task.values), problem.dynamics
    dynamics, meanings = in_running_time(
        behind(whole, {*prover.part(written).states, *problem.query.states_behind(asked)})
    )
    problem = reduced(replace(problem, dynamics=dynamics), worker, GAUSSIAN_EXPONENTIALS, GAUSSIAN_MOMENTS)
    [expression] = problem.expressions
    observables, times = observables_of(problem.query, expression, asked)
    require_few_times((event.time for event in dynamics.events), [later.time for later in times.values()])

    def settle(means: Sequence[Exact], functions: Sequence[Exact]) -> StationaryStart:
        # An event may give a term the mean 0, as x = Z v^3 does, and so hide it from the first stage.
        terms = (monomial_value(m) for p in observables.values() for m in numerator_terms(p) if whole.events)
        queried = [*functions, *map(substitution({name: symbol(state) for name, (state, _) in times.items()}), terms)]
        return stationary_start(ClosedSystem(functions, [], means, []), queried, whole, worker)

    close, pieces = Closer(dynamics, worker), Pieces(dynamics, meanings, prover.lifetime(written), late)
    stages = Stages(StagedQuery(dynamics, meanings, observables, times), pieces, close, settle)
    points = [point._replace(time=late(point.time)) for point in stages.breakpoints]
    crossings = _crossings(stages.breakpoints, points, task.derivatives)
    assumptions = task.model.dynamics.assumptions
    premises, found = _orders(points, assumptions, [*pieces.premises])
    known = [*assumptions, *premises, Condition(TIME, ">=")]
    # The orders for large t reach all the times that the others do, unless a time runs backwards.
    runs_back = not all(Condition(differentiate(point.time, "t"), ">=").holds(known) for point in points)
    cases: list[tuple[Order, StagedSystem | None]] = []
    spans: list[SmoothSpan] = []
    for order in found:
        if (last := stages.along(order)) is None:
            cases.append((order, None))
            continue
        system = StagedSystem(last, _with_steps_decided(expression, [*known, *order.facts], task))
        if task.derivatives:
            premises += away_from_kinks(_switches_of(system), system.readings, task)
            system = _differentiated(system, task.derivatives)
        cases.append((order, system.mapped(late) if task.values else system))
        if order.is_late or runs_back:
            spans += (SmoothSpan(late(start), late(end), resolve) for start, end, resolve in stages.spans(order))

    at_one_time = substitution({name: meanings.get(state, symbol(state)) for name, (state, _) in times.items()})
    factors = (at_one_time(symbol(call)) for p in observables.values() for call in sorted(calls(p)))
    of_starts = (own for start in stages.stationary for own in start.obligations)
    obligations = (*problem.assumed[0], *of_starts, *close.obligations(), Integrable(tuple(factors)))
    discharged = prover.discharge(written, obligations, spans, known)
    premises = list(dict.fromkeys([*premises, *discharged.premises]))
    if failed := [premise for premise in premises if premise.holds(assumptions) is False]:
        raise NoExactAnswerError(Refusal.FALSE_PREMISE(premise=failed[0]))
    latest = cases[-1][1]
    return StagedPlan(
        task=task,
        cases=tuple(cases),
        closure_size=stages.size,
        validity=discharged.validity,
        premises=tuple(premises),
        obligations={written: obligations},
        crossings=crossings,
        suits_clocks=expression == asked and latest is not None and all(map(_suits_clocks, latest.stages)),
    )


def _suits_clocks(stage: Stage) -> bool:
    blocks = components(range(len(stage.rows)), stage.rows.__getitem__)
    numeric = (need for need in stage.needs if symbols(need.value) <= {NOW})
    is_forced = all(is_constant(restricted(stage.rows, block)) for block in blocks)
    return is_forced and all(always_holds(need, ZERO, None) for need in numeric)


def _orders(
    points: Sequence[Breakpoint], assumptions: Sequence[Condition], premises: list[Condition]
) -> tuple[list[Condition], list[Order]]:
    """Returns the premises and the orders under them.

    A symbol in a time is taken not to be negative. Where that leaves too many orders, the fixed times of each kind are
    taken to come as they were written.
    """
    names = sorted(symbols(*(point.time for point in points if point.kind == "reading")) - {"t"})
    fixed = [point for point in points if "t" not in symbols(point.time)]

    def grant(values: Iterable[Exact]) -> list[Condition]:
        for value in values:
            known = [*assumptions, *premises]
            if not implies(known, Condition(value, ">=")) and not implies(known, Condition(-value, ">")):
                premises.append(Condition.of(value, ">="))
        return [*assumptions, *premises, Condition(TIME, ">=")]

    try:
        return premises, orders(points, grant([*map(symbol, names), *(point.time for point in fixed)]))
    except TooManyOrdersError:
        gaps = (later.time - earlier.time for earlier, later in pairwise(fixed) if earlier.kind == later.kind)
        return premises, orders(points, grant(gaps))


def _with_steps_decided(expression: Exact, facts: Sequence[Condition], task: Task) -> Exact:
    """Puts in the steps in t that the facts decide, since a query may hold a piecewise coefficient of the model."""

    def known(function: str, argument: Exact) -> Exact | None:
        if function != "step" or "t" not in symbols(value := substitute(argument, task.values)):
            return None
        if implies(facts, Condition(value, ">=")):
            return ONE
        return ZERO if implies(facts, Condition(-value, ">")) else None

    try:
        return rewrite(expression, known)
    except UndefinedError:
        return expression  # It is undefined in this order only, which its values will show.


def _crossings(
    general: Sequence[Breakpoint], valued: Sequence[Breakpoint], parameters: Sequence[str]
) -> frozenset[Exact]:
    """Returns the values of t at which a parameter moves one time across another, and refuses if it does for all t.

    A moment has a kink, or a jump, where one time passes another. The `valued` times have the late values in.
    """
    if not (moving := set(parameters) - {"t"}):
        return frozenset()
    pairs = [(one.time, other.time) for one, other in zip(general, valued, strict=True)]
    first: dict[Exact, Exact] = {}
    for time, value in pairs:
        if moved := symbols(time - first.setdefault(value, time)) & moving:
            raise NoExactAnswerError(Refusal.TIMES_MEET(parameter=min(moved), time=value))
    readings = [(time, value) for time, value in pairs if "t" in symbols(value)]
    gaps = (a - b for one, a in readings for other, b in pairs if symbols(one - other) & moving)
    return frozenset(TIME - gap / slope for gap in gaps if (slope := slope_of(gap, "t")))


def _switches_of(system: StagedSystem) -> list[Exact]:
    def with_own(stage: Stage, earlier: frozenset[str]) -> frozenset[str]:
        return earlier.union(switches(*stage.scalars()))

    found = system.last.accumulated("switches", with_own, frozenset[str]())
    return [system.expression, *map(symbol, found)]


def _differentiated(system: StagedSystem, parameters: Sequence[str]) -> StagedSystem:
    for depth, parameter in enumerate(parameters):
        values = (name for name in system.names() if isinstance(name, FunctionAt) and not runs(name))
        if moved := [name for name in values if parameter in symbols(name.time)]:
            raise NoExactAnswerError(Refusal.UNKNOWN_SLOPE(value=min(moved)))
        system = system.differentiated(parameter, depth)
    return system
