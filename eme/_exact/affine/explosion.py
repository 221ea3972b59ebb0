"""When an exponential moment becomes infinite, and what a query is from then on."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from eme._closure.obligations import Obligation
from eme._formulas.conditions import Condition
from eme._formulas.formula import Formula
from eme._formulas.piecewise import NotFinite, Piece, Piecewise
from eme._formulas.signs.prover import signs_of
from eme._formulas.time_function import TIME, Style, TimeFunction
from eme._numbers.constants import sign
from eme_backends.errors import NoExactAnswerError
from eme_backends.printing import Node, text
from eme_backends.scalars import (
    FUNCTIONS,
    ONE,
    PI,
    ZERO,
    Call,
    Exact,
    differentiate,
    exp,
    numerator_terms,
    sqrt,
    substitute,
    symbol,
    symbols,
)

if TYPE_CHECKING:
    from flint import arb

    from eme._formulas.long_run.limit import LongRun
    from eme_backends.forms import Solver


class Barrier(NamedTuple):
    """The moment is finite until the first zero of w, where w'' = trace w' - determinant w, w(0) = 1, w'(0) = slope."""

    trace: Exact
    determinant: Exact
    slope: Exact

    def substituted(self, values: Mapping[str, Exact]) -> Barrier:
        return Barrier(*(substitute(value, values) for value in self))

    @property
    def spread(self) -> Exact:
        """With g^2 = spread, w is exp(trace t / 2) (cosh(g t) + tilt sinh(g t) / g)."""
        return self.trace**2 / 4 - self.determinant

    @property
    def tilt(self) -> Exact:
        return self.slope - self.trace / 2

    def is_never_reached(self, facts: Sequence[Condition]) -> bool:
        def holds(*values: Exact) -> bool:
            return all(Condition(value, ">=").holds(facts) for value in values)

        rises = holds(self.slope, -self.determinant)
        # With a constant mode w is monotone, and where the other mode decays it tends to 1 - slope / trace.
        settles = not self.determinant and self.trace and holds(-self.trace, 1 - self.slope / self.trace)
        return bool(rises or settles) or holds(self.spread, self.tilt) or holds(self.spread - self.tilt**2)

    def time(self, facts: Sequence[Condition]) -> Exact | None:
        """Of one that is reached. None where that, or the form of the time, depends on the parameters."""
        spread, tilt = self.spread, self.tilt
        if Condition(-spread, ">").holds(facts):
            speed = sqrt(-spread)
            return (PI / 2 + FUNCTIONS["atan"](tilt / speed)) / speed
        if not all(Condition(value, ">").holds(facts) for value in (-tilt, tilt**2 - spread)):
            return None
        if Condition(spread, ">").holds(facts):
            return FUNCTIONS["log"]((tilt - sqrt(spread)) / (tilt + sqrt(spread))) / (2 * sqrt(spread))
        return None if spread else -1 / tilt

    def __str__(self) -> str:
        if not self.spread or not self.determinant:  # Then w passes 0 once at most.
            rise = (exp(self.trace * TIME) - 1) / self.trace * self.slope if self.spread else self.tilt * TIME
            return f"{Condition(1 + rise, '>')} (the moment explodes where that ends)"
        taken = symbols(*self)
        g = next(name for n in range(len(taken) + 1) if (name := f"g{n or ''}") not in taken)
        zero = f"cosh({g}*t) + ({text(self.tilt)})*sinh({g}*t)/{g}"
        return f"t is before any zero of {zero}, where {g}^2 = {text(self.spread)} (the moment explodes there)"


@dataclass(frozen=True)
class MayExplode(TimeFunction):
    """A formula that holds until a time that is known only once the parameters have values."""

    formula: Formula
    barriers: tuple[Barrier, ...]

    def parameters(self) -> list[str]:
        return sorted(
            symbols(*(value for barrier in self.barriers for value in barrier)) | {*self.formula.parameters()}
        )

    def layout(self, time: Exact = TIME) -> Node:
        return self.formula.layout(time)

    def written(self, style: Style, time: Exact = TIME) -> Any:
        return self.formula.written(style, time)

    def ball(self, t: Exact, bits: int) -> arb:
        raise NoExactAnswerError("it cannot be decided when the moment explodes")

    def long_run(self, assumptions: Sequence[Condition], solve: Solver) -> LongRun:
        names = ", ".join(sorted(symbols(*(value for barrier in self.barriers for value in barrier))))
        raise NoExactAnswerError(f"the long run cannot be determined: the moment may explode, depending on {names}")


@dataclass(frozen=True)
class Explosive(Obligation):
    """A mean that may explode, and the symbol that stands for it in a query."""

    name: str
    barriers: tuple[Barrier, ...]
    is_infinite: bool
    """At every time after 0."""
    is_positive: bool
    """Whether the function is, so that the mean is inf and not undefined."""
    exponent: Exact
    """Of the function. A fraction of it gives a function that this one outgrows."""

    def substituted(self, values: Mapping[str, Exact]) -> Explosive:
        return replace(self, barriers=tuple(barrier.substituted(values) for barrier in self.barriers))


@dataclass(frozen=True)
class Explosions:
    """The means behind one answer that may explode, and what is known of the parameters."""

    means: tuple[Explosive, ...]
    facts: tuple[Condition, ...]
    is_derivative: bool

    def cut(self, formula: Formula, outline: Exact) -> tuple[TimeFunction, tuple[str, ...]]:
        return solution_of(formula, outline, self.means, self.facts, is_derivative=self.is_derivative)


def solution_of(
    formula: Formula, outline: Exact, parts: Sequence[Explosive], facts: Sequence[Condition], *, is_derivative: bool
) -> tuple[TimeFunction, tuple[str, ...]]:
    """The formula up to the first explosion and what follows, with that in words. `outline` holds the parts' names."""
    times: list[tuple[Exact, Explosive]] = [(ZERO, part) for part in parts if part.is_infinite]
    barriers = [(barrier, part) for part in parts for barrier in part.barriers if not barrier.is_never_reached(facts)]
    if not times and not barriers:
        return formula, ()
    known = [(barrier.time(facts), part) for barrier, part in barriers]
    times += ((time, part) for time, part in known if time is not None)
    facts = [*facts, Condition(TIME, ">"), *(Condition(symbol(part.name), ">") for part in parts if part.is_positive)]
    is_open = any(time is None for time, _ in known) or (len(times) > 1 and symbols(*(time for time, _ in times)))
    if is_open or (
        barriers and symbols(outline) & {*formula.parameters()} and _kind(outline, parts, facts) == "undefined"
    ):
        if any(part.is_infinite for part in parts):
            raise NoExactAnswerError("a moment in the query is infinite at every time after 0")
        unsettled = tuple(dict.fromkeys(barrier for barrier, _ in barriers))
        return MayExplode(formula, unsettled), tuple(map(str, unsettled))
    times = sorted(times, key=lambda entry: sum(sign(entry[0] - other) == 1 for other, _ in times if other != entry[0]))
    pieces = [Piece(ZERO, formula)]
    for count, (time, _) in enumerate(times, 1):
        after = NotFinite("undefined" if is_derivative else _kind(outline, [part for _, part in times[:count]], facts))
        if after != pieces[-1].solution and (count == len(times) or times[count][0] != time):
            pieces.append(Piece(time, after, includes_start=bool(time)))
    return Piecewise(tuple(pieces)), tuple(_in_words(pieces[1:]))


