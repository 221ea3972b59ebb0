"""The values of a continuous mean at the times where its formula is 0/0.

A start that is uniform on [0, 1] gives a transform the factor (exp(z) - 1)/z, where z is a function of t. At a zero of
z the mean is still smooth, and l'Hôpital's rule gives it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from eme._formulas.formula import TIME, Formula, Leaf
from eme._formulas.values.instants import Instant
from eme_backends.errors import UndefinedError
from eme_backends.scalars import (
    FUNCTIONS,
    Exact,
    as_exact,
    denominator_factors,
    differentiate,
    exp,
    factor_value,
    non_polynomial_part,
    numerator_terms,
    product,
    ratio,
    restricted_calls,
    sqrt,
    symbol,
    symbols,
    total,
)

if TYPE_CHECKING:
    from eme._formulas.values.arrays import Floats

_MOST_DERIVATIVES = 24
_Change = Callable[[Exact], Exact]
_INVERSES: dict[str, tuple[_Change, _Change]] = {"sqrt": (lambda x: x**2, sqrt), "log": (exp, FUNCTIONS["log"])}


def without_gaps(formula: Formula, outline: Exact, *, is_derivative: bool) -> Formula:
    """Returns the formula, continued if the query is a polynomial in means, or the root or logarithm of one.

    Any other query may be 0/0 in its own right, as a correlation is at the start, and then a limit would be wrong.
    """
    means = symbols(outline) - {*formula.parameters()}
    if not non_polynomial_part(outline, means):
        return _Continued(formula.expression, formula.leaves)
    for call in () if is_derivative else restricted_calls(outline):
        if outline == symbol(call) and not non_polynomial_part(call.argument, means):
            return _Continued(formula.expression, formula.leaves, call.function)
    return formula


@dataclass(frozen=True)
class _Continued(Formula):
    outer: str | None = None
    """The function that the query applies to its polynomial."""

    def decimal(self, t: Exact, digits: int) -> str | None:
        return super().decimal(t, digits) or self._limit(t).decimal(t, digits)

    def nearest_float(self, t: Exact) -> float:
        value = super().nearest_float(t)
        return self._limit(t).nearest_float(t) if math.isnan(value) else value

    def floats(self, times: Floats) -> Floats:
        import numpy as np

        values = super().floats(times)
        for place in np.flatnonzero(np.isnan(values)):
            values.flat[place] = self.nearest_float(as_exact(np.ravel(times)[place]))
        return values

    def _limit(self, t: Exact) -> Formula:
        """Returns a formula whose value at t is the limit of this one there."""
        undo, redo = _INVERSES[self.outer] if self.outer else (lambda x: x, lambda x: x)
        inner, leaves = undo(self.expression), dict(self.leaves)
        above = ratio(numerator_terms(inner))
        below = product(factor_value(factor) ** power for factor, power in denominator_factors(inner).items())
        for _ in range(_MOST_DERIVATIVES):
            try:
                if Instant(leaves, t).simplified(below):
                    return Formula(redo(above / below), leaves)
            except UndefinedError:
                break
            above, below = _slope(above, leaves), _slope(below, leaves)
        return Formula(self.expression, self.leaves)


def _slope(value: Exact, leaves: dict[str, Leaf]) -> Exact:
    """Returns the derivative by t, and adds the leaves that it needs."""
    moving = [name for name in sorted(symbols(value) & leaves.keys()) if leaves[name].at == TIME]
    leaves |= {f"{name}.": Leaf(leaves[name].form.derivative()) for name in moving}
    return total(differentiate(value, name) * symbol(f"{name}.") for name in moving)
