"""Validity beyond polynomials: the process keeps its domain, and the functions in the equations are integrable."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from eme._closure.ito import continuous_parts, covariation
from eme._closure.lifting.chart import Chart
from eme._closure.lifting.closure import changes, jump_means, start_mean
from eme._closure.lifting.marks import Means
from eme._closure.lifting.riccati import Exponential, riccati
from eme._closure.lifting.terms import UNIT, Term, log, value_of
from eme._errors import NotClosedError
from eme._reasons.reason import Reason
from eme._reasons.validity import Proof
from eme._solvability.domains.provisos import Provisos, all_of, any_of
from eme._solvability.domains.strict import Domain, find_domain, scaled_states
from eme_backends.scalars import ZERO, Exact, exp, substitute, symbol, symbols, total


def arguments(domain: Domain, functions: Sequence[Exact], *, are_closed: bool) -> Iterator[tuple[Reason, Provisos]]:
    """Ways to show that Dynkin's formula holds for these functions, in a process that lasts.

    Unless they `are_closed` under the generator, they stand for all their products too.
    """
    if not functions:
        yield Proof.NO_EXPLOSION(), []
    yield Proof.GAUGES(), domain.gauges.all_moments(functions)
    if are_closed:
        chart = domain.chart
        terms = dict.fromkeys(term for function in functions for term in chart.terms(function))
        proofs = (any_of(_ways(term, domain)) for term in terms if not _is_integral(term, terms, chart))
        yield Proof.TRUE_MARTINGALES(), all_of(proofs)


def _ways(term: Term, domain: Domain) -> Iterator[Provisos]:
    yield domain.gauges.all_moments([domain.chart.back(term.value)])
    try:
        yield _tilted(term, domain.chart)
    except NotClosedError:
        yield None
    yield _lasts_when_tilted(term, domain)


def _is_integral(term: Term, terms: Collection[Term], chart: Chart) -> bool:
    """Whether it is a state with a drift alone, made of these terms. Fubini's theorem gives its mean from theirs."""
    dynamics = chart.dynamics
    state = term.powers[0][0] if term.powers else ""
    is_rough = (state, state) in dynamics.covariance or any(state in jump.sizes for jump in dynamics.jumps)
    if term.value != symbol(state) or is_rough:
        return False
    # In a closure of whole polynomials the drifts of two states may cancel, and then neither is among the terms.
    is_covered = all(part in terms or part == UNIT for part in chart.split(dynamics.drift.get(state, ZERO)))
    return is_covered and Means(dynamics.laws, dynamics.assumptions).has_all_moments(dynamics.starts[state])


def _tilted(term: Term, chart: Chart) -> Provisos:
    """The term is exp(u·h) times a polynomial in h, for an affine h(X) under which exp(u·h - c t) has no drift.

    That is a true martingale, since h(X) is affine under the measure that it defines too, and so cannot explode.
    Heston's price is the example.
    """
    dynamics = chart.dynamics
    form = Exponential.of(term, chart, chart.bases.keys() & scaled_states(chart.original))
    system = riccati(dict.fromkeys(form.factors, ZERO) | form.exponent, {}, chart)
    if term.opaque or not system.slopes.keys() <= {*system.constant_term}:
        return None
    means = Means(dynamics.laws, dynamics.assumptions)
    start_mean(exp(value_of(form.exponent)), chart, means)
    for h in system.functions if form.factors else ():
        steps = (c for _, change in changes(h, chart) for c in change.values())
        is_light = all(map(jump_means(dynamics).has_all_moments, steps))
        if not is_light or not means.has_all_moments(substitute(h, dynamics.starts)):
            return None
    return [*means.needs, *system.needs]


def _lasts_when_tilted(term: Term, domain: Domain) -> Provisos:
    """A positive f with L f = c f gives a true martingale if the diffusion lasts under the measure that f defines.

    That measure adds the covariation with log f to each drift. A price with any stochastic volatility is the example.
    """
    chart, original = domain.chart, domain.chart.original
    is_positive = not (term.logs or term.angle or term.opaque) and all(x in chart.bases for x, _ in term.powers)
    if not is_positive or original.jumps or original.stationary:
        return None
    growth = chart.split(total(continuous_parts(term.value, chart.dynamics)) / term.value)
    means = Means(original.laws, original.assumptions)
    if any(symbols(part.value) & chart.split.states - {"t"} for part in growth):
        return None
    if not means.has_all_moments(substitute(term.value, chart.dynamics.starts)):
        return None
    function, drift = chart.back(term.value), dict(original.drift)
    for x in original.states:
        drift[x] = drift.get(x, ZERO) + total(part / function for part in covariation(symbol(x), function, original))
    logs = [log(base) for base in chart.bases.values()]
    tilted = find_domain(replace(original, drift={x: c for x, c in drift.items() if c}), logs)
    return all_of([list(tilted.provisos), tilted.lasts]) if tilted.chart.bases.items() >= chart.bases.items() else None
