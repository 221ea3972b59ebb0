"""Limits on input, far above any real model, so that absurd input is refused quickly."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral

from eme._errors import InputError, Place
from eme_backends.errors import LimitError
from eme_backends.progress import report
from eme_backends.scalars import Call, Exact, Factor, calls, denominator_factors, numerator_terms
from eme_backends.terms import Monomial

MAX_CHARACTERS = 1_000_000
MAX_STATEMENT = 150_000
MAX_NESTING = 100
MAX_EXPONENT = 1000
MAX_DIGITS = 10_000
MAX_EXPANSION = 200_000
"""Products of two terms, over a whole model or query."""

_MAX_BITS = math.ceil(MAX_DIGITS * math.log2(10))


class TooMuchWorkError(InputError, LimitError):
    """The input is sound, but beyond a stated limit on its size. A command counts that as a limit, with status 3."""


def checked_count(value: object, subject: str, lowest: int, limit: int) -> int:
    """Returns an option that must be a whole number in a range."""
    cause = f"{subject} must be a whole number from {lowest} to the limit of {limit:,}, not {value!r}"
    if not isinstance(value, Integral) or int(value) < lowest:
        raise InputError(cause)
    if int(value) > limit:
        raise TooMuchWorkError(cause)
    return int(value)


def too_long(place: Place, limit: int = MAX_CHARACTERS) -> InputError:
    return TooMuchWorkError(f"the text is beyond the limit of {limit:,} characters", place)


def too_deep(place: Place) -> InputError:
    return TooMuchWorkError(f"the nesting is beyond the limit of {MAX_NESTING} levels", place)


def too_many_digits(place: Place) -> InputError:
    return TooMuchWorkError(f"a number is beyond the limit of {MAX_DIGITS:,} digits", place)


def _too_high(place: Place) -> InputError:
    return TooMuchWorkError(f"an exponent is beyond the limit of {MAX_EXPONENT:,}", place)


def _bits(value: Exact) -> int:
    sizes = (max(c.numerator.bit_length(), c.denominator.bit_length()) for c in numerator_terms(value).values())
    return max(sizes, default=0)


class Budget:
    """Does arithmetic on users' expressions, and refuses a step before it would run away."""

    def __init__(self) -> None:
        self._spent = 0

    def spend(self, products: int, place: Place) -> None:
        self._spent += products
        if self._spent > MAX_EXPANSION:
            raise TooMuchWorkError(f"multiplying this out is beyond the limit of {MAX_EXPANSION:,} terms", place)

    def checked(self, value: Exact, place: Place) -> Exact:
        report("reading", 0)
        if _bits(value) > _MAX_BITS:
            raise too_many_digits(place)
        if any(power > MAX_EXPONENT for power in denominator_factors(value).values()):
            raise _too_high(place)
        for monomial in numerator_terms(value):
            for variable, power in monomial:
                if power > MAX_EXPONENT:
                    raise _too_high(place)
                if isinstance(variable, Call) and variable.count("!") > MAX_NESTING:
                    raise too_deep(place)
        return value

    def multiply(self, left: Exact, right: Exact, place: Place) -> Exact:
        # Long numbers cost more, and a root that meets itself brings its radicand out.
        weight = 1 + (_bits(left) + _bits(right)) // 500
        self.spend(_size(left) * _size(right) * weight - 1, place)
        return self.checked(left * right, place)

    def before_substitution(self, value: Exact, sizes: Mapping[str, int], place: Place) -> None:
        """Each of these variables is about to become a sum of so many terms."""
        for monomial in numerator_terms(value):
            spread = math.prod(math.comb(sizes[v] + power - 1, power) for v, power in monomial if sizes.get(v))
            if spread > 1:
                self.spend(spread * sum(power for _, power in monomial), place)

    def before_division(self, divisor: Exact, place: Place) -> None:
        self.spend(_expanded_size(denominator_factors(divisor).items()) - 1, place)
        if len(numerator_terms(divisor)) > 1:
            # Clearing each root from below the line doubles the number of terms.
            self.spend(4 ** sum(call.function == "sqrt" for call in calls(divisor)) - 1, place)

    def before_sum(self, summands: Sequence[Exact], place: Place) -> None:
        common: dict[Factor, int] = {}
        denominators: dict[Monomial, int] = {}
        for summand in summands:
            for monomial, c in numerator_terms(summand).items():
                denominators[monomial] = math.lcm(denominators.get(monomial, 1), c.denominator)
                if denominators[monomial].bit_length() > _MAX_BITS:
                    raise too_many_digits(place)
            for factor, power in denominator_factors(summand).items():
                common[factor] = max(power, common.get(factor, 0))
        terms = sum(len(numerator_terms(summand)) for summand in summands)
        self.spend(terms * _expanded_size(common.items()) * (1 + len(common) // 4) - len(summands), place)

    def power(self, base: Exact, exponent: int, place: Place) -> Exact:
        if exponent > MAX_EXPONENT:
            raise _too_high(place)
        if (_bits(base) - 1) * exponent > _MAX_BITS:
            raise too_many_digits(place)
        if _size(base) <= 1 or not exponent:
            return self.checked(base**exponent, place)
        result = base
        for _ in range(exponent - 1):
            result = self.multiply(result, base, place)
        return result


def _size(value: Exact) -> int:
    terms = numerator_terms(value)
    roots = {v for monomial in terms for v, _ in monomial if isinstance(v, Call) and v.function == "sqrt"}
    return len(terms) * max((len(numerator_terms(root.argument)) for root in roots), default=1)


def _expanded_size(factors: Iterable[tuple[Factor, int]]) -> int:
    return math.prod(math.comb(len(factor) + power - 1, power) for factor, power in factors)
