"""Reads the Brownian part of a model: its correlations, its coefficients, their products, and Ito's drift.

In Stratonovich's sense, f ∘ dY is f dY plus half the covariation of f with Y, where Y is a Brownian motion or a state.
So 1 ∘ dx is dx, and x ∘ dx is d(x²/2), in whichever sense the equation of x was written.
"""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from eme._errors import InputError
from eme._formulas.conditions import Condition
from eme._language.syntax import Correlation, Statement
from eme._model.reading import checks
from eme._model.reading.equations import Increment
from eme._model.reading.square_roots import RootMerger, RootSplitter, radicands_in
from eme._model.scope import Scope
from eme_backends.errors import did_you_mean
from eme_backends.scalars import FUNCTIONS, ONE, ZERO, Exact, calls, differentiate, numerator_terms, symbols, total

Row = Mapping[str, Exact]
"""A row has the coefficient of each Brownian motion."""
Rows = Mapping[str, Row]
Correlations = Mapping[tuple[str, str], Exact]


def covariation(left: Row, right: Row, correlations: Correlations) -> Exact:
    if not correlations:
        return total(a * right[w] for w, a in left.items() if w in right)
    weights = ((a, b, ONE if v == w else correlations.get((v, w))) for v, a in left.items() for w, b in right.items())
    return total(a * b * weight for a, b, weight in weights if weight)


def linked_pairs(noise: Mapping[str, Row], correlations: Correlations) -> Iterator[tuple[str, str]]:
    """Yields the entries of σσᵀ, on and above the diagonal, that share a noise or a correlation."""
    linked: dict[str, list[str]] = {}
    for first, second in correlations:
        linked.setdefault(first, []).append(second)
    users: dict[str, list[str]] = {}
    for state, row in noise.items():
        for motion in row:
            users.setdefault(motion, []).append(state)
        motions = [other for motion in row for other in (motion, *linked.get(motion, ()))]
        for earlier in dict.fromkeys(user for motion in motions for user in users.get(motion, ())):
            yield earlier, state


class Noise(NamedTuple):
    coefficients: Rows
    stratonovich: Rows
    """This is the factor f of each term f ∘ dW or f ∘ dx."""
    products: Mapping[tuple[str, str], Exact]
    """These are the nonzero entries of σσᵀ, which need not be polynomial yet."""


