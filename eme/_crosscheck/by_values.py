"""Compares the answers that are not one closed form from one solve: in pieces, in integrals, or without a formula.

The referee follows equations that were closed in plain arithmetic, in mpmath, to a time in each piece. There it checks
the certified value, and the formula if there is one.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations
from time import perf_counter

from eme._crosscheck.comparison import Comparison, Outcome
from eme._crosscheck.points import NO_POINT, points
from eme._crosscheck.referees.in_time import followed, formula_value
from eme._crosscheck.referees.numerics import STEP_NORM, Number, Numerics, TooStiffError
from eme._crosscheck.referees.plain_ring import WithPlainRing
from eme._crosscheck.runs import raise_common_refusal, task_of, warn_of_doubts
from eme._errors import InputError
from eme._exact.answer import Answer
from eme._exact.question import Question
from eme._exact.route import in_stages
from eme._exact.staged.planning import StagedPlan
from eme._exact.staged.systems import StagedSystem, is_constant
from eme._exact.time.guards import Guard
from eme._exact.time.running import NOW
from eme._formulas.time_function import TIME
from eme._model.symbols import FunctionAt
from eme_backends import Backend
from eme_backends.errors import BackendDeclinedError, LimitError, NoExactAnswerError, UndefinedError
from eme_backends.printing import text
from eme_backends.progress import report
from eme_backends.scalars import ZERO, Exact, symbols
from eme_backends.selection import working_on

DIGITS = 20

_WORKING_DIGITS = (32, 44)
_SHARE = Fraction(7, 13)
_MOST_PIECES = 6
_MOST_HALVINGS = 40
_SMALL = 24


@dataclass(frozen=True)
class _Reading:
    query: int
    t: Exact
    expected: Number
    noise: Number
    """How far the referee's two precisions are apart."""


def compare_by_values(question: Question, labels: Sequence[str], backends: Sequence[Backend]) -> Comparison:
    general = _plans(question, backends)
    warn_of_doubts(plan.validity for plan in general)
    point, plans = _point(question, general, backends)
    numeric = _at(question, point)
    found = [list(_readings(number, plan)) for number, plan in enumerate(plans)]
    readings = [reading for part in found for reading in part if reading]
    is_complete = all(part and all(part) for part in found)
    answers: dict[int, list[Answer]] = {}
    errors: list[Exception | None] = [None] * len(backends)
    outcomes = []
    for place, backend in enumerate(backends):
        outcome = Outcome(backend=backend.name, version=backend.version, status="agrees")
        try:
            started = perf_counter()
            own = _answers(question, backend)
            outcome = replace(outcome, solve_seconds=perf_counter() - started)
            at_point = _answers(numeric, backend) if point else own
            objections = (_objection(one, own[one.query], at_point[one.query], point, labels) for one in readings)
            if objection := next(filter(None, objections), None):
                outcome = replace(outcome, status="wrong", reason=f"the mpmath referee finds that {objection}")
            else:
                outcome, answers[place] = replace(outcome, mpmath_digits=DIGITS * is_complete), own
        except (BackendDeclinedError, LimitError) as error:
            outcome = replace(outcome, status="declined", reason=str(error))
        except InputError:
            raise
        except Exception as error:  # a backend can fail in any way, and that is a finding
            errors[place] = error
            outcome = replace(outcome, status="crashed", reason=f"{type(error).__name__}: {error}")
        report("comparing", 0)  # raises if the time is up, which is no fault of the backend
        outcomes.append(outcome)
    raise_common_refusal(errors, outcomes)
    difference = None
    for one, other in combinations(answers, 2):
        for label, ours, theirs in zip(labels, answers[one], answers[other], strict=True):
            if ours.solution.why_no_formula() is None and ours.solution != theirs.solution:
                names = f"{backends[one].name} and {backends[other].name}"
                difference = difference or f"in the formula of {label}: {names} write it differently"
                for place in (one, other):
                    outcomes[place] = replace(outcomes[place], status="differs", reason="no referee objects")
    values = [(name, text(value)) for name, value in point.items()]
    times = ", ".join(dict.fromkeys(text(reading.t) for reading in readings))
    notes = [f"the referee followed the equations to t = {times}"] if times else []
    notes += [f"it checked at one seeded point: {', '.join(f'{n} = {v}' for n, v in values)}"] if point else []
    return Comparison(
        queries=tuple(labels),
        closure_size=max(plan.closure_size for plan in general),
        backends=tuple(outcomes),
        difference=difference,
        point=tuple(values),
        notes=tuple(notes),
    )


def _answers(question: Question, backend: Backend) -> list[Answer]:
    with working_on(backend):
        return question.answers(task_of(question, backend).worker)


