"""The checker accepts what is proved, and nothing that has been tampered with."""

import ast
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from pathlib import Path

import pytest
from flint import arb, fmpq

import eme
from eme._bounds.squares import at_time, checker, over_range
from eme._bounds.squares.certificate import (
    Barrier,
    CertifiedRegion,
    Lyapunov,
    RejectedError,
    Segment,
    Squares,
    Stationary,
)
from eme._bounds.squares.checker.growth import LyapunovCheck
from eme._bounds.squares.checker.positive import check_nonnegative
from eme._bounds.squares.checker.process import PolynomialProcess
from eme._bounds.squares.checker.theorems import Checker
from eme._model.loading import specification_of
from eme._numbers.balls import precision
from eme_backends import get_backend
from eme_backends.scalars import symbol

x = symbol("x")
WELL = "dx = (x - x^3) dt + dW; x(0) = 0"
LOGISTIC = "dx = x (1 - x) dt + x/2 dW; x(0) = 1/10"
NOISY_ROOT = "dx = (1 - x^2) dt + sqrt(x) dW; x(0) = 1"
HEAVY = "dx = (1 - x^3) dt + x^2 dW; x(0) = 1"


def dynamics_of(text):
    return specification_of(eme.parse(text)).dynamics


def terms(*coefficients):
    return {(n,): fmpq(c) for n, c in enumerate(coefficients) if c}


def region(*faces, origin=0, direction=1):
    return CertifiedRegion((Fraction(origin),), (direction,), faces)


def squares(monomials, rows, faces=()):
    return Squares(faces, [(n,) for n in monomials], [list(map(arb, row)) for row in rows])


def accepted(method, enclosures, steps=4):
    """The checker and the arguments of the last certificate that it accepted on the way."""
    calls, original = [], getattr(Checker, method)

    def recorded(self, *arguments):
        bound = original(self, *arguments)
        calls.append((self, *arguments))
        return bound

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Checker, method, recorded)
        list(islice(enclosures, steps))
    return calls[-1]


@pytest.fixture(scope="module")
def stationary():
    return accepted("long_run", at_time(dynamics_of(NOISY_ROOT), x, None, get_backend("flint")))


@pytest.fixture(scope="module")
def transient():
    return accepted("over_time", at_time(dynamics_of(WELL), x * x, Fraction(2), get_backend("flint")))


@pytest.fixture(scope="module")
def barrier():
    return accepted("over_time", over_range(dynamics_of(WELL), x * x, Fraction(0), None, get_backend("flint")), 1)


def test_a_certificate_written_by_hand():
    """With v = x^2, 2 - x^2 - L v = 1 - 3 x^2 + 2 x^4 dips to -1/8, and so the level 2.2 will do."""
    gram = [[1.2, 0, -1.52], [0, 0.04, 0], [-1.52, 0, 2]]
    proof = Stationary(Lyapunov(terms(1, 0, 1), 3), terms(0, 0, 1), Fraction(11, 5), [[squares(range(3), gram)]], 64)
    well = Checker(dynamics_of(WELL), region())
    assert well.long_run(x * x, proof) == Fraction(11, 5)
    with pytest.raises(RejectedError, match="not positive definite"):
        well.long_run(x * x, replace(proof, level=Fraction(21, 10)))


@pytest.mark.parametrize("power", [1, 2, 3, 4, 9])
def test_an_identity_alone_proves_nothing(power):
    """For v = -100 x^3, 1/100 - x - L v = 1/100 - x + 300 x^2 is positive. Yet the mean is 0.864, not below 1/100."""
    half_line, v, level = region(terms(0, 1)), terms(0, 0, 0, -100), Fraction(1, 100)
    proof = [squares([0, 1], [[0.01, -1], [-1, 300]]), squares([0], [[1]], faces=(0,))]
    process = PolynomialProcess(dynamics_of(HEAVY), half_line, [x])
    with precision(64):
        claim = fmpq(1, 100) - process.polynomial(x) - process.generator(process.lift(v))
        check_nonnegative(process, process.coefficients(claim), proof)
    with pytest.raises(RejectedError, match="Lyapunov"):
        Checker(dynamics_of(HEAVY), half_line).long_run(
            x, Stationary(Lyapunov(terms(1, 1), power), v, level, [proof], 64)
        )


def nudged(polynomial, percent=1):
    monomial = min(m for m in polynomial if any(m))
    return {**polynomial, monomial: polynomial[monomial] + fmpq(percent, 100)}


def with_first_squares(certificate, **changes):
    (first, *others), *rest = certificate.proofs
    return replace(certificate, proofs=[[replace(first, **changes), *others], *rest])


def first_squares(certificate):
    return certificate.proofs[0][0]


