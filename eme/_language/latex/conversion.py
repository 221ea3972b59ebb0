r"""Turns LaTeX into the plain language, and keeps where each fragment was typed.

`\frac{\sigma}{2}\sqrt{r_t}\,\mathrm{d}W_t` becomes `((sigma)/(2)) sqrt(r_t) dW_t`, which the one grammar then reads.
A line with no sign of LaTeX, outside any display, stays as it is.
"""

import re
from collections.abc import Callable, Container

from eme._errors import InputError, Place
from eme._language.functions import UNRESERVED
from eme._language.latex import symbols
from eme._language.latex.fragments import BREAK, GAP, UPRIGHT_D, Fragment, Line, joined, wrapped
from eme._language.latex.indices import NameScanner
from eme._language.latex.names import declared_names, letters, word_of
from eme._language.syntax import ELEMENTARY

_LAW = re.compile(r"\s*(\\\w+\s*\{)?([A-Z][a-z]{2}|stationary|N\}?\()")
_GOES_ON = re.compile(r"(?!d|\\(?:mathrm|text|circ|cdot|sin|cos|[lg]eq?\b|qq?uad|end|r(?!ho)))\\?[A-Za-z(/]|\\,\s*t\b")
r"""After the ω of \cos ω, what may still belong to the argument."""
_CONDITION_BELOW = re.compile(r"_\{(?:\\\{)?[^{}]{0,80}(?:[<>≤≥]|\\[lg]eq?\b)")
_LONE_MINUS = r"-(?= *(?:[)}_+]|\\[,;! ]|\\right|(?:d|\\(?:mathrm|text)\{d\}) *[A-Z]|\\dd? *[A-Z]))|\{-\}"
"""The superscript of a left limit, which no exponent follows."""
_STATISTICS = {"E": "E", "Var": "Var", "var": "Var", "Cov": "Cov", "cov": "Cov", "Std": "Std"}
_CLOSING = {"(": ")", "[": "]", "{": "}"}


def plain_lines(lines: list[str], place: Callable[[int], Place], known: Container[str] | None = None) -> list[Line]:
    """Converts the lines. A model is read twice, first for the names that it declares."""
    text = "\n".join(lines)
    if known is None:
        known = declared_names([line.text for line in joined(_Converter(text, place, None).fragments(), text, ())])
    return joined(_Converter(text, place, known).fragments(), text, known)


