"""Runs the command in a child process, since Python can neither interrupt a call into an engine nor survive its abort.

The parent only waits. It ends the child on Ctrl-C, and turns a death by a signal into one line and an exit status. The
child leaves it notes of what to print in that case: the message of its time limit, and its best answer so far.
Where there is no `fork`, the command runs alone, and limits are checked between its steps.
"""

import os
import select
import signal
import sys
from typing import NoReturn

from eme._cli.status import DONE, INTERRUPTED, NO_ANSWER, OUT_OF_MEMORY
from eme._cli.streams import ERASE_LINE, delivered, say

_GRACE_SECONDS = 0.5
_MOST_BYTES_KEPT = 100_000
_STOPPERS = {signal.SIGINT, signal.SIGTERM}

# A note is one of these letters, a text, and a null byte. It replaces the last note with the same letter.
_TIME_LIMIT, _BEST_ANSWER, _WARNING = b"T", b"A", b"W"

_notes_pipe: int | None = None
"""The child's end. It is None where nothing supervises."""


def go_on_in_a_child() -> None:
    """Returns in the child only."""
    global _notes_pipe
    if not hasattr(os, "fork"):
        return
    (noise_out, noise_in), (notes_out, notes_in), (lifeline_out, lifeline_in) = os.pipe(), os.pipe(), os.pipe()
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOPPERS)
    try:
        child = os.fork()
    except OSError:
        child = None
    if child:
        os.close(noise_in)
        os.close(notes_in)
        _supervise(child, noise_out, notes_out)
    if child == 0:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal signals both processes, and only one must answer
        die_with(lifeline_out)
        # What an engine prints from C goes to the parent, and never into the result.
        os.dup2(noise_in, 1)
        os.dup2(noise_in, 2)
        for end in (noise_in, noise_out, notes_out, lifeline_in):
            os.close(end)
        _notes_pipe = notes_in
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPPERS)


def set_alarm(seconds: float, message: str) -> None:
    """Has the child killed a little after its deadline, in case the work is where it cannot stop by itself."""
    if _notes_pipe is not None:
        _leave_note(_TIME_LIMIT, message)
        signal.setitimer(signal.ITIMER_REAL, seconds + _GRACE_SECONDS)


def lift_alarm() -> None:
    """Ends the time limit, so that a slow reader of the answer cannot cost it."""
    if _notes_pipe is not None:
        signal.setitimer(signal.ITIMER_REAL, 0)


def leave_answer(text: str, warning: str = "") -> None:
    """Gives the parent the answer to print if the child is stopped. An empty text withdraws it."""
    _leave_note(_BEST_ANSWER, text)
    _leave_note(_WARNING, warning)


def _leave_note(kind: bytes, text: str) -> None:
    if _notes_pipe is not None:
        with os.fdopen(_notes_pipe, "wb", closefd=False) as pipe:
            pipe.write(kind + text.encode(errors="backslashreplace") + b"\0")


def die_with(lifeline: int) -> None:
    """When the parent is killed its end of the pipe closes, and the kernel sends SIGIO, which on Linux is fatal."""
    import fcntl

    if sys.platform != "linux":
        signal.signal(signal.SIGIO, lambda *_: os._exit(INTERRUPTED))
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)


def _supervise(child: int, noise_pipe: int, notes_pipe: int) -> NoReturn:
    is_interrupted = False

    def stop(*_: object) -> None:
        nonlocal is_interrupted
        is_interrupted = True
        os.kill(child, signal.SIGKILL)

    for number in _STOPPERS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    noise, notes = _listen(noise_pipe, notes_pipe)
    for number in _STOPPERS:
        signal.signal(number, signal.SIG_IGN)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status < 0:
        status = _report_death(signal.Signals(-status), is_interrupted, noise, notes)
    elif status != NO_ANSWER:
        sys.stderr.write(noise)
    sys.stderr.flush()
    os._exit(status)


def _listen(noise_pipe: int, notes_pipe: int) -> tuple[str, dict[bytes, str]]:
    """Returns what the engines printed and the last note of each kind, once the child has closed both pipes."""
    noise = unfinished = b""
    notes: dict[bytes, str] = {}
    open_pipes = [noise_pipe, notes_pipe]
    while open_pipes:
        pipe = select.select(open_pipes, [], [])[0][0]
        if not (more := os.read(pipe, _MOST_BYTES_KEPT)):
            open_pipes.remove(pipe)
        elif pipe == noise_pipe:
            noise = (noise + more)[:_MOST_BYTES_KEPT]
        else:
            *finished, unfinished = (unfinished + more).split(b"\0")
            notes.update((note[:1], note[1:].decode()) for note in finished)
    return noise.decode(errors="replace"), notes


def _report_death(death: signal.Signals, is_interrupted: bool, noise: str, notes: dict[bytes, str]) -> int:
    """Prints the child's best answer or the cause of its death, and returns the exit status."""
    if sys.stderr.isatty():
        print(ERASE_LINE, end="", file=sys.stderr, flush=True)
    is_late = death == signal.SIGALRM and _TIME_LIMIT in notes
    answer = notes.get(_BEST_ANSWER) if is_interrupted or is_late else None
    if answer:
        print(answer)
        if warning := notes.get(_WARNING):
            say(f"warning: {warning}")
    if is_interrupted:
        say("interrupted")
        return INTERRUPTED
    if not answer:
        say(notes[_TIME_LIMIT] if is_late else _cause(death, noise))
        return NO_ANSWER
    return delivered(DONE)


def _cause(death: signal.Signals, noise: str) -> str:
    if death == signal.SIGKILL:
        return "the system killed the computation, most likely for lack of memory"
    if "alloc" in noise.lower() or "memory" in noise.lower():
        return OUT_OF_MEMORY
    last_words = " ".join(noise.split())[-200:]
    return f"an engine stopped the computation with {death.name}" + (f": {last_words}" if last_words else "")
