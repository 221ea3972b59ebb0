"""Says why a passage does not parse, in terms of what its writer likely meant."""

import re
import unicodedata

from lark import UnexpectedInput

from eme._errors import InputError
from eme._language.latex.symbols import INTEGRALS, MATRICES
from eme._language.statements import AVERAGES
from eme._language.text import NO_STATEMENT, Passage, is_no_statement

DECIMAL_COMMA = "a comma within a number: for a decimal comma write a point, as in 0.5, and write 1,000 as 1000"
_CONDITIONAL = (
    "there are no conditional means, but a start may be a symbol (--symbolic x_0): in a model that does not read t,"
    " E[x] is then the mean a time t after the state was x_0. Given an event, simulate E[x (y > 0)]/P(y > 0)"
)
_MATRIX = re.compile(r"\[\s*\[[^][]*,|(?<![\w\]])\[[^][()]*,|^\s*d?\s*\(\w+\s*,")
_SEPARATION = "each statement needs its own line, or a ';'"
_ONE_NUMBER = "a value is one number; put # before its error or its range"
_EXACT = "a value is one exact number; write it after = alone"
_CITATION = "put # before a citation"
_FOOTNOTE = "this looks like the sign of a footnote; delete it"
_LEFT_LIMIT = "a left limit is written x(t-), and the negative part of x is max(-x, 0)"
_BESIDE_VALUES = (
    ("", "[±∓]", _ONE_NUMBER),
    (r"\d *\+", "/?-", _ONE_NUMBER),
    (r"\d *-", r"- *\d", _ONE_NUMBER),
    (r"[\d.] *", r"(?:~|\.\.|…) *\.?\d", _ONE_NUMBER),
    (r"[\d.] *\[\d+", r", *\d+[],]", _CITATION),
    (r"\d[]⁰¹²³⁴-⁹]*", r", *(?:\[\d|[¹²³⁴-⁹])|⁽", _CITATION),
    (r"\b(?:[Rr]efs?|Eq|al)", r"\.", _CITATION),
    (r"= *-?\d+", r":\d", "a decimal point is written as in 0.5, though a PDF may give a colon, and a ratio as 1/2"),
    (r"\d +[(\[][^][()]+", r", +-?\d[\w.]*[])]", "put # before a citation or a range"),
    (r"\d", r", +[^\W\d]{3,}[\w ]*$", "put # before a remark"),
    (r"[\d.] ?", r"[%‰](?! *\w)", "a percentage is written as a decimal: 5% is 0.05"),
    ("", "∞", "a value must be finite; the long run is asked for with --at inf"),
    ("", "[†‡§¶]", _FOOTNOTE),
    (r"= +", r"[~<>] *\.?\d", _EXACT),
    ("", "[≈≃]", _EXACT),
    (r"\d\*+", "$", _FOOTNOTE),
    (r"/", "[/*]", "a comment starts with #"),
    (r" ", "%|! ", "a comment starts with #"),
    (r"\(", r"\* ", "a comment starts with #"),
    (r"[^\W\d]", "[\u0300-\u036f]", "an accent is written as part of the name, as in dW_tilde or v_bar"),
    ("", "<su[pb]>", "HTML is not read; a power is written 10^-3, and an index k_1"),
    (r"\d\*", r"\^", "a power of ten is written like 2.5e-3"),
    (r"\^\{-", r"\}", _LEFT_LIMIT),
    (r"\w", "⁻", _LEFT_LIMIT),
)
"""Patterns for the text before a fault and from it on, each pair with the cause that it shows."""