TAMPERINGS = {
    "a lower level": lambda c: replace(c, level=c.level - Fraction(1, 1000)),
    "another v": lambda c: replace(c, v=nudged(c.v)),
    "a v of higher degree": lambda c: replace(c, v={**c.v, (30,): fmpq(-1, 10**60)}),
    "no proof": lambda c: replace(c, proofs=[]),
    "no squares": lambda c: replace(c, proofs=[[]]),
    "a block too few": lambda c: replace(c, proofs=[c.proofs[0][:1]]),
    "a negated matrix": lambda c: with_first_squares(c, gram=[[-a for a in row] for row in first_squares(c).gram]),
    "entries that are no numbers": lambda c: with_first_squares(
        c, gram=[[arb("nan") for _ in row] for row in first_squares(c).gram]
    ),
    "other monomials": lambda c: with_first_squares(c, monomials=first_squares(c).monomials[::-1]),
    "negative powers": lambda c: with_first_squares(c, monomials=[(n - 1,) for (n,) in first_squares(c).monomials]),
    "another face": lambda c: with_first_squares(c, faces=(0,)),
    "too low a power": lambda c: replace(c, lyapunov=replace(c.lyapunov, power=c.lyapunov.power - 1)),
    "no power": lambda c: replace(c, lyapunov=replace(c.lyapunov, power=0)),
    "a constant Lyapunov function": lambda c: replace(c, lyapunov=replace(c.lyapunov, base=terms(1))),
    "a falling Lyapunov function": lambda c: replace(c, lyapunov=replace(c.lyapunov, base=terms(1, -1))),
}


@pytest.mark.parametrize("tampering", TAMPERINGS)
def test_a_tampered_long_run_is_rejected(stationary, tampering):
    judge, f, certificate = stationary
    assert judge.long_run(f, certificate) == certificate.level
    with pytest.raises(RejectedError):
        judge.long_run(f, TAMPERINGS[tampering](certificate))


def test_a_certificate_is_for_one_query_and_one_model(stationary):
    judge, f, certificate = stationary
    with pytest.raises(RejectedError):
        judge.long_run(f + Fraction(1, 100), certificate)
    with pytest.raises(RejectedError):
        Checker(dynamics_of(NOISY_ROOT.replace("(1 -", "(1.1 -")), region(terms(0, 1))).long_run(f, certificate)


def with_piece(certificate, **changes):
    return replace(certificate, pieces=[replace(certificate.pieces[0], **changes), *certificate.pieces[1:]])


TAMPERINGS_IN_TIME = {
    "a lower start": lambda c: replace(c, first={**c.first, (0,): c.first[(0,)] - fmpq(1, 10)}),
    "another control": lambda c: with_piece(c, controls=[nudged(v, 100) for v in c.pieces[0].controls]),
    "a shorter piece": lambda c: with_piece(c, share=c.pieces[0].share / 2),
    "a piece that runs backwards": lambda c: replace(
        c, pieces=[*c.pieces, Segment(Fraction(1), [{}]), Segment(Fraction(-1), [{}])]
    ),
    "no pieces": lambda c: replace(c, pieces=[], proofs=c.proofs[-1:]),
    "a proof too few": lambda c: replace(c, proofs=c.proofs[:-1]),
    "proofs out of order": lambda c: replace(c, proofs=c.proofs[::-1]),
    "too low a power": lambda c: replace(c, lyapunov=replace(c.lyapunov, power=c.lyapunov.power - 1)),
}


@pytest.mark.parametrize("tampering", TAMPERINGS_IN_TIME)
def test_a_tampered_finite_time_is_rejected(transient, tampering):
    judge, f, start, end, certificate = transient
    assert judge.over_time(f, start, end, certificate) > Fraction("0.88178")
    with pytest.raises(RejectedError):
        judge.over_time(f, start, end, TAMPERINGS_IN_TIME[tampering](certificate))


@pytest.mark.parametrize(("start", "end"), [(4, 4), (-2, -2), (2, 3), (2, None)])
def test_a_certificate_is_for_its_own_times(transient, start, end):
    judge, f, _, _, certificate = transient
    with pytest.raises(RejectedError):
        judge.over_time(f, Fraction(start), end and Fraction(end), certificate)


def test_the_checker_takes_the_start_from_the_model(transient):
    """From x(0) = 3 the same v proves a higher bound."""
    judge, *arguments = transient
    elsewhere = Checker(dynamics_of(WELL.replace("x(0) = 0", "x(0) = 3")), region())
    assert elsewhere.over_time(*arguments) > judge.over_time(*arguments)


@pytest.mark.parametrize("change", [{"level": Fraction(4, 5)}, {"decay": Fraction(0)}, {"decay": Fraction(-1)}, None])
def test_a_tampered_barrier_is_rejected(barrier, change):
    judge, f, start, end, certificate = barrier
    assert isinstance(certificate.barrier, Barrier) and judge.over_time(f, start, end, certificate) > Fraction("0.8934")
    with pytest.raises(RejectedError):
        judge.over_time(f, start, end, replace(certificate, barrier=change and replace(certificate.barrier, **change)))


