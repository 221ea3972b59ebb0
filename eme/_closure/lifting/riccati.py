"""The Riccati equations of an affine process.

Suppose that some functions h of the states span a space that the generator, the covariations and the rates stay in,
and that jumps move them by amounts free of the states. Then E[exp(u·h(X))] = exp(ψ(t)·h(X(0))), with ψ(0) = u and

    ψ'·h = L(ψ·h) + ½ d[ψ·h]/dt + Σ rate E[exp(the jump of ψ·h) - 1],

where L leaves out the jumps. The functions are found by following that right side: for a bond under CIR, exp(-A) leads
to h = (A, r, 1). A wave is the same with a complex ψ, which is kept as two real parts.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from fractions import Fraction

from eme._closure.ito import continuous_parts, covariation
from eme._closure.lifting.chart import Chart
from eme._closure.lifting.closure import changes
from eme._closure.lifting.marks import Means
from eme._closure.lifting.terms import UNIT, Sum, Term, is_natural, value_of
from eme._errors import NotClosedError
from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics
from eme._reasons.affine import NoTransform
from eme_backends.progress import report
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    cos,
    exp,
    non_polynomial_part,
    sin,
    substitution,
    symbol,
    symbols,
    total,
)

_SPARE_FUNCTIONS = 8


@dataclass(frozen=True)
class Exponential:
    """The function exp(exponent), times the cosine or sine of `angle`, times a power of each function in `factors`."""

    exponent: Sum
    angle: Sum
    is_sine: bool
    factors: Mapping[Term, int]

    @classmethod
    def of(cls, term: Term, chart: Chart, scaled: Set[str]) -> Exponential:
        """A whole power of a state in `scaled` goes into the exponent, as a multiple of its logarithm."""
        exponent, factors = chart.split(term.exponent), {Term(logs=((x, 1),)): power for x, power in term.logs}
        for state, power in term.powers:
            if isinstance(power, Fraction) and is_natural(power) and state not in scaled:
                factors[Term(((state, ONE),))] = power.numerator
            else:
                exponent[Term(logs=((state, 1),))] = power
        return cls(exponent, chart.split(term.angle), term.is_sine, factors)


@dataclass(frozen=True)
class Riccati:
    """The equations of the unknowns that move. Their names are ψ0, ψ1, ... and, for the angle, χ0, χ1, ..."""

    slopes: Mapping[str, tuple[Exact, ...]]
    """The summands of each derivative."""
    starts: Mapping[str, Exact]
    exponent: Exact
    """ψ·h, in the chart's states."""
    angle: Exact
    needs: tuple[Condition, ...]
    """What makes the means over the jumps finite. These may hold unknowns."""
    constant_term: tuple[str, ...]
    """The unknowns of the function 1."""
    functions: tuple[Exact, ...]
    """The functions h."""
    imaginary: Mapping[str, str]
    """The name of the χ that goes with each ψ, if there is a wave."""


def riccati(exponent: Sum, angle: Sum, chart: Chart) -> Riccati:
    """Returns the equations of exp(exponent + i angle), or raises `NotClosedError` if the process is not affine."""
    basis = list(dict.fromkeys([UNIT, *exponent, *angle]))
    while True:
        report("finding the Riccati equations", len(basis))
        _require_affine(basis, chart)
        psi = {f"ψ{n}#": h for n, h in enumerate(basis)}
        chi = {f"χ{n}#": h for n, h in enumerate(basis)} if angle else {}
        real, imag = (total(symbol(name) * h.value for name, h in unknowns.items()) for unknowns in (psi, chi))
        sides = _right_sides(real, imag, chart)
        if not (new := {h: None for side in sides for part, _ in side for h in part if h not in basis}):
            break
        basis += new
    starts: dict[str, Exact] = {}
    slopes: dict[str, list[tuple[Exact, Exact]]] = {}
    for unknowns, start, side in zip((psi, chi), (exponent, angle), sides, strict=True):
        starts |= {name: start.get(h, ZERO) for name, h in unknowns.items()}
        slopes |= {name: [(part[h], jump) for part, jump in side if h in part] for name, h in unknowns.items()}
    constant_term = tuple(name for name, h in (psi | chi).items() if h == UNIT)
    # A ψ may be lumped with another ψ, and a χ with another χ, but for those of the function 1.
    groups = {name: name if name in constant_term else name in psi for name in starts}
    stand_ins, moving, needs = _lumped(slopes, starts, groups, chart.dynamics)
    lumped = substitution(stand_ins)
    return Riccati(
        moving,
        {name: starts[name] for name in moving},
        lumped(real),
        lumped(imag),
        tuple(needs),
        constant_term,
        tuple(h.value for h in basis),
        dict(zip(psi, chi, strict=False)),
    )


