"""The one renderer: it prints what a command has found as text, JSON, CSV or LaTeX.

A command returns a `Report`. For values along an axis, it describes each query as a `Table`, and `tabulated` lays out
the four formats from that. A spectrum, for example, would need no more than this:

    class SpectrumTable(Table):
        query, query_latex = "Spectrum[x, w]", "S_x(w)"

        def facts(self):
            return {"query": self.query, "grade": "exact"}

        def columns(self):
            return [Column("w", frequencies), Column("value", decimals)]
"""

import csv
import io
import json
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar

from eme._cli.status import DONE
from eme._formulas.formula import Formula
from eme._queries.times import time_text
from eme._wording import aligned
from eme_backends.forms import ClosedForm
from eme_backends.scalars import Exact
from eme_backends.selection import Provenance

Rows = Iterable[Sequence[object]]

_LONGEST_DISPLAY = 300
_DIGITS_OF_A_TIME = 17
_NUMBER = re.compile(r"-?(inf|[0-9]+(\.[0-9]+)?(e[-+]?[0-9]+)?)")


@dataclass(frozen=True, kw_only=True)
class Report:
    """The content of each format, and the exit status. Only the format that is asked for is worked out."""

    text: Callable[[], str]
    json: Callable[[], object]
    csv: Callable[[], Rows] = tuple
    """The first row holds the headings."""
    latex: Callable[[], str] = str
    status: int = DONE

    def render(self, style: str) -> str:
        match style:
            case "json":
                return json.dumps(self.json(), indent=2)
            case "csv":
                return _as_csv(self.csv())
            case "latex":
                return self.latex()
        return self.text()


@dataclass(frozen=True)
class Column:
    """One quantity, with an entry for each row. An iterator is fine, since each is read at most once."""

    key: str
    """Its name in JSON and CSV."""
    data: Iterable[object]
    """Its entries in JSON."""
    heading: str | None = None
    """Its name for a reader, if that is not the key."""
    text: Iterable[str] | None = None
    """Its entries for a reader, if they are not the data."""
    csv: Iterable[object] | None = None
    """Its entries in CSV, if they are not the data."""
    is_shown: bool = True
    """Whether the text has it."""

    def for_reader(self) -> list[str]:
        return [self.heading or self.key, *map(str, self.data if self.text is None else self.text)]

    def for_csv(self) -> Iterable[object]:
        return self.data if self.csv is None else self.csv


class Table(ABC):
    """The answer to one query, as values along an axis such as time."""

    csv_facts: ClassVar[tuple[str, ...]] = ("grade",)
    """The facts that each row of CSV repeats after its values."""

    query: str
    query_latex: str

    @abstractmethod
    def facts(self) -> dict[str, Any]:
        """Returns what JSON says of the answer beside its values."""

    @abstractmethod
    def columns(self) -> list[Column]:
        """Returns the axis, then the value, then whatever else goes with each value."""

    def title(self) -> str:
        return self.query

    def notes(self) -> Sequence[str]:
        """Returns the lines of text below the values."""
        return ()

    def statements(self) -> Iterator[str]:
        """Yields a formula in LaTeX for each row."""
        axis, values = (column.for_reader() for column in self.columns()[:2])
        for row, (point, value) in enumerate(zip(axis[1:], values[1:], strict=True)):
            parts = self.claim(row, value), self.place(row, axis[0], point), self.remark(row)
            yield r" \quad ".join(filter(None, parts))

    def claim(self, row: int, value: str) -> str:
        """Returns the LaTeX that gives the query its value, which comes as a reader sees it."""
        relation = rf"\approx {decimal_latex(value)}" if _NUMBER.fullmatch(value) else rf"\mbox{{: {value}}}"
        return f"{self.query_latex} {relation}"

    def place(self, row: int, axis: str, point: str) -> str:
        """Returns the LaTeX that says where on the axis the claim holds."""
        return rf"\mbox{{at }} {axis} = {decimal_latex(point)}"

    def remark(self, row: int) -> str:
        """Returns the LaTeX that says what the claim is worth."""
        return ""

    def text(self) -> str:
        columns = [column.for_reader() for column in self.columns() if column.is_shown]
        return "\n".join([self.title(), *aligned(zip(*columns, strict=True)), *self.notes()])

    def json(self) -> dict[str, Any]:
        columns = self.columns()
        keys, rows = [column.key for column in columns], zip(*(column.data for column in columns), strict=True)
        return self.facts() | {"values": [dict(zip(keys, row, strict=True)) for row in rows]}


