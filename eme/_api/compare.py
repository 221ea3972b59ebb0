"""`compare`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from eme._api.request import also_reading, is_list, read_request
from eme._errors import InputError, needs
from eme._exact.question import Question
from eme._model.loading import ModelLike
from eme._queries.methods import EXACT
from eme._queries.times import instants
from eme._queries.worker import Settings, within_timeout
from eme_backends import Backend
from eme_backends.progress import report
from eme_backends.selection import Choice, backend_names, select, working_on

if TYPE_CHECKING:
    from eme._crosscheck.comparison import Comparison


@within_timeout
def compare(
    model: ModelLike | None = None,
    query: Any = None,
    *,
    backends: Iterable[str | Backend] | Choice | None = None,
    times: Any = None,
    diff: Any = (),
    strict: bool = False,
    suite: bool = False,
    max_size: int | None = None,
    timeout: float | None = None,
    formula: bool = True,
) -> Comparison:
    """Answer a query, or a list of them, on each backend, and check the answers against each other and the referees.

    `backends` holds names or instances; by default it is every installed backend. The result is true if they agree,
    and with `strict` only if each of them answered. What they print is compared too: the formulas, the values at
    `times` (with inf, the long run), and all this for the derivative by the name or names in `diff`.
    `suite=True` takes a shipped set of models in place of a model and a query.
    `timeout` bounds the seconds of the whole comparison. `formula=False` checks the values that are found without one.
    """
    with needs("comparing backends", "mpmath", "pip install mpmath"):
        from eme._crosscheck.as_shown import FurtherChecks
        from eme._crosscheck.comparison import as_suite
        from eme._crosscheck.harness import cross_check
        from eme._crosscheck.suite import SUITE

    chosen, settings = _chosen(backends), Settings.of("auto", max_size, timeout, formula)

    def compared(model: ModelLike, query: Any, times: Any, diff: Any) -> Comparison:
        with also_reading(times):
            request = read_request(model, query)
        if not request.queries:
            raise InputError("there is no query to compare")
        question = Question(request.model, request.queries, settings)
        names = ["t" if str(key) == "t" else question.known_name(key, "diff") for key in _listed(diff)]
        extras = FurtherChecks([] if times is None else instants(times, request.model), names)
        with request.answered_by(EXACT):
            return replace(cross_check(question, request.labels, chosen, extras), strict=bool(strict))

    # The referees must not lean on the selected backend, which may be the one in doubt.
    with working_on("auto"):
        if not suite:
            if model is None:
                raise InputError("give a model and a query, or --suite (suite=True in Python) for the shipped models")
            return compared(model, query, times, diff)
        if model is not None or query is not None or times is not None or _listed(diff):
            raise InputError("the suite has its own models, queries, times and derivatives")
        cases: list[Comparison] = []
        for name, case in SUITE.items():
            report("comparing the suite", len(cases), len(SUITE))
            cases.append(replace(compared(case.model(), case.queries, case.times, case.diff), name=name))
        return as_suite(cases)


def _listed(given: Any) -> list[Any]:
    return [] if given is None else list(given) if is_list(given) else [given]


def _chosen(backends: object) -> list[str | Backend]:
    if backends is None:
        return list(backend_names())
    selections = [select("auto" if backend is None else backend) for backend in _listed(backends)]
    chosen = [backend for selection in selections for backend in selection.candidates()]
    if not chosen or any(selection.choice == "auto" for selection in selections):
        raise InputError(f"name the backends to compare, from {', '.join(backend_names())}; the default is all of them")
    return [backend for place, backend in enumerate(chosen) if backend not in chosen[:place]]
