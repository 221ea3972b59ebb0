"""`eme verify`."""

from typing import Any

import click

import eme
from eme._claims.verdict import Verdict
from eme._cli.options import backend_option, format_option, max_size_option, model_command, plot_option
from eme._cli.report import Report, displayed, provenance_facts
from eme._cli.status import DONE, NO_ANSWER, REFUTED
from eme._errors import warn
from eme._queries.times import time_text
from eme_backends.printing import latex

_STATUS = {"proved": DONE, "refuted": REFUTED, "unknown": NO_ANSWER}


@model_command
@click.argument("claim")
@click.option("--from", "start", default="0", metavar="T", help="The start of the range.  [default: 0]")
@click.option("--to", "end", default="inf", metavar="T", help="Its end.  [default: inf]")
@click.option("--order", default=10, metavar="N", help="The highest moment in a tail bound.  [default: 10]")
@format_option("latex", "json", "csv")
@plot_option
@backend_option
@max_size_option
def verify(model: eme.Model, claim: str, style: str, plot: str | None, **options: Any) -> Report:
    """Prove or refute a claim for all t in a range.

    The exit status is 0 if it is proved, 1 if it is refuted, and 3 if that is unknown.

    \b
    Examples:
      eme verify vehicles-offset "3/4 <= E[p1 - p2] <= 1"
      eme verify consensus "P(|x1 - x2| >= 0.1) <= exp(-t)" --from 10
    """
    result = eme.verify(model, claim, **options)
    if plot and not result._curves:
        warn(["nothing is drawn, since a side of the claim has no values"])
    elif plot:
        result.plot(plot)
    fields = {
        "claim": result.claim,
        "from": time_text(result._range[0]),
        "to": time_text(result._range[1]),
        "verdict": result.verdict,
        "reason": result.reason,
        "witness_t": None if result.witness_t is None else time_text(result.witness_t),
        "witness_value": result.witness_value,
        "bound": result.bound,
        "validity": result.validity,
    }
    return Report(
        text=result.__str__,
        json=lambda: fields | provenance_facts(result.provenance),
        csv=lambda: [list(fields), list(fields.values())],
        latex=lambda: displayed([_latex(result)]),
        status=_STATUS[result.verdict],
    )


def _latex(result: Verdict) -> str:
    start, end = result._range
    span = rf"t \geq {latex(start)}" if end is None else rf"{latex(start)} \leq t \leq {latex(end)}"
    witness = "" if result.witness_t is None else rf"\mbox{{ at }} t = {latex(result.witness_t)}"
    return rf"{result._latex} \quad \mbox{{for all }} {span} \quad (\mbox{{{result.verdict}}}{witness})"
