"""MathML's operators and constants in the model language."""

from fractions import Fraction
from functools import reduce
from itertools import pairwise

import libsbml

from eme._errors import Place
from eme._language.syntax import Call, Expression, Name, Number, Power, Product, Sum, is_condition
from eme._sbml.extras import FACTORIAL


def _kinds(prefix: str, **names: str) -> dict[int, str]:
    return {getattr(libsbml, f"AST_{prefix}_{theirs.upper()}"): ours for theirs, ours in names.items()}


_FUNCTIONS = _kinds(
    "FUNCTION",
    **{name: name for name in ("exp", "abs", "floor", "sin", "cos", "tan", "cot", "sinh", "cosh", "tanh")},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    ln="log",
    ceiling="ceil",
    factorial=FACTORIAL,
)
_RECIPROCALS = _kinds("FUNCTION", sec="cos", csc="sin", sech="cosh", csch="sinh", coth="tanh")
_OF_RECIPROCALS = _kinds(
    "FUNCTION", arcsec="acos", arccsc="asin", arccot="atan", arcsech="acosh", arccsch="asinh", arccoth="atanh"
)
_EXTREMES = _kinds("FUNCTION", max="max", min="min")
_RELATIONS = _kinds("RELATIONAL", eq="=", neq="!=", lt="<", leq="<=", gt=">", geq=">=")
_DIVISIONS = {libsbml.AST_FUNCTION_QUOTIENT, libsbml.AST_FUNCTION_REM}

_CONNECTIVES = {getattr(libsbml, f"AST_LOGICAL_{name}") for name in ("AND", "OR", "XOR", "NOT", "IMPLIES")}
_TAKING_NUMBERS = {
    *(libsbml.AST_PLUS, libsbml.AST_MINUS, libsbml.AST_TIMES, libsbml.AST_DIVIDE, libsbml.AST_FUNCTION_POWER),
    *(libsbml.AST_FUNCTION_ROOT, libsbml.AST_FUNCTION_LOG, *_FUNCTIONS, *_RECIPROCALS, *_OF_RECIPROCALS),
    *(kind for kind, relation in _RELATIONS.items() if relation not in ("=", "!=")),
}
REPEATING = {*_DIVISIONS, *_RELATIONS}
"""These are those whose translation may hold an operand several times."""


def times(left: Expression, right: Expression) -> Product:
    return Product((("*", left), ("*", right)), left.place)


def over(left: Expression, right: Expression) -> Product:
    return Product((("*", left), ("/", right)), left.place)


def is_truth(node: Expression) -> bool:
    if isinstance(node, Call) and node.name == "piecewise":
        return is_truth(node.arguments[0])
    return is_condition(node)


def numbers_and_tests(kind: int, operands: list[Expression]) -> tuple[list[Expression], list[Expression]]:
    """Returns the operands that must be numbers, and those that must be truth values."""
    if kind in _TAKING_NUMBERS:
        return operands, []
    if kind in _CONNECTIVES:
        return [], operands
    # The sides of an equation, and the values of a piecewise, are all of one sort.
    alike, tests = (operands[::2], operands[1::2]) if kind == libsbml.AST_FUNCTION_PIECEWISE else (operands, [])
    return [], tests + alike if any(map(is_truth, alike)) else tests


def as_condition(node: Expression) -> Expression:
    return node if is_condition(node) else Call("!=", (node, Number(Fraction(0), node.place)), node.place)


def applied(kind: int, operands: list[Expression], place: Place) -> Expression | None:
    """Returns the operation, or None if there is no such operator or it does not take so many operands."""
    one = Number(Fraction(1), place)
    match kind, operands:
        case libsbml.AST_CONSTANT_PI, []:
            return Name("pi", place)
        case libsbml.AST_CONSTANT_E, []:
            return _function("exp", one)
        case libsbml.AST_PLUS, _:
            return Sum(tuple((1, term) for term in operands), place) if operands else Number(Fraction(0), place)
        case libsbml.AST_TIMES, _:
            return Product(tuple(("*", factor) for factor in operands), place) if operands else one
        case libsbml.AST_MINUS, [only]:
            return Sum(((-1, only),), place)
        case libsbml.AST_MINUS, [left, right]:
            return Sum(((1, left), (-1, right)), place)
        case libsbml.AST_DIVIDE, [left, right]:
            return over(left, right)
        case libsbml.AST_POWER | libsbml.AST_FUNCTION_POWER, [base, exponent]:
            return Power(base, exponent, place)
        case libsbml.AST_FUNCTION_ROOT, [degree, radicand]:
            return Power(radicand, over(one, degree), place)
        case libsbml.AST_FUNCTION_LOG, [base, argument]:
            return over(_function("log", argument), _function("log", base))
        case libsbml.AST_FUNCTION_PIECEWISE, [first, *others]:
            return Call("piecewise", tuple(operands), place) if others else first
        case _, [first, *others] if kind in _EXTREMES:
            return Call(_EXTREMES[kind], tuple(operands), place) if others else first
        case _, [argument] if kind in _FUNCTIONS:
            return _function(_FUNCTIONS[kind], argument)
        case _, [argument] if kind in _RECIPROCALS:
            return over(one, _function(_RECIPROCALS[kind], argument))
        case _, [argument] if kind in _OF_RECIPROCALS:
            return _function(_OF_RECIPROCALS[kind], over(one, argument))
        case _, [left, right] if kind in _DIVISIONS:
            whole = _towards_zero(over(left, right))
            is_remainder = kind == libsbml.AST_FUNCTION_REM
            return Sum(((1, left), (-1, times(right, whole))), place) if is_remainder else whole
    return _logic(kind, operands, place)


def _logic(kind: int, operands: list[Expression], place: Place) -> Expression | None:
    one = Number(Fraction(1), place)
    true, false = Call("=", (one, one), place), Call("!=", (one, one), place)
    tests = list(map(as_condition, operands))
    match kind, tests:
        case libsbml.AST_CONSTANT_TRUE | libsbml.AST_LOGICAL_AND, _:
            return Call("and", (true, *tests), place)
        case libsbml.AST_CONSTANT_FALSE | libsbml.AST_LOGICAL_OR, _:
            return Call("or", (false, *tests), place)
        case libsbml.AST_LOGICAL_XOR, _:
            return reduce(lambda left, right: Call("!=", (left, right), place), tests, false)
        case libsbml.AST_LOGICAL_NOT, [only]:
            return Call("not", (only,), place)
        case libsbml.AST_LOGICAL_IMPLIES, [premise, conclusion]:
            return Call("or", (Call("not", (premise,), place), conclusion), place)
        case _, [_, _, *more] if kind in _RELATIONS and not (more and _RELATIONS[kind] == "!="):
            return Call("and", tuple(Call(_RELATIONS[kind], pair, place) for pair in pairwise(operands)), place)
    return None


def _function(name: str, argument: Expression) -> Call:
    """Returns the call. Its argument is bracketed, since abs(t) would be a quantity that has the id abs."""
    return Call(name, (Sum(((1, argument),), argument.place),), argument.place)


def _towards_zero(value: Expression) -> Call:
    is_positive = Call(">=", (value, Number(Fraction(0), value.place)), value.place)
    return Call("piecewise", (_function("floor", value), is_positive, _function("ceil", value)), value.place)
