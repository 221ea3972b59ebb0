"""SDEs as textbooks, physicists and forums write them."""

from fractions import Fraction

import pytest

import eme
from eme._model.loading import specification_of
from eme._queries.reader import QueryReader
from eme_backends.errors import LimitError

pytestmark = pytest.mark.filterwarnings("ignore::eme.EmeWarning")


def meaning(text):
    found = specification_of(eme.parse(text)).dynamics
    jumps = [(jump.rate, jump.sizes) for jump in found.jumps]
    return found.starts, found.drift, found.noise, found.correlations, jumps, found.laws, found.events, found.given


GBM = "dS = mu*S*dt + sigma*S*dW"
OU = "dX = -a*X*dt + b*dW"
SPRING = "dx = x'*dt; dx' = (-g*x' - k*x)/m*dt + 1/m*dW_xi"

LATEX = [
    (r"dS_t=\mu S_tdt+\sigma S_tdW_t", GBM),
    (r"$$\frac{dS_t}{S_t} = \mu\,dt + \sigma\,dW_t.$$", GBM),
    (r"\[ \dfrac{\mathrm{d}S(t)}{S(t)} = \mu \;\mathrm d t + \sigma \cdot {\rm d}W(t) \tag{1} \]", GBM),
    (r"d S_{t}=\mu S_{t} d t+\sigma S_{t} d W_{t}", GBM),
    (r"\operatorname{d}S_t = S_t\left(\mu\,\text{d}t + \sigma\,\text{d}W_t\right), \quad t \geq 0", GBM),
    (r"{\displaystyle dS_{t}=\mu S_{t}\,dt+\sigma S_{t}\,dW_{t}}", GBM),
    ("dX_t=-aX_tdt+bdW_t", OU),
    (r"$dX_t + aX_t\,dt = b~dW_t$", OU),
    (r"$dX=-aXdt+bdW$, with $X_0=1$ and $b = \frac12$.", "dX = -a*X*dt + dW/2; X(0) = 1"),
    (r"dX_t = dW_t, \qquad X_0 = x, \quad t \in [0, T]", "dX = dW; X(0) = x"),
    (r"dX_t = dW_t \quad \text{with} \quad X(0) \sim \mathrm{Normal}(0, 1)", "dX = dW; X(0) ~ Normal(0, 1)"),
    (
        "\\begin{equation}\\label{heston}\n\\begin{aligned} % Heston\n"
        "dS_t &= rS_t\\,dt + \\sqrt{v_t}S_t\\,dW_t^{1}, \\\\[2pt]\n"
        "dv_t &= \\kappa(\\bar{v}-v_t)\\,dt \\\\\n &\\quad + \\xi\\sqrt{v_t}\\,dW^2_t \\\\\n"
        "dW_t^1 dW_t^2 &= \\rho\\,dt\n\\end{aligned}\n\\end{equation}",
        "dS = r*S*dt + sqrt(v)*S*dW1; dv = kappa*(v_bar - v)*dt + xi*sqrt(v)*dW2; corr(W1, W2) = rho",
    ),
    (r"\begin{cases} dx = y\,dt \\ dy = -x\,dt + d\tilde{W}_t \end{cases}", "dx = y*dt; dy = -x*dt + dW_tilde"),
    (
        r"\left\{\begin{array}{ll} dx = xy\,dt, & x(0) = 1 \\ dy = dB \end{array}\right.",
        "dx = x*y*dt; dy = dB; x(0) = 1",
    ),
    (
        r"dX^1_t = (X_t^2)^2 dt + dW^1; dX_t^{(2)} = -X^{1}(t)\,dW^2; X^1(0) = 1; d\langle W^1, W^2\rangle_t = r dt",
        "dX1 = X2^2*dt + dW1; dX2 = -X1*dW2; X1(0) = 1; corr(W1, W2) = r",
    ),
    (r"dF_t = \sigma_t\left(F_t\right)^2dW_t; d\sigma_t = dB", "dF = sigma*F^2*dW; dsigma = dB"),
    (r"dr_t = \kappa^{\mathbb Q}(\theta^\text{eq} - r_t)dt", "dr = kappa_Q*(theta_eq - r)*dt"),
    (r"$dX_t = W^1_t dW^2_t - W_t^{(2)}dW^1_t$", "dX = W1(t)*dW2 - W2(t)*dW1"),
    (r"$dX_t = (W_t^Q)^2 dW^Q_t$", "dX = W_Q(t)^2*dW_Q"),
    (r"dX = dZ^1_t + dN^1_t; N^1 \sim \text{Poisson}(a)", "dX = dZ1 + dN1; N1 ~ Poisson(a)"),
    (r"dx = dW_1 + dW_2; \langle dW_1, dW_2 \rangle = r dt", "dx = dW_1 + dW_2; corr(W_1, W_2) = r"),
    ("dx = I_{x>0} dW + 1_{t ≤ 1} dt", "dx = (x > 0)*dW + (t <= 1)*dt"),
    ("dS = S(a t dt + dW)", "dS = S*a*t*dt + S*dW"),
    ("dZ_t=be^{-at}dB_t", "dZ = b*exp(-a*t)*dB"),
    (r"dS = \gamma_aS\,dt + muS dW + \sigma Sdz", "dS = gamma_a*S*dt + mu*S*dW + sigma*S*dz"),
    (
        r"dx = -\gamma_ax\,dt + k_{-1}\sqrt v_t\mathop{}\!dW; dv = dt",
        "dx = -gamma_a*x*dt + k_minus1*sqrt(v)*dW; dv = dt",
    ),
    (r"\boxed{dX = k dW}, \quad k := 2, X_0 = x \in \mathbb{R}", "dX = 2*dW; X(0) = x"),
    ("dS = μSdt + σSdW", "dS = μ*S*dt + σ*S*dW"),
    ("dXₜ = −θXₜdt + σdWₜ", "dX = -θ*X*dt + σ*dW"),
    ("𝑑𝑋𝑡 = 𝜇𝑋𝑡𝑑𝑡 + 𝜎𝑋𝑡𝑑𝑊𝑡", "dXt = μ*Xt*dt + σ*Xt*dWt"),
    (r"LQ'' + \frac{1}{C}Q = 0 \text{ for } t > 0 \qquad (2.1)", "L Q'' + Q/C = 0"),
    ("dX(t) = e^{-t}dB(t)", "dX = exp(-t)*dB"),
    (r"d\sigma_t = \alpha\sigma_t\,dZ_t", "dsigma = alpha*sigma*dZ"),
    (r"dx = (b - d x)\,dt + \sqrt[3]{k}\,dW", "dx = (b - d*x)*dt + k^(1/3)*dW"),
    (r"dX_t = X^2_t\,dt + X_t^\beta dW_t + X^{3}(t)\,dB", "dX = X^2*dt + X^beta*dW + X^3*dB"),
    (r"dX_t = e^{-at}dW_t + X_t\mathrm{e}^{t}dt", "dX = exp(-a*t)*dW + X*exp(t)*dt"),
    (
        r"dx = v\cos\phi\,dt + \sin^2(2\pi t)\,dW; d\phi = \ln 2\,dB",
        "dx = v*cos(phi)*dt + sin(2*pi*t)^2*dW; dphi = log(2)*dB",
    ),
    (r"dx = \exp\left\{-t\right\}dt + \left|x\right|dW", "dx = exp(-t)*dt + abs(x)*dW"),
    (r"dX_t = \varepsilon X_t \circ dW_t", "dX = epsilon^2/2*X*dt + epsilon*X*dW"),
    (r"dx = (\phi + \varphi + k_{\text{on}} + k_{\max} + rate)\,dt", "dx = (phi + varphi + k_on + k_max + rate)*dt"),
    (r"dX_{1,t} = X_{1,t}X_{2,t}\,dt; dX_{2,t} = dW", "dX_1 = X_1*X_2*dt; dX_2 = dW"),
    (r"dY_t = W_t^2\,dt + tW_t\,dW_t", "dY = W(t)^2*dt + t*W(t)*dW"),
    (r"dX_t = X_{t^-}\,dN_t; N_t \sim \text{Poisson}(\lambda)", "dX = X*dN; N ~ Poisson(lambda)"),
    (r"m\ddot{x} + g\dot x + kx = \xi(t); \xi \sim \mathrm{WhiteNoise}", SPRING),
    (r"m\frac{d^2x}{dt^2} = -g\frac{dx}{dt} - kx + \xi_t; xi ~ WhiteNoise", SPRING),
    (r"\frac{d}{dt} X(t) = -aX(t) + b\dot{W}(t)", OU),
    (r"\frac{d X{\left(t \right)}}{d t} = - a X{\left(t \right)} + b \frac{dW}{dt}", OU),
    (r"\emptyset \to A @ k \\ 2A \rightarrow B @ cA(A-1)", "0 -> A @ k; 2 A -> B @ c*A*(A - 1)"),
    (
        "dx = s(t) dt\ns(t) = \\begin{cases} 1, & \\text{if } t \\le 1 \\\\\n -2 & \\text{otherwise} \\end{cases}",
        "dx = piecewise(1, t <= 1, -2) dt",
    ),
]

