"""Implicit steps for a large linear noise approximation.

They cost n³ for n states, where one matrix for all the covariances would cost n⁶. With B = I - c J, Newton's step for
the means solves B x = r, and that for the covariances solves the Lyapunov equation (B - I/2) X + X (B - I/2)ᵀ = R.
SciPy's solvers have no public way to be given such linear algebra, so the method is written out here.

It is backward differentiation. Let p be the polynomial through the latest k + 1 points. The next point y, at time s,
solves f(s, y) = p'(s) + (y - p(s)) / c, where 1/c is the sum of 1/(s - t) over the latest k times t.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

from eme._approximation.equations.linear_noise import LinearNoise
from eme._numbers.tape import Floats

Function = Callable[[float, Floats], Floats]

_HIGHEST_ORDER = 5
_NEWTON_ITERATIONS = 5
_NEWTON_SHARE = 0.03
"""Newton's iteration may leave this much of a step's tolerance."""


class ImplicitLinearNoise:
    """It is stepped and read in the same way as SciPy's solvers. Its absolute tolerance is a function of the point."""

    def __init__(
        self,
        system: LinearNoise,
        slope: Function,
        drift_jacobian: Function,
        t: float,
        y: Floats,
        end: float,
        *,
        first_step: float,
        rtol: float,
        atol: Callable[[Floats], Floats],
        max_step: float,
    ) -> None:
        self._system, self._slope, self._drift_jacobian = system, slope, drift_jacobian
        self._end, self._relative, self._absolute_at, self._longest = end, rtol, atol, max_step
        self.status, self.t_old, self.t, self.y = "running", t, t, y
        # The latest points come first. One on the tangent stands in for the past.
        self._times, self._points = [t, t - first_step], [y, y - first_step * slope(t, y)]
        self._order, self._absolute = 1, atol(y)
        self._resize(first_step)

    def step(self) -> None:
        while True:
            time = min(self.t + self._step, self._end)
            if time - self.t < 10 * np.spacing(self.t) and time < self._end:
                self.status = "failed"
                return
            if (y := self._corrected(time)) is None:
                # The Jacobian may merely be out of date.
                self._resize(self._step if self._equal_steps else (time - self.t) / 2)
            elif (growth := self._growth(self._order, time, y)) < 1:
                self._resize((time - self.t) * max(0.2, 0.9 * growth))
            else:
                break
        self._equal_steps += 1
        orders = range(max(self._order - 1, 1), min(self._order + 1, _HIGHEST_ORDER, len(self._times) - 1) + 1)
        # The formulas are stable only if the step changes rarely.
        growths = {order: self._growth(order, time, y) for order in orders if self._equal_steps > self._order}
        self.t_old, self.t, self.y, self._absolute = self.t, time, y, self._absolute_at(y)
        self._times, self._points = [time, *self._times[:_HIGHEST_ORDER]], [y, *self._points[:_HIGHEST_ORDER]]
        if time == self._end:
            self.status = "finished"
        elif growths and max(growths.values()) > 1.3:
            self._order = max(growths, key=growths.__getitem__)
            self._resize(self._step * min(0.9 * growths[self._order], 4))

    def dense_output(self) -> Callable[[float | Floats], Floats]:
        """Returns the solution within the last step, at one time or with a column for each of several."""

        def at(times: float | Floats) -> Floats:
            columns = np.transpose([self._interpolated(self._order, time)[0] for time in np.atleast_1d(times)])
            return columns if np.ndim(times) else columns[:, 0]

        return at

    def _interpolated(self, order: int, time: float) -> tuple[Floats, Floats]:
        """Returns p and p' at this time, by Newton's divided differences."""
        times, differences = self._times[: order + 1], np.array(self._points[: order + 1])
        for k in range(1, order + 1):
            differences[k:] = np.diff(differences[k - 1 :], axis=0) / np.subtract(times[k:], times[:-k])[:, None]
        value, slope = differences[order], np.zeros_like(self.y)
        for k in reversed(range(order)):
            value, slope = value * (time - times[k]) + differences[k], slope * (time - times[k]) + value
        return value, slope

    def _weight(self, order: int, time: float) -> float:
        """Returns c."""
        return 1 / sum(1 / (time - earlier) for earlier in self._times[:order])

    def _size(self, change: Floats, y: Floats) -> float:
        """Returns the size of a change in units of the tolerance."""
        return float(np.sqrt(np.mean((change / (self._absolute + self._relative * abs(y))) ** 2)))

    def _growth(self, order: int, time: float, y: Floats) -> float:
        """Returns the factor on this step that would bring its error at this order to the tolerance."""
        share = self._weight(order, time) / (time - self._times[order])
        error = share * self._size(y - self._interpolated(order, time)[0], y)
        return math.pow(error, -1 / (order + 1)) if error else math.inf

    def _corrected(self, time: float) -> Floats | None:
        """Returns the next point, unless Newton's iteration fails to find it."""
        (guess, guessed_slope), c = self._interpolated(self._order, time), self._weight(self._order, time)
        y = guess
        for _ in range(_NEWTON_ITERATIONS):
            residual = c * (self._slope(time, y) - guessed_slope) - (y - guess)
            if not np.isfinite(residual).all():
                return None
            y = y + (change := self._solved(c, residual))
            if self._size(change, y) < _NEWTON_SHARE:
                return y
        return None

    def _resize(self, step: float) -> None:
        """Takes a new size of step, and with it a new Jacobian."""
        self._step, self._equal_steps = min(step, self._longest), 0
        self._jacobian = self._drift_jacobian(self.t, self.y)
        # It is scaled by the standard deviations, so that a small covariance is not lost beside a large one.
        count = len(self._jacobian)
        deviations = np.sqrt(abs(self._system.levels(self.y)[count:]) + self._system.levels(self._absolute)[count:])
        self._scales = np.outer(deviations, deviations)
        self._triangle, self._basis = linalg.schur(self._jacobian * deviations / deviations[:, None])

    def _solved(self, c: float, residual: Floats) -> Floats:
        """Returns Newton's step. The one Schur form of J serves every c."""
        count, basis = len(self._jacobian), self._basis
        shifted = np.eye(count) / 2 - c * self._triangle
        turned = basis.T @ (self._system.unpacked(residual[count:]) / self._scales) @ basis
        solution, shrunk, _ = linalg.lapack.dtrsyl(shifted, shifted, turned, tranb="T")
        covariances = basis @ solution @ basis.T * (self._scales / shrunk)
        means = linalg.lu_solve(linalg.lu_factor(np.eye(count) - c * self._jacobian), residual[:count])
        return np.concatenate([means, self._system.packed(covariances)])
