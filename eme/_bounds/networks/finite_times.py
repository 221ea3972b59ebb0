"""Ever tighter bounds on the means of a network at finite times.

Rates are rounded down and losses up, and a path that leaves the truncation never comes back. So the chance that the
master equation gives to each point is at most the true one. That stays so when an event acts, since its chances are
rounded down too, and when one stage hands its chances to the next. What the chances lack of 1 belongs to the lost
paths, and `tails` bounds their share of a mean.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from eme._bounds.enclosure import Key
from eme._bounds.networks.network import Network, reported
from eme._bounds.networks.orthant import Orthant
from eme._bounds.networks.stages import NetworkStage
from eme._bounds.networks.tails import tail_of
from eme._bounds.networks.truncation import MOST_POINTS, Chances, Truncation, likely_points
from eme._numbers.constants import sign
from eme._numbers.intervals import Interval, ball_ends, rational_ends
from eme._reasons.bounds import ByTruncation
from eme_backends.certified import Propagator
from eme_backends.errors import LimitError
from eme_backends.forms import LinearSystem, Row
from eme_backends.progress import report
from eme_backends.scalars import ONE, ZERO, Exact, substitute

_Mean = tuple[str, Exact]
"""The name of a mean, and its time."""

_MOST_DIGITS = 280
"""The chance of leaving a truncation is sought in floating point, which resolves no more."""
_FIRST_POINTS = 400


def at_times(
    orthant: Orthant, values: Mapping[str, Exact], times: Sequence[Exact], digits: int
) -> Iterator[dict[Key, Interval]]:
    """The first truncations are small, so that there is an answer if the time runs out. The next should be enough."""
    functions = {(name, time): substitute(value, {"t": time}) for name, value in values.items() for time in times}
    tails = {key: tail_of(orthant, function) for key, function in functions.items()}
    enough, most = (digits + 3) * 4 // 3, _FIRST_POINTS
    for places in sorted({min(n, _MOST_DIGITS) for n in (8, enough, enough + 10, 2 * enough, 4 * enough, 12 * enough)}):
        truncator = Truncator(orthant, places)
        while True:
            found: dict[Key, Interval] = {}
            is_enough = True
            for stage in truncator.stages(most):
                is_enough &= stage.is_large_enough
                for key, part, lost in stage.means(functions, truncator.bits):
                    found[key] = (part + tails[key].share(lost)) & tails[key].range
            yield found
            if is_enough:
                break
            if most == MOST_POINTS:
                raise LimitError(ByTruncation.MANY_STATES(most=MOST_POINTS))
            most = min(10 * most, MOST_POINTS)
        most = MOST_POINTS


@dataclass(frozen=True)
class TruncatedStage:
    stage: NetworkStage
    is_last: bool
    truncation: Truncation
    is_large_enough: bool
    chances: Chances
    """At the start of the stage, after its events."""

    def means(self, functions: Mapping[_Mean, Exact], bits: int) -> Iterator[tuple[_Mean, Interval, Fraction]]:
        """Yields each mean of this stage, with its part on the paths that stayed, and the chance of the others."""
        by_time: dict[Exact, dict[_Mean, Exact]] = {}
        for key, function in functions.items():
            if self._holds(key[1]):
                by_time.setdefault(key[1], {})[key] = function
        if not by_time:
            return
        distinct = dict.fromkeys([ONE, *(function for due in by_time.values() for function in due.values())])
        ends = {function: self.truncation.network.ends(function, self.truncation.points) for function in distinct}
        rounding = {f: Interval(ZERO, max(high - low for low, high in column)) for f, column in ends.items()}
        propagator = self._propagator(
            [{i: low for i, (low, _) in enumerate(column) if low} for column in ends.values()]
        )
        for time in sorted(by_time, key=lambda time: -rational_ends(time, 32)[0]):
            report("following the master equation", 0)
            sums = dict(zip(ends, map(ball_ends, propagator.at(time - self.stage.start, bits)), strict=True))
            lost = min(max(1 - sums[ONE][0], ZERO), ONE)
            for key, function in by_time[time].items():
                yield key, Interval(*sums[function]) + rounding[function], lost

    def chances_at_end(self, bits: int) -> Chances:
        points = self.truncation.points
        balls = self._propagator([{number: ONE} for number in range(len(points))]).at(self.stage.duration, bits)
        lows = zip(points, (ball_ends(ball)[0] for ball in balls), strict=True)
        # One point stays even if all is lost, so that the next stage has somewhere to start.
        return {point: low for point, low in lows if low > 0} or {points[0]: ZERO}

    def _propagator(self, outputs: Sequence[Row]) -> Propagator:
        rows = self.truncation.master_equation(self.truncation.losses)
        if any(self.truncation.losses):  # a rate may have been rounded down to 0
            rows = [{source: rate for source, rate in row.items() if rate} for row in reported(rows)]
        start = [self.chances.get(point, ZERO) for point in self.truncation.points]
        return Propagator(LinearSystem(rows, start, outputs))

    def _holds(self, time: Exact) -> bool:
        """Tells whether a time is in the stage. The time of an event belongs to the stage after it."""
        since = sign(time - self.stage.start)
        until = 1 if self.is_last else sign(self.stage.start + self.stage.duration - time)
        if since is None or until is None:
            raise LimitError(ByTruncation.TIED_TIME())
        return since >= 0 and until > 0


class Truncator:
    """Follows a network through its stages, on truncations that are left with a chance of about 10^-places."""

    def __init__(self, orthant: Orthant, places: int) -> None:
        self._stages = orthant.stages
        self.bits, self._leak = 10 * places // 3 + 24, 10.0**-places / len(self._stages)
        self._networks = {id(dynamics): Network(dynamics, self.bits) for dynamics in orthant.stage_dynamics}

    def stages(self, most: int = MOST_POINTS) -> Iterator[TruncatedStage]:
        """Yields each stage, within about so many points."""
        chances = self._networks[id(self._stages[0].dynamics)].start()
        for stage in self._stages:
            for event in stage.events:
                chances = _after(Network(replace(stage.dynamics, jumps=(event,)), self.bits), chances)
            network, is_last = self._networks[id(stage.dynamics)], stage is self._stages[-1]
            truncation, is_enough = likely_points(network, chances, float(stage.duration), self._leak, most)
            truncated = TruncatedStage(stage, is_last, truncation, is_enough, chances)
            yield truncated
            if not is_last:
                chances = truncated.chances_at_end(self.bits)


def _after(event: Network, chances: Chances) -> Chances:
    """An event is one jump at the rate 1, so its rates are chances."""
    found: Chances = {}
    for done, (point, chance) in enumerate(chances.items()):
        report("applying an event", done, len(chances))
        rates = event.moves(point)
        stays = 1 - event.unlisted(point)[0] - sum(rates.values())
        for target, share in (*rates.items(), (point, stays)):
            if share:
                found[target] = found.get(target, ZERO) + chance * share
    return found
