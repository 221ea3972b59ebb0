"""Engines whose closed forms are right, but whose factors, or whose solves for a derivative, are not."""

import json
import pickle
from fractions import Fraction

import pytest

import eme
from eme._cli.main import run
from eme._crosscheck import suite
from eme_backends import ClosedForm, KernelBackend, Solution, get_backend
from eme_backends.engines.flint_engine import FlintRing
from eme_backends.errors import BackendError

pytestmark = pytest.mark.differential

QUARTIC = "dx = -k x dt + (a + b)^2 dW; x(0) = 0"
OU = "dx = -k x dt + dW; x(0) = 1"


class Factoring(KernelBackend):
    name, version = "faulty", "1"

    def __init__(self, change):
        self._change = change

    def ring(self, variables):
        ring = FlintRing(variables)
        right = ring.factor
        ring.factor = lambda polynomial: self._change(*right(polynomial))
        return ring


def capped(number, factors):
    return number, [(p, min(n, 3)) for p, n in factors]


def powers_multiplied_out(number, factors):
    """These multiply back, so only another backend can object."""
    return number, [(p**n, 1) if len(p) > 1 else (p, n) for p, n in factors]


class WrongAtRepeatedRates(type(get_backend("flint"))):
    name = "faulty"

    def solve(self, system):
        right = super().solve(system)
        forms = [right.form(n) for n in range(len(system.outputs))]
        return Solution(
            f.scaled(Fraction(2)) if any(len(m.weights) > 1 for m in f.modes) else ClosedForm(f.modes) for f in forms
        )


def statuses(result):
    return [outcome.status for outcome in result.backends]


@pytest.mark.parametrize("show", [str, eme.Moment.latex, eme.Moment.to_sympy, lambda moment: str(moment.limit())])
def test_a_moment_of_an_unregistered_engine_prints_on_that_engine(show):
    assert "a + b" in str(show(eme.moment(eme.parse(QUARTIC), "Var[x]")))
    with pytest.raises(BackendError, match="multiply back"):
        show(eme.moment(eme.parse(QUARTIC), "Var[x]", backend=Factoring(capped)))


@pytest.mark.parametrize("others", [[], ["flint"], ["sympy", "flint"]])
def test_wrong_factors_are_a_disagreement(others):
    result = eme.compare(eme.parse(QUARTIC), "Var[x]", backends=[*others, Factoring(capped)])
    assert statuses(result) == ["agrees"] * len(others) + ["wrong"]
    assert str(result).startswith("disagree")
    assert "do not multiply back" in str(result)


def test_the_referees_do_not_lean_on_the_selected_backend():
    model = eme.parse(QUARTIC)
    with eme.use_backend(faulty := Factoring(capped)):
        assert statuses(eme.compare(model, "Var[x]", backends=[faulty, "flint"])) == ["wrong", "agrees"]


def test_factors_that_multiply_back_but_print_differently():
    result = eme.compare(eme.parse(QUARTIC), "Var[x]", backends=["flint", Factoring(powers_multiplied_out)])
    assert statuses(result) == ["differs", "differs"]
    assert result.difference.startswith("in print: ")


def test_a_fault_that_only_a_derivative_meets():
    assert eme.compare(eme.parse(OU), "x", backends=WrongAtRepeatedRates())
    result = eme.compare(eme.parse(OU), "x", backends=WrongAtRepeatedRates(), diff="k")
    assert statuses(result) == ["wrong"]
    assert "an output for the derivative" in result.backends[0].reason


def test_a_long_run_that_no_backend_can_tell_is_said():
    result = eme.compare(eme.parse("dx = -(2 + sin(t^2)) x dt + dW; x(0) = 1"), "x^2", backends="flint", times="inf")
    assert result
    assert result.notes[-1].startswith("no answer for E[x^2] at t = inf")


@pytest.mark.parametrize(("flags", "status"), [([], 0), (["--strict"], 3)])
def test_strict_fails_where_a_backend_declines(flags, status, tmp_path, capsys):
    (file := tmp_path / "root.sde").write_text("dx = -sqrt(2) x dt + dW; x(0) = 1")
    assert run(["compare", str(file), "x", "--backend", "flint", "--backend", "sympy", *flags]) == status
    assert capsys.readouterr().out.startswith("incomplete" if flags else "agree")


@pytest.fixture
def short_suite(monkeypatch):
    monkeypatch.setattr(suite, "SUITE", {name: suite.SUITE[name] for name in ("cir", "high multiplicities")})


@pytest.mark.usefixtures("short_suite")
def test_the_suite_names_the_case_that_a_backend_fails():
    result = pickle.loads(pickle.dumps(eme.compare(suite=True, backends=["flint", Factoring(capped)])))
    assert not result
    assert statuses(result) == ["agrees", "wrong"]
    assert result.backends[1].reason.startswith("in 'high multiplicities'")


@pytest.mark.usefixtures("short_suite")
def test_the_suite_needs_no_model(capsys):
    assert run(["compare", "--suite", "--strict", "--backend", "flint", "--format", "json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert [(case["name"], case["agree"]) for case in document["cases"]] == [(name, True) for name in suite.SUITE]


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["cir"],
        ["cir", "r", "--suite"],
        ["--suite", "--at", "1"],
        ["--suite", "--set", "k=1"],
        ["cir", "r", "--diff", "q"],
    ],
)
def test_bad_input(arguments):
    assert run(["compare", *arguments]) == 2
