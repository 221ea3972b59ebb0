"""`eme moment`."""

from collections.abc import Sequence
from typing import Any

import click

import eme
from eme._api.request import also_reading
from eme._api.sweep import MAX_POINTS, grid_points
from eme._cli.moment_table import MomentTable, moment_report
from eme._cli.options import answer_options, assignments, digits_option, model_command
from eme._cli.report import Report
from eme._cli.streams import say
from eme._cli.workers import local_workers
from eme._errors import InputError, Place
from eme._exact.constant.solving import SLOW_STAGE
from eme._language.values import expression_of
from eme._model.loading import specification_of
from eme._queries.methods import asked_at
from eme._queries.reader import QueryReader
from eme._queries.times import checked_digits, listed_values, time_list
from eme._queries.worker import Wanted
from eme._reasons.exact import VALUES_NEED_NONE
from eme_backends.progress import watched_by
from eme_backends.scalars import Exact


@model_command
@answer_options()
@digits_option
@click.option("--full", is_flag=True, help="Make and print the closed form whole, however long.")
@click.option("--no-formula", is_flag=True, help="Values and the long run only, which is far quicker when large.")
@click.option("--diff", multiple=True, metavar="NAME", help="The derivative by this parameter.")
@click.option("--sweep", multiple=True, metavar="NAME=VALUES", help="Solve for each of k=1,2,5 or of k=0:1:11.")
@click.option("--jobs", type=click.IntRange(1, 1024), default=1, metavar="N", help="Share the solves among processes.")
def moment(
    model: eme.Model,
    queries: Sequence[str],
    times: str | None,
    digits: int,
    style: str,
    plot: str | None,
    full: bool,
    no_formula: bool,
    diff: Sequence[str],
    sweep: Sequence[str],
    jobs: int,
    backend: str | None,
    max_size: int | None,
) -> Report:
    """Closed forms of moments, and their values.

    A QUERY is E[p], Var[p], Std[p], Cov[p, q], Corr[p, q], Skew[p], Kurt[p], Central[p, n], Cumulant[p, n] or
    Spectrum[p, w], or arithmetic on them. A bare polynomial means its expectation.

    \b
    Examples:
      eme moment ou-env "E[y^2]" "Var[y]" --at 0:5:11
      eme moment cir "Var[r]" --set kappa=2 --at inf
    """
    checked_digits(digits)
    at = [] if times is None else time_list(times, specification_of(model), "--at")
    swept = assignments(sweep, "--sweep")
    points = grid_points({name: _values(spec, model) for name, spec in swept.items()})
    if no_formula and not (at or plot):
        raise InputError("this leaves nothing to show; add --at TIMES or --plot FILE", Place("--no-formula"))
    wanted = Wanted.NEVER if no_formula else _wanted(bool(at), bool(plot), style, full=full)
    options: dict[str, Any] = {"backend": backend, "max_size": max_size, "formula": wanted}
    with (
        local_workers(min(jobs, len(points) if sweep else len(queries))) as executor,
        watched_by(_Advice()),
        asked_at(at),
        also_reading(times, *swept.values()),
    ):
        if sweep:
            rows = eme.sweep(model, list(queries), points, executor=executor, **options)
        else:
            rows = [eme.moment(model, list(queries), executor=executor, **options)]
    for parameter in diff:
        rows = [[result.diff(parameter) for result in row] for row in rows]
    if not at and not any(result.parameters for row in rows for result in row) and all(r._is_timeless for r in rows[0]):
        at = [None]  # It has the same number at every time.
    tables = [MomentTable(result, point, at, digits) for point, row in zip(points, rows, strict=True) for result in row]
    if plot:
        from eme._exact.results.picture import plot_moments

        labels = [table.query_latex for table in tables]
        plot_moments([table.moment for table in tables], plot, times=at or None, labels=labels)
    return moment_report(tables, at, full=full)


def _wanted(has_times: bool, has_plot: bool, style: str, *, full: bool) -> Wanted:
    """Returns when to make the closed form. Beside values, only JSON and LaTeX wait for a slow one."""
    if not (has_times or has_plot):
        return Wanted.ALWAYS
    is_incidental = style == "text" or (style == "csv" and has_times)
    return Wanted.IF_QUICK if is_incidental and not full else Wanted.WITHIN_LIMIT


class _Advice:
    """Says once, before the wait, what would be quick."""

    is_given = False

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        if stage == SLOW_STAGE and not self.is_given:
            self.is_given = True
            say(f"note: this closed form may be slow and very long; {VALUES_NEED_NONE}")


def _values(spec: str, model: eme.Model) -> list[Exact | None]:
    """Reads the values of one --sweep."""

    def read(text: str) -> Exact:
        reader = QueryReader(specification_of(model))
        value = reader(expression_of(text, "--sweep"))
        if reader.query.random_in(value):
            raise InputError(f"'{text}' is not a constant", Place("--sweep"))
        return value

    return listed_values(spec, "--sweep", read, MAX_POINTS)
