"""One solution of the rate equations, which shows how to simulate what exact jumps and explicit steps cannot."""

from dataclasses import dataclass

import numpy as np
from scipy import integrate

from eme._numbers.integration import integrating
from eme._numbers.layers import Layers
from eme._numbers.tape import Floats
from eme._simulation.jumps import MAX_JUMPS
from eme._simulation.paths import Paths, drift_rates
from eme_backends.progress import report

_MOST_STEPS = 30_000
_STUCK = 2000
"""So many steps that get nowhere show that the solver chatters at a switch."""
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Forecast:
    knots: Floats
    fastest: float
    jumps: float
    """A path may be expected to make so many."""
    crowded: float
    """From this time on, which may be infinite, the jumps so far are too many to sample one by one."""


@integrating()
def forecast(guide: Paths, horizon: float) -> Forecast | None:
    """Follows the rate equations from `guide`, one path at its start. It returns None if they explode or fail."""
    field, size = guide.field, len(guide.values)
    inputs = ["t", *field.row, *field.timeline.levels(0)]
    outputs = Layers(field.tape, inputs, [*field.mean_drift.values, *field.rates.values])
    rows = field.mean_drift.places
    smallest = abs(guide.values[guide.values != 0]).min(initial=1)
    times, states = [0.0], [guide.values[:, 0, 0].copy()]
    for piece in field.timeline.pieces(0, horizon):

        def slope(elapsed: float, y: Floats) -> Floats:
            result = np.zeros(size)
            time = piece.inside(piece.start + elapsed)  # noqa: B023
            result[rows] = outputs(time, np.append(y, [*field.timeline.levels(time).values()]))[: len(rows)]
            return result

        y, span = guide.values[:, 0, 0].copy(), piece.end - piece.start
        if not np.isfinite(y).all():
            return None
        solver = integrate.LSODA(slope, 0, y, span, rtol=_TOLERANCE, atol=1e-3 * _TOLERANCE * smallest)
        while solver.status == "running":
            report("forecasting", len(times))
            solver.step()
            is_stuck = len(times) > _STUCK and times[-1] - times[-_STUCK] < 1e-4 * (times[-1] - piece.start)
            # Near a blow-up the step is lost in the rounding of the time, of which an old LSODA complains in print.
            is_stuck |= solver.status == "running" and solver.step_size < 1e-14 * solver.t
            if solver.status == "failed" or is_stuck or len(times) > _MOST_STEPS or not abs(solver.y).max() < 1e100:
                return None
            times.append(piece.start + solver.t)
            states.append(solver.y.copy())
        guide.values[:], guide.time = solver.y[:, None, None], piece.end
        guide.apply(piece.events)
    knots, solution = np.array(times), np.array(states).T
    rates = field.rates.dense(field.inputs(knots, solution), len(field.jumps), len(knots))
    firings = integrate.cumulative_trapezoid(np.nan_to_num(abs(rates)).sum(axis=0), knots, initial=0)
    sample = np.unique(np.linspace(0, len(knots) - 1, 200).astype(int))
    fastest = float(drift_rates(field, knots[sample], solution[:, sample]).max(initial=0))
    return Forecast(knots, fastest, float(firings[-1]), float(np.interp(MAX_JUMPS / 2, firings, knots, right=np.inf)))
