"""The closure of a whole polynomial, which can end where that of its monomials does not.

Under dx = v dt, dv = -x^3 dt + dW the monomials never close, yet L (v^2/2 + x^4/4) = 1/2.
"""

from eme._closure.generator import Factors, Generator, Polynomial, lexicographic
from eme._closure.system import ClosedSystem
from eme_backends.progress import report
from eme_backends.scalars import ONE, ZERO, Exact, numerator_terms, total

_MAX_WORK = 20_000
"""Work counts products of two terms. This much takes a fraction of a second, since it is tried before every refusal."""
_WORK_PER_TERM = 200
_MAX_RISE = 24
"""How far the degree may rise above twice the observable's."""


class _OutOfWorkError(Exception):
    """The search has done all the work that it may."""


def close_span(generator: Generator, observable: Exact) -> ClosedSystem | None:
    """Applies the generator until the results are linearly dependent, and returns None if that is not seen soon."""
    target = generator.polynomial(observable)
    span = _Span(_MAX_WORK + _WORK_PER_TERM * len(numerator_terms(observable)))
    highest = 2 * max(map(len, target)) + _MAX_RISE
    rows: list[dict[int, Exact]] = []
    try:
        output = span.coordinates(target)
        for element in span.basis:  # which grows meanwhile
            report("closing the polynomial", len(rows))
            if max(map(len, element)) > highest:
                return None
            image: Polynomial = {}
            for c, part in zip(element.values(), generator.images(list(element)), strict=True):
                span.add_multiple(image, c, part)
            rows.append(span.coordinates(image))
    except _OutOfWorkError:
        return None
    functions = [total(generator.monomial(m) * c for m, c in element.items()) for element in span.basis]
    start = [total(generator.start_moment(m) * c for m, c in element.items()) for element in span.basis]
    return ClosedSystem(functions, rows, start, [output])


class _Span:
    """A basis whose leading monomials differ. It starts with 1."""

    def __init__(self, work: int) -> None:
        self.basis: list[Polynomial] = [{(): ONE}]
        self._leaders: dict[Factors, int] = {(): 0}
        self._work_left = work

    def add_multiple(self, target: Polynomial, factor: Exact, source: Polynomial) -> None:
        for monomial, c in source.items():
            self._work_left -= len(numerator_terms(factor)) * len(numerator_terms(c))
            if self._work_left < 0:
                raise _OutOfWorkError
            if value := target.pop(monomial, ZERO) + factor * c:
                target[monomial] = value

    def coordinates(self, polynomial: Polynomial) -> dict[int, Exact]:
        """Returns the polynomial in the basis. The part of it that the basis does not reach joins the basis."""
        rest = dict(polynomial)
        row: dict[int, Exact] = {}
        while rest:
            leader = max(rest, key=lambda monomial: (len(monomial), lexicographic(monomial)))
            if leader not in self._leaders:
                self._leaders[leader] = len(self.basis)
                self.basis.append(rest)
                return {**row, self._leaders[leader]: ONE}
            index = self._leaders[leader]
            row[index] = rest[leader] / self.basis[index][leader]
            self.add_multiple(rest, -row[index], self.basis[index])
        return row
