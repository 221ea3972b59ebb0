"""Writes queries and claims in LaTeX. They are parsed first, so that no character of a user's acts as markup."""

import re
from collections.abc import Container
from contextlib import suppress

from eme._errors import InputError
from eme._language.parser import parse_claim, parse_expression
from eme._language.syntax import (
    ELEMENTARY,
    Call,
    Comparison,
    Expression,
    Name,
    Number,
    Power,
    Product,
    Sum,
    Tail,
    is_condition,
)
from eme._queries.statistics import ARGUMENTS
from eme_backends.printing import latex, latex_name

_RELATIONS = {"<=": r"\leq", ">=": r"\geq", "!=": r"\neq", "<": "<", ">": ">", "=": "="}
_CONNECTIVES = {"and": r" \wedge ", "or": r" \vee "}


def query_latex(node: Expression | Tail, *, in_product: bool = False) -> str:
    match node:
        case Number(value):
            return rf"\left({latex(value)}\right)" if in_product and latex(value)[0] == "-" else latex(value)
        case Name(name):
            return latex_name(name)
        case Sum(terms):
            parts = (("- " if sign < 0 else "+ ") + query_latex(term, in_product=True) for sign, term in terms)
            written = " ".join(parts).removeprefix("+ ")
            return rf"\left({written}\right)" if in_product else written
        case Product([(_, first), *rest]):
            written = query_latex(first, in_product=True)
            for operator, factor in rest:
                part = query_latex(factor, in_product=True)
                is_number = part[0].isdigit() or part.startswith(r"\frac")
                written += (" / " if operator == "/" else r" \cdot " if is_number else r"\,") + part
            return written
        case Power(base, exponent):
            written = query_latex(base, in_product=True)
            is_compound = isinstance(base, Product | Power) or written.startswith(r"\frac")
            return (rf"\left({written}\right)" if is_compound else written) + f"^{{{query_latex(exponent)}}}"
        case Call(name, arguments) if is_condition(node):
            sides = [query_latex(part, in_product=name not in _RELATIONS and _is_compound(part)) for part in arguments]
            joint = _CONNECTIVES.get(name, f" {_RELATIONS.get(name)} ")
            written = rf"\neg {sides[0]}" if name == "not" else joint.join(sides)
            return rf"\left({written}\right)" if in_product else written
        case Call(name, arguments):
            inside = ", ".join(map(query_latex, arguments))
            if name in ARGUMENTS and node.is_square:
                return rf"\mathrm{{{name}}}\left[{inside}\right]"
            if name == "sqrt":
                return rf"\sqrt{{{inside}}}"
            if name == "P" and node.is_square:
                return rf"\mathrm{{P}}\left({inside}\right)"
            return ("\\" + name if name in ELEMENTARY else latex_name(name)) + rf"\left({inside}\right)"
    assert isinstance(node, Tail)
    if node.mixed_ends:
        lower = _RELATIONS["<" if node.relation == "<=" else "<="]
        radius, last = query_latex(node.threshold), _RELATIONS[node.relation]
        return rf"\mathrm{{P}}\left(-{radius} {lower} {query_latex(node.variable)} {last} {radius}\right)"
    variable = rf"\left|{query_latex(node.variable)}\right|" if node.absolute else query_latex(node.variable)
    return rf"\mathrm{{P}}\left({variable} {_RELATIONS[node.relation]} {query_latex(node.threshold)}\right)"


def _is_compound(condition: Expression) -> bool:
    return isinstance(condition, Call) and condition.name in _CONNECTIVES


def claim_latex(comparisons: list[Comparison]) -> str:
    written, last = "", None
    for link in comparisons:
        if link.left is not last:
            written += rf",\ {query_latex(link.left)}" if written else query_latex(link.left)
        written += f" {_RELATIONS[link.relation]} {query_latex(last := link.right)}"
    return written


def label_latex(label: str, states: Container[str]) -> str:
    """Returns a label as a query or a claim if it can be read as one, and else as plain words."""
    if derivative := re.fullmatch(r"d\((.+)\)/d(\w+)", label):
        inner = label_latex(derivative[1], states)
        return rf"\frac{{\partial}}{{\partial {latex_name(derivative[2])}}}\left({inner}\right)"
    with suppress(InputError):
        if any(sign in label for sign in "<>=≤≥"):
            return claim_latex(parse_claim(label, states))
    with suppress(InputError):
        if " has " not in label:
            return query_latex(parse_expression(label, "", states))
    return r"\ ".join(r"\mathrm{" + "".join(map(_character, word)) + "}" for word in label.split())


def _character(character: str) -> str:
    if character in "()[]+-*/=<>,.;:!'|":
        return character
    return r"\wedge " if character == "^" else latex_name(character).replace(r"\mathtt{e}", "e")
