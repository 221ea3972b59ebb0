"""Turns Riccati equations into linear ones, which any backend solves.

Each quadratic equation becomes a quotient. A pole 1/(r - ψ), which the law of a jump brings, obeys a quadratic equation
too. All other unknowns must be integrals of those, or form a polynomial system that closes.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from eme._closure.generator import Generator
from eme._closure.lifting.riccati import Riccati
from eme._closure.lifting.terms import log
from eme._closure.monomials import close_monomials
from eme._closure.polynomial import degree_in
from eme._closure.system import DEFAULT_MAX_SIZE, ClosedSystem
from eme._errors import NotClosedError
from eme._exact.affine.explosion import Denominator
from eme._exact.affine.quotients import ComplexQuotient, Quadratic, Quotient, RealQuotient, companion_of, unsolved
from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics
from eme._numbers.complex_scalars import Complex
from eme._reasons.affine import NoTransform
from eme._solvability.domains.provisos import granted
from eme._solvability.weights import find_weights
from eme_backends import Backend
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    calls,
    collect,
    denominator_factors,
    exp,
    factor_value,
    monomial_value,
    non_polynomial_part,
    powers_of,
    substitute,
    substitution,
    symbol,
    symbols,
    total,
)


class RiccatiSolution:
    """Each unknown is an expression in the outputs of `system`, whose symbols are `names`."""

    def __init__(self, riccati: Riccati, prefix: str, backend: Backend, assumptions: Sequence[Condition]) -> None:
        self._assumptions = assumptions
        self.provisos: list[Condition] = []
        # A count enters through z = exp(ψ), as in a generating function.
        exponentials = (c for parts in riccati.slopes.values() for part in parts for c in calls(part))
        self._counted = symbols(*(c.argument for c in exponentials if c.function == "exp")) & riccati.slopes.keys()
        self._to_counts = substitution({name: log(symbol(name)) for name in self._counted})
        summands = {
            name: [self._to_counts(part) * (symbol(name) if name in self._counted else ONE) for part in parts]
            for name, parts in riccati.slopes.items()
        }
        self._starts = {name: exp(start) if name in self._counted else start for name, start in riccati.starts.items()}
        self._equations = {name: found for name in summands if (found := self._quadratic(name, total(summands[name])))}
        self._slopes: dict[str, Exact] = {}
        for name, parts in summands.items():
            self._slopes[name] = total(map(self._without_pole, parts))
        self._reals = {
            name: RealQuotient(name, equation, companion_of(name, equation, self._slopes, self._starts))
            for name, equation in sorted(self._equations.items())
            if equation.a
        }
        self._quotients: list[Quotient] = [*self._reals.values(), *self._complex_quotients(riccati.imaginary)]
        self.factors = len(self._quotients)
        self._values = {name: value for quotient in self._quotients for name, value in quotient.values.items()}
        self._growth: Exact = ONE
        polynomial = self._polynomial_system(riccati.constant_term[0])
        read = sorted(symbols(self._growth, *self._values.values()) & polynomial.starts.keys())
        self.names = [prefix + name for name in read]
        self._renamed = substitution({name: symbol(prefix + name) for name in read})
        self.system = ClosedSystem([], [], [], [])
        if read:
            self.system = close_monomials(Generator(polynomial, backend), list(map(symbol, read)), DEFAULT_MAX_SIZE)

    def _polynomial_system(self, constant_term: str) -> Dynamics:
        """Returns the equations of the quotients' parts and of all other unknowns, whose values it fills in."""
        unknowns = {name: own for quotient in self._quotients for name, own in quotient.linear.items()}
        for name in [name for name in self._slopes if name not in self._values]:
            known, rest = self._integral(name)
            if name == constant_term and known and symbols(rest).isdisjoint([*unknowns, *self._slopes]):
                # As a factor exp(rest t), it stays out of the quotients' common denominator.
                self._values[name], self._growth = known, symbol(f"exp{name}")
                unknowns[f"exp{name}"] = ONE, rest * self._growth
            else:
                self._values[name], unknowns[name] = symbol(name) + known, (self._starts[name], rest)
        starts = {name: start for name, (start, _) in unknowns.items()}
        polynomial = Dynamics(starts, {name: slope for name, (_, slope) in unknowns.items() if slope})
        if find_weights(polynomial) is None:
            raise unsolved()
        return polynomial

    def value(self, function: Exact) -> Exact:
        """Returns the value of exp(ψ·h), a wave of it, or their mean over the start."""
        values = {name: self._renamed(value) for name, value in self._values.items()}
        return self._renamed(self._growth) * substitute(self._to_counts(function), values)

    def barriers(self, function: Exact, needs: list[Condition]) -> Iterator[Denominator]:
        """Yields the times at which an unknown in `function` has a pole, or a need that held at the start fails.

        A need must be linear in one unknown with an equation of its own, which is monotone and so passes it once.
        """
        used = symbols(self.value(function))
        for name, quotient in self._reals.items():
            if symbols(self._renamed(quotient.divisor)) <= used:
                yield self._equations[name].barrier
        falling = [symbol(name) for name in sorted(self._counted) if not self._stays_positive(name)]
        for value in (*(self._to_counts(need.value) for need in needs), *falling):
            if names := symbols(value) & self._starts.keys():
                is_line = len(names) == 1 and not non_polynomial_part(value, names) and degree_in(value, names) == 1
                if not is_line or min(names) not in self._equations:
                    raise NotClosedError(NoTransform.UNKNOWN_END())
                offset, slope = powers_of(value, min(names))
                yield self._equations[min(names)].reciprocal(-offset / slope).barrier

    def _stays_positive(self, name: str) -> bool:
        """Tells whether z = exp(ψ) does. It reaches 0 where a count falls ever faster, and then ψ has a pole."""
        pushes = collect(substitute(self._slopes[name], {name: ZERO}), self._counted).values()
        needs = [Condition(push, ">=") for push in pushes]
        if symbols(*pushes) & self._starts.keys() or any(granted(need, self._assumptions) is None for need in needs):
            return False
        self.provisos += (Condition.of(need.value, ">=") for need in needs if not need.holds(self._assumptions))
        return True

    def _quadratic(self, name: str, slope: Exact) -> Quadratic | None:
        """Returns the equation of an unknown, if its slope is at most quadratic in it and reads no other."""
        if not symbols(slope) & self._starts.keys() <= {name} or non_polynomial_part(slope, {name}):
            return None
        c, b, a, *more = [*powers_of(slope, name), ZERO, ZERO, ZERO]
        return None if any(more) else Quadratic(c, b, a, self._starts[name])

    def _complex_quotients(self, imaginary: Mapping[str, str]) -> Iterator[ComplexQuotient]:
        for real, imag in imaginary.items():
            if real not in self._slopes or imag not in self._slopes:
                continue
            own = self._quadratic(real, substitute(self._slopes[real], {imag: ZERO}))
            z, slope = Complex(symbol(real), symbol(imag)), Complex(self._slopes[real], self._slopes[imag])
            if own and own.a and (z * z.line(own.a, own.b)).line(ONE, own.c) == slope:
                yield ComplexQuotient((real, imag), own, self._starts[imag])

    def _without_pole(self, value: Exact) -> Exact:
        """Returns a ratio with one pole as a polynomial in ψ and the new unknown 1/(level - ψ)."""
        if not non_polynomial_part(value, self._starts):
            return value
        name, *others = sorted(symbols(value) & self._starts.keys())
        poles = [
            (factor_value(f), n) for f, n in denominator_factors(value).items() if name in symbols(factor_value(f))
        ]
        if others or name not in self._equations or len(poles) != 1:
            raise unsolved()
        [(below, order)] = poles
        above = value * below**order
        if any(non_polynomial_part(part, {name}) for part in (above, below)) or degree_in(below, {name}) > 1:
            raise unsolved()
        offset, slope = powers_of(below, name)
        level, own = -offset / slope, f"pole{len(self._starts)}#"
        equation = self._equations[own] = self._equations[name].reciprocal(level)
        self._starts[own], self._slopes[own] = (
            equation.start,
            (equation.a * symbol(own) + equation.b) * symbol(own) + equation.c,
        )
        distance = level - symbol(name)
        return total(
            c / (-slope) ** order * (symbol(own) ** (order - k) if k < order else distance ** (k - order))
            for k, c in enumerate(powers_of(substitute(above, {name: distance}), name))
        )

    def _integral(self, name: str) -> tuple[Exact, Exact]:
        """Returns the integral of a slope: a known part, which no other unknown may read, and the slope of the rest."""
        rest, parts = self._slopes[name], []
        for quotient in self._quotients:
            terms = collect(rest, quotient.values)
            rest = terms.pop((), ZERO)
            if symbols(*terms.values()) & self._starts.keys() or (terms and name in symbols(*self._slopes.values())):
                raise unsolved()
            parts.append(quotient.integral(total(monomial_value(monomial) * c for monomial, c in terms.items())))
        return total(known for known, _ in parts), total([rest, *(slope for _, slope in parts)])
