"""The speed targets, each as a ratio to a peer in the same run. M1 is Maxima's time on gene x5^2."""

import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

import eme
from benchmarks.paper_table import moment_seconds
from benchmarks.peers import ajdmom_heston, maxima
from benchmarks.ratios import Row
from benchmarks.suite import GENE_SQUARE, Case, chain
from benchmarks.timing import PeerRun, capped, median_seconds

_GIGABYTE = 1e9


def against_maxima(cases: Sequence[Case], cap: float) -> Iterator[Row]:
    for case in cases:
        for backend, target in [(None, 2000 if case == GENE_SQUARE else 1500), ("symengine", 100)]:
            label = f"{case} on {backend}" if backend else str(case)
            yield Row(label, moment_seconds(case, backend), "Maxima", maxima.solve(case, cap), target)


def rows(cap: float) -> Iterator[Row]:
    yield from against_maxima([GENE_SQUARE], cap)
    m1 = maxima.solve(GENE_SQUARE, cap)
    yield Row("ou-env y^40 (1,680 equations)", moment_seconds(Case("ou-env", "y^40")), "M1", m1, 4)
    seconds, memory = capped(10 * cap, _first_run, Case("gene", "x5^6"), False) or (10 * cap, 0)
    yield Row(f"gene x5^6 (3,611 equations) in {memory / 1e6:.0f} MB", seconds, "M1", m1, 2, memory <= _GIGABYTE)
    for case in (Case("oscillator", "x1^8"), Case("consensus-20", "(x1 - x2)^2"), Case("consensus-6", "x1^4")):
        seconds, _ = capped(10 * cap, _first_run, case, True) or (10 * cap, 0)
        yield Row(f"{case}, with its value", seconds, "M1", m1, 5)
    heston = moment_seconds(Case("heston", f"Central[x, {ajdmom_heston.ORDER}]"))
    yield Row("heston Central[x, 8], all symbolic", heston, "ajdmom", ajdmom_heston.solve(cap), 5)
    yield from _whole_commands()
    yield _many_times(m1)
    short, long = (median_seconds(eme.check, partial(eme.parse, chain(states))) for states in (500, 2000))
    yield Row(f"check on a chain of 2,000 ({long / short:.1f} times that of 500)", long, "M1", m1, 10, long < 6 * short)


def _first_run(case: Case, with_value: bool) -> tuple[float, float]:
    """The seconds and the peak bytes of a fresh process, which has cached no roots."""
    model = eme.load(case.model)
    started = time.perf_counter()
    moment = eme.moment(model, case.query)
    if with_value:
        moment.value(1, digits=30)
    return time.perf_counter() - started, _peak_memory()


def _peak_memory() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _whole_commands() -> Iterator[Row]:
    def seconds(*command: str) -> float:
        return median_seconds(lambda _: subprocess.run(command, stdout=subprocess.DEVNULL, check=True), list)

    command = shutil.which("eme", path=Path(sys.executable).parent) or "eme"
    ours = partial(seconds, command, "moment", "ou-env", "y^2")
    yield Row(
        "`eme moment ou-env y^2`", ours(), "`import sympy`", PeerRun(seconds(sys.executable, "-c", "import sympy")), 1
    )
    on_sympy = PeerRun(ours("--backend", "sympy"))
    yield Row("the same with `--backend symengine`", ours("--backend", "symengine"), "`--backend sympy`", on_sympy, 1)


def _many_times(m1: PeerRun) -> Row:
    times = np.linspace(0, 20, 10_000)
    seconds = median_seconds(lambda moment: moment(times), partial(eme.moment, *GENE_SQUARE))
    moment = eme.moment(*GENE_SQUARE)
    certified = np.array([moment(float(t)) for t in times[1:]])
    error = np.abs(moment(times)[1:] / certified - 1).max()
    return Row(f"{GENE_SQUARE} at 10,000 times, within {error:.0e}", seconds, "M1", m1, 20, error <= 1e-12)
