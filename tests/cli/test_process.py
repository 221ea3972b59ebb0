"""What only a real process shows: imports, signals, pipes and terminals."""

import json
import os
import shlex
import signal
import subprocess
import sys
import time

import pytest

EME = [sys.executable, "-m", "eme"]
LONG_WORK = ["moment", "ou-env", "y^130"]

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


def run(*arguments, **options):
    return subprocess.run([*EME, *arguments], capture_output=True, timeout=120, **options)


def test_symengine_alone_does_not_import_sympy():
    outcome = run(
        "moment", "ou-env", "y^2", "--backend", "symengine", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}
    )
    imported = {line.rpartition("|")[2].strip() for line in outcome.stderr.decode().splitlines()}
    assert "symengine" in imported
    assert not imported & {"sympy", "mpmath", "matplotlib"}


def test_without_flint_closed_forms_still_work_and_values_say_why_not(tmp_path):
    (tmp_path / "flint.py").write_text("raise ImportError('broken on purpose')")
    environment = {**os.environ, "PYTHONPATH": str(tmp_path), "EME_BACKEND": "auto"}
    assert b"passed over flint: cannot be loaded" in run("moment", "ou-env", "y^2", env=environment).stdout
    for at in ("1", "inf"):
        outcome = run("moment", "ou-env", "y^2", "--at", at, env=environment)
        assert outcome.returncode == 2
        assert b"pip install python-flint" in outcome.stderr


def test_standard_input_and_a_legacy_console():
    model = "dx = κ dt; x(0) = 0".encode("utf-16")
    outcome = run("moment", "-", "x", input=model, env={**os.environ, "PYTHONIOENCODING": "cp1252"})
    assert outcome.stdout.startswith(b"E[x] = \\u03ba*t")


def test_jobs_give_the_same_answers():
    arguments = ["moment", "cir", "r", "Var[r]", "--sweep", "kappa=0,1"]
    assert run(*arguments, "--jobs", "2", "--timeout", "100").stdout == run(*arguments).stdout != b""


@posix_only
def test_the_timeout_stops_even_one_long_engine_call():
    script = "import eme, eme._cli.main as cli; eme.moment = lambda *_, **__: 9**9**9; cli.main()"
    command = [sys.executable, "-c", script, "moment", "ou-env", "y", "--timeout", "0.2"]
    outcome = subprocess.run(command, capture_output=True, timeout=60)
    assert (outcome.returncode, outcome.stderr) == (3, b"eme: the time limit of 0.2 s was reached\n")


