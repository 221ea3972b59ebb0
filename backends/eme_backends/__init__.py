"""Exact polynomial arithmetic and exact functions of a matrix, on SymEngine, SymPy, FLINT or an engine of your own.

>>> from eme_backends import expm
>>> expm([[0, 1], [-1, 0]])
[[cos(t), sin(t)], [-sin(t), cos(t)]]

The names in `__all__` are public, and so are the modules that docs/algebra.md lists.
"""

from eme_backends import saved
from eme_backends.certified.values import expm_values
from eme_backends.errors import BackendDeclinedError, BackendError, EmeError
from eme_backends.exact.closed_form import ClosedForm
from eme_backends.exact.modes import Mode
from eme_backends.exact.symbolic import symbol
from eme_backends.exact.system import LinearSystem
from eme_backends.interface import Backend, Solution
from eme_backends.matrices.functions import expm, expm_action, matrix_power, resolvent
from eme_backends.polynomials.ring import FactoringRing, Ring
from eme_backends.registry import get_backend
from eme_backends.saved import restore
from eme_backends.selection import use_backend
from eme_backends.solvers.kernel import KernelBackend

__all__ = [
    "Backend",
    "BackendDeclinedError",
    "BackendError",
    "ClosedForm",
    "EmeError",
    "FactoringRing",
    "KernelBackend",
    "LinearSystem",
    "Mode",
    "Ring",
    "Solution",
    "expm",
    "expm_action",
    "expm_values",
    "get_backend",
    "matrix_power",
    "resolvent",
    "restore",
    "symbol",
    "use_backend",
]

saved.register()
