"""The standard deviation that belongs around a mean."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from eme._formulas.formula import Formula
from eme._formulas.time_function import TimeFunction
from eme._language.syntax import Call, Expression
from eme._queries.reader import QueryReader
from eme_backends.errors import EmeError
from eme_backends.scalars import collect, sqrt
from eme_backends.terms import degree

if TYPE_CHECKING:
    from eme._exact.results.moment import Moment

_MOST_EQUATIONS, _SECONDS = 300, 2


def deviation(mean: Moment, among: Sequence[Moment]) -> TimeFunction | None:
    """For E[p]: from Std[p] or Var[p] among the moments, or else found cheaply for a lone p of the first degree."""
    reader = QueryReader(mean._question.model)
    if (node := _argument(mean, "E", reader)) is None:
        return None
    p = reader(node)
    for other in among:
        for name in ("Std", "Var") if other._question.model.dynamics == reader.model.dynamics else ():
            if (argument := _argument(other, name, reader)) is not None and reader(argument) == p:
                if name == "Std":
                    return other._solution
                if isinstance(formula := other._solution, Formula):
                    return replace(formula, expression=sqrt(formula.expression))
    if mean._question.model.caveats.unknown_noise:
        return None
    if len(among) > 1 or max(map(degree, collect(p, reader.query.random_in(p))), default=0) != 1:
        return None
    settings = replace(mean._question.settings, max_size=_MOST_EQUATIONS, timeout=_SECONDS)
    query = Call(name="Std", arguments=(node,), is_square=True, place=node.place)
    try:
        [found], _ = settings.run(replace(mean._question, queries=(query,)).answers)
    except EmeError:
        return None
    is_known = found.validity.is_proved and not (found.solution.parameters() or found.validity.provisos)
    return found.solution if is_known else None


def _argument(moment: Moment, statistic: str, reader: QueryReader) -> Expression | None:
    """p, if the moment is statistic[p]."""
    [query] = moment._question.queries
    if moment._question.derivatives:
        return None
    if isinstance(query, Call) and query.is_square and query.name == statistic:
        return query.arguments[0]
    return query if statistic == "E" and reader.is_bare(query) and reader.query.random_in(reader(query)) else None
