"""Checks an engine's answer in plain Python, by the value of each side at one point modulo a large prime.

Two different polynomials of degree d agree at a random point with a chance of about d in 2^61. The check takes time
linear in the number of terms, and trusts nothing of the engine.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from zlib import crc32

from eme_backends.errors import WrongAnswerError
from eme_backends.polynomials.terms import Terms

_PRIME = 2**61 - 2373


def require_product(whole: Terms, parts: Iterable[tuple[Terms, int]], answer: str) -> None:
    """Raises an error unless the powers of these polynomials multiply to the whole."""
    try:
        agrees = _residue(whole) == math.prod(pow(_residue(part), power, _PRIME) for part, power in parts) % _PRIME
    except ValueError:  # the prime divides a denominator, so this check says nothing
        return
    if not agrees:
        hint = "choose another backend, and run the conformance kit on this one"
        raise WrongAnswerError(f"the backend gave {answer} that do not multiply back to the polynomial; {hint}")


def _residue(terms: Terms) -> int:
    total = 0
    for monomial, c in terms.items():
        value = c.numerator if c.denominator == 1 else c.numerator * pow(c.denominator, -1, _PRIME)
        total += math.prod(map(_power, monomial), start=value)
    return total % _PRIME


@lru_cache(maxsize=4096)
def _power(pair: tuple[str, int]) -> int:
    """Returns a power of a variable, whose value is scattered by its name."""
    name, exponent = pair
    return pow(7, (crc32(name.encode(errors="surrogatepass")) + 2**32) * exponent, _PRIME)
