import asyncio
import os
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from importlib.metadata import EntryPoint

import pytest

from eme_backends import BackendDeclinedError, BackendError, LinearSystem, get_backend, registry, symbol, use_backend
from eme_backends.exact.functions import sqrt
from eme_backends.selection import run_on, select, solve_or_decline

ONE = Fraction(1)
RADICAL_RATE = LinearSystem([{0: sqrt(Fraction(2))}], [ONE], [{0: ONE}])


@pytest.fixture(autouse=True)
def _nothing_is_set(monkeypatch, tmp_path):
    monkeypatch.delenv("EME_BACKEND", raising=False)
    monkeypatch.chdir(tmp_path)


def solve(system, choice=None):
    return run_on(select(choice), lambda engine: solve_or_decline(engine, system))


def test_each_setting_beats_the_ones_before(tmp_path, monkeypatch):
    assert select() == ("auto", "the default")
    (tmp_path / "pyproject.toml").write_text('[tool.eme]\nbackend = "sympy"')
    assert select() == ("sympy", str(tmp_path / "pyproject.toml"))
    (tmp_path / "eme.toml").write_text('backend = "flint"')
    assert select() == ("flint", str(tmp_path / "eme.toml"))
    monkeypatch.setenv("EME_BACKEND", "symengine")
    assert select() == ("symengine", "EME_BACKEND")
    with use_backend("auto"):
        assert select() == ("auto", "use_backend")
        assert select("sympy") == ("sympy", "the argument")
    assert select().source == "EME_BACKEND"


