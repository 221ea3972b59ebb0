"""Finds numbers that lost a superscript, or that took in a range, a citation or an equation's number."""

import re
from collections.abc import Container, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from eme._errors import Place
from eme._language.evaluator import OTHER_FUNCTIONS
from eme._language.syntax import (
    Call,
    Expression,
    Name,
    Number,
    Operator,
    Power,
    Product,
    Statement,
    Sum,
    Tail,
    names_in,
    walk,
)

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+−–]?\d+)?"
_RAISED_POINTS = ("·", "⋅", "∙", "•")
_RANGE_DASHES = "–—‒―"
_UNITS_OF_TIME = ("s", "sec", "ms", "min", "h", "hr", "d", "day", "yr", "year")
LABEL = r"[A-Z]{0,3}\.?\d+(?:[.-]\d+)*[a-z]?"
"""The number of an equation, such as 12, 2.1a or A.1, or a standard error."""
_AFTER_LABEL = r"(?:$|[#;,.\\$\[]|\(\d|[×x·⋅*] *10|[eE][-+−–]?\d)"
"""The end of a formula, another label, or the power of ten after an error, as in 1.2(3)×10^-4."""


class Misreading(NamedTuple):
    """A place whose text may not mean what it is read as."""

    place: Place
    reading: str
    hint: str

    def __str__(self) -> str:
        return f"{self.place}: {self.reading}; {self.hint}"


def damaged_numbers(root: Statement | Expression | Tail, meaningful: Container[str]) -> Iterator[Misreading]:
    """Yields the first doubt on each line of a statement or a value. `meaningful` names are surely quantities."""
    lines = set()
    for doubt in _all_doubts(root, meaningful):
        if doubt.place.line not in lines:
            lines.add(doubt.place.line)
            yield doubt


def _all_doubts(root: Statement | Expression | Tail, meaningful: Container[str]) -> Iterator[Misreading]:
    for node in walk(root):
        match node:
            case Sum(terms) if len(terms) > 1:
                exponents = [doubt for pair in pairwise(terms) for doubt in _sunken_exponent(*pair, meaningful)]
                yield from exponents or _range(node)
            case Product(factors):
                for index in range(1, len(factors)):
                    yield from _odd_factor(factors[max(index - 2, 0) : index + 1], meaningful)
            case Power():
                yield from _odd_exponent(node)


def _sunken_exponent(
    left: tuple[int, Expression], right: tuple[int, Expression], meaningful: Container[str]
) -> Iterator[Misreading]:
    """Yields the two terms that a power has become, as in 2.5×10−3, 10−3, 2.5 e-3 and 0.5 s−1."""
    *others, (operator, base) = _factors(left[1])
    (_, exponent), *following = _factors(right[1])
    if not isinstance(exponent, Number) or operator == "/" or not re.fullmatch(r"\d{1,3}", _typed(exponent)):
        return
    mantissa = _without_letter_x(others)[-1][1] if others else None
    between = _between(base, exponent)
    is_tight = len(between) == 1
    sign = "-" if right[0] < 0 else "+"
    hint = f"a power of ten is written {_mantissa(_without_letter_x(others))}e{sign}{_typed(exponent)}"
    match base, mantissa:
        case Number(10), Number():
            is_doubtful = is_tight or _between(mantissa, base).strip() != "*" or not between.isascii()
        case Number(10), None:
            is_spaced_factor = bool(following) and _between(exponent, following[0][1]).isspace()
            is_doubtful = is_tight and right[0] < 0 and (not following or (is_spaced_factor and not between.isascii()))
            if int(_typed(exponent)) > 10:
                hint += "; a range is not a value"
        case Number(10), _:
            is_doubtful = is_tight and (not between.isascii() or _follows_typeset_times(base))
            hint = f"a power of ten is written 10^{sign.strip('+')}{_typed(exponent)}"
        case Name(name), Number() | Power() if name in _UNITS_OF_TIME and sign + _typed(exponent) == "-1":
            is_doubtful = is_tight and not between.isascii() and operator == " "
            hint = "a value has no unit, so delete a unit, or write - for a difference"
        case Name("e" | "E" | "d" | "D" | "x10" | "X10" as name), Number():
            is_apart = between[-1:].isspace() or (name in ("d", "D") and _between(mantissa, base) != "")
            is_doubtful = name not in meaningful and operator == " " and not is_apart
        case _:
            return
    if is_doubtful:
        reading = f"{_typed(base)} {sign} {_typed(exponent)} is read as two terms, and not as a power"
        yield Misreading(base.place, reading, hint)


