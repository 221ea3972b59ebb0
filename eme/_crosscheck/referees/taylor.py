"""The exact referee: the k-th derivative of m at 0 is A^k m(0).

Two functions that obey linear differential equations of orders p and q are equal if p + q derivatives at 0 are.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import add

from eme._crosscheck.differences import shown
from eme._crosscheck.evidence import Identity, Solve
from eme._crosscheck.referees.numerics import is_nonzero
from eme_backends.forms import LinearSystem, Row, horner
from eme_backends.progress import report
from eme_backends.scalars import ZERO, Exact, Symbolic, total

Derivatives = list[Exact]

_FEWEST = 12
_MOST_RATIONAL, _MOST_IRRATIONAL = 400, 30
_WORK_RATIONAL, _WORK_IRRATIONAL = 400_000, 5_000
"""So many products of two scalars, for one closed form, take a few seconds."""


@dataclass(frozen=True)
class TaylorRuling:
    coefficients: int = 0
    proves: bool = False
    objection: str | None = None


def taylor_ruling(solves: Iterable[Solve]) -> TaylorRuling:
    most, proves = 0, True
    for solve in solves:
        needed = [_enough_for_proof(solve, identity) for identity in solve.identities]
        counts = [min(n, _affordable(solve, identity)) for n, identity in zip(needed, solve.identities, strict=True)]
        outputs = _output_derivatives(solve.system, max(counts, default=0))
        for identity, count in zip(solve.identities, counts, strict=True):
            pairs = zip(identity.form.derivatives_at_zero(count), _composed(identity, outputs, count), strict=True)
            for order, (found, expected) in enumerate(pairs):
                if found != expected and is_nonzero(found - expected):
                    place = f"derivative {order} of {solve.subject(identity)} at t = 0"
                    return TaylorRuling(objection=f"{place} is {shown(found)}, but A^k m(0) gives {shown(expected)}")
                proves &= found == expected  # constants such as sin(2) and sin(1) cos(1) may hide an equality
        most, proves = max([most, *counts]), proves and counts == needed
    return TaylorRuling(most, proves)


def _enough_for_proof(solve: Solve, identity: Identity) -> int:
    """The p-th power of an output of n equations lies among the products of p unknowns, which obey a linear system."""
    sizes = {output: solve.unknowns(output) for output in identity.outputs}
    orders = (
        math.prod(math.comb(sizes[output] + power - 1, power) for output, power in enumerate(powers) if power)
        for powers in identity.polynomial
    )
    return max(1, identity.form.order + sum(orders))


def _affordable(solve: Solve, identity: Identity) -> int:
    scalars = [*solve.system.entries(), *identity.polynomial.values(), *identity.form.scalars()]
    is_rational = not any(isinstance(scalar, Symbolic) for scalar in scalars)
    most, work = (_MOST_RATIONAL, _WORK_RATIONAL) if is_rational else (_MOST_IRRATIONAL, _WORK_IRRATIONAL)
    series_products = sum(max(0, sum(powers) - 1) for powers in identity.polynomial)
    return max(_FEWEST, min(most, work // (len(scalars) + 1), math.isqrt(work // (series_products + 1))))


def _output_derivatives(system: LinearSystem, count: int) -> list[Derivatives]:
    def applied(rows: Sequence[Row], vector: Sequence[Exact]) -> list[Exact]:
        return [total(c * vector[j] for j, c in row.items() if vector[j]) for row in rows]

    vector, columns = system.start, []
    for order in range(count):
        report("checking Taylor coefficients", order, count)
        vector = applied(system.rows, vector) if order else vector
        columns.append(applied(system.outputs, vector))
    return [list(derivatives) for derivatives in zip(*columns, strict=True)]


def _composed(identity: Identity, outputs: Sequence[Derivatives], count: int) -> Derivatives:
    """Returns the derivatives of the polynomial in the outputs, by Leibniz's rule."""

    def times(left: Derivatives, output: int) -> Derivatives:
        report("checking Taylor coefficients", count, count)
        right = outputs[output]
        return [total(left[k] * right[n - k] * math.comb(n, k) for k in range(n + 1) if left[k]) for n in range(count)]

    constants = {powers: [c, *[ZERO] * (count - 1)] for powers, c in identity.polynomial.items()}
    return horner(constants, lambda left, right: list(map(add, left, right)), times) if constants else [ZERO] * count
