"""The signs of any expression in the leaves of a formula, by plain ball arithmetic on the range of each leaf."""

from collections.abc import Mapping
from functools import cached_property

from flint import arb

from eme._formulas.formula import TIME, Formula, Leaf
from eme._formulas.signs.rules import ANY_SIGN, Signs
from eme._formulas.signs_over_time.form_signs import FormSigns, ball_signs, working_bits
from eme._formulas.signs_over_time.spans import Effort, Span
from eme._formulas.values.instants import Instant
from eme._numbers.balls import apply, ball, form_ball, precision
from eme_backends.errors import LimitError, UndefinedError
from eme_backends.scalars import ZERO, Evaluator, Exact, differentiate, switches, symbol, symbols, total

_MOST_DERIVATIVES = 3
_POINT_REFINEMENTS = (1, 4, 16)


class ExpressionSigns:
    """The last resort: it cannot prove a bound that is attained after t = 0.

    Its answers hold where the expression is defined.
    """

    def __init__(self, formula: Formula, effort: Effort, order: int = 0) -> None:
        self._formula, self._effort, self._order = formula, effort, order
        self._leaves = {name: formula.leaves[name] for name in symbols(formula.expression)}
        self._moving = {name: FormSigns(form, effort) for name, (form, at) in self._leaves.items() if at == TIME}

    def __call__(self, span: Span) -> Signs:
        if span.is_point:
            return self._at(span.low)
        with precision(working_bits(span)):
            signs = self._signs({name: leaf.enclosure(span) for name, leaf in self._moving.items()})
        if len(signs) > 1 and not span.low and span.high is not None and self._slope:
            return rise if (rise := self._slope(span)) in ({1}, {-1}) else signs
        return signs

    @cached_property
    def _slope(self) -> "ExpressionSigns | None":
        """If it starts at 0, it has the sign of its derivative for as long as that keeps one."""
        value, leaves = self._formula.expression, dict(self._leaves)
        is_smooth = not switches(value)
        if self._order == _MOST_DERIVATIVES or not is_smooth or self._at(ZERO) != {0}:
            return None
        names = {name: f"{name}'{self._order}" for name in self._moving}
        leaves |= {new: Leaf(leaves[name].form.derivative(), TIME) for name, new in names.items()}
        slope = total(differentiate(value, name) * symbol(new) for name, new in names.items())
        return ExpressionSigns(Formula(slope, leaves), self._effort, self._order + 1)

    def _at(self, time: Exact) -> Signs:
        for refinement in _POINT_REFINEMENTS:
            with precision(working_bits(Span(time, time), refinement)):
                signs = self._signs({name: form_ball(self._leaves[name].form, ball(time)) for name in self._moving})
            if len(signs) == 1:
                return signs
        if time:
            return ANY_SIGN
        instant = Instant(self._formula.leaves, time)
        try:
            return frozenset({instant.sign(instant.simplified(self._formula.expression))})
        except (LimitError, UndefinedError):
            return ANY_SIGN

    def _signs(self, moving: Mapping[str, arb]) -> Signs:
        self._effort.spent += len(self._leaves)
        lagged = {name: form_ball(form, ball(at)) for name, (form, at) in self._leaves.items() if at != TIME}
        values = {"pi": arb.pi(), **moving, **lagged}
        return ball_signs(Evaluator(ball, values.__getitem__, _apply)(self._formula.expression))


def _apply(function: str, argument: arb) -> arb:
    if function == "sqrt" and argument.contains(0):
        return argument.upper().sqrt().union(0)
    return apply(function, argument)
