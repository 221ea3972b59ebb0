"""The one table of methods. It says which method may answer a query, and which command to advise when one cannot.

A row is a feature of a model or a query, and a column is a method. A feature without a row is refused by every method,
so a new kind of question needs no line in those that cannot answer it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import Enum
from functools import reduce

from eme._errors import MethodError, NotApplicableError
from eme._queries.features import Features
from eme._queries.query import Query
from eme._reasons.methods import Advice, Feature, Restriction
from eme._reasons.reason import Code, Reason
from eme_backends.progress import setting_of
from eme_backends.scalars import Exact


class _Support(Enum):
    YES = "the method takes the feature, and is advised"
    TRY = "it is run, and may refuse or ask for more, so it is not advised"
    NO = "it is refused without being run"


YES, TRY, NO = _Support

# fmt: off
_TABLE = {
    #                                exact  truncation  squares  closures  simulation
    Feature.NOISE:                   (YES,  NO,         YES,     YES,      YES),
    Feature.DRIFT:                   (YES,  NO,         YES,     YES,      YES),
    Feature.JUMPS:                   (YES,  YES,        YES,     YES,      YES),
    Feature.UNEVEN_JUMPS:            (YES,  TRY,        YES,     YES,      YES),
    Feature.EVENTS:                  (YES,  YES,        NO,      YES,      YES),
    Feature.UNEVEN_EVENTS:           (YES,  TRY,        NO,      YES,      YES),
    Feature.EVENTS_ON_THE_STATE:     (YES,  TRY,        TRY,     TRY,      YES),
    Feature.STEPS_IN_TIME:           (YES,  YES,        TRY,     YES,      YES),
    Feature.CHANGING_COEFFICIENTS:   (YES,  TRY,        YES,     YES,      YES),
    Feature.RANDOM_COEFFICIENTS:     (YES,  TRY,        NO,      YES,      YES),
    Feature.STATIONARY_START:        (YES,  TRY,        YES,     YES,      YES),
    Feature.PARTLY_STATIONARY_START: (YES,  TRY,        TRY,     YES,      YES),
    Feature.NONPOLYNOMIAL_MODEL:     (YES,  YES,        NO,      YES,      YES),
    Feature.MANY_STATES:             (YES,  YES,        NO,      YES,      YES),
    Feature.NO_WEIGHTS:              (TRY,  YES,        YES,     YES,      YES),
    Feature.DOUBTFUL_MOMENTS:        (TRY,  TRY,        TRY,     TRY,      YES),
    Feature.UNKNOWN_FUNCTIONS:       (YES,  TRY,        TRY,     TRY,      TRY),
    Feature.UNKNOWN_NOISE:           (TRY,  TRY,        TRY,     TRY,      TRY),
    Feature.SYMBOLS:                 (YES,  YES,        YES,     YES,      YES),  # the advice asks for values
    Feature.NONPOLYNOMIAL_QUERY:     (TRY,  YES,        NO,      YES,      YES),
    Feature.EXPONENTIAL_QUERY:       (TRY,  TRY,        NO,      YES,      YES),
    Feature.SWITCHES:                (TRY,  YES,        TRY,     TRY,      YES),
    Feature.PROBABILITY:             (TRY,  YES,        TRY,     NO,       YES),
    Feature.SEVERAL_TIMES:           (YES,  NO,         NO,      NO,       YES),
    Feature.SPECTRUM:                (YES,  NO,         NO,      NO,       NO),
    Feature.LONG_RUN:                (YES,  YES,        YES,     YES,      YES),  # a simulation, at a late time
    Feature.LONG_RUN_AFTER_EVENTS:   (YES,  NO,         NO,      YES,      YES),
    Feature.LONG_RUN_WITH_FORCING:   (TRY,  TRY,        NO,      TRY,      YES),
    Feature.LONG_RUN_OF_TIME:        (TRY,  NO,         NO,      NO,       YES),
}
# fmt: on


@dataclass(frozen=True, eq=False)
class Method:
    name: str
    column: int
    wording: Mapping[Feature, Code] = field(default_factory=dict)
    """What it says when it refuses these features, in the place of their own wording."""
    besides: frozenset[Feature] = frozenset()
    """What it takes, unlike the other methods of its column."""

    def _support(self, feature: Feature) -> _Support:
        if feature in self.besides:
            return YES
        return _TABLE[feature][self.column] if feature in _TABLE else NO

    def require(self, features: Features, label: str = "the query") -> None:
        """Raises the refusal of the first feature that keeps the method from being run."""
        for feature in Feature:
            if self._support(feature) is NO and (instance := features.instance(feature)) is not None:
                raise NotApplicableError(self.wording.get(feature, feature)(label=label, instance=instance))

    def suits(self, features: Features) -> bool:
        return not any(feature in features for feature in Feature if self._support(feature) is not YES)


EXACT = Method("exact", 0)
TRUNCATION = Method("truncation", 1, {Feature.LONG_RUN_AFTER_EVENTS: Restriction.TRUNCATION_ENDS})
SQUARES = Method(
    "sums of squares",
    2,
    {Feature.SEVERAL_TIMES: Restriction.BOUND_AT_ONE_TIME, Feature.MANY_STATES: Restriction.TOO_MANY_STATES},
)
CLOSURES = Method(
    "moment closures",
    3,
    {
        Feature.SEVERAL_TIMES: Restriction.APPROXIMATION_AT_ONE_TIME,
        Feature.PROBABILITY: Restriction.MOMENTS_GIVE_NO_PROBABILITY,
        Feature.LONG_RUN_OF_TIME: Restriction.APPROXIMATION_OF_TIME,
    },
)
LINEAR_NOISE = Method("linear noise", 3, CLOSURES.wording, besides=frozenset({Feature.SPECTRUM}))
SIMULATION = Method("simulation", 4)

Times = Sequence[Exact | None]
"""None is the long run."""

_times: ContextVar[Times] = ContextVar("times", default=())


def asked_at(times: Times) -> AbstractContextManager[None]:
    """Says at which times the enclosed work will be read. A formula does not depend on them, but the advice does."""
    return setting_of(_times, times)


def advice(query: Query, *failed: Method, is_in_doubt: bool = False) -> Reason | None:
    """Returns the commands that can answer the whole query, by a method other than those that have failed."""
    is_long_run = None in _times.get()
    parts = [Features(query, expression, is_long_run, is_in_doubt) for expression in query.expressions]

    def can_answer(*methods: Method) -> bool:
        return all(any(method.suits(part) for method in methods if method not in failed) for part in parts)

    if can_answer(EXACT):
        return Advice.EXACT()
    estimates: list[object] = []
    if can_answer(CLOSURES):
        estimates.append(Advice.APPROXIMATE())
    elif any(Feature.SPECTRUM in part for part in parts) and can_answer(LINEAR_NOISE):
        estimates.append(Advice.LINEAR_NOISE())
    if can_answer(SIMULATION):
        estimates.append(Advice.SIMULATE_LATE() if is_long_run else Advice.SIMULATE())
    found = [Advice.ENCLOSE()] if can_answer(TRUNCATION, SQUARES) else []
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
