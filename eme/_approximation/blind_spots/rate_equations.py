"""The drift and the noise of a model at many points at once, and the points where the drift vanishes."""

from fractions import Fraction

import numpy as np

from eme._approximation.equations.closures import CLOSURES
from eme._approximation.equations.linear_noise import LinearNoise
from eme._approximation.equations.marks import numeric_average
from eme._approximation.equations.moment_system import MomentSystem
from eme._approximation.equations.moments import Moments
from eme._approximation.equations.structure import Structure, find_structure, never_falls_below_zero
from eme._closure.ito import derivatives
from eme._numbers.jets import number
from eme._numbers.layers import Layers
from eme._numbers.tape import Floats
from eme_backends.progress import report
from eme_backends.scalars import Exact, differentiate, symbols

_MOST_STEPS = 120
_LONGEST_MOVE = 0.6
"""A step may change a state by this share of its size."""
_NODES = 32
_STATES_FOR_A_PROOF = 12


class RateEquations(LinearNoise):
    """A point holds every state, and an array of points has one in each row."""

    def __init__(self, solved: MomentSystem) -> None:
        dynamics, states = solved.dynamics, solved.dynamics.states
        super().__init__(dynamics, Moments(Structure(states), 1, CLOSURES["lna"]), numeric_average)
        self.diffusion = {pair: self._value(pair) for pair in derivatives(dynamics, states, 2) if len(pair) == 2}
        self._sums: dict[bytes, Layers] = {}
        structure = find_structure(dynamics) if solved.has_rate_equations else solved.moments.structure
        self.free = np.array([states.index(state) for state in structure.kept], dtype=int)
        """The positions of the states that no conservation law determines."""
        self.basis = np.eye(len(states))[:, self.free]
        """It turns a change of the free states into the change of all."""
        for state, value in structure.eliminated.items():
            self.basis[states.index(state)] = _slopes(value, structure.kept)
        self.is_count = np.array([never_falls_below_zero(state, dynamics) for state in states])
        self.is_count |= np.isin(states, [state for jump in dynamics.jumps for state in jump.species])
        self.is_nonnegative = self.is_count.copy()
        if len(states) <= _STATES_FOR_A_PROOF:
            self.is_nonnegative[~self.is_count] = [
                solved.is_positive(x, np.inf) for x in np.array(states)[~self.is_count]
            ]

    def at(self, time: float, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns the drift, its Jacobian in the free states, and the covariance of the noise."""
        function, (kinds, rows, columns) = self._matrices
        count, values = len(self.states), function(time, points.T).T
        entries, is_noise = values[:, count:], kinds == 1
        jacobian, noise = np.zeros((2, len(points), count, count))
        jacobian[:, rows[~is_noise], columns[~is_noise]] = np.nan_to_num(entries[:, ~is_noise], posinf=0, neginf=0)
        noise[:, rows[is_noise], columns[is_noise]] = entries[:, is_noise]
        noise[:, columns[is_noise], rows[is_noise]] = entries[:, is_noise]
        return values[:, :count], jacobian[:, self.free] @ self.basis if len(self.free) < count else jacobian, noise

    def drift_at(self, time: float, points: Floats) -> Floats:
        return self._drift(time, points.T).T

    def of_sum(self, time: float, points: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Returns the drift of a weighted sum of the states, and the variance of its noise."""
        if (key := weights.tobytes()) not in self._sums:
            exact, total = [*map(Fraction, weights)], self.moments.tape.total
            drift = total(value * weight for value, weight in zip(self.drift, exact, strict=True))
            noise = total(c * (exact[x] * exact[y] * (1 if x == y else 2)) for (x, y), c in self.diffusion.items())
            self._sums[key] = self.layers([drift, noise], self._means)
        drifts, noises = self._sums[key](time, points.T)
        return drifts, noises

    def rest_points(self, time: float, starts: Floats, scales: Floats, *, is_newton: bool = False) -> Floats:
        """Returns where each start comes to rest, or nan. Implicit Euler steps follow the flow, and grow ever longer.

        Newton's method finds the unstable points too.
        """
        points, found, identity = starts.copy(), np.full_like(starts, np.nan), np.eye(len(self.free))
        active, paces = np.arange(len(starts)), np.full(len(starts), 1e-12 if is_newton else 1.0)
        for done in range(_MOST_STEPS):
            report("searching for stable states", done)
            drift, jacobian, _ = self.at(time, here := points[active])
            fastest = abs(jacobian.diagonal(axis1=1, axis2=2)).max(axis=1)
            fastest = np.maximum(fastest, (abs(drift) / (sizes := abs(here) + scales / 10)).max(axis=1))
            matrices = (paces[active] * np.where(fastest > 0, fastest, 1))[:, None, None] * identity - jacobian
            # A step that is longer than the time in which a deviation grows would lead to an unstable point.
            signs = np.linalg.slogdet(matrices)[0]
            is_sound = abs(signs) == 1 if is_newton else signs == 1
            matrices[~is_sound] = identity
            moves = np.linalg.solve(matrices, drift[:, self.free, None])[..., 0] @ self.basis.T
            lengths = (abs(moves) / sizes).max(axis=1)
            if is_newton:
                moves *= np.minimum(1, _LONGEST_MOVE / lengths)[:, None]
            else:
                is_sound &= lengths < _LONGEST_MOVE
                is_sound &= (here + moves >= -1e-9 * scales)[:, self.is_nonnegative].all(axis=1)
                paces[active] *= np.where(is_sound, np.clip(2 * lengths / _LONGEST_MOVE, 0.1, 1), 4)
            points[active[is_sound]] += np.nan_to_num(moves[is_sound])
            is_at_rest = is_sound & (lengths < 1e-7) & (paces[active] < 1e-6)
            found[active[is_at_rest]] = points[active[is_at_rest]]
            if not len(active := active[~is_at_rest & np.isfinite(lengths)]):
                break
        return found

    def barrier(self, time: float, start: Floats, end: Floats, weights: Floats) -> float:
        """Returns S, where exp(-S) is about the chance that noise carries a path along this line against the drift.

        The weighted sum of the states is taken for a diffusion in one dimension, for which S = ∫ 2 |drift| / noise.
        """
        shares = (np.arange(_NODES)[:, None] + 0.5) / _NODES
        drift, noise = self.of_sum(time, start + shares * (end - start), weights)
        uphill = np.maximum(-drift * ((end - start) @ weights), 0)
        return float(np.nan_to_num(2 * uphill / noise, posinf=np.inf).mean())


def _slopes(value: Exact, states: tuple[str, ...]) -> list[float]:
    names = symbols(value)
    return [number(differentiate(value, state)) if state in names else 0 for state in states]
