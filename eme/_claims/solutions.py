"""Judges the sign of any solution on a span of time: a formula, pieces, or values that have no formula."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from itertools import pairwise
from typing import Any

from eme._claims.inequality import InequalityJudge, Truth
from eme._exact.staged.solutions import Guarded
from eme._formulas.formula import Formula
from eme._formulas.piecewise import NotFinite, Piece, Piecewise
from eme._formulas.signs_over_time.spans import Effort, Span
from eme._formulas.time_function import TimeFunction
from eme._numbers.balls import precision
from eme._numbers.constants import sign
from eme._reasons.exact import Refusal
from eme_backends.errors import LimitError, UndefinedError
from eme_backends.forms import Solver
from eme_backends.scalars import ZERO, Exact

SpanJudge = Callable[[Span], Truth]

_EFFORT_OF_A_VALUE = 100
_BITS = 128


@dataclass(frozen=True)
class Judges:
    effort: Effort
    solve: Solver

    def of(
        self,
        solution: TimeFunction,
        *,
        strict: bool,
        parts: Sequence[TimeFunction] = (),
        sides: Sequence[TimeFunction] = (),
    ) -> SpanJudge:
        """Returns the judge of solution >= 0, or if `strict` of solution > 0.

        It is undefined wherever one of its `parts` is, and where the `sides` whose difference it is are both infinite.
        """
        domains, own = [self._judge(part, None) for part in parts], cache(lambda: self._judge(solution, strict))
        domains += [partial(_are_comparable, sides)] if sides else []

        def judge(span: Span) -> Truth:
            found = {domain(span) for domain in domains} - {Truth.HOLDS}
            return Truth.UNDEFINED if Truth.UNDEFINED in found else Truth.OPEN if found else own()(span)

        return judge

    def _judge(self, solution: TimeFunction, strict: bool | None) -> SpanJudge:
        """With None for `strict`, the judge asks only whether the solution is defined."""
        if isinstance(solution, Formula):
            inequality = InequalityJudge(solution, strict=bool(strict), effort=self.effort, solve=self.solve)
            return inequality.is_defined if strict is None else inequality
        if isinstance(solution, NotFinite):
            if solution.kind == "undefined":
                return lambda _: Truth.UNDEFINED
            return lambda _: Truth.FAILS if solution.kind == "-inf" and strict is not None else Truth.HOLDS
        if isinstance(solution, Piecewise):
            judges = {id(piece): self._on_its_clock(piece, strict) for piece in solution.pieces}
            return lambda span: _common(judges[id(piece)](part) for piece, part in _cut(solution, span))
        if isinstance(solution, Guarded):
            return partial(_where_defined, solution, self._judge(solution.solution, strict))
        return lambda span: self._by_values(solution, span, strict)

    def _on_its_clock(self, piece: Piece, strict: bool | None) -> SpanJudge:
        """The times that its proof names are put on the model's clock."""
        judge, zeros = self._judge(piece.solution, strict), self.effort.zeros

        def shifted(span: Span) -> Truth:
            before, zeros[:] = list(zeros), []
            outcome = judge(span)
            zeros[:] = dict.fromkeys([*before, *(time + piece.origin for time in zeros)])
            return outcome

        return shifted

    def _by_values(self, solution: TimeFunction, span: Span, strict: bool | None) -> Truth:
        if span.high is None:
            return Truth.OPEN
        self.effort.spent += _EFFORT_OF_A_VALUE
        try:
            with precision(_BITS):
                found = solution.ball(span.low, _BITS) if span.is_point else solution.ball_over(span.low, span.high)
                if found is None or found.is_nan():
                    return Truth.OPEN
                if strict is None:
                    return Truth.HOLDS if found.is_finite() else Truth.OPEN
                holds, fails = (found > 0, found <= 0) if strict else (found >= 0, found < 0)
                return Truth.HOLDS if holds else Truth.FAILS if fails else Truth.OPEN
        except UndefinedError:
            return Truth.UNDEFINED if span.is_point else Truth.OPEN


def has_last_formula(solution: TimeFunction) -> bool:
    """Tells whether the last piece has a formula. Without one, nothing is known of all late times at once."""
    while isinstance(solution, Piecewise | Guarded):
        solution = solution.pieces[-1].solution if isinstance(solution, Piecewise) else solution.solution
    return isinstance(solution, Formula | NotFinite)


def _are_comparable(sides: Sequence[TimeFunction], span: Span) -> Truth:
    kinds = [_kinds(side, span) for side in sides]
    if kinds[0] & kinds[1] <= {"finite"}:
        return Truth.HOLDS
    return Truth.UNDEFINED if len(kinds[0] | kinds[1]) == 1 else Truth.OPEN


def _kinds(solution: TimeFunction, span: Span) -> set[str]:
    if isinstance(solution, Piecewise):
        return {kind for piece, part in _cut(solution, span) for kind in _kinds(piece.solution, part)}
    if isinstance(solution, Guarded):
        return _kinds(solution.solution, span)
    return {solution.kind if isinstance(solution, NotFinite) else "finite"}


def _where_defined(solution: Guarded, judge: SpanJudge, span: Span) -> Truth:
    if not solution.is_defined(span.low):  # nor is it at any later time
        return Truth.UNDEFINED
    return judge(span) if span.is_point or solution.is_defined_on(span.low, span.high) else Truth.OPEN


def _cut(solution: Piecewise, span: Span) -> Iterator[tuple[Any, Span]]:
    """Yields the parts of a span that lie in one piece each, on that piece's own clock."""
    cuts = [p.start for p in solution.pieces if _is_before(span.low, p.start) and _is_before(p.start, span.high)]
    ends = [span.low, *dict.fromkeys(cuts), span.high]
    for low, high in [*pairwise(ends), *zip(cuts, cuts, strict=True)]:
        assert low is not None
        piece = solution.piece_at(low + 1 if high is None else (low + high) * Fraction(1, 2))
        yield piece, Span(low - piece.origin, None if high is None else high - piece.origin)


def _is_before(first: Exact, second: Exact | None) -> bool:
    if (side := 1 if second is None else sign(second - first + ZERO)) is None:
        raise LimitError(Refusal.UNORDERED_PIECES())
    return side > 0


def _common(outcomes: Iterable[Truth]) -> Truth:
    found = set(outcomes)
    return found.pop() if len(found) == 1 else Truth.OPEN