@pytest.mark.parametrize(
    ("model", "claimed"),
    [
        (WELL, region(terms(0, 1))),
        (LOGISTIC, region(terms(0, 1), terms(1, -1))),
        (LOGISTIC, region(terms(0, 1), direction=-1)),
        (LOGISTIC, region(terms(0, 1), origin=Fraction(1, 20))),
        (LOGISTIC, region(terms(0, 1), direction=2)),
        (LOGISTIC.replace("1/10", "-1/10"), region(terms(0, 1))),
        ("dx = (1 - x^2) dt - dN; N ~ Poisson(1); x(0) = 1", region(terms(0, 1))),
    ],
)
def test_a_region_that_can_be_left_is_rejected(model, claimed):
    with pytest.raises(RejectedError):
        PolynomialProcess(dynamics_of(model), claimed, [])


PLANE = CertifiedRegion((Fraction(0),) * 2, (1, 1), ())
ROUND = {(0, 0): fmpq(1), (2, 0): fmpq(1), (0, 2): fmpq(1)}
ENERGY = {(0, 0): fmpq(1), (4, 0): fmpq(1), (0, 2): fmpq(2)}
DUFFING = "dx = v dt; dv = (-v - x - x^3) dt + dW; x(0) = 1; v(0) = 0"


@pytest.mark.parametrize(
    ("model", "where", "base", "power", "exists", "stays_bounded"),
    [
        # Moments of order n are bounded just if n < 1 + 2/s^2, which is 9.
        ("dx = (1 - x) dt + x/2 dW; x(0) = 1", region(terms(0, 1)), terms(1, 1), 8, True, True),
        ("dx = (1 - x) dt + x/2 dW; x(0) = 1", region(terms(0, 1)), terms(1, 1), 9, True, False),
        ("dx = x^2 dt + dW; x(0) = 0", region(), terms(1, 0, 1), 2, False, False),
        ("dx = -x^2 dt + dW; x(0) = 0", region(), terms(1, 0, 1), 2, False, False),
        ("dx = x^2 dW; x(0) = 1", region(terms(0, 1)), terms(1, 1), 2, False, False),
        ("dx = dN; N ~ Poisson(x^2); x(0) = 1", region(terms(0, 1)), terms(1, 1), 2, False, False),
        ("dx = (1.9 y - x) dt + dW; dy = -y dt; x(0) = 0; y(0) = 1", PLANE, ROUND, 5, True, True),
        ("dx = (1.1 y - x) dt + dW; dy = (x - y) dt; x(0) = 0; y(0) = 1", PLANE, ROUND, 5, True, False),
        ("dx = (x y^2 - x) dt; dy = -y dt + dW; x(0) = 1; y(0) = 1", PLANE, ROUND, 2, False, False),
        (DUFFING, PLANE, ROUND, 3, False, False),
        (DUFFING, PLANE, ENERGY, 3, True, False),
        (DUFFING, PLANE, ENERGY | {(1, 1): fmpq(1)}, 3, True, True),
    ],
)
def test_which_lyapunov_functions_pass(model, where, base, power, exists, stays_bounded):
    def passes(forever):
        try:
            Checker(dynamics_of(model), where).check_lyapunov(Lyapunov(base, power), forever=forever)
        except RejectedError:
            return False
        return True

    assert (passes(forever=False), passes(forever=True)) == (exists, stays_bounded)


QUADRANT = CertifiedRegion((Fraction(0),) * 2, (1, 1), ({(1, 0): fmpq(1)}, {(0, 1): fmpq(1)}))


@pytest.mark.parametrize(
    "change", ["dy = (x - y - 1/100) dt", "dy = (x - y) dt + x/100 dW", "dy = (x - y) dt; at t = 1: y = 2 y"]
)
def test_a_quadrant_that_is_just_left_or_has_an_event_is_rejected(change):
    first = "dx = (1 - x) dt + x dW2; x(0) = 1; y(0) = 1; "
    assert PolynomialProcess(dynamics_of(first + "dy = (x - y) dt + y dW"), QUADRANT, []).size == 2
    with pytest.raises(RejectedError):
        PolynomialProcess(dynamics_of(first + change), QUADRANT, [])


@pytest.mark.parametrize("forever", [False, True])
def test_a_monomial_of_the_lyapunov_functions_own_degree_is_not_dominated(forever):
    y = symbol("y")
    process = PolynomialProcess(dynamics_of("dx = -x dt + dW2; dy = -y dt + dW; x(0) = 0; y(0) = 0"), PLANE, [])
    LyapunovCheck(process).check(Lyapunov(ROUND, 2), [process.polynomial(x * y**2)], forever=forever)
    with pytest.raises(RejectedError, match="does not dominate"):
        LyapunovCheck(process).check(Lyapunov(ROUND, 2), [process.polynomial(x * y**3)], forever=forever)


def test_a_partly_stationary_start_has_no_known_mean():
    process = PolynomialProcess(
        dynamics_of("dx = -x^3 dt + dW; dy = (x - y) dt; x(0) ~ stationary; y(0) = 0"), PLANE, []
    )
    with pytest.raises(RejectedError, match="stationary start"):
        process.mean_at_start(process.lift(ROUND))


def test_the_checker_imports_neither_the_search_nor_floats():
    trees = [ast.parse(path.read_text("utf-8")) for path in Path(checker.__file__).parent.glob("*.py")]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    assert "flint" in modules
    assert not [name for name in modules if any(word in name for word in ("search", "generator", "numpy", "scipy"))]
