"""What `Closed` and `LinearNoise` share: the unknowns, their starts and sizes, and what an event does to them."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from eme._approximation.equations.moments import Moments
from eme._approximation.equations.structure import never_falls_below_zero
from eme._closure.generator import monomials_up_to, splits
from eme._closure.ito import Average
from eme._closure.polynomial import obstacle
from eme._model.dynamics import Dynamics, Event
from eme._numbers.jets import Expansion, Index, number
from eme._numbers.layers import Layers
from eme._numbers.tape import Floats, Value
from eme._solvability.domains.events import with_events_as_jumps
from eme._solvability.domains.region import stays_nonnegative
from eme_backends.scalars import ZERO, Exact, product, symbol, symbols

_NUDGES = (1e-20, 1e-30)


class MomentSystem(ABC):
    """The unknowns are in the order of `indices`, so the means come first."""

    has_rate_equations = False
    """Whether the means do not feel the noise."""

    def __init__(self, dynamics: Dynamics, moments: Moments, average: Average) -> None:
        self.average = average
        self.dynamics, self.moments, self.states = dynamics, moments, moments.structure.kept
        self.indices = [index for index in monomials_up_to(moments.order, len(self.states)) if moments.is_kept(index)]
        self.position = {index: place for place, index in enumerate(self.indices)}
        self._events: dict[int, Layers] = {}
        self._positive: dict[tuple[str, int], bool] = {}
        count = len(self.states)
        self._variances = np.array([self.position.get((x, x), -1) for x in range(count)], dtype=int)
        self._binary = np.array(sorted(moments.structure.groups), dtype=int)
        padded = [index + (count,) * (moments.order - len(index)) for index in self.indices[count:]]
        self._factors = np.array(padded, dtype=int).reshape(-1, moments.order)

    @property
    @abstractmethod
    def slopes(self) -> list[Value]:
        """The right sides, on the tape."""

    @abstractmethod
    def slope(self, time: float, y: Floats) -> Floats: ...

    @abstractmethod
    def jacobian(self, time: float, y: Floats, sizes: Floats) -> Floats:
        """It may be rough, since it only speeds the implicit steps. `sizes` are those of the unknowns."""

    def jacobian_of_means(self, time: float, y: Floats, sizes: Floats) -> Floats:
        return self.jacobian(time, y, sizes)[: len(self.states), : len(self.states)]

    @abstractmethod
    def expansion_of_map(self, values: list[Exact]) -> Expansion:
        """Says how far an event's new values are expanded about the means."""

    def starts(self, mean: Callable[[Exact], Exact]) -> list[Exact]:
        """`mean` gives the mean of a function of the stationary starts."""
        laws, starts = self.dynamics.laws, [self.dynamics.starts[state] for state in self.states]
        means = [mean(self.average(start, laws)) for start in starts]
        random = {*laws, *self.dynamics.stationary}
        offsets = {x: start - means[x] for x, start in enumerate(starts) if symbols(start) & random}
        return means + [
            mean(self.average(product(offsets[x] for x in index), laws)) if offsets.keys() >= {*index} else ZERO
            for index in self.indices[len(means) :]
        ]

    def start(self, mean: Callable[[Exact], Exact] = lambda constant: constant) -> Floats:
        return np.array(list(map(number, self.starts(mean))), dtype=float)

    def after(self, event: Event, time: float, y: Floats) -> Floats:
        if id(event) not in self._events:
            self._events[id(event)] = self.layers(self._mapped(event))
        return self.at_limit(self._events[id(event)], time, y)

    def _mapped(self, event: Event) -> Iterator[Value]:
        """Each new value is its mean over the marks, plus a scatter."""
        moments, laws = self.moments, self.dynamics.laws
        values = [event.values.get(state, symbol(state)) for state in self.states]
        centres = [self.average(value, laws) for value in values]
        scatters = {x: value - centres[x] for x, value in enumerate(values) if symbols(value) & laws.keys()}
        expansion = self.expansion_of_map([*centres, *scatters.values()])
        # The linear noise approximation multiplies linear parts, and reads the scatter at the means.
        whole, at = (moments.expansion(math.inf), moments.expansion(0)) if self.has_rate_equations else (expansion,) * 2
        jets = list(map(expansion, centres))
        means = [moments.expect(jet) for jet in jets]
        offsets = [whole.total([jet, {(): -mean}]) for jet, mean in zip(jets, means, strict=True)]

        def terms(index: Index) -> Iterator[Value]:
            for part, rest, count in splits(index):
                if scatters.keys() >= {*part}:
                    scatter = at(self.average(product(scatters[x] for x in part), laws))
                    yield moments.expect(whole.times(scatter, *(offsets[x] for x in rest))) * count

        yield from means
        yield from (moments.tape.total(terms(index)) for index in self.indices[len(means) :])

    def layers(self, outputs: Iterator[Value] | list[Value], inputs: list[Index] | None = None) -> Layers:
        keys = ["t", *(self.indices if inputs is None else inputs)]
        return Layers(self.moments.tape, keys, outputs, wide=self.has_rate_equations)

    def at_limit(self, function: Layers, time: float, y: Floats) -> Floats:
        """Takes the limit from above where a mean or the time is 0 and the function is 0/0. A pole stays undefined."""
        values = function(time, y)
        if np.isfinite(values).all():
            return values
        means = y[: len(self.states)]
        unit = abs(means[means != 0]).min(initial=1.0)
        far, near = (
            function(time or nudge, np.concatenate([np.where(means == 0, nudge * unit, means), y[len(means) :]]))
            for nudge in _NUDGES
        )
        return np.where(np.isfinite(values) | ~(abs(near) <= 1.01 * abs(far)), values, near)

    def levels(self, y: Floats) -> Floats:
        """Returns the means and then the variances, along the first axis."""
        variances = y[self._variances]
        variances[self._variances < 0] = 0
        if self._binary.size:
            variances[self._binary] = y[self._binary] * (1 - y[self._binary])
        return np.concatenate([y[: len(self.states)], variances])

    def covariances(self, unknowns: Floats) -> Floats:
        """Returns a matrix for each column of unknowns. At order 1 it is 0."""
        count, means = len(self.states), unknowns[: len(self.states)].T
        if self.moments.order == 1:
            return np.zeros((len(means), count, count))
        # The pairs that have no unknown are of one group, in which g g = g and g h = 0.
        found = means[:, :, None] * (np.eye(count) - means[:, None, :])
        pairs = [(*index, place) for index, place in self.position.items() if len(index) == 2]
        rows, columns, places = np.array(pairs, dtype=int).reshape(-1, 3).T
        found[:, rows, columns] = found[:, columns, rows] = unknowns[places].T
        return np.asarray(found)

    def sizes(self, levels: Floats) -> Floats:
        """Returns the natural size of each unknown. A central moment's is a product of standard deviations."""
        means, variances = np.split(abs(levels), 2)
        deviations = np.concatenate([np.sqrt(variances), np.ones_like(variances[:1])])
        if self.moments.order > 1 and not self.has_rate_equations:
            means = np.maximum(means, 1e-3 * np.minimum(deviations[:-1], variances))
        return np.concatenate([means, deviations[self._factors].prod(axis=1)])

    def is_positive(self, state: str, time: float) -> bool:
        """Tells whether the true process is known never to be negative up to this time."""
        events = tuple(event for at, event in self._timed_events if at <= time)
        if (key := (state, len(events))) not in self._positive:
            own = with_events_as_jumps(replace(self.dynamics, events=events).upstream([state]))
            can_search = len(own.states) <= 12 and obstacle(own) is None
            is_shown = never_falls_below_zero(state, own) or (can_search and stays_nonnegative(own, symbol(state)))
            self._positive[key] = is_shown
        return self._positive[key]

    @cached_property
    def _timed_events(self) -> list[tuple[float, Event]]:
        return [(number(event.time), event) for event in self.dynamics.events]

    @cached_property
    def eliminated_means(self) -> Layers:
        values = map(self.moments.expansion(0).value, self.moments.structure.eliminated.values())
        return self.layers(list(values), self.indices[: len(self.states)])
