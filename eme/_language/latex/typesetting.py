"""Statements in LaTeX that reads back as the same statements."""

import re
from collections.abc import Container
from itertools import pairwise

from eme._language.latex.symbols import GREEK
from eme._language.parser import parse_expression
from eme._language.spellings import outside_brackets
from eme._language.syntax import ELEMENTARY, Call, Expression, Name, Number, Power, Product, Sum, is_condition
from eme_backends.printing import latex, latex_name

_NAME = re.compile(r"\w[\w']*")
_UPRIGHT = "ǁ"
"""A letter that stands for the d of a differential while a formula is parsed."""

_RELATIONS = {"<=": r"\leq", ">=": r"\geq", "!=": r"\neq", "<": "<", ">": ">", "=": "="}

_SIGNS = _RELATIONS | {"~": r"\sim", "->": r"\to", "@": r"\;@\;", ",": ",", ":": ":"}


def typeset_statement(statement: str, differentials: Container[str]) -> str:
    """Typesets a statement as `eme show` writes it."""
    if keyword := re.match(r"(assume|given|at)(?= \w.*:| [^=~@]*$| .*[<>!](?!.*@))", statement):
        statement = statement[keyword.end() + 1 :]
    parts = _split(statement, r" (?:[<>!]?=|[<>~@]|->) |[,:] ")
    written = [rf"\mbox{{{keyword[0]} }}"] if keyword else []
    for before, part in zip(["", *parts], parts, strict=False):
        if part.strip() in _SIGNS:
            written.append(_SIGNS[part.strip()])
        elif before == " ~ " or (part.startswith("corr(") and not before):
            name, _, inside = part.partition("(")
            arguments = _split(inside[:-1], ", ")[::2] if inside else []
            bracket = f"({', '.join(map(_formula, arguments))})" if inside else ""
            written.append(rf"\mathrm{{{name}}}{bracket}")
        else:
            written.append(_formula(_NAME.sub(lambda name: _upright(name[0], differentials), part)))
    return " ".join(written)


def _split(text: str, separator: str) -> list[str]:
    """Returns the parts, with the separators between them."""
    cuts = [0, *(end for found in outside_brackets(separator, text) for end in found.span()), len(text)]
    return [text[start:end] for start, end in pairwise(cuts)]


def _upright(name: str, differentials: Container[str]) -> str:
    return _UPRIGHT + name[1:] if name in differentials else name


def _formula(text: str) -> str:
    return _typeset(parse_expression(text, "the model"))


def _typeset(node: Expression) -> str:
    match node:
        case Number(value):
            return latex(value)
        case Name(name):
            return r"\mathrm{d}" + typeset_name(name[1:]) if name[0] == _UPRIGHT else typeset_name(name)
        case Sum(terms):
            parts = (("- " if sign < 0 else "+ ") + _bracketed(term) for sign, term in terms)
            return " ".join(parts).removeprefix("+ ")
        case Product(factors):
            return _product(factors)
        case Power(base, exponent):
            return (_typeset(base) if isinstance(base, Name) else _round(_typeset(base))) + f"^{{{_typeset(exponent)}}}"
        case Call(name, [left, right]) if is_condition(node):
            return rf"\mathbf{{1}}_{{\{{{_typeset(left)} {_RELATIONS[name]} {_typeset(right)}\}}}}"
        case Call("sqrt", [radicand]):
            return rf"\sqrt{{{_typeset(radicand)}}}"
    inside = ", ".join(map(_typeset, node.arguments))
    if inside in ("t", "0") and node.name not in (*ELEMENTARY, "floor", "atan"):
        return f"{typeset_name(node.name)}({inside})"
    return (f"\\{node.name}" if node.name in ELEMENTARY else rf"\mathrm{{{node.name}}}") + _round(inside)


def _product(factors: tuple[tuple[str, Expression], ...]) -> str:
    """Typesets a product. What stands before a slash goes above the bar."""
    written: list[str] = []
    for index, (operator, factor) in enumerate(factors):
        if operator == "/":
            above = _typeset(factors[0][1]) if index == 1 else r"\,".join(written)
            written = [rf"\frac{{{above}}}{{{_typeset(factor)}}}"]
        else:
            part = _bracketed(factor)
            written.append(rf"\cdot {part}" if written and part[0].isdigit() else part)
    return r"\,".join(written)


def _bracketed(node: Expression) -> str:
    return _round(_typeset(node)) if isinstance(node, Sum) else _typeset(node)


def _round(written: str) -> str:
    return rf"\left({written}\right)"


def typeset_name(name: str) -> str:
    r"""x1 and x_1 look alike, and so do σ and sigma, but each is spelled in its own way: x{}_{1}, \mathit{\sigma}."""
    stem = name.rstrip("'")
    primes = name[len(stem) :]
    if stem.endswith("'_0"):
        return (
            _word(name) if "_" in stem[:-2] or stem[:-2].rstrip("'")[-1].isdigit() else typeset_name(stem[:-2]) + "_{0}"
        )
    if parts := re.fullmatch(r"([^_]+)_(.+)", stem):
        stem = f"{_word(parts[1])}_{{{_word(parts[2])}}}"
    elif parts := re.fullmatch(r"(.*\D)([0-9]+)", stem):
        stem = f"{_word(parts[1])}{{}}_{{{parts[2]}}}"
    else:
        stem = _word(stem)
    return stem + primes


def _word(word: str) -> str:
    if word in GREEK or word.isdecimal() or (len(word) == 1 and word.isascii() and word not in "d_"):
        return latex_name(word)
    letters = (r"\_" if letter == "_" else letter if letter.isascii() else latex_name(letter) for letter in word)
    return rf"\mathit{{{''.join(letters)}}}"
