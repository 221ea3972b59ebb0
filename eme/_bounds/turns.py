"""Lets the methods of bounding take turns until the time is up, and remembers why each one ended."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Generic, TypeVar

from eme._bounds.enclosure import Key
from eme._errors import NotApplicableError, reason_of
from eme._queries.methods import SQUARES, TRUNCATION, Method
from eme._reasons.methods import NoBound
from eme._reasons.reason import Reason, clauses
from eme_backends.errors import NoExactAnswerError, UndefinedError
from eme_backends.progress import report, seconds_left, time_limit, watched_by

Step = TypeVar("Step", covariant=True)

DEFAULT_SECONDS = 45


def seconds_to_search(share: float = 1) -> float:
    """Returns this share of the time that the request has left, or the default effort if it has no deadline."""
    left = seconds_left()
    return DEFAULT_SECONDS if math.isinf(left) else left * share


@dataclass(eq=False)
class Source(Generic[Step]):
    """Work that gives better bounds with each step."""

    method: Method
    steps: Iterator[Step]
    keys: Sequence[Key] = ()
    """The means and times that it works on. It has none if it works on a range of times."""
    spent: float = 0
    """The seconds that it has had. A source that starts above 0 lets the others go first."""
    instead: Sequence[Source[Step]] = ()
    """These take its place if it is not applicable."""


class Turns:
    """Gives each step to the source that has had the least time."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds
        self._endings: dict[tuple[Method, Key | None], object] = {}
        self.news = ""
        """What is put before each report of progress."""

    @property
    def left(self) -> float:
        return self._deadline - time.monotonic()

    def steps(self, sources: list[Source[Step]], is_wanted: Callable[[Source[Step]], bool]) -> Iterator[Step]:
        """Yields the steps of the wanted sources. The list may grow meanwhile, and a source that ends leaves it."""
        while self.left > 0 and (live := list(filter(is_wanted, sources))):
            source, started = min(live, key=lambda source: source.spent), time.monotonic()
            step = None
            try:
                with time_limit(self.left), _reporting(self.news):
                    step = next(source.steps, None)
                if step is None:
                    self._end(source, NoBound.EXHAUSTED())
            except (NoExactAnswerError, UndefinedError) as error:
                if source.instead and isinstance(error, NotApplicableError | UndefinedError):
                    sources += source.instead
                elif self.left > 0:
                    self._end(source, reason_of(error))
            except OverflowError:
                self._end(source, NoBound.OVERFLOW())
            source.spent += time.monotonic() - started
            if step is None:
                sources.remove(source)
            else:
                yield step

    def _end(self, source: Source[Step], reason: object) -> None:
        keys: Sequence[Key | None] = source.keys
        self._endings.update({(source.method, key): reason for key in keys or [None]})

    def reason(self, keys: Container[Key | None] | None = None) -> Reason:
        """Returns why the work on these means, or on all, ended. None is the key of the work on ranges."""
        first: dict[Method, object] = {}
        for (method, key), reason in self._endings.items():
            if keys is None or key in keys:
                first.setdefault(method, reason)
        found = [NoBound.BY(method=m.name, reason=first[m]) for m in (TRUNCATION, SQUARES) if m in first]
        if self.left <= 0:
            found.append(NoBound.OUT_OF_TIME())
        return clauses(*found) if found else NoBound.EXHAUSTED()


def _reporting(news: str) -> AbstractContextManager[None]:
    """Reports each stage once more, with the news before it."""
    is_repeating = False

    def repeat(stage: str, done: int, total: int | None) -> None:
        nonlocal is_repeating
        if news and not is_repeating:
            is_repeating = True
            try:
                report(news + stage, done, total)
            finally:
                is_repeating = False

    return watched_by(repeat)
