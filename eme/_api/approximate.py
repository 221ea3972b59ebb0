"""`approximate`: moment closures and the linear noise approximation."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NotRequired, Unpack, overload

from eme._api.request import Limits, read_request
from eme._approximation.result import CLOSURE_NAMES, Approximation
from eme._errors import InputError, warn
from eme._language.limits import checked_count
from eme._model.loading import ModelLike
from eme._queries.methods import CLOSURES, LINEAR_NOISE
from eme._queries.worker import Settings, within_timeout
from eme_backends.errors import did_you_mean
from eme_backends.selection import Choice

MAX_ORDER = 40

_FLOATS = "SciPy in floats"


class _Options(Limits):
    times: NotRequired[Any]
    closure: NotRequired[str]
    order: NotRequired[int]
    gap: NotRequired[bool]


@overload
def approximate(model: ModelLike, query: str, **options: Unpack[_Options]) -> Approximation: ...


@overload
def approximate(
    model: ModelLike, query: list[Any] | tuple[Any, ...], **options: Unpack[_Options]
) -> list[Approximation]: ...


@within_timeout
def approximate(
    model: ModelLike,
    query: Any,
    *,
    times: Any = None,
    closure: str = "normal",
    order: int = 2,
    gap: bool = True,
    backend: Choice | None = None,
    max_size: int | None = None,
    timeout: float | None = None,
) -> Approximation | list[Approximation]:
    """Approximate a query, or a list of them, from the moments up to some `order`; the `closure` gives the higher ones.

    `times` is a time, a list, or text such as "0:5:11,inf". The closures are normal, zero, poisson, log-normal, gamma,
    derivative-matching, conditional-normal, conditional-derivative-matching, and lna, the linear noise approximation.
    Unless `gap` is false, the next two orders are solved too where that is cheap, to estimate the error.
    A spectrum takes lna, and needs no times.
    """
    import numpy as np

    from eme._approximation.answers import approximations
    from eme._numbers.jets import number

    check_closure(closure, order)
    settings = Settings.of(backend, max_size, timeout)
    request = read_request(model, query, "lna" if closure == "lna" else "closure", times)
    if not request.queries:
        return []
    if times is None:
        if not request.query.is_timeless:
            raise InputError("an approximation needs times: give --at, or times= in Python")
        request = replace(request, times=[None])
    method = LINEAR_NOISE if closure == "lna" else CLOSURES
    with np.errstate(all="ignore"), request.answered_by(method), settings.crediting(_FLOATS) as provenance:
        request.require(method)
        floats = np.array([math.inf if time is None else number(time) for time in request.times])
        asked = list(zip(request.queries, request.labels, strict=True))
        results = approximations(request.query, asked, floats, closure, int(order), settings, with_gaps=gap)
    warn(message for result in results for message in result.warnings)
    return request.shaped([replace(result, provenance=provenance()) for result in results])


def check_closure(closure: object, order: object) -> None:
    if closure not in CLOSURE_NAMES:
        hint = did_you_mean(str(closure), CLOSURE_NAMES) or f"; they are {', '.join(CLOSURE_NAMES)}"
        raise InputError(f"there is no closure '{closure}'{hint}")
    lowest = 2 if closure in ("log-normal", "gamma") else 1
    checked_count(order, "the order", lowest, MAX_ORDER)
    if closure == "lna" and order != 2:
        raise InputError("the linear noise approximation has the order 2 only; --closure normal takes any order")
