"""Exact paths of Vilar's oscillator (9 species, 16 reactions), against rebop's compiled loop."""

import math
import statistics
import time
from collections.abc import Iterator
from importlib.util import find_spec

import eme
from benchmarks.ratios import Row
from benchmarks.timing import PeerRun, capped

_END = 10
_STARTS = {"Da": 1, "Dr": 1, "Dpa": 0, "Dpr": 0, "Ma": 0, "Mr": 0, "A": 0, "R": 0, "C": 0}
_REACTIONS = [
    ("Da A", "Dpa", 1),
    ("Dr A", "Dpr", 1),
    ("Dpa", "Da A", 50),
    ("Dpr", "Dr A", 100),
    ("Da", "Da Ma", 50),
    ("Dr", "Dr Mr", 0.01),
    ("Dpa", "Dpa Ma", 500),
    ("Dpr", "Dpr Mr", 50),
    ("Ma", "Ma A", 50),
    ("Mr", "Mr R", 5),
    ("A R", "C", 2),
    ("C", "R", 1),
    ("Ma", "", 10),
    ("Mr", "", 0.5),
    ("A", "", 1),
    ("R", "", 0.2),
]
"""The reactants, the products and the constant of mass action."""


def vilar() -> eme.Model:
    lines = [f"{_side(left)} -> {_side(right)} @ {rate} {left}" for left, right, rate in _REACTIONS]
    return eme.parse("\n".join([*lines, *(f"{name}(0) = {count}" for name, count in _STARTS.items())]))


def _side(species: str) -> str:
    return " + ".join(species.split()) or "0"


def rows(cap: float) -> Iterator[Row]:
    for paths in (500, 10_000):
        model, started = vilar(), time.perf_counter()
        estimate = eme.simulate(model, "C", times=_END, paths=paths, method="exact")
        seconds = time.perf_counter() - started
        peer = _peer(cap, paths, estimate.values[0], estimate.standard_errors[0])
        yield Row(f"Vilar's oscillator, {paths:,} exact paths to t = {_END}", seconds, "rebop", peer, 1)


def _peer(cap: float, paths: int, mean: float, error: float) -> PeerRun:
    if not find_spec("rebop"):
        return PeerRun(note="skipped: not installed")
    if (run := capped(cap, rebop_run, paths)) is None:
        return PeerRun(note=f"> {cap:g} s")
    seconds, own_mean = run
    return PeerRun(seconds) if abs(own_mean - mean) < 5 * math.sqrt(2) * error else PeerRun(note=f"differs: {own_mean}")


def rebop_run(paths: int) -> tuple[float, float]:
    """Returns the seconds, and the mean of C."""
    import rebop

    started, system = time.perf_counter(), rebop.Gillespie()
    for left, right, rate in _REACTIONS:
        system.add_reaction(rate, left.split(), right.split())
    ends = [system.run(_STARTS, _END, 1, rng=seed, var_names=["C"])["C"].values[-1] for seed in range(paths)]
    return time.perf_counter() - started, statistics.fmean(ends)
