"""Each closure gives a central moment above the order that is kept, from the lower ones.

At order 2, with the mean m and the variance v, the third and the fourth central moment of one state are:

    zero      0          0
    normal    0          3 v²
    poisson   m          3 v² + m
    gamma     2 v² / m   3 v² + 6 v³ / m²
"""

import math
from collections import Counter
from collections.abc import Callable
from functools import cache

from eme._approximation.equations.moments import Moment, Moments
from eme._closure.generator import joined, splits
from eme._numbers.jets import Index
from eme._numbers.tape import Tape, Value


def zero(moments: Moments) -> Moment:
    return lambda index: moments.tape.number(0)


def normal(moments: Moments) -> Moment:
    return _with_cumulants(moments.tape, moments.central, moments.order, zero(moments))


def poisson(moments: Moments) -> Moment:
    def cumulant(index: Index) -> Value:
        return moments.mean(index[0]) if index[0] == index[-1] else moments.tape.number(0)

    return _with_cumulants(moments.tape, moments.central, moments.order, cumulant)


def gamma(moments: Moments) -> Moment:
    """Each variable is a scaled sum of independent gamma variables, and shares one with each other variable."""

    def cumulant(index: Index) -> Value:
        counts = Counter(index)
        if len(counts) > 2:
            return moments.tape.number(0)
        pair = index[0], index[-1]
        value = moments.central(pair) * math.factorial(len(index) - 1)
        for x in (counts - Counter(pair)).elements():
            value *= moments.central((x, x)) / moments.mean(x)
        return value

    higher = _with_cumulants(moments.tape, moments.central, 2, cumulant)

    def central(index: Index) -> Value:
        # The raw moment is that law's, although the moments of orders 3 and up that are kept are not.
        lower = ((part, rest, count) for part, rest, count in splits(index)[:-1] if len(part) > 2)
        excess = ((moments.central(part) - higher(part)) * moments.means(rest) * n for part, rest, n in lower)
        return higher(index) - moments.tape.total(excess)

    return central


def log_normal(moments: Moments) -> Moment:
    def logarithm(index: Index, lower: Moment) -> Value:
        return moments.tape.total(lower(part) * count for part, _, count in splits(index) if len(part) == 2)

    return _with_logarithms(moments, moments.central, logarithm)


def derivative_matching(moments: Moments, central: Moment | None = None) -> Moment:
    def logarithm(index: Index, lower: Moment) -> Value:
        parts = ((part, count * (-1) ** (len(rest) + 1)) for part, rest, count in splits(index)[:-1])
        return moments.tape.total(lower(part) * weight for part, weight in parts)

    return _with_logarithms(moments, central or moments.central, logarithm)


def conditional_normal(moments: Moments) -> Moment:
    def given(moment: Moment, order: int) -> Moment:
        return _with_cumulants(moments.tape, moment, order, zero(moments))

    return _conditional(moments, normal(moments), given)


def conditional_derivative_matching(moments: Moments) -> Moment:
    return _conditional(moments, derivative_matching(moments), lambda moment, _: derivative_matching(moments, moment))


def _with_cumulants(tape: Tape, moment: Moment, order: int, higher: Moment) -> Moment:
    """Returns the moments above `order` of the law that has these moments up to it, and these cumulants above it."""

    def without_own_cumulant(index: Index) -> Value:
        parts = splits(index[1:])[:-1]
        return tape.total(cumulant(index[:1] + part) * any_moment(rest) * count for part, rest, count in parts)

    @cache
    def cumulant(index: Index) -> Value:
        return moment(index) - without_own_cumulant(index) if len(index) <= order else higher(index)

    @cache
    def any_moment(index: Index) -> Value:
        return moment(index) if len(index) <= order else higher(index) + without_own_cumulant(index)

    return any_moment


def _with_logarithms(moments: Moments, moment: Moment, rule: Callable[[Index, Moment], Value]) -> Moment:
    """The rule gives log(E[x^k] / E[x]^k). Near 0 that keeps the digits which raw moments would cancel."""

    def excess(index: Index, *, whole: bool) -> Value:
        parts = splits(index)[1 : None if whole else -1]
        return moments.tape.total(scaled(part) * count for part, _, count in parts)

    @cache
    def scaled(index: Index) -> Value:
        return moment(index) / moments.means(index)

    @cache
    def logarithm(index: Index) -> Value:
        value = excess(index, whole=True)
        return value.apply("log1p") if value else value

    return lambda index: (rule(index, logarithm).apply("expm1") - excess(index, whole=False)) * moments.means(index)


def _conditional(moments: Moments, plain: Moment, close: Callable[[Moment, int], Moment]) -> Moment:
    """E[g δ^k] / E[g] is a moment given g = 1, where g is the product of the variables that are 0 or 1."""
    groups = moments.structure.groups

    def weighted(switches: Index, index: Index, *, whole: bool = True) -> Value:
        parts = splits(switches)[: None if whole else -1]
        return moments.tape.total(moments.central(joined(part, index)) * moments.means(rest) for part, rest, _ in parts)

    @cache
    def given(switches: Index) -> Moment:
        moment = cache(lambda index: weighted(switches, index) / weighted(switches, ()))
        return close(moment, moments.order - len(switches))

    def central(index: Index) -> Value:
        switches, others = (tuple(x for x in index if (x in groups) == is_switch) for is_switch in (True, False))
        if not 0 < len(switches) < moments.order:
            return plain(index)
        return given(switches)(others) * weighted(switches, ()) - weighted(switches, others, whole=False)

    return central


CLOSURES: dict[str, Callable[[Moments], Moment]] = {
    "normal": normal,
    "zero": zero,
    "poisson": poisson,
    "log-normal": log_normal,
    "gamma": gamma,
    "derivative-matching": derivative_matching,
    "conditional-normal": conditional_normal,
    "conditional-derivative-matching": conditional_derivative_matching,
    "lna": normal,  # its law is normal; its equations are its own
}
