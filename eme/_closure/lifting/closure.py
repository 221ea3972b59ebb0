"""The closure of terms under the generator, as that of monomials.

For logistic growth, dx = x (1 - x) dt + s x dW, Ito's formula gives L(1/x) = 1 + (s^2 - 1)/x, and so 1/x closes.
"""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise, starmap

from eme._closure.ito import continuous_parts
from eme._closure.lifting.chart import Chart
from eme._closure.lifting.marks import Means
from eme._closure.lifting.terms import Sum, Term, gathered, is_natural
from eme._closure.obligations import Integrable, Premise
from eme._closure.system import ClosedSystem, ClosureTooLargeError
from eme._errors import NotClosedError
from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics
from eme_backends.errors import UndefinedError
from eme_backends.graph import reachable
from eme_backends.printing import text
from eme_backends.progress import report
from eme_backends.scalars import (
    ZERO,
    Exact,
    differentiate,
    non_polynomial_part,
    substitute,
    symbol,
    symbols,
)

MAX_TERMS = 3000
_SPARE_KINDS = 24
"""In how many ways, beyond a multiple of the observables' degree, one state may enter before the search gives up."""
_LONGEST_RISE = 6
_SHOWN = 4


class OpaqueError(NotClosedError):
    def __init__(self, message: str, function: Exact) -> None:
        super().__init__(message, function)
        self.function = function

    def __str__(self) -> str:
        return str(self.args[0])


def close_terms(chart: Chart, observables: Sequence[Exact], max_size: int) -> ClosedSystem:
    """Its functions are in the user's states. Depth first, so that a closure without an end is soon given up."""
    targets = [_plain(chart.terms(observable), chart, None) for observable in observables]
    parents: dict[Term, Term | None] = {term: None for target in targets for term in target}
    most = _SPARE_KINDS + 6 * max(map(_degree, parents), default=0) + len(parents)
    kinds: dict[str, set[tuple[Exact, ...]]] = {state: set() for state in chart.dynamics.states}
    images: dict[Term, Sum] = {}
    needs: dict[Term, list[Condition]] = {}
    pending = list(parents)
    while pending:
        report("closing the equations", len(images))
        term = pending.pop()
        means = jump_means(chart.dynamics)
        images[term] = image = _plain(_image(term, chart, means), chart, term)
        needs[term] = means.needs
        for state in symbols(term.value) & kinds.keys():
            kinds[state].add(_kind(term, state))
        if max(map(len, kinds.values())) > most or _keeps_growing(list(_ancestors(term, parents))):
            path = [text(chart.back(step.value)) for step in _ancestors(term, parents)][::-1]
            raise NotClosedError(f"{' -> '.join(path[:_SHOWN])} -> ... brings ever new functions")
        if len(images) > max_size:
            raise ClosureTooLargeError(f"the closure is beyond the limit of {max_size:,} functions (see --max-size)")
        new = sorted((other for other in image if other not in parents), key=_degree)
        parents |= dict.fromkeys(new, term)
        pending += new
    index = {term: position for position, term in enumerate(parents)}
    rows = [{index[term]: c for term, c in row.items()} for row in (*map(images.__getitem__, index), *targets)]
    start = []
    for term in index:
        means = Means(chart.dynamics.laws, chart.dynamics.assumptions)
        start.append(start_mean(term.value, chart, means))
        needs[term] += means.needs
    assumed = {}
    for output, (observable, target) in enumerate(zip(observables, targets, strict=True)):
        premises = (Premise(need) for term in reachable(target, images.__getitem__) for need in needs[term])
        signs = chart.signs(chart.original.upstream(symbols(observable)).states)
        is_lifted = non_polynomial_part(observable, chart.original.starts)
        assumed[output] = (*([Integrable((observable,))] if is_lifted else []), *signs, *premises)
    functions = [chart.back(term.value) for term in index]
    return ClosedSystem(functions, rows[: len(index)], start, rows[len(index) :], assumed)


def start_mean(function: Exact, chart: Chart, means: Means) -> Exact:
    """Stationary starts stay in it as symbols."""
    dynamics = chart.dynamics
    try:
        value = means(substitute(function, dynamics.starts))
    except UndefinedError:
        raise NotClosedError(f"{text(chart.back(function))} is undefined at the start") from None
    if part := non_polynomial_part(value, dynamics.stationary):
        raise NotClosedError(f"no formula is known for the mean of {text(part)} under the stationary law")
    return value


def jump_means(dynamics: Dynamics) -> Means:
    """A random start that a query reads is a state and a mark at once, but no jump draws it."""
    return Means(
        {mark: law for mark, law in dynamics.laws.items() if mark not in dynamics.starts}, dynamics.assumptions
    )


def changes(function: Exact, chart: Chart) -> Iterator[tuple[Exact, Sum]]:
    """For each jump that moves the function, its rate and the change, whose coefficients hold the marks."""
    for jump in chart.dynamics.jumps:
        if symbols(function) & jump.sizes.keys():
            try:
                after = substitute(function, {state: symbol(state) + size for state, size in jump.sizes.items()})
            except UndefinedError:
                raise NotClosedError(f"{text(chart.back(function))} is undefined after {jump.name}") from None
            yield jump.rate, chart.split.each([after, -function])


def _image(term: Term, chart: Chart, means: Means) -> Sum:
    parts = list(continuous_parts(term.value, chart.dynamics))
    for rate, change in changes(term.value, chart):
        parts += (rate * other.value * means(c) for other, c in change.items())
    return chart.split.each(parts)


def _plain(terms: Sum, chart: Chart, source: Term | None) -> Sum:
    """Refuses a function that no term spells, and what still holds a mark or an unknown function of time."""
    dynamics = chart.dynamics
    foreign = {*dynamics.laws, *dynamics.given} - dynamics.starts.keys()
    for term, c in terms.items():
        culprits = [factor**power for factor, power in term.opaque]
        culprits += (part for part in (term.value, c) if symbols(part) & foreign)
        if culprits:
            where = "the query" if source is None else f"the equation for E[{text(chart.back(source.value))}]"
            raise OpaqueError(f"{where} holds {text(chart.back(culprits[0]))}", culprits[0])
    return terms


def _degree(term: Term) -> int:
    return int(term.size) + bool(term.angle) + bool(term.exponent)


def _kind(term: Term, state: str) -> tuple[Exact, ...]:
    own = dict(term.powers).get(state, ZERO), Fraction(dict(term.logs).get(state, 0))
    return *own, differentiate(term.exponent, state), differentiate(term.angle, state)


def _ancestors(term: Term | None, parents: Mapping[Term, Term | None]) -> Iterator[Term]:
    while term is not None:
        yield term
        term = parents[term]


def _keeps_growing(path: Sequence[Term]) -> bool:
    """Whether the last steps only multiplied one exponential or wave by powers, as in exp(x) -> x exp(x) -> ..."""

    def is_multiple(child: Term, parent: Term) -> bool:
        if not (child.exponent or child.angle) or (child.exponent, child.angle) != (parent.exponent, parent.angle):
            return False
        gains = gathered([*child.powers, *((state, -power) for state, power in parent.powers)])
        return bool(gains) and child.logs == parent.logs and all(map(is_natural, gains.values()))

    return len(path) > _LONGEST_RISE and all(starmap(is_multiple, pairwise(path[: _LONGEST_RISE + 1])))
