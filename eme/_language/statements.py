"""Tells from its left side what a statement is."""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction

from eme._errors import InputError, Place
from eme._language.derivatives import solved, with_lower_orders
from eme._language.functions import UNRESERVED
from eme._language.syntax import (
    Call,
    Correlation,
    Definition,
    Draw,
    Equation,
    Expression,
    Given,
    Name,
    Number,
    Product,
    Reaction,
    Reset,
    Statement,
    Sum,
    names_in,
    start_name,
    state_of,
)
from eme_backends.printing import text

AVERAGES = (
    "an average is not a statement; white noise is declared as xi ~ WhiteNoise, with strength 1, so that"
    " <xi(t) xi(s)> = 2 D delta(t - s) is sqrt(2 D) xi(t) in the equation; a correlation is corr(W1, W2) = rho"
)
OTHER_MOTION = re.compile(r"d[Zzw](\d+|_\w+)?(_t)?")
"""The differential of a Brownian motion, where it can be nothing else."""


def assignment(left: Expression, right: Expression) -> list[Statement]:
    """Reads `left = right`. Here `dx = ...` is a definition, since only the whole model tells dx from delta."""
    place = left.place
    match left:
        case Call(name, [Number(0)]):
            return [Definition(start_name(name), right, place)]
        case Name(name) if not name.removesuffix("_t").endswith("'") or state_of(name):
            return [Definition(name, right, place)]
        case Call(name, [first, second]) if name.lower() == "corr":
            return [Correlation((_noise(first), _noise(second)), right, place)]
        case Call(name, [Name("t")]) if not state_of(name) and not name.endswith("'"):
            return [Definition(name, right, place)]
        case Product([(_, Name("d")), (" ", Name(name) | Call(name, [Name("t")]))]) if name not in UNRESERVED:
            return [Equation(name.removesuffix("_t"), right, place)]
        case Product([(_, Name(name)), ("(", Sum([(1, Number() | Name("t0" | "t_0") as time)]))]):
            event = f"at t = {time.text if isinstance(time, Name) else text(time.value)}: {name} = ..."
            raise InputError(f"time starts at 0: give the start as {name}(0) = ..., or an event as {event}", place)
        case Product([(_, Name("d" | "dlog" | "dln")), *_]) if not any("'" in name.text for name in names_in(left)):
            hint = "name it, as in dy = ... with S = exp(y)"
            raise InputError(f"only a state has an equation, and not a function of one; {hint}", place)
        case Product([(_, first), (" " | "*", second)]) | Product(
            [(_, Name("E")), (_, Sum([(1, Product([(_, first), (" " | "*", second)]))]))]
        ) if _is_motion(first) and _is_motion(second):
            per_time = Product((("*", right), ("/", Name("dt", right.place))), right.place)
            return [Correlation((_noise(first), _noise(second)), per_time, place)]
        case Product([(_, Name("E")), ("[", _)]):
            raise InputError(AVERAGES, place)
        case Product(factors) if isinstance(right, Number) and right.value and _are_words(factors):
            raise InputError("a name is one word; put its description after #, as in k = 0.5 # decay rate", place)
    return [solved(left, right)]


def _are_words(factors: Sequence[tuple[str, Expression]]) -> bool:
    """Tells "decay rate k" from a left side that has a derivative."""
    words = [node.text for sign, node in factors if sign != "/" and isinstance(node, Name) and "'" not in node.text]
    return len(words) == len(factors) and len(words[0]) > 3


def _is_motion(node: Expression) -> bool:
    match node:
        case Name(name) | Call(name, [Name("t")]):
            return name.startswith(("dW", "dB")) or bool(OTHER_MOTION.fullmatch(name))
    return False


def _noise(argument: Expression) -> str:
    match argument:
        case Name(name) | Call(name, [Name("t")]):
            return name.removeprefix("d").removesuffix("_t")
    raise InputError("corr takes two Brownian motions, as in corr(W1, W2) = 0.5", argument.place)


