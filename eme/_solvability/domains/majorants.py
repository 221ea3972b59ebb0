"""Bounds a term by products of powers, logarithms and exponentials of single states, up to a constant factor.

x cos(y) / (1 + x^2) is bounded by |x|, and sqrt(1 + x^2) by the larger of 1 and |x|.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from typing import Literal

from eme._closure.lifting.chart import Chart
from eme._closure.lifting.terms import UNIT, Term, gathered
from eme._formulas.conditions import Condition
from eme_backends.scalars import ONE, Call, Exact, denominator_factors, numerator_terms, symbols

Axis = Literal["power", "log", "exp"]
Majorant = dict[tuple[str, Axis], Exact]
"""A majorant gives the power of each |x|, |log x| and exp(x) in a product."""


def majorants(term: Term, chart: Chart, facts: Sequence[Condition]) -> list[Majorant] | None:
    """Returns majorants, of which the largest bounds the term. Functions of time count as constants."""
    if (plain := _plain(term, chart, facts)) is None:
        return None
    bounds = [plain]
    for factor, power in sorted(term.opaque, key=lambda pair: -pair[1]):
        if _is_of_time(factor, chart):
            continue
        if power < 0:
            divisors = _summands_of_positive(factor, chart, facts)
            for _ in range(-power):
                if not all(quotients := [_quotients(bound, divisors, chart) for bound in bounds]):
                    return None
                bounds = [min(choices, key=_size) for choices in quotients]
        elif (own := _of_function(factor, chart, facts)) is None:
            return None
        else:
            bounds = [_times(bound, other, Fraction(power)) for bound, other in product(bounds, own)]
    return bounds


def _is_of_time(value: Exact, chart: Chart) -> bool:
    return symbols(value) & chart.split.states <= {"t"}


def _plain(term: Term, chart: Chart, facts: Sequence[Condition]) -> Majorant | None:
    """Bounds the term without its opaque factors. A part of the exponent that is not linear must be at most 0."""
    bound: Majorant = {(state, "power"): power for state, power in term.powers}
    bound |= {(state, "log"): Fraction(power) for state, power in term.logs}
    for part, c in chart.split(term.exponent).items():
        if part.powers and part == Term(((part.powers[0][0], ONE),)):
            bound[part.powers[0][0], "exp"] = c
        elif not _is_of_time(part.value, chart) and not Condition(-part.value * c, ">=").holds(facts):
            return None
    return {key: power for key, power in bound.items() if key[0] != "t"}


def _of_function(value: Exact, chart: Chart, facts: Sequence[Condition]) -> list[Majorant] | None:
    """Bounds a bounded function, a floor, or a fixed positive power of a sum."""
    match list(numerator_terms(value)):
        case [[(Call() as call, _)]]:
            inner = list(numerator_terms(call.argument).items())
        case _:
            return None
    match call, inner:
        case Call(function="sin" | "cos" | "atan" | "step"), _:
            return [{}]
        case Call(function="sqrt" | "floor" as function, argument=base), _:
            power = Fraction(1, 2) if function == "sqrt" else ONE
        case Call(function="exp", argument=whole), [([(Call(function="log", argument=base), 1)], power)] if (
            power > 0 and not denominator_factors(whole)
        ):
            pass
        case _:
            return None
    bounds: list[Majorant] = [{}] if call.function == "floor" else []
    for term in chart.split(base):
        if (own := majorants(term, chart, facts)) is None:
            return None
        bounds += (_times({}, bound, power) for bound in own)
    return bounds


def _summands_of_positive(value: Exact, chart: Chart, facts: Sequence[Condition]) -> list[Majorant]:
    """Returns products of which the value is at least a multiple. There are none if a summand may be negative."""
    terms = chart.split(value)
    if not all(Condition(term.value * c, ">=").holds(facts) for term, c in terms.items()):
        return []
    exact = (
        term
        for term, c in terms.items()
        if Condition(c, ">").holds(facts) and not (term.opaque or term.angle or term.logs or "t" in symbols(term.value))
    )
    bounds = ((term, _plain(term, chart, [])) for term in exact)
    return [bound for term, bound in bounds if bound is not None and (term == UNIT or _is_exactly(bound, term))]


def _is_exactly(bound: Majorant, term: Term) -> bool:
    """Tells whether the bound leaves out nothing of the term's exponent."""
    return len(numerator_terms(term.exponent)) == sum(axis == "exp" for _, axis in bound)


def _quotients(bound: Majorant, divisors: Sequence[Majorant], chart: Chart) -> list[Majorant]:
    """Only a positive state may be left below the line."""
    return [
        quotient
        for quotient in (_times(bound, divisor, -ONE) for divisor in divisors)
        if all(axis == "exp" or x in chart.bases or Condition(n, ">").holds() for (x, axis), n in quotient.items())
    ]


def _times(bound: Majorant, other: Majorant, power: Fraction) -> Majorant:
    return gathered([*bound.items(), *((key, n * power) for key, n in other.items())])


def _size(bound: Majorant) -> Fraction:
    return sum((abs(power) if isinstance(power, Fraction) else ONE for power in bound.values()), Fraction(0))
