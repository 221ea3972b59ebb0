"""Bounds on whole queries: the exact value where there is one, and else interval arithmetic on bounded means."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import cache
from time import monotonic

from eme._bounds.bound import Bound, as_bound, outward
from eme._bounds.enclosure import NO_VALUE, Enclosure, Enclosures, Key
from eme._bounds.sources import means_in, sources_at
from eme._bounds.turns import Source, Turns, seconds_to_search
from eme._closure.finite_states import can_be_finite
from eme._errors import InputError, MethodError, reason_of
from eme._exact.question import Question
from eme._exact.results.moment import Moment, answered, as_moments
from eme._formulas.conditions import Condition
from eme._formulas.formula import Formula
from eme._numbers.intervals import Interval
from eme._queries.features import Features
from eme._queries.labels import label_latex
from eme._queries.methods import EXACT, Times
from eme._queries.worker import Wanted
from eme._reasons.claims import Unknown
from eme._reasons.methods import Feature, NoBound
from eme._reasons.reason import Reason, clauses
from eme_backends import Backend
from eme_backends.errors import BackendDeclinedError, LimitError, NoExactAnswerError
from eme_backends.progress import offer, time_limit, until_deadline
from eme_backends.scalars import ZERO, Exact, symbols

_SHARE_FOR_EXACT = 1 / 3
_STATES_LISTED_FIRST = 30_000
_SECONDS_BEFORE_LISTING_MORE = 0.5
_SECONDS_TO_WRITE_AN_INTERVAL = 3e-4
"""The search leaves this much for each query and time, so that thousands of them are written before the deadline."""
_LARGEST_EXPONENT = 10**6


def bounds(question: Question, labels: Sequence[str], times: Times, digits: int) -> list[Bound]:
    """Returns a bound for each query of the question, and refuses if one of them has none."""
    if any(time is not None and Interval.of(time).high > sys.float_info.max for time in times):
        raise LimitError(NoBound.HUGE_TIME())
    search = _Search(question, times, digits)
    latex = [label_latex(label, question.model.states) for label in labels]

    def as_bounds(reason: Callable[[int], object]) -> list[Bound]:
        found = (
            as_bound(labels[i], latex[i], times, search.row(i), digits, str(reason(i))) for i in range(len(labels))
        )
        return [replace(bound, provenance=provenance()) for bound in found]

    def best_so_far() -> list[Bound]:
        has_all = all(map(search.tells_something, range(len(labels))))
        return as_bounds(lambda _: NoBound.STOPPED()) if has_all else []

    try:
        with question.settings.crediting("Arb and outward rounding") as provenance, until_deadline():
            search.run(after_each_step=lambda: offer(best_so_far))
    except KeyboardInterrupt as interrupt:
        for bound in best_so_far():
            interrupt.add_note(str(bound))
        raise
    for place, label in enumerate(labels):
        if not search.tells_something(place):
            raise MethodError(NoBound.NONE_FOUND(label=label, reason=search.reason(place)))
    return as_bounds(search.reason)


class _Search:
    """The work on all the queries of a question. A query is known here by its place among them."""

    def __init__(self, question: Question, times: Times, digits: int) -> None:
        self._query, self._times, self._digits = question.read(), times, digits
        to_write = _SECONDS_TO_WRITE_AN_INTERVAL * len(times) * len(question.queries)
        self._turns = Turns(max(seconds_to_search() - to_write, seconds_to_search(1 / 2)))
        self._settings = replace(question.settings, timeout=None)
        self._known = Enclosures(4 * digits + 32)
        self._reached: set[Exact | None] = set()
        """The times at which some mean has a bound."""
        self._without_bounds = cache(lambda expression: Enclosures(4 * digits + 32).of(expression, ZERO))
        self._refusal: object | None = None
        """Why the search could not run."""
        seconds = self._turns.left * _SHARE_FOR_EXACT / max(len(question.queries), 1)
        hurried = replace(question.settings, formula=Wanted.NEVER, timeout=seconds)
        self._exact = [_ExactValues(Question(question.model, (node,), hurried), digits) for node in question.queries]

    def run(self, after_each_step: Callable[[], None]) -> None:
        for values, expression in zip(self._exact, self._query.expressions, strict=True):
            values.try_first(self._times, Features(self._query, expression))
        try:
            self._settings.run(lambda worker: self._take_turns(worker.backend, after_each_step))
        except BackendDeclinedError:
            raise
        except NoExactAnswerError as error:
            self._refusal = reason_of(error)

    def row(self, place: int) -> list[Enclosure]:
        return [self._best(place, time) for time in self._times]

    def tells_something(self, place: int) -> bool:
        return any(found.methods and found.is_informative for found in self.row(place))

    def _best(self, place: int, time: Exact | None) -> Enclosure:
        if exact := self._exact[place].found.get(time):
            return exact
        expression = self._query.expressions[place]
        if self._refusal:
            return Enclosure()
        if time in self._reached or "t" in symbols(expression):
            return self._known.of(expression, time)
        return self._without_bounds(expression)  # the same at every time, of which there may be thousands

    def reason(self, place: int) -> object:
        """Returns why the work ended, at the times when it fell short of the digits."""
        if self._refusal:
            return self._refusal
        if self._exact[place].refusal and not self._keys(place, self._times):
            return self._exact[place].refusal  # Its means have cancelled, as in E[x/x], so no other method has run.
        short = [time for time in self._times if not self._best(place, time).is_enough(self._digits)]
        return clauses(self._exact[place].obstacle, self._turns.reason(self._keys(place, short))) if short else ""

    def _take_turns(self, backend: Backend, after_each_step: Callable[[], None]) -> None:
        """Lets the sources take turns, each for as long as one of its means keeps some query short of the digits."""
        wanted = [(i, time) for i, values in enumerate(self._exact) for time in self._times if time not in values.found]
        sources = list(self._sources(wanted, backend))
        loose = {(place, time): self._keys(place, [time]) for place, time in wanted}

        keys = set[Key]().union(*loose.values())
        for step in self._turns.steps(sources, lambda source: not keys.isdisjoint(source.keys)):
            self._known.add(step)
            times = {time for _, time in step}
            self._reached |= times
            for place, time in [(place, time) for place, time in loose if time in times or not step]:
                if (found := self._best(place, time)).is_enough(self._digits):
                    del loose[place, time]
                else:
                    loose[place, time] = self._known.loose_means(self._query.expressions[place], time)
                    low, high = outward(found.interval, self._digits)
                    self._turns.news = f"[{low}, {high}] so far; " if found.is_informative else ""
            keys.clear()
            keys.update(*loose.values())
            after_each_step()

    def _sources(
        self, wanted: Sequence[tuple[int, Exact | None]], backend: Backend
    ) -> Iterator[Source[Mapping[Key, Enclosure]]]:
        means: dict[str, tuple[Condition, ...]] = {}
        for place in dict.fromkeys(place for place, _ in wanted):
            expression = self._query.expressions[place]
            for name in means_in(self._query, expression):
                means[name] = tuple(dict.fromkeys([*means.get(name, ()), *self._query.guards_of(expression)]))
            if self._exact[place].was_cut_short:
                keys = list(self._keys(place, self._times))
                yield Source(EXACT, self._exact[place].steps(self._times), keys, _SECONDS_BEFORE_LISTING_MORE)
        times = list(dict.fromkeys(time for _, time in wanted))
        yield from sources_at(self._query, means, times, self._digits, backend)

    def _keys(self, place: int, times: Times) -> set[Key]:
        return {(name, time) for name in means_in(self._query, self._query.expressions[place]) for time in times}


class _ExactValues:
    """The exact values of one query, at the times for which they can be had."""

    def __init__(self, question: Question, digits: int) -> None:
        self._question, self._digits = question, digits
        self.found: dict[Exact | None, Enclosure] = {}
        self.was_cut_short = False
        """Whether the first try was refused under a lower limit on size than the user's."""
        self.refusal: object | None = None
        self.obstacle: Reason | None = None
        """Why moments that close have no value here."""

    def try_first(self, times: Times, features: Features) -> None:
        """It can take long to learn that a network has too many states, which a truncation does not mind."""
        settings = self._question.settings
        may_be_a_chain = can_be_finite(replace(features.without_clocks, events=()), or_stationary=True)
        if settings.max_size or not may_be_a_chain or Feature.NO_WEIGHTS not in features:
            self._solve(self._question, times)
        else:
            limited = replace(self._question, settings=replace(settings, max_size=_STATES_LISTED_FIRST))
            self.was_cut_short = isinstance(self._solve(limited, times), MethodError)

    def steps(self, times: Times) -> Iterator[Mapping[Key, Enclosure]]:
        """Tries once more without that limit. The values go to `found`, so the step itself holds nothing."""
        self._solve(self._question, times)
        yield {}

    def _solve(self, question: Question, times: Times) -> NoExactAnswerError | None:
        """Returns the refusal, if there is one."""
        is_proved, deadline = False, monotonic() + (question.settings.timeout or math.inf)
        try:
            with time_limit(question.settings.timeout):
                [moment] = as_moments(question, [""], *answered(question))
                is_proved = _is_proved(moment)
                for time in times if is_proved else ():
                    self.found[time] = _around(moment, time, self._digits + 2)
        except BackendDeclinedError:
            raise
        except NoExactAnswerError as error:
            self.refusal = NoBound.OUT_OF_TIME() if monotonic() > deadline else reason_of(error)
            self.obstacle = NoBound.CLOSED_WITHOUT_VALUE(cause=self.refusal) if is_proved else None
            return error
        return None


