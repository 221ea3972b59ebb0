"""The moments of a stationary start, as the limits of the moments from any start.

For dx = -x dt + dW with x(0) ~ stationary, the equation of E[x^2] starts from x(0)^2, which becomes the limit 1/2.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from eme._closure.chain import states_in
from eme._closure.finite_states import MAX_STATES, finite_chain
from eme._closure.obligations import Obligations, StationaryLaw
from eme._closure.polynomial import degree_in, obstacle
from eme._closure.system import ClosedSystem
from eme._errors import InputError, needs_arb
from eme._formulas.conditions import Condition
from eme._formulas.formula import Formula
from eme._model.dynamics import Dynamics
from eme._queries.worker import Worker
from eme._reasons.premises import Unmet
from eme._solvability.closing import close
from eme._solvability.domains.events import with_events_as_jumps
from eme._solvability.weights import find_weights, weighted_degree
from eme_backends.certified import pruned
from eme_backends.errors import BackendDeclinedError, NoExactAnswerError
from eme_backends.forms import LinearSystem
from eme_backends.printing import text
from eme_backends.scalars import (
    ONE,
    Exact,
    Placeholder,
    calls,
    collect,
    monomial_value,
    substitute,
    symbol,
    symbols,
    total,
)
from eme_backends.terms import Monomial

if TYPE_CHECKING:
    from eme._formulas.long_run.limit import LongRun

_MOST_BY_FORMULA = 12


class StationaryStart(NamedTuple):
    start: Sequence[Exact]
    conditions: tuple[Condition, ...] = ()
    """What the limits need."""
    obligations: Obligations = ()


def stationary_start(
    closed: ClosedSystem, queried: Sequence[Exact], dynamics: Dynamics, worker: Worker
) -> StationaryStart:
    """Returns the start of a closed system, with a stationary moment for each monomial in symbols such as "v(0)".

    The law is that of the process without its events, but the orders that the `queried` functions need count them.
    """
    if not dynamics.stationary:
        return StationaryStart(closed.start)
    expansions = [collect(value, dynamics.stationary) for value in closed.start]
    monomials = sorted({monomial for expansion in expansions for monomial in expansion if monomial})
    states = {name: symbol(state) for name, state in dynamics.stationary.items()}
    observables = [substitute(monomial_value(monomial), states) for monomial in monomials]
    limits, conditions = _limits(observables, dynamics, worker)
    moments = {(): ONE, **dict(zip(monomials, limits, strict=True))}
    _refuse_negative_means(moments, dynamics)
    values = [total(moments[monomial] * c for monomial, c in expansion.items()) for expansion in expansions]
    provisos = None
    if (powers := _bounding_powers(closed, queried, dynamics, worker)) is not None:
        try:
            needs = conditions if set(powers) <= set(observables) else _limits(powers, dynamics, worker)[1]
            provisos = tuple(need for need in needs if need not in conditions)
        except BackendDeclinedError:
            raise
        except NoExactAnswerError:
            pass
    return StationaryStart(values, conditions, (StationaryLaw(conditions, provisos),))


def settling_of(states: Iterable[str], dynamics: Dynamics, worker: Worker) -> StationaryLaw:
    """Returns what puts the stationary law of these states into any region that the process keeps.

    It lies there if the mean squares converge from every start, and so from one in the region. They do not under
    dx = (1 + x) dt, which keeps x >= 0 although its stationary law sits at -1.
    """
    source = replace(dynamics, events=()).upstream(states)
    try:
        if finite_chain(source, worker.max_size or MAX_STATES):
            return StationaryLaw((), ())
        return StationaryLaw((), _limits([symbol(state) ** 2 for state in source.states], dynamics, worker)[1])
    except BackendDeclinedError:
        raise
    except NoExactAnswerError:
        return StationaryLaw((), None)


def _bounding_powers(
    closed: ClosedSystem, queried: Sequence[Exact], dynamics: Dynamics, worker: Worker
) -> list[Exact] | None:
    """Returns even powers whose finite limits show that a stationary law has the moments needed, or None.

    Bounded even moments give a stationary law that has them, and by Hölder all those of lower order. Weights say which
    order is needed. Without them, an affine law that is stable has every moment, and so has a finite chain.
    """
    if closed.is_chain:
        return []
    part = dynamics.upstream(states_in(*queried))
    drawn = symbols(*part.starts.values()) & dynamics.stationary.keys()
    settling = replace(dynamics, events=())
    source = settling.upstream(dynamics.stationary[name] for name in drawn)
    is_polynomial = not obstacle(with_events_as_jumps(part), queried) and not obstacle(source)
    powers = _even_powers(queried, dynamics) if is_polynomial and find_weights(source) is not None else None
    if powers is None and _is_affine(source):
        powers = _even_powers([symbol(state) for state in source.states], settling)
    if powers is None or (powers and symbols(*closed.start).isdisjoint(dynamics.stationary)):
        return [] if finite_chain(source, worker.max_size or MAX_STATES) else powers
    return powers


def _even_powers(queried: Sequence[Exact], dynamics: Dynamics) -> list[Exact] | None:
    """Returns powers of the stationary states whose means bound these polynomials, or None if there are no weights.

    They may be absent from the equations: E[x^3] is formally 0 for dx = sqrt(v) dW, yet it needs E[v^(3/2)].
    """
    orders: Counter[str] = Counter()
    for polynomial in queried:
        part = dynamics.upstream(states_in(polynomial))
        if drawn := {x: start for x, start in part.starts.items() if symbols(start) & part.stationary.keys()}:
            # A state that enters through its root only may weigh double, which halves its order.
            forms = (with_events_as_jumps(part), replace(part, events=())) if part.events else (part,)
            choices = [weights for form in forms for own in ((), drawn) if (weights := find_weights(form, own))]
            if not choices:
                return None
            needs = [_orders(polynomial, drawn, weights, part) for weights in choices]
            orders |= min(needs, key=lambda need: need.total())
    return [symbol(state) ** max(orders[state], 2) for state in replace(dynamics, events=()).upstream(orders).states]


def _orders(polynomial: Exact, drawn: Mapping[str, Exact], weights: Mapping[str, int], part: Dynamics) -> Counter[str]:
    """Returns the even order that each stationary state needs: x^3 needs v^2 where x weighs 1 and v weighs 2."""
    orders: Counter[str] = Counter()
    degree = Fraction(weighted_degree(polynomial, weights))
    for event in part.events:  # x = x^2 doubles the degree
        degree *= max(ONE, *(Fraction(weighted_degree(new, weights), weights[x]) for x, new in event.values.items()))
    for state, start in drawn.items():
        order = degree * degree_in(start, part.stationary) / weights[state]
        sources = (part.stationary[name] for name in symbols(start) & part.stationary.keys())
        orders |= Counter(dict.fromkeys(sources, 2 * math.ceil(order / 2)))
    return orders


def _refuse_negative_means(moments: Mapping[Monomial, Exact], dynamics: Dynamics) -> None:
    """No law on which a rate or a radicand is defined gives it a negative mean."""
    starts = {state: symbol(name) for name, state in dynamics.stationary.items()}
    roots = {call for row in dynamics.noise.values() for c in row.values() for call in calls(c)}
    roles = {call.argument: "radicand" for call in sorted(roots) if call.function == "sqrt"}
    for value, role in (roles | {jump.rate: "rate" for jump in dynamics.jumps}).items():
        terms = collect(substitute(value, starts), dynamics.stationary)
        if terms.keys() <= moments.keys():
            mean = total(moments[monomial] * c for monomial, c in terms.items())
            if Condition(mean, ">=").holds(dynamics.assumptions) is False:
                raise InputError(
                    f"there is no stationary law: the {role} {text(value)} would have the mean {text(mean)}"
                )


def _long_runs(system: LinearSystem, dynamics: Dynamics, worker: Worker) -> Iterable["LongRun"]:
    """A few limits of a large system come from linear solves, and any others from the closed forms."""
    with needs_arb():
        from eme._formulas.long_run.facts import UndecidedError
        from eme._formulas.long_run.steady.verdict import Steady

    if len(system.rows) > _MOST_BY_FORMULA and len(system.outputs) <= _MOST_BY_FORMULA:
        with suppress(UndecidedError):
            parts = (pruned(replace(system, outputs=[output])) for output in system.outputs)
            mean = Placeholder()
            limits = [Steady(symbol(mean), [mean], p, {}, dynamics.assumptions).limit(worker.forms) for p in parts]
            if all(isinstance(limit.value, Formula) for limit in limits):
                return limits
    return (Formula.of(form).long_run(dynamics.assumptions, worker.forms) for form in worker.forms(system))


def _limits(
    observables: Sequence[Exact], dynamics: Dynamics, worker: Worker
) -> tuple[list[Exact], tuple[Condition, ...]]:
    if not observables:
        return [], ()
    closed = close(replace(dynamics, events=()), observables, worker.backend, worker.max_size)
    limits = _long_runs(LinearSystem(closed.rows, closed.start, closed.outputs), dynamics, worker)
    values = []
    conditions: list[Condition] = []
    for observable, limit in zip(observables, limits, strict=True):
        constant = limit.value.as_closed_form() if isinstance(limit.value, Formula) else None
        if constant is None or (value := constant.as_constant()) is None:
            raise NoExactAnswerError(Unmet.NO_STATIONARY_MOMENT(function=observable))
        if symbols(value) & dynamics.stationary.keys():
            raise NoExactAnswerError(Unmet.MANY_STATIONARY_LAWS(function=observable))
        values.append(value)
        conditions += limit.conditions
    return values, tuple(dict.fromkeys(conditions))


def _is_affine(dynamics: Dynamics) -> bool:
    states = dynamics.starts
    linear = [*dynamics.drift.values(), *dynamics.covariance.values(), *(jump.rate for jump in dynamics.jumps)]
    sizes = (size for jump in dynamics.jumps for size in jump.sizes.values())
    is_linear = all(degree_in(value, states) <= 1 for value in linear) and not any(degree_in(s, states) for s in sizes)
    return is_linear and not obstacle(dynamics)
