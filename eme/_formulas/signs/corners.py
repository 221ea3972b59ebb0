"""Shows that a polynomial is not negative on a polyhedron, perhaps given provisos on its coefficients.

Faces are divided out, and the rest is written in the distances from a corner, where no term may be negative. On x >= 1,
x^2 - 1 is the face x - 1 times x + 1, which is d + 2 for the distance d = x - 1. If the polynomial is k x^2 - k, and k
is no variable, the proof has the proviso k >= 0.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from fractions import Fraction
from itertools import count, islice, product
from typing import Generic, TypeVar

from eme._formulas.signs.rules import SIGNS, Inequality, monomial_signs, rule_of_signs
from eme_backends import terms as poly
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    Placeholder,
    collect,
    denominator_factors,
    monomial_value,
    non_polynomial_part,
    numerator_terms,
    powers_of,
    ratio,
    substitution,
    symbol,
    symbols,
    total,
)

Proviso = TypeVar("Proviso")
"""A step of a proof gives [] if it holds outright, a list of provisos if it holds given those, and None if it fails."""

_MAX_CORNERS = 16
_MAX_SQUARES = 3
_MAX_CAPS = 4
_SLIVER = Fraction(1, 1000)


def all_of(proofs: Iterable[list[Proviso] | None]) -> list[Proviso] | None:
    needed: list[Proviso] = []
    for proof in proofs:
        if proof is None:
            return None
        needed += proof
    return list(dict.fromkeys(needed))


def any_of(proofs: Iterable[list[Proviso] | None]) -> list[Proviso] | None:
    """Returns the first proof that needs nothing, or else the first proof."""
    first = None
    for proof in proofs:
        if proof == []:
            return proof
        first = first or proof
    return first


@dataclass(frozen=True)
class ProofScope(Generic[Proviso]):
    """Says which symbols vary, and what a proof may ask of the others."""

    variables: Set[str]
    grant: Callable[[Inequality], list[Proviso] | None]
    """Gives the provisos under which an inequality without variables holds."""
    steps: Callable[[Exact], tuple[Sequence[Fraction], list[Proviso]]] = lambda _: ((), [])
    """Gives numbers s such that every value of a face is a whole multiple of s, and the provisos for that."""


class Corners(Generic[Proviso]):
    """The faces are the known inequalities that are polynomials in the variables."""

    def __init__(self, known: Sequence[Inequality], scope: ProofScope[Proviso]) -> None:
        self._known, self._scope, self._variables = known, scope, scope.variables
        self._of_parameters = [fact for fact in known if symbols(fact.value).isdisjoint(scope.variables)]
        values = dict.fromkeys(fact.value for fact in known if fact.relation != "!=")
        self._faces = [face for face in values if self._own(face) and not non_polynomial_part(face, scope.variables)]

    def nonnegative(self, value: Exact) -> list[Proviso] | None:
        if non_polynomial_part(value, self._variables):
            return None
        rest, needed = self._without_faces(value)
        tries = [(rest, needed), (value, [])] if rest is not value else [(value, [])]
        return any_of(all_of([more, self._by_terms(part, _MAX_SQUARES)]) for part, more in tries)

    def positive(self, value: Exact) -> list[Proviso] | None:
        """The value is one positive term, or a positive constant term and a rest that is not negative."""
        terms = collect(value, self._variables)
        if len(terms) == 1:
            [(monomial, c)] = terms.items()
            is_positive = not self._own(c) and monomial_signs(monomial, self._known) == {1}
            return self._scope.grant(Inequality(c, ">")) if is_positive else None
        if non_polynomial_part(value, self._variables) or not (constant := terms.get(())):
            return None
        rests = (self.nonnegative(value - constant * share) for share in (ONE, _SLIVER))
        needed = self._scope.grant(Inequality(constant, ">"))
        return None if needed is None else all_of([needed, any_of(rests)])

    def _own(self, *values: Exact) -> set[str]:
        return symbols(*values) & self._variables

    def _without_faces(self, value: Exact) -> tuple[Exact, list[Proviso]]:
        """Divides out each face g, and g (g - s) ... (g - k s), which is not negative if g is a multiple of s."""
        needed: list[Proviso] = []
        for face in self._faces:
            while value and (rest := quotient(value, face)) is not None:
                value = rest
                if symbols(value).isdisjoint(symbols(face)):
                    continue
                steps, provisos = self._scope.steps(face)
                for step in steps:
                    for k in count(1):
                        if (rest := quotient(value, face - k * step)) is None:
                            break
                        value, needed = rest, needed + provisos
        return value, needed

    def _by_terms(self, value: Exact, squares: int) -> list[Proviso] | None:
        if not (own := self._own(value)):
            return self._coefficient(value)
        touching = [face for face in self._faces if symbols(face) & own]
        if -1 not in rule_of_signs(value, [*self._of_parameters, *(Inequality(face, ">=") for face in touching)]):
            return []
        names = sorted(self._own(value, *touching))
        corners = islice(product(*(self._from_bounds(name) or [None] for name in names)), _MAX_CORNERS)
        proof = any_of(self._at_corner(value, dict(zip(names, corner, strict=True)), touching) for corner in corners)
        if proof is None and squares:
            for name in sorted(own):
                if len(powers := powers_of(value, name)) == 3:
                    # a x^2 + b x + c >= 0 for all real x if a >= 0, c >= 0 and b^2 <= 4 a c.
                    c, b, a = powers
                    return all_of(self._by_terms(part, squares - 1) for part in (a, c, 4 * a * c - b * b))
        return proof

    def _from_bounds(self, name: str) -> list[Exact | None]:
        """Returns the variable in terms of its distance from each bound. The distance takes over its name."""
        lines = [powers_of(face, name) for face in self._faces if self._own(face) == {name}]
        return [
            (symbol(name) - line[0]) / line[1] for line in lines if len(line) == 2 and isinstance(line[1], Fraction)
        ]

    def _at_corner(self, value: Exact, corner: Mapping[str, Exact | None], faces: list[Exact]) -> list[Proviso] | None:
        """Seen from the corner, every term must be a product of distances and squares with a coefficient >= 0."""
        distances = {name: bound for name, bound in corner.items() if bound is not None}
        shift = substitution(distances)
        value = shift(value)
        caps = islice(filter(self._is_cap, map(shift, faces)), _MAX_CAPS)
        slacks: dict[str, Exact] = {Placeholder(f"slack{number}"): cap for number, cap in enumerate(caps)}
        for slack, cap in slacks.items():
            value = self._homogeneous(value, cap, slack)
        unbounded = corner.keys() - distances.keys()
        return all_of(
            None if any(power % 2 and name in unbounded for name, power in monomial) else self._coefficient(c)
            for monomial, c in collect(value, {*corner, *slacks}).items()
        )

    def _is_cap(self, face: Exact) -> bool:
        """Tells whether it is c - a x - b y - ... with c, a, b, ... > 0, and so closes the corner to a simplex."""
        terms = collect(face, self._variables)
        sizes = (-c if monomial else c for monomial, c in terms.items())
        return () in terms and all(rule_of_signs(size, self._of_parameters) <= SIGNS[">"] for size in sizes)

    def _homogeneous(self, value: Exact, cap: Exact, slack: str) -> Exact:
        """Raises each term to the full degree by 1 = (slack + a x + b y + ...) / c, where the slack is the cap."""
        one = ONE + (symbol(slack) - cap) / collect(cap, self._variables).get((), ZERO)
        terms = collect(value, self._own(cap))
        degree = max(map(poly.degree, terms), default=0)
        return total(monomial_value(m) * c * one ** (degree - poly.degree(m)) for m, c in terms.items())

    def _coefficient(self, value: Exact) -> list[Proviso] | None:
        if isinstance(value, Fraction):
            return [] if value >= 0 else None
        return self._scope.grant(Inequality(value, ">="))


def quotient(value: Exact, divisor: Exact) -> Exact | None:
    """Returns None unless the division leaves no remainder."""
    if denominator_factors(divisor):
        return None
    terms = poly.divide(numerator_terms(value), numerator_terms(divisor))
    return None if terms is None else ratio(terms, denominator_factors(value))
