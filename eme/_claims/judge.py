"""Judges a claim: has each of its comparisons decided."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from eme._claims.decision import decide
from eme._claims.finding import Finding, NotExactError, UndecidableError
from eme._claims.inquiry import Inquiry
from eme._claims.probabilities import Probabilities
from eme._claims.verdict import Curve
from eme._claims.wording import unmet_need
from eme._errors import InputError
from eme._language.syntax import Comparison, Expression, Tail
from eme._queries.labels import query_latex
from eme_backends.scalars import symbols

_SHOWN_DIGITS = (12, 30, 120, 1000)


class Judge:
    def __init__(self, inquiry: Inquiry, order: int) -> None:
        self._inquiry, self._probabilities = inquiry, Probabilities(inquiry, order)

    def claim(self, comparisons: Sequence[Comparison]) -> Finding:
        """One refuted link refutes the chain, and it is proved when all are."""
        findings = [self._comparison(comparison) for comparison in comparisons]
        curves = tuple({curve.latex: curve for finding in findings for curve in finding.curves}.values())
        for verdict in ("refuted", "unknown"):
            if found := next((finding for finding in findings if finding.verdict == verdict), None):
                return replace(found, curves=curves)
        reason = "; ".join(dict.fromkeys(finding.reason for finding in findings))
        bounds = "; ".join(dict.fromkeys(finding.bound for finding in findings if finding.bound))
        return Finding("proved", reason, bound=bounds or None, curves=curves)

    def _comparison(self, comparison: Comparison) -> Finding:
        left, relation, right = comparison.left, comparison.relation, comparison.right
        low, high = (left, right) if "<" in relation else (right, left)
        strict = "=" not in relation
        if relation == "!=":
            raise InputError("a claim compares with <, <=, > or >=", comparison.place)
        try:
            if isinstance(low, Tail) and not isinstance(high, Tail):
                return self._probabilities.judge(low, high, strict=strict, is_upper=True)
            if isinstance(high, Tail) and not isinstance(low, Tail):
                return self._probabilities.judge(high, low, strict=strict, is_upper=False)
            if isinstance(low, Tail) or isinstance(high, Tail):
                raise InputError("a probability can be compared with a bound, not with another one", comparison.place)
            return self._moments(low, high, strict=strict)
        except UndecidableError as error:
            return Finding("unknown", error.reason, is_assumed=isinstance(error, NotExactError))

    def _moments(self, low: Expression, high: Expression, *, strict: bool) -> Finding:
        values = [self._inquiry.reader.read(side) for side in (low, high)]
        partial = self._inquiry.partial_functions(low, high)
        is_moment = [bool(symbols(value) & self._inquiry.reader.query.observables.keys()) for value in values]
        try:
            gap, *parts = self._inquiry.solutions([values[1] - values[0], *values, *partial], numeric=1)
        except NotExactError as error:
            return self._inquiry.by_bounds(error, values, partial, strict=strict, shown=0 if is_moment[0] else 1)
        sides, parts = parts[:2], [part for part in parts if not part.parameters()]
        curves = tuple(map(Curve, map(query_latex, (low, high)), sides, is_moment))
        decision = decide(
            gap,
            strict=strict,
            start=self._inquiry.start,
            end=self._inquiry.end,
            solve=self._inquiry.worker.forms,
            parts=parts,
            sides=sides,
        )
        if any(side.parameters() for side in sides):
            return Finding(decision.verdict, decision.reason, decision.witness)
        if decision.witness is None:
            return Finding(decision.verdict, decision.reason, curves=curves)
        for digits in _SHOWN_DIGITS:
            smaller, larger = (side.decimal(decision.witness, digits) for side in sides)
            if smaller != larger or gap.decimal(decision.witness, 1) == "0":
                break
        reason = unmet_need(decision.witness, smaller, larger, strict=strict)
        return Finding("refuted", reason, decision.witness, smaller if is_moment[0] else larger, curves=curves)
