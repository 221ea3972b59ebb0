"""The plain characters for typeset ones: − is -, 𝑥 is x, and ẋ may be x'."""

import re
import unicodedata
from collections.abc import Container

from eme._language.latex.fragments import Line

FRACTIONS = "¼½¾⅓⅔⅕⅙⅛"

_LOOK_ALIKES = {
    "-": "−–—‐‑‒―⁃﹣﹘˗➖─\uf02d",
    "*": "·⋅×∗∙•✕✖⨯⁎",
    "/": "∕⁄÷",
    "~": "∼˜",
    "^": "ˆ",
    "∘": "◦○°",
    "|": "∣",
    "→": "⟶",
    "⟨": "\u3008",
    "⟩": "\u3009",
    "⇌": "⇄↔",
    "≤": "⩽≦",
    "≥": "⩾≧",
    "0": "∅",
    "'": "′’",
}
_PLAIN = {typeset: plain for plain, typesets in _LOOK_ALIKES.items() for typeset in typesets}
_DOTTED = re.compile(r"(?<![^\W\d])([^\W\d])([\u0307\u0308])(?![^\W\d_])")


def _plain(character: str) -> str:
    if character.isspace() or unicodedata.category(character) == "Cf" or character == "\x1a":
        return " "
    if "！" <= character <= "～" or "\U0001d400" <= character <= "\U0001d7ff":  # full-width and mathematical letters
        return unicodedata.normalize("NFKC", character)
    return _PLAIN.get(character, character)


def clean(line: str) -> str:
    """Returns the line with a plain character for each typeset one, so that no column moves."""
    return line if line.isascii() and line.isprintable() else "".join(map(_plain, line))


def has_dots(text: str, known: Container[str] | None) -> bool:
    """Tells whether ẋ is a derivative here, and no letter of its own: it stands on a left side, and dx does not."""
    text = unicodedata.normalize("NFD", text)
    if known is not None:
        return any(f"{found[1]}'" in known for found in _DOTTED.finditer(text))
    lefts = (line.partition("=")[0] for line in re.split("[\n;]", text) if "=" in line)
    dotted = {found[1] for left in lefts for found in _DOTTED.finditer(left)}
    is_only_kind = not re.search(r"\bdt\b|d[WB]|@", text)
    names = set(re.findall(r"\w[\w\u0307\u0308]*", text))
    with_dt = "\n".join(line for line in re.split("[\n;]", text) if re.search(r"(?<!/)\bdt\b|@", line))
    dotted -= {found[1] for found in _DOTTED.finditer(with_dt)}
    return any((is_only_kind or letter in names) and f"d{letter}" not in names for letter in dotted)


def with_primes(line: Line) -> Line:
    """Returns the line with x' for ẋ, and x'' for ẍ."""
    columns = line.columns or range(len(line.text))
    pairs = [(part, at) for c, at in zip(line.text, columns, strict=True) for part in unicodedata.normalize("NFD", c)]
    texts = [part for part, _ in pairs]
    for found in _DOTTED.finditer("".join(texts)):
        texts[found.start(2)] = "'" if found[2] == "\u0307" else "''"
    moved = [at for part, (_, at) in zip(texts, pairs, strict=True) for _ in part]
    return Line(unicodedata.normalize("NFC", "".join(texts)), moved)


def plain_name(typed: str) -> str:
    """Returns the one spelling of a name: W₁ is W1, xₜ is x_t, x₀ is x_0, π is pi, x'_1 is x_1', x_t' is x'_t."""
    if not typed.isascii():
        typed = unicodedata.normalize("NFKC", re.sub("(?<![₀-₉_])(?=₀$)|(?=ₜ$)", "_", typed))
    name = typed.replace("{", "").replace("}", "").replace("′", "'")
    if primes := "'" * name.count("'"):
        return re.sub("(_[t0])?$", primes + r"\1", name.replace("'", ""), count=1)
    return "pi" if name == "π" else name
