"""The shipped set of models: the paper's table, and models that each reach another part of an engine.

Every built-in backend answers all of them.
"""

from typing import NamedTuple

from eme._model.loading import load, parse
from eme._model.model import Model


class Case(NamedTuple):
    source: str
    """The name of a built-in model, or the text of one."""
    queries: tuple[str, ...]
    times: str | None = None
    diff: tuple[str, ...] = ()

    def model(self) -> Model:
        return parse(self.source) if ";" in self.source else load(self.source)


_PAPER = [
    ("ou-env", "y^2"),
    ("ou-env", "y^3"),
    ("ou-env", "y^4"),
    ("ou-env", "y^5"),
    ("ou-env", "y^10"),
    ("gene", "x1 x5"),
    ("gene", "x5^2"),
    ("gene", "x1 x5^2"),
    ("consensus", "x1 x2"),
    ("vehicles", "p2^2"),
    ("oscillator", "x2 x3^2"),
    ("coupled3d", "x1^2 x2^2"),
]
_OCTIC = "; ".join(f"dx{i} = x{i + 1} dt; x{i}(0) = 1" for i in range(7)) + "; dx7 = (x1 - x0) dt + dW; x7(0) = 0"
_MANY = " + ".join(f"{n + 1} a{n}" for n in range(12))

SUITE = {
    **{f"{name} {query}": Case(name, (query,), "1,inf") for name, query in _PAPER},
    "cir": Case("cir", ("Var[r]", "Skew[r]"), "1,inf", ("kappa",)),
    "heston": Case("heston", ("Var[x]", "Cov[x, v]"), "inf"),
    "merton": Case("merton", ("Cumulant[x, 4]", "Kurt[x]")),
    "hawkes": Case("hawkes", ("Var[C]",)),
    "reaction network": Case("two-stage-gene", ("Var[P]/E[P]",), "inf"),
    "damped oscillator": Case(
        "dx = v dt; dv = (-w^2 x - c v) dt + s dW; x(0) = 1; v(0) = 0", ("E[x]", "Var[x]"), "2,inf", ("c",)
    ),
    "forcing": Case("dx = (-x + sin(2 t) + t) dt + exp(-t) dW; x(0) = 1", ("E[x^2]", "Var[x]"), "1,inf"),
    "forcing with pi": Case("dx = (-x + cos(pi t)) dt + dW; x(0) = 0", ("E[x]",), "1/3"),
    "stationary start": Case("dr = k (m - r) dt + s sqrt(r) dW; r(0) ~ stationary; assume k > 0", ("Var[r]",)),
    "two times": Case("vasicek", ("Cov[r(t), r(t + h)]", "Corr[r(t), r(t + 2)]"), "inf"),
    "two times, cubic": Case("dx = y dt; dy = z dt; dz = (-x - 2 y - z) dt + dW; x(0) = 1", ("E[x(t) y(t + 1)]",)),
    "closed dimerisation": Case("2 A -> B @ A (A - 1)/2; B -> 2 A @ B; A(0) = 6; B(0) = 0", ("E[B]", "Var[A]"), "inf"),
    "duffing energy": Case("dx = v dt; dv = (-x - x^3) dt + dW; x(0) = 1; v(0) = 0", ("v^2/2 + x^2/2 + x^4/4",)),
    "irreducible octic": Case(_OCTIC, ("x0",), "1"),
    "nearly equal rates": Case("dx = -x dt; dy = (x - (1 + 10^-120) y) dt; x(0) = 1; y(0) = 0", ("y",), "1"),
    "a huge constant that cancels": Case("dx = -x dt + dW; x(0) = exp(500)", ("Var[x]",)),
    "a long lag": Case("ou-env", ("E[y(t) y(t + 1000)^2]",)),
    "stiff": Case("dx = -10^9 x dt + dW; dy = (x^2 - y/1000) dt; x(0) = 1; y(0) = 0", ("y^2",), "inf"),
    "zero by cancellation": Case("dx = -x/3 dt + dW; dy = -y/3 dt + x dB; x(0) = 1; y(0) = 1", ("Cov[x, y]", "x - y")),
    "high multiplicities": Case("dx = -k x dt + (a + b)^2 dW; x(0) = 0", ("Var[x]", "x^6"), "inf", ("a",)),
    "many symbols": Case(f"dx = -k x dt + ({_MANY}) dW; x(0) = 0", ("Var[x]",), "inf"),
    "huge coefficients": Case("dx = -k x dt + (3^70 a + 3^70 b/7) dW; x(0) = 0", ("Var[x]",), "inf"),
    "a dose": Case("X -> 0 @ k X; X(0) = 10; at t = 1: X = X + 5", ("Var[X]",), "2,inf", ("k",)),
}
