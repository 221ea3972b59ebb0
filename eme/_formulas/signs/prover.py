"""Decides an inequality from others, for all real values of the symbols that meet those and at which it is defined.

The tactics are tried from the cheapest on, and each may rule out some of the signs -1, 0 and 1:

| Tactic | Proves, for example |
| --- | --- |
| the rule of signs | a b + a^2 > 0, given a > 0 and b >= 0 |
| intervals | 1 + sin(x) >= 0 |
| factors | x (1 - x) >= 0, given x >= 0 and x <= 1 |
| squaring | sqrt(x^2 + 1) > x |
| cases | max(x, 0) >= 0 |
| elimination | a > c, given a > b and b > c |
| corners | x^2 - x y + y^2 >= 0; and k x^2 >= k on x >= 1, provided k >= 0 |

Most questions have no answer, as k > 0 has none for a free k. A few sample points show that before any search begins.
"""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Generic, NamedTuple

from eme._formulas.signs.corners import Corners, ProofScope, Proviso, all_of
from eme._formulas.signs.rules import ANY_SIGN, SIGNS, Inequality, Signs, power_signs, product_signs, rule_of_signs
from eme._formulas.signs.samples import box_of, sampled_signs
from eme_backends import terms as poly
from eme_backends.errors import UndefinedError
from eme_backends.scalars import (
    ONE,
    ZERO,
    Call,
    Exact,
    Placeholder,
    calls,
    denominator_factors,
    factor_value,
    numerator_terms,
    powers_of,
    product,
    ratio,
    rewrite,
    symbol,
    symbols,
    variables,
)

Known = Sequence[Inequality]

_EACH_SIGN = (frozenset({-1}), frozenset({0}), frozenset({1}))
_MAX_STEPS = 8
_MAX_FUNCTION_VALUES = 50
"""The search is cubic in their number. A rate in many pieces is decided piece by piece instead."""
_MAX_TERMS_AT_CORNERS = 60
_MARGIN = Fraction(1, 10**6)
_BITS = 64


class Decision(NamedTuple, Generic[Proviso]):
    holds: bool | None
    """True if the claim is proved, False if it fails everywhere, and None if neither is shown."""
    provisos: list[Proviso]
    """What a proof needs besides what is known."""


def decide(claim: Inequality, known: Known = (), scope: ProofScope[Proviso] | None = None) -> Decision[Proviso]:
    """Proves or refutes a claim. With a scope, a proof may have provisos on the symbols that are no variables."""
    wanted = SIGNS[claim.relation]
    signs = rule_of_signs(claim.value, known)
    provisos = None
    if not signs <= wanted and not signs.isdisjoint(wanted):
        if scope and (provisos := _given_provisos(claim, known, scope)) == []:
            return Decision(True, [])
        signs = _narrowed(signs, claim.value, known, (wanted, ANY_SIGN - wanted))
    if signs <= wanted or signs.isdisjoint(wanted):
        return Decision(signs <= wanted, [])
    return Decision(True, provisos) if provisos else Decision(None, [])


def signs_of(value: Exact, known: Known = ()) -> Signs:
    """Returns the signs that the value may have. They may be too many."""
    return _narrowed(rule_of_signs(value, known), value, known, _EACH_SIGN)


def _narrowed(signs: Signs, value: Exact, known: Known, groups: tuple[Signs, ...]) -> Signs:
    """Tries to rule out whole groups of these signs. To rule out a part of a group is of no use to the caller."""
    if len(signs) <= 1 or not symbols(value) or len(calls(value)) > _MAX_FUNCTION_VALUES:
        return signs
    related = _related(value, known)
    if not related and _is_linear(value):
        return signs
    return _searched(signs, value, tuple(related), groups)


@lru_cache(maxsize=4096)
def _searched(signs: Signs, value: Exact, known: Known, groups: tuple[Signs, ...]) -> Signs:
    is_convex = all(fact.relation != "!=" and _is_linear(fact.value) for fact in known)
    suspects = [group & signs for group in groups if group & signs]
    seen: set[int] = set()
    for sign in sampled_signs(value, known):
        seen.add(sign)
        if seen == {-1, 1} and is_convex and not denominator_factors(value) and not calls(value):
            seen.add(0)  # a polynomial has a zero between its two signs
        if not (suspects := [group for group in suspects if group.isdisjoint(seen)]):
            return signs
    known = [*known, *_about_functions(value, known)]
    # Elimination alone decides all that is linear.
    for tactic in (_by_elimination,) if is_convex and _is_linear(value) else _TACTICS:
        signs &= tactic(value, known, signs & frozenset().union(*suspects))
        suspects = [group for group in suspects if group & signs]
        if not suspects or any(signs <= group for group in groups):
            break
    return signs