def _plans(question: Question, backends: Sequence[Backend]) -> list[StagedPlan]:
    """A stationary start takes a solve, which a backend may decline."""
    for backend in backends:
        task = task_of(question, WithPlainRing(backend))
        try:
            return [in_stages(task, expression) for expression in task.expressions]
        except BackendDeclinedError:
            if backend is backends[-1]:
                raise
    raise NoExactAnswerError("no backend can be loaded")


def _at(question: Question, point: Mapping[str, Exact]) -> Question:
    values = {name: text(value) for name, value in point.items()}
    return replace(question, model=question.model.with_values(values, "the referees' point")) if point else question


def _point(
    question: Question, plans: list[StagedPlan], backends: Sequence[Backend]
) -> tuple[dict[str, Exact], list[StagedPlan]]:
    """Values for the parameters, and a polynomial for each unknown function; and the plans for them."""
    systems = [system for plan in plans for _, system in plan.cases if system]
    needs = [need for system in systems for stage in system.stages for need in stage.needs]
    facts = [fact for plan in plans for order, _ in plan.cases for fact in order.facts]
    names = symbols(*(c.value for c in (*needs, *facts))).union(*(system.names() for system in systems))
    functions = sorted({name.function for name in names if isinstance(name, FunctionAt)})
    names = {name for name in names if not isinstance(name, FunctionAt)} - {"t", NOW}
    if not (names or functions):
        return {}, plans
    conditions = [*question.model.dynamics.assumptions, *(premise for plan in plans for premise in plan.premises)]
    for values in points(names, conditions):
        point: dict[str, Exact] = {name: 1 + TIME / (n + 3) + TIME**2 / 7 for n, name in enumerate(functions)}
        try:
            numeric = _plans(_at(question, point | values), backends)
        except (InputError, UndefinedError):
            continue
        if all(any(_times(plan)) for plan in numeric):
            return point | values, numeric
    raise NoExactAnswerError(NO_POINT)


def _times(plan: StagedPlan) -> Iterator[tuple[StagedSystem, Exact]]:
    """One in each piece, of the first few and the last, before any pole and soon enough for a large system."""
    rough = Numerics(15)
    for order, system in (*plan.cases[:-1][: _MOST_PIECES - 1], plan.cases[-1]):
        if system is None or (span := order.span) is None:
            continue
        first, _, last = span
        guards = [Guard(need, stage.start, stage.end) for stage in system.stages for need in stage.needs]
        large = (s.rows for s in system.stages if len(s.rows) > _SMALL and "t" in s.names and is_constant(s.rows))
        norm = max((rough.norm(rough.matrix(rows)) for rows in large), default=ZERO)
        length = (1 if last is None else last - first) * _SHARE
        for _ in range(_MOST_HALVINGS):
            if rough.scalar(length) * float(norm) <= STEP_NORM and not any(g.fails_at(first + length) for g in guards):
                yield system, first + length
                break
            length /= 2


def _readings(query: int, plan: StagedPlan) -> Iterator[_Reading | None]:
    """None where the referee reaches no verdict."""
    for system, t in _times(plan):
        try:
            rough, fine = (followed(system, t, Numerics(digits)) for digits in _WORKING_DIGITS)
        except (TooStiffError, ZeroDivisionError, UndefinedError):
            yield None
            return
        noise = abs(fine - rough)
        # An exact zero has no digits to match, so its noise must shrink as the precision rises.
        is_settled = noise * 10 ** (DIGITS + 1) <= abs(fine) or abs(fine) * 10**6 <= noise
        yield _Reading(query, t, fine, noise) if is_settled and not fine.imag else None


def _objection(
    reading: _Reading, general: Answer, numeric: Answer, point: Mapping[str, Exact], labels: Sequence[str]
) -> str | None:
    numerics = Numerics(_WORKING_DIGITS[-1])
    context, expected = numerics.context, reading.expected
    found: dict[str, Number | None] = {}
    with suppress(TooStiffError, ZeroDivisionError, UndefinedError):
        found["formula"] = formula_value(general.solution, point, reading.t, numerics)
    with suppress(LimitError):  # as for a hidden zero
        decimal = numeric.solution.decimal(reading.t, DIGITS + 2)
        found["value"] = context.nan if decimal is None else context.mpf(decimal)
    allowed = max(
        abs(expected) / 10**DIGITS, 10 * reading.noise, context.mpf(10) ** -_WORKING_DIGITS[0] * (not expected)
    )
    for what, value in found.items():
        if value is not None and not abs(value - expected) <= allowed:
            shown = [context.nstr(number, DIGITS + 1) for number in (value, expected)]
            place = f"the {what} of {labels[reading.query]} at t = {text(reading.t)}"
            return f"{place} is {shown[0]}, but the equations give {shown[1]}"
    return None
