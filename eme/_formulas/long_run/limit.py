"""The limit of a formula as t goes to infinity, and the conditions on parameters that it needs.

(1 - exp(-k t))/k tends to 1/k given k > 0. Rates are first required to decay, and the leading term then tells the kind
of limit. Where two rates may be in either order, both cases are worked out and must agree.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial, reduce
from typing import TYPE_CHECKING, Literal

from eme._formulas.conditions import Condition
from eme._formulas.lags import with_lags_merged
from eme._formulas.long_run.facts import Facts, UndecidedError, is_up_to_parameters, require_decay, simplest_first
from eme._formulas.long_run.leading import CLOCK, Asymptotics, LeadingTerm
from eme._formulas.rewriting import Leaves, divided_out, expanded, parameters_of, varying
from eme._formulas.signs_over_time.dominance import dominant
from eme._formulas.time_function import TIME, TimeFunction
from eme._formulas.values.instants import Instant
from eme._numbers.balls import mode_terms, real_ball
from eme._numbers.exact_values import exact_value
from eme._reasons.long_run import NoLimit
from eme_backends.errors import NoExactAnswerError, UndefinedError
from eme_backends.forms import ClosedForm, Coefficients, Mode, Solver
from eme_backends.progress import report
from eme_backends.scalars import (
    FUNCTIONS,
    ONE,
    ZERO,
    Call,
    Exact,
    calls,
    denominator_factors,
    factor_value,
    non_polynomial_part,
    powers_of,
    substitute,
    symbol,
    symbols,
)

if TYPE_CHECKING:
    from flint import arb

Kind = Literal["finite", "inf", "-inf", "none"]
_AsFormula = Callable[[Exact, Leaves], TimeFunction]
"""This makes the value of a finite limit. `Formula` passes itself, since it stands above this module."""

_MAX_NESTED_CASES = 4


@dataclass(frozen=True)
class LongRun:
    kind: Kind
    value: TimeFunction | None = None
    """A finite limit has this. It is free of t, but may keep leaves that are read at a lag."""
    conditions: tuple[Condition, ...] = ()
    """With the assumptions, these are enough for the result to hold."""
    radicands: tuple[Exact, ...] = ()
    """The leading coefficients under its roots whose sign is open. The formula is defined if they are positive."""


@dataclass(frozen=True)
class AlgebraicLimit(TimeFunction):
    """A number in rates of growth that square roots cannot write. Each is the largest real part of some roots."""

    expression: Exact
    polynomials: Mapping[str, Coefficients]

    def parameters(self) -> list[str]:
        return []

    def why_no_formula(self) -> str:
        return str(NoLimit.ALGEBRAIC())

    def ball(self, t: Exact, bits: int) -> arb:
        parts = {name: [root.real for root, _ in mode_terms(Mode(q, ()))] for name, q in self.polynomials.items()}
        return real_ball(self.expression, {name: reduce(lambda a, b: a.max(b), own) for name, own in parts.items()})


def long_run(
    expression: Exact, leaves: Leaves, assumptions: Sequence[Condition], solve: Solver, as_formula: _AsFormula
) -> LongRun:
    """Rates whose sign is open are required to decay. Raises `NoExactAnswerError` where the limit cannot be told."""
    problem = _Problem(expression, leaves, solve, as_formula)
    try:
        result = problem.limit(Facts(assumptions))
        if (radicands := problem.open_radicands([*assumptions, *result.conditions])) is None:
            return LongRun("none", None, result.conditions)
        return replace(result, radicands=radicands)
    except UndefinedError:
        return LongRun("none")
    except UndecidedError as error:
        if problem.open_radicands(assumptions) is None:
            return LongRun("none")
        cause = error.reason
        if error.sign_of is not None and is_up_to_parameters(error.sign_of):
            cause = NoLimit.OPEN_SIGN(value=Condition.of(error.sign_of, "!=").value)
        raise NoExactAnswerError(NoLimit.BECAUSE(cause=cause)) from None


class _Problem:
    def __init__(self, expression: Exact, leaves: Leaves, solve: Solver, as_formula: _AsFormula) -> None:
        constants = {name: value for name, leaf in leaves.items() if (value := leaf.form.as_constant()) is not None}
        self._expression, self._solve, self._as_formula = substitute(expression, constants), solve, as_formula
        leaves = {name: leaf for name, leaf in leaves.items() if name in symbols(self._expression)}
        self._forms = {name: form for name, (form, at) in leaves.items() if at == TIME}
        self._lagged = {name: leaf for name, leaf in leaves.items() if leaf.at != TIME}
        logs = (call for call in calls(self._expression) if call.function == "log")
        self._shows_rates = any(varying(call.argument, self._forms) for call in logs)
        """Whether it may be a rate of growth, as log(E[x])/t is. That needs an order of the rates, and no stability."""
        self._expand = cache(lambda value: expanded(value, {**self._forms, **CLOCK}, solve))

    def limit(self, facts: Facts) -> LongRun:
        """Assumes stability, unless something grows anyway and the answer needs fewer conditions without it."""
        stable = facts.copy()
        can_be_stable = self._stabilise(stable)
        try:
            result = self._by_cases(stable)
        except UndecidedError:
            if (can_be_stable and not self._shows_rates) or not stable.required:
                raise
            return self._by_cases(facts)
        # Only single rates are cheap to order without stability.
        are_rates_single = all(len(polynomial) == 2 for polynomial in stable.stable)
        may_grow = are_rates_single and not (can_be_stable and result.kind == "finite")
        if stable.required and (may_grow or self._shows_rates):
            with suppress(UndecidedError):
                if set((general := self._by_cases(facts)).conditions) < set(result.conditions):
                    return general
        return result

    def open_radicands(self, assumptions: Sequence[Condition]) -> tuple[Exact, ...] | None:
        """Returns the leading coefficient of each radicand whose sign in the end depends on the parameters.

        It gives None if one ends below 0, however close to it. The query then has no values to converge.
        """
        found = []
        for call in calls(self._expression):
            if FUNCTIONS[call.function].domain and varying(call.argument, self._forms):
                facts = Facts(assumptions)
                for coarse in (True, False):
                    terms = self._terms(facts, coarse=coarse)
                    with suppress(UndecidedError):
                        amplitude = terms.lead(call.argument).amplitude
                        signs = facts.signs(amplitude)
                        if not facts.required and (
                            signs == {-1} or self._oscillates(amplitude, terms, facts, about_zero=True)
                        ):
                            return None
                        if amplitude and terms.is_explicit(amplitude):
                            if -1 in signs and is_up_to_parameters(amplitude):
                                found.append(amplitude)
                            break
        return tuple(found)

    def _terms(self, facts: Facts, *, coarse: bool) -> Asymptotics:
        return Asymptotics(self._forms, facts, self._expand, partial(self._is_nonzero, facts=facts), coarse=coarse)

    def _stabilise(self, facts: Facts) -> bool:
        """Requires each mode with parameters in its rates to decay, if it still can, and tells whether all can."""
        polynomials = {mode.polynomial for form in self._forms.values() for mode in form.modes}
        symbolic = simplest_first(q for q in polynomials if symbols(*q))
        given, all_can = facts.copy(), True
        for done, polynomial in enumerate(symbolic):
            report("finding the stability conditions", done, len(symbolic))
            trial = facts.copy()
            if require_decay(polynomial, trial):
                facts.required, facts.stable = trial.required, trial.stable
                continue
            all_can = False
            if require_decay(polynomial, given.copy()):
                # Modes that exclude each other: prefer neither.
                facts.required, facts.stable = given.required, given.stable
                break
        return all_can

    def _by_cases(self, facts: Facts, depth: int = 0) -> LongRun:
        """Where two rates may be in either order, the answer stands if it is the same in both."""
        with suppress(UndecidedError):
            return self._attempt(facts.copy(), coarse=True)
        try:
            return self._attempt(facts.copy(), coarse=False)
        except UndecidedError as error:
            open_value = error.sign_of
            if open_value is None or depth == _MAX_NESTED_CASES or not is_up_to_parameters(open_value):
                raise
            if self._shows_rates:
                return self._in_one_case(facts, open_value, depth + 1)
            cases = [facts.copy(Condition.of(open_value * s, ">")) for s in (1, -1)]
            try:
                first, second = (self._by_cases(case, depth + 1) for case in cases)
            except UndefinedError:  # under one sign, which says nothing of the other
                return self._in_one_case(facts, open_value, depth + 1)
            both = facts.copy()
            needed = [*first.conditions, *second.conditions, Condition.of(open_value, "!=")]
            agree = (first.kind, first.value) == (second.kind, second.value)
            if not agree or not all(both.require(condition.value, condition.relation) for condition in needed):
                raise
            return replace(first, conditions=both.conditions())

    def _in_one_case(self, facts: Facts, value: Exact, depth: int) -> LongRun:
        """Returns the limit under the first sign of a value that has one, with that sign as a condition."""
        for side in (-1, 1) if facts.suggests_negative(value) else (1, -1):
            with suppress(UndecidedError, UndefinedError):
                if (case := facts.copy()).require(value * side, ">"):
                    return self._by_cases(case, depth)
        raise UndecidedError(NoLimit.UNORDERED())

    def _attempt(self, facts: Facts, *, coarse: bool) -> LongRun:
        terms = self._terms(facts, coarse=coarse)
        try:
            kind, value = self._classify(terms.lead(self._expression), terms, facts)
        except UndecidedError:
            if coarse:
                raise
            if (constant := self._as_constant()) is not None:
                kind, value = "finite", constant
            elif self._has_poles_for_ever(terms, facts) or self._falls_back_for_ever():
                kind, value = "none", ZERO
            else:
                raise
        if roots := {name: q for q, root in terms.roots.items() for name in symbols(root) & symbols(value)}:
            return LongRun(kind, AlgebraicLimit(value, roots), facts.conditions())
        result = self._as_formula(*with_lags_merged(value, self._lagged, self._solve)) if kind == "finite" else None
        return LongRun(kind, result, facts.conditions())

    def _classify(self, lead: LeadingTerm, terms: Asymptotics, facts: Facts) -> tuple[Kind, Exact]:
        trend, amplitude = terms.trend(lead), lead.amplitude
        if trend < 0:
            return "finite", ZERO
        if trend == 0 and (terms.is_explicit(amplitude) or symbols(amplitude) <= symbols(*terms.roots.values())):
            return "finite", amplitude
        if self._oscillates(amplitude, terms, facts, about_zero=trend > 0):
            return "none", ZERO
        if trend == 0:
            raise UndecidedError(NoLimit.UNWRITTEN())
        slope = self._with_lags_read(amplitude)
        for side in (-1, 1) if facts.suggests_negative(slope) else (1, -1):
            if (trial := facts.copy()).require(slope * side, ">"):
                facts.required = trial.required
                return "inf" if side > 0 else "-inf", ZERO
        raise UndecidedError(NoLimit.SIGN())

    def _oscillates(self, amplitude: Exact, terms: Asymptotics, facts: Facts, *, about_zero: bool) -> bool:
        """Tells whether the amplitude never settles, or if `about_zero`, changes sign for ever."""
        moving = varying(amplitude, terms.oscillations)
        if len(moving) != 1 or len(names := symbols(symbol(variable := moving.pop())) & terms.stand_ins) != 1:
            return False
        name, coefficients = names.pop(), powers_of(amplitude, variable)
        is_odd = variable in terms.alternating and not any(coefficients[::2]) and not any(coefficients[:-1])
        if about_zero and not is_odd:
            return False
        factors = [coefficients[-1]]
        if isinstance(variable, Call) and symbols(variable.argument) != {name}:
            # sin(a cos(t)) varies only if a is not 0.
            if non_polynomial_part(variable.argument, {name}):
                return False
            factors.append(powers_of(variable.argument, name)[-1])
        proofs = []
        for needs in terms.oscillations[name]:
            trial = facts.copy()
            if all(self._is_nonzero(value, trial) for value in (*factors, *needs)):
                proofs.append(trial.required)
        facts.required = min(proofs, key=len, default=facts.required)
        return bool(proofs)

    def _is_nonzero(self, value: Exact, facts: Facts) -> bool:
        return facts.require(self._with_lags_read(value), "!=")

    def _with_lags_read(self, value: Exact) -> Exact:
        """Returns something with the sign of the value, and without leaves as far as they can be evaluated."""
        value, leaves = with_lags_merged(value, self._lagged, self._solve)
        if leaves and not parameters_of(value, leaves):
            instant = Instant(leaves, ZERO)
            return ONE * instant.sign(instant.simplified(value))
        return substitute(value, {n: v for n, leaf in leaves.items() if (v := exact_value(*leaf)) is not None})

    def _as_constant(self) -> Exact | None:
        """Returns the ratio of two proportional forms, such as the kurtosis of a normal law."""
        form = divided_out(self._expression, self._forms, self._solve)
        return None if form is None else form.as_constant()

    def _has_poles_for_ever(self, terms: Asymptotics, facts: Facts) -> bool:
        """Tells whether a denominator keeps changing sign while the rest stays away from 0."""
        for factor, power in denominator_factors(self._expression).items():
            below = factor_value(factor)
            with suppress(UndecidedError):
                if power % 2 and self._oscillates(terms.lead(below).amplitude, terms, facts, about_zero=True):
                    return self._is_nonzero(terms.lead(self._expression * below**power).amplitude, facts)
        return False

    def _falls_back_for_ever(self) -> bool:
        """Tells whether the only term that grows is 0 once in each period, as in exp(t) cos(t)^2 + 1."""
        form = self._expand(self._expression)
        if not form or symbols(*form.scalars()) or not (top := dominant(form)) or not top.touches_zero:
            return False
        rest = dominant(others) if (others := _without_terms(form, top.rate, top.power)) else None
        return not others or (rest is not None and (rest.rate_bounds()[1] < 0 or (rest.rate, rest.power) == (ZERO, 0)))


def _without_terms(form: ClosedForm, rate: Exact | None, power: int) -> ClosedForm:
    """Drops the highest terms t^power exp(rate t), and those times a sinusoid."""
    return ClosedForm(
        replace(mode, weights=mode.weights[:power]) if mode.degree <= 2 and mode.centre == rate else mode
        for mode in form.modes
    )
