"""Builds the stages of a query, backwards from its last time.

Between two times, E[p f(X)] obeys the same equations as E[f(X)], for any `past` p that is already settled: the Markov
property. So E[x(1) x(2)] is the unknown (x(1), x) from 1 to 2, which starts as the unknown (1, x^2) from 0 to 1 ends.
Pasts stay whole, so the cube of an average over twelve times has four of them in each stage.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from eme._closure.chain import states_in
from eme._closure.obligations import AllMoments
from eme._errors import NotClosedError
from eme._exact.rows import Change, entries, mapped, scaled, summed
from eme._exact.staged.closing import Closer
from eme._exact.staged.orders import Breakpoint, Order
from eme._exact.staged.pieces import PassedSwitches, Pieces
from eme._exact.staged.systems import Stage
from eme._exact.stationary import StationaryStart
from eme._exact.time.running import at_time, parted
from eme._formulas.time_function import TIME
from eme._model.dynamics import Dynamics
from eme._queries.query import Later
from eme._reasons.exact import Unclosed
from eme_backends.forms import Row
from eme_backends.graph import reachable
from eme_backends.printing import text
from eme_backends.progress import report
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    denominator_factors,
    factor_value,
    numerator_terms,
    substitute,
    symbol,
    symbols,
    total,
)
from eme_backends.terms import split_content

_START = 0
"""The number of the breakpoint at time 0."""


class _Unknown(NamedTuple):
    """The mean of a function of the past states times a function of the present ones."""

    past: Exact
    function: Exact


_Key = tuple[tuple[int, ...], tuple[_Unknown, ...]]
"""The breakpoints up to the end of a stage, and the unknowns that it must give to the next."""


class _Term(NamedTuple):
    """A multiple of an unknown."""

    past: Exact
    function: Exact
    factor: Exact


class _Built(NamedTuple):
    """A stage that is not yet joined to the one before it, and what it needs from that one."""

    stage: Stage
    unknowns: tuple[_Unknown, ...]
    starts: tuple[Exact, ...]
    """The mean of each unknown's function at time 0."""


@dataclass(frozen=True)
class StagedQuery:
    """What the stages are built for."""

    dynamics: Dynamics
    meanings: Mapping[str, Exact]
    """The function of time behind each name that is no longer a state."""
    observables: Mapping[str, Exact]
    times: Mapping[str, Later]
    """Each name in the observables that is a state at some time, t included."""


