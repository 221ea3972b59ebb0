"""Complex scalars. The imaginary unit is the root of -1, whose square the arithmetic of roots already rewrites.

No backend ever sees one in a system: A + i B acts on (x, y) as the real matrix [[A, -B], [B, A]] does.
"""

from collections.abc import Callable, Mapping, Sequence

from eme_backends.errors import EmeError
from eme_backends.exact.calculus import calls, collect, rewriting
from eme_backends.exact.symbolic import ONE, ZERO, Call, Exact, Symbolic, factor_value, product, ratio, symbol
from eme_backends.exact.system import LinearSystem, Row
from eme_backends.polynomials.identities import conjugate
from eme_backends.polynomials.record import denominator_factors, numerator_terms

_UNIT = Call("sqrt", -ONE)
IMAGINARY_UNIT = symbol(_UNIT)


def is_complex(value: Exact) -> bool:
    return isinstance(value, Symbolic) and _UNIT in calls(value)


def complex_substitution(values: Mapping[str, Exact]) -> Callable[[Exact], Exact]:
    """Returns the map that replaces these symbols, and that lets the imaginary unit stand."""
    return rewriting(lambda function, argument: IMAGINARY_UNIT if Call(function, argument) == _UNIT else None, values)


def complex_parts(value: Exact) -> tuple[Exact, Exact]:
    """Returns the real and the imaginary part, with every symbol taken as real."""
    if not is_complex(value):
        return value, ZERO
    if inner := next((call for call in calls(value) if is_complex(call.argument)), None):
        raise EmeError(f"{inner.function} takes a real argument here, and {inner.argument!r} is complex")
    above, below = [ratio(numerator_terms(value))], []
    for factor, power in denominator_factors(value).items():
        divisor: Exact = factor_value(factor)
        if is_complex(divisor):
            mirrored = ratio(conjugate(numerator_terms(divisor), _UNIT))
            above.append(mirrored**power)
            divisor *= mirrored
        below.append(divisor**-power)
    parts, scale = collect(product(above), {_UNIT}), product(below)
    return parts.get((), ZERO) * scale, parts.get(((_UNIT, 1),), ZERO) * scale


def real_system(rows: Sequence[Row], start: Sequence[Exact], wanted: Sequence[int]) -> LinearSystem:
    """Returns m' = A m in real terms. If it was complex, the imaginary parts of the outputs follow their real parts."""
    if not any(map(is_complex, (*start, *(entry for row in rows for entry in row.values())))):
        return LinearSystem(rows, start, [{i: ONE} for i in wanted])
    size = len(rows)
    split = [{j: complex_parts(entry) for j, entry in row.items()} for row in rows]
    upper = [{j: a for j, (a, _) in row.items()} | {size + j: -b for j, (_, b) in row.items()} for row in split]
    lower = [{j: b for j, (_, b) in row.items()} | {size + j: a for j, (a, _) in row.items()} for row in split]
    starts = list(map(complex_parts, start))
    return LinearSystem(
        [{j: entry for j, entry in row.items() if entry} for row in upper + lower],
        [real for real, _ in starts] + [imaginary for _, imaginary in starts],
        [{i + shift: ONE} for shift in (0, size) for i in wanted],
    )
