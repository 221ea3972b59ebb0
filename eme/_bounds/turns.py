"""Lets the methods of bounding take turns until the time is up, and remembers why each one ended."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Generic, TypeVar

from eme._bounds.enclosure import EXACT, Key, NotApplicableError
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
    """Work that gives more with each step."""

    name: str
    steps: Iterator[Step]
    keys: Sequence[Key] = ()
    spent: float = 0
    """Seconds. A source that starts above 0 lets the others go first."""
    instead: Sequence[Source[Step]] = ()
    """These take its place if it is not applicable."""


class Turns:
    """Each step goes to the source that has had the least time."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds
        self._refusals: dict[tuple[str, Key | None], str] = {}
        self.news = ""
        """What is added to each report of progress."""

    @property
    def left(self) -> float:
        return self._deadline - time.monotonic()

    def steps(self, sources: list[Source[Step]], is_wanted: Callable[[Source[Step]], bool]) -> Iterator[Step]:
        """The list may grow meanwhile. A source that ends leaves it."""
        while self.left > 0 and (live := list(filter(is_wanted, sources))):
            source, started = min(live, key=lambda source: source.spent), time.monotonic()
            try:
                with time_limit(self.left), _adding(self.news):
                    if (step := next(source.steps, None)) is None:
                        self._end(source, "more effort would not help")
            except (NoExactAnswerError, UndefinedError) as error:
                step = None
                if source.instead and isinstance(error, NotApplicableError | UndefinedError):
                    sources += source.instead
                elif self.left > 0:
                    self._end(source, str(error))
            except OverflowError:
                step = None
                self._end(source, "a rate or a time is beyond the range of floating point")
            source.spent += time.monotonic() - started
            if step is None:
                sources.remove(source)
            else:
                yield step

    def _end(self, source: Source[Step], reason: str) -> None:
        keys: Sequence[Key | None] = source.keys
        self._refusals.update({(source.name, key): reason for key in keys or [None]})

    def reasons(self, keys: Container[Key | None] | None = None) -> str:
        """Why the work on these means ended. None is the key of the work on ranges."""
        own = {name: reason for (name, key), reason in reversed(self._refusals.items()) if keys is None or key in keys}
        said = [f"by {name}, {reason}" for name, reason in sorted(own.items(), reverse=True) if name != EXACT]
        return "; ".join(said + ["the time ran out (see --timeout)"] * (self.left <= 0)) or "more effort would not help"


def _adding(news: str) -> AbstractContextManager[None]:
    """Reports each stage once more, with the news."""

    def again(stage: str, done: int, total: int | None) -> None:
        if not stage.startswith(news):
            report(news + stage, done, total)

    return watched_by(again)
