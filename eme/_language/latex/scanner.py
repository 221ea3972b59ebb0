"""Steps through LaTeX by tokens, groups and arguments."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Container

from eme._errors import InputError, Place
from eme._language.latex import symbols
from eme._language.latex.fragments import Fragment
from eme._language.latex.names import RUN
from eme._language.limits import MAX_NESTING, too_deep

_TOKEN = re.compile(rf"\\[A-Za-z]+|\\.|\$\$?|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{RUN}|.", re.S)
_BLANK = re.compile(r"(?:[ ]|\\(?:!|left|right|[Bb]igg?[lr]?)(?![A-Za-z.])|\\!)*")


class Scanner(ABC):
    def __init__(self, text: str, place: Callable[[int], Place], known: Container[str] | None) -> None:
        self._text, self._place, self._known = text, place, known
        self._at = self._depth = 0

    @abstractmethod
    def _converted(self, token: str, at: int) -> list[Fragment]:
        """Converts the token that was just read, with all that belongs to it."""

    def _take(self, pattern: str | re.Pattern[str]) -> str:
        found = re.compile(pattern).match(self._text, self._at)
        self._at = found.end() if found else self._at
        return found[0] if found else ""

    def _peek(self) -> str:
        self._take(_BLANK)
        found = _TOKEN.match(self._text, self._at)
        return found[0] if found else ""

    def _item(self) -> list[Fragment]:
        token, at = self._peek(), self._at
        self._at += len(token)
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise too_deep(self._place(at))
        found = self._converted(token, at) if token else []
        self._depth -= 1
        return found

    def _until_closed(self, opening: int) -> list[Fragment]:
        found: list[Fragment] = []
        while (token := self._peek()) not in symbols.CLOSERS:
            if not token:
                raise InputError("this bracket is never closed", self._place(opening))
            found += self._item()
        self._at += len(token)
        return found

    def _argument(self) -> list[Fragment]:
        """Reads a group, or else one character or command."""
        self._take(r"\s*")
        token, at = self._peek(), self._at
        if token == "{":
            self._at += 1
            return self._until_closed(at)
        if token in symbols.LETTERS or token in (self._known or ()):
            return [Fragment(self._take(RUN), at)]
        if token[1:] in symbols.LETTERS or token[:1].isalnum():
            return [Fragment(self._take(r"\\[A-Za-z]+|[0-9]+(?:\.[0-9]+)?|.").lstrip("\\"), at)]
        if token in ("", "\\\\", "$", "$$", *symbols.CLOSERS):
            raise InputError("something is missing here", self._place(at))
        return self._item() + (self._argument() if token == "-" else [])
