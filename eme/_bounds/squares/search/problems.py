"""The programs for the long run and for finite times, and the certificates that their solutions make."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product, repeat

import numpy as np
from flint import arb, arb_mat, fmpq

from eme._bounds.squares.certificate import Barrier, Lyapunov, Segment, Stationary, Terms, Transient
from eme._bounds.squares.search.cone import Cone, GramBlock, blocks_within
from eme._bounds.squares.search.guess import Guess
from eme._bounds.squares.search.lyapunov import order
from eme._bounds.squares.search.matrices import (
    floats,
    fraction,
    kernel,
    multiplied,
    number,
    orthonormaliser,
    rational_matrix,
)
from eme._bounds.squares.search.model import SearchModel
from eme._bounds.squares.search.program import Constraint, Map, ProgramSolution, SemidefiniteProgram
from eme_backends.forms import Exponents
from eme_backends.progress import report
from eme_backends.scalars import Exact

_MAX_WORK = 3e9
"""A step of the solver with this much work takes about a second."""
_COUPLING = 10
"""The unknowns tie the blocks of neighbouring controls together, which costs several times their own work."""
_MAX_CONTROLS = 160
_MAX_TIME_DEGREE = 11
_MAX_HALVINGS = 20
_STEPS_PER_SHAPE = 3


class Shape:
    """The monomials of one level of effort, chosen around a power W of the Lyapunov function.

    v ranges over those of W, and the squares over those of L W. Since W itself then satisfies every inequality
    strictly, the program has an inside, which rounding needs. For dx = (x - x^3) dt + dW and W = (1 + x^2)^4, v has the
    even powers up to x^8, and the sums of squares those up to x^10.
    """

    def __init__(
        self, model: SearchModel, base: Terms, power: int, flips: Sequence[tuple[int, ...]], long_run: bool
    ) -> None:
        def parity(monomial: Exponents) -> tuple[int, ...]:
            return tuple(sum(monomial[i] for i in flip) % 2 for flip in flips)

        self.model, self.power = model, power
        # A bounded coordinate is no part of the Lyapunov function, but needs its share of the degree.
        degree = max(max(map(sum, base)), 1)
        shares = {i: math.ceil(degree / model.lead) if i in model.clocks else degree for i in model.caps}
        bounded = (model.power(i, share) for i, share in shares.items())
        whole = model.product(repeat({**base, **dict.fromkeys(bounded, fmpq(1))}, power))
        # A long run has no ∂v/∂t, and where L W grows more slowly than W, squares of W's degree would have to vanish.
        kept = [m for m in whole if not long_run or any(m[i] for i in model.caps)]
        own, changed = _below(model, whole), _below(model, [*kept, *model.image(whole)])
        self.value_blocks, self.change_blocks = blocks_within(model, own, parity), blocks_within(model, changed, parity)
        self.monomials = [m for m in sorted(own, key=sum) if not any(parity(m))]
        self.degree = max(map(sum, changed))
        # About the operations of one step of the solver.
        self.work = sum(math.comb(len(block.monomials) + 1, 2) ** 3 / 3 for block in self.change_blocks)
        self.size = sum(not any(parity(m)) for m in changed)
        self.holds_question = {*model.f, *(model.power(i, 2) for i in range(model.size))} <= own & changed
        degrees = {i: max(m[i] for m in base) for i in range(model.size) if i not in model.caps}
        reached = [*changed, *own]
        self.lyapunov = Lyapunov(base, int(max(order(m, degrees) for m in reached)) + 1)


def _below(model: SearchModel, monomials: Iterable[Exponents]) -> set[Exponents]:
    """Returns what divides one of these, or is no higher than their powers of single coordinates."""
    found = set(monomials)
    degrees = {i: max([1, *(m[i] for m in found if m[i] == sum(m))]) for i in range(model.size)}
    found |= {m for m in product(*(range(degree + 1) for degree in degrees.values())) if order(m, degrees) <= 1}
    pending = list(found)
    while pending:
        monomial = pending.pop()
        lower = {(*monomial[:i], n - 1, *monomial[i + 1 :]) for i, n in enumerate(monomial) if n} - found
        found |= lower
        pending += lower
    return found


class _Space:
    """The polynomials v with L v in a cone's span, as exact combinations of monomials."""

    def __init__(self, model: SearchModel, monomials: Sequence[Exponents], cone: Cone) -> None:
        self.monomials = monomials
        images = model.images(monomials)
        outside = sorted({m for image in images for m in image} - cone.index.keys())
        self.basis = kernel([[image.get(m, fmpq(0)) for image in images] for m in outside], len(monomials))
        self.changes = (
            rational_matrix([[image.get(m, fmpq(0)) for image in images] for m in cone.monomials]) * self.basis
        )

    def values(self, cone: Cone) -> arb_mat:
        return multiplied(cone.matrix([{m: fmpq(1)} for m in self.monomials]), arb_mat(self.basis).mid())

    def terms(self, combination: arb_mat) -> Terms:
        exact = self.basis * rational_matrix([[c.fmpq()] for c in combination.entries()])
        return {m: c for m, c in zip(self.monomials, exact.entries(), strict=True) if c}


