"""`eme bound`."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

import eme
from eme._cli.options import answer_options, digits_option, model_command
from eme._cli.report import Column, Report, Table, attributes, decimal_latex, provenance_facts, tabulated, time_column
from eme._cli.supervisor import leave_answer, lift_alarm
from eme._model.loading import specification_of
from eme._queries.labels import label_latex
from eme._queries.times import instants
from eme_backends.progress import offers_to
from eme_backends.scalars import Exact
from eme_backends.selection import credit_lines

if TYPE_CHECKING:
    from eme._bounds.bound import Bound

_FREE_SECONDS, _SHARE_OF_DRAFTS = 0.002, 0.05
"""Drafts that take longer than these seconds get no more than this share of the time."""


@model_command
@answer_options(needs_times=True)
@digits_option
def bound(model: eme.Model, queries: Sequence[str], times: str, style: str, plot: str | None, **options: Any) -> Report:
    """Intervals that are proved to hold the moments.

    It works where the moments do not close. The effort rises until --digits is met, or until --timeout, 45 s by
    default, or Ctrl-C; the best intervals so far are then the answer.

    \b
    Examples:
      eme bound double-well "E[x^2]" --at inf
      eme bound double-well "Var[x]" --at 1/2,2 --digits 3
    """
    exact_times = instants(times, specification_of(model))

    def report_on(bounds: Sequence[Bound]) -> Report:
        return tabulated([_BoundTable(one, exact_times) for one in bounds], notes=credit_lines(bounds[0].provenance))

    drafts = _Drafts(lambda bounds: report_on(bounds).render(style), "no picture was drawn" if plot else "")
    try:
        with offers_to(drafts.receive):
            bounds = eme.bound(model, list(queries), times=times, **options)
    except KeyboardInterrupt:  # it comes here only where there is no supervisor
        if drafts.latest:
            click.echo(drafts.latest)
        raise
    lift_alarm()
    if plot:
        from eme._bounds.bound import plot_bounds  # it needs Arb, which --help does not

        plot_bounds(bounds, plot)
    return report_on(bounds)


class _Drafts:
    """Keeps the supervisor supplied with the best intervals so far, to print if it has to stop the search."""

    def __init__(self, render: Callable[[Sequence[Bound]], str], warning: str) -> None:
        self._render, self._warning = render, warning
        self._due = 0.0
        self.latest = ""

    def receive(self, best_bounds: Callable[[], Sequence[Bound]]) -> None:
        started = time.process_time()
        if started >= self._due and (bounds := best_bounds()):
            self.latest = self._render(bounds)
            leave_answer(self.latest, self._warning)
            if (cost := time.process_time() - started) > _FREE_SECONDS:
                self._due = started + cost / _SHARE_OF_DRAFTS


class _BoundTable(Table):
    csv_facts = ("validity", "grade")

    def __init__(self, bound: Bound, times: Sequence[Exact | None]) -> None:
        self.query, self.query_latex = bound.query, bound._latex
        self._bound, self._times = bound, times

    def facts(self) -> dict[str, Any]:
        facts = attributes(self._bound, "query", "grade", "validity", "validity_reason", "notes")
        return facts | provenance_facts(self._bound.provenance)

    def columns(self) -> list[Column]:
        bound = self._bound
        ends = [Column("lower", bound.lower), Column("upper", bound.upper)]
        return [time_column(self._times), *ends, Column("method", bound.methods)]

    def title(self) -> str:
        return self._bound._heading()

    def notes(self) -> Sequence[str]:
        return self._bound.notes

    def claim(self, row: int, value: str) -> str:
        return rf"{decimal_latex(value)} \leq {self.query_latex} \leq {decimal_latex(self._bound.upper[row])}"

    def place(self, row: int, axis: str, point: str) -> str:
        return r"\mbox{in the long run}" if self._times[row] is None else rf"\mbox{{at }} t = {label_latex(point, ())}"

    def remark(self, row: int) -> str:
        return rf"\mbox{{({self._bound.validity})}}"
