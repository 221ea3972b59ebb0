"""The last line of defence: a value that no law has shows that what was assumed is false.

The statistics in the query are watched, and so are the highest unknowns of its equations. Those of
dv = 2 v (0.04 - v) dt + 0.5 v^(3/2) dW close by accident at v^17. Then E[v] looks possible for ever, but E[v^16] turns
negative.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from eme._closure.obligations import Integrable, of_kind
from eme._exact.answer import Task
from eme._exact.question import Question
from eme._exact.results.limit import Limit
from eme._exact.route import plans_for
from eme._formulas.conditions import Condition
from eme._formulas.formula import Formula
from eme._formulas.long_run.facts import Facts
from eme._formulas.time_function import TimeFunction
from eme._language.syntax import Call, Expression, Number, Power, Sum, walk
from eme._queries.reader import QueryReader
from eme._queries.worker import Worker
from eme._reasons.premises import Unmet
from eme._solvability.domains.region import stays_nonnegative
from eme_backends.errors import EmeError, LimitError, NoExactAnswerError
from eme_backends.printing import text
from eme_backends.scalars import Exact, monomial_value, numerator_terms, symbol, variables
from eme_backends.terms import degree

_ROUNDING = 1e-11
_MOST_TERMS = 40
_MOST_UNKNOWNS = 4


class BoundedStatistic(NamedTuple):
    """A statistic that every law keeps between `low` and `high`."""

    node: Expression
    name: str
    low: float
    high: float = math.inf

    def excludes(self, values: Any) -> Any:
        """Tells this of a float, or of each entry of an array. Rounding never changes a sign, so 0 needs no margin."""
        return (values < self.low - _ROUNDING * abs(self.low)) | (values > self.high * (1 + _ROUNDING))


class Watch(NamedTuple):
    """An answer, with the solution of each statistic in it that has a range."""

    solution: TimeFunction
    watched: tuple[tuple[BoundedStatistic, TimeFunction], ...]
    query: str
    assumption: str

    def _numeric(self) -> list[tuple[BoundedStatistic, TimeFunction]]:
        return [(statistic, solution) for statistic, solution in self.watched if not solution.parameters()]

    def check_at(self, time: Exact) -> None:
        for statistic, solution in self._numeric():
            with suppress(LimitError):
                self._require(statistic, solution.nearest_float(time), Formula(time, {}).nearest_float(time))

    def check_along(self, times: Any, values: Any) -> None:
        for statistic, solution in self._numeric():
            with suppress(LimitError):
                own = values if solution is self.solution else solution.floats(times)
                for place in statistic.excludes(own).ravel().nonzero()[0]:
                    self._require(statistic, own.flat[place], times.flat[place])

    def check_limits(self, limit_of: Callable[[TimeFunction], Limit]) -> None:
        for statistic, solution in self.watched:
            try:
                limit = limit_of(solution)
            except (NoExactAnswerError, LimitError):
                continue
            if not limit.parameters and not limit.conditions:
                self._require(statistic, float(limit), math.inf)

    def floats(self, times: Any) -> Any:
        """Returns the answer's values, with nan in place of an error."""
        values = self.solution.floats(times)
        for statistic, solution in self._numeric():
            with suppress(LimitError):
                values[statistic.excludes(solution.floats(times))] = math.nan
        return values

    def _require(self, statistic: BoundedStatistic, value: float, t: float) -> None:
        if statistic.excludes(value):
            side = f"below {statistic.low:g}" if value < statistic.low else f"above {statistic.high:g}"
            when = "in the long run" if t == math.inf else f"at t = {t:g}"
            details = {"query": self.query, "statistic": statistic.name, "assumption": self.assumption}
            raise NoExactAnswerError(Unmet.IMPOSSIBLE_VALUE(when=when, side=side, **details))


