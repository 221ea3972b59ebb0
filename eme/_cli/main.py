"""The `eme` command: how it starts, and how errors become exit statuses.

Its imports are late, so that the supervisor stands before anything slow can be interrupted.
"""

import errno
import functools
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from eme._cli import supervisor
from eme._cli.status import BAD_INPUT, BUG, INTERRUPTED, NO_ANSWER, OUT_OF_MEMORY
from eme._cli.streams import delivered, open_streams, say


def main() -> NoReturn:
    gc.set_threshold(500_000)  # imports and algebra make many objects, and next to no cycles
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on matrices of our sizes, its threads cost more than they save
    try:
        open_streams()
        supervisor.go_on_in_a_child()
        status = run()
    except KeyboardInterrupt:
        status = _fail("interrupted", INTERRUPTED)
    except Exception as error:
        status = _unforeseen(error)
    gc.freeze()  # or Python would search them all for cycles as it ends
    sys.exit(delivered(status))


def run(arguments: Sequence[str] | None = None) -> int:
    """Runs one command and returns its exit status."""
    import click

    import eme
    from eme._cli.group import cli

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", eme.EmeWarning)
            for category in (DeprecationWarning, PendingDeprecationWarning):  # they are for programmers
                warnings.simplefilter("ignore", category)
            say_once = functools.cache(say)
            warnings.showwarning = lambda message, *_: say_once(f"warning: {message}")
            return int(cli.main(arguments, "eme", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        return _fail("interrupted", INTERRUPTED)
    except eme.NoExactAnswerError as error:  # a limit on input is also an InputError, and counts as a limit
        return _fail(str(error), NO_ANSWER)
    except eme.EmeError as error:
        return _fail(str(error), BAD_INPUT)
    except RecursionError:
        return _fail("the limit on the depth of a computation was reached", NO_ANSWER)
    except MemoryError:
        pass  # reported below, once the frames that hold the memory are gone
    return _fail(OUT_OF_MEMORY, NO_ANSWER)


def _unforeseen(error: Exception) -> int:
    """Returns the status for an exception that is not ours. Python's own would be 1, which means "refuted"."""
    is_memory = isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM
    if is_memory or "failed to map segment" in str(error):
        return _fail(OUT_OF_MEMORY, NO_ANSWER)
    import traceback

    from eme_backends.selection import load_failure

    if failure := load_failure("flint"):
        return _fail(f"this needs python-flint, which {failure}; run pip install python-flint", BAD_INPUT)
    traceback.print_exception(error)
    return _fail("this is a fault in eme or in a backend, not in the input", BUG)


def _fail(message: str, status: int) -> int:
    say(message)
    return status
