"""Where the search and the checker meet: no number leaves this module unless the checker returned it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import count

import numpy as np

from eme._bounds.squares.certificate import Lyapunov, RejectedError, Stationary, Terms, Transient
from eme._bounds.squares.checker.theorems import Checker
from eme._bounds.squares.search.guess import Guess
from eme._bounds.squares.search.lyapunov import candidates
from eme._bounds.squares.search.model import SearchModel
from eme._bounds.squares.search.problems import CertificateProblem, Shape
from eme._closure.conservation import determined_states
from eme._errors import NotApplicableError
from eme._model.dynamics import Dynamics
from eme._numbers.balls import precision
from eme._numbers.intervals import Interval
from eme._reasons.bounds import BySquares
from eme_backends import Backend
from eme_backends.progress import report
from eme_backends.scalars import Exact, substitution
from eme_backends.selection import note_step

_MAX_DEGREE = 160
_MAX_REFITS = 8

Times = tuple[Exact, Exact | None] | None
"""From when to when, or None for the long run."""


class SquaresProver:
    """Proves bounds on the mean of f. It keeps its guess at the law from one program to the next."""

    def __init__(self, dynamics: Dynamics, f: Exact, backend: Backend, *, long_run: bool) -> None:
        if dynamics.stationary and not long_run:
            raise NotApplicableError(BySquares.STATIONARY_START())
        dynamics, f = _without_conserved(dynamics, f)
        if not dynamics.states:
            raise NotApplicableError(BySquares.NO_STATE())
        self._f, self._long_run = f, long_run
        self.model = SearchModel(dynamics, f, backend)
        self.checker = Checker(dynamics, self.model.region)
        note_step("the checker", "flint")
        self._flips = self.model.symmetries(of_start=not long_run)
        with precision(128):
            self.law = Guess.near_start(self.model)
        self._is_settled = False

    def shapes(self, is_affordable: Callable[[Shape], bool], *, forever: bool) -> Iterator[Shape]:
        """Yields ever larger shapes while the moments are shown to exist, and to stay bounded if `forever`."""

        def is_usable(shape: Shape) -> bool:
            return shape.degree <= _MAX_DEGREE and is_affordable(shape) and self._allows(shape.lyapunov, forever)

        base = self._base(forever)
        options: Iterable[Shape] = [self._least_shape(base)]
        while shape := next(filter(is_usable, options), None):
            yield shape
            step = math.ceil(shape.power / (2.5 * self.model.size - 0.5))
            powers = sorted({shape.power + step, shape.power + (step + 1) // 2}, reverse=True)
            options = (self._shape(base, power) for power in powers)

    def prove(self, shape: Shape, ask: Callable[[Guess], CertificateProblem], times: Times) -> Interval:
        """Solves again while the solution shows that the guess at the law was far off."""
        best, before = Interval(), self.law
        for _ in range(2 if self._is_settled else _MAX_REFITS):
            with precision(128):
                bits = int(128 + 1.5 * shape.degree * self.law.bits_lost())
            with precision(bits), np.errstate(all="raise", under="ignore"):
                try:
                    found, law = self._attempt(ask(self.law), times, bits)
                except (ArithmeticError, ValueError, RuntimeError):  # a singular matrix, or an overflow
                    break
                if law is None and self._is_settled:
                    break
                distance = math.inf if law is None else law.distance(self.law)
                best, self.law = best & found, law or self.law.widened(30)
            if found.size < math.inf and distance < 1:
                self._is_settled = True
                break
        if best == Interval():
            self.law = before
        return best

    def _attempt(self, problem: CertificateProblem, times: Times, bits: int) -> tuple[Interval, Guess | None]:
        ends, laws = [], []
        for side in (-1, 1):
            solution = problem.program.solve(side)
            bound = (
                None if solution.unknowns is None else self._check(side, problem.certificate(solution, 2 * bits), times)
            )
            ends.append(side * math.inf if bound is None else bound)
            if solution.moments is not None and (mass := solution.moments[self.model.one]) > 0:
                laws.append({monomial: moment / mass for monomial, moment in solution.moments.items()})
        if not laws:
            return Interval(*ends), None
        return Interval(*ends), self.law.refitted({m: (laws[0][m] + laws[-1][m]) / 2 for m in laws[0]})

    def _check(self, side: int, certificate: Stationary | Transient, times: Times) -> Fraction | None:
        try:
            if times is None:
                assert isinstance(certificate, Stationary)
                return side * self.checker.long_run(self._f * side, certificate)
            assert isinstance(certificate, Transient)
            return side * self.checker.over_time(self._f * side, *times, certificate)
        except RejectedError:
            return None

    def _base(self, forever: bool) -> Terms:
        """Returns the first Lyapunov function that allows high degrees, or else the first that allows any."""
        modest = None
        for done, base in enumerate(candidates(self.model, forever=forever)):
            report("searching for a Lyapunov function", done)
            if not self._allows(Lyapunov(base, 1), forever):
                continue
            if self._allows(least := self._least_shape(base).lyapunov, forever):
                if self._allows(Lyapunov(base, least.power + 4), forever):
                    return base
                modest = modest or base
        if modest is None:
            raise NotApplicableError(BySquares.MOMENTS_MAY_GROW() if forever else BySquares.MOMENTS_MAY_BE_INFINITE())
        return modest

    def _least_shape(self, base: Terms) -> Shape:
        shapes = (self._shape(base, power) for power in count(1))
        return next(shape for shape in shapes if shape.holds_question or shape.degree > _MAX_DEGREE)

    def _shape(self, base: Terms, power: int) -> Shape:
        report("choosing a degree", power)
        return Shape(self.model, base, power, self._flips, self._long_run)

    def _allows(self, lyapunov: Lyapunov, forever: bool) -> bool:
        try:
            self.checker.check_lyapunov(lyapunov, forever=forever)
        except RejectedError:
            return False
        return True


def _without_conserved(dynamics: Dynamics, f: Exact) -> tuple[Dynamics, Exact]:
    """Otherwise the region would hold every value of a conserved total, and a stationary law for each."""
    if not (values := determined_states(dynamics)):
        return dynamics, f
    put = substitution(values)
    return replace(dynamics.without(values), guards={}).map(put), put(f)
