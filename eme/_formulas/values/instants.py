"""Expressions in the leaves of a formula at one time: their balls, and their exact signs.

No ball shows that a number is zero, and none tells 1/4 - exp(-10^30) from 1/4. Where balls fail, algebra takes over.
"""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from flint import arb, ctx

from eme._numbers.balls import ball, modes_ball, precision, real_ball
from eme._numbers.exact_values import exact_value
from eme_backends.errors import BackendDeclinedError, LimitError, UndefinedError
from eme_backends.forms import ClosedForm, LinearSystem, Mode, ProductTooLargeError, multiply
from eme_backends.progress import report
from eme_backends.scalars import (
    FUNCTIONS,
    ONE,
    ZERO,
    Call,
    Exact,
    collect,
    denominator_factors,
    factor_value,
    is_root_of_number,
    numerator_terms,
    powers_of,
    ratio,
    substitute,
    symbol,
    symbols,
    total,
    variables,
)
from eme_backends.selection import run_on, select_at_work, solve_or_decline
from eme_backends.terms import Monomial

_FIRST_SPARE_BITS = 64
_SPARE_BITS_BEFORE_ALGEBRA = 512
_MOST_SPARE_BITS = 1 << 18
# A bit costs far more where there are many roots, so the limit falls with their number.
_MOST_SPARE_BITS_TIMES_ROOTS = 1 << 23
_MOST_ROOTS_TO_SQUARE = 4


class _TimedModes(NamedTuple):
    modes: tuple[Mode, ...]
    """The formula's own objects, whose balls are cached; a new `ClosedForm` would copy them."""
    at: Exact

    def exact_value(self) -> Exact | None:
        return exact_value(ClosedForm(self.modes), self.at)


