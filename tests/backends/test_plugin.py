"""The pytest plugin, in a project of its own."""

import re
import subprocess
import sys

import pytest

from eme_backends.selection import backend_names

SUITE = """
import pytest, sympy
import eme
from eme_backends import expm

def test_selected(eme_backend):
    assert eme.moment("ou-env", "x").backend == eme_backend

def test_declined(eme_backend):
    expm([[sympy.sqrt(2)]])

@pytest.mark.parametrize("eme_backend", ["sympy"], indirect=True)
def test_own_list(eme_backend):
    assert eme.backends().selected == "sympy"

def test_left_alone(request):
    assert eme.backends().selected == (request.config.getoption("eme_backend") or ["auto"])[0]
"""


def run(folder, suite, *options):
    (folder / "test_small.py").write_text(suite)
    command = [sys.executable, "-m", "pytest", "-v", "-p", "eme_pytest", *options]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.differential
@pytest.mark.parametrize("chosen", [None, "symengine"])
def test_a_test_runs_under_each_backend(tmp_path, chosen):
    output = run(tmp_path, SUITE, *(["--eme-backend", chosen] if chosen else [])).stdout
    names = [chosen] if chosen else list(backend_names())
    assert dict(re.findall(r"^test_small.py::test_(\S+) ([A-Z]+)", output, re.MULTILINE)) == {
        **{f"selected[{name}]": "PASSED" for name in names},
        **{f"declined[{name}]": "PASSED" if name == "sympy" else "SKIPPED" for name in names},
        "own_list[sympy]": "PASSED",
        "left_alone": "PASSED",
    }


def test_an_unknown_name_is_a_usage_error(tmp_path):
    done = run(tmp_path, "", "--eme-backend", "simpy")
    assert (done.returncode, "did you mean 'sympy'" in done.stderr) == (pytest.ExitCode.USAGE_ERROR, True)


def test_a_project_that_does_not_use_it_loads_nothing(tmp_path):
    suite = "import sys\ndef test_light():\n    assert not {'eme', 'eme_backends'} & set(sys.modules)"
    assert run(tmp_path, suite).returncode == 0


WIDE_FIXTURES = """
import pytest, sympy
import eme

@pytest.fixture(scope="module")
def shared(eme_session_backend):
    return eme.moment("ou-env", "x")

@pytest.fixture(scope="module")
def declined(eme_session_backend):
    return eme.moment(eme.parse("dx = -sqrt(2) x dt"), "x")

@pytest.fixture(scope="module")
def unaware():
    return eme.moment("ou-env", "x")

@pytest.fixture(scope="module")
def model():
    return eme.load("ou-env")

def test_shared(shared, model, eme_backend):
    assert shared.backend == eme_backend == eme.moment(model, "x").backend

def test_declined(declined):
    assert declined.backend == "sympy"

def test_unaware(unaware, eme_backend):
    assert unaware.backend == "flint"
"""


@pytest.mark.differential
def test_a_wide_fixture_is_made_under_each_backend_or_warned_of(tmp_path):
    output = run(tmp_path, WIDE_FIXTURES, "--eme-backend", "flint", "--eme-backend", "sympy").stdout
    assert dict(re.findall(r"^test_small.py::test_(\S+) ([A-Z]+)", output, re.MULTILINE)) == {
        **{f"{test}[{name}]": "PASSED" for test in ("shared", "unaware") for name in ("flint", "sympy")},
        "declined[flint]": "SKIPPED",
        "declined[sympy]": "PASSED",
    }
    assert re.findall(r"fixture '(\w+)' is made once", output) == ["unaware"]


def test_no_hook_needs_a_recent_pluggy():
    import eme_pytest

    options = [getattr(hook, "pytest_impl", {}) for name, hook in vars(eme_pytest).items() if name[:7] == "pytest_"]
    assert any(option.get("hookwrapper") for option in options)
    assert not any(option.get("wrapper") for option in options)
