"""exp(A t) v as balls that hold the true values, without a closed form and on no backend.

`Propagator` chooses between a series on sparse integers (`series`) and scaling and squaring (`squaring`).
"""

from eme_backends.certified.precision import precision
from eme_backends.certified.propagator import Propagator
from eme_backends.certified.pruning import pruned

__all__ = ["Propagator", "precision", "pruned"]