class NoiseReader:
    def __init__(self, scope: Scope, starts: Mapping[str, Exact], assumptions: Sequence[Condition]) -> None:
        self._scope, self._starts, self._assumptions = scope, starts, assumptions
        self.radicands: list[checks.Nonnegative] = []
        """The radicands are kept as they were written."""
        self.factors: dict[str, set[Exact]] = {}
        """Each state has the factors that its roots were split into."""

    def correlations(self, statements: Sequence[Statement]) -> dict[tuple[str, str], Exact]:
        scope, white = self._scope, self._scope.white_noises
        motions = {name[1:] for name in filter(scope.is_differential, scope.used)} | scope.drivers.keys()
        motions = (motions - {"t", *scope.equations, *scope.species, *scope.draws}) | set(white.values())
        result: dict[tuple[str, str], Exact] = {}
        given = [
            replace(s, noises=(white.get(s.noises[0], s.noises[0]), white.get(s.noises[1], s.noises[1])))
            for s in statements
            if isinstance(s, Correlation)
        ]
        for correlation in given:
            first, second = correlation.noises
            for name in (first, second):
                if name not in motions:
                    cause = f"corr names {name}, but no equation has a Brownian motion d{name}"
                    raise InputError(cause + did_you_mean(name, motions), correlation.place)
            if first == second or (first, second) in result:
                cause = "is always 1" if first == second else "is given twice"
                raise InputError(f"corr({first}, {second}) {cause}", correlation.place)
            result[first, second] = result[second, first] = scope.constant(correlation.value, "a correlation")
        checks.check_correlations(result, given, self._assumptions, scope.budget)
        return {pair: value for pair, value in result.items() if value}

    def read(self, increments: Mapping[str, Increment], correlations: Correlations) -> Noise:
        """Returns the noise.

        Roots are split only where that clears σσᵀ of them and leaves a root of each factor, whose sign is then a guard.
        """
        states = self._starts.keys()
        written = self._multiplied(*self._rows(increments), correlations)
        if not radicands_in(written.products.values(), states):
            return written
        splitter = self._splitter(written.coefficients)
        coefficients, stratonovich = {}, {}
        factors: dict[str, set[Exact]] = {}
        for state, row in written.stratonovich.items():
            splitter.used = factors[state] = set()
            stratonovich[state] = {driver: splitter(c) for driver, c in row.items()}
            if state in written.coefficients:
                coefficients[state] = {motion: splitter(c) for motion, c in written.coefficients[state].items()}
        split = self._multiplied(coefficients, stratonovich, correlations)
        is_rooted = set().union(*factors.values()) <= radicands_in(_entries(coefficients), states)
        if not is_rooted or radicands_in(split.products.values(), states):
            return written
        self.factors = factors
        return split

    def _rows(self, increments: Mapping[str, Increment]) -> tuple[Rows, Rows]:
        scope = self._scope
        merge = RootMerger({*scope.states, "t"})
        coefficients: dict[str, dict[str, Exact]] = {}
        stratonovich = {}
        for state in filter(increments.__contains__, scope.states):
            increment = increments[state]
            for driver, c in increment.coefficients.items():
                place = increment.places[driver]
                if driver in scope.counters and increment.stratonovich.get(driver):
                    raise InputError("Stratonovich's sign goes with Brownian motions, not with jumps", place)
                if c and driver != "t" and driver not in scope.counters:
                    scope.require_without(c, f"the noise of {state}", place, states=False, marks=True)
                    scope.budget.multiply(c, c, place)
                    self.radicands += checks.radicands(c, place)
                    coefficients.setdefault(state, {})[driver] = merge(c)
            stratonovich[state] = {driver: merge(c) for driver, c in increment.stratonovich.items()}
        return coefficients, stratonovich

    def _multiplied(self, rows: Rows, stratonovich: Rows, correlations: Correlations) -> Noise:
        """Returns the noise with its products. All are charged to the budget before the first is multiplied out."""
        sizes = {state: sum(len(numerator_terms(c)) for c in row.values()) for state, row in rows.items()}
        pairs = []
        for x, y in linked_pairs(rows, correlations):
            cost = sizes[x] * sizes[y] // (1 if correlations else max(len(rows[x]), len(rows[y])))
            self._scope.budget.spend(cost, self._scope.states[y])
            pairs.append((x, y))
        products = {(x, y): value for x, y in pairs if (value := covariation(rows[x], rows[y], correlations))}
        return Noise(rows, stratonovich, products)

    def _splitter(self, rows: Rows) -> RootSplitter:
        budget, place = self._scope.budget, self._scope.states[next(iter(rows))]

        def starts_negative(value: Exact) -> bool:
            return checks.is_negative_at_start(value, self._starts, self._assumptions, budget, place)

        radicands = radicands_in(_entries(rows), self._starts.keys())
        splitter = RootSplitter(radicands, self._starts.keys(), starts_negative)
        budget.spend(len(radicands) * len(splitter.factors), place)
        return splitter


def _entries(rows: Rows) -> Iterator[Exact]:
    return (c for row in rows.values() for c in row.values())


@dataclass
class Conversion:
    """What the sign ∘ does to one state."""

    correction: Exact = ZERO
    """This is added to the drift."""
    smooth_where: dict[Condition, None] = field(default_factory=dict)


def stratonovich_terms(
    increments: Mapping[str, Increment],
    factors: Mapping[str, Row],
    noise: Mapping[str, Row],
    correlations: Correlations,
) -> dict[str, Conversion]:
    """Returns each state's conversion, from the f of each term f ∘ dY.

    A state must come after those whose differentials it holds.
    """
    found: dict[str, Conversion] = {}
    for state, increment in increments.items():
        conversion = found[state] = Conversion()
        for driver, factor in increment.integrands.items():
            conversion.correction += factor * found[driver].correction
            conversion.smooth_where |= found[driver].smooth_where
        for driver, factor in factors[state].items():
            row = noise.get(driver, {}) if driver in increment.integrands else {driver: ONE}
            conversion.smooth_where |= dict.fromkeys(_smoothness(factor, increments))
            for source in sorted(name for name in symbols(factor) if name in noise):
                conversion.correction += (
                    differentiate(factor, source) * covariation(row, noise[source], correlations) / 2
                )
    return found


def _smoothness(value: Exact, states: Container[str]) -> Iterator[Condition]:
    """Yields the conditions under which the value is a smooth function of the states."""
    for call in sorted(calls(value)):
        if any(name in states for name in symbols(call.argument)):
            function = FUNCTIONS[call.function]
            if function.domain:
                yield Condition.of(call.argument, ">")
            elif function.gap_to_jump:
                yield Condition.of(function.gap_to_jump(call.argument), "!=")
