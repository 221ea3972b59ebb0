"""Reads a caller's matrix, and has the selected backend work out a function of it."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache, reduce
from typing import Any

from eme_backends.errors import EmeError, UndefinedError
from eme_backends.exact.calculus import symbols
from eme_backends.exact.closed_form import ClosedForm
from eme_backends.exact.conversion import Conversion, check_symbol_name, entries_of, rows_of
from eme_backends.exact.symbolic import ONE, ZERO, Exact, lowered, product, ratio, symbol
from eme_backends.exact.system import Row
from eme_backends.matrices.entries import ExponentialEntry, PowerEntry, ScalarEntry, solved
from eme_backends.polynomials.engine import field_of
from eme_backends.polynomials.quotients import Field, Quotient
from eme_backends.polynomials.record import Factor, denominator_factors, factor_terms, has_relations, numerator_terms
from eme_backends.progress import report
from eme_backends.selection import Choice, Selection, run_on, select

Number = Exact | int | float | complex | Decimal
Matrix = Iterable[Iterable[Number]]

_VARIABLES = {"t": "time", "n": "the exponent"}


def expm_action(matrix: Matrix, vector: Iterable[Number], *, backend: Choice | None = None) -> list[ExponentialEntry]:
    """Returns exp(A t) v, exactly."""
    convert = Conversion(takes_complex=True)
    rows, start = _sparse(matrix, convert, "t"), _scalars(vector, "the vector", convert, "t")
    if len(start) != len(rows):
        raise EmeError(f"the vector has {len(start)} entries, but the matrix has {len(rows)} rows")
    forms = solved(rows, start, range(len(rows)), select(backend))
    return [ExponentialEntry(form.modes, convert.symbols) for form in forms]


def expm(matrix: Matrix, *, backend: Choice | None = None) -> list[list[ExponentialEntry]]:
    """Returns the rows of exp(A t), exactly."""
    convert = Conversion(takes_complex=True)
    forms = _exponential(_sparse(matrix, convert, "t"), select(backend))
    return [[ExponentialEntry(form.modes, convert.symbols) for form in row] for row in forms]


def matrix_power(matrix: Matrix, *, backend: Choice | None = None) -> list[list[PowerEntry]]:
    """Returns the rows of A^n as closed forms in n, which hold from n = 0 on.

    >>> matrix_power([[2, 1], [0, 2]])[0]
    [2^n, n/2*2^n]
    """
    convert = Conversion(takes_complex=True)
    forms = _exponential(_sparse(matrix, convert, "n"), select(backend))
    return [[PowerEntry(form, convert.symbols) for form in row] for row in forms]


def resolvent(matrix: Matrix, s: Number | None = None, *, backend: Choice | None = None) -> list[list[ScalarEntry]]:
    """Returns the rows of (s - A)^-1. `s` is any scalar, and by default the symbol s.

    >>> resolvent([[0, 1], [-1, 0]])[0]
    [s/(s^2 + 1), 1/(s^2 + 1)]
    """
    convert = Conversion(takes_complex=True)
    rows = _sparse(matrix, convert, None)
    if s is None and any("s" in symbols(*row.values()) for row in rows):
        raise EmeError("the matrix holds the symbol s; give the variable of the resolvent as the second argument")
    [point] = _scalars([symbol("s") if s is None else s], "s", convert, None)
    shifted = [[-row.get(j, ZERO) for j in range(len(rows))] for row in rows]
    for i, row in enumerate(shifted):
        row[i] += point
    inverse, _ = run_on(select(backend), lambda _: _inverse(shifted))
    own = symbols(point) - symbols(*(entry for row in rows for entry in row.values()))
    variable = min(own) if len(own) == 1 else None
    return [[ScalarEntry(entry, convert.symbols, variable) for entry in row] for row in inverse]


def _exponential(rows: Sequence[Row], selection: Selection) -> list[tuple[ClosedForm, ...]]:
    indices = range(len(rows))
    columns = [solved(rows, [ONE if i == j else ZERO for i in indices], indices, selection) for j in indices]
    return list(zip(*columns, strict=True))


def _inverse(matrix: Sequence[Sequence[Exact]]) -> list[list[Exact]]:
    """Inverts a matrix in the ring of the backend at work, once each row is cleared of its denominators."""
    field = field_of(entry for row in matrix for entry in row)
    rows = []
    for i, row in enumerate(matrix):
        lifted = list(map(field.lift, row))
        common = field.total(Quotient(field, field.one.numerator, entry.denominator) for entry in lifted).denominator
        scale = Quotient(field, field.expanded(common), {})
        cleared = [(scale * entry).cancelled().numerator for entry in lifted]
        rows.append(cleared + [(scale if i == j else field.zero).numerator for j in range(len(matrix))])
    determinant = _eliminate(field, rows)
    # The ring takes a root for a free variable, so only the scalar can tell whether the determinant is 0.
    if not lowered(determinant):
        raise UndefinedError("s is an eigenvalue of the matrix, so s - A has no inverse")
    reciprocal = determinant.inverse()
    quotients = [[Quotient(field, entry, {}) * reciprocal for entry in row[len(rows) :]] for row in rows]
    return [list(map(_as_scalar, row)) for row in quotients]


def _as_scalar(quotient: Quotient) -> Exact:
    """Returns the quotient without the search for a common factor that only i^2 = -1 would show, which is slow."""
    value = quotient.cancelled()
    if not any(map(has_relations, value.denominator)):
        return ratio(value.field.terms(value.numerator), value.denominator, cancel=False)
    scale = _reciprocal(tuple(value.denominator.items()))
    above = ratio(value.field.terms(value.numerator)) * ratio(numerator_terms(scale))
    return ratio(numerator_terms(above), denominator_factors(scale), cancel=False)


@lru_cache(maxsize=64)
def _reciprocal(factors: tuple[tuple[Factor, int], ...]) -> Exact:
    return product(ratio(factor_terms(factor)) ** -power for factor, power in factors)


def _eliminate(field: Field, rows: list[list[Any]]) -> Quotient:
    """Runs Gauss and Jordan's elimination in place without fractions, as Bareiss did, and returns the last pivot.

    Each step divides exactly by the pivot before it. In the end the columns past the square are that pivot times the
    solution.
    """
    ring, previous = field.ring, field.one.numerator
    for k in range(len(rows)):
        report("inverting", k, len(rows))
        chosen = next((i for i in range(k, len(rows)) if not ring.is_zero(rows[i][k])), None)
        if chosen is None:
            return field.zero
        rows[k], rows[chosen] = rows[chosen], rows[k]
        top = rows[k]
        for row in (row for row in rows if row is not top):
            multiple = ring.multiply(field.minus_one.numerator, row[k])
            for j in range(k + 1, len(row)):
                pairs = ((top[k], row[j]), (multiple, top[j]))
                if products := [reduce(ring.multiply, pair) for pair in pairs if not any(map(ring.is_zero, pair))]:
                    row[j] = ring.divide(ring.add(products), previous)
        previous = top[k]
    return Quotient(field, previous, {})


def _scalars(values: Iterable[Number], place: str, convert: Conversion, variable: str | None) -> list[Exact]:
    scalars = list(map(convert, entries_of(values, place)))
    for name in (names := symbols(*scalars)):
        check_symbol_name(name)
    if variable in names:
        meaning = _VARIABLES[variable]
        raise EmeError(f"{place} holds the symbol {variable}, which stands for {meaning}; the entries must be constant")
    return scalars


def _sparse(matrix: Any, convert: Conversion, variable: str | None) -> list[Row]:
    rows = rows_of(matrix, "the matrix")
    dense = [_scalars(row, f"row {number} of the matrix", convert, variable) for number, row in enumerate(rows, 1)]
    for number, row in enumerate(dense, 1):
        if len(row) != len(dense):
            raise EmeError(
                f"the matrix must be square: it has {len(dense)} rows, and row {number} has {len(row)} entries"
            )
    return [{j: entry for j, entry in enumerate(row) if entry} for row in dense]
