"""A backend at work on one request."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import wraps
from numbers import Integral, Real
from typing import Any, ParamSpec, TypeVar

from eme._closure.symmetry import lumped
from eme._errors import InputError
from eme_backends import Backend, Solution
from eme_backends.errors import LimitError
from eme_backends.forms import ClosedForm, LinearSystem
from eme_backends.progress import time_limit
from eme_backends.selection import (
    Choice,
    Ledger,
    Provenance,
    Selection,
    note_borrowed,
    run_on,
    select,
    solve_or_decline,
    working_for,
    working_on,
)

Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")


def within_timeout(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Makes the keywords `timeout` and `backend` of a public function hold for all that it does, from reading on."""

    @wraps(function)
    def limited(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        timeout = options.get("timeout")
        if timeout is not None and not (isinstance(timeout, Real) and float(timeout) > 0):
            raise InputError(f"timeout must be a positive number of seconds, not {timeout!r}")
        backend: Any = options.get("backend")
        try:
            with time_limit(None if timeout is None else float(timeout)), working_on(backend):
                return function(*arguments, **options)
        except RecursionError:
            raise LimitError("the limit on the depth of a computation was reached") from None

    return limited


class Wanted(Enum):
    """When a closed form is made. Without one there are still values and the long run."""

    ALWAYS = "always"
    WITHIN_LIMIT = "within its limit"
    IF_QUICK = "if it is quick"
    NEVER = "never"

    @classmethod
    def of(cls, formula: object) -> "Wanted":
        if isinstance(formula, Wanted):
            return formula
        if formula is not None and not (isinstance(formula, Hashable) and formula in (True, False)):
            raise InputError(f"formula must be True, False or None, not {formula!r}")
        return cls.WITHIN_LIMIT if formula is None else cls.ALWAYS if formula else cls.NEVER


@dataclass
class Worker:
    backend: Backend
    max_size: int | None
    solutions: list[Solution] = field(default_factory=list)
    formula: Wanted = Wanted.ALWAYS
    selection: Selection | None = None
    """What chose the backend, for work that is put off."""

    def solve(self, system: LinearSystem) -> Solution:
        self.solutions.append(solve_or_decline(self.backend, lumped(system)))
        return self.solutions[-1]

    def forms(self, system: LinearSystem) -> list[ClosedForm]:
        solution = self.solve(system)
        return [solution.form(output) for output in range(len(system.outputs))]


@dataclass(frozen=True)
class Settings:
    """The backend is chosen when a request is made, so that the choice travels with it to other processes."""

    selection: Selection
    max_size: int | None = None
    timeout: float | None = None
    formula: Wanted = Wanted.ALWAYS

    @classmethod
    def of(
        cls,
        backend: Choice | None,
        max_size: int | None = None,
        timeout: float | None = None,
        formula: object = True,
    ) -> "Settings":
        if max_size is not None and not (isinstance(max_size, Integral) and max_size > 0):
            raise InputError(f"max_size must be a positive whole number, not {max_size!r}")
        return cls(select(backend), max_size, timeout, Wanted.of(formula))

    def run(self, work: Callable[[Worker], Result]) -> tuple[Result, Provenance]:
        def attempt(backend: Backend) -> Result:
            worker = Worker(backend, self.max_size, formula=self.formula, selection=self.selection)
            result = work(worker)
            for step in (step for solution in worker.solutions for step in solution.borrowed):
                note_borrowed(step)  # a product that is multiplied out takes further solves
            return result

        with time_limit(self.timeout):
            result, provenance = run_on(self.selection, attempt)
        return result, replace(provenance, values_by="Arb")

    @contextmanager
    def crediting(self, values_by: str | None) -> Iterator[Callable[[], Provenance]]:
        """Gives the provenance so far of the enclosed work, which may run the backend many times, or never."""
        blank = replace(run_on(self.selection, lambda _: None)[1], values_by=values_by)
        with Ledger() as ledger, working_for(blank):
            yield lambda: ledger.added_to(blank)

    def forms(self, system: LinearSystem) -> list[ClosedForm]:
        return self.run(lambda worker: worker.forms(system))[0]