class Stages:
    """Builds the stages of each order of the `breakpoints`. Orders that begin alike share those stages."""

    def __init__(
        self,
        subject: StagedQuery,
        pieces: Pieces,
        close: Closer,
        settle: Callable[[Sequence[Exact], Sequence[Exact]], StationaryStart],
    ) -> None:
        """`settle` gives the means of some functions at the start, with the moments of a stationary law put in."""
        self._subject, self._pieces, self._close, self._settle = subject, pieces, close, settle
        reading_times = list(dict.fromkeys(later.time for later in subject.times.values())) or [TIME]
        self.breakpoints = [
            Breakpoint(ZERO, "start"),
            *(Breakpoint(time, "switch") for time in pieces.switch_times),
            *(Breakpoint(event.time, "event", event) for event in subject.dynamics.events),
            *(Breakpoint(time, "reading") for time in reading_times),
        ]
        numbered = list(enumerate(self.breakpoints))
        self._readings = {point.time: n for n, point in numbered if point.kind == "reading"}
        switches = {n: point.time for n, point in numbered if point.kind == "switch"}
        self._rational_switches = {n: time for n, time in switches.items() if isinstance(time, Fraction)}
        self._other_switches = frozenset(switches.keys() - self._rational_switches.keys())
        self._joined: dict[_Key, Stage] = {}
        self._built, self._first = cache(self._new_stage), cache(self._new_first)
        self._without_factor = cache(self._new_without_factor)
        self.stationary: list[StationaryStart] = []
        self.size = 0
        """The largest number of equations that one closure had."""

    def along(self, order: Order) -> Stage | None:
        """Returns the last stage of an order, or None if a state is read before the start."""
        numbers = order.numbers
        places = {time: numbers.index(n) for time, n in self._readings.items()}
        start, first_reading = numbers.index(_START), min(places.values())
        if first_reading < start:
            return None
        due: dict[int, list[str]] = {}
        for name, observable in self._subject.observables.items():
            times = [self._subject.times[x].time for x in symbols(observable) if x in self._subject.times]
            due.setdefault(max((places[time] for time in times), default=first_reading), []).append(name)

        pending: list[tuple[_Key, Stage]] = []
        unknowns: tuple[_Unknown, ...] = ()
        for place in range(max(places.values()), start, -1):
            report("closing the equations between times", len(self._joined) + len(pending))
            if last := self._joined.get(key := (numbers[: place + 1], unknowns)):
                break
            ends, passed = numbers[place - 1 : place + 1], self._passed(numbers, place)
            stage, unknowns, starts = self._built(*ends, passed, unknowns, tuple(due.get(place, ())))
            pending.append((key, stage))
        else:
            last = self._first(unknowns, starts)
        for key, stage in reversed(pending):
            last = self._joined[key] = replace(stage, previous=last)
        return last

    def spans(self, order: Order) -> Iterator[tuple[Exact, Exact, Change]]:
        """Yields the ends of each stage of an order, and the map that puts in the values of the switches there."""
        numbers = order.numbers
        for place in range(numbers.index(_START) + 1, max(map(numbers.index, self._readings.values())) + 1):
            start, end = (self.breakpoints[n].time for n in numbers[place - 1 : place + 1])
            yield start, end, self._pieces.after(self._passed(numbers, place)).resolve

    def _passed(self, numbers: tuple[int, ...], place: int) -> PassedSwitches:
        """Returns the switches that come before a place in an order."""
        rational, latest = self._rational_switches, None
        if rational:
            latest = next((rational[numbers[n]] for n in reversed(range(place)) if numbers[n] in rational), None)
        others = self._other_switches.intersection(numbers[:place]) if self._other_switches else ()
        return PassedSwitches(latest, frozenset(self.breakpoints[n].time for n in others))

    def _new_stage(
        self, first: int, last: int, passed: PassedSwitches, following: tuple[_Unknown, ...], names: tuple[str, ...]
    ) -> _Built:
        """Builds the stage between two breakpoints that gives the following unknowns, and the readings so named."""
        resolve, end = self._pieces.after(passed).resolve, self.breakpoints[last]
        wanted = [*following, *(_Unknown(self._subject.observables[name], ONE) for name in names)]
        sums = self._just_before(end, wanted, lambda value: at_time(resolve(value), end.time))
        targets = list(dict.fromkeys(term.function for terms in sums for term in terms if term.function != 1))
        closed = self._close(targets)
        self.size = max(self.size, closed.size(range(len(targets))))
        output_of = dict(zip(targets, closed.outputs, strict=True))
        rows = [mapped(row, resolve) for row in closed.rows]
        # A pole may hide in a divisor that holds a state too.
        needs = self._pieces.needs_with(entries(rows), passed)
        functions, starts = [*closed.functions], [*closed.start]
        if ONE not in functions:
            functions, rows, starts = [*functions, ONE], [*rows, {}], [*starts, ONE]
        output_of[ONE] = {functions.index(ONE): ONE}

        # Each past has a copy of the equations that it needs. Their order is fixed, so that like stages are equal.
        read: dict[Exact, set[int]] = {}
        for term in (term for terms in sums for term in terms):
            read.setdefault(term.past, set()).update(output_of[term.function])
        spellings = list(map(text, functions))
        index: dict[Exact, dict[int, int]] = {}
        for past, roots in read.items():
            kept = sorted(reachable(roots, rows.__getitem__), key=spellings.__getitem__)
            index[past] = {j: n for n, j in enumerate(kept, sum(map(len, index.values())))}

        def in_copy(row: Row, past: Exact) -> Row:
            return {index[past][j]: c for j, c in row.items()}

        results = [summed(scaled(in_copy(output_of[f], past), c) for past, f, c in terms) for terms in sums]
        own = [(past, j) for past, places in index.items() for j in places]
        stage = Stage(
            previous=None,
            start=self.breakpoints[first].time,
            end=end.time,
            rows=[in_copy(rows[j], past) for past, j in own],
            outputs=results[: len(following)],
            readings=dict(zip(names, results[len(following) :], strict=True)),
            needs=needs,
        )
        return _Built(stage, tuple(_Unknown(past, functions[j]) for past, j in own), tuple(starts[j] for _, j in own))

    def _just_before(self, point: Breakpoint, wanted: Sequence[_Unknown], at_point: Change) -> list[list[_Term]]:
        """Returns each unknown that is wanted just after a breakpoint, as a sum of unknowns just before it."""
        subject, functions = self._subject, [unknown.function for unknown in wanted]
        present: dict[str, Exact] = {}
        if point.event:
            functions = self._close.before(point.event, functions)
            # Where an event leaves the mean 0, the past drops out of the equations, though it may have no mean.
            dropped = (past for (past, _), f in zip(wanted, functions, strict=True) if not f)
            self._close.over_events += (AllMoments(self._divisors(past)) for past in dropped if symbols(past))
        if point.kind == "reading":
            present = {
                name: at_point(subject.meanings[state]) if state in subject.meanings else symbol(state)
                for name, (state, time) in subject.times.items()
                if time == point.time
            }
        split = {past: self._split(substitute(past, present)) for past in dict.fromkeys(past for past, _ in wanted)}
        return [
            [_Term(earlier, *self._without_factor(product * c)) for earlier, g, c in split[past] if (product := g * f)]
            for (past, _), f in zip(wanted, functions, strict=True)
        ]

    def _divisors(self, past: Exact) -> tuple[Exact, ...]:
        """Returns the reciprocal of each factor below the line, as a function of the present states."""
        subject = self._subject
        now = {name: subject.meanings.get(state, symbol(state)) for name, (state, _) in subject.times.items()}
        return tuple(1 / substitute(factor_value(factor), now) for factor in denominator_factors(past))

    def _split(self, value: Exact) -> list[_Term]:
        """Takes past and present apart: x(1) x + x(2) x + x^2 has the past x(1) + x(2) for x, and 1 for x^2."""
        is_past = self._subject.times.__contains__
        groups: dict[Exact, list[Exact]] = {}
        for earlier, rest in parted(value, is_past).products():
            if symbols(earlier) & self._subject.dynamics.starts.keys():
                raise NotClosedError(Unclosed.NOT_APART(part="the query"))
            function, factor = self._without_factor(rest)
            groups.setdefault(function, []).append(earlier * factor)
        pasts = {function: _random_and_constant(total(terms), is_past) for function, terms in groups.items()}
        return [_Term(past, function, factor) for function, (past, factor) in pasts.items()]

    def _new_without_factor(self, function: Exact) -> tuple[Exact, Exact]:
        states = self._subject.dynamics.starts
        return _random_and_constant(function, lambda name: not states.keys().isdisjoint(states_in(symbol(name))))

    def _new_first(self, unknowns: tuple[_Unknown, ...], starts: tuple[Exact, ...]) -> Stage:
        found = self._settle(starts, [unknown.function for unknown in unknowns])
        self.stationary.append(found)
        return Stage(None, ZERO, ZERO, [{}], [{0: mean} if mean else {} for mean in found.start])


def _random_and_constant(value: Exact, is_random: Callable[[str], bool]) -> tuple[Exact, Exact]:
    """Returns a random part and a constant factor, such that multiples of a value have the same random part."""
    match parted(value, is_random).products():
        case [single]:
            return single
    content: Fraction = split_content(numerator_terms(value))[0]
    return value / content, content
