"""All exact algebra goes through the selected backend, and a result says which engine did what."""

import ast
import json
import pickle
import re
from fractions import Fraction
from pathlib import Path

import pytest

import eme
from eme._cli.main import run
from eme._formulas.signs.elimination import sign_patterns
from eme_backends.engines.flint_engine import FlintRing
from eme_backends.selection import working_on

SOURCE = Path(eme.__file__).parent
NUMBERS = re.compile(r"(arb|acb)(_poly|_mat|_series)?|fmpq|fmpz|ctx")
"""What any module that may import FLINT may take from it: Arb's balls, and single rationals."""

EXCEPTIONS = {
    "_bounds/squares/checker/growth.py": {"fmpq_mpoly"},
    "_bounds/squares/checker/process.py": {"fmpq_mpoly", "fmpq_mpoly_ctx"},
    "_bounds/squares/checker/theorems.py": {"fmpq_mpoly"},
    "_bounds/squares/search/matrices.py": {"fmpq_mat"},
    "_formulas/long_run/steady/blocks.py": {"fmpq_mat"},
}

CHAIN = "0 -> A @ 3; A -> B @ A; B -> A @ 2 B; B -> 0 @ B; A(0) = 0; B(0) = 0"


def exact_types(source):
    """Returns all that a source takes from FLINT beyond numbers. The module as a whole would give it everything."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names if alias.name.split(".")[0] == "flint"}
        elif isinstance(node, ast.ImportFrom):
            is_flint = (node.module or "").split(".")[0] == "flint"
            names |= {alias.name for alias in node.names if is_flint or alias.name.startswith(("fmpq_", "fmpz_"))}
    return {name for name in names if not NUMBERS.fullmatch(name)}


def test_only_the_listed_modules_take_exact_polynomials_or_matrices_from_flint():
    found = {path.relative_to(SOURCE).as_posix(): exact_types(path.read_text("utf-8")) for path in SOURCE.rglob("*.py")}
    assert {path: names for path, names in found.items() if names} == EXCEPTIONS


@pytest.mark.parametrize(
    "leak",
    [
        "from flint import arb, fmpz_poly as p",
        "def f():\n    import flint",
        "from flint.types.nmod_mat import nmod_mat",
        "from eme._bounds.squares.checker.process import fmpq_mpoly",
    ],
)
def test_a_leak_would_be_seen(leak):
    assert exact_types(leak)


@pytest.mark.parametrize(
    ("model", "query"),
    [
        ("dx = -k x dt + (a + b)^2 dW; x(0) = 1", "Var[x]"),
        ("dx = (1/(t^2 + 3 t + 2) - k) dt + (a + b) dW; x(0) = 0", "x^2"),
        ("dx = -(k^2 - 2) x dt + (a + b) dW; x(0) = 0; assume k^3 > 3", "x^2"),
    ],
)
def test_another_backend_never_takes_flints_ring(model, query, monkeypatch):
    loaded = eme.parse(model)
    monkeypatch.setattr(FlintRing, "__init__", lambda *_: pytest.fail("FLINT's ring was used"))
    moment = eme.moment(loaded, query, backend="sympy")
    assert {"a", "b"} <= {*moment.parameters} <= {*str(moment)}
    assert "t^2" in model or "(a + b)" in repr(moment.limit())  # the one in time has no long run
    assert "d/dt E[x^2]" in str(eme.equations(loaded, query, backend="sympy"))
    assert moment.provenance.borrowed == ()


@pytest.mark.parametrize("backend", ["flint", "sympy"])
def test_signs_at_and_between_the_roots_of_polynomials(backend):
    """x^2 - 2, x (x^2 - 2)^2 and x^2 + 1 have the roots -sqrt(2), 0 and sqrt(2) among them."""
    polynomials = [list(map(Fraction, p)) for p in ([-2, 0, 1], [0, 4, 0, -4, 0, 1], [1, 0, 1])]
    with working_on(backend):
        patterns = list(sign_patterns(polynomials))
    assert patterns == [[1, -1, 1], [-1, -1, 1], [-1, 1, 1], [1, 1, 1], [0, 0, 1], [-1, 0, 1], [0, 0, 1]]


def test_values_without_a_formula_do_not_credit_the_backend_with_a_solve():
    solved, unsolved = (eme.moment("ou-env", "y^2", backend="sympy", formula=f).provenance for f in (True, False))
    assert (solved.steps, unsolved.steps) == (("polynomials", "solving"), ("polynomials",))
    assert str(unsolved) == f"sympy {unsolved.version} for polynomials only"
    assert solved.values_by == unsolved.values_by == "Arb"


def test_a_wide_model_says_that_its_equations_were_made_without_the_ring():
    model = eme.parse("\n".join(f"dx{i} = (x{i + 1} - x{i}) dt" for i in range(30)) + "\ndx30 = dW")
    assert eme.moment(model, "x0", formula=False).provenance.borrowed == ("the equations, from plain Python",)


@pytest.mark.parametrize(("backend", "borrowed"), [("flint", ()), ("sympy", ("dense matrices, from flint",))])
def test_a_long_run_says_where_it_took_flints_matrices(backend, borrowed):
    model = eme.parse(CHAIN + "; A -> C @ A; C -> A @ C; C(0) = 0")
    limit = eme.moment(model, "A^4", backend=backend, formula=False).limit()
    assert limit == 9**4 + 6 * 9**3 + 7 * 9**2 + 9  # A is Poisson with mean 9
    assert limit.provenance.borrowed == pickle.loads(pickle.dumps(limit)).provenance.borrowed == borrowed


def test_a_bound_names_the_checker():
    bound = eme.bound("double-well", "x^2", times="inf", digits=2, backend="sympy")
    assert (bound.provenance.name, bound.provenance.steps) == ("sympy", ("polynomials",))
    assert bound.provenance.borrowed == ("the checker and dense matrices, from flint",)
    assert str(bound).endswith("from flint; values by Arb and outward rounding")


@pytest.mark.parametrize(
    ("command", "values_by"),
    [
        (["moment"], "Arb"),
        (["bound"], "Arb and outward rounding"),
        (["approximate"], "SciPy in floats"),
        (["simulate", "--paths", "20"], "NumPy in floats, exact ones by Arb"),
    ],
)
def test_each_way_of_answering_says_who_made_its_values(command, values_by, capsys):
    arguments = [*command, "ou-env", "x^2", "--at", "1", "--backend", "sympy"]
    assert run(arguments) == 0
    assert re.search(f"sympy .*; values by {values_by}\n", capsys.readouterr().out)
    run([*arguments, "--format", "json"])
    [result] = json.loads(capsys.readouterr().out)["results"]
    assert (result["backend"], result["values_by"]) == ("sympy", values_by)
