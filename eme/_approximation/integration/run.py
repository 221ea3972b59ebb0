"""One integration of the moment equations, which stops where they cease to describe a law."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from eme._approximation.equations.moment_system import MomentSystem
from eme._approximation.integration.steppers import steps
from eme._model.domains import Domain, breach, guards_at
from eme._model.dynamics import Event
from eme._model.timeline import Span, Timeline
from eme._numbers.integration import integrating
from eme._numbers.tape import Floats
from eme._reasons.approximation import Halt
from eme._reasons.reason import Reason
from eme_backends.progress import report

_BLOWN_UP, _JUST_AFTER = 1e150, 1e-60
_SETTLED_DOUBLINGS, _DOUBLINGS_AHEAD, _MOST_DOUBLINGS = 14, 50, 160
_LATEST_CHANGE = 1e15
_MOST_FORCED_STEPS = 20_000
_WINDOW = 4000
_SWING_WINDOW, _SAME_RANGE = 1500, 0.04
"""The means swing steadily if their range over this many steps stays the same, to this share, twice more."""
_STEPS_AT_REST = 600
"""After this many steps of one doubling in which nothing moves, their pace must fit the budget."""
_FEWEST_STEPS, _LOOKS_AT_SWINGS = 100, 64
NOISE = 100
"""What is smaller than this many absolute tolerances cannot be told from 0."""
_NEGLIGIBLE = 1e-100
"""What dies out with the seasons may swing below this share of its peak."""
_TELLING_GROWTH = 3
"""Growth by e to this power is a revival."""
_SPACING = 1.1
"""The factor in time between two looks at the Jacobian, while nothing grows."""
_ROUNDING = 1e-6


class Stop(Exception):
    """Why a run ended early. A stall is the integrator's trouble, which a looser tolerance may cure."""

    def __init__(self, cause: Reason, time: float, *, is_stall: bool = False) -> None:
        self.cause, self.time, self.is_stall = cause, time, is_stall
        self.reason = Halt.AT(cause=cause, time=f"{time:.5g}") if math.isfinite(time) else cause


