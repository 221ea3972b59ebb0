"""Means of functions of the marks, such as exp(p J), J cos(J) or log(J), from each law's transforms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product as choices

from eme._closure.lifting.chart import bases_in, singular_parts
from eme._closure.lifting.terms import UNIT, Splitter, Sum, Term, is_natural
from eme._errors import InfiniteMeanError, NotClosedError
from eme._formulas.conditions import Condition
from eme._formulas.signs.rules import Relation
from eme._model.laws import Law, expectation
from eme._numbers.complex_scalars import Complex
from eme._reasons.lifting import NoMean
from eme._reasons.reason import Joint
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    Placeholder,
    differentiate,
    exp,
    non_polynomial_part,
    product,
    sqrt,
    substitute,
    symbol,
    symbols,
    total,
)

_RATE = Placeholder("rate")


@dataclass(frozen=True)
class _Premises:
    """What a law's transform may ask and require, where its variable is going to be `at`."""

    law: Law
    at: Exact
    assumptions: Sequence[Condition]
    needs: list[Condition]

    def holds(self, value: Exact, relation: Relation) -> bool | None:
        return Condition(substitute(value, {_RATE: self.at}), relation).holds(self.assumptions)

    def require(self, positive: Exact) -> None:
        need = Condition.of(substitute(positive, {_RATE: self.at}), ">")
        if (holds := need.holds(self.assumptions)) is False:
            arguments = Joint.COMMA.between(self.law.arguments)
            raise InfiniteMeanError(NoMean.INFINITE(law=self.law.name, arguments=arguments))
        if not holds and need not in self.needs:
            self.needs.append(need)


