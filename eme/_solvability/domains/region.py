"""Finds a polyhedron that the process never leaves, on which every rate, root, logarithm and quotient is defined.

Under dp = sqrt(p (1 - p)) dW the guard is p (1 - p) >= 0. Its factors p and 1 - p are tried as faces, `faces` shows
that neither is crossed, and `positivity` that the guard holds between them.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from eme._closure.polynomial import obstacle
from eme._formulas.conditions import Condition
from eme._formulas.signs.corners import all_of, any_of, quotient
from eme._model.dynamics import Dynamics
from eme._solvability.domains.events import with_events_as_jumps
from eme._solvability.domains.faces import FaceSearch
from eme._solvability.domains.provisos import Proviso, consistent
from eme_backends.scalars import (
    Exact,
    calls,
    collect,
    denominator_factors,
    factor_value,
    numerator_terms,
    product,
    ratio,
    symbol,
    symbols,
)


@dataclass(frozen=True)
class Region:
    faces: tuple[Exact, ...]
    """These affine functions stay at least 0, given the provisos."""
    provisos: tuple[Proviso, ...]

    def is_bounded(self, dynamics: Dynamics) -> bool:
        """Tells whether each state has a floor, such as x >= 0, and lies under a cap, such as x + y <= 1."""
        faces = (face for face in self.faces if symbols(face).isdisjoint(dynamics.laws))
        slopes = [{m[0][0]: c for m, c in collect(face, dynamics.starts).items() if m} for face in faces]
        floors = {x for own in slopes if len(own) == 1 for x, c in own.items() if Condition(c, ">").holds()}
        caps = (own for own in slopes if all(x in floors and Condition(-c, ">").holds() for x, c in own.items()))
        capped = {x for cap in caps for x in cap}
        return capped >= dynamics.starts.keys() - dynamics.clocks.keys()


def behind(dynamics: Dynamics, names: Iterable[str]) -> Dynamics:
    """Returns all that the states among these names rest on: what they read, and what their starts are drawn from."""
    part = dynamics.upstream(names)
    while dynamics.stationary:
        guards = (guard.value for own in part.guards.values() for guard in own)
        drawn = symbols(*part.starts.values(), *guards) & dynamics.stationary.keys()
        if not (sources := {dynamics.stationary[name] for name in drawn} & dynamics.starts.keys() - {*part.states}):
            break
        part = dynamics.upstream([*part.states, *sources])
    return part


def stays_nonnegative(dynamics: Dynamics, polynomial: Exact) -> bool:
    """Tells whether every solution is shown to keep the polynomial at or above 0, without provisos."""
    if not (names := symbols(polynomial)) <= dynamics.starts.keys():
        return False
    region = find_region(behind(dynamics, names), polynomial)
    return region is not None and not region.provisos


def find_region(dynamics: Dynamics, *more_guards: Exact, asked: Sequence[Condition] = ()) -> Region | None:
    """Tries all of space, then the guards' own factors as faces, then also the sign of every state behind them.

    Those of the model's guards that a query has `asked` for too are never waived.
    """
    dynamics = with_events_as_jumps(dynamics) if dynamics.events else dynamics
    guards = [*_nonnegative_products(dynamics), *zip(more_guards)]
    strict = [guard for guard in open_guards(dynamics, dynamics.guards) if guard.relation != ">="]
    strict = _without_removable(strict, dynamics, asked)
    rough = open_guards(dynamics, dynamics.smooth_where)
    if not (guards or strict or rough):
        return Region((), ())
    search = FaceSearch(dynamics)
    values = list(map(product, guards))
    factors = [face for guard in guards for part in guard for face in search.factors(part)]
    sources = dynamics.upstream(symbols(*values, *(guard.value for guard in (*strict, *rough))))
    signs = [symbol(state) for state in behind(dynamics, sources.states).states if state not in dynamics.clocks]
    for candidates in ([], factors, factors + signs):
        polyhedron, needed = search.invariant_part(map(search.facing_start, dict.fromkeys(candidates)))
        proofs = chain(
            (search.positivity.nonnegative(value, polyhedron.near(value)) for value in values),
            (search.avoids(guard, polyhedron) for guard in strict),
            (any_of(way(guard, polyhedron) for way in (search.avoids, search.never_rests)) for guard in rough),
        )
        if (provisos := consistent(all_of([needed, all_of(proofs)]), dynamics.assumptions)) is not None:
            return Region(tuple(polyhedron.faces), tuple(provisos))
    return None


def open_guards(dynamics: Dynamics, guards: Mapping[str, Iterable[Condition]]) -> list[Condition]:
    """Returns those that the assumptions leave open. What always holds of a state holds of its stationary draw."""
    states = {draw: symbol(state) for draw, state in dynamics.stationary.items() if state in dynamics.starts}
    found = dict.fromkeys(guard for own in guards.values() for guard in own)
    return [
        guard.substituted(states) if symbols(guard.value).isdisjoint(dynamics.starts) else guard
        for guard in found
        if not guard.holds(dynamics.assumptions)
    ]


def _without_removable(guards: list[Condition], dynamics: Dynamics, asked: Sequence[Condition]) -> list[Condition]:
    """A divisor in the noise does no harm where σσᵀ, which is all that the law reads, is polynomial."""
    if not guards or obstacle(dynamics):
        return guards
    entries = [c for row in dynamics.noise.values() for c in row.values()]
    entries += [call.argument for c in entries for call in calls(c)]
    divisors = {factor_value(factor) for c in entries for factor in denominator_factors(c)}

    def is_removable(guard: Condition) -> bool:
        rest = ratio(numerator_terms(guard.value**2 if calls(guard.value) else guard.value))
        for divisor in divisors:
            while (smaller := quotient(rest, divisor)) is not None:
                rest = smaller
        return guard.relation == "!=" and symbols(rest).isdisjoint([*dynamics.starts, *dynamics.laws])

    return [guard for guard in guards if guard in asked or not is_removable(guard)]


def _nonnegative_products(dynamics: Dynamics) -> list[tuple[Exact, ...]]:
    """Returns the products that must never be negative. A radicand p / q has the sign of p q."""
    roots = (call for row in dynamics.noise.values() for c in row.values() for call in sorted(calls(c)))
    values = [*(root.argument for root in roots if root.function == "sqrt"), *(jump.rate for jump in dynamics.jumps)]
    known = {Condition.of(value, ">=") for value in values} if dynamics.guards else set()
    values += (g.value for g in open_guards(dynamics, dynamics.guards) if g.relation == ">=" and g not in known)
    guards = []
    for value in dict.fromkeys(values):
        below = (factor_value(factor) ** power for factor, power in denominator_factors(value).items())
        varying = [factor for factor in below if symbols(factor) & dynamics.starts.keys()]
        guards.append((product([value, *varying]), *varying))
    return guards
