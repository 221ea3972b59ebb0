"""The one table of methods. It says which method may answer a query, and which command to advise when one cannot.

A method lists the features that it `takes`, and those that it only `tries`. It is run on either kind, but it is advised
only where it takes every feature. Any other feature is refused here, so a new one needs no line in any method.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import reduce

from eme._errors import MethodError, NotApplicableError
from eme._queries.features import Features
from eme._queries.query import Query
from eme._reasons.methods import Advice, Limit
from eme._reasons.methods import Feature as F
from eme._reasons.reason import Code, Reason
from eme_backends.scalars import Exact


@dataclass(frozen=True, eq=False)
class Method:
    name: str
    command: str
    takes: Set[F]
    tries: Set[F]
    wording: Mapping[F, Code] = field(default_factory=dict)
    """How it refuses some of the other features."""

    def refusal(self, features: Features, label: str = "the query") -> Reason | None:
        """Returns why the method cannot be run, if it cannot."""
        for feature in F:
            is_declared = feature in self.takes or feature in self.tries
            if not is_declared and (instance := features.instance(feature)) is not None:
                return self.wording.get(feature, feature)(label=label, instance=instance)
        return None

    def require(self, features: Features, label: str = "the query") -> None:
        if reason := self.refusal(features, label):
            raise NotApplicableError(reason)

    def suits(self, features: Features) -> bool:
        """Tells whether the method is worth advising. Values can be given to symbols, and the advice says so."""
        return not any(feature in features for feature in F if feature not in self.takes and feature is not F.SYMBOLS)


_PROCESSES = {F.NOISE, F.DRIFT, F.JUMPS, F.UNEVEN_JUMPS}
_CHANGES = {F.EVENTS, F.UNEVEN_EVENTS, F.STEPS_IN_TIME, F.CHANGING_COEFFICIENTS}
_FUNCTIONS = {F.NONPOLYNOMIAL_MODEL, F.NONPOLYNOMIAL_QUERY, F.EXPONENTIAL_QUERY}
_CONDITIONS = {F.SWITCHES, F.PROBABILITY}
_LONG_RUNS = {F.LONG_RUN, F.LONG_RUN_AFTER_EVENTS, F.LONG_RUN_WITH_FORCING, F.LONG_RUN_OF_TIME}
_RANDOM_DATA = {F.STATIONARY_START, F.PARTLY_STATIONARY_START, F.RANDOM_COEFFICIENTS}
_UNKNOWNS = {F.SYMBOLS, F.UNKNOWN_FUNCTIONS, F.UNKNOWN_NOISE}
"""Where an answer depends on these, the user is asked for them. That is an error of input, and not a refusal."""

EXACT = Method(
    "exact",
    "moment",
    takes={
        *_PROCESSES,
        *_CHANGES,
        *_RANDOM_DATA,
        F.NONPOLYNOMIAL_MODEL,  # in time alone, or there would be no weights
        F.EVENTS_ON_THE_STATE,
        F.SEVERAL_TIMES,
        F.SYMBOLS,
        F.MANY_STATES,
        F.LONG_RUN,
        F.LONG_RUN_AFTER_EVENTS,
    },
    tries={*_FUNCTIONS, *_CONDITIONS, *_UNKNOWNS, *_LONG_RUNS, F.NO_WEIGHTS, F.DOUBTFUL_MOMENTS},
)
TRUNCATION = Method(
    "truncation",
    "bound",
    takes={
        *_CONDITIONS,
        F.JUMPS,
        F.EVENTS,
        F.STEPS_IN_TIME,
        F.NONPOLYNOMIAL_MODEL,
        F.NONPOLYNOMIAL_QUERY,
        F.MANY_STATES,
        F.NO_WEIGHTS,
        F.LONG_RUN,
    },
    tries={
        *_CHANGES,
        *_RANDOM_DATA,
        *_UNKNOWNS,
        F.UNEVEN_JUMPS,
        F.EVENTS_ON_THE_STATE,
        F.EXPONENTIAL_QUERY,
        F.LONG_RUN_WITH_FORCING,
    },
    wording={F.SEVERAL_TIMES: Limit.BOUND_AT_ONE_TIME, F.LONG_RUN_AFTER_EVENTS: Limit.TRUNCATION_ENDS},
)
SQUARES = Method(
    "sums of squares",
    "bound",
    takes={*_PROCESSES, F.CHANGING_COEFFICIENTS, F.STATIONARY_START, F.NO_WEIGHTS, F.LONG_RUN},
    tries={*_UNKNOWNS, *_CONDITIONS, F.STEPS_IN_TIME, F.EVENTS_ON_THE_STATE, F.PARTLY_STATIONARY_START},
    wording={F.SEVERAL_TIMES: Limit.BOUND_AT_ONE_TIME, F.MANY_STATES: Limit.TOO_MANY_FOR_SQUARES},
)
CLOSURES = Method(
    "moment closures",
    "approximate",
    takes={
        *_PROCESSES,
        *_CHANGES,
        *_FUNCTIONS,
        *_RANDOM_DATA,
        F.MANY_STATES,
        F.NO_WEIGHTS,
        F.LONG_RUN,
        F.LONG_RUN_AFTER_EVENTS,
    },
    tries={*_UNKNOWNS, F.SWITCHES, F.EVENTS_ON_THE_STATE, F.LONG_RUN_WITH_FORCING},
    wording={
        F.SEVERAL_TIMES: Limit.APPROXIMATION_AT_ONE_TIME,
        F.PROBABILITY: Limit.MOMENTS_GIVE_NO_PROBABILITY,
        F.LONG_RUN_OF_TIME: Limit.APPROXIMATION_OF_TIME,
    },
)
SIMULATION = Method(
    "simulation",
    "simulate",
    takes={
        *_PROCESSES,
        *_CHANGES,
        *_FUNCTIONS,
        *_CONDITIONS,
        *_RANDOM_DATA,
        *_LONG_RUNS,  # at a late time, as the advice says
        F.EVENTS_ON_THE_STATE,
        F.SEVERAL_TIMES,
        F.MANY_STATES,
        F.NO_WEIGHTS,
        F.DOUBTFUL_MOMENTS,
    },
    tries=_UNKNOWNS,
)
METHODS = (EXACT, TRUNCATION, SQUARES, CLOSURES, SIMULATION)
"""From the best grade of answer to the worst."""

Times = Sequence[Exact | None]
"""None is the long run."""

_times: ContextVar[Times] = ContextVar("times", default=())


@contextmanager
def asked_at(times: Times) -> Iterator[None]:
    """Says at which times the enclosed work will be read. A formula does not depend on them, but the advice does."""
    token = _times.set(times)
    try:
        yield
    finally:
        _times.reset(token)


def advice(query: Query, *failed: Method, is_in_doubt: bool = False) -> Reason | None:
    """Returns the commands that can answer the whole query, but for those of the methods that have failed."""
    is_long_run = None in _times.get()
    parts = [Features(query, expression, is_long_run, is_in_doubt) for expression in query.expressions]

    def can_answer(command: str) -> bool:
        methods = [method for method in METHODS if method.command == command and method not in failed]
        return all(any(method.suits(features) for method in methods) for features in parts)

    if can_answer(EXACT.command):
        return Advice.EXACT()
    estimates: list[object] = []
    if can_answer(CLOSURES.command):
        estimates.append(Advice.APPROXIMATE())
    if can_answer(SIMULATION.command):
        estimates.append(Advice.SIMULATE_LATE() if is_long_run else Advice.SIMULATE())
    found = [Advice.ENCLOSE()] if can_answer(SQUARES.command) else []
    if estimates:
        found.append(Advice.ESTIMATE(commands=reduce(lambda a, b: Advice.EITHER(first=a, second=b), estimates)))
    if not found:
        return None
    whole = reduce(lambda a, b: Advice.BOTH(first=a, second=b), found)
    if names := sorted({name for features in parts for name in features.parameters}):
        whole = Advice.GIVEN_VALUES(advice=whole, names=tuple(names))
    return Advice.WHERE_IT_EXISTS(advice=whole) if is_in_doubt else whole


@contextmanager
def advising(read: Callable[[], Query], *tried: Method) -> Iterator[None]:
    """Adds the advice to a refusal by these methods. The query is read only if there is one."""
    try:
        yield
    except MethodError as error:
        if error.advice is None and error.may_have_a_value:
            error.advice = advice(read(), *tried, is_in_doubt=error.is_in_doubt)
        raise
