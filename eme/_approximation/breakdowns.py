"""When the solution of the moment equations is not to be trusted, and what to try then."""

import numpy as np

from eme._approximation.equations.moment_system import MomentSystem
from eme._approximation.integration.refinement import Solution
from eme._approximation.integration.run import Run, Stop
from eme._approximation.result import method_name
from eme._errors import MethodError
from eme._model.domains import Domain, breach, lasting_guards
from eme._numbers.tape import Floats

_UNSURE, _LOST = 1e-3, 0.1
"""Differences between the last two runs, relative to a moment's size and to its peak."""


class BreakdownError(MethodError):
    """An approximation has ceased to describe a law, or cannot be followed."""


def breakdown(stop: Stop, system: MomentSystem, closure: str, *, is_of_start: bool = False) -> BreakdownError:
    others = {
        "earlier times": stop.time > 0 and not is_of_start,
        "--closure normal": closure not in ("normal", "lna"),
        "another --order": closure != "lna",
        "--closure lna": closure != "lna",
    }
    choices = ", ".join(choice for choice, may_help in others.items() if may_help)
    clauses = [f"the {method_name(closure, system.moments.order)} breaks down: {stop}"]
    if closure not in ("normal", "zero", "poisson", "lna") and (stop.time < 1e-6 or "undefined" in stop.cause):
        clauses.append("this closure divides by moments, so it needs positive means from the start to the end")
    if choices:
        clauses.append(f"try {choices}")
    return BreakdownError("; ".join(clauses))


def outside_domain(run: Run) -> Stop | None:
    """Roots and logarithms are truncated at 0 on the way, which is right only for an overshoot by rounding."""
    states, times = run.system.states, run.times
    inputs = {"t": times, **dict(zip(states, run.values, strict=False))}
    for radicand, first in Domain(lasting_guards(run.system.dynamics), states).breaches_along(inputs, len(times)):
        return Stop(breach(radicand), float(times[first]))
    return None


def check_accuracy(solution: Solution, asked: Floats, read: list[int]) -> list[str]:
    """The doubts about the unknowns at the positions `read`, at the times `asked`. It raises if no digit is left."""
    run, system = solution.run, solution.run.system
    checked = np.ix_(np.array(read, dtype=int), np.searchsorted(run.times, asked))
    errors = abs(run.values - solution.rougher)[checked]
    sizes, peaks = system.sizes(system.levels(run.values))[checked], system.sizes(run.peaks)[read, None]
    if np.isnan(errors).any():
        return ["the equations could be integrated to a rough tolerance only, so few digits may be right"]
    if (lost := (errors > _LOST * peaks) & (errors > 1e-9 * abs(run.values).max(initial=0))).any():
        time = asked[lost.any(axis=0)].min()
        cause = "tighter tolerances keep changing the solution, as under chaos"
        raise BreakdownError(f"the equations cannot be followed to t = {time:g}: {cause}; ask for earlier times")
    if (unsure := (errors > _UNSURE * sizes) & (errors > 1e-9 * peaks)).any():
        return [
            f"at t = {asked[unsure.any(axis=0)].min():g} the equations are so sensitive that few digits may be right"
        ]
    return []
