"""Writes dynamics as statements of the model language."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import count

from eme._formulas.conditions import Condition
from eme._language.spellings import outside_brackets
from eme._language.syntax import start_name, state_of
from eme._model.dynamics import Jump
from eme._model.specification import Specification
from eme._model.symbols import FunctionAt
from eme_backends.printing import text
from eme_backends.scalars import Call, Exact, calls, powers_of, substitution, symbol, symbols, variables

_LONGEST_REMARK = 80
_NEEDING = {">=": "*sqrt", ">": "*log", "!=": "/"}


class Writer:
    def __init__(self, model: Specification, shown: Specification) -> None:
        """`shown` is the model, or the model with some values taken away so that their names show."""
        self._model, self._scope, self._dynamics = model, shown.scope, shown.dynamics
        dynamics, scope = shown.dynamics, shown.scope
        self._in_time = substitution({**dynamics.clocks, **{name: symbol(f"{name}(t)") for name in scope.drivers}})
        fresh = (name for number in count(1) if (name := f"N{number}") not in scope.used and name not in scope.states)
        self._reactions = [jump for jump in dynamics.jumps if self._is_reaction(jump)]
        others = (jump for jump in dynamics.jumps if not self._is_reaction(jump))
        self._counted = {jump.name if jump.name in scope.counters else next(fresh): jump for jump in others}
        motions = {motion for row in dynamics.noise.values() for motion in row}
        self.differentials = {f"d{name}" for name in ("t", *scope.states, *motions, *self._counted)}
        pairs = (pair for pair in dynamics.correlations if pair[0] < pair[1] and motions.issuperset(pair))
        self.correlations = tuple((*pair, self.formula(dynamics.correlations[pair])) for pair in pairs)
        self.laws = {
            n: f"{law.name}({', '.join(map(self.formula, law.arguments))})" for n, law in dynamics.laws.items()
        }
        self.laws |= dict.fromkeys(dynamics.stationary, "stationary")
        defined = (d for name, d in model.scope.definitions.items() if name.isidentifier())
        values = {d.name: scope.values[d.name] if d.name in scope.values else scope(d.value) for d in defined}
        self._values = {name: v for name, v in values.items() if not any(map(scope.is_differential, symbols(v)))}
        self.values = self.formulas(self._values)

    def _is_reaction(self, jump: Jump) -> bool:
        """Tells whether its name, such as A + B -> C, says all that it does."""
        is_plain = self._model.network.molecules is None and not any(
            n in self._scope.states for n in symbols(*jump.sizes.values())
        )
        return is_plain and bool(jump.species) and jump.sizes.keys() <= jump.species

    def formula(self, value: Exact) -> str:
        """Returns the value as text, in which step(t - 1) is (t >= 1) and exp(p log x) is x^p."""
        value = self._in_time(value)
        written = text(value)
        for call in sorted(calls(value), key=len, reverse=True):
            if better := self._respelled(call):
                written = re.sub(rf"(?<!\w){re.escape(text(symbol(call)))}", better, written)
        return written.replace("#", "_")  # in the symbol of an unsupported part, where it would start a comment

    def _respelled(self, call: Call) -> str | None:
        if call.function == "step":
            return f"({Condition(call.argument, '>=')})"
        if call.function != "exp":
            return None
        for inner in sorted(variables(call.argument)):
            if isinstance(inner, Call) and inner.function == "log":
                match powers_of(call.argument, inner):
                    case [rest, exponent] if not rest and inner not in variables(exponent):
                        return f"({_atom(text(inner.argument))}^{_atom(text(exponent))})"
        return None

    def formulas(self, values: Mapping[str, Exact]) -> dict[str, str]:
        return {name: self.formula(value) for name, value in values.items()}

    def condition(self, condition: Condition) -> str:
        left, relation, right = condition.sides()
        return f"{self.formula(left)} {relation} {self.formula(right)}"

    def statements(self, cancelled: Mapping[str, Sequence[Condition]]) -> Iterator[str]:
        """Yields the statements. A term such as 0*sqrt(x) dt keeps a domain that has `cancelled`, as in sqrt(x)^2."""
        dynamics, scope = self._dynamics, self._scope
        yield from self._equations(cancelled)
        yield from (f"{jump.name} @ {self.formula(jump.rate)}" for jump in self._reactions)
        yield from (f"{name} ~ Poisson({self.formula(jump.rate)})" for name, jump in self._counted.items())
        yield from (f"corr({first}, {second}) = {value}" for first, second, value in self.correlations)
        for event in dynamics.events:
            settings = ", ".join(f"{state} = {value}" for state, value in self.formulas(event.values).items())
            yield f"at t = {self.formula(event.time)}: {settings}"
        starts = (state for state in scope.states if start_name(state) not in self.laws)
        yield from (f"{start_name(state)} = {self.formula(dynamics.starts[state])}" for state in starts)
        yield from (f"{name} ~ {law}" for name, law in self.laws.items())
        yield from (f"given {function}" for function in dynamics.given)
        for name, value in self._values.items():
            changes = any(
                other in scope.states or other == "t" or isinstance(other, FunctionAt) for other in symbols(value)
            )
            is_timed = changes and not name.endswith("_t") and not state_of(name)
            # Once its uses are put in, dM = 2 would read as the equation of M.
            is_mistakable = name in scope.values and (state_of(name) in scope.used or state_of(name) in scope.states)
            if not is_mistakable:
                yield f"{name}(t) = {self.values[name]}" if is_timed else f"{name} = {self.values[name]}"
        yield from (f"assume {self.condition(assumption)}" for assumption in dynamics.assumptions)

    def _equations(self, cancelled: Mapping[str, Sequence[Condition]]) -> Iterator[str]:
        dynamics = self._dynamics
        drifts = {state: {"t": drift} for state, drift in dynamics.drift.items()}
        terms = {state: {**drifts.get(state, {}), **dynamics.noise.get(state, {})} for state in self._scope.states}
        for name, jump in self._counted.items():
            for state, size in jump.sizes.items():
                terms[state][name] = size
        reacting = {state for jump in self._reactions for state in jump.species}
        for state, own in terms.items():
            zeros = [f"0{_NEEDING[c.relation]}({self.formula(c.value)}) dt" for c in cancelled.get(state, ())]
            if state not in self._scope.drivers and (own or zeros or state not in reacting):
                right = " + ".join([*(_term(self.formula(c), f"d{driver}") for driver, c in own.items()), *zeros])
                yield f"d{state} = {right.replace('+ -', '- ') or '0 dt'}"

    def remarks(self) -> Iterator[str]:
        for name in self._scope.drivers:
            yield f"{name}(t) is the {'count' if name in self._scope.counters else 'Brownian motion'} itself"
        yield from (f"{name} counts {jump.name}" for name, jump in self._counted.items() if name != jump.name)
        needs = dict.fromkeys(self.condition(c) for own in self._model.dynamics.guards.values() for c in own)
        if plain := [need for need in needs if len(need) <= _LONGEST_REMARK]:
            yield f"defined where {', '.join(plain)}"


def _atom(written: str) -> str:
    return written if re.fullmatch(r"\w+", written) else f"({written})"


def _term(coefficient: str, differential: str) -> str:
    if coefficient in ("1", "-1"):
        return coefficient[:-1] + differential
    is_bare = not any(outside_brackets(" [-+] ", coefficient)) and not re.search(r"\bo$", coefficient)
    return f"{coefficient if is_bare else f'({coefficient})'} {differential}"
