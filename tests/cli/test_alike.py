"""The four ways of answering take the same options in the same way."""

import csv
import io
import math

import pytest

pytestmark = pytest.mark.parametrize("way", ["moment", "bound", "approximate", "simulate"])

DECAY = "dx = -k x dt + dW\nx(0) = 1"
KEYS = {"moment": "value", "bound": "lower", "approximate": "value", "simulate": "estimate"}
GRADES = {"moment": "exact", "bound": "bounded", "approximate": "approximate", "simulate": "simulated"}


def test_times_keep_their_order_and_may_repeat(command, way):
    options = ["--set", "k=2", "--at", "1,0:1/2:2", "--at", "1", "--format", "json"]
    [result] = command(way, "model.sde", "x", *options, model=DECAY).json()["results"]
    assert result["grade"] == GRADES[way]
    assert [float(point["t"]) for point in result["values"]] == [1, 0, 0.5, 1]
    values = [float(point[KEYS[way]]) for point in result["values"]]
    assert values == pytest.approx([math.exp(-2 * t) for t in (1, 0, 0.5, 1)], abs=0.03)


def test_csv_has_decimal_times(command, way):
    outcome = command(way, "model.sde", "x", "--set", "k=2", "--at", "1/3,pi", "--format", "csv", model=DECAY)
    assert [float(row["t"]) for row in csv.DictReader(io.StringIO(outcome.out))] == pytest.approx([1 / 3, math.pi])


@pytest.mark.parametrize("slip", [["--set", "kk=2"], ["--symbolic", "kk"]])
def test_a_name_that_nothing_uses_is_warned_of(command, way, slip):
    outcome = command(way, "model.sde", "x", "--set", "k=2", "--at", "1", *slip, model=DECAY)
    assert outcome.status == 0
    assert "but no equation uses it" in outcome.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "k=2", "--at", "-1"], "eme: --at: a time cannot be negative"),
        (["--set", "k=2", "--at", "0:1"], "eme: --at: '0:1' is not start:stop:count"),
        (["--set", "k=2", "--at", "1 +"], "eme: --at: "),
        (["--set", "k", "--at", "1"], "eme: --set: 'k' is not NAME=VALUE"),
        (["--set", "k=2", "--at", "1", "--backend", "flnt"], "flnt"),
        (["--at", "1"], "needs a value for k"),
        (["--set", "k=2", "--at", "1", "--timeout", "0"], "eme: --timeout: give a positive number"),
        (["--set", "k=2", "--at", "1", "--plot", "x.doc"], "eme: x.doc: a picture's name ends in"),
    ],
)
def test_a_bad_option_is_named(command, way, options, message):
    outcome = command(way, "model.sde", "x", *options, model=DECAY)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_constant_that_only_the_times_use_is_not_idle(command, way):
    model = f"{DECAY}\nk = 2\nT = 1/2"
    assert "'T'" in command(way, "model.sde", "x", "--at", "1/2", model=model).err
    assert "'T'" not in command(way, "model.sde", "x", "--at", "0:2T:2").err
