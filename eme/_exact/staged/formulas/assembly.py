"""Turns a scalar in t into a formula, whose exponential polynomials are leaves: exp(-t^2)/(1 + t) is exp(#0)/#1."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain, count

from eme._exact.staged.formulas.antiderivatives import Standing
from eme._exact.staged.formulas.variation import Placeholders
from eme._exact.time.running import NOW, is_placeholder, parted, runs, slope_of
from eme._exact.time.waves import Wave, linearised
from eme._formulas.formula import TIME, Formula, Leaf
from eme._formulas.rewriting import replaced
from eme._model.symbols import FunctionAt, bare_name
from eme_backends.forms import ClosedForm
from eme_backends.graph import reachable
from eme_backends.printing import Integral, Name, Node, ScalarLayout, Unknown
from eme_backends.scalars import (
    FUNCTIONS,
    Call,
    Exact,
    Placeholder,
    collect,
    denominator_factors,
    factor_value,
    inverse,
    numerator_terms,
    product,
    ratio,
    substitute,
    symbol,
    symbols,
    variables,
)


def as_formula(value: Exact, placeholders: Placeholders) -> Formula:
    """Returns the formula, in whose expression integrals, unknown functions and opaque values stay as symbols."""
    leaves = {name: leaf for name, leaf in placeholders.leaves.items() if name in symbols(value)}

    def is_outer(variable: str) -> bool:
        names = symbols(symbol(variable))
        if any(map(is_placeholder, names)):
            return True
        if not isinstance(variable, Call) or "t" not in names:
            return False
        return variable.function not in ("exp", "sin", "cos") or slope_of(variable.argument, "t") is None

    def leaf(polynomial: Exact, *, is_among_others: bool) -> Exact:
        """A constant stays outside, unless its divisor would become that of a whole sum."""
        if "t" not in symbols(polynomial) and not (is_among_others and denominator_factors(polynomial)):
            return polynomial
        modes = []
        for monomial, c in parted(linearised(polynomial), "t".__eq__).terms.items():
            wave = Wave.of(monomial, "t")
            assert wave is not None
            modes.append(wave.mode(c, "t"))
        form = ClosedForm(modes)
        if (constant := form.as_constant()) is not None and not (is_among_others and denominator_factors(constant)):
            return constant
        return symbol(
            next(name for n in count() if leaves.setdefault(name := Placeholder(n), Leaf(form)) == Leaf(form))
        )

    def rewritten(part: Exact) -> Exact:
        below = {f: n for f, n in denominator_factors(part).items() if _varies(factor_value(f))}
        above = ratio(numerator_terms(part), {f: n for f, n in denominator_factors(part).items() if f not in below})
        outer = {
            v: FUNCTIONS[v.function](rewritten(v.argument)) if isinstance(v, Call) else symbol(v)
            for v in sorted(filter(is_outer, variables(above)))
        }
        divisors = (inverse(rewritten(factor_value(f))) ** n for f, n in below.items())
        is_sum = _varies(part) and len(collect(above, outer)) > 1
        return product([replaced(above, outer, partial(leaf, is_among_others=is_sum)), *divisors])

    expression = rewritten(value)
    if not any(map(is_outer, variables(expression))):
        return Formula.of(ClosedForm.constant(expression))
    return Formula(expression, {name: one for name, one in leaves.items() if name in symbols(expression)})


def _varies(value: Exact) -> bool:
    return any(name == "t" or is_placeholder(name) for name in symbols(value))


@dataclass(frozen=True)
class WithIntegrals:
    """A formula some of whose symbols are integrals, or values of unknown functions such as "theta(t)"."""

    formula: Formula
    integrals: Mapping[str, Standing]
    times: tuple[Exact, ...]
    """At which unknown functions may be read."""

    @classmethod
    def of(cls, formula: Formula, integrals: Mapping[str, Standing], times: tuple[Exact, ...]) -> "WithIntegrals":
        def inner(value: Exact) -> list[str]:
            return sorted(symbols(value) & integrals.keys())

        used = reachable(inner(formula.expression), lambda name: inner(integrals[name].integrand))
        return cls(formula, {name: integrals[name] for name in used}, times)

    def names(self) -> set[str]:
        """Returns the parameters, and each value of an unknown function."""
        scalars = (scalar for integral in self.integrals.values() for scalar in integral if scalar is not None)
        return {*self.formula.parameters(), *symbols(*scalars)} - {"t", NOW, *self.integrals}

    def layout(self, time: Exact = TIME) -> Node:
        names = set(map(bare_name, self.names()))
        spare = [name for name in chain("suvw", (f"s{n}" for n in range(len(names) + 99))) if name not in names]

        def scalar(value: Exact) -> Node:
            return ScalarLayout().factored(substitute(value, {"t": time}))

        def stand_in(name: str, depth: int) -> Node:
            """`depth` counts the integrals around it."""
            if name == NOW:
                return Name(spare[depth - 1])
            if name in self.formula.leaves:
                form, at = self.formula.leaves[name]
                return form.layout(scalar(at))
            if name in self.integrals:
                integrand, lower, upper = self.integrals[name]
                end = Name(spare[depth - 1]) if upper is None else scalar(upper)
                return Integral(Name(spare[depth]), scalar(lower), end, laid_out(integrand, depth + 1))
            if not isinstance(name, FunctionAt):
                return scalar(symbol(name))
            return Unknown(name.function, Name(spare[depth - 1]) if runs(name) else scalar(name.time))

        def laid_out(value: Exact, depth: int) -> Node:
            return ScalarLayout({name: stand_in(name, depth) for name in symbols(value)}).factored(value)

        return laid_out(self.formula.expression, 0)
