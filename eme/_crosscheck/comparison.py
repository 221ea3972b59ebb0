"""What a comparison of the backends found."""

from dataclasses import dataclass
from typing import Literal

from eme._saved import Saved
from eme._wording import aligned, counted

Status = Literal["agrees", "differs", "wrong", "crashed", "declined", "unavailable"]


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
    """It is true only if the backends agree."""

    queries: tuple[str, ...]
    closure_size: int | None
    backends: tuple[Outcome, ...]
    difference: str | None
    """The first difference between two backends."""
    point: tuple[tuple[str, str], ...]
    """The value that the referees gave each symbol."""
    notes: tuple[str, ...]

    @property
    def answered(self) -> int:
        return sum(outcome.status in ("agrees", "differs", "wrong") for outcome in self.backends)

    @property
    def agree(self) -> bool:
        """Some backend answered, every answer passed every check, and no backend crashed."""
        return self.answered > 0 and all(o.status in ("agrees", "declined", "unavailable") for o in self.backends)

    def __bool__(self) -> bool:
        return self.agree

    def __str__(self) -> str:
        verdict = "agree" if self.agree else "disagree" if self.answered else "no answer"
        size = "" if self.closure_size is None else f"closure size {self.closure_size}; "
        count = f"{self.answered} of {counted(len(self.backends), 'backend')} answered"
        rows: list[tuple[str, ...]] = [("backend", "status", "closure", "solve", "Taylor coefficients", "mpmath")]
        rows += (_row(outcome, "a proof at the point" if self.point else "a proof") for outcome in self.backends)
        lines = aligned(rows)
        lines += [f"first difference: {self.difference}"] if self.difference else []
        lines += (f"{o.backend} ({o.status}): {o.reason}" for o in self.backends if o.reason)
        return "\n  ".join([f"{verdict}: {', '.join(self.queries)} ({size}{count})", *lines, *self.notes])

    __repr__ = __str__


def _row(outcome: Outcome, proof: str) -> tuple[str, ...]:
    times = ("-" if s is None else f"{s:.3f} s" for s in (outcome.closure_seconds, outcome.solve_seconds))
    strength = proof if outcome.taylor_proves else "no proof"
    taylor = f"{outcome.taylor_coefficients} ({strength})" if outcome.taylor_coefficients else "-"
    digits = f"{outcome.mpmath_digits} digits" if outcome.mpmath_digits else "-"
    return f"{outcome.backend} {outcome.version or ''}".rstrip(), outcome.status, *times, taylor, digits
