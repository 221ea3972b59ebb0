"""What an exact answer is: a function of time whose values are certain, whether or not it has a formula.

A new kind of solution gives `parameters` and `ball`. Decimals, floats, arrays and plots follow from these.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from eme._errors import require_values
from eme._reasons.exact import Refusal
from eme._reasons.long_run import NoLimit
from eme_backends import printing
from eme_backends.errors import NoExactAnswerError
from eme_backends.printing import Node
from eme_backends.scalars import Exact, as_exact, symbol

if TYPE_CHECKING:
    from flint import arb

    from eme._formulas.conditions import Condition
    from eme._formulas.long_run.limit import LongRun
    from eme._formulas.values.arrays import Floats
    from eme._formulas.values.rounded import Rounded, Rounding
    from eme_backends.forms import Solver

TIME = symbol("t")

Style = Literal["text", "latex", "sympy syntax", "sympy"]
"""The last gives a SymPy expression, and the others text."""


class TimeFunction(ABC):
    """Values are asked for only where there are no parameters, and only at times that are not negative."""

    @abstractmethod
    def parameters(self) -> list[str]:
        """Returns the symbols that have no value, sorted."""

    def why_no_formula(self) -> str | None:
        """Returns None if there is a formula, and otherwise a few words, such as "it was not asked for"."""
        return None

    def layout(self, time: Exact = TIME) -> Node:
        """Returns the formula, with `time` in the place of t."""
        raise NoExactAnswerError(Refusal.NO_FORMULA(cause=self.why_no_formula()))

    def written(self, style: Style, time: Exact = TIME) -> Any:
        """A formula that no layout can hold, such as one in pieces, is written here instead."""
        return write(self.layout(time), style)

    @abstractmethod
    def ball(self, t: Exact, bits: int) -> arb:
        """Returns a ball that holds the value. It may be wide: it is asked for again with more bits, at that precision.

        Raises `UndefinedError` where there certainly is no value. An infinite value is Arb's exact infinity.
        """

    def ball_over(self, low: Exact, high: Exact) -> arb | None:
        """Returns a ball that holds every value on a closed interval and shrinks with it, if one can be had."""
        return None

    def exact(self, t: Exact) -> Exact | None:
        """Returns the value as a scalar, where that is cheap. It settles a zero or a tie that balls cannot."""
        return None

    def decimal(self, t: Exact, digits: int) -> str | None:
        """Returns the correctly rounded value, "inf" or "-inf", or None where the value is undefined."""
        from eme._formulas.values.rounded import to_decimal

        return self._rounded(t, to_decimal(digits))

    def nearest_float(self, t: Exact) -> float:
        """Returns the nearest float, which is infinite on overflow, and nan where the value is undefined."""
        from eme._formulas.values.rounded import TO_FLOAT

        value = self._rounded(t, TO_FLOAT)
        return math.nan if value is None else value

    def _rounded(self, t: Exact, rounding: Rounding[Rounded]) -> Rounded | None:
        return rounding.of_balls(self.ball, self.exact, t)

    def floats(self, times: Floats) -> Floats:
        """Returns values that are right to the last digits. A time is finite, and means the decimal it prints as."""
        import numpy as np

        distinct, places = np.unique(times, return_inverse=True)
        values = np.array([self.nearest_float(as_exact(time)) for time in distinct], dtype=float)
        return values[places.ravel()].reshape(np.shape(times))

    def long_run(self, assumptions: Sequence[Condition], solve: Solver) -> LongRun:
        """Raises `NoExactAnswerError` where the limit cannot be told."""
        raise NoExactAnswerError(NoLimit.NO_FORMULA())

    def rates(self) -> list[complex]:
        """Returns rough rates r of the terms exp(r t), if any are known. They choose the times of a picture."""
        return []

    def duration(self) -> float | None:
        """Returns a span of time that shows it well, where no rates are known to tell."""
        return None

    def horizon(self) -> float | None:
        """Returns roughly the time from which on nothing is defined. A picture ends there."""
        return None


SomeFunction = TypeVar("SomeFunction", bound=TimeFunction)


def write(value: Node | Exact, style: Style) -> Any:
    writers = {"text": printing.text, "latex": printing.latex, "sympy syntax": printing.sympy_syntax}
    return printing.to_sympy(value) if style == "sympy" else writers[style](value)


def formula_or_cause(solution: TimeFunction, style: Style) -> Any:
    """A reader is told why there is no formula. A program that asks for one gets an error."""
    if (cause := solution.why_no_formula()) and style in ("text", "latex"):
        return f"(no closed form: {cause})" if style == "text" else r"\mbox{(no closed form)}"
    return solution.written(style)


def numeric(solution: SomeFunction) -> SomeFunction:
    require_values(solution.parameters(), "a number")
    return solution