def test_the_nearest_file_that_sets_a_backend_wins(tmp_path, monkeypatch):
    inner = tmp_path / "outer" / "inner"
    inner.mkdir(parents=True)
    (tmp_path / "eme.toml").write_text('backend = "flint"')
    (inner.parent / "pyproject.toml").write_text('[tool.eme]\nbackend = "sympy"')
    (inner / "pyproject.toml").write_text("another project's file, and [not TOML")
    monkeypatch.chdir(inner)
    assert select().choice == "sympy"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_file_saved_on_windows_is_read(tmp_path, encoding):
    (tmp_path / "eme.toml").write_bytes('# café\r\nbackend = "sympy"\r\n'.encode(encoding))
    assert select().choice == "sympy"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("eme.toml", 'backend = "simpy"', "the choices are auto, flint, symengine, sympy"),
        ("eme.toml", "backend = 3", "unknown backend 3"),
        ("eme.toml", 'backends = "sympy"', "unknown key 'backends'; the keys are: backend; did you mean 'backend'?"),
        ("eme.toml", "backend = sympy", "not valid TOML"),
        ("pyproject.toml", '[tool.eme]\nengine = "sympy"', "unknown key 'engine'"),
        ("pyproject.toml", '[tool]\neme = "sympy"', "[tool.eme] must be a table"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(BackendError, match=re.escape(message)) as error:
        select()
    assert name in str(error.value)


def test_an_unknown_name_is_reported_with_its_source(monkeypatch):
    monkeypatch.setenv("EME_BACKEND", "FLINT")
    with pytest.raises(BackendError, match=r"'FLINT' \(from EME_BACKEND\).*did you mean 'flint'"):
        select()
    with pytest.raises(BackendError, match="from use_backend"), use_backend("maple"):
        pass
    with pytest.raises(BackendError, match="'auto' chooses for each problem"):
        get_backend("auto")


def test_use_backend_takes_an_instance_and_unwinds_after_an_error():
    engine = type(get_backend("flint"))()
    with use_backend(engine):
        with pytest.raises(KeyError), use_backend("sympy"):
            raise KeyError
        assert run_on(select(), lambda chosen: chosen)[0] is engine


def test_threads_keep_their_own_choice():
    names = ["flint", "symengine", "sympy"]
    all_inside = threading.Barrier(len(names), timeout=30)

    def choose(name):
        with use_backend(name):
            all_inside.wait()
            choice = select().choice
            all_inside.wait()
            return choice

    with ThreadPoolExecutor(len(names)) as pool:
        assert list(pool.map(choose, names)) == names


def test_tasks_keep_their_own_choice():
    async def choose(name):
        with use_backend(name):
            await asyncio.sleep(0)
            return select().choice

    async def main():
        return await asyncio.gather(choose("flint"), choose("sympy")), select().choice

    assert asyncio.run(main()) == (["flint", "sympy"], "auto")


def test_auto_says_why_it_passed_backends_over():
    solution, provenance = solve(RADICAL_RATE)
    assert str(solution.form(0)) == "exp(sqrt(2)*t)"
    assert [name for name, _ in provenance.passed_over] == ["flint", "symengine"]
    assert str(provenance).startswith(f"sympy {get_backend('sympy').version}; passed over flint: the rates hold")


def test_a_named_backend_never_falls_back():
    with pytest.raises(BackendDeclinedError, match="'flint' declines: the rates hold square roots"):
        solve(RADICAL_RATE, "flint")


def test_auto_does_not_move_on_after_a_crash():
    with pytest.raises(ZeroDivisionError):
        run_on(select(), lambda engine: 1 / (engine.name != "flint"))


@pytest.mark.parametrize(
    ("rows", "steps"),
    [
        ([{1: ONE}, {}], []),
        ([{1: ONE}, {0: ONE}], ["eigenvalues and partial fractions, from flint"]),
        ([{0: symbol("k")}, {}], ["factoring and exact division, from flint"]),
    ],
)
def test_borrowed_steps_are_declared(backend, rows, steps):
    solution, _ = solve(LinearSystem(rows, [ONE, ONE], [{0: ONE}]), backend)
    assert solution.borrowed == (steps if backend == "symengine" else [])


@pytest.mark.parametrize(
    ("target", "reason"),
    [("no_such_module:Backend", "cannot be loaded .ModuleNotFoundError"), ("builtins:dict", "is not a subclass")],
)
def test_a_broken_plug_in_gives_its_reason(monkeypatch, target, reason):
    name = target.partition(":")[0]
    monkeypatch.setattr(registry, "_plugins", lambda: {name: EntryPoint(name, target, registry.ENTRY_POINT_GROUP)})
    with pytest.raises(BackendError, match=reason):
        get_backend(name)


def test_a_broken_engine_disables_only_itself(tmp_path):
    (tmp_path / "flint.py").write_text("raise ImportError('no libflint')")
    code = """
import sys
from fractions import Fraction
from eme_backends import LinearSystem
from eme_backends.selection import run_on, select, solve_or_decline

one = Fraction(1)
for rows in [{1: one}, {}], [{1: one}, {0: -one}]:
    system = LinearSystem(rows, [0 * one, one], [{0: one}])
    solution, made = run_on(select(), lambda engine: solve_or_decline(engine, system))
    print(solution.form(0), made.name, "sympy" in sys.modules, made.passed_over[-1][1], sep=" | ")
"""
    environment = {**os.environ, "PYTHONPATH": str(tmp_path), "SYMPY_GROUND_TYPES": "python"}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).splitlines() == [
        "t | symengine | False | cannot be loaded (ImportError: no libflint)",
        "sin(t) | sympy | True | it needs flint to factor, and flint cannot be loaded (ImportError: no libflint)",
    ]


def test_auto_moves_on_when_symengine_cannot_borrow_for_scalars(monkeypatch):
    load = registry._load
    monkeypatch.setattr(registry, "_load", lambda name: "cannot be loaded" if name == "flint" else load(name))
    k = symbol("k")
    quotient, provenance = run_on(select(), lambda _: (k**2 - 1) / (k - 1))
    assert (quotient, provenance.name) == (k + 1, "sympy")


@pytest.mark.differential
def test_an_order_of_preference_takes_the_first_that_accepts(tmp_path, monkeypatch):
    import eme

    hard = eme.parse("dx = -sqrt(2) x dt")
    for order in ("symengine, sympy", ["symengine", get_backend("sympy")]):
        assert eme.moment("ou-env", "x", backend=order).backend == "symengine"
        assert [name for name, _ in eme.moment(hard, "x", backend=order).provenance.passed_over] == ["symengine"]
    with pytest.raises(BackendDeclinedError, match=r"symengine: .*flint: "):
        eme.moment(hard, "x", backend="symengine,flint")
    with pytest.raises(BackendError, match="did you mean 'sympy'"):
        select("flint,simpy")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "eme.toml").write_text('backend = ["symengine", "sympy"]')
    assert (eme.backends().selected, eme.moment(hard, "x").backend) == ("symengine,sympy", "sympy")
