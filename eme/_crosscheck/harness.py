"""Loads the backends, and chooses how to compare them: by their closed forms, or else by values."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from eme._crosscheck.by_forms import compare_by_forms
from eme._crosscheck.by_values import compare_by_values
from eme._crosscheck.comparison import Comparison, Outcome
from eme._crosscheck.referees.plain_ring import WithPlainRing
from eme._crosscheck.runs import task_of
from eme._errors import NotClosedError
from eme._exact.question import Question
from eme._exact.route import staged_plan_for
from eme._queries.worker import Wanted
from eme_backends import Backend
from eme_backends.errors import BackendDeclinedError
from eme_backends.selection import get_backend, load_failure


def cross_check(question: Question, labels: Sequence[str], choices: Sequence[str | Backend]) -> Comparison:
    queries = dict(zip(labels, question.queries, strict=True))
    question, labels = replace(question, queries=tuple(queries.values())), list(queries)
    absent: dict[int, Outcome] = {}
    backends: dict[int, Backend] = {}
    for place, choice in enumerate(choices):
        if isinstance(choice, str) and (failure := load_failure(choice)):
            absent[place] = Outcome(backend=choice, status="unavailable", reason=f"it {failure}")
        else:
            backends[place] = get_backend(choice) if isinstance(choice, str) else choice
    found = _compare(question, labels, list(backends.values()))
    outcomes = absent | dict(zip(backends, found.backends, strict=True))
    return replace(found, backends=tuple(outcomes[place] for place in sorted(outcomes)))


def _compare(question: Question, labels: Sequence[str], backends: Sequence[Backend]) -> Comparison:
    if backends and _is_beyond_one_solve(question, backends[0]):
        return compare_by_values(question, labels, backends)
    if backends and question.settings.formula is Wanted.NEVER:
        with suppress(NotClosedError):  # an affine transform has no moment equations, and always has a formula
            return compare_by_values(question, labels, backends)
    return compare_by_forms(question, labels, backends)


def _is_beyond_one_solve(question: Question, backend: Backend) -> bool:
    task = task_of(question, WithPlainRing(backend))
    try:
        return any(staged_plan_for(task, expression) for expression in task.expressions)
    except BackendDeclinedError:
        return True