def _related(value: Exact, known: Known) -> list[Inequality]:
    """Returns the inequalities that share a symbol with the value, or with one that does."""
    names, others = symbols(value), [(fact, symbols(fact.value)) for fact in known]
    while more := {name for _, own in others if not own.isdisjoint(names) for name in own} - names:
        names |= more
    return [fact for fact, own in others if not own.isdisjoint(names)]


def _is_linear(value: Exact) -> bool:
    """Tells whether it has degree 1 at most in its symbols, and rational coefficients."""
    return (
        not denominator_factors(value)
        and all(poly.degree(monomial) <= 1 for monomial in numerator_terms(value))
        and variables(value) == symbols(value)
    )


def _about_functions(value: Exact, known: Known) -> Iterator[Inequality]:
    """Yields what is known of each function value, which the algebraic tactics take for one more variable."""
    for call in sorted(_varying_calls(value)):
        own, argument = symbol(call), call.argument
        low, high = _ends(own, known)
        if low is not None:
            yield Inequality(own - low, ">=")
        if high is not None:
            yield Inequality(high - own, ">=")
        # These functions rise strictly, so each of the pairs has one sign.
        pairs = {
            "exp": (own - 1, argument),
            "log": (own, argument - 1),
            "atan": (own, argument),
            "sqrt": (own, argument),
        }
        if call.function in pairs:
            outer, inner = pairs[call.function]
            signs = signs_of(inner, known)
            for side in (1, -1):
                if -side not in signs:
                    yield Inequality(outer * side, ">=" if 0 in signs else ">")
        elif call.function == "floor":
            yield from (Inequality(argument - own, ">="), Inequality(own + 1 - argument, ">"))


def _varying_calls(value: Exact) -> set[Call]:
    return {variable for variable in variables(value) if isinstance(variable, Call) and symbols(variable.argument)}


def _ends(value: Exact, known: Known) -> tuple[Fraction | None, Fraction | None]:
    """Returns bounds of the value on the box that holds all points that meet what is known."""
    from eme._numbers.intervals import Interval, enclosures  # Arb is slow to load

    box = box_of(known)
    given = {name: Interval.between(*box.get(name, (None, None))) for name in symbols(value)}
    if any(interval.low > interval.high for interval in given.values()):
        return None, None
    try:
        found = enclosures(given.__getitem__, _BITS)(value)
    except UndefinedError:
        return None, None
    low, high = (end if isinstance(end, Fraction) else None for end in (found.low, found.high))
    return low, high


# Each tactic returns signs among which the true ones lie. It need only try to rule out the suspects.


def _by_terms(value: Exact, known: Known, _: Signs) -> Signs:
    """Tries the rule of signs again, now that more is known of the functions."""
    return rule_of_signs(value, known) if _varying_calls(value) else ANY_SIGN


def _by_intervals(value: Exact, known: Known, _: Signs) -> Signs:
    low, high = _ends(value, known)
    least = -1 if low is None else (low > 0) - (low < 0)
    most = 1 if high is None else (high > 0) - (high < 0)
    return frozenset(range(least, most + 1))


def _by_factors(value: Exact, known: Known, _: Signs) -> Signs:
    factors = list(visible_factors(value, known))
    if [power for factor, power in factors if symbols(factor)] == [1]:
        return ANY_SIGN
    return product_signs(power_signs(signs_of(factor, known), power) for factor, power in factors)


def visible_factors(value: Exact, known: Known) -> Iterator[tuple[Exact, int]]:
    """Yields the factors that show without a search, with their powers: variables, divisors, known values, a square."""
    content, monomial, rest = poly.split_content(numerator_terms(value))
    yield content, 1
    yield from ((symbol(variable), power) for variable, power in monomial)
    yield from ((factor_value(factor), -power) for factor, power in denominator_factors(value).items())
    for fact in known:
        divisor, power = numerator_terms(fact.value), 0
        while len(divisor) > 1 and (quotient := poly.divide(rest, divisor)):
            rest, power = quotient, power + 1
        if power:
            yield ratio(divisor), power
    for side in (ONE, -ONE):
        if root := poly.square_root({monomial: c * side for monomial, c in rest.items()}):
            yield from [(side, 1), (ratio(root), 2)]
            return
    yield ratio(rest), 1


def _by_squaring(value: Exact, known: Known, _: Signs) -> Signs:
    """a + b sqrt(c) has the sign of the larger of its two parts. If they are equally large, it may be 0."""
    match [call for call in calls(value) if symbols(call.argument)]:
        case [Call(function="sqrt") as root] if not denominator_factors(value):
            a, b = powers_of(value, root)
            if a and (larger := signs_of(a**2 - b**2 * root.argument, known)) != ANY_SIGN:
                of_a, of_b = signs_of(a, known), signs_of(b, known)
                by_larger = {1: of_a - {0}, -1: of_b - {0}, 0: of_a & of_b | {0}}
                return frozenset().union(*(by_larger[sign] for sign in larger))
    return ANY_SIGN


