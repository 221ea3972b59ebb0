"""The limit of an expression in the outputs of a linear system, from their trends.

If m1 = t + (what decays) and m2 = t^2 + 3 + (what decays), then m2 - m1^2 has the limit of its trend, 3. What decays
is left out only where that is shown to be safe, which it is not under a divisor that decays itself.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from eme._formulas.conditions import Condition
from eme._formulas.formula import Formula, Leaf
from eme._formulas.long_run.facts import Facts, UndecidedError, require_decay, simplest_first
from eme._formulas.long_run.limit import LongRun
from eme._formulas.long_run.steady.blocks import TooLongError
from eme._formulas.long_run.steady.elimination import BALLS, EXACT, PATIENT, in_field
from eme._formulas.long_run.steady.trends import Trends
from eme._formulas.time_function import TimeFunction
from eme._numbers.balls import ball, form_ball, precision
from eme._reasons.long_run import NoLimit
from eme_backends.errors import NoExactAnswerError, UndefinedError
from eme_backends.forms import ClosedForm, Coefficients, LinearSystem, Mode, Row, Solver
from eme_backends.scalars import (
    FUNCTIONS,
    ZERO,
    Call,
    Exact,
    calls,
    cancel,
    collect,
    denominator_factors,
    factor,
    factor_value,
    field_of,
    lowered,
    non_polynomial_part,
    numerator_terms,
    powers_of,
    product,
    ratio,
    substitute,
    switches,
    symbol,
    symbols,
    total,
)

if TYPE_CHECKING:
    from flint import arb

_MOST_WITH_FUNCTIONS = 60
_BITS_TO_SEE_A_LIMIT = (96, 512)


class Steady:
    """Raises `UndecidedError` where the limit takes more than trends: growth, waves, or a ratio of decaying terms."""

    def __init__(
        self,
        expression: Exact,
        names: Sequence[str],
        system: LinearSystem,
        lagged: Mapping[str, Leaf],
        assumptions: Sequence[Condition],
        has_real_roots: bool = False,
    ) -> None:
        self._has_real_roots = has_real_roots
        self._expression, self._names, self._system, self._lagged = expression, names, system, lagged
        self._trends = Trends(system)
        self.polynomials, self._assumptions = self._trends.polynomials, assumptions
        self.facts, self.decisive = stable(self.polynomials, assumptions)

    def limit(self, solve: Solver) -> LongRun:
        system = self._system
        if switches(self._expression):
            raise UndecidedError(NoLimit.DECAYING())
        has_symbols = not system.is_rational and bool(symbols(*system.entries()))
        if has_symbols and not any(map(calls, system.entries())):
            field = field_of([*system.entries(), self._expression])
            found = dict(zip(self._names, self._trends.outputs(in_field(field)), strict=True))
            if (constant := self._polynomial_in(field, found)) is not None:
                return LongRun("finite", Formula(constant, {}), self.facts.conditions())
            return self._of_trends([[*map(lowered, cs)] for cs in found.values()], solve)
        if system.is_rational or has_symbols or len(system.rows) <= _MOST_WITH_FUNCTIONS:
            with suppress(TooLongError):
                return self._of_trends(self._trends.outputs(EXACT), solve)
        if has_symbols:
            raise UndecidedError(NoLimit.TOO_LONG())
        try:
            return self._in_balls(solve)
        except UndecidedError:
            if system.is_rational and len(system.rows) <= PATIENT.most_dense:
                return self._of_trends(self._trends.outputs(PATIENT), solve)
            raise

    def _of_trends(
        self, found: Sequence[Sequence[Exact]], solve: Solver, signs: Sequence[Condition] | None = None
    ) -> LongRun:
        """With `signs`, the coefficients and the lags are mere symbols."""
        assumptions, lagged = (self._assumptions, self._lagged) if signs is None else (signs, {})
        facts, trends = Facts(assumptions, self.facts.required), dict(zip(self._names, found, strict=True))
        polynomials = self._polynomials(found)
        try:
            self._require_smoothness(polynomials, facts)
            constants = {name: value for name, value in polynomials.items() if "t" not in symbols(value)}
            value = cancel(substitute(self._expression, constants))
        except UndefinedError:
            raise UndecidedError(NoLimit.DECAYING()) from None
        leaves = {name: Leaf(ClosedForm([Mode.exponential(ZERO, cs)])) for name, cs in trends.items()}
        leaves = {name: leaf for name, leaf in {**leaves, **lagged}.items() if name in symbols(value)}
        if not leaves:
            return LongRun("finite", Formula(value, {}), facts.conditions())
        rest = Formula(value, leaves).long_run([*assumptions, *facts.required], solve)
        return replace(rest, conditions=Facts(assumptions, [*facts.required, *rest.conditions]).conditions())

    def _polynomials(self, trends: Sequence[Sequence[Exact]]) -> dict[str, Exact]:
        polynomials = (total(c * symbol("t") ** n for n, c in enumerate(cs)) for cs in trends)
        return dict(zip(self._names, polynomials, strict=True))

    def _polynomial_in(self, field: Any, trends: Mapping[str, Sequence[Any]]) -> Exact | None:
        """Returns the expression, if it is a polynomial in trends that are constant, worked out within the engine."""
        if self._lagged or non_polynomial_part(self._expression, trends) or any(len(cs) > 1 for cs in trends.values()):
            return None
        return lowered(
            field.total(
                math.prod((trends[name][0] for name, power in monomial for _ in range(power)), start=field.lift(c))
                for monomial, c in collect(self._expression, trends).items()
            )
        )

    def _require_smoothness(self, trends: Mapping[str, Exact], facts: Facts) -> None:
        """What decays can be left out only of a divisor or a radicand that does not decay itself."""
        inner = [call for call in calls(self._expression) if symbols(call.argument) & trends.keys()]
        values = [self._expression, *(call.argument for call in inner)]
        divisors: list[Exact] = [factor_value(below) for value in values for below in denominator_factors(value)]
        divisors += (call.argument for call in self._roots_in_doubt())
        for divisor in divisors:
            if symbols(divisor) & trends.keys():
                trend = ratio(numerator_terms(substitute(divisor, trends)))
                if not trend or symbols(trend) & self._lagged.keys():
                    raise UndecidedError(NoLimit.DECAYING())
                if not all(facts.require(part, "!=") for part, _ in factor(powers_of(trend, "t")[-1])[1]):
                    raise UndecidedError(NoLimit.DECAYING())
        if not all(1 in facts.signs(lead) for lead in self._leads_of_radicands(trends)):
            raise UndecidedError(NoLimit.NEGATIVE_RADICAND())
        if any("t" in symbols(substitute(c.argument, trends)) for c in inner if not FUNCTIONS[c.function].domain):
            raise UndecidedError(NoLimit.DECAYING())

    def _leads_of_radicands(self, trends: Mapping[str, Exact]) -> Iterator[Exact]:
        """Each has the sign that a radicand ends with, which a factor that tends to 0 would hide."""
        for call in self._roots_in_doubt():
            trend = substitute(call.argument, trends)
            below = (factor_value(part) for part, power in denominator_factors(trend).items() if power % 2)
            yield product(powers_of(part, "t")[-1] for part in (ratio(numerator_terms(trend)), *below))

    def _roots_in_doubt(self) -> Iterator[Call]:
        """The root of a variance is real, and continuous even at 0."""
        functions = ("log",) if self._has_real_roots else ("sqrt", "log")
        return (c for c in calls(self._expression) if c.function in functions and symbols(c.argument) & {*self._names})

    def _in_balls(self, solve: Solver) -> LongRun:
        """Each coefficient of a trend is a symbol, whose sign its ball tells."""
        system = self._system
        if Formula(self._expression, {**self._lagged, **dict.fromkeys(self._names, _NONE)}).parameters():
            raise UndecidedError(NoLimit.TOO_LONG())
        limit = EnclosedLimit(ZERO, (*self._names,), system.rows, system.start, system.outputs, self._lagged)
        for bits in _BITS_TO_SEE_A_LIMIT:
            with precision(bits), suppress(UndecidedError, NoExactAnswerError):
                outputs = self._trends.outputs(BALLS)
                values = limit.coefficients(outputs)
                signs = [Condition(symbol(name) * (1 if x > 0 else -1), ">") for name, x in values.items() if x != 0]
                trends = [
                    [ZERO if c.is_zero() else symbol(f"{name}#{power}") for power, c in enumerate(cs)]
                    for name, cs in zip(self._names, outputs, strict=True)
                ]
                found = self._of_trends(trends, solve, signs)
                roots = (Condition(lead, ">") for lead in self._leads_of_radicands(self._polynomials(trends)))
                if not all(_surely(condition, values) for condition in (*found.conditions, *roots)):
                    continue
                if not isinstance(found.value, Formula) or not found.value.parameters():
                    return replace(found, conditions=())
                if (
                    not found.value.leaves
                    and (value := ball(found.value.expression, values)).is_finite()
                    and value != 0
                ):
                    limit = replace(limit, expression=found.value.expression)
                    vars(limit).update(trends=self._trends, _known={bits: value})
                    return LongRun("finite", limit)
        raise UndecidedError(NoLimit.NEAR_ZERO())


_NONE = Leaf(ClosedForm())


def _surely(condition: Condition, values: Mapping[str, arb]) -> bool:
    value = ball(condition.value, values)
    return bool(value != 0 if condition.relation == "!=" else value > 0)


def stable(polynomials: Iterable[Coefficients], assumptions: Sequence[Condition]) -> tuple[Facts, list[Coefficients]]:
    """Returns what it takes for all their roots to decay, and those of them that add a condition."""
    facts, decisive = Facts(assumptions), []
    for polynomial in simplest_first(polynomials):
        before = len(facts.required)
        if not require_decay(polynomial, facts):
            raise UndecidedError(NoLimit.UNSTABLE())
        if len(facts.required) > before:
            decisive.append(polynomial)
    return facts, decisive


@dataclass(frozen=True)
class EnclosedLimit(TimeFunction):
    """A limit that is known through balls only."""

    expression: Exact
    names: tuple[str, ...]
    rows: Sequence[Row]
    start: Sequence[Exact]
    outputs: Sequence[Row]
    lagged: Mapping[str, Leaf]

    @cached_property
    def trends(self) -> Trends:
        return Trends(LinearSystem(self.rows, self.start, self.outputs))

    @cached_property
    def _known(self) -> dict[int, arb]:
        return {}

    def parameters(self) -> list[str]:
        return []

    def why_no_formula(self) -> str:
        return str(NoLimit.TOO_LONG())

    def ball(self, t: Exact, bits: int) -> arb:
        if (most := max(self._known, default=0)) >= bits:
            return self._known[most]
        return self._known.setdefault(bits, ball(self.expression, self.coefficients(self.trends.outputs(BALLS))))

    def coefficients(self, outputs: Sequence[Sequence[arb]]) -> dict[str, arb]:
        trends = zip(self.names, outputs, strict=True)
        values = {f"{name}#{power}": c for name, cs in trends for power, c in enumerate(cs)}
        return values | {name: form_ball(form, ball(at)) for name, (form, at) in self.lagged.items()}
