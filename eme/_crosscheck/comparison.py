"""What a comparison of the backends found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from eme._saved import Saved
from eme._wording import aligned, counted

Status = Literal["agrees", "differs", "wrong", "crashed", "declined", "unavailable"]

_WORST_FIRST = ("wrong", "differs", "crashed", "unavailable", "declined", "agrees")


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """How one backend fared. It is "wrong" if a referee rejects it, and "differs" if only another backend does."""

    backend: str
    version: str | None = None
    status: Status
    reason: str | None = None
    closure_seconds: float | None = None
    solve_seconds: float | None = None
    taylor_coefficients: int = 0
    """The most that matched for any one closed form."""
    taylor_proves: bool = False
    """Whether so many matched, for every closed form, that all later ones must. Symbols are at `point`."""
    mpmath_digits: int = 0
    """How many digits matched, or 0 if that was not established."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Saved):
    """It is true only if the backends agree and, if it is `strict`, each of them answered."""

    queries: tuple[str, ...]
    closure_size: int | None
    backends: tuple[Outcome, ...]
    difference: str | None
    """The first difference between two backends."""
    point: tuple[tuple[str, str], ...]
    """The value that the referees gave each symbol."""
    notes: tuple[str, ...]
    strict: bool = False
    name: str | None = None
    """Its name in the suite."""
    cases: tuple["Comparison", ...] = ()
    """Those of a suite, whose `backends` hold the worst outcome of each."""

    @property
    def answered(self) -> int:
        return sum(outcome.status in ("agrees", "differs", "wrong") for outcome in self.backends)

    @property
    def agree(self) -> bool:
        """Some backend answered, every answer passed every check, and no backend crashed."""
        is_answered = all(case.answered for case in self.cases or [self])
        return is_answered and all(o.status in ("agrees", "declined", "unavailable") for o in self.backends)

    @property
    def _disagrees(self) -> bool:
        return any(case.answered and not case.agree for case in self.cases or [self])

    @property
    def complete(self) -> bool:
        """Each backend answered."""
        return self.answered == len(self.backends)

    def __bool__(self) -> bool:
        return self.agree and (self.complete or not self.strict)

    def _heading(self) -> str:
        verdict = "agree" if self else "incomplete" if self.agree else "disagree" if self._disagrees else "no answer"
        subject = (
            f"the suite of {counted(len(self.cases), 'case')}" if self.cases else self.name or ", ".join(self.queries)
        )
        size = "" if self.closure_size is None else f"closure size {self.closure_size}; "
        return f"{verdict}: {subject} ({size}{self.answered} of {counted(len(self.backends), 'backend')} answered)"

    def __str__(self) -> str:
        rows: list[tuple[str, ...]] = [("backend", "status", "closure", "solve", "Taylor coefficients", "mpmath")]
        rows += (_row(outcome, "a proof at the point" if self.point else "a proof") for outcome in self.backends)
        lines = aligned(rows)
        lines += [f"first difference: {self.difference}"] if self.difference else []
        lines += (f"{o.backend} ({o.status}): {o.reason}" for o in self.backends if o.reason)
        return "\n  ".join(
            [self._heading(), *lines, *self.notes, *(case._heading() for case in self.cases if not case)]
        )

    __repr__ = __str__


def as_suite(cases: Sequence[Comparison]) -> Comparison:
    """Sums up comparisons of the same backends."""

    def worst(outcomes: Sequence[Outcome]) -> Outcome:
        case, outcome = min(zip(cases, outcomes, strict=True), key=lambda pair: _WORST_FIRST.index(pair[1].status))
        return Outcome(
            backend=outcome.backend,
            version=outcome.version,
            status=outcome.status,
            reason=outcome.reason and f"in '{case.name}': {outcome.reason}",
            closure_seconds=sum(one.closure_seconds or 0 for one in outcomes),
            solve_seconds=sum(one.solve_seconds or 0 for one in outcomes),
        )

    return Comparison(
        queries=(),
        closure_size=None,
        backends=tuple(map(worst, zip(*(case.backends for case in cases), strict=True))),
        difference=next((f"in '{case.name}', {case.difference}" for case in cases if case.difference), None),
        point=(),
        notes=(),
        strict=cases[0].strict,
        cases=tuple(cases),
    )


def _row(outcome: Outcome, proof: str) -> tuple[str, ...]:
    times = ("-" if s is None else f"{s:.3f} s" for s in (outcome.closure_seconds, outcome.solve_seconds))
    strength = proof if outcome.taylor_proves else "no proof"
    taylor = f"{outcome.taylor_coefficients} ({strength})" if outcome.taylor_coefficients else "-"
    digits = f"{outcome.mpmath_digits} digits" if outcome.mpmath_digits else "-"
    return f"{outcome.backend} {outcome.version or ''}".rstrip(), outcome.status, *times, taylor, digits
