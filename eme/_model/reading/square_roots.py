"""Rewrites the square roots in the noise, so that a product of two shows when it is a polynomial."""

from collections.abc import Callable, Container, Iterable, Iterator, Set
from fractions import Fraction

from eme_backends import terms as poly
from eme_backends.scalars import (
    Exact,
    calls,
    collect,
    denominator_factors,
    factor_terms,
    factor_value,
    numerator_terms,
    product,
    ratio,
    rewrite,
    rewriting,
    sqrt,
    symbol,
    symbols,
)
from eme_backends.terms import Monomial, Terms

_LONGEST_COFACTOR = 100


class RootMerger:
    """Writes sqrt(k v) as sqrt(k) sqrt(v) once sqrt(v) has been seen, so that their product is a polynomial."""

    def __init__(self, states: Container[str]) -> None:
        self._states = states
        self._radicands: dict[frozenset[Monomial], list[Exact]] = {}
        self._rewrite = rewriting(self._function)

    def __call__(self, value: Exact) -> Exact:
        return self._rewrite(value)

    def _function(self, function: str, argument: Exact) -> Exact | None:
        if function == "sqrt" and any(name in self._states for name in symbols(argument)):
            terms = collect(argument, self._states)
            known = self._radicands.setdefault(frozenset(terms), [])
            lead = max(terms)
            for radicand in known:
                scale = terms[lead] / collect(radicand, self._states)[lead]
                is_constant = not any(name in self._states for name in symbols(scale))
                if is_constant and radicand * scale == argument and not (isinstance(scale, Fraction) and scale < 0):
                    return sqrt(scale) * sqrt(radicand)
            known.append(argument)
        return None


class RootSplitter:
    """Writes sqrt(x / (1 - x)) as sqrt(x) / sqrt(1 - x), where each factor takes the sign that it has at the start.

    That holds while no factor changes its sign, which becomes a guard. A square such as sqrt(x^2) stays whole,
    unless the model takes the root of x as well.
    """

    def __init__(self, radicands: Set[Exact], states: Set[str], starts_negative: Callable[[Exact], bool]) -> None:
        self._starts_negative = starts_negative
        found = {factor for radicand in radicands for factor in _plain_factors(radicand)}
        varying = (factor for factor in found if not calls(factor) and symbols(factor) & states)
        # Low degrees first, so that they divide the products among them.
        ordered = sorted(varying, key=lambda factor: (max(map(poly.degree, numerator_terms(factor))), repr(factor)))
        self.factors = [-factor if starts_negative(factor) else factor for factor in ordered]
        self.used: set[Exact] = set()
        self._radicands = radicands

    def __call__(self, value: Exact) -> Exact:
        return rewrite(value, self._function)

    def _function(self, function: str, argument: Exact) -> Exact | None:
        if function == "sqrt":
            roots, rest = self._split(numerator_terms(argument))
            for factor, power in denominator_factors(argument).items():
                its_roots, its_rest = self._split(factor_terms(factor))
                roots, rest = roots * its_roots**-power, rest * its_rest**-power
            if not self._starts_negative(rest):
                return roots * sqrt(rest)
        return None

    def _split(self, terms: Terms) -> tuple[Exact, Exact]:
        """Returns the product of the roots of the factors, and what is left."""
        roots = []
        for factor in self.factors:
            rest, power = terms, 0
            while quotient := poly.divide(rest, numerator_terms(factor), _LONGEST_COFACTOR):
                rest, power = quotient, power + 1
            if power % 2 or (power and factor in self._radicands):
                terms = rest
                roots.append(sqrt(factor) ** power)
                self.used.add(factor)
        return product(roots), ratio(terms)


def radicands_in(values: Iterable[Exact], states: Set[str]) -> set[Exact]:
    """Returns the radicands that hold a state."""
    roots = (call for value in values for call in calls(value) if call.function == "sqrt")
    return {root.argument for root in roots if symbols(root.argument) & states}


def _plain_factors(value: Exact) -> Iterator[Exact]:
    _, monomial, rest = poly.split_content(numerator_terms(value))
    yield from (symbol(name) for name, _ in monomial)
    yield ratio(rest)
    yield from map(factor_value, denominator_factors(value))
