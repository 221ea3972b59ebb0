"""Pieces and events, against laws that are known piece by piece."""

import math

import mpmath
import pytest
import sympy

import eme

DOSE = "X -> 0 @ k X; X(0) = 10; k = 1; T = 1\nat t = T: X = X + 5"


def moment(model, query, **options):
    return eme.moment(eme.parse(model), query, **options)


def binomial_variance(count, age):
    return count * math.exp(-age) * (1 - math.exp(-age))


def test_a_dose_adds_an_independent_cohort(backend):
    mean, variance = moment(DOSE, ["X", "Var[X]"], backend=backend)
    assert [mean(0.5), mean(1)] == pytest.approx([10 * math.exp(-0.5), 10 / math.e + 5], rel=1e-15)
    assert variance(3) == pytest.approx(binomial_variance(10, 3) + binomial_variance(5, 2), rel=1e-14)
    assert (mean.validity, str(mean.limit())) == ("proved", "0")


def test_derivatives_by_a_rate_and_by_the_time_of_an_event():
    mean = moment(DOSE, "X")
    assert mean.diff("k")(3) == pytest.approx(-30 * math.exp(-3) - 10 * math.exp(-2), rel=1e-14)
    assert [mean.diff("T")(time) for time in (0.5, 3)] == pytest.approx([0, 5 * math.exp(-2)], rel=1e-14)
    with pytest.raises(eme.NoExactAnswerError, match="two times meet"):
        moment(DOSE, "X(1)").diff("T")


def test_a_term_structure_of_volatility():
    model = "s(t) = piecewise(1/5, t < 1, 1/2, t < 2, 0)\ndS = s(t) S dW; S(0) = 1"
    square, spread = moment(model, ["S^2", "Var[log(S(3/2)/S(1/2))]"])
    assert square.limit().to_sympy() == sympy.exp(sympy.Rational(29, 100))
    assert square(1.5) == pytest.approx(math.exp(0.04 + 0.125), rel=1e-15)
    assert str(spread) == "29/200"


def test_symbolic_times_give_a_case_for_each_order():
    mean = moment("dx = 0 dt; x(0) = 1\nat t = T: x = x + 1\nat t = 1: x = 3 x", "x")
    t, time = sympy.symbols("t T")
    for at, now, expected in [(2, 0, 1), (2, 1, 3), (2, 2, 4), ("1/2", "1/2", 2), ("1/2", 1, 6), (1, 1, 6)]:
        assert mean.to_sympy().subs({time: sympy.Rational(at), t: sympy.Rational(now)}) == expected
        assert mean.subs(T=at)(now) == expected


def test_a_reset_leaves_no_variance_in_a_finite_chain():
    model = "2 P -> Q @ P (P - 1)/100\nQ -> 2 P @ Q/10\nP(0) = 30; Q(0) = 0\nat t = 5: P = 30, Q = 0"
    deviation, plain = moment(model, "Std[P]"), moment(model.partition("\nat")[0], "Std[P]")
    assert [deviation.value(time) for time in (0, 5, 7)] == ["0", "0", plain.value(2)]
    assert deviation.validity == "proved"


def test_a_dose_takes_a_finite_chain_to_states_that_it_could_not_reach():
    model = "2 A -> 0 @ A (A - 1)/2\nA(0) = 1\nat t = 1: A = A + 2"
    assert moment(model, "A^2")(2) == pytest.approx(1 + 8 * math.exp(-3), rel=1e-14)


def test_an_event_may_set_a_rate_constant():
    model = "dk = 0 dt; k(0) = 1\nX -> 0 @ k X; X(0) = 10\nat t = 1: k = 2 k"
    assert moment(model, "Var[X]")(2) == pytest.approx(binomial_variance(10, 3), rel=1e-14)
    assert moment(model, "E[k X]")(1) == pytest.approx(20 / math.e, rel=1e-14)


def test_a_random_event_after_a_stationary_start():
    model = "dx = -x dt + dW; x(0) ~ stationary\nJ ~ Normal(1, 2)\nat t = 1: x = x + J"
    assert moment(model, "Var[x]")(2) == pytest.approx(1 / 2 + 4 * math.exp(-2), rel=1e-14)


def test_the_start_is_the_value_after_an_event_at_time_zero():
    assert str(moment("dx = 0 dt; x(0) = 1\nat t = 0: x = x + 1", "x(0) x")) == "4"


