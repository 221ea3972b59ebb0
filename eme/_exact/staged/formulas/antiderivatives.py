"""Antiderivatives in the running time, with a symbol for each integral that is left standing.

Exponential polynomials have a formula. For the rest, the terms under one exponential are matched against the
derivatives of a few candidates by linear algebra, so what is found is right by construction. The integrals that stand
are candidates too, and powers of them go by parts. That is why theta(t) drops out of a variance: E[r^2] holds the
integral of 2 I I', which is I^2.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, product
from typing import NamedTuple

from eme._exact.time.onset import integrable
from eme._exact.time.running import NOW, at_time, is_running, parted, runs, with_plain_poles
from eme._exact.time.waves import Wave, linearised
from eme._formulas.conditions import Condition
from eme._model.symbols import FunctionAt
from eme._reasons.exact import NoFormula
from eme._reasons.reason import Reason
from eme_backends.errors import UndefinedError
from eme_backends.progress import report
from eme_backends.scalars import (
    FUNCTIONS,
    ONE,
    ZERO,
    Call,
    Exact,
    Factor,
    Placeholder,
    calls,
    denominator_factors,
    differentiate,
    exp,
    factor_value,
    non_polynomial_part,
    numerator_terms,
    powers_of,
    ratio,
    sqrt,
    substitute,
    symbol,
    symbols,
    total,
    variables,
)
from eme_backends.scalars import product as multiplied
from eme_backends.terms import Monomial, degree

_MOST_CANDIDATES = 120
_BY_PARTS, _PER_TERM, _PER_CANDIDATE = 4, 20, 60


class NoFormulaError(Exception):
    """The search for a formula is given up."""

    def __init__(self, reason: Reason) -> None:
        super().__init__(reason)
        self.reason = reason


@dataclass
class Allowance:
    """The work that may still be done, in products of two terms. Unlike seconds, they are repeatable."""

    left: int

    def spend(self, amount: int) -> None:
        report("finding the formula", 0)
        self.left -= amount
        if self.left < 0:
            raise NoFormulaError(NoFormula.TOO_LONG())


def size(*values: Exact) -> int:
    return sum(len(numerator_terms(value)) for value in values)


class Standing(NamedTuple):
    """The integral from `lower` of a function of the running time, up to that time or else to `upper`."""

    integrand: Exact
    lower: Exact
    upper: Exact | None = None


class Integrator:
    """Finds integrals from one time, and adds those that it leaves standing to `standing`."""

    def __init__(self, lower: Exact, standing: dict[str, Standing], effort: Allowance) -> None:
        self._lower, self._standing, self._effort = lower, standing, effort
        self._own: dict[str, Monomial] = {}
        """The integrals that it left standing, in order, each with the key of its integrand."""

    def antiderivative(self, value: Exact) -> Exact:
        found, rest = self._reduced(linearised(value), list(self._own))
        for key, part in _groups(rest).items():
            terms = parted(part).terms
            scale = terms[max(terms, key=_rank)]
            name = FunctionAt(Placeholder(f"I{len(self._standing)}"), symbol(NOW))
            self._standing[name], self._own[name] = Standing(part / scale, self._lower), key
            found += symbol(name) * scale
        return found

    def at(self, value: Exact, time: Exact) -> Exact:
        ends: dict[str, Exact] = {}
        for name in symbols(value).intersection(self._own):
            assert isinstance(name, FunctionAt)
            ends[name] = ZERO if time == self._lower else symbol(name.function)
            if ends[name]:
                self._standing[name.function] = self._standing[name]._replace(upper=time)
        return at_time(substitute(value, ends), time)

    def _slope(self, value: Exact) -> Exact:
        inner = (differentiate(value, name) * self._standing[name].integrand for name in symbols(value) & {*self._own})
        return linearised(total([differentiate(value, NOW), *inner]))

    def _reduced(self, value: Exact, usable: list[str]) -> tuple[Exact, Exact]:
        """Returns F and r with value = F' + r, where F holds no other integrals than the usable ones."""
        found, rest = [], []
        for place, name in reversed(list(enumerate(usable))):
            while name in variables(value) and name not in variables(_below(value)):
                self._effort.spend(_BY_PARTS * size(value))
                *_, top = powers = powers_of(value, name)
                power, integral = len(powers) - 1, symbol(name)
                outer, left = self._reduced(top, usable[: place + 1])
                plain, own = [*powers_of(outer, name), ZERO, ZERO][:2]
                found += [plain * integral**power, own * integral ** (power + 1) / (power + 1)]
                rest.append(left * integral**power)
                inner = plain * self._standing[name].integrand * integral ** (power - 1) * power
                value = linearised(value - top * integral**power - inner)
        left_over = []
        for key, part in _groups(total([value, *rest])).items():
            known: list[Exact] = [symbol(name) for name in usable if self._own[name] == key]
            outer, left = self._of_group(key, part, known)
            found.append(outer)
            left_over.append(left)
        return total(found), total(left_over)

    def _of_group(self, key: Monomial, value: Exact, known: list[Exact]) -> tuple[Exact, Exact]:
        """Returns F and r with value = F' + r, for terms that share a key. F is 0 unless that makes r shorter."""
        self._effort.spend(_PER_TERM * size(value))
        parts = parted(value)
        waves = [(wave, c) for monomial, c in parts.terms.items() if (wave := Wave.of(monomial, NOW))]
        if not parts.below and len(waves) == len(parts.terms):
            return total(wave.antiderivative(NOW) * c for wave, c in waves), ZERO
        if any(isinstance(variable, Call) for variable, _ in key) and len(key) == 1 and _is_unknown(value):
            known = [ratio({key: ONE}), *known]  # a(t) exp(I), where I' = a(t)
        elif not _is_unknown(value):
            known = [*islice(self._candidates(key, value), _MOST_CANDIDATES), *known]
        self._effort.spend(_PER_CANDIDATE * len(known))
        found, left = _reduction(value, [(candidate, self._slope(candidate)) for candidate in dict.fromkeys(known)])
        is_better = len(parted(left).terms) < len(parts.terms) and not _is_more_singular(left, value)
        return (found, left) if is_better else (ZERO, value)

    def _candidates(self, key: Monomial, value: Exact) -> Iterator[Exact]:
        """Yields the parts of an antiderivative: for t exp(-t^2), that exponential times 1, t and t^2."""
        terms, below = parted(value)
        growth, now = ratio({key: ONE}), symbol(NOW)
        if not key:
            yield now
            for factor in map(factor_value, below):
                with suppress(UndefinedError):
                    yield from _logarithms(factor, at_time(factor, self._lower))
        lowered = {factor: power - 1 for factor, power in below.items() if power > 1}
        monomials = [*terms, *numerator_terms(_below(ratio({(): ONE}, lowered))), ()]
        highest = max(dict(monomial).get(NOW, 0) for monomial in monomials) + 1
        others = (tuple((v, n) for v, n in m if v != NOW and _runs(v) and not (key and _is_key(v))) for m in monomials)
        kernels = dict.fromkeys(kernel for other in others for kernel in _kernels(other, bool(below)))
        # What stands in the exponent comes down with each derivative.
        inner = sorted(call for call in calls(growth) - variables(growth) if _runs(call) and call.function != "log")
        kernels |= dict.fromkeys(linearised(symbol(call) ** n) for call in inner for n in range(1, 4))
        for power, kernel in product(range(highest + 1), kernels):
            yield kernel * growth * now**power * ratio({(): ONE}, lowered)


