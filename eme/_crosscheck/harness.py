"""Loads the backends, and chooses how to compare them: by their closed forms, or else by values.

The plans and their validity are those of `eme moment`, made once more in plain arithmetic.
"""

from collections.abc import Sequence
from dataclasses import replace

from eme._crosscheck.as_shown import FurtherChecks, compare_as_shown
from eme._crosscheck.by_forms import compare_by_forms
from eme._crosscheck.by_values import compare_by_values
from eme._crosscheck.comparison import Comparison, Outcome
from eme._crosscheck.referees.plain_ring import WithPlainRing
from eme._crosscheck.trials import task_on
from eme._errors import warn
from eme._exact.constant.planning import ConstantPlan
from eme._exact.discharge import Prover
from eme._exact.question import Question
from eme._exact.route import needs_stages, plans_for
from eme._exact.staged.planning import StagedPlan
from eme._queries.worker import Wanted
from eme._solvability.validity import Validity
from eme_backends import Backend
from eme_backends.selection import get_backend, load_failure


def cross_check(
    question: Question, labels: Sequence[str], choices: Sequence[str | Backend], extras: FurtherChecks
) -> Comparison:
    queries = dict(zip(labels, question.queries, strict=True))
    question, labels = replace(question, queries=tuple(queries.values())), list(queries)
    absent: dict[int, Outcome] = {}
    backends: dict[int, Backend] = {}
    for place, choice in enumerate(choices):
        if isinstance(choice, str) and (failure := load_failure(choice)):
            absent[place] = Outcome(backend=choice, status="unavailable", reason=f"it {failure}")
        else:
            backends[place] = get_backend(choice) if isinstance(choice, str) else choice
    loaded = list(backends.values())
    found = compare_as_shown(_compare(question, labels, loaded), question, loaded, extras)
    outcomes = absent | dict(zip(backends, found.backends, strict=True))
    return replace(found, backends=tuple(outcomes[place] for place in sorted(outcomes)))


def _compare(question: Question, labels: Sequence[str], backends: Sequence[Backend]) -> Comparison:
    has_one_form = True
    for backend in backends:
        task = task_on(WithPlainRing(backend), question)
        try:
            plans = plans_for(task)
        except Exception:
            if not task.query.dynamics.stationary:
                raise
            # A stationary start takes a solve, so this may be the backend's fault. Its trial will tell.
            has_one_form = not any(needs_stages(task, expression) for expression in task.expressions)
            continue
        doubts = (validity for plan in plans for validity in _validities(plan) if not validity.is_proved)
        warn(f"the backends are compared on equations that are assumed, not proved: {doubt}" for doubt in doubts)
        constant = [plan for plan in plans if isinstance(plan, ConstantPlan)]
        # An affine transform has no moment equations to follow, and always has a formula.
        has_formula = question.settings.formula is not Wanted.NEVER or any(plan.transforms for plan in constant)
        has_one_form = has_formula and len(constant) == len(plans)
        break
    return (compare_by_forms if has_one_form else compare_by_values)(question, labels, backends)


def _validities(plan: ConstantPlan | StagedPlan) -> list[Validity]:
    if isinstance(plan, StagedPlan):
        return [plan.validity]
    prover = Prover(plan.task)
    return [prover.discharge(one, plan.obligations[one]).validity for one in plan.task.expressions]