def _in_words(pieces: Sequence[Piece]) -> Iterator[str]:
    start = pieces[0].start
    if not start:
        yield "t = 0 (a jump's law has no such moment, so the moment explodes at once)"
    elif symbols(start) or isinstance(start, Fraction):
        yield f"t < {text(start)} (the moment explodes then)"
    else:
        yield f"t < {Formula(start, {}).decimal(ZERO, 10)} (the moment explodes then)"


def _kind(outline: Exact, exploded: Sequence[Explosive], facts: Sequence[Condition]) -> str:
    """Infinite if the query is linear in the largest exploded means, with coefficients of one sign."""
    match list(numerator_terms(outline).items()):
        case [([(Call(function="sqrt", argument=radicand), 1)], c)] if outline == sqrt(radicand) * c and c > 0:
            return "inf" if _kind(radicand, exploded, facts) == "inf" else "undefined"
    names = {part.name for part in exploded}
    signs: set[int] = set()
    for part in exploded:
        if not any(_outgrows(other, part) for other in exploded):
            slope = differentiate(outline, part.name)
            if symbols(slope) & names or not part.is_positive:
                return "undefined"
            signs |= signs_of(slope, facts) - {0}
    return "inf" if signs == {1} else "-inf" if signs == {-1} else "undefined"


def _outgrows(large: Explosive, small: Explosive) -> bool:
    if not large.is_positive or not large.exponent:
        return False
    share = small.exponent / large.exponent
    return not symbols(share) and sign(share) == sign(ONE - share) == 1
