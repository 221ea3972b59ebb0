"""The value of a query on a sample of paths, with its errors."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from eme._model.clocks import without_clocks
from eme._model.domains import OVERSHOOT, Domain, breach, lasting_guards
from eme._model.timeline import require_numbers
from eme._numbers.jets import program
from eme._numbers.precise import precise
from eme._numbers.tape import Arithmetic, Floats, Program
from eme._queries.query import Query
from eme_backends.scalars import Exact, calls, differentiate, switches, symbol, symbols

_EXTRAPOLATION = np.array([8, -6, 1]) / 3
"""These weights are Richardson's: from a + b h + c h² at the steps h, 2h and 4h, they give a."""
_CURVATURE = np.array([2, -3, 1]) / 3
"""This is what the third copy adds to the extrapolation from two. As a rule, less than that is left."""
_HALF_ORDER, _SLOWEST = math.sqrt(2), 1.1
"""A bias of order p grows by 2^p when the step doubles."""
_ROUNDING = 8 * np.finfo(float).eps
_CANCELLED, _RESOLVED, _DIGITS = 1e-3, 1e-13, 100
_FEWEST_PATHS_THAT_COUNT = 5


class Reading(NamedTuple):
    value: float = math.nan
    error: float = math.nan
    bias: float = math.nan
    """This is a cautious measure of what the time step leaves in the value."""
    lost: int = 0
    """These are the paths that overflowed. With any, there is no value."""
    is_dominated: bool = False
    """This tells whether a few paths make up the standard error, which then cannot be trusted."""
    is_unseen: bool = False
    """This tells whether a condition had one outcome on all paths, or no jump set them apart."""
    undefined: int = 0
    """These are the paths on which the query has no finite value. With any, there is none."""
    outside: str | None = None
    """This tells how the query leaves its domain. There is then no value."""
    truncated: str | None = None
    """This tells how a few paths leave the domain, by more than time steps explain."""


class Snapshot(NamedTuple):
    """The states of all paths at the times that one reading needs."""

    states: dict[str, Floats]
    at_edges: dict[str, Floats]
    """A condition reads these, in which a path that has overshot an edge is put back."""
    shape: tuple[int, ...]
    """Each state has this shape: copies by paths."""
    overshoot: float
    is_rough: bool
    """This tells whether the bias may be expected to fall more slowly than the step."""


