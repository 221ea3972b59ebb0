"""Solves for some queries under one closure, and then under the next two orders for the gaps."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from eme._approximation.equations.choice import count_moments, make_system
from eme._approximation.equations.closed import Closed
from eme._approximation.equations.closures import CLOSURES
from eme._approximation.equations.marks import numeric_average
from eme._approximation.equations.moment_system import MomentSystem
from eme._approximation.equations.moments import Moments
from eme._approximation.equations.structure import find_structure
from eme._approximation.integration.refinement import Solution, scales_of, solve
from eme._approximation.integration.run import NOISE, Run, Stop
from eme._approximation.result import method_name
from eme._closure.polynomial import degree_in
from eme._errors import MethodError, reason_of
from eme._language.syntax import Expression
from eme._model.clocks import without_clocks
from eme._model.domains import Domain, breach, is_of_branches, lasting_guards
from eme._model.dynamics import Dynamics
from eme._model.specification import Specification
from eme._model.timeline import Timeline, require_no_pole, require_numbers
from eme._numbers.jets import Expansion, Jet
from eme._numbers.precise import precise
from eme._numbers.tape import Floats, Value
from eme._queries.admission import LinearisingReader
from eme._queries.query import Query
from eme._reasons.approximation import Caution, Halt, NoApproximation, NoGap
from eme._reasons.reason import Reason
from eme_backends.errors import NoExactAnswerError
from eme_backends.progress import report
from eme_backends.scalars import (
    FUNCTIONS,
    ONE,
    Exact,
    Placeholder,
    differentiate,
    non_polynomial_part,
    step,
    substitution,
    symbol,
    symbols,
    total,
)

_EQUATIONS_FOR_A_GAP = 500
_WORK_FOR_A_GAP = 4e8
_WORK_OF_ANY_STEP = 10_000
"""Work counts the terms that are evaluated."""
_POINTS_OF_A_CURVE = 241
_MEAN = Placeholder("mean")
_UNSURE, _LOST = 1e-3, 0.1
"""The last two runs may differ by these shares of a moment's size and of its peak."""
_DIGITS = (80, 100)
_DOMAIN = Placeholder("domain")


@dataclass(frozen=True)
class Values:
    """Each array has a row for each query, and a column for each time."""

    asked: Floats
    curve: Floats


@dataclass(frozen=True)
class Statistic:
    expression: Exact
    observables: Mapping[str, Exact]
    """The function of the states behind each expectation in it."""
    is_of_means: bool = False
    """Whether the linear noise approximation reads it off the rate equations."""


def statistic_of(query: Query, expression: Exact, node: Expression) -> Statistic:
    observables = query.observables_in(expression)
    branches = (guard.value for guard in query.guards_of(expression) if is_of_branches(guard.value))
    if undefined := total(FUNCTIONS["log"](step(value)) for value in branches):  # 0 wherever a branch holds
        observables[_DOMAIN] = undefined
        expression += symbol(_DOMAIN)
    return Statistic(expression, observables, _is_of_means(query.model, node))


def _is_of_means(model: Specification, node: Expression) -> bool:
    """A quantity that the model names, as an assignment rule does, follows the rate equations like any species."""
    reader = LinearisingReader(model)
    reader.read(node)
    pairs = ((f, reader.query.random_in(f)) for f in reader.query.observables.values())
    return all(not non_polynomial_part(f, random) and degree_in(f, random) <= 1 for f, random in pairs)


class _Readout:
    """Gives the values of statistics from the moments that were integrated."""

    def __init__(self, system: MomentSystem, queries: Sequence[Statistic]) -> None:
        self._system = system
        values = [self._value(query) for query in queries]
        self._precise = {digits: system.moments.tape.program(values, precise(digits)) for digits in _DIGITS}
        self._quick = system.moments.tape.program(values)
        self._count = len(values)
        self.read = {key: system.position[key] for key in self._quick.keys if isinstance(key, tuple)}
        """The unknowns that the queries need, with their positions."""

    def _value(self, query: Statistic) -> Value:
        moments, expression = self._system.moments, query.expression
        # In E[f²] - E[f]², the square of a series reaches twice its order.
        is_linear = not any(symbols(differentiate(expression, name)) - {"t"} for name in query.observables)
        order = None if is_linear else 2 * moments.order
        on_rates = self._system.has_rate_equations and query.is_of_means
        means: dict[str, Jet] = {
            name: {(): moments.expect((moments.expansion(0) if on_rates else moments.expansion_for([f], order))(f))}
            for name, f in query.observables.items()
        }
        return Expansion(moments.tape, means).value(expression)

    def values(self, times: Floats, unknowns: Floats) -> Floats:
        """Returns a row for each query. A variance is E[x²] - E[x]² here, so the arithmetic has digits to spare."""
        found = np.full((self._count, len(times)), np.nan)
        for column, time in enumerate(times.tolist()):
            report("reading the queries", column, len(times))
            if np.isfinite(unknowns[:, column]).all():
                rough, fine = (self._at(time, unknowns[:, column], digits) for digits in _DIGITS)
                found[:, column] = np.where(abs(fine) < 1e-10 * abs(rough), 0, fine)  # rounding shrinks with digits
        return np.where(np.isfinite(found), found, np.nan)

    def _at(self, time: float, unknowns: Floats, digits: int) -> Floats:
        number = precise(digits).number
        inputs = {key: number(Fraction(unknowns[place])) for key, place in self.read.items()}
        return np.array(self._precise[digits]({"t": number(Fraction(repr(min(time, 1e300)))), **inputs}), float)

    def rough_values(self, times: Floats, unknowns: Floats) -> Floats:
        """These are quick, and good enough to draw."""
        inputs = {key: unknowns[place].astype(np.longdouble) for key, place in self.read.items()}
        found = np.array([np.broadcast_to(row, times.shape) for row in self._quick({"t": times, **inputs})], float)
        return np.where(np.isfinite(found), found, np.nan)


