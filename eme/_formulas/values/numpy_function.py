"""A formula as a fast NumPy function of time and of its parameters.

Doubles with a running error bound settle nearly every point. Long doubles take the rest, and then Arb.
A single point goes to Arb at once, which is quicker than arrays of one number.
"""

import math
import reprlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from inspect import Parameter, Signature
from keyword import iskeyword
from operator import ge, gt, ne
from typing import Any, Protocol

import numpy as np
from flint import arb, arb_mat

from eme._errors import InputError
from eme._formulas.conditions import Condition
from eme._formulas.formula import TIME, Formula, Leaf
from eme._formulas.time_function import TimeFunction
from eme._formulas.values.arrays import Floats
from eme._formulas.values.recording import BITS_FOR_CONSTANTS, Recording, Run
from eme._numbers.balls import ball, precision
from eme._numbers.tracked import Extended, Tracked
from eme_backends.errors import did_you_mean
from eme_backends.forms import ClosedForm, Coefficients, Mode
from eme_backends.scalars import substitute, substitution, symbols

_BITS_FOR_DISCRIMINANTS = 1024


class HasFloats(Protocol):
    def floats(self, times: Floats) -> Floats: ...


Solver = Callable[[Mapping[str, Fraction]], HasFloats | None]
Check = tuple[Callable[[Any], Any], Callable[..., Any] | None]
"""A test for impossible values, and the function whose values it takes, or None for one's own."""

TOLERANCE = 1e-12

_MEETS: dict[str, Callable[[Any, Any], Any]] = {">": gt, ">=": ge, "!=": lambda value, error: abs(value) > error}
_HOLDS: dict[str, Callable[[Any, Any], Any]] = {**_MEETS, "!=": ne}
_PRECISIONS = (128, BITS_FOR_CONSTANTS)
_ACCURATE_BITS = 44
_POINTS_AT_ONCE = 1 << 13


