"""When an exponential moment becomes infinite, and what a query is from then on.

For dx = dW from 0, E[exp(x^2)] is 1/sqrt(w) with w = 1 - 2 t. It explodes at the first zero of w, and is inf from
t = 1/2 on. Then 1 - E[exp(x^2)] is -inf, and E[x exp(x^2)] is undefined.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

from eme._closure.obligations import Obligation
from eme._formulas.conditions import Condition
from eme._formulas.formula import Formula
from eme._formulas.piecewise import NotFinite, Piece, Piecewise
from eme._formulas.signs.prover import signs_of
from eme._formulas.time_function import TIME, Style, TimeFunction
from eme._numbers.constants import sign
from eme._reasons.affine import Explosion
from eme._reasons.reason import Reason
from eme_backends.errors import NoExactAnswerError
from eme_backends.printing import Node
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


class Denominator(NamedTuple):
    """The moment is finite until the first zero of w, where w'' = trace w' - determinant w, w(0) = 1, w'(0) = slope."""

    trace: Exact
    determinant: Exact
    slope: Exact

    def substituted(self, values: Mapping[str, Exact]) -> Denominator:
        return Denominator(*(substitute(value, values) for value in self))

    @property
    def spread(self) -> Exact:
        """With g^2 = spread, w is exp(trace t / 2) (cosh(g t) + tilt sinh(g t) / g)."""
        return self.trace**2 / 4 - self.determinant

    @property
    def tilt(self) -> Exact:
        return self.slope - self.trace / 2

    def is_never_reached(self, facts: Sequence[Condition]) -> bool:
        """Tells whether w is shown to stay positive: it rises, it settles above 0, or its cosh outweighs its sinh."""

        def holds(*values: Exact) -> bool:
            return all(Condition(value, ">=").holds(facts) for value in values)

        rises = holds(self.slope, -self.determinant)
        # With a constant mode w is monotone, and where the other mode decays it tends to 1 - slope / trace.
        settles = not self.determinant and self.trace and holds(-self.trace, 1 - self.slope / self.trace)
        return bool(rises or settles) or holds(self.spread, self.tilt) or holds(self.spread - self.tilt**2)

    def time(self, facts: Sequence[Condition]) -> Exact | None:
        """Returns the time of a barrier that is reached, or None where its form depends on the parameters."""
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
            return str(Explosion.WHERE_FAILS(condition=Condition(1 + rise, ">")))
        taken = symbols(*self)
        g = next(name for n in range(len(taken) + 1) if (name := f"g{n or ''}") not in taken)
        return str(Explosion.AT_ZERO(g=g, tilt=self.tilt, spread=self.spread))


@dataclass(frozen=True)
class MayExplode(TimeFunction):
    """A formula that holds until a time that is known only once the parameters have values."""

    formula: Formula
    barriers: tuple[Denominator, ...]

    def parameters(self) -> list[str]:
        return sorted(
            symbols(*(value for barrier in self.barriers for value in barrier)) | {*self.formula.parameters()}
        )

    def layout(self, time: Exact = TIME) -> Node:
        return self.formula.layout(time)

    def written(self, style: Style, time: Exact = TIME) -> Any:
        return self.formula.written(style, time)

    def ball(self, t: Exact, bits: int) -> arb:
        raise NoExactAnswerError(Explosion.UNKNOWN_TIME())

    def long_run(self, assumptions: Sequence[Condition], solve: Solver) -> LongRun:
        names = ", ".join(sorted(symbols(*(value for barrier in self.barriers for value in barrier))))
        raise NoExactAnswerError(Explosion.NO_LONG_RUN(names=names))


@dataclass(frozen=True)
class _Undecided(TimeFunction):
    """What follows an explosion, where that may be 0 times infinity."""

    def parameters(self) -> list[str]:
        return []

    def written(self, style: Style, time: Exact = TIME) -> Any:
        words = {"text": "unknown", "latex": r"\mbox{unknown}"}
        return words[style] if style in words else NotFinite("undefined").written(style)

    def ball(self, t: Exact, bits: int) -> arb:
        raise NoExactAnswerError(Explosion.MAY_VANISH())

    def long_run(self, assumptions: Sequence[Condition], solve: Solver) -> LongRun:
        raise NoExactAnswerError(Explosion.MAY_VANISH())


_INF, _MINUS_INF, _UNDEFINED, _UNDECIDED = NotFinite("inf"), NotFinite("-inf"), NotFinite("undefined"), _Undecided()


@dataclass(frozen=True)
class Explosive(Obligation):
    """The formula of this mean holds only until it explodes. `name` is the symbol that stands for it in a query."""

    name: str
    exponent: Exact
    """The function is exp(exponent), times a polynomial or a wave if it `has_factor`."""
    has_factor: bool
    is_nonnegative: bool
    """Whether the function is, so that its mean becomes inf rather than undefined."""
    may_vanish: bool
    """Whether the function may be 0 on all the paths that make its exponential explode. Then its mean may not."""
    barriers: tuple[Denominator, ...] = ()
    is_infinite: bool = False
    """Whether it explodes at once, and so is infinite at every time after 0."""
    has_gaps: bool = False
    """Whether the formula may be 0/0 at some times, although the mean is continuous."""

    def substituted(self, values: Mapping[str, Exact]) -> Explosive:
        return replace(self, barriers=tuple(barrier.substituted(values) for barrier in self.barriers))


@dataclass(frozen=True)
class Explosions:
    """The means behind one answer that may explode, and what is known of the parameters."""

    means: tuple[Explosive, ...]
    facts: tuple[Condition, ...]
    is_derivative: bool

    def cut(self, formula: Formula, outline: Exact) -> tuple[TimeFunction, tuple[str, ...]]:
        """Returns the formula up to the first explosion and what follows it, and that limit in words.

        The outline is the query, with the name of each mean that may explode still in it.
        """
        if any(mean.has_gaps for mean in self.means):
            from eme._exact.affine.gaps import without_gaps  # slow to load

            formula = without_gaps(formula, outline, is_derivative=self.is_derivative)
        reached = [(b, mean) for mean in self.means for b in mean.barriers if not b.is_never_reached(self.facts)]
        at_once = [mean for mean in self.means if mean.is_infinite]
        if not reached and not at_once:
            return formula, ()
        found = [(barrier.time(self.facts), mean) for barrier, mean in reached]
        times = [*((ZERO, mean) for mean in at_once), *((time, mean) for time, mean in found if time is not None)]
        parameters = {*formula.parameters()}
        is_unordered = len(times) > 1 and symbols(*(time for time, _ in times))
        is_unsigned = symbols(outline) & parameters and self._after(outline, self.means, parameters) == _UNDEFINED
        if any(time is None for time, _ in found) or is_unordered or (reached and is_unsigned):
            if at_once:
                raise NoExactAnswerError(Explosion.INFINITE_PART())
            barriers = tuple(dict.fromkeys(barrier for barrier, _ in reached))
            return MayExplode(formula, barriers), tuple(map(str, barriers))
        times = sorted(times, key=lambda entry: sum(sign(entry[0] - other) == 1 for other, _ in times))
        pieces = [Piece(ZERO, formula)]
        for count, (time, _) in enumerate(times, 1):
            after = self._after(outline, [mean for _, mean in times[:count]], parameters)
            after = _UNDEFINED if self.is_derivative and after != _UNDECIDED else after
            if after != pieces[-1].solution and (count == len(times) or times[count][0] != time):
                pieces.append(Piece(time, after, includes_start=bool(time)))
        if pieces[1].solution == _UNDECIDED and not pieces[1].start:
            raise NoExactAnswerError(Explosion.MAY_VANISH())
        return Piecewise(tuple(pieces)), (str(_end_of_formula(pieces[1].start)),)

    def _after(self, outline: Exact, exploded: Sequence[Explosive], parameters: set[str]) -> TimeFunction:
        """Returns what the query is once these means have exploded.

        It is infinite if it is linear in them, and the leading ones have coefficients of one sign that are never 0.
        The others then join them in one mean, as in E[exp(2 x) - exp(x)]. Besides, a variance is infinite if the mean
        of the square is. Anything else is undefined, as E[exp(2 x)] - E[exp(x)]^3 is.
        """
        match list(numerator_terms(outline).items()):
            case [([(Call(function="sqrt", argument=radicand), 1)], c)] if outline == sqrt(radicand) * c and c > 0:
                inner = self._after(radicand, exploded, parameters)
                return _UNDEFINED if inner == _MINUS_INF else inner
        leading = [mean for mean in exploded if not any(_share(mean, other) for other in exploded)]
        if any(mean.may_vanish for mean in leading):
            return _UNDECIDED
        names = {mean.name for mean in exploded}
        outline = _without_squared_means(outline, leading, exploded)
        is_linear = all(symbols(differentiate(outline, name)).isdisjoint(names) for name in names)
        if not is_linear or not all(mean.is_nonnegative for mean in leading):
            return _UNDEFINED
        positive = (mean.name for mean in self.means if mean.is_nonnegative and not mean.may_vanish)
        facts = [*self.facts, *(Condition(symbol(name), ">") for name in ("t", *positive))]
        signs: set[int] = set()
        for mean in leading:
            slope = differentiate(outline, mean.name)
            own = signs_of(slope, facts) - {0}
            # The square shows that a root cannot vanish, as in the sqrt(Var)/Var^2 of a skewness.
            is_steady = len(own) < 2 and 0 not in signs_of(slope**2, facts)
            if symbols(slope) - parameters and not is_steady:
                return _UNDECIDED
            signs |= own
        return _INF if signs == {1} else _MINUS_INF if signs == {-1} else _UNDEFINED


def _share(small: Explosive, large: Explosive) -> Exact | None:
    """Returns the s with 0 < s < 1 for which one exponent is s times the other, if `large` thus outgrows `small`."""
    if large.has_factor or not large.exponent:
        return None
    share = small.exponent / large.exponent
    return share if not symbols(share) and sign(share) == sign(ONE - share) == 1 else None


def _without_squared_means(outline: Exact, leading: Sequence[Explosive], exploded: Sequence[Explosive]) -> Exact:
    """Returns the outline with E[f^2] in the place of each variance E[f^2] - E[f]^2."""
    for square, mean in product(leading, exploded):
        if not mean.has_factor and _share(mean, square) == Fraction(1, 2):
            weight = differentiate(outline, square.name)
            if differentiate(differentiate(outline, mean.name), mean.name) == -2 * weight:
                outline += weight * symbol(mean.name) ** 2
    return outline


def _end_of_formula(time: Exact) -> Reason:
    if not time:
        return Explosion.AT_ONCE()
    is_short = symbols(time) or isinstance(time, Fraction)
    return Explosion.AT(time=time if is_short else Formula(time, {}).decimal(ZERO, 10))