class Statistic:
    """A function of expectations. Its standard error comes from its gradient: the delta method.

    Var[x] is b - a², for a = E[x] and b = E[x²]. So its error is that of the mean of x² - 2 a x.
    """

    def __init__(self, expression: Exact, query: Query) -> None:
        observables = query.observables_in(expression)
        self._names = list(observables)
        self._formulas = [*observables.values()], [expression, *(differentiate(expression, n) for n in observables)]
        self._observables, self._value = map(program, self._formulas)
        radicands = (call.argument for call in calls(expression) if call.function == "sqrt")
        self._roots = [program([v, *(symbol(n) * differentiate(v, n) for n in symbols(v))]) for v in radicands]
        """Each gives a radicand outside the expectations, and the sizes of its parts, which its rounding follows."""
        switched = {name: p for name, p in observables.items() if _has_switch(p, query)}
        self.has_switch = bool(switched)
        self._conditions = [n for n, p in switched.items() if not any(differentiate(p, x) for x in query.random_in(p))]
        """These observables read the states through conditions alone."""
        guards = [*query.guards_of(expression)]
        self.reads = {name for p in (*observables.values(), *(g.value for g in guards)) for name in query.random_in(p)}
        later = [query.later[name] for name in self.reads & query.later.keys()]
        dynamics = without_clocks(query.dynamics.upstream([*self.reads, *(one.state for one in later)]))
        self.sources, self._jumps = dynamics.states, bool(dynamics.jumps)
        names = symbols(expression, *observables.values(), *(one.time for one in later))
        require_numbers(dynamics, "a simulation", names - {*observables, *query.later})
        self._domain = Domain([*guards, *lasting_guards(dynamics)], {*self.reads, *dynamics.states})

    def read(self, snapshot: Snapshot, time: float) -> Reading:
        states, shape = snapshot.states, snapshot.shape
        copies, count = shape
        if not self.reads <= states.keys():
            return Reading()
        inputs: dict[Any, Any] = {**states, "t": np.float64(time)}
        if breached := self._domain.breaches_on(inputs, shape, OVERSHOOT):
            return Reading(outside=breach(breached[0]))
        truncated = next(map(breach, self._domain.breaches_on(inputs, shape, snapshot.overshoot)), None)
        if self.has_switch:
            inputs |= snapshot.at_edges
        samples = {n: np.broadcast_to(p, shape) for n, p in zip(self._names, self._observables(inputs), strict=True)}
        is_lost = np.zeros(count, dtype=bool)
        for sample in (*samples.values(), *(states[name] for name in self.reads)):
            is_lost |= ~np.isfinite(sample).all(axis=0)
        if is_lost.any():
            overflowed = np.any([~np.isfinite(state).all(axis=0) for state in states.values()], axis=0)
            return Reading(lost=int((is_lost & overflowed).sum()), undefined=int(is_lost.sum()))
        means = {name: _mean(sample) for name, sample in samples.items()}
        for root in self._roots:
            radicand, *parts = root({**means, "t": inputs["t"]})
            if np.any(radicand < -_ROUNDING * sum(map(abs, parts))):
                return Reading(outside="it is undefined")
        values, influence, rounding = _linearised(self._value, samples, inputs["t"], shape)
        own = [states[name] for name in self.reads]
        has_cancelled = not 0 < rounding < _CANCELLED * abs(values[0]) and len(self._names) > 1
        do_differ = any(np.ptp(x[0]) for x in own)
        if has_cancelled and do_differ:
            values, influence = self._precisely(inputs, shape)
            if any(np.ptp(x[0]) >= _RESOLVED * abs(x[0]).max() for x in own):
                rounding = 0
        if copies == 1 or count == 1:  # a single path is shown as it is
            value, bias, spread = values[0], 0.0 if copies == 1 else math.nan, influence[0]
        else:
            gaps = values - values[0]  # exactly 0 where the copies agree
            value, spread = values[0] + _EXTRAPOLATION @ gaps, _EXTRAPOLATION @ influence
            bias = _bias(gaps, influence, is_rough=snapshot.is_rough)
        if not np.isfinite(value):
            return Reading(outside="it is undefined" if time else None)
        error, squares = _standard_error(spread), (spread / (abs(spread).max() or 1)) ** 2
        is_dominated = error > rounding and squares.sum() ** 2 < _FEWEST_PATHS_THAT_COUNT * (squares**2).sum()
        is_unseen = any(not np.ptp(samples[name]) for name in self._conditions) or (self._jumps and not do_differ)
        is_unseen = is_unseen and time > 0 and count > 1
        if not (time or do_differ or (has_cancelled and value)):
            rounding = 0  # a fixed start is known exactly
        error = math.hypot(error, rounding)
        return Reading(float(value), error, float(bias), 0, bool(is_dominated), bool(is_unseen), truncated=truncated)

    def _precisely(self, inputs: Mapping[str, Any], shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        """Reads with more digits, where the paths differ so little that E[x²] - E[x]² cancels in floats."""
        scalar = precise(_DIGITS)
        # The paths passed the check of their domain, so what overshoots is truncated, as in floats.
        functions = {**scalar.functions, "sqrt": lambda x: scalar.functions["sqrt"](max(x, 0))}
        arithmetic = Arithmetic(scalar.number, {name: np.vectorize(f, otypes="O") for name, f in functions.items()})
        observables, value = (program(part, arithmetic) for part in self._formulas)
        held = {name: np.asarray(inputs[name]).astype(object) * scalar.number(1) for name in ("t", *self.reads)}
        samples = {name: np.broadcast_to(p, shape) for name, p in zip(self._names, observables(held), strict=True)}
        return _linearised(value, samples, held["t"], shape)[:2]


def _bias(values: Floats, influence: Floats, *, is_rough: bool) -> float:
    """Returns what the extrapolation from the three copies may leave.

    A bias b h^p sets them apart by d and r d, where r = 2^p. The extrapolation takes p to be 1. If the observed r is
    below 2, it leaves d (2 - r) (1/(r - 1) - 1/3): at a barrier, where r = √2, six times its own last correction.
    """
    correction = float(abs(_CURVATURE @ values))
    (near, far), (near_parts, far_parts) = np.diff(values), np.diff(influence, axis=0)
    noise = _standard_error(near_parts)
    if abs(near) <= 2 * noise:  # the order cannot be seen, so a rough process is taken to have the order 1/2
        near, ratio = max(abs(near), abs(far) / _HALF_ORDER), _HALF_ORDER if is_rough else 2
    else:
        seen = far / near
        doubt = 2 * _standard_error(far_parts - seen * near_parts) / abs(near)
        ratio = np.clip(seen - doubt if is_rough else seen, _HALF_ORDER, 2)
        if seen + doubt > 1:  # an order below 1/2 is believed as far as the noise cannot explain it
            ratio = min(ratio, max(seen + doubt, _SLOWEST))
    return max(correction, float(abs(near) * (2 - ratio) * (1 / (ratio - 1) - 1 / 3)))


def _standard_error(influence: Floats) -> float:
    """Returns the error of a mean, from what each path adds to it. Scaling keeps the squares from overflowing."""
    largest, count = float(abs(influence).max()), len(influence)
    if count == 1:
        return math.nan
    return largest * math.sqrt(np.square(influence / (largest or 1)).sum() / count / (count - 1))


def _linearised(
    value: Program, samples: Mapping[str, Floats], time: Any, shape: tuple[int, ...]
) -> tuple[Floats, Floats, float]:
    """Returns the value of each copy, what each path adds to it, and the error of rounding in floats."""
    means = {name: _mean(sample) for name, sample in samples.items()}
    at_means, *slopes = value({**means, "t": time})
    influence, rounding = np.zeros(shape), 0.0
    for (name, sample), slope in zip(samples.items(), slopes, strict=True):
        # Std has an infinite slope at 0, where the paths do not differ.
        slope = np.where(np.isfinite(np.asarray(slope, float)), slope, 0)
        influence = influence + slope * (sample - means[name])
        rounding += _ROUNDING * float(abs(slope * means[name]).max())
    return np.broadcast_to(at_means, (shape[0], 1))[:, 0].astype(float), influence.astype(float), rounding


def _has_switch(observable: Exact, query: Query) -> bool:
    return any(query.random_in(call.argument) for call in switches(observable))


def _mean(sample: Floats) -> Floats:
    """Returns the mean about one path, so that it is exact where all agree."""
    return np.asarray(sample[:, :1] + (sample - sample[:, :1]).mean(axis=1, keepdims=True))
