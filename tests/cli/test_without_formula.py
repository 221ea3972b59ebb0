import pytest

ROTATION = "dx = v dt; dv = -x dt; x(0) = 0; v(0) = 1"
EPIDEMIC = "S + I -> 2 I @ S I/10; I -> R @ I; S(0) = {}; I(0) = 1; R(0) = 0"


def test_no_formula_gives_the_same_values(command):
    arguments = "moment", "ou-env", "Var[y]", "--at", "1,inf", "--format", "json"
    [full], [bare] = (command(*arguments, *more).json()["results"] for more in ([], ["--no-formula"]))
    assert full["closed_form"] and bare["closed_form"] is None and bare["values"] == full["values"]
    assert command("moment", "ou-env", "y", "--no-formula").status == 2


def test_past_the_limit_values_come_unasked_and_a_formula_is_refused(command):
    outcome = command("moment", "model.sde", "R", "--at", "0", model=EPIDEMIC.format(45))
    assert outcome.status == 0 and "no closed form: its limit is 1,000 states" in outcome.out
    assert command("moment", "model.sde", "R").status == 3


def test_a_table_makes_no_long_formula(command, monkeypatch):
    monkeypatch.setattr("eme._exact.constant.solving.formulas", lambda *_: pytest.fail("a formula was made"))
    outcome = command("moment", "model.sde", "S", "--at", "0,1", "--format", "csv", model=EPIDEMIC.format(30))
    assert outcome.out.splitlines()[1] == "0,30.0000000000000"


def test_an_undecidable_limit_keeps_the_other_results(command):
    outcome = command("moment", "model.sde", "exp(t^2 E[x])", "--at", "0,inf", "--format", "json", model=ROTATION)
    assert [point["value"] for point in outcome.json()["results"][0]["values"]] == ["1.00000000000000", "undetermined"]
    assert "cannot be determined" in outcome.err
    assert command("moment", "model.sde", "exp(t^2 E[x])", "--at", "inf").status == 3


def test_values_in_a_pipe_wait_for_no_long_formula(command):
    outcome = command("moment", "model.sde", "S", "--at", "0", model=EPIDEMIC.format(27))
    assert len(outcome.out) < 500 and outcome.out.split()[-1] == "27.0000000000000"


def test_a_huge_formula_beside_values_is_cut_short_unless_asked_for(command, monkeypatch):
    monkeypatch.setattr("eme._cli.moment_table._LONGEST_BESIDE_VALUES", 1000)
    arguments = "moment", "gene", "x5^2"
    assert len(command(*arguments, "--at", "1").out) < 500
    assert command(*arguments, "--at", "1", "--full").out.startswith(command(*arguments).out.rstrip())