class Run:
    def __init__(self, system: MomentSystem, timeline: Timeline, tolerance: float, scales: Floats, budget: int) -> None:
        """`scales` are the smallest sizes of the means and variances that matter, and `budget` counts steps."""
        self.system, self._timeline, self.tolerance, self._budget = system, timeline, tolerance, budget
        self.scales, self.steps = scales, 0
        self.early_steps = 0
        """How many of the steps led to the first time that was asked for."""
        self.absolute = np.maximum(tolerance * system.sizes(scales), 1e-280)
        self.peaks, self.lows = np.zeros_like(scales), np.full_like(scales, np.inf)
        self.firsts = self.lows
        """These are sizes of the means and variances. The lows and firsts leave out zeros, and the rise from 0."""
        self.stop: Stop | None = None
        self._fading = _Fading(system, system.sizes(scales), self.absolute)
        self._swings, self._is_settling, self._last_change = _Swings(), False, math.inf

    @property
    def is_too_coarse(self) -> bool:
        return self.stop is not None and self.stop.cause.code is Halt.REVIVAL

    @property
    def is_stalled(self) -> bool:
        return self.stop is not None and self.stop.is_stall

    @property
    def is_swinging(self) -> bool:
        return self.stop is not None and self.stop.cause.code in (Halt.SWINGING, Halt.NO_REST)

    def follow(self, start: Floats, times: Floats, first: float, least_early_steps: int = 0) -> "Run":
        """Fills in `values` at the times, which ascend and may end with inf.

        `first` is the first positive time that was asked for. The way there takes at least `least_early_steps`.
        """
        self.start, self.times, self._first, self._done = start, times, first, 0
        self.values = np.full((len(start), len(times)), np.nan)
        self._time, self._y, self._lowest, self._highest = 0.0, start, start, start
        try:
            with integrating():
                self._arrive(Span(0, 0, 0, 0, self._timeline.at_start()))
                if least_early_steps:
                    self._advance(first, first / least_early_steps)
                self._advance(times[np.isfinite(times)].max(initial=0))
                if math.isinf(times[-1]):
                    self._settle()
        except Stop as stop:
            self.stop = stop
        if not self.system.has_rate_equations:
            for place, column in np.argwhere(self.values[: len(self.system.states)] < 0):
                if self.system.is_positive(self.system.states[place], times[column]):
                    self.values[place, column] = 0  # it is within the slack, or the run would have stopped
        return self

    def _advance(self, end: float, longest: float = math.inf, *, is_at_rest: bool = False) -> None:
        """Integrates up to this time, and notes the range of each unknown on the way."""
        self._lowest, self._highest = self._y, self._y
        # A solver at rest takes long steps, and would pass over a short bump in time.
        if self._timeline.is_gradual and end:
            pace = self._timeline.pace(end, start=self._time, only_rising=True)
            # Swings that have left everything at rest need not be followed one by one, unless they start a revival.
            is_idle = is_at_rest and 0 < pace < 1.1 * self._fading.pace and not self._fading.may_grow(end, self._y)
            self._fading.pace = pace
            longest = min(longest, end / np.clip(0 if is_idle else pace * end, _FEWEST_STEPS, _MOST_FORCED_STEPS))
            self._budget += int((end - self._time) / longest)
        for piece in self._timeline.pieces(self._time, end) if end > self._time else ():
            self._budget += 200
            for solver in self._steps(piece, longest) if len(self._y) and piece.end > piece.start else ():
                self._accept(solver, piece)
            self._arrive(piece)

    def _steps(self, piece: Span, longest: float) -> Iterator[Any]:
        first = piece.first
        if not np.isfinite(self.system.slope(first, self._y)).all():
            # A pole at 0 such as t^(-1/2) is entered where the part of its integral that is left out is negligible.
            first, later = _JUST_AFTER * piece.end, 1e-3 * piece.end
            lost, kept = (abs(self.system.slope(time, self._y)) * time for time in (first, later))
            if piece.start or not (np.isfinite(lost) & (lost <= 1e-7 * kept)).all():
                raise Stop(Halt.UNDEFINED_EQUATIONS(), piece.start)
        options = {"rtol": self.tolerance, "atol": self.absolute, "max_step": longest}
        stuck, before, first_step = 0, 0.0, self.steps
        for solver in steps(
            self.system, lambda s: max(piece.inside(piece.start + s), first), self._y, piece.end - piece.start, options
        ):
            self.steps += 1
            report("integrating", self.steps)
            if solver.status == "failed" or np.isnan(solver.y).any():
                raise self._halt(Halt.FAILURE())
            if abs(solver.y).max() > _BLOWN_UP:
                raise Stop(Halt.OVERFLOW(), self._time)
            stuck = stuck + 1 if solver.t - solver.t_old <= 1e-14 * solver.t else 0
            if stuck > 300:
                raise self._halt(Halt.FAILURE())
            if not self.steps % _WINDOW:
                if solver.t < 1.002 * before:
                    raise self._halt(Halt.CHATTER())
                before = solver.t
            if self._is_settling and self.steps - first_step == _STEPS_AT_REST and not self._timeline.is_gradual:
                is_at_rest = (self._highest - self._lowest <= 1000 * self._resolution()).all()
                if is_at_rest and (piece.end - piece.start) / solver.t * _STEPS_AT_REST > self._budget:
                    raise Stop(Halt.ROUNDING(), self._time, is_stall=True)
            if period := self._swings.steady(piece.start + solver.t, solver.y[: len(self.system.states)]):
                self._require_an_end(period, piece)
            if self.steps > self._budget:
                raise Stop(Halt.MANY_STEPS(most=self._budget), self._time, is_stall=True)
            yield solver

    def _require_an_end(self, period: float, piece: Span) -> None:
        """Stops steady swings that the budget cannot outlast. `period` is the time that a window of steps covers."""
        count = len(self.system.states)
        if not (self._swings.widths > self._resolution()[:count]).any():
            return
        needed = (piece.end - self._time) / period * _SWING_WINDOW
        is_too_far = needed > 2 * (self._budget - self.steps)
        if not (is_too_far or self._is_settling) or (self._timeline.is_gradual and self._has_change_ahead()):
            return
        if not self._is_settling:
            raise Stop(Halt.SWINGING(steps=int(float(f"{needed:.1g}"))), self._time, is_stall=True)
        if self._time > self._last_change:
            raise Stop(Halt.NO_REST(time=f"{self._time:.3g}"), math.inf, is_stall=True)

    def _resolution(self) -> Floats:
        """Returns how far each unknown may move and still be at rest."""
        return np.asarray(1000 * (self.tolerance * self.system.sizes(self.system.levels(self._y)) + self.absolute))

    def _halt(self, cause: Reason) -> Stop:
        """Near a pole, the moments change by their own size in a moment."""
        sizes = self.system.sizes(self.peaks)
        growth = self.system.slope(self._time, self._y) * np.sign(self._y) * self._time
        if ((growth > 1e8 * sizes) & (abs(self._y) > sizes / 2)).any():
            return Stop(Halt.BLOW_UP(), self._time)
        return Stop(cause, self._time, is_stall=True)

    def _accept(self, solver: Any, piece: Span) -> None:
        now = min(piece.start + solver.t, piece.end)
        if self._time < self._first:
            self.early_steps += 1
        stop = None
        if fault := self._fault(solver.y):
            path, low, high = solver.dense_output(), solver.t_old, solver.t
            for _ in range(30):
                middle = (low + high) / 2
                low, high = (low, middle) if self._fault(path(middle)) else (middle, high)
            stop = Stop(fault, now := piece.start + low)
        if self._done < len(self.times) and self.times[self._done] < now:
            passed = slice(self._done, int(np.searchsorted(self.times, now)))
            self.values[:, passed] = solver.dense_output()(self.times[passed] - piece.start)
            self._done = passed.stop
        if stop:
            raise stop
        self._note(now, solver.y.copy())

    def _arrive(self, piece: Span) -> None:
        y = self._y
        for event in piece.events:
            self._check_domain(event, piece.end, y)
            y = self.system.after(event, piece.end, y)
        if not np.isfinite(y).all():
            raise Stop(Halt.UNDEFINED_MOMENTS(), piece.end)
        self._note(piece.end, y)
        if fault := self._fault(y):
            raise Stop(fault, piece.end)
        if self._done < len(self.times) and self.times[self._done] == piece.end:
            self.values[:, self._done] = y
            self._done += 1

    def _check_domain(self, event: Event, time: float, y: Floats) -> None:
        """A radicand may lie below 0 by rounding, which its size on the way shows."""
        means = dict(zip(self.system.states, np.transpose([y, self._lowest, self._highest]), strict=False))
        domain = Domain(guards_at(event, self.system.dynamics), means)
        for radicand, first in domain.breaches_along({"t": time, **means}, 3):
            if first == 0:  # the other two points are the lowest and highest means on the way
                raise Stop(Halt.OUTSIDE_DOMAIN(breach=breach(radicand)), time)

    def _note(self, time: float, y: Floats) -> None:
        sizes = abs(self.system.levels(y))
        counts = (sizes > 0) & ((sizes <= self.peaks) | (time >= self._first / 2) | (time == 0))
        self.lows = np.where(counts, np.minimum(self.lows, sizes), self.lows)
        self.firsts = np.where(np.isinf(self.firsts), self.lows, self.firsts)
        self.peaks = np.maximum(self.peaks, sizes)
        if state := self._fading.revived(self._time, self._y, time, sizes, self.peaks):
            raise Stop(Halt.REVIVAL(state=state), time)
        if time > self._time:
            self._lowest, self._highest = np.minimum(self._lowest, y), np.maximum(self._highest, y)
        self._time, self._y = time, y

    def _fault(self, y: Floats) -> Reason | None:
        system, count = self.system, len(self.system.states)
        if system.has_rate_equations:  # they keep what is positive so, as far as the model itself does
            return None
        levels = system.levels(y)
        slack = 100 * self.tolerance * (self.peaks + 100 * self.scales)
        for place in np.flatnonzero(levels < -slack):
            state = system.states[place % count]
            if place >= count:
                return Halt.NEGATIVE_VARIANCE(state=state)
            if system.is_positive(state, self._time):
                return Halt.NEGATIVE_MEAN(state=state)
        if eliminated := system.moments.structure.eliminated:
            for state, mean in zip(eliminated, system.eliminated_means(0, y[:count]), strict=True):
                if mean < -slack[:count].max() and system.is_positive(state, self._time):
                    return Halt.NEGATIVE_MEAN(state=state)
        return None

    def _settle(self) -> None:
        """Doubles the time until nothing has moved for several doublings, so that a slow drift would have shown."""
        system = self.system
        if (last := self._timeline.last_change()) > _LATEST_CHANGE:
            raise Stop(Halt.ENDLESS_JUMPS(), math.inf)
        self._is_settling, self._last_change = True, last
        rates = (
            abs(system.jacobian(self._time, self._y, system.sizes(self.scales)).diagonal()) if len(self._y) else self._y
        )
        end, quiet = max(self._time, last, 1 / (max(rates, default=0) or 1)), 0
        for _ in range(_MOST_DOUBLINGS):
            try:
                self._advance(end := 2 * end, is_at_rest=quiet > 0)
            except Stop:
                if self.steps > self._budget:
                    break
                raise
            quiet = quiet + 1 if (self._highest - self._lowest <= self._resolution()).all() else 0
            if quiet >= _SETTLED_DOUBLINGS and not (self._timeline.is_gradual and self._has_change_ahead()):
                # Along a conservation law, rounding leaves a trace in a central moment that should have vanished.
                is_trace = abs(self._y) < 1e-12 * system.sizes(self.peaks)
                is_trace[: len(system.states)] = False
                self.values[:, -1] = np.where(is_trace, 0, self._y)
                return
        raise Stop(Halt.UNSETTLED(time=f"{self._time:.3g}"), math.inf, is_stall=self.steps > self._budget)

    def _has_change_ahead(self) -> bool:
        """Tells whether a coefficient that has a limit is not yet halfway there, counted from when all went quiet."""
        times = self._time * 2.0 ** np.arange(-_SETTLED_DOUBLINGS, _DOUBLINGS_AHEAD)
        slopes = np.array([slope for time in times if np.isfinite(slope := self.system.slope(time, self._y)).all()])
        if len(slopes) < _SETTLED_DOUBLINGS + 3:
            return False
        past, ahead = np.split(abs(slopes - slopes[-1]), [_SETTLED_DOUBLINGS])
        has_limit = ahead[-3:].max(axis=0) <= 1e-6 * ahead.max(axis=0)
        return bool((has_limit & (ahead.max(axis=0) > past.max(axis=0) / 2)).any())


