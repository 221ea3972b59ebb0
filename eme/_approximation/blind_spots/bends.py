"""Finds the functions that their series about the mean does not describe across the spread of the law.

The rate X/(X + 1/50) is flat at X = 6, where all its derivatives are tiny, so every order takes it for 1. Yet it is 0
at X = 0. Its mean over a law with the closure's mean and variance shows how much the series misses.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from eme._approximation.blind_spots.escapes import LATE, Path
from eme._approximation.blind_spots.rate_equations import RateEquations
from eme._numbers.jets import program
from eme._numbers.tape import Floats
from eme._reasons.approximation import BlindSpot
from eme._reasons.reason import Reason
from eme_backends.progress import report
from eme_backends.scalars import Exact, non_polynomial_part, switches, symbols

_SCORES = np.linspace(-5, 5, 101)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_NEAR, _DEGREE = 0.2, 11
"""The series is that of the polynomial of this degree through points within this many standard deviations."""
_NODES = np.cos(np.linspace(0, np.pi, _DEGREE + 1))
_TO_SERIES = np.linalg.inv(np.vander(_NODES, increasing=True)).T / _NEAR ** np.arange(_DEGREE + 1)


def bends(
    rates: RateEquations, path: Path, functions: Iterable[tuple[Reason, Exact]], order: int
) -> Iterator[tuple[Reason, Floats]]:
    """Yields each bend, with the share of its function that the series misses at each time.

    What the next two orders of the series make good is in the gap, and so it does not count.
    """
    known = {"t": np.minimum(path.times, LATE)[:, None]} | dict(zip(rates.states, path.means.T[..., None], strict=True))
    deviations, order = path.deviations, min(order, _DEGREE - 4)
    for done, (name, function) in enumerate(functions if deviations.any() else ()):
        report("looking for bends", done)
        names = symbols(function)
        if not names <= known.keys() or any(symbols(call.argument) - {"t"} for call in switches(function)):
            continue  # a condition on a state has its own warning
        for state in sorted(x for x in names - {"t"} if non_polynomial_part(function, {x})):
            place, values = rates.states.index(state), program([function])
            mean, deviation = known[state], deviations[:, place, None]
            points = _quantiles(mean, deviation, rates.is_count[place], rates.is_nonnegative[place])
            series = values(known | {state: mean + _NEAR * deviation * _NODES})[0] @ _TO_SERIES
            scores, true = (points - mean) / deviation, values(known | {state: points})[0]
            rests = true - np.cumsum(series.T[..., None] * scores ** np.arange(_DEGREE + 1)[:, None, None], axis=0)
            # The equations of the means hold the mean of a rate, and those of the variances its covariance.
            in_means, in_variances = abs(rests @ _WEIGHTS), abs((rests * scores) @ _WEIGHTS) / 2
            missed = np.min([np.maximum(in_means[k], in_variances[k - 1]) for k in (order, order + 2)], axis=0)
            shares = np.nan_to_num(missed / np.sqrt(true**2 @ _WEIGHTS), posinf=0)
            yield BlindSpot.BEND(function=name, state=state), np.where(deviation[:, 0] > 0, shares, 0)


def _quantiles(mean: Floats, deviation: Floats, is_count: bool, is_nonnegative: bool) -> Floats:
    """The law is normal, cut off at 0 for a count, and log-normal for any other state that is never negative."""
    if is_nonnegative and not is_count:
        variance = np.log1p((deviation / mean) ** 2)
        return np.asarray(mean * np.exp(np.sqrt(variance) * _SCORES - variance / 2))
    return np.maximum(mean + deviation * _SCORES, 0 if is_count else -np.inf)
