"""Gets what a claim is judged on: the exact solutions of its sides, or else a ruling from bounds on them."""

from __future__ import annotations

import time
from collections.abc import Sequence

from eme._claims.finding import Finding, NotExactError, UndecidableError
from eme._claims.wording import unmet_need
from eme._errors import InputError
from eme._exact.answer import Task
from eme._exact.question import answers_to
from eme._formulas.time_function import TimeFunction
from eme._language.syntax import Call, Expression, Power, walk
from eme._model.specification import Specification
from eme._queries.query import MeanTable
from eme._queries.reader import QueryReader
from eme._queries.worker import Worker
from eme_backends.errors import BackendDeclinedError, NoExactAnswerError
from eme_backends.scalars import Exact, calls

_SHOWN_DIGITS = 12
_SHARE_FOR_BOUNDS = 0.8
"""Of a timeout, so that there is a verdict before it."""


class Inquiry:
    def __init__(self, model: Specification, worker: Worker, span: tuple[Exact, Exact | None]) -> None:
        self.reader, self.worker = QueryReader(model), worker
        self.start, self.end = span
        self._deadline: float | None = None

    def solutions(self, expressions: Sequence[Exact], numeric: int | None = None) -> list[TimeFunction]:
        """The first `numeric` of them, by default all, must be free of parameters."""
        reader, worker = self.reader, self.worker
        try:
            answers = answers_to(Task(reader.query.asking(expressions), worker, reader.model))
        except BackendDeclinedError:
            raise
        except NoExactAnswerError as error:
            raise NotExactError(str(error)) from None
        for answer in answers:
            if not answer.validity.is_proved:
                raise NotExactError(f"the moments are only assumed: {answer.validity}")
        for answer in answers[:numeric]:
            if missing := answer.solution.parameters():
                raise UndecidableError(f"it depends on {', '.join(missing)}; give values, as in --set {missing[0]}=1")
        for answer in answers:
            if needed := list(map(str, (*answer.premises, *answer.validity.provisos))):
                raise UndecidableError(f"the moments are proved only given {', '.join(needed)}; give values with --set")
        return [answer.solution for answer in answers]

    def partial_functions(self, *sides: Expression) -> list[Exact]:
        """The roots and logarithms as they are written: sqrt(u)^2 has become u, which is defined everywhere."""
        nodes = (node for node in walk(*sides) if isinstance(node, Call | Power))
        values = (self.reader(node) for node in nodes if isinstance(node, Power) or not node.is_square)
        return [value for value in values if calls(value) and not self.reader.query.random_in(value)]

    def by_bounds(
        self,
        cause: NotExactError,
        sides: Sequence[Exact],
        parts: Sequence[Exact],
        *,
        strict: bool,
        shown: int | None,
        share: float = 1,
    ) -> Finding:
        """`shown` is the side whose value goes with a witness. With None, a failure refutes nothing.

        It takes this `share` of the time that is left.
        """
        from eme._bounds.bound import certain_digits, outward
        from eme._bounds.turns import Turns, seconds_to_search
        from eme._claims.by_bounds import Bounder, Gap

        self._deadline = self._deadline or time.monotonic() + seconds_to_search(_SHARE_FOR_BOUNDS)
        turns = Turns((self._deadline - time.monotonic()) * share)
        bounder = Bounder(MeanTable(self.reader.query), (self.start, self.end), self.worker.backend, turns)
        try:
            ruling = bounder.decide(Gap(sides[1] - sides[0], strict, () if shown is None else sides, [*sides, *parts]))
        except (InputError, NoExactAnswerError) as error:
            raise NotExactError(f"{cause.reason}; and {error}") from None
        if ruling.verdict == "unknown":
            raise NotExactError(f"{cause.reason}; {ruling.reason}")
        if ruling.witness is None or shown is None:
            return Finding("proved", ruling.reason)
        ends = (outward(side, _SHOWN_DIGITS) for side in ruling.sides)
        smaller, larger = (low if low == high else f"[{low}, {high}]" for low, high in ends)
        need = unmet_need(ruling.witness, smaller, larger, strict=strict)
        return Finding("refuted", f"{need}, by {ruling.reason}", ruling.witness, certain_digits(ruling.sides[shown]))
