"""`equations`: the closed system behind a query, or the equations of all the moments up to some order."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack, overload

from eme._api.request import Limits, read_request
from eme._closure.chain import has_indicators
from eme._closure.obligations import Obligations
from eme._closure.system import ClosedSystem, ClosureTooLargeError
from eme._errors import InputError, MethodError, NotClosedError, warn
from eme._exact.answer import Task
from eme._exact.discharge import Prover, SmoothSpan
from eme._exact.results.equations import Equations
from eme._exact.route import has_other_times, in_one_stage
from eme._model.caveats import Caveats
from eme._model.dynamics import Dynamics
from eme._model.loading import ModelLike, specification_of
from eme._queries.reader import read_query
from eme._queries.worker import Settings, Worker, within_timeout
from eme._reasons.closing import NoSystem
from eme._reasons.methods import Advice
from eme_backends.scalars import ZERO, Exact, substitute, symbol, total
from eme_backends.selection import Choice

if TYPE_CHECKING:
    from eme._approximation.hierarchy import Hierarchy


@overload
def equations(model: ModelLike, query: Any, **options: Unpack[Limits]) -> Equations: ...


@overload
def equations(
    model: ModelLike, query: Any = None, *, order: int | None, closure: str | None = None, **options: Unpack[Limits]
) -> Hierarchy: ...


@overload
def equations(model: ModelLike, query: Any = None, *, closure: str, **options: Unpack[Limits]) -> Hierarchy: ...


@within_timeout
def equations(
    model: ModelLike,
    query: Any = None,
    *,
    order: int | None = None,
    closure: str | None = None,
    backend: Choice | None = None,
    max_size: int | None = None,
    timeout: float | None = None,
) -> Equations | Hierarchy:
    """Returns the system m' = A m + c that a query, or a list of them, needs.

    With an `order`, the equations of all the moments up to it, whether they close or not; with a `closure` too, the
    equations that `approximate` solves. A query then only selects the states that it depends on.
    """
    settings = Settings.of(backend, max_size, timeout)
    if order is not None or closure is not None:
        with settings.crediting(None) as credited:
            hierarchy = _hierarchy(model, query, 2 if order is None else order, closure, max_size)
        return replace(hierarchy, provenance=credited())
    if query is None:
        raise InputError("give a query, or --order N (order=N in Python) for all the moments up to that order")
    request = read_request(model, query)
    asked = request.query
    dynamics = asked.dynamics_behind(*asked.expressions)

    def closed_system(worker: Worker) -> ClosedSystem:
        for label, expression in zip(request.labels, asked.expressions, strict=True):
            if has_other_times(asked, expression):
                raise MethodError(NoSystem.IN_STAGES(label=label), advice=Advice.SEVERAL_TIMES())
        task = Task(asked, worker, asked.model)
        try:
            plan = in_one_stage(task, transform=False)
        except (NotClosedError, ClosureTooLargeError):
            if asked.later or dynamics.stationary or not (dynamics.clocks or dynamics.events or dynamics.given):
                raise
            closed = _with_changing_coefficients(dynamics, asked.observables.values(), worker)
            _warn_if_assumed(
                task, dict.fromkeys(asked.expressions, closed.obligations()), [SmoothSpan(ZERO, symbol("t"))]
            )
            return closed
        _warn_if_assumed(task, plan.obligations)
        return plan.closed

    with request.answered_by():
        closed, provenance = settings.run(closed_system)
    unknowns = [index for index, function in enumerate(closed.functions) if function != 1]
    position = {index: place for place, index in enumerate(unknowns)}
    rows = [closed.rows[index] for index in unknowns]
    return Equations(
        tuple(total(c for j, c in row.items() if j not in position) for row in rows),
        tuple(closed.start[index] for index in unknowns),
        replace(provenance, values_by=None),
        _functions=tuple(closed.functions[index] for index in unknowns),
        _rows=[{position[j]: c for j, c in row.items() if j in position} for row in rows],
        _chances=frozenset(place for index, place in position.items() if has_indicators(closed.functions[index])),
        _events=tuple(dict.fromkeys(event.time for event in dynamics.events)),
    )


def _warn_if_assumed(
    task: Task, obligations: Mapping[Exact, Obligations], spans: list[SmoothSpan] | None = None
) -> None:
    try:
        validity = Prover(task).joint_validity(obligations, spans)
    except InputError as error:  # The equations are formal, so they are shown even for a rate that turns negative.
        warn([f"these equations are assumed, not proved: {error}"])
    else:
        warn([] if validity.is_proved else [f"these equations are assumed, not proved: {validity}"])


def _with_changing_coefficients(dynamics: Dynamics, observables: Iterable[Exact], worker: Worker) -> ClosedSystem:
    from eme._exact.staged.closing import Closer
    from eme._exact.staged.coefficients import in_running_time
    from eme._exact.time.running import at_time

    process, meanings = in_running_time(dynamics)
    closed = Closer(process, worker)([substitute(observable, meanings) for observable in observables])
    return replace(closed, rows=[{j: at_time(c, symbol("t")) for j, c in row.items()} for row in closed.rows])


def _hierarchy(model: ModelLike, query: Any, order: int, closure: str | None, max_size: int | None) -> Hierarchy:
    from eme._api.approximate import check_closure
    from eme._approximation.symbolic import closed, unclosed

    check_closure("normal" if closure is None else closure, order)
    loaded = specification_of(model)
    names = loaded.states
    if query is not None:
        asked = read_query(loaded, read_request(loaded, query, "lna").queries)
        behind = asked.states_behind(*asked.expressions)
        names = tuple(state for state in names if state in behind)
    # What is asked of a model whose noise may be unknown: its means, or more.
    powers = [f"E[{state}^{min(order, 2)}]" for state in names] if loaded.caveats != Caveats() else []
    dynamics = read_request(loaded, powers, "closure").model.dynamics.upstream(names)
    return (
        unclosed(dynamics, int(order), max_size) if closure is None else closed(dynamics, closure, int(order), max_size)
    )
