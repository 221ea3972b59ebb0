"""`eme simulate`."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click

import eme
from eme._cli.options import answer_options, checked_picture, model_command
from eme._cli.report import Column, Report, Table, attributes, decimal_latex, provenance_facts, tabulated
from eme._errors import InputError, Place
from eme._simulation.estimate import Estimate, plot_estimates
from eme_backends.selection import credit_lines


def _checked_table(context: click.Context, option: click.Parameter, file: str | None) -> Path | None:
    """Refuses a file that cannot take the samples, before any long work."""
    if file is None:
        return None
    path = Path(file)
    if path.suffix.lower() != ".csv":
        raise InputError("the name of a file of samples ends in .csv", Place(file))
    if not os.path.isdir(path.parent):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise InputError(f"cannot write the samples: there is no folder {path.parent}", Place(file))
    return path


@model_command
@answer_options(about_times="No inf.  [default: by the rates]")
@click.option("--paths", type=int, metavar="N", help="How many.  [default: 10000, or fewer if they are slow]")
@click.option("--step", metavar="H", help="The time step.  [default: by the rates]")
@click.option("--seed", default=0, metavar="N", help="The same seed gives the same estimates.  [default: 0]")
@click.option("--method", type=click.Choice(["auto", "exact"]), default="auto", help="exact lets no reaction leap.")
@click.option("--samples", metavar="FILE", callback=_checked_table, help="Also save every path at the times, as CSV.")
@click.option("--plot-paths", metavar="FILE", callback=checked_picture, help="Also draw the first five paths.")
def simulate(
    model: eme.Model,
    queries: Sequence[str],
    style: str,
    plot: str | None,
    samples: Path | None,
    plot_paths: str | None,
    **options: Any,
) -> Report:
    """Monte Carlo estimates, beside the exact values.

    Each comes with its standard error. It stands alone where the moments do not close.

    \b
    Examples:
      eme simulate ou-env "E[y^2]" "Corr[x, y]" --at 1,2
      eme simulate double-well "Var[x]" --at 0:4:9 --paths 50000
      eme simulate double-well x --at 50 --paths 1 --plot-paths path.png
    """
    estimates = eme.simulate(model, list(queries), samples=bool(samples or plot_paths), **options)
    if samples:
        from eme._simulation.samples import write_samples  # NumPy is slow to import

        write_samples(samples, estimates[0].times, estimates[0].samples or {})
    if plot_paths:
        estimates[0].plot_paths(plot_paths)
    if plot:
        plot_estimates(estimates, plot)
    return tabulated(
        [_EstimateTable(estimate) for estimate in estimates],
        heading=f"Monte Carlo estimates: {estimates[0]._method()}",
        notes=credit_lines(estimates[0].provenance),
        facts={"method": "Monte Carlo estimate"},
    )


class _EstimateTable(Table):
    def __init__(self, estimate: Estimate) -> None:
        self.query, self.query_latex = estimate.query, estimate._latex
        self._estimate = estimate
        self._values, self._errors = zip(*map(estimate._rounded, range(len(estimate.times))), strict=True)
        self._validity = estimate.exact.validity if estimate.exact else None
        self._exact_heading = "exact" if self._validity == "proved" else "exact (assumed)"

    def facts(self) -> dict[str, Any]:
        names = ("query", "grade", "paths", "seed", "step", "burn_in", "scheme", "no_exact_reason", "warnings")
        return (
            attributes(self._estimate, *names)
            | {"validity": self._validity}
            | provenance_facts(self._estimate.provenance)
        )

    def columns(self) -> list[Column]:
        estimate = self._estimate
        biases, exact = map(_bias_text, estimate.biases), map(estimate._exact_text, range(len(estimate.times)))
        return [
            Column("t", estimate.times, text=(f"{time:.12g}" for time in estimate.times)),
            Column("estimate", _finite(estimate.values), text=self._values),
            Column("standard_error", _finite(estimate.standard_errors), "std. error", self._errors),
            Column("step_bias", _finite(estimate.biases), "step bias", biases, is_shown=estimate.step is not None),
            Column("exact", _finite(estimate.exact_values), self._exact_heading, exact, is_shown=bool(self._validity)),
            Column("overflowed_paths", estimate.overflowed, is_shown=False),
        ]

    def notes(self) -> Sequence[str]:
        return [f"no exact value: {self._estimate.no_exact_reason}"] if self._estimate.no_exact_reason else []

    def claim(self, row: int, value: str) -> str:
        error = self._errors[row]
        return super().claim(row, value) + (rf" \pm {decimal_latex(error)}" if error else "")

    def remark(self, row: int) -> str:
        exact = ""
        if math.isfinite(self._estimate.exact_values[row]):
            exact = rf";\ \mbox{{{self._exact_heading} }} {decimal_latex(self._estimate._exact_text(row))}"
        return rf"(\mbox{{Monte Carlo estimate}}{exact})"


def _finite(numbers: Iterable[float]) -> Iterator[float | None]:
    return (number if math.isfinite(number) else None for number in numbers)


def _bias_text(bias: float) -> str:
    if math.isnan(bias):
        return ""
    return f"{bias:.0e}" if bias else "0"