class _Swings:
    """Notices when the means go over the same range again and again, as on a limit cycle or under periodic forcing."""

    def __init__(self) -> None:
        self._window: list[Floats] = []
        self._began, self._repeats = 0.0, 0
        self._range: Floats | float = math.nan
        self.widths: Floats | float = 0.0

    def steady(self, time: float, means: Floats) -> float | None:
        """Notes a step. If that ends a window in which the swings are steady, it returns the window's length."""
        self._window.append(means.copy())
        if len(self._window) < _SWING_WINDOW:
            return None
        found = np.array([np.min(self._window, axis=0), np.max(self._window, axis=0)])
        length, self._began, self._window, self.widths = time - self._began, time, [], found[1] - found[0]
        if (abs(found - self._range) <= _SAME_RANGE * self.widths + 1e-9 * abs(found)).all():
            self._repeats += 1
        else:
            self._range, self._repeats = found, 0
        return length if self._repeats >= 2 else None


class _Fading:
    """Notices when what has sunk into the error of integration grows again, as the infected do between two epidemics.

    What comes back is then that error, and not the solution: two runs may agree on it, and both be wrong.
    """

    def __init__(self, system: MomentSystem, sizes: Floats, absolute: Floats) -> None:
        """For each unknown, it takes the smallest size that matters and the absolute tolerance."""
        self._system, self._sizes, self._floors = system, sizes, NOISE * abs(system.levels(absolute))
        self._lost_at = np.full(len(self._floors), np.inf)
        self._due, self._growth = 0.0, 0.0
        self.pace = 0.0
        """This is the pace of the coefficients. One look says nothing about a step that spans their swings."""

    def revived(self, earlier: float, old: Floats, time: float, levels: Floats, peaks: Floats) -> str | None:
        """Returns a state that comes back in a step from the unknowns `old` to means and variances of these sizes."""
        ceilings = np.maximum(self._floors, _NEGLIGIBLE * peaks)
        is_lost, is_clear = np.isfinite(self._lost_at), levels > ceilings
        is_back = (is_lost & is_clear).any()
        if is_back or (is_lost.any() and time > max(earlier, self._due)):
            # The solver may damp an error that should grow, so the growth is added up from the rates.
            since = self._lost_at.reshape(2, -1).min(axis=0)
            place, rate = self._fastest(np.flatnonzero(np.isfinite(since)), (earlier + time) / 2, old)
            self._growth = max(self._growth + rate * (time - earlier), 0) if self.pace * (time - earlier) < 2 else 0
            self._due = 0 if self._growth else _SPACING * time
            room = np.log(ceilings[place] / self._floors[place])
            if max(self._growth - room, rate * (time - since[place]) if is_back else 0) > _TELLING_GROWTH:
                return self._system.states[place]
        if time == earlier:  # a new piece has new rates
            self._due = 0
        self._lost_at[is_clear] = np.inf
        has_sunk = (peaks > self._floors) & (levels <= self._floors) & (levels > 0)  # an event's exact 0 is not lost
        self._lost_at[has_sunk & ~is_lost] = time
        if np.isinf(self._lost_at).all():
            self._growth = 0
        return None

    def may_grow(self, time: float, y: Floats) -> bool:
        """Tells whether what is lost may grow on average, over some ten swings of the coefficients before this time."""
        lost = np.flatnonzero(np.isfinite(self._lost_at.reshape(2, -1).min(axis=0)))
        if not len(lost):
            return False
        rates = [self._fastest(lost, time - look / self.pace, y)[1] for look in range(_LOOKS_AT_SWINGS)]
        return bool(np.hanning(_LOOKS_AT_SWINGS) @ rates > 0)

    def _fastest(self, lost: np.ndarray, time: float, y: Floats) -> tuple[int, float]:
        """Returns the state that has most of the fastest growth among these states, and the rate of that growth."""
        matrix = self._system.jacobian_of_means(time, y, np.maximum(self._sizes, abs(y)))[np.ix_(lost, lost)]
        matrix[~np.isfinite(matrix)] = 0  # as the slope of a root at 0 is
        rates, modes = np.linalg.eig(matrix)
        fastest = rates.real.argmax()
        return lost[abs(modes[:, fastest]).argmax()], rates.real[fastest] - _ROUNDING * abs(matrix).max()
