"""Functions of time as further states, so that a forced system is a polynomial one.

`dx = sin(2 t) dt` gains the states s = sin(2 t) and c = cos(2 t), with ds = 2 c dt and dc = -2 s dt.
A model is read into this form, in which t is never mistaken for a parameter. `without_clocks` is the way back.
"""

from dataclasses import replace

from eme._model.dynamics import Dynamics
from eme_backends import terms as poly
from eme_backends.printing import text
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    cos,
    differentiate,
    exp,
    numerator_terms,
    rewriting,
    sin,
    substitute,
    substitution,
    symbol,
    symbols,
)

_TIME = symbol("t")


def has_phase(angle: Exact) -> bool:
    """Tells whether an angle in t is more than a multiple of t, as 2 t + 1 is."""
    return "t" in symbols(angle) and angle != differentiate(angle, "t") * _TIME


class Clocks:
    """Rewrites t, exp(a t), sin(w t) and cos(w t) as states, and keeps the equations of those states."""

    def __init__(self, random: set[str]) -> None:
        self._random = random
        self.meanings: dict[str, Exact] = {}
        self._drift: dict[str, Exact] = {}
        self._rewrite = rewriting(self._function)

    def __call__(self, value: Exact) -> Exact:
        if "t" not in symbols(value):
            return value
        value = self._rewrite(value)
        if "t" in symbols(value):
            self.meanings["t"], self._drift["t"] = _TIME, ONE
        return value

    def added_to(self, dynamics: Dynamics) -> Dynamics:
        if not self.meanings:
            return dynamics
        starts = {name: substitute(meaning, {"t": ZERO}) for name, meaning in self.meanings.items()}
        return replace(
            dynamics,
            starts={**dynamics.starts, **starts},
            drift={**dynamics.drift, **self._drift},
            clocks={**dynamics.clocks, **self.meanings},
        )

    def _function(self, function: str, argument: Exact) -> Exact | None:
        speed = differentiate(argument, "t")
        if function not in ("exp", "sin", "cos") or not speed or symbols(speed) & {"t", *self._random, *self.meanings}:
            return None
        phase = argument - speed * _TIME
        if function == "exp":
            growth = self._state(exp(speed * _TIME))
            self._drift[growth] = symbol(growth) * speed
            return symbol(growth) * exp(phase)
        direction = 1 if poly.split_content(numerator_terms(speed))[0] > 0 else -1
        speed *= direction
        names = self._state(sin(speed * _TIME)), self._state(cos(speed * _TIME))
        sine, cosine = symbol(names[0]), symbol(names[1])
        self._drift[names[0]], self._drift[names[1]] = cosine * speed, -sine * speed
        if function == "sin":
            return sine * cos(phase) * direction + cosine * sin(phase)
        return cosine * cos(phase) - sine * sin(phase) * direction

    def _state(self, meaning: Exact) -> str:
        name = text(meaning)
        self.meanings[name] = meaning
        return name


def without_clocks(dynamics: Dynamics) -> Dynamics:
    """Returns the process with each function of time in the place of the state that stood for it."""
    return dynamics.without(dynamics.clocks).map(substitution(dynamics.clocks)) if dynamics.clocks else dynamics
