"""The commands that describe a model or the installation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, fields
from functools import partial
from typing import TYPE_CHECKING, Any

import click

import eme
from eme._cli.options import backend_option, format_option, max_size_option, model_command, times_option
from eme._cli.report import Report, Rows, attributes, displayed, provenance_facts
from eme._cli.status import DONE, NO_ANSWER, REFUTED
from eme._model.built_in import built_in_text
from eme._wording import aligned
from eme_backends.errors import did_you_mean
from eme_backends.printing import sympy_syntax, text

if TYPE_CHECKING:
    from eme._approximation.hierarchy import Hierarchy
    from eme._crosscheck.comparison import Comparison
    from eme._exact.results.equations import Equations


@model_command
@format_option("latex", "json")
def show(model: eme.Model, style: str) -> Report:
    """The model as it was read, in Ito's sense. The text and the LaTeX are models again.

    \b
    Example:
      eme show heston
    """
    listing = eme.show(model)
    return Report(
        text=listing.__str__,
        json=lambda: {key: value for key, value in asdict(listing).items() if not key.startswith("_")},
        latex=listing.latex,
    )


@model_command
@click.argument("queries", nargs=-1, metavar="[QUERY]...")
@click.option("--order", type=int, metavar="N", help="All the moments up to this order, whether they close or not.")
@click.option("--closure", metavar="NAME", help="Close them as eme approximate does.")
@format_option("latex", "json", "csv")
@backend_option
@max_size_option
def equations(model: eme.Model, queries: Sequence[str], style: str, **options: Any) -> Report:
    """The closed linear system m' = A m + c behind a query, or all the moment equations up to an order.

    \b
    Examples:
      eme equations ou-env "y^2"
      eme equations double-well --order 2 --closure normal
    """
    system = eme.equations(model, list(queries) or None, **options)
    is_closed_system = options["order"] is None and options["closure"] is None
    return _closed_system(system) if is_closed_system else _hierarchy(system)


def _closed_system(system: Equations) -> Report:
    def document() -> dict[str, Any]:
        return {
            "monomials": list(map(sympy_syntax, system._functions)),
            "matrix": system._dense(sympy_syntax),
            "constant": list(map(sympy_syntax, system.constant)),
            "start": list(map(sympy_syntax, system.start)),
            **provenance_facts(system.provenance),
        }

    def rows() -> Rows:
        names = system.monomials
        yield ["d/dt", *names, "constant", "start"]
        for name, row, constant, start in zip(names, system._dense(text), system.constant, system.start, strict=True):
            yield [name, *row, text(constant), text(start)]

    return Report(text=system.__str__, json=document, csv=rows, latex=lambda: displayed([system.latex()]))


def _hierarchy(system: Hierarchy) -> Report:
    def document() -> dict[str, Any]:
        facts = attributes(system, "grade", "order", "closure", "unknowns", "missing", "notes") | provenance_facts(
            system.provenance
        )
        rows = system._written(sympy_syntax)
        return facts | {"right_sides": [side for _, side, _ in rows], "start": [start for _, _, start in rows]}

    return Report(
        text=system.__str__,
        json=document,
        csv=lambda: [("d/dt", "right side", "start"), *system._written(text)],
        latex=lambda: displayed([system.latex()]),
    )


@model_command
@click.argument("queries", nargs=-1, metavar="[QUERY]")
@format_option("json")
@backend_option
@max_size_option
def check(model: eme.Model, queries: Sequence[str], style: str, **options: Any) -> Report:
    """Whether every moment closes, or a given one, and why.

    \b
    Examples:
      eme check heston
      eme check coupled3d "x1^2 x2^2"
    """
    certificate = eme.check(model, list(queries) or None, **options)
    names = (field.name for field in fields(certificate) if field.name not in ("provenance", "_has_event"))
    facts = attributes(certificate, *names)
    return Report(text=certificate.__str__, json=lambda: facts | provenance_facts(certificate.provenance))


@partial(model_command, needs_model=False)
@click.argument("queries", nargs=-1, metavar="[QUERY]...")
@click.option("--backend", "backends", multiple=True, metavar="NAME", help="Repeatable.  [default: all installed]")
@times_option(about="Also compare the values there.")
@click.option("--diff", multiple=True, metavar="NAME", help="Also compare the derivative by this parameter.")
@click.option("--strict", is_flag=True, help="Exit with 3 unless each backend answered.")
@click.option("--suite", is_flag=True, help="Take the shipped set of models, in place of MODEL and QUERY.")
@click.option("--no-formula", is_flag=True, help="Check the values that are found without a closed form.")
@format_option("json", "csv")
@max_size_option
def compare(
    model: eme.Model | None,
    queries: Sequence[str],
    backends: Sequence[str],
    no_formula: bool,
    style: str,
    **options: Any,
) -> Report:
    """Check every backend against the others and against referees.

    The equations, the closed forms and what is printed must be exactly equal, and match the exact Taylor coefficients
    and mpmath's exponential. The exit status is 0 if they agree, 1 if not, and 3 if the moments do not close or no
    backend answers.

    \b
    Examples:
      eme compare ou-env "E[y^4]"
      eme compare cir "Var[r]" --at 1,inf --diff kappa --backend flint --backend sympy
      eme compare --suite --strict
    """
    asked = None if model is None else list(queries)
    result = eme.compare(model, asked, backends=backends or None, formula=not no_formula, **options)

    def document(one: Comparison) -> dict[str, Any]:
        facts = attributes(one, "agree", "answered", "complete") | asdict(one)
        return facts | {"point": dict(one.point), "cases": list(map(document, one.cases))}

    named = [({"case": case.name}, case) for case in result.cases] or [({}, result)]
    rows = [name | asdict(outcome) for name, case in named for outcome in case.backends]
    return Report(
        text=result.__str__,
        json=lambda: document(result),
        csv=lambda: [list(rows[0]), *(list(row.values()) for row in rows)],
        status=DONE if result else REFUTED if result._disagrees else NO_ANSWER,
    )


@click.command()
@format_option("json")
@backend_option
def backends(style: str, backend: str | None) -> None:
    """What is installed, what each can do, and which is selected.

    \b
    Example:
      EME_BACKEND=sympy eme backends
    """
    found = eme.backends(backend=backend)
    click.echo(Report(text=found.__str__, json=lambda: asdict(found)).render(style))


@click.command()
@click.argument("name", required=False)
@format_option("json")
def models(name: str | None, style: str) -> None:
    """List the built-in models, or print one as a file to start from.

    \b
    Example:
      eme models heston > mine.sde
    """
    if name is None:
        listed = eme.models()
        report = Report(text=lambda: "\n".join(aligned(listed.items())), json=lambda: {"models": listed})
    elif (source := built_in_text(name)) is None:
        raise eme.InputError(f"there is no built-in model '{name}'{did_you_mean(name, eme.models())}")
    else:
        report = Report(text=source.rstrip, json=lambda: {"name": name, "text": source})
    click.echo(report.render(style))