PLAIN = [
    ("m x'' + g x' + k x = xi(t); xi ~ WhiteNoise", SPRING),
    ("m d²x/dt² + g dx/dt = xi_t - k x; xi(t) ~ WhiteNoise", SPRING),
    ("m ẍ + g ẋ + k x = xi; xi ~ WhiteNoise", SPRING),
    ("-k x - m x″(t) = g x′(t) - xi; xi ~ WhiteNoise", SPRING),
    ("x''' = 1; x''(0) = 2", "dx = x'*dt; dx' = x''*dt; dx'' = dt; x''(0) = 2"),
    ("tau du/dt = -u + dW/dt", "du = -u/tau*dt + dW/tau"),
    ("(1 + m) dv = -v dt + s dW", "dv = -v/(1 + m)*dt + s/(1 + m)*dW"),
    ("delta dtheta = dt", "dtheta = dt/delta"),
    ("x' = a; y' = b; a ~ WhiteNoise; b ~ WhiteNoise; corr(a, b) = r", "dx = dW_a; dy = dW_b; corr(W_a, W_b) = r"),
    ("dx = dZ1 + dZ2; E[dZ1 dZ2] = r dt", "dx = dZ1 + dZ2; corr(Z1, Z2) = r"),
    ("dx = -dZ x dt + dW", "dx = -k*x*dt + dW; k = dZ"),
    ("dx = a dt + dW, x(0) = 1, where a = 2.", "dx = 2*dt + dW; x(0) = 1"),
    ("A --> B @ A; B <--> C @ B, C", "A -> B @ A; B <-> C @ B, C"),
    ("dx = x^2(t) dt + x²_t dW + x^2(1 - x) dB", "dx = x*x*dt + x*x*dW + x*x*(1 - x)*dB"),
    ("dx = J_t dN_t; N ~ Poisson(1); J ~ Poisson(2)", "dx = J*dN; N ~ Poisson(1); J ~ Poisson(2)"),
    ("dmax = max(1 - max) dt + step(1 - max) dW", "dmax = max*(1 - max)*dt + step*(1 - max)*dW"),
    ("dx = (at + given + ln + min(t)) dt; at = 1; given = 2; ln = 3; min(t) = t", "dx = (6 + t)*dt"),
    ("dx = piecewise(1, 2 < 1, 1/k, k = 0 or not 0 < k < 3, 5) dt; k = 2", "dx = 5*dt"),
    ("dx = (max(1, pi, 2) + floor(7/2) + ceil(7/2) + abs(-1) + asin(1)) dt", "dx = (8 + 3*pi/2)*dt"),
]


