"""Builds the syntax tree, one rule of the grammar at a time."""

from __future__ import annotations

import unicodedata
from contextvars import ContextVar
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Any

from lark import Token, Transformer, v_args

from eme._errors import InputError, Place
from eme._language.characters import FRACTIONS, plain_name
from eme._language.limits import MAX_DIGITS, too_many_digits
from eme._language.statements import assignment, draw, given, reactions, reset
from eme._language.syntax import (
    ELEMENTARY,
    Call,
    Comparison,
    Expression,
    Name,
    Number,
    Power,
    Product,
    Statement,
    Sum,
    Tail,
    is_condition,
)
from eme._language.text import Passage

_RELATIONS = {"≤": "<=", "≥": ">=", "≠": "!="}
_MIRRORED = str.maketrans("<>", "><")

current_passage: ContextVar[Passage] = ContextVar("passage")
"""What the tokens' positions refer to."""


def _relation(token: Token) -> str:
    return _RELATIONS.get(token, str(token))


def _place(token: Token) -> Place:
    return current_passage.get().place((token.line or 1) - 1, (token.column or 1) - 1)


@v_args(inline=True)
class Builder(Transformer[Token, Any]):
    """The parser calls the method of this class that has the name of each rule that it reduces."""

    def number(self, token: Token) -> Number:
        if token[0] in FRACTIONS:
            return Number(Fraction(unicodedata.numeric(token)).limit_denominator(10), _place(token))
        mantissa, _, exponent = token.lower().partition("e")
        if len(exponent) > 7 or len(mantissa) + abs(int(exponent or 0)) > MAX_DIGITS:
            raise too_many_digits(_place(token))
        return Number(Fraction(Decimal(token)), _place(token))

    def name(self, token: Token) -> Name:
        return Name(plain_name(token), _place(token))

    def call(self, token: Token, arguments: tuple[Expression, ...]) -> Call:
        if token == "piecewise" and len(arguments) > 1:
            _conditions(*arguments[1::2])
        return Call(plain_name(token), arguments, _place(token))

    def square_call(self, token: Token, arguments: tuple[Expression, ...]) -> Call:
        return Call(plain_name(token), arguments, _place(token), is_square=True)

    def arguments(self, *arguments: Expression) -> tuple[Expression, ...]:
        return arguments

    def equals(self, sign: Token, *_: Token) -> Token:
        return sign

    def chain(self, *parts: Any) -> Expression:
        links = zip(parts[::2], parts[1::2], parts[2::2], strict=False)
        return self.both(*[Call(_relation(sign), (a, b), a.place) for a, sign, b in links] or parts)

    def both(self, *parts: Expression) -> Expression:
        return Call("and", _conditions(*parts), parts[0].place) if len(parts) > 1 else parts[0]

    def either(self, *parts: Expression) -> Expression:
        return Call("or", _conditions(*parts), parts[0].place) if len(parts) > 1 else parts[0]

    def opposite(self, condition: Expression) -> Call:
        return Call("not", _conditions(condition), condition.place)

    def probability(self, token: Token, condition: Expression) -> Call:
        return Call("P", _conditions(condition), _place(token), is_square=True)

    def absolute(self, bar: Token, inner: Expression) -> Call:
        return Call("abs", (inner,), _place(bar))

    def group(self, bracket: Token, inner: Expression) -> Expression:
        if is_condition(inner):
            return inner
        return Sum(inner.terms if isinstance(inner, Sum) else ((1, inner),), _place(bracket))

    def root(self, sign: Token, radicand: Expression) -> Call:
        return Call("sqrt", (radicand,), _place(sign))

    def raised(self, base: Expression, sign: Token, exponent: Expression) -> Power:
        return Power(base, exponent, base.place)

    def superscript(self, base: Expression, token: Token) -> Power:
        digits = unicodedata.normalize("NFKC", token).replace("−", "-")
        return Power(base, self.number(token.update(value=digits)), base.place)

    def terms(self, *parts: Any) -> Sum:
        signed: tuple[Any, ...] = parts if isinstance(parts[0], Token) else ("+", *parts)
        terms = tuple((-1 if sign == "-" else 1, term) for sign, term in zip(signed[::2], signed[1::2], strict=True))
        return Sum(terms, _place(parts[0]) if isinstance(parts[0], Token) else parts[0].place)

    def product(self, *parts: Any) -> Expression:
        factors: list[Any] = [("*", parts[0])]
        for before, part in pairwise(parts):
            if isinstance(part, Token):
                continue
            operator = str(before) if isinstance(before, Token) else _juxtaposition(before, part)
            if operator == "(" and (timed := _at_time(before, part)):
                factors[-1] = (factors[-1][0], timed)
            else:
                factors.append((operator, part))
        return Product(tuple(factors), parts[0].place) if len(factors) > 1 else factors[0][1]

    def tail(self, token: Token, variable: Expression, relation: Token, threshold: Expression) -> Tail:
        return Tail(variable, False, _relation(relation), threshold, _place(token))

    def absolute_tail(self, token: Token, variable: Expression, relation: Token, threshold: Expression) -> Tail:
        return Tail(variable, True, _relation(relation), threshold, _place(token))

    def mirrored_tail(self, token: Token, threshold: Expression, relation: Token, variable: Expression) -> Tail:
        return Tail(variable, True, _relation(relation).translate(_MIRRORED), threshold, _place(token))

    def interval_tail(
        self, token: Token, a: Expression, first: Token, p: Expression, last: Token, b: Expression
    ) -> Tail:
        """Builds a < p < b as |p - (a + b)/2| < (b - a)/2."""
        if "<" not in _relation(first) or "<" not in _relation(last):
            raise InputError("an event with two ends is written P(a <= p <= b)", _place(first))

        def half(sign: int) -> Expression:
            return Product((("*", Sum(((1, b), (sign, a)), b.place)), ("/", Number(Fraction(2), b.place))), b.place)

        centred = Sum(((1, p), (-1, half(1))), p.place)
        return Tail(centred, True, _relation(last), half(-1), _place(token), _relation(first) != _relation(last))

    def claim(self, *parts: Any) -> list[Comparison]:
        links = zip(parts[::2], parts[1::2], parts[2::2], strict=False)
        return [Comparison(left, _relation(sign), right, _place(sign)) for left, sign, right in links]

    def within(self, value: Expression, sign: Token, bound: Expression) -> list[Comparison]:
        if "<" not in (relation := _relation(sign)):
            raise InputError("an absolute value can be bounded from above only; compare the squares", _place(sign))
        lowest = Sum(((-1, bound),), bound.place)
        return [Comparison(lowest, relation, value, _place(sign)), Comparison(value, relation, bound, _place(sign))]

    def claims(self, *claims: list[Comparison]) -> list[Comparison]:
        return [comparison for claim in claims for comparison in claim]

    def assignment(self, left: Expression, right: Expression) -> list[Statement]:
        return assignment(left, right)

    def setting(self, state: Expression, value: Expression) -> tuple[Expression, Expression]:
        return state, value

    def reset(self, token: Token, time: Expression, *settings: tuple[Expression, Expression]) -> list[Statement]:
        return [reset(time, settings, _place(token))]

    def given(self, token: Token, functions: tuple[Expression, ...]) -> list[Statement]:
        return list(map(given, functions))

    def draw(self, left: Expression, law: Expression) -> list[Statement]:
        return [draw(left, law)]

    def reaction(self, left: Expression | None, arrow: Token, right: Expression | None, rates: Any) -> list[Statement]:
        return reactions(left, right, rates, _place(arrow), reversible=arrow in ("<->", "<-->", "⇌"))


