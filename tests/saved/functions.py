"""What `Moment.function` returns, in every shape. `python functions.py FILE` pickles those that eme can make."""

import pickle
import sys
import warnings
from pathlib import Path

import eme

SPRING = "dx = v dt; dv = (-x - c v) dt + dW; x(0) = 1; v(0) = 0"
CYCLE = "dx = (-x + a z) dt; dy = (x - y) dt; dz = (y - z) dt; x(0) = 1; y(0) = 0; z(0) = 0"
DECAY = "dx = -k x dt + s dW; x(0) = 1"

FUNCTIONS = {
    "no parameter": ("dx = -x dt + dW; x(0) = 1", "x", ()),
    "two parameters": (DECAY, "Var[x]", ("s", "k")),
    "a parameter that had a value": (DECAY + "; k = 5; s = 1", "x", ("k",)),
    "a square root": (DECAY, "Std[x]", ()),
    "two roots": (SPRING, "x", ()),
    "three roots": (CYCLE, "x", ()),
    "conditions": ("dx = -k x dt + dN; N ~ Poisson(r); x(0) = 0; assume k > 0", "x", ()),
    "a lag": (DECAY, "Cov[x(t), x(t + h)]", ()),
    "assumed": ("dx = -k x dt + x^2 dW; x(0) = 1", "x", ()),
    "watched": ("dx = -k x dt + dW1; dz = x^2 dt + z^2 dW2; x(0) = 1; z(0) = 0", "E[z] + Var[x]", ()),
    "a derivative": (DECAY, "x", ()),
    "a chain": ("A -> 0 @ k A; A(0) = 1", "P(A >= 1)", ()),
    "a rate with no formula": ("dx = -(k + exp(-t^2)) x dt; x(0) = 1", "x", ()),
    "a stationary start": ("dx = -k x dt + dW; x(0) ~ stationary", "Var[x]", ()),
    "an explosion from any start": ("dx = sqrt(x) dW; x(0) = a", "E[exp(x)]", ()),
    "a certain explosion": ("dx = sqrt(x) dW; x(0) = 1", "E[exp(x)]", ()),
    "values of a variance": ("dx = -x dt + dW; x(0) = 1", "Kurt[x] + Cov[x(t), x(t + 1)]", ()),
    "pieces": ("dx = piecewise(a, t < 1, 0) dt + dW; x(0) = 0", "x", ()),
    "an event": ("X -> 0 @ k X; X(0) = 10; at t = T: X = X + 5", "X", ()),
    "two times": ("dx = dW; x(0) = 0", "E[x(a) x(b)]", ()),
    "a pole": ("dX = -X/(T - t) dt + dW; X(0) = 0", "Var[X]", ()),
    "no formula": ("dx = -k x dt + exp(-t^2) dt; x(0) = 0", "x", ()),
    "an explosion": ("dx = sqrt(x) dW; x(0) = 1", "E[exp(u x)]", ()),
    "values alone": ("dx = -x dt + dW; x(0) = 1", "x^2", ()),
}


def make(name):
    model, query, parameters = FUNCTIONS[name]
    options = {"formula": False} if name.startswith("values") else {}
    moment = eme.moment(eme.parse(model), query, **options)
    return (moment.diff("k") if name == "a derivative" else moment).function(*parameters)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    made = {}
    for name in FUNCTIONS:
        try:
            made[name] = pickle.dumps(make(name))
        except (eme.EmeError, TypeError) as error:
            print(f"left out, {name}: {error!r}")
    Path(sys.argv[1]).write_bytes(pickle.dumps(made))
