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
from eme._simulation.jumps import Work
from eme._simulation.planning import MANY_STEPS, PILOT_PATHS, plan, round_down
from eme._simulation.process import Process
from eme._simulation.rates import drift_rates
from eme._simulation.statistics import Reading, Statistic
from eme_backends.errors import LimitError
from eme_backends.printing import text
from eme_backends.progress import report
from eme_backends.scalars import Exact, substitute

MAX_NUMBERS = 100_000_000
MAX_WORK = 2e11
"""Work counts the coefficients that are evaluated, over all paths."""
NEGLIGIBLE_BIAS = 0.5
"""As a share of the standard error."""

_DEFAULT_PATHS, _FEWEST_DEFAULT_PATHS = 10_000, 500
_DEFAULT_WORK = 1e8


@dataclass(frozen=True)
class Outcome:
    readings: list[list[Reading]]
    """By query and time."""
    paths: int
    step: float | None
    burn_in: float | None
    scheme: str
    """What was done beyond exact jumps and explicit steps."""
    doubts: tuple[str, ...]


class Experiment:
    def __init__(self, query: Query, seed: int) -> None:
        self._statistics = [Statistic(expression, query) for expression in query.expressions]
        names = {name for statistic in self._statistics for name in statistic.reads}
        self._later = {name: later for name, later in query.later.items() if name in names}
        names |= {later.state for later in self._later.values()}
        self._process = Process(query.dynamics, sorted(names), np.random.default_rng(seed))
        self._observables = len(query.observables)

    def default_times(self) -> list[Exact]:
        """Round times about the slowest time scale, unless the fastest puts that out of reach."""
        paths = self._process.unsettled(PILOT_PATHS)
        rates = drift_rates(paths.field, 0.0, paths.values[:, 0])
        rates = rates[rates > 1e-6 * rates.max(initial=0)]
        unit = round_down(min(1 / rates.min(), 100 / rates.max())) if rates.size else Fraction(1)
        return [unit / 2, unit, unit * 2, unit * 4]

    def run(self, times: Sequence[Exact], paths: int | None, step: float | None) -> Outcome:
        process = self._process
        stops = [self._stops(time) for time in times]
        horizon = max(time for own in stops for time in own.values())
        require_no_pole(process.field.dynamics, horizon)
        process.field.timeline.look_ahead(horizon)
        chosen, cost = plan(process, horizon, step)
        count = paths or int(round_down(min(max(_DEFAULT_WORK / cost, _FEWEST_DEFAULT_PATHS), _DEFAULT_PATHS)))
        self._require_room(count, cost, len(times))
        readings, work = self._read(stops, count, chosen)
        if step is None and work.steps and (finer := _refinement(readings, _DEFAULT_WORK / (cost * count), work)) > 1:
            chosen = float(round_down(chosen / finer))
            readings, work = self._read(stops, count, chosen)
        kinds = {"implicit steps": process.schedule, "Langevin noise for frequent jumps": process.field.diffused}
        scheme = ", ".join(name for name, is_used in kinds.items() if is_used)
        return Outcome(readings, count, chosen if work.steps else None, process.burn_in, scheme, (*self._doubts(work),))

    def _stops(self, time: Exact) -> dict[str, float]:
        """When each state at another time is read, and under "t" when the rest are."""
        others = {name: substitute(later.time, {"t": time}) for name, later in self._later.items()}
        return {name: number(stop) for name, stop in {"t": time, **others}.items()}

    def _require_room(self, count: int, cost: float, times: int) -> None:
        field = self._process.field
        states = len(field.row) * (2 + 3 * len(field.row) * bool(self._process.schedule))
        held = times * (len(field.row) + len(self._later)) * bool(self._later)
        if 3 * count * (states + held + 3 * field.cost + 2 * self._observables) > MAX_NUMBERS:
            raise LimitError(f"{count:,} paths hold more than the limit of {MAX_NUMBERS:,} numbers; use fewer paths")
        if count * cost > MAX_WORK:
            advice = "use fewer paths, earlier times or a larger step"
            raise LimitError(f"{count:,} paths take more than the limit of {MAX_WORK:.0e} evaluations; {advice}")

    def _read(self, stops: Sequence[dict[str, float]], count: int, step: float) -> tuple[list[list[Reading]], Work]:
        paths = self._process.start(count, step)
        queue = sorted((time, index, name) for index, own in enumerate(stops) for name, time in own.items())
        waiting: dict[int, tuple[dict[str, Floats], dict[str, Floats]]] = {}
        needs_edges = bool(paths.field.edges) and any(statistic.has_switch for statistic in self._statistics)
        missing = [len(own) for own in stops]
        found: dict[int, list[Reading]] = {}
        for done, (time, index, name) in enumerate(queue):
            report("sampling", done, len(queue))
            paths.advance(time, step)
            both, plain = waiting.setdefault(index, ({}, {})), paths.named()
            for states, now in zip(both, (plain, paths.named(at_edges=True) if needs_edges else plain), strict=True):
                if time >= 0:  # there is no state before the start
                    states |= now if name == "t" else {name: now[self._later[name].state]}
            missing[index] -= 1
            if not missing[index]:
                found[index] = [
                    _blamed(s.read(*both, stops[index]["t"], paths.values.shape[1:]), s.sources, paths.work)
                    for s in self._statistics
                ]
                del waiting[index]
        return [list(row) for row in zip(*(found[index] for index in range(len(stops))), strict=True)], paths.work

    def _doubts(self, work: Work) -> Iterator[str]:
        field = self._process.field
        if work.exhausted:
            cause = f"the propensity of {min(work.exhausted)} is negative on some paths, where it is taken as 0"
            yield f"{cause}: a count may have fallen below 0, or the reaction may be reversible"
        for radicand, time in work.breached.items():
            cause = f"the event at t = {time:g} is undefined on some paths, where {text(radicand)} is negative"
            yield f"{cause} under a root or a logarithm; a root is taken as 0 there"
        if field.diffused:
            cause = (
                f"{len(field.diffused)} of the jumps fire too often to be sampled, and were replaced by normal noise"
            )
            yield f"{cause} of the same mean and covariance; that is accurate only while their counts are large"
        is_linear = {*field.jacobian.program.keys} <= {"t"}
        if self._process.schedule and field.drivers and not is_linear:
            cause = "the process is stiff, and implicit steps damp its fastest fluctuations between the readings"
            yield f"{cause}; if a nonlinear term feels those, there is a bias that is not shown"


def _blamed(reading: Reading, sources: Sequence[str], work: Work) -> Reading:
    """Paths that an event has spoiled did not overflow, and no finer step brings them back."""
    if reading.lost and (times := [time for state, time in work.spoiled.items() if state in sources]):
        return Reading(outside=f"the event at t = {min(times):g} has left some paths without a finite value")
    return reading


def _refinement(readings: list[list[Reading]], room: float, work: Work) -> float:
    """By how much to divide the step so that the bias becomes negligible, within `room` times the work."""
    excess = [
        math.inf if one.lost else one.bias / (NEGLIGIBLE_BIAS * one.error)
        for row in readings
        for one in row
        if one.lost or (one.error and one.bias > max(NEGLIGIBLE_BIAS * one.error, 1e-9 * abs(one.value)))
    ]
    return min(2 * math.sqrt(max(excess, default=0)), 8, room, 5 * MANY_STEPS / work.steps)
