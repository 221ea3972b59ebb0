"""Lets long work report how far it is, and stops it at a deadline.

Work calls `report` now and then, and that is where a deadline strikes. It unwinds the work as Ctrl-C would, and
becomes a `LimitError` only where its `time_limit` was set. So no handler on the way can take it for a refusal, and go
on with another method or give a false reason.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from time import monotonic
from typing import Any, TypeVar

from eme_backends.errors import LimitError

Watcher = Callable[[str, int, int | None], None]
Receiver = Callable[[Callable[[], Any]], None]
Value = TypeVar("Value")


class _Expired(BaseException):
    """The nearest deadline has passed."""


@dataclass
class _Deadline:
    end: float
    """The reading of the monotonic clock at which it strikes."""


_NEVER = _Deadline(math.inf)

_deadline: ContextVar[_Deadline] = ContextVar("deadline", default=_NEVER)
_watchers: ContextVar[tuple[Watcher, ...]] = ContextVar("watchers", default=())
_receiver: ContextVar[Receiver | None] = ContextVar("receiver", default=None)


def report(stage: str, done: int, total: int | None = None) -> None:
    """Says that `done` steps of `stage` are finished. Past a deadline, the work stops here."""
    if monotonic() > _deadline.get().end:
        raise _Expired
    for watcher in _watchers.get():
        watcher(stage, done, total)


def watched_by(watcher: Watcher) -> AbstractContextManager[None]:
    """Passes each report of the enclosed work to `watcher`."""
    return setting_of(_watchers, (*_watchers.get(), watcher))


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Stops the enclosed work with a `LimitError` at its first report after `seconds`. An outer limit still holds."""
    if seconds is None or seconds >= seconds_left():
        yield
        return
    try:
        with setting_of(_deadline, _Deadline(monotonic() + seconds)):
            yield
    except _Expired:
        if seconds_left() < 0:  # an outer deadline has passed as well, so nothing may go on
            raise
        raise out_of_time(seconds) from None


def out_of_time(seconds: float) -> LimitError:
    return LimitError(f"the time limit of {float(seconds):g} s was reached")


def seconds_left() -> float:
    """Returns the time until the nearest deadline, which is negative past it and infinite without one."""
    return _deadline.get().end - monotonic()


@contextmanager
def until_deadline() -> Iterator[None]:
    """Ends the enclosed work quietly at the deadline. It is for a search whose best result so far is an answer.

    A deadline that has ended a search strikes no more, so that the answer can be handed over.
    """
    with suppress(_Expired):
        yield
    if seconds_left() < 0:
        _deadline.get().end = math.inf


def offer(best_answer: Callable[[], Any]) -> None:
    """Says how to get the answer that the work would give if it were stopped now."""
    if receiver := _receiver.get():
        receiver(best_answer)


def offers_to(receiver: Receiver) -> AbstractContextManager[None]:
    """Passes each offer of the enclosed work to `receiver`."""
    return setting_of(_receiver, receiver)


@contextmanager
def setting_of(variable: ContextVar[Value], value: Value) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