def _mantissa(factors: Sequence[tuple[Operator, Expression]]) -> str:
    """Returns the number that ends these factors, with a plain point for a raised one."""
    match factors:
        case [*_, (_, Number() as whole), (_, Number() as part)] if _has_raised_point(whole, part):
            return f"{_typed(whole)}.{_typed(part)}"
    return _typed(factors[-1][1]) if factors else "1"


def _range(node: Sum) -> Iterator[Misreading]:
    """Yields a difference of two numbers that looks like a range, as 0.1–0.5 does. Nobody means a range by 1 - 0.3."""
    if len(node.terms) != 2 or node.terms[1][0] > 0:
        return
    (sign, low), (_, high) = node.terms
    lower, upper = _factors(low)[0][1], _factors(high)[0][1]
    if not all(isinstance(part.base if isinstance(part, Power) else part, Number) for part in (lower, upper)):
        return
    if any(names_in(node)):
        return
    before = upper.place.text[max(upper.place.column - 2, 0) : upper.place.column].rjust(2)
    is_range_dash = before[1] in _RANGE_DASHES and not before[0].isspace()
    has_fraction = any(operator == "/" for operator, _ in (*_factors(low), *_factors(high)))
    is_next_column = before[0].isspace() and not before[1].isspace() and not has_fraction
    size, other = _size(low), _size(high)
    rises = size is not None and other is not None and size < other and sign > 0
    if is_range_dash or is_next_column or rises:
        hint = "a value is one number, and not a range; for a difference write its result"
        yield Misreading(node.place, "the dash between two numbers is read as a minus", hint)


def _size(node: Expression) -> float | None:
    """Returns the rough value of a number, also of one that is written with a power of ten."""
    match node:
        case Number() if digits := _typed(node):
            return float(re.sub("[−–]", "-", digits))
        case Sum([(sign, inner)]) if (size := _size(inner)) is not None:
            return sign * size
        case Power(Number(10), exponent) if (size := _size(exponent)) is not None and abs(size) < 300:
            return float(10**size)
        case Product([(_, Number() as mantissa), ("*", Power() as power)]):
            first, second = _size(mantissa), _size(power)
            return None if first is None or second is None else first * second
    return None


