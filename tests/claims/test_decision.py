"""Inequalities for all time. Each verdict is derived, and mpmath checks witnesses and samples proofs."""

from fractions import Fraction

import mpmath
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eme._claims.decision import decide, decide_any
from eme._formulas.formula import Formula, Leaf
from eme_backends import ClosedForm, expm_action, symbol
from eme_backends.exact.functions import PI, log, sin, sqrt
from eme_backends.exact.products import multiply
from eme_backends.exact.symbolic import exp
from eme_backends.scalars import as_exact
from tests.forms import e, formula, ode, poly, solve, wave

A, B, C = (symbol(f"#{n}") for n in range(3))
HALF, THIRD, TINY = Fraction(1, 2), Fraction(1, 3), Fraction(1, 10**40)


def check(claim, *, strict=False, start=0, end=None):
    claim = Formula.of(claim) if isinstance(claim, ClosedForm) else claim
    return decide(claim, strict=strict, start=as_exact(start), end=end if end is None else as_exact(end), solve=solve)


def real(number):
    return mpmath.mpf(number.numerator) / number.denominator


SINE = ode([1, 0], [0, 1])
SPIKE = e(-1000, 0, 1000)
SPIRAL = ode([1, 1, 0], [1, 0, 0])  # r^3 + r + 1, whose complex pair dominates
RISE = poly(1) - e(-1)


@pytest.mark.parametrize(
    "form",
    [
        ClosedForm(),
        e(-1, HALF) - e(-2, 0.25),  # tight at infinity
        poly(0.25) - e(-1, HALF) + e(-2, 0.25),  # a double zero at 0
        e(1) - poly(*(Fraction(1, int(mpmath.factorial(n))) for n in range(30))),  # a zero of order 30
        poly(0.3678794412) - SPIKE,
        e(-1, 1, -2, 1),  # (t - 1)^2 exp(-t)
        e(-1, 1, -6, 9),  # (3 t - 1)^2 exp(-t)
        poly(0, 1) - SINE,
        poly(1) + wave(),  # tight at every odd multiple of pi
        e(-1) - wave(3, -1),
        poly(5) + wave(1, 0, 3) + wave(2, 0, 3),
        poly(1.001) + wave(10**6) - e(-1, 0.0005),
        poly(0, 1) - (e(-1) - e(-1 - TINY)).scaled(1 / TINY),  # nearly equal rates
        poly(2) - ode([1, 3, 2], [1, 0, 0]),
        multiply(SPIRAL, SPIRAL, solve) + multiply(SPIRAL.derivative(), SPIRAL.derivative(), solve),
        e(-sqrt(Fraction(2))) - e(-PI),
    ],
)
def test_proved_for_all_time(form):
    decision = check(form)
    assert (decision.verdict, decision.witness) == ("proved", None), decision.reason


@pytest.mark.parametrize(
    ("form", "function"),
    [
        (
            poly(1) - e(-1, HALF) - e(0.01, TINY),
            lambda t: 1 - mpmath.exp(-t) / 2 - real(TINY) * mpmath.exp(t / 100),
        ),
        (poly(1) - e(TINY, HALF), lambda t: 1 - mpmath.exp(real(TINY) * t) / 2),
        (poly(0.3678794411) - SPIKE, lambda t: mpmath.mpf("0.3678794411") - 1000 * t * mpmath.exp(-1000 * t)),
        (poly(1) + wave(1, 0, 1 + TINY), lambda t: 1 + (1 + real(TINY)) * mpmath.cos(t)),
        (
            poly(1) + wave(1, 0, 1.0001) + e(-1e-6, 1000),
            lambda t: 1 + mpmath.mpf("1.0001") * mpmath.cos(t) + 1000 * mpmath.exp(-t / 10**6),
        ),
        (
            e(-2) + wave(1, -1, TINY),
            lambda t: mpmath.exp(-2 * t) + real(TINY) * mpmath.exp(-t) * mpmath.cos(t),
        ),
        (e(-1, 1 - TINY, -6, 9), lambda t: (3 * t - 1) ** 2 - real(TINY)),
        (poly(0, -TINY, 1), lambda t: t * (t - real(TINY))),
    ],
)
def test_refuted_with_a_real_witness(form, function):
    decision = check(form)
    assert decision.verdict == "refuted", decision.reason
    with mpmath.workdps(150):
        assert function(real(decision.witness)) < 0