class Approximator:
    def __init__(self, whole: Dynamics, queries: Sequence[Statistic], times: Floats) -> None:
        self._whole, self._queries, self._times = whole, queries, times
        names = symbols(*(f for query in queries for f in (query.expression, *query.observables.values())))
        self.dynamics = without_clocks(whole.upstream(names))
        expectations = {name for query in queries for name in query.observables}
        require_numbers(self.dynamics, "an approximation", names - expectations)
        last = times[np.isfinite(times)].max(initial=0)
        self.curve_times = np.linspace(0, last, _POINTS_OF_A_CURVE if last > 0 else 0)
        self._all_times = np.union1d(times, self.curve_times)
        require_no_pole(self.dynamics, last)
        self.doubts: list[Reason] = []

    def solve(self, closure: str, order: int, max_size: int | None) -> Values:
        self.system = system = make_system(self.dynamics, closure, order, max_size)
        readout = _Readout(system, self._queries)
        read = list(readout.read.values())
        solution = solve(system, self._start(system, closure), self._all_times, self._times, read)
        self.run = run = solution.run
        if stop := run.stop or _outside_domain(run):
            raise _breakdown(stop, system, closure)
        self.doubts += _check_accuracy(solution, self._times, read)
        found = self._values(readout, run)
        rougher = readout.values(self._times, solution.rougher[:, np.searchsorted(self._all_times, self._times)])
        rougher = np.where(np.isnan(rougher) & np.isfinite(solution.rougher).all(), 0, rougher)  # as the root of -0
        # What is no larger than its own error of integration is 0, as far as can be told.
        return Values(np.where(abs(found.asked) <= 2 * abs(found.asked - rougher), 0, found.asked) + 0.0, found.curve)

    @property
    def last(self) -> Floats:
        """The unknowns at the last of the times, once they are solved for."""
        return self.run.values[:, -1]

    def expectations(self, query: Statistic) -> Floats:
        """Returns a row for each expectation in a query, at the times that were asked for."""
        parts = [Statistic(symbol(name), {name: f}, query.is_of_means) for name, f in query.observables.items()]
        unknowns = self.run.values[:, np.searchsorted(self._all_times, self._times)]
        return _Readout(self.system, parts).rough_values(self._times, unknowns)

    def gaps(self, found: Values, closure: str, order: int) -> tuple[Values, Reason | None]:
        """Returns the larger distance to the next two orders, as symmetry can fool one, and why any are missing."""
        asked, curve, reason = np.zeros_like(found.asked), np.zeros_like(found.curve), None
        structure = find_structure(self.dynamics)
        if (size := count_moments(structure, order + 2)) > _EQUATIONS_FOR_A_GAP:
            return Values(asked + np.nan, curve + np.nan), NoGap.LARGE(order=order + 2, size=size)
        for higher in (order + 1, order + 2):
            try:
                system = Closed(self.dynamics, Moments(structure, higher, CLOSURES[closure]), numeric_average)
                run = self._rough_run(system, closure)
            except NoExactAnswerError as error:
                return Values(asked + np.nan, curve + np.nan), NoGap.REFUSED(order=higher, cause=reason_of(error))
            other = self._values(_Readout(system, self._queries), run)
            asked = np.maximum(asked, abs(other.asked - found.asked))
            curve = np.maximum(curve, abs(other.curve - found.curve))
            if run.stop and not reason:
                reason = NoGap.STOPPED(closure=closure, order=higher, stop=run.stop.reason)
                if not (run.stop.is_stall or run.is_too_coarse):
                    self.doubts.append(Caution.FAR_OFF(cause=reason))
            if np.isnan(asked).all():
                break
        return Values(asked, curve), reason

    def _rough_run(self, system: Closed, closure: str) -> Run:
        known = self.system.states
        rows = [known.index(state) + half for half in (0, len(known)) for state in system.states]
        budget = min(int(_WORK_FOR_A_GAP / (system.right_side.cost + _WORK_OF_ANY_STEP)), 5 * self.run.steps + 5000)
        start, timeline = self._start(system, closure), Timeline(self.dynamics)
        for scales in (scales_of(self.run, 1e-2, firsts=False), self.run.scales):
            run = Run(system, timeline, 1e-9, scales[rows], budget).follow(start, self._all_times, math.inf)
            if not run.is_too_coarse:
                break
        return run

    def _values(self, readout: _Readout, run: Run) -> Values:
        unknowns = np.where(abs(run.values) < NOISE * run.absolute[:, None], 0, run.values)
        asked, curve = (unknowns[:, np.searchsorted(self._all_times, t)] for t in (self._times, self.curve_times))
        return Values(readout.values(self._times, asked), readout.rough_values(self.curve_times, curve))

    def _start(self, system: MomentSystem, closure: str) -> Floats:
        names = symbols(*self.dynamics.starts.values())
        if settling := {name: symbol(state) for name, state in self._whole.stationary.items() if name in names}:
            settled, as_states = self._settled(symbols(*settling.values()), system, closure), substitution(settling)
            return system.start(lambda value: Fraction(settled(as_states(value))))
        return system.start()

    def _settled(self, states: set[str], like: MomentSystem, closure: str) -> Callable[[Exact], float]:
        """Returns what gives the long-run mean of a function of these states, which start from 1."""
        part = without_clocks(self._whole.upstream(states))
        at_one = substitution(dict.fromkeys(part.stationary, ONE))
        part = replace(part, starts={state: at_one(start) for state, start in part.starts.items()})
        require_numbers(part, "an approximation")
        system, never = make_system(part, closure, like.moments.order), np.array([np.inf])
        run = solve(system, system.start(), never, never, list(range(len(system.indices)))).run
        if run.stop:
            raise _breakdown(run.stop, system, closure, is_of_start=True)

        def mean(value: Exact) -> float:
            query = Statistic(symbol(_MEAN), {_MEAN: value}, system.moments.order == 1)
            return float(_Readout(system, [query]).values(never, run.values)[0, 0])

        return mean


