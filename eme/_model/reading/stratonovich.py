"""From Stratonovich's sense to Ito's.

f ∘ dY is f dY plus half the covariation of f with Y, where Y is a Brownian motion or a state.
So 1 ∘ dx is dx, and x ∘ dx is d(x²/2), in whichever sense the equation of x was written.
"""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field

from eme._formulas.conditions import Condition
from eme._model.reading.equations import Increment
from eme._model.reading.noise import Correlations, Row, covariation
from eme_backends.scalars import FUNCTIONS, ONE, ZERO, Exact, calls, differentiate, symbols


@dataclass
class Conversion:
    """What the sign ∘ does to one state."""

    correction: Exact = ZERO
    """This is added to the drift."""
    smooth_where: dict[Condition, None] = field(default_factory=dict)


def stratonovich_terms(
    increments: Mapping[str, Increment],
    factors: Mapping[str, Row],
    noise: Mapping[str, Row],
    correlations: Correlations,
) -> dict[str, Conversion]:
    """Returns each state's conversion, from the f of each term f ∘ dY.

    A state must come after those whose differentials it holds.
    """
    found: dict[str, Conversion] = {}
    for state, increment in increments.items():
        conversion = found[state] = Conversion()
        for driver, factor in increment.integrands.items():
            conversion.correction += factor * found[driver].correction
            conversion.smooth_where |= found[driver].smooth_where
        for driver, factor in factors[state].items():
            row = noise.get(driver, {}) if driver in increment.integrands else {driver: ONE}
            conversion.smooth_where |= dict.fromkeys(_smoothness(factor, increments))
            for source in sorted(name for name in symbols(factor) if name in noise):
                conversion.correction += (
                    differentiate(factor, source) * covariation(row, noise[source], correlations) / 2
                )
    return found


def _smoothness(value: Exact, states: Container[str]) -> Iterator[Condition]:
    """Yields the conditions under which the value is a smooth function of the states."""
    for call in sorted(calls(value)):
        if any(name in states for name in symbols(call.argument)):
            function = FUNCTIONS[call.function]
            if function.domain:
                yield Condition.of(call.argument, ">")
            elif function.gap_to_jump:
                yield Condition.of(function.gap_to_jump(call.argument), "!=")