class Instant:
    """The leaves of a formula without parameters, at the time t."""

    def __init__(self, leaves: Mapping[str, tuple[ClosedForm, Exact]], t: Exact) -> None:
        self._leaves = {name: _TimedModes(form.modes, substitute(at, {"t": t})) for name, (form, at) in leaves.items()}
        self._balls: dict[tuple[str, int], arb] = {}

    def precisions(self, bits: int) -> Iterator[int]:
        """Yields ever higher precisions for a result of this many bits; a `LimitError` after the last."""
        roots = sum(mode.degree for modes, _ in self._leaves.values() for mode in modes if mode.degree > 2)
        most = min(_MOST_SPARE_BITS, max(_MOST_SPARE_BITS_TIMES_ROOTS // max(roots, 1), 1 << 13))
        spare = _FIRST_SPARE_BITS
        while spare <= most:
            report("raising the precision", spare)
            yield bits + spare
            spare *= 2
        raise LimitError(
            f"a value cannot be decided at the limit of {bits + spare // 2} bits of precision: "
            "it, or a part of it, may be exactly zero or exactly halfway between two roundings"
        )

    def ball(self, value: Exact) -> arb:
        """Works at the current precision. Raises `UndefinedError` if the value is certainly not real."""
        return real_ball(value, {name: self._leaf_ball(name) for name in symbols(value)})

    def _leaf_ball(self, name: str) -> arb:
        if (name, ctx.prec) not in self._balls:
            modes, at = self._leaves[name]
            self._balls[name, ctx.prec] = modes_ball(modes, ball(at))
        return self._balls[name, ctx.prec]

    def simplified(self, expression: Exact) -> Exact:
        """Returns the same number with every hidden zero made plain, or raises `UndefinedError` if there is none."""
        if isinstance(expression, Fraction):
            return expression
        parts = {variable: self._simplified_variable(variable) for variable in variables(expression)}
        result = total(
            math.prod((parts[variable] ** power for variable, power in monomial), start=c)
            for monomial, c in expression.terms.items()
        )
        for factor, power in expression.denominator.items():
            if not (below := self.simplified(factor_value(factor))):
                raise UndefinedError("division by zero")
            result *= below**-power
        return result if self.sign(result) else ZERO

    def _simplified_variable(self, variable: str) -> Exact:
        if not isinstance(variable, Call):
            return self._split(variable) if variable in self._leaves else symbol(variable)
        match variable.function, list(numerator_terms(variable.argument).items()):
            case "exp", [([(Call(function="log", argument=base), 1)], exponent)] if exponent > 0:
                if not denominator_factors(variable.argument) and not self.simplified(base):
                    return ZERO  # a power such as 0^(1/3)
        argument = self.simplified(variable.argument)
        if FUNCTIONS[variable.function].domain and self.sign(argument) < 0:
            raise UndefinedError("the square root or logarithm of a negative number")
        return FUNCTIONS[variable.function](argument)

    def _split(self, name: str) -> Exact:
        """Returns a leaf as an exact part plus a new leaf for its exponentials, so that limits cancel exactly."""
        modes, at = self._leaves[name]
        steady = _TimedModes(tuple(mode for mode in modes if mode.polynomial == (ZERO, ONE)), at)
        transient = _TimedModes(tuple(mode for mode in modes if mode.polynomial != (ZERO, ONE)), at)
        settled, rest = steady.exact_value(), transient.exact_value()
        assert settled is not None
        if rest is not None and (isinstance(rest, Fraction) or not at):
            return settled + rest
        self._leaves[f"{name}'"] = transient
        return settled + symbol(f"{name}'")

    def sign(self, value: Exact) -> int:
        """Returns -1, 0 or 1, for a value made of simplified ones."""
        if isinstance(value, Fraction):
            return (value > 0) - (value < 0)
        precisions = self.precisions(0)
        while True:
            with precision(bits := next(precisions)):
                number = self.ball(value)
                if number > 0 or number < 0:
                    return 1 if number > 0 else -1
            if bits == _SPARE_BITS_BEFORE_ALGEBRA and (found := self._sign_by_algebra(value)) is not None:
                return found

    def _sign_by_algebra(self, value: Exact) -> int | None:
        if below := denominator_factors(value):
            signs = [self.sign(factor_value(factor)) ** power for factor, power in below.items()]
            return math.prod(signs) * self.sign(ratio(numerator_terms(value)))
        calls = [v for v in variables(value) if isinstance(v, Call) and not is_root_of_number(v)]
        if 0 < len(roots := [call for call in calls if call.function == "sqrt"]) <= _MOST_ROOTS_TO_SQUARE:
            # The longest name is inside no other root.
            root = max(roots, key=lambda call: (len(call), call))
            a, b = powers_of(value, root)
            first, second = self.sign(a), self.sign(b)
            return first * self.sign(a * a - b * b * root.argument) if first * second < 0 else first or second
        scalars = {name: self._leaves[name].exact_value() for name in symbols(value)}
        known = {name: scalar for name, scalar in scalars.items() if scalar is not None}
        scalar = substitute(value, known)
        if not scalar or self._vanishes_as_a_form(value):
            return 0
        return self.sign(scalar) if known else None

    def _vanishes_as_a_form(self, polynomial: Exact) -> bool:
        """Multiplies out the leaves of one time, which shows identities among root sums, sines and cosines."""
        names = sorted(variables(polynomial) & self._leaves.keys())
        for at in {self._leaves[name].at for name in names}:
            together = {name for name in names if self._leaves[name].at == at}
            try:
                forms = [self._product(monomial).scaled(c) for monomial, c in collect(polynomial, together).items()]
            except (ProductTooLargeError, BackendDeclinedError):
                continue
            if exact_value(sum(forms, ClosedForm()), at) == 0:
                return True
        return False

    def _product(self, monomial: Monomial) -> ClosedForm:
        factors = [ClosedForm(self._leaves[name].modes) for name, power in monomial for _ in range(power)]
        return reduce(lambda left, right: multiply(left, right, _solve), factors or [ClosedForm.constant(ONE)])


def _solve(system: LinearSystem) -> list[ClosedForm]:
    solution, _ = run_on(select_at_work(), lambda engine: solve_or_decline(engine, system))
    return [solution.form(i) for i in range(len(system.outputs))]
