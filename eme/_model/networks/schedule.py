"""Works out when SBML's events happen, where that is known in advance.

It is known if a condition reads only time and states that only such events change. Between the moments at which one of
its steps or floors turns, a condition is constant. So the search goes from moment to moment, and at each it follows
SBML's rules twice: for the conditions at that very time, and for those just after it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial, reduce
from itertools import combinations, product

from eme._errors import InputError
from eme._language.limits import TooMuchWorkError
from eme._model.dynamics import Event
from eme._model.scope import Scope
from eme._numbers.constants import sign
from eme._sbml.extras import Trigger
from eme_backends.errors import UndefinedError
from eme_backends.progress import report
from eme_backends.scalars import FUNCTIONS, ONE, ZERO, Exact, differentiate, rewriting, substitute, symbol, symbols

MAX_MOMENTS = 1000


@dataclass(frozen=True, eq=False)
class EvaluatedTrigger:
    """An SBML event with its formulas evaluated."""

    written: Trigger
    condition: Exact
    delay: Exact
    priority: Exact | None
    values: Mapping[str, Exact]
    volumes: Mapping[str, Exact]
    """A state becomes its value times its volume, which is that of the moment the event happens."""

    @classmethod
    def of(cls, trigger: Trigger, scope: Scope) -> EvaluatedTrigger:
        return cls(
            trigger,
            scope(trigger.condition),
            scope(trigger.delay) if trigger.delay else ZERO,
            scope(trigger.priority) if trigger.priority else None,
            {state: scope(value) for state, value, _ in trigger.assignments},
            {state: scope(volume) if volume else ONE for state, _, volume in trigger.assignments},
        )

    @cached_property
    def timing(self) -> set[str]:
        """Returns the symbols that decide when it happens."""
        return symbols(self.condition, self.delay, self.priority or ZERO)

    @cached_property
    def reads(self) -> set[str]:
        """Returns the symbols in what it assigns."""
        return symbols(*self.values.values(), *self.volumes.values())


class UnsupportedEventError(Exception):
    """These events cannot be honoured."""

    def __init__(
        self, which: str, *triggers: EvaluatedTrigger, hint: str = "", kind: type[InputError] = InputError
    ) -> None:
        self.triggers = triggers
        cause = f"events {which} are not supported"
        self.error = kind(f"{cause}; {hint}" if hint else cause, triggers[0].written.place)


@dataclass(frozen=True, eq=False)
class _Pending:
    trigger: EvaluatedTrigger
    time: Exact
    values: Mapping[str, Exact] | None
    """These are set if they were read when it was triggered."""
    is_after: bool
    """This tells whether it happens just after its time, as under time > 1, rather than at it."""


class TimedEvents:
    def __init__(self, triggers: Sequence[EvaluatedTrigger], known: Mapping[str, Exact], states: set[str]) -> None:
        self._triggers, self._states = triggers, states
        self._known = dict(known)
        self._now: Exact = ZERO
        self._changes: dict[str, Exact] = {}  # at this moment, in terms of the states before it
        self._held = {trigger: trigger.written.held_before_start for trigger in triggers}
        self._turns: dict[EvaluatedTrigger, Exact | None] = dict.fromkeys(triggers, ZERO)  # when to look at each again
        self._pending: list[_Pending] = []
        self._executed = 0

    def events(self, horizon: Exact | None) -> list[Event]:
        events = []
        for done in range(MAX_MOMENTS):
            report("scheduling events", done)
            self._settle(is_after=False)
            self._settle(is_after=True)
            if self._changes:
                events.append(Event(self._now, self._changes))
            ahead = [(time, trigger) for trigger, time in self._turns.items() if time is not None]
            if not (ahead := ahead + [(pending.time, pending.trigger) for pending in self._pending]):
                return events
            self._now, trigger = reduce(lambda a, b: b if _sign(a[0] - b[0], a[1]) > 0 else a, ahead)
            if horizon is not None and sign(self._now - horizon) == 1:
                return events
            self._changes = {}
        raise _endless(trigger)

    def _settle(self, *, is_after: bool) -> None:
        while True:
            for trigger in self._triggers:
                if self._turns[trigger] == self._now:
                    self._test(trigger, is_after=is_after)
            if not (due := [pending for pending in self._pending if pending.time == self._now]):
                return
            self._check_priorities(due)
            self._execute(self._first(due))

    def _test(self, trigger: EvaluatedTrigger, *, is_after: bool) -> None:
        if is_after:
            value, self._turns[trigger] = self._just_after(trigger)
        else:
            value = self._at(trigger.condition, trigger)
        holds = _sign(value, trigger) != 0
        if holds and not self._held[trigger]:
            if self._now and not is_after and not self._just_after(trigger)[0]:
                # Simulators disagree on whether it happens, so the author may have seen either.
                raise UnsupportedEventError(
                    "whose condition holds for one instant only", trigger, hint="write >= in place of =="
                )
            self._pending.append(self._triggered(trigger, is_after=is_after))
        if not holds and not trigger.written.is_persistent:
            self._pending = [pending for pending in self._pending if pending.trigger is not trigger]
        self._held[trigger] = holds

    def _just_after(self, trigger: EvaluatedTrigger) -> tuple[Exact, Exact | None]:
        return _just_after(self._at(trigger.condition, trigger, {"t": symbol("t")}), self._now, trigger)

    def _triggered(self, trigger: EvaluatedTrigger, *, is_after: bool) -> _Pending:
        delay = self._at(trigger.delay, trigger)
        values = self._values(trigger) if trigger.written.reads_at_trigger else None
        if _sign(delay, trigger) < 0:
            raise UnsupportedEventError("with a negative delay", trigger)
        if delay and values and symbols(*values.values()) & self._states:
            raise UnsupportedEventError("with a delay that assign earlier values of the states", trigger)
        return _Pending(trigger, self._now + delay, values, is_after)

    def _check_priorities(self, due: list[_Pending]) -> None:
        """Refuses an event under time > 1 that outranks one under time >= 1, if their order matters.

        SBML gives both the same time, so the priorities would decide. Yet a simulator may meet >= first.
        """
        if not (sharp := [one for one in due if not one.is_after and one.trigger.priority is not None]):
            return
        waiting = (trigger for trigger in self._triggers if trigger.priority is not None and not self._held[trigger])
        imminent = (
            trigger for trigger in waiting if self._turns[trigger] == self._now and self._just_after(trigger)[0]
        )
        rivals = (*due, *(self._triggered(trigger, is_after=True) for trigger in imminent))
        for late, early in product((one for one in rivals if one.is_after and one.time == self._now), sharp):
            if late.trigger.priority is None or _sign(self._rank(late) - self._rank(early), late.trigger) <= 0:
                continue
            if self._disturbs(late, early) or self._disturbs(early, late):
                which = "under > that have a higher priority than others under >= at the same time"
                raise UnsupportedEventError(
                    which, late.trigger, early.trigger, hint="write the same comparison in both"
                )

    def _rank(self, pending: _Pending) -> Exact:
        return self._at(pending.trigger.priority or ZERO, pending.trigger)

    def _first(self, due: list[_Pending]) -> _Pending:
        """Returns the event of the highest priority. Where SBML leaves the order open, it must not matter."""
        ranks = {p: self._rank(p) for p in due if p.trigger.priority is not None and len(due) > 1}
        first = [p for p in due if p not in ranks or all(_sign(ranks[p] - r, p.trigger) >= 0 for r in ranks.values())]
        pairs = [*combinations(first, 2), *((p, q) for p in first if p not in ranks for q in due if q not in first)]
        for one, other in pairs:
            if self._disturbs(one, other) or self._disturbs(other, one):
                raise UnsupportedEventError(
                    "that happen at once, in an order that matters and is left open,", one.trigger, other.trigger
                )
        return first[0]

    def _disturbs(self, one: _Pending, other: _Pending) -> bool:
        read = symbols(*other.trigger.volumes.values()) if other.values is not None else other.trigger.reads
        if one.trigger.values.keys() & (read if other.trigger.written.is_persistent else read | other.trigger.timing):
            return True
        ours, theirs = (p.values or self._values(p.trigger) for p in (one, other))
        if any(theirs.get(state, value) != value for state, value in ours.items()):
            return True
        # Or through a third event, which the one triggers before or after the other has happened.
        amounts = {state: value * self._at(one.trigger.volumes[state], one.trigger) for state, value in ours.items()}
        return any(
            (theirs.keys() & {*third.timing, *third.reads, *third.values} or read & third.values.keys())
            and self._at(third.condition, third, amounts) != self._at(third.condition, third)
            for third in self._triggers
            if third is not one.trigger and third is not other.trigger and third.timing & ours.keys()
        )

    def _execute(self, pending: _Pending) -> None:
        trigger = pending.trigger
        self._pending.remove(pending)
        self._executed += 1
        if self._executed > 10 * MAX_MOMENTS:
            raise _endless(trigger)
        values = pending.values or self._values(trigger)
        amounts = {state: value * self._at(trigger.volumes[state], trigger) for state, value in values.items()}
        self._changes |= amounts
        self._known |= {state: amount for state, amount in amounts.items() if state in self._known}
        self._turns |= {other: self._now for other in self._triggers if other.timing & amounts.keys()}

    def _values(self, trigger: EvaluatedTrigger) -> dict[str, Exact]:
        return {state: self._at(value, trigger) for state, value in trigger.values.items()}

    def _at(self, value: Exact, trigger: EvaluatedTrigger, instead: Mapping[str, Exact] | None = None) -> Exact:
        try:
            return substitute(value, {**self._changes, **self._known, "t": self._now, **(instead or {})})
        except UndefinedError as error:
            raise UnsupportedEventError(f"whose formulas are undefined ({error})", trigger) from None


def _endless(trigger: EvaluatedTrigger) -> UnsupportedEventError:
    hint = "eme approximate and eme simulate follow them as far as that"
    return UnsupportedEventError(f"at more than {MAX_MOMENTS:,} times", trigger, hint=hint, kind=TooMuchWorkError)


def _sign(value: Exact, trigger: EvaluatedTrigger) -> int:
    if names := symbols(value):
        raise UnsupportedEventError(f"whose time depends on {min(names)}, which has no value,", trigger)
    if (known := sign(value)) is None:
        raise UnsupportedEventError("whose times cannot be told apart", trigger)
    return known


def _just_after(condition: Exact, now: Exact, trigger: EvaluatedTrigger) -> tuple[Exact, Exact | None]:
    """Returns a condition's value just after now, and until when it surely keeps it.

    Steps are resolved first, since they may end a floor's endless turning.
    """
    ends: list[Exact] = []

    def resolved(wanted: str, function: str, argument: Exact) -> Exact | None:
        if function != wanted or symbols(slope := differentiate(argument, "t")) or not slope:
            return None
        if symbols(value := argument - slope * (symbol("t") - now)):
            return None
        is_rising = _sign(slope, trigger) > 0
        if function == "step":
            side = _sign(value, trigger)
            if side == (-1 if is_rising else 1):  # it is moving toward its jump
                ends.append(now - value / slope)
            return Fraction(side > 0 if side else is_rising)
        whole = FUNCTIONS["floor"](value) if is_rising else -FUNCTIONS["floor"](-value) - 1
        ends.append(now + ((whole + 1 if is_rising else whole) - value) / slope)
        return whole

    while "t" in symbols(condition):
        passes = (rewriting(partial(resolved, name)) for name in ("step", "floor"))
        if (simpler := next((new for rewrite in passes if (new := rewrite(condition)) != condition), None)) is None:
            _sign(sum(map(symbol, symbols(condition) - {"t"}), ZERO), trigger)
            raise UnsupportedEventError("whose condition is not made of comparisons that are linear in time", trigger)
        condition = simpler
    return condition, reduce(lambda a, b: b if _sign(a - b, trigger) > 0 else a, ends) if ends else None
