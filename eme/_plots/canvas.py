"""Axes to draw on, their labels, and the file that they go to."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from eme._errors import InputError, Place, needs_extra

File = str | os.PathLike[str] | None

DASHES = ("--", "-.", ":")

_FORMATS = ("png", "svg", "pdf", "eps", "jpg", "jpeg", "webp")
_SIZE = (6.8, 3.7)
_LONGEST_LABEL = 70
_MOST_ENTRIES_IN_A_LEGEND = 24


def check_file(file: str | os.PathLike[str]) -> Path:
    """Refuses a file that cannot take a picture. It lets a command fail before its long work."""
    with needs_extra("plotting", "matplotlib", "plot"):
        import matplotlib  # noqa: F401
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"a picture needs the name of a file, not {type(file).__name__}")
    path = Path(file)
    if path.suffix[1:].lower() not in _FORMATS:
        raise InputError(f"a picture's name ends in one of .{', .'.join(_FORMATS)}", Place(str(path)))
    if not os.path.isdir(path.parent):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise InputError(f"cannot write the picture: there is no folder {path.parent}", Place(str(path)))
    return path


@contextmanager
def canvas(file: File, ax: Any, variable: str = "$t$") -> Iterator[Any]:
    """Yields the given axes or new ones. Once the block has drawn on them, they get their legend and are saved."""
    path = None if file is None else check_file(file)
    drawn = _new_axes(is_shown=path is None) if ax is None else ax
    yield drawn
    drawn.set_xlabel(variable)
    _add_legend(drawn, is_below=ax is None)
    if path is not None:
        _save(drawn.figure.figure, path)


def once(ax: Any, label: str) -> str | None:
    """Returns the label, unless the legend has it already."""
    return None if label in ax.get_legend_handles_labels()[1] else label


def typeset(latex: str, plain: str | None = None) -> str:
    """Returns a label for matplotlib: mathematics where its own typesetter can take it, and else plain text."""
    with needs_extra("plotting", "matplotlib", "plot"):
        from matplotlib.mathtext import MathTextParser

    if plain is None:
        plain = " ".join(re.sub(r"\\(left|right|math[a-z]+)\b|\\[, ]|[{}\\]", " ", latex).split())
    if len(plain) <= 2 * _LONGEST_LABEL:
        # Plain brackets do not grow with a superscript inside them.
        label = "$" + (latex if r"\frac" in latex else re.sub(r"\\(left|right)(?![a-z])", "", latex)) + "$"
        with suppress(ValueError, RecursionError):
            MathTextParser("path").parse(label)
            return label
    shortened = plain if len(plain) <= _LONGEST_LABEL else plain[:_LONGEST_LABEL] + "..."
    return shortened.replace("$", r"\$").lstrip("_")  # a legend leaves out what starts with an underscore


def _new_axes(*, is_shown: bool) -> Any:
    """pyplot keeps a figure for a window or a notebook. One for a file stays out of its sight."""
    with needs_extra("plotting", "matplotlib", "plot"):
        from matplotlib.figure import Figure
    if is_shown:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=_SIZE, layout="constrained")
    else:
        figure = Figure(figsize=_SIZE, layout="constrained")
    ax = figure.add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
    ax.margins(x=0.01)
    return ax


def _add_legend(ax: Any, *, is_below: bool) -> None:
    """Puts the legend below new axes, where it hides nothing. A caller's figure may have no room there."""
    handles, labels = ax.get_legend_handles_labels()
    most = _MOST_ENTRIES_IN_A_LEGEND
    style: dict[str, Any] = {"title": f"the first {most} of {len(labels)}"} if len(labels) > most else {}
    if is_below:
        style |= {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14), "frameon": False}
    for columns in range(min(len(labels), 4 if is_below else 1), 0, -1):
        legend = ax.legend(handles[:most], labels[:most], ncols=columns, **style)
        if columns == 1 or legend.get_window_extent().width < 0.9 * ax.figure.bbox.width:
            break
    if is_below and labels:
        ax.figure.set_figheight(_SIZE[1] + legend.get_window_extent().height / ax.figure.dpi)


def _save(figure: Any, path: Path) -> None:
    """Writes the picture by way of a draft, so that a failure leaves an older picture whole."""
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=130)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".eme-{os.urandom(6).hex()}.tmp")
    try:
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError("cannot write the picture: the file is read-only", Place(str(path)))
        draft.write_bytes(picture.getvalue())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write the picture: {error.strerror}", Place(str(path))) from None
    finally:
        with suppress(OSError):
            draft.unlink()
