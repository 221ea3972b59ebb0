"""Reads the comparisons of a claim. Each becomes a frozen value with a query of its own."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from eme._bounds.networks import is_network
from eme._errors import InputError
from eme._language.syntax import Call, Comparison, Expression, Name, Number, Power, Product, Sum, Tail, walk
from eme._model.specification import Specification
from eme._queries.labels import query_latex
from eme._queries.query import Query
from eme._queries.reader import QueryReader
from eme_backends.printing import text
from eme_backends.scalars import ZERO, Exact, calls, denominator_factors, symbols


@dataclass(frozen=True)
class MomentComparison:
    """It says that the first of the two expressions of the query is at most the second, or if `strict` below it."""

    query: Query
    strict: bool
    parts: Sequence[Exact]
    """The roots, logarithms and reciprocals as they were written. The claim holds only where they are defined."""
    latex: tuple[str, str]
    """The two sides, for a picture."""


@dataclass(frozen=True)
class TailComparison:
    """It compares the probability of an event such as |variable| >= threshold with a `limit`."""

    query: Query
    strict: bool
    parts: Sequence[Exact]
    latex: tuple[str, str]
    """The probability and the limit."""
    tail: Tail
    variable: Exact
    threshold: Exact
    """It is not random."""
    limit: Exact
    is_upper: bool
    """Whether the limit is to lie above the probability."""
    probability: Exact | None
    """The probability as a mean, if the process only jumps. Then it can be bounded from both sides."""


def with_means(comparisons: Sequence[Comparison], model: Specification) -> list[Comparison]:
    """Returns the claim with E[p] for each bare side p. A side that two comparisons share stays one object."""
    reader = QueryReader(model)
    sides = {id(side): side for link in comparisons for side in (link.left, link.right)}
    for key, side in sides.items():
        if not isinstance(side, Tail) and reader.is_bare(side):
            value = reader(side)
            if reader.query.random_in(value):
                sides[key] = Call("E", (side,), side.place, is_square=True)
    return [replace(link, left=sides[id(link.left)], right=sides[id(link.right)]) for link in comparisons]


def read_comparison(comparison: Comparison, model: Specification) -> MomentComparison | TailComparison:
    if comparison.relation == "!=":
        raise InputError("a claim compares with <, <=, > or >=", comparison.place)
    low, high = comparison.left, comparison.right
    if "<" not in comparison.relation:
        low, high = high, low
    reader, strict = QueryReader(model), "=" not in comparison.relation
    if isinstance(low, Tail):
        if isinstance(high, Tail):
            raise InputError("a probability can be compared with a bound, not with another one", comparison.place)
        return _read_tail(reader, low, high, strict=strict, is_upper=True)
    if isinstance(high, Tail):
        return _read_tail(reader, high, low, strict=strict, is_upper=False)
    sides = [reader.read(low), reader.read(high)]
    parts = _partial_functions(reader, low, high)
    return MomentComparison(reader.query.asking(sides), strict, parts, (query_latex(low), query_latex(high)))


def _read_tail(reader: QueryReader, tail: Tail, node: Expression, *, strict: bool, is_upper: bool) -> TailComparison:
    variable, threshold = reader.read_random(tail.variable), reader.read_random(tail.threshold)
    limit = reader.read(node)
    is_random = bool(reader.query.random_in(threshold))
    if tail.relation == "!=" or (tail.absolute and is_random):
        raise InputError("an event is |p| >= c or p >= c, or the like with <, and c is not random", tail.place)
    if is_random:
        variable, threshold = variable - threshold, ZERO
    parts = [threshold, limit, *_partial_functions(reader, tail.variable, tail.threshold, node)]
    probability = None
    if is_network(reader.query.dynamics.upstream(symbols(variable))):
        with suppress(InputError):  # an event such as X > E[X] + 1 is no function of the states alone
            probability = reader.read(Call("P", (event_of(tail),), tail.place, is_square=True))
    latex = query_latex(tail), query_latex(node)
    return TailComparison(reader.query, strict, parts, latex, tail, variable, threshold, limit, is_upper, probability)


def event_of(tail: Tail) -> Call:
    """Returns the condition, with each end open or closed as it was written. That matters where the law has atoms."""
    place, size = tail.place, Call("abs", (tail.variable,), tail.place) if tail.absolute else tail.variable
    if not tail.mixed_ends:
        return Call(tail.relation, (size, tail.threshold), place)
    lower = Call("<" if tail.relation == "<=" else "<=", (Sum(((-1, tail.threshold),), place), tail.variable), place)
    return Call("and", (lower, Call(tail.relation, (tail.variable, tail.threshold), place)), place)


def _partial_functions(reader: QueryReader, *sides: Expression) -> list[Exact]:
    """Returns the roots, logarithms and reciprocals as written. Otherwise sqrt(u)^2 and u/u are defined everywhere."""
    nodes = (node for node in walk(*sides) if isinstance(node, Call | Power))
    with reader.guarded({}) as guards:
        values = [reader(node) for node in nodes if isinstance(node, Power) or not node.is_square]
        shown = {factor for side in sides for factor in denominator_factors(reader(side))}
    inverses = (1 / guard.value for guard in guards if guard.relation == "!=")
    hidden = [own for own in inverses if reader.query.varies_in_time(own) and denominator_factors(own).keys() - shown]
    return [value for value in (*filter(calls, values), *hidden) if not reader.query.random_in(value)]


def claim_text(comparisons: Sequence[Comparison]) -> str:
    """Writes a claim out, to show how it was read."""
    written, last = "", None
    for link in comparisons:
        if link.left is not last:
            written += f" and {_written(link.left)}" if written else _written(link.left)
        written += f" {link.relation} {_written(link.right)}"
        last = link.right
    return written


def _written(node: Expression | Tail) -> str:
    match node:
        case Number(value):
            return text(value)
        case Name(name):
            return name
        case Sum(terms):
            (first_sign, first), *others = terms
            rest = "".join((" - " if sign < 0 else " + ") + _factor(term, Sum) for sign, term in others)
            return ("-" if first_sign < 0 else "") + _factor(first, Sum) + rest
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
    """Puts brackets around a fraction, and around a node of a kind that binds too loosely."""
    written = _written(node)
    is_fraction = isinstance(node, Number) and "/" in written and loose is not Sum
    return f"({written})" if isinstance(node, loose) or is_fraction else written