def draw(left: Expression, law: Expression) -> Statement:
    """Reads `left ~ law`."""
    match left:
        case Name(name) | Call(name, [Name("t")]):
            return Draw(name.removesuffix("_t"), law, left.place)
        case Call(name, [Number(0)]):
            return Draw(start_name(name), law, left.place)
    raise InputError("only a name or a start can have a law, as in x(0) ~ Normal(0, 1)", left.place)


def reset(time: Expression, settings: Sequence[tuple[Expression, Expression]], place: Place) -> Statement:
    """Reads an event at a fixed time."""
    usage = "an event sets states, as in at t = 1: X = X + 5"
    return Reset(time, tuple((_function_name(state, usage), value) for state, value in settings), place)


def given(function: Expression) -> Statement:
    name = _function_name(function, "an unknown function of time is declared like given theta(t)")
    return Given(name.removesuffix("_t"), function.place)


def _function_name(node: Expression, usage: str) -> str:
    match node:
        case Name(name) | Call(name, [Name("t")]):
            return name
    raise InputError(usage, node.place)


def reactions(
    left: Expression | None, right: Expression | None, rates: Sequence[Expression], place: Place, *, reversible: bool
) -> list[Statement]:
    """Reads a reaction, which is two if it is reversible."""
    if len(rates) != (2 if reversible else 1):
        wanted = "two propensities, as in A <-> B @ a A, b B" if reversible else "one propensity, and no decimal comma"
        raise InputError(f"this reaction takes {wanted}", rates[-1].place)
    sides = tuple(_side(left)), tuple(_side(right))
    return [Reaction(sides[index], sides[1 - index], rate, place) for index, rate in enumerate(rates)]


def _side(side: Expression | None) -> Iterator[tuple[Expression, str]]:
    for sign, term in side.terms if isinstance(side, Sum) else [(1, side)]:
        match term:
            case None | Number(0):
                continue
            case Name(species) if sign > 0:
                yield Number(Fraction(1), term.place), species
            case Product([*count, (" " | "*", Name(species))]) if sign > 0:
                yield Product(tuple(count), term.place), species
            case _:
                raise InputError("a side of a reaction is 0, or a sum such as A + 2 B", term.place)


def with_equations(statements: Sequence[Statement]) -> list[Statement]:
    """Turns the definitions of differentials into equations.

    `dx = ...` is an equation if a differential stands on its right, or if the model uses x and never dx.
    """
    used = {name.text.removesuffix("(0)").removesuffix("_t") for name in names_in(*statements)}
    defined = {statement.name for statement in statements if isinstance(statement, Definition | Draw)}
    drawn = {statement.name for statement in statements if isinstance(statement, Draw)}
    differentials = {"t", *drawn, *(statement.state for statement in statements if isinstance(statement, Equation))}
    candidates = [(s, state) for s in statements if isinstance(s, Definition) and (state := state_of(s.name))]
    candidates = [(definition, state) for definition, state in candidates if "(" not in state]

    def is_differential(name: str) -> bool:
        state = state_of(name)
        return state in differentials or (state is not None and state[0] in "WB" and name not in defined)

    def is_driven(definition: Definition) -> bool:
        names = [name.text for name in names_in(definition.value)]
        seems_so = any(OTHER_MOTION.fullmatch(name) or re.search(".d[tW]$", name) for name in set(names) - defined)
        return any(map(is_differential, names)) or (seems_so and definition.name not in used)

    equations: dict[int, Statement] = {}
    for _ in range(2):  # the second pass sees equations that are driven by other states' differentials
        for definition, state in candidates:
            only_state_used = (state in used or start_name(state) in defined) and f"d{state}" not in used
            if only_state_used or is_driven(definition):
                equations[id(definition)] = Equation(state, definition.value, definition.place)
                differentials.add(state)
    return list(with_lower_orders([equations.get(id(statement), statement) for statement in statements]))
