"""The time that runs inside the equations, as opposed to the time t at which a query is read.

It is the symbol "t#", which no user can write, and to the closure it is one more parameter. Whatever else runs with it
is a function at that time: an unknown function is "theta(t#)".
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from eme._formulas.conditions import Condition
from eme._model.symbols import NOW as NOW
from eme._model.symbols import FunctionAt
from eme_backends.errors import UndefinedError
from eme_backends.scalars import (
    ONE,
    ZERO,
    Call,
    Exact,
    Factor,
    Placeholder,
    calls,
    denominator_factors,
    differentiate,
    exp,
    factor,
    factor_value,
    inverse,
    numerator_terms,
    product,
    ratio,
    rewrite,
    substitute,
    symbol,
    symbols,
    variables,
)
from eme_backends.terms import Monomial, Terms

_LOG_OF_ZERO = Placeholder("log(0)")


def runs(name: str) -> bool:
    return name == NOW or (isinstance(name, FunctionAt) and is_running(name.time))


def is_running(*values: Exact) -> bool:
    return any(map(runs, symbols(*values)))


def is_placeholder(name: str) -> bool:
    """Tells whether the symbol is no parameter: an integral, a leaf, an opaque value or that of an unknown function."""
    return isinstance(name, Placeholder | FunctionAt)


def in_t(value: Exact) -> Exact:
    """Returns a value as users read it, with t for the running time."""
    return at_time(value, symbol("t"))


@lru_cache(maxsize=1024)
def slope_of(value: Exact, name: str = NOW) -> Exact | None:
    """Returns the a of a value a * name + b, and None for any other value."""
    slope = differentiate(value, name)
    rest = symbols(slope, value - slope * symbol(name))
    return None if name in rest or any(map(runs, rest)) else slope


def at_time(value: Exact, time: Exact) -> Exact:
    """Returns the value at one time. A power such as t^(1/3), which is held as exp(log(t)/3), is 0 at 0."""

    def known(function: str, argument: Exact) -> Exact | None:
        if function == "log" and not substitute(argument, {NOW: time}):
            return symbol(_LOG_OF_ZERO)
        exponent = differentiate(argument, _LOG_OF_ZERO)
        return ZERO if function == "exp" and exponent and Condition(exponent, ">").holds() is not False else None

    if not (names := [name for name in symbols(value) if runs(name)]):
        return value
    values = {name: symbol(FunctionAt(name.function, time)) if isinstance(name, FunctionAt) else time for name in names}
    has_logs = any(call.function == "log" for call in calls(value))
    result = substitute(rewrite(value, known) if has_logs else value, values)
    if _LOG_OF_ZERO in symbols(result):
        raise UndefinedError("the logarithm of 0")
    return result


class Parts(NamedTuple):
    """The sum of monomial * coefficient, over `below`. The coefficients alone are free of the chosen symbols."""

    terms: dict[Monomial, Exact]
    below: dict[Factor, int]

    def products(self) -> list[tuple[Exact, Exact]]:
        return [(ratio({monomial: ONE}, self.below), c) for monomial, c in self.terms.items()]


def parted(value: Exact, is_chosen: Callable[[str], bool] = runs) -> Parts:
    """Works as `collect` does, but on function values too: 3 exp(2 t# + 1) is exp(2 t#) times 3 exp(1)."""

    def holds_chosen(part: Exact) -> bool:
        return any(map(is_chosen, symbols(part)))

    def halves(variable: str) -> tuple[list[str], list[str]]:
        if not holds_chosen(symbol(variable)):
            return [], [variable]
        if not isinstance(variable, Call) or variable.function != "exp":
            return [variable], []
        argument, below = variable.argument, denominator_factors(variable.argument)
        fixed = ratio({m: c for m, c in numerator_terms(argument).items() if not holds_chosen(ratio({m: c}))}, below)
        if holds_chosen(fixed) or not fixed:
            return [variable], []
        return [*variables(exp(argument - fixed))], [*variables(exp(fixed))]

    split = {variable: halves(variable) for variable in variables(value)}
    groups: dict[Monomial, Terms] = {}
    for monomial, c in numerator_terms(value).items():
        inside, outside = (tuple(sorted((v, n) for old, n in monomial for v in split[old][side])) for side in (0, 1))
        groups.setdefault(inside, {})[outside] = c
    below = {f: power for f, power in denominator_factors(value).items() if holds_chosen(factor_value(f))}
    fixed_below = {f: power for f, power in denominator_factors(value).items() if f not in below}
    return Parts({monomial: ratio(terms, fixed_below) for monomial, terms in groups.items()}, below)


@lru_cache(maxsize=512)
def factors(polynomial: Exact) -> list[tuple[Exact, int]]:
    """Returns a number and irreducible factors, whose powers multiply to the polynomial."""
    number, powers = factor(polynomial)
    return [(number, 1), *powers]


def with_plain_poles(value: Exact) -> Exact:
    """Returns the same value over irreducible factors: 1/(1 - 2 t + t^2) becomes 1/(1 - t)^2."""
    below = [(part, n * m) for f, n in denominator_factors(value).items() for part, m in factors(factor_value(f))]
    return product([ratio(numerator_terms(value)), *(inverse(part) ** n for part, n in below)]) if below else value