class BreakdownError(MethodError):
    """An approximation has ceased to describe a law, or cannot be followed."""


def _breakdown(stop: Stop, system: MomentSystem, closure: str, *, is_of_start: bool = False) -> BreakdownError:
    cause = NoApproximation.BREAKS_DOWN(method=method_name(closure, system.moments.order), stop=stop.reason)
    is_undefined = stop.cause.code in (Halt.UNDEFINED_EQUATIONS, Halt.UNDEFINED_MOMENTS)
    if closure not in ("normal", "zero", "poisson", "lna") and (stop.time < 1e-6 or is_undefined):
        cause = NoApproximation.DIVIDES(cause=cause)
    if is_of_start:
        cause = NoApproximation.NO_START(cause=cause)
    may_help = {
        "earlier times": stop.time > 0 and not is_of_start,
        "--closure normal": closure not in ("normal", "lna"),
        "another --order": closure != "lna",
        "--closure lna": closure != "lna",
    }
    options = ", ".join(filter(may_help.__getitem__, may_help))
    return BreakdownError(NoApproximation.TRY(cause=cause, options=options) if options else cause)


def _outside_domain(run: Run) -> Stop | None:
    """Roots and logarithms are truncated at 0 on the way, which is right only for an overshoot by rounding."""
    states, times = run.system.states, run.times
    inputs = {"t": times, **dict(zip(states, run.values, strict=False))}
    for radicand, first in Domain(lasting_guards(run.system.dynamics), states).breaches_along(inputs, len(times)):
        return Stop(Halt.OUTSIDE_DOMAIN(breach=breach(radicand)), float(times[first]))
    return None


def _check_accuracy(solution: Solution, asked: Floats, read: list[int]) -> list[Reason]:
    """Returns the warnings about the unknowns at the positions `read`. It raises if no digit is left."""
    run, system = solution.run, solution.run.system
    checked = np.ix_(np.array(read, dtype=int), np.searchsorted(run.times, asked))
    errors = abs(run.values - solution.rougher)[checked]
    sizes, peaks = system.sizes(system.levels(run.values))[checked], system.sizes(run.peaks)[read, None]
    if np.isnan(errors).any():
        return [Caution.ROUGH()]
    if (lost := (errors > _LOST * peaks) & (errors > 1e-9 * abs(run.values).max(initial=0))).any():
        raise BreakdownError(NoApproximation.CHAOS(time=f"{asked[lost.any(axis=0)].min():g}"))
    if (unsure := (errors > _UNSURE * sizes) & (errors > 1e-9 * peaks)).any():
        return [Caution.SENSITIVE(time=f"{asked[unsure.any(axis=0)].min():g}")]
    return []
