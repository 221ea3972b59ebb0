"""Puts a question to one backend, and keeps everything that it returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from time import perf_counter

from eme._crosscheck.comparison import Outcome
from eme._crosscheck.evidence import Evidence, Identity, Solve
from eme._errors import InputError, warn
from eme._exact.answer import Task
from eme._exact.constant.assembly import formulas
from eme._exact.constant.planning import ConstantPlan
from eme._exact.discharge import Prover
from eme._exact.question import Question
from eme._exact.route import in_one_stage
from eme._formulas.conditions import Condition
from eme._formulas.formula import Formula
from eme._queries.reader import read_query
from eme._queries.worker import Worker
from eme._solvability.validity import Validity
from eme_backends import Backend, Solution
from eme_backends.errors import NoExactAnswerError, UndefinedError
from eme_backends.forms import ClosedForm, Exponents, LinearSystem
from eme_backends.printing import text
from eme_backends.progress import report
from eme_backends.scalars import ONE, Exact, Symbolic, total
from eme_backends.selection import working_on


@dataclass
class Run:
    backend: Backend
    planned: ConstantPlan | None = None
    formulas: dict[str, Formula] = field(default_factory=dict)
    solves: list[Solve] = field(default_factory=list)
    validities: list[Validity] = field(default_factory=list)
    error: Exception | None = None
    closure_seconds: float | None = None
    solve_seconds: float | None = None

    def evidence(self) -> Evidence:
        solves = [replace(solve, names=self._names(solve.system)) for solve in self.solves]
        return Evidence(solves, self.planned.systems if self.planned else None, self.formulas)

    def conditions(self) -> list[Condition]:
        """What the parameters must meet for the answer to have a meaning."""
        if not self.planned:
            return []
        return [*self.planned.stationary.conditions, *(Condition.of(lag.at, ">=") for lag in self.planned.systems.lags)]

    def _names(self, system: LinearSystem) -> tuple[str, ...]:
        purpose = "the stationary start"
        if self.planned and system is self.planned.systems.moments.system:
            functions = self.planned.closed.functions
            return tuple(f"E[{text(total(functions[j] * c for j, c in row.items()))}]" for row in system.outputs)
        if self.planned and any(system is lag.system for lag in self.planned.systems.lags):
            purpose = "the lag"
        return tuple(f"output {output + 1} of the system for {purpose}" for output in range(len(system.outputs)))


def run(question: Question, labels: Sequence[str], backend: Backend, *, solve: bool = True) -> Run:
    query = read_query(question.model, question.queries)
    result = Run(backend)
    worker = _RecordingWorker(backend, question.settings.max_size, solves=result.solves)
    try:
        with working_on(backend):
            started = perf_counter()
            result.planned = in_one_stage(Task(query, worker, question.model))
            closed = perf_counter()
            result.closure_seconds = closed - started
            if solve:
                result.formulas = dict(zip(labels, formulas(result.planned.systems, worker), strict=True))
                result.solve_seconds = perf_counter() - closed
            else:
                prover, obligations = Prover(result.planned.task), result.planned.obligations
                result.validities = [prover.discharge(e, obligations[e]).validity for e in query.expressions]
    except UndefinedError as error:
        result.error = InputError(f"the query is undefined at all times: {error}")
    except Exception as error:  # a backend can fail in any way, and that is a finding
        result.error = error
    report("comparing", 0)  # raises if the time is up, which is no fault of the backend
    return result


def task_of(question: Question, backend: Backend) -> Task:
    query = read_query(question.model, question.queries)
    worker = Worker(backend, question.settings.max_size, formula=question.settings.formula)
    return Task(query, worker, question.model)


def warn_of_doubts(validities: Iterable[Validity]) -> None:
    doubtful = (validity for validity in validities if not validity.is_proved)
    warn(f"the backends are compared on equations that are assumed, not proved: {validity}" for validity in doubtful)


def raise_common_refusal(errors: Sequence[Exception | None], outcomes: Sequence[Outcome]) -> None:
    """What every backend refuses alike, after solves that the referees accept, is a fault of the question."""
    raised = [error for error, outcome in zip(errors, outcomes, strict=True) if outcome.status != "declined"]
    is_wrong = any(outcome.status == "wrong" for outcome in outcomes)
    if len(set(map(str, raised))) == 1 and isinstance(raised[0], InputError | NoExactAnswerError) and not is_wrong:
        raise raised[0]


@dataclass
class _RecordingWorker(Worker):
    solves: list[Solve] = field(default_factory=list)

    def solve(self, system: LinearSystem) -> Solution:
        self.solves.append(record := Solve(system, []))
        return _RecordingSolution(super().solve(system), record)


class _RecordingSolution(Solution):
    def __init__(self, solution: Solution, record: Solve) -> None:
        super().__init__(())
        self._solution, self._record = solution, record

    def form(self, output: int) -> ClosedForm:
        powers = tuple(int(index == output) for index in range(len(self._record.system.outputs)))
        return self._recorded({powers: ONE}, self._solution.form(output))

    def expand(self, polynomial: Mapping[Exponents, Exact], backend: Backend) -> ClosedForm:
        return self._recorded(dict(polynomial), self._solution.expand(polynomial, backend))

    def _recorded(self, polynomial: Mapping[Exponents, Exact], form: ClosedForm) -> ClosedForm:
        for scalar in form.scalars():
            if not isinstance(scalar, int | Fraction | Symbolic):
                raise TypeError(f"a closed form holds {scalar!r}, which is not exact")
        for mode in form.modes:
            if mode.polynomial[-1] != 1 or any(len(weight) != mode.degree for weight in mode.weights):
                raise ValueError("a mode needs a monic polynomial, and weights as long as its degree")
        if (identity := Identity(polynomial, form)) not in self._record.identities:
            self._record.identities.append(identity)
        return form
