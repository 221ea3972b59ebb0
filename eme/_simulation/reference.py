"""The exact moment to show beside an estimate, if it can be had soon."""

import math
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
from eme_backends.progress import time_limit
from eme_backends.scalars import Exact

_SECONDS = 5
_LARGEST_BLOCK = 250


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


def exact_moment(question: Question, label: str, times: Sequence[Exact]) -> Reference:
    def answers(worker: Worker) -> list[Answer]:
        return question.answers(
            _HurriedWorker(worker.backend, worker.max_size, worker.solutions, worker.formula, worker.selection)
        )

    # A float means its decimal, so another time stays exact: it may be that of an event.
    given = [near if Fraction(repr(near := number(time))) == time else time for time in times]
    try:
        with time_limit(_SECONDS):
            [answer], provenance = question.settings.run(answers)
            moment = Moment(label, provenance, _answer=answer, _question=question)
            return Reference(moment, tuple(moment(given).tolist()), None)
    except BackendError:
        raise
    except EmeError as error:  # the estimate stands whatever the exact way objects to
        return Reference(None, (math.nan,) * len(times), str(error))
