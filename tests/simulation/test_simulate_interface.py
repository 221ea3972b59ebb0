import csv
import json
import math
import re
import warnings

import pytest

import eme
from eme._cli.main import run
from eme._simulation.statistics import Reading, Statistic

OU = "dx = -x dt + dW; x(0) = 0"


def output(capsys, *arguments):
    assert run(["simulate", *arguments, "--paths", "400"]) == 0
    return capsys.readouterr().out


def test_the_seed_fixes_the_estimate():
    first, again, other = (eme.simulate("ou-env", "y", times=1, paths=100, seed=seed).values for seed in (1, 1, 2))
    assert first == again != other


def test_times_keep_their_order_and_default_to_the_time_scale():
    assert eme.simulate(eme.parse(OU), "x", times="2,0,1/2,2", paths=200).times == (2, 0, 0.5, 2)
    assert eme.simulate(eme.parse("dx = -x/100 dt + dW; x(0) = 0"), "x", paths=200).times == (50, 100, 200, 400)


def test_only_the_parameters_that_matter_need_values():
    model = eme.load("bates").subs(kappa=1, theta=1, xi=0.5, v_0=1)
    assert eme.simulate(model, "v", times=1, paths=200).exact_values == (1,)
    with pytest.raises(eme.InputError, match="delta, lambda, m, mu, rho"):
        eme.simulate(model, "x")


def test_paths_that_overflow_leave_no_estimate():
    with pytest.warns(eme.EmeWarning, match="paths overflowed"):
        estimate = eme.simulate(eme.parse("dx = x^2 dt + dW; x(0) = 1"), "x", times=[0.1, 2], paths=100, step=0.01)
    assert estimate.overflowed[0] == 0 < estimate.overflowed[1]
    assert math.isnan(estimate.values[1])
    assert "t = 2: overflow" in str(estimate)


def test_a_heavy_tail_is_flagged():
    with pytest.warns(eme.EmeWarning, match="few extreme paths"):
        eme.simulate(eme.parse("dx = x dW; x(0) = 1"), "x^6", times=3, paths=500)


@pytest.mark.parametrize(
    ("model", "options", "says"),
    [
        (OU, {"paths": 0}, "at least 1"),
        (OU, {"method": "tau"}, "auto"),
        ("0 -> x @ 1e12; x(0) = 0", {"times": 1, "method": "exact"}, "limit"),
        (OU, {"paths": 10**10}, "limit"),
        (OU, {"step": 0}, "positive"),
        (OU, {"step": 1e-12}, "limit"),
        (OU, {"seed": -1}, "seed"),
        (OU, {"times": math.inf}, "late time"),
        (OU, {"times": []}, "at least one"),
        (OU, {"times": 1e9, "step": 0.1}, "limit"),
        (OU, {"times": 100, "timeout": 1e-6}, "time limit"),
        ("x -> 2 x @ x^5; x(0) = 2", {"times": 1}, "explode"),
        ("dx = 2 dN; N ~ Poisson(3 - x); x(0) = 0", {"times": 5}, "negative"),
        ("dx = -x/(1 - t) dt + dW; x(0) = 0", {"times": 2}, "nothing is defined past"),
        ("dx = dW; x(0) ~ stationary", {}, "not settled"),
    ],
)
def test_refusals(model, options, says):
    with pytest.raises(eme.EmeError, match=says):
        eme.simulate(eme.parse(model), "x", **options)


def test_text_has_only_the_digits_that_the_error_supports(capsys):
    text = output(capsys, "ou-env", "x^2", "--at", "1")
    assert text.startswith("Monte Carlo estimates: 400 paths, seed 0, time step")
    assert re.search(rf"^1 +0\.\d{{3}} +0\.0\d\d +\S+ +{(1 - math.exp(-2)) / 2:.6g}$", text, re.MULTILINE)


def test_the_formats_agree(capsys):
    arguments = ("ou-env", "Corr[x, y]", "--at", "0,1", "--format")
    [result] = json.loads(output(capsys, *arguments, "json"))["results"]
    rows = list(csv.DictReader(output(capsys, *arguments, "csv").splitlines()))
    assert (result["values"][0]["estimate"], rows[0]["estimate"]) == (None, "")
    assert float(rows[1]["estimate"]) == result["values"][1]["estimate"]
    assert re.search(r"\\approx 0\.\d+ \\pm .*Monte Carlo estimate", output(capsys, *arguments, "latex"))


def test_an_estimate_stands_alone_past_the_size_limit(capsys):
    assert "no exact value" in output(capsys, "ou-env", "y^2", "--at", "1", "--max-size", "2")


def test_a_large_block_does_not_hold_up_the_estimate():
    # The members of this ring all differ, so that no symmetry merges their moments.
    ring = (
        f"dx{i} = (x{(i + 1) % 30} - x{i} + x{(i - 1) % 30}/{i + 2}) dt + x{i} dW{i}; x{i}(0) = 1" for i in range(30)
    )
    estimate = eme.simulate(eme.parse("; ".join(ring)), "Var[x1]", times=0.1, paths=200)
    assert "465 coupled equations" in estimate.no_exact_reason
    assert estimate.values[0] > 0


def test_paths_speak_against_a_false_assumption(monkeypatch):
    """A strict local martingale: its equation keeps the mean at 1, but it is 1 - exp(-2/t).

    Its tails are too heavy for a quick sample, so the readings are given.
    """
    readings = iter(Reading(-math.expm1(-2 / t), 0.01, 0.001) for t in (0.1, 2))
    monkeypatch.setattr(Statistic, "read", lambda *arguments: next(readings))
    with pytest.warns(UserWarning):
        estimate = eme.simulate(eme.parse("dx = x^(3/2) dW; x(0) = 1"), "x", times=[0.1, 2], paths=2, step=0.01)
    [warning] = (warning for warning in estimate.warnings if "far from" in warning)
    assert "t = 2 is far from the assumed value 1" in warning
    assert "(exact 1, assumed)" in str(estimate)


@pytest.mark.parametrize("query", ["x", "x^2", "Var[x]"])
def test_a_fixed_start_has_no_error(query):
    assert eme.simulate(eme.parse("dx = -x dt + dW; x(0) = 0.3"), query, times=0, paths=10).standard_errors == (0,)


@pytest.mark.parametrize("event", ["", "; at t = 1/2: x = sqrt(x)"])
def test_a_query_and_an_event_are_held_to_one_domain(event):
    # x(1/2) is normal with the mean 1.4 and the variance 1/2, so 2% of the paths are truly negative.
    model = eme.parse(f"dx = dW; x(0) = 1.4{event}")
    with warnings.catch_warnings(action="ignore"):
        estimate = eme.simulate(model, "x" if event else "sqrt(x)", times=[0.5], paths=2000, seed=1)
    assert any("negative under a root" in warning for warning in estimate.warnings)
