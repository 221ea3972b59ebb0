"""Bounds on whole queries: the exact value where there is one, and else interval arithmetic on bounded means."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from time import process_time

from eme._bounds.bound import Bound, as_bound, outward
from eme._bounds.enclosure import EXACT, NO_VALUE, Enclosure, Enclosures, Key
from eme._bounds.methods import means_in, sources_at
from eme._bounds.turns import Source, Turns, seconds_to_search
from eme._errors import InputError
from eme._exact.question import Question
from eme._exact.results.moment import Moment, solve
from eme._formulas.conditions import Condition
from eme._formulas.formula import Formula
from eme._language.syntax import Expression
from eme._model.specification import Specification
from eme._numbers.intervals import Interval
from eme._queries.labels import label_latex
from eme._queries.reader import read_query
from eme._queries.worker import Settings, Wanted
from eme._solvability.closing import is_smooth
from eme_backends import Backend
from eme_backends.errors import BackendDeclinedError, LimitError, NoExactAnswerError
from eme_backends.progress import offer, out_of_time, time_limit, until_deadline, watched_by
from eme_backends.scalars import ZERO, Exact

Times = Sequence[Exact | None]
Rows = list[tuple[list[Enclosure], str]]
"""For each query: what is found at each time, and why the work ended where that falls short."""

_SHARE_FOR_EXACT = 1 / 3
_SECONDS_OF_LISTING = 0.5
_LARGEST_EXPONENT = 10**6


def bounds(
    model: Specification,
    queries: Sequence[Expression],
    labels: Sequence[str],
    times: Times,
    digits: int,
    settings: Settings,
) -> list[Bound]:
    if any(time is not None and Interval.of(time).high > sys.float_info.max for time in times):
        raise LimitError("the time of a bound is beyond the limit of floating point, about 1e308; inf is the long run")
    latex = [label_latex(label, model.states) for label in labels]

    def as_bounds(rows: Rows) -> list[Bound]:
        """Returns none unless there is one on each query."""
        if not all(_tells_something(row) for row, _ in rows):
            return []
        return [as_bound(labels[i], latex[i], times, row, digits, reason) for i, (row, reason) in enumerate(rows)]

    rows = _rows(model, queries, times, digits, settings, as_bounds)
    for query, label, (row, reason) in zip(queries, labels, rows, strict=True):
        if not _tells_something(row):
            raise NoExactAnswerError(f"no bound on {label} was found: {reason}; {_advice(model, query, times)}")
    return as_bounds(rows)


def _tells_something(row: Sequence[Enclosure]) -> bool:
    return any(found.methods and found.is_informative for found in row)


def _advice(model: Specification, node: Expression, times: Times) -> str:
    query = read_query(model, [node])
    states = query.states_behind(*query.expressions)
    dynamics = query.dynamics.upstream(states)
    suits = not query.later and is_smooth(dynamics, list(query.observables.values()))
    return f"{'eme approximate or ' * suits}eme simulate{', at a late time,' * (None in times)} can estimate it"


def _rows(
    model: Specification,
    queries: Sequence[Expression],
    times: Times,
    digits: int,
    settings: Settings,
    as_bounds: Callable[[Rows], list[Bound]],
) -> Rows:
    """Searches until the digits or the deadline are reached. On the way it offers the bounds that it has."""
    turns = Turns(seconds_to_search())
    hurried = replace(settings, formula=Wanted.NEVER, timeout=turns.left * _SHARE_FOR_EXACT / max(len(queries), 1))
    query, known = read_query(model, queries), Enclosures(4 * digits + 32)
    expressions = query.expressions
    answers = [_Exact(Question(model, (node,), hurried), digits) for node in queries]

    def best(place: int, time: Exact | None) -> Enclosure:
        return answers[place].found.get(time) or known.of(expressions[place], time)

    def keys(place: int, own: Times) -> set[Key]:
        return {(name, time) for name in means_in(query, expressions[place]) for time in own}

    def best_so_far() -> list[Bound]:
        return as_bounds([([best(i, time) for time in times], "the search was stopped") for i in range(len(queries))])

    def search(backend: Backend) -> None:
        wanted = [(i, time) for i, answer in enumerate(answers) for time in times if time not in answer.found]
        means: dict[str, tuple[Condition, ...]] = {}
        sources: list[Source[Mapping[Key, Enclosure]]] = []
        for i in dict.fromkeys(i for i, _ in wanted):
            for name in means_in(query, expressions[i]):
                means[name] = tuple(dict.fromkeys([*means.get(name, ()), *query.guards_of(expressions[i])]))
            if answers[i].was_cut_short:
                sources.append(Source(EXACT, answers[i].steps(times), list(keys(i, times)), _SECONDS_OF_LISTING))
        sources += sources_at(query, means, list(dict.fromkeys(time for _, time in wanted)), digits, backend)
        short = {(i, time): keys(i, [time]) for i, time in wanted}
        for step in turns.steps(sources, lambda source: any(not own.isdisjoint(source.keys) for own in short.values())):
            known.add(step)
            for i, time in [(i, time) for i, time in short if not step or not keys(i, [time]).isdisjoint(step)]:
                if (found := best(i, time)).is_enough(digits):
                    del short[i, time]
                else:
                    short[i, time] = known.loose_means(expressions[i], time)
                    turns.news = "[{}, {}] so far; ".format(*outward(found.interval, digits)) * found.is_informative
            offer(best_so_far)

    try:
        with until_deadline():
            for answer in answers:
                answer.solve(times, _SECONDS_OF_LISTING)
            replace(settings, timeout=None).run(lambda worker: search(worker.backend))
    except KeyboardInterrupt as interrupt:
        for bound in best_so_far():
            interrupt.add_note(str(bound))
        raise
    except BackendDeclinedError:
        raise
    except NoExactAnswerError as error:
        return [([answer.found.get(time, Enclosure()) for time in times], str(error)) for answer in answers]
    results = []
    for i, answer in enumerate(answers):
        row = [best(i, time) for time in times]
        short = [time for time, found in zip(times, row, strict=True) if not found.is_enough(digits)]
        results.append((row, answer.obstacle + turns.reasons(keys(i, short)) if short else ""))
    return results


class _Exact:
    """The exact values of one query, at the times for which they can be had."""

    def __init__(self, question: Question, digits: int) -> None:
        self._question, self._digits = question, digits
        self.found: dict[Exact | None, Enclosure] = {}
        self.was_cut_short = False
        self.obstacle = ""
        """Why moments that close have no value here, as the first of the reasons."""

    def solve(self, times: Times, seconds_of_listing: float) -> None:
        """It can take long to learn that a network has too many states, which a truncation does not mind."""
        deadline = process_time() + seconds_of_listing

        def watch(stage: str, done: int, total: int | None) -> None:
            if stage == "listing reachable states" and process_time() > deadline:
                self.was_cut_short = True
                raise out_of_time(seconds_of_listing)

        is_proved = False
        try:
            with time_limit(self._question.settings.timeout), watched_by(watch):
                [moment] = solve(self._question, [""])
                is_proved = _is_proved(moment)
                for time in times if is_proved else ():
                    self.found[time] = _around(moment, time, self._digits + 2)
        except BackendDeclinedError:
            raise
        except NoExactAnswerError as error:
            self.obstacle = f"the moments close, but {error}; " * is_proved

    def steps(self, times: Times) -> Iterator[Mapping[Key, Enclosure]]:
        self.solve(times, math.inf)
        yield {}


def _is_proved(moment: Moment) -> bool:
    """A value that is only assumed can be far off, as that of a strict local martingale is."""
    validity = moment._answer.validity
    if validity.is_proved and validity.provisos:
        raise InputError(f"the moments are proved only {validity.proviso_text}; give values with --set")
    return validity.is_proved


def _around(moment: Moment, time: Exact | None, digits: int) -> Enclosure:
    if (shown := moment._value(time, digits)) is None:
        return NO_VALUE
    if (value := Decimal(shown)).is_infinite():
        return Enclosure(Interval(float(value), float(value)), (EXACT,), is_final=True)
    if abs(value.adjusted()) > _LARGEST_EXPONENT:
        raise NoExactAnswerError("the value is beyond the limit on size")
    middle, unit = Fraction(value), Fraction(10) ** (value.adjusted() + 1 - digits)
    # Only a decimal that ends in zeros, as a start often does, is worth the exact test.
    half = ZERO if not middle or (not middle % (100 * unit) and _scalar(moment, time) == middle) else unit / 2
    return Enclosure(Interval(middle - half, middle + half), (EXACT,), is_final=True)


def _scalar(moment: Moment, time: Exact | None) -> Exact | None:
    """The value, where that is cheap."""
    solution = moment._plain_limit()._formula if time is None else moment._solution
    return solution.expression if isinstance(solution, Formula) else solution.exact(time or ZERO) if solution else None
