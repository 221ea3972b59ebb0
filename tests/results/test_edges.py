import math
import multiprocessing
import threading
from fractions import Fraction

import numpy as np
import pytest
import sympy

import eme
from eme._numbers.balls import precision

WAVE = "dx = v dt; dv = -x dt; x(0) = 0; v(0) = 1"
BROKEN = "dX = -X u dt + dW; du = u^2 dt; u(0) = 1; X(0) = 0"


def of(model, query):
    return eme.moment(eme.parse(model), query)


def test_a_time_means_the_same_however_it_is_passed():
    wave = of(WAVE, "x")
    for time, exact in [(10**17 + 1, 10**17 + 1), (1e23, 10**23), (Fraction(10**20, 3), sympy.Rational(10**20, 3))]:
        expected = pytest.approx(float(sympy.sin(exact).evalf(30)), rel=1e-13)
        assert (wave(time), wave([time])[0], wave(np.array([time]))[0], float(wave.value(time))) == (expected,) * 4
    assert wave.function()(1e23) == wave(1e23)
    assert wave([["pi/2", 0]]).tolist() == [[1, 0]]


@pytest.mark.parametrize("time", [None, [None], [1j], {1: 2}, {1}, [[1], [1, 2]], [-1], [math.nan], b"1", object()])
def test_what_is_no_time_is_an_input_error(time):
    with pytest.raises(eme.InputError):
        of(WAVE, "x")(time)


@pytest.mark.filterwarnings("ignore::eme.EmeWarning")
@pytest.mark.parametrize("query", ["Var[X]", "X^2", "2 - Var[X]", "Std[X]", "E[(X - 1)^2 + X^2]"])
def test_a_value_that_no_law_has_refutes_the_assumption(query):
    result = of(BROKEN, query)
    assert result(0.5) > 0
    for ask in (result, result.value, lambda t: result([0.5, t])):
        with pytest.raises(eme.NoExactAnswerError, match="no law has"):
            ask(2)
    assert math.isnan(result.function()(2.0))


@pytest.mark.parametrize(
    ("query", "limit"),
    [
        ("sqrt(E[x])", "no limit"),
        ("sqrt(E[x] sin(t))", "no limit"),
        ("log(E[x])", "no limit"),
        ("sqrt(-E[x])", "0"),
        ("atan(1/E[x])", "-pi/2"),
        ("atan(E[x])/E[x]", "1"),
        ("floor(2 + E[x])", "1"),
        ("floor(2.5 - E[x])", "2"),
        ("sign(E[x])", "-1"),
        ("abs(1 + 3 E[x])", "1"),
    ],
)
def test_limits_of_functions_of_moments(query, limit):
    assert str(of("dx = -x dt; x(0) = -1", query).limit()) == limit


def test_stairs_and_arcs_in_arrays_and_functions():
    result = of("dx = a dt; x(0) = 0", "floor(E[x]) + atan(E[x]) + sign(E[x] - 1)")
    times = np.array([0.1, 0.5, 1, 1.1, 3])
    expected = pytest.approx(np.floor(2 * times) + np.arctan(2 * times) + np.sign(2 * times - 1))
    function = result.function()
    assert (result(times, a=2), function(times, 2), [function(t, 2.0) for t in times]) == (expected,) * 3


def test_roots_cancel_under_the_conditions_of_a_limit():
    limit = of("dx = -a x dt + s dW; dy = b (x - y) dt", "Corr[x, y]").limit()
    assert limit.parameters == ("a", "b")
    assert float(limit.to_sympy().subs({"a": 3, "b": 1})) == pytest.approx(0.5)


def test_a_kurtosis_over_one_day_keeps_its_digits():
    kurtosis = eme.moment("heston", "Kurt[x]")
    values = {name: 0.3 + n / 10 for n, name in enumerate(kurtosis.parameters)}
    assert kurtosis.function()(1 / 252, **values) == pytest.approx(kurtosis(1 / 252, **values), rel=1e-12)


def _value_in_a_child(results):
    results.put(of(WAVE, "x")(1))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_fork_beside_an_evaluating_thread_does_not_hang():
    is_inside, may_leave = threading.Event(), threading.Event()

    def evaluate():
        with precision(100):
            is_inside.set()
            may_leave.wait()

    context, thread = multiprocessing.get_context("fork"), threading.Thread(target=evaluate)
    thread.start()
    is_inside.wait()
    child = context.Process(target=_value_in_a_child, args=(results := context.Queue(),), daemon=True)
    child.start()
    may_leave.set()
    assert results.get(timeout=60) == math.sin(1)


