"""Small pieces of text that the results share."""

from collections.abc import Iterable, Sequence


def counted(count: int, noun: str) -> str:
    """Returns "1 equation" or "2,000 equations"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def aligned(rows: Iterable[Sequence[str]]) -> list[str]:
    """Returns the lines of a table, whose columns are aligned on the left."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def first_few(names: Sequence[str], most: int = 12) -> str:
    """Returns "a, b, c", or "a, b, ..." if there are too many."""
    return ", ".join([*names[:most], "..."] if len(names) > most else names)
