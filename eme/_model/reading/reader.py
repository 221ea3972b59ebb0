"""Assembles the dynamics from a model's statements.

`equations` splits each right side by its differentials. The dW parts go to `noise`, which forms σσᵀ and
corrects a Stratonovich drift. The dN parts and the reactions become jumps. `clocks` turns functions of
time into states, and `checks` refuses what cannot be a process.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from eme._errors import InputError, Place
from eme._formulas.conditions import Condition
from eme._language.arithmetic import Guards
from eme._language.syntax import (
    Call,
    Comparison,
    Draw,
    Expression,
    Name,
    Reaction,
    Reset,
    Statement,
    Tail,
    start_name,
    walk,
)
from eme._model.clocks import Clocks, has_phase
from eme._model.dynamics import Dynamics, Event, Jump
from eme._model.laws import FAMILIES, Law
from eme._model.reading import checks
from eme._model.reading.equations import increments
from eme._model.reading.noise import NoiseReader, stratonovich_terms
from eme._model.scope import Scope
from eme._model.symbols import started_by
from eme_backends.errors import UndefinedError, did_you_mean
from eme_backends.printing import text
from eme_backends.scalars import ONE, ZERO, Exact, calls, substitute, symbol, symbols


def read_dynamics(statements: Sequence[Statement], scope: Scope) -> Dynamics:
    return _Reader(statements, scope).dynamics()


class _Reader:
    def __init__(self, statements: Sequence[Statement], scope: Scope) -> None:
        self.statements, self.scope = statements, scope
        self.random = {*scope.states, *scope.draws, *scope.unknown_functions}
        self.clocks = Clocks(self.random)
        self.increments = increments(scope)
        self.assumptions = tuple(self._assumption(s) for s in statements if isinstance(s, Comparison))
        self.stationary = {
            name: state for name, draw in scope.draws.items() if _is_stationary(draw) and (state := started_by(name))
        }
        marks = (draw for name, draw in scope.draws.items() if name not in {*scope.counters, *self.stationary})
        self.laws = {draw.name: self._law(draw) for draw in marks}
        self.nonnegative: list[checks.Nonnegative] = []
        self.guards: dict[str, Guards] = {
            state: dict(scope.guards_of.get(start_name(state), {})) for state in scope.states
        }

    def dynamics(self) -> Dynamics:
        starts = {state: self._start(state) for state in self.scope.states}
        brownian = NoiseReader(self.scope, starts, self.assumptions)
        correlations = brownian.correlations(self.statements)
        noise, stratonovich, products = brownian.read(self.increments, correlations)
        drift, covariance = {}, {}
        senses = stratonovich_terms(self.increments, stratonovich, noise, correlations)
        for state, increment in self.increments.items():
            roots = [value for c in noise.get(state, {}).values() for value, _, _ in checks.radicands(c, Place(state))]
            roots += sorted(brownian.factors.get(state, ()), key=text)
            self.guards[state] |= increment.guards | dict.fromkeys(Condition.of(root, ">=") for root in roots)
            value = increment.coefficients.get("t", ZERO) + senses[state].correction
            place = increment.places.get("t", self.scope.states[state])
            drift[state] = self._coefficient(value, f"the drift of {state}", place)
        for (x, y), value in products.items():
            role = f"the square of the noise of {x}" if x == y else f"the covariance of the noises of {x} and {y}"
            covariance[x, y] = self._coefficient(value, role, self.increments[y].places[next(iter(noise[y]))])
        dynamics = Dynamics(
            starts=starts,
            drift={state: value for state, value in drift.items() if value},
            noise={state: {w: self.clocks(c) for w, c in row.items()} for state, row in noise.items()},
            correlations=correlations,
            covariance=covariance,
            jumps=tuple(jump for jump in (*self._counted_jumps(), *self._reactions()) if jump.rate and jump.sizes),
            laws=self.laws,
            stationary=self.stationary,
            assumptions=self.assumptions,
            events=tuple(self._event(s) for s in self.statements if isinstance(s, Reset)),
            given=self.scope.unknown_functions,
            guards=self._in_doubt(self.guards),
            smooth_where=self._in_doubt({state: sense.smooth_where for state, sense in senses.items()}),
        )
        dynamics = self.clocks.added_to(dynamics)
        checks.check_start([*brownian.radicands, *self.nonnegative], dynamics, self.scope.budget)
        checks.check_stationary(dynamics, self.scope)
        return dynamics

    def _in_doubt(self, needs: Mapping[str, Iterable[Condition]]) -> dict[str, tuple[Condition, ...]]:
        """Returns the conditions that do not always hold, with functions of time as clocks."""
        found = {
            state: tuple(dict.fromkeys(c.mapped(self.clocks) for c in own if not c.holds()))
            for state, own in needs.items()
        }
        return {state: own for state, own in found.items() if own}

    def _guard(self, states: Iterable[str]) -> None:
        """Notes that these states rest on what was read since the guards were last cleared."""
        for state in states:
            self.guards[state] |= self.scope.guards

    def _event(self, reset: Reset) -> Event:
        scope, values = self.scope, {}
        scope.guards.clear()
        time = scope.constant(reset.time, "the time of an event")
        if Condition(time, ">=").holds(self.assumptions) is False:
            raise InputError("time starts at 0, so an event cannot come before", reset.time.place)
        for name, node in reset.values:
            if (state := scope.canonical(name)) not in scope.states:
                hint = f"a value that changes is written {name}(t) = piecewise(...)"
                raise InputError(f"an event sets states, and '{name}' is none; {hint}", reset.place)
            if state in values:
                raise InputError(f"this event sets {state} twice", node.place)
            with scope.guarded({}) as guards:
                value = scope(node)
            scope.require_without(value, f"the new value of {state}", node.place, states=False, marks=False)
            if starts := self._random_starts(node, value):
                cause = f"an event cannot hold the random start {starts[0]}"
                if starts[0] not in self.stationary:
                    cause += f"; keep it in a state of its own, as in dy = 0 with y(0) = {starts[0]}"
                raise InputError(cause, node.place)
            try:
                values[state] = substitute(value, {"t": time})
                needs = {guard.substituted({"t": time}): guard for guard in guards}
            except UndefinedError as error:
                raise InputError(f"at the time of the event this is undefined: {error}", node.place) from None
            if failed := [guard for need, guard in needs.items() if not symbols(need.value) and need.holds() is False]:
                raise InputError(f"at the time of the event this is undefined: it needs {failed[0]}", node.place)
            scope.guards |= dict.fromkeys(needs)
        self._guard(values)
        return Event(time, values)

    def _random_starts(self, node: Expression, value: Exact) -> list[str]:
        """Returns the random starts in an event's value. Like any other draw there, they would be drawn anew."""
        scope = self.scope
        calls = (part for part in walk(node) if isinstance(part, Call) and part.name in scope.states)
        at_zero = (call for call in calls if [getattr(a, "value", None) for a in call.arguments] == [0])
        drawn = [start_name(call.name) for call in at_zero if symbols(scope(call)) & scope.draws.keys()]
        return sorted({*drawn, *(name for name in symbols(value) if started_by(name))})

    def _coefficient(self, value: Exact, role: str, place: Place, *, marks: bool = False) -> Exact:
        if isinstance(value, Fraction):
            return value
        self.scope.require_without(value, role, place, states=False, marks=not marks)
        # A wave with a phase becomes a sum of a sine and a cosine.
        waves: dict[str, int] = {
            call: 2 for call in calls(value) if call.function in ("sin", "cos") and has_phase(call.argument)
        }
        self.scope.budget.before_substitution(value, waves, place)
        return self.clocks(value)

    def _counted_jumps(self) -> Iterator[Jump]:
        for counter in self.scope.counters:
            self.scope.guards.clear()
            match self.scope.draws[counter].law:
                case Call("Poisson", [rate]):
                    sizes = {
                        state: self._coefficient(size, f"the jump of {state}", increment.places[counter], marks=True)
                        for state, increment in self.increments.items()
                        if (size := increment.coefficients.get(counter))
                    }
                    yield self._jump(counter, self.scope(rate), sizes, f"the rate of {counter}", rate.place)
                case law if counter[0] in "WBZ" and getattr(law, "name", "") in ("Normal", "N"):
                    raise InputError(f"a Brownian motion takes no law: leave it out, and d{counter} is one", law.place)
                case law:
                    raise InputError(f"d{counter} needs a counting process: {counter} ~ Poisson(rate)", law.place)

    def _reactions(self) -> Iterator[Jump]:
        for reaction in (statement for statement in self.statements if isinstance(statement, Reaction)):
            self.scope.guards.clear()
            sizes: dict[str, Exact] = {}
            sides = []
            for direction, side in [(-1, reaction.reactants), (1, reaction.products)]:
                counts = [(self.scope(count), species, count.place) for count, species in side]
                for count, species, place in counts:
                    role = f"the count of {species}"
                    self.scope.require_without(count, role, place, states=True, marks=direction < 0)
                    self._coefficient(count, role, place, marks=True)
                    self.nonnegative.append((count, role, place))
                    sizes[species] = sizes.get(species, ZERO) + count * direction
                written = (species if count == 1 else f"{_factor(count)} {species}" for count, species, _ in counts)
                sides.append(" + ".join(written) or "0")
            name, rate = " -> ".join(sides), reaction.propensity
            changes = {species: size for species, size in sizes.items() if size}
            jump = self._jump(name, self.scope(rate), changes, f"the propensity of {name}", rate.place)
            yield replace(jump, species=frozenset(sizes))

    def _jump(self, name: str, rate: Exact, sizes: dict[str, Exact], role: str, place: Place) -> Jump:
        if starts := sorted(mark for mark in symbols(*sizes.values()) if started_by(mark)):
            raise InputError(f"a jump cannot hold the random start {starts[0]}", place)
        self.nonnegative.append((rate, role, place))
        self._guard(sizes)
        return Jump(name, self._coefficient(rate, role, place), sizes)

    def _start(self, state: str) -> Exact:
        name = start_name(state)
        if name in self.scope.draws:
            return symbol(name)
        value, place = self.scope.values[name], self.scope.definitions[name].place
        self.scope.require_without(value, f"the start of {state}", place, states=True, marks=False)
        return value

    def _law(self, draw: Draw) -> Law:
        node = draw.law
        name = node.name if isinstance(node, Call) else node.text if isinstance(node, Name) else ""
        if name == "stationary" and isinstance(node, Name):
            raise InputError("only a start can be stationary, as in x(0) ~ stationary", node.place)
        if name not in FAMILIES:
            laws = ", ".join([*FAMILIES, "WhiteNoise", "and stationary for a start"])
            known = [*FAMILIES, "WhiteNoise", "stationary"]
            hint = did_you_mean("Normal" if name == "N" else name, known)
            if hint == did_you_mean("Normal", known):
                hint += " Its second argument is the standard deviation, not the variance"
            raise InputError(f"unknown law; the laws are {laws}{hint}", node.place)
        parameters = FAMILIES[name].parameters
        if not isinstance(node, Call) or len(node.arguments) != len(parameters):
            hint = "; for a decimal comma write a point" if isinstance(node, Call) and len(node.arguments) > 1 else ""
            raise InputError(f"this law is written {name}({', '.join(parameters)}){hint}", node.place)
        law = Law(name, tuple(self.scope.constant(argument, f"the law of {draw.name}") for argument in node.arguments))
        for need, condition in law.needs().items():
            if condition.holds(self.assumptions) is False:
                raise InputError(f"in {name}({', '.join(map(text, law.arguments))}), {need}", node.place)
        return law

    def _assumption(self, comparison: Comparison) -> Condition:
        left, right, relation = comparison.left, comparison.right, comparison.relation
        if isinstance(left, Tail) or isinstance(right, Tail):
            raise InputError("an assumption compares parameters, as in assume k > 0", comparison.place)
        first, second = (self.scope.constant(side, "an assumption") for side in (left, right))
        gap = (first - second) * (-ONE if "<" in relation else ONE)
        condition = Condition.of(gap, "!=" if relation == "!=" else ">=" if "=" in relation else ">")
        if condition.holds() is False:
            raise InputError(f"this assumption is false: {text(first)} {relation} {text(second)}", comparison.place)
        return condition


def _factor(value: Exact) -> str:
    return f"({text(value)})" if " " in text(value) else text(value)


def _is_stationary(draw: Draw) -> bool:
    return isinstance(draw.law, Name) and draw.law.text.lower() == "stationary"
