"""Elementary functions of exact scalars, each reduced to one normal form.

>>> sqrt(Fraction(8)), log(Fraction(12)), cos(PI / 3), sin(-symbol("a"))
(2*sqrt(2), 2*log(2) + log(3), Fraction(1, 2), -sin(a))
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from eme_backends.errors import UndefinedError
from eme_backends.exact.numbers import as_fraction
from eme_backends.exact.symbolic import (
    ONE,
    ZERO,
    Call,
    Exact,
    Symbolic,
    cancel,
    exp,
    factor_value,
    product,
    ratio,
    symbol,
    total,
)
from eme_backends.polynomials import engine
from eme_backends.polynomials import terms as poly
from eme_backends.polynomials.record import denominator_factors, numerator_terms

PI = symbol("pi")

_LARGEST_TRIAL_DIVISOR = 2000


def _prime_powers(number: int) -> Counter[int]:
    """Returns a factorisation into small primes and at most one larger number, which need not be prime."""
    powers: Counter[int] = Counter()
    for divisor in range(2, _LARGEST_TRIAL_DIVISOR):
        if divisor * divisor > number:
            break
        while number % divisor == 0:
            number //= divisor
            powers[divisor] += 1
    power = 1
    while number > 1 and math.isqrt(number) ** 2 == number:
        number, power = math.isqrt(number), 2 * power
    if number > 1:
        powers[number] += power
    return powers


def sqrt(radicand: Exact) -> Exact:
    """Returns the nonnegative root. Numbers split into roots of primes, so that sqrt(2) sqrt(3) is sqrt(6)."""
    if isinstance(radicand, Symbolic):
        content = abs(poly.split_content(radicand.terms)[0])
        rest = radicand / content
        match list(numerator_terms(rest).items()):
            case [([(Call(function="exp", argument=exponent), 1)], 1)] if not denominator_factors(rest):
                return sqrt(content) * exp(exponent / 2)
        return sqrt(content) * symbol(Call("sqrt", rest))
    if (radicand := as_fraction(radicand)) < 0:
        raise UndefinedError("the square root of a negative number")
    if not radicand:
        return ZERO
    powers = _prime_powers(radicand.numerator) + _prime_powers(radicand.denominator)
    roots = (symbol(Call("sqrt", Fraction(prime))) ** power for prime, power in powers.items())
    return product(roots) / radicand.denominator


def split_square(value: Exact) -> tuple[Exact, Exact]:
    """Returns a pair (a, b) with value = a^2 b and as much as can be seen moved into a, whose sign is arbitrary."""
    content, monomial, rest = poly.split_content(numerator_terms(value))
    outside = [ratio({tuple((variable, power // 2) for variable, power in monomial if power > 1): ONE})]
    outside.append(next(iter(numerator_terms(sqrt(abs(content))).values())))
    outside.append(ratio(engine.square_root(rest) or {(): ONE}))
    outside += (factor_value(f) ** -((power + 1) // 2) for f, power in denominator_factors(value).items())
    root = product(outside)
    return root, value / root / root


def log(argument: Exact) -> Exact:
    if isinstance(argument, Symbolic):
        match list(argument.terms.items()):
            case [([(Call(function="exp", argument=exponent), 1)], c)] if c > 0 and not argument.denominator:
                return exponent + log(c)
        return symbol(Call("log", argument))
    if (argument := as_fraction(argument)) <= 0:
        raise UndefinedError("the logarithm of a number that is not positive")
    powers = _prime_powers(argument.numerator)
    powers.subtract(_prime_powers(argument.denominator))
    return total(symbol(Call("log", Fraction(prime))) * power for prime, power in powers.items())


def _sine_of_half_turns(turns: Fraction) -> Exact | None:
    """Returns sin(pi * turns) at the multiples of 30 and 45 degrees."""
    angle = turns % 1
    squares = {0: 0, 2: 1, 3: 2, 4: 3, 6: 4}
    twelfths = min(angle, 1 - angle) * 12
    if twelfths.denominator > 1 or int(twelfths) not in squares:
        return None
    return sqrt(Fraction(squares[int(twelfths)], 4)) * (1 if turns % 2 < 1 else -1)


def _has_minus_sign(value: Exact) -> bool:
    """Tells whether the leading term is negative, which holds for just one of x and -x, however they are written."""
    return poly.split_content(numerator_terms(cancel(value)))[0] < 0


def _trigonometric(function: str, angle: Exact) -> Exact:
    turns = angle / PI + (Fraction(1, 2) if function == "cos" else 0)
    if isinstance(turns, Fraction) and (value := _sine_of_half_turns(turns)) is not None:
        return value
    if _has_minus_sign(angle):
        return symbol(Call(function, -angle)) * (1 if function == "cos" else -1)
    return symbol(Call(function, angle))


def sin(angle: Exact) -> Exact:
    return _trigonometric("sin", angle)


def cos(angle: Exact) -> Exact:
    return _trigonometric("cos", angle)


def power(base: Exact, exponent: Exact) -> Exact:
    """Returns base^exponent. An exponent that is not a multiple of 1/2 goes through the logarithm."""
    if not base and isinstance(exponent, Fraction) and exponent:
        if exponent < 0:
            raise UndefinedError("division by zero")
        return ZERO
    if isinstance(exponent, Fraction) and exponent.denominator <= 2:
        return (sqrt(base) if exponent.denominator == 2 else base) ** exponent.numerator
    return exp(exponent * log(base))


def atan(argument: Exact) -> Exact:
    if not argument or argument == 1:
        return PI / 4 * argument
    if _has_minus_sign(argument):
        return -atan(-argument)
    return symbol(Call("atan", argument))


def step(argument: Exact) -> Exact:
    """Returns 1 where the argument is at least 0, and 0 elsewhere.

    Comparisons, abs, min and piecewise are made of it.
    """
    if not isinstance(argument, Symbolic):
        return ONE if argument >= 0 else ZERO
    return symbol(Call("step", argument / abs(poly.split_content(argument.terms)[0])))


def floor(argument: Exact) -> Exact:
    return symbol(Call("floor", argument)) if isinstance(argument, Symbolic) else Fraction(math.floor(argument))


@dataclass(frozen=True)
class Function:
    """What is known of an elementary function. Code that handles any function asks this record, and not the name."""

    value: Callable[[Exact], Exact]
    """Returns the function's value in its normal form."""
    derivative: Callable[[Exact], Exact]
    """Returns the derivative at an argument where the function is smooth."""
    domain: Literal[">=", ">"] | None = None
    """This is the relation to 0 that the argument must have. The function is not smooth at that edge."""
    lowest: int | None = None
    highest: int | None = None
    """Every value lies between these whole numbers. None is no bound."""
    is_positive: bool = False
    is_increasing: bool = False
    """A larger argument never gives a smaller value."""
    gap_to_jump: Callable[[Exact], Exact] | None = None
    """A switch has this. It is 0 at just the arguments where the switch jumps, and the switch is constant between."""

    def __call__(self, argument: Exact) -> Exact:
        return self.value(argument)

    @property
    def is_switch(self) -> bool:
        return self.gap_to_jump is not None

    @property
    def is_smooth(self) -> bool:
        """Tells whether the function is analytic on the whole real line."""
        return not self.is_switch and self.domain is None

    @property
    def is_bounded(self) -> bool:
        return self.lowest is not None and self.highest is not None


FUNCTIONS = {
    "sqrt": Function(sqrt, lambda x: 1 / sqrt(x) / 2, domain=">=", lowest=0, is_increasing=True),
    "exp": Function(exp, exp, lowest=0, is_positive=True, is_increasing=True),
    "log": Function(log, lambda x: 1 / x, domain=">", is_increasing=True),
    "sin": Function(sin, cos, lowest=-1, highest=1),
    "cos": Function(cos, lambda x: -sin(x), lowest=-1, highest=1),
    "atan": Function(atan, lambda x: 1 / (1 + x**2), lowest=-2, highest=2, is_increasing=True),
    "step": Function(step, lambda x: ZERO, lowest=0, highest=1, is_increasing=True, gap_to_jump=lambda x: x),
    "floor": Function(floor, lambda x: ZERO, is_increasing=True, gap_to_jump=lambda x: x - floor(x)),
}
