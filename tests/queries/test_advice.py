"""The advice in a refusal is followed here, and the commands that it names must answer."""

import re

import pytest

import eme
from eme._queries import methods
from eme._reasons.methods import Feature

DIMERS = "0 -> X @ 5; 2 X -> X @ X (X - 1)/10; X(0) = 2"
WELL = "dx = -x^3 dt + dW; x(0) = 0"
OU = "dx = -x dt + dW; x(0) = 1"
CHAIN = "; ".join([WELL.replace("x", "x0"), *(f"dx{i} = (x{i - 1} - x{i}) dt; x{i}(0) = 0" for i in range(1, 7))])

REFUSED_BY_MOMENT = [
    (DIMERS, "X", 2, "bound approximate simulate"),
    (DIMERS, "P(X > 2)", "inf", "bound simulate"),
    (DIMERS, "exp(X/9)", 1, "approximate simulate"),
    (DIMERS, "X(1) X", 2, "simulate"),
    (f"{DIMERS}; at t = 1: X = 2 X", "X", 2, "bound approximate simulate"),
    (f"{DIMERS}; at t = 1: X = 2 X", "X", "inf", "approximate simulate"),
    (f"{DIMERS}; at t = 1: X = X/2", "X", 2, "approximate simulate"),
    (f"{DIMERS}; at t = pi: X = 0", "X", 4, "approximate simulate"),
    (DIMERS.replace("@ 5", "@ piecewise(5, t < 1, 1)"), "X", 2, "bound approximate simulate"),
    (DIMERS.replace("@ 5", "@ 5 + t"), "X", 1, "bound approximate simulate"),
    ("0 -> X @ 5/(1 + X^2); X -> 0 @ X; X(0) = 0", "Var[X]", 1, "bound approximate simulate"),
    ("0 -> X @ 1; X -> 0 @ min(X, 2); X(0) = 0", "X", 1, "bound simulate"),
    ("dx = -x dt + J dN; N ~ Poisson(1/(1 + x^2)); J ~ Exponential(1); x(0) = 0", "x", 1, "approximate simulate"),
    ("dr = (1 - r) dt + sqrt(r)/9 dW - r/3 dN; N ~ Poisson(r); r(0) = 1", "r", 1, "bound approximate simulate"),
    (WELL, "x^2", "inf", "bound approximate simulate"),
    (WELL, "cos(x)", 1, "approximate simulate"),
    (f"{WELL}; at t = 1: x = x + 1", "x", 2, "approximate simulate"),
    (CHAIN, "x6^2", 1, "approximate simulate"),
    (OU, "P(x^3 > x)", 1, "simulate"),
]
SLOW_TO_REFUSE = [
    (DIMERS.replace("@ 5", "@ 5 + 1/(1 + t)"), "X", 1, "approximate simulate"),
    (DIMERS.replace("@ 5", "@ 5 + sin(t)"), "X", "inf", "simulate"),
]


def advised(refusal):
    return re.findall(r"eme (\w+)", str(refusal.value))


def follow(command, model, query, time):
    if command == "moment":
        return eme.moment(model, query)(time)
    if command == "bound":
        return float(eme.bound(model, query, times=time, digits=1).upper[0])
    if command == "approximate":
        return eme.approximate(model, query, times=time, gap=False).values[0]
    return eme.simulate(model, query, times=10 if time == "inf" else time, paths=50).values[0]


def refusal_of_moment(model, query, time):
    with pytest.raises(eme.NoExactAnswerError) as refusal, methods.asked_at([None] if time == "inf" else []):
        eme.moment(model, query)
    return refusal


@pytest.mark.parametrize(("model", "query", "time", "commands"), REFUSED_BY_MOMENT)
def test_moment_advises_by_the_features(model, query, time, commands):
    assert advised(refusal_of_moment(eme.parse(model), query, time)) == commands.split()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::eme.EmeWarning")
@pytest.mark.parametrize(("model", "query", "time", "expected"), REFUSED_BY_MOMENT + SLOW_TO_REFUSE)
def test_each_advised_command_answers(model, query, time, expected):
    model = eme.parse(model)
    commands = advised(refusal_of_moment(model, query, time))
    assert commands == expected.split()
    assert all(abs(follow(command, model, query, time)) < 1000 for command in commands)


@pytest.mark.filterwarnings("ignore::eme.EmeWarning")
@pytest.mark.parametrize(
    ("command", "model", "query", "commands"),
    [
        ("approximate", OU, "Cov[x(1), x]", "moment"),
        ("approximate", DIMERS, "P(X > 2)", "bound simulate"),
        ("approximate", WELL, "x(1) x", "simulate"),
        ("bound", WELL, "x(1) x", "simulate"),
        ("bound", f"{DIMERS}; at t = 1: X = X/2", "X", "approximate simulate"),
    ],
)
def test_other_commands_advise_from_the_same_table(command, model, query, commands):
    model = eme.parse(model)
    with pytest.raises(eme.NoExactAnswerError) as refusal:
        follow(command, model, query, 2)
    assert advised(refusal) == commands.split()
    assert abs(follow(advised(refusal)[0], model, query, 2)) < 1000


def test_the_advice_asks_for_the_values_that_it_needs():
    refusal = refusal_of_moment(eme.parse("dx = -k x^3 dt + dW; x(0) = 0; dy = c dt"), "x^2", 1)
    assert str(refusal.value).endswith("can estimate it, given a value for k")


@pytest.mark.parametrize(
    ("model", "query"),
    [
        ("given f(t); dx = (f(t) - x^3) dt + dW; x(0) = 0", "x"),
        ("dx = -x dt + exp(J) dN; N ~ Poisson(1); J ~ Exponential(1); x(0) = 1", "x^2"),
    ],
)
def test_no_command_is_advised_where_none_can_answer(model, query):
    assert advised(refusal_of_moment(eme.parse(model), query, 1)) == []


def test_a_feature_without_a_row_is_refused_wherever_the_query_depends_on_it(monkeypatch):
    model = eme.parse(f"{OU}; dy = dN; N ~ Poisson(1); y(0) = 0")
    monkeypatch.delitem(methods._TABLE, Feature.JUMPS)
    for command in ("moment", "approximate", "simulate"):
        assert follow(command, model, "x", 0) == 1
        with pytest.raises(eme.NoExactAnswerError, match=r"^the model has jumps$"):
            follow(command, model, "y", 0)