def _is_proved(moment: Moment) -> bool:
    """Tells whether the value can serve as a bound. One that is only assumed can be far off."""
    answer = moment._answer
    if answer.validity.is_proved and (conditions := (*answer.premises, *answer.validity.provisos)):
        raise InputError(str(Unknown.PROVISOS(conditions=", ".join(map(str, conditions)))))
    return answer.validity.is_proved


def _around(moment: Moment, time: Exact | None, digits: int) -> Enclosure:
    if (shown := moment._value(time, digits)) is None:
        return NO_VALUE
    if (value := Decimal(shown)).is_infinite():
        return Enclosure(Interval(float(value), float(value)), (EXACT.name,), is_final=True)
    if abs(value.adjusted()) > _LARGEST_EXPONENT:
        raise NoExactAnswerError(NoBound.HUGE_VALUE())
    middle, unit = Fraction(value), Fraction(10) ** (value.adjusted() + 1 - digits)
    # Only a decimal that ends in zeros, as a start often does, is worth the exact test.
    half = ZERO if not middle or (not middle % (100 * unit) and _scalar(moment, time) == middle) else unit / 2
    return Enclosure(Interval(middle - half, middle + half), (EXACT.name,), is_final=True)


def _scalar(moment: Moment, time: Exact | None) -> Exact | None:
    """Returns the value as a scalar, where that is cheap."""
    solution = moment._plain_limit()._formula if time is None else moment._solution
    return solution.expression if isinstance(solution, Formula) else solution.exact(time or ZERO) if solution else None
