"""One deadline covers the whole of a request. The clock here is a fake, which moves on with each report of progress."""

import itertools
import math
import time
from contextlib import suppress
from types import SimpleNamespace

import pytest

import eme
from eme._cli.main import run
from eme_backends import progress
from eme_backends.errors import LimitError, NoExactAnswerError
from eme_backends.progress import report, seconds_left, time_limit, watched_by

OU = "dx = -x dt + dW; x(0) = 1"
WELL_SQUARE = 0.8934649695  # E[x^2] under the density exp(x^2 - x^4/2), by quadrature


class Clock:
    """It stands still until a stage that it waits for is reported, and then jumps past every deadline."""

    def __init__(self):
        self.now, self.awaited, self.later_reports = 0.0, lambda stage: False, 0

    def watch(self, stage, done, total):
        self.later_reports += self.now > 0
        if self.awaited(stage):
            self.now = 1e6


@pytest.fixture
def clock(monkeypatch):
    fake = Clock()
    monkeypatch.setattr(progress, "monotonic", lambda: fake.now)
    with watched_by(fake.watch):
        yield fake


def test_no_handler_on_the_way_can_swallow_a_deadline(clock):
    with pytest.raises(LimitError, match="time limit of 2 s"), time_limit(2):
        clock.now = 3
        with suppress(NoExactAnswerError, Exception):
            report("working", 0)


def test_an_inner_limit_ends_only_its_own_work(clock):
    with time_limit(10):
        with pytest.raises(LimitError, match="of 2 s"), time_limit(2):
            clock.now = 3
            report("working", 0)
        report("going on", 0)
        assert seconds_left() == 7
    assert seconds_left() == math.inf


@pytest.mark.parametrize("inner", [2, 20])
def test_an_outer_limit_passes_through_an_inner_one(clock, inner):
    with pytest.raises(LimitError, match="of 10 s"), time_limit(10), suppress(LimitError), time_limit(inner):
        clock.now = 11
        report("working", 0)


REQUESTS = {
    "moment": {"query": "x"},
    "sweep": {"query": "x", "grid": {"x_0": [1, 2]}},
    "bound": {"query": "x", "times": 1},
    "approximate": {"query": "x", "times": 1},
    "simulate": {"query": "x", "times": 1},
    "verify": {"claim": "E[x] < 2"},
    "check": {},
    "equations": {"query": "x"},
    "compare": {"query": "x"},
}


@pytest.mark.parametrize("name", REQUESTS)
def test_reading_the_model_counts_in_python(clock, name):
    clock.awaited = lambda stage: True
    with pytest.raises(LimitError, match="time limit of 5 s"):
        getattr(eme, name)("ou-env", **REQUESTS[name], timeout=5)
    assert clock.later_reports == 0


@pytest.mark.parametrize(
    "words", ["moment x", "bound x --at 1", "approximate x --at 1", "simulate x", "verify E[x]<2", "check", "show"]
)
def test_reading_the_model_counts_in_a_command(clock, capsys, words):
    clock.awaited = lambda stage: True
    name, *rest = words.split()
    assert run([name, "ou-env", *rest, "--timeout", "5"]) == 3
    assert capsys.readouterr() == ("", "eme: the time limit of 5 s was reached\n")
    assert clock.later_reports == 0


@pytest.mark.parametrize("way", [eme.bound, eme.approximate, eme.simulate])
@pytest.mark.parametrize("times", ["0:10:1000", range(1000)])
def test_reading_the_times_counts(clock, way, times):
    clock.awaited = lambda stage: stage == "reading the times"
    with pytest.raises(LimitError, match="time limit"):
        way(eme.parse(OU), "x", times=times, timeout=5)
    assert clock.later_reports == 0


def test_reading_a_list_of_times_for_a_result_counts(clock):
    result = eme.moment(eme.parse(OU), "x", timeout=5)
    clock.awaited = lambda stage: stage == "reading the times"
    with pytest.raises(LimitError, match="time limit"):
        result([0.5] * 1000)


