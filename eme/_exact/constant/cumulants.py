"""Restates linear systems in cumulants where that is shorter: a variance then pays for no mean, and for no fixed start.

E[x^2] - E[x]^2 becomes K#0.0, the second cumulant of state 0. An expression that does not gain keeps its moments.
"""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import replace

from eme._closure.cumulants import NotAffineError, cumulant_system, moment_in_cumulants
from eme._closure.generator import Factors, Generator
from eme._closure.polynomial import obstacle
from eme._closure.symmetry import representatives
from eme._closure.system import ClosureTooLargeError
from eme._exact.constant.planning import ConstantPlan
from eme._exact.constant.systems import Readout, Systems
from eme._model.dynamics import Dynamics
from eme._queries.worker import Worker
from eme._solvability.weights import find_weights
from eme_backends.certified import pruned
from eme_backends.errors import UndefinedError
from eme_backends.forms import LinearSystem
from eme_backends.scalars import (
    ONE,
    Exact,
    calls,
    denominator_factors,
    factor_value,
    numerator_terms,
    ratio,
    substitute,
    symbols,
    total,
)
from eme_backends.terms import Terms, degree

_MOST_PARTITIONS = 3000


class _UnknownStartError(Exception):
    pass


def in_cumulants(plan: ConstantPlan, worker: Worker) -> Systems:
    """Returns the systems in cumulants if the process is affine and some expression gains, and else as they are."""
    systems, query, whole = plan.systems, plan.query, plan.query.dynamics
    names = set(systems.moments.names)
    if systems.lags or plan.closed.is_chain or all(_is_linear(value, names) for value in systems.expressions):
        return systems
    if not names <= query.observables.keys():
        return systems
    observables = {name: query.observables[name] for name in systems.moments.names}
    dynamics = whole.upstream(symbols(*observables.values()))
    if any(not query.random_in(p) or query.random_in(p) - whole.starts.keys() for p in observables.values()):
        return systems
    if symbols(*observables.values()) - {*whole.starts, *query.model.parameters}:
        return systems
    if not obstacle(dynamics, observables.values()) and find_weights(dynamics) is not None:
        with suppress(NotAffineError, _UnknownStartError, ClosureTooLargeError, UndefinedError):
            return _restated(plan, observables, dynamics, worker)
    return systems


def _is_linear(value: Exact, names: set[str]) -> bool:
    inside = [*(call.argument for call in calls(value)), *map(factor_value, denominator_factors(value))]
    monomials = (tuple(pair for pair in monomial if pair[0] in names) for monomial in numerator_terms(value))
    return not symbols(*inside) & names and all(degree(monomial) <= 1 for monomial in monomials)


def _restated(plan: ConstantPlan, observables: dict[str, Exact], dynamics: Dynamics, worker: Worker) -> Systems:
    systems, generator = plan.systems, Generator(dynamics, worker.backend)
    polynomials = {name: generator.polynomial(observable) for name, observable in observables.items()}
    if sum(map(_partitions, {monomial for p in polynomials.values() for monomial in p})) > _MOST_PARTITIONS:
        return systems
    cumulants: dict[str, Factors] = {}
    known: dict[Factors, Terms] = {}
    representative = representatives(generator)

    def name_of(cumulant: Factors) -> str:
        cumulant = representative(cumulant) if representative else cumulant
        cumulants[name := f"K#{'.'.join(map(str, cumulant))}"] = cumulant
        return name

    moments = {
        name: total(ratio(moment_in_cumulants(monomial, name_of, known)) * c for monomial, c in polynomial.items())
        for name, polynomial in polynomials.items()
    }
    restated = [substitute(expression, moments) for expression in systems.expressions]
    means = {name for name, cumulant in cumulants.items() if len(cumulant) == 1}
    gains = [
        not symbols(new) & means or _is_linear(new, {*cumulants}) or _length(new) < _length(old)
        for old, new in zip(systems.expressions, restated, strict=True)
    ]
    if not any(gains):
        return systems
    expressions = tuple(
        new if gain else old for old, new, gain in zip(systems.expressions, restated, gains, strict=True)
    )
    used = symbols(*expressions)
    names = [name for name in cumulants if name in used]

    def start_moment(monomial: Factors) -> Exact:
        if not dynamics.stationary or not monomial:
            return generator.start_moment(monomial)
        if (function := generator.monomial(monomial)) not in plan.closed.functions:
            raise _UnknownStartError
        return plan.closed.start[plan.closed.functions.index(function)]

    outputs = [{cumulants[name]: ONE} for name in names]
    system = cumulant_system(generator, outputs, start_moment, 2 * len(plan.closed.rows) + 100, representative)
    readout = _side_by_side(Readout(system, tuple(names), systems.moments.at), systems.moments, used)
    return Systems(expressions, replace(readout, system=pruned(readout.system)))


def _partitions(monomial: Factors) -> float:
    """Returns roughly how many terms its moment has in cumulants."""
    return 1.45 ** len(monomial) * math.prod(count + 1 for count in Counter(monomial).values()) / (len(monomial) + 1)


def _length(value: Exact) -> int:
    inside = (call.argument for call in calls(value))
    return len(numerator_terms(value)) + sum(map(len, denominator_factors(value))) + sum(map(_length, inside))


def _side_by_side(first: Readout, second: Readout, used: set[str]) -> Readout:
    """Returns one system with the outputs of the first, and those of the second that are still used."""
    if not (wanted := [place for place, name in enumerate(second.names) if name in used]):
        return first
    one, other, offset = first.system, second.system, len(first.system.rows)
    moved = [{offset + j: c for j, c in row.items()} for row in (*other.rows, *(other.outputs[i] for i in wanted))]
    rows, outputs = [*one.rows, *moved[: len(other.rows)]], [*one.outputs, *moved[len(other.rows) :]]
    names = (*first.names, *(second.names[place] for place in wanted))
    return Readout(LinearSystem(rows, [*one.start, *other.start], outputs), names, first.at)
