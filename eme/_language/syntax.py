"""The syntax tree. Text, SymPy matrices and SBML all become these statements."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from eme._errors import Place
from eme._language.functions import CONNECTIVES, RELATIONS
from eme_backends.scalars import Exact

ELEMENTARY = ("sqrt", "exp", "log", "sin", "cos")
"""The functions whose names are reserved."""

RESERVED = frozenset({"t", "pi", "dt", *ELEMENTARY})

Operator: TypeAlias = Literal["*", "/", " ", "(", "["]
"""How a factor joins the one before it: " " is juxtaposition, and a bracket is one that touches it."""


@dataclass(frozen=True, slots=True)
class Number:
    value: Exact
    place: Place


@dataclass(frozen=True, slots=True)
class Name:
    text: str
    place: Place


@dataclass(frozen=True, slots=True)
class Sum:
    terms: tuple[tuple[int, Expression], ...]
    """Each with its sign. A bracket is a sum, of one term at least."""
    place: Place


@dataclass(frozen=True, slots=True)
class Product:
    factors: tuple[tuple[Operator, Expression], ...]
    place: Place


@dataclass(frozen=True, slots=True)
class Power:
    base: Expression
    exponent: Expression
    place: Place


@dataclass(frozen=True, slots=True)
class Call:
    """A call is sqrt(v), x(t), Normal(0, 1) or Var[x]. A condition is a call too, of a name such as "<=" or "and"."""

    name: str
    arguments: tuple[Expression, ...]
    place: Place
    is_square: bool = False


Expression: TypeAlias = Number | Name | Sum | Product | Power | Call


@dataclass(frozen=True, slots=True)
class Tail:
    """A tail is the probability P(p >= c), or P(|p| >= c), as a side of a claim."""

    variable: Expression
    absolute: bool
    relation: str
    threshold: Expression
    place: Place
    mixed_ends: bool = False
    """It was written a <= p < b or a < p <= b, and `relation` is that of the upper end."""


@dataclass(frozen=True, slots=True)
class Comparison:
    left: Expression | Tail
    relation: str
    right: Expression | Tail
    place: Place


@dataclass(frozen=True, slots=True)
class Equation:
    """An equation says d`state` = `right`."""

    state: str
    right: Expression
    place: Place


@dataclass(frozen=True, slots=True)
class Definition:
    """A definition says `name` = `value`. The start of x has the name "x(0)"."""

    name: str
    value: Expression
    place: Place


@dataclass(frozen=True, slots=True)
class Draw:
    """A draw says `name` ~ `law`, of a random start, a jump's mark, or a counting process."""

    name: str
    law: Expression
    place: Place


@dataclass(frozen=True, slots=True)
class Correlation:
    noises: tuple[str, str]
    value: Expression
    place: Place


@dataclass(frozen=True, slots=True)
class Reaction:
    """Each side of a reaction pairs a count with a species."""

    reactants: tuple[tuple[Expression, str], ...]
    products: tuple[tuple[Expression, str], ...]
    propensity: Expression
    place: Place


@dataclass(frozen=True, slots=True)
class Reset:
    """A reset is an event: at `time` each of these states takes its value, all at once."""

    time: Expression
    values: tuple[tuple[str, Expression], ...]
    place: Place


@dataclass(frozen=True, slots=True)
class Given:
    """`name` is a function of time that stays unknown."""

    name: str
    place: Place


@dataclass(frozen=True, slots=True)
class Constant:
    """`name` stands for itself alone, though it may look like the motion W or the state x_t."""

    name: str
    place: Place
    symbol: Any = None
    """The caller's own SymPy symbol."""


Statement: TypeAlias = Equation | Definition | Draw | Correlation | Reaction | Comparison | Reset | Given | Constant
"""A comparison is an assumption."""


def start_name(state: str) -> str:
    return f"{state}(0)"


def state_of(differential: str) -> str | None:
    """Returns x for dx or dx_t, and None for a name that is not spelled like a differential."""
    state = differential[1:].removesuffix("_t")
    return state if differential.startswith("d") and state[:1].isalpha() else None


def declared_by(statement: Statement) -> list[str]:
    """Returns the states and the other names that a statement gives a meaning."""
    match statement:
        case Equation(name) | Definition(name) | Draw(name) | Given(name) | Constant(name):
            return [name]
        case Reaction(reactants, products):
            return [species for _, species in (*reactants, *products)]
    return []


def is_condition(node: Expression) -> bool:
    return isinstance(node, Call) and len(node.arguments) > 0 and _is_logical(node)


def _is_logical(call: Call) -> bool:
    if call.name in CONNECTIVES:  # a state may be called so, and is then read at a time
        return len(call.arguments) > 1 or is_condition(call.arguments[0])
    return call.name in RELATIONS


def walk(*roots: Statement | Expression | Tail) -> Iterator[Statement | Expression | Tail]:
    """Yields every node, in reading order."""
    pending = list(reversed(roots))
    while pending:
        yield (node := pending.pop())
        pending += reversed(_children(node))


def names_in(*roots: Statement | Expression | Tail) -> Iterator[Name]:
    """Yields every name that is read. x(0) counts as the name "x(0)", and x(t) as x."""
    for node in walk(*roots):
        match node:
            case Name():
                yield node
            case Call(name, [Number(0)], place):
                yield Name(start_name(name), place)
            case Call(name, [Name("t")], place):
                yield Name(name, place)


def _children(node: Statement | Expression | Tail) -> list[Expression | Tail]:
    match node:
        case Name() | Number() | Given() | Constant():
            return []
        case Reset(time, values):
            return [time, *(value for _, value in values)]
        case Sum(parts) | Product(parts):
            return [part for _, part in parts]
        case Call(_, arguments):
            return list(arguments)
        case Power(first, second) | Comparison(first, _, second) | Tail(first, _, _, second):
            return [first, second]
        case Equation(_, value) | Definition(_, value) | Draw(_, value) | Correlation(_, value):
            return [value]
    return [*(count for count, _ in (*node.reactants, *node.products)), node.propensity]
