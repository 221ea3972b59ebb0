"""What the names of a model mean."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from eme._errors import InputError, Place
from eme._language.arithmetic import Guards
from eme._language.syntax import Call, Expression, Name, Number, Operator, Product, Statement, names_in, start_name
from eme._model.declarations import Declarations
from eme._model.reading.drivers import NOISE_LIKE
from eme._model.reading.juxtaposition import STRATONOVICH, before_state, check_bracket, with_signs
from eme._model.symbols import FunctionAt, started_by
from eme_backends.errors import did_you_mean
from eme_backends.graph import components, shortest_path
from eme_backends.scalars import Exact, symbol, symbols


class Scope(Declarations):
    """Evaluates every definition. States, draws and differentials stay symbols."""

    def __init__(self, statements: Sequence[Statement]) -> None:
        super().__init__(statements)
        self.unknown_functions = tuple(FunctionAt(name, symbol("t")) for name in self.given)
        self.values: dict[str, Exact] = {value.function: symbol(value) for value in self.unknown_functions}
        self.values |= {name: symbol(f"d{motion}") / symbol("dt") for name, motion in self.white_noises.items()}
        self._noise_behind = {f"d{motion}": name for name, motion in self.white_noises.items()}
        self.guards_of: dict[str, Guards] = {}
        self._evaluate_definitions()

    def reads(self, name: str) -> list[str]:
        """Returns the defined names that the definition of this one holds."""
        nodes = names_in(self.definitions[name].value) if name in self.definitions else ()
        return [other for node in nodes if (other := self.canonical(node.text)) in self.definitions]

    def _evaluate_definitions(self) -> None:
        """Evaluates each definition after those that it reads, so that long chains need no recursion."""
        for name, *others in components(self.definitions, self.reads):
            definition = self.definitions[name]
            if others or name in self.reads(name):
                onward = next(other for other in self.reads(name) if other in (name, *others))
                circle = " -> ".join([name, *shortest_path(onward, name, self.reads)])
                raise InputError(f"{name} is defined through itself: {circle}", definition.place)
            with self.guarded({}) as self.guards_of[name]:
                self.values[name] = self(definition.value)

    def name(self, node: Name) -> Exact:
        name = self.canonical(node.text)
        if name.endswith("'") and not (name in self.states or name in self.constants or self.is_differential(name)):
            return self._derivative(name[:-1], node.place)
        self.guards.update(self.guards_of.get(name, ()))
        return self.values[name] if name in self.values else symbol(name)

    def _derivative(self, name: str, place: Place) -> Exact:
        if not self.is_differential(f"d{name}") or name in self.definitions:
            cause = f"{name}' is a derivative by time, but {name} has no equation; write any other derivative out"
            raise InputError(cause, place)
        self.used.setdefault(f"d{name}", place)
        return symbol(f"d{name}") / symbol("dt")

    def call(self, node: Call) -> Exact:
        name = node.name
        match node.arguments:
            case [Number(0)] if name in self.states:
                return self.name(Name(start_name(name), node.place))
            case [Name("t")] if (
                self.is_declared(name) or self.is_differential(name) or name in self.draws or name.endswith("'")
            ):
                return self.name(Name(name, node.place))
            case [Name("t")] if NOISE_LIKE.fullmatch(name):
                cause = f"{name}(t) is not defined; if it is white noise, declare {name} ~ WhiteNoise"
                raise InputError(f"{cause}, or else give its formula as {name}(t) = ...", node.place)
            case [Name("t")] if glued := before_state(name, self.states):
                cause = f"{name}(t) is not defined: a name is read whole, so for a product write {' '.join(glued)}(t)"
                raise InputError(cause, node.place)
            case [Name("t")]:
                cause = f"{name}(t) is not defined; give its formula as {name}(t) = ..., or declare 'given {name}(t)'"
                cause += f" for an unknown function, or '{name} ~ WhiteNoise' for noise"
                raise InputError(cause + did_you_mean(name, self.states), node.place)
        raise InputError(f"'{name}' is not a state or a function{did_you_mean(name, self.states)}", node.place)

    def check_bracket(self, before: Expression, operator: Operator, bracket: Expression) -> None:
        check_bracket(self, before, operator, bracket)

    def check_base(self, base: Expression) -> None:
        if self._is_differential_node(base):
            cause = "a differential has no powers, and fractional Brownian motion is not supported"
            raise InputError(f"{cause}; to number the noises write dW1, dW2", base.place)

    def _is_differential_node(self, node: Expression) -> bool:
        match node:
            case Name(name) | Call(name, [Name("t")]):
                return self.is_differential(self.canonical(name))
        return False

    def factors(self, product: Product) -> Iterator[tuple[Operator, Expression]]:
        return with_signs(self, list(super().factors(product)))

    def constant(self, node: Expression, role: str) -> Exact:
        """Returns a value that depends neither on time nor on chance."""
        value = self(node)
        self.require_without(value, role, node.place, states=True, marks=True)
        return value

    def require_without(self, value: Exact, role: str, place: Place, *, states: bool, marks: bool) -> None:
        """Refuses a differential in the value, and also `states` and `marks` if these are set."""
        if isinstance(value, Fraction):
            return
        for name in sorted(symbols(value)):
            if noise := self._noise_behind.get(name):
                raise InputError(f"{role} cannot hold the white noise {noise}, which has no value at a time", place)
            if name == STRATONOVICH or self.is_differential(name):
                raise InputError(f"{role} cannot hold '{name}'", place)
            if states and (name in self.states or name == "t" or isinstance(name, FunctionAt)):
                raise InputError(
                    f"{role} cannot depend on {f'the state {name}' if name in self.states else 'time'}", place
                )
            if marks and name in self.draws and name not in self.states:
                hint = (
                    f"a jump's size may combine draws, as in (J + {name}) dN,"
                    " and a random constant is a state, as in dk = 0 with k(0) ~ Normal(0, 1)"
                )
                if started_by(name):
                    hint = f"keep it in a state of its own, as in dy = 0 with y(0) = {name}"
                elif getattr(self.draws[name].law, "name", "") == "Poisson":
                    hint = f"a counting process is written {name}(t), or has its differential d{name} in the model"
                elif NOISE_LIKE.fullmatch(name):
                    hint = f"white noise is declared as {name} ~ WhiteNoise; {hint}"
                raise InputError(f"{role} cannot hold the random {name}; {hint}", place)
