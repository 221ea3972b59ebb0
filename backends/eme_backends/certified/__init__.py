"""exp(A t) v as balls that hold the true values, without a closed form and on no backend.

`Propagator` chooses between a series on sparse integers (`series`) and scaling and squaring (`squaring`).
"""

from eme_backends.certified.precision import precision
from eme_backends.certified.propagator import Propagator
from eme_backends.certified.pruning import pruned
from eme_backends.engines.flint_numbers import from_flint, to_flint

__all__ = ["Propagator", "from_flint", "precision", "pruned", "to_flint"]
