"""Chooses the method that takes the steps, and changes it where the equations turn out to be stiff."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy
from scipy import integrate

from eme._approximation.equations.linear_noise import LinearNoise
from eme._approximation.equations.moment_system import MomentSystem
from eme._approximation.integration.implicit import Function, ImplicitLinearNoise
from eme._numbers.tape import Floats

_LARGEST_DENSE = 400
_EXPLICIT_STEPS = 400
_UNSTABLE = 0.4
"""A step of this many of the shortest time scales is limited by stability, and not by accuracy."""
_TINY_SPAN = 1e-100
"""LSODA squares the span to choose its first step, which may underflow."""
_LEAST_STEP = 1e-13 if np.lib.NumpyVersion(scipy.__version__) < "1.17.0" else 0
"""The older LSODA, in Fortran, complains on standard output of a step that is lost in the rounding of the time."""


def steps(
    system: MomentSystem, clock: Callable[[float], float], y: Floats, span: float, options: dict[str, Any]
) -> Iterator[Any]:
    """Yields the solver after each step. It counts from 0, where floats resolve the quickest start.

    `clock` turns that count into the model's time, and `options` holds the tolerances and the longest step.
    """

    def slope(elapsed: float, y: Floats) -> Floats:
        return system.slope(clock(elapsed), y)

    def jacobian(elapsed: float, y: Floats) -> Floats:
        sizes = np.maximum(system.sizes(system.levels(y)), options["atol"] / options["rtol"])
        return _without_dormant(system.jacobian(clock(elapsed), y, sizes), y, slope(elapsed, y))

    if isinstance(system, LinearNoise) and system.moments.order > 1 and len(y) > _LARGEST_DENSE:
        return _large_steps(system, slope, clock, y, span, options)
    return _dense_steps(slope, jacobian, y, span, options)


def _dense_steps(slope: Function, jacobian: Function, y: Floats, span: float, options: dict[str, Any]) -> Iterator[Any]:
    solver = integrate.LSODA(slope, 0, y, span, first_step=span if span < _TINY_SPAN else None, jac=jacobian, **options)
    # Started near a stiff equilibrium, LSODA may fail, or never leave its explicit method. Then BDF takes over.
    while solver.status == "running":
        jacobians = solver.njev
        for _ in _stepped(solver, _EXPLICIT_STEPS):
            if solver.status != "failed":
                yield solver
            if solver.status == "running" and solver.step_size < _LEAST_STEP * solver.t:
                solver.status = "failed"
        is_explicit = solver.status == "running" and solver.njev == jacobians
        if is_explicit and solver.step_size * _fastest_rate(jacobian(solver.t, solver.y)) > _UNSTABLE:
            break
    if solver.status != "finished":
        yield from _stepped(integrate.BDF(slope, solver.t, solver.y, span, jac=jacobian, **options))


def _large_steps(
    system: LinearNoise,
    slope: Function,
    clock: Callable[[float], float],
    y: Floats,
    span: float,
    options: dict[str, Any],
) -> Iterator[Any]:
    """The steps are explicit for as long as that is cheap."""

    def jacobian(elapsed: float, y: Floats) -> Floats:
        return _without_dormant(system.drift_jacobian(clock(elapsed), y), y, slope(elapsed, y))

    def absolute(y: Floats) -> Floats:
        # A covariance that cancels to 0 holds the rounding of its variances, so its tolerance must grow with them.
        return np.asarray(np.maximum(options["atol"], options["rtol"] / 10 * system.sizes(system.levels(y))))

    solver = integrate.DOP853(slope, 0, y, span, **options | {"atol": absolute(y)})
    yield from _stepped(solver, 10)
    while solver.status == "running":
        now, y, step = solver.t, solver.y, min(solver.step_size, span - solver.t)
        matrix = system.drift_jacobian(clock(now), y)
        stiff_rate = max(_UNSTABLE / solver.step_size, _EXPLICIT_STEPS / (span - now))
        # No rate is above the norm, which is far cheaper.
        if np.linalg.norm(matrix, 1) > stiff_rate and _fastest_rate(matrix) > stiff_rate:
            settings: dict[str, Any] = options | {"atol": absolute, "first_step": max(step / 1000, 1e-12 * now)}
            yield from _stepped(ImplicitLinearNoise(system, slope, jacobian, now, y, span, **settings))
            return
        solver = integrate.DOP853(slope, now, y, span, **options | {"atol": absolute(y), "first_step": step})
        yield from _stepped(solver, 10)


def _fastest_rate(jacobian: Floats) -> float:
    return float(abs(np.linalg.eigvals(jacobian)).max())


def _without_dormant(matrix: Floats, y: Floats, slope: Floats) -> Floats:
    """What rests at exactly 0 is kept out of the linear algebra, whose rounding would seed it where 0 is unstable."""
    is_awake = ((y != 0) | (slope != 0))[: len(matrix)]
    return np.where(is_awake & is_awake[:, None], matrix, 0)


def _stepped(solver: Any, most: float = np.inf) -> Iterator[Any]:
    while solver.status == "running" and most > 0:
        solver.step()
        most -= 1
        yield solver
