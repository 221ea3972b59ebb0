"""A model: its statements, the values given since, and the process that they describe."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from eme._errors import InputError, Place
from eme._language.syntax import Constant, Definition, Draw, Expression, Name, Statement, names_in, start_name, state_of
from eme._language.values import expression_of, is_no_number, settable_name
from eme._model.caveats import Caveats
from eme._model.networks.options import NetworkOptions
from eme._model.networks.size import molecules_of
from eme._model.reading.reader import read_dynamics
from eme._model.scope import Scope
from eme._model.symbols import started_by
from eme._saved import Saved
from eme_backends.errors import did_you_mean

_PLAIN = NetworkOptions()


class Specification(Saved):
    """What the rest of the package knows of a model. Users hold it inside a `Model`."""

    def __init__(
        self, statements: Sequence[Statement], name: str, free: Iterable[str] = (), network: NetworkOptions = _PLAIN
    ) -> None:
        self.name, self.network = name, network
        self.statements = tuple(statements)
        self.free = frozenset(free)  # declared symbolic, so a query may use them though the model does not
        if network == _PLAIN:
            self.scope, self.caveats = Scope(self.statements), Caveats()
            if not self.scope.states:
                raise self._no_equation()
            self.dynamics = read_dynamics(self.statements, self.scope)
        else:
            from eme._model.networks.reading import read_network

            self.scope, self.dynamics, self.caveats = read_network(self.statements, network)

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.scope.states)

    @property
    def parameters(self) -> tuple[str, ...]:
        """Returns the names that have no value."""
        return tuple(name for name in self.dynamics.parameters if name not in self.caveats.unsupported)

    def with_values(self, values: Mapping[Any, object], source: str) -> Specification:
        """None takes a value away."""
        if not values:
            return self
        changes: dict[str, Expression | None] = {}
        known = {*self.scope.used, *self.scope.definitions, *self.scope.constants, *map(str, values)}
        for key, value in values.items():
            name = settable_name(key, source)
            node = None if value is None else expression_of(value, f"{source} {name}", known)
            if node is not None:
                self._require_finite(node)
            state = started_by(name) or name.removesuffix("_0")
            if name in self.scope.states and name not in self.scope.drivers:
                raise InputError(f"{name} is a state; its start is called {name}_0", Place(source))
            if state != name and state in self.scope.states and (started_by(name) or name not in self.scope.used):
                # The start is the symbol x_0 again, which then gets the value.
                changes[start_name(state)] = Name(f"{state}_0", Place(source))
                name = f"{state}_0"
            changes[name] = node
        kept = [s for s in self.statements if not (isinstance(s, Definition | Draw) and s.name in changes)]
        added = [Definition(name, node, node.place) for name, node in changes.items() if node is not None]
        freed = [name for name, node in changes.items() if node is None]
        kept += (Constant(name, Place(source)) for name in freed if name not in self.scope.constants)
        free = self.free | {*freed}
        return Specification(kept + added, self.name, free, NetworkOptions(self.network.molecules, self.network.extras))

    def _require_finite(self, value: Expression) -> None:
        """Refuses a word such as inf or NaN, which would otherwise become a new parameter."""
        for name in names_in(value):
            if is_no_number(name.text) and name.text not in self.scope.used and not self.scope.is_declared(name.text):
                cause = f"a value must be a finite number or a formula, and {name.text} is neither"
                raise InputError(cause, name.place)

    def with_molecules(self, molecules: object) -> Specification:
        """With so many molecules in one unit of amount. None changes nothing."""
        return (
            self if molecules is None else self.with_network(replace(self.network, molecules=molecules_of(molecules)))
        )

    def with_network(self, network: NetworkOptions) -> Specification:
        return self if network == self.network else Specification(self.statements, self.name, self.free, network)

    def _no_equation(self) -> InputError:
        for name, definition in self.scope.definitions.items():
            if state_of(name):
                return InputError(f"there is no equation: the right side of {name} has no dt or dW", definition.place)
        return InputError("there is no equation or reaction; one looks like dx = -x dt + dW", Place(self.name))

    def suggest(self, name: str) -> str:
        return did_you_mean(name, [*self.scope.states, *self.scope.definitions, *self.parameters])
