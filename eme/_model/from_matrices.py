"""A model from a drift vector and a diffusion matrix."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations_with_replacement
from numbers import Real
from typing import Any

from eme._errors import InputError, Place
from eme._language.functions import UNRESERVED
from eme._language.syntax import (
    Call,
    Constant,
    Correlation,
    Definition,
    Equation,
    Expression,
    Given,
    Name,
    Product,
    Statement,
    Sum,
    start_name,
)
from eme._language.values import expression_of, is_sympy, named_values
from eme._model.model import Model


def from_sympy(
    states: Iterable[Any],
    drift: Iterable[Any],
    diffusion: Any = None,
    *,
    start: Iterable[Any] | Mapping[Any, Any] = (),
    correlation: Any = None,
) -> Model:
    """Returns the Ito equation dX = drift dt + diffusion dW, from SymPy matrices, NumPy arrays or lists.

    `diffusion` has a row for each state and a column for each Brownian motion, and `correlation` is their matrix.
    A square matrix A as the drift means A X, so `from_sympy(["x", "v"], A, B)` is dX = A X dt + B dW.
    `start` is a list, or a mapping from states; a state without one starts at a symbol such as x_0.
    The symbol named t is time, and a symbol that SymPy knows to be positive is assumed so.
    """
    variables = _vector(states, "the states")
    names = list(map(_state_name, variables))
    drifts = _rows(_in_order(drift, names), "the drift")
    if len(drifts) == 1:  # a vector may lie on its side
        drifts = [[entry] for entry in drifts[0]]
    _sized(drifts, len(names), "the drift", "entries")
    is_numeric_square = getattr(drift, "shape", ()) == (1, 1) and getattr(drift, "dtype", "O") != "O"
    is_linear = is_numeric_square or any(len(row) != 1 for row in drifts)
    rows = [[] for _ in names] if diffusion is None else _rows(_in_order(diffusion, names), "the diffusion")
    starts = _starts(start, names)
    correlations = [] if correlation is None else _rows(correlation, "the correlation")
    entries = [*variables, *starts.values(), *(entry for row in (*drifts, *rows, *correlations) for entry in row)]
    symbols = _by_name({symbol for entry in entries if is_sympy(entry) for symbol in entry.free_symbols})
    motions = _motions(len(rows[0]) if rows else 0, [*names, *symbols])
    statements: list[Statement] = []
    for name, rate, row in zip(names, drifts, _sized(rows, len(names), "the diffusion", "rows"), strict=True):
        place = Place(f"the equation of {name}")
        velocity: Expression
        if is_linear:
            velocity = _combination(_sized(rate, len(names), f"the drift's row of {name}", "entries"), names, place)
        else:
            velocity = expression_of(rate[0], place.source)
        noise = _combination(
            _sized(row, len(motions), f"the row of {name}", "entries"), [f"d{m}" for m in motions], place
        )
        timed = Product((("*", velocity), ("*", Name("dt", place))), place)
        statements.append(Equation(name, Sum(((1, timed), *noise.terms), place), place))
    for state, value in starts.items():
        statements.append(Definition(name := start_name(state), expression_of(value, name), Place(name)))
    if correlation is not None:
        statements += _correlations(correlations, motions)
    return Model([*statements, *_declarations(symbols, names, entries)], "the model")


def _combination(coefficients: Sequence[Any], names: Sequence[str], place: Place) -> Sum:
    pairs = ((expression_of(c, place.source), Name(name, place)) for c, name in zip(coefficients, names, strict=True))
    return Sum(tuple((1, Product((("*", c), ("*", name)), place)) for c, name in pairs), place)


def _in_order(table: Any, names: list[str]) -> Any:
    """Returns the table with the rows and columns that are labelled by the states in the states' order."""
    for number, axis in enumerate(table.axes if hasattr(table, "iloc") else ()):
        if sorted(labels := list(map(str, axis))) == sorted(names):
            table = table.take([labels.index(name) for name in names], axis=number)
    return table


def _state_name(state: object, source: str = "the states") -> str:
    match expression_of(state, source):
        case Name(name) | Call(name, [Name("t")]):
            return name
    raise InputError(f"a state must be a symbol, not {state}")


