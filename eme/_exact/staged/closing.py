"""Closes the equations of a process whose coefficients change, and takes functions back through events.

Through the event X = X + 5, the function X^2 goes back to X^2 + 10 X + 25.
"""

from collections.abc import Sequence
from dataclasses import replace

from eme._closure.chain import Chain, Indicator, has_indicators
from eme._closure.finite_states import MAX_STATES, finite_chain
from eme._closure.obligations import Obligation, Obligations, Premise
from eme._closure.system import ClosedSystem, ClosureTooLargeError
from eme._errors import InputError, NotClosedError, reason_of
from eme._exact.rows import summed
from eme._exact.time.running import in_t, is_running
from eme._model.dynamics import Dynamics, Event
from eme._model.laws import expectation
from eme._queries.worker import Worker
from eme._reasons.exact import Refusal, Unclosed
from eme._reasons.reason import Reason
from eme._solvability.closing import refusal_for, try_to_close
from eme._solvability.domains.events import with_events_as_jumps
from eme_backends.errors import NoExactAnswerError, UndefinedError
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    Placeholder,
    collect,
    non_polynomial_part,
    substitute,
    symbol,
    symbols,
    total,
)

_EVENT_RATE = Placeholder("event rate")


class Closer:
    """Closes the equations for all the stages of a query. A switch is a parameter here, so pieces share a closure."""

    def __init__(self, dynamics: Dynamics, worker: Worker) -> None:
        self._dynamics, self._worker = dynamics, worker
        self._between_events = replace(dynamics, events=())
        self.over_events: list[Obligation] = []
        """Without these a mean over an event may be infinite."""
        self._chain: Chain | None = None
        self._known: dict[tuple[Exact, ...], ClosedSystem] = {}
        self._brought: dict[Exact, Exact] = {}
        """These functions are no part of the query. Each has the time of the event that brought it in."""

    def __call__(self, targets: Sequence[Exact]) -> ClosedSystem:
        """Returns the closed system whose outputs are the means of these functions between events."""
        if (key := tuple(targets)) not in self._known:
            self._known[key] = self._closed(targets)
        return self._known[key]

    def _refusal(self, reason: Reason, targets: Sequence[Exact]) -> Exception:
        """Returns the error for a closure that failed. If only an event's functions were in the way, it names that."""
        refusal = refusal_for(reason)
        parts = [part for target in targets if (part := non_polynomial_part(target, self._dynamics.starts))]
        if parts and all(part in self._brought for part in parts):
            reason = Unclosed.BROUGHT_IN(time=self._brought[parts[0]], function=parts[0], cause=reason)
        refusal.args = (reason.mapped(in_t),)
        return refusal

    def obligations(self) -> Obligations:
        """Returns the obligations of all closures and events so far."""
        return *(own for closed in self._known.values() for own in closed.obligations()), *self.over_events

    def _closed(self, targets: Sequence[Exact]) -> ClosedSystem:
        if not targets:
            return ClosedSystem([], [], [], [])
        if "t" in symbols(*targets):
            raise NotClosedError(Unclosed.TIME_IN_FUNCTION())
        if self._chain and has_indicators(*targets):
            return self._on_chain(self._chain, targets)
        closed = try_to_close(self._between_events, targets, self._worker.backend, self._worker.max_size)
        if isinstance(closed, Reason):
            raise self._refusal(closed, targets)
        if is_running(*closed.functions):
            raise NotClosedError(Unclosed.ONLY_IF_CONSTANT())
        if self._chain is None and has_indicators(*closed.functions):
            most = self._worker.max_size or MAX_STATES
            self._chain = self._chain_with_events(most) if self._dynamics.events else finite_chain(self._dynamics, most)
        return self._on_chain(self._chain, targets) if self._chain and has_indicators(*closed.functions) else closed

    def _on_chain(self, chain: Chain, targets: Sequence[Exact]) -> ClosedSystem:
        """A target with an indicator is 0 at all points but one, which keeps this linear in their number."""
        places = chain.values()
        index: dict[str, int] = {Indicator.of(at): n for n, at in enumerate(places)}
        outputs = []
        for target in targets:
            terms = collect(target, index).items()
            spread = (
                (n, c) for monomial, c in terms for n in ([index[monomial[0][0]]] if monomial else index.values())
            )
            outputs.append(summed({n: substitute(c, places[n])} for n, c in spread))
        return replace(chain.closed_system([]), outputs=outputs)

    def _chain_with_events(self, most: int) -> Chain:
        """Returns the chain of all the points that the events can lead to, with the moves between events."""
        size = len(self._dynamics.states)
        for counted in (False, True):
            process = with_events_as_jumps(self._dynamics, symbol(_EVENT_RATE), counted=counted)
            try:
                chain = finite_chain(process, most)
            except InputError:
                continue  # at a state that the events need not reach in their order
            if chain:
                moves = {
                    point[:size]: {
                        chain.space.points[target][:size]: plain
                        for target, rate in rates.items()
                        if (plain := substitute(rate, {_EVENT_RATE: ZERO}))
                    }
                    for point, rates in zip(chain.space.points, chain.space.rates, strict=True)
                }
                return Chain.of(self._dynamics.states, {point[:size]: p for point, p in chain.start.items()}, moves)
        raise ClosureTooLargeError(Unclosed.NO_CHAIN_WITH_EVENTS(most=most))

    def before(self, event: Event, functions: Sequence[Exact]) -> list[Exact]:
        """Returns the mean of each function just after the event, given the states just before it."""
        images = dict(event.values)
        if self._chain and has_indicators(*functions):
            images |= self._indicators_before(event, self._chain)
        try:
            earlier = [self._over_marks(substitute(function, images), event) for function in functions]
        except UndefinedError as error:
            raise NoExactAnswerError(Refusal.UNDEFINED_AFTER_EVENT(time=event.time, cause=str(error))) from None
        for pair in zip(functions, earlier, strict=True):
            old, new = (non_polynomial_part(function, self._dynamics.starts) for function in pair)
            if new and (not old or old in self._brought):
                self._brought.setdefault(new, event.time)
        return earlier

    def _over_marks(self, value: Exact, event: Event) -> Exact:
        """Returns the mean over the marks of an event, such as J in S exp(J). A random start is not drawn anew."""
        drawn = symbols(*event.values.values())
        laws = {mark: law for mark, law in self._dynamics.laws.items() if mark in drawn}
        if not non_polynomial_part(value, laws):
            return expectation(value, laws)
        from eme._closure.lifting.marks import Means  # which is slow to load

        means = Means(laws, self._dynamics.assumptions)
        try:
            mean = means(value)
        except NotClosedError as error:
            raise NotClosedError(Unclosed.MEAN_OVER_EVENT(time=event.time, cause=reason_of(error))) from None
        if symbols(*(need.value for need in means.needs)) & self._dynamics.starts.keys():
            raise NotClosedError(Unclosed.UNBOUNDED_MEAN_OVER_EVENT(time=event.time))
        self.over_events += map(Premise, means.needs)
        return mean

    def _indicators_before(self, event: Event, chain: Chain) -> dict[str, Exact]:
        """Returns the indicator of each point after the event, as a sum of those of the points that lead there."""
        if symbols(*event.values.values()) & self._dynamics.laws.keys():
            raise NotClosedError(Unclosed.RANDOM_EVENT_OF_CHAIN())
        places = chain.values()
        sources: dict[str, list[Exact]] = {Indicator.of(at): [] for at in places}
        for at in places:
            after = Indicator.of(at | {x: substitute(value, at) for x, value in event.values.items()})
            sources.get(after, []).append(symbol(Indicator.of(at)))  # any other point cannot be reached in time
        return {name: ONE if len(found) == len(places) else total(found) for name, found in sources.items()}
