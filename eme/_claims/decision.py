"""Decides whether a formula without parameters is nonnegative at every time in a range.

A proof rests on exact and ball arithmetic over whole spans of time. Single times only ever refute.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_DOWN, Context
from fractions import Fraction
from functools import cache
from typing import Literal

from eme._claims.cover import Cover
from eme._claims.inequality import Outcome
from eme._claims.solutions import Judges, SpanJudge, has_last_formula
from eme._formulas.formula import Formula
from eme._formulas.piecewise import NotFinite, Piece, Piecewise
from eme._formulas.signs_over_time.spans import Effort, Span, approximate
from eme._formulas.time_function import TimeFunction
from eme._numbers.constants import sign
from eme_backends.forms import Solver
from eme_backends.printing import text
from eme_backends.scalars import ONE, Exact

_MAX_WITNESS_DIGITS = 120
_SHOWN_DIGITS = 12


@dataclass(frozen=True)
class Decision:
    verdict: Literal["proved", "refuted", "unknown"]
    witness: Exact | None
    """If refuted: a time in the range at which the claim fails."""
    reason: str
    used: tuple[int, ...] = ()
    """From `decide_any`: the alternatives that the proof rests on."""


def decide(
    formula: TimeFunction,
    *,
    strict: bool,
    start: Exact,
    end: Exact | None,
    solve: Solver,
    parts: Sequence[TimeFunction] = (),
    sides: Sequence[TimeFunction] = (),
) -> Decision:
    """Is the formula >= 0, or if `strict` > 0, for all t in [start, end]? An end of None is infinity.

    `parts` must be defined too, since what makes them undefined may have cancelled in the formula.
    """
    effort = Effort()
    cover = Cover(Judges(effort, solve).of(formula, strict=strict, parts=parts, sides=sides), effort)
    cover.run(start, end, has_formula=has_last_formula(formula))
    if cover.failure is None:
        decision = _without_failure(cover, start, end)
        match formula:
            case Piecewise([*_, Piece(time, NotFinite())]) if decision.verdict == "proved":
                if end is None or sign(end - time) == 1:
                    before = "enclosures show it before, and " * (sign(time - start) == 1)
                    return replace(decision, reason=f"{before}a side is infinite after t = {_shown(time)}")
        return decision
    witness = _shortest(cover.failure, cover.judge, start, end)
    return Decision("refuted", witness, f"it fails at t = {_shown(witness)}")


def decide_any(
    alternatives: Sequence[Sequence[TimeFunction]],
    *,
    strict: bool,
    start: Exact,
    end: Exact | None,
    solve: Solver,
    parts: Sequence[TimeFunction] = (),
) -> Decision:
    """Is there, at each t in the range, an alternative whose last formula is >= 0 (or > 0) and the others > 0?

    The alternatives are sufficient conditions for something else, so that their failure refutes nothing.
    """
    effort = Effort()
    judges, used = Judges(effort, solve), set[int]()
    is_defined = judges.of(Formula(ONE, {}), strict=False, parts=parts)

    @cache
    def inequality(choice: int, index: int) -> SpanJudge:
        is_last = index == len(alternatives[choice]) - 1
        return judges.of(alternatives[choice][index], strict=strict or not is_last)

    def judge_one(choice: int, span: Span) -> Outcome:
        outcomes = (inequality(choice, index)(span) for index in range(len(alternatives[choice])))
        return next((outcome for outcome in outcomes if outcome is not Outcome.HOLDS), Outcome.HOLDS)

    def judge(span: Span) -> Outcome:
        if (defined := is_defined(span)) is not Outcome.HOLDS:
            return defined
        verdict = Outcome.FAILS
        for choice in sorted(range(len(alternatives)), key=lambda choice: choice not in used):
            if (outcome := judge_one(choice, span)) is Outcome.HOLDS:
                used.add(choice)
                return outcome
            if outcome is Outcome.OPEN:
                verdict = outcome
        return verdict

    cover = Cover(judge, effort)
    cover.run(start, end, has_formula=any(all(map(has_last_formula, one)) for one in alternatives[1:] or alternatives))
    if cover.failure is not None:
        time = _shortest(cover.failure, judge, start, end)
        return Decision("unknown", None, f"none of the bounds is tight enough at t = {_shown(time)}")
    decision = _without_failure(cover, start, end)
    return replace(decision, used=tuple(sorted(used))) if decision.verdict == "proved" else decision


def _without_failure(cover: Cover, start: Exact, end: Exact | None) -> Decision:
    if doubt := _doubt(cover, start):
        return Decision("unknown", None, doubt)
    if start == end:
        return Decision("proved", None, f"its sign at t = {_shown(start)} is certified")
    last = end if cover.tail is None else cover.tail
    steps = []
    if cover.intervals and last is not None:
        steps.append(f"{cover.intervals} enclosure{'s' * (cover.intervals > 1)} on [{_shown(start)}, {_shown(last)}]")
    if cover.effort.zeros:
        steps.append(
            f"exact Taylor terms at t = {' and '.join(map(_shown, sorted(cover.effort.zeros, key=approximate)))}"
        )
    if cover.tail is not None:
        steps.append("the dominant term beyond" if steps else f"the dominant term from t = {_shown(start)} on")
    *others, final = steps
    return Decision("proved", None, f"{', '.join(others)}{',' * (len(others) > 1)} and {final}" if others else final)


def _doubt(cover: Cover, start: Exact) -> str | None:
    if span := cover.undefined:
        where = f"at t = {_shown(span.low)}" if span.is_point else f"just after t = {_shown(span.low)}"
        return (
            f"it is undefined {where}, as by a division by zero, a root or logarithm outside its domain, or inf - inf"
        )
    if span := cover.unsettled:
        return f"near t = {_shown(span.low)} no enclosure separates the two sides; they may touch, or be undefined"
    if not cover.unvisited:
        return None
    earliest = min((span.low for span in cover.unvisited), key=approximate)
    found = "no failure was found"
    if earliest != start:
        found = f"it holds before t = {_shown(earliest)}, and {found} later"
    if any(span.high is None for span in cover.unvisited):
        cause = (
            "no dominant term settles it as t grows"
            if cover.has_formula
            else "without a formula it needs an end (--to)"
        )
        return f"{cause}; {found}"
    return f"the limit on work was reached; {found}"


def _shortest(failure: Exact, judge: Callable[[Span], Outcome], start: Exact, end: Exact | None) -> Exact:
    """The nearby time with the fewest decimal digits at which the claim fails too."""
    time = approximate(failure)
    if not time:
        return failure
    exponent = math.floor(math.log10(time.numerator) - math.log10(time.denominator))
    for digits in range(_MAX_WITNESS_DIGITS):
        unit = Fraction(10) ** (exponent - digits)
        for near in sorted(
            {math.floor(time / unit) * unit, math.ceil(time / unit) * unit}, key=lambda n: abs(n - time)
        ):
            is_in_range = sign(near - start) in (0, 1) and (end is None or sign(end - near) in (0, 1))
            if is_in_range and judge(Span(near, near)) is Outcome.FAILS:
                return near
    return failure


def _shown(time: Exact) -> str:
    """Exactly if that is short, else to a few digits."""
    if not isinstance(time, Fraction):
        return text(time)
    rounded = Context(prec=_SHOWN_DIGITS, rounding=ROUND_DOWN).divide(time.numerator, time.denominator).normalize()
    spelled = f"{rounded:f}" if abs(rounded.adjusted()) < 7 else f"{rounded:e}".replace("+", "")
    if rounded == time:
        return spelled
    return str(time) if max(time.numerator, time.denominator) < 10**6 else f"{spelled}..."
