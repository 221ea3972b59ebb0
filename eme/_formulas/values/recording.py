"""A formula with parameters on a tape, and the arithmetics that run it with a bound on the error.

The tape is recorded once, so a run walks no exact expression. The same tape runs in doubles, long doubles and balls.
"""

import cmath
import operator
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial, reduce
from typing import Any

import numpy as np
from flint import acb, acb_poly, arb, ctx

from eme._formulas.formula import Formula
from eme._numbers.balls import apply, ball, precision, real_terms
from eme._numbers.polynomials import horner
from eme._numbers.tape import Arithmetic, Program, Tape, Value
from eme._numbers.tracked import Tracked
from eme_backends.forms import ClosedForm, Mode
from eme_backends.scalars import FUNCTIONS, Evaluator, Exact, symbols

BITS_FOR_CONSTANTS = 320

Run = Callable[[list[Any]], Any]
"""Computes a formula from a number for each name. A failure gives a result that bounds nothing."""

_ON_LISTS: dict[str, Callable[..., Any]] = {
    "list": lambda first: [first],
    "append": lambda numbers, last: [*numbers, last],
    "first": lambda numbers: numbers[0],
    "rest": lambda numbers: numbers[1:],
}
"""A node may hold a list, as the coefficients and the roots of a polynomial are."""


class Recording:
    """Its inputs are the formula's symbols by name, and its irrational constants by number."""

    def __init__(self, formula: Formula, names: Sequence[str]) -> None:
        self._names = names
        self._tape = tape = Tape()
        self._constants: list[arb | acb] = []
        with precision(BITS_FOR_CONSTANTS):
            known = {"pi": self._constant(arb.pi())}
            self._evaluate = Evaluator[Value](
                tape.number, lambda name: known[name] if name in known else tape.input(name), _apply, tape.total
            )
            for name, (form, at) in formula.leaves.items():
                t = self._scalar(at)
                known[name] = tape.total(term for mode in form.modes for term in self._terms(mode, t))
            self._result = self._scalar(formula.expression)

    def in_floats(self, kind: type[Tracked]) -> Run:
        functions: dict[str, Callable[..., Any]] = {name: partial(kind.apply, function=name) for name in FUNCTIONS}
        functions |= {"inverse": kind.exactly(1.0).__truediv__, "real": kind.real_part, "roots": _roots}
        return self._run(kind.of, functions, kind(cmath.nan, cmath.nan))

    def in_balls(self) -> Run:
        """One point runs faster in Arb's own numbers than in floats that track their error."""
        functions: dict[str, Callable[..., Any]] = {name: partial(apply, name) for name in FUNCTIONS}
        functions |= {"inverse": lambda x: 1 / x, "real": lambda x: x.real, "roots": _roots_in_balls}
        return self._run(lambda number: number, functions, arb("nan"))

    def _run(self, convert: Callable[[Any], Any], functions: dict[str, Callable[..., Any]], failure: Any) -> Run:
        with precision(BITS_FOR_CONSTANTS), np.errstate(all="ignore"):
            arithmetic = Arithmetic(lambda c: convert(ball(Fraction(c))), functions | _ON_LISTS)
            keys = [*self._names, *range(len(self._constants))]
            program = Program(self._tape, [self._tape.node(self._result)], arithmetic, keys)
            constants = [*map(convert, self._constants)]

        def run(numbers: list[Any]) -> Any:
            try:
                return program.run(numbers + constants)[0]
            except (ArithmeticError, ValueError):  # Python's floats raise where NumPy's give inf or nan
                return failure

        return run

    def _constant(self, number: arb | acb) -> Value:
        self._constants.append(number)
        return self._tape.input(len(self._constants) - 1)

    def _scalar(self, value: Exact) -> Value:
        return self._evaluate(value) if isinstance(value, Fraction) or symbols(value) else self._constant(ball(value))

    def _terms(self, mode: Mode, t: Value) -> Iterator[Value]:
        for rate, factor in self._rates_and_factors(mode):
            term = horner(factor, t) * (rate * t).apply("exp") if rate else horner(factor, t)
            yield term if mode.degree == 1 else term.apply("real")

    def _rates_and_factors(self, mode: Mode) -> Iterator[tuple[Value, list[Value]]]:
        """Yields each rate r, with the coefficients of the polynomial in t that multiplies exp(r t)."""
        if mode.degree == 1:
            yield self._scalar(mode.centre), [self._scalar(c) for (c,) in mode.weights]
        elif not symbols(*ClosedForm([mode]).scalars()):
            for rate, factor in real_terms([mode]):
                yield self._constant(rate), [*map(self._constant, factor)]
        else:
            roots = list(self._roots(mode))
            for root in roots:
                # Written so, q'(r) also fails its bound unless the discs about the roots are disjoint.
                slope = reduce(operator.mul, (root - other for other in roots if other is not root))
                yield root, [horner([*map(self._scalar, weight)], root) / slope for weight in mode.weights]

    def _roots(self, mode: Mode) -> Iterator[Value]:
        constant, *others = map(self._scalar, mode.polynomial[:-1])
        coefficients = constant.apply("list")
        for c in others:
            coefficients = coefficients.apply("append", c)
        roots = coefficients.apply("roots")
        for _ in range(mode.degree):
            yield roots.apply("first")
            roots = roots.apply("rest")


def _apply(function: str, argument: Value) -> Value:
    return argument.apply(function)


def _roots(lower: Sequence[Tracked]) -> list[Tracked]:
    """Returns the roots of the monic polynomial with these lower coefficients, each within its Weierstrass disc."""
    kind, guesses = type(lower[0]), _guesses([c.value for c in lower])
    roots = []
    for i, guess in enumerate(guesses):
        point = kind(guess, 0.0)
        residual = horner([*lower[:-1], lower[-1] + point], point)
        slope = reduce(operator.mul, (guess - other for j, other in enumerate(guesses) if j != i))
        roots.append(kind(guess, len(lower) * (abs(residual.value) + residual.error) / abs(slope)))
    return roots


def _roots_in_balls(lower: Sequence[arb]) -> list[acb]:
    if len(lower) > 2:
        return list(acb_poly([*lower, 1]).roots(tol=2.0 ** (-ctx.prec * 3 // 4), maxprec=2 * ctx.prec))
    centre = lower[1] / -2
    width = acb(centre * centre - lower[0]).sqrt()
    return [centre + width, centre - width]


def _guesses(lower: Sequence[Any]) -> list[Any]:
    scalars = all(type(c) is float for c in lower)
    if len(lower) == 2:
        # The small root comes from the product, since the difference would cancel.
        centre = lower[1] / -2
        width = (cmath.sqrt if scalars else np.sqrt)(centre * centre - lower[0] + 0j)
        large = centre + width * (1 - 2 * (centre < 0))
        return [large, lower[0] / large]
    column = np.nan_to_num(np.stack(np.broadcast_arrays(*lower), axis=-1).astype(np.float64))
    companion = np.zeros((*column.shape, len(lower))) + np.eye(len(lower), k=-1)
    companion[..., -1] = -column
    roots = np.linalg.eigvals(companion)
    return list(roots.tolist() if scalars else np.moveaxis(roots, -1, 0))
