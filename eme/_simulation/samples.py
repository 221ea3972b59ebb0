"""The paths themselves: a record of the first few, their picture, and a file of all."""

import csv
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eme._errors import InputError, Place
from eme._numbers.tape import Floats
from eme._plots.canvas import File, canvas, typeset
from eme_backends.progress import report

TRACED_PATHS, _CELLS = 10, 2000


class Trace:
    """The first few paths on a fine grid of times. A cell has the last state that fell in it, or else `nan`."""

    def __init__(self, size: int, count: int, horizon: float) -> None:
        self.times = np.linspace(0, horizon, _CELLS + 1)
        self.values = np.full((size, min(count, TRACED_PATHS), _CELLS + 1), np.nan)
        """The values are by state, path and time."""

    def record(self, time: Any, states: Floats, paths: Any = None) -> None:
        """`states` are by state, copy and path. Those of some `paths`, in rising order, have a time each."""
        if paths is None:
            paths = np.arange(self.values.shape[1])
        else:
            paths = paths[: paths.searchsorted(TRACED_PATHS)]
            time = time[: len(paths)]
        self.values[:, paths, self.times[:-1].searchsorted(time)] = states[:, 0, : len(paths)]


def plot_paths(
    times: Floats, traces: Mapping[str, Floats], count: int, file: File, ax: Any, *, only_jumps: bool, method: str
) -> Any:
    """Draws so many paths of each state, whose name is in LaTeX. One state has a colour for each path."""
    with canvas(file, ax) as ax:
        for index, (name, paths) in enumerate(traces.items()):
            shown = paths[:count]
            for number, path in enumerate(shown):
                is_known = ~np.isnan(path)
                ax.plot(
                    times[is_known],
                    path[is_known],
                    color=f"C{index if len(traces) > 1 else number}",
                    label=None if number else typeset(name),
                    drawstyle="steps-post" if only_jumps else "default",
                    linewidth=0.9,
                    alpha=1 if len(shown) == 1 else 0.8,
                )
        ax.set_title(f"Simulated paths: {len(shown)} of {method}", fontsize="medium")
    return ax


def write_samples(file: Path, times: Sequence[float], samples: Mapping[str, Floats]) -> None:
    """Writes CSV, with a row for each path and time."""
    try:
        with file.open("w", newline="", encoding="utf-8") as stream:
            writer = csv.writer(stream, lineterminator="\n")
            writer.writerow(["path", "t", *samples])
            for number, columns in enumerate(zip(*samples.values(), strict=True), start=1):
                report("writing samples", number)
                rows = zip(times, *(column.tolist() for column in columns), strict=True)
                writer.writerows([number, *map(_cell, row)] for row in rows)
    except OSError as error:
        raise InputError(f"cannot write the samples: {error.strerror}", Place(str(file))) from None


def _cell(value: float) -> str:
    return repr(value + 0.0).removesuffix(".0") if math.isfinite(value) else ""
