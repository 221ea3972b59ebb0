"""Decides which backend does a piece of work, and records why."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from eme_backends.configuration import configured_backend, decode
from eme_backends.errors import BackendDeclinedError, BackendError, EmeError
from eme_backends.exact.system import LinearSystem
from eme_backends.interface import Backend, Solution
from eme_backends.polynomials import engine
from eme_backends.polynomials.ring import FactoringRing
from eme_backends.registry import backend_names, check_name, get_backend, load_failure

__all__ = [
    "Choice",
    "Provenance",
    "Selection",
    "backend_names",
    "decode",
    "get_backend",
    "load_failure",
    "run_on",
    "select",
    "solve_or_decline",
    "use_backend",
    "working_on",
]

Result = TypeVar("Result")

Choice = str | Backend | Sequence[str | Backend]
"""A backend, its name, "auto", or an order of preference: a list, or text such as "pari,sympy"."""

_chosen: ContextVar[Choice | None] = ContextVar("backend", default=None)
_at_work: ContextVar[str | Backend | None] = ContextVar("backend at work", default=None)
_sources: ContextVar[set[str] | None] = ContextVar("sources of selections", default=None)
_borrowed: ContextVar[dict[str, None] | None] = ContextVar("borrowed steps", default=None)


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
    """Which backend made a result."""

    name: str
    version: str
    selected_by: str
    borrowed: tuple[str, ...] = ()
    """The steps that another engine did."""
    passed_over: tuple[tuple[str, str], ...] = ()
    """The backends that were tried first, each with its reason."""

    def __str__(self) -> str:
        notes = [f"borrowed {step}" for step in self.borrowed]
        notes += [f"passed over {name}: {reason}" for name, reason in self.passed_over]
        return "; ".join([f"{self.name} {self.version}", *notes])


def _selection(choice: object, source: str) -> Selection:
    if isinstance(choice, str):
        choice = [name.strip() for name in choice.split(",")]
    listed = choice if isinstance(choice, list | tuple) and choice else [choice]
    checked = tuple(dict.fromkeys(one if isinstance(one, Backend) else check_name(one, source) for one in listed))
    return Selection(checked if len(checked) > 1 else checked[0], source)


@contextmanager
def _setting(variable: ContextVar[Any], value: object) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def use_backend(backend: Choice) -> Iterator[None]:
    """Use this backend within the block, in this thread or task only."""
    with _setting(_chosen, _selection(backend, "use_backend").choice):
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


def working_on(backend: str | Backend) -> AbstractContextManager[None]:
    """Within the block, heavy arithmetic on scalars runs in this backend. It selects nothing for a solve."""
    return _setting(_at_work, backend)


@contextmanager
def watching_selections() -> Iterator[set[str]]:
    """Collects the setting that chose the backend, for each piece of work within the block."""
    sources: set[str] = set()
    with _setting(_sources, sources):
        yield sources


def note_borrowed(step: str) -> None:
    """Another engine does this step for the backend at work, which the provenance of the result then says."""
    if (steps := _borrowed.get()) is not None:
        steps[step] = None


def _ring_for_scalars(variables: int) -> FactoringRing[Any]:
    """That of the backend at work, or else of the selected one.

    Every ring gives the same results, and a saved formula must print where its backend is not installed. So one
    that is built in stands in for a backend that is missing, or whose ring cannot factor.
    """
    preferred: list[str | Backend] = []
    with suppress(BackendError):
        preferred.append(_at_work.get() or next(select().candidates()))
    for place, choice in enumerate([*preferred, "flint", "sympy"]):
        with suppress(BackendError, BackendDeclinedError):
            ring = _loaded(choice).ring(variables)
            if isinstance(ring, FactoringRing):
                if place:
                    note_borrowed(f"arithmetic on scalars, from {choice}")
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

    def attempt(backend: Backend) -> tuple[Result, Provenance]:
        steps: dict[str, None] = {}
        with working_on(backend), _setting(_borrowed, steps):
            return work(backend), Provenance(backend.name, backend.version, source, tuple(steps), tuple(passed_over))

    if choice != "auto" and not isinstance(choice, tuple):
        backend = _loaded(choice)
        try:
            return attempt(backend)
        except BackendDeclinedError as refusal:
            raise BackendDeclinedError(f"the backend '{backend.name}' declines: {refusal}; try 'auto'") from None
    error: type[EmeError] = BackendError
    for candidate in selection.candidates():
        name = candidate if isinstance(candidate, str) else candidate.name
        if name in dict(passed_over):
            continue
        if isinstance(candidate, str) and (failure := load_failure(name)):
            passed_over.append((name, failure))
            continue
        try:
            return attempt(_loaded(candidate))
        except BackendDeclinedError as refusal:
            passed_over.append((name, str(refusal)))
            error = BackendDeclinedError
    raise error("no backend can do this: " + "; ".join(f"{name}: {reason}" for name, reason in passed_over))


def solve_or_decline(backend: Backend, system: LinearSystem) -> Solution:
    if reason := backend.refusal(system):
        raise BackendDeclinedError(reason)
    return backend.solve(system)