def _is_more_singular(one: Exact, other: Exact) -> bool:
    """By parts, t^a exp(-t) may leave t^(a - 1) exp(-t), whose integral from 0 need not exist."""
    if (granted := integrable(other)) is None:
        return False
    return (needs := integrable(one)) is None or not all(need.holds(granted) for need in needs)


def _runs(variable: str) -> bool:
    return is_running(symbol(variable))


def _is_unknown(value: Exact) -> bool:
    """Tells whether it holds a given function, or an integral that stands."""
    return any(runs(name) and name != NOW for name in symbols(value))


def _below(value: Exact) -> Exact:
    return multiplied(factor_value(factor) ** power for factor, power in denominator_factors(value).items())


def _groups(value: Exact) -> dict[Monomial, Exact]:
    """Groups the terms by their exponential and unknown functions, since a derivative keeps such groups apart."""
    terms, below = parted(value := with_plain_poles(value))
    if any(_is_key(variable) for factor in below for variable in variables(factor_value(factor))):
        return {(): value}
    groups: dict[Monomial, list[Exact]] = {}
    for monomial, c in terms.items():
        key = tuple((_family(variable), power) for variable, power in monomial if _is_key(variable))
        groups.setdefault(key, []).append(ratio({monomial: ONE}) * c)
    return {key: total(parts) * ratio({(): ONE}, below) for key, parts in groups.items()}