def _odd_factor(factors: Sequence[tuple[Operator, Expression]], meaningful: Container[str]) -> Iterator[Misreading]:
    """Yields the last of these factors if it was hardly meant as one. One or two others stand before it."""
    (_, before), (operator, factor) = factors[-2:]
    head = factor.base if isinstance(factor, Power) else factor
    match before, operator, head:
        case _, "*", Number() if head is factor:
            yield from _joined_numbers(before, head)
        case Power(_, Number(1) | Sum([(-1, Number(1))]) as top), "/", Number() if _first_typed(top) not in "({":
            n = _typed(head) or _first_typed(head)
            power = f"{'-' if isinstance(top, Sum) else ''}1/{n}"
            yield Misreading(before.place, f"^{power} is read as a division by {n}", f"for a root write ^({power})")
        case Name(name), " ", Name("t" | "P" | "Q" as index) if re.fullmatch(r"d[WB]\d*", name):
            hint = f"a subscript is written as in {name}_{index} and X_t, and a factor goes before the differential"
            yield Misreading(head.place, f"the {index} after {name} is read as a factor", hint)
        case Number(), " ", Name(name) if re.fullmatch("[ʰ-ʸᵃ-ᶻª]", _first_typed(head)):
            yield Misreading(head.place, f"the raised {name} is read as a factor", "delete the sign of a footnote")
        case Name("x" | "X" as letter), " ", Number() if _typed(head).startswith("10") and len(factors) == 3:
            if isinstance(factors[0][1], Number):
                hint = f"a power of ten is written like {_typed(factors[0][1])}e-3"
                yield Misreading(before.place, f"the letter {letter} is read as a name, and not as a times sign", hint)
        case Number(), " ", Name(name) if re.fullmatch(r"[xX]10\d{0,2}", name) and name not in meaningful:
            yield Misreading(
                head.place, f"{name} is read as a name", f"a power of ten is written like {_typed(before)}e-3"
            )
        case Number(10), "(", Sum([(sign, Number() as exponent)]) if head is factor:
            power = f"{'-' if sign < 0 else ''}{_typed(exponent)}"
            yield Misreading(head.place, f"10({power}) is read as a product", f"a power of ten is written 10^({power})")
        case Number(), " ", Name("∘") if re.compile(r"°(?! *d[WBZ])").match(head.place.text, head.place.column):
            hint = "a value has no unit, and an angle is in radians: 30° is 30*pi/180"
            yield Misreading(head.place, "° is read as Stratonovich's sign", hint)
        case Name(name), "[", Sum():
            if name.lower() not in OTHER_FUNCTIONS and (label := _label(before, head, meaningful)):
                hint = f"an index is written as in {name}_1, a citation after #, and a factor after *"
                yield Misreading(head.place, f"{label} is read as a factor", hint)
        case _, " " | "(" | "[", Sum() if head is factor and (label := _label(before, head, meaningful)):
            hint = "put # before a citation, an error or an equation's number, and * before a factor"
            yield Misreading(head.place, f"{label} is read as a factor", hint)
        case _, " ", Number() if head is factor and _is_stray_number(before, head):
            hint = f"write ^{_typed(head)} for a power, # before a citation, and * before a factor"
            yield Misreading(head.place, f"the {_typed(head)} after a factor is read as a further factor", hint)


def _joined_numbers(first: Expression, second: Number) -> Iterator[Misreading]:
    """Yields a product with a number that may be part of another, as in 2.5×103, 2π×103 and 2·5."""
    left, right = _typed(first), _typed(second)
    reading = f"{right} is read as one number, and not as 10^{right[2:]}"
    if not isinstance(first, Number):
        if re.fullmatch(r"10[1-9]\d?", right) and _follows_typeset_times(second):
            yield Misreading(second.place, reading, f"write 10^{right[2:]} for a power of ten, or *{right} to confirm")
    elif re.fullmatch(r"10[1-9]" if _between(first, second).strip() == "*" else r"10[1-9]\d?", right):
        hint = f"a power of ten is written {left}e{right[2:]}; for this product write {right}*{left}"
        yield Misreading(second.place, reading, hint)
    elif _has_raised_point(first, second):
        hint = f"write {left}.{right} for a decimal, or {left}*{right} to confirm"
        yield Misreading(first.place, f"{left}{_between(first, second)}{right} is read as a product", hint)


def _has_raised_point(whole: Number, part: Number) -> bool:
    is_decimal = _typed(whole).isdecimal() and _typed(part)[:1].isdecimal() and _typed(part) != "10"
    return is_decimal and _between(whole, part) in _RAISED_POINTS


def _follows_typeset_times(number: Number) -> bool:
    column = number.place.column
    return number.place.text[max(column - 3, 0) : column].rstrip().endswith(("×", *_RAISED_POINTS))