STORED = [
    ("dS = S(mu) dt + S[s] dW + S(dB)", "dS = S*mu*dt + S*s*dW + S*dB"),
    ("dx = x^2(k) dt + x^2(1 + t) dW + x(0.05) dB", "dx = x^2*k*dt + x^2*(1 + t)*dW + x/20*dB"),
    ("dx = r(a) dt + r(1 + t) dW; r = 2 x", "dx = 2*x*a*dt + 2*x*(1 + t)*dW"),
    ("dx = (ż + z) dt; ż = 2", "dx = (2 + z)*dt"),
    ("dx = θwidth kx dt", "dx = a*b*dt; a = θwidth; b = kx"),
    ("dx = acosh(1 - x) dt + Atanh(1 + x) dW; acosh = 2; Atanh = 3", "dx = 2*(1 - x)*dt + 3*(1 + x)*dW"),
]
"""Files from before drivers were processes and LaTeX was read."""


@pytest.mark.parametrize("text", ["A -> C @ A (B_t - C)", "dA = -B_max_t A dt; dC = dt"])
def test_a_total_is_no_brownian_motion(text):
    assert eme.parse(text).states == ("A", "C")


def test_a_parameter_hides_acosh_in_a_query_too():
    assert str(eme.moment(eme.parse("dx = acosh dt; acosh = 2; x(0) = 0"), "acosh(1 + x)")) == "4*t + 2"


