"""Writes a claim out as text, to show how it was read."""

from collections.abc import Sequence
from typing import Any

from eme._claims.reading import event_of
from eme._language.syntax import Call, Comparison, Expression, Name, Number, Power, Product, Sum, Tail
from eme_backends.printing import text


def claim_text(comparisons: Sequence[Comparison]) -> str:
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
