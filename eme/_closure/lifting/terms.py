"""One normal form for products of powers, logarithms, an exponential and a wave.

Where S > 0, sqrt(S) log(2 S) cos(phi)^2 is a sum of four terms, one of which is S^(1/2) log(S) cos(2 phi) / 2.
Distinct terms are linearly independent, so they can serve a closure as monomials do.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, reduce
from typing import TypeVar

from eme._formulas.signs.rules import Relation
from eme_backends.scalars import (
    FUNCTIONS,
    ONE,
    ZERO,
    Call,
    Exact,
    collect,
    cos,
    denominator_factors,
    exp,
    factor_value,
    numerator_terms,
    product,
    ratio,
    sin,
    sqrt,
    symbol,
    symbols,
    total,
    variables,
)
from eme_backends.terms import split_content

Key = TypeVar("Key")
log = FUNCTIONS["log"]


@dataclass(frozen=True)
class Term:
    """A product of powers and logarithms of states, exp(exponent), and the cosine or sine of an angle."""

    powers: tuple[tuple[str, Exact], ...] = ()
    """Only a positive state has a power that is not a natural number."""
    logs: tuple[tuple[str, int], ...] = ()
    exponent: Exact = ZERO
    angle: Exact = ZERO
    is_sine: bool = False
    opaque: tuple[tuple[Exact, int], ...] = ()
    """The factors that fit none of these forms, with their powers."""

    @cached_property
    def value(self) -> Exact:
        parts = [raised(symbol(state), power) for state, power in self.powers]
        parts += (log(symbol(state)) ** power for state, power in self.logs)
        parts += (factor**power for factor, power in self.opaque)
        parts += [exp(self.exponent)] if self.exponent else []
        parts += [(sin if self.is_sine else cos)(self.angle)] if self.angle else []
        return product(parts)

    @property
    def size(self) -> Fraction | int:
        """Returns the degree of its powers and logarithms together. A symbolic power counts as 1."""
        return sum(abs(n) if isinstance(n, Fraction) else 1 for _, n in self.powers) + sum(n for _, n in self.logs)


Sum = dict[Term, Exact]
"""The coefficient of each term, which holds no state."""

UNIT = Term()


def is_natural(value: Exact) -> bool:
    return isinstance(value, Fraction) and value.denominator == 1 and value >= 0


def raised(base: Exact, power: Exact) -> Exact:
    if isinstance(power, Fraction) and power.denominator <= 2:
        return (sqrt(base) if power.denominator == 2 else base) ** power.numerator
    return exp(power * log(base))


def gathered(pairs: Iterable[tuple[Key, Exact]]) -> dict[Key, Exact]:
    """Returns the sum of the values under each key, where it is not 0."""
    groups: dict[Key, list[Exact]] = {}
    for key, c in pairs:
        groups.setdefault(key, []).append(c)
    return {key: c for key, parts in groups.items() if (c := parts[0] if len(parts) == 1 else total(parts))}


def value_of(terms: Sum) -> Exact:
    return total(term.value * c for term, c in terms.items())


class Splitter:
    """Writes functions of the states as sums of terms.

    Its rules, such as sqrt(x^2) = x and log(x y) = log(x) + log(y), need the states in `positive` to be above 0.
    """

    def __init__(self, states: Iterable[str], positive: Set[str]) -> None:
        self.states, self.positive = frozenset(states), positive
        self.used: dict[str, Relation] = {}
        """The sign of each state that a rule has relied on so far. One that gave a polynomial holds at 0 too."""
        self._known: dict[tuple[str, int], Sum] = {}

    def __call__(self, value: Exact) -> Sum:
        factors = denominator_factors(value)
        below = {factor: n for factor, n in factors.items() if self._varies(factor_value(factor))}
        above = ratio(numerator_terms(value), {f: n for f, n in factors.items() if f not in below}, cancel=False)
        divisors = [self._power(factor_value(factor), Fraction(-n)) for factor, n in below.items()]
        varying = {variable for variable in variables(above) if self._varies(symbol(variable))}
        return gathered(
            pair
            for monomial, c in collect(above, varying).items()
            for pair in reduce(_product, [*(self._variable(*part) for part in monomial), *divisors], {UNIT: c}).items()
        )

    def each(self, summands: Iterable[Exact]) -> Sum:
        """Returns the terms of their sum, without ever putting it over one denominator."""
        return gathered(pair for summand in summands for pair in self(summand).items())

    def _varies(self, value: Exact) -> bool:
        return not self.states.isdisjoint(symbols(value))

    def _variable(self, variable: str, power: int) -> Sum:
        if not isinstance(variable, Call):
            return {Term(((variable, Fraction(power)),)): ONE}
        if (variable, power) not in self._known:
            self._known[variable, power] = (
                _product(self._variable(variable, power - 1), self._variable(variable, 1))
                if power > 1
                else self._call(variable) or {Term(opaque=((symbol(variable), 1),)): ONE}
            )
        return self._known[variable, power]

    def _call(self, call: Call) -> Sum | None:
        if call.function == "sqrt":
            return self._power(call.argument, Fraction(1, 2))
        if call.function == "log":
            return self._logarithm(call.argument)
        if call.function not in ("exp", "sin", "cos"):
            return None
        inner = self(call.argument)
        constant = inner.pop(UNIT, ZERO)
        if any(term.opaque for term in inner):
            return None
        if call.function == "exp":
            logs = {term: term.logs[0][0] for term in inner if term.logs and term == Term(logs=((term.logs[0][0], 1),))}
            powers = tuple(sorted((state, inner.pop(term)) for term, state in logs.items()))
            return {Term(powers, exponent=value_of(inner)): exp(constant)}
        # cos(c + a) is cos(c) cos(a) - sin(c) sin(a), and sin(c + a) is sin(c) cos(a) + cos(c) sin(a).
        even, odd = (cos(constant), -sin(constant)) if call.function == "cos" else (sin(constant), cos(constant))
        angle = value_of(inner)
        return gathered([*_wave(UNIT, angle, False, even), *_wave(UNIT, angle, True, odd)])

    def _positive_term(self, value: Exact) -> tuple[Term, Exact] | None:
        """Returns the value as a constant times a term that is above 0."""
        match list(self(value).items()):
            case [(Term(powers=powers, logs=(), angle=0, opaque=()) as term, c)]:
                return (term, c) if all(state in self.positive for state, _ in powers) else None
        return None

    def _power(self, base: Exact, power: Fraction) -> Sum:
        found = self._positive_term(base)
        if found is None or (power.denominator > 1 and _is_negative(found[1])):
            return {Term(opaque=((sqrt(base), 1) if power > 0 else (base, int(power)),)): ONE}
        term, c = found
        for state, n in term.powers:
            self.used[state] = self.used.get(state, ">=") if is_natural(n * power) else ">"
        return {Term(tuple((x, n * power) for x, n in term.powers), exponent=term.exponent * power): raised(c, power)}

    def _logarithm(self, argument: Exact) -> Sum | None:
        if (found := self._positive_term(argument)) is None or _is_negative(found[1]):
            return None
        term, c = found
        self.used.update((state, ">") for state, _ in term.powers)
        logs = ((Term(logs=((state, 1),)), power) for state, power in term.powers)
        return gathered([(UNIT, log(c)), *logs, *self(term.exponent).items()])


def _is_negative(value: Exact) -> bool:
    return isinstance(value, Fraction) and value < 0


def _product(left: Sum, right: Sum) -> Sum:
    return gathered(pair for f, a in left.items() for g, b in right.items() for pair in _times(f, g, a * b))


def _times(f: Term, g: Term, c: Exact) -> Iterator[tuple[Term, Exact]]:
    if f is UNIT:
        yield g, c
        return
    plain = Term(
        tuple(sorted(gathered([*f.powers, *g.powers]).items())),
        tuple(sorted(_added(f.logs, g.logs))),
        f.exponent + g.exponent,
        opaque=tuple(_added(f.opaque, g.opaque)),
    )
    if not f.angle or not g.angle:
        yield replace(plain, angle=f.angle or g.angle, is_sine=f.is_sine or g.is_sine), c
        return
    # A product of two waves is half the sum, or the difference, of the waves of their sum and their difference.
    is_sine = f.is_sine != g.is_sine
    yield from _wave(plain, f.angle + g.angle, is_sine, c / (-2 if f.is_sine and g.is_sine else 2))
    yield from _wave(plain, f.angle - g.angle, is_sine, c / (-2 if g.is_sine and not f.is_sine else 2))


def _added(first: Iterable[tuple[Key, int]], second: Iterable[tuple[Key, int]]) -> list[tuple[Key, int]]:
    powers = dict(first)
    powers |= {key: powers.get(key, 0) + n for key, n in second}
    return [(key, n) for key, n in powers.items() if n]


def _wave(plain: Term, angle: Exact, is_sine: bool, c: Exact) -> Iterator[tuple[Term, Exact]]:
    """Yields c times the term with this wave. An angle and its opposite share one term."""
    if not angle:
        yield plain, ZERO if is_sine else c
    elif split_content(numerator_terms(angle))[0] < 0:
        yield replace(plain, angle=-angle, is_sine=is_sine), -c if is_sine else c
    else:
        yield replace(plain, angle=angle, is_sine=is_sine), c
