r"""Reads what LaTeX hangs on a name: \hat\sigma_1^{\mathbb Q} is the one name sigma_hat_1_Q."""

import re

from eme._errors import InputError
from eme._language.latex import symbols
from eme._language.latex.fragments import Fragment, wrapped
from eme._language.latex.names import SUBSCRIPT, subscript_length, word_of
from eme._language.latex.scanner import Scanner

_UPRIGHT = r"\\(?:mathbb|mathrm|text|rm) *(?:\{(?!T\})[A-Za-z]+\}|(?!T)[A-Za-z]\b)"
_LABEL = re.compile(rf"\^(?:{_UPRIGHT}|\{{ *{_UPRIGHT} *\}})")
r"""The superscript of \kappa^{\mathbb Q}, which is no exponent. A raised T may be a transpose."""


class NameScanner(Scanner):
    def _accented(self, accent: str, at: int) -> list[Fragment]:
        match self._argument():
            case [Fragment(text)] if text.isidentifier():
                if accent in symbols.DOTS:
                    return self._name(text, at, primes=symbols.DOTS[accent])
                base, line, below = text.partition("_")
                return self._name(f"{base}_{symbols.ACCENTS[accent]}{line}{below}", at)
        raise InputError(f"\\{accent} goes on one name", self._place(at))

    def _name(self, name: str, at: int, primes: str = "", *, is_literal: bool = False) -> list[Fragment]:
        """Reads the indices, the primes and the power of a name, which may come in any order."""
        after: list[Fragment] = []
        while True:
            if digits := self._take(r"\{\}_\{[0-9]+\}"):
                name += digits[4:-1]  # how `eme show` tells x1 from x_1
            elif prime := self._take(r"'+|\^\\prime|\^\{(\s*\\prime)+\}"):
                primes += "'" * (prime.count("'") or prime.count("prime"))
            elif self._take(r"\^(\*|\\ast|\\star|\{(\*|\\ast|\\star)\})"):
                name = re.sub(r"(_t)?$", r"_star\1", name, count=1)
            elif self._take(r" *_ *"):
                index, time = self._subscript(name)
                name, after = name + index, time + after
            elif self._peek() == "^" and name == "e" and not is_literal and "e" not in (self._known or ()):
                return wrapped("exp(", self._item()[1:-1], ")", at)
            elif label := self._take(_LABEL):
                name = re.sub(r"(_t)?$", rf"_{word_of(label[1:], '')}\1", name, count=1)
            elif self._peek() == "^":
                after += self._item()
            else:
                return [Fragment(name + primes, at), *after]

    def _subscript(self, name: str) -> tuple[str, list[Fragment]]:
        """Reads an index, or else a time such as t + h."""
        start = self._at
        typed = self._take(SUBSCRIPT)
        if typed[:1].isalpha():
            following = self._text[self._at : self._at + 1]
            known = self._known or ()
            if (
                len(typed) == 2
                and following != "_"
                and f"{name}_{typed}" not in known
                and all(c in known for c in typed)
            ):
                cause = f"this subscript is ambiguous; write _{{{typed}}}, or _{typed[0]} {typed[1]} for a product"
                raise InputError(cause, self._place(start))
            typed = typed[: subscript_length(name, typed, following, known)]
            self._at = start + len(typed)
        index = re.sub(r"(?<=\d)(?=t$)| *, *", "_", re.sub(r"(?<=t) *\^?-$", "", word_of(typed, "")))
        index = re.sub(r"^[-+](?=[0-9]*$)", lambda sign: "minus" if sign[0] == "-" else "plus", index)
        if re.fullmatch(r"\w+", index):
            return "_" + index, []
        if not re.search(r"\bt\b", index):
            raise InputError("a subscript holds letters and digits, or a time such as t + h", self._place(start))
        self._at = start
        return "", wrapped("(", self._argument(), ")", start)