def _by_cases(value: Exact, known: Known, suspects: Signs) -> Signs:
    signs: Signs = frozenset()
    try:
        for case, facts in cases(value, known):
            if case is value or suspects <= (signs := signs | signs_of(case, facts)):
                return ANY_SIGN
    except UndefinedError:
        return ANY_SIGN
    return signs


def cases(value: Exact, known: Known, names: Iterable[str] | None = None) -> Iterator[tuple[Exact, Known]]:
    """Yields the value on each side of its steps in these symbols, or in any, with what is known on that side.

    Raises `UndefinedError` if it is undefined all over one side.
    """
    names = symbols(value) if names is None else names
    steps = [call for call in calls(value) if call.function == "step" and not symbols(call.argument).isdisjoint(names)]
    if not 0 < len(steps) <= _MAX_STEPS:
        yield value, known
        return
    edge = min(steps, key=lambda call: (len(call), call)).argument  # the shortest holds no other
    for height, side in ((ONE, Inequality(edge, ">=")), (ZERO, Inequality(-edge, ">"))):
        if not rule_of_signs(side.value, known).isdisjoint(SIGNS[side.relation]):
            yield from cases(_with_step(value, edge, height), [*known, side], names)


def _with_step(value: Exact, edge: Exact, height: Exact) -> Exact:
    return rewrite(value, lambda function, argument: height if (function, argument) == ("step", edge) else None)


def _by_elimination(value: Exact, known: Known, suspects: Signs) -> Signs:
    from eme._formulas.signs.elimination import contradictory  # Arb is slow to load

    supposed = {
        1: [Inequality(value, ">")],
        0: [Inequality(value, ">="), Inequality(-value, ">=")],
        -1: [Inequality(-value, ">")],
    }
    return ANY_SIGN - {sign for sign in suspects if contradictory([*known, *supposed[sign]])}


def _by_corners(value: Exact, known: Known, suspects: Signs) -> Signs:
    """Takes every symbol for a variable. The value is positive if it is at least a small positive number."""
    if len(numerator_terms(value)) > _MAX_TERMS_AT_CORNERS or denominator_factors(value):
        return ANY_SIGN
    scope = ProofScope[None](
        symbols(value, *(fact.value for fact in known)),
        lambda number: [] if rule_of_signs(number.value) <= SIGNS[number.relation] else None,
    )
    corners, value = _as_polynomial(value, known, scope)
    margin = _MARGIN * min(map(abs, numerator_terms(value).values()))
    for side in (1, -1):
        if 0 in suspects and corners.nonnegative(value * side - margin) == []:
            return frozenset({side})
        if -side in suspects and corners.nonnegative(value * side) == []:
            return frozenset({0, side})
    return ANY_SIGN


_TACTICS = (_by_terms, _by_intervals, _by_factors, _by_squaring, _by_cases, _by_elimination, _by_corners)


def _given_provisos(claim: Inequality, known: Known, scope: ProofScope[Proviso]) -> list[Proviso] | None:
    def in_case(value: Exact, facts: Known) -> list[Proviso] | None:
        if symbols(value).isdisjoint(scope.variables):
            return scope.grant(Inequality(value, claim.relation))
        # n / d has the sign of n d.
        below = [factor_value(f) ** n for f, n in denominator_factors(value).items()]
        value = product([value, *(d * d for d in below if not symbols(d).isdisjoint(scope.variables))])
        corners, value = _as_polynomial(value, [*facts, *_about_functions(value, facts)], scope)
        return corners.nonnegative(value) if claim.relation == ">=" else corners.positive(value)

    try:
        return all_of(in_case(*case) for case in cases(claim.value, known, scope.variables))
    except UndefinedError:
        return None


def _as_polynomial(value: Exact, known: Known, scope: ProofScope[Proviso]) -> tuple[Corners[Proviso], Exact]:
    """Makes each function of the variables a further variable, of which nothing is used but what is known."""
    functions = sorted(call for call in _varying_calls(value) if not symbols(call.argument).isdisjoint(scope.variables))
    if not functions:
        return Corners(known, scope), value
    names: dict[str, str] = {call: Placeholder(f"function{number}") for number, call in enumerate(functions)}

    def renamed(old: Exact) -> Exact:
        terms = {tuple(sorted((names.get(v, v), n) for v, n in m)): c for m, c in numerator_terms(old).items()}
        return ratio(terms, denominator_factors(old))

    def steps(face: Exact) -> tuple[Sequence[Fraction], list[Proviso]]:
        return scope.steps(face) if symbols(face).isdisjoint(names.values()) else ((), [])

    facts = [Inequality(renamed(fact.value), fact.relation) for fact in known]
    return Corners(facts, ProofScope({*scope.variables, *names.values()}, scope.grant, steps)), renamed(value)
