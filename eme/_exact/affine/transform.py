"""Exponential moments of affine models, such as a bond price or a power of Heston's price.

E[exp(u·h)] comes from the Riccati equations, and a polynomial factor from derivatives by u.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, replace
from fractions import Fraction

from eme._closure.chain import states_in
from eme._closure.lifting.chart import Chart
from eme._closure.lifting.closure import start_mean
from eme._closure.lifting.marks import InfiniteMeanError, Means
from eme._closure.lifting.riccati import Exponential, riccati
from eme._closure.lifting.terms import Term, gathered, value_of
from eme._closure.obligations import Affine, Keeps, Obligations, Premise
from eme._errors import NotClosedError
from eme._exact.affine.explosion import Barrier, Explosive
from eme._exact.affine.riccati_solution import RiccatiSolution
from eme._exact.plan import Plan, Source
from eme._formulas.conditions import Condition
from eme._formulas.formula import TIME
from eme._model.dynamics import Dynamics
from eme._model.laws import Law
from eme._solvability.domains.region import stays_nonnegative
from eme._solvability.domains.resting import resting_states
from eme._solvability.domains.strict import find_domain, scaled_states, wanted_bases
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
    source: Source
    explosive: Explosive
    needs: tuple[Condition, ...]
    """Without these the mean is infinite."""
    provisos: tuple[Condition, ...]
    has_many_factors: bool = False
    """Whether several Riccati equations are in it, whose solutions are better not multiplied out."""
    signs: tuple[Keeps, ...] = ()

    @property
    def obligations(self) -> Obligations:
        """All but `explosive`, which binds only a mean that is read at t."""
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
        """The mean of the terms that have a transform, in the symbols of `found`, and the other terms."""
        part = self._dynamics.upstream(states_in(observable))
        scaled = set(scaled_states(part))
        if part.events or not (scaled & symbols(observable) or non_polynomial_part(observable, part.starts)):
            return ZERO, observable
        part, stable = _with_stationary_laws(part)
        chart = find_domain(part, [observable], with_scaled=True).chart
        singular = wanted_bases(part, [observable])
        means, rest = [], []
        for term, c in chart.terms(observable).items():
            function = chart.back(term.value)
            signs = chart.signs(x for x in chart.bases if x in singular or x in symbols(function))
            for choice in dict.fromkeys([frozenset(scaled & chart.bases.keys()), frozenset()]):
                if function not in self._names:
                    self._try(function, Exponential.of(term, chart, choice), term, chart, stable, signs)
            if function in self._names:
                means.append(symbol(self._names[function]) * c)
            else:
                rest.append(function * c)
        return (total(means), total(rest)) if means else (ZERO, observable)

    def _try(
        self, function: Exact, form: Exponential, term: Term, chart: Chart, stable: list[Condition], signs: list[Keeps]
    ) -> None:
        if term.opaque or not (form.exponent or form.angle) or sum(form.factors.values()) > _MAX_FACTORS:
            return
        name = f"T#{len(self.found)}"
        try:
            transform = self._transform(name, form, chart)
        except NotClosedError as error:
            self.failure = error
        except UndefinedError:
            self.failure = NotClosedError("the transform's formula is singular at these values")
        else:
            if form.factors and _is_zero(form, chart):
                transform = replace(transform, explosive=replace(transform.explosive, barriers=(), is_infinite=False))
            self._names[function] = name
            self.found[name] = replace(transform, needs=(*stable, *transform.needs), signs=tuple(signs))

    def _transform(self, name: str, form: Exponential, chart: Chart) -> Transform:
        offsets = {h: f"u{number}#" for number, h in enumerate(form.factors)}
        exponent = gathered([*form.exponent.items(), *((h, symbol(u)) for h, u in offsets.items())])
        explosive = Explosive(name, (), False, _is_positive(form, chart), value_of(form.exponent))
        zeros = dict.fromkeys(offsets.values(), ZERO)
        try:
            # Without the offsets, so that a law's lack of this moment shows. It also bounds a wave.
            envelope = riccati(form.exponent, {}, chart)
            _at_start(envelope.needs, envelope.starts, chart)
        except InfiniteMeanError:
            return self._infinite(form, chart, replace(explosive, is_infinite=True))
        system = riccati(exponent, form.angle, chart) if offsets or form.angle else envelope
        solution = RiccatiSolution(system, name, self._backend, chart.dynamics.assumptions)
        means = Means(chart.dynamics.laws, chart.dynamics.assumptions)
        function = exp(system.exponent) * (sin if form.is_sine else cos)(system.angle)
        try:
            function = chart.back(function) if self._from_states else start_mean(function, chart, means)
        except InfiniteMeanError as error:
            raise InfiniteMeanError(f"this moment is infinite at the start, since {error}") from None
        except NotClosedError:
            raise NotClosedError("the model is affine, but no formula is known for the mean over its start") from None
        needs = [*system.needs, *means.needs]
        at_start = _at_start([need.substituted(zeros) for need in needs], _changed(system.starts, zeros), chart)
        barriers: tuple[Barrier, ...] = ()
        if not form.angle:
            barriers = tuple(barrier.substituted(zeros) for barrier in solution.barriers(function, needs))
        elif form.exponent:  # A wave has a mean for as long as its envelope has.
            barriers = self._transform(name, replace(form, angle={}, is_sine=False), chart).explosive.barriers
        plan = Plan((solution.value(function),), Source.of(solution.system, solution.names))
        for h, order in form.factors.items():
            for _ in range(order):
                plan = plan.differentiated(offsets[h])
        plan = plan.substituted(zeros)
        explosive = replace(explosive, barriers=barriers)
        provisos = tuple(proviso.substituted(zeros) for proviso in solution.provisos)
        return Transform(plan.expressions[0], plan.moments, explosive, at_start, provisos, solution.factors > 1)

    def _infinite(self, form: Exponential, chart: Chart, explosive: Explosive) -> Transform:
        """A jump whose law lacks the moment makes it infinite as soon as it can happen."""
        dynamics = chart.dynamics
        if self._from_states or any(symbols(jump.rate) & dynamics.starts.keys() for jump in dynamics.jumps):
            raise NotClosedError("the law of a jump has no such moment, so it is infinite once that jump can happen")
        function = exp(value_of(form.exponent)) * (sin if form.is_sine else cos)(value_of(form.angle))
        for h, order in form.factors.items():
            function *= h.value**order
        means = Means(dynamics.laws, dynamics.assumptions)
        start = start_mean(function, chart, means)
        rates = (Condition.of(jump.rate, ">") for jump in dynamics.jumps if symbols(jump.rate))
        return Transform(start, Source(LinearSystem([], [], []), (), TIME), explosive, (*means.needs, *rates), ())


def _changed(values: Mapping[str, Exact], change: Mapping[str, Exact]) -> dict[str, Exact]:
    return {name: substitute(value, change) for name, value in values.items()}


def _at_start(needs: Iterable[Condition], starts: Mapping[str, Exact], chart: Chart) -> tuple[Condition, ...]:
    """What the needs ask at t = 0. From then on the barriers watch them."""
    found = [need.substituted(starts) for need in needs]
    if any(need.holds(chart.dynamics.assumptions) is False for need in found):
        raise InfiniteMeanError("this moment is infinite at the start, since the law of the start has no such moment")
    return tuple(need for need in found if not need.holds(chart.dynamics.assumptions))


def _is_zero(form: Exponential, chart: Chart) -> bool:
    """A factor that stays at 0 leaves nothing to explode."""
    return not symbols(*(h.value for h in form.factors)).isdisjoint({*resting_states(chart.original)} - {*chart.bases})


def _is_positive(form: Exponential, chart: Chart) -> bool:
    def keeps_sign(h: Term) -> bool:
        return bool(h.powers) and (h.powers[0][0] in chart.bases or stays_nonnegative(chart.original, h.value))

    return not form.angle and all(order % 2 == 0 or keeps_sign(h) for h, order in form.factors.items())


def _with_stationary_laws(dynamics: Dynamics) -> tuple[Dynamics, list[Condition]]:
    """A lone Ornstein-Uhlenbeck process settles to a normal law and a square-root process to a gamma law, if stable."""
    found = dict(_known_laws(dynamics))
    laws = {**dynamics.laws, **{draw: law for draw, (law, _) in found.items()}}
    stationary = {draw: state for draw, state in dynamics.stationary.items() if draw not in found}
    needs = [need for _, own in found.values() for need in own]
    return replace(dynamics, laws=laws, stationary=stationary, assumptions=(*dynamics.assumptions, *needs)), needs


def _known_laws(dynamics: Dynamics) -> Iterator[tuple[str, tuple[Law, list[Condition]]]]:
    drawn: Set[str] = {*dynamics.stationary.values()}
    for draw, x in dynamics.stationary.items():
        if x not in dynamics.starts or dynamics.reads[x] != [x] or any(x in jump.sizes for jump in dynamics.jumps):
            continue
        drift, variance = dynamics.drift.get(x, ZERO), dynamics.covariance.get((x, x), ZERO)
        is_tied = any(x in pair and pair != (x, x) and drawn >= {*pair} for pair in dynamics.covariance)
        is_tied |= any(x in dynamics.reads[other] for other in drawn & dynamics.reads.keys() if other != x)
        if is_tied or non_polynomial_part(drift, {x}) or non_polynomial_part(variance, {x}):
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