@pytest.mark.filterwarnings("ignore::eme.EmeWarning")
def test_an_event_that_may_leave_the_domain_is_not_proved():
    model = "dv = (1 - v) dt + sqrt(v) dW; v(0) = 1\nat t = 1: v = v {} 1"
    assert [moment(model.format(sign), "Var[v]").validity for sign in "+-"] == ["proved", "assumed"]
    assert moment("dx = dW; x(0) = 0\nat t = 1: x = x^2", "Var[x]").validity == "proved"


def test_a_kick_to_three_compartments():
    model = (
        "dx = (y - x) dt; dy = (x - 3 y + z) dt; dz = (y - 2 z) dt; x(0) = 1; y(0) = 0; z(0) = 0\nat t = 1: x = x + 1"
    )
    rates = mpmath.matrix([[-1, 1, 0], [1, -3, 1], [0, 1, -2]])
    mean = moment(model, "x")
    assert mean(3) == pytest.approx(float(mpmath.expm(3 * rates)[0, 0] + mpmath.expm(2 * rates)[0, 0]), rel=1e-14)
    assert (mean.has_formula, str(mean.limit())) == (True, "0")


def test_many_doses_have_values_and_a_long_run():
    doses = "\n".join(f"at t = {day}: X = X + 1" for day in range(1, 71))
    variance = moment(f"0 -> X @ 2\nX -> 0 @ X; X(0) = 0\n{doses}", "Var[X]")
    expected = 2 * (1 - math.exp(-71)) + sum(binomial_variance(1, 71 - day) for day in range(1, 71))
    assert (variance.has_formula, variance(71)) == (False, pytest.approx(expected, rel=1e-14))
    assert str(variance.limit()) == "2"


def test_an_event_that_leaves_the_domain_of_the_query_is_named():
    with pytest.raises(eme.NoExactAnswerError, match="the event at t = 1"):
        eme.moment(eme.parse("dS = S dW; S(0) = 1; at t = 1: S = 0"), "1/S")


def test_a_query_may_be_undefined_in_one_piece_only():
    root = eme.moment(eme.parse("dx = dt; x(0) = 0; at t = 1: x = 0"), "sqrt(piecewise(4, t < 1, -1)) E[x]")
    assert (root(0.5), root.value(2)) == (1, None)


@pytest.mark.parametrize("event", ["", "at t = 3: x = 1"])
def test_a_query_is_undefined_where_no_branch_holds(event):
    product = eme.moment(eme.parse(f"dx = dt; x(0) = 0; y(t) = piecewise(t, t < 1)\n{event}"), "E[x y]")
    assert (product(0.5), product.value(2)) == (0.25, None)


def test_a_branch_on_a_mean_is_undefined_where_it_does_not_hold():
    branch = eme.moment(eme.parse("dx = dt; x(0) = -1"), "piecewise(5, E[x] > 0)")
    assert (branch.value("1/2"), branch(2)) == (None, 5)


@pytest.mark.parametrize(
    ("law", "factor", "query", "mean"),
    [
        ("Normal(0, 1)", "exp(K)", "S", math.exp(1 / 2)),
        ("Exponential(3)", "exp(K)", "S^2", 3 * math.exp(2)),
        ("Uniform(1, 2)", "K", "1/S", math.log(2) * math.exp(2)),
        ("Uniform(1, 2)", "K", "log(S)", 2 * math.log(2) - 2),
    ],
)
def test_the_mark_of_an_event_is_averaged_inside_a_function(law, factor, query, mean):
    # S(2) is exp(W(2) - 1) times the factor, and the two are independent.
    found = eme.moment(eme.parse(f"dS = S dW; S(0) = 1; K ~ {law}; at t = 1: S = S {factor}"), query)
    assert found.parameters == ()
    assert found(2) == pytest.approx(mean)


def test_a_mean_over_an_event_may_be_infinite():
    price = eme.moment(eme.parse("dS = S dW; S(0) = 1; K ~ Exponential(r); at t = 1: S = S exp(K)"), "S")
    assert price.conditions == ("r > 1",)
    for result in (price, price.diff("r")):
        with pytest.raises(eme.NoExactAnswerError):
            result.subs(r="1/2")
    with pytest.raises(eme.NoExactAnswerError, match="not finite at every state"):
        eme.moment(eme.parse("dx = dW; x(0) = 1; K ~ Exponential(1); at t = 1: x = exp(K x)"), "x")


