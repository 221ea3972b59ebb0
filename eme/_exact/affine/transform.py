"""Exponential moments of affine models, such as a bond price or a power of Heston's price.

E[exp(u·h)] comes from the Riccati equations, and a polynomial factor from derivatives by u. For dx = dW from 0, the
exponent u x has ψ = u and the constant term u^2 t/2, so E[x exp(x)] is the slope of exp(u^2 t/2) at u = 1.

The rule is that of Keller-Ressel and Mayerhofer: an exponential moment of an affine process is finite, and given by
the Riccati equations, for just as long as their solution exists. Each hypothesis is met in one place:

- h(X) is affine. `riccati` refuses a process whose drifts, covariations or rates leave the span of h, or whose jumps
  depend on the states.
- The process exists, and keeps the signs that h and the chart need. Those are the obligations `Affine` and `Keeps`.
- The means over the jumps and over the start are finite. At t = 0 those are premises, and later they are barriers.
- No ψ has had a pole. That is a barrier too, and `Explosive` carries them all.
- Past a barrier the mean is infinite only if the paths that cause it can happen, and if a polynomial factor is not 0
  on them. Where `_may_vanish` leaves that open, nothing is said of the times after it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, replace
from fractions import Fraction

from eme._closure.chain import states_in
from eme._closure.ito import continuous_parts
from eme._closure.lifting.chart import Chart
from eme._closure.lifting.closure import changes, start_mean
from eme._closure.lifting.marks import Means
from eme._closure.lifting.riccati import Exponential, riccati
from eme._closure.lifting.terms import Term, gathered, value_of
from eme._closure.obligations import Affine, Keeps, Obligations, Premise
from eme._errors import InfiniteMeanError, NotClosedError
from eme._exact.affine.explosion import Denominator, Explosive
from eme._exact.affine.riccati_solution import RiccatiSolution
from eme._exact.constant.systems import Readout, Systems
from eme._formulas.conditions import Condition
from eme._formulas.formula import TIME
from eme._model.dynamics import Dynamics
from eme._model.laws import Law
from eme._reasons.affine import NoTransform
from eme._reasons.reason import Reason
from eme._solvability.domains.region import stays_nonnegative
from eme._solvability.domains.resting import resting_states
from eme._solvability.domains.strict import scaled_states
from eme._solvability.lifted import proposed_chart
from eme_backends import Backend
from eme_backends.errors import UndefinedError
from eme_backends.forms import LinearSystem
from eme_backends.scalars import (
    ZERO,
    Exact,
    cos,
    exp,
    non_polynomial_part,
    powers_of,
    sin,
    sqrt,
    substitute,
    symbol,
    symbols,
    total,
)

_MAX_FACTORS = 8


@dataclass(frozen=True)
class Transform:
    """The mean of one term, as an expression in the outputs of a source."""

    expression: Exact
    source: Readout
    explosive: Explosive
    needs: tuple[Condition, ...]
    """Without these the mean is infinite."""
    provisos: tuple[Condition, ...]
    has_many_factors: bool = False
    """Whether several Riccati equations are in it, whose solutions are better not multiplied out."""
    signs: tuple[Keeps, ...] = ()

    @property
    def obligations(self) -> Obligations:
        """Returns all but `explosive`, which binds only a mean that is read at t."""
        return Affine(self.provisos), *self.signs, *map(Premise, self.needs)


class Transformer:
    """With `from_states`, the means are those given the states, which stay in them as symbols."""

    def __init__(self, dynamics: Dynamics, backend: Backend, *, from_states: bool = False) -> None:
        self._dynamics, self._backend, self._from_states = dynamics, backend, from_states
        self.found: dict[str, Transform] = {}
        self.failure: NotClosedError | None = None
        """Why a term that has an exponential could not be taken."""
        self._names: dict[Exact, str] = {}

    def split(self, observable: Exact) -> tuple[Exact, Exact]:
        """Returns the mean of the terms that have a transform, in the symbols of `found`, and the other terms."""
        part = self._dynamics.upstream(states_in(observable))
        scaled = set(scaled_states(part))
        if part.events or not (scaled & symbols(observable) or non_polynomial_part(observable, part.starts)):
            return ZERO, observable
        part, stable = _with_stationary_laws(part)
        chart = proposed_chart(part, [observable], with_scaled=True)
        means, rest = [], []
        for term, c in chart.terms(observable).items():
            function = chart.back(term.value)
            if function not in self._names and (transform := self._of_term(term, chart, scaled)):
                signs = chart.signs(chart.split.used | dict.fromkeys(scaled & symbols(function), ">"))
                name = self._names[function] = transform.explosive.name
                self.found[name] = replace(transform, needs=(*stable, *transform.needs), signs=tuple(signs))
            if function in self._names:
                means.append(symbol(self._names[function]) * c)
            else:
                rest.append(function * c)
        return (total(means), total(rest)) if means else (ZERO, observable)

    def _of_term(self, term: Term, chart: Chart, scaled: Set[str]) -> Transform | None:
        """A power of a price is tried as an exponential of its logarithm, and then as a polynomial factor."""
        for logarithms in dict.fromkeys([frozenset(scaled & chart.bases.keys()), frozenset()]):
            form = Exponential.of(term, chart, logarithms)
            if term.opaque or not (form.exponent or form.angle) or sum(form.factors.values()) > _MAX_FACTORS:
                continue
            try:
                transform = self._transform(f"T#{len(self.found)}", form, chart)
            except NotClosedError as error:
                self.failure = error
            except UndefinedError:
                self.failure = NotClosedError(NoTransform.SINGULAR())
            else:
                if form.factors and _is_zero(form, chart):
                    return replace(transform, explosive=replace(transform.explosive, barriers=(), is_infinite=False))
                return transform
        return None

    def _transform(self, name: str, form: Exponential, chart: Chart) -> Transform:
        try:
            # First without the factors and the wave, so that a law's lack of this moment shows.
            envelope = riccati(form.exponent, {}, chart)
            _at_start(envelope.needs, envelope.starts, chart)
        except InfiniteMeanError as error:
            parts = error.reason.walk() if isinstance(error.reason, Reason) else ()
            return self._infinite(name, form, chart, [part for part in parts if isinstance(part, Condition)])
        offsets = {h: f"u{number}#" for number, h in enumerate(form.factors)}
        zeros = dict.fromkeys(offsets.values(), ZERO)
        exponent = gathered([*form.exponent.items(), *((h, symbol(u)) for h, u in offsets.items())])
        system = riccati(exponent, form.angle, chart) if offsets or form.angle else envelope
        solution = RiccatiSolution(system, name, self._backend, chart.dynamics.assumptions)
        given_start = exp(system.exponent) * (sin if form.is_sine else cos)(system.angle)
        function, of_start = self._over_start(given_start, chart)
        needs = [*system.needs, *of_start]
        starts = {unknown: substitute(start, zeros) for unknown, start in system.starts.items()}
        premises = _at_start([need.substituted(zeros) for need in needs], starts, chart)
        barriers: tuple[Denominator, ...] = ()
        if not form.angle:
            barriers = tuple(barrier.substituted(zeros) for barrier in solution.barriers(function, needs))
        elif form.exponent:  # A wave has a mean for as long as its envelope has.
            barriers = self._transform(name, replace(form, angle={}, is_sine=False), chart).explosive.barriers
        plan = Systems((solution.value(function),), Readout.of(solution.system, solution.names))
        for h, order in form.factors.items():
            for _ in range(order):
                plan = plan.differentiated(offsets[h])
        plan = plan.substituted(zeros)
        explosive = replace(_explosive(name, form, chart), barriers=barriers)
        provisos = tuple(proviso.substituted(zeros) for proviso in solution.provisos)
        return Transform(plan.expressions[0], plan.moments, explosive, premises, provisos, solution.factors > 1)

    def _over_start(self, function: Exact, chart: Chart) -> tuple[Exact, list[Condition]]:
        """Returns the mean of a function over the start, and what makes it finite."""
        if self._from_states:
            return chart.back(function), []
        means = Means(chart.dynamics.laws, chart.dynamics.assumptions)
        try:
            return start_mean(function, chart, means), means.needs
        except InfiniteMeanError as error:
            raise InfiniteMeanError(NoTransform.INFINITE_AT_START(cause=error.reason)) from None
        except NotClosedError:
            raise NotClosedError(NoTransform.UNKNOWN_START()) from None

    def _infinite(self, name: str, form: Exponential, chart: Chart, chances: list[Condition]) -> Transform:
        """A jump whose law lacks the moment makes it infinite at once, if the rate is a positive constant.

        The `chances` say that the marks can take the values at which it lacks it.
        """
        dynamics = chart.dynamics
        if self._from_states or any(symbols(jump.rate) & dynamics.starts.keys() for jump in dynamics.jumps):
            raise NotClosedError(NoTransform.HEAVY_JUMP())
        function = exp(value_of(form.exponent)) * (sin if form.is_sine else cos)(value_of(form.angle))
        for h, order in form.factors.items():
            function *= h.value**order
        means = Means(dynamics.laws, dynamics.assumptions)
        start = start_mean(function, chart, means)
        rates = (Condition.of(jump.rate, ">") for jump in dynamics.jumps if symbols(jump.rate))
        explosive = replace(_explosive(name, form, chart), is_infinite=True)
        needs = *means.needs, *rates, *chances
        return Transform(start, Readout(LinearSystem([], [], []), (), TIME), explosive, needs, ())


def _at_start(needs: Iterable[Condition], starts: Mapping[str, Exact], chart: Chart) -> tuple[Condition, ...]:
    """Returns what the needs ask at t = 0. From then on the barriers watch them."""
    verdicts = {(own := need.substituted(starts)): own.holds(chart.dynamics.assumptions) for need in needs}
    if False in verdicts.values():
        raise InfiniteMeanError(NoTransform.INFINITE_AT_START(cause=NoTransform.HEAVY_START()))
    return tuple(need for need, holds in verdicts.items() if not holds)


def _is_zero(form: Exponential, chart: Chart) -> bool:
    """A factor that stays at 0 leaves nothing to explode."""
    return not symbols(*(h.value for h in form.factors)).isdisjoint({*resting_states(chart.original)} - {*chart.bases})


def _explosive(name: str, form: Exponential, chart: Chart) -> Explosive:
    """Returns what is known of a function before any barrier is found."""

    def keeps_sign(h: Term) -> bool:
        return bool(h.powers) and (h.powers[0][0] in chart.bases or stays_nonnegative(chart.original, h.value))

    dynamics = chart.original
    is_nonnegative = not form.angle and all(order % 2 == 0 or keeps_sign(h) for h, order in form.factors.items())
    start_laws = (dynamics.laws[mark] for mark in symbols(*dynamics.starts.values()) & dynamics.laws.keys())
    return Explosive(
        name,
        value_of(form.exponent),
        has_factor=bool(form.factors or form.angle),
        is_nonnegative=is_nonnegative,
        may_vanish=_may_vanish(form, chart),
        has_gaps=any(law.name == "Uniform" for law in start_laws),
    )


def _may_vanish(form: Exponential, chart: Chart) -> bool:
    """Tells whether the paths that make the exponential explode may never happen, or the function be 0 on them.

    The first is so if the jump that causes it has a rate that rests at 0. The second is ruled out for a factor that is
    positive, for one that is all that the exponent reads, and for one that noise spreads out.
    """
    dynamics = chart.original
    if any(_stays_at_zero(jump.rate, chart) for jump in chart.dynamics.jumps):
        return True
    read = symbols(value_of(form.exponent)) & dynamics.starts.keys()
    for h in form.factors:
        [state] = symbols(h.value)
        is_positive = bool(h.powers) and (state in chart.bases or state == "t")
        if not (is_positive or read == {state} or _is_spread(state, dynamics)):
            return True
    return False


def _stays_at_zero(rate: Exact, chart: Chart) -> bool:
    """A rate is never negative, so it stays at 0 if its mean does. That mean obeys linear equations, one a state."""
    dynamics = chart.dynamics
    means = Means(dynamics.laws, dynamics.assumptions)
    for _ in range(len(dynamics.states) + 1):
        if non_polynomial_part(start := substitute(rate, dynamics.starts), dynamics.laws) or means(start):
            return False
        of_jumps = (other * means(value_of(change)) for other, change in changes(rate, chart))
        rate = total([*continuous_parts(rate, dynamics), *of_jumps])
    return True


def _is_spread(state: str, dynamics: Dynamics, readers: Set[str] = frozenset()) -> bool:
    """Tells whether the state is shown to take many values at every time after 0, whichever jumps have happened.

    It does if it diffuses, if it jumps at a constant rate, or if its drift reads just one other state, which is spread.
    Two sources may cancel, and a jump whose rate reads a state may be the one that leaves it at 0.
    """
    jumps = [jump for jump in dynamics.jumps if state in jump.sizes]
    if state in readers or any(symbols(jump.rate) & dynamics.starts.keys() for jump in jumps):
        return False
    if variance := dynamics.covariance.get((state, state)):
        sources = symbols(variance) & dynamics.starts.keys() - {state}
    elif jumps:
        return True
    elif not (sources := {*dynamics.reads[state]} - {state}):
        return False
    if not sources:
        return state not in resting_states(dynamics)
    return len(sources) == 1 and _is_spread(min(sources), dynamics, {*readers, state})


def _with_stationary_laws(dynamics: Dynamics) -> tuple[Dynamics, list[Condition]]:
    """A lone Ornstein-Uhlenbeck process settles to a normal law and a square-root process to a gamma law, if stable."""
    found = dict(_known_laws(dynamics))
    laws = {**dynamics.laws, **{draw: law for draw, (law, _) in found.items()}}
    stationary = {draw: state for draw, state in dynamics.stationary.items() if draw not in found}
    needs = [need for _, own in found.values() for need in own]
    return replace(dynamics, laws=laws, stationary=stationary, assumptions=(*dynamics.assumptions, *needs)), needs


def _known_laws(dynamics: Dynamics) -> Iterator[tuple[str, tuple[Law, list[Condition]]]]:
    """Yields each stationary start that is independent of the others, with its law and what makes it stable."""
    drawn = {*dynamics.stationary.values()}
    for draw, x in dynamics.stationary.items():
        if x not in dynamics.starts or dynamics.reads[x] != [x] or any(x in jump.sizes for jump in dynamics.jumps):
            continue
        drift, variance = dynamics.drift.get(x, ZERO), dynamics.covariance.get((x, x), ZERO)
        shares_noise = any(x in pair and pair != (x, x) and drawn >= {*pair} for pair in dynamics.covariance)
        is_read = any(x in dynamics.reads[other] for other in drawn & dynamics.reads.keys() if other != x)
        if shares_noise or is_read or non_polynomial_part(drift, {x}) or non_polynomial_part(variance, {x}):
            continue
        match powers_of(drift, x), powers_of(variance, x):
            case [level, slope], [square]:
                law, signs = Law("Normal", (-level / slope, sqrt(-square / slope / 2))), [-slope]
            case [level, slope], [Fraction(numerator=0), square]:
                law, signs = Law("Gamma", (2 * level / square, -square / slope / 2)), [-slope, level, square]
            case _:
                continue
        needs = [Condition.of(value, ">") for value in signs]
        if all(need.holds(dynamics.assumptions) is not False for need in needs):
            yield draw, (law, needs)
