"""Each hypothesis of each rule, with a process that meets it and a near neighbour that just misses it.

A row is a model with a gap, what fills the gap so that the hypothesis holds, and what fills it so that it fails.
The comment on a row says why the conclusion is then false, or at least does not follow.
"""

import pytest

import eme
from eme._model.loading import specification_of
from eme._reasons.validity import Proof
from eme._solvability.domains.region import stays_nonnegative
from eme._solvability.domains.strict import find_domain
from eme._solvability.rules import validity_of
from eme_backends.scalars import symbol


def dynamics_of(text):
    return specification_of(eme.parse(text)).dynamics


def pairs(rows):
    return pytest.mark.parametrize("row", rows.values(), ids=list(rows))


WEIGHTS, LYAPUNOV, GAUGES = "weighted degree", "is a Lyapunov function", "bounds every function"
CHAIN, REST, BOUNDED, MARTINGALES = "reachable states", "nothing moves", "are bounded", "true martingales"
CIR = "dv = (1 - v) dt + sqrt(v) dB; v(0) = 1; "
SELECTION = "dp = p (1 - p) dt + sqrt(p (1 - p)) dW; p(0) = 1/2; "

MOMENTS = {
    # x'' = x^2 explodes.
    "weights: drift": (WEIGHTS, None, "dx = y dt; dy = {} dt + dW; x(0) = 1; y(0) = 0", "x", "x^2"),
    # The volatility is lognormal, and correlated, so x has no second moment.
    "weights: noise": (WEIGHTS, None, "dx = {} dW; dy = y dW; x(0) = 1; y(0) = 1", "y", "x y"),
    # Pairs that breed explode.
    "weights: rate": (WEIGHTS, None, "0 -> X + Y @ {}; X(0) = 1; Y(0) = 1", "X + Y", "X Y"),
    # The mean drift is 0, but x is a strict local martingale.
    "weights: jumps that cancel": (
        WEIGHTS,
        "x",
        "dx = dN1 - dN2; N1 ~ Poisson({0}); N2 ~ Poisson({0}); dy = x dt; x(0) = 1; y(0) = 0",
        "x^2",
        "x^4 + y^4",
    ),
    # Under the second, the high moments of x are infinite at once.
    "lyapunov: noise": (LYAPUNOV, None, "dx = (y - x^3) dt + {} dW; dy = -x dt; x(0) = 1; y(0) = 0", "x", "2 x^2"),
    "lyapunov: sign": (LYAPUNOV, None, "dx = x y dt + dW; dy = {} dt; x(0) = 1; y(0) = 0", "-x^2", "x^2"),
    "lyapunov: no jumps": (
        LYAPUNOV,
        None,
        "dx = x y dt + dW {}; dy = -x^2 dt; x(0) = 1; y(0) = 0",
        "",
        "+ x^3 dN; N ~ Poisson(x^2)",
    ),
    # The quotient is undefined at the reachable state B = 1.
    "chain: guard": (CHAIN, "B", "A -> B @ A^2 (B - {0})/(B - {0}); B -> A @ B^2; A(0) = 2; B(0) = 0", "1/2", "1"),
    "chain: finite": (CHAIN, None, "A + B -> 2 A @ A^2 B; A -> {} @ A^2; A(0) = 2; B(0) = 1", "B", "2 A + B"),
    # Once x moves, it is a strict local martingale.
    "rest: unmoved": (REST, None, "dx = {} dt + x^2 dW; dy = dB; x(0) = 0; y(0) = 1", "x y", "y"),
    # y may leave 0 at any time.
    "rest: unique": (REST, "x", "dx = y dt + x^2 dW; dy = {} dt; x(0) = 0; y(0) = 0", "y^2", "sqrt(y)"),
    "rest: the others": (REST, None, "dx = x^2 dW; dy = (x + {}) dB; x(0) = 0; y(0) = 1", "y", "y^2"),
    # Below Feller's bound, v reaches 0.
    "positive: Feller": (WEIGHTS, "x", "dv = ({} - v) dt + sqrt(v) dB; dx = v/v dt; v(0) = 1; x(0) = 0", "1/2", "0.49"),
    "positive: jump": (
        WEIGHTS,
        "x",
        "dv = v dB - J v dN; N ~ Poisson(1); J ~ {}; dx = v/v dt; v(0) = 1; x(0) = 0",
        "Beta(2, 2)",
        "Bernoulli(1/2)",
    ),
    "positive: start": (WEIGHTS, "x", "dv = v dB; dx = v/v dt; v(0) ~ {}; x(0) = 0", "Gamma(2, 1)", "Poisson(3)"),
    # The stationary law sits at 0 until the event.
    "positive: stationary start": (
        WEIGHTS,
        "x",
        "dv = ({} - v) dt + v dB; v(0) ~ stationary; at t = 1: v = v + 1; dx = v/v dt; x(0) = 0",
        "1",
        "0",
    ),
    # x' = y^2 with y' = x explodes, if there is no noise.
    "gauges: weights": (
        GAUGES,
        None,
        "dx = (y^2 + sin(y)) dt + dW; dy = {} dt; x(0) = 9; y(0) = 9",
        "(1 + x^2)^(1/4)",
        "x",
    ),
    # The jump 1/v^2 has no mean, since v has a gamma law of shape 2.
    "gauges: a jump with a pole": (
        GAUGES,
        "x",
        "dv = (1 - v) dt + {} dB + 1/v^2 dN; N ~ Poisson(1); dx = v dW; v(0) = 1; x(0) = 0",
        "v",
        "sqrt(v)",
    ),
    # exp(y) has no mean.
    "gauges: heavy jumps": (
        GAUGES,
        "x",
        "dy = J dN; N ~ Poisson(1); J ~ {}; dx = exp(y) dW; x(0) = 0; y(0) = 0",
        "Normal(0, 1)",
        "Exponential(1)",
    ),
    "gauges: heavy start": (
        GAUGES,
        "x",
        "dy = -y dt + dB; y(0) ~ {}; dx = exp(y) dW; x(0) = 0",
        "Normal(0, 1)",
        "Exponential(1)",
    ),
    # The exponent comes near exp(y^2) again and again.
    "gauges: a power that varies": (
        GAUGES,
        "x",
        "dy = dB; dx = (2 + y^2)^({}) dW; x(0) = 0; y(0) = 0",
        "1/3",
        "1/(1 + sin(y) + exp(-y^2))",
    ),
    # With a positive correlation the volatility explodes under the measure of S (Sin, 1998).
    "martingales: correlation": (
        MARTINGALES,
        "S",
        "dS = S y dW; dy = y dB; corr(W, B) = {}; S(0) = 1; y(0) = 1",
        "0",
        "1/100",
    ),
    "martingales: correlation, with a dividend": (
        MARTINGALES,
        "S",
        "dS = S y dW; dy = y dB; corr(W, B) = {}; S(0) = 1; y(0) = 1; at t = 1: S = 0.9 S",
        "-1/2",
        "1/2",
    ),
    # Under the measure of S, the second is dx = y dW, dy = x^2 y dt, which explodes.
    "martingales: a variance that explodes": (
        MARTINGALES,
        "S",
        "dS = S x y dW; dx = -x y^2 dt + y dW; dy = {} dt; S(0) = 1; x(0) = 0; y(0) = 1",
        "y",
        "x^2 y",
    ),
    # Under the measure of S, the jumps come twice as often, and y explodes.
    "martingales: a fixed rate": (
        MARTINGALES,
        "S",
        "dS = S y dW + S dN - S {0} dt; dy = y dB + dN - {0} dt; N ~ Poisson({0}); S(0) = 1; y(0) = 1",
        "0.5",
        "y^2",
    ),
    # Under the measure of S, v and S drive each other up.
    "martingales: a variance that reads the price": (
        MARTINGALES,
        "S",
        "dS = S sqrt(v) dW; dv = (1 - v) dt + S sqrt(v) dB; corr(W, B) = {}; S(0) = 1; v(0) = 1",
        "-1/2",
        "1/2",
    ),
    "martingales: an integral": (
        MARTINGALES,
        "A",
        CIR + "dS = S sqrt(v) dW; dA = S dt {}; S(0) = 1; A(0) = 0",
        "",
        "+ A^2 dW",
    ),
    "bounded: every state": (BOUNDED, None, SELECTION + "dq = p q^2 sqrt({}) dB; q(0) = 1/2", "q (1 - q)", "q"),
    # After the event the root is undefined.
    "between events: no domain": (
        "between them",
        "x",
        "dx = y dt + {} dW; dy = dt; x(0) = 1; y(0) = 1; at t = 1: y = 1 - y^2",
        "y",
        "sqrt(y)",
    ),
    # X = 1/2 may fall to -1/2. It does not help that the time is a whole number now and then.
    "lattice: a size that moves": (
        WEIGHTS,
        "X",
        "dX = {} dM - dN; M ~ Poisson(1); N ~ Poisson(X); dY = X dt; X(0) = 0; Y(0) = 0; at t = 1: X = X + 1",
        "2",
        "t",
    ),
}


