"""Sorts a model's names by what they are, before anything is evaluated.

In `dx = -k x dt + J dN; N ~ Poisson(1); J ~ Normal(0, 1); k = 2`, x is a state, k has a definition, N and J are draws,
and N is a counter too, since the model holds its differential.
"""

from collections.abc import Sequence

from eme._errors import InputError, Place
from eme._language.evaluator import Evaluator
from eme._language.syntax import (
    RESERVED,
    Call,
    Constant,
    Definition,
    Draw,
    Equation,
    Given,
    Name,
    Number,
    Reaction,
    Statement,
    names_in,
    start_name,
    state_of,
)
from eme._model.reading.drivers import drivers, other_motions
from eme._model.reading.juxtaposition import STRATONOVICH
from eme._model.symbols import FunctionAt, started_by
from eme_backends.errors import did_you_mean
from eme_backends.scalars import ZERO

_RESERVED = RESERVED | {STRATONOVICH}


class Declarations(Evaluator):
    states: dict[str, Place]

    def __init__(self, statements: Sequence[Statement]) -> None:
        super().__init__({})
        self.equations: dict[str, Equation] = {}
        self.definitions: dict[str, Definition] = {}
        self.draws: dict[str, Draw] = {}
        self.species: set[str] = set()
        self.constants = {s.name for s in statements if isinstance(s, Constant)}
        self.own_symbols = {s.name: s.symbol for s in statements if isinstance(s, Constant) and s.symbol is not None}
        """These are the SymPy symbols that the model was made of, under the names that they have here."""
        self.white_noises: dict[str, str] = {}
        """Each white noise has the Brownian motion whose derivative it is."""
        self.given = {s.name: s.place for s in statements if isinstance(s, Given)}
        """These are the unknown functions of time. One that has been given a value is unknown no more."""
        for statement in statements:
            self._declare(statement)
        for name, place in self.given.items():
            if name in _RESERVED or name in self.states or name in self.draws:
                raise InputError(f"'{name}' has another meaning here, and cannot be an unknown function", place)
        self.given = {name: place for name, place in self.given.items() if name not in self.definitions}
        self._other_motions: set[str] = set()
        self.drivers = self._find_drivers(statements)
        """These are the Brownian motions and counting processes that the model reads as processes.

        They are states too.
        """
        for name, place in self.drivers.items():
            self.states[name] = place
            self.definitions.setdefault(start_name(name), Definition(start_name(name), Number(ZERO, place), place))
        for declared in self.declarations():
            self._check_declaration(declared)
        self.used = {self.canonical(name.text): name.place for name in reversed(list(names_in(*statements)))}
        self.counters = [name for name in self.draws if f"d{name}" in self.used or name in self.drivers]
        for state in self.states:
            if start_name(state) not in self.definitions and start_name(state) not in self.draws:
                place = self.states[state]
                self.definitions[start_name(state)] = Definition(start_name(state), Name(f"{state}_0", place), place)

    def _declare(self, statement: Statement) -> None:
        match statement:
            case Equation(state, _, place):
                _require_new(f"the equation of {state}", self.equations.get(state), place)
                self.equations[state] = statement
                self._declare_state(state, place)
            case Reaction(reactants, products):
                for count, species in (*reactants, *products):
                    self._declare_state(species, count.place)
                    self.species.add(species)
            case Draw(name, Name("WhiteNoise"), place) if not started_by(name):
                self.white_noises[name] = f"W_{name}"
            case Draw(_, Call("WhiteNoise", _, place)):
                hint = "for <xi(t) xi(s)> = 2 D delta(t - s) write sqrt(2 D) xi(t) in the equation"
                raise InputError(f"WhiteNoise has strength 1, and takes no argument; {hint}", place)
            case Definition(name, _, place) | Draw(name, _, place):
                _require_new(name, self.definitions.get(name) or self.draws.get(name), place)
                if isinstance(statement, Definition):
                    self.definitions[name] = statement
                else:
                    self.draws[name] = statement

    def _find_drivers(self, statements: Sequence[Statement]) -> dict[str, Place]:
        taken = {*self.states, *self.definitions, *self.given, *self.constants}
        for statement in statements:
            if isinstance(statement, Draw) and statement.name in self.white_noises and statement.name in taken:
                raise InputError(f"'{statement.name}' has another meaning here, and cannot be a noise", statement.place)
        taken |= self.white_noises.keys()
        used = {name.text.removesuffix("_t") for name in names_in(*statements)}
        sides = (equation.right for equation in self.equations.values())
        self._other_motions = other_motions(sides, used, taken | self.draws.keys(), self.is_differential)
        return drivers(statements, {name for name in used if self.is_differential(name)} - {"dt"}, self.draws, taken)

    def is_driver(self, name: str) -> bool:
        """Tells whether it is a Brownian motion or a count of the model, be it among the states or not."""
        is_taken = name in self.equations or name in self.definitions or name in self.constants or name in self.species
        is_held = f"d{name}" in self.used and self.is_differential(f"d{name}") and name not in ("t", *self.given)
        return name in self.drivers or (is_held and not is_taken and name not in self.used)

    def _declare_state(self, state: str, place: Place) -> None:
        if state in _RESERVED:
            raise InputError(f"'{state}' is reserved, and cannot be a state", place)
        self.states.setdefault(state, place)

    def _check_declaration(self, declared: Definition | Draw) -> None:
        name, owner = declared.name, started_by(declared.name)
        if name in _RESERVED:
            raise InputError(f"'{name}' is reserved, and cannot be given a value", declared.place)
        if name in self.states and name not in self.drivers:
            raise InputError(f"{name} is a state; its start is written {start_name(name)}", declared.place)
        if owner and owner not in self.states:
            cause = f"{name} is the start of '{owner}', which has no equation{did_you_mean(owner, self.states)}"
            raise InputError(cause, declared.place)

    def declarations(self) -> list[Definition | Draw]:
        return [*self.definitions.values(), *self.draws.values()]

    def varies(self, name: str) -> bool:
        return super().varies(name) or name in self.draws or isinstance(name, FunctionAt)

    def is_declared(self, name: str) -> bool:
        return name in self.states or name in self.definitions or name in self.given or name in self.white_noises

    def canonical(self, name: str) -> str:
        """X_t is X where X changes in time. Elsewhere the ending is part of the name, as in the rate k_t."""
        base = name.removesuffix("_t")
        if base == name or name in self.definitions or name in self.states or name in self.constants:
            return name
        is_process = base in self.states or base in self.given or base in self.white_noises or base in self.draws
        return base if is_process or self.is_differential(base) or base.endswith("'") else name

    def is_differential(self, name: str) -> bool:
        if name in self.definitions or name in self.states or name in self.draws or name in self.constants:
            return False
        owner = state_of(name)
        return owner is not None and (
            owner == "t"
            or owner in self.equations
            or owner in self.draws
            or owner[0] in "WB"
            or f"d{owner}" in self._other_motions
        )


def _require_new(what: str, earlier: Equation | Definition | Draw | None, place: Place) -> None:
    if earlier is not None:
        where = f"; the first is on line {earlier.place.line}" if earlier.place.line else ""
        raise InputError(f"{what} is given twice{where}", place)
