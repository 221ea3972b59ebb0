"""Formulas as SymPy expressions, built from constructors so that no text is parsed."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import sympy

from eme_backends.printing import sympy_root_sum
from eme_backends.printing.sympy_citizen import real_on_both_sides, with_symbols
from eme_backends.printing.tree import (
    Apply,
    Integral,
    Name,
    Node,
    Piecewise,
    Product,
    Raised,
    Relation,
    RootSum,
    Sum,
    Unknown,
)


def build(node: Node, symbols: Iterable[Any] = ()) -> Any:
    return with_symbols(real_on_both_sides(_built(node)), symbols)


def _built(node: Node) -> Any:
    match node:
        case Name(text):
            return sympy.pi if text == "pi" else sympy.Symbol(text)
        case Apply("step", argument):
            return sympy.Heaviside(_built(argument), 1)
        case Apply("delta", argument):
            return sympy.KroneckerDelta(_built(argument), 0)
        case Apply(function, argument):
            return getattr(sympy, function)(_built(argument))
        case Raised(base, exponent):
            return _built(base) ** _built(exponent)
        case Unknown(name, argument):
            return sympy.Function(name)(_built(argument))
        case Integral(variable, lower, upper, body):
            return sympy.Integral(_built(body), tuple(map(_built, (variable, lower, upper))))
        case Piecewise(cases):
            return sympy.Piecewise(*(_case(*case) for case in cases))
        case RootSum(variable, polynomial, body):
            root = _built(variable)
            q, summand = _built(polynomial), _built(body)
            # Our sums are real, which their code for NumPy and C relies on.
            real = summand.subs(sympy.I, 0) if summand.has(sympy.I) else summand
            imaginary = summand.subs(sympy.I, 1) - real if summand.has(sympy.I) else sympy.S.Zero
            first, second = (sympy_root_sum.RootSum(q, sympy.Lambda(root, part), root) for part in (real, imaginary))
            return first + sympy.I * second
        case Sum(terms):
            return sympy.Add(*map(_built, terms))
    assert isinstance(node, Product)
    return sympy.Mul(_rational(node.coefficient), *(_built(base) ** _rational(power) for base, power in node.factors))


def _case(value: Node | None, relations: tuple[Relation, ...]) -> tuple[Any, Any]:
    tests = (sympy.Rel(_built(test.left), _built(test.right), test.sign) for test in relations)
    return sympy.nan if value is None else _built(value), sympy.And(*tests)


def _rational(number: Fraction) -> Any:
    return sympy.Rational(number.numerator, number.denominator)
