"""Exact scalars: a `Fraction`, or a `Symbolic` ratio of polynomials in symbols and function values.

Every operation ends in `ratio`, which rewrites products of function values and cancels what it can. Rewriting takes
arithmetic in turn, which is why `exp` and `inverse` live here and the other functions do not.

>>> a = symbol("a")
>>> exp(a) * exp(1 - a), (a**2 - 1) / (a + 1), (a + 1) - a
(exp(1), a - 1, Fraction(1, 1))
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from numbers import Number
from typing import Any, TypeAlias, cast

from eme_backends.errors import EmeError, UndefinedError
from eme_backends.exact.numbers import as_fraction
from eme_backends.polynomials import engine, identities
from eme_backends.polynomials import terms as poly
from eme_backends.polynomials.quotients import Quotient
from eme_backends.polynomials.record import (
    Factor,
    FunctionValue,
    Record,
    as_factor,
    denominator_factors,
    factor_terms,
    fingerprint,
    has_relations,
    is_plainly_irreducible,
    is_root_of_number,
    numerator_terms,
)
from eme_backends.polynomials.terms import Monomial, Terms
from eme_backends.printing import text, to_sympy
from eme_backends.progress import report

ZERO, ONE = Fraction(0), Fraction(1)


class Call(FunctionValue):
    """A function value such as sqrt(2), which polynomials treat as one more variable.

    It is a string so that monomials hash and sort at the speed of strings; the "!" sorts it before every symbol.
    The string spells the argument in lowest terms, so that one value is one variable however it was written.
    """

    argument: Exact

    def __new__(cls, function: str, argument: Exact) -> Call:
        self = super().__new__(cls, f"!{function}({fingerprint(cancel(argument))})")
        self.function, self.argument = function, argument
        return self


class Placeholder(str):
    """A symbol that the program made, and that is no parameter. Its "#" keeps it apart from the names of users."""

    __slots__ = ()

    def __new__(cls, label: object = "") -> Placeholder:
        return super().__new__(cls, f"#{label}")


class Symbolic(Record):
    """A polynomial over a product of factors; never a plain rational, which is a `Fraction`.

    Square roots occur to the first power and only above the line, and a term holds one exponential at most.
    """

    __slots__ = ()

    def __add__(self, other: Exact | float) -> Exact:
        if not isinstance(other, _EXACT):
            return self + as_fraction(other) if isinstance(other, Number) else NotImplemented
        return total((self, other)) if other else self

    __radd__ = __add__

    def __neg__(self) -> Symbolic:
        return Symbolic({monomial: -c for monomial, c in self.terms.items()}, self.denominator)

    def __sub__(self, other: Exact | float) -> Exact:
        return self + -other

    def __rsub__(self, other: Exact | float) -> Exact:
        return -self + other

    def __mul__(self, other: Exact | float) -> Exact:
        if not isinstance(other, _EXACT):
            return self * as_fraction(other) if isinstance(other, Number) else NotImplemented
        if not isinstance(other, Symbolic):
            return Symbolic({m: c * other for m, c in self.terms.items()}, self.denominator) if other else ZERO
        if engine.is_worth_a_trip(len(self.terms) * len(other.terms), (self, other)):
            return _in_engine([(self, other)])
        denominator = self.denominator or other.denominator
        if self.denominator and other.denominator:
            denominator = dict(Counter(self.denominator) + Counter(other.denominator))
        return ratio(poly.multiply(self.terms, other.terms), denominator)

    __rmul__ = __mul__

    def __truediv__(self, other: Exact | float) -> Exact:
        if not isinstance(other, _EXACT):
            return self / as_fraction(other) if isinstance(other, Number) else NotImplemented
        return self * inverse(other)

    def __rtruediv__(self, other: Exact | float) -> Exact:
        return inverse(self) * (other if isinstance(other, _EXACT) else as_fraction(other))

    def __pow__(self, exponent: int) -> Exact:
        if not isinstance(exponent, int):
            if not isinstance(exponent, Number) or (whole := as_fraction(exponent)).denominator > 1:
                raise EmeError(
                    f"** takes a whole exponent, not {exponent!r}; see sqrt and power in eme_backends.scalars"
                )
            exponent = whole.numerator
        if exponent < 0:
            return inverse(self) ** -exponent
        if len(self.terms) == 1 and exponent:
            [(monomial, c)] = self.terms.items()
            raised = tuple((variable, power * exponent) for variable, power in monomial)
            return ratio({raised: c**exponent}, {f: power * exponent for f, power in self.denominator.items()})
        return product([self] * exponent)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Symbolic):
            # Where products are rewritten, a common factor may have stayed hidden.
            return isinstance(other, Fraction | int) and any(map(has_relations, self.denominator)) and not self - other
        if self.denominator != other.denominator:
            return not self - other
        # Without function values the terms are canonical; 1 - cos(a)^2 and sin(a)^2 are not.
        return self.terms == other.terms or (any(m and type(m[0][0]) is Call for m in self.terms) and not self - other)

    def __hash__(self) -> int:
        value = cancel(self) if any(map(has_relations, self.denominator)) else self
        return identities.invariant_hash(value) if isinstance(value, Symbolic) else hash(value)

    def __repr__(self) -> str:
        return text(self)

    def to_sympy(self, symbols: Iterable[Any] = ()) -> Any:
        """A SymPy expression, in the caller's own `symbols` where their names match."""
        return to_sympy(self, symbols)

    _sympy_ = to_sympy


