"""Tells the noises of a model from its parameters.

W_t and W(t) are a Brownian motion. A bare W is one beside dW, and a bare N a count beside dN. dZ is a noise in a term
that has no other differential, but in `-dZ Z dt` it is a rate.
"""

import re
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence

from eme._errors import InputError, Place
from eme._language.statements import OTHER_MOTION
from eme._language.syntax import (
    Call,
    Comparison,
    Definition,
    Draw,
    Expression,
    Name,
    Power,
    Product,
    Reaction,
    Statement,
    Sum,
    names_in,
    walk,
)
from eme._model.symbols import started_by

MOTION = re.compile(r"[WB](\d+|_\w+)?")
NOISE_LIKE = re.compile(r"(xi|eta|zeta|epsilon|eps|noise|[ξηζε])(\d+|_\w+)?")


def other_motions(
    sides: Iterable[Expression], used: Container[str], taken: Container[str], is_differential: Callable[[str], bool]
) -> set[str]:
    """Returns the differentials such as dZ. The `taken` names have a meaning already."""

    def is_candidate(name: str) -> bool:
        is_slip = name[1:2].islower() and (name[1:] in used or name[1:].upper() in taken)
        return bool(OTHER_MOTION.fullmatch(name)) and name not in taken and name[1:] not in taken and not is_slip

    def search(node: Expression, is_covered: bool) -> Iterator[str]:
        match node:
            case Name(name) | Call(name, [Name("t")]) if not is_covered:
                yield name.removesuffix("_t")
            case Sum(terms):
                yield from (name for _, term in terms for name in search(term, is_covered))
            case Product(factors):
                holders = [(op, f) for op, f in factors if any(is_differential(n.text) for n in names_in(f))]
                is_divided = any(operator == "/" for operator, _ in holders)
                for _, factor in factors:
                    has_other = any(holder is not factor for _, holder in holders)
                    yield from search(factor, (is_covered or has_other) and not is_divided)

    suspects = (side for side in sides if any(is_candidate(name.text.removesuffix("_t")) for name in names_in(side)))
    return {name for side in suspects for name in search(side, False) if is_candidate(name)}


def drivers(
    statements: Sequence[Statement], differentials: Container[str], draws: Mapping[str, Draw], taken: Container[str]
) -> dict[str, Place]:
    """Returns the motions and counts that are read as processes. The model holds the `differentials`."""
    has_jumps = any(isinstance(s, Reaction) for s in statements) or any(f"d{name}" in differentials for name in draws)
    constants = {name.text for name in names_in(*filter(_holds_constants, statements))}
    totals = constants | {name.text for name in names_in(*(s for s in statements if isinstance(s, Reaction)))}
    found: dict[str, Place] = {}
    for node in walk(*statements):
        match node:
            case Name(text) if text not in taken:
                name, is_timed = text.removesuffix("_t"), text.endswith("_t")
            case Call(name, [Name("t")]):
                is_timed = True
            case Definition(text) if state := started_by(text):
                name, is_timed = state, False
            case _:
                continue
        if f"d{name}" in differentials:
            is_driver = is_timed or name not in constants
        elif name in draws:
            is_driver = is_timed and not has_jumps and getattr(draws[name].law, "name", "") == "Poisson"
        else:
            is_driver = is_timed and bool(MOTION.fullmatch(name))
            if isinstance(node, Name):  # in chemistry B_t is a total, and B_max_t is no motion's name
                is_driver &= node.text not in totals and not re.fullmatch(r"._(?!tilde|hat|bar)[^\W\d]{2,}", name)
        if is_driver and name not in taken:
            found.setdefault(name, node.place)
    _refuse_raised_indices(statements, found, differentials)
    return found


def _holds_constants(statement: Statement) -> bool:
    """Tells whether no process can stand in the statement, so that a bare W there is a parameter."""
    match statement:
        case Definition(name):
            return bool(started_by(name))
        case Draw(name, law):
            return bool(started_by(name)) or getattr(law, "name", "") != "Poisson"
    return isinstance(statement, Comparison)


def _refuse_raised_indices(statements: Sequence[Statement], found: Mapping[str, Place], held: Container[str]) -> None:
    """Refuses W_t^2 beside dW_t^2, which may be the second motion or a square."""
    for node in walk(*statements) if found else ():
        match node:
            case Power(Name(text) | Call(text, [Name("t")]), exponent) if (name := text.removesuffix("_t")) in found:
                inner = [getattr(part, "text", getattr(part, "value", None)) for part in walk(exponent)][-1]
                for meant in (f"{name}{inner}", f"{name}_{inner}") if f"d{name}" not in held else ():
                    if f"d{meant}" in held:
                        raise InputError(f"a superscript is a power here; the motion is written {meant}(t)", node.place)
