"""What an answer rests on: its validity, the conditions that the question itself needs, and the time that it lasts.

Every exact result gets these from here, out of all that it reads: the coefficients, the starts, the laws behind the
starts, and the domain of each root, logarithm and quotient in the model and the query as they were written.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, repeat
from typing import NamedTuple

from eme._closure.polynomial import is_tame, obstacle
from eme._exact.late_values import with_values
from eme._exact.plan import Support, has_indicators
from eme._exact.planner import Planned, lag_conditions
from eme._formulas.conditions import Condition
from eme._formulas.formula import Formula
from eme._formulas.time_function import TimeFunction
from eme._model.dynamics import Dynamics
from eme._model.specification import Specification
from eme._numbers.exact_values import exact_value
from eme._queries.query import Query
from eme._queries.worker import Worker
from eme._reasons.validity import Doubt, Need, Proof
from eme._solvability.domains.provisos import Proviso
from eme._solvability.domains.region import behind
from eme._solvability.validity import Validity, validity_of
from eme._solvability.weights import find_weights
from eme_backends.errors import NoExactAnswerError
from eme_backends.scalars import (
    ZERO,
    Exact,
    denominator_factors,
    factor_value,
    non_polynomial_part,
    numerator_terms,
    substitute,
    substitution,
    symbol,
    symbols,
    variables,
)

STATIONARY = Need.STATIONARY_LAW()


class MayNotExistError(NoExactAnswerError):
    """The equations close, but the mean that they speak of may be undefined, infinite, or not obey them."""

    def __init__(self, validity: Validity) -> None:
        super().__init__(validity)
        self.validity = validity

    def __str__(self) -> str:
        advice = "where it exists, eme simulate can estimate it"
        return f"this moment is not shown to exist and obey its equations: {self.validity}; {advice}"


class _Subject(NamedTuple):
    names: set[str]
    is_polynomial: bool
    support: Support
    guards: tuple[Condition, ...]


class Grounds:
    """`values` are those that the plan got late; `model` has them all. Without a plan, only the queries are known."""

    def __init__(
        self,
        planned: Planned | None,
        query: Query,
        worker: Worker,
        model: Specification,
        values: Mapping[str, Exact],
    ) -> None:
        self._planned, self._query, self._worker = planned, query, worker
        self._assumptions, self._values = model.dynamics.assumptions, values
        self._general = query.dynamics
        self._final = with_values(self._general, values) if values else self._general
        self._derivatives = planned.plan.derivatives if planned else ()
        self._weighed: dict[object, bool] = {}
        self._known: dict[object, Validity] = {}

    def of(self, expression: Exact) -> tuple[Validity, list[Condition]]:
        """Beyond polynomials there is no `assumed`: where such a moment is not shown to exist, it is refused."""
        support, values = self._support(expression), self._values
        guards = self.guards(expression)
        asked = self._asked(expression)
        names = self._query.states_behind(expression) | symbols(*asked, *(guard.value for guard in guards))
        is_polynomial = not any(non_polynomial_part(f, self._query.random_in(f)) for f in asked)
        subject = _Subject(names, is_polynomial, support, guards)
        validity = self._validity(self._final, subject, values)
        is_plain = not guards and not support.is_transformed
        if not validity.is_proved and not (is_plain and is_tame(support.functions, self._general.starts)):
            raise MayNotExistError(validity)
        if values and validity.is_proved:
            validity = self._with_neighbours(validity, self._validity(self._general, subject, {}))
        conditions = [*lag_conditions(self._query, expression), *support.needs]
        part = behind(self._general, names)
        if symbols(*part.starts.values()) & part.stationary.keys():
            if self._planned is None:
                validity = validity.given([STATIONARY])
            else:
                conditions += self._planned.stationary.conditions
                validity = with_stationary_law(validity, self._planned.stationary.provisos, values)
        return validity, [condition.substituted(values) for condition in conditions]

    def of_all(self, expressions: Iterable[Exact]) -> Validity:
        """One validity for several answers, with their conditions among its provisos. It refuses nothing."""
        try:
            found = [self.of(expression) for expression in expressions]
        except MayNotExistError as error:
            return error.validity
        needs = (need for _, own in found for need in own if not need.holds(self._assumptions))
        return Validity.of_all([validity for validity, _ in found]).given(needs)

    def solution(self, expression: Exact, formula: Formula) -> TimeFunction:
        """The formula, up to any explosion."""
        return self._explosion(expression, formula)[0]

    def caveats(self, expression: Exact) -> tuple[str, ...]:
        """Until when the formula holds."""
        return self._explosion(expression, Formula(ZERO, {}))[1]

    def _explosion(self, expression: Exact, formula: Formula) -> tuple[TimeFunction, tuple[str, ...]]:
        if not (support := self._support(expression)).explosive:
            return formula, ()
        from eme._exact.affine.explosion import solution_of

        values = self._values
        parts = [replace(p, barriers=tuple(b.substituted(values) for b in p.barriers)) for p in support.explosive]
        facts = [*self._assumptions, *(need.substituted(values) for need in support.needs)]
        facts += (need for law in self._final.laws.values() for need in law.needs().values())
        outline = substitute(support.outline, {**values, **self._at_lags(support.outline)})
        return solution_of(formula, outline, parts, facts, is_derivative=bool(self._derivatives))

    def _at_lags(self, outline: Exact) -> dict[str, Exact]:
        """The values of the lags' symbols, where scalars spell them."""
        sources = [lag for lag in self._planned.plan.lags if symbols(outline) & {*lag.names}] if self._planned else []
        forms = (zip(lag.names, self._worker.forms(lag.system), repeat(lag.at)) for lag in sources)
        return {name: value for name, form, at in chain(*forms) if (value := exact_value(form, at)) is not None}

    def _support(self, expression: Exact) -> Support:
        if self._planned:
            return self._planned.supports[expression]
        now = {name: symbol(later.state) for name, later in self._query.later.items()}
        asked = (part for f in self._asked(expression) for part in (f, *map(symbol, sorted(variables(f)))))
        return Support(tuple(substitute(function, now) for function in asked))

    def _asked(self, expression: Exact) -> list[Exact]:
        observables = self._query.observables
        return [observables[name] for name in sorted(symbols(expression)) if name in observables]

    def _unknowns(self, support: Support, values: Mapping[str, Exact]) -> tuple[Exact, ...] | None:
        if not self._planned or has_indicators(*support.functions):
            return None
        return tuple(map(substitution(values), support.functions))

    def guards(self, expression: Exact) -> tuple[Condition, ...]:
        """Of the query, on the states at one time. A part of a claim is no query, and gets those of all."""
        written = self._query.guards_of(expression)
        return tuple(dict.fromkeys(part for guard in written for part in self._at_one_time(guard)))

    def _at_one_time(self, guard: Condition) -> Iterator[Condition]:
        """A guard that ties two times, as that of log(S(t + h)/S(t)), holds if each of its factors is positive."""
        query = self._query
        random = query.random_in(guard.value)
        now = {name: symbol(query.later[name].state) for name in random if name in query.later}
        if symbols(guard.value) & {"t", *query.observables}:
            raise MayNotExistError(Validity(False, Doubt.MOVING_DOMAIN()))
        if len({query.later[name].lag if name in now else None for name in random}) == 1:
            yield guard.substituted(now)
            return
        parts = [guard.value, *map(factor_value, denominator_factors(guard.value))]
        if any(len(numerator_terms(part)) > 1 or symbols(part) != variables(part) for part in parts):
            raise MayNotExistError(Validity(False, Doubt.LEAVES_DOMAIN(guards=(guard,))))
        yield guard.substituted(dict.fromkeys(random, guard.value**0))
        yield from (Condition(now.get(name, symbol(name)), ">") for name in sorted(random))

    def _validity(self, dynamics: Dynamics, subject: _Subject, values: Mapping[str, Exact]) -> Validity:
        part, support = behind(dynamics, subject.names), subject.support
        if (place := (dynamics is self._final, part.states)) not in self._weighed:
            self._weighed[place] = not obstacle(part) and find_weights(part) is not None
        has_weights = self._weighed[place] and (subject.is_polynomial or not obstacle(part, support.functions))
        # Weights vouch for all polynomials, and on a finite chain every function is bounded.
        functions = None if has_weights else self._unknowns(support, values)
        guards = tuple(guard.substituted(values) for guard in subject.guards)
        asked = () if self._planned else support.functions
        if (key := (place, has_weights, guards, functions, asked)) not in self._known:
            every = self._query.observables.values() if self._planned else ()
            energies = [*asked, *(p for p in every if not non_polynomial_part(p, part.starts))]
            most = self._worker.max_size
            self._known[key] = validity_of(
                part, energies, max_states=most, has_weights=has_weights, functions=functions, guards=guards
            )
        validity = self._known[key]
        if support.is_transformed and validity.is_proved:
            validity = replace(validity, argument=Proof.AFFINE(proof=validity.argument))
            if (needed := _open(support.provisos, values)) is None:
                return Validity(False, Doubt.LEAVES_DOMAIN_OF_TRANSFORM())
            return validity.given(needed)
        return validity

    def _with_neighbours(self, at_values: Validity, general: Validity) -> Validity:
        """A derivative speaks of nearby values too, where an argument for these values alone does not reach."""
        values = self._values
        needed = _open(general.conditions, values)
        counts = [name for name in self._derivatives if general.needs_whole(name)]
        if general.is_proved and needed is not None and not counts:
            return at_values.given(needed)
        cause = Doubt.OUT_OF_REACH() if general.is_proved else general.argument
        cause = Doubt.NOT_WHOLE(name=counts[0]) if counts else cause
        return Validity(False, Doubt.NEARBY(names=", ".join(sorted(values)), doubt=cause))


def _open(provisos: Iterable[Proviso], values: Mapping[str, Exact]) -> list[Proviso] | None:
    """Those that the values do not settle. None if one fails."""
    needed = [proviso.substituted(values) if isinstance(proviso, Condition) else proviso for proviso in provisos]
    verdicts = [proviso.holds() if isinstance(proviso, Condition) else None for proviso in needed]
    return None if False in verdicts else [p for p, holds in zip(needed, verdicts, strict=True) if not holds]


def with_stationary_law(
    validity: Validity, provisos: Sequence[Condition] | None, values: Mapping[str, Exact]
) -> Validity:
    needed = None if provisos is None else _open(provisos, values)
    if validity.is_proved and needed is None:
        return Validity(False, Doubt.STATIONARY_MOMENTS())
    return validity.given(needed or ())
