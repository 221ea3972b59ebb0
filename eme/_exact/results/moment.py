"""An exact moment."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

from eme._errors import InputError, needs_arb, warn
from eme._exact.answer import Answer
from eme._exact.question import Question
from eme._exact.results.limit import Limit
from eme._exact.results.printed import Printed
from eme._exact.side_conditions import divisor_conditions, root_conditions
from eme._formulas.formula import Formula
from eme._formulas.time_function import Style, TimeFunction, formula_or_cause, numeric
from eme._language.syntax import Call, Power, walk
from eme._queries.labels import label_latex
from eme._queries.methods import EXACT, Method, advice, advising
from eme._queries.times import as_time, checked_digits, time_array, time_list
from eme._saved import Saved
from eme_backends.progress import time_limit
from eme_backends.scalars import Exact
from eme_backends.selection import Ledger, Provenance, working_for

if TYPE_CHECKING:
    from eme._exact.results.watch import Watch

Request = TypeVar("Request", bound=Callable[..., Any])


def _timed(method: Request) -> Request:
    """Gives a later request to a moment the backend and, afresh, the timeout of the request that made it."""

    @wraps(method)
    def limited(self: Moment, /, *arguments: Any, **options: Any) -> Any:
        with time_limit(self._question.settings.timeout), working_for(self.provenance):
            return method(self, *arguments, **options)

    return cast(Request, limited)


@dataclass(frozen=True, eq=False, repr=False)
class Moment(Printed, Saved):
    """The answer to a query, as a closed form in t. `str` gives the formula, and a call gives its value."""

    query: str
    provenance: Provenance
    """The backend's name and version, what it did and borrowed, and why `auto` passed others over."""
    point: Mapping[str, Any] = field(default_factory=dict)
    """The point of the grid that a sweep solved it at. It is empty for any other result."""
    _answer: Answer = field(kw_only=True)
    _question: Question = field(kw_only=True)

    grade: ClassVar[str] = "exact"

    @property
    def has_formula(self) -> bool:
        """Without one there are still values, plots and the long run."""
        return self._solution.why_no_formula() is None

    @property
    def backend(self) -> str:
        return self.provenance.name

    @property
    def closure_size(self) -> int:
        """Returns the number of equations: the monomials other than 1."""
        return self._answer.closure_size

    @property
    def conditions(self) -> tuple[str, ...]:
        """Returns what the formula needs of its parameters. `subs` is right where they fail, too."""
        return self._answer.conditions

    @property
    def validity(self) -> str:
        """Returns either "proved", where the moments are known to exist and to obey the equations, or "assumed"."""
        return self._answer.validity.word

    @property
    def validity_reason(self) -> str:
        return str(self._answer.validity)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """Returns the symbols in the formula, other than t."""
        return tuple(self._solution.parameters())

    @property
    def _is_timeless(self) -> bool:
        """Tells whether it is made of spectra and constants.

        A look at the syntax spares other queries a second reading.
        """
        calls = (node.name for node in walk(*self._question.queries) if isinstance(node, Call))
        return "Spectrum" in calls and self._question.read().is_timeless

    @property
    def _solution(self) -> TimeFunction:
        return self._answer.solution

    @_timed
    def __call__(self, t: Any, /, **values: object) -> Any:
        """Returns the float at a time, or an array at many times or at text such as "0:1:3"; `nan` if undefined."""
        if values:
            return self.subs(values)(t)
        _need_arb()
        if isinstance(t, str) and _lists_times(t):
            t = [math.inf if time is None else time for time in time_list(t, self._question.model, "the times")]
        if isinstance(t, str) or not hasattr(t, "__len__"):
            time = as_time(t, self._question.model)
            if time is None:
                return float(self._plain_limit())
            self._watch.check_at(time)
            return numeric(self._solution).nearest_float(time)
        times, others = time_array(t)
        found: Any = numeric(self._solution).floats(times) if len(others) < times.size else times.copy()
        self._watch.check_along(times, found)
        for place, time in others.items():
            if not isinstance(time, str) and hasattr(time, "__len__"):
                raise InputError("times must be numbers, in rows of one length")
            found.flat[place] = self(time)
        return found

    @_timed
    def value(self, t: object, *, digits: int = 15) -> str | None:
        """Returns a decimal whose digits are all right, or None where the query is undefined.

        `t` may be text, or inf.
        """
        return self._value(as_time(t, self._question.model), checked_digits(digits))

    def _value(self, time: Exact | None, digits: int) -> str | None:
        _need_arb()
        if time is None:
            return self._plain_limit().value(digits=digits)
        with working_for(self.provenance):
            self._watch.check_at(time)
            return numeric(self._solution).decimal(time, digits)

    @cached_property
    def _watch(self) -> Watch:
        """Under an assumption, this checks the means whose values could show that it is false."""
        from eme._exact.results.watch import Watch, watched

        found = () if self.validity == "proved" else tuple(watched(self._question, self._solution))
        return Watch(self._solution, found, self.query, self.validity_reason)

    @_timed
    def limit(self) -> Limit:
        """Returns the long run. With symbolic parameters it comes with the stability conditions that it needs."""
        return self._limit

    @cached_property
    def _limit(self) -> Limit:
        with working_for(self.provenance):
            limit = self._limit_of(self._solution)
            self._watch.check_limits(lambda other: limit if other is self._solution else self._limit_of(other))
        return limit

    @property
    def _has_root_of_statistic(self) -> bool:
        """Only such a radicand may be negative. A statistic itself takes no root but that of a variance."""
        nodes = walk(*self._question.queries)
        roots = (node for node in nodes if isinstance(node, Power) or (isinstance(node, Call) and not node.is_square))
        return any(isinstance(node, Call) and node.is_square for root in roots for node in walk(root))

    def _limit_of(self, solution: TimeFunction) -> Limit:
        with needs_arb():
            from eme._formulas.long_run.facts import Facts
            from eme._formulas.long_run.roots import with_roots_cancelled
        question = self._question
        assumptions = question.model.dynamics.assumptions
        with Ledger() as ledger:
            found = solution.long_run([*assumptions, *self._answer.implied], question.settings.forms)
            needed = Facts(assumptions, [*self._answer.premises, *found.conditions])
            for radicand in found.radicands if self._has_root_of_statistic else ():
                needed.require(radicand, ">")
            value = found.value
            if isinstance(value, Formula):
                provisos = self._answer.validity.conditions
                expression, needed = with_roots_cancelled(value.expression, needed, provisos)
                value = replace(value, expression=expression)
                for divisor in divisor_conditions(value):
                    if divisor not in self._answer.implied:
                        needed.require(divisor.value, "!=")
            roots = root_conditions(value) if isinstance(value, Formula) else ()
            conditions = [*map(str, needed.conditions()), *roots]
        provenance = ledger.added_to(self.provenance)
        return Limit(found.kind, value, conditions, self._own_symbols, question.settings.timeout, provenance)

    def _plain_limit(self) -> Limit:
        """Returns the long run for use as a bare number, which has no room for conditions."""
        if self._limit.conditions:
            numeric(self._solution)
        return self._limit

    @_timed
    def subs(self, values: Mapping[Any, object] | None = None, /, **named: object) -> Moment:
        """Returns the moment for these values of parameters or starts, as in `subs(k=0)`. It is solved afresh."""
        if values is not None and not hasattr(values, "keys"):
            raise InputError(f"subs takes a mapping from names to values, or keywords, not {type(values).__name__}")
        given = {} if values is None else dict(values)
        result = self._with_values({**given, **named})
        warn(assumed([result]) if self.validity == "proved" else ())
        return result

    def _with_values(self, values: Mapping[Any, object]) -> Moment:
        return solve(self._question.with_values(values), [self.query])[0]

    @_timed
    def diff(self, parameter: Any) -> Moment:
        """Returns the exact derivative by a parameter, a start or t. A parameter that has a value keeps it."""
        [result] = solve(self._question.differentiated(parameter), [f"d({self.query})/d{parameter}"])
        warn(assumed([result]) if self.validity == "proved" else ())
        return result

    @_timed
    def function(self, *parameters: Any) -> Callable[..., Any]:
        """Returns a fast NumPy function f(t, *parameters), by default of `self.parameters`. It takes keywords too.

        It gives nan for values that `subs` refuses.
        """
        with needs_arb():
            from eme._exact.results.function import MomentFunction
        return MomentFunction(self, parameters)

    @_timed
    def plot(self, file: str | os.PathLike[str] | None = None, *, times: Any = None, ax: Any = None) -> Any:
        """Draw it against time, or a spectrum against its frequency, and save it to any file. Returns the axes."""
        from eme._exact.results.picture import plot_moments

        return plot_moments([self], file, times=times, ax=ax)

    def _written(self, style: Style) -> Any:
        with working_for(self.provenance):
            return formula_or_cause(self._solution, style)

    @property
    def _own_symbols(self) -> Mapping[str, Any]:  # type: ignore[override]
        return {name: own for name, own in self._question.model.scope.own_symbols.items() if own.name != name}

    def _label_latex(self) -> str:
        return label_latex(self.query, self._question.model.scope.states)

    def __eq__(self, other: object) -> bool:
        return self._solution == other._solution if isinstance(other, Moment) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.parameters)

    def __repr__(self) -> str:
        return f"{self.query} = {self}"

    def _repr_latex_(self) -> str:
        return rf"${self._label_latex()} = {self.latex()} \quad \mbox{{{self._standing()}}}$"

    def _standing(self) -> str:
        return self.grade if self.validity == "proved" else f"{self.grade} (assumed)"


