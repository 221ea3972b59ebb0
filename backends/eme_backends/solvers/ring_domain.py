"""The block solver's work in an engine's ring, which takes symbols.

For any polynomial q, (s - A)^-1 v = (P(s, A) v + (s - A)^-1 q(A) v) / q(s), where P = (q(s) - q(A)) / (s - A).
So the factors of each block's characteristic polynomial are applied to the start in turn, until nothing is left of
it. The vectors stay far shorter than A^k v would, and a block that has vanished already adds no pole.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from operator import itemgetter

from eme_backends.exact.modes import Coefficients
from eme_backends.exact.symbolic import ONE, Exact, lowered
from eme_backends.exact.system import LinearSystem, Row
from eme_backends.polynomials.quotients import Field, Quotient
from eme_backends.progress import report
from eme_backends.solvers.dense import DensePolynomial
from eme_backends.solvers.krylov import Domain, Spectrum, Transforms

Vector = dict[int, Quotient]
"""The nonzero entries."""


class RingDomain(Domain):
    """Any scalars, in an engine's ring. `numbers` finds the eigenvalues of rational blocks, if it is given."""

    def __init__(self, field: Field, numbers: Domain | None) -> None:
        self._field = field
        self._numbers = numbers

    def lift(self, value: Exact) -> Quotient:
        return self._field.lift(value)

    def lower(self, scalar: Quotient) -> Exact:
        return lowered(scalar)

    def polynomial(self, coefficients: Sequence[Quotient]) -> DensePolynomial:
        return DensePolynomial(self._field, coefficients)

    def inverse(
        self, factors: Sequence[tuple[DensePolynomial, int]], q: DensePolynomial, multiplicity: int
    ) -> DensePolynomial:
        # One factor at a time, since each denominator must be factored.
        result, two, power = self.polynomial([self._field.one]), self.polynomial([self._field.lift(2)]), q**multiplicity
        for factor, exponent in factors:
            inverse = factor.inverse_modulo(q)
            for _ in range((multiplicity - 1).bit_length()):  # each step of Newton's method doubles the power of q
                inverse = (inverse * (two - factor * inverse % power) % power).shortened()
            for _ in range(exponent):
                result = result * inverse % power
        return result.shortened() if multiplicity > 1 else result

    def spectrum(self, matrix: Sequence[Row]) -> Spectrum:
        if len(matrix) == 1:  # lifted and lowered, so that the denominator comes in factors
            return [((lowered(-self._field.lift(matrix[0].get(0, 0))), ONE), 1)]
        if self._numbers and all(isinstance(entry, Fraction) for row in matrix for entry in row.values()):
            return self._numbers.spectrum(matrix)
        field, result = self._field, []
        for factor, multiplicity in field.factors(self._characteristic(matrix).numerator)[1].items():
            coefficients = Quotient(field, field.power(factor, 1), {}).coefficients()
            if len(coefficients) > 1:
                unit = coefficients[-1].inverse()
                result.append((tuple(lowered(c * unit) for c in coefficients), multiplicity))
        return result

    def _characteristic(self, matrix: Sequence[Row]) -> Quotient:
        """By the Faddeev-LeVerrier recurrence, which divides by integers only."""
        field, size = self._field, len(matrix)
        rows = [[(j, field.lift(c)) for j, c in row.items()] for row in matrix]
        current = [[field.zero] * size for _ in rows]
        result = coefficient = field.one
        for k in range(1, size + 1):
            for i in range(size):
                current[i][i] += coefficient
            before, current = current, []
            for row in rows:
                report("finding eigenvalues", k, size)
                current.append([field.combination((c, before[j][n]) for j, c in row) for n in range(size)])
            coefficient = field.total(current[i][i] for i in range(size)) * field.lift(Fraction(-1, k))
            result = result * field.main_power(1) + coefficient
        return result

    def transforms(self, system: LinearSystem) -> list[Transforms]:
        applied: list[tuple[Coefficients, DensePolynomial]] = []
        sums: dict[int, tuple[int, DensePolynomial]] = {}  # a numerator, over so many of the applied factors
        for q, factor, parts in self._annihilation(system):
            applied.append((q, factor))
            for output, part in enumerate(parts):
                if part.degree() >= 0:
                    count, numerator = sums.get(output, (0, self.polynomial([])))
                    for _, later in applied[count:]:
                        numerator *= later
                    sums[output] = len(applied), numerator + part
        groups: dict[int, dict[int, DensePolynomial]] = {}
        for output, (count, numerator) in sums.items():
            groups.setdefault(count, {})[output] = numerator
        return [Transforms(Counter(q for q, _ in applied[:count]), group) for count, group in groups.items()]

    def _annihilation(
        self, system: LinearSystem
    ) -> Iterator[tuple[Coefficients, DensePolynomial, list[DensePolynomial]]]:
        """Each factor q that is applied, as it is and lifted, with what the outputs read of P(s, A) v."""
        field, unknowns = self._field, [i for block in system.blocks for i in block]
        rows = {i: {j: field.lift(c) for j, c in system.rows[i].items()} for i in unknowns}
        outputs = [{j: field.lift(c) for j, c in row.items()} for row in system.outputs]
        vector = {i: field.lift(system.start[i]) for i in unknowns if system.start[i]}
        uses: Counter[Coefficients] = Counter()

        def read(row: Vector, column: Vector, *more: tuple[Quotient, Quotient]) -> Quotient:
            return field.combination([*((c, column[j]) for j, c in row.items() if j in column), *more])

        for done, block in enumerate(system.blocks):
            if vector.keys().isdisjoint(block):
                continue
            spectrum = self.spectrum(system.block_rows(sorted(block)))
            for _, q in sorted(((uses[q] + n, q) for q, count in spectrum for n in range(count)), key=itemgetter(0)):
                if vector.keys().isdisjoint(block):
                    break
                factor, layers = self.polynomial(list(map(field.lift, q))), [vector]
                for n in reversed(range(factor.degree())):  # Horner's rule, whose steps are the coefficients of P
                    report("solving", done, len(system.blocks))
                    images = ((i, read(rows[i], layers[-1], (factor[n], vector.get(i, field.zero)))) for i in unknowns)
                    layers.append({i: value for i, value in images if value})
                vector = layers.pop()
                uses[q] += 1
                yield q, factor, [self.polynomial([read(row, layer) for layer in layers[::-1]]) for row in outputs]
