"""Builds the timeline of a query, backwards from its last time.

Between two times, E[p f(X)] obeys the same equations as E[f(X)], for any `past` p that is already settled: the Markov
property. So E[x(1) x(2)] is the unknown (x(1), x) from 1 to 2, which starts as the unknown (1, x^2) from 0 to 1 ends.
Pasts stay whole, so the cube of an average over twelve times has four of them in each stage.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import pairwise

from eme._closure.chain import states_in
from eme._errors import NotClosedError
from eme._exact.rows import Change, entries, mapped, scaled, summed
from eme._exact.stationary import StationaryStart
from eme._exact.time.closing import Closer
from eme._exact.time.orders import Mark
from eme._exact.time.pieces import Pieces
from eme._exact.time.running import at_time, parted
from eme._exact.time.timeline import Stage
from eme._formulas.time_function import TIME
from eme._model.dynamics import Dynamics
from eme._queries.query import Later
from eme_backends.forms import Row
from eme_backends.graph import reachable
from eme_backends.printing import text
from eme_backends.progress import report
from eme_backends.scalars import ONE, ZERO, Exact, numerator_terms, substitute, symbol, symbols, total
from eme_backends.terms import split_content

Key = tuple[str, int]
"""The kind and number of a mark."""
Unknown = tuple[Exact, Exact]
"""A past, and a function of the present states."""
Demand = list[tuple[Exact, Exact, Exact]]
"""A sum of products of a past, a function of the present states, and a constant."""


@dataclass(frozen=True)
class Subject:
    """What the stages are built for."""

    dynamics: Dynamics
    meanings: Mapping[str, Exact]
    """The function of time behind each name that is no longer a state."""
    observables: Mapping[str, Exact]
    times: Mapping[str, Later]
    """Each name in the observables that is a state at some time, t included."""


class Stages:
    """`settle` gives the means of some functions at the start, with the moments of a stationary law put in."""

    def __init__(
        self,
        subject: Subject,
        pieces: Pieces,
        close: Closer,
        settle: Callable[[Sequence[Exact], Sequence[Exact]], StationaryStart],
    ) -> None:
        self._subject, self._pieces, self._close, self._settle = subject, pieces, close, settle
        self._reading_times = list(dict.fromkeys(later.time for later in subject.times.values())) or [TIME]
        self._stage, self._first = cache(self._new_stage), cache(self._new_first)
        self._plain = cache(self._new_plain)
        self.stationary: list[StationaryStart] = []
        self.size = 0

    def marks(self) -> list[Mark]:
        return [
            Mark(ZERO, "start"),
            *(Mark(time, "switch", n) for time, n in self._pieces.switches.items()),
            *(Mark(event.time, "event", n) for n, event in enumerate(self._subject.dynamics.events)),
            *(Mark(time, "reading", n) for n, time in enumerate(self._reading_times)),
        ]

    def along(self, order: Sequence[Key]) -> tuple[Stage, ...] | None:
        """For the marks in this order. None if a state is read before the start."""
        place = {key: n for n, key in enumerate(order)}
        read = [place["reading", n] for n in range(len(self._reading_times))]
        if min(read) < place["start", 0]:
            return None
        due: dict[int, list[str]] = {}
        for name, observable in self._subject.observables.items():
            times = [self._subject.times[x].time for x in symbols(observable) if x in self._subject.times]
            latest = max((read[self._reading_times.index(time)] for time in times), default=min(read))
            due.setdefault(latest, []).append(name)
        unknowns: tuple[Unknown, ...] = ()
        starts: tuple[Exact, ...] = ()
        stages: list[Stage] = []
        for n, (start, end, passed) in reversed(list(self._spans(order))):
            report("closing the equations between times", len(stages))
            stage, unknowns, starts = self._stage(start, end, passed, order[n], unknowns, tuple(due.get(n, ())))
            stages.append(stage)
        return self._first(unknowns, starts), *reversed(stages)

    def resolved(self, order: Sequence[Key]) -> list[tuple[Exact, Exact, Change]]:
        """Each span between marks, with the map that puts in the values of the switches."""
        return [(start, end, self._pieces.after(passed).resolve) for _, (start, end, passed) in self._spans(order)]

    def _spans(self, order: Sequence[Key]) -> Iterator[tuple[int, tuple[Exact, Exact, frozenset[int]]]]:
        """The place of each mark from the start to the last reading; the span before it; and the switches passed."""
        times: dict[Key, Exact] = {(mark.kind, mark.number): mark.time for mark in self.marks()}
        first, last = order.index(("start", 0)), max(n for n, (kind, _) in enumerate(order) if kind == "reading")
        passed: frozenset[int] = frozenset()
        for n, (one, other) in enumerate(pairwise(order[: last + 1])):
            passed |= {one[1]} if one[0] == "switch" else set()
            if n >= first:
                yield n + 1, (times[one], times[other], passed)

    def _new_stage(
        self,
        start: Exact,
        end: Exact,
        passed: frozenset[int],
        mark: Key,
        following: tuple[Unknown, ...],
        names: tuple[str, ...],
    ) -> tuple[Stage, tuple[Unknown, ...], tuple[Exact, ...]]:
        """The stage that ends at a mark; its unknowns; and the means of their functions at time 0."""
        resolve = self._pieces.after(passed).resolve
        wanted = [*following, *((self._subject.observables[name], ONE) for name in names)]
        demands = self._demands(wanted, mark, lambda value: at_time(resolve(value), end))
        targets = list(dict.fromkeys(f for demand in demands for _, f, _ in demand if f != 1))
        closed = self._close(targets)
        self.size = max(self.size, closed.size(range(len(targets))))
        output_of = dict(zip(targets, closed.outputs, strict=True))
        rows = [mapped(row, resolve) for row in closed.rows]
        # A pole may hide in a divisor that holds a state too.
        needs = self._pieces.needs_with(entries(rows), passed)
        functions, means = [*closed.functions], [*closed.start]
        if ONE not in functions:
            functions, rows, means = [*functions, ONE], [*rows, {}], [*means, ONE]
        output_of[ONE] = {functions.index(ONE): ONE}

        read: dict[Exact, set[int]] = {}
        for past, f, _ in (term for demand in demands for term in demand):
            read.setdefault(past, set()).update(output_of[f])
        # In an order of their own, so that like stages are equal and can be shared.
        spellings = list(map(text, functions))
        index: dict[Exact, dict[int, int]] = {}
        for past, roots in read.items():
            kept = sorted(reachable(roots, rows.__getitem__), key=spellings.__getitem__)
            index[past] = {j: n for n, j in enumerate(kept, sum(map(len, index.values())))}

        def moved(row: Row, past: Exact) -> Row:
            return {index[past][j]: c for j, c in row.items()}

        results = [summed(scaled(moved(output_of[f], past), c) for past, f, c in demand) for demand in demands]
        own = [(past, j) for past, places in index.items() for j in places]
        stage = Stage(
            start,
            end,
            [moved(rows[j], past) for past, j in own],
            results[: len(following)],
            dict(zip(names, results[len(following) :], strict=True)),
            needs,
        )
        return stage, tuple((past, functions[j]) for past, j in own), tuple(means[j] for _, j in own)

    def _demands(self, wanted: Sequence[Unknown], mark: Key, at_end: Change) -> list[Demand]:
        """What is wanted just after a mark, in terms of what holds just before it."""
        kind, number = mark
        subject, functions = self._subject, [f for _, f in wanted]
        present: dict[str, Exact] = {}
        if kind == "event":
            functions = self._close.before(subject.dynamics.events[number], functions)
        if kind == "reading":
            present = {
                name: at_end(subject.meanings[state]) if state in subject.meanings else symbol(state)
                for name, (state, time) in subject.times.items()
                if time == self._reading_times[number]
            }
        split = {past: self._split(substitute(past, present)) for past in dict.fromkeys(past for past, _ in wanted)}
        return [
            [(earlier, *self._plain(product * c)) for earlier, g, c in split[past] if (product := g * f)]
            for (past, _), f in zip(wanted, functions, strict=True)
        ]

    def _split(self, value: Exact) -> Demand:
        """Apart into pasts and present: x(1) x + x(2) x + x^2 has the past x(1) + x(2) for x, and 1 for x^2."""
        groups: dict[Exact, list[Exact]] = {}
        for earlier, rest in parted(value, self._subject.times.__contains__).products():
            if symbols(earlier) & self._subject.dynamics.starts.keys():
                raise NotClosedError(
                    f"{text(earlier)} does not split into functions of the states at one time each; "
                    "eme simulate can estimate it"
                )
            g, c = self._plain(rest)
            groups.setdefault(g, []).append(earlier * c)
        pasts = ((g, _without_factor(total(terms), self._subject.times.__contains__)) for g, terms in groups.items())
        return [(past, g, c) for g, (past, c) in pasts]

    def _new_plain(self, function: Exact) -> tuple[Exact, Exact]:
        states = self._subject.dynamics.starts
        return _without_factor(function, lambda name: not states.keys().isdisjoint(states_in(symbol(name))))

    def _new_first(self, unknowns: tuple[Unknown, ...], means: tuple[Exact, ...]) -> Stage:
        self.stationary.append(found := self._settle(means, [f for _, f in unknowns]))
        return Stage(ZERO, ZERO, [{}], [{0: mean} if mean else {} for mean in found.start])


def _without_factor(value: Exact, is_random: Callable[[str], bool]) -> tuple[Exact, Exact]:
    """A random part and a constant factor, so that multiples have the same random part."""
    match parted(value, is_random).products():
        case [single]:
            return single
    content: Fraction = split_content(numerator_terms(value))[0]
    return value / content, content
