"""Conditions on parameters and states, such as k > 0: how they are decided, and how they are written."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from eme._formulas.signs.prover import decide
from eme._formulas.signs.rules import Inequality, Relation
from eme_backends.printing import text
from eme_backends.scalars import Exact, Symbolic, numerator_terms, ratio, substitute, symbols
from eme_backends.terms import split_content


@dataclass(frozen=True)
class Condition(Inequality):
    """An inequality as the rest of the library states it."""

    @classmethod
    def of(cls, value: Exact, relation: Relation) -> Condition:
        """Drops the numeric factor, so that 2 k > 0 and k > 0 are one condition."""
        content = split_content(numerator_terms(value))[0] if value else Fraction(1)
        return cls(value / (content if relation == "!=" else abs(content)), relation)

    def mapped(self, change: Callable[[Exact], Exact]) -> Condition:
        return Condition(change(self.value), self.relation)

    def substituted(self, values: Mapping[str, Exact]) -> Condition:
        return Condition.of(substitute(self.value, values), self.relation)

    def holds(self, assumptions: Sequence[Condition] = ()) -> bool | None:
        """Returns True or False where the assumptions decide it for all points at which it is defined."""
        return decide(self, assumptions).holds

    def sides(self) -> tuple[Exact, str, Exact]:
        """Returns it as a person would write it: a > b rather than a - b > 0."""
        if not isinstance(self.value, Symbolic) or self.value.denominator:
            return self.value, self.relation, Fraction(0)
        left = ratio({monomial: c for monomial, c in self.value.terms.items() if c > 0})
        right = left - self.value
        if isinstance(left, Fraction) or (
            self.relation == "!=" and right and symbols(right) and text(right) < text(left)
        ):
            return right, self.relation.replace(">", "<"), left
        return left, self.relation, right

    def __str__(self) -> str:
        left, relation, right = self.sides()
        return f"{text(left)} {relation} {text(right)}"
