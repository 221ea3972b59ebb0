"""From the systems of a query to its answer.

Each order of the times gets a solution: a `Formula` if it can be, else `Integrated`, and `Guarded` where it may end.
Orders that follow each other along t join as a `Piecewise`, and any others, as those of x(s) x(u), as `ByOrder`.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

from eme._errors import InputError
from eme._exact.answer import Answer, Task
from eme._exact.derivatives import kinks_in_time
from eme._exact.rows import entries
from eme._exact.side_conditions import side_conditions
from eme._exact.staged.formulas.assembly import WithIntegrals, as_formula
from eme._exact.staged.formulas.variation import Variation
from eme._exact.staged.orders import Order, fewest, implies, sides_with_t_first
from eme._exact.staged.planning import StagedPlan
from eme._exact.staged.solutions import ByOrder, Guarded, Integrated
from eme._exact.staged.systems import Stage, StagedSystem
from eme._exact.staged.values.balls import scalar_at
from eme._exact.time.domain import UndecidedNeedError
from eme._exact.time.guards import Guard
from eme._exact.time.onset import onsets
from eme._exact.time.running import NOW, in_t
from eme._formulas.conditions import Condition
from eme._formulas.formula import Formula
from eme._formulas.piecewise import NotFinite, Piece, Piecewise
from eme._formulas.time_function import TIME, TimeFunction
from eme._model.symbols import FunctionAt
from eme._queries.worker import Wanted
from eme._reasons.exact import Caveat, NoFormula, Refusal
from eme._reasons.reason import Reason
from eme_backends.errors import BackendDeclinedError, EmeError, LimitError, NoExactAnswerError, UndefinedError
from eme_backends.forms import ClosedForm
from eme_backends.printing import text
from eme_backends.scalars import ZERO, Exact, differentiate, substitute, substitution, symbol, symbols

_Guards = dict[tuple[Condition, Exact], Guard]
"""Each guard, under its need and its end."""

_UNDEFINED = NotFinite("undefined")
_MOST_PIECES_WITH_FORMULAS = 64
_DIGITS_COMPARED = 30
_ANY_VALUE = Fraction(7, 13)
_NEVER = "the query is undefined at all times"


class _PoleAtStartError(UndefinedError):
    """The equation may still have a solution, as dx = -x/t dt + dW has from 0."""


def staged_answer(plan: StagedPlan) -> Answer:
    """Returns the answer for the one expression of a plan."""
    task, assumptions = plan.task, plan.task.model.dynamics.assumptions
    known = [*assumptions, *plan.premises, Condition(TIME, ">=")]
    solver = _Solver(task, known)
    if task.worker.formula is Wanted.NEVER:
        solver.reason = NoFormula.NOT_ASKED()
    elif len(plan.cases) > _MOST_PIECES_WITH_FORMULAS:
        solver.reason = NoFormula.MANY_PIECES(count=len(plan.cases))
    is_along_t = all(order.span for order, _ in plan.cases)
    cases = [(order, solver.piece(system, order, may_shift=is_along_t)) for order, system in plan.cases]
    if all(piece.solution is _UNDEFINED for _, piece in cases):
        raise solver.refusal
    premises = tuple(premise for premise in plan.premises if not premise.holds(assumptions))
    needed = fewest([*premises, *(c for c in solver.needed if isinstance(c, Condition))], [*assumptions, known[-1]])
    stated = [*map(_with_t_first, needed), *(str(need) for need in solver.needed if isinstance(need, Reason))]
    pieces = [piece for _, piece in cases]
    if is_along_t:
        solution = _in_pieces(_with_kinks(_with_start(pieces, plan.cases[0][1]), plan.crossings))
    else:
        solution = _by_order(cases, known)
    # A state that is read before the start explains itself, and has no system.
    ends = (p.start for p, (_, line) in zip(pieces, plan.cases, strict=True) if line and p.solution is _UNDEFINED)
    if is_along_t and (end := next(ends, None)) is not None:
        stated.append(str(Caveat.ENDS(time=end)))
    stated += kinks_in_time(plan.task.expressions[0], task)
    for formula in solver.formulas if solution.why_no_formula() is None else ():
        stated += side_conditions(formula, (), _with_sums([*known, *needed]))
    return Answer(solution, plan.closure_size, plan.validity, tuple(dict.fromkeys(stated)), premises)


def _with_sums(conditions: Sequence[Condition]) -> list[Condition]:
    """Adds what the conditions say at t = 0: from t < T follows T > 0."""
    bounds = (c.substituted({"t": ZERO}) for c in conditions if differentiate(c.value, "t") == -1)
    return [*conditions, *bounds]


def _with_t_first(condition: Condition) -> str:
    left, relation, right = sides_with_t_first(condition)
    return f"{text(left)} {relation} {text(right)}"


class _Solver:
    """Makes the solution of each order, and notes what they need."""

    def __init__(self, task: Task, known: Sequence[Condition]) -> None:
        self._variation, self._known = Variation(task.worker), known
        self.reason: Reason | None = None
        """This says why there is no formula, once that is known."""
        self.refusal: EmeError = InputError(f"{_NEVER}: a state is read before the start")
        """This is the error for a query that has a value in no order."""
        self.needed: dict[Condition | Reason, None] = {}
        self.formulas: list[Formula] = []

    def piece(self, system: StagedSystem | None, order: Order, *, may_shift: bool) -> Piece:
        """Returns the solution of one order. If it `may_shift`, its time may count from the start of the piece."""
        first, includes_first, _ = order.span or (ZERO, True, None)
        try:
            if system is None:
                return Piece(first, _UNDEFINED, includes_first)
            guards = tuple(_open_guards(system, order, self._known))
            origin: Exact = ZERO
            solution = self._solution(system, order)
            # A sum over roots is long, and is far shorter in the time since the last event.
            if may_shift and first and not guards and self._variation.placeholders.leaves and not self.reason:
                self.formulas.pop()
                solution, origin = self._solution(system.shifted(first), order), first
        except UndefinedError as error:
            is_at_start = isinstance(error, _PoleAtStartError)
            self.refusal = NoExactAnswerError(*error.args) if is_at_start else InputError(f"{_NEVER}: {error}")
            return Piece(first, _UNDEFINED, includes_first)
        self.needed |= dict.fromkeys(c for guard in guards for c in guard.conditions(self._known))
        return Piece(first, Guarded(solution, guards) if guards else solution, includes_first, origin)

    def _solution(self, system: StagedSystem, order: Order) -> TimeFunction:
        placeholders = self._variation.placeholders
        if not self.reason:
            value = self._variation.solved(system)
            self.reason = next((why for name, why in placeholders.opaque.items() if name in symbols(value)), None)
        if self.reason:
            return Integrated(system, None, self.reason, self._tail(system) if order.is_late else None)
        self.formulas.append(formula := as_formula(value, placeholders))
        written = WithIntegrals.of(formula, placeholders.integrals, tuple(dict.fromkeys(s.end for s in system.stages)))
        if not written.integrals and not any(isinstance(name, FunctionAt) for name in written.names()):
            return formula
        # What has cancelled from the formula may have any value, unless that could put the times out of order.
        lengths = [stage.end - stage.start for stage in system.stages]
        positive = [Condition(symbol(name), ">") for name in symbols(*lengths)]
        timing = symbols(*(length for length in lengths if not Condition(length, ">=").holds(positive)))
        idle = dict.fromkeys(system.names() - written.names() - timing - {NOW}, _ANY_VALUE)
        tail = self._tail(system) if order.is_late else None
        return Integrated(system.mapped(substitution(idle)) if idle else system, written, None, tail)

    def _tail(self, system: StagedSystem) -> Formula | None:
        """Returns a formula for large t in which all that happened earlier is opaque, if there is one."""
        placeholders = self._variation.placeholders
        try:
            names = symbols(value := self._variation.solved(system, hide_early=True))
        except BackendDeclinedError:
            return None  # the values need no backend
        early = NoFormula.NOT_NEEDED()
        if any(name in placeholders.integrals or placeholders.opaque.get(name, early) != early for name in names):
            return None
        return None if any(isinstance(name, FunctionAt) for name in names) else as_formula(value, placeholders)


def _open_guards(system: StagedSystem, order: Order, known: Sequence[Condition]) -> Iterator[Guard]:
    """Yields the guards that are not shown to hold for every t. Raises `UndefinedError` if one fails for every t."""
    first, _, last = order.span or (ZERO, True, None)
    for guard in system.last.accumulated("guards", _with_guards_of, _Guards()).values():
        if guard.holds_between(first, last, [*known, *order.facts]):
            continue
        if not guard.parameters() and "t" not in symbols(guard.start):
            is_rising = not symbols(first) and Condition(differentiate(guard.end, "t"), ">=").holds()
            with suppress(UndecidedNeedError):
                if not guard.start and guard._replace(end=ZERO).fails_at(ZERO):
                    raise _PoleAtStartError(Refusal.POLE_AT_START(need=guard.need.mapped(in_t)))
                shortest = guard if is_rising else guard._replace(end=guard.start)
                if shortest.fails_at(first if is_rising else ZERO):
                    end = text(substitute(shortest.end, {"t": first}))
                    raise UndefinedError(f"a coefficient needs {guard.need.mapped(in_t)}, which fails by t = {end}")
        yield guard


def _with_guards_of(stage: Stage, earlier: _Guards) -> _Guards:
    """Adds the needs of a stage. One that the stage before it has too makes that guard longer."""
    guards = dict(earlier) if stage.needs else earlier
    for need in stage.needs:
        before = guards.pop((need, stage.start), None)
        guards[need, stage.end] = Guard(need, before.start if before else stage.start, stage.end)
    return guards


def _with_start(pieces: list[Piece], system: StagedSystem | None) -> list[Piece]:
    """Adds a piece for t = 0 where the moment has a value and its formula, such as t log(t), has none."""
    first, *others = pieces
    rows = entries(row for stage in system.stages for row in stage.rows) if system else []
    if system and not first.solution.parameters() and any(onset.logs for c in rows for onset in onsets(c)):
        with suppress(UndefinedError):
            if (value := scalar_at(system, ZERO)) is not None and first.solution.decimal(ZERO, 1) is None:
                start = Piece(ZERO, Formula.of(ClosedForm.constant(value)))
                return [start, replace(first, includes_start=False), *others]
    return pieces


def _with_kinks(pieces: Sequence[Piece], crossings: frozenset[Exact]) -> list[Piece]:
    """Leaves a derivative undefined at a crossing where it differs on the two sides, as that of min(t, T) by T does."""
    kept = [pieces[0]]
    for before, after in pairwise(pieces):
        if crossings and after.start in crossings and _differ_at(after.start, before, after):
            kept += [Piece(after.start, _UNDEFINED), replace(after, includes_start=False)]
        else:
            kept.append(after)
    return kept


def _differ_at(t: Exact, *sides: Piece) -> bool:
    """Tells whether two pieces are not seen to agree at a time. With parameters that waits for their values."""
    if symbols(t) or any(side.solution.parameters() for side in sides):
        return False
    try:
        return len({side.solution.decimal(t - side.origin, _DIGITS_COMPARED) for side in sides}) > 1
    except LimitError:
        return True


def _in_pieces(pieces: Sequence[Piece]) -> TimeFunction:
    """Joins the pieces. Neighbours that are equal become one."""
    kept = [pieces[0], *(b for a, b in pairwise(pieces) if (a.solution, a.origin) != (b.solution, b.origin))]
    return Piecewise(tuple(kept)) if len(kept) > 1 else kept[0].solution


def _by_order(cases: Sequence[tuple[Order, Piece]], known: Sequence[Condition]) -> TimeFunction:
    """Joins the solutions of orders that do not simply follow each other in t. Equal neighbours become one."""
    kept: list[tuple[Order, TimeFunction]] = []
    for order, piece in cases:
        while (
            kept
            and kept[-1][1] == piece.solution
            and all(implies([*known, *kept[-1][0].tests], c) for c in order.tests)
        ):
            facts = kept.pop()[0].facts
            order = replace(order, facts=tuple(fact for fact in order.facts if implies([*known, *facts], fact)))
        kept.append((replace(order, numbers=()), piece.solution))
    return ByOrder(tuple(kept)) if len(kept) > 1 else kept[0][1]
