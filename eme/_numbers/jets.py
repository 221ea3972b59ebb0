"""Exact scalars on a tape, each with its Taylor coefficients in some of its symbols.

A jet maps an index to a coefficient, and an index lists variables with repeats: about the point (a, b), the jet of
x y is {(): a b, (0,): b, (1,): a, (0, 1): 1}. A jet of order 0 is a plain value. No derivative is ever written out.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import reduce

from eme._numbers.tape import FLOATS, Arithmetic, Program, Rational, Tape, Value
from eme_backends.scalars import ONE, Call, Exact, Factor, denominator_factors, numerator_terms
from eme_backends.terms import Monomial

Index = tuple[int, ...]
Jet = dict[Index, Value]

_LIMB = 40


class Expansion:
    """Symbols that have no jet of their own become inputs of the tape."""

    def __init__(self, tape: Tape, known: Mapping[str, Jet] | None = None, order: float = 0) -> None:
        self.tape, self.order = tape, order
        self._one: Jet = {(): tape.number(1)}
        self._powers = {(name, 1): self.times(self._one, jet) for name, jet in (known or {}).items()}
        self._inverses: dict[Factor, tuple[Jet, Value]] = {}

    def value(self, value: Exact) -> Value:
        return self(value).get((), self.tape.number(0))

    def __call__(self, value: Exact) -> Jet:
        below = denominator_factors(value)
        # A denominator has whole coefficients, which may be too large for floating point.
        scale = Fraction(1, math.prod(_largest(factor) ** power for factor, power in below.items()))
        for factor in below:
            if factor not in self._inverses:
                self._inverses[factor] = self._inverse(factor)
        shift = self.tape.total(self._inverses[factor][1] * power for factor, power in below.items())
        jet = self._polynomial(((m, c * scale if below else c) for m, c in numerator_terms(value).items()), shift)
        return self.times(jet, *(self._inverses[factor][0] for factor, power in below.items() for _ in range(power)))

    def _inverse(self, factor: Factor) -> tuple[Jet, Value]:
        """Returns exp(shift) / factor, and that shift. So tanh(400), a ratio of huge exponentials, is 1."""
        shift = self.tape.number(0)
        for exponent in (exponent for monomial, _ in factor for exponent in _exponents(monomial)):
            shift += (self.value(exponent) - shift).apply("excess")
        terms = ((monomial, Fraction(c, _largest(factor))) for monomial, c in factor)
        return self._apply("inverse", self._polynomial(terms, shift)), shift

    def total(self, jets: Iterable[Jet]) -> Jet:
        return self._gathered(pair for jet in jets for pair in jet.items())

    def times(self, *jets: Jet) -> Jet:
        return reduce(self._times, jets) if jets else self._one

    def _times(self, left: Jet, right: Jet) -> Jet:
        pairs = ((i + j, a, b) for i, a in left.items() for j, b in right.items() if len(i) + len(j) <= self.order)
        return self._gathered((tuple(sorted(index)), a * b) for index, a, b in pairs)

    def _gathered(self, pairs: Iterable[tuple[Index, Value]]) -> Jet:
        groups: dict[Index, list[Value]] = {}
        for index, value in pairs:
            groups.setdefault(index, []).append(value)
        sums = ((index, group[0] if len(group) == 1 else self.tape.total(group)) for index, group in groups.items())
        return {index: value for index, value in sums if value}

    def _polynomial(self, terms: Iterable[tuple[Monomial, Fraction]], shift: Value) -> Jet:
        """Divides by exp(shift). Like terms add their switches first, so b - step b is 0 where b is undefined."""
        weights: dict[Monomial, list[Value]] = {}
        for monomial, c in terms:
            switches = [self._power((name, 1))[()] for name, _ in monomial if _is_switch(name)]
            rest = tuple(pair for pair in monomial if not _is_switch(pair[0])) if switches else monomial
            weights.setdefault(rest, []).append(reduce(Value.__mul__, switches, self.tape.number(c)))
        return self.total(_gated(self._weight(parts), self._monomial(rest, shift)) for rest, parts in weights.items())

    def _monomial(self, monomial: Monomial, shift: Value) -> Jet:
        if not shift:
            return self.times(*map(self._power, monomial))
        exponential = self._apply("exp", self.total([*map(self, _exponents(monomial)), {(): -shift}]))
        return self.times(exponential, *(self._power(pair) for pair in monomial if not _exponents((pair,))))

    def _weight(self, parts: list[Value]) -> Value:
        """Adds rationals times switches limb by limb. Each limb's sum is exact, so a dead branch leaves no trace."""
        if len(parts) == 1:
            return self.tape.total(parts)
        below = math.lcm(*(part.coefficient.denominator for part in parts))
        wholes = [(int(part.coefficient * below), Value(self.tape, 1, part.factors)) for part in parts]
        top = max(abs(whole).bit_length() for whole, _ in wholes)
        weight = self.tape.number(0)
        for shift in reversed(range(0, top, _LIMB)):
            limbs = ((abs(whole) >> shift) % 2**_LIMB * (1 if whole > 0 else -1) for whole, _ in wholes)
            pairs = zip(limbs, wholes, strict=True)
            weight += self.tape.total(switch * Fraction(limb << shift, 1 << top) for limb, (_, switch) in pairs)
        return weight * Fraction(1 << top, below)

    def _power(self, pair: tuple[str, int]) -> Jet:
        if pair not in self._powers:
            name, power = pair
            if power > 1:
                jet = self.times(self._power((name, power // 2)), self._power((name, power - power // 2)))
            elif isinstance(name, Call):
                jet = self._apply(name.function, self(name.argument))
            else:
                jet = {(): self.tape.number(1).apply("pi") if name == "pi" else self.tape.input(name)}
            self._powers[pair] = jet
        return self._powers[pair]

    def _apply(self, function: str, jet: Jet) -> Jet:
        point = jet.get((), self.tape.number(0))
        offset = {index: value for index, value in jet.items() if index}
        parts: list[Jet] = [{(): point.apply(function)}]
        power = self._one
        for n in range(1, 1 + int(self.order) if offset and function not in ("step", "floor") else 0):
            power = self.times(power, offset)
            parts.append(self.times({(): _TAYLOR[function](point, n)}, power))
        return self.total(parts)


def program(values: Iterable[Exact], arithmetic: Arithmetic = FLOATS) -> Program:
    """Returns these values as a function of their symbols."""
    expansion = Expansion(Tape())
    return expansion.tape.program(map(expansion.value, values), arithmetic)


def number(value: Exact) -> float:
    return float(FLOATS.number(value) if isinstance(value, Fraction) else program([value])({})[0])


def _is_switch(name: str) -> bool:
    return isinstance(name, Call) and name.function == "step"


def _exponents(monomial: Monomial) -> list[Exact]:
    return [name.argument * power for name, power in monomial if isinstance(name, Call) and name.function == "exp"]


def _gated(gate: Value, jet: Jet) -> Jet:
    return {
        i: gate.apply("gate", value) if gate.factors and value.factors else gate * value for i, value in jet.items()
    }


def _largest(factor: Factor) -> int:
    return max(abs(c) for _, c in factor)


def _binomial(top: Fraction, n: int) -> Rational:
    return math.prod((Fraction(top - i, i + 1) for i in range(n)), start=ONE)


def _wave(x: Value, quarter_turns: int) -> Value:
    return x.apply("cos" if quarter_turns % 2 else "sin") * (-1 if quarter_turns % 4 > 1 else 1)


def _atan(x: Value, n: int) -> Value:
    """This follows from 1 / (1 + x²) = Im 1 / (x - i)."""
    imaginary = x.tape.total(x ** (n - k) * (math.comb(n, k) * (-1) ** (k // 2)) for k in range(1, n + 1, 2))
    return imaginary * (x * x + 1).apply("inverse") ** n * Fraction((-1) ** (n - 1), n)


_TAYLOR: dict[str, Callable[[Value, int], Value]] = {
    "inverse": lambda x, n: x.apply("inverse") ** (n + 1) * (-1) ** n,
    "sqrt": lambda x, n: x.apply("sqrt") * x.apply("inverse") ** n * _binomial(Fraction(1, 2), n),
    "exp": lambda x, n: x.apply("exp") * Fraction(1, math.factorial(n)),
    "log": lambda x, n: x.apply("inverse") ** n * Fraction((-1) ** (n - 1), n),
    "sin": lambda x, n: _wave(x, n) * Fraction(1, math.factorial(n)),
    "cos": lambda x, n: _wave(x, n + 1) * Fraction(1, math.factorial(n)),
    "atan": _atan,
}
"""The coefficient of h^n in f(x + h), for n from 1."""
