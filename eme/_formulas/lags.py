"""Normal forms for the leaves that are read at a lag.

Their products are multiplied out as closed forms, where an identity such as cos(2h) = cos(h)^2 - sin(h)^2 shows.
As scalars they would hide it, and a term that is 0 would pass for an oscillation.

With the leaves a = exp(-h) and b = 1 - exp(-h), and a moment m, the expression a m + b m is m in either form. The
expression a^2 + b is exp(-2h) - exp(-h) + 1: merged, its exponentials share one leaf, and apart, each has its own.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from itertools import count

from eme._formulas.rewriting import Leaf, Leaves, expanded, replaced, varying
from eme._formulas.time_function import TIME
from eme._numbers.exact_values import exact_value
from eme_backends.forms import ClosedForm, Mode, Solver
from eme_backends.scalars import (
    FUNCTIONS,
    ONE,
    ZERO,
    Call,
    Exact,
    Placeholder,
    denominator_factors,
    factor_value,
    inverse,
    numerator_terms,
    product,
    ratio,
    symbol,
    symbols,
    total,
)

Grouping = Callable[[list[Mode]], Iterator[tuple[Exact, ClosedForm]]]
"""Writes a sum of modes as a combination of forms."""


def with_lags_apart(value: Exact, leaves: Leaves, moments: Collection[str], solve: Solver) -> tuple[Exact, Leaves]:
    """Makes it linear in independent functions of each lag, so that what cancels does so among the `moments`."""
    return _Rewriter(value, leaves, moments, solve, _unit_modes).result()


def with_lags_merged(value: Exact, leaves: Leaves, solve: Solver) -> tuple[Exact, Leaves]:
    """Gives each polynomial in the leaves of a lag one leaf, which is shorter to read."""
    return _Rewriter(value, leaves, (), solve, _one_form).result()


def _unit_modes(modes: list[Mode]) -> Iterator[tuple[Exact, ClosedForm]]:
    for mode in modes:
        blank = (ZERO,) * mode.degree
        for power, weight in enumerate(mode.weights):
            for place, c in enumerate(weight):
                unit = (*blank[:place], ONE, *blank[place + 1 :])
                yield c, ClosedForm([replace(mode, weights=(*[blank] * power, unit))])


def _one_form(modes: list[Mode]) -> Iterator[tuple[Exact, ClosedForm]]:
    """Draws the first weight out of the form, unless that would bring a new divisor."""
    if modes:
        form, first = ClosedForm(modes), next(c for weight in modes[0].weights for c in reversed(weight) if c)
        scaled = form.scaled(1 / first)
        old, new = ({factor for c in f.scalars() for factor in denominator_factors(c)} for f in (form, scaled))
        yield (first, scaled) if new <= old else (ONE, form)


class _Rewriter:
    def __init__(self, value: Exact, leaves: Leaves, moments: Collection[str], solve: Solver, group: Grouping) -> None:
        self._expression, self._leaves = value, dict(leaves)
        self._moments, self._solve, self._group = moments, solve, group

    def result(self) -> tuple[Exact, Leaves]:
        value = self._expression
        for lag in dict.fromkeys(leaf.at for leaf in self._leaves.values() if leaf.at != TIME):
            value = self._rewritten(value, lag, {n: leaf.form for n, leaf in self._leaves.items() if leaf.at == lag})
        return value, {name: leaf for name, leaf in self._leaves.items() if name in symbols(value)}

    def _rewritten(self, value: Exact, lag: Exact, forms: dict[str, ClosedForm]) -> Exact:
        if forms.keys().isdisjoint(symbols(value)):
            return value
        above = ratio(numerator_terms(value))
        outer = {
            v: FUNCTIONS[v.function](self._rewritten(v.argument, lag, forms)) if isinstance(v, Call) else symbol(v)
            for v in sorted(varying(above, {*self._leaves, *self._moments}) - forms.keys())
        }
        top = replaced(above, outer, lambda c: self._polynomial(c, lag, forms))
        below = denominator_factors(value).items()
        return product([top, *(inverse(self._rewritten(factor_value(f), lag, forms)) ** n for f, n in below)])

    def _polynomial(self, value: Exact, lag: Exact, forms: dict[str, ClosedForm]) -> Exact:
        if (form := expanded(value, forms, self._solve, only_if_cheap=True)) is None:
            return value
        values = [exact_value(ClosedForm([mode]), lag) for mode in form.modes]
        rest = self._group([mode for mode, known in zip(form.modes, values, strict=True) if known is None])
        return total([*filter(None, values), *(self._name(Leaf(part, lag)) * c for c, part in rest if c)])

    def _name(self, leaf: Leaf) -> Exact:
        return symbol(
            next(name for n in count() if self._leaves.setdefault(name := Placeholder(f"lag{n}"), leaf) == leaf)
        )
