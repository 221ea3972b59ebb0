"""The coefficients of a process, ready to be read on many paths at once."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from eme._errors import InputError
from eme._model.domains import OVERSHOOT, SLIGHT_OVERSHOOT
from eme._model.dynamics import Dynamics
from eme._model.laws import expectation
from eme._model.timeline import Timeline
from eme._numbers.jets import Expansion, Jet, number, program
from eme._numbers.tape import Floats, Program, Tape, Value
from eme._solvability.domains.region import find_region
from eme_backends.scalars import ONE, ZERO, Exact, non_polynomial_part, substitute, switches, symbols


class Entries:
    """Some entries of an array, as functions of the time and the states. Its last axes are those of the paths."""

    def __init__(self, tape: Tape, entries: Mapping[Any, Value]) -> None:
        self.places, self.values = list(entries), list(entries.values())
        self.program = tape.program(self.values)

    def dense(self, inputs: Mapping[Hashable, Any], *shape: int) -> Floats:
        array = np.zeros(shape)
        for place, value in zip(self.places, self.program(inputs), strict=True):
            array[place] = value
        return array


class VectorField:
    def __init__(self, dynamics: Dynamics, timeline: Timeline) -> None:
        self.dynamics, self.timeline = dynamics, timeline
        self.row = {state: row for row, state in enumerate(dynamics.states)}
        self.jumps = dynamics.jumps
        species = {name for jump in self.jumps for name in jump.species}
        self.is_count = np.array([state in species for state in self.row], dtype=bool)
        self.moves = bool(dynamics.drift or dynamics.noise or timeline.is_gradual)
        """This tells whether it needs time steps."""
        self.tape = tape = Tape()
        self._plain = plain = Expansion(tape)
        motions = sorted({motion for row in dynamics.noise.values() for motion in row})
        self.mixing = _mixing(dynamics, motions)
        self.drivers = len(motions)
        noise = {
            (self.row[x], motions.index(w)): plain.value(c) for x, row in dynamics.noise.items() for w, c in row.items()
        }
        self.noise = Entries(tape, noise)
        self.drift = self._values(self._flow(plain, ()))
        self.rates = Entries(tape, {index: plain.value(jump.rate) for index, jump in enumerate(self.jumps)})
        self.fixed_sizes = np.zeros((len(self.row), len(self.jumps)))
        self.other_sizes: dict[int, Entries] = {}
        for index, jump in enumerate(self.jumps):
            if not symbols(*jump.sizes.values()):
                self.fixed_sizes[[self.row[x] for x in jump.sizes], index] = list(map(number, jump.sizes.values()))
            else:
                self.other_sizes[index] = self.entries(jump.sizes)
        self.cost = max(
            1, len(noise) + len(self.drift.places) + len(self.jumps) + sum(len(j.sizes) for j in self.jumps)
        )

    def entries(self, values: Mapping[str, Exact]) -> Entries:
        return Entries(self.tape, {self.row[state]: self._plain.value(value) for state, value in values.items()})

    def inputs(self, time: Any, states: Floats) -> dict[Hashable, Any]:
        return {"t": time, **self.timeline.levels(time), **dict(zip(self.row, states, strict=True))}

    def round_to_lattice(self, states: Floats) -> None:
        """Takes the rounding out of states that only jump by fractions, as amounts do: in floats, 0.3 - 3 * 0.1 < 0."""
        for row, parts in self._lattices.items():
            scaled = states[row] * parts
            whole = np.rint(scaled) + 0.0
            states[row] = np.where(abs(scaled - whole) < 1e-6, whole / parts, states[row])

    @cached_property
    def _lattices(self) -> dict[int, float]:
        """Returns the common denominator of each such state's jumps."""
        found = {}
        for state in self.row.keys() - {*self.dynamics.drift, *self.dynamics.noise}:
            sizes = [jump.sizes[state] for jump in self.jumps if state in jump.sizes]
            fractions = [size for size in sizes if isinstance(size, Fraction)]
            parts = math.lcm(*(size.denominator for size in fractions))
            if len(fractions) == len(sizes) and 1 < parts < 1e300:
                found[self.row[state]] = float(parts)
        return found

    @cached_property
    def mean_drift(self) -> Entries:
        """Returns the drift together with the mean effect of every jump."""
        return self._values(self._flow(self._plain, range(len(self.dynamics.jumps))))

    @cached_property
    def mean_jacobian(self) -> Entries:
        return self._slopes(self._flow(self._linear, range(len(self.dynamics.jumps))))

    @cached_property
    def jacobian(self) -> Entries:
        return self._slopes(self._flow(self._linear, ()))

    @cached_property
    def rate_slopes(self) -> Entries:
        return self._slopes({index: self._linear(jump.rate) for index, jump in enumerate(self.jumps)})

    @cached_property
    def rates_after_firing(self) -> Entries:
        """Returns the rate that each jump without a mark would have after it had fired once more."""
        rates = {}
        for index, jump in enumerate(self.jumps):
            if symbols(*jump.sizes.values()).isdisjoint(self.dynamics.laws):
                moved: dict[str, Jet] = {
                    x: {(): self.tape.input(x) + self._plain.value(c)} for x, c in jump.sizes.items()
                }
                rates[index] = Expansion(self.tape, moved).value(jump.rate)
        return Entries(self.tape, rates)

    @cached_property
    def noise_jacobians(self) -> list[Entries]:
        columns: dict[str, dict[int, Jet]] = {}
        for state, row in self.dynamics.noise.items():
            for motion, value in row.items():
                columns.setdefault(motion, {})[self.row[state]] = self._linear(value)
        return [table for table in map(self._slopes, columns.values()) if table.places]

    @cached_property
    def edges(self) -> list[tuple[Program, Entries]]:
        """Returns the radicands that bound a state whose noise follows it, as a root's does, and their gradients.

        Only a time step may be to blame for a path beyond one, so no jump or event may be able to leap over it.
        """
        own = (x for x, row in self.dynamics.noise.items() if x in symbols(*row.values()))
        guards = ((x, guard) for x in own for guard in self.dynamics.guards.get(x, ()) if guard.relation != "!=")
        values = dict.fromkeys(guard.value for x, guard in guards if {x} <= symbols(guard.value) <= {"t", *self.row})
        jets = (self._linear(value) for value in values if not _may_be_leapt(value, self.dynamics))
        pairs = ((jet, {index[0]: slope for index, slope in jet.items() if index}) for jet in jets)
        return [(self.tape.program([jet[()]]), Entries(self.tape, slopes)) for jet, slopes in pairs if slopes]

    @property
    def overshoot(self) -> float:
        """Returns the share of its size by which time steps alone may take a radicand below 0."""
        return OVERSHOOT if self.edges else SLIGHT_OVERSHOOT

    @cached_property
    def is_rough(self) -> bool:
        """Tells whether a coefficient jumps with the states or has an edge, either of which slows convergence."""
        arguments = (call.argument for call in switches(*replace(self.dynamics, events=()).coefficients()))
        return bool(self.edges) or not symbols(*arguments).isdisjoint(self.row)

    @cached_property
    def starts(self) -> Program:
        return program(self.dynamics.starts.values())

    @cached_property
    def _linear(self) -> Expansion:
        jets: dict[str, Jet] = {x: {(): self.tape.input(x), (row,): self.tape.number(1)} for x, row in self.row.items()}
        return Expansion(self.tape, jets, 1)

    def _flow(self, expansion: Expansion, jumps: Iterable[int]) -> dict[int, Jet]:
        parts = {state: [expansion(value)] for state, value in self.dynamics.drift.items()}
        for jump in (self.dynamics.jumps[index] for index in jumps):
            rate = expansion(jump.rate)
            for state, size in jump.sizes.items():
                parts.setdefault(state, []).append(expansion.times(rate, expansion(self._typical(size))))
        return {self.row[state]: expansion.total(jets) for state, jets in parts.items()}

    def _typical(self, size: Exact) -> Exact:
        """Returns the mean over the marks, or else a value near it: it only guides the choice of steps."""
        laws = self.dynamics.laws
        if not non_polynomial_part(size, laws):
            return expectation(size, laws)
        marks = symbols(size) & laws.keys()
        return substitute(size, {mark: Fraction(number(laws[mark].moment(1)) + 1e-6) for mark in marks})

    def _values(self, jets: Mapping[int, Jet]) -> Entries:
        return Entries(self.tape, {row: jet[()] for row, jet in jets.items() if () in jet})

    def _slopes(self, jets: Mapping[int, Jet]) -> Entries:
        return Entries(self.tape, {(row, *index): c for row, jet in jets.items() for index, c in jet.items() if index})


def _may_be_leapt(radicand: Exact, dynamics: Dynamics) -> bool:
    names = symbols(radicand)
    jumps = tuple(replace(jump, rate=ONE) for jump in dynamics.jumps if names & jump.sizes.keys())
    events = tuple(event for event in dynamics.events if names & event.values.keys())
    if not jumps and not events:
        return False
    leaps = Dynamics(dynamics.starts, jumps=jumps, events=events, laws=dynamics.laws, stationary=dynamics.stationary)
    return find_region(leaps, radicand) is None  # what it needs of t is granted


def _mixing(dynamics: Dynamics, motions: list[str]) -> Floats | None:
    """Returns a square root of the correlation matrix. Cholesky's would fail on a singular one."""
    if not dynamics.correlations or not motions:
        return None
    matrix = [[number(dynamics.correlations.get((a, b), ONE if a == b else ZERO)) for b in motions] for a in motions]
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -1e-9:
        raise InputError("the correlations are impossible: their matrix has a negative eigenvalue")
    return np.asarray((vectors * np.sqrt(np.where(values > 1e-14, values, 0))) @ vectors.T)
