"""Paths that a time step took past the zero of a root, where the process itself would have stopped.

In dp = p (1 - p) dt + sqrt(p (1 - p)) dW a step may end at p = -0.01. The noise is truncated there, and the drift would
lead to -inf. So it is read at the edge, p = 0, and so is a condition such as p = 0. The path itself is not moved, which
would bias its mean. Where the drift at the edge points inward the process spends no time there, so the path is read
just inside. Where it points outward, or the noise does not vanish, the process leaves, and the path is read as it is.
"""

from typing import Any

import numpy as np

from eme._numbers.tape import Floats
from eme._simulation.field import VectorField

_NEWTON_STEPS, _ROUNDING = 4, 1e-9
_NO_DRIFT, _NO_NOISE = 1e-6, 0.1
"""These are shares of the sizes a step away from the edge. A root makes much of a rounding."""


def onto_edges(field: VectorField, time: Any, states: Floats, *, only_escaping: bool = False) -> Floats:
    """Returns the states as a condition is to read them.

    With `only_escaping`, it moves just those whose drift leads further out, and puts them on the nearest edge.
    """
    if only_escaping and not field.drift.places:
        return states
    for radicand, gradient in field.edges:
        is_out = np.array(np.broadcast_to(radicand(field.inputs(time, states))[0] < 0, states.shape[1:]))
        times = np.broadcast_to(time, is_out.shape)
        if only_escaping and is_out.any():
            inputs = field.inputs(times[is_out], point := states[:, is_out])
            drift, normal = (table.dense(inputs, *point.shape) for table in (field.drift, gradient))
            is_out[is_out.copy()] = (drift * normal).sum(axis=0) < 0
        if not is_out.any():
            continue
        now, point = times[is_out], states[:, is_out]
        for _ in range(_NEWTON_STEPS):
            normal = gradient.dense(inputs := field.inputs(now, point), *point.shape)
            move = normal * radicand(inputs)[0] / np.square(normal).sum(axis=0)
            point = point - np.where(np.isfinite(move), move, 0)
        outside, states = states[:, is_out], states.copy()
        point = np.where(abs(point) < _ROUNDING * abs(outside), 0, point)
        states[:, is_out] = point if only_escaping else _as_read(field, now, outside, point, normal)
    return states


def _as_read(field: VectorField, time: Floats, outside: Floats, edge: Floats, normal: Floats) -> Floats:
    """Returns the edge if that absorbs, a point just inside if it reflects, and else the path as it is."""

    def across(point: Floats) -> tuple[Floats, Floats]:
        inputs, (size, count) = field.inputs(time, point), point.shape
        noise = np.zeros((field.drivers, count))
        for (row, driver), value in zip(field.noise.places, field.noise.program(inputs), strict=True):
            noise[driver] += value * normal[row]
        return (field.drift.dense(inputs, size, count) * normal).sum(axis=0), abs(noise).sum(axis=0)

    (drift, noise), (drift_near, noise_near) = across(edge), across(2 * edge - outside)
    leaves = (drift < -_NO_DRIFT * abs(drift_near)) | (noise > _NO_NOISE * noise_near) & (noise_near > 0)
    inside = edge + (edge - outside) * _NO_DRIFT
    return np.where(leaves, outside, np.where(drift > _NO_DRIFT * abs(drift_near), inside, edge))
