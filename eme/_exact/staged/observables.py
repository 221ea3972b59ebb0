"""Rewrites what a query averages into sums of products of functions of the states at one time each."""

from collections.abc import Mapping

from eme._formulas.time_function import TIME
from eme._queries.query import Later, Query
from eme_backends.scalars import (
    FUNCTIONS,
    Exact,
    cos,
    denominator_factors,
    factor_value,
    numerator_terms,
    product,
    ratio,
    rewrite,
    sin,
    substitute,
    symbol,
    symbols,
    total,
    variables,
)


def observables_of(query: Query, expression: Exact, asked: Exact) -> tuple[dict[str, Exact], dict[str, Later]]:
    """Returns the observables and their times, with a name for each state at t too, as t need not come first.

    The times are those of the query as it was `asked`, since the process must last until each even if it has cancelled.
    """
    own = query.observables_in(expression)
    names = symbols(*query.observables_in(expression, asked).values())
    now = {name: f"{name}(t)" for name in sorted(names) if name in query.model.dynamics.starts}
    times = {name: Later(state, TIME) for state, name in now.items()}
    times |= {name: later for name, later in query.later.items() if name in names}
    renamed = {state: symbol(name) for state, name in now.items()}
    return {name: _separated(substitute(p, renamed), times) for name, p in own.items()}, times


def _separated(value: Exact, times: Mapping[str, Later]) -> Exact:
    """log(S(2)/S(1)) is log S(2) - log S(1). The guards of the query ask for each such factor to be positive.

    A square needs no guard, so it stays whole: sqrt(x(1)^2 x(2)^2) is not x(1) x(2).
    """

    def times_in(part: Exact) -> list[Exact]:
        return list(dict.fromkeys(times[name].time for name in sorted(symbols(part)) if name in times))

    def known(function: str, argument: Exact) -> Exact | None:
        if len(found := times_in(argument)) < 2:
            return None
        terms, below = numerator_terms(argument), denominator_factors(argument)
        if function in ("sin", "cos"):
            a = ratio({m: c for m, c in terms.items() if times_in(ratio({m: c})) == found[:1]}, below)
            if not a or len(times_in(a)) > 1:
                return None
            sine, cosine = (rewrite(f(argument - a), known) for f in (sin, cos))
            return sin(a) * cosine + cos(a) * sine if function == "sin" else cos(a) * cosine - sin(a) * sine
        if not FUNCTIONS[function].domain or len(terms) > 1:
            return None
        powers: list[tuple[Exact, int]] = [(symbol(v), n) for v, n in next(iter(terms)) if v in times]
        powers += [(factor_value(f), -n) for f, n in below.items() if variables(factor_value(f)) <= times.keys()]
        rest = argument / product(base**n for base, n in powers)
        if times_in(rest) or any(len(numerator_terms(base)) > 1 for base, _ in powers):
            return None
        powers = [(base, n) if n % 2 else (base**2, n // 2) for base, n in powers]
        parts = [(FUNCTIONS[function](base), n) for base, n in ((rest, 1), *powers)]
        return total(f * n for f, n in parts) if function == "log" else product(f**n for f, n in parts)

    return rewrite(value, known)