@pairs(MOMENTS)
def test_a_rule_needs_each_of_its_hypotheses(row):
    argument, query, text, meets, misses = row
    proved, doubted = (eme.check(eme.parse(text.format(gap)), query) for gap in (meets, misses))
    assert (proved.validity, doubted.validity) == ("proved", "assumed")
    assert argument in proved.validity_reason


LASTING = {
    # x is a Brownian motion in the time ∫y^2, in which y^2 grows as its square. So both explode, and L log|x| <= 0.
    "variance of a state of either sign": ("dx = y dW; dy = {} dt; x(0) = 0; y(0) = 1", "y x^2/(1 + x^2)", "x^2 y"),
    # Under the second, log x is a Brownian motion in the time ∫y^2, and y grows with its exponential.
    "small power": ("dx = {} x y^2 dt + x y dW; dy = x dt; x(0) = 1; y(0) = 1", "0.499", "1/2"),
    "small power of either sign": ("dx = {} x y^2 dt + x y dW; dy = x^2 dt; x(0) ~ Normal(0, 1); y(0) = 1", "1/4", "1"),
    # The noise vanishes at 0, so that it cannot outweigh a drift that does not.
    "small power: drift at 0": ("dx = {} y^2/4 dt + x y dW; dy = x dt; x(0) = 1; y(0) = 1", "x", "(x + 1)"),
    "small power: jumps": (
        "dx = x y^2/4 dt + x y dW + x dN; N ~ Poisson({}); dy = x dt; x(0) = 1; y(0) = 1",
        "1",
        "y^2",
    ),
    # Under the second, log x is such a Brownian motion, and y grows with its exponential.
    "variance of a positive state": (
        "dx = {} dt + x y dW; dy = x y dt; x(0) = 1; y(0) = 1",
        "0",
        "x y^2/2",
    ),
    # Under the second, x can pass through 0, and so swing ever wider.
    "noise that vanishes at 0": ("dx = {} y dW; dy = x^2 y dt; x(0) = 1; y(0) = 1", "x", "(1 + x^2)^(1/4)"),
    # The jumps take x to about x^-2, and so from one end to the other, ever faster.
    "rate at the other end": (
        "dx = -x^4/(1 + x^3) dN + 1/x^2 dM; N ~ Poisson(x); M ~ Poisson({}); dy = x dt; x(0) = 2; y(0) = 0",
        "1",
        "1/x",
    ),
    "drift of the logarithm": ("dx = {} x^2 dt + x^(3/2) dW; dy = x dt; x(0) = 1; y(0) = 0", "1/2", "0.51"),
    "a quadratic drift": ("dx = {} dt + dW; dy = x dt; x(0) = 0; y(0) = 0", "-x^3", "-x^2"),
}


