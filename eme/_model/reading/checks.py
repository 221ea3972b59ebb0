"""Refuses what cannot be a process."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import islice, product

from eme._errors import InputError, Place
from eme._formulas.conditions import Condition
from eme._language.limits import Budget
from eme._language.syntax import Correlation
from eme._model.dynamics import Dynamics
from eme._model.laws import Law
from eme._model.scope import Scope
from eme_backends.errors import UndefinedError
from eme_backends.printing import text
from eme_backends.progress import report
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    Placeholder,
    calls,
    differentiate,
    numerator_terms,
    rewrite,
    substitute,
    symbol,
    symbols,
    total,
)

Nonnegative = tuple[Exact, str, Place]
"""This is a value that must not be negative, with its role and its place."""

_FAR = Fraction(10**12)
_MAX_CORNERS = 64


def radicands(value: Exact, place: Place) -> Iterator[Nonnegative]:
    for call in sorted(calls(value)):
        if call.function == "sqrt":
            yield call.argument, f"the radicand {text(call.argument)}", place


def check_start(values: Sequence[Nonnegative], dynamics: Dynamics, budget: Budget) -> None:
    """Refuses radicands, rates and counts that start negative. A random start is tried at the ends of its range."""
    starts = {"t": ZERO, **dynamics.starts}
    sizes = {state: len(numerator_terms(start)) for state, start in starts.items()}
    for value, role, place in values:
        budget.before_substitution(value, sizes, place)
        try:
            found = _at_corners(value, starts, dynamics.laws)
        except UndefinedError as error:
            if _fails_by_a_power(value, starts, dynamics.laws):
                continue  # x^2.7 is exp(2.7 log x), and yet defined at 0
            if _is_pole_in_time(value, dynamics):
                continue  # the hazard 1/sqrt(t) has an integral
            raise InputError(f"{role} is undefined at the start: {error}", place) from None
        if any(Condition(corner, ">=").holds(dynamics.assumptions) is False for corner in found):
            at_start = substitute(value, starts)
            marks = sorted(symbols(at_start) & dynamics.laws.keys())
            when = " at the start" if symbols(value) & starts.keys() else ""
            how = f"for some draws of {', '.join(marks)}" if marks else f"({text(at_start)})"
            raise InputError(f"{role} is negative{when} {how}", place)


def _is_pole_in_time(value: Exact, dynamics: Dynamics) -> bool:
    try:
        substitute(value, {**dynamics.starts, "t": symbol("t")})
    except UndefinedError:
        return False
    return "t" in symbols(value)


def _at_corners(value: Exact, starts: Mapping[str, Exact], laws: Mapping[str, Law]) -> list[Exact]:
    """Returns the value at the start, for each choice of an end of each mark's range."""
    at_start = substitute(value, starts)
    marks = sorted(symbols(at_start) & laws.keys())
    corners = islice(product(*(_ends(laws[mark]) for mark in marks)), _MAX_CORNERS)
    values = []
    for corner in corners:
        try:
            values.append(substitute(at_start, dict(zip(marks, corner, strict=True))))
        except UndefinedError:
            # A law with a density does not take the ends of its range, so 1/J is defined where J is a gamma.
            if all(laws[mark].is_whole for mark in marks):
                raise
    return values


def _fails_by_a_power(value: Exact, starts: Mapping[str, Exact], laws: Mapping[str, Law]) -> bool:
    """Tells whether the value holds a power, and would be defined at the start but for its logarithms."""
    exponents = (call.argument for call in calls(value) if call.function == "exp")
    if not any(call.function == "log" for exponent in exponents for call in calls(exponent)):
        return False
    opaque = rewrite(value, lambda function, x: symbol(Placeholder(text(x))) if function == "log" else None)
    try:
        _at_corners(opaque, starts, laws)
    except UndefinedError:
        return False
    return True