def _family(variable: str) -> str:
    """exp(exp(t) + 2 t) is a multiple of exp(exp(t)) by a power of exp(t), and so is its derivative."""
    if not isinstance(variable, Call) or not any(
        call.function == "exp" and _runs(call) for call in calls(variable.argument)
    ):
        return variable
    nonlinear = (kernel * c for kernel, c in parted(variable.argument).products() if kernel != symbol(NOW))
    [family] = variables(exp(total(nonlinear)))
    return family


def _is_key(variable: str) -> bool:
    is_exponential = isinstance(variable, Call) and variable.function == "exp"
    return _is_unknown(symbol(variable)) or (is_exponential and _runs(variable))


def _logarithms(factor: Exact, first: Exact) -> Iterator[Exact]:
    """Yields what a simple pole integrates to. The factor keeps the sign that it has first, or there is no moment."""
    is_positive = Condition(first, ">").holds()
    yield FUNCTIONS["log"](factor / first if is_positive is None else factor if is_positive else -factor)
    if not non_polynomial_part(factor, {NOW}) and len(powers := powers_of(factor, NOW)) == 3:
        c, b, a = powers
        if Condition(gap := 4 * a * c - b * b, ">=").holds():
            yield FUNCTIONS["atan"]((2 * a * symbol(NOW) + b) / sqrt(gap))


def _kernels(monomial: Monomial, has_poles: bool) -> Iterator[Exact]:
    """Yields the products of function values whose derivatives may hold this one."""

    def choices(variable: str, power: int) -> Iterable[Exact]:
        assert isinstance(variable, Call)
        if variable.function in ("log", "atan"):
            return [symbol(variable) ** n for n in range(power + 1 + has_poles)]
        if variable.function in ("sin", "cos"):
            return [FUNCTIONS[function](variable.argument) for function in ("sin", "cos")]
        return [symbol(variable) ** power]

    return (multiplied(parts) for parts in product(*(choices(*pair) for pair in monomial)))


def _reduction(value: Exact, candidates: list[tuple[Exact, Exact]]) -> tuple[Exact, Exact]:
    """Returns a combination F of the candidates, given with their derivatives, and the least r = value - F'."""
    slopes = [with_plain_poles(slope) for slope in (value, *(slope for _, slope in candidates))]
    common: dict[Factor, int] = {}
    for factor, power in (pair for slope in slopes for pair in parted(slope).below.items()):
        common[factor] = max(power, common.get(factor, 0))

    def coordinates(slope: Exact) -> dict[Monomial, Exact]:
        terms, below = parted(slope)
        above = total(ratio({monomial: ONE}) * c for monomial, c in terms.items())
        missing = (factor_value(factor) ** (power - below.get(factor, 0)) for factor, power in common.items())
        return parted(linearised(multiplied([above, *missing]))).terms

    pivots: dict[Monomial, tuple[dict[Monomial, Exact], Exact]] = {}

    def eliminated(row: dict[Monomial, Exact], source: Exact) -> tuple[dict[Monomial, Exact], Exact]:
        while reducible := row.keys() & pivots.keys():
            top = max(reducible, key=_rank)
            other, other_source = pivots[top]
            factor = row[top] / other[top]
            row = {m: c for m in {*row, *other} - {top} if (c := row.get(m, ZERO) - factor * other.get(m, ZERO))}
            source -= factor * other_source
        return row, source

    for (candidate, _), slope in zip(candidates, slopes[1:], strict=True):
        row, source = eliminated(coordinates(slope), candidate)
        if row:
            pivots[max(row, key=_rank)] = row, source
    row, source = eliminated(coordinates(slopes[0]), ZERO)
    return -source, total(ratio({monomial: ONE}, common) * c for monomial, c in row.items())


def _rank(monomial: Monomial) -> tuple[int, Monomial]:
    return degree(monomial), monomial