class NumpyFunction:
    """f(t, *parameters), with a relative error of `TOLERANCE` at most, and nan where the formula is undefined.

    Arguments go by position or by name, and are broadcast. A parameter means the decimal that it prints as.
    """

    def __init__(
        self,
        solution: TimeFunction,
        names: Sequence[str],
        exactly: Solver,
        needs: Sequence[Condition] = (),
        checks: Sequence[Check] = (),
    ) -> None:
        """`exactly` solves again for values at which the formula breaks down, such as equal rates.

        It gives None if there is no answer. It is also asked wherever the parameters are not sure to meet the `needs`.
        """
        self._names = ("t", *names)
        if repeated := [name for name in names if self._names.count(name) > 1]:
            raise InputError(f"'{repeated[0]}' would be an argument twice")
        if missing := [name for name in solution.parameters() if name not in names]:
            raise InputError(f"the parameter '{missing[0]}' has no value and is not among the arguments")
        self._solution, self._exactly, self._checks = solution, exactly, checks
        margins = [(Recording(Formula(need.value, {}), self._names), need.relation) for need in needs]
        self._needs = [(margin.in_floats(Tracked), _MEETS[relation]) for margin, relation in margins]
        self._needs_in_balls = [(margin.in_balls(), _HOLDS[relation]) for margin, relation in margins]
        self._is_compiled = isinstance(solution, Formula)
        if isinstance(solution, Formula):
            self._compile(solution)

    def _compile(self, formula: Formula) -> None:
        recording = Recording(formula, self._names)
        self._run_in_doubles = recording.in_floats(Tracked)
        self._run_in_long_doubles = recording.in_floats(Extended)
        self._run_in_balls = recording.in_balls()
        # Most grids start at 0, where the terms of a variance cancel exactly and no bound on floats can hold.
        self._run_at_zero: Run | None = None
        with suppress(ArithmeticError):
            self._run_at_zero = Recording(at_zero(formula), self._names).in_floats(Tracked)

    def __repr__(self) -> str:
        return f"<function of ({', '.join(self._names)})>"

    @property
    def __signature__(self) -> Signature:
        """SciPy's `curve_fit` counts the parameters here. Python lists a name such as lambda by position only."""
        kind = Parameter.POSITIONAL_ONLY if any(map(iskeyword, self._names)) else Parameter.POSITIONAL_OR_KEYWORD
        return Signature([Parameter(name, kind) for name in self._names])

    def __call__(self, /, *positional: Any, **named: Any) -> Any:
        given = self._bound(positional, named) if named or len(positional) != len(self._names) else positional
        arguments = [*map(_as_floats, self._names, given)]
        if (arguments[0] if type(arguments[0]) is float else arguments[0].min(initial=0)) < 0:
            raise InputError("a time cannot be negative")
        values = self._values(arguments)
        for excludes, function in self._checks:
            values = np.where(excludes(function(*arguments) if function else values), math.nan, values)[()]
        return values

    def _values(self, arguments: Sequence[Any]) -> Any:
        is_one_point = self._is_compiled and all(type(a) is float for a in arguments)
        if is_one_point and arguments[0] and (value := self._in_balls(arguments)) is not None:
            return value
        try:
            shape = np.broadcast_shapes(*(a.shape for a in arguments if type(a) is not float))
        except ValueError:
            shapes = ", ".join(f"{name} has {np.shape(a)}" for name, a in zip(self._names, arguments, strict=True))
            raise InputError(f"the shapes of the arguments do not broadcast: {shapes}") from None
        flat = [a if type(a) is float else _flattened(a, shape) for a in arguments]
        values = np.empty(math.prod(shape))
        with np.errstate(all="ignore"):
            for start in range(0, len(values), _POINTS_AT_ONCE):
                part = slice(start, start + _POINTS_AT_ONCE)
                self._fill(values[part], _selected(flat, part))
        return values.reshape(shape) if shape else float(values[0])

    def _bound(self, positional: Sequence[Any], named: Mapping[str, Any]) -> list[Any]:
        def wrong(cause: str) -> InputError:
            return InputError(f"{cause}; the arguments are ({', '.join(self._names)})")

        if len(positional) > len(self._names):
            raise wrong(f"{len(positional)} arguments were given")
        rest = self._names[len(positional) :]
        for name in named:
            if name not in self._names:
                hint = did_you_mean(name, self._names)
                raise InputError(f"there is no argument '{name}' among ({', '.join(self._names)}){hint}")
            if name not in rest:
                raise wrong(f"'{name}' was given twice")
        if missing := [name for name in rest if name not in named]:
            raise wrong(f"'{missing[0]}' has no value")
        return [*positional, *(named[name] for name in rest)]

    def _in_balls(self, arguments: Sequence[float]) -> float | None:
        """Returns None unless the needs are sure to be met, and the value is accurate."""
        for bits in _PRECISIONS:
            with precision(bits):
                numbers = [*map(_ball_as_printed, arguments)]
                if not all(holds(margin(numbers), 0) for margin, holds in self._needs_in_balls):
                    return None
                if (result := self._run_in_balls(numbers)).rel_accuracy_bits() >= _ACCURATE_BITS:
                    return float(result) if result.is_finite() else None
        return None

    def _meets_needs(self, arguments: Sequence[Any]) -> Any:
        sure = True
        numbers = [*map(Tracked.as_printed, arguments)] if self._needs else []
        for run, meets in self._needs:
            margin = run(numbers)
            sure &= meets(margin.value.real, margin.error.real)
        return sure

    def _fill(self, values: Floats, arguments: Sequence[Any]) -> None:
        """Each way takes the points that the ways before it left."""

        def attempt(run: Run, kind: type[Tracked], points: Any) -> None:
            result = run([*map(kind.as_printed, _selected(arguments, points))])
            values[points], unsettled[points] = result.value, np.logical_not(result.is_within(TOLERANCE))

        unsettled = np.ones(values.shape, dtype=bool)
        if self._is_compiled:
            attempt(self._run_in_doubles, Tracked, slice(None))
            if self._run_at_zero and len(starts := np.flatnonzero(unsettled & (arguments[0] == 0))):
                attempt(self._run_at_zero, Tracked, starts)
            if unsettled.any():
                attempt(self._run_in_long_doubles, Extended, np.flatnonzero(unsettled))
            unsettled |= np.logical_not(self._meets_needs(arguments))
        by_parameters: dict[tuple[float, ...], dict[int, float]] = {}
        for index in np.flatnonzero(unsettled):
            t, *parameters = map(float, _selected(arguments, index))
            if self._is_compiled and (value := self._in_balls([t, *parameters])) is not None:
                values[index] = value
            else:
                by_parameters.setdefault(tuple(parameters), {})[int(index)] = t
        for key, times in by_parameters.items():
            values[list(times)] = self._carefully(list(times.values()), key)

    def _carefully(self, times: Any, parameters: Sequence[float]) -> Floats:
        values = {name: Fraction(repr(value)) for name, value in zip(self._names[1:], parameters, strict=True)}
        solution: HasFloats | None = None if values else self._solution
        if isinstance(self._solution, Formula):
            solution = specialised(self._solution, values) if self._meets_needs([0.0, *parameters]) else None
        solution = solution or self._exactly(values)
        return solution.floats(np.array(times)) if solution else np.full(np.shape(times), math.nan)


