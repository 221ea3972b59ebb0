"""`backends`: what is installed, and which setting won."""

from collections.abc import Iterator
from dataclasses import dataclass

from eme._saved import Saved
from eme._wording import aligned
from eme_backends.selection import Choice, backend_names, get_backend, load_failure, select


@dataclass(frozen=True)
class BackendStatus:
    name: str
    available: bool
    version: str | None = None
    abilities: str | None = None
    reason: str | None = None
    """Why it is not available."""


@dataclass(frozen=True, repr=False)
class Backends(Saved):
    selected: str
    """A backend's name, or "auto"."""
    selected_by: str
    backends: tuple[BackendStatus, ...]
    """In the order that `auto` tries them."""

    def __iter__(self) -> Iterator[BackendStatus]:
        return iter(self.backends)

    def __len__(self) -> int:
        return len(self.backends)

    def __str__(self) -> str:
        lines = aligned((one.name, one.version or "-", one.abilities or one.reason or "") for one in self.backends)
        order = ": the first of these that takes the problem" if self.selected == "auto" else ""
        return "\n".join([*lines, f"selected by {self.selected_by}: {self.selected}{order}"])

    __repr__ = __str__


def backends(*, backend: Choice | None = None) -> Backends:
    """Loads every backend, and says which one a call with this `backend` would use."""
    selection = select(backend)
    return Backends(selection.name, selection.source, tuple(map(_status, backend_names())))


def _status(name: str) -> BackendStatus:
    if failure := load_failure(name):
        return BackendStatus(name, available=False, reason=failure)
    loaded = get_backend(name)
    return BackendStatus(name, available=True, version=loaded.version, abilities=loaded.abilities)
