"""Each rule of proof for networks, on two species that meet its hypotheses, and on two that just miss them."""

import math
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq
from scipy.sparse.linalg import expm_multiply

import eme
from eme._bounds.networks.long_run import stationary_laws
from eme._bounds.networks.lyapunov import weighted_counts
from eme._bounds.networks.orthant import Orthant
from eme._bounds.networks.residual import Residual
from eme._bounds.networks.tails import tail_of
from eme._model.loading import specification_of
from eme._reasons.bounds import Assumption, ByTruncation
from eme_backends.scalars import symbol
from tests.bounds.test_networks import assert_holds, master_equation

X, Y = symbol("X"), symbol("Y")
AT_ONE = "X(0) = 1; Y(0) = 1"
OPEN = "0 -> X @ 1; X -> Y @ X; Y -> 0 @ Y"
SWAP = "X -> Y @ X^2; Y -> X @ Y"


def orthant(text, until=None):
    return Orthant(specification_of(eme.parse(text)).dynamics, until and Fraction(until))


def cause(work):
    with pytest.raises(eme.NoExactAnswerError) as refusal:
        work()
    return refusal.value.args[0].code


def long_run(text, value=Y):
    *_, law = stationary_laws(orthant(text), [value], 20)
    return law.mean(value)


@pytest.mark.parametrize(
    ("more", "is_kept"),
    [
        ("2 Y -> 0 @ Y (Y - 1)", True),
        ("2 Y -> 0 @ Y^2", False),
        ("at t = 1: Y = Y + X", True),
        ("at t = 1: Y = Y - X", False),
        ("Y -> 0 @ X Y (t > 1)", True),
        ("Y -> 0 @ X (t > 1)", False),
    ],
)
def test_no_reaction_stage_or_event_may_leave_the_orthant(more, is_kept):
    assert orthant(f"{OPEN}; {AT_ONE}; {more}", 2).is_kept == is_kept


@pytest.mark.parametrize(
    ("more", "largest"),
    [
        ("X(0) = 3", 3),
        ("X(0) ~ Binomial(5, 1/2)", 5),
        ("X(0) = 6/(1 + B); B ~ Bernoulli(1/2)", 6),
        ("X(0) ~ Poisson(1)", math.inf),
        ("X(0) = 3; at t = 1: X = X + 1", 4),
        ("X(0) = 3; Y -> 2 Y @ Y (t > 1)", math.inf),
    ],
)
def test_a_cap_is_never_below_a_count_that_can_be_reached(more, largest):
    assert orthant(f"{SWAP}; Y(0) = 0; {more}", 2).caps.get("Y", math.inf) >= largest


def test_a_conserved_total_caps_its_species():
    assert orthant(f"{SWAP}; Y(0) = 0; X(0) ~ Binomial(5, 1/2)", 2).caps == {"X": 5, "Y": 5}


@pytest.mark.parametrize("more", ["X + Y -> 2 X + 2 Y @ X Y (t > 1)/100", "at t = 1: Y = X Y"])
def test_a_tail_needs_the_moments_through_every_stage_and_event(more):
    text = f"{OPEN}; {AT_ONE}; {more}"
    assert tail_of(orthant(text, "9/10"), Y).share(Fraction(1, 10**20)).high < 1e-10
    assert cause(lambda: tail_of(orthant(text, "11/10"), Y)) is ByTruncation.MOMENTS_MAY_BE_INFINITE


def test_the_bound_on_a_moment_holds_from_a_random_start_and_after_an_event():
    """X + Y is Poisson(50) at first, and 3 times that after the event, so its square has the mean 9 (50^2 + 50)."""
    tripled = orthant("X -> Y @ X; X(0) ~ Poisson(50); Y(0) = 0; at t = 1: X = 3 X, Y = 3 Y", 1)
    plain = next(count for count in weighted_counts(tripled) if count.weights == {"X": 1, "Y": 1})
    assert 9 * 2550 <= plain.moment(2) < math.inf


