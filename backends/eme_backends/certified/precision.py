"""FLINT has one precision for all threads, so every change of it goes through the lock here."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.RLock()


def _after_fork() -> None:
    """Frees the lock in a child process, where the thread that held it is gone."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Works at this many bits. Blocks nest, and other threads wait."""
    from flint import ctx

    with _lock, ctx.workprec(bits):
        yield
