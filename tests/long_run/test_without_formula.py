"""Values and long runs without a closed form, against the closed form and against known laws."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy.linalg import expm, solve_continuous_lyapunov

import eme
from eme._formulas.long_run.facts import UndecidedError

TWO_STATES = "A -> B @ a A; B -> A @ b B; B -> B + M @ k B; M -> 0 @ g M; A(0) = 1; B(0) = 0; M(0) = 0"
ENZYME = "E + S <-> C @ E S, 2 C; C -> E + P @ 3 C; E(0) = 2; S(0) = 4; C(0) = 0; P(0) = 0"


def by_solving(moment):
    question = moment._question
    return moment._solution.by_solving(question.model.dynamics.assumptions, question.settings.forms)


@pytest.mark.parametrize(
    ("model", "query"),
    [
        ("ou-env", "Kurt[y]"),
        ("gene", "Corr[x1, x5]"),
        ("vehicles", "Var[p1 - p2]"),
        ("consensus-5", "E[x1 x2]"),
        (ENZYME, "Var[P] + E[S]"),
        ("dx = v dt; dv = (-x - v) dt + dW; x(0) = 1; v(0) = 0", "Cov[x, x(t + 1)]"),
        ("dx = (sqrt(2) - pi x) dt + dW; x(0) = 1", "E[x^3]"),
        ("dx = (sin(t) - x) dt + dW; x(0) = 0", "E[x^2]"),
        ("dx = -x dt + dW; x(0) = 1", "Skew[x]"),
        ("dx = v dt; dv = dW; x(0) = 0; v(0) = 1", "Corr[x, v]"),
    ],
)
def test_the_same_values_and_limit_as_the_closed_form(model, query):
    model = eme.parse(model) if "=" in model else model
    full, bare = eme.moment(model, query), pickle.loads(pickle.dumps(eme.moment(model, query, formula=False)))
    assert full.has_formula and not bare.has_formula and "not asked for" in str(bare)
    assert (bare.validity, bare.closure_size) == (full.validity, full.closure_size)
    for t in (0, "1/1000", 3, "inf"):
        assert bare.value(t, digits=25) == full.value(t, digits=25)
    assert bare([0.5, 2]) == pytest.approx(full([0.5, 2]), rel=1e-14)


@pytest.mark.parametrize(
    ("model", "query"),
    [
        (TWO_STATES, "Var[M]/E[M]"),
        (TWO_STATES, "E[B M^2]"),
        ("cir", "Central[r, 4]"),
        ("heston", "Var[x]/t"),
        ("dx = (1 - b x) dt + a dN; N ~ Poisson(x); dC = dN; C(0) = 0", "Var[C]/E[C]"),
        ("dx = v dt; dv = (-k x - g v) dt + s dW", "E[x^4]"),
        ("dx = a (y - x) dt + dW1; dy = b (x - y) dt; x(0) = 1; y(0) = 0", "Var[x - y] + E[x]"),
        ("dx = (1 - x) dt + dW; dy = x dt; x(0) = 0; y(0) = 0", "-E[y^2]"),
        (ENZYME, "E[P^2]"),
    ],
)
def test_solving_gives_the_verdict_and_conditions_of_the_closed_form(model, query):
    model = eme.parse(model) if "=" in model else model
    expected, found = eme.moment(model, query).limit(), by_solving(eme.moment(model, query, formula=False))
    assert found.kind == expected.kind
    assert {str(condition) for condition in found.conditions} == set(expected.conditions)
    if found.value:
        assert sympy.cancel(found.value.written("sympy") - expected.to_sympy()) == 0


@pytest.mark.parametrize(
    ("model", "query", "limit"),
    [
        ("dx = x dt + dW; x(0) = 0", "Var[x]", "inf"),
        ("dx = v dt; dv = -x dt; x(0) = 1; v(0) = 0", "E[x]", "no limit"),
        ("dx = -x dt; dy = (x - y) dt; x(0) = 1; y(0) = 0", "E[x]/E[y]", "0"),
        ("dx = (y - a x) dt + dW1; dy = -b y dt + dW2; dz = -c z dt + dW1", "E[x^2 z] - E[x^2] E[z]", None),
    ],
)
def test_what_solving_cannot_tell_is_left_to_the_closed_form(model, query, limit):
    bare = eme.moment(eme.parse(model), query, formula=False)
    with pytest.raises(UndecidedError):
        by_solving(bare)
    assert repr(bare.limit()) == (limit or repr(eme.moment(eme.parse(model), query).limit()))


def linear_model(matrix):
    drifts = (" + ".join(f"({c}) x{j}" for j, c in enumerate(row) if c) for row in matrix)
    return eme.parse("\n".join(f"dx{i} = ({drift}) dt + dW{i}; x{i}(0) = 0" for i, drift in enumerate(drifts)))


def test_a_heat_chain_has_its_exact_stationary_variance():
    size = 30
    chain = linear_model(np.eye(size, k=1, dtype=int) + np.eye(size, k=-1, dtype=int) - 2 * np.eye(size, dtype=int))
    assert eme.moment(chain, "Var[x0]", formula=False).limit() == Fraction(size, 2 * (size + 1))


def test_a_dense_system_has_a_limit_in_balls():
    matrix = np.random.default_rng(1).integers(-9, 10, (23, 23)) - 30 * np.eye(23, dtype=int)
    limit = pickle.loads(pickle.dumps(eme.moment(linear_model(matrix), "Var[x0]", formula=False).limit()))
    assert float(limit) == pytest.approx(solve_continuous_lyapunov(matrix, -np.eye(23))[0, 0], rel=1e-12)
    assert not limit.has_formula and limit.value(digits=60).startswith(str(limit)[:-2])


def test_an_unstable_block_is_not_taken_for_stable():
    from eme._formulas.long_run.steady.floating import FloatBlock

    matrix = np.random.default_rng(2).integers(-9, 10, (50, 50))
    edge = Fraction(np.linalg.eigvals(matrix).real.max())
    for shift, is_stable in [(edge + Fraction(1, 1000), True), (edge - Fraction(1, 10**9), False), (0, False)]:
        rows = [{j: Fraction(int(c)) - shift * (i == j) for j, c in enumerate(row)} for i, row in enumerate(matrix)]
        assert (FloatBlock(rows).inverse_bound is not None) == is_stable


def test_a_long_chain_is_answered_unasked():
    """The rates keep detailed balance with the weights 1/(n + 1)."""
    size = 1500
    model = eme.parse(f"0 -> A @ ({size} - A) (A + 1)^2; A -> 0 @ A ({size + 1} - A) (A + 1); A(0) = 0")
    mean = eme.moment(model, "A")
    assert "1,000 states" in str(mean) and mean.validity == "proved"
    expected = (size + 1) / math.fsum(1 / (n + 1) for n in range(size + 1)) - 1
    assert float(mean.limit()) == pytest.approx(expected, rel=1e-13)
    with pytest.raises(eme.NoExactAnswerError):
        eme.moment(model, "A", formula=True)


def test_a_conserved_quantity_has_no_variance():
    model = eme.parse("S + I -> 2 I @ S I/100; I -> R @ I; S(0) = 50; I(0) = 1; R(0) = 0")
    _, variance = eme.moment(model, ["E[I]", "Var[S + I + R]"], formula=False)
    assert variance.value(1) == "0"


def test_a_finite_network_may_start_stationary():
    """By detailed balance, the chances of 0, 1, 2 and 3 are as 1 : 3 : 3 : 1."""
    mean, variance = eme.moment(eme.parse("0 -> A @ (3 - A)^2; A -> 0 @ A (4 - A); A(0) ~ stationary"), ["A", "Var[A]"])
    assert (str(mean), str(variance)) == ("3/2", "3/4")


def test_a_conserved_total_leaves_no_single_stationary_law():
    with pytest.raises(eme.NoExactAnswerError, match="with numbers for the starts"):
        eme.moment(eme.parse("A + B <-> C @ A B, C; A(0) ~ stationary; B(0) ~ stationary; C(0) ~ stationary"), "C")


def test_a_chain_that_must_end_in_one_state_needs_no_solve():
    """Extinction is certain, though its expected time has some fifty digits."""
    model = eme.parse("S + I -> 2 I @ S I/1000; I -> S @ I; S(0) = 1490; I(0) = 10")
    assert [m.limit() for m in eme.moment(model, ["P(I = 0)", "Var[S]", "E[S]"])] == [1, 0, 1500]


def test_two_ends_share_the_chance_as_in_the_gamblers_ruin():
    model = eme.parse("0 -> X @ 2 X (40 - X); X -> 0 @ X (40 - X); X(0) = 3")
    assert eme.moment(model, "E[X]", formula=False).limit() == 40 * (1 - Fraction(1, 8)) / (1 - Fraction(1, 2**40))


def test_a_conserved_total_is_exact_beside_what_changes():
    model = eme.parse("S + I -> 2 I @ S I/100; I -> R @ I/10; S(0) = 45; I(0) = 5; R(0) = 0")
    spread = eme.moment(model, "E[R] Var[S + I + R]")
    assert (spread.value(3), spread.limit().value()) == ("0", "0")


@pytest.fixture
def in_balls(monkeypatch):
    """As if every exact solve were too long."""
    monkeypatch.setattr("eme._formulas.long_run.steady.trends._MOST_SQUARED_BITS", 0)


@pytest.mark.parametrize(
    ("query", "limit"),
    [("Var[x0]/t", 1 / 9), ("Corr[x0, x4]", 1), ("Var[x0]", math.inf), ("Var[x0 - x1]", 4 / 9), ("E[x0]/Std[x0]", 0)],
)
def test_growth_is_seen_in_balls(in_balls, query, limit):
    """On a ring of n the mean diffuses with the variance t/n, and a gap has half the resistance (n - 1)/n."""
    ring = linear_model(sum(np.roll(np.eye(9, dtype=int), by, 1) for by in (1, -1)) - 2 * np.eye(9, dtype=int))
    assert float(eme.moment(ring, query, formula=False).limit()) == pytest.approx(limit, rel=1e-15)


def test_a_limit_of_exactly_zero_is_solved_for_in_fractions(in_balls):
    """Cov[x, v] is half the slope of Var[x]."""
    model = eme.parse("dx = v dt; dv = (y - 3 x - v/7) dt; dy = (x - y/2) dt + dW; x(0) = 0; v(0) = 0; y(0) = 0")
    assert not by_solving(eme.moment(model, "Cov[x, v]", formula=False)).value.expression


@pytest.mark.parametrize("query", ["E[x] sqrt(1 - Var[y])", "E[x] log(3 - E[y^2])", "E[x] sqrt(1/(1 - Var[y]))"])
def test_a_factor_that_decays_hides_no_root_of_a_negative_number(query):
    model = eme.parse("dx = -x dt; dy = dW; x(0) = 1; y(0) = 0")
    with pytest.raises(UndecidedError):
        by_solving(eme.moment(model, query, formula=False))


def test_an_autocovariance_has_a_limit_in_balls(in_balls):
    matrix = np.array([[-3, 1, 0], [2, -5, 1], [1, 1, -4]])
    limit = by_solving(eme.moment(linear_model(matrix), "Cov[x0, x1(t + 1)]", formula=False)).value
    expected = (expm(matrix) @ solve_continuous_lyapunov(matrix, -np.eye(3)))[1, 0]
    assert limit.why_no_formula() and limit.nearest_float(Fraction(0)) == pytest.approx(expected, rel=1e-12)


def test_in_balls_too_no_root_of_a_negative_number_is_hidden(in_balls):
    model = eme.parse("dx = -x dt; dy = -y/3 dt + 2 dW; x(0) = 1; y(0) = 0")
    with pytest.raises(UndecidedError):
        by_solving(eme.moment(model, "E[x] sqrt(1 - Var[y])", formula=False))


def test_a_deviation_may_die_out():
    model = eme.parse("S + I -> 2 I @ S I/100; I -> R @ I/10; S(0) = 45; I(0) = 5; R(0) = 0")
    assert eme.moment(model, "Std[I]").limit() == 0


def test_a_closed_ring_of_queues_starts_from_its_product_form():
    """Gordon and Newell: the chance of (a, b, c) is proportional to 2^-a 3^-b 5^-c."""
    model = eme.parse(
        "0 -> A @ 5 (A + B < 12); A -> B @ 2 (A > 0); B -> 0 @ 3 (B > 0); A(0) ~ stationary; B(0) ~ stationary"
    )
    weights = {(a, b): Fraction(5, 2) ** a * Fraction(5, 3) ** b for a in range(13) for b in range(13 - a)}
    mean = sum(a * weight for (a, _), weight in weights.items()) / sum(weights.values())
    assert eme.moment(model, "E[A]", formula=False)(1) == float(mean)


def test_a_correlation_cancels_under_the_provisos_of_its_validity():
    limit = eme.moment(eme.parse(TWO_STATES), "Corr[B, M]", formula=False).limit()
    a, b, k, g = names = sympy.symbols("a b k g", positive=True)
    fano = 1 + k * b / ((a + b) * (g + a + b))
    assert sympy.cancel(limit.to_sympy(names) ** 2 - g * k * b / ((a + b) * (g + a + b) ** 2 * fano)) == 0
    assert limit.to_sympy(names).is_positive and len(str(limit)) < 70
    assert set(limit.conditions) == {"a > 0", "b > 0", "k > 0", "g > 0"}
