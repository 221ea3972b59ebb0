"""The answers that are not one plain formula."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from eme._errors import reason_of
from eme._exact.staged.formulas.assembly import WithIntegrals
from eme._exact.staged.orders import Order, sides_with_t_first
from eme._exact.staged.settling import settled
from eme._exact.staged.systems import StagedSystem
from eme._exact.staged.values.balls import ball_at, scalar_at
from eme._exact.time.domain import UndecidedNeedError
from eme._exact.time.guards import Guard
from eme._exact.time.running import NOW, in_t, is_placeholder
from eme._formulas.conditions import Condition
from eme._formulas.formula import Formula
from eme._formulas.long_run.limit import LongRun
from eme._formulas.piecewise import NotFinite
from eme._formulas.time_function import TIME, Style, TimeFunction, write
from eme._model.symbols import bare_name
from eme._numbers.balls import precision
from eme._reasons.exact import Refusal
from eme._reasons.long_run import NoLimit
from eme._reasons.reason import Reason
from eme_backends.errors import LimitError, NoExactAnswerError, UndefinedError
from eme_backends.forms import Solver
from eme_backends.printing import Node, Piecewise, Relation, ScalarLayout
from eme_backends.scalars import ONE, ZERO, Exact, as_exact, differentiate, substitute, symbol, symbols

if TYPE_CHECKING:
    from flint import arb

    from eme._formulas.values.arrays import Floats

_LATEST_HORIZON, _HORIZON_BITS = 1024, 12
_ZERO_DIGITS = 150
_SPARE_BITS = 16
"""These make up for what many steps lose, so that the first precision mostly does."""


@dataclass(frozen=True)
class Guarded(TimeFunction):
    """A solution that has no value once a coefficient has had none, whatever its formula would say."""

    solution: TimeFunction
    guards: tuple[Guard, ...]

    def parameters(self) -> list[str]:
        return sorted(
            set(self.solution.parameters()).union(
                *(symbols(in_t(symbol(name))) for guard in self.guards for name in guard.parameters())
            )
        )

    def why_no_formula(self) -> str | None:
        return self.solution.why_no_formula()

    def layout(self, time: Exact = TIME) -> Node:
        return self.solution.layout(time)

    def is_defined(self, t: Exact) -> bool:
        return not any(guard.fails_at(t) for guard in self.guards)

    def is_defined_on(self, low: Exact, high: Exact | None) -> bool:
        """Tells whether it is shown to be defined on a span. The end None is infinity."""
        return all(guard.holds_between(low, high, ()) for guard in self.guards)

    def horizon(self) -> float | None:
        """Returns about the last time at which it is defined, if that comes soon."""
        low, high = ZERO, ONE
        with suppress(UndecidedNeedError):
            while self.is_defined(high):
                low, high = high, 2 * high
                if high > _LATEST_HORIZON:
                    return None
            for _ in range(_HORIZON_BITS):
                low, high = (middle, high) if self.is_defined(middle := (low + high) / 2) else (low, middle)
        return float(low) or None

    def ball_over(self, low: Exact, high: Exact) -> arb | None:
        return self.solution.ball_over(low, high) if self.is_defined_on(low, high) else None

    def _at(self, t: Exact) -> TimeFunction:
        return self.solution if self.is_defined(t) else NotFinite("undefined")

    def ball(self, t: Exact, bits: int) -> arb:
        return self._at(t).ball(t, bits)

    def exact(self, t: Exact) -> Exact | None:
        return self._at(t).exact(t)

    def decimal(self, t: Exact, digits: int) -> str | None:
        return self._at(t).decimal(t, digits)

    def nearest_float(self, t: Exact) -> float:
        return self._at(t).nearest_float(t)

    def floats(self, times: Floats) -> Floats:
        import numpy as np

        flat, values = np.ravel(times), np.full(np.size(times), np.nan)
        is_defined = np.array([self.is_defined(as_exact(time)) for time in flat], dtype=bool)
        values[is_defined] = self.solution.floats(flat[is_defined])
        return values.reshape(np.shape(times))

    def long_run(self, assumptions: Sequence[Condition], solve: Solver) -> LongRun:
        needed: list[Condition] = []
        for guard in self.guards:
            try:
                if (conditions := guard.for_ever(assumptions)) is None:
                    return LongRun("none")
            except UndecidedNeedError as error:
                raise NoExactAnswerError(NoLimit.BECAUSE(cause=reason_of(error))) from None
            needed += conditions
        found = self.solution.long_run([*assumptions, *needed], solve)
        return replace(found, conditions=(*needed, *found.conditions))

    def rates(self) -> list[complex]:
        return self.solution.rates()


@dataclass(frozen=True)
class Integrated(TimeFunction):
    """A solution whose values come from integrating the equations. It may have a formula in integrals."""

    system: StagedSystem
    formula: WithIntegrals | None
    reason: Reason | None = None
    """Why there is no formula."""
    tail: Formula | None = field(default=None, compare=False)
    """A formula in which what happened early is an opaque constant. It may tell the long run."""

    def parameters(self) -> list[str]:
        names = self.system.names().union(self.formula.names() if self.formula else ()) - {NOW}
        return sorted(set(map(bare_name, names)))

    def why_no_formula(self) -> str | None:
        return str(self.reason) if self.reason else None

    def layout(self, time: Exact = TIME) -> Node:
        return self.formula.layout(time) if self.formula else super().layout(time)

    def ball(self, t: Exact, bits: int) -> arb:
        try:
            with precision(bits + _SPARE_BITS):
                found = ball_at(self.system, t)
        except ZeroDivisionError:
            raise UndefinedError("division by zero") from None
        # No ball shows a zero, and Taylor steps at thousands of bits are too dear for one more try.
        if found.contains(0) and 0 < found.rad() < 10.0**-_ZERO_DIGITS and NOW in self.system.names():
            raise LimitError(Refusal.NEAR_ZERO(digits=_ZERO_DIGITS))
        return found

    def ball_over(self, low: Exact, high: Exact) -> arb | None:
        return ball_at(self.system, low, high)

    def exact(self, t: Exact) -> Exact | None:
        return scalar_at(self.system, t)

    def long_run(self, assumptions: Sequence[Condition], solve: Solver) -> LongRun:
        if self.tail:
            found = self.tail.long_run(assumptions, solve)
            names = {*symbols(*(c.value for c in found.conditions)), *(found.value.parameters() if found.value else ())}
            if not any(map(is_placeholder, names)) and found.kind == "finite":
                return found
        if limit := settled(self.system, assumptions, solve):
            return limit
        cause = NoLimit.INTEGRAL() if self.formula else NoLimit.UNSETTLED(reason=self.reason)
        raise NoExactAnswerError(NoLimit.BECAUSE(cause=cause))

    def rates(self) -> list[complex]:
        known = self.formula.formula if self.formula else self.tail
        return known.rates() if known else []


@dataclass(frozen=True)
class ByOrder(TimeFunction):
    """A solution for each order that times with parameters can have. Values need the parameters, and then one order."""

    cases: tuple[tuple[Order, TimeFunction], ...]

    def parameters(self) -> list[str]:
        names = (
            symbols(*(fact.value for fact in order.facts)) | {*solution.parameters()} for order, solution in self.cases
        )
        return sorted(set().union(*names) - {"t"})

    def why_no_formula(self) -> str | None:
        return next(filter(None, (solution.why_no_formula() for _, solution in self.cases)), None)

    def written(self, style: Style, time: Exact = TIME) -> Any:
        def relation(test: Condition) -> Relation:
            left, sign, right = sides_with_t_first(test)
            return Relation(layout(left), sign, layout(right))

        def layout(value: Exact) -> Node:
            return ScalarLayout().factored(substitute(value, {"t": time}))

        cases = (
            (None if isinstance(solution, NotFinite) else solution.layout(time), tuple(map(relation, order.tests)))
            for order, solution in self.cases
        )
        return write(Piecewise(tuple(cases)), style)

    def ball(self, t: Exact, bits: int) -> arb:
        return next(
            solution
            for order, solution in self.cases
            if all(fact.substituted({"t": t}).holds() for fact in order.facts)
        ).ball(t, bits)

    def long_run(self, assumptions: Sequence[Condition], solve: Solver) -> LongRun:
        found = []
        for order, solution in self.cases:
            slopes = [Condition.of(differentiate(fact.value, "t") or ZERO, ">=") for fact in order.facts]
            if not any(slope.holds(assumptions) is False for slope in slopes):
                needed = [fact for fact in order.facts if "t" not in symbols(fact.value)]
                needed += [Condition(slope.value, ">") for slope in slopes if not slope.holds(assumptions)]
                found.append((solution.long_run([*assumptions, *needed], solve), needed))
        first, needed = found[0]
        is_common = all(other == first for other, _ in found) and len(found) > 1
        return first if is_common else replace(first, conditions=(*needed, *first.conditions))