Side = list[tuple[Sum, Exact]]
"""Summands, each a combination of functions times something whose mean over the marks is still to be taken."""


def _right_sides(real: Exact, imag: Exact, chart: Chart) -> tuple[Side, Side]:
    dynamics = chart.dynamics

    def continuous(own: Exact, *pairs: tuple[Exact, Exact]) -> Side:
        halves = (part / 2 for f, g in pairs for part in covariation(f, g, dynamics))
        return [(chart.split.each([*continuous_parts(own, dynamics), *halves]), ONE)]

    sides = continuous(real, (real, real), (imag, -imag)), continuous(imag, (real, imag * 2))
    # The angle holds every function that the exponent does, so the same jumps move both.
    turns = [change for _, change in changes(imag, chart)]
    for number, (rate, change) in enumerate(changes(real, chart)):
        if stray := next((term for term in change if term != UNIT), None):
            raise NotClosedError(NoTransform.JUMP_READS_STATE(function=chart.back(stray.value)))
        growth, turn = exp(value_of(change)), value_of(turns[number]) if turns else ZERO
        sides[0].append((chart.split(rate), growth * cos(turn) - 1))
        sides[1].append((chart.split(rate), growth * sin(turn)))
    return sides


def _require_affine(basis: list[Term], chart: Chart) -> None:
    """The search ends soon only among simple functions: no model is affine in x^2 and x^3, and on for ever."""
    is_long = len(basis) > 2 * len(chart.dynamics.states) + _SPARE_FUNCTIONS
    for h in basis:
        is_forcing = symbols(h.value) & chart.split.states == {"t"}
        if h.opaque or ((h.angle or h.exponent or h.size > 2) and not is_forcing) or (is_long and h is basis[-1]):
            raise NotClosedError(NoTransform.NOT_AFFINE(function=chart.back(h.value)))


def _lumped(
    slopes: Mapping[str, list[tuple[Exact, Exact]]],
    starts: Mapping[str, Exact],
    groups: Mapping[str, object],
    dynamics: Dynamics,
) -> tuple[dict[str, Exact], dict[str, tuple[Exact, ...]], list[Condition]]:
    """Returns what each unknown equals (its start or another unknown), the slopes of those left, and the needs.

    All are taken to rest, and then parted by their slopes until no more are. Under Lévy's area x^2 and y^2 keep one
    unknown, and so that of x y rests. Only unknowns of one group may be equal.
    """
    stand_ins = dict(starts)
    while True:
        lumped, means = substitution(stand_ins), Means(dynamics.laws, dynamics.assumptions)
        found = {name: tuple(_summands(parts, lumped, means)) for name, parts in slopes.items()}
        firsts: dict[object, Exact] = {}
        parted = {}
        for name, parts in found.items():
            key = (stand_ins[name], total(parts), groups[name])
            parted[name] = starts[name] if key[:2] == (starts[name], ZERO) else firsts.setdefault(key, symbol(name))
        if parted == stand_ins:
            break
        stand_ins = parted
    moving = {name: parts for name, parts in found.items() if stand_ins[name] == symbol(name)}
    for part in (part for parts in moving.values() for part in parts):
        if symbols(part) & {*dynamics.given} or non_polynomial_part(part, dynamics.stationary):
            raise NotClosedError(NoTransform.NOT_CONSTANT())
    return stand_ins, moving, means.needs


def _summands(
    parts: Iterable[tuple[Exact, Exact]], lumped: Callable[[Exact], Exact], means: Callable[[Exact], Exact]
) -> Iterator[Exact]:
    return filter(None, (lumped(c) * means(lumped(jump)) for c, jump in parts))