def _conditions(*nodes: Expression) -> tuple[Expression, ...]:
    for node in nodes:
        if not is_condition(node):
            raise InputError("a condition such as t < 1 belongs here, as in piecewise(0.2, t < 1, 0.5)", node.place)
    return nodes


def _juxtaposition(before: Expression, factor: Expression) -> str:
    """Returns how a factor joins the one before it when no sign stands between them."""
    head = factor.base if isinstance(factor, Power) else factor
    if isinstance(before, Number) and isinstance(head, Number):
        hint = "write one number without spaces, or put * between factors, + in 1 + 1/2, and # before a unit"
        raise InputError(f"two numbers in a row; {hint}", head.place)
    line, column = head.place.text, head.place.column
    if isinstance(head, Name) and head.text.startswith("_") and line[column - 1 : column].strip():
        raise InputError("a subscript must follow a name directly, and a number holds no '_'", head.place)
    return current_passage.get().touching.get(head.place._replace(text=""), " ") if isinstance(head, Sum) else " "


def _at_time(before: Expression, bracket: Expression) -> Expression | None:
    """Returns x(t)^2 for x^2(t), Var[x] for Var[x](t), and None for any other product with a bracket."""
    match before, bracket:
        case Power(Name(name, place), exponent), Sum([(1, Name("t") | Number(0) as time)]) if name not in ("t", "e"):
            return Power(Call(name, (time,), place), exponent, place)
        case Call(name, is_square=True), Sum([(1, Name("t"))]) if name not in ELEMENTARY:
            return before
    return None
