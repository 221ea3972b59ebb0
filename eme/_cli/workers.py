"""The further processes behind --jobs."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from eme._cli.supervisor import die_with
from eme_backends.errors import LimitError

if TYPE_CHECKING:
    from concurrent.futures import Executor
    from multiprocessing.process import BaseProcess


@contextmanager
def local_workers(jobs: int) -> Iterator[Executor | None]:
    """Gives a pool of so many processes, or None for one. A failure of the enclosed work kills them at once."""
    if jobs == 1:
        yield None
        return
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
    from multiprocessing import active_children

    with ProcessPoolExecutor(jobs, initializer=_start_worker) as pool:
        try:
            yield pool
        except BrokenExecutor:
            raise LimitError("a worker was killed, most likely for lack of memory; try fewer --jobs") from None
        except BaseException:
            for worker in active_children():
                worker.kill()
            raise


def _start_worker() -> None:
    """Leaves Ctrl-C to the main process, and makes sure that the worker does not outlive it."""
    from multiprocessing import parent_process

    def follow(parent: BaseProcess) -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if (parent := parent_process()) and hasattr(signal, "SIGIO"):
        die_with(parent.sentinel)
    elif parent:
        threading.Thread(target=follow, args=[parent], daemon=True).start()
