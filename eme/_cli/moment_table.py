"""The table of an exact moment. Beside its values it has a formula, and a long run that may be a formula too."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from eme._cli.report import (
    Column,
    Report,
    Rows,
    Table,
    attributes,
    decimal_latex,
    provenance_facts,
    tabulated,
    time_column,
)
from eme._errors import reason_of, warn
from eme._exact.results.limit import Limit
from eme._exact.results.moment import Moment
from eme._queries.labels import label_latex
from eme._queries.times import time_text
from eme._reasons.premises import Unmet
from eme._reasons.reason import Reason
from eme._wording import aligned, counted
from eme_backends.errors import NoExactAnswerError
from eme_backends.printing import latex, latex_name
from eme_backends.progress import report
from eme_backends.scalars import Exact
from eme_backends.selection import Ledger, credit_lines

_LONGEST_ON_TERMINAL = 2000
_LONGEST_BESIDE_VALUES = 100_000
_KEPT_OF_A_LONG_FORM = 240
_UNDETERMINED = "undetermined"

Times = Sequence[Exact | None]


class MomentTable(Table):
    """A moment at one point of a sweep. Its values are worked out when the table is made."""

    def __init__(self, moment: Moment, point: Mapping[str, Any], times: Times, digits: int) -> None:
        where = ", ".join(f"{name} = {time_text(value)}" for name, value in point.items())
        self.query = f"{moment.query} (at {where})" if point else moment.query
        self.moment, self._point, self._times = moment, point, times
        self._limit: Limit | None = None
        self.no_limit_reason: str | None = None
        """Why the long run could not be told, if it was asked for."""
        self._values = []
        with Ledger() as ledger:
            for done, time in enumerate(times):
                report("evaluating", done, len(times))
                self._values.append(self._long_run(digits) if time is None else self._value(time, digits))
        self.provenance = ledger.added_to(moment.provenance)

    def _value(self, time: Exact, digits: int) -> str | None:
        try:
            return self.moment._value(time, digits)
        except NoExactAnswerError as error:
            raise NoExactAnswerError(self._located(error, time)) from None

    def _long_run(self, digits: int) -> str | None:
        try:
            self._limit = self.moment.limit()
            return None if self._limit.parameters else self._limit.value(digits=digits)
        except NoExactAnswerError as error:
            self.no_limit_reason = self._located(error, None)
            return _UNDETERMINED

    def _located(self, error: NoExactAnswerError, time: Exact | None) -> str:
        """Returns the message of an error with the query and the time, unless it names them itself."""
        reason = reason_of(error)
        is_named = isinstance(reason, Reason) and reason.code is Unmet.IMPOSSIBLE_VALUE
        return str(error) if is_named else f"{self.moment.query} at t = {time_text(time)}: {error}"

    @cached_property
    def query_latex(self) -> str:  # type: ignore[override]
        where = ", ".join(f"{latex_name(name)} = {latex(value)}" for name, value in self._point.items())
        return self.moment._label_latex() + (f"|_{{{where}}}" if where else "")

    def facts(self) -> dict[str, Any]:
        moment = self.moment
        return {
            **attributes(moment, "query", "grade"),
            "closed_form": moment._sympy_syntax() if moment.has_formula else None,
            **attributes(moment, "closure_size", "validity", "validity_reason", "conditions"),
            **provenance_facts(self.provenance),
        }

    def columns(self) -> list[Column]:
        rows = range(len(self._times))
        text, csv = (self._cell(row) or "undefined" for row in rows), map(self._cell, rows)
        return [time_column(self._times), Column("value", self._values, self.query, text, csv)]

    def _cell(self, row: int) -> str | None:
        """Returns a value, or the long run as a formula with its conditions where a number would not tell it."""
        value = self._values[row]
        if self._times[row] is None and self._limit is not None and (value is None or self._limit.conditions):
            return repr(self._limit)
        return value

    def json(self) -> dict[str, Any]:
        document = super().json()
        for time, point in zip(self._times, document["values"], strict=True):
            if time is None:
                point |= self._long_run_facts()
        if cause := self.moment._solution.why_no_formula():
            document["no_closed_form"] = cause
        if self._point:
            document["sweep"] = {name: time_text(value) for name, value in self._point.items()}
        return document

    def _long_run_facts(self) -> dict[str, Any]:
        if self._limit is None or self.no_limit_reason:
            return {"exact": None, "conditions": [], "reason": self.no_limit_reason}
        exact = self._limit._sympy_syntax() if self._limit.has_formula else None
        facts = {"exact": exact, "conditions": self._limit.conditions}
        # A value of null would mean that there is no limit, so one that holds parameters stands as its formula.
        return facts | {"value": exact} if self._limit.parameters else facts

    def statements(self) -> Iterator[str]:
        label = self.query_latex
        assumed = "" if self.moment.validity == "proved" else r" \quad \mbox{(assumed)}"
        yield f"{label} = {self.moment.latex()}{_provided(self.moment.conditions)}{assumed}"
        for time, value in zip(self._times, self._values, strict=True):
            if time is not None:
                relation = r"\mbox{ is }" if value is None else r"\approx"
                yield rf"{label} {relation} {decimal_latex(value)} \quad \mbox{{at }} t = {latex(time)}{assumed}"
            elif (limit := self._limit) is None:
                yield rf"\lim_{{t \to \infty}} {label} \mbox{{ is {_UNDETERMINED}}}"
            else:
                yield rf"\lim_{{t \to \infty}} {label} = {limit.latex()}{_provided(limit.conditions)}{assumed}"


def _provided(conditions: Sequence[str]) -> str:
    return r" \quad \mbox{if } " + r",\ ".join(label_latex(c, ()) for c in conditions) if conditions else ""


def moment_report(tables: Sequence[MomentTable], times: Times, *, full: bool) -> Report:
    """Returns the report on some moments. Its text and its CSV set their values side by side."""
    reasons = [table.no_limit_reason for table in tables if table.no_limit_reason]
    if len(reasons) == len(tables) and all(time is None for time in times):
        raise NoExactAnswerError(reasons[0])
    warn(reasons)
    longest = None
    if not full and (times or sys.stdout.isatty()):
        longest = _LONGEST_ON_TERMINAL if sys.stdout.isatty() else _LONGEST_BESIDE_VALUES
    return replace(
        tabulated(tables),
        text=lambda: "\n".join(_text(tables, times, longest)),
        csv=lambda: _csv_of_values(tables, times) if times else _csv_of_formulas(tables),
    )


def _text(tables: Sequence[MomentTable], times: Times, longest: int | None) -> Iterator[str]:
    def shortened(form: str) -> str:
        if longest is None or len(form) <= longest:
            return form
        return f"{form[:_KEPT_OF_A_LONG_FORM]} ... ({len(form):,} characters; --full gives all of it)"

    for table in tables:
        moment = table.moment
        yield f"{table.query} = {shortened(str(moment))}"
        if moment.conditions:
            yield f"  if {', '.join(moment.conditions)}"
        validity = f"{moment.validity} {moment._answer.validity.proviso_text}".rstrip()
        [credit] = credit_lines(table.provenance) if times else [str(table.provenance)]
        yield f"  {moment.grade}; {counted(moment.closure_size, 'equation')}; validity {validity}; {credit}"
    if times:
        columns = [list(map(shortened, table.columns()[1].for_reader())) for table in tables]
        yield ""
        yield from aligned(zip(time_column(times).for_reader(), *columns, strict=True))


def _csv_of_values(tables: Sequence[MomentTable], times: Times) -> Rows:
    yield ["t", *(table.query for table in tables)]
    yield from zip(time_column(times).for_csv(), *(table.columns()[1].for_csv() for table in tables), strict=True)


def _csv_of_formulas(tables: Sequence[MomentTable]) -> Rows:
    yield ["query", "closed_form", "conditions", "closure_size", "validity", "backend"]
    for table in tables:
        moment = table.moment
        yield [table.query, moment, "; ".join(moment.conditions), moment.closure_size, moment.validity, moment.backend]