def test_the_value_after_a_tall_pulse_keeps_the_timeout(clock):
    model = eme.parse("0 -> X @ piecewise(250000, (t-1)^2 < 1e-10, 0); X(0) = 0")
    result, reports = eme.moment(model, "X", timeout=15), itertools.count()
    clock.awaited = lambda stage: next(reports) > 10
    with pytest.raises(LimitError, match="time limit of 15 s"):
        result(3)
    assert clock.later_reports == 0


def test_a_sweep_has_one_deadline_for_all_its_points(clock):
    def tick(stage, done, total):
        if stage == "solving in turn":
            clock.now += 1

    with pytest.raises(LimitError, match="time limit"), watched_by(tick):
        eme.sweep(eme.parse(OU), "x", {"x_0": range(10)}, timeout=5)
    assert clock.now == 6


@pytest.mark.parametrize(
    "use",
    [
        lambda result: result(3),
        lambda result: result([2.0, 3.0]),
        lambda result: result.value(3),
        lambda result: result.function()(3.0),
        lambda result: result.subs(x_0=2)(3),
        lambda result: result.plot(times=[0, 3]),
    ],
)
def test_a_value_that_is_asked_for_later_has_the_same_timeout(clock, use):
    result = eme.moment(eme.parse("dx = -sin(t^2) x dt + dW; x(0) = 1"), "x^2", timeout=5, formula=False)
    clock.awaited = lambda stage: True
    with pytest.raises(LimitError, match="time limit of 5 s"):
        use(result)
    clock.awaited = lambda stage: False
    assert result(0) == 1 < result(3)  # the deadline starts afresh, and the stopped work has spoiled nothing


def test_the_picture_of_a_verdict_has_the_same_timeout(clock):
    verdict = eme.verify(eme.parse(OU), "E[x] < 2", timeout=5)
    clock.awaited = lambda stage: True
    with pytest.raises(LimitError, match="time limit of 5 s"):
        verdict.plot()


def test_a_search_at_many_times_leaves_time_to_write_its_intervals(clock, monkeypatch):
    def tick(stage, done, total):
        clock.now += 0.1 * ("so far" in stage)

    monkeypatch.setattr("eme._bounds.turns.time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr("eme._bounds.request._SECONDS_TO_WRITE_AN_INTERVAL", 0.1)
    with watched_by(tick):
        found = eme.bound("double-well", "x^2", times="0:1:10", timeout=3)
    assert "the time ran out" in found.notes[0]
    assert 2 <= clock.now < 2.5


def after_the_first_bounds(action):
    """Returns a watcher that acts at the first report after a search has found an interval."""

    def watch(stage, done, total):
        if "so far" in stage:
            action()

    return watched_by(watch)


def test_bound_gives_its_best_interval_at_the_deadline(clock, monkeypatch):
    real = time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: real() + clock.now)  # which shares the time among the methods
    with after_the_first_bounds(lambda: setattr(clock, "now", 1e6)):
        found = eme.bound("double-well", "x^2", times="inf", digits=200, timeout=1000)
    assert -1 < float(found.lower[0]) < WELL_SQUARE < float(found.upper[0]) < 10
    assert "the time ran out" in found.notes[0]


def interrupt():
    raise KeyboardInterrupt


def test_ctrl_c_in_python_shows_the_best_interval_and_still_stops_the_program():
    with pytest.raises(KeyboardInterrupt) as caught, after_the_first_bounds(interrupt):
        eme.bound("double-well", "x^2", times="inf", digits=200)
    [note] = caught.value.__notes__
    assert note.startswith("Bounds on E[x^2], proved") and "the search was stopped" in note


def test_ctrl_c_without_a_supervisor_prints_the_best_interval(capsys):
    with after_the_first_bounds(interrupt):
        assert run(["bound", "double-well", "x^2", "--at", "inf", "--digits", "200", "--format", "csv"]) == 130
    out, err = capsys.readouterr()
    lower, upper = map(float, out.splitlines()[1].split(",")[2:4])
    assert lower < WELL_SQUARE < upper and err.strip() == "eme: interrupted"
