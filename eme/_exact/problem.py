"""A problem, and the one shape of the reductions that make it simpler.

A reduction says which problems it accepts, and gives a simpler one with as many expressions. Each new expression has
the value of the old one in its place, so it is itself the way back. What that took for granted is added to `assumed`,
and is discharged in the end against the model as it was written.

For dx = -x dt + dW, the reduction of lags turns E[x x(t + h)] into u E[x^2], where u = exp(-h) is the output of a
further linear system. It assumes h >= 0, and that the equation of E[x] holds.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from eme._closure.obligations import Obligations
from eme._exact.answer import Task
from eme._model.dynamics import Dynamics
from eme._queries.query import MeanTable, Query
from eme._queries.worker import Worker
from eme_backends.scalars import Exact

if TYPE_CHECKING:
    from eme._exact.affine.transform import Transform
    from eme._exact.constant.systems import Readout


@dataclass(frozen=True)
class Problem:
    """Some expressions in the means of a process. Either may differ from what was written."""

    query: Query
    dynamics: Dynamics
    assumed: tuple[Obligations, ...]
    """For each expression, what the reductions so far have taken for granted."""
    readouts: tuple[Readout, ...] = ()
    """Linear systems that are already known, whose outputs the expressions may hold."""
    transforms: Mapping[str, Transform] = field(default_factory=dict)
    """The means that an affine transform gives, under their names in the expressions."""

    @classmethod
    def of(cls, task: Task) -> Problem:
        """Returns the problem as it was written."""
        return cls(task.query, task.query.dynamics, tuple(task.assumed.get(own, ()) for own in task.expressions))

    @property
    def expressions(self) -> tuple[Exact, ...]:
        return self.query.expressions

    @property
    def observables(self) -> dict[str, Exact]:
        """Returns the function behind each mean that the expressions hold."""
        return self.query.observables_in(*self.expressions)

    def restated(self, table: MeanTable, expressions: Iterable[Exact]) -> Problem:
        """Returns the problem with other expressions of the same values, whose new means are in the table."""
        expressions = tuple(expressions)  # Making them may add to the table.
        return replace(self, query=table.query.asking(expressions))

    def assuming(self, more: Iterable[Obligations]) -> Problem:
        """Returns the problem with further obligations for each expression."""
        return replace(self, assumed=tuple(old + new for old, new in zip(self.assumed, more, strict=True)))


class Reduction(NamedTuple):
    """A step from a problem to a simpler one."""

    accepts: Callable[[Problem], bool]
    apply: Callable[[Problem, Worker], Problem]


def reduced(problem: Problem, worker: Worker, *reductions: Reduction) -> Problem:
    """Applies, in order, each of the reductions that accepts what the earlier ones have left."""
    for reduction in reductions:
        if reduction.accepts(problem):
            problem = reduction.apply(problem, worker)
    return problem


def _as_one_mean(problem: Problem, _: Worker) -> Problem:
    table = MeanTable(problem.query)
    return problem.restated(table, map(table.as_one_mean, problem.expressions))


def _has_sum_of_means(problem: Problem) -> bool:
    table = MeanTable(problem.query)
    return any(table.as_one_mean(expression) != expression for expression in problem.expressions)


ONE_MEAN = Reduction(_has_sum_of_means, _as_one_mean)
"""E[p] + E[q] becomes E[p + q], which may close where its terms do not."""