def explain(error: UnexpectedInput, passage: Passage, start: str, *, is_query: bool) -> InputError:
    """Returns the error to show for a passage that does not parse by the grammar's rule `start`."""
    text = passage.text.rstrip()
    at_end = getattr(getattr(error, "token", None), "type", None) == "$END"
    offset = len(text) if at_end else error.pos_in_stream or 0
    found, place = text[offset : offset + 1], passage.place_at(offset)
    if cause := _fault_beside_value(text, offset, is_statement=start == "statement"):
        return InputError(cause, place)
    is_at_comma = found == "," and re.fullmatch(r"\d,\d", place.text[place.column - 1 : place.column + 2])
    if (is_at_comma and "[[" not in text) or (at_end and re.search(r"\d,\d+$", text[-50:])):
        return InputError(DECIMAL_COMMA, place)
    if not text.strip():
        return InputError("there is nothing to read", place)
    if start == "statement" and (cause := _fault_of_statement(text, offset, at_end=at_end)):
        return InputError(cause, place)
    if start != "statement" and found == "|" and _is_conditional(text, offset):
        return InputError(_CONDITIONAL, place)
    if start == "claims" and (found == "=" or (at_end and "RELATION" in getattr(error, "expected", ()))):
        return InputError("a claim compares with <, <=, > or >=, as in E[x^2] <= 1", place)
    if start != "statement" and re.search(r"\b[Pℙ]\s*[(\[][^)\]]*[<>≤≥]", text) and found in "(<>≤≥":
        return InputError(
            "a probability takes round brackets and stands alone on one side, as in P(|x| >= 1) <= 0.1", place
        )
    if is_query and found in set("<>≤≥"):
        return InputError(f"unexpected '{found}'; eme verify decides a claim, and P(x {found} 1) is a query", place)
    if at_end:
        return InputError("the text ends where a number or a name should follow", place)
    hints = {
        "\ufffd": "a byte that is not UTF-8; save the file as UTF-8",
        "∫": INTEGRALS,
        "|": "unexpected '|': an absolute value is |x| or abs(x), and a claim may be |E[p]| <= c, or on P(|p| >= c)",
        "'": "unexpected \"'\": a prime follows the name of a state, as in x' = -x",
        "=": "unexpected '='" + (f"; {_SEPARATION}" if start == "statement" else ""),
        ",": "unexpected ','; " + (_SEPARATION if start == "statement" else "a statistic is written like Cov[x, y]"),
    }
    shown = (
        f"'{found}'" if found.isprintable() and not unicodedata.combining(found) else f"character U+{ord(found):04X}"
    )
    return InputError(hints.get(found, f"unexpected {shown}"), place)


def _fault_beside_value(text: str, offset: int, *, is_statement: bool) -> str | None:
    """Returns the cause if the text stops making sense at something that papers and tables put beside a value."""
    if is_statement and is_no_statement(text):
        return None
    before, after = text[max(offset - 20, 0) : offset], text[offset : offset + 20]
    for earlier, later, cause in _BESIDE_VALUES:
        if re.search(f"(?:{earlier})$", before) and re.match(later, after):
            return cause
    return None


def _is_conditional(text: str, bar: int) -> bool:
    """Tells whether the bar is the only one in its bracket, and stands between two operands, as in E[x | y]."""
    before, after = text[:bar], re.split("[])]", text[bar + 1 :])[0]
    is_inside = len(re.findall(r"[(\[]", before)) > len(re.findall("[])]", before))
    return is_inside and bool(re.search(r"[\w)\]}'] *$", before[-200:]) and after.strip()) and "|" not in after


def _fault_of_statement(text: str, offset: int, *, at_end: bool) -> str | None:
    found = text[offset : offset + 1]
    if is_no_statement(text):
        return NO_STATEMENT
    if offset == len(text) - len(text.lstrip()) and found in "*>+`/":
        return f"unexpected '{found}'; delete a bullet or a sign of quotation, and start a comment with #"
    if _MATRIX.search(text) or (found == "@" and "->" not in text and "=" in text):
        return MATRICES
    if re.search(r"[<⟨][^=]*[>⟩] *=", text) and not re.search("@|assume", text):
        return AVERAGES
    if found == "," and re.search(r"\w\([^()]*$", text[max(offset - 200, 0) : offset]):
        return "this reads as an unknown function of several arguments; write its formula out"
    if (at_end or found in ",:") and re.search("->|[→⇌]", text) and "@" not in text:
        return "a reaction needs its propensity, as in A -> B @ k A"
    if re.match(r"\s*(if|when|whenever|at(?!\s+t\s*=))\s[^:,]*[<>=≤≥]", text):
        return "an event happens at a fixed time, as in at t = 1: x = 0; a state cannot trigger one"
    if re.match(r"\s*[\w']+ *(:=|==|<-(?!-?>))", text):
        return "an equation or a value is written with = alone, as in k = 0.5"
    if found == ":" and re.fullmatch(r"[\w ]+", text[:offset]):
        return "a statement takes no label; delete it, or put it after #"
    if "=>" in text and "@" in text:
        return "the arrows of reactions are -> and <->"
    if found in set("<>≤≥≠") and "assume" not in text:
        return f"unexpected '{found}'; a condition is written like assume k > 0"
    return None
