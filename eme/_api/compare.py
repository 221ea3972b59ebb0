"""`compare`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from eme._api.request import read_request
from eme._errors import InputError, needs
from eme._exact.question import Question
from eme._model.loading import ModelLike
from eme._queries.methods import EXACT
from eme._queries.worker import Settings, within_timeout
from eme_backends import Backend
from eme_backends.selection import backend_names, select

if TYPE_CHECKING:
    from eme._crosscheck.comparison import Comparison


@within_timeout
def compare(
    model: ModelLike,
    query: Any,
    *,
    backends: Iterable[str | Backend] | str | Backend | None = None,
    max_size: int | None = None,
    timeout: float | None = None,
    formula: bool = True,
) -> Comparison:
    """Answer a query, or a list of them, on each backend, and check the answers against each other and the referees.

    `backends` holds names or instances; by default it is every installed backend. The result is true if they agree.
    `timeout` bounds the seconds of the whole comparison. `formula=False` checks the values that are found without one.
    """
    with needs("comparing backends", "mpmath", "pip install mpmath"):
        from eme._crosscheck.harness import cross_check

    request = read_request(model, query)
    if not request.queries:
        raise InputError("there is no query to compare")
    question = Question(request.model, request.queries, Settings.of("auto", max_size, timeout, formula))
    with request.answered_by(EXACT):
        return cross_check(question, request.labels, _chosen(backends))


def _chosen(backends: Iterable[str | Backend] | str | Backend | None) -> list[str | Backend]:
    if backends is None:
        return list(backend_names())
    listed = backends if isinstance(backends, Iterable) and not isinstance(backends, str) else [backends]
    selections = [select("auto" if backend is None else backend) for backend in listed]
    chosen = [backend for selection in selections for backend in selection.candidates()]
    if not chosen or any(selection.choice == "auto" for selection in selections):
        raise InputError(f"name the backends to compare, from {', '.join(backend_names())}; the default is all of them")
    return [backend for place, backend in enumerate(chosen) if backend not in chosen[:place]]
