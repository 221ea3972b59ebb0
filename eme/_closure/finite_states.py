"""Finds the chain of a jump process that can reach finitely many states, with its exact rates.

The search gives up at a limit, or sooner where some moves are seen to repeat for ever.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from operator import sub

from eme._closure.chain import Chain
from eme._closure.states import JumpProcess, Point, StateSpace, compiled, spelled, values_at
from eme._errors import InputError, needs_arb
from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics, Jump
from eme_backends.errors import UndefinedError
from eme_backends.forms import LinearSystem
from eme_backends.graph import components
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    Placeholder,
    calls,
    cancel,
    denominator_factors,
    numerator_terms,
    substitute,
    substitution,
    symbol,
    symbols,
    total,
)

MAX_STATES = 1000
"""The default limit for a closed form."""
_MAX_BITS = 4096
_MAX_TERMS = 16
_LONGEST_CYCLE = 12
_ROUND = Placeholder("n")
_MOST_BRANCHING_FOR_ELIMINATION = 30
_MOST_BRANCHING_STATES = 1000
"""Past this the exact stationary chances grow too long, unless the states lie in a row."""

_in_use: weakref.WeakKeyDictionary[Chain, object] = weakref.WeakKeyDictionary()
"""The large chains that a closed system still holds, each with its model. The proof of validity asks for them again."""


class ExactProcess(JumpProcess[Exact]):
    """Its rates may hold symbols. Each of its random numbers must have finitely many outcomes."""

    def draws(self, names: Sequence[str]) -> list[list[tuple[Exact, Exact]]]:
        return [self.dynamics.laws[name].outcomes() or [] for name in names]

    def rate_of(self, jump: Jump, read: Sequence[str]) -> Callable[[Point], Exact]:
        return compiled(jump.rate, read)

    def check_rate(self, jump: Jump, rate: Exact, at: Mapping[str, Exact]) -> None:
        if _is_negative(rate, self.dynamics.assumptions):
            cause = f"the rate of {jump.name} is negative at the reachable state {spelled(dict(sorted(at.items())))}"
            if any(isinstance(value, Fraction) and value.denominator > 1 for value in at.values()):
                cause += "; a count, such as of molecules, must start at a whole number"
            raise InputError(cause)


@lru_cache(maxsize=4096)
def _is_negative(rate: Exact, assumptions: tuple[Condition, ...]) -> bool:
    return Condition(rate, ">=").holds(assumptions) is False


def can_be_finite(dynamics: Dynamics, *, or_stationary: bool = False) -> bool:
    """Tells whether it only jumps, no jump can plainly repeat for ever, and each has finitely many outcomes."""
    drawn = dynamics.stationary if or_stationary else ()
    if dynamics.drift or dynamics.noise or dynamics.events or symbols(*dynamics.coefficients()) & {*dynamics.given}:
        return False
    moves = ((jump.rate, size) for jump in dynamics.jumps for size in jump.sizes.values() if size)
    if any(not symbols(*move) & dynamics.starts.keys() for move in moves):
        return False
    finite = {name for name, law in dynamics.laws.items() if law.outcomes()}
    sizes = (size for jump in dynamics.jumps for size in jump.sizes.values())
    starts = dynamics.starts
    return symbols(*starts.values()) <= {*finite, *drawn} and symbols(*sizes) <= {*finite, *starts}


def finite_chain(dynamics: Dynamics, max_states: int = MAX_STATES) -> Chain | None:
    """Returns None unless the process is a finite chain with at most so many states."""
    if not can_be_finite(dynamics, or_stationary=True):
        return None
    model = dynamics.starts, dynamics.states, dynamics.jumps, dynamics.laws, dynamics.assumptions
    for known, its_model in list(_in_use.items()):
        if its_model == model and len(known.space) <= max_states:
            return known
    process = ExactProcess(dynamics)
    start: dict[Point, Exact] = {}
    for starts, weight in _stationary_draws(dynamics, max_states):
        for values, chance in process.outcomes(starts):
            point = process.point(values)
            start[point] = start.get(point, ZERO) + chance * weight
            if len(start) > max_states:
                return None
    if not start or (space := _reachable(process, start, max_states)) is None:
        return None
    chain = Chain(dynamics.states, start, space)
    if len(space) > MAX_STATES:
        _in_use[chain] = model
    return chain


def _reachable(process: ExactProcess, roots: Iterable[Point], max_states: int) -> StateSpace[Exact] | None:
    space = StateSpace[Exact](roots)
    dynamics = process.dynamics
    sizes = (size for jump in dynamics.jumps for size in jump.sizes.values())
    sizes_vary = not symbols(*sizes).isdisjoint(dynamics.starts)

    def gives_up(number: int) -> bool:
        if len(space.points) > max_states or (sizes_vary and any(map(_is_unwieldy, space.points[number]))):
            return True
        return number >= MAX_STATES and number.bit_count() == 1 and _never_ends(process, space)

    return space if space.explore(process.moves, gives_up=gives_up) else None


def _is_unwieldy(value: Exact | int) -> bool:
    """Under a jump such as x^2 the values outgrow the memory long before their number reaches the limit."""
    if isinstance(value, Fraction | int):
        return value.numerator.bit_length() + value.denominator.bit_length() > _MAX_BITS
    return len(value.terms) > _MAX_TERMS or any(map(_is_unwieldy, value.terms.values()))


def _never_ends(process: ExactProcess, space: StateSpace[Exact]) -> bool:
    """Tells whether the moves that led to one of the latest points can repeat for ever, as A -> 2 B, B -> A can."""
    dynamics = process.dynamics
    rates: dict[Point, list[Exact]] = {}
    for jump in dynamics.jumps:
        for sizes, _ in process.outcomes(jump.sizes.get(state, ZERO) for state in dynamics.states):
            rates.setdefault(process.point(sizes), []).append(jump.rate)

    def repeats(source: Point, target: Point, shift: Point) -> bool:
        at, along = values_at(source, dynamics.states), values_at(shift, dynamics.states)
        return any(_stays_positive(rate, at, along) for rate in rates.get(tuple(map(sub, target, source)), ()))

    for last in range(len(space) - 1, 0, -len(space) // 16):
        path = [last]
        while len(path) <= _LONGEST_CYCLE and space.parents[path[0]] != path[0]:
            path.insert(0, space.parents[path[0]])
            points = [space.points[number] for number in path]
            shift = tuple(map(sub, points[-1], points[0]))
            if all(repeats(source, target, shift) for source, target in pairwise(points)):
                return True
    return False


def _stays_positive(rate: Exact, at: dict[str, Exact], along: dict[str, Exact]) -> bool:
    """Tells whether the rate is plainly positive at each of the points at + n along, for n = 0, 1, ..."""
    try:
        on_ray = substitute(rate, {state: value + symbol(_ROUND) * along[state] for state, value in at.items()})
        first = substitute(on_ray, {_ROUND: ZERO})
    except UndefinedError:
        return False
    below = (c for factor in denominator_factors(on_ray) for _, c in factor)
    has_no_negative_term = all(c > 0 for c in numerator_terms(on_ray).values()) and all(c > 0 for c in below)
    return bool(first) and not calls(on_ray) and has_no_negative_term


def _stationary_draws(dynamics: Dynamics, max_states: int) -> Iterator[tuple[Iterable[Exact], Exact]]:
    """Yields the starts under each draw from the stationary law, with its chance, or nothing if that law is not finite.

    The law is that of the states which are reached from draws of 0, without events. If a draw of 1 leads elsewhere, as
    it does where a total is conserved, there is no single law, and so nothing.
    """
    if not (drawn := symbols(*dynamics.starts.values()) & dynamics.stationary.keys()):
        yield dynamics.starts.values(), ONE
        return
    if not {dynamics.stationary[name] for name in drawn} <= dynamics.starts.keys():
        return
    without_events = replace(dynamics, jumps=tuple(jump for jump in dynamics.jumps if not jump.is_event))
    part = without_events.upstream(dynamics.stationary[name] for name in drawn)
    process = ExactProcess(part)

    def starts(**draws: Exact) -> list[Exact]:
        return list(map(substitution({**dict.fromkeys(dynamics.stationary, ZERO), **draws}), part.starts.values()))

    if symbols(*starts()) or (space := _reachable(process, [process.point(starts())], max_states)) is None:
        return
    if not all(process.point(starts(**{name: ONE})) in space.numbers for name in symbols(*part.starts.values())):
        return
    for number, chance in _stationary_law(space).items():
        at = values_at(space.points[number], part.states)
        draws = {name: at[dynamics.stationary[name]] for name in drawn}
        yield list(map(substitution(draws), dynamics.starts.values())), chance


def _stationary_law(space: StateSpace[Exact]) -> dict[int, Exact]:
    """Returns the stationary chances of the points, by one linear solve. It is empty unless there is just one law."""
    with needs_arb():
        from eme._formulas.long_run.steady.blocks import Block
        from eme._formulas.long_run.steady.elimination import EXACT, PATIENT, Elimination
    rates, rows = space.rates, space.master_equation()
    classes = map(set, components(range(len(rates)), rates.__getitem__))
    closed = [members for members in classes if all(members.issuperset(rates[state]) for state in members)]
    first, *others = sorted(closed[0])
    branching = sum(len(rates[state]) > 2 for state in others)
    if len(closed) > 1 or branching > _MOST_BRANCHING_STATES:
        return {}
    balance = LinearSystem(rows, [], []).block_rows(others)
    inflow = [-rows[state].get(first, ZERO) for state in others]
    is_dense = branching > _MOST_BRANCHING_FOR_ELIMINATION and len(others) <= PATIENT.most_dense
    weights = [ONE, *(Block(balance).solve(inflow, PATIENT) if is_dense else Elimination(balance, EXACT).solve(inflow))]
    share = cancel(1 / total(weights))
    return {state: weight * share for state, weight in zip([first, *others], weights, strict=True)}