def tabulated(
    tables: Sequence[Table], *, heading: str = "", notes: Sequence[str] = (), facts: Mapping[str, Any] | None = None
) -> Report:
    """Returns the report that gives each table in turn. The heading, the notes and the facts are about them all."""

    def rows() -> Rows:
        yield ["query", *(column.key for column in tables[0].columns()), *tables[0].csv_facts]
        for table in tables:
            repeated = [table.facts()[name] for name in table.csv_facts]
            for row in zip(*(column.for_csv() for column in table.columns()), strict=True):
                yield [table.query, *row, *repeated]

    return Report(
        text=lambda: "\n\n".join(filter(None, [heading, *(table.text() for table in tables), "\n".join(notes)])),
        json=lambda: {**(facts or {}), "results": [table.json() for table in tables]},
        csv=rows,
        latex=lambda: displayed(statement for table in tables for statement in table.statements()),
    )


def time_column(times: Sequence[Exact | None]) -> Column:
    """Returns the axis of an answer whose times are exact. CSV has decimals, as a spreadsheet takes 1/3 for a date."""
    return Column("t", map(time_text, times), csv=map(_decimal_time, times))


def _decimal_time(time: Exact | None) -> str:
    if time is None or (isinstance(time, Fraction) and "/" not in time_text(time)):
        return time_text(time)
    return str(Formula.of(ClosedForm.constant(time)).decimal(time, _DIGITS_OF_A_TIME))


def attributes(result: object, *names: str) -> dict[str, Any]:
    """Returns the facts that JSON takes from a result as they are."""
    return {name: getattr(result, name) for name in names}


def provenance_facts(provenance: Provenance | None) -> dict[str, Any]:
    if provenance is None:
        return {}
    return {
        "backend": provenance.name,
        "backend_version": provenance.version,
        "selected_by": provenance.selected_by,
        "backend_steps": provenance.steps,
        "values_by": provenance.values_by,
        "borrowed": list(provenance.borrowed),
        "passed_over": dict(provenance.passed_over),
    }


def decimal_latex(value: str | None) -> str:
    special = {None: r"\mbox{undefined}", "inf": r"\infty", "-inf": r"-\infty"}
    return special.get(value) or re.sub(r"e\+?(-?\d+)", r" \\times 10^{\1}", value or "")


def _as_csv(rows: Rows) -> str:
    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows([_csv_cell(value) for value in row] for row in rows)
    return output.getvalue().removesuffix("\n")


def _csv_cell(value: object) -> str:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    text = "" if value is None else str(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text) else text


def displayed(formulas: Iterable[str]) -> str:
    """Returns formulas as displays, ready to paste into the body of any LaTeX document."""
    return "\n".join(map(_display, formulas))


def _display(formula: str) -> str:
    """TeX breaks no display, so a long formula is set as a paragraph. It also refuses very long lines of input."""
    if len(formula) <= _LONGEST_DISPLAY or formula.startswith(r"\begin"):
        return rf"\[ {formula} \]"
    lines = textwrap.fill(formula, 120, break_long_words=False, break_on_hyphens=False)
    return f"\\begin{{flushleft}}\\lineskip=6pt $\\displaystyle\n{lines}\n$\\end{{flushleft}}"
