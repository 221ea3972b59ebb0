"""Coordinates in which every state under a logarithm, a root or a quotient is positive.

For log(1 - x) the state x is replaced by 1 - x, which keeps the name x. Mostly nothing has to move.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from eme._closure.lifting.terms import Splitter, Sum
from eme._closure.obligations import Keeps
from eme._formulas.conditions import Condition
from eme._formulas.signs.rules import Relation
from eme._model.dynamics import Coordinate, Dynamics, into_coordinates
from eme_backends.scalars import (
    FUNCTIONS,
    ONE,
    ZERO,
    Exact,
    calls,
    denominator_factors,
    differentiate,
    factor_value,
    non_polynomial_part,
    numerator_terms,
    powers_of,
    ratio,
    substitution,
    symbol,
    symbols,
)
from eme_backends.terms import split_content


class Chart:
    """For some states x, `bases` has the function ±(x + a) that is taken to be above 0, and replaces x."""

    def __init__(self, dynamics: Dynamics, bases: Mapping[str, Exact]) -> None:
        self.bases, self.original = bases, dynamics
        moved = {x: base for x, base in bases.items() if base != symbol(x)}
        sides = {x: differentiate(base, x) for x, base in moved.items()}
        self._coordinates = {x: Coordinate(x, symbol(x) - moved[x] * side, side) for x, side in sides.items()}
        self._clocks = substitution(dynamics.clocks)
        self._into = into_coordinates(self._coordinates)
        self.back = substitution(moved)
        """Rewrites a value in the user's states."""
        self.split = Splitter([*dynamics.states, "t"], bases.keys())

    def into(self, value: Exact) -> Exact:
        """Returns a value in these coordinates. Each clock becomes the function of t that it stands for."""
        return self._into(self._clocks(value))

    def signs(self, used: Mapping[str, Relation]) -> list[Keeps]:
        return [Keeps(Condition.of(base, used[state])) for state, base in self.bases.items() if state in used]

    def terms(self, value: Exact) -> Sum:
        return self.split(self.into(value))

    @cached_property
    def dynamics(self) -> Dynamics:
        """Returns the process in these coordinates.

        Its only clock is t, and it has no guards or coefficients of noise.
        """
        old = replace(self.original.without(self.original.clocks), noise={}, guards={}, smooth_where={})
        new = old.map(self._clocks).in_coordinates(self._coordinates)
        return replace(new, starts={**new.starts, "t": ZERO}, drift={**new.drift, "t": ONE}, clocks={"t": symbol("t")})


def singular_parts(values: Iterable[Exact]) -> Iterator[Exact]:
    """Yields what stands under a root, a logarithm or a fraction bar."""
    for value in values:
        inner = sorted(calls(value))
        yield from (call.argument for call in inner if FUNCTIONS[call.function].domain)
        for part in (value, *(call.argument for call in inner)):
            yield from map(factor_value, denominator_factors(part))


def bases_in(parts: Iterable[Exact], starts: Mapping[str, Exact], assumptions: Iterable[Condition]) -> dict[str, Exact]:
    """Returns for each state the first factor x + a of these, turned so that it is not negative at the start."""
    bases: dict[str, Exact] = {}
    for part in parts:
        for state, factor in _affine_factors(part, starts.keys()):
            if state not in bases:
                at_start = factor - symbol(state) + starts[state]
                starts_above = Condition(at_start, ">=").holds(list(assumptions))
                if starts_above is None:
                    starts_above = numerator_terms(part).get(((state, 1),), ONE) > 0
                bases[state] = factor if starts_above else -factor
    return bases


def _affine_factors(value: Exact, states: Set[str]) -> Iterator[tuple[str, Exact]]:
    if isinstance(value, Fraction):
        return
    _, monomial, terms = split_content(numerator_terms(value))
    yield from ((name, symbol(name)) for name, _ in monomial if name in states)
    rest = ratio(terms)
    if len(names := symbols(rest) & states) == 1 and not non_polynomial_part(rest, names):
        [state] = names
        if len(line := powers_of(rest, state)) == 2:
            yield state, rest / line[1]
