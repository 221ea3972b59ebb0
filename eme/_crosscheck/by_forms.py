"""Compares the answers that are closed forms from one solve. All that a backend returns is kept for the referees."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from eme._crosscheck.comparison import Comparison
from eme._crosscheck.differences import in_equations, in_formulas
from eme._crosscheck.evidence import Evidence, RecordingWorker, Solve
from eme._crosscheck.points import NO_POINT, Point, points
from eme._crosscheck.referees.exponential import exponential_ruling
from eme._crosscheck.referees.plain_ring import WithPlainRing
from eme._crosscheck.referees.taylor import taylor_ruling
from eme._crosscheck.trials import Trial, judged
from eme._exact.constant.assembly import formulas
from eme._exact.constant.planning import ConstantPlan
from eme._exact.question import Question
from eme._exact.route import in_one_stage, without_spectra
from eme._formulas.conditions import Condition
from eme._formulas.formula import Formula
from eme_backends import Backend
from eme_backends.errors import BackendDeclinedError, EmeError, NoExactAnswerError, UndefinedError
from eme_backends.forms import LinearSystem
from eme_backends.printing import text
from eme_backends.scalars import total


@dataclass
class _FormTrial(Trial):
    planned: ConstantPlan | None = None
    formulas: dict[str, Formula] = field(default_factory=dict)
    solves: list[Solve] = field(default_factory=list)

    def evidence(self) -> Evidence:
        solves = [replace(solve, names=self._names(solve.system)) for solve in self.solves]
        return Evidence(solves, self.planned.systems if self.planned else None, self.formulas)

    def conditions(self) -> list[Condition]:
        """Returns what the parameters must meet for the answer to have a meaning."""
        if not self.planned:
            return []
        return [*self.planned.stationary.conditions, *(Condition.of(lag.at, ">=") for lag in self.planned.systems.lags)]

    def _names(self, system: LinearSystem) -> tuple[str, ...]:
        """Returns what each output of a system means to the user."""
        purpose = "the stationary start"
        if self.planned and system is self.planned.systems.moments.system:
            functions = self.planned.closed.functions
            return tuple(f"E[{text(total(functions[j] * c for j, c in row.items()))}]" for row in system.outputs)
        if self.planned and any(system is lag.system for lag in self.planned.systems.lags):
            purpose = "the lag"
        return tuple(f"output {output + 1} of the system for {purpose}" for output in range(len(system.outputs)))


def compare_by_forms(question: Question, labels: Sequence[str], backends: Sequence[Backend]) -> Comparison:
    references: list[_FormTrial] = []
    for backend in backends:
        # The equations in plain arithmetic are the same for every backend, unless they took a solve.
        is_shared = references and not references[0].solves and references[0].planned
        references.append(references[0] if is_shared else _trial(question, WithPlainRing(backend)))
    trials = [_trial(question, backend, labels) for backend in backends]
    for trial, reference in zip(trials, references, strict=True):
        trial.objections["equations"] = _objection_to_equations(trial, reference)
    conditions = [*question.model.dynamics.assumptions, *(c for trial in trials for c in trial.conditions())]
    point, notes = _hear_referees(trials, list(dict.fromkeys(conditions)))
    outcomes, difference = judged(trials, _difference)
    closed = next((reference.planned.closed for reference in references if reference.planned), None)
    return Comparison(
        queries=tuple(labels),
        closure_size=None if closed is None else closed.size(range(len(closed.outputs))),
        backends=outcomes,
        difference=difference,
        point=tuple((name, str(value)) for name, value in point.items()),
        notes=notes,
    )


def _trial(question: Question, backend: Backend, labels: Sequence[str] = ()) -> _FormTrial:
    """Closes the equations, and solves them if there are labels for the formulas."""
    trial = _FormTrial(backend)
    task = question.task(RecordingWorker(backend, question.settings.max_size, solves=trial.solves))
    with trial.attempt():
        with trial.timing("closure_seconds"):
            trial.planned = in_one_stage(without_spectra(task))
        if labels:
            with trial.timing("solve_seconds"):
                trial.formulas = dict(zip(labels, formulas(trial.planned.systems, task.worker), strict=True))
    return trial


def _hear_referees(trials: Sequence[_FormTrial], conditions: list[Condition]) -> tuple[Point, tuple[str, ...]]:
    """Enters the rulings in each trial, and returns the point that they were made at, with a note on it."""
    evidence = [trial.evidence() for trial in trials]
    # Backends that asserted the same things share a hearing.
    distinct = [one for place, one in enumerate(evidence) if one not in evidence[:place]]
    names = {name for one in distinct for name in one.parameters()}
    # A closed form solves its system wherever both are defined, so a point outside the assumptions still tests it.
    for wanted, remark in ((conditions, "meets"), ([], "may not meet")):
        for point in points(names, wanted if names else []):
            try:
                numeric = [one.at(point) for one in distinct]
            except UndefinedError:
                continue
            rulings = [(taylor_ruling(one.solves), exponential_ruling(one)) for one in numeric]
            for trial, own in zip(trials, evidence, strict=True):
                taylor, exponential = rulings[distinct.index(own)]
                trial.objections |= {"Taylor": taylor.objection, "mpmath": exponential.objection}
                trial.checks = {"taylor_coefficients": taylor.coefficients, "taylor_proves": taylor.proves}
                trial.checks["mpmath_digits"] = exponential.digits
            values = ", ".join(f"{name} = {value}" for name, value in point.items())
            note = f"the referees checked at one seeded point, which {remark} the conditions and assumptions: {values}"
            return point, (note,) if point else ()
    raise NoExactAnswerError(NO_POINT)


def _objection_to_equations(found: _FormTrial, expected: _FormTrial) -> str | None:
    if found.planned and expected.planned:
        difference = in_equations(found.planned, expected.planned, (found.backend.name, "plain arithmetic"))
        return difference and f"they differ {difference}"
    if found.planned:
        return f"they close, whereas plain arithmetic says: {expected.error}"
    if expected.planned and isinstance(found.error, EmeError) and not isinstance(found.error, BackendDeclinedError):
        return f"they close in plain arithmetic, whereas {found.backend.name} says: {found.error}"
    return None


def _difference(left: _FormTrial, right: _FormTrial) -> str | None:
    names = left.backend.name, right.backend.name
    if left.planned and right.planned and (difference := in_equations(left.planned, right.planned, names)):
        return difference
    return in_formulas(left.formulas, right.formulas, names) if left.formulas and right.formulas else None
