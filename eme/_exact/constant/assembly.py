"""Solves linear systems, and turns each of their expressions into a formula with as few closed forms as possible.

With m and s for E[x] and E[x^2], the expression m/sqrt(s - m^2) becomes #0/sqrt(#1). Roots and quotients stay outside,
and each polynomial under them is one closed form, a leaf. A sum of leaves in t is one closed form in the end.
"""

from __future__ import annotations

from collections.abc import Iterator

from eme._exact.constant.systems import Systems
from eme._formulas.formula import TIME, Formula, Leaf
from eme._formulas.lags import with_lags_apart, with_lags_merged
from eme._formulas.rewriting import divided_out, proportion, replaced
from eme._queries.worker import Worker
from eme_backends.forms import ClosedForm, ProductTooLargeError
from eme_backends.scalars import (
    FUNCTIONS,
    Call,
    Exact,
    Placeholder,
    calls,
    collect,
    denominator_factors,
    factor_value,
    inverse,
    monomial_value,
    numerator_terms,
    product,
    ratio,
    substitute,
    symbol,
    symbols,
    variables,
)
from eme_backends.terms import degree

_LONGEST_DIVISOR = 8


def formulas(systems: Systems, worker: Worker) -> Iterator[Formula]:
    solved = _Solved(systems, worker)
    return (_Assembly(solved).formula(expression) for expression in systems.expressions)


class _Solved:
    """The solutions of the linear systems, which all the expressions share."""

    def __init__(self, systems: Systems, worker: Worker) -> None:
        self.worker = worker
        self.moments = {name: index for index, name in enumerate(systems.moments.names)}
        self.solution = worker.solve(systems.moments.system)
        self.lags = systems.lag_leaves(worker.forms)


class _Assembly:
    """Each polynomial in the moments is multiplied out, and becomes one leaf."""

    def __init__(self, solved: _Solved) -> None:
        self._solved = solved
        self._leaves: dict[str, Leaf] = {}
        self._polynomials: dict[Exact, Exact] = {}

    def formula(self, expression: Exact) -> Formula:
        result, leaves = with_lags_merged(self._rewritten(expression), self._leaves, self._solved.worker.forms)
        if any(leaf.at != TIME for leaf in leaves.values()):
            return Formula(result, leaves)
        terms = collect(result, leaves)
        if not all(degree(monomial) <= 1 and not symbols(c) & leaves.keys() for monomial, c in terms.items()):
            return self._cancelled(Formula(result, leaves))
        parts = [_scaled(leaves[m[0][0]].form, c) if m else ClosedForm.constant(c) for m, c in terms.items()]
        return Formula.of(sum(parts[1:], parts[0]) if parts else ClosedForm())

    def _cancelled(self, formula: Formula) -> Formula:
        """Divides closed forms out where that is cheap, so that the kurtosis of a normal law is 3."""
        forms = {name: leaf.form for name, leaf in formula.leaves.items()}
        divisors = symbols(*map(factor_value, denominator_factors(formula.expression))) & forms.keys()
        has_roots = any(symbols(call.argument) & forms.keys() for call in calls(formula.expression))
        if has_roots or not 0 < sum(forms[name].order for name in divisors) <= _LONGEST_DIVISOR:
            return formula
        form = divided_out(formula.expression, forms, self._solved.worker.forms, only_if_cheap=True)
        return formula if form is None else Formula.of(form)

    def _is_unknown(self, value: Exact) -> bool:
        return any(name in self._solved.moments or name in self._solved.lags for name in symbols(value))

    def _rewritten(self, value: Exact) -> Exact:
        """Goes down through functions and divisors to the polynomials."""
        if not self._is_unknown(value):
            return value
        below = {f: power for f, power in denominator_factors(value).items() if self._is_unknown(factor_value(f))}
        kept = {f: power for f, power in denominator_factors(value).items() if f not in below}
        above = ratio(numerator_terms(value), kept)
        unknown = (v for v in sorted(variables(above)) if isinstance(v, Call) and self._is_unknown(v.argument))
        outer: dict[str, Exact] = {call: FUNCTIONS[call.function](self._rewritten(call.argument)) for call in unknown}
        divisors = (inverse(self._rewritten(factor_value(f))) ** power for f, power in below.items())
        return product([replaced(above, outer, self._with_lags), *divisors])

    def _with_lags(self, polynomial: Exact) -> Exact:
        """The outputs that are read at a lag become leaves of their own, whose coefficients hold the moments."""
        solved = self._solved
        apart, leaves = with_lags_apart(polynomial, solved.lags, solved.moments, solved.worker.forms)
        return replaced(apart, {name: self._leaf(leaf) for name, leaf in leaves.items()}, self._polynomial)

    def _polynomial(self, value: Exact) -> Exact:
        if not self._is_unknown(value):
            return value
        if value not in self._polynomials:
            self._polynomials[value] = self._multiplied_out(value)
        return self._polynomials[value]

    def _multiplied_out(self, value: Exact) -> Exact:
        solved = self._solved
        terms = collect(value, solved.moments)
        match list(terms.items()):
            case [([(name, 1)], c)]:
                return self._leaf(Leaf(solved.solution.form(solved.moments[name]))) * c
        dense = {tuple(dict(m).get(name, 0) for name in solved.moments): c for m, c in terms.items()}
        try:
            return self._leaf(Leaf(solved.solution.expand(dense, solved.worker.backend)))
        except ProductTooLargeError:
            names = symbols(*map(monomial_value, terms))
            return substitute(value, {name: self._polynomial(symbol(name)) for name in sorted(names)})

    def _leaf(self, leaf: Leaf) -> Exact:
        """A constant is no leaf, and a multiple of a known leaf is that one again."""
        if (constant := leaf.form.as_constant()) is not None:
            return constant
        for name, known in self._leaves.items():
            if known.at == leaf.at and (factor := proportion(leaf.form, known.form)) is not None:
                return symbol(name) * factor
        name = Placeholder(len(self._leaves))
        self._leaves[name] = leaf
        return symbol(name)


def _scaled(form: ClosedForm, factor: Exact) -> ClosedForm:
    return form if factor == 1 else form.scaled(factor)
