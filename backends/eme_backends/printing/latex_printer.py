"""Formulas as LaTeX, for math mode with no packages."""

import re
import unicodedata
from fractions import Fraction

from eme_backends.printing.tree import (
    IMAGINARY,
    Apply,
    Integral,
    Name,
    Node,
    Piecewise,
    Power,
    Product,
    Raised,
    Relation,
    RootSum,
    Sum,
    Unknown,
    digits,
    is_atom,
)

_SMALL_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi"
_GREEK = {*_SMALL_GREEK.split(), "chi", "psi", "omega"}
_GREEK |= {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"}


def write_latex(node: Node) -> str:
    match node:
        case Name(text, typeset):
            return typeset or latex_name(text)
        case Apply("exp", argument):
            return f"e^{{{write_latex(argument)}}}"
        case Apply() if node is IMAGINARY:
            return r"\mathrm{i}"
        case Apply(function, argument):
            command = f"mathrm{{{function}}}" if function in ("step", "floor") else function.replace("atan", "arctan")
            return rf"\{command}\left({write_latex(argument)}\right)"
        case Raised(base, exponent):
            # A number keeps its brackets, or 3 2^p would read as 32^p.
            is_bare = is_atom(base) and not (isinstance(base, Product) and not base.factors)
            lower_part = write_latex(base) if is_bare else rf"\left({write_latex(base)}\right)"
            return f"{lower_part}^{{{write_latex(exponent)}}}"
        case Unknown(name, argument):
            return rf"{latex_name(name)}\left({write_latex(argument)}\right)"
        case Integral(variable, lower, upper, body):
            integrand = rf"\left({write_latex(body)}\right)" if isinstance(body, Sum) else write_latex(body)
            return rf"\int_{{{write_latex(lower)}}}^{{{write_latex(upper)}}} {integrand} \, d{write_latex(variable)}"
        case Piecewise(cases):
            # An array, since `cases` needs a package.
            rows = r" \\ ".join(_case(*case) for case in cases)
            return rf"\left\{{\begin{{array}}{{ll}} {rows} \end{{array}}\right."
        case RootSum(root, polynomial, body):
            return rf"\sum_{{{write_latex(root)}\,:\,{write_latex(polynomial)} = 0}} {write_latex(body)}"
        case Sum(terms):
            first, *rest = map(write_latex, terms)
            return first + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in rest)
    assert isinstance(node, Product)
    above, below, after = node.parts()
    size = abs(node.coefficient)
    if below or size.denominator != 1:
        written = [rf"\frac{{{_line(size.numerator, above)}}}{{{_line(size.denominator, below)}}}", *map(_power, after)]
    elif node.coefficient == 1:
        written = [_line(1, above + after)]
    else:
        written = [digits(size.numerator)] * (size != 1 or not node.factors) + [_power(p) for p in above + after]
    return "-" * (node.coefficient < 0) + " ".join(written)


def _case(value: Node | None, relations: tuple[Relation, ...]) -> str:
    signs = {"<=": r"\le", ">=": r"\ge"}
    tests = (f"{write_latex(r.left)} {signs.get(r.sign, r.sign)} {write_latex(r.right)}" for r in relations)
    written = r"\mathrm{undefined}" if value is None else write_latex(value)
    return written + " & " + (r",\ ".join(tests) or r"\mathrm{otherwise}")


def _line(number: int, powers: list[Power]) -> str:
    """One side of a fraction bar, where a lone sum needs no brackets."""
    if number == 1 and len(powers) == 1 and powers[0][1] == 1:
        return write_latex(powers[0][0])
    return " ".join([digits(number)] * (number != 1 or not powers) + [_power(power) for power in powers])


def _power(power: Power) -> str:
    base, exponent = power
    written = write_latex(base)
    if exponent == Fraction(1, 2):
        return rf"\sqrt{{{written}}}"
    if isinstance(base, Sum | Product) or (exponent != 1 and not isinstance(base, Name)):
        written = rf"\left({written}\right)"
    return written if exponent == 1 else f"{written}^{{{exponent}}}"


def latex_name(name: str) -> str:
    """x1 and x_1 get a subscript and Greek is typeset. No character of the name acts as markup."""
    if name == "e":
        return r"\mathtt{e}"  # not Euler's number
    if primed := re.fullmatch(r"([^']+)('+)", name):
        return latex_name(primed[1]) + primed[2]
    parts = re.fullmatch(r"([^_]+)_(.+)", name) or re.fullmatch(r"(.*\D)([0-9]+)", name)
    return f"{_word(parts[1])}_{{{_word(parts[2])}}}" if parts else _word(name)


def _word(word: str) -> str:
    if (stem := word.rstrip("'")) and stem != word:
        return _word(stem) + word[len(stem) :]
    if word in _GREEK:
        return "\\" + word
    letters = "".join(map(_letter, word))
    return letters if len(word) == 1 or word.isdecimal() else rf"\mathit{{{letters}}}"


def _letter(character: str) -> str:
    if character == "'" or (character.isascii() and character.isalnum()):
        return character
    if character == "_":
        return r"\_"
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        spelled = greek[2].replace("LAMDA", "LAMBDA")
        if (command := spelled.lower() if greek[1] == "SMALL" else spelled.title()) in _GREEK:
            return rf"{{\{command}}}"
    return rf"\mathrm{{[U{ord(character):04X}]}}"