def _starts(start: Any, names: list[str]) -> dict[str, Any]:
    labels = getattr(start, "index", None) if hasattr(start, "iloc") else None
    if isinstance(start, Mapping) or (labels is not None and not all(isinstance(label, int) for label in labels)):
        return {_state_name(state): value for state, value in named_values(start).items()}
    values = _vector(start, "the start")
    return dict(zip(names, _sized(values, len(names), "the start", "entries"), strict=True)) if values else {}


def _by_name(symbols: Iterable[Any]) -> dict[str, Any]:
    """Returns SymPy's symbols, or its unknown functions, under the names that they get here."""
    found: dict[str, Any] = {}
    for symbol in sorted(symbols, key=str):
        if found.setdefault(name := _state_name(symbol, "the model"), symbol) != symbol:
            hint = "SymPy tells symbols apart by their assumptions too, so use one of them throughout, or rename one"
            raise InputError(f"two different symbols have the name {name}; {hint}")
    return found


def _declarations(symbols: Mapping[str, Any], states: Sequence[str], entries: Iterable[Any]) -> Iterator[Statement]:
    """Yields the statements that make each symbol a parameter, and each function of t that is no state unknown."""
    if not symbols:
        return
    from eme._language.sympy_input import sign_assumptions, unknown_functions

    for name, symbol in symbols.items():
        yield Constant(name, Place(f"the symbol {symbol}"), symbol)
        if name not in (*states, "t"):
            yield from sign_assumptions(symbol, Place(f"the symbol {symbol}"))
    spelled = {function.name: function for entry in entries for function in unknown_functions(entry)}
    for name in sorted(_by_name(spelled.values()).keys() - {*states, *UNRESERVED}):
        if name in symbols:
            raise InputError(f"{name} is both a symbol and a function of t; rename one")
        yield Given(name, Place(f"the function {name}"))


def _motions(count: int, taken: Sequence[str]) -> list[str]:
    prefix = "W"
    while any(name.startswith((prefix, f"d{prefix}")) for name in taken):
        prefix += "_"
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def _rows(matrix: Any, what: str) -> list[list[Any]]:
    """Returns the rows as lists. A vector is a column."""
    matrix = matrix.to_numpy() if hasattr(matrix, "to_numpy") else matrix
    rows = matrix.tolist() if hasattr(matrix, "tolist") else matrix
    is_unordered = isinstance(rows, set | frozenset) and len(rows) > 1
    if is_unordered or isinstance(rows, str | bytes | Mapping) or not isinstance(rows, Iterable):
        raise InputError(f"{what} must be a list, an array or a matrix, and not {type(matrix).__name__}")
    rows = [row.tolist() if getattr(row, "ndim", 0) > 0 else row for row in rows]
    return [list(row) if isinstance(row, list | tuple) else [row] for row in rows]


def _vector(values: Any, what: str) -> list[Any]:
    return [entry for row in _rows(values, what) for entry in row]


def _sized(items: list[Any], wanted: int, what: str, unit: str) -> list[Any]:
    if len(items) != wanted:
        raise InputError(f"{what} has {len(items)} {unit}, and should have {wanted}")
    return items


def _correlations(rows: list[list[Any]], motions: Sequence[str]) -> Iterator[Statement]:
    place = Place("the correlation")
    for row in _sized(rows, len(motions), place.source, "rows"):
        _sized(row, len(motions), "a row of the correlation", "entries")
    for i, j in combinations_with_replacement(range(len(motions)), 2):
        value = expression_of(rows[i][j], place.source)
        if not _agree(rows[i][j], 1 if i == j else rows[j][i]):
            raise InputError("its diagonal must be 1" if i == j else "the matrix must be symmetric", place)
        if i != j:
            yield Correlation((motions[i], motions[j]), value, place)


def _agree(first: Any, second: Any) -> bool:
    """Tells whether two entries are equal. Floats may differ by rounding, as those of numpy.corrcoef do."""
    if all(isinstance(value, Real) or getattr(value, "is_Number", False) for value in (first, second)):
        is_rounded = any(isinstance(value, float) or getattr(value, "is_Float", False) for value in (first, second))
        return math.isclose(first, second, rel_tol=0, abs_tol=1e-12) if is_rounded else not first - second
    return bool(first == second)
