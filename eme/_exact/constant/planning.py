"""Closes the equations of a model with constant coefficients, and records what each answer rests on.

For dx = -x dt + dW, Cov[x, x(t + h)] takes three steps. The reduction of `lags` makes it u (E[x^2] - E[x]^2), where u
is the output of a system that is read at h. The closure gives the equations of the two means, and the affine transform
would take any that does not close. Last, `stationary` puts in the moments of a stationary start.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import TYPE_CHECKING

from eme._closure.obligations import Affine, Obligations, of_kind
from eme._closure.polynomial import obstacle
from eme._closure.system import ClosedSystem, ClosureTooLargeError, joined
from eme._errors import InfiniteMeanError, NotClosedError, reason_of
from eme._exact.answer import Task
from eme._exact.constant.lags import LAGS, LAGS_AND_FIXED_TIMES
from eme._exact.constant.systems import Readout, Systems
from eme._exact.problem import Problem, Reduction, reduced
from eme._exact.stationary import StationaryStart, stationary_start
from eme._model.clocks import Clocks
from eme._queries.query import MeanTable, Query
from eme._queries.worker import Wanted, Worker
from eme._reasons.closing import NoSystem, NotClosed
from eme._reasons.exact import Refusal
from eme._reasons.methods import Advice
from eme._reasons.reason import Reason
from eme._solvability.closing import refusal_for, try_to_close
from eme._solvability.weights import find_weights
from eme_backends.scalars import Exact, substitution, symbol, symbols

if TYPE_CHECKING:
    from eme._exact.affine.transform import Transform


@dataclass(frozen=True)
class ConstantPlan:
    """The linear systems behind all the expressions of a task."""

    task: Task
    max_size: int | None
    """The limit within which they closed. It may be above the task's, which is that of a closed form."""
    query: Query
    """It also knows the means that the reductions have added."""
    systems: Systems
    closed: ClosedSystem
    """With transforms, it also holds the linear form of their Riccati equations."""
    sizes: tuple[int, ...]
    stationary: StationaryStart
    obligations: Mapping[Exact, Obligations]
    """For each expression as it was written."""
    outlines: Mapping[Exact, Exact]
    """Each expression with the names of its transforms, which may explode, still in it."""
    transforms: tuple[Transform, ...]


def constant_plan(task: Task, problem: Problem, worker: Worker, *, transform: bool = True) -> ConstantPlan:
    """Plans a task, given its problem. Without `transform`, only moment equations serve, and each is written out."""
    problem = reduced(problem, worker, LAGS_AND_FIXED_TIMES if transform else LAGS, CLOCKS)
    if _holds_transform(problem) and not transform:
        raise NotClosedError(NoSystem.NOT_LINEAR(), advice=Advice.RICCATI())
    problem, closed = _closed(problem, worker, lumps=transform)
    if isinstance(closed, Reason):
        raise _refusal(closed, task)
    if problem.transforms and not transform:
        raise NotClosedError(NoSystem.NOT_LINEAR(), advice=Advice.RICCATI())
    observables, transforms = problem.observables, problem.transforms
    stationary = stationary_start(closed, list(observables.values()), problem.dynamics, worker)
    closed = replace(closed, start=stationary.start)
    obligations = {}
    for written, expression, assumed in zip(task.expressions, problem.expressions, problem.assumed, strict=True):
        own = symbols(expression)
        of_closure = closed.obligations(index for index, name in enumerate(observables) if name in own)
        obligations[written] = (*of_closure, *assumed, *stationary.obligations)
    # Products of the outputs of one system are multiplied out, and those of further readouts are not.
    apart = [found.source for found in transforms.values() if found.has_many_factors]
    merged = [found.source for found in transforms.values() if not found.has_many_factors]
    names = [*observables, *(name for readout in merged for name in readout.names)]
    closed = _with_readouts(closed, merged)
    final = tuple(
        map(substitution({name: found.expression for name, found in transforms.items()}), problem.expressions)
    )
    clocks = _means_of_clocks(problem)
    sizes = tuple(
        closed.size(index for index, name in enumerate(names) if name in own and name not in clocks)
        + sum(len(readout.system.rows) for readout in apart if not own.isdisjoint(readout.names))
        for own in map(symbols, final)
    )
    return ConstantPlan(
        task=task,
        max_size=worker.max_size,
        query=problem.query,
        systems=Systems(final, Readout.of(closed, names), (*problem.readouts, *apart)),
        closed=closed,
        sizes=sizes,
        stationary=stationary,
        obligations=obligations,
        outlines=dict(zip(task.expressions, map(substitution(clocks), problem.expressions), strict=True)),
        transforms=tuple(transforms.values()),
    )


