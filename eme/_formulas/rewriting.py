"""Expressions whose placeholders stand for closed forms, their leaves, and the exact ways to rewrite them."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from eme._formulas.time_function import TIME
from eme_backends.forms import ClosedForm, Mode, ProductTooLargeError, Solver, horner, multiply
from eme_backends.scalars import (
    ZERO,
    Call,
    Exact,
    calls,
    collect,
    denominator_factors,
    factor_value,
    non_polynomial_part,
    numerator_terms,
    powers_of,
    product,
    ratio,
    symbol,
    symbols,
    total,
    variables,
)


class Leaf(NamedTuple):
    form: ClosedForm
    at: Exact = TIME
    """The form is read at this time, which is t or a lag that does not hold t."""


Leaves = Mapping[str, Leaf]


def parameters_of(expression: Exact, leaves: Leaves) -> list[str]:
    """Returns the symbols that have no value."""
    scalars = [scalar for form, at in leaves.values() for scalar in (at, *form.scalars())]
    return sorted(symbols(expression, *scalars) - {"t", *leaves})


class Surd(NamedTuple):
    """plain + factor sqrt(radicand)"""

    plain: Exact
    factor: Exact
    root: Call

    @property
    def norm(self) -> Exact:
        """The norm is the product with the conjugate, which is free of this root."""
        return self.plain**2 - self.factor**2 * self.root.argument


def varying(value: Exact, forms: Collection[str]) -> set[str]:
    """Returns the placeholders among `forms`, and the function values of them, that are variables of the value."""
    return {variable for variable in variables(value) if not symbols(symbol(variable)).isdisjoint(forms)}


def replaced(polynomial: Exact, images: Mapping[str, Exact], coefficient: Callable[[Exact], Exact]) -> Exact:
    """Returns a polynomial in some variables, with their images in their place and each coefficient rewritten."""
    terms = collect(polynomial, images).items()
    return total(coefficient(c) * product(images[v] ** power for v, power in monomial) for monomial, c in terms)


def as_surd(polynomial: Exact, forms: Mapping[str, ClosedForm]) -> Surd | None:
    """Returns the polynomial in terms of an outermost square root of the forms, if it has one."""
    outer = {variable for variable in varying(polynomial, forms) if isinstance(variable, Call)}
    outer -= {inner for call in outer for inner in calls(call.argument)}
    root = min((call for call in outer if call.function == "sqrt"), default=None)
    if root is None:
        return None
    plain, factor = powers_of(polynomial, root)
    return Surd(plain, factor, root)


def expanded(
    value: Exact, forms: Mapping[str, ClosedForm], solve: Solver, *, only_if_cheap: bool = False
) -> ClosedForm | None:
    """Returns the value as one closed form, unless it is no polynomial in the forms or is too large."""
    if non_polynomial_part(value, forms) is not None:
        return None
    if not value:
        return ClosedForm()
    names = sorted(varying(value, forms))
    terms = {
        tuple(dict(monomial).get(name, 0) for name in names): ClosedForm.constant(c)
        for monomial, c in collect(value, forms).items()
    }

    def times(form: ClosedForm, index: int) -> ClosedForm:
        return multiply(form, forms[names[index]], solve, only_if_cheap=only_if_cheap)

    try:
        return horner(terms, ClosedForm.__add__, times)
    except ProductTooLargeError:
        return None


def divided_out(
    value: Exact, forms: Mapping[str, ClosedForm], solve: Solver, *, only_if_cheap: bool = False
) -> ClosedForm | None:
    """Returns a ratio as one closed form, if its denominator is one exponential or a multiple of its numerator."""
    factors = (factor_value(factor) ** power for factor, power in denominator_factors(value).items())
    above, below = (
        expanded(part, forms, solve, only_if_cheap=only_if_cheap)
        for part in (ratio(numerator_terms(value)), product(factors))
    )
    if above is None or not below:
        return None
    match below.modes:
        case [Mode(polynomial=(minus_rate, _), weights=[(c,)])]:
            return multiply(above, ClosedForm([Mode.exponential(minus_rate, [1 / c])]), solve)
    return None if (factor := proportion(above, below)) is None else ClosedForm.constant(factor)


def proportion(form: ClosedForm, other: ClosedForm) -> Exact | None:
    """Returns the constant c with form = c * other, if there is one. `other` is not zero."""

    def shape(closed: ClosedForm) -> list[object]:
        return [(mode.polynomial, [list(map(bool, weight)) for weight in mode.weights]) for mode in closed.modes]

    if shape(form) != shape(other):
        return None if form else ZERO
    above, below = ([c for mode in f.modes for weight in mode.weights for c in weight if c] for f in (form, other))
    return above[0] / below[0] if all(a * below[0] == b * above[0] for a, b in zip(above, below, strict=True)) else None