def test_an_event_does_not_draw_a_random_start_anew():
    model = "dx = -x dt + dW; x(0) ~ Normal(1, 1); at t = 1: x = "
    assert eme.moment(eme.parse(model + "x + 1"), "Cov[x(0), x]")(2) == pytest.approx(math.exp(-2))
    # x(1) is x(0)/e plus an independent noise, and E[x(0)^3] is 4.
    before = 4 * math.exp(-2) + (1 - math.exp(-2)) / 2
    assert eme.moment(eme.parse(model + "x^2"), "x(0) x")(2) == pytest.approx(before / math.e)


@pytest.mark.parametrize("start", ["x(0) ~ Normal(1, 1)", "K ~ Normal(1, 1); x(0) = K"])
def test_a_reset_to_a_random_start_goes_through_a_state(start):
    model = f"dx = -x dt + sqrt(2) dW; {start}"
    with pytest.raises(eme.InputError, match=r"an event cannot hold the random start x\(0\)"):
        eme.parse(f"{model}; at t = 1: x = x(0)")
    kept = eme.parse(f"{model}; dy = 0; y(0) = x(0); at t = 1: x = y")
    assert eme.moment(kept, "Cov[x(0), x]")(2) == pytest.approx(math.exp(-1))


def test_a_chain_starts_from_the_stationary_law_without_its_events():
    # By detailed balance the law on 0, 1, 2 is (1, 4, 2)/7.
    mean = eme.moment(eme.parse("0 -> C @ (2 - C)^2; C -> 0 @ C; C(0) ~ stationary; at t = 1: C = 0"), "C")
    assert mean.parameters == ()
    assert mean([0, 0.5, 1]) == pytest.approx([8 / 7, 8 / 7, 0])


@pytest.mark.parametrize(
    ("events", "expected"),
    [("at t = 0: X = X - 1", 2 * math.exp(-2)), ("at t = 1: X = 5; at t = 1: X = X - 1", 4 * math.exp(-1))],
)
def test_a_state_that_events_reach_only_out_of_order_is_no_error(events, expected):
    with pytest.warns(UserWarning, match="assumed"):
        assert eme.moment(eme.parse(f"X -> 0 @ X; X(0) = 3; {events}"), "X")(2) == pytest.approx(expected)


def test_an_event_that_can_take_a_count_below_zero_is_an_error():
    with pytest.raises(eme.InputError, match="X = -1"):
        eme.moment(eme.parse("X -> 0 @ X; X(0) = 3; at t = 1: X = X - 1"), "X")


def test_the_stages_of_many_pieces_are_shared():
    """Each of the orders of t adds about two stages, where a list for each order would hold n²/2 in all."""
    count = 80
    rate = "piecewise(" + "".join(f"{n % 7}, t < {n + 1}, " for n in range(count)) + "2)"
    moment = eme.moment(eme.parse(f"0 -> X @ {rate}; X(0) = 0"), "Var[X]", formula=False)
    for t in (3, 40, 80):
        assert moment(t + 0.5) == sum(n % 7 for n in range(t)) + (t % 7 if t < count else 2) / 2
    pieces = moment._answer.solution.pieces
    assert len({id(stage) for piece in pieces for stage in piece.solution.system.stages}) <= 3 * count


def test_a_floor_is_followed_from_jump_to_jump_and_too_many_are_refused():
    moment = eme.moment(eme.parse("dx = floor(t) dt; x(0) = 0"), "x")
    assert moment(100.5) == 99 * 100 / 2 + 50
    with pytest.raises(eme.EmeError, match="jump 1,000,000,001 times"):
        eme.moment(eme.parse("dx = floor(t) dt; x(0) = 0"), "x")(10**9)


@pytest.mark.slow
def test_too_many_events_are_refused_before_they_are_ordered():
    doses = "".join(f"; at t = {n + 1}: x = x + 1" for n in range(5001))
    with pytest.raises(eme.EmeError, match="5,002 pieces, and the limit is 5,000"):
        eme.moment(eme.parse(f"dx = -x dt + dW; x(0) = 0{doses}"), "x")


def test_a_long_table_beside_a_symbolic_switch():
    """With a rate of n on (n, n + 1] up to 12, and one more from T on, the mean at 13 is 66 + 13 - T."""
    table = "piecewise(" + "".join(f"{n}, t <= {n + 1}, " for n in range(12)) + "0)"
    moment = eme.moment(eme.parse(f"0 -> X @ {table} + piecewise(0, t < T, 1); X(0) = 0"), "X(13)")
    assert moment.subs(T=2.5)(0) == 76.5
    assert moment.diff("T").subs(T=2.5)(0) == -1
