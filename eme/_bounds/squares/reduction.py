"""Takes out the states that others determine.

Otherwise the region would hold every value of a conserved total, and a stationary law for each.
"""

from dataclasses import replace

from eme._closure.conservation import determined_states
from eme._model.dynamics import Dynamics
from eme_backends.scalars import Exact, substitution


def without_conserved(dynamics: Dynamics, f: Exact) -> tuple[Dynamics, Exact]:
    if not (values := determined_states(dynamics)):
        return dynamics, f
    put = substitution(values)
    return replace(dynamics.without(values), guards={}).map(put), put(f)
