"""The times at which the coefficients switch, and what they are and need in between.

The rate piecewise(1, t < 2, 1/(5 - t)) switches at 2. Once that is passed it is 1/(5 - t), which needs t != 5.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from eme._exact.rows import Change
from eme._exact.staged.coefficients import coefficients, needs_from_zero, needs_of, powers_at_zero
from eme._exact.time.domain import simplified
from eme._exact.time.onset import after_zero
from eme._exact.time.running import NOW, is_running, slope_of
from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics
from eme._model.switches import Switches, switches_in
from eme_backends.errors import UndefinedError
from eme_backends.scalars import ONE, ZERO, Exact, rewriting, symbol, symbols


class PassedSwitches(NamedTuple):
    """The switches that lie before a piece."""

    latest: Fraction | None
    """The last of those whose times are rational."""
    others: frozenset[Exact]
    """The times of the rest."""

    def holds(self, time: Exact) -> bool:
        """Tells whether the switch at this time is among them."""
        if isinstance(time, Fraction):
            return self.latest is not None and time <= self.latest
        return time in self.others


class _Resolved(NamedTuple):
    resolve: Change
    """The map that puts in the values of the switches."""
    needs: tuple[Condition, ...]


class Pieces:
    """The coefficients of a process, piece by piece.

    `late` puts in the values of the parameters that stay symbols until a derivative is taken.
    """

    def __init__(
        self, dynamics: Dynamics, meanings: Mapping[str, Exact], more_needs: Sequence[Condition], late: Change
    ) -> None:
        self._dynamics, self._late = dynamics, late
        self.premises: dict[Condition, None] = {}
        self._coefficients = coefficients(dynamics)
        guards = [guard for guards in dynamics.guards.values() for guard in guards]
        self._guards = [guard for guard in (*guards, *more_needs) if is_running(guard.value)]
        switching = [*self._coefficients, *meanings.values(), *(guard.value for guard in self._guards)]
        found = (self._switch(call.argument) for call in switches_in(switching, NOW) if call.function == "step")
        self.switch_times = dict.fromkeys(one[0] for one in found if one)
        self._staircases = Switches(NOW)
        self.after = cache(self._new_piece)

    def needs_with(self, values: Iterable[Exact], passed: PassedSwitches) -> tuple[Condition, ...]:
        """Returns the needs of a piece, and of further values in it."""
        return self._open([*self.after(passed).needs, *self._needs(values, passed)])

    def _switch(self, argument: Exact) -> tuple[Exact, bool] | None:
        """Returns when a step of this argument switches, and whether it switches on. In t/T, T counts as positive."""
        if not self._is_of_time(argument) or not (slope := slope_of(argument)):
            return None
        pace, assumptions = self._late(slope), self._dynamics.assumptions
        usual = [Condition(symbol(name), ">") for name in sorted(symbols(pace))]
        for known in (assumptions, (*assumptions, *(c for c in usual if c.holds(assumptions) is not False))):
            for side in (1, -1):
                if (premise := Condition.of(pace * side, ">")).holds(known):
                    self.premises |= {} if premise.holds(assumptions) else dict.fromkeys(known[len(assumptions) :])
                    return symbol(NOW) - argument / slope, side > 0
        return None

    def _is_of_time(self, value: Exact) -> bool:
        return is_running(value) and symbols(value).isdisjoint({*self._dynamics.starts, *self._dynamics.laws})

    def _new_piece(self, passed: PassedSwitches) -> _Resolved:
        def known(function: str, argument: Exact) -> Exact | None:
            if function != "step" or not (switch := self._switch(argument)) or switch[0] not in self.switch_times:
                return None
            return ONE if passed.holds(switch[0]) == switch[1] else ZERO

        def resolve(value: Exact) -> Exact:
            return put_in(self._staircases.with_levels(value, passed.latest)) if self.switch_times else value

        put_in = rewriting(known)
        try:
            values = list(map(resolve, self._coefficients))
            sizes = [resolve(size) for jump in self._dynamics.jumps for size in jump.sizes.values()]
            guards = [Condition.of(resolve(guard.value), guard.relation) for guard in self._guards]
        except UndefinedError:
            return _Resolved(lambda _: ZERO, (Condition(ZERO, "!="),))
        guards = [guard for guard in guards if self._is_of_time(guard.value) or not symbols(guard.value)]
        if self._may_hold_zero(passed):
            waived = {need for value in values for need, _ in powers_at_zero(value, self._is_of_time)}
            guards = [after_zero(guard) for guard in guards if guard not in waived or after_zero(guard) != guard]
        # A rate may be unbounded and still add up, but the size of a jump may not.
        return _Resolved(
            resolve, self._open([*self._needs(values, passed), *self._needs(sizes, passed, ZERO), *guards])
        )

    def _may_hold_zero(self, passed: PassedSwitches) -> bool:
        starts = (Condition(time, ">") for time in (passed.latest or ZERO, *passed.others))
        return not any(start.holds(self._dynamics.assumptions) for start in starts)

    def _needs(self, values: Iterable[Exact], passed: PassedSwitches, least: Exact = -ONE) -> Iterator[Condition]:
        is_first, of_time = self._may_hold_zero(passed), self._is_of_time
        for value in dict.fromkeys(filter(is_running, values)):
            yield from needs_from_zero(value, of_time, least) if is_first else needs_of(value, of_time)

    def _open(self, needs: Iterable[Condition]) -> tuple[Condition, ...]:
        plain = dict.fromkeys(part for need in dict.fromkeys(needs) for part in simplified(need))
        return tuple(need for need in plain if not need.holds(self._dynamics.assumptions))
