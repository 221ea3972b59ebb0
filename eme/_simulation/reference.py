"""The exact moment to show beside an estimate, if it can be had soon."""

import math
import time
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from eme._exact.answer import Answer
from eme._exact.question import Question
from eme._exact.results.moment import Moment
from eme._numbers.jets import number
from eme._queries.worker import Worker
from eme_backends import Solution
from eme_backends.errors import BackendError, EmeError, LimitError
from eme_backends.forms import LinearSystem
from eme_backends.progress import time_limit, watched_by
from eme_backends.scalars import Exact

_SECONDS = 10
_LARGEST_BLOCK = 250
_SHARE, _LEAST_SECONDS = 0.1, 1
"""The search gets this share of the simulation's time on the processor, but at least so many seconds."""


class _Overdue(BaseException):
    """No handler on the way may take this for a refusal."""


class _HurriedWorker(Worker):
    def solve(self, system: LinearSystem) -> Solution:
        """The eigenvalues of a block are one call into an engine, which no time limit can stop."""
        if (size := max(map(len, system.blocks), default=0)) > _LARGEST_BLOCK:
            raise LimitError(f"{size:,} coupled equations would take long to solve; eme moment can try")
        return super().solve(system)


class Reference(NamedTuple):
    moment: Moment | None
    values: tuple[float, ...]
    reason: str | None
    """Why there is none."""

    @property
    def is_assumed(self) -> bool:
        return self.moment is not None and self.moment.validity != "proved"


def exact_moment(question: Question, label: str, times: Sequence[Exact], simulated: float) -> Reference:
    """`simulated` is the processor's time that went into the estimate. A busy machine does not shorten that clock."""
    end = time.thread_time() + max(_SHARE * simulated, _LEAST_SECONDS)

    def watch(*_: object) -> None:
        if time.thread_time() > end:
            raise _Overdue

    def answers(worker: Worker) -> list[Answer]:
        return question.answers(
            _HurriedWorker(worker.backend, worker.max_size, worker.solutions, worker.formula, worker.selection)
        )

    # A float means its decimal, so another time stays exact: it may be that of an event.
    given = [near if Fraction(repr(near := number(at))) == at else at for at in times]
    try:
        with time_limit(_SECONDS), watched_by(watch):
            [answer], provenance = question.settings.run(answers)
            moment = Moment(label, provenance, _answer=answer, _question=question)
            return Reference(moment, tuple(moment(given).tolist()), None)
    except _Overdue:
        return Reference(None, (math.nan,) * len(times), "none was found quickly; eme moment can try for longer")
    except BackendError:
        raise
    except EmeError as error:  # the estimate stands whatever the exact way objects to
        return Reference(None, (math.nan,) * len(times), str(error))
