"""One simulation: the choice of its times and size, and its readings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from eme._model.timeline import require_no_pole
from eme._numbers.jets import number
from eme._numbers.tape import Floats
from eme._queries.query import Query
from eme._reasons.simulation import Unreachable
from eme._simulation.jumps import Tally, TooManyJumpsError
from eme._simulation.paths import drift_rates
from eme._simulation.planning import MANY_STEPS, PILOT_PATHS, plan, round_down
from eme._simulation.process import Process
from eme._simulation.samples import Trace
from eme._simulation.statistics import Reading, Snapshot, Statistic
from eme_backends.errors import LimitError
from eme_backends.printing import text
from eme_backends.scalars import Exact, substitute

MAX_NUMBERS = 100_000_000
MAX_WORK = 200_000_000_000
"""Work counts the coefficients that are evaluated, over all paths."""
NEGLIGIBLE_BIAS = 0.5
"""This is a share of the standard error."""

_DEFAULT_PATHS, _FEWEST_DEFAULT_PATHS, _FEWEST_LEAPING_PATHS = 10_000, 500, 100
_DEFAULT_WORK = 1e8


@dataclass(frozen=True)
class Simulated:
    """The readings of a simulation, and how they were made."""

    readings: list[list[Reading]]
    """These are listed by query and time."""
    paths: int
    step: float | None
    burn_in: float | None
    scheme: str
    """This is what was done beyond exact jumps and explicit steps."""
    doubts: tuple[str, ...]
    samples: dict[str, Floats] | None
    """Each state has its values by path and time."""
    traces: tuple[Floats, dict[str, Floats]] | None
    """These are a fine grid of times, and on it the first few paths of the states that the queries read."""


class Experiment:
    def __init__(self, query: Query, seed: int, *, may_leap: bool, keeps_samples: bool) -> None:
        self._statistics = [Statistic(expression, query) for expression in query.expressions]
        names = {name for statistic in self._statistics for name in statistic.reads}
        self._later = {name: later for name, later in query.later.items() if name in names}
        names |= {later.state for later in self._later.values()}
        self._process = Process(query.dynamics, sorted(names), np.random.default_rng([seed, 1]), may_leap=may_leap)
        self._seed, self._keeps_samples = seed, keeps_samples
        self._read_states = sorted(names - self._later.keys())
        self._observables = len(query.observables)

    def default_times(self) -> list[Exact]:
        """Returns round times about the slowest time scale, unless the fastest puts that out of reach."""
        paths = self._process.unsettled(PILOT_PATHS)
        rates = drift_rates(paths.field, 0.0, paths.values[:, 0])
        rates = rates[rates > 1e-6 * rates.max(initial=0)]
        unit = round_down(min(1 / rates.min(), 100 / rates.max())) if rates.size else Fraction(1)
        return [unit / 2, unit, unit * 2, unit * 4]

    def run(self, times: Sequence[Exact], paths: int | None, step: float | None) -> Simulated:
        process = self._process
        stops = [self._stops(time) for time in times]
        horizon = max(time for own in stops for time in own.values())
        require_no_pole(process.field.dynamics, horizon)
        process.field.timeline.look_ahead(horizon)
        try:
            return self._run(stops, paths, step)
        except TooManyJumpsError as error:
            # Some paths may jump far more often than the rate equations and the trial paths foresee.
            if not process.can_start_leaping:
                raise
            return self._run(stops, paths, step, crowded=error.reached)

    def _run(
        self, stops: Sequence[dict[str, float]], paths: int | None, step: float | None, crowded: float = math.inf
    ) -> Simulated:
        process = self._process
        times = [time for own in stops for time in own.values()]
        chosen, cost = plan(process, times, step, crowded)
        fewest = _FEWEST_DEFAULT_PATHS if process.exact_until == math.inf else _FEWEST_LEAPING_PATHS
        count = paths or int(round_down(min(max(_DEFAULT_WORK / cost, fewest), _DEFAULT_PATHS)))
        self._require_room(count, cost, len(stops))
        rows = process.field.row
        kept = np.empty((len(rows), count, len(stops))) if self._keeps_samples else None
        readings, tally = self._read(stops, count, chosen, kept)
        if step is None and tally.steps and (finer := _refinement(readings, _DEFAULT_WORK / (cost * count), tally)) > 1:
            chosen = float(round_down(chosen / finer))
            readings, tally = self._read(stops, count, chosen, kept)
        leaps = f"leaps after t = {process.exact_until:g}" if process.exact_until else "leaps"
        kinds = {"implicit steps": process.stiffness, leaps: process.exact_until < math.inf}
        scheme = ", ".join(name for name, is_used in kinds.items() if is_used)
        samples = None if kept is None else dict(zip(rows, kept, strict=True))
        trace = tally.trace
        traces = (trace.times, {x: trace.values[rows[x]] for x in self._read_states if x in rows}) if trace else None
        doubts = (*self._doubts(tally), *(["one path gives no standard error"] if count == 1 else []))
        return Simulated(
            readings, count, chosen if tally.steps else None, process.burn_in, scheme, doubts, samples, traces
        )

    def _stops(self, time: Exact) -> dict[str, float]:
        """Returns when each state at another time is read, and under "t" when the rest are."""
        others = {name: substitute(later.time, {"t": time}) for name, later in self._later.items()}
        stops = {name: number(stop) for name, stop in {"t": time, **others}.items()}
        for name, stop in others.items():
            if not math.isclose(stops[name] - stops["t"], number(stop - time), rel_tol=1e-4):
                raise LimitError(Unreachable.BEYOND_FLOATS())
        return stops

    def _require_room(self, count: int, cost: float, times: int) -> None:
        field = self._process.field
        size = len(field.row)
        numbers = 2 * size + 3 * field.cost + 2 * self._observables  # for each copy of each path
        if self._process.stiffness:
            numbers += 3 * size**2
        if self._keeps_samples:
            numbers += times * size // 3
        if self._later:
            numbers += times * (size + len(self._later))
        if 3 * count * numbers > MAX_NUMBERS:
            raise LimitError(Unreachable.TOO_MANY_NUMBERS(paths=count, limit=MAX_NUMBERS))
        if count * cost > MAX_WORK:
            raise LimitError(Unreachable.TOO_MANY_EVALUATIONS(paths=count, limit=MAX_WORK))

    def _read(
        self, stops: Sequence[dict[str, float]], count: int, step: float, kept: Floats | None
    ) -> tuple[list[list[Reading]], Tally]:
        """Runs the paths. `kept` takes their states, by state, path and time."""
        paths = self._process.start(count, step, np.random.default_rng(self._seed))
        queue = sorted((time, index, name) for index, own in enumerate(stops) for name, time in own.items())
        needs_edges = bool(paths.field.edges) and any(statistic.has_switch for statistic in self._statistics)
        waiting = {
            index: Snapshot({}, {}, paths.values.shape[1:], paths.field.overshoot, paths.field.is_rough)
            for index in range(len(stops))
        }
        missing = [len(own) for own in stops]
        found: dict[int, list[Reading]] = {}
        paths.tally.horizon = horizon = queue[-1][0]
        if kept is not None:
            paths.tally.trace = Trace(len(kept), count, horizon)
            paths.record(0)
        for time, index, name in queue:
            paths.advance(time, step)
            paths.tally.report(paths.time)
            if time >= 0:  # there is no state before the start
                states = self._due(name, paths.named())
                waiting[index].states.update(states)
                waiting[index].at_edges.update(self._due(name, paths.named(at_edges=True)) if needs_edges else states)
            if kept is not None and name == "t":
                for row, values in zip(kept, paths.named(at_edges=True).values(), strict=True):
                    row[:, index] = values[0]
            missing[index] -= 1
            if not missing[index]:
                snapshot = waiting.pop(index)._replace(shape=paths.values.shape[1:])
                found[index] = [
                    _explained(statistic.read(snapshot, stops[index]["t"]), statistic.sources, paths.tally)
                    for statistic in self._statistics
                ]
        return [list(row) for row in zip(*(found[index] for index in range(len(stops))), strict=True)], paths.tally

    def _due(self, stop: str, states: dict[str, Floats]) -> dict[str, Floats]:
        """Returns the states that are read at this stop, under the names that the queries have for them."""
        return states if stop == "t" else {stop: states[self._later[stop].state]}

    def _doubts(self, tally: Tally) -> Iterator[str]:
        field = self._process.field
        if other := self._process.other_mode():
            place = ", ".join(f"{state} = {value:.3g}" for state, value in other.items())
            cause = f"the process also settles near {place}, where the burn-in did not go"
            yield f"{cause}: the stationary start leaves that mode out, and the estimate may be far off"
        if tally.exhausted:
            cause = f"the propensity of {min(tally.exhausted)} is negative on some paths, where it is taken as 0"
            yield f"{cause}: a count may have fallen below 0, or the reaction may be reversible"
        for radicand, time in tally.breached.items():
            cause = f"the event at t = {time:g} is undefined on some paths, where {text(radicand)} is negative"
            yield f"{cause} under a root or a logarithm; a root is taken as 0 there"
        leaps = self._process.exact_until < math.inf
        is_linear = {*(field.mean_jacobian if leaps else field.jacobian).program.keys} <= {"t"}
        if self._process.stiffness and (field.drivers or leaps) and not is_linear:
            cause = "the process is stiff, and implicit steps damp its fastest fluctuations between the readings"
            yield f"{cause}; if a nonlinear term feels those, there is a bias that is not shown"


def _explained(reading: Reading, sources: Sequence[str], tally: Tally) -> Reading:
    """Puts lost paths down to the event that spoiled them: they did not overflow, and no finer step helps."""
    if reading.lost and (times := [time for state, time in tally.spoiled.items() if state in sources]):
        return Reading(outside=f"the event at t = {min(times):g} has left some paths without a finite value")
    return reading


def _refinement(readings: list[list[Reading]], room: float, tally: Tally) -> float:
    """Returns by how much to divide the step so that the bias becomes negligible, within `room` times the work."""
    excess = [
        math.inf if one.lost else one.bias / (NEGLIGIBLE_BIAS * one.error)
        for row in readings
        for one in row
        if one.lost or (one.error and one.bias > max(NEGLIGIBLE_BIAS * one.error, 1e-9 * abs(one.value)))
    ]
    return min(2 * math.sqrt(max(excess, default=0)), 8, room, 5 * MANY_STEPS / tally.steps)
