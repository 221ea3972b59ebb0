"""Decides which backend does a piece of work, and records why."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from eme_backends.configuration import configured_backend, decode
from eme_backends.errors import BackendDeclinedError, BackendError, EmeError
from eme_backends.exact.system import LinearSystem
from eme_backends.interface import Backend, Solution
from eme_backends.polynomials import engine
from eme_backends.polynomials.ring import FactoringRing
from eme_backends.progress import setting_of
from eme_backends.registry import backend_names, check_name, get_backend, load_failure

__all__ = [
    "Choice",
    "Ledger",
    "Provenance",
    "Selection",
    "backend_names",
    "credit_lines",
    "decode",
    "get_backend",
    "load_failure",
    "note_borrowed",
    "note_step",
    "run_on",
    "select",
    "select_at_work",
    "solve_or_decline",
    "use_backend",
    "working_for",
    "working_on",
]

Result = TypeVar("Result")

Choice = str | Backend | Sequence[str | Backend]
"""A backend, its name, "auto", or an order of preference: a list, or text such as "pari,sympy"."""

_chosen: ContextVar[Choice | None] = ContextVar("backend", default=None)
_at_work: ContextVar[Choice | None] = ContextVar("backend at work", default=None)
_sources: ContextVar[set[str] | None] = ContextVar("sources of selections", default=None)
_ledgers: ContextVar[tuple["Ledger", ...]] = ContextVar("open ledgers", default=())

POLYNOMIALS, SOLVING = "polynomials", "solving"
"""The two jobs of a backend, as a provenance names them."""


class Selection(NamedTuple):
    choice: str | Backend | tuple[str | Backend, ...]
    """A backend, its name, "auto", or several backends in their order of preference."""
    source: str

    def candidates(self) -> Iterator[str | Backend]:
        """Yields each backend that may do the work, in the order in which they are tried."""
        for choice in self.choice if isinstance(self.choice, tuple) else (self.choice,):
            yield from backend_names() if choice == "auto" else (choice,)

    @property
    def name(self) -> str:
        """Returns the choice as a setting spells it."""
        listed = self.choice if isinstance(self.choice, tuple) else (self.choice,)
        return ",".join(choice if isinstance(choice, str) else choice.name for choice in listed)


@dataclass(frozen=True)
class Provenance:
    """Which backend was selected for a result, and which engine did what."""

    name: str
    version: str
    selected_by: str
    borrowed: tuple[str, ...] = ()
    """The steps that another engine did."""
    passed_over: tuple[tuple[str, str], ...] = ()
    """The backends that were tried first, each with its reason."""
    steps: tuple[str, ...] | None = field(default=None, compare=False)
    """What the backend did itself. None where that was not recorded."""
    values_by: str | None = None
    """What works out the numbers, which no backend does."""
    _instance: Backend | None = field(default=None, compare=False, repr=False)
    """The backend, if it was given as an instance, which its name may not find."""

    def __str__(self) -> str:
        share = (
            " was not needed" if self.steps == () else " for polynomials only" if self.steps == (POLYNOMIALS,) else ""
        )
        notes = [f"borrowed {step}" for step in self.borrowed]
        notes += [f"passed over {name}: {reason}" for name, reason in self.passed_over]
        return "; ".join([f"{self.name} {self.version}{share}", *notes])


def credit_lines(provenance: Provenance | None) -> list[str]:
    """Returns the line that ends the text of a result with numbers. One that an earlier release saved may have none."""
    if provenance is None:
        return []
    return [f"{provenance}; values by {provenance.values_by}" if provenance.values_by else str(provenance)]


class Ledger:
    """Records which engine does each step within a `with` block. A step goes into every ledger that is open."""

    def __init__(self) -> None:
        self.entries: dict[tuple[str, str | None], None] = {}

    def __enter__(self) -> "Ledger":
        self._token = _ledgers.set((*_ledgers.get(), self))
        return self

    def __exit__(self, *error: object) -> None:
        _ledgers.reset(self._token)

    def added_to(self, provenance: Provenance) -> Provenance:
        """Returns the provenance with the steps so far: those of its backend, and the others as borrowed."""
        shares: dict[str | None, list[str]] = {}
        for step, maker in self.entries:
            shares.setdefault(maker, []).append(step)
        own = {*(provenance.steps or ()), *shares.pop(provenance.name, ())}
        borrowed = [*provenance.borrowed, *shares.pop(None, ())]
        borrowed += (f"{' and '.join(steps)}, from {maker}" for maker, steps in shares.items())
        steps = None if provenance.steps is None else tuple(sorted(own))
        return replace(provenance, steps=steps, borrowed=tuple(dict.fromkeys(borrowed)))


def note_step(step: str, maker: str | None) -> None:
    """Says which engine does a step. It counts as borrowed in the provenance of any other."""
    for ledger in _ledgers.get():
        ledger.entries[step, maker] = None


def note_borrowed(step: str) -> None:
    """Another engine, which the text names, does this step for the backend at work."""
    note_step(step, None)


def _selection(choice: object, source: str) -> Selection:
    if isinstance(choice, str):
        choice = [name.strip() for name in choice.split(",")]
    listed = choice if isinstance(choice, list | tuple) and choice else [choice]
    checked = tuple(dict.fromkeys(one if isinstance(one, Backend) else check_name(one, source) for one in listed))
    return Selection(checked if len(checked) > 1 else checked[0], source)


@contextmanager
def use_backend(backend: Choice) -> Iterator[None]:
    """Use this backend within the block, in this thread or task only."""
    with setting_of(_chosen, _selection(backend, "use_backend").choice):
        yield


def select(backend: Choice | Selection | None = None) -> Selection:
    """The setting that wins: the argument, `use_backend`, EME_BACKEND, a configuration file, then auto."""
    if isinstance(backend, Selection):
        return backend
    if backend is not None:
        return _selection(backend, "the argument")
    if (chosen := _chosen.get()) is not None:
        return _selection(chosen, "use_backend")
    if name := os.environ.get("EME_BACKEND", "").strip():
        return _selection(name, "EME_BACKEND")
    if configured := configured_backend():
        return _selection(configured[0], str(configured[1]))
    return Selection("auto", "the default")


def working_on(backend: Choice | None) -> AbstractContextManager[None]:
    """Within the block, heavy arithmetic on scalars runs in this backend. It selects nothing for a solve."""
    return setting_of(_at_work, backend)


def _backend_at_work() -> list[str | Backend]:
    """Returns the first choice of the work in hand, or else of the settings, unless that names no backend."""
    if isinstance(chosen := _at_work.get(), Backend):
        return [chosen]
    try:
        return [next(select(chosen).candidates())]
    except BackendError:
        return []


def select_at_work() -> Selection:
    """Returns the selection for a solve that is part of some other work, and that any backend may stand in for."""
    return Selection((*_backend_at_work(), "auto"), "the work in hand")


def working_for(provenance: Provenance | None) -> AbstractContextManager[None]:
    """Within the block, later work on a result, such as printing, runs in the backend that made it."""
    return working_on(None if provenance is None else provenance._instance or provenance.name)


@contextmanager
def watching_selections() -> Iterator[set[str]]:
    """Collects the setting that chose the backend, for each piece of work within the block."""
    sources: set[str] = set()
    with setting_of(_sources, sources):
        yield sources


def _ring_for_scalars(variables: int) -> FactoringRing[Any]:
    """That of the backend at work, or else of the selected one.

    Every ring gives the same results, and a saved formula must print where its backend is not installed. So one
    that is built in stands in for a backend that is missing, or whose ring cannot factor.
    """
    for choice in [*_backend_at_work(), "flint", "sympy"]:
        with suppress(BackendError, BackendDeclinedError):
            ring = (backend := _loaded(choice)).ring(variables)
            if isinstance(ring, FactoringRing):
                note_step(POLYNOMIALS, backend.name)
                return ring
    raise BackendError("no backend that can factor polynomials can be loaded; see `eme backends`")


engine.take_rings_from(_ring_for_scalars)


def _loaded(choice: str | Backend) -> Backend:
    return choice if isinstance(choice, Backend) else get_backend(choice)


def run_on(selection: Selection, work: Callable[[Backend], Result]) -> tuple[Result, Provenance]:
    """Does the work on the selected backend. Only `auto` and a list move on, when one declines or cannot load."""
    choice, source = selection
    if (sources := _sources.get()) is not None:
        sources.add(source)
    passed_over: list[tuple[str, str]] = []

    def attempt(candidate: str | Backend) -> tuple[Result, Provenance]:
        backend = _loaded(candidate)
        with working_on(backend), Ledger() as ledger:
            result = work(backend)
        instance = None if isinstance(candidate, str) else candidate
        blank = Provenance(backend.name, backend.version, source, (), tuple(passed_over), (), _instance=instance)
        return result, ledger.added_to(blank)

    if choice != "auto" and not isinstance(choice, tuple):
        try:
            return attempt(choice)
        except BackendDeclinedError as refusal:
            raise BackendDeclinedError(f"the backend '{selection.name}' declines: {refusal}; try 'auto'") from None
    error: type[EmeError] = BackendError
    for candidate in selection.candidates():
        name = candidate if isinstance(candidate, str) else candidate.name
        if name in dict(passed_over):
            continue
        if isinstance(candidate, str) and (failure := load_failure(name)):
            passed_over.append((name, failure))
            continue
        try:
            return attempt(candidate)
        except BackendDeclinedError as refusal:
            passed_over.append((name, str(refusal)))
            error = BackendDeclinedError
    raise error("no backend can do this: " + "; ".join(f"{name}: {reason}" for name, reason in passed_over))


def solve_or_decline(backend: Backend, system: LinearSystem) -> Solution:
    if reason := backend.refusal(system):
        raise BackendDeclinedError(reason)
    solution = backend.solve(system)
    note_step(SOLVING, backend.name)
    for step in solution.borrowed:
        note_borrowed(step)
    return solution