def _with_clocks(problem: Problem, _: Worker) -> Problem:
    table = MeanTable(problem.query)
    clocks = Clocks({*problem.query.observables, *(name for readout in problem.readouts for name in readout.names)})
    expressions = list(map(clocks, problem.expressions))
    as_means = substitution({clock: table.expectation(symbol(clock)) for clock in clocks.meanings})
    return replace(problem.restated(table, map(as_means, expressions)), dynamics=clocks.added_to(problem.dynamics))


CLOCKS = Reduction(lambda problem: "t" in symbols(*problem.expressions), _with_clocks)
"""A function of t in an expression becomes a state of its own, which is equal to its mean."""


def _means_of_clocks(problem: Problem) -> dict[str, Exact]:
    """Returns the function of t behind each mean that is only that of a clock."""
    meanings: dict[Exact, Exact] = {symbol(clock): meaning for clock, meaning in problem.dynamics.clocks.items()}
    return {name: meanings[f] for name, f in problem.observables.items() if f in meanings} if meanings else {}


def _closed(problem: Problem, worker: Worker, *, lumps: bool) -> tuple[Problem, ClosedSystem | Reason]:
    """Closes the means. Where that fails, the affine transform takes the terms that it can, and the rest must close.

    After a transform over a lag the order is the other way round, since a closure is slow to fail on what that leaves.
    """

    def closure(of: Problem) -> ClosedSystem | Reason:
        return try_to_close(of.dynamics, list(of.observables.values()), worker.backend, worker.max_size, lumps=lumps)

    closed = None if _holds_transform(problem) else closure(problem)
    if isinstance(closed, ClosedSystem):
        return problem, closed
    transformed, failure = _transformed(problem, worker)
    if transformed.transforms:
        return transformed, closure(transformed)
    if isinstance(closed := closed or closure(problem), Reason) and failure:
        if isinstance(failure, InfiniteMeanError):
            raise failure
        if closed.code is NotClosed.FUNCTIONS and reason_of(failure) not in closed.walk():
            raise NotClosedError(NotClosed.NOR_A_TRANSFORM(reason=closed, failure=reason_of(failure)))
    return problem, closed


def _holds_transform(problem: Problem) -> bool:
    return any(of_kind(Affine, assumed) for assumed in problem.assumed)


def _transformed(problem: Problem, worker: Worker) -> tuple[Problem, NotClosedError | None]:
    """Returns the problem with a symbol for each term that the affine transform takes, and why it left some term."""
    from eme._exact.affine.transform import Transformer  # which is slow to load

    table, transformer = MeanTable(problem.query), Transformer(problem.dynamics, worker.backend)
    split = {name: transformer.split(function) for name, function in problem.observables.items()}

    def mean(rest: Exact) -> Exact:
        return table.expectation(rest) if symbols(rest) & {"t", *problem.dynamics.starts} else rest

    def assumed(expression: Exact) -> Obligations:
        held = (found for name, found in transformer.found.items() if name in symbols(expression))
        return tuple(obligation for found in held for obligation in (*found.obligations, found.explosive))

    change = substitution({name: known + mean(rest) for name, (known, rest) in split.items() if known})
    problem = replace(problem.restated(table, map(change, problem.expressions)), transforms=transformer.found)
    return problem.assuming(map(assumed, problem.expressions)), transformer.failure


def is_only_too_large(refusal: Exception) -> bool:
    """Tells whether a closure was refused for its size alone, with no sign that it would grow for ever."""
    return isinstance(reason := reason_of(refusal), Reason) and reason.rests_on(NotClosed.TOO_LARGE)


def _refusal(reason: Reason, task: Task) -> Exception:
    """Returns the error for equations that did not close. Where values would have had room, it says so."""
    needed = task.query.dynamics_behind(*task.expressions)
    wants_formula = task.worker.formula is Wanted.ALWAYS and not task.worker.max_size
    is_numeric = task.values.keys() >= set(needed.parameters)
    is_finite = reason.code is NotClosed.TOO_LARGE and not obstacle(needed) and find_weights(needed) is not None
    if is_finite and wants_formula and is_numeric:
        return ClosureTooLargeError(Refusal.TOO_LARGE_FOR_A_FORMULA(limit=reason))
    return refusal_for(reason)


def _with_readouts(closed: ClosedSystem, readouts: Sequence[Readout]) -> ClosedSystem:
    """Returns one system that holds the equations of the readouts too, with their outputs after its own."""
    if not readouts:
        return closed
    parts = [closed]
    for readout in readouts:
        system = readout.system
        unknowns = [symbol(f"w{len(parts)}_{number}") for number in range(len(system.rows))]
        parts.append(ClosedSystem(unknowns, system.rows, system.start, system.outputs))
    places = count()
    return joined([([next(places) for _ in part.outputs], part) for part in parts])