def watched(question: Question, solution: TimeFunction) -> Iterator[tuple[BoundedStatistic, TimeFunction]]:
    """Yields the statistics to watch for an assumed answer, with their solutions, where they can be solved."""
    [query], plain = question.queries, replace(question, derivatives=(), held=frozenset())

    def solved(wanted: Sequence[BoundedStatistic]) -> Iterator[tuple[BoundedStatistic, TimeFunction]]:
        answers, _ = plain.settings.run(replace(plain, queries=tuple(statistic.node for statistic in wanted)).answers)
        return zip(wanted, (answer.solution for answer in answers), strict=True)

    for statistic in _bounded_statistics(query, QueryReader(question.model)):
        with suppress(EmeError):
            is_the_answer = statistic.node is query and not question.derivatives
            yield from [(statistic, solution)] if is_the_answer else solved([statistic])
    with suppress(EmeError):
        if highest := plain.settings.run(lambda worker: _highest_unknowns(plain, worker))[0]:
            yield from solved(highest)


def _highest_unknowns(question: Question, worker: Worker) -> list[BoundedStatistic]:
    """Returns the highest monomials of the equations that are never negative, at each time that the query reads."""
    model, reader = question.model, QueryReader(question.model)
    expression = reader.read(question.queries[0])
    task = Task(reader.query.asking([expression]), worker, model)
    obligations = plans_for(task)[0].obligations[expression]
    functions = [function for unknowns in of_kind(Integrable, obligations) for function in unknowns.functions]

    @cache
    def keeps_sign(state: str) -> bool:
        is_guarded = Condition(symbol(state), ">=").holds(model.dynamics.guards.get(state, ()))
        return is_guarded or stays_nonnegative(model.dynamics, symbol(state))

    states = {*model.states}
    every = {m for f in functions if variables(f) <= states for m in numerator_terms(f) if m and f == monomial_value(m)}
    falling = sorted(every, key=lambda monomial: (-degree(monomial), monomial))
    highest = islice((m for m in falling if all(n % 2 == 0 or keeps_sign(x) for x, n in m)), _MOST_UNKNOWNS)
    times = [f"({text(time)})" for time in reader.query.times_behind(expression)] or [""]
    names = (f"E[{'*'.join(f'{x}{time}^{n}' for x, n in monomial)}]" for monomial in highest for time in times)
    return [BoundedStatistic(reader.parse(name), name, 0) for name in names]


def _bounded_statistics(query: Expression, reader: QueryReader) -> Iterator[BoundedStatistic]:
    """Yields the statistics within a query that cannot take every value."""
    parts = [query] if reader.is_bare(query) else [p for p in walk(query) if isinstance(p, Call) and p.is_square]
    for part in parts:
        call = part if isinstance(part, Call) and part.is_square else Call("E", (part,), part.place, is_square=True)
        match call.name, call.arguments:
            case ("Var", _) | ("Cumulant", [_, Number(value=2)]):
                yield BoundedStatistic(part, "a variance", 0)
            case "Std" | "Skew" | "Kurt" | "Corr", arguments:
                yield from (
                    BoundedStatistic(Call("Var", (p,), part.place, is_square=True), "a variance", 0) for p in arguments
                )
                if call.name == "Kurt":
                    yield BoundedStatistic(part, "a kurtosis", 1)
                elif call.name == "Corr":
                    yield BoundedStatistic(part, "a correlation", -1, 1)
            case "Central", [_, order] if _is_even(order):
                yield BoundedStatistic(part, "an even moment", 0)
            case "P", _:
                yield BoundedStatistic(part, "a probability", 0, 1)
            case "E", [p] if _is_never_negative(p, reader):
                yield BoundedStatistic(part, "a mean of what is never negative", 0)


def _is_even(node: Expression) -> bool:
    return isinstance(node, Number) and isinstance(node.value, Fraction) and node.value % 2 == 0


def _is_never_negative(node: Expression, reader: QueryReader) -> bool:
    match node:
        case Power(exponent=exponent) if _is_even(exponent):
            return True
        case Sum(terms=terms) if all(sign > 0 and _is_never_negative(term, reader) for sign, term in terms):
            return True
    try:
        return len(numerator_terms(value := reader(node))) <= _MOST_TERMS and -1 not in Facts([]).signs(value)
    except EmeError:
        return False
