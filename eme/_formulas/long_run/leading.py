"""The leading term, as t grows, of an expression in closed forms.

Leading terms multiply, divide and pass through functions: sqrt(4 t^2 + t) leads with 2 t. Where those of a sum cancel,
exact algebra looks beyond them: sqrt(4 t^2 + t) - 2 t is t over its conjugate, and so leads with 1/4.

One closed form such as 1 + t exp(-k t) leads with 1, given k > 0. And exp(t) cos(t) + t leads with exp(t) times a
stand-in for the cosine, of which it is known only that it is bounded and changes sign for ever.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from operator import mul

from eme._formulas.conditions import Condition
from eme._formulas.long_run.facts import Facts, UndecidedError, hurwitz_values
from eme._formulas.rewriting import as_surd, varying
from eme._formulas.signs_over_time.dominance import decays, dominant
from eme._numbers.constants import sign
from eme._numbers.exact_values import amplitude_squared, real_pair
from eme._reasons.long_run import NoLimit
from eme_backends.forms import ClosedForm, Coefficients, Mode
from eme_backends.progress import report
from eme_backends.scalars import (
    FUNCTIONS,
    ONE,
    PI,
    ZERO,
    Call,
    Exact,
    Placeholder,
    cancel,
    collect,
    denominator_factors,
    exp,
    factor_value,
    numerator_terms,
    ratio,
    sqrt,
    symbol,
    symbols,
    total,
)

_CLOCK: str = Placeholder("t")
CLOCK = {_CLOCK: ClosedForm([Mode.exponential(ZERO, [ZERO, ONE])])}
"""The form that stands for t itself."""


@dataclass(frozen=True)
class LeadingTerm:
    """t^power exp(rate t) (amplitude + o(1)). The amplitude is bounded, but it may vary, and it may be 0."""

    amplitude: Exact
    rate: Exact = ZERO
    power: Fraction = ZERO

    def __mul__(self, other: LeadingTerm) -> LeadingTerm:
        return LeadingTerm(self.amplitude * other.amplitude, self.rate + other.rate, self.power + other.power)

    def __pow__(self, exponent: int) -> LeadingTerm:
        return LeadingTerm(self.amplitude**exponent, self.rate * exponent, self.power * exponent)


class Asymptotics:
    """Finds leading terms, and adds to `facts` the conditions that they need.

    What exact scalars cannot express (an oscillation, a root of a cubic) is a stand-in symbol with what is known of it
    among the facts. If `coarse`, decaying terms are not told apart, which is cheap and is enough for most limits.
    """

    def __init__(
        self,
        forms: Mapping[str, ClosedForm],
        facts: Facts,
        expand: Callable[[Exact], ClosedForm | None],
        is_nonzero: Callable[[Exact], bool],
        *,
        coarse: bool,
    ) -> None:
        """`expand` multiplies a polynomial in the forms out, if it can. `is_nonzero` may add conditions."""
        self._forms = {**forms, **CLOCK}
        self._expand, self._is_nonzero = expand, is_nonzero
        self._known: dict[str, LeadingTerm] = {}
        self._facts, self._coarse = facts, coarse
        self.stand_ins: set[str] = set()
        self.oscillations: dict[str, Sequence[Sequence[Exact]]] = {}
        """The stand-ins that may vary with t. Each is sure never to settle if one of its lists holds no 0."""
        self.alternating: set[str] = set()
        """Those of them that then change sign for ever."""
        self.roots: dict[Coefficients, Exact] = {}
        """The stand-in for the largest real part of the roots of each of these polynomials."""

    def is_explicit(self, value: Exact) -> bool:
        """Tells whether it holds no stand-in."""
        return self.stand_ins.isdisjoint(symbols(value))

    def trend(self, lead: LeadingTerm) -> int:
        """Returns 1 if the scale t^power exp(rate t) grows, -1 if it vanishes, and 0 if it is 1."""
        return self._facts.settle(lead.rate) or (lead.power > 0) - (lead.power < 0)

    def _sum(self, leads: Sequence[LeadingTerm]) -> LeadingTerm:
        lasting = [lead for lead in leads if self._facts.signs(lead.rate) != {-1}]
        if leads and not lasting and self._coarse:
            return self._negligible()
        best = self._largest(lasting or leads)
        return self._largest(leads) if 0 < len(lasting) < len(leads) and self._may_decay(best) else best

    def _may_decay(self, lead: LeadingTerm) -> bool:
        """If so, the terms that are known to decay may yet outlast it."""
        return -1 in self._facts.signs(lead.rate)

    def _largest(self, leads: Sequence[LeadingTerm]) -> LeadingTerm:
        front: list[LeadingTerm] = []
        for done, lead in enumerate(leads):
            report("comparing rates", done, len(leads))
            if not any(self._facts.signs(other.rate - lead.rate) == {1} for other in front):
                front = [other for other in front if self._facts.signs(lead.rate - other.rate) != {1}] + [lead]
        best, *others = front or [LeadingTerm(ZERO)]
        for lead in others:
            order = self.trend(LeadingTerm(ONE, lead.rate - best.rate, lead.power - best.power))
            if order >= 0:
                best = lead if order else LeadingTerm(best.amplitude + lead.amplitude, best.rate, best.power)
        return best

    def _of_form(self, form: ClosedForm) -> LeadingTerm:
        lasting = [mode for mode in form.modes if not self._decays(mode)]
        if not lasting and self._coarse:
            return self._negligible()
        lead = self._of_modes(lasting or form.modes)
        return self._of_modes(form.modes) if 0 < len(lasting) < len(form.modes) and self._may_decay(lead) else lead

    def _of_modes(self, modes: Sequence[Mode]) -> LeadingTerm:
        # Numeric modes go together, so that ties between their roots are found.
        numeric = [mode for mode in modes if not symbols(*ClosedForm([mode]).scalars())]
        symbolic = [mode for mode in modes if mode not in numeric]
        parts = ClosedForm(part for mode in symbolic for part in self._split(mode)).modes
        leads = [self._of_symbolic(mode) for mode in parts]
        lead = self._sum([self._of_numeric(ClosedForm(numeric)), *leads] if numeric else leads)
        for mode, own in zip(parts, leads, strict=True):
            if self._facts.signs(lead.rate - own.rate) != {1}:
                self._exclude_resonance(mode)
        if len(waves := symbols(lead.amplitude) & self.oscillations.keys()) < 2:
            return lead
        is_centred = waves <= self.alternating and lead.amplitude == total(map(symbol, waves))
        oscillations = list(self._oscillations(lead, [*numeric, *parts]))
        return replace(lead, amplitude=self._amplitude(oscillations, 0 if is_centred else None))

    def _exclude_resonance(self, mode: Mode) -> None:
        """Where a weight has a pole, two rates meet and bring a further power of t."""
        for factor in dict.fromkeys(f for weight in mode.weights for c in weight for f in denominator_factors(c)):
            if not self._facts.require(factor_value(factor), "!="):
                raise UndecidedError(NoLimit.EQUAL_RATES())

    def _oscillations(self, lead: LeadingTerm, modes: Sequence[Mode]) -> Iterator[list[Exact]]:
        """Yields the size of each sinusoid in the leading term, and how far its frequency is from the others."""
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

    def _of_numeric(self, form: ClosedForm) -> LeadingTerm:
        if (top := dominant(form)) is None:
            raise UndecidedError(NoLimit.CLOSE_EIGENVALUES())
        if top.rate is None and top.polynomial not in self.roots:
            self.roots[top.polynomial] = self._stand_in(*top.rate_bounds())
        rate = self.roots[top.polynomial] if top.rate is None else top.rate
        if top.oscillates:
            return LeadingTerm(self._amplitude([[]], top.sign), rate, Fraction(top.power))
        constant = self._stand_in(below=ZERO) * (top.sign or 0) if top.mean is None else top.mean
        return LeadingTerm(constant, rate, Fraction(top.power))

    def _of_symbolic(self, mode: Mode) -> LeadingTerm:
        power, weight = len(mode.weights) - 1, mode.weights[-1]
        if mode.degree == 1:
            return LeadingTerm(weight[0], mode.centre, Fraction(power))
        if mode.degree == 2 and self._facts.signs(mode.spread) == {-1}:
            return LeadingTerm(
                self._amplitude([[amplitude_squared(mode, power)]], side=0), mode.centre, Fraction(power)
            )
        if not symbols(*mode.polynomial):
            scale = next(filter(None, weight))  # such as the square of a start
            unit = Mode(mode.polynomial, (*mode.weights[:-1], tuple(cancel(c / scale) for c in weight)))
            if mode.degree > 2 and not symbols(*ClosedForm([unit]).scalars()):
                return LeadingTerm(scale) * self._of_numeric(ClosedForm([unit]))
            rate = self._of_numeric(ClosedForm([Mode(mode.polynomial, ((ONE,) + (ZERO,) * (mode.degree - 1),))])).rate
            if rate == mode.centre:  # the largest real part is the mean, so every root has it
                return LeadingTerm(self._amplitude([[total(c**2 for c in weight)]], side=0), rate, Fraction(power))
            return LeadingTerm(self._amplitude(), rate, Fraction(power))
        if self._decays(mode):
            return self._negligible()
        raise UndecidedError(NoLimit.UNPLACED_ROOTS(degree=mode.degree))

    def _negligible(self) -> LeadingTerm:
        return LeadingTerm(self._amplitude(), self._stand_in(above=ZERO))

    def _amplitude(self, oscillations: Sequence[Sequence[Exact]] = (), side: int | None = None) -> Exact:
        """Returns a bounded function of t, with its entry for `self.oscillations`. `side` is as `Dominant.sign`."""
        stand_in = self._stand_in(below=ZERO if side else None)
        [name] = symbols(stand_in)
        self.oscillations[name] = oscillations
        if side == 0:
            self.alternating.add(name)
        return stand_in * (side or 1)

    def _stand_in(self, below: Fraction | None = None, above: Fraction | None = None) -> Exact:
        """Returns a new symbol, for a quantity that stays between these bounds."""
        name = Placeholder(f"~{len(self.stand_ins)}")
        self.stand_ins.add(name)
        if below is not None:
            self._facts.assumed.append(Condition(symbol(name) - below, ">"))
        if above is not None:
            self._facts.assumed.append(Condition(above - symbol(name), ">"))
        return symbol(name)

    def lead(self, value: Exact) -> LeadingTerm:
        result = self._of_polynomial(ratio(numerator_terms(value)))
        for factor, power in denominator_factors(value).items():
            result *= self._inverse(self._of_polynomial(factor_value(factor))) ** power
        return result

    def _inverse(self, lead: LeadingTerm) -> LeadingTerm:
        if not self._is_nonzero(lead.amplitude):
            raise UndecidedError(NoLimit.DIVISOR())
        return lead**-1

    def _of_polynomial(self, value: Exact) -> LeadingTerm:
        leads = [
            reduce(mul, (self._of_variable(variable) ** power for variable, power in monomial), LeadingTerm(c))
            for monomial, c in collect(value, varying(value, self._forms)).items()
        ]
        rough = self._sum(leads)
        if len(leads) < 2 or (rough.amplitude and self.is_explicit(rough.amplitude)):
            return rough
        if self._coarse and rough == LeadingTerm(ZERO):
            return rough
        # The leading terms cancel, or may: look beyond them by exact algebra.
        if surd := as_surd(value, self._forms):
            plain = self.lead(surd.plain)
            rough = self._sum([plain, self.lead(surd.factor) * self._of_variable(surd.root)])
            if rough.amplitude or not plain.amplitude or (plain.rate, plain.power) != (rough.rate, rough.power):
                return rough
            return self.lead(surd.norm) * self._inverse(plain * LeadingTerm(2 * ONE))
        form = self._expand(value)
        return rough if form is None else self._of_form(form)

    def _of_variable(self, variable: str) -> LeadingTerm:
        if variable not in self._known:
            self._known[variable] = (
                self._of_call(variable) if isinstance(variable, Call) else self._of_form(self._forms[variable])
            )
        return self._known[variable]

    def _of_call(self, call: Call) -> LeadingTerm:
        if call.function == "exp" and (power := self._of_power(call.argument)):
            return power
        inner = self.lead(call.argument)
        if call.function == "sqrt":
            return LeadingTerm(sqrt(inner.amplitude), inner.rate / 2, inner.power / 2)
        if call.function == "step":
            return LeadingTerm(ONE if self._side(inner) > 0 else ZERO)
        if call.function == "log":
            return self._of_log(inner)
        trend = self.trend(inner)
        if call.function == "floor":
            return self._of_floor(call.argument, inner, trend)
        if call.function == "atan" and trend:
            return inner if trend < 0 else LeadingTerm(PI / 2 * self._side(inner))
        if trend < 0:
            return inner if call.function == "sin" else LeadingTerm(ONE)
        if trend == 0:
            return LeadingTerm(FUNCTIONS[call.function](inner.amplitude))
        if call.function != "exp":
            return LeadingTerm(self._amplitude())
        if (inner.rate, inner.power) == (ZERO, ONE) and self.is_explicit(inner.amplitude):
            offset = self.lead(call.argument - inner.amplitude * symbol(_CLOCK))
            if (trend := self.trend(offset)) <= 0:
                return LeadingTerm(ONE if trend else exp(offset.amplitude), inner.amplitude)
        if call.function == "exp" and self._facts.signs(inner.amplitude) == {-1}:
            return LeadingTerm(ZERO)
        raise UndecidedError(NoLimit.IRREGULAR(function=call.function))

    def _of_log(self, inner: LeadingTerm) -> LeadingTerm:
        """The logarithm of a t^p exp(r t) is t (r + o(1)), whatever the sign of r."""
        if not self._facts.require(inner.amplitude, ">"):
            raise UndecidedError(NoLimit.INNER_SIGN())
        if not inner.power and self._facts.signs(inner.rate) == {0}:
            return LeadingTerm(FUNCTIONS["log"](inner.amplitude))
        return LeadingTerm(inner.rate, power=ONE)

    def _of_power(self, exponent: Exact) -> LeadingTerm | None:
        """Reads exp(A + c log B) as exp(A) B^c."""
        logs = {v for v in varying(exponent, self._forms) if isinstance(v, Call) and v.function == "log"}
        for monomial, c in collect(exponent, logs).items() if logs else ():
            match monomial:
                case [(Call() as log, 1)] if not varying(c, self._forms):
                    base = self.lead(log.argument)
                    if self.is_explicit(base.amplitude) and (isinstance(c, Fraction) or not base.power):
                        if not self._facts.require(base.amplitude, ">"):
                            return None
                        power = base.power * c if isinstance(c, Fraction) else ZERO
                        own = LeadingTerm(exp(c * FUNCTIONS["log"](base.amplitude)), base.rate * c, power)
                        return own * self.lead(exp(exponent - c * symbol(log)))
        return None

    def _side(self, lead: LeadingTerm) -> int:
        """Returns the sign that it keeps from some time on."""
        if not lead.amplitude or not (side := self._facts.settle(lead.amplitude)):
            raise UndecidedError(NoLimit.INNER_SIGN())
        return side

    def _of_floor(self, argument: Exact, inner: LeadingTerm, trend: int) -> LeadingTerm:
        if trend > 0:
            return inner
        nearest = FUNCTIONS["floor"](inner.amplitude) if trend == 0 else ZERO
        if symbols(nearest):
            raise UndecidedError(NoLimit.FLOOR())
        if trend == 0 and nearest != inner.amplitude:
            if sign(inner.amplitude - nearest) is None:  # it may be a whole number in disguise
                raise UndecidedError(NoLimit.FLOOR())
            return LeadingTerm(nearest)
        return LeadingTerm(nearest - (self._side(self.lead(argument - nearest)) < 0))
