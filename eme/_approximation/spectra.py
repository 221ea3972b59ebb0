"""The spectrum under the linear noise approximation.

In the long run the states move about their means as a linear process, with the Jacobian J and the covariance C. A
function with the gradient g there has the spectrum 2 Re g (i w - J)^-1 C g, if the eigenvalues of J decay.
"""

from fractions import Fraction
from functools import cache

import numpy as np

from eme._approximation.approximator import Approximator, Statistic
from eme._approximation.equations.linear_noise import LinearNoise
from eme._errors import require_values
from eme._numbers.jets import number
from eme._numbers.tape import Floats
from eme._queries.query import Query
from eme._reasons.spectra import NoSpectrum
from eme_backends.errors import NoExactAnswerError
from eme_backends.scalars import Exact, symbol, symbols

_LATE = 1e300
_ROUNDING = 1e-12


def spectra_by_linear_noise(query: Query, max_size: int | None) -> dict[str, Exact]:
    """Returns the value behind the name of each spectrum."""

    @cache
    def linearised(p: Exact) -> tuple[Floats, Floats, Floats]:
        approximator = Approximator(query.dynamics, [Statistic(symbol("E#"), {"E#": p})], np.array([np.inf]))
        approximator.solve("lna", 2, max_size)
        system = approximator.system
        assert isinstance(system, LinearNoise)
        gradient, jacobian, covariance = _where_it_varies(*system.linearised(p, _LATE, approximator.last))
        if not (np.isfinite(gradient).all() and _decays(jacobian)):
            raise NoExactAnswerError(NoSpectrum.UNKNOWN(function=p, cause=NoSpectrum.NOT_LINEAR_AND_STABLE()))
        return gradient, jacobian, covariance

    values: dict[str, Exact] = {}
    for name, (p, w) in query.spectra_in(*query.expressions).items():
        require_values(symbols(w), "an approximation")
        gradient, jacobian, covariance = linearised(p)
        response = np.linalg.solve(1j * number(w) * np.eye(len(jacobian)) - jacobian, covariance @ gradient)
        values[name] = Fraction(2 * float((gradient @ response).real))
    return values


def _where_it_varies(gradient: Floats, jacobian: Floats, covariance: Floats) -> tuple[Floats, Floats, Floats]:
    """Returns them in a basis of the range of C. That leaves out the conserved totals, which do not decay."""
    varies = covariance.diagonal() > 0
    block, scales = np.ix_(varies, varies), np.sqrt(covariance.diagonal()[varies])
    variances, axes = np.linalg.eigh(covariance[block] / np.outer(scales, scales))
    kept = variances > _ROUNDING * variances.sum()
    into, back = axes[:, kept].T / scales, axes[:, kept] * scales[:, None]
    return gradient[varies] @ back, into @ jacobian[block] @ back, np.diag(variances[kept])


def _decays(matrix: Floats) -> bool:
    rates = np.linalg.eigvals(matrix)
    return bool((rates.real < -_ROUNDING * abs(rates).max(initial=0)).all())
