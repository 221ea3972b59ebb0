"""A model as it was read, written in the model language again, so that a person can see a misreading."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Any

from eme._formulas.conditions import Condition
from eme._language.latex.typesetting import typeset_name, typeset_statement
from eme._language.parser import parse_model
from eme._language.spellings import outside_brackets
from eme._language.statements import with_equations
from eme._language.syntax import start_name, state_of
from eme._model.dynamics import Dynamics, Jump
from eme._model.scope import Scope
from eme._model.specification import Specification
from eme._model.symbols import FunctionAt, started_by
from eme._saved import Saved
from eme_backends.errors import EmeError
from eme_backends.printing import text
from eme_backends.scalars import Call, Exact, calls, powers_of, substitution, symbol, symbols, variables

_LONGEST_REMARK = 80
_NEEDING = {">=": "*sqrt", ">": "*log", "!=": "/"}


@dataclass(frozen=True)
class Listing(Saved):
    """What `show` gives. Each formula is text in the model language, and both `str` and `latex` read back."""

    name: str
    states: tuple[str, ...]
    parameters: tuple[str, ...]
    """These are the names that have no value."""
    values: dict[str, str]
    drift: dict[str, str]
    """The drift is in Ito's sense."""
    noise: dict[str, dict[str, str]]
    """Each state has a coefficient for each Brownian motion."""
    correlations: tuple[tuple[str, str, str], ...]
    jumps: tuple[dict[str, Any], ...]
    """Each jump has its `name`, its `rate`, and the `sizes` that it adds to the states."""
    events: tuple[dict[str, Any], ...]
    """Each event has its `time`, and the `values` that states then take."""
    starts: dict[str, str]
    laws: dict[str, str]
    given: tuple[str, ...]
    assumptions: tuple[str, ...]
    remarks: tuple[str, ...]
    statements: tuple[str, ...]
    _differentials: frozenset[str]

    def _comments(self, sign: str) -> list[str]:
        lines = [
            f"states: {', '.join(self.states)}",
            f"parameters with no value: {', '.join(self.parameters) or 'none'}",
        ]
        return [f"{sign} {' '.join(line.split())}" for line in (*lines, *self.remarks)]

    def _typeset(self) -> list[str]:
        return [typeset_statement(statement, self._differentials) for statement in self.statements]

    def __str__(self) -> str:
        return "\n".join([*self._comments("#"), *self.statements])

    __repr__ = __str__

    def latex(self) -> str:
        """Returns one display for each statement."""
        return "\n".join([*self._comments("%"), *(rf"\[ {statement} \]" for statement in self._typeset())])

    def _repr_latex_(self) -> str:
        rows = self._typeset()
        if self.parameters:
            rows.append(r"\mbox{parameters with no value: }" + r",\ ".join(map(typeset_name, self.parameters)))
        return "$$\\begin{array}{l}\n" + " \\\\\n".join(rf"\displaystyle {row}" for row in rows) + "\n\\end{array}$$"


def list_model(model: Specification) -> Listing:
    """Returns the listing. Values keep their names where that reads back as the same process, and else are put in."""
    scope = model.scope
    constants = [name for name in scope.definitions if not any(map(scope.varies, symbols(scope.values[name])))]
    constants = [name for name in constants if name in scope.used or name.endswith("_0")]
    named = [name for name in constants if not started_by(name) and "dt" not in symbols(scope.values[name])]
    is_text = type(scope) is Scope and model.network.molecules is None
    attempts = [named] if named and is_text else []
    if model.dynamics.guards:
        attempts.append([])  # with all values put in, a guard may still be lost
    for names in attempts:
        with suppress(EmeError):
            shown = model.with_values(dict.fromkeys(names), "show") if names else model
            listing = _listing(model, shown, {})
            again = Specification(with_equations(parse_model(str(listing), model.name)), model.name).dynamics
            if _process(again) == _process(model.dynamics):
                needs = model.dynamics.guards.items()
                lost = {state: [c for c in own if c not in again.guards.get(state, ())] for state, own in needs}
                return _listing(model, shown, lost) if any(lost.values()) else listing
    return _listing(model, model, {})


def _process(d: Dynamics) -> tuple[object, ...]:
    return d.starts, d.drift, d.noise, d.correlations, [(j.rate, j.sizes) for j in d.jumps], d.laws, d.events


def _listing(model: Specification, shown: Specification, cancelled: Mapping[str, Sequence[Condition]]) -> Listing:
    writer, dynamics = _Writer(model, shown), shown.dynamics
    write, each = writer.formula, writer.formulas
    return Listing(
        name=model.name,
        states=model.states,
        parameters=model.parameters,
        values=writer.values,
        drift={state: write(dynamics.drift[state]) if state in dynamics.drift else "0" for state in model.states},
        noise={state: each(row) for state, row in dynamics.noise.items()},
        correlations=writer.correlations,
        jumps=tuple({"name": j.name, "rate": write(j.rate), "sizes": each(j.sizes)} for j in dynamics.jumps),
        events=tuple({"time": write(event.time), "values": each(event.values)} for event in dynamics.events),
        starts=each({state: dynamics.starts[state] for state in model.states}),
        laws=writer.laws,
        given=tuple(map(str, dynamics.given)),
        assumptions=tuple(map(writer.condition, dynamics.assumptions)),
        remarks=(*writer.remarks(), *(remark.replace("#", "_") for remark in model.caveats.remarks)),
        statements=tuple(writer.statements(cancelled)),
        _differentials=frozenset(writer.differentials),
    )


class _Writer:
    """Writes dynamics as statements of the model language."""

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