@dataclass(frozen=True)
class CertificateProblem:
    program: SemidefiniteProgram
    certificate: Callable[[ProgramSolution, int], Stationary | Transient]
    """Takes a solution, and the bits at which to check it."""


def long_run(shape: Shape, law: Guess) -> CertificateProblem:
    """level - f - L v is in the cone."""
    model, cone = shape.model, Cone(shape.change_blocks, law)
    space = _Space(model, shape.monomials, cone)
    # L sends the constants, and whatever is conserved, to 0.
    reduced, rank = space.changes.rref()
    pivots = [next(j for j, c in enumerate(row) if c) for row in reduced.tolist()[:rank]]
    chosen = arb_mat(space.changes.ncols(), rank, [int(i == j) for i in range(space.changes.ncols()) for j in pivots])
    changes = multiplied(arb_mat(space.changes).mid(), chosen)
    change = orthonormaliser(cone.coordinates(changes))
    terms = [(0, 1, Map(cone, cone.matrix([{model.one: fmpq(1)}]))), (1, -1, Map(cone, multiplied(changes, change)))]
    program = SemidefiniteProgram([Constraint(cone, terms, cone.matrix([model.f]), 1)], [np.ones(1), np.zeros(rank)])

    def certificate(solution: ProgramSolution, bits: int) -> Stationary:
        assert solution.unknowns is not None
        level, v = solution.unknowns
        return Stationary(
            shape.lyapunov, space.terms(multiplied(chosen, change, v)), fraction(level[0, 0]), solution.proofs, bits
        )

    return CertificateProblem(program, certificate)


@dataclass(frozen=True)
class Mesh:
    """v is a polynomial of this degree in t over each share of the time. A barrier carries its bound on for a span."""

    time: Fraction
    shares: Sequence[Fraction]
    degree: int
    decay: Fraction | None = None
    span: Fraction | None = None
    """None is for ever."""

    @property
    def controls(self) -> int:
        return 1 + len(self.shares) * (self.degree + 1)


class Horizon:
    """What the programs of one shape and law share, whatever their mesh."""

    def __init__(self, shape: Shape, law: Guess) -> None:
        self._shape, model = shape, shape.model
        self._falls, self._steps = Cone(shape.change_blocks, law), Cone(shape.value_blocks, law)
        self._space = _Space(model, shape.monomials, self._falls)
        values = self._space.values(self._steps)
        self._change = orthonormaliser(self._steps.coordinates(values))
        self._step = Map(self._steps, multiplied(values, self._change))
        self._value = Map(self._falls, multiplied(self._space.values(self._falls), self._change))
        self._generator = Map(self._falls, multiplied(arb_mat(self._space.changes).mid(), self._change))
        start = rational_matrix([[model.at_start(m) for m in shape.monomials]]) * self._space.basis
        self._start = multiplied(arb_mat(start).mid(), self._change)
        self._law = law

    def speed(self) -> float:
        """Returns a typical rate of the process: that at which the polynomials of the lowest degrees change."""
        count = sum(sum(m) <= 2 for m in self._shape.monomials)
        change, value = (np.linalg.norm(by.floats[:, :count], axis=0) for by in (self._generator, self._value))
        return float((change / value).max()) or 1.0

    def problem(self, mesh: Mesh) -> CertificateProblem:
        """Unknown 0 is v at time 0, and each piece adds its controls."""
        degree, count = mesh.degree, mesh.controls
        constraints = []
        for piece, share in enumerate(mesh.shares):
            first, duration = 1 + piece * (degree + 1), arb(number(mesh.time * share)).mid()
            constraints.append(Constraint(self._steps, [(first - 1, 1, self._step), (first, -1, self._step)]))
            for k in range(degree + 1):
                slopes = {k - 1: k, k: degree - 2 * k, k + 1: k - degree}
                terms = [(first + j, arb(slope), self._value) for j, slope in slopes.items() if slope]
                terms.append((first + k, -duration, self._generator))
                constraints.append(Constraint(self._falls, terms, weight=share**0.5))
        model = self._shape.model
        target, is_alone = self._steps.matrix([model.f]), not constraints and mesh.decay is None
        constraints.append(Constraint(self._steps, [(count - 1, 1, self._step)], target, weight=is_alone))
        costs = [floats(self._start)[0], *[np.zeros(self._start.ncols())] * (count - 1)]
        if mesh.decay is not None:
            # The last unknown is what the barrier's level exceeds the mean at the start by.
            decay, one = arb(number(mesh.decay)).mid(), self._falls.matrix([{model.one: fmpq(1)}])
            number_cone = Cone([GramBlock((), {model.one: fmpq(1)}, [model.one])], self._law)
            mean = Map(self._falls, multiplied(one, self._start))
            terms = [(count, arb(1), Map(self._falls, one)), (0, arb(1), mean), (0, arb(-1), self._value)]
            constraints.append(Constraint(self._falls, [*terms, (0, -1 / decay, self._generator)], weight=1))
            constraints.append(Constraint(number_cone, [(count, 1, Map(number_cone, arb_mat([[1]])))]))
            costs.append(np.array([1 if mesh.span is None else -np.expm1(-float(mesh.decay * mesh.span))]))

        def certificate(solution: ProgramSolution, bits: int) -> Transient:
            assert solution.unknowns is not None
            first, *controls = (self._space.terms(multiplied(self._change, y)) for y in solution.unknowns[:count])
            pieces = [Segment(s, controls[k * (degree + 1) :][: degree + 1]) for k, s in enumerate(mesh.shares)]
            proofs, barrier = solution.proofs, None
            if mesh.decay is not None:
                level = (self._start * solution.unknowns[0] + solution.unknowns[-1])[0, 0]
                proofs, barrier = proofs[:-1], Barrier(fraction(level), mesh.decay)
            return Transient(self._shape.lyapunov, first, pieces, barrier, proofs, bits)

        return CertificateProblem(SemidefiniteProgram(constraints, costs), certificate)


