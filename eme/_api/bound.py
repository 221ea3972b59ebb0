"""`bound`: intervals that are proved to hold the moments."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Unpack, overload

from eme._api.request import Limits, read_request
from eme._errors import needs_arb, warn
from eme._exact.question import Question
from eme._model.loading import ModelLike
from eme._queries.methods import EXACT, SQUARES, TRUNCATION
from eme._queries.times import checked_digits
from eme._queries.worker import Settings, within_timeout
from eme_backends.selection import Choice

if TYPE_CHECKING:
    from eme._bounds.bound import Bound


class _Options(Limits, total=False):
    digits: int


@overload
def bound(model: ModelLike, query: str, *, times: Any, **options: Unpack[_Options]) -> Bound: ...


@overload
def bound(
    model: ModelLike, query: list[Any] | tuple[Any, ...], *, times: Any, **options: Unpack[_Options]
) -> list[Bound]: ...


@within_timeout
def bound(
    model: ModelLike,
    query: Any,
    *,
    times: Any,
    digits: int = 15,
    backend: Choice | None = None,
    max_size: int | None = None,
    timeout: float | None = None,
) -> Bound | list[Bound]:
    """Returns an interval that is proved to hold a query, or each of a list, whether or not the moments close.

    `times` is a time, a list, or text such as "0:5:11,inf". The effort rises until the two ends agree to `digits`, or
    for `timeout` seconds, 45 by default. The best intervals so far are then the answer.
    """
    with needs_arb():
        from eme._bounds.request import bounds

    request, digits = read_request(model, query, "exact", [] if times is None else times), checked_digits(digits)
    settings = Settings.of(backend, max_size, timeout)
    with request.answered_by(EXACT, TRUNCATION, SQUARES):
        results = bounds(Question(request.model, request.queries, settings), request.labels, request.times, digits)
    warn(
        f"the bounds on {r.query} are assumed, not proved: {r.validity_reason}"
        for r in results
        if r.validity != "proved"
    )
    return request.shaped(results)
