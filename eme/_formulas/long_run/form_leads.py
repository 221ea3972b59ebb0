"""The leading term of one closed form, as t grows.

That of 1 + t exp(-k t) is 1 given k > 0. That of exp(t) cos(t) + t is exp(t) times a stand-in for the cosine, of which
it is known only that it is bounded and changes sign for ever.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from eme._formulas.conditions import Condition
from eme._formulas.long_run.facts import Facts, UndecidedError
from eme._formulas.long_run.stability import hurwitz_values
from eme._formulas.signs_over_time.dominance import decays, dominant
from eme._formulas.signs_over_time.quadratics import real_pair, swing_squared
from eme_backends.forms import ClosedForm, Mode
from eme_backends.progress import report
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    Placeholder,
    denominator_factors,
    factor_value,
    numerator_terms,
    symbol,
    symbols,
    total,
)


@dataclass(frozen=True)
class Lead:
    """t^power exp(rate t) (amplitude + o(1)). The amplitude is bounded, but it may vary, and it may be 0."""

    amplitude: Exact
    rate: Exact = ZERO
    power: Fraction = ZERO

    def __mul__(self, other: Lead) -> Lead:
        return Lead(self.amplitude * other.amplitude, self.rate + other.rate, self.power + other.power)

    def __pow__(self, exponent: int) -> Lead:
        return Lead(self.amplitude**exponent, self.rate * exponent, self.power * exponent)


class FormLeads:
    """Finds leading terms, and adds to `facts` the conditions that they need.

    What exact scalars cannot spell (an oscillation, a root of a cubic) is a stand-in symbol with what is known of it
    among the facts. If `coarse`, decaying terms are not told apart, which is cheap and is enough for most limits.
    """

    def __init__(self, facts: Facts, *, coarse: bool) -> None:
        self._facts, self._coarse = facts, coarse
        self.stand_ins: set[str] = set()
        self.swings: dict[str, Sequence[Sequence[Exact]]] = {}
        """The stand-ins that may vary with t. Each is sure never to settle if one of its lists holds no 0."""
        self.alternating: set[str] = set()
        """Those of them that then change sign for ever."""

    def is_spelled(self, value: Exact) -> bool:
        """Whether it holds no stand-in."""
        return self.stand_ins.isdisjoint(symbols(value))

    def trend(self, lead: Lead) -> int:
        """1 if the scale t^power exp(rate t) grows, -1 if it vanishes, and 0 if it is 1."""
        return self._facts.settle(lead.rate) or (lead.power > 0) - (lead.power < 0)

    def _sum(self, leads: Sequence[Lead]) -> Lead:
        lasting = [lead for lead in leads if self._facts.signs(lead.rate) != {-1}]
        if leads and not lasting and self._coarse:
            return self._negligible()
        front: list[Lead] = []
        for done, lead in enumerate(lasting or leads):
            report("comparing rates", done, len(leads))
            if not any(self._facts.signs(other.rate - lead.rate) == {1} for other in front):
                front = [other for other in front if self._facts.signs(lead.rate - other.rate) != {1}] + [lead]
        best, *others = front or [Lead(ZERO)]
        for lead in others:
            order = self.trend(Lead(ONE, lead.rate - best.rate, lead.power - best.power))
            if order >= 0:
                best = lead if order else Lead(best.amplitude + lead.amplitude, best.rate, best.power)
        return best

    def _of_form(self, form: ClosedForm) -> Lead:
        lasting = [mode for mode in form.modes if not self._decays(mode)]
        if not lasting and self._coarse:
            return self._negligible()
        # Numeric modes go together, so that ties between their roots are found.
        numeric = [mode for mode in lasting or form.modes if not symbols(*ClosedForm([mode]).scalars())]
        symbolic = [mode for mode in lasting or form.modes if mode not in numeric]
        parts = ClosedForm(part for mode in symbolic for part in self._split(mode)).modes
        leads = [self._of_symbolic(mode) for mode in parts]
        lead = self._sum([self._of_numeric(ClosedForm(numeric)), *leads] if numeric else leads)
        for mode, own in zip(parts, leads, strict=True):
            if self._facts.signs(lead.rate - own.rate) != {1}:
                self._exclude_resonance(mode)
        if len(waves := symbols(lead.amplitude) & self.swings.keys()) < 2:
            return lead
        is_centred = waves <= self.alternating and lead.amplitude == total(map(symbol, waves))
        swings = list(self._swings(lead, [*numeric, *parts]))
        return replace(lead, amplitude=self._amplitude(swings, 0 if is_centred else None))

    def _exclude_resonance(self, mode: Mode) -> None:
        """Where a weight has a pole, two rates meet and bring a further power of t."""
        for factor in dict.fromkeys(f for weight in mode.weights for c in weight for f in denominator_factors(c)):
            if not self._facts.require(factor_value(factor), "!="):
                raise UndecidedError("two of its rates may be equal")

    def _swings(self, lead: Lead, modes: Sequence[Mode]) -> Iterator[list[Exact]]:
        """For each sinusoid in the leading term: its size, and how far its frequency is from the others."""
        if any(mode.degree > 2 for mode in modes):
            return
        pairs = [mode for mode in modes if mode.degree == 2 and 0 in self._facts.signs(mode.centre - lead.rate)]
        for wave in pairs:
            is_leading = wave.centre == lead.rate and len(wave.weights) - 1 == lead.power
            if is_leading and self._facts.signs(wave.spread) == {-1}:
                size = min(filter(None, wave.weights[-1]), key=lambda c: len(numerator_terms(c)))
                yield [size, *(wave.spread - other.spread for other in pairs if other is not wave)]

    def _decays(self, mode: Mode) -> bool:
        if mode.polynomial in self._facts.stable:
            return True
        if mode.degree > 2 and not symbols(*mode.polynomial):
            return decays(mode)
        return all(self._facts.signs(value) == {1} for value in hurwitz_values(mode.polynomial))

    def _split(self, mode: Mode) -> list[Mode]:
        if mode.degree != 2 or (self._decays(mode) and len(self._facts.signs(mode.spread) - {0}) > 1):
            return [mode]
        # Without damping, a spring of either sign is taken to be the one that keeps the motion bounded.
        if not mode.centre and self._facts.require(-mode.spread, ">"):
            return [mode]
        return real_pair(mode) if self._facts.settle(mode.spread) > 0 else [mode]

    def _of_numeric(self, form: ClosedForm) -> Lead:
        if (top := dominant(form)) is None:
            raise UndecidedError("its largest eigenvalues have real parts that are too close to be ordered")
        rate = self._stand_in(*top.rate_bounds()) if top.rate is None else top.rate
        if top.oscillates:
            return Lead(self._amplitude([[]], top.sign), rate, Fraction(top.power))
        constant = self._stand_in(below=ZERO) * (top.sign or 0) if top.mean is None else top.mean
        return Lead(constant, rate, Fraction(top.power))

    def _of_symbolic(self, mode: Mode) -> Lead:
        power, weight = len(mode.weights) - 1, mode.weights[-1]
        if mode.degree == 1:
            return Lead(weight[0], mode.centre, Fraction(power))
        if mode.degree == 2 and self._facts.signs(mode.spread) == {-1}:
            return Lead(self._amplitude([[swing_squared(mode, power)]], sign=0), mode.centre, Fraction(power))
        if not symbols(*mode.polynomial):
            rate = self._of_numeric(ClosedForm([Mode(mode.polynomial, ((ONE,) + (ZERO,) * (mode.degree - 1),))])).rate
            if rate == mode.centre:  # the largest real part is the mean, so every root has it
                return Lead(self._amplitude([[total(c**2 for c in weight)]], sign=0), rate, Fraction(power))
            return Lead(self._amplitude(), rate, Fraction(power))
        if self._decays(mode):
            return self._negligible()
        raise UndecidedError(f"the roots of a polynomial of degree {mode.degree} in its parameters cannot be placed")

    def _negligible(self) -> Lead:
        return Lead(self._amplitude(), self._stand_in(above=ZERO))

    def _amplitude(self, swings: Sequence[Sequence[Exact]] = (), sign: int | None = None) -> Exact:
        """A bounded function of t, with its entry for `self.swings`. `sign` is as for `Dominant`."""
        stand_in = self._stand_in(below=ZERO if sign else None)
        [name] = symbols(stand_in)
        self.swings[name] = swings
        if sign == 0:
            self.alternating.add(name)
        return stand_in * (sign or 1)

    def _stand_in(self, below: Fraction | None = None, above: Fraction | None = None) -> Exact:
        """A new symbol, for a quantity that stays between these bounds."""
        name = Placeholder(f"~{len(self.stand_ins)}")
        self.stand_ins.add(name)
        if below is not None:
            self._facts.assumed.append(Condition(symbol(name) - below, ">"))
        if above is not None:
            self._facts.assumed.append(Condition(above - symbol(name), ">"))
        return symbol(name)
