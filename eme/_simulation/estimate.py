"""A Monte Carlo estimate."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from eme._errors import InputError, needs_arb
from eme._exact.results.moment import Moment
from eme._plots.canvas import File, canvas, typeset
from eme._saved import Saved
from eme._wording import counted
from eme_backends.selection import Provenance, credit_lines


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimate(Saved):
    """A query at some times, from simulated paths. The tuples run along `times`, and `nan` is no value."""

    grade: ClassVar[str] = "simulated"

    query: str
    times: tuple[float, ...]
    values: tuple[float, ...]
    standard_errors: tuple[float, ...]
    biases: tuple[float, ...]
    """A cautious measure of the bias that the time step leaves."""
    overflowed: tuple[int, ...]
    """The number of paths that overflowed. With any, there is no value."""
    exact: Moment | None
    exact_values: tuple[float, ...]
    no_exact_reason: str | None
    warnings: tuple[str, ...]
    paths: int
    step: float | None
    """None where the paths are exact, as those of a process that only jumps."""
    burn_in: float | None
    seed: int
    _latex: str
    scheme: str = ""
    """What was done beyond exact jumps and explicit steps, for a stiff process or one with very many jumps."""
    provenance: Provenance | None = field(default=None, compare=False)
    samples: Mapping[str, Any] | None = None
    """With `samples=True`, each simulated state has an array, with a row for each path and a column for each time."""
    _traces: tuple[Any, Mapping[str, Any]] | None = None
    """These are a fine grid of times, and on it the first few paths of some states, by their names in LaTeX."""

    def plot(self, file: File = None, *, ax: Any = None) -> Any:
        """Draw it with error bars, and save the picture if a file is given. Returns matplotlib's axes."""
        return plot_estimates([self], file, ax=ax)

    def plot_paths(self, file: File = None, *, count: int = 5, ax: Any = None) -> Any:
        """Draw the first few paths, at most 10, of the states that the queries read. Returns matplotlib's axes."""
        from eme._simulation.samples import TRACED_PATHS, plot_paths

        if self._traces is None:
            raise InputError("the paths were not kept; simulate with samples=True")
        if not self._traces[1]:
            raise InputError("the queries read no state, so there is no path to draw")
        if not (isinstance(count, int) and 1 <= count <= TRACED_PATHS):
            raise InputError(f"count must be a whole number from 1 to {TRACED_PATHS}, not {count!r}")
        return plot_paths(*self._traces, count, file, ax, only_jumps=self.step is None, method=self._method())

    def _method(self) -> str:
        stepping = "no time step" if self.step is None else f"time step {self.step:g}"
        burn_in = "" if self.burn_in is None else f"burn-in {self.burn_in:.3g}"
        return ", ".join(
            filter(None, [counted(self.paths, "path"), f"seed {self.seed}", stepping, burn_in, self.scheme])
        )

    def _rounded(self, index: int) -> tuple[str, str]:
        """Returns the value and its standard error, to the digits that the error and the bias support."""
        value, error = self.values[index], self.standard_errors[index]
        if math.isnan(value):
            return "overflow" if self.overflowed[index] else "undefined", ""
        if math.isnan(error):
            return f"{value:.6g}", ""
        doubt = max(error, self.biases[index])
        if not 1e-12 * abs(value) < doubt < math.inf:
            return f"{value:.12g}", "0"
        place = math.floor(math.log10(doubt)) - 1
        return _to_place(value, place), _to_place(error, place)

    def _exact_text(self, index: int) -> str:
        """Returns the exact value, with at least the digits of the estimate beside it."""
        digits = sum(map(str.isdigit, self._rounded(index)[0].partition("e")[0].lstrip("-0.")))
        return "undefined" if math.isnan(value := self.exact_values[index]) else f"{value:.{max(digits, 6)}g}"

    def __str__(self) -> str:
        lines = [f"Monte Carlo estimate of {self.query} ({self._method()})"]
        assumed = ", assumed" if self.exact and self.exact.validity != "proved" else ""
        for index, time in enumerate(self.times):
            shown = " +/- ".join(filter(None, self._rounded(index)))
            exact = f"  (exact {self._exact_text(index)}{assumed})" if self.exact else ""
            lines.append(f"  t = {time:g}: {shown}{exact}")
        return "\n".join([*lines, *credit_lines(self.provenance)])

    __repr__ = __str__


def _to_place(value: float, place: int) -> str:
    """Writes a value that is rounded to a multiple of 10^place."""
    value = round(value, -place) + 0.0
    if -10 <= place <= 0:
        return f"{value:.{-place}f}"
    return f"{value:.{max(math.floor(math.log10(abs(value))) - place, 0)}e}" if value else "0"


def plot_estimates(estimates: Sequence[Estimate], file: File, *, ax: Any = None) -> Any:
    """Draws estimates as error bars, over the exact curves."""
    with needs_arb():
        from eme._plots.sampling import given_span, grid, values_at

    is_alone = ax is None or not ax.has_data()
    with canvas(file, ax) as ax:
        for estimate in estimates:
            label = f"{typeset(estimate._latex, estimate.query)}, simulated"
            if estimate.exact and estimate.exact.validity != "proved":
                label += " (line assumed)"
            if any(estimate.overflowed):
                label += " (paths overflowed)"
            errors = [2 * error for error in estimate.standard_errors]
            style = {"fmt": "o", "markersize": 3.5, "capsize": 2.5, "linewidth": 1}
            bars = ax.errorbar(estimate.times, estimate.values, errors, label=label, **style)
            if (exact := estimate.exact) is not None and (span := given_span([0, *estimate.times])):
                t = grid([exact._solution], *span)
                ax.plot(t, values_at(exact._solution, t), color=bars[0].get_color(), alpha=0.6)
        lines = "; the lines are exact" if any(estimate.exact for estimate in estimates) else ""
        title = f"Monte Carlo estimates $\\pm$ 2 standard errors{lines}\n{estimates[0]._method()}"
        if is_alone:
            ax.set_title(title, fontsize="medium")
    return ax
