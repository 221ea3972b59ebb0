"""Large systems and symbolic cumulants: whole commands against M1, and parts against their own peers."""

import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import sympy
from scipy.sparse import csr_array
from scipy.sparse.linalg import expm_multiply

import eme
from benchmarks.peers import ajdmom_heston, maxima
from benchmarks.ratios import Row
from benchmarks.suite import GENE_SQUARE
from benchmarks.timing import PeerRun, median_seconds
from eme_backends.certified import Propagator

EPIDEMIC = "S + I -> 2 I @ 0.002 S I; I -> R @ 0.1 I; S(0) = 195; I(0) = 5; R(0) = 0"
THREE_STAGE_GENE = """
Goff <-> Gon @ kon Goff, koff Gon; Gon -> Gon + M @ km Gon; M -> 0 @ gm M; M -> M + P @ kp M; P -> 0 @ gp P
Goff(0) = 1; Gon(0) = 0; M(0) = 0; P(0) = 0
"""
TWO_FACTOR_HESTON = """
dx = (mu - v1/2 - v2/2) dt + sqrt(v1) dW1 + sqrt(v2) dW2; x(0) = 0
dv1 = k1 (th1 - v1) dt + s1 sqrt(v1) dW3; corr(W1, W3) = r1
dv2 = k2 (th2 - v2) dt + s2 sqrt(v2) dW4; corr(W2, W4) = r2
"""
DAMPED_PAIRS = (
    "".join(f"dx{n} = v{n} dt; dv{n} = (-x{n}/{a}^2 - 2 v{n}/{a}) dt + dW{n}\n" for n, a in enumerate("abc", 1))
    + "dV = ((x1 + x2 + x3)/d - V/e) dt"
)

_HESTON = {"kappa": 2.0, "theta": 0.04, "xi": 0.3, "rho": -0.7, "v_0": 0.09, "mu": 0.05}
_CALLS = 200


def heat_chain(size: int) -> str:
    def neighbours(n: int) -> str:
        return " + ".join(f"x{m}" for m in (n - 1, n + 1) if 1 <= m <= size)

    return "\n".join(f"dx{n} = ({neighbours(n)} - 2 x{n}) dt + dW{n}; x{n}(0) = 0" for n in range(1, size + 1))


def dense_system(size: int) -> str:
    draw, states = random.Random(0), range(1, size + 1)
    drifts = (" + ".join(f"({draw.randint(-100, 100) - 730 * (n == m)}/100) x{m}" for m in states) for n in states)
    return "\n".join(f"dx{n} = ({drift}) dt + 0.3 dW{n}; x{n}(0) = 1" for n, drift in enumerate(drifts, 1))


def rate_in_pieces(count: int) -> str:
    """Births whose rate changes at each hundredth of a unit of time, and deaths."""
    levels = "".join(f"{1 + n % 7}, t < {n}/100, " for n in range(1, count))
    return f"0 -> X @ piecewise({levels}2); X -> 0 @ X; X(0) = 0"


def like_particles(size: int) -> str:
    states = range(1, size + 1)
    mean = f"m = ({' + '.join(f'x{n}' for n in states)})/{size}"
    return "\n".join([mean, *(f"dx{n} = k (m - x{n}) dt + s dW{n}; x{n}(0) = 0" for n in states)])


def rows(cap: float) -> Iterator[Row]:
    m1 = maxima.solve(GENE_SQUARE, cap)
    for work, model, query, times, target in [
        ("heat chain of 100, at 1 and in the long run", heat_chain(100), "Var[x1]", "1,inf", 5),
        ("epidemic of 200", EPIDEMIC, "E[I]", "10", 5),
        ("heat chain of 300", heat_chain(300), "Var[x1]", "1", 1),
        ("dense system of 40, at 1 and in the long run", dense_system(40), "Var[x1]", "1,inf", 3),
        ("three-stage gene, symbolic Central[P, 4] in the long run", THREE_STAGE_GENE, "Central[P, 4]", "inf", 10),
        ("two-factor Heston, symbolic Cumulant[x, 6]", TWO_FACTOR_HESTON, "Cumulant[x, 6]", None, 5),
        ("three damped pairs, symbolic Var[V]", DAMPED_PAIRS, "Var[V]", None, 5),
        ("40 like particles, symbolic Var[x1]", like_particles(40), "Var[x1]", None, 10),
        ("100 like particles, symbolic Var[x1]", like_particles(100), "Var[x1]", None, 4),
    ]:
        seconds, memory = _command("moment", model, query, *(["--at", times, "--no-formula"] if times else []))
        yield Row(f"{work}, within {memory / 1e6:.0f} MB", seconds, "M1", m1, target, memory <= 1e9)
    for command, *options in [("moment", "--no-formula"), ("simulate", "--paths", "100")]:
        seconds, _ = _command(command, rate_in_pieces(1000), "Var[X]", "--at", "10", *options)
        yield Row(f"a rate in 1,000 pieces, under `{' '.join([command, *options])}`", seconds, "M1", m1, 1)
    yield _exponential("heat chain of 100", heat_chain(100), "x1^2", 1)
    yield _exponential("epidemic of 200", EPIDEMIC, "I", 10)
    query = f"Central[x, {ajdmom_heston.ORDER}]"
    printed = median_seconds(lambda model: str(eme.moment(model, query)), partial(eme.load, "heston"))
    yield Row(f"heston {query}, solved and printed", printed, "ajdmom", ajdmom_heston.solve(cap), 3)
    yield _one_day()


def _command(command: str, model: str, *arguments: str) -> tuple[float, float]:
    """The seconds and the peak bytes of one whole command. The peak is never less than the size of this process."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "model.sde")).write_text(model)
        started = time.perf_counter()
        process = subprocess.Popen([sys.executable, "-m", "eme", command, file, *arguments], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return time.perf_counter() - started, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _exponential(name: str, model: str, query: str, t: int) -> Row:
    """Each starts from its own form of the matrix: exact rows, or SciPy's floats."""
    system = eme.moment(eme.parse(model), query, formula=False)._solution.systems.moments.system
    entries = [(float(c), i, j) for i, row in enumerate(system.rows) for j, c in row.items()]
    values, *places = zip(*entries, strict=True)
    matrix, start = csr_array((values, places), shape=(len(system.rows),) * 2) * t, np.array(system.start, dtype=float)
    [ball], floats = Propagator(system).at(Fraction(t), 60), expm_multiply(matrix, start)
    agree = abs(sum(float(c) * floats[j] for j, c in system.outputs[0].items()) / float(ball) - 1) < 1e-10
    ours = median_seconds(lambda _: Propagator(system).at(Fraction(t), 60), list)
    peer = PeerRun(median_seconds(lambda _: expm_multiply(matrix, start), list))
    return Row(f"exp(A t) v, {name}", ours, "`expm_multiply`", peer, 1 / 3, agree and ball.rel_accuracy_bits() > 53)


def _one_day() -> Row:
    kurtosis = eme.moment("heston", "Kurt[x]")
    arguments = 1 / 252, *(_HESTON[name] for name in kurtosis.parameters)
    theirs = sympy.lambdify(list(map(sympy.Symbol, ("t", *kurtosis.parameters))), kurtosis.to_sympy())
    ours, peer = (
        median_seconds(lambda f: [f(*arguments) for _ in range(_CALLS)], lambda f=function: f) / _CALLS
        for function in (kurtosis.function(), theirs)
    )
    return Row("`function` of heston Kurt[x] at t = 1/252", ours, "`lambdify`", PeerRun(peer), 1 / 30)