class _Converter(NameScanner):
    def __init__(self, text: str, place: Callable[[int], Place], known: Container[str] | None) -> None:
        super().__init__(text, place, known)
        self._displays: list[str] = []
        self._has_conditions = bool(re.search(r"[<>]|\\[lgn]eq?\b", text))
        self._has_variants = {name for name in symbols.VARIANTS.values() if f"\\{name}" in text}

    def fragments(self) -> list[Fragment]:
        found: list[Fragment] = []
        while self._at < len(self._text):
            starts_line = not self._displays and self._text[self._at - 1 : self._at] in ("", "\n")
            line = re.compile(".*").match(self._text, self._at) if starts_line else None
            if line and line[0] and not symbols.IS_LATEX.search(line[0]):
                found.append(Fragment(line[0], self._at, is_verbatim=True))
                self._at = line.end()
            else:
                found += self._item()
        return found

    def _converted(self, token: str, at: int) -> list[Fragment]:
        if token == "{":
            return self._group(self._until_closed(at), at)
        if token == "\\{" and re.compile(r"\s*\\begin").match(self._text, self._at):
            return []  # the brace before a system of equations
        if token in ("\\langle", "⟨") and self._peek() == token and self._is_doubled(at):
            raise InputError("double brackets are ambiguous; a cumulant is written Cumulant[x, 2]", self._place(at))
        if opening := symbols.BRACKETS.get(token, token if token in "([" else ""):
            return [Fragment(opening, at), *self._until_closed(at), Fragment(_CLOSING[opening[-1]], self._at - 1)]
        if token in ("$$", "\\[", "\\]"):
            self._displays = [] if token == "\\]" or (token == "$$" and self._displays) else [token]
        if token in ("$", "$$", "\\[", "\\]", "\\(", "\\)"):
            return [Fragment(";", at)]
        if token == "%" and not self._text[max(at - 2, 0) : at].rstrip(" ")[-1:].isdigit():
            self._take(".*")
            return []
        if token == "^" and self._take(_LONE_MINUS):
            return [Fragment("^{-}", at)]
        if token == "^":
            return wrapped("^{", exponent, "}", at) if (exponent := self._argument()) else []
        if token in ("&", "\\quad", "\\qquad", "\\\\"):
            self._take(r"\[[-\d.]+[a-z]{2}\]")
            if "piecewise" in self._displays:
                return [Fragment(" " if "quad" in token else ",", at)]
            return [Fragment(BREAK if token == "\\\\" else GAP, at)]
        if token == "_" and not self._text.endswith(("]", r"\rangle", "⟩"), 0, at):
            raise InputError("a subscript must follow a name directly", self._place(at))
        if token == ":" and self._peek() == "=":
            return []
        if token == "~" and not _LAW.match(self._text, self._at):
            return [Fragment(" ", at)]
        if token in ("1", "I") and _CONDITION_BELOW.match(self._text, self._at):
            return self._indicator(at)
        if token[0] == "\\":
            return self._command(token[1:], at)
        if token[0].isalpha():
            *before, last = letters(token, self._known)
            return [*(Fragment(name, at) for name in before), *self._name(last, at)]
        return [Fragment(token, at)]

    def _is_doubled(self, at: int) -> bool:
        """Tells ⟨⟨x²⟩⟩, whose brackets are doubled, from ⟨⟨x⟩ x⟩."""
        return bool(re.compile(r"(?:(?!⟩|\\rangle).){0,200}(⟩|\\rangle) *(\\!|\\right)* *\1").match(self._text, at))

    def _group(self, inner: list[Fragment], at: int) -> list[Fragment]:
        """Braces show nothing, so {x}_t is x_t and x{(t)} is x(t)."""
        texts = [fragment.text for fragment in inner]
        if len(inner) == 1 and texts[0].isidentifier():
            return self._name(texts[0], at)
        is_whole_formula = self._depth == 1 and self._text.startswith(r"{\displaystyle", at)  # as Wikipedia has it
        if (
            is_whole_formula
            or texts in ([], [UPRIGHT_D])
            or (texts[0] == "(" and texts.count(")") == 1 and texts[-1] == ")")
        ):
            return inner
        return wrapped(" {", inner, "}", at)

    def _command(self, name: str, at: int) -> list[Fragment]:
        if name in ("left", "right"):
            self._take(r"\.")
        if name == "in" and self._take(r" *\\mathbb *(R|\{R\})(?! *[_^])"):
            return []
        if name in ("wedge", "vee") and not self._has_conditions:
            raise InputError(f"a \\{name} b is written {'min' if name == 'wedge' else 'max'}(a, b)", self._place(at))
        if name == "boxed":
            return self._argument()
        if name in symbols.SIGNS:
            return [Fragment(symbols.SIGNS[name], at)] if symbols.SIGNS[name] else []
        if plain := symbols.VARIANTS.get(name):
            is_own_name = plain in self._has_variants or name in (self._known or ())
            return self._name(name if is_own_name else plain, at)
        if name in symbols.LETTERS:
            return self._name(name, at)
        if name in symbols.FONTS or name in symbols.BOLD:
            return self._in_font(name, at)
        if name in symbols.DIFFERENTIALS or name == "partial":
            return [Fragment("d/dt " if self._take(r"_t|_\{t\}") else UPRIGHT_D, at)]
        if name in symbols.FRACTIONS:
            if digits := self._take(r" *[0-9] *[0-9]|[0-9](?=[{\\])").replace(" ", ""):
                above, below = [Fragment(digits[0], at)], [Fragment(digits[1], at)] if digits[1:] else self._argument()
            else:
                above, below = self._argument(), self._argument()
            return wrapped(" ((", above, ")/", at) + wrapped("(", below, "))", at)
        if name == "sqrt":
            degree = self._item() if self._peek() == "[" else []
            radicand = self._argument()
            if len(radicand) == 1 and radicand[0].text.isidentifier() and self._peek() == "_":
                radicand = self._name(radicand[0].text, at)
            root = wrapped(" ((" if degree else "sqrt(", radicand, ")", at)
            return root + wrapped("^(1/", degree, "))", at) if degree else root
        if name in symbols.ACCENTS or name in symbols.DOTS:
            return self._accented(name, at)
        if name in ELEMENTARY or name in UNRESERVED:
            return self._function(name, at)
        if name in ("begin", "end"):
            return self._environment(name, at)
        if name in symbols.WITHOUT_MEANING:
            self._take(r"\*?\s*\{[^{}\n]*\}")
            return []
        if name == "Pr":
            return [Fragment("P", at)]
        raise InputError(symbols.REFUSALS.get(name, f"the LaTeX command \\{name} is not known"), self._place(at))

    def _environment(self, command: str, at: int) -> list[Fragment]:
        name = self._take(r"\s*\{[\w*]+\}").strip(" {}*")
        if "matrix" in name:
            raise InputError(symbols.MATRICES, self._place(at))
        if command == "end":
            return [Fragment(")" if self._displays and self._displays.pop() == "piecewise" else ";", at)]
        self._take(r"\{[lcr|@{}\d ]*\}" if name in ("array", "alignat", "alignedat") else "")
        before = self._text[max(at - 200, 0) : at].rstrip()
        is_value = name.endswith("cases") and before and not re.search(r"(\$|\\\[|\\begin\{[\w*]+\}|\\\\)$", before)
        is_value = is_value and bool(re.compile(r"(?:(?!\\end).)*?&(?!\s*=)", re.S).match(self._text, self._at))
        self._displays.append("piecewise" if is_value else name)
        return [Fragment("piecewise(" if is_value else ";", at)]

    def _in_font(self, font: str, at: int) -> list[Fragment]:
        start = self._at
        word = word_of(self._take(r"\*?\s*(\{(?:[^{}\n]|\{[^{}\n]*\})*\}|[A-Za-z1])").lstrip("* "), font)
        if word in ("1", "I") and font in ("mathbb", "mathds", "mathbf"):
            return self._indicator(at)
        if font in symbols.BOLD and word not in ("E", "P"):
            raise InputError(symbols.MATRICES, self._place(at))
        if font == "mathop" and not word:
            return []
        if word == "d" and font != "mathit":
            return [Fragment(UPRIGHT_D, at)]
        if "piecewise" in self._displays and word in ("if", "for", "when", "otherwise", "else"):
            return []
        if font in ("mathit", "mathtt") and word.replace("'", "").isidentifier():
            return self._name(word, at, is_literal=True)
        if word in ELEMENTARY or word in UNRESERVED:
            return self._function(word, at)
        statistic = "Var" if (font, word) == ("mathbb", "V") else _STATISTICS.get(word)
        if statistic and self._peek() in ("(", "[", "\\{") and (word != "E" or font in ("mathbb", "operatorname")):
            return wrapped(f"{statistic}[", self._item()[1:-1], "]", at)
        if word.isidentifier():
            return self._name(word, at)
        if font.startswith(("text", "mbox")):
            is_separator = re.fullmatch(r"(,? *(and|with|where|for( all)?))?[,.]?", word)
            return [Fragment(f" {word} " if is_separator else ";" + word, at)]
        self._at = start
        return self._argument()

    def _indicator(self, at: int) -> list[Fragment]:
        condition = self._argument() if self._take(r"\s*_") else []
        if not any(fragment.text in ("<", ">", "<=", ">=", "≤", "≥", "=", "!=") for fragment in condition):
            raise InputError(r"an indicator is written like \mathbf{1}_{t < 1}", self._place(at))
        return wrapped(" (", condition, ")", at)

    def _function(self, name: str, at: int) -> list[Fragment]:
        if base := self._take(r"_(2|\{2\}|\{10\})" if name == "log" else ""):
            name += base.strip("_{}")
        power = self._item() if self._peek() == "^" else []
        if any(fragment.text == "-" for fragment in power):
            raise InputError(f"write arc{name} for the inverse, or 1/{name}(...)", self._place(at))
        self._take(r"(?:\s|\\[,;! ])*")
        is_bracket = self._peek() in ("(", "[", "{", "\\{")
        argument = self._item()
        while not is_bracket and self._peek() == "^":
            argument += self._item()
        if not is_bracket and argument and argument[-1].text[-1].isalnum() and self._take(r"\s*\([t0]\)"):
            argument.append(Fragment(self._text[self._at - 3 : self._at], at))
        self._peek()
        if not is_bracket and (not argument or argument[0].text in "|-" or _GOES_ON.match(self._text, self._at)):
            raise InputError(f"put the argument of {name} in brackets", self._place(at))
        if is_bracket and argument and argument[0].text.strip() in ("(", "[", "{"):
            argument = argument[1:-1]
        return wrapped(f"{name}(", argument, ")", at) + power