def is_affordable(shape: Shape, controls: int = 1) -> bool:
    return shape.work * _COUPLING * controls <= _MAX_WORK and controls <= _MAX_CONTROLS


class MeshPlanner:
    """Cuts the time into pieces for the bounds from start to end, more finely from one shape to the next.

    Least squares foretells the width of an interval at little cost, so it chooses among the cuts.
    """

    def __init__(self, start: Exact, end: Exact | None, pace: Fraction = Fraction(1)) -> None:
        self._time, self._is_range = fraction(number(start)), end != start
        self._span = None if end is None else fraction(number(end - start))
        self._mesh = Mesh(self._time, (), 0)
        self._first: Shape | None = None
        self.time_scale = Fraction(1)
        self.pace = pace
        """The barrier's decay in one time scale."""

    def can_afford(self, shape: Shape) -> bool:
        return is_affordable(shape, self._mesh.controls)

    def problem(self, shape: Shape, law: Guess) -> CertificateProblem:
        horizon = Horizon(shape, law)
        self.time_scale = Fraction(f"{1 / horizon.speed():.2g}")
        # The guess at the law, and so the time scale, settles during the first shape.
        self._first = self._first or shape
        if shape is self._first and self._time:
            self._mesh = self._graded()
        if self._is_range:
            self._mesh = replace(self._mesh, decay=self.pace / self.time_scale, span=self._span)
        best = self._mesh, horizon.problem(self._mesh)
        for step in range(_STEPS_PER_SHAPE if self._time and shape.degree > 4 else 0):
            report("dividing the time", step)
            options = [(s, horizon.problem(s)) for s in _finer(best[0]) if is_affordable(shape, s.controls)]
            if (chosen := min([best, *options], key=_price)) is best:
                break
            best = chosen
        self._mesh = best[0]
        return best[1]

    def _graded(self) -> Mesh:
        """v changes fastest near the end, where it meets f. So each piece is half as long as the one before."""
        halvings = min(max(round(math.log2(self._time / self.time_scale + 1e-9)) - 1, 0), _MAX_HALVINGS)
        shares = [Fraction(1, 2**k) for k in (*range(1, halvings + 1), halvings)]
        return Mesh(self._time, shares, 3)


def _price(option: tuple[Mesh, CertificateProblem]) -> float:
    """A finer mesh is worth having if the width falls well faster than the work rises."""
    mesh, problem = option
    return float(problem.program.scale.log()) + 1.5 * math.log(mesh.controls)


def _finer(mesh: Mesh) -> Iterator[Mesh]:
    *earlier, last = shares = mesh.shares
    if mesh.degree + 2 <= _MAX_TIME_DEGREE:
        yield replace(mesh, degree=mesh.degree + 2)
    yield replace(mesh, shares=(*earlier, last / 2, last / 2))
    if earlier:
        longest = max(shares)
        yield replace(mesh, shares=[part for s in shares for part in ([s / 2] * 2 if s == longest else [s])])
