"""FLINT's dense polynomials over the rationals, for the solver of rational blocks."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from itertools import islice
from operator import mul
from typing import Any, cast

from flint import fmpq, fmpq_poly, fmpz

from eme_backends.certified.rationals import from_flint, to_flint
from eme_backends.engines.flint_eigenvalues import IntegerMatrix, clear_denominators, irreducible_factors
from eme_backends.exact.modes import Coefficients
from eme_backends.exact.symbolic import Exact
from eme_backends.exact.system import LinearSystem, Row
from eme_backends.progress import report
from eme_backends.solvers.krylov import Domain, Spectrum, Transforms

Rational = Sequence[Mapping[int, Fraction]]


def _orbit(rows: IntegerMatrix, start: Sequence[int]) -> Iterator[Sequence[Any]]:
    """v, A v, A^2 v, ... FLINT's matrices are dense, which loses to a sparse loop over its integers."""
    sparse = [(list(row), list(map(fmpz, row.values()))) for row in rows]
    vector: list[Any] = list(map(fmpz, start))
    while True:
        yield vector
        vector = [sum(map(mul, entries, map(vector.__getitem__, columns))) for columns, entries in sparse]


class RationalDomain(Domain):
    def __init__(self, orbit: Callable[[IntegerMatrix, Sequence[int]], Iterator[Sequence[Any]]] = _orbit) -> None:
        self._orbit = orbit

    def lift(self, value: Exact) -> Any:
        return to_flint(cast("Fraction", value))

    def lower(self, scalar: Any) -> Exact:
        return from_flint(scalar)

    def polynomial(self, coefficients: Sequence[Any]) -> Any:
        # Given fractions, FLINT would rescale the whole polynomial for each of them.
        below = reduce(fmpz.lcm, (c.denominator for c in coefficients), fmpz(1))
        return fmpq_poly([c.numerator * (below // c.denominator) for c in coefficients], below)

    def inverse(self, factors: Sequence[tuple[Any, int]], q: Any, multiplicity: int) -> Any:
        # Numbers need no factoring, so one inversion of the product is cheapest.
        result, power = fmpq_poly([1]), q**multiplicity
        for factor, exponent in factors:
            result = result * (factor if exponent == 1 else factor**exponent) % power
        return result.xgcd(power)[1]

    def transforms(self, system: LinearSystem) -> list[Transforms]:
        """A numerator is the top terms of the denominator times the series in 1 / s, which holds A^k m(0)."""
        poles = _poles(system, self)
        factors = (self.polynomial(list(map(self.lift, q))) ** multiplicity for q, multiplicity in poles.items())
        denominator = reduce(mul, factors, fmpq_poly([1]))
        order = denominator.degree()
        numerators = (self.polynomial(series[::-1]) * denominator for series in self._series(system, order))
        return [Transforms(poles, {output: whole.right_shift(order) for output, whole in enumerate(numerators)})]

    def spectrum(self, matrix: Sequence[Row]) -> Spectrum:
        return [
            (tuple(from_flint(fmpq(c, q.leading_coefficient())) for c in q.coeffs()), multiplicity)
            for q, multiplicity in irreducible_factors(cast("Rational", matrix))
        ]

    def _series(self, system: LinearSystem, count: int) -> list[list[Any]]:
        """The first derivatives at 0 of each output."""
        scale, rows = clear_denominators(cast("Rational", system.rows))
        below, (start,) = clear_denominators(cast("Rational", [dict(enumerate(system.start))]))
        output_scale, outputs = clear_denominators(cast("Rational", system.outputs))
        denominator = fmpz(below * output_scale)
        result: list[list[Any]] = [[] for _ in outputs]
        for k, vector in enumerate(islice(self._orbit(rows, list(start.values())), count)):
            report("solving", k, count)
            for output, series in zip(outputs, result, strict=True):
                series.append(fmpq(sum(map(mul, output.values(), map(vector.__getitem__, output))), denominator))
            denominator *= scale
        return result


def _poles(system: LinearSystem, domain: Domain) -> dict[Coefficients, int]:
    """For each irreducible factor, its greatest multiplicity along any chain of blocks."""
    reach: dict[int, Counter[Coefficients]] = {}
    numbers: dict[Coefficients, Any] = {}

    def upstream(sources: Iterator[int]) -> Counter[Coefficients]:
        highest: Counter[Coefficients] = Counter()
        for source in {id(reach[j]): reach[j] for j in sources if j in reach}.values():
            highest |= source
        return highest

    for done, block in enumerate(system.blocks):
        report("finding eigenvalues", done, len(system.blocks))
        poles = upstream(j for i in block for j in system.rows[i])
        if poles or any(system.start[i] for i in block):  # otherwise the block stays zero
            for q, multiplicity in domain.spectrum(system.block_rows(sorted(block))):
                poles[numbers.setdefault(q, len(numbers))] += multiplicity  # numbers hash faster than polynomials
        reach.update(dict.fromkeys(block, poles))
    needed = upstream(j for output in system.outputs for j in output)
    return {q: needed[number] for q, number in numbers.items() if needed[number]}
