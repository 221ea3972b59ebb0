"""A stated limit is refused before the work, with status 3. Work is counted in reports of progress."""

import itertools

import numpy as np
import pytest

import eme
from eme_backends.progress import watched_by

OU = "dx = -x dt + dW; x(0) = 1"
MILLION = "0:1:1000000"


@pytest.fixture(autouse=True)
def _little_work():
    reports = itertools.count()

    def count(stage, done, total):
        if next(reports) > 3000:
            pytest.fail(f"the work has begun: {stage}")

    with watched_by(count):
        yield


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (OU, f"moment x --at {MILLION},{MILLION}"),
        (OU, "moment x --at 0:1:99999999999999999999"),
        *((OU, f"{way} x --at {MILLION}") for way in ("bound", "approximate", "simulate")),
        (OU, f"moment x --sweep x_0={MILLION}"),
        (OU, "moment x --at 1 --digits 100001"),
        (OU, "bound x --at 1 --digits 100001"),
        (OU, "verify E[x]<2 --order 102"),
        (OU, "approximate x --at 1 --order 41"),
        (OU, "equations --order 41"),
        (OU, "simulate x --at 1 --paths 10000000000"),
        (OU, "moment x^1001"),
        (OU, f"moment {'(' * 101}x{')' * 101}"),
        (f"{OU}; k = 1e10001", "show"),
        (f"{OU}\n#{' ' * 1_000_000}", "show"),
        (f"{OU}; k = {'1 + ' * 40_000}1", "show"),
        ("dx = floor(t) dt; x(0) = 0", "moment x --at 1e9"),
        ("dx = floor(t) dt; x(0) = 0", "simulate x --at 1e9"),
        ("dx = floor(t) dt; x(0) = 0", "approximate x --at 1e9"),
    ],
    ids=lambda text: text[:50],
)
def test_every_limit_has_status_3(command, model, words):
    name, *rest = words.split()
    outcome = command(name, "model.sde", *rest, model=model)
    assert (outcome.status, outcome.out) == (3, "")
    assert "limit" in outcome.err


@pytest.mark.parametrize(("agents", "status"), [(1, 2), (5001, 3)])
def test_nonsense_is_bad_input_and_too_much_is_a_limit(command, agents, status):
    assert command("show", f"consensus-{agents}").status == status
    assert command("verify", "ou-env", "E[x] < 1", "--order", str(agents)).status == status


@pytest.mark.parametrize(
    "request_",
    [
        *(
            lambda model, way=way, times=times: way(model, "x", times=times)
            for way in (eme.bound, eme.approximate, eme.simulate)
            for times in (range(10**9), itertools.count())
        ),
        lambda model: eme.moment(model, "x")(range(10**30)),
        lambda model: eme.moment(model, "x").value(1, digits=10**6),
        lambda model: eme.parse(" " * 1_000_001),
    ],
)
def test_a_limit_on_input_is_caught_as_either_error(request_):
    with pytest.raises(eme.InputError, match="limit") as caught:
        request_(eme.parse(OU))
    assert isinstance(caught.value, eme.NoExactAnswerError)


def test_too_deep_a_computation_is_a_limit_in_python_too(monkeypatch):
    def endless(*arguments):
        return endless(*arguments)

    monkeypatch.setattr("eme._queries.worker.Worker.solve", endless)
    with pytest.raises(eme.NoExactAnswerError, match="limit on the depth"):
        eme.moment(eme.parse(OU), "x")


def test_a_high_power_of_a_wave_is_a_limit_and_no_traceback():
    with pytest.raises(eme.NoExactAnswerError, match="limit"):
        eme.moment(eme.parse(OU), "E[cos(x)^1000]")


def test_integer_times_are_exact_beyond_floats():
    clock = eme.moment(eme.parse(f"dx = dt; x(0) = {-(2**53)}"), "x")
    assert list(clock(np.array([2**53 - 1, 2**53 + 1]))) == [-1, 1]


def test_an_array_of_no_dimension_is_one_time():
    assert eme.bound(eme.parse(OU), "x", times=np.array(1.0)).times == (1,)


def test_the_times_of_bound_are_exact_in_csv(command):
    outcome = command("bound", "model.sde", "x", "--at", "1/3,1e-400,2,inf", "--format", "csv", model=OU)
    times = [line.split(",")[1] for line in outcome.out.splitlines()[1:]]
    assert times == ["0.33333333333333333", "1.0000000000000000e-400", "2", "inf"]
