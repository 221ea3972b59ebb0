"""A function of time: an exact expression whose placeholders stand for closed forms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from eme._formulas.rewriting import Leaf, Leaves, parameters_of
from eme._formulas.time_function import TIME, TimeFunction
from eme_backends.forms import ClosedForm, Solver
from eme_backends.printing import Node, ScalarLayout
from eme_backends.scalars import Exact, Placeholder, symbol

if TYPE_CHECKING:
    from flint import arb

    from eme._formulas.conditions import Condition
    from eme._formulas.long_run.limit import LongRun
    from eme._formulas.values.arrays import Floats
    from eme._formulas.values.rounded import Rounded, Rounding

__all__ = ["TIME", "Formula", "Leaf"]


@dataclass(frozen=True)
class Formula(TimeFunction):
    """A mean or a variance is one placeholder; a skewness is #0 / #1^(3/2).

    Time enters through the leaves only: `expression` never holds t. No name of a user starts with "#".
    """

    expression: Exact
    leaves: Leaves

    @classmethod
    def of(cls, form: ClosedForm) -> Formula:
        return cls(symbol(Placeholder(0)), {Placeholder(0): Leaf(form)})

    def as_closed_form(self) -> ClosedForm | None:
        """Returns the same function as one closed form in t, if it is held as one or is a constant."""
        if not self.leaves:
            return ClosedForm.constant(self.expression)
        (name, leaf), *others = self.leaves.items()
        return leaf.form if not others and leaf.at == TIME and self.expression == symbol(name) else None

    def parameters(self) -> list[str]:
        """Returns the symbols that have no value."""
        return parameters_of(self.expression, self.leaves)

    def layout(self, time: Exact = TIME) -> Node:
        scalar = ScalarLayout().factored
        stand_ins = {name: form.layout(scalar(time if at == TIME else at)) for name, (form, at) in self.leaves.items()}
        return ScalarLayout(stand_ins).factored(self.expression)

    def ball(self, t: Exact, bits: int) -> arb:
        from eme._formulas.values.instants import Instant

        return Instant(self.leaves, t).ball(self.expression)

    def _rounded(self, t: Exact, rounding: Rounding[Rounded]) -> Rounded | None:
        return rounding.of_expression(self.expression, self.leaves, t)

    def floats(self, times: Floats) -> Floats:
        from eme._formulas.values.arrays import evaluate_array

        return evaluate_array(self.expression, self.leaves, times)

    def long_run(self, assumptions: Sequence[Condition], solve: Solver) -> LongRun:
        from eme._formulas.long_run.limit import long_run

        return long_run(self.expression, self.leaves, assumptions, solve, Formula)

    def rates(self) -> list[complex]:
        from eme._numbers.balls import precision, real_terms

        modes = [mode for form, at in self.leaves.values() if at == TIME for mode in form.modes]
        with precision(192):
            return [complex(rate) for rate, _ in real_terms(modes)]
