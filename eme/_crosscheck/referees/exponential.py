"""The numerical referee: every closed form, and each final answer, against mpmath's exp(A t) m(0) at one time."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from eme._crosscheck.evidence import Evidence
from eme._crosscheck.referees.numerics import MOST_DIGITS, STEP_NORM, Number, Numerics, TooStiffError, height

DIGITS = 50

_FEWEST_DIGITS = DIGITS + 40
_FIRST_ALLOWANCE = 150
_TIME = Fraction(7, 13)


@dataclass(frozen=True)
class ExponentialRuling:
    digits: int = 0
    objection: str | None = None


def exponential_ruling(evidence: Evidence) -> ExponentialRuling:
    """A gap that is rounding noise shrinks as the precision doubles, and a true one stays."""
    cancelling, time = height(evidence.scalars()), _time(evidence)
    # With fewer digits, a value that is lost in rounding could pass for a zero or for a true gap.
    enough = _FEWEST_DIGITS + cancelling
    digits = _FEWEST_DIGITS + min(cancelling, _FIRST_ALLOWANCE)
    earlier: list[Number] = []
    while digits <= min(8 * enough, MOST_DIGITS):
        numerics = Numerics(digits)
        try:
            readings = list(_readings(evidence, numerics, time))
        except (TooStiffError, ZeroDivisionError):
            break
        gaps = [abs(found - expected) for _, found, expected in readings]
        is_settled = True
        for index, ((subject, found, expected), gap) in enumerate(zip(readings, gaps, strict=True)):
            # An exact zero has no digits to match, so its noise must shrink by as many.
            size = abs(found) or (earlier[index] if earlier else 0)
            if gap * 10**DIGITS <= size and (found or digits >= enough):
                continue
            if earlier and abs(gap - earlier[index]) * 1000 < gap:
                shown = [numerics.context.nstr(value, n) for value, n in ((found, 15), (expected, 15), (gap, 3))]
                objection = "{} at t = {} is {}, but exp(A t) m(0) gives {}, which is {} away"
                return ExponentialRuling(objection=objection.format(subject, time, *shown))
            is_settled = False
        if is_settled:
            return ExponentialRuling(DIGITS)
        earlier = gaps if digits >= enough else []
        digits *= 2
    return ExponentialRuling()


def _time(evidence: Evidence) -> Fraction:
    """Returns a time that is early enough for one step of the series."""
    numerics = Numerics(15)
    norm = max((numerics.norm(numerics.matrix(solve.system.rows)) for solve in evidence.solves), default=0)
    return _TIME / (1 << int(norm * numerics.scalar(_TIME) / STEP_NORM).bit_length())


def _readings(evidence: Evidence, numerics: Numerics, time: Fraction) -> Iterator[tuple[str, Number, Number]]:
    """Yields what was checked, the backend's value, and the referee's."""
    context, now = numerics.context, numerics.scalar(time)
    answered = (solve for solve in evidence.solves if solve.identities or evidence.formulas)
    solved = [(solve, numerics.outputs(solve.system, now)) for solve in answered]
    for solve, outputs in solved:
        for identity in solve.identities:
            terms = (numerics.scalar(c) * context.fprod(map(pow, outputs, m)) for m, c in identity.polynomial.items())
            yield solve.subject(identity), numerics.form(identity.form, now), context.fsum(terms)
    if not (evidence.formulas and (plan := evidence.plan)):
        return
    moments = next(outputs for solve, outputs in solved if solve.system == plan.moments.system)
    values = dict(zip(plan.moments.names, moments, strict=True))
    for lag in plan.lags:
        values.update(zip(lag.names, numerics.outputs(lag.system, numerics.scalar(lag.at)), strict=True))
    for (query, formula), expression in zip(evidence.formulas.items(), plan.expressions, strict=True):
        leaves = {name: numerics.form(f, numerics.scalar(at, {"t": now})) for name, (f, at) in formula.leaves.items()}
        yield query, numerics.scalar(formula.expression, leaves), numerics.scalar(expression, values)