def test_a_random_event_between_two_stages_after_a_random_start():
    model = "X -> Y @ X (1 + (t > 1)); 2 Y -> Y @ Y (Y - 1); X(0) ~ Poisson(1); Y(0) = 0; at t = 1: Y = Y + B X"

    def matrix(speed):
        return master_equation([((-1, 1), lambda x, y: speed * x), ((0, -1), lambda x, y: y * (y - 1))], (18, 36))

    (x, y), before = matrix(1)
    start = np.array([math.exp(-1) / math.factorial(n) for n in x]) * (y == 0)
    chances = expm_multiply(before, start)
    dosed = np.bincount(36 * x + np.minimum(x + y, 35), chances, len(x))
    mean = expm_multiply(matrix(2)[1] / 2, (chances + dosed) / 2) @ y
    assert_holds(eme.bound(eme.parse(f"{model}; B ~ Bernoulli(1/2)"), "Y", times=1.5, digits=5), [mean], 1e-5)


def test_a_queue_at_full_load_does_not_keep_coming_back():
    """Below full load Y is geometric."""
    queue = f"0 <-> X @ 1 - X, X; 0 -> Y @ 1; {AT_ONE}; Y -> 0 @ (Y > 0) "
    found = long_run(queue + "4")
    assert found.low <= Fraction(1, 3) <= found.high < 0.34
    assert cause(lambda: long_run(queue + "1")) is ByTruncation.NO_RECURRENCE


def test_a_random_start_must_not_choose_between_two_long_runs():
    """Y keeps its parity."""
    pairs = "0 <-> X @ 1 - X, X; 0 -> 2 Y @ X; 2 Y -> 0 @ Y (Y - 1); X(0) = 0; B ~ Bernoulli(1/2); Y(0) = "
    assert long_run(pairs + "2 B").width < 1e-4
    assert cause(lambda: long_run(pairs + "B")) is ByTruncation.SEVERAL_ENDS


def test_a_poor_guess_at_the_stationary_law_only_widens_the_interval(monkeypatch):
    """Y is Poisson(1)."""
    solved = Residual._solved

    def spoilt(self, apply, source, side, bits):
        vector = solved(self, apply, source, side, bits)
        return [c * (1 + fmpq(n, 10**12)) for n, c in enumerate(vector)] if side == "N" else vector

    monkeypatch.setattr(Residual, "_solved", spoilt)
    found = long_run(f"{OPEN}; {AT_ONE}")
    assert found.low < 1 < found.high and found.width > 1e-12


@pytest.mark.parametrize(("shift", "doubt"), [(1, None), (0, Assumption.DEFINED())])
def test_a_logarithm_must_be_defined_outside_the_truncation_too(shift, doubt):
    assert orthant(f"{OPEN}; {AT_ONE}; 0 -> Y @ 2 + atan(log(X + {shift}))", 1).doubt == doubt


def test_a_logarithm_that_cancels_is_not_proved_at_a_start_of_zero():
    with pytest.warns(eme.EmeWarning, match="assumed, not proved"):
        bound = eme.bound(eme.parse("X -> Y @ X^2; X(0) = 2; Y(0) = 0"), "log(Y) - log(Y) + X", times=0, digits=3)
    assert bound.validity == "assumed"


def test_a_logarithm_that_cancels_still_needs_its_argument():
    model = eme.parse("X -> Y @ X^2; X(0) = 2; Y(0) = 0")
    with pytest.raises(eme.NoExactAnswerError, match="X > 0, which fails at X = 0"):
        eme.bound(model, "log(X) - log(X) + X", times=1)


@pytest.mark.parametrize("time", ["1e-320", "1e-310"])
def test_a_time_below_the_range_of_floats(time):
    model = eme.parse("2 A -> 0 @ A (A - 1); 0 -> A @ 1; A(0) = 3")
    assert_holds(eme.bound(model, "A", times=time, digits=5), [3], 1e-5)


@pytest.mark.slow
def test_a_time_at_the_top_of_the_range_of_floats():
    try:
        bound = eme.bound(eme.parse("0 -> A @ 1; A -> 0 @ A^2; A(0) = 0"), "P(A > 0)", times="1e300", timeout=3)
    except eme.NoExactAnswerError:
        return
    # The stationary chances are as 1/n!^2.
    assert float(bound.lower[0]) <= 1 - 1 / sum(math.factorial(n) ** -2 for n in range(20)) <= float(bound.upper[0])
