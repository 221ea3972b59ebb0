"""Shows that the functions of a closed set are integrable enough, where they may not have every moment.

Dynkin's formula holds for the set if each term is uniformly integrable over the stopping times before a fixed time.
Each lemma here shows that of one term, in a process that lasts for ever. For Heston's price S, the term S is a local
martingale, and a true one because the variance cannot explode under the measure that S defines either.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from eme._closure.ito import continuous_parts, covariation
from eme._closure.lifting.closure import changes, start_mean
from eme._closure.lifting.marks import Means
from eme._closure.lifting.riccati import Exponential, riccati
from eme._closure.lifting.terms import UNIT, Term, log, value_of
from eme._errors import NotClosedError
from eme._formulas.signs.corners import all_of, any_of
from eme._solvability.domains.provisos import Provisos
from eme._solvability.domains.strict import OpenDomain, find_domain, scaled_states
from eme_backends.scalars import ZERO, Exact, exp, symbol, symbols, total


def are_integrable(functions: Sequence[Exact], domain: OpenDomain) -> Provisos:
    chart = domain.chart
    terms = dict.fromkeys(term for function in functions for term in chart.terms(function))
    return all_of(any_of(_attempts(term, domain)) for term in terms if not _is_integral(term, terms, domain))


def _attempts(term: Term, domain: OpenDomain) -> Iterator[Provisos]:
    chart = domain.chart
    yield domain.gauges.all_moments([chart.back(term.value)])
    for lemma in (_affine_exponential, _lasts_under_its_measure):
        try:
            yield lemma(term, domain)
        except NotClosedError:
            yield None


def _is_integral(term: Term, terms: Collection[Term], domain: OpenDomain) -> bool:
    """Tells whether the term is the integral over time of the others, so that Fubini's theorem covers it.

    Hypotheses: it is a state with no noise and no jumps, its drift is made of these terms, and its start has a mean.
    """
    chart, dynamics = domain.chart, domain.chart.dynamics
    state = term.powers[0][0] if term.powers else ""
    is_rough = (state, state) in dynamics.covariance or any(state in jump.sizes for jump in dynamics.jumps)
    if term.value != symbol(state) or is_rough:
        return False
    # In a closure of whole polynomials the drifts of two states may cancel, and then neither is among the terms.
    is_covered = all(part in terms or part == UNIT for part in chart.split(dynamics.drift.get(state, ZERO)))
    return is_covered and domain.gauges.start_has_all_moments(term.value)


def _affine_exponential(term: Term, domain: OpenDomain) -> Provisos:
    """Covers exp(u·h) times a polynomial in h, and perhaps times a wave.

    Hypotheses: h(X) is an affine process; exp(u·h - c t) has no drift; the start and the jumps give exp(u·h) a mean,
    with room to spare; and if there is a polynomial, they give h every moment. Under the measure that exp(u·h - c t)
    defines, h is affine too. So it cannot explode, and has every moment.
    """
    chart, dynamics = domain.chart, domain.chart.dynamics
    form = Exponential.of(term, chart, chart.bases.keys() & scaled_states(chart.original))
    system = riccati(dict.fromkeys(form.factors, ZERO) | form.exponent, {}, chart)
    if term.opaque or not system.slopes.keys() <= {*system.constant_term}:
        return None
    means = Means(dynamics.laws, dynamics.assumptions)
    start_mean(exp(value_of(form.exponent)), chart, means)
    for h in system.functions if form.factors else ():
        steps = (c for _, change in changes(h, chart) for c in change.values())
        is_light = all(map(means.has_all_moments, steps))
        if not is_light or not domain.gauges.start_has_all_moments(h):
            return None
    return [*means.needs, *system.needs]


def _lasts_under_its_measure(term: Term, domain: OpenDomain) -> Provisos:
    """Covers a positive f with L f = c f, such as a price under any stochastic volatility.

    Hypotheses: a jump that moves f comes at a fixed rate, and multiplies it by a factor that is free of the states;
    those factors and the start have every moment; and the process lasts for ever, in the same chart, once the
    covariation with log f is added to each drift. That is the process under the measure that f exp(-c t) defines.
    """
    chart = domain.chart
    dynamics, original = chart.dynamics, chart.original
    is_positive = not (term.logs or term.angle or term.opaque) and all(x in chart.bases for x, _ in term.powers)
    if not is_positive or original.stationary:
        return None
    rates = [part.value for part in chart.split(total(continuous_parts(term.value, dynamics)) / term.value)]
    means = Means(dynamics.laws, dynamics.assumptions)
    for rate, change in changes(term.value, chart):
        if not change.keys() <= {term} or not all(map(means.has_all_moments, change.values())):
            return None
        rates.append(rate)
    if symbols(*rates) & chart.split.states - {"t"}:
        return None
    if not domain.gauges.start_has_all_moments(term.value):
        return None
    function, drift = chart.back(term.value), dict(original.drift)
    for x in original.states:
        drift[x] = drift.get(x, ZERO) + total(part / function for part in covariation(symbol(x), function, original))
    logs = [log(base) for base in chart.bases.values()]
    tilted = find_domain(replace(original, drift={x: c for x, c in drift.items() if c}), logs)
    return all_of([list(tilted.provisos), tilted.lasts]) if tilted.chart.bases.items() >= chart.bases.items() else None
