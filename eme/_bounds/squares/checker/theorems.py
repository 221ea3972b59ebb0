"""The hypotheses of the theorems in docs/certificates.md, each checked in turn."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

from flint import arb, fmpq_mpoly

from eme._bounds.squares.certificate import CertifiedRegion, Lyapunov, RejectedError, Squares, Stationary, Transient
from eme._bounds.squares.checker.growth import LyapunovCheck
from eme._bounds.squares.checker.positive import check_nonnegative
from eme._bounds.squares.checker.process import PolynomialProcess, rational
from eme._model.dynamics import Dynamics
from eme._numbers.balls import ball, precision
from eme_backends.progress import report
from eme_backends.scalars import ZERO, Exact


class Checker:
    """Each method returns an upper bound on the mean of f, or raises `RejectedError`."""

    def __init__(self, dynamics: Dynamics, region: CertifiedRegion) -> None:
        self._dynamics, self._region = dynamics, region

    def long_run(self, f: Exact, certificate: Stationary) -> Fraction:
        """The bound holds for every stationary law on the region, and for the averages over ever longer times.

        Hypotheses: f + L v <= level on a region that is never left, and both W and -L W dominate f, v and L v.
        """
        process = PolynomialProcess(self._dynamics, self._region, [f])
        with precision(certificate.bits):
            target, v = process.polynomial(f), process.lift(certificate.v)
            change = process.generator(v)
            LyapunovCheck(process).check(certificate.lyapunov, [target, v, change], forever=True)
            _check_all(process, [rational(certificate.level) - target - change], certificate.proofs)
        return certificate.level

    def over_time(self, f: Exact, start: Exact, end: Exact | None, certificate: Transient) -> Fraction:
        """The bound holds at every time from start to end, where None is no end.

        Hypotheses: the model has no event, and the moments of its start are known. On a region that is never left, v
        falls on average from `first` to f, L W <= C + c W, and W dominates f, v and L v. A range needs a barrier too.
        """
        process = PolynomialProcess(self._dynamics, self._region, [f, start])
        shares = [piece.share for piece in certificate.pieces]
        with precision(certificate.bits):
            if start != ZERO and not (sum(shares) == 1 and min(shares) > 0 and ball(start) > 0):
                raise RejectedError("the pieces do not fill the time")
            first = last = process.lift(certificate.first)
            claims, used = [], [first]
            for piece in certificate.pieces:
                controls = [process.lift(control) for control in piece.controls]
                duration = process.polynomial(start) * rational(piece.share)
                claims += [last - controls[0], *_falls(process, controls, duration)]
                last = controls[-1]
                used += controls
            claims.append(last - process.polynomial(f))
            bound = process.mean_at_start(first)
            if end != start:
                if (barrier := certificate.barrier) is None or barrier.decay <= 0:
                    raise RejectedError("a range of times needs a barrier")
                level, decay = rational(barrier.level), rational(barrier.decay)
                claims.append(level - first - process.generator(first) / decay)
                faded = arb(0) if end is None else (-ball(end - start) * decay).exp()
                bound = bound.max(faded * bound + (1 - faded) * level)
            dominated = [process.polynomial(f), *used, *map(process.generator, used)]
            LyapunovCheck(process).check(certificate.lyapunov, dominated, forever=False)
            _check_all(process, claims, certificate.proofs)
            if not bound.is_finite():
                raise RejectedError("the bound is not a number")
            upper = bound.upper().fmpq()
        return Fraction(int(upper.p), int(upper.q))

    def check_lyapunov(self, lyapunov: Lyapunov, *, forever: bool) -> None:
        with precision(128):
            LyapunovCheck(PolynomialProcess(self._dynamics, self._region, [])).check(lyapunov, [], forever=forever)


def _falls(process: PolynomialProcess, controls: list[fmpq_mpoly], duration: fmpq_mpoly) -> list[fmpq_mpoly]:
    """Returns the Bernstein coefficients of -(∂v/∂t + L v) times the duration."""
    degree = len(controls) - 1
    steps = [duration * 0, *(after - before for before, after in pairwise(controls)), duration * 0]
    return [
        -duration * process.generator(control) - k * steps[k] - (degree - k) * steps[k + 1]
        for k, control in enumerate(controls)
    ]


def _check_all(process: PolynomialProcess, claims: list[fmpq_mpoly], proofs: Sequence[Sequence[Squares]]) -> None:
    if len(claims) != len(proofs):
        raise RejectedError("each inequality needs its own proof")
    for done, (claim, proof) in enumerate(zip(claims, proofs, strict=True)):
        report("checking a certificate", done, len(claims))
        check_nonnegative(process, process.coefficients(claim), proof)
