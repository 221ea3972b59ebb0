"""The output of `eme moment` in each format."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from eme._cli.formats import as_csv, as_json, as_table, decimal_latex, display_math, provenance_json
from eme._errors import warn
from eme._exact.results.limit import Limit
from eme._exact.results.moment import Moment
from eme._formulas.formula import Formula
from eme._queries.labels import label_latex
from eme._queries.times import time_text
from eme_backends.errors import NoExactAnswerError
from eme_backends.forms import ClosedForm
from eme_backends.printing import latex, latex_name
from eme_backends.progress import report
from eme_backends.scalars import Exact

_LONGEST_ON_TERMINAL = 2000
_HEAD = 240
_UNDETERMINED = "undetermined"

Times = Sequence[Exact | None]


@dataclass(frozen=True)
class Entry:
    """A result, with the point of the sweep that it belongs to and its values."""

    moment: Moment
    point: Mapping[str, Any]
    values: Sequence[str | None]
    limit: Limit | None
    """The long run, if asked for. Where it holds parameters, it has no value."""
    doubt: NoExactAnswerError | None = None
    """Why the long run could not be told."""

    @classmethod
    def of(cls, moment: Moment, point: Mapping[str, Any], times: Times, digits: int) -> Entry:
        limit, doubt, values = None, None, []
        for done, time in enumerate(times):
            report("evaluating", done, len(times))
            try:
                if time is None:
                    limit = moment.limit()
                    values.append(None if limit.parameters else limit.value(digits=digits))
                else:
                    values.append(moment._value(time, digits))
            except NoExactAnswerError as error:
                is_named = str(error).startswith(moment.query)
                named = str(error) if is_named else f"{moment.query} at t = {time_text(time)}: {error}"
                if time is not None:
                    raise NoExactAnswerError(named) from None
                doubt = NoExactAnswerError(named)
                values.append(_UNDETERMINED)
        return cls(moment, point, values, limit, doubt)

    def label(self) -> str:
        where = ", ".join(f"{name} = {time_text(value)}" for name, value in self.point.items())
        return f"{self.moment.query} (at {where})" if where else self.moment.query

    def label_latex(self) -> str:
        where = ", ".join(f"{latex_name(name)} = {latex(value)}" for name, value in self.point.items())
        return self.moment._label_latex() + (f"|_{{{where}}}" if where else "")

    def cells(self, times: Times) -> list[str]:
        """For a reader, who gets the long run as a formula where it is one."""
        return [
            repr(self.limit)
            if time is None and self.limit is not None and (value is None or self.limit.conditions)
            else value or "undefined"
            for time, value in zip(times, self.values, strict=True)
        ]


def render(entries: Sequence[Entry], times: Times, style: str, *, full: bool) -> str:
    doubts = [entry.doubt for entry in entries if entry.doubt]
    if len(doubts) == len(entries) and all(time is None for time in times):
        raise doubts[0]
    warn(map(str, doubts))
    if style == "json":
        return as_json({"results": [_json(entry, times) for entry in entries]})
    if style == "csv":
        return as_csv(_csv_values(entries, times) if times else _csv_forms(entries))
    if style == "latex":
        return display_math(formula for entry in entries for formula in _latex(entry, times))
    return "\n".join(_text(entries, times, is_short=sys.stdout.isatty() and not full))


def _json(entry: Entry, times: Times) -> dict[str, Any]:
    moment, limit = entry.moment, entry.limit

    def point(time: Exact | None, value: str | None) -> dict[str, Any]:
        if time is None and entry.doubt:
            return {"t": "inf", "value": value, "exact": None, "conditions": [], "reason": str(entry.doubt)}
        if time is not None or limit is None:
            return {"t": time_text(time), "value": value}
        exact = limit._sympy_syntax() if limit.has_formula else None
        # null would mean that there is no limit, so one that holds parameters stands as its formula.
        return {
            "t": "inf",
            "value": exact if limit.parameters else value,
            "exact": exact,
            "conditions": limit.conditions,
        }

    document = {
        "query": moment.query,
        "grade": moment.grade,
        "closed_form": moment._sympy_syntax() if moment.has_formula else None,
        "closure_size": moment.closure_size,
        "validity": moment.validity,
        "validity_reason": moment.validity_reason,
        "conditions": list(moment.conditions),
        **provenance_json(moment.provenance),
        "values": [point(time, value) for time, value in zip(times, entry.values, strict=True)],
    }
    if cause := moment._solution.why_no_formula():
        document["no_closed_form"] = cause
    if entry.point:
        document["sweep"] = {name: time_text(value) for name, value in entry.point.items()}
    return document


def _csv_values(entries: Sequence[Entry], times: Times) -> Iterator[Sequence[object]]:
    yield ["t", *(entry.label() for entry in entries)]
    columns = [["" if cell == "undefined" else cell for cell in entry.cells(times)] for entry in entries]
    yield from zip(map(_decimal_time, times), *columns, strict=True)


def _decimal_time(time: Exact | None) -> str:
    """A spreadsheet would take 1/3 for a date."""
    from eme._formulas.values.rounded import decimal_value

    if time is None or (isinstance(time, Fraction) and "/" not in time_text(time)):
        return time_text(time)
    return str(decimal_value(Formula.of(ClosedForm.constant(time)), time, 17))


def _csv_forms(entries: Sequence[Entry]) -> Iterator[Sequence[object]]:
    yield ["query", "closed_form", "conditions", "closure_size", "validity", "backend"]
    for entry in entries:
        moment = entry.moment
        yield [
            entry.label(),
            moment,
            "; ".join(moment.conditions),
            moment.closure_size,
            moment.validity,
            moment.backend,
        ]


def _latex(entry: Entry, times: Times) -> Iterator[str]:
    def provided(conditions: Sequence[str]) -> str:
        return r" \quad \mbox{if } " + r",\ ".join(label_latex(c, ()) for c in conditions) if conditions else ""

    label = entry.label_latex()
    assumed = r" \quad \mbox{(assumed)}" * (entry.moment.validity != "proved")
    yield f"{label} = {entry.moment.latex()}{provided(entry.moment.conditions)}{assumed}"
    for time, value in zip(times, entry.values, strict=True):
        if time is not None:
            relation = r"\mbox{ is }" if value is None else r"\approx"
            yield rf"{label} {relation} {decimal_latex(value)} \quad \mbox{{at }} t = {latex(time)}{assumed}"
        elif entry.limit is None:
            yield rf"\lim_{{t \to \infty}} {label} \mbox{{ is {_UNDETERMINED}}}"
        else:
            yield rf"\lim_{{t \to \infty}} {label} = {entry.limit.latex()}{provided(entry.limit.conditions)}{assumed}"


def _text(entries: Sequence[Entry], times: Times, *, is_short: bool) -> Iterator[str]:
    def shortened(form: str) -> str:
        if not is_short or len(form) <= _LONGEST_ON_TERMINAL:
            return form
        return f"{form[:_HEAD]} ... ({len(form):,} characters; --full, or a pipe into a file, gives all of it)"

    for entry in entries:
        moment = entry.moment
        yield f"{entry.label()} = {shortened(str(moment))}"
        if moment.conditions:
            yield f"  if {', '.join(moment.conditions)}"
        validity = f"{moment.validity} {moment._answer.validity.proviso_text}".rstrip()
        size = f"{moment.closure_size:,} equation{'s' * (moment.closure_size != 1)}"
        yield f"  {moment.grade}; {size}; validity {validity}; {moment.provenance}"
    if times:
        columns = [[entry.label(), *map(shortened, entry.cells(times))] for entry in entries]
        columns.insert(0, ["t", *map(time_text, times)])
        yield "\n" + as_table(list(zip(*columns, strict=True)))
