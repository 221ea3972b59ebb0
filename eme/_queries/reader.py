"""Reads the text of queries into a `Query`: what their names, times and statistics mean."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

from eme._errors import InputError, Place, warn
from eme._formulas.conditions import Condition
from eme._formulas.time_function import TIME
from eme._language.brackets import lone, looks_like_time
from eme._language.evaluator import Evaluator
from eme._language.functions import UNRESERVED
from eme._language.parser import CLAIM, QUERY, parse_claim, parse_expression
from eme._language.pasted import doubts
from eme._language.syntax import (
    ELEMENTARY,
    Call,
    Comparison,
    Expression,
    Name,
    Number,
    Operator,
    Power,
    Product,
    is_condition,
    names_in,
    start_name,
    walk,
)
from eme._language.values import expression_of
from eme._model.specification import Specification
from eme._queries.query import Later, MeanTable, Query
from eme._queries.statistics import ARGUMENTS, Statistics
from eme._wording import first_few
from eme_backends import scalars
from eme_backends.errors import did_you_mean
from eme_backends.printing import text
from eme_backends.scalars import (
    ZERO,
    Exact,
    non_polynomial_part,
    powers_of,
    restricted_calls,
    sqrt,
    step,
    switches,
    symbol,
    symbols,
    total,
    variables,
)

_HINTS = {
    "e": "; the exponential is written exp(...)",
    "i": "; every name is real, so for exp(i u x) ask for cos(u x) and sin(u x)",
}


def read_query(model: Specification, nodes: Iterable[Expression]) -> Query:
    """Returns the query that has one expression for each node."""
    reader = QueryReader(model)
    expressions = [reader.read(node) for node in nodes]
    return reader.query.asking(expressions)


class QueryReader(Evaluator):
    """Evaluates the syntax of queries. Its `query` knows the means and times that it has met so far."""

    def __init__(self, model: Specification) -> None:
        super().__init__(model.scope.states)
        self.means = MeanTable(Query(model))
        self._free = {"t", "pi", *model.parameters, *model.free, *symbols(*model.scope.values.values())}
        self._processes = {*model.states, *(name[1:] for name in model.scope.used if model.scope.is_driver(name[1:]))}
        self._names = (self._free | self._processes | {*model.scope.values, *model.scope.draws}) - {"t"}
        self._statistics_read = 0
        self._variances: list[Exact] = []
        self._takes_new_names = False

    @property
    def query(self) -> Query:
        return self.means.query

    @property
    def model(self) -> Specification:
        return self.query.model

    def parse(self, query: object) -> Expression:
        if isinstance(query, str):
            node = parse_expression(query, QUERY, self._processes, self._names)
            warn(map(str, doubts.in_query([node], query, QUERY)))
            return node
        return expression_of(query, QUERY)

    def parse_claim(self, claim: str) -> list[Comparison]:
        comparisons = parse_claim(claim, self._processes, self._names)
        warn(map(str, doubts.in_query(comparisons, claim, CLAIM)))
        return comparisons

    def is_bare(self, node: Expression) -> bool:
        """Tells whether it holds no statistic."""
        return not _statistics_in(node)

    def read(self, node: Expression) -> Exact:
        """Returns a whole query as an expression in means. A bare function of the states stands for its mean."""
        before = self._statistics_read
        with self.guarded({}) as guards:
            value = self(node)
        if random := self.query.random_in(value):
            if self._statistics_read > before:
                raise InputError(f"{min(random)} is random here; put it inside E[...]", node.place)
            value = self.means.mean(value)
        value += self._gaps(value, guards)
        if "P" in _statistics_in(node):
            self.means.query = replace(self.query, probabilities=self.query.probabilities | {value})
        return self._with_guards(value, guards)

    def read_random(self, node: Expression) -> Exact:
        """Returns a function of the states as it stands, without taking its mean."""
        with self.guarded({}) as guards:
            value = self(node)
        return self._with_guards(value, guards)

    def _with_guards(self, value: Exact, guards: Iterable[Condition]) -> Exact:
        query = self.query
        own = (*query.guards.get(value, ()), *(guard for guard in guards if query.random_in(guard.value)))
        self.means.query = replace(query, guards={**query.guards, value: own})
        return value

    def _gaps(self, value: Exact, guards: Iterable[Condition]) -> Exact:
        """Returns a 0 that is undefined wherever a guard fails that does not show in the value.

        That is so if no branch of a `piecewise` holds, and if a root of means has cancelled, as in sqrt(E[x])^2.
        """
        query, zeros = self.query, []
        shown = {Condition.of(call.argument, ">=").value for call in restricted_calls(value)}
        for guard in guards:
            if guard.relation == "!=" or query.random_in(guard.value) or not query.varies_in_time(guard.value):
                continue
            if switches(guard.value):
                is_hidden = guard.relation == ">=" and _is_of_steps(guard.value)
            else:
                means = symbols(guard.value) & query.observables.keys()
                is_hidden = bool(means) and guard.value not in shown and not guard.holds(self._signs_of(means))
            if is_hidden:
                zeros.append(sqrt(step(guard.value) - 1 if guard.relation == ">=" else -step(-guard.value)))
        return total(zeros)

    def _signs_of(self, means: Iterable[str]) -> list[Condition]:
        """No variance is negative, and a mean has any sign that its function has."""
        known = [Condition(variance, ">=") for variance in self._variances]
        for mean in sorted(means):
            claims = (Condition(self.query.observables[mean], relation) for relation in (">", ">="))
            known += (Condition(symbol(mean), claim.relation) for claim in claims if claim.holds())
        return known

    def varies(self, name: str) -> bool:
        return name == "t" or name in self.query.observables or bool(self.query.random_in(symbol(name)))

    def is_declared(self, name: str) -> bool:
        return self.model.scope.is_declared(name)

    def __call__(self, node: Expression) -> Exact:
        """A new name is a parameter where it shapes a function of the states, as in E[S^p] and E[exp(u x)]."""
        match node:
            case Power(_, exponent) if self._is_random(node):
                self._take_as_parameters(node if self._is_random(exponent) else exponent)
            case Call(name) if name in ELEMENTARY or name in UNRESERVED or is_condition(node):
                if self._is_random(node):
                    self._take_as_parameters(node)
        return super().__call__(node)

    def _take_as_parameters(self, node: Expression) -> None:
        names = {name.text for name in names_in(node)} - self._free - self._processes - ARGUMENTS.keys()
        self._free |= {name for name in names if name.isidentifier() and not self._is_likely_a_slip(name)}

    def _is_likely_a_slip(self, name: str) -> bool:
        is_timed = name.endswith("_t") or name.rpartition("_")[0] in self._processes
        return is_timed or name in _HINTS or name[1:] in self.states or bool(did_you_mean(name, self.model.states))

    def _is_random(self, node: Expression) -> bool:
        names = (
            part.text if isinstance(part, Name) else part.name for part in walk(node) if isinstance(part, Name | Call)
        )
        return any(map(self._is_process, names))

    def name(self, node: Name) -> Exact:
        name = self._as_in_model(node.text)
        scope = self.model.scope
        if name in scope.values or name in scope.draws:
            with scope.guarded(self.guards):
                return self._of_model(scope.name(Name(name, node.place)), node.place)
        if name in self.states or name in self._free or self._takes_new_names:
            self._free.add(name)
            return symbol(name)
        if later := self._at_subscript(node):
            return self.call(later)
        if name in ARGUMENTS:
            raise InputError(f"a statistic takes square brackets: {name}[{ARGUMENTS[name]}]", node.place)
        hint = _HINTS.get(name) or self.model.suggest(name) or f"; the states are {first_few(self.model.states)}"
        state, _, time = name.rpartition("_")
        if state in self._processes and time == "infty":
            hint = "; the long run is asked for with --at inf"
        elif state in self._processes and time != "0":
            hint = f"; {state} at the time {time} is written {state}({time})"
        raise InputError(f"'{name}' is not a state or a parameter of the model{hint}", node.place)

    def _at_subscript(self, node: Name) -> Call | None:
        """X_s, X_T and X_2 are X at that time, unless a name like X2 makes the subscript look like an index."""
        state, _, time = node.text.rpartition("_")
        siblings = (name for name in self._processes if name != state and name.startswith(state))
        if state not in self._processes or not re.fullmatch("[sTu]|[1-9][0-9]{0,5}", time) or any(siblings):
            return None
        when = Number(Fraction(time), node.place) if time.isdigit() else Name(time, node.place)
        return Call(state, (when,), node.place)

    def _as_in_model(self, text: str) -> str:
        """Returns the name as the model spells it. A driver that only a query reads becomes a state of the model."""
        name = text.removesuffix("_t")
        if name in self._processes and name not in self.states and text not in self.model.scope.used:
            self.means.query = replace(self.query, model=self.model.with_values({start_name(name): 0}, QUERY))
            self.states = self.model.scope.states
        scope = self.model.scope
        if not scope.is_declared(text) and text not in scope.used:
            # A quantity that is defined as Y_t or as Y(t) may be asked for in either way.
            return next((other for other in (f"{text}_t", name) if other in scope.definitions), scope.canonical(text))
        return scope.canonical(text)

    def _of_model(self, value: Exact, place: Place) -> Exact:
        scope = self.model.scope
        for name in symbols(value):
            if name.endswith("(0)"):
                self._random_start(name, symbol(name))
            else:
                scope.require_without(symbol(name), "a query", place, states=False, marks=True)
        return value

    def call(self, node: Call) -> Exact:
        name = node.name if node.is_square else self._as_in_model(node.name)
        match node.arguments:
            case [event] if node.name == "P" and is_condition(event):
                self._statistics_read += 1
                return self.means.mean(self(event))
            case [Name("t")] if not node.is_square and name in self.model.scope.values:
                return self.name(Name(name, node.place))
            case [time] if not node.is_square and name in self.states:
                return self._state_at(name, time)
        if node.name not in ARGUMENTS or not node.is_square:
            hint = did_you_mean({"Mean": "E"}.get(node.name.title(), node.name), ARGUMENTS)
            raise InputError(f"unknown statistic '{node.name}'; they are {', '.join(ARGUMENTS)}{hint}", node.place)
        if len(node.arguments) != ARGUMENTS[node.name].count(",") + 1:
            raise InputError(f"this statistic is written {node.name}[{ARGUMENTS[node.name]}]", node.place)
        self._statistics_read += 1
        if node.name == "Spectrum":
            return self._spectrum(*node.arguments)
        statistics = Statistics(self.means.mean, self, node.place)
        arguments = [self(argument) for argument in node.arguments]
        with self.guarded({}):  # a statistic takes no root but that of a variance
            value = statistics.of(node.name, *arguments)
        if node.name == "Var":
            self._variances.append(value)
        return value

    def _spectrum(self, of: Expression, at: Expression) -> Exact:
        function, frequency = self(of), self._with_new_names(at)
        if self.query.varies_in_time(function) or symbols(function) & self.query.later.keys():
            raise InputError("a spectrum is of a function of the present states, without t or a statistic", of.place)
        if self.query.random_in(frequency) or self.query.varies_in_time(frequency):
            raise InputError("the frequency of a spectrum must be a constant, such as 2 or a new name", at.place)
        return self.means.spectrum(function, frequency) if self.query.random_in(function) else ZERO

    def _with_new_names(self, node: Expression) -> Exact:
        """Reads a time or a frequency, in which any new name is a parameter."""
        took_new_names, self._takes_new_names = self._takes_new_names, True
        value = self(node)
        self._takes_new_names = took_new_names
        return value

    def _start(self, state: str) -> Exact:
        dynamics = self.model.dynamics
        if any(not event.time and state in event.values for event in dynamics.events):
            return self._later(state, ZERO)
        if not symbols(dynamics.starts[state]) & {*dynamics.laws, *dynamics.stationary}:
            return dynamics.starts[state]
        return self._random_start(start_name(state), dynamics.starts[state])

    def _random_start(self, name: str, value: Exact) -> Exact:
        self.means.query = replace(self.query, random_starts={**self.query.random_starts, name: value})
        return symbol(name)

    def _state_at(self, state: str, node: Expression) -> Exact:
        time = self._with_new_names(node)
        if self.query.random_in(time) or symbols(time) & {*self.query.observables, *self.model.dynamics.given}:
            raise InputError(f"the time in {state}(...) must not depend on the process", node.place)
        if non_polynomial_part(time, {"t"}) or len(powers_of(time, "t")) > 2:
            raise InputError(
                f"a time must be linear in t, as in {state}(1), {state}(t + h) or {state}(2 t)", node.place
            )
        if not time:
            return self._start(state)
        if all(Condition(c, ">=").holds(self.model.dynamics.assumptions) is False for c in powers_of(time, "t") if c):
            raise InputError(f"a time cannot be negative, and {text(time)} is", node.place)
        return symbol(state) if time == TIME else self._later(state, time)

    def _later(self, state: str, time: Exact) -> Exact:
        name = f"{state}({text(time) if time else '0+'})"
        self.means.query = replace(self.query, later={**self.query.later, name: Later(state, time)})
        return symbol(name)

    def factors(self, product: Product) -> Iterator[tuple[Operator, Expression]]:
        """x^2(s) is x(s)^2."""
        factors: list[tuple[Operator, Expression]] = []
        for operator, factor in product.factors:
            match factors[-1:]:
                case [(first, Power(Name(name, place), exponent))] if operator == "(" and self._is_process(name):
                    if self._is_time(factor):
                        factors[-1] = first, Power(Call(name, (lone(factor) or factor,), place), exponent, place)
                        continue
            factors.append((operator, factor))
        return super().factors(Product(tuple(factors), product.place))

    def _is_time(self, bracket: Expression) -> bool:
        return looks_like_time(bracket) and not self._is_random(bracket)

    def _is_process(self, name: str) -> bool:
        """Tells whether it is a state, a driver, or a definition that holds a state."""
        scope, base = self.model.scope, name.removesuffix("_t")
        spellings = (name,) if name in scope.used else (name, f"{name}_t", base)
        if defined := next((other for other in spellings if other in scope.values), None):
            return bool(self.query.random_in(scope.values[defined]))
        is_at_time = name not in self._free and self._at_subscript(Name(name, Place(""))) is not None
        return name in self.states or is_at_time or (name not in scope.constants and base in self._processes)

    def check_bracket(self, before: Expression, operator: Operator, bracket: Expression) -> None:
        if not self._is_time(bracket) or (operator == " " and lone(bracket) is None):
            return
        match before:
            case Call(is_square=True) if not self.is_bare(before):
                hint = "one time is given with --at, or inside, as in E[x(2)]"
            case Name(name) if self._is_process(name) and name not in self._processes:
                hint = f"only a state is read at another time, so write the formula of {name} out"
            case Name(name) if "t" in symbols(self.model.scope.values.get(name, ZERO)):
                hint = f"{name} is only read at t, so write its formula out"
            case _ if self._is_random(before) and lone(bracket):
                hint = "the time goes directly after each state, in round brackets, as in x(t) y(t)"
            case _:
                return
        raise InputError(f"this bracket is ambiguous: {hint}. If it is a factor, put * before it", bracket.place)


def _statistics_in(node: Expression) -> set[str]:
    return {part.name for part in walk(node) if isinstance(part, Call) and part.is_square} & {*ARGUMENTS, "P"}


def _is_of_steps(value: Exact) -> bool:
    return all(isinstance(variable, scalars.Call) and variable.function == "step" for variable in variables(value))
