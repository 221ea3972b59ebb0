"""Decides whether a formula without parameters is nonnegative at every time in a range.

A proof rests on exact and ball arithmetic over whole spans of time. Single times only ever refute.
"""

import math
from collections.abc import Callable, Sequence
from decimal import ROUND_DOWN, Context
from fractions import Fraction
from functools import cache

from eme._claims.cover import Cover
from eme._claims.finding import Finding
from eme._claims.inequality import Truth
from eme._claims.solutions import Judges, SpanJudge, has_last_formula
from eme._formulas.formula import Formula
from eme._formulas.piecewise import NotFinite, Piece, Piecewise
from eme._formulas.signs_over_time.spans import Effort, Span, approximate
from eme._formulas.time_function import TimeFunction
from eme._numbers.constants import sign
from eme._reasons.claims import Proved, Refuted, Unknown
from eme._reasons.reason import Reason, clauses
from eme_backends.forms import Solver
from eme_backends.printing import text
from eme_backends.scalars import ONE, Exact

_MAX_WITNESS_DIGITS = 120
_SHOWN_DIGITS = 12


def decide(
    formula: TimeFunction,
    *,
    strict: bool,
    start: Exact,
    end: Exact | None,
    solve: Solver,
    parts: Sequence[TimeFunction] = (),
    sides: Sequence[TimeFunction] = (),
) -> Finding:
    """Decides whether the formula is >= 0, or if `strict` > 0, for all t in [start, end]. An end of None is infinity.

    `parts` must be defined too, since what makes them undefined may have cancelled in the formula.
    """
    effort = Effort()
    cover = Cover(Judges(effort, solve).of(formula, strict=strict, parts=parts, sides=sides), effort)
    cover.run(start, end, has_formula=has_last_formula(formula))
    if cover.failure is not None:
        witness = _shortest(cover.failure, cover.judge, start, end)
        return Finding("refuted", Refuted.FAILS(time=_shown(witness)), witness)
    finding = _without_failure(cover, start, end)
    match formula:
        case Piecewise([*_, Piece(time, NotFinite())]) if finding.verdict == "proved":
            if end is None or sign(end - time) == 1:
                code = Proved.INFINITE_LATER if sign(time - start) == 1 else Proved.INFINITE
                return Finding("proved", code(time=_shown(time)))
    return finding


def decide_any(
    alternatives: Sequence[Sequence[TimeFunction]],
    *,
    strict: bool,
    start: Exact,
    end: Exact | None,
    solve: Solver,
    parts: Sequence[TimeFunction] = (),
) -> tuple[Finding, list[int]]:
    """Decides whether at each time some alternative has its last formula >= 0 (or > 0), and all its others > 0.

    The alternatives are sufficient conditions for something else, so their failure refutes nothing. It also returns
    the places of those that were used.
    """
    effort = Effort()
    judges, used = Judges(effort, solve), set[int]()
    is_defined = judges.of(Formula(ONE, {}), strict=False, parts=parts)

    @cache
    def inequality(choice: int, index: int) -> SpanJudge:
        is_last = index == len(alternatives[choice]) - 1
        return judges.of(alternatives[choice][index], strict=strict or not is_last)

    def judge_one(choice: int, span: Span) -> Truth:
        outcomes = (inequality(choice, index)(span) for index in range(len(alternatives[choice])))
        return next((outcome for outcome in outcomes if outcome is not Truth.HOLDS), Truth.HOLDS)

    def judge(span: Span) -> Truth:
        if (defined := is_defined(span)) is not Truth.HOLDS:
            return defined
        verdict = Truth.FAILS
        for choice in sorted(range(len(alternatives)), key=lambda choice: choice not in used):
            if (outcome := judge_one(choice, span)) is Truth.HOLDS:
                used.add(choice)
                return outcome
            if outcome is Truth.OPEN:
                verdict = outcome
        return verdict

    cover = Cover(judge, effort)
    cover.run(start, end, has_formula=any(all(map(has_last_formula, one)) for one in alternatives[1:] or alternatives))
    if cover.failure is not None:
        time = _shortest(cover.failure, judge, start, end)
        return Finding("unknown", Unknown.LOOSE_AT(time=_shown(time))), []
    return _without_failure(cover, start, end), sorted(used)


def _without_failure(cover: Cover, start: Exact, end: Exact | None) -> Finding:
    doubt = _doubt(cover, start)
    return Finding("unknown", doubt) if doubt else Finding("proved", _argument(cover, start, end))


def _argument(cover: Cover, start: Exact, end: Exact | None) -> Reason:
    if start == end:
        return Proved.AT_ONE_TIME(time=_shown(start))
    last = end if cover.tail is None else cover.tail
    steps = []
    if cover.intervals and last is not None:
        enclosures = Proved.ENCLOSURES if cover.intervals > 1 else Proved.ENCLOSURE
        steps.append(enclosures(count=cover.intervals, start=_shown(start), end=_shown(last)))
    if cover.effort.zeros:
        steps.append(Proved.TAYLOR_TERMS(times=" and ".join(map(_shown, sorted(cover.effort.zeros, key=approximate)))))
    if cover.tail is not None:
        steps.append(Proved.DOMINANT_TERM_BEYOND() if steps else Proved.DOMINANT_TERM(start=_shown(start)))
    match steps:
        case [first, second]:
            return Proved.TWO_STEPS(first=first, second=second)
        case [first, second, third]:
            return Proved.THREE_STEPS(first=first, second=second, third=third)
    return steps[0]


def _doubt(cover: Cover, start: Exact) -> Reason | None:
    """Returns why a cover without a failure is no proof. It is one only if every span of it was seen to hold."""
    if span := cover.undefined:
        return Unknown.UNDEFINED(when="at" if span.is_point else "just after", time=_shown(span.low))
    if span := cover.unsettled:
        return Unknown.TOUCHING(time=_shown(span.low))
    if not cover.unvisited:
        return None
    cause = Unknown.OUT_OF_WORK
    if any(span.high is None for span in cover.unvisited):
        cause = Unknown.NO_DOMINANT_TERM if cover.has_formula else Unknown.NEEDS_AN_END
    earliest = min((span.low for span in cover.unvisited), key=approximate)
    found = Unknown.NO_FAILURE() if earliest == start else Unknown.NO_LATER_FAILURE(time=_shown(earliest))
    return clauses(cause(), found)


def _shortest(failure: Exact, judge: Callable[[Span], Truth], start: Exact, end: Exact | None) -> Exact:
    """Returns the nearby time with the fewest decimal digits at which the claim fails too."""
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
            if is_in_range and judge(Span(near, near)) is Truth.FAILS:
                return near
    return failure


def _shown(time: Exact) -> str:
    """Writes a time exactly if that is short, and else to a few digits."""
    if not isinstance(time, Fraction):
        return text(time)
    rounded = Context(prec=_SHOWN_DIGITS, rounding=ROUND_DOWN).divide(time.numerator, time.denominator).normalize()
    spelled = f"{rounded:f}" if abs(rounded.adjusted()) < 7 else f"{rounded:e}".replace("+", "")
    if rounded == time:
        return spelled
    return str(time) if max(time.numerator, time.denominator) < 10**6 else f"{spelled}..."
