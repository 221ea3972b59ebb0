"""The shape of a printed formula. -2 x / (y + 1) is a `Product` of -2, a `Name` and a `Sum` to the power -1."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, TypeAlias


@dataclass(frozen=True)
class Name:
    text: str
    latex: str | None = None
    """How it is typeset, if not as a name."""


@dataclass(frozen=True)
class Apply:
    function: str
    argument: Node


class Raised(NamedTuple):
    """A power whose exponent is no rational number."""

    base: Node
    exponent: Node


class Unknown(NamedTuple):
    """The value of a function that has a name only."""

    name: str
    argument: Node


class Integral(NamedTuple):
    variable: Name
    lower: Node
    upper: Node
    body: Node


class Relation(NamedTuple):
    left: Node
    sign: str
    """One of < <= > >=."""
    right: Node


class Piecewise(NamedTuple):
    """The value of the first case whose relations all hold. The value None is undefined."""

    cases: tuple[tuple[Node | None, tuple[Relation, ...]], ...]


@dataclass(frozen=True)
class RootSum:
    """The sum of `body` over the values of `variable` at which `polynomial` vanishes."""

    variable: Name
    polynomial: Node
    body: Node


@dataclass(frozen=True)
class Sum:
    terms: tuple[Product, ...]


@dataclass(frozen=True)
class Product:
    """A rational number times powers. With no factors it is the number itself."""

    coefficient: Fraction
    factors: tuple[Power, ...] = ()

    def parts(self) -> tuple[list[Power], list[Power], list[Power]]:
        """The factors above the fraction bar, below it (with positive exponents), and written after it."""
        above: list[Power] = []
        below: list[Power] = []
        after: list[Power] = []
        for base, exponent in self.factors:
            if exponent < 0:
                below.append((base, -exponent))
            else:
                is_written_last = isinstance(base, Apply | Raised | RootSum | Integral) and base is not IMAGINARY
                (after if is_written_last else above).append((base, exponent))
        return above, below, after


Node: TypeAlias = Name | Apply | Raised | Unknown | Integral | Piecewise | RootSum | Sum | Product
Power: TypeAlias = tuple[Node, Fraction]


IMAGINARY = Apply("sqrt", Product(Fraction(-1)))
"""The imaginary unit. It is no `Name`, since a parameter may be called I."""


def times(*nodes: Node) -> Product:
    coefficient = Fraction(1)
    factors: list[Power] = []
    for node in nodes:
        if isinstance(node, Product):
            coefficient *= node.coefficient
            factors += node.factors
        else:
            factors.append((node, Fraction(1)))
    return Product(coefficient, tuple(factors) if coefficient else ())


def raised(node: Node, exponent: Fraction | int) -> Product:
    if isinstance(node, Product) and exponent.denominator == 1:
        factors = tuple((base, power * exponent) for base, power in node.factors if exponent)
        return Product(node.coefficient ** int(exponent), factors)
    return Product(Fraction(1), ((node, Fraction(exponent)),) if exponent else ())


def plus(nodes: Iterable[Node]) -> Node:
    terms: list[Product] = []
    for term in map(times, nodes):
        match term.factors:
            case [(Sum(terms=inner), 1)] if abs(term.coefficient) == 1:
                terms += inner if term.coefficient > 0 else [Product(-s.coefficient, s.factors) for s in inner]
            case _ if term.coefficient:
                terms.append(term)
    if len(terms) > 1:
        return Sum(tuple(terms))
    return terms[0] if terms else Product(Fraction(0))


def is_atom(node: Node) -> bool:
    """Whether it needs no brackets as a base or an exponent."""
    match node:
        case Product(coefficient=1, factors=[(base, 1)]):
            return is_atom(base)
        case Product(coefficient=number, factors=[]):
            return number > 0 and number.denominator == 1
    return isinstance(node, Name) or node is IMAGINARY


def digits(number: int) -> str:
    """Like `str`, which refuses integers of more than 4,300 digits."""
    return str(number) if number.bit_length() < 2000 else format(Decimal(number), "f")
