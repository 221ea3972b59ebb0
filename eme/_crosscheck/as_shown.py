"""Compares what `eme moment` would show under each backend: printed formulas, values, the long run and derivatives.

Equal closed forms can still print differently, since printing and the long run factor in the backend.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import zip_longest

from eme._crosscheck.comparison import Comparison
from eme._crosscheck.evidence import Evidence, RecordingWorker, Solve
from eme._crosscheck.points import points
from eme._crosscheck.referees.taylor import taylor_ruling
from eme._crosscheck.trials import Trial, judged
from eme._exact.question import Question
from eme._exact.results.moment import Moment, as_moments
from eme._queries.times import time_text
from eme_backends import Backend
from eme_backends.errors import BackendDeclinedError, NoExactAnswerError, UndefinedError
from eme_backends.scalars import Exact
from eme_backends.selection import select

_DIGITS = 20
_BEFORE, _AFTER = 30, 70
"""So many characters are quoted round the first that differs."""


@dataclass(frozen=True)
class FurtherChecks:
    """What is asked beside the formulas, as `eme moment` takes it from --at and --diff."""

    times: Sequence[Exact | None] = ()
    derivatives: Sequence[str] = ()


@dataclass
class _ShownTrial(Trial):
    shown: dict[str, str] = field(default_factory=dict)
    """The text of each subject, such as "the long run of E[x]"."""
    refused: dict[str, str] = field(default_factory=dict)

    def show(self, subject: str, text: Callable[[], object]) -> None:
        try:
            self.shown[subject] = str(text())
        except BackendDeclinedError:
            raise
        except NoExactAnswerError as error:
            self.shown[subject], self.refused[subject] = "no answer", str(error)


def compare_as_shown(
    found: Comparison, question: Question, backends: Sequence[Backend], extras: FurtherChecks
) -> Comparison:
    """Tries further each backend that has agreed so far."""
    places = [place for place, outcome in enumerate(found.backends) if outcome.status == "agrees"]
    trials = [_trial(backends[place], question, found, extras) for place in places]
    verdicts, difference = judged(trials, _difference)
    outcomes = list(found.backends)
    for place, verdict in zip(places, verdicts, strict=True):
        outcomes[place] = replace(outcomes[place], status=verdict.status, reason=verdict.reason)
    refused = {subject: reason for trial in trials for subject, reason in trial.refused.items()}
    asked = [f"at t = {', '.join(map(time_text, extras.times))}"] if extras.times else []
    asked += [f"the derivative by {', '.join(extras.derivatives)}"] if extras.derivatives else []
    notes = [f"also compared: {'; '.join(asked)}"] if asked and trials else []
    notes += (f"no answer for {subject}: {reason}" for subject, reason in refused.items())
    return replace(
        found, backends=tuple(outcomes), difference=found.difference or difference, notes=(*found.notes, *notes)
    )


def _trial(backend: Backend, question: Question, found: Comparison, extras: FurtherChecks) -> _ShownTrial:
    trial, solves = _ShownTrial(backend), list[Solve]()
    question = replace(question, settings=replace(question.settings, selection=select(backend)))
    with trial.attempt():
        for names in dict.fromkeys([(), tuple(extras.derivatives)]):
            general = numeric = _moments(question, found.queries, names, solves if names else [])
            if found.point and any(time is not None for time in extras.times):
                model = question.model.with_values(dict(found.point), "the referees' point")
                numeric = _moments(replace(question, model=model), found.queries, names, [])
            for moment, at_point in zip(general, numeric, strict=True):
                trial.show(f"the formula of {moment.query}", partial(_formula, moment))
                for time in extras.times:
                    subject = f"{moment.query} at t = {time_text(time)}"
                    trial.show(
                        subject, partial(_long_run, moment) if time is None else partial(at_point._value, time, _DIGITS)
                    )
    trial.objections["Taylor"] = _objection(solves)
    return trial


def _moments(
    question: Question, labels: Sequence[str], derivatives: Sequence[str], solves: list[Solve]
) -> list[Moment]:
    asked = reduce(Question.differentiated, derivatives, question)
    named = [reduce("d({})/d{}".format, derivatives, label) for label in labels]
    found = asked.settings.run(lambda worker: asked.answers(RecordingWorker(**vars(worker), solves=solves)))
    return as_moments(asked, named, *found)


def _formula(moment: Moment) -> str:
    return f"{moment} if {', '.join(moment.conditions)}" if moment.conditions else str(moment)


def _long_run(moment: Moment) -> str:
    limit = moment.limit()
    return repr(limit) if limit.parameters else f"{limit!r} = {limit.value(digits=_DIGITS)}"


def _objection(solves: Sequence[Solve]) -> str | None:
    """A derivative takes systems of its own, with repeated rates, which no referee has seen yet."""
    named = [replace(solve, names=("an output for the derivative",) * len(solve.system.outputs)) for solve in solves]
    evidence = Evidence(named, None, {})
    for point in points(evidence.parameters(), []):
        with suppress(UndefinedError):
            return taylor_ruling(evidence.at(point).solves).objection
    return None


def _difference(left: _ShownTrial, right: _ShownTrial) -> str | None:
    for subject, ours in left.shown.items():
        if ours != (theirs := right.shown.get(subject, ours)):
            place = next(n for n, (a, b) in enumerate(zip_longest(ours, theirs)) if a != b)
            ours, theirs = _excerpt(ours, place), _excerpt(theirs, place)
            return f"in print: {subject} is {ours} for {left.backend.name} but {theirs} for {right.backend.name}"
    return None


def _excerpt(text: str, place: int) -> str:
    start, end = max(place - _BEFORE, 0), place + _AFTER
    return f"{'... ' if start else ''}{text[start:end]}{' ...' if end < len(text) else ''}"
