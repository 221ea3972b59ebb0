"""Judges a claim one comparison at a time: from exact solutions where they are proved, and else from bounds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from eme._claims.by_bounds import Gap, decide_by_bounds
from eme._claims.decision import decide
from eme._claims.finding import Finding, unmet_need
from eme._claims.inquiry import Inquiry, NotExactError, UndecidableError
from eme._claims.probabilities import judge_probability
from eme._claims.reading import MomentComparison, TailComparison
from eme._claims.verdict import Curve
from eme._reasons.reason import clauses

_SHOWN_DIGITS = (12, 30, 120, 1000)
"""The sides at a witness are shown to the first of these precisions at which they differ."""


def judge(comparisons: Sequence[MomentComparison | TailComparison], inquiry: Inquiry, order: int) -> Finding:
    """One refuted comparison refutes the claim, and it is proved when all of them are."""
    findings = [_comparison(comparison, inquiry, order) for comparison in comparisons]
    curves = tuple({curve.latex: curve for finding in findings for curve in finding.curves}.values())
    for verdict in ("refuted", "unknown"):
        if found := next((finding for finding in findings if finding.verdict == verdict), None):
            return replace(found, curves=curves)
    bounds = "; ".join(dict.fromkeys(finding.bound for finding in findings if finding.bound))
    return Finding("proved", clauses(*(finding.reason for finding in findings)), bound=bounds or None, curves=curves)


def _comparison(comparison: MomentComparison | TailComparison, inquiry: Inquiry, order: int) -> Finding:
    try:
        if isinstance(comparison, TailComparison):
            return judge_probability(comparison, inquiry, order)
        return _moments(comparison, inquiry)
    except UndecidableError as error:
        return Finding("unknown", error.reason, is_assumed=isinstance(error, NotExactError))


def _moments(comparison: MomentComparison, inquiry: Inquiry) -> Finding:
    query, strict = comparison.query, comparison.strict
    low, high = query.expressions
    is_moment = [bool(query.observables_in(side)) for side in (low, high)]
    shown = 0 if is_moment[0] else 1
    try:
        gap, *parts = inquiry.solutions(query, [high - low, low, high, *comparison.parts], numeric=1)
    except NotExactError as error:
        between = Gap.between(low, high, comparison.parts, strict=strict, shown=shown)
        return decide_by_bounds(between, query, inquiry, error.reason)
    sides, numeric = parts[:2], [part for part in parts if not part.parameters()]
    start, end, solve = inquiry.start, inquiry.end, inquiry.worker.forms
    finding = decide(gap, strict=strict, start=start, end=end, solve=solve, parts=numeric, sides=sides)
    if any(side.parameters() for side in sides):
        return finding
    finding = replace(finding, curves=tuple(map(Curve, comparison.latex, sides, is_moment)))
    if (witness := finding.witness) is None:
        return finding
    for digits in _SHOWN_DIGITS:
        values = [side.decimal(witness, digits) for side in sides]
        if values[0] != values[1] or gap.decimal(witness, 1) == "0":
            break
    return replace(finding, reason=unmet_need(witness, *values, strict=strict), value=values[shown])