def test_results_come_back_in_the_callers_symbols():
    x, kappa, pi, s = sympy.Symbol("x"), sympy.Symbol(r"\kappa"), sympy.Symbol("pi"), sympy.Symbol("s", positive=True)
    limit = eme.moment(eme.from_sympy([x], [pi - kappa * x], [[s]]), "E[x] + Var[x]").limit()
    assert limit.to_sympy().free_symbols == {kappa, pi, sympy.Symbol("s")}
    assert sympy.cancel(limit.to_sympy(symbols=[s]) - (pi + s**2 / 2) / kappa) == 0


@pytest.mark.parametrize("queries", [["x", "exp(x^3)"], ["exp(x^3)", "x"]])
def test_one_query_does_not_vouch_for_another(queries):
    # x is normal, so exp(x^3) has no finite mean.
    assert eme.check(eme.parse("dx = -x dt + dW; x(0) = 0"), queries).validity == "assumed"


@pytest.mark.filterwarnings("ignore:.*is assumed")
@pytest.mark.parametrize(
    ("kappa", "more"), [pytest.param("2", "", marks=pytest.mark.slow), ("5/8", ""), ("1/2", "; at t = 1: v = v/2")]
)
def test_equations_that_close_by_accident_give_no_late_value(kappa, more):
    # The 3/2 model closes at the degree 8 kappa + 1, odd or even. Its mean stays below 0.04, by Jensen's inequality.
    model = f"dv = {kappa} v (0.04 - v) dt + 0.5 v^(3/2) dW; v(0) = 0.04{more}"
    mean = of(model, "v")
    assert 0.039 < mean(0.5) < 0.04
    for late in (lambda: mean(99), lambda: mean([1, 99]), mean.limit, lambda: of(model, "v(99)")(0)):
        with pytest.raises(eme.NoExactAnswerError, match=r"E\[v(\(99\))?\^\d+\] below 0, which no law has"):
            late()
    assert 0.039 < of(model, "v(1/2)")(99) < 0.04


def test_a_call_takes_the_text_of_several_times():
    decay = of("dx = -x dt; x(0) = 1", "x")
    assert decay("0:1:3") == pytest.approx(np.exp([0, -0.5, -1]))
    assert decay("1/2,pi,inf") == pytest.approx([math.exp(-0.5), math.exp(-math.pi), 0])
    assert decay("max(1, sqrt(4))") == pytest.approx(math.exp(-2))


def test_queries_that_close_in_different_ways_are_checked_together():
    model = eme.parse("dx = -x/(1 - t) dt + dW; dy = -y dt + dB; x(0) = 0; y(0) = 0")
    found = eme.check(model, ["x^2", "y^2"])  # both states are Gaussian
    assert (found.query_closes, found.validity) == (True, "proved")


@pytest.mark.parametrize(
    ("model", "query", "ending"),
    [
        ("dS = S dW; S(0) = 1", "P(S > 2)", "a comparison, abs, min or max of S; eme simulate can estimate it"),
        ("0 -> X @ 1; X(0) = 0", "P(X > 2)", "of X; eme bound can enclose it, and eme simulate can estimate it"),
        (
            "2 X -> 0 @ X (X - 1); 0 -> X @ 3; X(0) = 0; at t = 1: X = X + 5",
            "X",
            "; eme bound can enclose it, and eme approximate or eme simulate can estimate it",
        ),
        (
            "2 X -> 0 @ X (X - 1); 0 -> X @ 1/(1 + t); X(0) = 0",
            "X",
            "...; eme approximate or eme simulate can estimate it",
        ),
        ("dx = -x^3 dt + dW; x(0) = 0; at t = 1: x = x + 1", "x(1) x", "...; eme simulate can estimate it"),
    ],
)
def test_a_refusal_names_the_commands_that_can_answer(model, query, ending):
    with pytest.raises(eme.NoExactAnswerError) as refusal:
        of(model, query)
    assert str(refusal.value).endswith(ending)


@pytest.mark.parametrize(
    ("model", "query", "reason"),
    [
        (
            "dx = dW; x(0) = 1; at t = 1: x = log(x); at t = 2: x = x + 1",
            "x",
            "the event at t = 1 brings log(x) into the query, and",
        ),
        ("dx = dt; x(0) = -1; at t = 2: x = sqrt(x)", "x", "sqrt(x), where the process starts with x < 0"),
        ("dx = dW; x(0) = 1; at t = 1: x = 2 x", "abs(x)", "the query holds a comparison"),
    ],
)
def test_a_refusal_tells_a_function_of_an_event_from_one_of_the_query(model, query, reason):
    with pytest.raises(eme.NoExactAnswerError) as refusal:
        of(model, query)
    assert reason in str(refusal.value)
