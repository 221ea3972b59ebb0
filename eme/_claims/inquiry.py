"""The setting in which a claim is judged, and the exact solutions that may be relied on in it."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from eme._bounds.turns import Turns, seconds_to_search
from eme._errors import reason_of
from eme._exact.answer import Task
from eme._exact.route import answers_to
from eme._formulas.time_function import TimeFunction
from eme._queries.query import Query
from eme._queries.worker import Worker
from eme._reasons.claims import Unknown
from eme._reasons.reason import Reason
from eme_backends.errors import BackendDeclinedError, NoExactAnswerError
from eme_backends.scalars import Exact

_SHARE_FOR_BOUNDS = 0.8
"""Bounds get this share of a timeout, so that there is a verdict before it."""


class UndecidableError(Exception):
    """The solutions cannot decide the claim."""

    def __init__(self, reason: Reason) -> None:
        self.reason = reason


class NotExactError(UndecidableError):
    """The moments have no exact answer that is proved, but they may have bounds."""


@dataclass(frozen=True)
class Inquiry:
    worker: Worker
    start: Exact
    end: Exact | None
    """None is infinity."""

    def solutions(self, query: Query, expressions: Sequence[Exact], numeric: int | None = None) -> list[TimeFunction]:
        """Returns solutions that are proved without any condition. All, or the first `numeric`, are free of symbols."""
        try:
            answers = answers_to(Task(query.asking(expressions), self.worker, query.model))
        except BackendDeclinedError:
            raise
        except NoExactAnswerError as error:
            raise NotExactError(Unknown.NOT_EXACT(cause=reason_of(error))) from None
        for answer in answers:
            if not answer.validity.is_proved:
                raise NotExactError(Unknown.ASSUMED(validity=str(answer.validity)))
        for answer in answers[:numeric]:
            if missing := answer.solution.parameters():
                raise UndecidableError(Unknown.PARAMETERS(names=", ".join(missing), first=missing[0]))
        for answer in answers:
            if conditions := (*answer.premises, *answer.validity.provisos):
                raise UndecidableError(Unknown.PROVISOS(conditions=", ".join(map(str, conditions))))
        return [answer.solution for answer in answers]

    def turns(self, share: float = 1) -> Turns:
        """Returns turns for one search for bounds, which get this share of the time that is left for all."""
        return Turns((self._end_of_searches - time.monotonic()) * share)

    @cached_property
    def _end_of_searches(self) -> float:
        return time.monotonic() + seconds_to_search(_SHARE_FOR_BOUNDS)