def solve(question: Question, labels: list[str]) -> list[Moment]:
    with advising(question.read, EXACT):
        return as_moments(question, labels, *answered(question))


def answered(question: Question) -> tuple[list[Answer], Provenance]:
    return question.settings.run(question.answers)


def as_moments(question: Question, labels: list[str], answers: list[Answer], provenance: Provenance) -> list[Moment]:
    return [
        Moment(label, provenance, _answer=answer, _question=replace(question, queries=(query,)))
        for label, answer, query in zip(labels, answers, question.queries, strict=True)
    ]


def assumed(moments: list[Moment], *tried: Method) -> Iterator[str]:
    """Yields a warning for each result that rests on an assumption. It advises no method that was `tried`."""
    doubt = "it is right only if the moments exist and obey their equations"
    for moment in moments:
        if moment.validity != "proved":
            warning = f"{moment.query} is assumed, not proved: {moment.validity_reason}; {doubt}"
            check = advice(moment._question.read(), *tried, is_in_doubt=True)
            yield f"{warning}; {check}" if check else warning


def _lists_times(text: str) -> bool:
    """Tells whether text lists times, as "1,2" and "0:1:3" do, and "max(1, 2)" does not."""
    return any(text.count("(", 0, n) == text.count(")", 0, n) for n, sign in enumerate(text) if sign in ",:")


def _need_arb() -> None:
    with needs_arb():
        import eme._numbers.balls  # noqa: F401