Exact: TypeAlias = Fraction | Symbolic

_EXACT = (Symbolic, int, Fraction)
"""Any other number in arithmetic means the decimal that it prints as."""


def symbol(name: str) -> Symbolic:
    """A real parameter. The name "pi" stands for the constant."""
    return Symbolic({((name, 1),): ONE}, {})


def factor_value(factor: Factor) -> Symbolic:
    return Symbolic(factor_terms(factor), {})


def ratio(terms: Terms, denominator: Mapping[Factor, int] | None = None, *, cancel: bool = True) -> Exact:
    """The normal form of terms / denominator. `cancel=False` skips the search for common factors."""
    denominator = denominator or {}
    with_calls = [monomial for monomial in terms if monomial and type(monomial[0][0]) is Call]
    if any(map(identities.is_reducible, with_calls)):
        reduced = total(_reduce(monomial) * c for monomial, c in terms.items())
        return reduced * Symbolic({(): ONE}, denominator) if denominator else reduced
    if len(with_calls) > 1:
        terms = identities.shortened_by_pythagoras(terms)
    if not terms:
        return ZERO
    if denominator and cancel:
        terms, denominator = _cancel(terms, denominator)
    if not denominator and len(terms) == 1 and () in terms:
        return terms[()]
    return Symbolic(terms, denominator)


def total(values: Iterable[Exact | int]) -> Exact:
    """The sum, in time linear in the number of terms."""
    summands = [value for value in values if value]
    if not any(isinstance(value, Symbolic) for value in summands):
        return sum(cast("list[Fraction]", summands), ZERO)
    common: dict[Factor, int] = {}
    for value in summands:
        for factor, power in denominator_factors(value).items():
            common[factor] = max(power, common.get(factor, 0))
    if not common:
        return ratio(poly.gather([pair for value in summands for pair in numerator_terms(value).items()]))
    missing = [_missing(common, denominator_factors(value)) for value in summands]
    lengths = (math.prod(len(f) ** power for f, power in factors.items()) for factors in missing)
    work = sum(len(numerator_terms(value)) * length for value, length in zip(summands, lengths, strict=True))
    if engine.is_worth_a_trip(work, summands):
        return _in_engine([(ONE, value) for value in summands])
    pairs: list[tuple[Monomial, Fraction]] = []
    for value, factors in zip(summands, missing, strict=True):
        terms = numerator_terms(value)
        for factor, power in factors.items():
            for _ in range(power):
                terms = poly.multiply(terms, factor_terms(factor))
        pairs += terms.items()
    return ratio(poly.gather(pairs), common)


def _missing(common: Mapping[Factor, int], own: Mapping[Factor, int]) -> dict[Factor, int]:
    return {factor: power - own.get(factor, 0) for factor, power in common.items() if power != own.get(factor)}


def dot(pairs: Iterable[tuple[Exact, Exact]]) -> Exact:
    """The sum of the products, which takes one trip into the engine at most."""
    pairs = [(left, right) for left, right in pairs if left and right]
    values = [value for pair in pairs for value in pair if isinstance(value, Symbolic)]
    work = sum(len(numerator_terms(left)) * len(numerator_terms(right)) for left, right in pairs) if values else 0
    spread = sum(map(len, {factor for value in values for factor in value.denominator if len(factor) > 1}))
    if engine.is_worth_a_trip(work * (1 + spread), values):
        return _in_engine(pairs)
    return total(left * right for left, right in pairs)


def _in_engine(pairs: Sequence[tuple[Exact | int, Exact | int]]) -> Exact:
    field = engine.field_of(value for pair in pairs for value in pair)
    result = field.combination((field.as_written(left), field.as_written(right)) for left, right in pairs).cancelled()
    related = any(map(has_relations, result.denominator))
    return ratio(field.terms(result.numerator), result.denominator, cancel=related)


def lowered(value: Quotient) -> Exact:
    """A rational function that an engine made, in which each function value was a free variable."""
    value = value.cancelled()
    terms = value.field.terms(value.numerator)
    if any(map(has_relations, value.denominator)):
        return ratio(terms) * product(ratio(factor_terms(f)) ** -power for f, power in value.denominator.items())
    return ratio(terms, value.denominator, cancel=False)


