"""`sweep`: moments at many values of the parameters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice, product
from typing import TYPE_CHECKING, Any

from eme._api.moment import solve_all
from eme._api.request import is_list, read_request
from eme._errors import InputError, warn
from eme._exact.question import Question
from eme._exact.results.moment import assumed
from eme._model.loading import ModelLike, specification_of
from eme._queries.worker import Settings, within_timeout
from eme_backends.errors import LimitError
from eme_backends.progress import report
from eme_backends.selection import Choice

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_POINTS = 100_000


@within_timeout
def sweep(
    model: ModelLike,
    query: Any,
    grid: Mapping[Any, Iterable[object]] | Iterable[Mapping[Any, object]],
    *,
    formula: bool | None = None,
    backend: Choice | None = None,
    max_size: int | None = None,
    timeout: float | None = None,
    executor: Executor | None = None,
) -> list[Any]:
    """Returns what `moment` gives at each point of a grid of parameter values, each solved on its own.

    The grid is a list of mappings from names to values, or a mapping from names to lists, which means all their
    combinations with the last name changing fastest. A pandas DataFrame has a point in each row. Each result has its
    point as `point`.
    """
    loaded = specification_of(model)
    if not (points := grid_points(grid)):
        return []
    request = read_request(loaded.with_values(points[0], "subs"), query)
    question = Question(loaded, request.queries, Settings.of(backend, max_size, timeout, formula))
    tasks = []
    for done, point in enumerate(points):
        report("reading the points", done, len(points))
        tasks.append((question.with_values(point), request.labels))
    rows = solve_all(tasks, executor)
    warn(assumed([result for row in rows for result in row]))
    named = ({str(name): value for name, value in point.items()} for point in points)
    return [request.shaped([replace(one, point=at) for one in row]) for at, row in zip(named, rows, strict=True)]


def grid_points(grid: Any) -> list[Mapping[Any, object]]:
    if hasattr(grid, "columns") and hasattr(grid, "to_dict"):  # a DataFrame, with a row for each point
        grid = grid.to_dict("records")
    if isinstance(grid, Mapping):
        for name, values in grid.items():
            if not is_list(values):
                raise InputError(f"the grid needs a list of values for {name}, not {values!r}")
        columns = [_listed(values) for values in grid.values()]
        _check_size(math.prod(map(len, columns)))
        return [dict(zip(grid, point, strict=True)) for point in product(*columns)]
    points: list[Any] = _listed(grid) if is_list(grid) else [None]
    if not all(hasattr(point, "keys") for point in points):
        raise InputError('a grid is like {"k": [1, 2]}, or a list of points such as [{"k": 1}, {"k": 2}]')
    return list(map(dict, points))


def _listed(values: Iterable[Any]) -> list[Any]:
    _check_size(len(listed := list(islice(values, MAX_POINTS + 1))))
    return listed


def _check_size(points: int) -> None:
    if points > MAX_POINTS:
        hint = "for many values, solve once with symbols and use Moment.function"
        raise LimitError(f"the grid is beyond the limit of {MAX_POINTS:,} points; {hint}")
