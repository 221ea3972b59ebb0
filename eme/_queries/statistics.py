"""Writes each statistic, such as Var or Skew, in terms of means."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from eme._errors import InputError, Place
from eme._language.arithmetic import Arithmetic
from eme_backends.scalars import Exact

ARGUMENTS = {
    "E": "p",
    "Var": "p",
    "Std": "p",
    "Cov": "p, q",
    "Corr": "p, q",
    "Skew": "p",
    "Kurt": "p",
    "Central": "p, n",
    "Cumulant": "p, n",
    "Spectrum": "p, w",
}
"""The name of each statistic, with its arguments as a hint shows them."""


@dataclass(frozen=True)
class Statistics:
    """Its `arithmetic` keeps the work within the limits, and reports any error at the `place`."""

    mean: Callable[[Exact], Exact]
    arithmetic: Arithmetic
    place: Place

    def of(self, name: str, p: Exact, *more: Exact) -> Exact:
        match name, more:
            case "Var", _:
                return self._covariance(p, p)
            case "Std", _:
                return self._deviation(p, 1)
            case "Cov", [q]:
                return self._covariance(p, q)
            case "Corr", [q]:
                return self._covariance(p, q) * self._deviation(p, -1) * self._deviation(q, -1)
            case "Skew", _:
                return self._central(p, 3) * self._deviation(p, -3)
            case "Kurt", _:
                return self._central(p, 4) * self._deviation(p, -4)
            case "Central", [n]:
                return self._central(p, self._order(n, 0))
            case "Cumulant", [n]:
                return self._cumulant(p, self._order(n, 1))
        return self.mean(p)

    def _order(self, n: Exact, lowest: int) -> int:
        if not isinstance(n, Fraction) or n.denominator > 1 or n < lowest:
            raise InputError(f"the order must be a whole number, at least {lowest}", self.place)
        return n.numerator

    def _times(self, left: Exact, right: Exact) -> Exact:
        return self.arithmetic.budget.multiply(left, right, self.place)

    def power(self, base: Exact, exponent: int) -> Exact:
        return self.arithmetic.budget.power(base, exponent, self.place)

    def _raw(self, p: Exact, highest: int) -> list[Exact]:
        return [self.mean(self.power(p, order)) for order in range(highest, -1, -1)][::-1]

    def _covariance(self, p: Exact, q: Exact) -> Exact:
        return self.mean(self._times(p, q)) - self._times(self.mean(p), self.mean(q))

    def _deviation(self, p: Exact, exponent: int) -> Exact:
        return self.arithmetic.power(self._covariance(p, p), Fraction(exponent, 2), self.place)

    def _central(self, p: Exact, n: int) -> Exact:
        terms = [
            self._times(m, self.power(-self.mean(p), n - k)) * math.comb(n, k) for k, m in enumerate(self._raw(p, n))
        ]
        return self.arithmetic.add(terms, self.place)

    def _cumulant(self, p: Exact, n: int) -> Exact:
        raw = self._raw(p, n)
        cumulants: list[Exact] = []
        for order in range(1, n + 1):
            lower = [self._times(c, raw[order - 1 - k]) * -math.comb(order - 1, k) for k, c in enumerate(cumulants)]
            cumulants.append(self.arithmetic.add([raw[order], *lower], self.place))
        return cumulants[-1]