@posix_only
@pytest.mark.parametrize("options", [[], ["--timeout", "100"]])
def test_a_terminal_shows_progress_and_ctrl_c_stops_cleanly(options):
    reader, terminal = os.openpty()
    with subprocess.Popen(
        [*EME, *LONG_WORK, *options],
        stdout=subprocess.PIPE,
        stderr=terminal,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = os.read(reader, 1000)
        if shown.startswith(b"eme: note:") and b" s)" not in shown:
            shown += os.read(reader, 1000)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == 130
    rest = os.read(reader, 100_000)
    os.close(reader)
    assert b" s)" in shown
    assert b"interrupted" in rest
    assert b"Traceback" not in rest


@posix_only
def test_a_closed_pipe_is_no_traceback():
    with subprocess.Popen(
        [*EME, "equations", "gene", "x5^4"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


def with_moment_replaced(body, *options):
    """The command, with some misbehaviour in place of the solve."""
    script = f"import os, signal, eme, eme._cli.main as cli; eme.moment = lambda *_, **__: {body}; cli.main()"
    return [sys.executable, "-c", script, "moment", "ou-env", "y", *options]


@posix_only
@pytest.mark.parametrize(
    ("body", "says"),
    [
        ("(os.write(1, b'Unable to allocate memory (8).\\n'), os.abort())", b"memory was reached"),
        ("os.kill(os.getpid(), signal.SIGKILL)", b"lack of memory"),
        ("bytes(2**60)", b"memory was reached"),
        ("os.kill(os.getpid(), signal.SIGSEGV)", b"SIGSEGV"),
    ],
)
def test_a_computation_that_dies_is_status_3_with_one_line(body, says):
    outcome = subprocess.run(with_moment_replaced(body), capture_output=True, timeout=60)
    assert (outcome.returncode, outcome.stdout, outcome.stderr.count(b"\n")) == (3, b"", 1)
    assert says in outcome.stderr


@posix_only
def test_a_killed_worker_is_status_3():
    body = "__['executor'].submit(os.abort).result()"
    outcome = subprocess.run(with_moment_replaced(body, "x", "--jobs", "2"), capture_output=True, timeout=60)
    assert (outcome.returncode, outcome.stderr.count(b"\n")) == (3, 1)
    assert b"a worker was killed" in outcome.stderr


def test_a_bug_never_reads_as_refuted():
    assert subprocess.run(with_moment_replaced("{}[0]"), capture_output=True, timeout=60).returncode == 70


@posix_only
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (9, -9)])
def test_a_signal_ends_even_one_long_engine_call(number, status):
    with subprocess.Popen(
        with_moment_replaced("(print(flush=True), __import__('flint').fmpz(2**2000 + 1).factor())"),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdout.readline()
        time.sleep(0.3)
        process.send_signal(number)
        process.communicate(timeout=20)  # which waits for the child too, as that holds the pipes
    assert process.returncode == status


@pytest.mark.parametrize("arguments", [["moment", "ou-env", "y", "--at", "1"], ["check", "cir", "--set", "theta=pi"]])
def test_a_flint_whose_library_does_not_load_is_named(tmp_path, arguments):
    (tmp_path / "flint.py").write_text("raise OSError('libflint.so: cannot open shared object file')")
    paths = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    outcome = run(*arguments, env={**os.environ, "PYTHONPATH": paths, "EME_BACKEND": "auto"})
    assert outcome.returncode == 2
    assert b"pip install python-flint" in outcome.stderr


def in_a_shell(line):
    """Runs a command line with redirections. The status is that of `eme`, also at the head of a pipe."""
    script = f'set -o pipefail; eme() {{ {shlex.join(EME)} "$@"; }}; {line}'
    return subprocess.run(["bash", "-c", script], capture_output=True, timeout=120)


PROVED, REFUTED = "eme verify ou-env 'E[x^2] < 1'", "eme verify ou-env 'E[x^2] < 0'"
CANNOT_WRITE = b"eme: cannot write the result: "


@pytest.mark.skipif(sys.platform != "linux", reason="needs bash and /dev/full")
@pytest.mark.parametrize(
    ("line", "status", "out", "err"),
    [
        (f"{PROVED} | true", 0, b"", b""),
        (f"{REFUTED} | true", 1, b"", b""),
        ("eme --help | true", 0, b"", b""),
        (f"{PROVED} --set unused=1 2>/dev/full", 0, b"proved", b""),
        (f"{PROVED} --set unused=1 2>&- <&-", 0, b"proved", b""),
        ("eme verify --no-such-option 2>/dev/full", 2, b"", b""),
        (f"{REFUTED} >/dev/full", 2, b"", CANNOT_WRITE + b"No space left on device\n"),
        (f"{REFUTED} >&-", 2, b"", CANNOT_WRITE + b"standard output is closed\n"),
        ("eme show - <&-", 2, b"", b"eme: standard input: it is closed\n"),
        ("eme show - 0>/dev/null", 2, b"", b"eme: standard input: Bad file descriptor\n"),
    ],
)
def test_a_closed_or_full_stream_gives_no_other_verdict(line, status, out, err):
    outcome = in_a_shell(line)
    assert (outcome.returncode, outcome.stdout[:6], outcome.stderr) == (status, out, err)


def stuck_bound(action, *options):
    """`eme bound`, with an `action` that never returns in the first step after an interval has been found."""
    script = (
        "import os, signal, time, eme._cli.main as cli\n"
        "from eme_backends.progress import watched_by\n"
        f"with watched_by(lambda stage, *_: 'so far' in stage and ({action}, time.sleep(100))): cli.main()"
    )
    arguments = ["bound", "double-well", "x^2", "--at", "inf", "--digits", "200", "--format", "json", *options]
    return subprocess.run(
        [sys.executable, "-c", script, *arguments],
        capture_output=True,
        timeout=60,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


@posix_only
@pytest.mark.parametrize(
    ("action", "status", "err"),
    [("os.killpg(0, signal.SIGINT)", 130, b"eme: interrupted\n"), ("signal.raise_signal(signal.SIGALRM)", 0, b"")],
)
def test_the_supervisor_prints_the_best_interval_of_a_search_that_it_stops(action, status, err):
    outcome = stuck_bound(action, "--timeout", "1000")
    assert (outcome.returncode, outcome.stderr) == (status, err)
    [point] = json.loads(outcome.stdout)["results"][0]["values"]
    assert float(point["lower"]) < 0.8934649695 < float(point["upper"])


@posix_only
def test_a_time_limit_under_verify_is_told_once():
    script = "import eme, eme._cli.main as cli; eme.verify = lambda *_, **__: 9**9**9; cli.main()"
    command = [sys.executable, "-c", script, "verify", "ou-env", "E[y] < 1", "--timeout", "0.2"]
    outcome = subprocess.run(command, capture_output=True, timeout=60)
    assert (outcome.returncode, outcome.stderr) == (3, b"eme: the time limit of 0.2 s was reached\n")
