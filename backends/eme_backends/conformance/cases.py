"""Small systems of every kind, each with its known solution."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

from eme_backends.exact.closed_form import ClosedForm
from eme_backends.exact.conversion import as_exact
from eme_backends.exact.functions import PI, sqrt
from eme_backends.exact.modes import Mode
from eme_backends.exact.symbolic import ONE, Exact, exp, symbol

Entry = Exact | int
Matrix = Sequence[Sequence[Entry]]


def exponential(rate: Entry, *coefficients: Entry) -> ClosedForm:
    """(c_0 + c_1 t + ...) exp(rate t)"""
    return ClosedForm([Mode.exponential(as_exact(rate), map(as_exact, coefficients))])


def inverse_transform(denominator: Sequence[Entry], *numerators: Sequence[Entry]) -> ClosedForm:
    """The sum of t^k times the inverse Laplace transform of numerators[k] / denominator. Powers of s ascend."""
    return ClosedForm([Mode(tuple(map(as_exact, denominator)), tuple(tuple(map(as_exact, n)) for n in numerators))])


class Case(NamedTuple):
    matrix: Matrix
    start: Sequence[Entry]
    first: ClosedForm
    """The first entry of exp(A t) start, from a table of Laplace transforms."""


HALF, LARGE = Fraction(1, 2), Fraction(10**40 + 1, 10**40)
_A, _B, _ROOT = symbol("a"), symbol("b"), sqrt(Fraction(2))

CASES = {
    "zero": Case([[0, 0], [0, 0]], [3, 4], exponential(0, 3)),
    "zero start": Case([[1, 2], [0, 4]], [0, 0], ClosedForm()),
    "scalar": Case([[-HALF]], [3], exponential(-HALF, 3)),
    "nilpotent": Case([[0, 1, 0], [0, 0, 1], [0, 0, 0]], [1, 2, 3], exponential(0, 1, 2, 3 * HALF)),
    "nilpotent block": Case([[1, -1], [1, -1]], [1, 0], exponential(0, 1, 1)),
    "singular": Case([[-2, 1], [0, 0]], [0, 1], exponential(0, HALF) - exponential(-2, HALF)),
    "nearly equal rates": Case([[LARGE, 1], [0, 1]], [0, 1], exponential(LARGE, 10**40) - exponential(1, 10**40)),
    "defective": Case([[-1, 1], [0, -1]], [2, 3], exponential(-1, 2, 3)),
    "defective block": Case([[0, 1], [-4, -4]], [1, 0], exponential(-2, 1, 2)),
    "real pair": Case([[0, 1], [1, 0]], [1, 0], exponential(1, HALF) + exponential(-1, HALF)),
    "irrational pair": Case([[0, 1], [2, 0]], [1, 0], inverse_transform([-2, 0, 1], [0, 1])),
    "complex pair": Case([[-1, 2], [-2, -1]], [1, 0], inverse_transform([5, 2, 1], [1, 1])),
    "resonance": Case(  # x'' + x = cos(t), so x = t sin(t) / 2
        [[0, 1, 0, 0], [-1, 0, 1, 0], [0, 0, 0, -1], [0, 0, 1, 0]],
        [0, 0, 1, 0],
        inverse_transform([1, 0, 1], [0, 0], [HALF, 0]),
    ),
    "irreducible cubic": Case(
        [[0, 1, 0], [0, 0, 1], [1, 1, 0]], [0, 0, 1], inverse_transform([-1, -1, 0, 1], [1, 0, 0])
    ),
    "symbolic start": Case([[-1]], [_A], exponential(-1, _A)),
    "symbolic rates": Case([[_A, 1], [0, _B]], [0, 1], exponential(_A, 1 / (_A - _B)) + exponential(_B, 1 / (_B - _A))),
    "symbolic defective": Case([[-_A, HALF], [0, -_A]], [0, _B], exponential(-_A, 0, _B / 2)),
    "symbolic block": Case([[0, 1], [-_A, -_B]], [1, 0], inverse_transform([_A, _B, ONE], [_B, 1])),
    "irrational forcing": Case([[0, _ROOT], [0, 0]], [0, _ROOT], exponential(0, 0, 2)),
    "irrational rates": Case([[0, 1], [-2, -2 * _ROOT]], [0, 1], exponential(-_ROOT, 0, 1)),
}


def _matrix(size: int, entry: Callable[[int, int], Entry]) -> Matrix:
    return [[entry(i, j) for j in range(size)] for i in range(size)]


def _chain(size: int, rate: Callable[[int], Entry], link: Callable[[int], Entry] = lambda _: 1) -> Matrix:
    """Returns a matrix in which each unknown feeds the next."""
    return _matrix(size, lambda i, j: rate(i) if i == j else link(j) if i == j + 1 else 0)


LARGE_MATRICES = {
    "a long chain": _chain(70, lambda i: -(i % 4)),
    "many rates": _chain(18, lambda i: Fraction(-i, 3)),
    "a long Jordan block": _chain(20, lambda _: -HALF),
    "a dense block": _matrix(11, lambda i, j: (i * i + 3 * j + i * j) % 5 - 2),
    "a repeated complex pair": _matrix(10, lambda i, j: (1 if i % 2 else -2) if j == i ^ 1 else int(i == j + 2)),
    "long entries": _chain(4, lambda i: Fraction(10**50 + i, 3**80), lambda i: -(2**200) - i),
    "long entries in a block": _matrix(3, lambda i, j: Fraction(2**70 + i * j + j, 10**20 + i)),
    "many symbols": _chain(13, lambda _: -1, lambda i: symbol(f"k{i}")),
    "a repeated symbolic rate": _chain(7, lambda i: -_A if i else -_B),
    "high powers of symbols": _chain(3, lambda i: -(_A**130) * i, lambda _: (_A + _B) ** 4),
    "symbols in denominators": [[-1 / _A, 1 / (_A + _B)], [1, 0]],
    "names that engines reserve": _chain(
        8, lambda _: -symbol("s"), lambda i: symbol(("E", "I", "x0", "x", "lambda", "gamma", "e")[i])
    ),
    "values of functions": _chain(3, lambda i: (PI, exp(_A), sqrt(_A))[i], lambda _: sqrt(_A)),
    "a symbolic cubic": [[0, 1, 0], [0, 0, 1], [_A, _B, 0]],
    "a repeated cubic": _matrix(6, lambda i, j: (-4, 0, 0, 4, 0, 0)[j] if i == 5 else int(j == i + 1)),
    "a repeated symbolic pair": [[0, 1, 0, 0], [-_A, 0, 1, 0], [0, 0, 0, 1], [0, 0, -_A, 0]],
    "unlike pairs": [[0, 1, 0, 0], [-2, 0, 1, 0], [0, 0, 0, 1], [1, 0, -2, 0]],
}
"""Each is large or awkward in one way. Its solution is checked by its derivatives at 0."""
