"""Finds the unit or the remark after a value, as in k = 0.5 s−1, whose words are read as parameters.

Many units are also common names of parameters. So a word counts as a unit only if the model has no other use for it,
or if it carries the negative exponent of a rate.
"""

import re
from collections.abc import Container, Iterator

from eme._language.latex.symbols import GREEK
from eme._language.pasted.numbers import Misreading
from eme._language.syntax import Expression, Name, Number, Power, Product, Sum, names_in

_PREFIXED = r"(?:[fpnuμmcdkMG]|mu_?)?(?:s|M|mol|[Llgm]|V|A|F|S|Hz|N|Pa|J|Ω|Da|eV|cal)"
_SPELLED = (
    r"(?:sec|second|msec|min|minute|h|hr|hour|d|day|wk|week|month|yr|year|mole|molec|molecule|cell|rad|deg|degree"
    r"|liter|litre|volt|ohm|unit|individual|person|bp)s?|K|per|annum|copies|percent|thousand|million|billion|USD|EUR"
)
_REMARKS = r"to|approx|assumed|estimated|fitted|fixed|[Rr]ef|et|al"
_WORD = rf"(?:{_PREFIXED}|{_SPELLED})[23]?|{_REMARKS}"
_NEGATIVE_EXPONENT = r"(?:[−–][1-3]|⁻[¹²³]|\}?\^[{(]?[-−–][1-3])(?![\d.])"
_SHORTEST_WORD_OF_PROSE = 5


def trailing_names(value: Expression) -> list[Name]:
    """Returns the names in a value that begins with a number and has no * before a name, as 0.5 mM/s does."""
    terms = [term for _, term in value.terms] if isinstance(value, Sum) else [value]
    factors = [pair for term in terms for pair in (term.factors if isinstance(term, Product) else [(" ", term)])]
    first = factors[0][1]
    if not isinstance(first.base if isinstance(first, Power) else first, Number):
        return []
    named = [(operator, name) for operator, factor in factors for name in names_in(factor)]
    if not named or (named[0][0] == "*" and _follows(named[0][1], "*")):
        return []
    return [name for _, name in named]


def units(value: Expression, meaningful: Container[str] | None) -> Iterator[Misreading]:
    """Yields the unit or the remark after a value.

    `meaningful` are the names that the model has another use for. With None that is not known, and then a single
    letter is taken for a parameter.
    """
    names = trailing_names(value)
    strangers = [name for name in names if name.text not in (meaningful or ())]
    are_all_words = all(re.fullmatch(_WORD, name.text) for name in names)
    is_rate = are_all_words and any(map(_has_negative_exponent, names)) and _follows(names[0], " \t,·")
    words = [name for name in strangers if re.fullmatch(_WORD, name.text)]
    is_unit = any(len(name.text) > 1 for name in words) or (
        meaningful is not None and are_all_words and words == names != [] and _looks_detached(names[0])
    )
    is_prose = len(strangers) > 1 and any(map(_is_prose, strangers)) and _follows(strangers[1], " ")
    if is_rate or is_unit or is_prose:
        listed = ", ".join(dict.fromkeys(f"'{name.text}'" for name in names[:4]))
        hint = "a value has no unit, so put # before a unit or a remark, or * before a parameter to confirm"
        yield Misreading(names[0].place, f"what follows the number is read as a formula in {listed}", hint)


def _follows(name: Name, characters: str) -> bool:
    """Tells whether one of these characters stands before the name. A space after a sign and a font do not count."""
    before = re.sub(
        r"\\(?:mathrm|text|rm)\W*$", "", name.place.text[max(name.place.column - 20, 0) : name.place.column]
    )
    return any(part[-1:] in characters for part in (before, before.rstrip()) if part)


def _looks_detached(letter: Name) -> bool:
    """Tells 2 m, 0.5/s and 0.5 [1/s] from 2m and 1/m, which are the usual ways to write a parameter."""
    return _follows(letter, "/") if letter.text in "shd" and not _follows(letter, " [(") else _follows(letter, " \t,[(")


def _has_negative_exponent(name: Name) -> bool:
    typed = rf"(?:\\\w+\{{)?{re.escape(name.text)}{_NEGATIVE_EXPONENT}"
    return bool(re.compile(typed).match(name.place.text, name.place.column))


def _is_prose(name: Name) -> bool:
    word = name.text.lower()
    is_word = word.isascii() and word.isalpha() and len(re.findall("[aeiou]", word)) > 1
    return is_word and len(word) >= _SHORTEST_WORD_OF_PROSE and word not in GREEK
