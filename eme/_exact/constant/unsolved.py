"""An answer that keeps its equations in place of a closed form: values by exp(A t) v, the long run by solves.

Where those cannot tell, as for an exact zero or a limit that is a ratio of decaying terms, the closed form is made
after all, if it is within its limit.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from eme._exact.constant.assembly import formulas
from eme._exact.constant.systems import Readout, Systems, has_symbols, is_quick, is_slow
from eme._formulas.conditions import Condition
from eme._formulas.conserved import is_conserved
from eme._formulas.formula import TIME, Formula
from eme._formulas.time_function import TimeFunction
from eme._queries.worker import Settings
from eme._reasons.long_run import NoLimit
from eme._reasons.reason import Reason
from eme_backends.certified import Propagator, pruned
from eme_backends.errors import EmeError, LimitError, NoExactAnswerError
from eme_backends.forms import LinearSystem, Row, Solver
from eme_backends.scalars import ZERO, Exact, as_exact, dot, substitute, substitution, symbols

if TYPE_CHECKING:
    from flint import arb

    from eme._formulas.long_run.limit import LongRun
    from eme._formulas.long_run.steady.verdict import Steady
    from eme._formulas.values.arrays import Floats

Result = TypeVar("Result")

_MOST_TERMS_IN_A_PICTURE = 4000


class Outputs:
    """The balls of a readout's outputs. The queries of one request share it, and so share the work."""

    def __init__(self, readout: Readout) -> None:
        self.source = readout
        self._last: tuple[Exact, int, dict[str, arb]] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Outputs, (self.source,)

    @cached_property
    def propagator(self) -> Propagator:
        return Propagator(self.source.system)

    def at(self, t: Exact, bits: int) -> dict[str, arb]:
        time = substitute(self.source.at, {"t": t})
        if self._last is None or self._last[0] != time or self._last[1] < bits:
            self._last = time, bits, dict(zip(self.source.names, self.propagator.at(time, bits), strict=True))
        return self._last[2]


def unsolved(systems: Systems, reason: Reason, settings: Settings | None, has_real_roots: bool) -> Iterator[Unsolved]:
    """Yields the answer for each expression. The `settings` make its closed form later, unless that is past a limit."""
    readouts = [replace(readout, system=pruned(readout.system)) for readout in systems.readouts]
    constants = {
        name: _at_start(output, readout.system)
        for readout in readouts
        for name, output in zip(readout.names, readout.system.outputs, strict=True)
        if is_conserved(output, readout.system)
    }
    shared = [
        None if has_symbols(readout.system) or symbols(readout.at) - {"t"} else Outputs(readout) for readout in readouts
    ]
    for expression in map(substitution(constants), systems.expressions):
        own = [readout.part(symbols(expression)) for readout in readouts]
        outputs = tuple(common or Outputs(part) for common, part in zip(shared, own, strict=True) if part.names)
        lags = tuple(readout for readout in own[1:] if readout.names)
        yield Unsolved(Systems((expression,), own[0], lags), outputs, reason, settings, has_real_roots)


