"""Joins the converted fragments of LaTeX into lines. What a gap or a lone d means shows only in its neighbours."""

import re
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

GAP, BREAK, UPRIGHT_D = "\x01", "\x02", "\x03"

_LEADS_ON = tuple("+-*/=~<>@(,:;")
_FOLLOWS_ON = (*"+-*/=~<>@),;.", "!=")
_MOTION = re.compile(r"[WBZ]([0-9]+|_\w+)?|[wz](_t)?")


class Fragment(NamedTuple):
    text: str
    offset: int
    """Where it was typed."""
    is_verbatim: bool = False


class Line(NamedTuple):
    text: str
    columns: Sequence[int] | None = None
    """For each character, where it was typed. None if nothing has moved."""


def joined(fragments: list[Fragment], typed: str, known: Container[str]) -> list[Line]:
    """Returns one line of plain text for each typed line."""
    starts = [0, *(found.end() for found in re.finditer("\n", typed))]
    texts: list[list[str]] = [[] for _ in starts]
    columns: list[list[int]] = [[] for _ in starts]
    row = 0
    for text, offset, is_verbatim in _with_differentials(list(_with_separators(fragments)), known):
        if text == "\n":
            row += 1
            continue
        column = max(offset - starts[row], 0)
        is_glued = texts[row] and re.fullmatch(r"[\w'][\w.]", texts[row][-1][-1] + text[0]) and text != "."
        texts[row].append(" " + text if is_glued and text[0] not in "⁰¹²³⁴⁵⁶⁷⁸⁹" else text)
        columns[row] += range(len(text)) if is_verbatim else [column] * len(texts[row][-1])
    return [Line("".join(parts), own) for parts, own in zip(texts, columns, strict=True)]


def _with_separators(fragments: list[Fragment]) -> Iterator[Fragment]:
    r"""\quad, & and \\ part statements, unless an operator leads over them."""
    upcoming, following = "", [""] * len(fragments)
    for index in reversed(range(len(fragments))):
        following[index] = upcoming
        if (text := fragments[index].text.strip()) and text not in (GAP, BREAK):
            upcoming = text
    before = ";"
    for fragment, after in zip(fragments, following, strict=True):
        text = fragment.text
        if text in (GAP, BREAK):
            is_spanned = before.endswith(_LEADS_ON) or not after or after.startswith(_FOLLOWS_ON)
            text = " " if is_spanned else "," if text == GAP else ";"
        elif text == "," and (after in (")", ",") or before == ","):
            text = " "
        before = text.strip() or before
        yield fragment._replace(text=text)


def _with_differentials(fragments: list[Fragment], known: Container[str]) -> Iterator[Fragment]:
    r"""Joins each d of a differential to its name. In (b - d x) dt the first d is a rate."""
    is_left, has_derivative, index = True, False, 0
    while index < len(fragments):
        fragment, texts = fragments[index], [other.text for other in fragments[index + 1 : index + 6]]
        skipped = int(fragment.text == UPRIGHT_D and texts[:1] == [" "])
        if fragment.text in ("d", UPRIGHT_D):
            name, *rest = texts[skipped:] or [""]
            past_time = rest[3:] if rest[:2] == ["(", "t"] else rest
            after = next((text for text in past_time if text != " "), ";")[0]
            if name.isidentifier() and (
                fragment.text == UPRIGHT_D
                or name == "t"
                or (_MOTION.fullmatch(name) and name.removesuffix("_t") not in known)
                or (is_left and after in "=/)+-")
                or (not has_derivative and name.removesuffix("_t") in known and after in "+-,;.\n")
            ):
                fragment, index = fragment._replace(text="d" + name), index + 1 + skipped
            else:
                fragment = fragment._replace(text="d")
        has_derivative |= is_left and (fragment.text in ("dt", "d/dt ") or "'" in fragment.text)
        if fragment.text == ";" or (fragment.text == "\n" and texts[:1] not in (["+"], ["-"], ["="])):
            is_left, has_derivative = True, False
        is_left = is_left and fragment.text != "="
        index += 1
        yield fragment


def wrapped(opening: str, inner: list[Fragment], closing: str, at: int) -> list[Fragment]:
    return [Fragment(opening, at), *inner, Fragment(closing, inner[-1].offset if inner else at)]
