"""How fast a process changes, from its Jacobians at a sample of states."""

from typing import Any

import numpy as np

from eme._numbers.tape import Floats
from eme._simulation.field import Entries, VectorField
from eme._simulation.paths import Paths

_SAMPLE = 64
_MOST_STATES_FOR_EIGENVALUES = 40


def drift_rates(field: VectorField, time: Any, sample: Floats) -> Floats:
    """Returns the rates of the mean motion, jumps included, for each column of the sample."""
    return _rates(field.mean_jacobian, field, time, sample)


def fastest_rate(paths: Paths) -> float:
    """Returns the fastest rate on the paths. Noise counts by its median, since a root's slope has no bound."""
    at = paths.field, paths.time, paths.values[:, 0, :_SAMPLE]
    spreads = (np.median(_rates(table, *at).max(axis=1, initial=0)) ** 2 for table in paths.field.noise_jacobians)
    return float(max([drift_rates(*at).max(initial=0), *spreads]))


def _rates(jacobian: Entries, field: VectorField, time: Any, sample: Floats) -> Floats:
    """Returns the moduli of the Jacobian's eigenvalues or, for a large one, Gershgorin's bounds on them."""
    rows = {row: place for place, row in enumerate(dict.fromkeys(row for row, _ in jacobian.places))}
    is_large = len(rows) > _MOST_STATES_FOR_EIGENVALUES
    found = np.zeros((sample.shape[1], len(rows), 1 if is_large else len(rows)))
    for (row, column), slope in zip(jacobian.places, jacobian.program(field.inputs(time, sample)), strict=True):
        if column in rows:
            slope = np.where(np.isfinite(slope), slope, 0)
            found[:, rows[row], 0 if is_large else rows[column]] += abs(slope) if is_large else slope
    return found[..., 0] if is_large else np.asarray(abs(np.linalg.eigvals(found)), dtype=float)