def test_a_rate_may_have_a_pole_at_time_zero():
    assert eme.parse("X -> 0 @ X/(2 sqrt(t))").states == ("X",)


@pytest.mark.parametrize(("typed", "plain"), LATEX + PLAIN + STORED)
def test_spellings(typed, plain):
    assert meaning(typed) == meaning(plain)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dx = dW; y(t) = 2x; dz = y(t - 1) dt", "only read at t"),
        ("dx = dW; f = x^2; dz = f(x) dt", "only read at t"),
        ("dx = f(2t) dt; f(t) = 3", "only read at t"),
        ("dx = x^2(t - 1) dt", "delay"),
        (r"dx = -\lambda\mathbb{E}[J - 1]\,dt", "cannot hold a statistic"),
        (r"dx = \langle k \rangle x\,dt; E = 1", "cannot hold a statistic"),
        ("dx = E[J] dt", "cannot hold a statistic"),
        ("dx_t = -x_{t-1} dt", "delay"),
        ("dx = x(1) dt", "no time but t"),
        (r"dx = \sigma_xy\,dW; dy = dt", "subscript is ambiguous"),
        (r"dx = (x \wedge 1)\,dW", "min"),
        ("dX(t) = -aX(t) dt", r"write a X\(t\)"),
        ("dS = rSdt", "write r S dt"),
        ("dY_s = Y_s ds + dW_s", "time is called t"),
        (r"dx = dB_t; B_t \sim N(0, t)", "takes no law"),
        ("dx = dt + dW; dW ~ Normal(0, 1)", "takes no law"),
        (r"\dot x = \xi(t), \quad \langle\xi(t)\xi(t')\rangle = 2D\delta(t-t')", "an average is not a statement"),
        ("X -> 0 @ t/X; X(0) = 0", "undefined at the start"),
        ("dx = W(t - 1) dt + dW", "delay"),
        (r"dX_t = X_{t-\tau}\,dt", "delay"),
        ("dx = (x^2)(t) dt", "directly after a state"),
        ("dx = (E[x] - x) dt", "mean-field"),
        (r"dx = (\mathbb{E}[x^2] - \langle x \rangle) dt", "mean-field"),
        ("dE1 = dt; dx = 3E1 dt", "E1 is a state"),
        (r"dX_t = \mu\left(X_t\right)dt", "unknown function"),
        (r"dX_t = b(t, X_t)\,dt", "several arguments"),
        ("dx/dt = -x + xi(t)", "xi ~ WhiteNoise"),
        ("x' = xi(t)^2; xi ~ WhiteNoise", "only linearly"),
        ("dx = dt + xi; xi ~ WhiteNoise", "only linearly"),
        ("x' = xi; xi ~ WhiteNoise(2)", "strength 1"),
        ("x' = xi(t); <xi(t) xi(s)> = 2 D", "WhiteNoise"),
        ("dx = (1 - x)^+ k dt", "positive part"),
        ("dX = Xdt + XdW", "write X dt"),
        (r"dx = \mathbf{1}_A dt", "an indicator"),
        (r"dx = \left(x + 1\right) _t dt", "must follow a name"),
        (r"dx = \cos\omega\,t\,dt", "in brackets"),
        ("x' x' = 1", "only once"),
        ("sin(x') = 1", "multiplied and added"),
        ("x' = 1; x'' = 2", "equation already"),
        ("dx = -V' dt", "derivative by time"),
        ("dx = k k' dt; k' = 2", "a prime is a derivative"),
        (r"d\ln S_t = dW_t", "not a function of one"),
        ("dx = dZ; Z = 2", "not a known differential"),
        (r"dx = \cos\omega t\,dt", "in brackets"),
        (r"$dx = dW$ is Brownian", "not a statement"),
        (r"dx = dW \quad \text{Ito}", "unexpected ','"),
        (r"X_t = \int_0^t W_s\,ds", "integral"),
        (r"d\mathbf{X} = A\mathbf{X}\,dt", "matrix notation"),
        (r"A = \begin{pmatrix} 0 & 1 \end{pmatrix}", "matrix notation"),
        ("A = [[1,2],[3,4]]", "matrix notation"),
        ("dX = A X dt; A = [[0, 1], [-1, 0]]", "matrix notation"),
        ("dX = A X dt; A = [0 1; -1 0]", "matrix notation"),
        ("dX = A @ X dt", "matrix notation"),
        ("dx = " + r"\sqrt{" * 500 + "x" + "}" * 500 + "dt", "beyond the limit"),
        ("dx = piecewise(0,2, t < 1, 0,5) dt", "a condition"),
        ("dx = k dt; at t = 1: k = 2", "piecewise"),
        ("dx = dt; at t = -1: x = 2", "starts at 0"),
        ("dx = dW; x(0) ~ Binomial(5/2, 1/2)", "whole number"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(eme.InputError, match=cause):
        eme.parse(text)


@pytest.mark.parametrize("line", [r"\mathrm{d}x = \frac{\alpha}{2} \, ? dt", r"dx = \kappa \left( 1 \right) \foo ?"])
def test_the_caret_points_into_the_text_as_typed(line):
    with pytest.raises(eme.InputError, match="line 2") as caught:
        eme.parse(f"k = 1\n{line}")
    shown, caret = str(caught.value).splitlines()[-2:]
    assert shown.strip() == line
    assert shown[caret.index("^") :].startswith(("?", r"\foo"))


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        (r"$\mathbb{E}\left[X_tY_t\right]$.", "E[X*Y]"),
        (r"\operatorname{Var}(X_t) + \mathrm{Cov}\left(X, Y\right)", "Var[X] + Cov[X, Y]"),
        (r"\langle X^2(t) \rangle - \mathbb E[X^2_t Y]", "E[X^2] - E[X^2*Y]"),
        (r"\mathbb{E}[X_{t+h} e^{-Y_t}]", "E[X(t + h)*exp(-Y)]"),
        (r"\mathbb{P}(X_t \geq 1)", "P(1 <= X)"),
        ("Var[X](t)", "Var[X]"),
        ("E(X_t^2) - var(Y) + Cov(X_t, X_s)", "E[X^2] - Var[Y] + Cov[X, X(s)]"),
        (r"\mathbb{V}[X_2] + E[X_tY_T]", "Var[X(2)] + E[X*Y(T)]"),
        ("<X^2> - <X>^2", "Var[X]"),
        ("⟨X²⟩", "E[X^2]"),
        ("E[U^2] + E[U(t)]", "E[X^4] + E[X^2]"),
        (r"\mathbb{E}[kT\,X] + Std(1 + E[X])", "3*E[X] + 5 + 5*E[X]"),
        ("E[X^2(s) Y(1 - Y)]", "E[X(s)^2*Y*(1 - Y)]"),
        ("E[X](1 - E[X])", "E[X]*(1 - E[X])"),
        ("Cov[W_t, W(t)]", "Var[W]"),
    ],
)
def test_queries(typed, plain):
    reader = QueryReader(specification_of(eme.parse("dX = dW; dY = dB; Z = 2 X; U_t = X^2; kT = 3; Std = 5")))
    assert reader.read(reader.parse(typed)) == reader.read(reader.parse(plain))


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("E[X](2)", "--at"),
        ("Var[X](t + h)", "--at"),
        ("E[Z(t - 1)]", "formula of Z"),
        ("E[(X Y)(s)]", "directly after"),
        ("E[X_h]", r"X\(h\)"),
        ("E[exp(i u X)]", "every name is real"),
        (r"\langle\langle X^2 \rangle\rangle", "Cumulant"),
        ("E[exp(x)]", "did you mean 'X'"),
        ("E[W2]", "not a state"),
    ],
)
def test_refused_queries(query, cause):
    with pytest.raises(eme.InputError, match=cause):
        eme.moment(eme.parse("dX = dW; dY = dB; Z = 2 X; s = 1"), query)


