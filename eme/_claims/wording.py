"""A claim as it is decided: a bare state stands for its mean."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from eme._language.syntax import Call, Comparison, Expression, Name, Number, Power, Product, Sum, Tail
from eme._queries.reader import QueryReader
from eme._queries.times import time_text
from eme_backends.printing import text
from eme_backends.scalars import Exact


def as_decided(comparisons: Sequence[Comparison], reader: QueryReader) -> list[Comparison]:
    """A side that is shared by two links stays one object."""
    sides = {id(side): side for link in comparisons for side in (link.left, link.right)}
    for key, side in sides.items():
        if not isinstance(side, Tail) and reader.is_bare(side) and reader.query.random_in(reader(side)):
            sides[key] = Call("E", (side,), side.place, is_square=True)
    return [replace(link, left=sides[id(link.left)], right=sides[id(link.right)]) for link in comparisons]


def event_of(tail: Tail) -> Call:
    """With each end open or closed as it was written, which matters where the law has atoms."""
    place, size = tail.place, Call("abs", (tail.variable,), tail.place) if tail.absolute else tail.variable
    if not tail.mixed_ends:
        return Call(tail.relation, (size, tail.threshold), place)
    lower = Call("<" if tail.relation == "<=" else "<=", (Sum(((-1, tail.threshold),), place), tail.variable), place)
    return Call("and", (lower, Call(tail.relation, (tail.variable, tail.threshold), place)), place)


def claim_text(comparisons: Sequence[Comparison]) -> str:
    written, last = "", None
    for link in comparisons:
        if link.left is not last:
            written += " and " * bool(written) + _written(link.left)
        written += f" {link.relation} {_written(last := link.right)}"
    return written


def unmet_need(witness: Exact, smaller: str | None, larger: str | None, *, strict: bool) -> str:
    return f"at t = {time_text(witness)} it would need {smaller} {'<' if strict else '<='} {larger}"


def _written(node: Expression | Tail) -> str:
    match node:
        case Number(value):
            return text(value)
        case Name(name):
            return name
        case Sum(terms):
            parts = ((" - " if sign < 0 else " + ") + _factor(term, Sum) for sign, term in terms)
            return "".join(parts).removeprefix(" + ").replace(" - ", "-", terms[0][0] < 0)
        case Product(factors):
            return "".join(("/" if sign == "/" else "*") + _factor(part, Sum | Product) for sign, part in factors)[1:]
        case Power(base, exponent):
            return "^".join(_factor(part, Sum | Product | Power) for part in (base, exponent))
        case Call(name, arguments) if not name.isidentifier() or name in ("and", "or"):
            return f"({f' {name} '.join(map(_written, arguments))})"
        case Call(name, arguments):
            return name + ("[{}]" if node.is_square else "({})").format(", ".join(map(_written, arguments)))
    assert isinstance(node, Tail)
    if node.mixed_ends:
        return f"P{_written(event_of(node))}"
    variable = f"|{_written(node.variable)}|" if node.absolute else _written(node.variable)
    return f"P({variable} {node.relation} {_written(node.threshold)})"


def _factor(node: Expression, loose: Any) -> str:
    written = _written(node)
    is_fraction = isinstance(node, Number) and "/" in written and loose is not Sum
    return f"({written})" if isinstance(node, loose) or is_fraction else written
