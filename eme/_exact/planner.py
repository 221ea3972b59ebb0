"""Closes the equations behind a set of queries, and records what each answer rests on.

For dx = -x dt + dW, Cov[x, x(t + h)] takes three steps. `two_times` makes it u (E[x^2] - E[x]^2), where u is the output
of a system that is read at h. The closure gives the equations of the two means, and the affine transform would take any
that does not close. Last, `stationary` puts in the moments of a stationary start.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from typing import TYPE_CHECKING

from eme._closure.obligations import Obligations, Premise
from eme._closure.polynomial import degree_in, obstacle
from eme._closure.system import ClosedSystem, ClosureTooLargeError, joined
from eme._errors import InfiniteMeanError, NotClosedError
from eme._exact.plan import Plan, Source
from eme._exact.stationary import StationaryStart, stationary_start
from eme._exact.two_times import TwoTimes
from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics
from eme._model.reading.clocks import Clocks
from eme._queries.query import MeanTable, Query
from eme._queries.worker import Worker
from eme._reasons.closing import NoSystem
from eme._reasons.methods import Advice
from eme._solvability.closing import FunctionsDoNotCloseError, close
from eme._solvability.weights import find_weights
from eme_backends.scalars import Exact, substitute, substitution, symbol, symbols

if TYPE_CHECKING:
    from eme._exact.affine.transform import Transform


@dataclass(frozen=True)
class Planned:
    query: Query
    """It also knows the means that the plan needed."""
    plan: Plan
    closed: ClosedSystem
    """With transforms, it also holds the linear form of their Riccati equations."""
    sizes: tuple[int, ...]
    stationary: StationaryStart
    obligations: Mapping[Exact, Obligations]
    """For each expression as it was given."""
    outlines: Mapping[Exact, Exact]
    """Each expression with the names of its transforms, which may explode, still in it."""
    transforms: tuple[Transform, ...] = ()


def make_plan(query: Query, worker: Worker, *, transform: bool = True) -> Planned:
    """E[p] + E[q] may close as E[p + q] where its terms do not. Without `transform`, only moment equations serve."""
    try:
        return _plan(MeanTable(query), {expression: expression for expression in query.expressions}, worker, transform)
    except NotClosedError:
        table = MeanTable(query)
        merged = {expression: table.as_one_mean(expression) for expression in query.expressions}
        if list(merged.values()) != list(merged):
            with suppress(NotClosedError, ClosureTooLargeError):
                return _plan(table, merged, worker, transform)
        raise


def _plan(table: MeanTable, spelled: Mapping[Exact, Exact], worker: Worker, transform: bool) -> Planned:
    query, expressions = table.query, table.query.expressions
    two_times = TwoTimes(table, worker, to_start=transform)
    lagged = {
        name: two_times.expectation(function)
        for name, function in query.observables_in(*spelled.values()).items()
        if symbols(function) & query.later.keys()
    }
    if two_times.is_transformed and not transform:
        raise NotClosedError(NoSystem.NOT_LINEAR(), advice=Advice.RICCATI())
    at_one_time = substitution({name: mean for name, (mean, _) in lagged.items()})
    # A function of t is a state of its own, and equal to its expectation.
    clocks = Clocks({*table.query.observables, *two_times.names})
    timed = [clocks(at_one_time(spelled[expression])) for expression in expressions]
    dynamics = clocks.added_to(query.dynamics)
    means = {clock: table.expectation(symbol(clock)) for clock in clocks.meanings}
    outlines = [substitute(expression, means) for expression in timed]
    transforms: dict[str, Transform] = {}
    if two_times.is_transformed:
        with suppress(NotClosedError):
            outlines, transforms = _transformed(table, outlines, dynamics, worker, NotClosedError())
    try:
        closed = _close(table.query, outlines, dynamics, worker)
    except (NotClosedError, ClosureTooLargeError) as error:
        if transforms:
            raise
        outlines, transforms = _transformed(table, outlines, dynamics, worker, error)
        closed = _close(table.query, outlines, dynamics, worker)
    if transforms and not transform:
        raise NotClosedError(NoSystem.NOT_LINEAR(), advice=Advice.RICCATI())
    observables = table.query.observables_in(*outlines)
    stationary = stationary_for(closed, list(observables.values()), dynamics, worker)
    closed = replace(closed, start=stationary.start)
    obligations, named = {}, {}
    as_written = substitution({min(symbols(means[clock])): meaning for clock, meaning in clocks.meanings.items()})
    for expression, outline in zip(expressions, outlines, strict=True):
        own = symbols(outline)
        parts = [
            _lag_premises(query, expression),
            closed.obligations(index for index, name in enumerate(observables) if name in own),
            *(lagged[name][1] for name in sorted(symbols(spelled[expression]) & lagged.keys())),
            *((*found.obligations, found.explosive) for name, found in transforms.items() if name in own),
            stationary.obligations,
        ]
        obligations[expression] = tuple(obligation for part in parts for obligation in part)
        named[expression] = as_written(outline)
    # Products of the outputs of one system are multiplied out, and those of further sources are not.
    apart = [found.source for found in transforms.values() if found.has_many_factors]
    merged = [found.source for found in transforms.values() if not found.has_many_factors]
    names = [*observables, *(name for source in merged for name in source.names)]
    closed = _with_sources(closed, merged)
    final = list(map(substitution({name: found.expression for name, found in transforms.items()}), outlines))
    counted = (symbols(expression) - symbols(*means.values()) for expression in final)
    sizes = tuple(
        closed.size(index for index, name in enumerate(names) if name in own)
        + sum(len(source.system.rows) for source in apart if not own.isdisjoint(source.names))
        for own in counted
    )
    plan = Plan(tuple(final), Source.of(closed, names), (*two_times.sources, *apart))
    return Planned(table.query, plan, closed, sizes, stationary, obligations, named, tuple(transforms.values()))


def _lag_premises(query: Query, expression: Exact) -> Obligations:
    """A fixed time has no lag."""
    return tuple(Premise(Condition.of(lag, ">=")) for lag in query.lags_behind(expression) if "t" not in symbols(lag))


def _close(query: Query, expressions: Sequence[Exact], dynamics: Dynamics, worker: Worker) -> ClosedSystem:
    return close(dynamics, list(query.observables_in(*expressions).values()), worker.backend, worker.max_size)


def _transformed(
    table: MeanTable, expressions: Sequence[Exact], dynamics: Dynamics, worker: Worker, error: Exception
) -> tuple[list[Exact], dict[str, Transform]]:
    """The expressions with a symbol for each term that the affine transform takes. Raises `error` if there is none."""
    from eme._exact.affine.transform import Transformer

    transformer = Transformer(dynamics, worker.backend)
    split = {name: transformer.split(function) for name, function in table.query.observables_in(*expressions).items()}
    if not transformer.found:
        if isinstance(transformer.failure, InfiniteMeanError):
            raise transformer.failure
        if isinstance(error, FunctionsDoNotCloseError) and transformer.failure:
            raise error.because(str(transformer.failure))
        raise error

    def mean(rest: Exact) -> Exact:
        return table.expectation(rest) if symbols(rest) & {"t", *dynamics.starts} else rest

    change = substitution({name: known + mean(rest) for name, (known, rest) in split.items() if known})
    return list(map(change, expressions)), transformer.found


def _with_sources(closed: ClosedSystem, sources: Sequence[Source]) -> ClosedSystem:
    if not sources:
        return closed
    parts = [closed]
    for source in sources:
        system = source.system
        unknowns = [symbol(f"w{len(parts)}_{number}") for number in range(len(system.rows))]
        parts.append(ClosedSystem(unknowns, system.rows, system.start, system.outputs))
    places = count()
    return joined([([next(places) for _ in part.outputs], part) for part in parts])


def stationary_for(
    closed: ClosedSystem, queried: Sequence[Exact], dynamics: Dynamics, worker: Worker
) -> StationaryStart:
    """Without weights, nothing says which moments the start needs. An affine law that is stable has them all."""
    if not dynamics.stationary:
        return stationary_start(closed.start, queried, dynamics, worker)
    part = dynamics.upstream(symbols(*queried))
    drawn = symbols(*part.starts.values()) & dynamics.stationary.keys()
    source = dynamics.upstream(dynamics.stationary[name] for name in drawn)
    is_weighed = all(not obstacle(own, queried) and find_weights(own) is not None for own in (part, source))
    if not is_weighed and _is_affine(source):
        return stationary_start(closed.start, [symbol(state) for state in source.states], dynamics, worker)
    found = stationary_start(closed.start, queried, dynamics, worker)
    is_shown = not obstacle(part, queried) and not obstacle(source) and find_weights(source) is not None
    return found if is_shown or closed.is_chain else replace(found, provisos=None)


def _is_affine(dynamics: Dynamics) -> bool:
    states = dynamics.starts
    linear = [*dynamics.drift.values(), *dynamics.covariance.values(), *(jump.rate for jump in dynamics.jumps)]
    sizes = (size for jump in dynamics.jumps for size in jump.sizes.values())
    is_linear = all(degree_in(value, states) <= 1 for value in linear) and not any(degree_in(s, states) for s in sizes)
    return is_linear and not obstacle(dynamics)
