"""What every user of SciPy's solvers of differential equations must observe."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from eme_backends.progress import report

_turn = threading.RLock()


@contextmanager
def integrating() -> Iterator[None]:
    """Lets one thread integrate at a time, and silences the solvers, whose failures the caller reports itself.

    Before SciPy 1.17 a process can run only one LSODA at a time. The filters of warnings too belong to the process.
    """
    while not _turn.acquire(timeout=0.05):
        report("waiting for another integration", 0)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", module=r"scipy\.|eme\._approximation\.integration\.")
            yield
    finally:
        _turn.release()
