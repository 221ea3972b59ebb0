"""Where a name ends in LaTeX, which sets letters side by side: `rS_tdt` is r S_t dt, but `rate` is left whole."""

import re
import unicodedata
from collections.abc import Container, Iterable

from eme._language.functions import UNRESERVED
from eme._language.latex.symbols import FONTS, GREEK, LETTERS
from eme._language.syntax import ELEMENTARY

RUN = r"[^\W\d_⁰¹²³⁴⁵⁶⁷⁸⁹¼½¾⅓⅔⅕⅙⅛]+[0-9]*"
_GROUP = r"\{(?:[^{}\n]|\{(?:[^{}\n]|\{[^{}\n]*\})*\})*\}"
SUBSCRIPT = re.compile(rf"{_GROUP}|\\(?:{'|'.join(FONTS)}){_GROUP}|\\[A-Za-z]+|[0-9]+|[-+]|{RUN}")

_WORDS = {*LETTERS, *ELEMENTARY, *UNRESERVED, "and", "or", "not", "with", "corr", "eps", "Pr"}
_WORDS |= {"Var", "Cov", "Std", "Corr", "Skew", "Kurt", "Spectrum", "Beta"}
_LONGEST_PRODUCT = 40
_SHORT_WORDS = ("on", "in", "ex", "eq", "ss", "th")
_NAME = r"[^\W\d][\w']*"


def letters(run: str, known: Container[str] | None) -> list[str]:
    """Returns the names in a run of letters. With no names known yet, it stays whole."""
    if known is None or run in known or run in _WORDS or len(run) > _LONGEST_PRODUCT:
        return [run]
    if found := re.search(r"d(t|[WBZ][0-9]*[tₜ]?|.ₜ?)$", run):
        if not found.start():
            return [run]
        if found[1][0] in "tWBZz" or found[1].removesuffix("ₜ") in known:
            return [*letters(run[: found.start()], known), found[0]]
    if "ₜ" in run:
        before, _, after = run.partition("ₜ")
        *factors, last = letters(before, known)
        return [*factors, last + "ₜ", *(letters(after, known) if after else ())]
    for cut in range(1, min(len(run), 8)):
        before, last = run[:cut], run[cut:]
        if last in known and before in LETTERS and last[0].isupper():
            return [before, last]  # muS
        if last in known and last[1:] == "t" and cut < 3 and run[0] != "d" and not (run.isascii() and run.islower()):
            return [*before, last]  # μXt, where a PDF has lost the subscript
    if not run.isalpha() or (run[0] == "d" and run[1:] in known):
        return [run]
    unknown = sum(letter not in known and letter != "t" for letter in run)
    is_product = unknown <= 1 or (unknown == 2 and (len(run) == 2 or run[-1] in known or run[-1] == "t"))
    return list(run) if is_product and len(run) <= 4 else [run]


def subscript_length(name: str, run: str, following: str, known: Container[str]) -> int:
    """Returns how many letters are lowered. TeX lowers one, as in X_tY_t, but k_on means both."""
    is_one_letter = (
        re.search(r"^.[A-Z]|^..?d[tWBZN]$", run)
        or (len(run) == 2 and (following == "_" or (run[1] in known and run not in _SHORT_WORDS)))
        or (run[0] == "t" and (name in known or name[0] in "dWB"))
    )
    return 1 if is_one_letter and f"{name}_{run}" not in known else len(run)


def word_of(typed: str, font: str) -> str:
    r"""Returns the text of a group, without its fonts and braces. In \mathit, a Greek command is the letter itself."""
    typed = re.sub(r"\[U([0-9A-F]{4,5})\]", lambda found: chr(int(found[1], 16)), typed)
    typed = re.sub(r"\\mathit(\{.*\})", lambda found: word_of(found[1], "mathit"), typed) if font != "mathit" else typed

    def command(found: re.Match[str]) -> str:
        if font == "mathit" and found[1] in GREEK:
            size, name = "CAPITAL" if found[1][0].isupper() else "SMALL", found[1].upper().replace("MBD", "MD")
            return unicodedata.lookup(f"GREEK {size} LETTER {name}")
        return "" if found[1] in FONTS or found[1] in ("rm", ",", " ") else found[1]

    return re.sub(r"[{}]", "", re.sub(r"\\([A-Za-z]+|[_, ]) ?", command, typed)).strip()


def _without_factor(derivative: str) -> str:
    """Returns x for mx'', which is m times x''."""
    name = derivative.rstrip("'")
    return name[1] if len(name) == 2 and name.isalpha() and name not in _WORDS else name


def declared_names(lines: Iterable[str]) -> set[str]:
    """Returns the states and the names with values, each also without its indices."""
    names: list[str] = []
    for line in lines:
        for left in re.findall(r"(?:^|(?<=[;,]))([^;,=~@]*)(?=[=~@])", line):
            if lone := re.fullmatch(rf"\s*(?:with |where |and )?\s*({_NAME})(\([t0]\))?\s*", left):
                names.append(lone[1])
            found = re.findall(rf"(?<![\w']){_NAME}", left)
            names += found if "->" in left else [_without_factor(name) for name in found if "'" in name]
            names += (name[1:] for name in found if name[0] == "d" and name != "dt")
    plain = {name.replace("'", "").removesuffix("_t") for name in names}
    return (plain | {name.partition("_")[0] for name in plain}) - {""}
