"""The leading term, as t grows, of an expression in closed forms.

Leading terms multiply, divide and pass through functions: sqrt(4 t^2 + t) leads with 2 t. Where those of a sum cancel,
exact algebra looks beyond them: sqrt(4 t^2 + t) - 2 t is t over its conjugate, and so leads with 1/4.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce
from operator import mul

from eme._formulas.long_run.facts import Facts, UndecidedError
from eme._formulas.long_run.form_leads import FormLeads, Lead
from eme._formulas.rewriting import as_surd, varying
from eme_backends.forms import ClosedForm, Mode
from eme_backends.scalars import (
    FUNCTIONS,
    ONE,
    PI,
    ZERO,
    Call,
    Exact,
    Placeholder,
    collect,
    denominator_factors,
    exp,
    factor_value,
    numerator_terms,
    ratio,
    sqrt,
    symbol,
    symbols,
)

_CLOCK: str = Placeholder("t")
CLOCK = {_CLOCK: ClosedForm([Mode.exponential(ZERO, [ZERO, ONE])])}
"""The form that stands for t itself."""


class Asymptotics(FormLeads):
    """`expand` multiplies a polynomial in the forms out, if it can. `is_nonzero` may add conditions."""

    def __init__(
        self,
        forms: Mapping[str, ClosedForm],
        facts: Facts,
        expand: Callable[[Exact], ClosedForm | None],
        is_nonzero: Callable[[Exact], bool],
        *,
        coarse: bool,
    ) -> None:
        super().__init__(facts, coarse=coarse)
        self._forms = {**forms, **CLOCK}
        self._expand, self._is_nonzero = expand, is_nonzero
        self._known: dict[str, Lead] = {}

    def lead(self, value: Exact) -> Lead:
        result = self._of_polynomial(ratio(numerator_terms(value)))
        for factor, power in denominator_factors(value).items():
            result *= self._inverse(self._of_polynomial(factor_value(factor))) ** power
        return result

    def _inverse(self, lead: Lead) -> Lead:
        if not self._is_nonzero(lead.amplitude):
            raise UndecidedError("it divides by a quantity whose leading term may be zero")
        return lead**-1

    def _of_polynomial(self, value: Exact) -> Lead:
        leads = [
            reduce(mul, (self._of_variable(variable) ** power for variable, power in monomial), Lead(c))
            for monomial, c in collect(value, varying(value, self._forms)).items()
        ]
        rough = self._sum(leads)
        if len(leads) < 2 or (rough.amplitude and self.is_spelled(rough.amplitude)):
            return rough
        if self._coarse and rough == Lead(ZERO):
            return rough
        # The leading terms cancel, or may: look beyond them by exact algebra.
        if surd := as_surd(value, self._forms):
            plain = self.lead(surd.plain)
            rough = self._sum([plain, self.lead(surd.factor) * self._of_variable(surd.root)])
            if rough.amplitude or not plain.amplitude or (plain.rate, plain.power) != (rough.rate, rough.power):
                return rough
            return self.lead(surd.norm) * self._inverse(plain * Lead(2 * ONE))
        form = self._expand(value)
        return rough if form is None else self._of_form(form)

    def _of_variable(self, variable: str) -> Lead:
        if variable not in self._known:
            self._known[variable] = (
                self._of_call(variable) if isinstance(variable, Call) else self._of_form(self._forms[variable])
            )
        return self._known[variable]

    def _of_call(self, call: Call) -> Lead:
        if call.function == "exp" and (power := self._of_power(call.argument)):
            return power
        inner = self.lead(call.argument)
        if call.function == "sqrt":
            return Lead(sqrt(inner.amplitude), inner.rate / 2, inner.power / 2)
        if call.function == "step":
            return Lead(ONE if self._side(inner) > 0 else ZERO)
        trend = self.trend(inner)
        if call.function == "floor":
            return self._of_floor(call.argument, inner, trend)
        if call.function == "atan" and trend:
            return inner if trend < 0 else Lead(PI / 2 * self._side(inner))
        if call.function == "log":
            if self._facts.require(inner.amplitude, ">") and (not trend or self._facts.settle(inner.rate)):
                return Lead(inner.rate, power=ONE) if trend else Lead(FUNCTIONS["log"](inner.amplitude))
        elif trend < 0:
            return inner if call.function == "sin" else Lead(ONE)
        elif trend == 0:
            return Lead(FUNCTIONS[call.function](inner.amplitude))
        elif call.function != "exp":
            return Lead(self._amplitude())
        elif (inner.rate, inner.power) == (ZERO, ONE) and self.is_spelled(inner.amplitude):
            offset = self.lead(call.argument - inner.amplitude * symbol(_CLOCK))
            if (trend := self.trend(offset)) <= 0:
                return Lead(ONE if trend else exp(offset.amplitude), inner.amplitude)
        if call.function == "exp" and self._facts.signs(inner.amplitude) == {-1}:
            return Lead(ZERO)
        raise UndecidedError(f"the {call.function} in it does not grow like a power of t times an exponential")

    def _of_power(self, exponent: Exact) -> Lead | None:
        """exp(A + c log B) as exp(A) B^c."""
        logs = {v for v in varying(exponent, self._forms) if isinstance(v, Call) and v.function == "log"}
        for monomial, c in collect(exponent, logs).items() if logs else ():
            match monomial:
                case [(Call() as log, 1)] if not varying(c, self._forms):
                    base = self.lead(log.argument)
                    if self.is_spelled(base.amplitude) and (isinstance(c, Fraction) or not base.power):
                        if not self._facts.require(base.amplitude, ">"):
                            return None
                        power = base.power * c if isinstance(c, Fraction) else ZERO
                        own = Lead(exp(c * FUNCTIONS["log"](base.amplitude)), base.rate * c, power)
                        return own * self.lead(exp(exponent - c * symbol(log)))
        return None

    def _side(self, lead: Lead) -> int:
        """The sign that it keeps from some time on."""
        if not lead.amplitude or not (side := self._facts.settle(lead.amplitude)):
            raise UndecidedError("the sign of a leading term is not known")
        return side

    def _of_floor(self, argument: Exact, inner: Lead, trend: int) -> Lead:
        if trend > 0:
            return inner
        nearest = FUNCTIONS["floor"](inner.amplitude) if trend == 0 else ZERO
        if symbols(nearest):
            raise UndecidedError("the floor in it is of a number that is not known")
        if trend == 0 and nearest != inner.amplitude:
            return Lead(nearest)
        return Lead(nearest - (self._side(self.lead(argument - nearest)) < 0))