def _ball_as_printed(number: float) -> arb:
    return arb(number) if number.is_integer() and abs(number) < 2**53 else arb(repr(number))


def _as_floats(name: str, argument: Any) -> Any:
    """Returns a Python float or an array of floats, all finite."""
    if isinstance(argument, float) and math.isfinite(argument):
        return float(argument)
    with suppress(TypeError, ValueError, OverflowError):
        array = np.asarray(argument)
        if array.dtype.kind in "iufO" and np.isfinite(array := array.astype(np.float64, copy=False)).all():
            return array if array.ndim else float(array)
    raise InputError(f"'{name}' must be a finite real number or an array of them, not {reprlib.repr(argument)}")


def _flattened(array: Floats, shape: tuple[int, ...]) -> Floats:
    return (array if array.shape == shape else np.broadcast_to(array, shape)).ravel()


def _selected(arguments: Sequence[Any], part: Any) -> list[Any]:
    return [argument if type(argument) is float else argument[part] for argument in arguments]


def at_zero(formula: Formula) -> Formula:
    """Returns its value at t = 0, as a formula in the parameters."""
    starts = {name: form.derivatives_at_zero(1)[0] for name, (form, at) in formula.leaves.items() if at == TIME}
    numbers = {name: start for name, start in starts.items() if isinstance(start, Fraction)}
    constants = {name: Leaf(ClosedForm.constant(start)) for name, start in starts.items()}
    return Formula(substitute(formula.expression, numbers), {**formula.leaves, **constants})


def specialised(formula: Formula, values: Mapping[str, Fraction]) -> Formula | None:
    """Returns the formula at these values, or None if it breaks down there.

    (exp(-a t) - exp(-b t)) / (b - a) serves at a = 1, b = 2, but not at a = b. Nor does a sum over roots that meet.
    """
    replace = substitution(values)

    def specialise(coefficients: Coefficients) -> Coefficients:
        return tuple(map(replace, coefficients))

    leaves = {}
    try:
        for name, (form, at) in formula.leaves.items():
            modes = [Mode(specialise(mode.polynomial), tuple(map(specialise, mode.weights))) for mode in form.modes]
            changed = (new for old, new in zip(form.modes, modes, strict=True) if symbols(*old.polynomial))
            if not all(map(_has_distinct_nonzero_roots, changed)):
                return None
            leaves[name] = Leaf(ClosedForm(modes), replace(at))
        return Formula(replace(formula.expression), leaves)
    except ArithmeticError:
        return None


def _has_distinct_nonzero_roots(mode: Mode) -> bool:
    """This is all that evaluation needs of an irreducible polynomial."""
    if mode.degree == 1:
        return True
    with precision(_BITS_FOR_DISCRIMINANTS):
        q = [ball(c) for c in mode.polynomial]
        slope = [c * n for n, c in enumerate(q)][1:]
        size = 2 * mode.degree - 1
        sylvester = [[0] * i + p + [0] * (size - len(p) - i) for p in (q, slope) for i in range(size + 1 - len(p))]
        return bool(q[0] * arb_mat(sylvester).det() != 0)