@pairs(LASTING)
def test_a_process_that_may_explode_is_not_shown_to_last(row):
    text, meets, misses = row
    found = [find_domain(dynamics_of(text.format(gap)), [], with_scaled=True).lasts for gap in (meets, misses)]
    assert found == [[], None]


START = "; x(0) = 1; y(0) = 1"
FACES = {
    "start": ("dx = y dt; dy = y dW; x(0) = 1; y(0) ~ {}", "Exponential(1)", "Normal(9, 1)"),
    "noise on the face": ("dx = ({}) dW; dy = y dB" + START, "x y", "x + y"),
    "drift on the face": ("dx = y dt; dy = {} dB" + START, "y", "1"),
    "jump": ("dx = -J x dN; N ~ Poisson(y); J ~ Uniform(0, {}); dy = y dB" + START, "1", "1.01"),
    "count": ("dx = -{} dN + dM; N ~ Poisson(x); M ~ Poisson(y); dy = y dB" + START, "1", "2"),
    # For a power below 1/2, Engelbert and Schmidt's solution is a Brownian motion on another clock.
    "rough noise": ("dx = y (x^2)^({}) dW; dy = y dB" + START, "1/4", "1/5"),
    "rough noise, defined on one side": ("dx = y {} dW; dy = y dB" + START, "x^(1/4)", "(x^2)^(1/8)"),
    # x' = -sqrt|x| has the solution -(t - 2)^2/4 after t = 2.
    "rough drift": ("dx = -y (x^2)^({}) dt; dy = y dB" + START, "1/2", "1/4"),
    "rough drift that points inward": ("dx = {} (x^2)^(1/4) dt; dy = x dt" + START, "y", "-y"),
    "rough drift beside a push": ("dx = ({} - (x^2)^(1/4)) dt; dy = x dt" + START, "1 + y", "y"),
    # x = y meets x' = -sqrt|x|, and the root is defined in the opposite corner too.
    "a root that is defined beyond a corner": ("dx = -{0} dt; dy = -{0} dt" + START, "x y", "(x y)^(1/4)"),
    # y'' = -sqrt|y| has a solution that leaves the origin downward.
    "faces that lean on each other": (
        "dx = {} dt; dy = x dt; x(0) = 0; y(0) = 0",
        "min(y, 1)",
        "sqrt(abs(y)) piecewise(1, y >= 0, -1)",
    ),
}


@pairs(FACES)
def test_a_face_that_some_solution_crosses_is_not_kept(row):
    text, meets, misses = row
    assert [stays_nonnegative(dynamics_of(text.format(gap)), symbol("x")) for gap in (meets, misses)] == [True, False]


def test_a_proof_and_its_provisos_are_data():
    validity = validity_of(dynamics_of("X -> 0 @ X; dv = (a - v) dt + sqrt(v - b) dW; v(0) = a"))
    assert validity.argument.rests_on(Proof.WEIGHTS)
    assert validity.argument_symbols() == {"X", "v", "b"}
    assert (validity.needs_whole("X_0"), validity.needs_whole("a")) == (True, False)
