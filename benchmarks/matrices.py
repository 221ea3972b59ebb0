"""The three functions of a matrix, against SymPy's own."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import sympy
from sympy import I

import eme_backends
from benchmarks.ratios import Row
from benchmarks.timing import PeerRun, capped, median_seconds

a, b, c, n, s, t = sympy.symbols("a b c n s t")


def _with_jordan_blocks() -> Any:
    """Returns a dense 10x10 of rationals whose Jordan blocks have the sizes 4, 3 and 3."""
    blocks = (sympy.Matrix.jordan_block(size, rate) for size, rate in ((4, 2), (3, -1), (3, sympy.S.Half)))
    upper = sympy.Matrix(10, 10, lambda i, j: int(i == j) if j <= i else (i * j + i + 2 * j) % 3 - 1)
    basis = upper * upper.T
    return basis * sympy.diag(*blocks) * basis.inv()


_MATRICES: dict[str, Callable[[], Any]] = {
    "a symbolic 3x3": lambda: sympy.Matrix([[-a, b, 0], [a, -b - c, 0], [0, c, -a]]),
    "a complex 4x4": lambda: sympy.Matrix([[I, 1, 0, 2], [1, I, 1 - I, 1], [0, 0, 2, -I], [0, 0, 1 + I, 1]]),
    "a 10x10 with Jordan blocks": _with_jordan_blocks,
}
_PEERS: dict[str, Callable[[Any], Any]] = {
    "expm": lambda matrix: (matrix * t).exp(),
    "matrix_power": lambda matrix: matrix**n,
    "resolvent": lambda matrix: (s * sympy.eye(matrix.rows) - matrix).inv(),
}


def _peer_seconds(function: str, matrix: str) -> float:
    """Times SymPy once its modules are loaded, and with nothing of this matrix in its cache."""
    given = _MATRICES[matrix]()
    _PEERS[function](sympy.Matrix([[1, 1], [2, 1]]))
    started = time.perf_counter()
    _PEERS[function](given)
    return time.perf_counter() - started


def rows(cap: float) -> Iterator[Row]:
    for function in _PEERS:
        for name, make in _MATRICES.items():
            seconds = median_seconds(getattr(eme_backends, function), make().copy)
            peer = PeerRun(capped(cap, _peer_seconds, function, name), note=f"none in {cap:g} s")
            yield Row(f"`{function}` of {name}", seconds, "SymPy", peer, 20)