def _label(before: Expression, bracket: Sum, meaningful: Container[str]) -> str | None:
    """Returns the bracket as it was typed, if it looks like a citation, an equation's number or a remark."""
    text, column = bracket.place.text, bracket.place.column
    if citation := re.compile(r"\[\s*\d+(?:\s*[-−–]\s*\d+)?\s*\]").match(text, column):
        return citation[0]
    if isinstance(before, Sum) and len(before.terms) == 1 and not text[column - 1 : column].isspace():
        return None  # a product such as (0.5)(0.2)
    if found := re.compile(rf"([(\[]\s*{LABEL}\s*[)\]])\s*{_AFTER_LABEL}").match(text, column):
        is_product = any(name.text in meaningful for name in names_in(bracket))
        return None if is_product and not re.match(r"\([1-9]\d*\.\d+[a-e]", found[1]) else found[1]
    remark = re.compile(r"[(\[](?:[^\W\d_]{2,}\.?,? *){1,6}(?:\d+[a-z]?)?[)\]]").match(text, column)
    if remark and isinstance(before, Number) and not any(name.text in meaningful for name in names_in(bracket)):
        return remark[0]
    return None


def _is_stray_number(before: Expression, number: Number) -> bool:
    """Tells whether a number after a factor looks like an exponent that sank, or like the next cell of a table."""
    text, column, digits = number.place.text, number.place.column, _typed(number)
    ends_line = bool(digits) and bool(re.compile(r"\s*(?:$|[#;])").match(text, column + len(digits)))
    if isinstance(before, Name) and before.text in OTHER_FUNCTIONS:
        return False  # ln 2 has its own warning
    touches_bracket = bool(digits) and text[column - 1 : column] in (")", "]", "⟩", "〉", ">", "|")
    is_power = touches_bracket or (digits in ("2", "3", "4") and isinstance(before, Name | Call))
    is_year = bool(re.fullmatch(r"(19|20)\d\d", digits))
    return is_power or (ends_line and (is_year or not any(names_in(before))))


def _odd_exponent(power: Power) -> Iterator[Misreading]:
    """Yields an exponent that may be a raised citation, or the minus of a left limit with the factor after it."""
    text, column = power.exponent.place.text, power.exponent.place.column
    match power.base, power.exponent:
        case Number() as base, Number() | Sum([(1, Number())]) if "." in _typed(base):
            if found := re.compile(r"[⁴⁵⁶⁷⁸⁹]|[¹²³][⁰¹²³⁴⁵⁶⁷⁸⁹]|[¹³]|\[\d+\]").match(text, column):
                hint = "delete a citation, or write ^(...) to confirm"
                yield Misreading(base.place, f"the raised {found[0]} is read as an exponent", hint)
        case _, Sum([(-1, inner)]) if not isinstance(inner, Number):
            around = text[max(column - 3, 0) : column + 3]
            if "^- " in around or ("_t^-" in around and "dN" in text):
                hint = "a left limit is written x(t-), and a power x^(-k)"
                yield Misreading(
                    power.place, "^- is read as a negative power, with the next factor as its exponent", hint
                )


def _factors(node: Expression) -> Sequence[tuple[Operator, Expression]]:
    return node.factors if isinstance(node, Product) else (("*", node),)


def _without_letter_x(factors: Sequence[tuple[Operator, Expression]]) -> Sequence[tuple[Operator, Expression]]:
    """Drops the x of 2.5 x 10, which stands for a times sign."""
    return factors[:-1] if len(factors) > 1 and _typed(factors[-1][1]) in ("x", "X") else factors


def _first_typed(node: Expression) -> str:
    return node.place.text[node.place.column : node.place.column + 1]


def _typed(node: Expression) -> str:
    """Returns a name or a number as it was typed. It is empty for anything else, and for a sign such as ½."""
    if isinstance(node, Name):
        return node.text
    found = re.compile(_NUMBER).match(node.place.text, node.place.column) if isinstance(node, Number) else None
    return found[0] if found else ""


def _between(first: Expression, second: Expression) -> str:
    """Returns what was typed between a name or a number and the node after it. A line break counts as nothing."""
    start = first.place.column + len(_typed(first)) if first.place.line == second.place.line else 0
    return second.place.text[start : second.place.column]
