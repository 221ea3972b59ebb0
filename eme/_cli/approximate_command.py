"""`eme approximate`."""

import math
from collections.abc import Sequence
from typing import Any

import click

import eme
from eme._approximation.result import CLOSURE_NAMES, Approximation, plot_approximations
from eme._cli.options import answer_options, model_command
from eme._cli.report import Column, Report, Table, attributes, decimal_latex, provenance_facts, tabulated
from eme._wording import counted
from eme_backends.selection import credit_lines


@model_command
@answer_options()
@click.option("--closure", default="normal", metavar="NAME", help=f"{', '.join(CLOSURE_NAMES)}.  [default: normal]")
@click.option("--order", default=2, metavar="N", help="Of the highest moments that are kept.  [default: 2]")
@click.option("--no-gap", is_flag=True, help="Save the time that the estimate of the error takes.")
def approximate(
    model: eme.Model, queries: Sequence[str], no_gap: bool, style: str, plot: str | None, **options: Any
) -> Report:
    """Moment closures, with an estimate of their error.

    Each value comes with its gap to the next two orders, which is no bound. The closure lna is the linear noise
    approximation, which suits large networks.

    \b
    Examples:
      eme approximate double-well "Var[x]" --at 1,inf --order 6
      eme approximate network.xml "E[P]" "Std[P]" --at 0:50:11 --closure lna
    """
    results = eme.approximate(model, list(queries), gap=not no_gap, **options)
    if plot:
        plot_approximations(results, plot)
    method = results[0]._method()
    notes = list(dict.fromkeys(remark for result in results for remark in result._remarks()))
    if results[0].closes:
        notes.append("the moments close, so eme moment is exact")
    return tabulated(
        [_ApproximationTable(result) for result in results],
        heading=f"Approximations: {method}, {counted(results[0].equations, 'equation')}",
        notes=[*notes, *credit_lines(results[0].provenance)],
        facts={"method": method},
    )


class _ApproximationTable(Table):
    csv_facts = ("grade", "closure", "order")

    def __init__(self, result: Approximation) -> None:
        self.query, self.query_latex = result.query, result._latex
        self._result = result
        self._values, self._gaps = zip(*map(result._rounded, range(len(result.times))), strict=True)

    def facts(self) -> dict[str, Any]:
        names = ("query", "grade", "closure", "order", "equations", "closes", "no_gap_reason", "notes", "warnings")
        return attributes(self._result, *names) | provenance_facts(self._result.provenance)

    def columns(self) -> list[Column]:
        times, values, gaps = self._result.times, self._result.values, self._result.gaps
        return [
            Column("t", (t if math.isfinite(t) else "inf" for t in times), text=(f"{t:.12g}" for t in times)),
            Column("value", map(_unless_nan, values), heading="approximation", text=self._values),
            Column("gap", map(_unless_nan, gaps), text=self._gaps, is_shown=not all(map(math.isnan, gaps))),
        ]

    def remark(self, row: int) -> str:
        gap = "" if math.isnan(self._result.gaps[row]) else rf";\ \mbox{{gap }} {decimal_latex(self._gaps[row])}"
        return rf"(\mbox{{{self._result._method()}}}{gap})"


def _unless_nan(number: float) -> float | None:
    return None if math.isnan(number) else number