class Means:
    """Takes means over independent marks, and keeps what makes them finite in `needs`."""

    def __init__(self, laws: Mapping[str, Law], assumptions: Sequence[Condition]) -> None:
        self._laws, self._assumptions = laws, assumptions
        self.needs: list[Condition] = []

    def __call__(self, value: Exact) -> Exact:
        if not non_polynomial_part(value, self._laws):
            return expectation(value, self._laws)
        means, infinite = [], {}
        for number, (terms, laws, chance) in enumerate(self._cases(value)):
            for term, c in terms.items():
                try:
                    means.append(self._of_term(term, laws) * c)
                except InfiniteMeanError as error:
                    infinite[number] = error.reason, chance
        # Only now is it certain. A term without a formula may cancel the pole of another, as in 1/J - exp(-J)/J.
        if infinite:
            causes, chances = zip(*infinite.values(), strict=True)
            need = Condition.of(total(chances), ">")
            is_sure = need.holds(self._assumptions)
            raise InfiniteMeanError(causes[0] if is_sure else NoMean.IF_DRAWN(cause=causes[0], condition=need))
        return total(means)

    def _cases(self, value: Exact) -> list[tuple[Sum, Mapping[str, Law], Exact]]:
        """Returns the value for each outcome of the finite marks, times its chance, in terms of the other marks.

        Their laws and that chance come with it.
        """
        laws = {mark: law for mark, law in self._laws.items() if mark in symbols(value)}
        uniform = {mark: law.arguments[0] for mark, law in laws.items() if law.name == "Uniform"}
        for mark, base in bases_in(singular_parts([value]), uniform, self._assumptions).items():
            # Under log(1 - J) the uniform mark is 1 - J.
            side = differentiate(base, mark)
            value = substitute(value, {mark: symbol(mark) + (symbol(mark) - base) * side})
            ends = tuple(substitute(base, {mark: end}) for end in laws[mark].arguments)
            laws[mark] = Law("Uniform", ends if side == 1 else ends[::-1])
        finite = {mark: outcomes for mark, law in laws.items() if (outcomes := law.outcomes())}
        split = Splitter(laws, {mark for mark, law in laws.items() if self._is_positive(law)})
        cases = (
            (substitute(value, dict(zip(finite, (x for x, _ in drawn), strict=True))), product(p for _, p in drawn))
            for drawn in choices(*finite.values())
        )
        return [(split(case * chance), laws, chance) for case, chance in cases]

    def _is_positive(self, law: Law) -> bool:
        low = law.support()[0]
        return not law.is_whole and low is not None and bool(Condition(low, ">=").holds(self._assumptions))

    def _of_term(self, term: Term, laws: Mapping[str, Law]) -> Exact:
        mean = Complex(ONE)
        for mark in sorted(symbols(term.value) & laws.keys()):
            law, growth = laws[mark], differentiate(term.exponent, mark)
            curvature = differentiate(growth, mark) if law.name == "Normal" else ZERO
            # At the edge the mean is infinite, but its integral over a moving exponent may not be.
            if curvature and not symbols(curvature) & laws.keys() and curvature * law.arguments[1] ** 2 != 1:
                law, mass = self._reweighted(law, curvature)
                mean, growth = mean.line(mass), growth - curvature * symbol(mark)
            rate = Complex(growth, differentiate(term.angle, mark))
            power, logs = dict(term.powers).get(mark, ZERO), dict(term.logs).get(mark, 0)
            found = None
            if not term.opaque and not symbols(rate.real, rate.imag) & laws.keys():
                found = self._of_mark(law, power, logs, rate)
            if found is None:
                raise NotClosedError(NoMean.OVER_MARK(function=term.value, mark=mark))
            mean *= found
        return mean.imag if term.is_sine else mean.real

    def _reweighted(self, normal: Law, curvature: Exact) -> tuple[Law, Exact]:
        """A normal density times exp(curvature J^2 / 2) is another one, times a constant."""
        mean, sd = normal.arguments
        self._premises(normal).require(room := 1 - curvature * sd**2)
        return Law("Normal", (mean / room, sd / sqrt(room))), exp(curvature * mean**2 / room / 2) / sqrt(room)

    def _of_mark(self, law: Law, power: Exact, logs: int, rate: Complex) -> Complex | None:
        """Returns E[J^power log(J)^logs exp(rate J)]. Each factor J, or log(J), is a derivative of a transform."""
        order = power.numerator if isinstance(power, Fraction) and is_natural(power) and not logs else None
        if rate == Complex(ZERO):
            if order is not None:
                return Complex(law.moment(order))
            mean = law.power_mean(symbol(_RATE) if logs else power, self._premises(law, power))
            return None if mean is None or (logs and power == -1) else Complex(_derivative(mean, logs, power))
        z = Complex(symbol(_RATE), rate.imag)
        if order is None or (found := law.transform(z, self._premises(law, rate.real))) is None:
            return None
        return Complex(_derivative(found.real, order, rate.real), _derivative(found.imag, order, rate.real))

    def _premises(self, law: Law, at: Exact = ZERO) -> _Premises:
        return _Premises(law, at, self._assumptions, self.needs)

    def has_all_moments(self, value: Exact) -> bool:
        """Tells whether a function of the marks is shown to have every moment."""
        if not non_polynomial_part(value, self._laws):
            return True
        cases = self._cases(value)
        return all(self._has_all_moments(term, laws) for terms, laws, _ in cases for term in terms if term != UNIT)

    def _has_all_moments(self, term: Term, laws: Mapping[str, Law]) -> bool:
        def holds(value: Exact | None, relation: Relation) -> bool:
            return value is not None and bool(Condition(value, relation).holds(self._assumptions))

        for mark in symbols(term.value) & laws.keys():
            law, rate = laws[mark], differentiate(term.exponent, mark)
            low, high = law.support()
            if term.opaque or symbols(rate) & laws.keys():
                return False
            power = dict(term.powers).get(mark, ZERO)
            if not (holds(power, ">=") or law.family.has_all_negative_moments or holds(low, ">")):
                return False
            if rate and not (high is not None or law.family.has_all_exponential_moments or holds(-rate, ">=")):
                return False
        return True


def _derivative(value: Exact, order: int, at: Exact) -> Exact:
    for _ in range(order):
        value = differentiate(value, _RATE)
    return substitute(value, {_RATE: at})