@dataclass(frozen=True, eq=False)
class Unsolved(TimeFunction):
    """One expression, whose linear systems are solved anew for each value."""

    systems: Systems
    outputs: tuple[Outputs, ...]
    reason: Reason
    settings: Settings | None
    has_real_roots: bool

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Unsolved) and self.systems == other.systems

    __hash__ = None  # type: ignore[assignment]

    @property
    def _expression(self) -> Exact:
        return self.systems.expressions[0]

    def parameters(self) -> list[str]:
        readouts = self.systems.readouts
        entries = (c for readout in readouts if not readout.system.is_rational for c in readout.system.entries())
        found = symbols(self._expression, *entries, *(readout.at for readout in readouts))
        return sorted(found - {"t", *(name for readout in readouts for name in readout.names)})

    def why_no_formula(self) -> str:
        return str(self.reason)

    @cached_property
    def _formula(self) -> Formula:
        assert self.settings
        return self.settings.run(lambda worker: next(formulas(self.systems, worker)))[0]

    def ball(self, t: Exact, bits: int) -> arb:
        from eme._numbers.balls import real_ball

        values = {name: value for outputs in self.outputs for name, value in outputs.at(t, bits).items()}
        return real_ball(self._expression, values)

    def exact(self, t: Exact) -> Exact | None:
        values: dict[str, Exact] = {}
        for readout in self.systems.readouts:
            if readout.names and substitute(readout.at, {"t": t}):
                return None
            starts = (_at_start(row, readout.system) for row in readout.system.outputs)
            values.update(zip(readout.names, starts, strict=True))
        return substitute(self._expression, values)

    def decimal(self, t: Exact, digits: int) -> str | None:
        return self._either_way(lambda solution: TimeFunction.decimal(solution, t, digits))

    def nearest_float(self, t: Exact) -> float:
        return self._either_way(lambda solution: TimeFunction.nearest_float(solution, t))

    def _either_way(self, value: Callable[[TimeFunction], Result]) -> Result:
        if "_formula" not in vars(self):
            try:
                return value(self)
            except LimitError:
                if self.settings is None:
                    raise
        return value(self._formula)

    def floats(self, times: Floats) -> Floats:
        if times.size:
            self.nearest_float(as_exact(times.max()))  # whose series serves the earlier times
        return super().floats(times)

    def rates(self) -> list[complex]:
        return self._formula.rates() if self._is_quick else []

    def duration(self) -> float | None:
        """Doubles the time until the value has settled, or the work grows dear."""
        if self._is_quick or not self.outputs or not (fastest := max(self.outputs[0].propagator.rates())):
            return None
        t, values = 1 / fastest, [value for value in [self.nearest_float(ZERO)] if value == value]
        while t * fastest < _MOST_TERMS_IN_A_PICTURE:
            values.append(self.nearest_float(Fraction(t)))
            if len(values) > 3 and abs(values[-1] - values[-2]) <= 0.02 * (max(values) - min(values)):
                break
            t *= 2
        return min(t, _MOST_TERMS_IN_A_PICTURE / fastest)

    @property
    def _is_quick(self) -> bool:
        return self.settings is not None and is_quick(self.systems.moments.system)

    def long_run(self, assumptions: Sequence[Condition], solve: Solver) -> LongRun:
        from eme._formulas.long_run.facts import UndecidedError

        system = self.systems.moments.system
        if not (self._is_quick and (has_symbols(system) or len(system.rows) < 30)):
            try:
                return self.by_solving(assumptions, solve)
            except UndecidedError as error:
                if self.settings is None:
                    cause = NoLimit.TAKES_FORMULA(cause=error.reason, reason=self.reason)
                    raise NoExactAnswerError(NoLimit.BECAUSE(cause=cause)) from None
            except NoExactAnswerError:
                if self.settings is None:
                    raise
        return self._formula.long_run(assumptions, solve)

    def by_solving(self, assumptions: Sequence[Condition], solve: Solver) -> LongRun:
        from eme._formulas.long_run.facts import UndecidedError
        from eme._formulas.long_run.steady.verdict import Steady

        moments, lagged = self.systems.moments, self.systems.lag_leaves(solve)
        steady = Steady(self._expression, moments.names, moments.system, lagged, assumptions, self.has_real_roots)
        if self._asks_too_much(steady, assumptions):
            raise UndecidedError(NoLimit.CANCELLING())
        return steady.limit(solve)

    def _asks_too_much(self, steady: Steady, assumptions: Sequence[Condition]) -> bool:
        """Tells whether a mode that must decay here is absent from the closed form, which then needs less.

        A closed form at one arbitrary point shows which modes there are. The conditions suffice whatever it shows.
        """
        from eme._formulas.long_run.steady.verdict import stable

        if self.settings is None or not steady.decisive:
            return False
        point = {name: Fraction(3 + 11 * n + 5 * n**3, 7) for n, name in enumerate(self.parameters(), 2)}
        with suppress(EmeError):
            if is_slow((systems := self.systems.substituted(point)).moments.system):
                return False
            formula = self.settings.run(lambda worker: next(formulas(systems, worker)))[0]
            modes = {mode.polynomial for form, at in formula.leaves.values() if at == TIME for mode in form.modes}
            present = [q for q in steady.polynomials if tuple(map(substitution(point), q)) in modes]
            if not all(q in present for q in steady.decisive):
                return set(stable(present, assumptions)[0].conditions()) != set(steady.facts.conditions())
        return False


def _at_start(output: Row, system: LinearSystem) -> Exact:
    return dot((c, system.start[j]) for j, c in output.items() if system.start[j])
