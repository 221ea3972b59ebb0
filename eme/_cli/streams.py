"""Standard output and standard error, which may be closed, full or unread.

A write never raises, so the state of a stream cannot change the course of a command or its verdict. Whether the result
was delivered is asked once, at the end.
"""

import errno
import io
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from eme._cli.status import BAD_INPUT

ERASE_LINE = "\r\x1b[K"

_QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.1


class _Outlet(io.FileIO):
    """A file that remembers the first write that failed, and discards what follows."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        while self.failure is None:
            try:
                return os.write(self.fileno(), data)
            except BlockingIOError:
                time.sleep(0.01)
            except OSError as error:
                self.failure = error
        return len(data)


def open_streams() -> None:
    """Replaces `sys.stdout` and `sys.stderr`. The new ones have their own descriptors, so 1 and 2 may be diverted."""
    # The number of a closed stream would go to the next file that is opened. This file takes it, and refuses writes.
    while (placeholder := os.open(os.devnull, os.O_RDONLY)) <= 2:
        os.set_inheritable(placeholder, True)
    os.close(placeholder)
    for name, number in (("stdout", 1), ("stderr", 2)):
        old = getattr(sys, name)
        if os.name == "nt" and old is not None and old.isatty():
            continue  # the console of Windows takes text, not bytes
        new = io.TextIOWrapper(
            io.BufferedWriter(_Outlet(os.dup(number), "w")),
            getattr(old, "encoding", None),
            errors="backslashreplace",  # a Greek name must not fail in a legacy code page
            line_buffering=True,
        )
        vars(sys).update({name: new, f"__{name}__": new})


def delivered(status: int) -> int:
    """Returns the exit status: that of the command, unless its result could not be written."""
    sys.stdout.flush()
    failure = getattr(getattr(sys.stdout.buffer, "raw", None), "failure", None)
    # A reader that has left the pipe wants no more, which is no failure. Windows reports that as EINVAL.
    if failure is None or failure.errno in (errno.EPIPE, errno.EINVAL):
        return status
    say(f"cannot write the result: {'standard output is closed' if failure.errno == errno.EBADF else failure.strerror}")
    return BAD_INPUT


def say(message: str) -> None:
    """Prints an error, a warning or a note."""
    print(f"eme: {message}", file=sys.stderr, flush=True)


@contextmanager
def progress_line() -> Iterator[None]:
    """Shows one line of progress, on a terminal only, once the enclosed work has taken a while."""
    from eme_backends.progress import watched_by  # the supervisor imports this module, and loads no engine

    started = time.monotonic()
    due = started + _QUIET_SECONDS
    is_shown = False

    def show(stage: str, done: int, total: int | None) -> None:
        nonlocal due, is_shown
        if (now := time.monotonic()) >= due and sys.stderr.isatty():
            due, is_shown = now + _REFRESH_SECONDS, True
            count = f": {done:,} of {total:,}" if total else f": {done:,}" if done else ""
            print(f"{ERASE_LINE}{stage}{count} ({now - started:.0f} s)", end="\r", file=sys.stderr, flush=True)

    try:
        with watched_by(show):
            yield
    finally:
        if is_shown:
            print(ERASE_LINE, end="", file=sys.stderr, flush=True)
