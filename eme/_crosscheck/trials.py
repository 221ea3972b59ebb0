"""What all ways of comparing share: one backend's trial, and the verdict on all the trials."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import combinations
from time import perf_counter
from typing import Any, TypeVar

from eme._crosscheck.comparison import Outcome
from eme._errors import InputError
from eme._exact.answer import Task
from eme._exact.question import Question
from eme._exact.route import without_spectra
from eme._queries.worker import Worker
from eme_backends import Backend
from eme_backends.errors import BackendDeclinedError, LimitError, NoExactAnswerError, UndefinedError, WrongAnswerError
from eme_backends.selection import working_on

_UNEXPLAINED = "no referee objects, so a form is not canonical or is wrong where the referees did not look"


@dataclass
class Trial:
    backend: Backend
    error: Exception | None = None
    objections: dict[str, str | None] = field(default_factory=dict)
    """What each referee finds wrong."""
    seconds: dict[str, Any] = field(default_factory=dict)
    checks: dict[str, Any] = field(default_factory=dict)
    """How far the referees got. These and the seconds are fields of the `Outcome`."""

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Runs the enclosed work on the backend, and keeps its error. A backend can fail in any way."""
        try:
            with working_on(self.backend):
                yield
        except UndefinedError as error:
            self.error = InputError(f"the query is undefined at all times: {error}")
        except Exception as error:
            self.error = error

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        started = perf_counter()
        yield
        self.seconds[name] = perf_counter() - started

    def outcome(self) -> Outcome:
        plain = Outcome(backend=self.backend.name, version=self.backend.version, status="agrees", **self.seconds)
        if objections := [f"the {name} referee finds that {found}" for name, found in self.objections.items() if found]:
            return replace(plain, status="wrong", reason="; ".join(objections))
        if isinstance(self.error, WrongAnswerError):
            return replace(plain, status="wrong", reason=str(self.error))
        if isinstance(self.error, BackendDeclinedError | LimitError):
            return replace(plain, status="declined", reason=str(self.error))
        if self.error:
            return replace(plain, status="crashed", reason=f"{type(self.error).__name__}: {self.error}")
        return replace(plain, **self.checks)


SomeTrial = TypeVar("SomeTrial", bound=Trial)


def judged(
    trials: Sequence[SomeTrial], difference: Callable[[SomeTrial, SomeTrial], str | None]
) -> tuple[tuple[Outcome, ...], str | None]:
    """Returns the outcome of each trial, and the first difference between two of them.

    What every backend refuses alike, after solves that the referees accept, is a fault of the question, and is raised.
    """
    outcomes = [trial.outcome() for trial in trials]
    errors = [trial.error for trial, outcome in zip(trials, outcomes, strict=True) if outcome.status != "declined"]
    is_common = len(set(map(str, errors))) == 1 and all(outcome.status != "wrong" for outcome in outcomes)
    if is_common and isinstance(errors[0], InputError | NoExactAnswerError):
        raise errors[0]
    first = None
    for one, other in combinations(range(len(trials)), 2):
        if found := difference(trials[one], trials[other]):
            first = first or found
            if {outcomes[one].status, outcomes[other].status} <= {"agrees", "differs"}:
                for place in (one, other):
                    outcomes[place] = replace(outcomes[place], status="differs", reason=_UNEXPLAINED)
    return tuple(outcomes), first


def task_on(backend: Backend, question: Question) -> Task:
    return without_spectra(
        question.task(Worker(backend, question.settings.max_size, formula=question.settings.formula))
    )
