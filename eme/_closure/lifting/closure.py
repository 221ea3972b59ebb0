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
from eme._reasons.lifting import NoMean, NotLifted
from eme._reasons.reason import Joint, Reason
from eme_backends.errors import UndefinedError
from eme_backends.graph import reachable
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
    """The query or an equation holds a function that no term spells. It is in the chart's coordinates."""

    def __init__(self, where: Reason, function: Exact) -> None:
        super().__init__(NotLifted.HOLDS(where=where, function=function))
        self.where, self.function = where, function


def close_terms(chart: Chart, observables: Sequence[Exact], max_size: int) -> ClosedSystem:
    """Returns the closed system, whose functions are in the user's states."""
    targets = [_spelled(chart.terms(observable), chart, None) for observable in observables]
    images, needs = _search(targets, chart, max_size)
    index = {term: position for position, term in enumerate(images)}
    rows, outputs = ([{index[term]: c for term, c in row.items()} for row in own] for own in (images.values(), targets))
    start = []
    for term in index:
        means = Means(chart.dynamics.laws, chart.dynamics.assumptions)
        start.append(start_mean(term.value, chart, means))
        needs[term] += means.needs
    assumed = {}
    for output, (observable, target) in enumerate(zip(observables, targets, strict=True)):
        asked = [Integrable((observable,))] if non_polynomial_part(observable, chart.original.starts) else []
        read = chart.original.upstream(symbols(observable)).starts
        signs = chart.signs({state: sign for state, sign in chart.split.used.items() if state in read})
        premises = (Premise(need) for term in reachable(target, images.__getitem__) for need in needs[term])
        assumed[output] = (*asked, *signs, *premises)
    return ClosedSystem([chart.back(term.value) for term in index], rows, start, outputs, assumed)


def _search(targets: Sequence[Sum], chart: Chart, max_size: int) -> tuple[dict[Term, Sum], dict[Term, list[Condition]]]:
    """Returns the image of every term that the targets lead to, and what makes the means over its jumps finite.

    The search is depth first, so that a closure without an end is soon given up.
    """
    parents: dict[Term, Term | None] = {term: None for target in targets for term in target}
    most_kinds = _SPARE_KINDS + 6 * max(map(_degree, parents), default=0) + len(parents)
    kinds: dict[str, set[tuple[Exact, ...]]] = {state: set() for state in chart.dynamics.states}
    images: dict[Term, Sum] = {}
    needs: dict[Term, list[Condition]] = {}
    pending = list(parents)
    while pending:
        report("closing the equations", len(images))
        term, means = pending.pop(), Means(chart.dynamics.laws, chart.dynamics.assumptions)
        images[term] = _spelled(_image(term, chart, means), chart, term)
        needs[term] = means.needs
        for state in symbols(term.value) & kinds.keys():
            kinds[state].add(_kind(term, state))
        if max(map(len, kinds.values())) > most_kinds or _keeps_growing(list(_ancestors(term, parents))):
            path = [chart.back(step.value) for step in _ancestors(term, parents)][::-1]
            raise NotClosedError(NotLifted.EVER_NEW(path=Joint.ARROW.between(path[:_SHOWN])))
        if len(images) > max_size:
            raise ClosureTooLargeError(NotLifted.TOO_LARGE(limit=max_size))
        new = sorted((other for other in images[term] if other not in parents), key=_degree)
        parents |= dict.fromkeys(new, term)
        pending += new
    return {term: images[term] for term in parents}, needs


def start_mean(function: Exact, chart: Chart, means: Means) -> Exact:
    """Returns the mean of a function at the start. Stationary starts stay in it as symbols."""
    dynamics = chart.dynamics
    try:
        value = means(substitute(function, dynamics.starts))
    except UndefinedError:
        raise NotClosedError(NotLifted.UNDEFINED_AT_START(function=chart.back(function))) from None
    if part := non_polynomial_part(value, dynamics.stationary):
        raise NotClosedError(NoMean.OVER_STATIONARY_LAW(function=part))
    return value


def changes(function: Exact, chart: Chart) -> Iterator[tuple[Exact, Sum]]:
    """Yields the rate and the change of each jump that moves the function. The change's coefficients hold the marks."""
    for jump in chart.dynamics.jumps:
        if symbols(function) & jump.sizes.keys():
            try:
                after = substitute(function, {state: symbol(state) + size for state, size in jump.sizes.items()})
            except UndefinedError:
                reason = NotLifted.UNDEFINED_AFTER_JUMP(function=chart.back(function), jump=jump.name)
                raise NotClosedError(reason) from None
            yield jump.rate, chart.split.each([after, -function])


def _image(term: Term, chart: Chart, means: Means) -> Sum:
    parts = list(continuous_parts(term.value, chart.dynamics))
    for rate, change in changes(term.value, chart):
        parts += (rate * other.value * means(c) for other, c in change.items())
    return chart.split.each(parts)


def _spelled(terms: Sum, chart: Chart, source: Term | None) -> Sum:
    """Returns the terms, unless one is opaque or still holds a mark or an unknown function of time."""
    dynamics = chart.dynamics
    foreign = {*dynamics.laws, *dynamics.given} - dynamics.starts.keys()
    for term, c in terms.items():
        culprits = [factor**power for factor, power in term.opaque]
        culprits += (part for part in (term.value, c) if symbols(part) & foreign)
        if culprits:
            where = NotLifted.QUERY() if source is None else NotLifted.EQUATION(function=chart.back(source.value))
            raise OpaqueError(where, culprits[0])
    return terms


def _degree(term: Term) -> int:
    return int(term.size) + bool(term.angle) + bool(term.exponent)


def _kind(term: Term, state: str) -> tuple[Exact, ...]:
    """Returns how the state enters the term: its power, that of its logarithm, and its rates of growth and turn."""
    own = dict(term.powers).get(state, ZERO), Fraction(dict(term.logs).get(state, 0))
    return *own, differentiate(term.exponent, state), differentiate(term.angle, state)


def _ancestors(term: Term | None, parents: Mapping[Term, Term | None]) -> Iterator[Term]:
    while term is not None:
        yield term
        term = parents[term]


def _keeps_growing(path: Sequence[Term]) -> bool:
    """Tells whether the last steps only multiplied one exponential or wave by powers, as in exp(x) -> x exp(x)."""

    def is_multiple(child: Term, parent: Term) -> bool:
        if not (child.exponent or child.angle) or (child.exponent, child.angle) != (parent.exponent, parent.angle):
            return False
        gains = gathered([*child.powers, *((state, -power) for state, power in parent.powers)])
        return bool(gains) and child.logs == parent.logs and all(map(is_natural, gains.values()))

    return len(path) > _LONGEST_RISE and all(starmap(is_multiple, pairwise(path[: _LONGEST_RISE + 1])))
