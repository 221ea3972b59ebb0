"""Splits each equation into the coefficients of its differentials.

`dx = (a - x) dt + x o dW` has the coefficients {t: a - x, W: x}, of which {W: x} is in Stratonovich's sense.
"""

import re
from dataclasses import dataclass, field

from eme._errors import InputError, Place
from eme._language.arithmetic import Guards
from eme._language.syntax import Equation, Sum, state_of
from eme._model.reading.juxtaposition import STRATONOVICH, before_state
from eme._model.scope import Scope
from eme_backends.graph import components
from eme_backends.printing import text
from eme_backends.scalars import ONE, ZERO, Exact, collect, monomial_value, non_polynomial_part, symbols


@dataclass
class Increment:
    """The right side of an equation, by the name after each d: t, a Brownian motion or a counting process."""

    coefficients: dict[str, Exact] = field(default_factory=dict)
    stratonovich: dict[str, Exact] = field(default_factory=dict)
    """This is the factor f of each term f ∘ dW or f ∘ dx, as written."""
    integrands: dict[str, Exact] = field(default_factory=dict)
    """These are the factor of each state's differential, in either sense."""
    guards: Guards = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)

    def add(self, driver: str, coefficient: Exact, is_stratonovich: bool, place: Place) -> None:
        self.coefficients[driver] = self.coefficients.get(driver, ZERO) + coefficient
        self.places.setdefault(driver, place)
        if is_stratonovich and driver != "t":
            self.stratonovich[driver] = self.stratonovich.get(driver, ZERO) + coefficient


def increments(scope: Scope) -> dict[str, Increment]:
    """Returns each state's increment. In dY = X dX, the differential dX is replaced by the increment of X.

    Each state comes after those whose differentials it holds.
    """
    written = {state: _split(equation, scope) for state, equation in scope.equations.items()}

    def driving_states(state: str) -> list[str]:
        return [driver for driver in written[state].coefficients if driver in written]

    ordered = {}
    for state, *others in components(written, driving_states):
        if others or state in driving_states(state):
            raise InputError(f"d{state} is defined through itself", scope.equations[state].place)
        own = ordered[state] = written[state]
        for driver in driving_states(state):
            factor, stratonovich, place = (
                own.coefficients.pop(driver),
                own.stratonovich.get(driver, ZERO),
                own.places[driver],
            )
            inner = written[driver]
            own.integrands[driver] = factor
            own.guards.update(inner.guards)
            if inner.stratonovich and any(name in scope.states for name in symbols(factor - stratonovich)):
                raise InputError(f"d{driver} has Stratonovich noise, so multiply it with ∘ too", place)
            for source, c in inner.coefficients.items():
                own.add(source, scope.budget.multiply(factor, c, place), False, place)
            if stratonovich and any(c and source in scope.counters for source, c in inner.coefficients.items()):
                raise InputError("Stratonovich's sign goes with Brownian motions, not with jumps", place)
    for name, place in scope.drivers.items():
        ordered[name] = Increment({name: ONE}, places={name: place})
    return ordered


def _split(equation: Equation, scope: Scope) -> Increment:
    increment = Increment()
    right = equation.right
    for direction, term in right.terms if isinstance(right, Sum) else [(1, right)]:
        with scope.guarded(increment.guards):
            value = scope(term) * direction
        differentials = {name for name in symbols(value) if name == STRATONOVICH or scope.is_differential(name)}
        if non_polynomial_part(value, differentials):
            if scope.white_noises and "dt" in differentials:
                hint = "as in dx/dt = -x + xi(t) or dx = (-x + xi(t)) dt"
                raise InputError(f"white noise enters a derivative, and only linearly, {hint}", term.place)
            raise InputError("a differential can only be multiplied and added", term.place)
        for monomial, coefficient in collect(value, differentials).items():
            powers = dict(monomial)
            is_stratonovich = powers.pop(STRATONOVICH, 0) > 0
            if not powers:
                raise _no_differential(coefficient, scope, term.place)
            if sum(powers.values()) > 1:
                cause = f"'{text(monomial_value(tuple(powers.items())))}' is a product of differentials"
                hint = "each term has exactly one, so a '+' may be missing"
                if states := [name[1:] for name in powers if name[1:] in scope.equations]:
                    hint += f". If d is a rate, write d*{states[0]}"
                elif "dt" in powers:
                    hint += ". In an equation for dx/dt, noise is written dW/dt"
                raise InputError(f"{cause}; {hint}", term.place)
            driver = next(iter(powers))[1:]
            if driver in scope.species:
                cause = f"d{driver} cannot drive an equation, since {driver} takes part in a reaction"
                raise InputError(f"{cause}; write its jumps with a counting process", term.place)
            increment.add(driver, coefficient, is_stratonovich, term.place)
    return increment


def _no_differential(term: Exact, scope: Scope, place: Place) -> InputError:
    cause = f"the term '{text(term)}' has no dt, dW or dN"
    for name in sorted(symbols(term)):
        if name in scope.draws and name.startswith(("dW", "dB", "dZ")):
            return InputError(f"{cause}: a Brownian motion takes no law; leave that of {name} out", place)
        if name in ("ds", "du", "dtau", "dτ"):
            return InputError(f"{cause}: time is called t here, and its differential dt", place)
        if (driver := state_of(name)) and re.fullmatch(r"\w\d*(_[PQ])?", driver):
            hint = f"Brownian motions are named dW..., dB... or dZ, and jumps need {driver} ~ Poisson(rate)"
            if name == "dT":
                hint += "; did you mean dt?"
            return InputError(f"{cause}: {name} is not a known differential. {hint}", place)
        if (glued := re.fullmatch(r"(.+?)(dt|d[WB][\d_t]*)", name)) and name not in scope.states:
            factors = " ".join(before_state(glued[1], scope.states) or [glued[1]])
            return InputError(f"{cause}: a name is read whole, so write {factors} {glued[2]}", place)
        if name == "d":
            return InputError(f"{cause}: a differential is written without a space, as in dt", place)
    if re.search(r"[tₜ_][-−–][ (]", place.text):
        return InputError(f"{cause}; a left limit is written x(t-), and a drift like (a - x) dt", place)
    if re.search(r"\be[−–]\w", place.text):
        return InputError(f"{cause}; an exponential is written like exp(-k t)", place)
    return InputError(f"{cause}; a drift is written like (a - x) dt", place)