def is_negative_at_start(
    value: Exact, starts: Mapping[str, Exact], assumptions: Sequence[Condition], budget: Budget, place: Place
) -> bool:
    """Tells whether the value is certainly negative at the start."""
    sizes = {name: len(numerator_terms(starts[name])) for name in symbols(value) if name in starts}
    budget.before_substitution(value, sizes, place)
    try:
        return Condition(substitute(value, starts), ">=").holds(assumptions) is False
    except UndefinedError:
        return False  # check_start names the cause


def _ends(law: Law) -> tuple[Exact, Exact]:
    low, high = law.support()
    return -_FAR if low is None else low, _FAR if high is None else high


def check_correlations(
    values: Mapping[tuple[str, str], Exact],
    statements: Sequence[Correlation],
    assumptions: Sequence[Condition],
    budget: Budget,
) -> None:
    for statement in statements:
        value = values[statement.noises]
        if any(Condition(1 + value * side, ">=").holds(assumptions) is False for side in (1, -1)):
            cause = f"corr({', '.join(statement.noises)}) is {text(value)}, but a correlation lies between -1 and 1"
            raise InputError(cause, statement.place)
    # A motion with a symbolic correlation is left out: the rest must be positive semidefinite whatever its value.
    symbolic = {first for (first, second), value in values.items() if symbols(value) and first > second}
    numeric = {pair: value for pair, value in values.items() if symbolic.isdisjoint(pair)}
    pivots = _pivots(numeric, lambda products: budget.spend(products, statements[-1].place))
    if any(pivot.holds() is False for pivot in pivots):
        cause = "no Brownian motions have all these correlations: the matrix of corr is not positive semidefinite"
        raise InputError(cause, statements[-1].place)


def _pivots(correlations: Mapping[tuple[str, str], Exact], spend: Callable[[int], object]) -> Iterator[Condition]:
    """Yields what makes the matrix positive semidefinite, by symmetric elimination.

    Short rows go first, to keep it sparse.
    """
    rows: dict[str, dict[str, Exact]] = {}
    for (first, second), value in correlations.items():
        rows.setdefault(first, {first: ONE})[second] = value
    for name in sorted(rows, key=lambda name: len(rows[name])):
        row = rows.pop(name)
        pivot = row[name]
        rest = {other: value for other, value in row.items() if value and other in rows}
        yield Condition(pivot, ">" if rest else ">=")
        if rest and not pivot:
            return
        spend(len(rest) ** 2)
        for (first, a), (second, b) in product(rest.items(), repeat=2):
            rows[first][second] = rows[first].get(second, ZERO) - a * b / pivot


def parameter_needs(dynamics: Dynamics) -> Iterator[Condition]:
    """Yields what the parameters must meet to pass the checks of assumptions, laws and correlations."""
    yield from dynamics.assumptions
    yield from (need for law in dynamics.laws.values() for need in law.needs().values())
    yield from _pivots(dynamics.correlations, lambda products: report("checking correlations", products))


def check_stationary(dynamics: Dynamics, scope: Scope) -> None:
    states = set(dynamics.stationary.values())
    for name, state in dynamics.stationary.items():
        for source in dynamics.reads[state]:
            if source not in states and not _is_tied(source, dynamics):
                cause = "time" if source in dynamics.clocks else f"{source}, which does not start stationary"
                raise InputError(
                    f"{state} has no stationary law of its own: it depends on {cause}", scope.draws[name].place
                )


def _is_tied(state: str, dynamics: Dynamics) -> bool:
    """Tells whether a conserved total makes it a function of stationary states for ever, as E(0) = 3 - C(0) may."""
    start = dynamics.starts[state]
    slopes = {dynamics.stationary[name]: differentiate(start, name) for name in symbols(start) & {*dynamics.stationary}}
    is_linear = bool(slopes) and not symbols(start) & {*dynamics.laws} and not symbols(*slopes.values())
    moved_otherwise = {*dynamics.drift, *dynamics.noise, *(name for event in dynamics.events for name in event.values)}
    return (
        is_linear
        and moved_otherwise.isdisjoint({state, *slopes})
        and all(
            jump.sizes.get(state, ZERO) == total(c * jump.sizes.get(other, ZERO) for other, c in slopes.items())
            for jump in dynamics.jumps
        )
    )