def test_witnesses_are_short():
    assert check(poly(0.3678794411) - SPIKE).witness == Fraction(1, 1000)
    assert check(poly(0.35) - e(-7, 0, 7)).witness in {Fraction(n, 100) for n in range(11, 20)}


@pytest.mark.parametrize(
    ("form", "witness"), [(ClosedForm(), 0), (RISE, 0), (e(-1, 1, -2, 1), 1), (e(-1, 1, -6, 9), THIRD)]
)
def test_a_strict_claim_fails_where_it_touches(form, witness):
    decision = check(form, strict=True)
    assert (decision.verdict, decision.witness) == ("refuted", witness)


@pytest.mark.parametrize(
    ("form", "options", "verdict"),
    [
        (e(-1), {"strict": True}, "proved"),
        (RISE, {"strict": True, "start": TINY}, "proved"),
        (poly(2, -1), {"end": 2}, "proved"),
        (poly(2, -1), {"end": 2, "strict": True}, "refuted"),
        (poly(2, -1), {"end": 2 + TINY}, "refuted"),
        (poly(2, -1), {"start": 2, "end": 2}, "proved"),
        (poly(2, -1), {"start": 3, "end": 3}, "refuted"),
        (SINE, {"end": PI}, "proved"),
        (SINE, {"start": 1, "end": PI, "strict": True}, "refuted"),
        (e(-1, 2) - poly(1), {"end": log(Fraction(2))}, "proved"),
        (poly(1) - e(0.01, TINY), {"end": 9210}, "proved"),  # 4000 log(10) = 9210.3...
        (poly(1) - e(0.01, TINY), {"end": 9211}, "refuted"),
        (poly(10**9, -1) + SINE, {"end": 10**9 - 2}, "proved"),
    ],
)
def test_ranges_and_strictness(form, options, verdict):
    assert check(form, **options).verdict == verdict


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        (formula(B - sqrt(A), poly(0, 0, 1) - e(-1, 0, 0, 1), poly(0, 1)), "proved"),
        (formula(B - sqrt(A), multiply(RISE, RISE, solve), RISE), "proved"),  # equal for all t
        (formula(B - sqrt(A), poly(1) - e(-2), RISE), "refuted"),
        (formula(sqrt(A) - B, poly(1) - e(-2), RISE), "proved"),
        (formula(sqrt(A) - B, poly(1), poly(1, -1)), "proved"),  # squaring alone would refute it
        (formula(sqrt(A) + sqrt(B) - sqrt(C), poly(0, 1), RISE, poly(0, 1) + RISE), "proved"),
        (formula(sqrt(1 + sqrt(A)) - 1, RISE), "proved"),
        (formula(A / B - 1, poly(1, 2), poly(1, 1)), "proved"),
        (formula(A / B - 1, poly(-1, -2), poly(-1, -1)), "proved"),
        (formula(A / B, poly(1), poly(2, 0, -1)), "refuted"),
        (formula(A**2, SINE), "proved"),
        (formula(1 - A / sqrt(B) ** 3, poly(0, 1), poly(0, 1)), "refuted"),  # undefined at 0, but false near it
        (formula(3 - exp(A), RISE), "proved"),
        (formula(2 - exp(sqrt(A)), RISE), "refuted"),
        (formula(3 - exp(sqrt(A)), RISE), "proved"),
        (formula(log(A), poly(1, 1)), "proved"),
        (formula(sin(A) + HALF, poly(0, 1)), "refuted"),
        (Formula(A * B - 1, {"#0": Leaf(e(1)), "#1": Leaf(e(1), HALF)}), "proved"),
        (Formula(A * B + 2, {"#0": Leaf(e(-1)), "#1": Leaf(SPIRAL, HALF)}), "proved"),
        (Formula(PI - 3, {}), "proved"),
    ],
)
def test_roots_ratios_and_functions(claim, verdict):
    decision = check(claim)
    assert decision.verdict == verdict, decision.reason