def cancel(value: Exact) -> Exact:
    """The value in lowest terms, over irreducible factors. Arithmetic keeps a divisor whole, as it was written.

    >>> a = symbol("a")
    >>> cancel((a + 1) / (a**2 - 1))
    -1/(1 - a)
    """
    if all(map(is_plainly_irreducible, denominator_factors(value))):
        return value
    return lowered(engine.field_of([value]).lift(value))


def product(values: Iterable[Exact]) -> Exact:
    result: Exact = ONE
    for value in values:
        result = value if result is ONE else result * value
    return result


def inverse(value: Exact | int) -> Exact:
    if not value:
        raise UndefinedError("division by zero")
    if not isinstance(value, Symbolic):
        return ONE / value
    content, monomial, rest = poly.split_content(value.terms)
    parts: list[Exact] = [1 / content, *(factor_value(f) ** power for f, power in value.denominator.items())]
    parts += (_inverse_of_variable(variable) ** power for variable, power in monomial)
    variables = poly.variables_of(rest)
    if 0 < len(variables) <= 4 and all(map(is_root_of_number, variables)):
        mirrored = Symbolic(identities.conjugate(rest, max(variables)), {})
        parts += mirrored, inverse(mirrored * Symbolic(rest, {}))
    elif variables:
        parts.append(Symbolic({(): ONE}, {as_factor(rest): 1}))
    return product(parts)


def exp(argument: Exact) -> Exact:
    """The exponential. Whole multiples of a logarithm come out as powers."""
    if denominator_factors(argument):
        return symbol(Call("exp", argument))
    powers: list[Exact] = []
    rest = dict(numerator_terms(argument))
    for monomial, c in numerator_terms(argument).items():
        match monomial:
            case [(Call(function="log", argument=base), 1)] if 1 <= abs(whole := math.floor(c)) <= 1000:
                powers.append(base**whole)
                rest = poly.gather([*rest.items(), (monomial, Fraction(-whole))])
    return product([*powers, symbol(Call("exp", ratio(rest)))] if rest else powers)


def _inverse_of_variable(variable: str) -> Exact:
    match variable:
        case Call(function="sqrt", argument=radicand):
            return symbol(variable) * inverse(radicand)
        case Call(function="exp", argument=exponent):
            return exp(-exponent)
    return Symbolic({(): ONE}, {((((variable, 1),), 1),): 1})


def _reduce(monomial: Monomial) -> Exact:
    kept: list[tuple[str, int]] = []
    parts: list[Exact] = []
    exponents: list[Exact] = []
    for variable, power in monomial:
        match variable:
            case Call(function="exp", argument=exponent):
                exponents.append(exponent * power)
            case Call(function="sqrt", argument=radicand):
                parts.append(radicand ** (power // 2))
                kept += [(variable, 1)] * (power % 2)
            case _:
                kept.append((variable, power))
    return product([ratio({tuple(kept): ONE}), exp(total(exponents)), *parts])


def _cancel(terms: Terms, denominator: Mapping[Factor, int]) -> tuple[Terms, dict[Factor, int]]:
    remaining: dict[Factor, int] = {}
    # Dividing by a root may leave a radicand's denominator above the line, so those factors go first.
    related = [factor for factor in denominator if len(factor) > 1 and has_relations(factor)]
    for factor in related:
        power = denominator[factor]
        while power and (quotient := _divide_with_relations(terms, factor_terms(factor))) is not None:
            terms, power = quotient, power - 1
        if power:
            remaining[factor] = power
    terms, plain = engine.divide_out(terms, {f: power for f, power in denominator.items() if f not in related})
    return terms, remaining | plain


def _divide_with_relations(dividend: Terms, divisor: Terms) -> Terms | None:
    """The quotient where products are rewritten, so that sqrt(k)^2 is k; None if it is not a polynomial."""
    if (plain := engine.divide(dividend, divisor)) is not None:
        return plain
    report("cancelling roots and exponentials", 0)  # nested ones can take minutes, which a time limit must cut short
    quotient: Exact | None
    if roots := [v for v in poly.variables_of(divisor) if isinstance(v, Call) and v.function == "sqrt"]:
        # No radicand holds the root with the longest name, so the norm is free of that root.
        mirrored = Symbolic(identities.conjugate(divisor, max(roots, key=lambda root: (len(root), root))), {})
        norm = mirrored * Symbolic(divisor, {})
        quotient = Symbolic(dividend, {}) * mirrored / norm if norm else None
    elif (terms := identities.divide_exponentials(dividend, divisor, _exponential_variable)) is None:
        return None
    else:
        quotient = total(product(symbol(v) ** n for v, n in monomial) * c for monomial, c in terms.items())
    return None if quotient is None or denominator_factors(quotient) else numerator_terms(quotient)


def _exponential_variable(exponent: Record) -> Call:
    return Call("exp", ratio(exponent.terms, exponent.denominator))
