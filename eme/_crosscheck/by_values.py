"""Compares the answers that are not one closed form from one solve: in pieces, in integrals, or without a formula.

The referee follows equations that were closed in plain arithmetic, in mpmath, to a time in each piece. There it checks
the certified value, and the formula if there is one.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction

from eme._crosscheck.comparison import Comparison
from eme._crosscheck.points import NO_POINT, points
from eme._crosscheck.referees.in_time import followed, formula_value
from eme._crosscheck.referees.numerics import STEP_NORM, Number, Numerics, TooStiffError
from eme._crosscheck.referees.plain_ring import WithPlainRing
from eme._crosscheck.trials import Trial, judged, task_on
from eme._errors import InputError
from eme._exact.question import Question
from eme._exact.route import answers_to, in_stages
from eme._exact.staged.planning import StagedPlan
from eme._exact.staged.systems import StagedSystem, is_constant
from eme._exact.time.guards import Guard
from eme._exact.time.running import NOW
from eme._formulas.time_function import TIME, TimeFunction
from eme._model.symbols import FunctionAt
from eme_backends import Backend
from eme_backends.errors import BackendDeclinedError, LimitError, NoExactAnswerError, UndefinedError
from eme_backends.printing import text
from eme_backends.scalars import ZERO, Exact, symbols

DIGITS = 20

_WORKING_DIGITS = (32, 44)
_SHARE = Fraction(7, 13)
_MOST_PIECES = 6
_MOST_HALVINGS = 40
_SMALL = 24


@dataclass(frozen=True)
class _Reading:
    query: str
    t: Exact
    expected: Number
    noise: Number
    """How far the referee's two precisions are apart."""


@dataclass
class _ValueTrial(Trial):
    solutions: dict[str, TimeFunction] = field(default_factory=dict)


def compare_by_values(question: Question, labels: Sequence[str], backends: Sequence[Backend]) -> Comparison:
    general = _plans(question, backends)
    point, plans = _point(question, general, backends)
    found = [list(_readings(label, plan)) for label, plan in zip(labels, plans, strict=True)]
    readings = [reading for part in found for reading in part if reading]
    is_complete = all(part and all(part) for part in found)

    def solutions(asked: Question, backend: Backend) -> dict[str, TimeFunction]:
        answers = answers_to(task_on(backend, asked))
        return {label: answer.solution for label, answer in zip(labels, answers, strict=True)}

    trials = [_ValueTrial(backend, checks={"mpmath_digits": DIGITS if is_complete else 0}) for backend in backends]
    for trial in trials:
        with trial.attempt():
            with trial.timing("solve_seconds"):
                own = trial.solutions = solutions(question, trial.backend)
            at_point = solutions(_at(question, point), trial.backend) if point else own
            objections = (_objection(one, own[one.query], at_point[one.query], point) for one in readings)
            trial.objections["mpmath"] = next(filter(None, objections), None)
    outcomes, difference = judged(trials, _difference)
    values = [(name, text(value)) for name, value in point.items()]
    times = ", ".join(dict.fromkeys(text(reading.t) for reading in readings))
    notes = [f"the referee followed the equations to t = {times}"] if times else []
    if point:
        notes.append(f"it checked at one seeded point: {', '.join(f'{name} = {value}' for name, value in values)}")
    return Comparison(
        queries=tuple(labels),
        closure_size=max(plan.closure_size for plan in general),
        backends=outcomes,
        difference=difference,
        point=tuple(values),
        notes=tuple(notes),
    )


def _difference(left: _ValueTrial, right: _ValueTrial) -> str | None:
    for label, ours in left.solutions.items():
        if ours.why_no_formula() is None and ours != right.solutions.get(label, ours):
            return f"in the formula of {label}: {left.backend.name} and {right.backend.name} write it differently"
    return None


def _plans(question: Question, backends: Sequence[Backend]) -> list[StagedPlan]:
    """Returns plans in plain arithmetic. A stationary start takes a solve, which a backend may decline."""
    for backend in backends:
        task = task_on(WithPlainRing(backend), question)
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
    """Returns values for the parameters and a polynomial for each unknown function, with the plans for those."""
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
    """Yields a time in the first few pieces and in the last, before any pole and soon enough for a large system."""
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


def _readings(query: str, plan: StagedPlan) -> Iterator[_Reading | None]:
    """Yields what the referee expects at each time, or None where it reaches no verdict."""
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
    reading: _Reading, general: TimeFunction, numeric: TimeFunction, point: Mapping[str, Exact]
) -> str | None:
    numerics = Numerics(_WORKING_DIGITS[-1])
    context, expected = numerics.context, reading.expected
    found: dict[str, Number | None] = {}
    with suppress(TooStiffError, ZeroDivisionError, UndefinedError):
        found["formula"] = formula_value(general, point, reading.t, numerics)
    with suppress(LimitError):  # as for a hidden zero
        decimal = numeric.decimal(reading.t, DIGITS + 2)
        found["value"] = context.nan if decimal is None else context.mpf(decimal)
    rounding = abs(expected) / 10**DIGITS if expected else context.mpf(10) ** -_WORKING_DIGITS[0]
    allowed = max(rounding, 10 * reading.noise)
    for what, value in found.items():
        if value is not None and not abs(value - expected) <= allowed:
            shown = [context.nstr(number, DIGITS + 1) for number in (value, expected)]
            place = f"the {what} of {reading.query} at t = {text(reading.t)}"
            return f"{place} is {shown[0]}, but the equations give {shown[1]}"
    return None