@pytest.mark.parametrize(
    ("claim", "options", "says"),
    [
        (formula(A / sqrt(B) ** 3, poly(0, 1), RISE), {}, "undefined at t = 0"),
        (formula(A / B, ClosedForm(), ClosedForm()), {}, "undefined at t = 0"),
        (formula(sqrt(A), poly(1, -1)), {}, "undefined"),
        (poly(1) - e(-1, 4) + e(-2, 4), {}, "near t = 0.69314718"),  # (1 - 2 exp(-t))^2
    ],
)
def test_unknown_says_why(claim, options, says):
    decision = check(claim, **options)
    assert decision.verdict == "unknown"
    assert says in str(decision.reason)


def test_the_reason_names_the_steps():
    reason = str(check(poly(0.25) - e(-1, HALF) + e(-2, 0.25)).reason)
    assert reason.endswith("exact Taylor terms at t = 0, and the dominant term beyond")


def either(*alternatives, strict=False):
    formulas = [[Formula.of(form) for form in forms] for forms in alternatives]
    return decide_any(formulas, strict=strict, start=Fraction(0), end=None, solve=solve)


def test_alternatives_share_the_range():
    decision, used = either([poly(-1)], [poly(3, -1)], [poly(-2, 1), e(-1)])
    assert (decision.verdict, used) == ("proved", [1, 2])


def test_a_gap_between_alternatives_refutes_nothing():
    decision, _ = either([poly(2, -1)], [poly(-2 - TINY, 1)])
    assert (decision.verdict, decision.witness) == ("unknown", None)


def test_the_guards_of_an_alternative_are_always_strict():
    assert either([RISE, e(-1)])[0].verdict == "unknown"
    assert either([e(-1), RISE])[0].verdict == "proved"
    assert either([e(-1), RISE], strict=True)[0].verdict == "unknown"


@st.composite
def systems(draw):
    """A matrix that tends to be stable, and a start."""
    size = draw(st.integers(1, 4))
    vectors = st.lists(st.integers(-3, 3), min_size=size, max_size=size)
    damping = draw(st.integers(0, 4))
    rows = draw(st.lists(vectors, min_size=size, max_size=size))
    return [[c - damping * (i == j) for j, c in enumerate(row)] for i, row in enumerate(rows)], draw(vectors)


def first_component(system, t):
    return (mpmath.expm(mpmath.matrix(system[0]) * t) * mpmath.matrix(system[1]))[0]


def samples(system, end, count=240):
    step, state = mpmath.expm(mpmath.matrix(system[0]) * end / count), mpmath.matrix(system[1])
    for _ in range(count + 1):
        yield state[0]
        state = step * state


@settings(max_examples=60)
@given(systems(), st.sampled_from([1, 5, None]), st.sampled_from([-1e-3, -1e-9, 1e-9, 1e-3, 1]), st.booleans())
def test_verdicts_are_sound_near_the_sampled_minimum(system, end, margin, under_a_root):
    """Sampling overestimates the minimum, so a small margin often hides a failure between the samples."""
    with mpmath.workdps(60):
        least = min(samples(system, end or 8, 24))
        offset = Fraction(int(-least * 10**12), 10**12) + as_exact(margin)
        x = expm_action(*system, backend="sympy")[0] + poly(offset)
        # x + sqrt(x^2 + d) - sqrt(d) has the sign of x.
        claim = formula(A + sqrt(A**2 + 4) - 2 if under_a_root else A, x)
        decision = check(claim, end=end)
        assert decision.verdict != "unknown", decision.reason
        if decision.verdict == "refuted":
            assert 0 <= decision.witness <= (end or decision.witness)
            assert first_component(system, real(decision.witness)) + real(offset) < 0
        else:
            assert min(samples(system, end or 16)) + real(offset) > -1e-30


@settings(max_examples=40)
@given(systems(), st.integers(-3, 3), st.integers(-3, 1))
def test_verdicts_are_sound_where_the_bound_is_attained_at_the_start(system, slope, rate):
    start = system[1][0]
    decision = check(e(rate, start, slope) - expm_action(*system, backend="sympy")[0], end=4)
    assert decision.verdict != "unknown", decision.reason
    with mpmath.workdps(60):

        def bound(t):
            return (start + slope * t) * mpmath.exp(rate * t)

        if decision.verdict == "refuted":
            assert bound(real(decision.witness)) < first_component(system, real(decision.witness))
        else:
            assert all(bound(mpmath.mpf(n) / 60) - x > -1e-30 for n, x in enumerate(samples(system, 4)))
