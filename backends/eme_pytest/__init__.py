"""A pytest plugin: the fixtures `eme_backend` and `eme_session_backend`, and the option `--eme-backend NAME`.

Every pytest in the environment imports this. So it is a package of its own, and loads the backend layer only for a
run that uses the fixture or the option.
"""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Generator, Iterator
from typing import Any

import pytest

_FIXTURES: dict[str, Any] = {"eme_session_backend": "session", "eme_backend": "function"}


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("eme").addoption(
        "--eme-backend",
        dest="eme_backend",
        action="append",
        metavar="NAME",
        help="run the tests that take eme_backend on this backend only; given once, it is every test's backend",
    )


def pytest_configure(config: pytest.Config) -> None:
    if names := _named(config):
        from eme_backends import BackendError, get_backend

        try:
            for name in names:
                get_backend(name)
        except BackendError as error:
            raise pytest.UsageError(str(error)) from None
        if len(names) == 1:
            patch = pytest.MonkeyPatch()
            patch.setenv("EME_BACKEND", names[0])
            config.add_cleanup(patch.undo)


def _named(config: pytest.Config) -> list[str]:
    return list(dict.fromkeys(config.getoption("eme_backend") or ()))


def is_left_open(metafunc: pytest.Metafunc, fixture: str) -> bool:
    """Whether the test takes the fixture, and lists no values of its own for it."""
    marks = metafunc.definition.iter_markers("parametrize")
    listed = [mark.args[0] if mark.args else mark.kwargs["argnames"] for mark in marks]
    taken = {name.strip() for names in listed for name in (names.split(",") if isinstance(names, str) else names)}
    return fixture in metafunc.fixturenames and fixture not in taken


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    for fixture, scope in _FIXTURES.items():
        if is_left_open(metafunc, fixture):
            from eme_backends.registry import backend_names

            names = _named(metafunc.config) or list(backend_names())
            metafunc.parametrize(fixture, names, indirect=True, scope=scope)
            return


def _backend_of(request: pytest.FixtureRequest) -> str:
    from eme_backends.registry import check_name, load_failure

    if not hasattr(request, "param"):
        pytest.fail(f"{request.fixturename} must be an argument of the test or of one of its fixtures", pytrace=False)
    name = check_name(request.param, "eme_backend")
    if name != "auto" and (failure := load_failure(name)):
        pytest.skip(f"the backend '{name}' {failure}")
    return name


@pytest.fixture(scope="session")
def eme_session_backend(request: pytest.FixtureRequest) -> str:
    """Gives the name of each installed backend to a fixture of any scope, which is then made once under each."""
    return _backend_of(request)


@pytest.fixture
def eme_backend(request: pytest.FixtureRequest) -> Iterator[str]:
    """Runs the test once under each installed backend, and gives its name."""
    is_shared = "eme_session_backend" in request.fixturenames
    name = request.getfixturevalue("eme_session_backend") if is_shared else _backend_of(request)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EME_BACKEND", name)  # which reaches threads and subprocesses too
        yield name


# These hooks are wrappers in the old style, which every version of pluggy takes.


@pytest.hookimpl(hookwrapper=True)
def pytest_fixture_setup(fixturedef: Any, request: pytest.FixtureRequest) -> Generator[None, Any, None]:
    """Makes a fixture that takes `eme_session_backend` under that backend. Warns of a wide one that lacks it."""
    if "eme_session_backend" in fixturedef.argnames:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("EME_BACKEND", request.getfixturevalue("eme_session_backend"))
            yield
    elif fixturedef.scope != "function" and "eme_backend" in request.fixturenames:
        from eme_backends.selection import watching_selections

        with watching_selections() as sources:
            yield
        is_shared = "eme_session_backend" in request.fixturenames or len(_named(request.config)) == 1
        if not is_shared and sources - {"the argument", "use_backend"}:
            message = f"the {fixturedef.scope} fixture '{fixturedef.argname}' is made once, on one backend, for every"
            message += " eme_backend; let it take eme_session_backend, and it is made under each"
            warnings.warn(pytest.PytestWarning(message), stacklevel=1)
    else:
        yield


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item, call: pytest.CallInfo[None]) -> Generator[None, Any, None]:
    """Skips a test if the backend that this plugin imposed on it declines its problem."""
    errors = sys.modules.get("eme_backends.errors")
    if errors and call.excinfo and isinstance(call.excinfo.value, errors.BackendDeclinedError):
        has_fixture = not _FIXTURES.keys().isdisjoint(getattr(item, "fixturenames", ()))
        if has_fixture or _named(item.config) == [os.environ.get("EME_BACKEND")]:
            reason = str(call.excinfo.value)
            call.excinfo = pytest.CallInfo.from_call(lambda: pytest.skip(reason), call.when).excinfo
    yield
