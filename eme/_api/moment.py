"""`moment`: the closed form of a query."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar, Unpack, overload

from eme._api.request import Limits, read_request
from eme._errors import warn
from eme._exact.question import Question
from eme._exact.results.moment import Moment, answered, as_moments, assumed, solve
from eme._model.loading import ModelLike
from eme._queries.methods import EXACT, advising
from eme._queries.worker import Settings, within_timeout
from eme_backends.progress import report
from eme_backends.selection import Choice

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

Result = TypeVar("Result")


class _Options(Limits, total=False):
    executor: Executor | None
    formula: bool | None


@overload
def moment(model: ModelLike, query: str, **options: Unpack[_Options]) -> Moment: ...


@overload
def moment(model: ModelLike, query: list[Any] | tuple[Any, ...], **options: Unpack[_Options]) -> list[Moment]: ...


@within_timeout
def moment(
    model: ModelLike,
    query: Any,
    *,
    backend: Choice | None = None,
    max_size: int | None = None,
    timeout: float | None = None,
    executor: Executor | None = None,
    formula: bool | None = None,
) -> Moment | list[Moment]:
    """Returns the closed form of a query such as "E[y^2]" or "Var[P]/E[P]", or of a SymPy polynomial's expectation.

    A list of queries gives a list of results. They share one closure and one solve, unless an `executor` is given,
    which gets each as a task. `max_size` bounds the number of equations, and `timeout` the seconds of this call
    and of each later one on its results.
    `formula=False` gives values and the long run without the closed form. By default that happens only past the closed
    form's limit, and with `formula=True` never.
    """
    request = read_request(model, query)
    settings = Settings.of(backend, max_size, timeout, formula)
    if executor is None:
        results = solve(Question(request.model, request.queries, settings), request.labels) if request.queries else []
    else:
        pairs = zip(request.queries, request.labels, strict=True)
        tasks = [(Question(request.model, (node,), settings), [label]) for node, label in pairs]
        results = [result for [result] in solve_all(tasks, executor)]
    warn(assumed(results))
    return request.shaped(results)


def solve_all(tasks: Sequence[tuple[Question, list[str]]], executor: Executor | None) -> list[list[Moment]]:
    """Workers send bare answers, since a pickled result without a closed form would be solved again."""
    futures = [executor.submit(answered, question) for question, _ in tasks] if executor else []
    results = []
    try:
        for done, task in enumerate(tasks):
            report("solving in turn", done, len(tasks))
            with advising(task[0].read, EXACT):
                results.append(as_moments(*task, *_awaited(futures[done])) if futures else solve(*task))
    finally:
        for future in futures[len(results) :]:
            future.cancel()
    return results


def _awaited(future: Future[Result]) -> Result:
    """Waits in short spells, so that the deadline holds while other processes work."""
    from concurrent.futures import wait

    while not wait([future], timeout=0.05).done:
        report("waiting for the workers", 0)
    return future.result()
