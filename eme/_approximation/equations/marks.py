"""Means over the marks, which are the random sizes of jumps, and over the random starts.

They are independent, so each term falls into one factor for each: x exp(J) K² has the mean x E[exp(J)] E[K²].
"""

import math
import warnings
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache

import numpy as np

from eme._errors import MethodError
from eme._model.laws import Law, expectation
from eme._numbers.jets import number, program
from eme._reasons.approximation import NoApproximation
from eme_backends.printing import text
from eme_backends.scalars import (
    Exact,
    denominator_factors,
    factor_value,
    non_polynomial_part,
    numerator_terms,
    product,
    substitute,
    symbol,
    symbols,
    total,
)

_MOST_OUTCOMES = 1_000_000


def numeric_average(value: Exact, laws: Mapping[str, Law]) -> Exact:
    """A function of one mark that is no polynomial, such as exp(J), is averaged by quadrature."""

    def mean(function: Exact, mark: str) -> Exact:
        lowest, highest = laws[mark].support()
        if lowest is not None and lowest == highest:  # as with a standard deviation of 0, which SciPy does not take
            return substitute(function, {mark: lowest})
        return Fraction(_quadrature(function, mark, laws[mark]))

    return _average(value, laws, mean)


def symbolic_average(value: Exact, laws: Mapping[str, Law]) -> Exact:
    """Here its mean stays a symbol, such as E[exp(J)]."""
    return _average(value, laws, lambda function, _: symbol(f"E[{text(function)}]"))


def _average(value: Exact, laws: Mapping[str, Law], mean: Callable[[Exact, str], Exact]) -> Exact:
    if not laws or not non_polynomial_part(value, laws):
        return expectation(value, laws)
    below = [factor_value(factor) ** -power for factor, power in denominator_factors(value).items()]
    terms = []
    for monomial, c in numerator_terms(value).items():
        groups: dict[str | None, list[Exact]] = {}
        for factor in (*(symbol(variable) ** power for variable, power in monomial), *below):
            if (marks := symbols(factor) & laws.keys()) and len(symbols(factor)) > 1:
                raise MethodError(NoApproximation.TIED_MARK(factor=factor, mark=min(marks)))
            groups.setdefault(min(marks, default=None), []).append(factor)
        functions = ((mark, product(factors)) for mark, factors in groups.items())
        means = (
            mean(f, mark) if mark and non_polynomial_part(f, laws) else expectation(f, laws) for mark, f in functions
        )
        terms.append(product(means) * c)
    return total(terms)


@lru_cache(maxsize=256)
def _quadrature(function: Exact, mark: str, law: Law) -> float:
    from scipy import integrate, stats

    distribution, values = law.family.distribution(stats, *map(number, law.arguments)), program([function])
    if law.is_whole:
        last = min(distribution.support()[1], 40 * distribution.mean() + 700, _MOST_OUTCOMES)
        outcomes = np.arange(last + 1.0)
        chances = distribution.pmf(outcomes)
        terms = (values({mark: outcomes})[0] * chances)[chances > 0]
        mean, size = terms.sum(), abs(terms).sum()
        error = abs(1 - chances.sum()) * size + (abs(terms[-1]) if last < distribution.support()[1] else 0)
    else:
        # Over the logarithm of each tail's probability, where a mean that is infinite shows in the last values.
        def tails(depth: float) -> float:
            chance = math.exp(-depth)
            return float(
                values({mark: np.array([distribution.ppf(chance), distribution.isf(chance)])})[0].sum() * chance
            )

        with warnings.catch_warnings(action="ignore"):
            mean, error = integrate.quad(tails, math.log(2), 200, points=[3, 10, 40], epsabs=0, epsrel=1e-12, limit=200)
        size = abs(mean) + abs(values({mark: distribution.ppf([0.1, 0.5, 0.9])})[0]).max()
        error += abs(tails(200))
    if not error <= 1e-9 * size < math.inf:
        raise MethodError(NoApproximation.INFINITE_MEAN(function=function))
    return float(mean)