@pytest.mark.parametrize(
    ("text", "query", "at_two"),
    [
        ("dY = W_t dt; Y(0) = 0", "Var[Y]", Fraction(8, 3)),
        ("dX = W dW; X(0) = 0", "Var[X - W^2/2]", 0),
        ("dX = W o dW; X(0) = 0", "X", 1),
        ("dY = W1(t) W2(t) dt; corr(W1, W2) = 1/2; Y(0) = 0", "Y", 1),
        ("dx = dW1 + 0 dW2; corr(W1, W2) = 1/4", "Cov[x, W2]", Fraction(1, 2)),
        ("dx = dZ", "Cov[Z, x]", 2),
        ("dx = N dN; N ~ Poisson(3); x(0) = 0", "x", 18),
        ("dx = N_t dt; N ~ Poisson(3); x(0) = 0", "x", 6),
        ("dx = 2 dN; N ~ Poisson(3)", "Cov[N, x]", 12),
        ("dx = dW; x(0) = 0; W(0) = 1", "E[W - x]", 1),
        ("dx = W dW; W = 3; x(0) = 0", "x^2", 18),
        ("x'' = xi; xi ~ WhiteNoise; x(0) = 0; x'(0) = 1", "E[x'^2] + Var[x]", 3 + Fraction(8, 3)),
        ("dx = 0 dt; x(0) ~ Binomial(8, 1/4)", "Cumulant[x, 3]", Fraction(3, 4)),
    ],
)
def test_drivers_are_processes(text, query, at_two):
    assert eme.moment(eme.parse(text), query)(2) == pytest.approx(float(at_two), abs=1e-12)


def test_a_limit_on_the_work_of_a_query_is_a_limit():
    with pytest.raises(LimitError):
        eme.moment("vasicek", "Central[r, 2000]")


def test_a_claim_may_hold_any_probability():
    reader = QueryReader(specification_of(eme.parse("0 -> A @ 1")))
    for typed in ("P(A = 0)", "P(A != 0)", "P(A > 1 and A < 5)", "1 - P(A > 1)"):
        first, second = reader.parse_claim(f"{typed} <= 1/2 and A >= 0")
        assert reader.read(first.left) == reader.read(reader.parse(typed))
        assert second.relation == ">="
    ends = [reader.parse_claim(f"P(3 {sign} A < 5) < 1")[0].left.mixed_ends for sign in ("<", "<=")]
    assert ends == [False, True]


@pytest.mark.parametrize("query", ["E[S_t | S_s]", r"\mathbb{E}[S_t \mid S_s]", "Var(S(t)|S(0)=1)", "P(S > 2 | S > 1)"])
def test_a_conditional_mean_is_refused_as_one(query):
    with pytest.raises(eme.InputError, match="no conditional means"):
        eme.moment(eme.parse("dS = S dt + S dW; S(0) = 1"), query)
