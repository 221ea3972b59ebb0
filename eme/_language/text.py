"""Cuts text into statements in plain spelling. Each character knows its column, so that carets point true."""

import re
import unicodedata
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from eme._errors import InputError, Place
from eme._language.characters import clean, has_dots, with_primes
from eme._language.latex.fragments import Line
from eme._language.latex.symbols import IS_LATEX, MATRICES
from eme._language.limits import MAX_NESTING, MAX_STATEMENT, too_deep, too_long
from eme._language.spellings import (
    labelled_motions,
    numbered_names,
    respelled,
    with_commas,
    with_plain_powers,
    with_semicolons,
)

_GOES_ON = re.compile(r"\s*(\+|=|-(?!-?>))")
_ENDS_OPEN = ("+", "-", "*", "/", "^", "=", "@")

NO_STATEMENT = (
    "this is not a statement; an equation looks like dx = -x dt + dW, a value like k = 0.5,"
    " and a title or a remark starts with #"
)


@dataclass(frozen=True)
class Passage:
    """A passage is one statement, query or claim in plain spelling, which knows where it was typed."""

    text: str
    source: str
    lines: tuple[str, ...]
    """The lines as typed."""
    first_line: int | None
    columns: Sequence[Sequence[int] | None]
    """For each line that was rewritten, where its characters were typed."""

    def place(self, line: int, column: int) -> Place:
        """Returns where a character was typed. The line and the column count from 0 within the passage."""
        if moved := self.columns[line]:
            column = moved[column] if column < len(moved) else len(self.lines[line].rstrip())
        return Place(self.source, self.first_line and self.first_line + line, self.lines[line], column)

    @cached_property
    def touching(self) -> dict[Place, str]:
        """Returns the round and square brackets that open with no space before them."""
        found = (
            (row, at) for row, line in enumerate(self.text.split("\n")) for at in re.finditer(r"(?<=\S)[(\[]", line)
        )
        return {self.place(row, at.start())._replace(text=""): at[0] for row, at in found}

    def place_at(self, offset: int) -> Place:
        return self.place(self.text.count("\n", 0, offset), offset - self.text.rfind("\n", 0, offset) - 1)


def _plain_lines(typed: list[str], cleaned: list[str], first: Place, known: Container[str] | None) -> list[Line]:
    """Returns the lines without LaTeX, and with a prime for each dot above a letter."""
    text = "\n".join(cleaned)

    def place(offset: int) -> Place:
        row = text.count("\n", 0, offset)
        return Place(first.source, first.line and row + 1, typed[row], offset - text.rfind("\n", 0, offset) - 1)

    lines = list(map(Line, cleaned))
    if any(map(IS_LATEX.search, cleaned)):
        from eme._language.latex.conversion import plain_lines

        lines = plain_lines(cleaned, place, known)
    return lines if text.isascii() or not has_dots(text, known) else list(map(with_primes, lines))


def single_passage(text: str, source: str, known: Container[str] = (), *, is_claim: bool = False) -> Passage:
    """Returns the passage of a query, a claim or a value."""
    if len(text) > MAX_STATEMENT:
        raise too_long(Place(source), MAX_STATEMENT)
    text = unicodedata.normalize("NFC", text)
    cleaned = clean(text)
    if not is_claim and cleaned.lstrip(" ($").startswith("<"):  # a physicist's <x^2> - <x>^2
        cleaned = cleaned.replace("<", "⟨").replace(">", "⟩")
    [(plain, columns)] = _plain_lines([text], [cleaned], Place(source), known)
    if columns:  # dollar signs and a full stop may close it
        plain = re.sub(r"^[ ;]+", lambda found: " " * len(found[0]), plain.rstrip(" ;.,"))
    plain = with_plain_powers(plain)
    passage = Passage(with_commas(plain) if is_claim else plain, source, (text,), None, [columns])
    brackets: list[Place] = []
    _track_brackets(Line(passage.text, columns), Place(source, None, text), brackets)
    _require_closed(brackets)
    return passage


def is_no_statement(text: str) -> bool:
    """Tells whether a text has none of the signs and words of which each statement has one."""
    return not re.search(r"[=~@→⇌<>≤≥≈≃]|^\s*(assume|given)\s", text)


def lines_of(text: str) -> list[str]:
    """Returns the lines of a text as places count them."""
    return re.split("\r\n|[\r\n\x85\u2028\u2029]", unicodedata.normalize("NFC", text))


def passages(text: str, source: str) -> Iterator[Passage]:
    """Yields the statements. One goes on over an open bracket, after an operator, and onto a leading + or -."""
    typed = lines_of(text)
    brackets: list[Place] = []
    held: dict[int, str] = {}
    lines = _plain_lines(typed, [clean(line).partition("#")[0] for line in typed], Place(source, 1), None)
    numbered = numbered_names([line.text for line in lines])
    labelled = labelled_motions([line.text for line in lines])

    def finished() -> Passage:
        first, last = min(held), max(held)
        joined = "\n".join(held.get(index, "") for index in range(first, last + 1))
        # A formula copied from a paper brings its sentence's punctuation.
        joined = joined.rstrip().removesuffix(".").rstrip(", ")
        columns = [line.columns for line in lines[first : last + 1]]
        return Passage(joined, source, tuple(typed[first : last + 1]), first + 1, columns)

    for index, line in enumerate(typed):
        plain = respelled(lines[index].text, numbered, labelled)
        for piece in re.finditer("[^;]+", plain if brackets else with_semicolons(plain)):
            if piece[0].strip() in ("", "."):
                continue
            if held and (index in held or not _continues(held, piece[0], brackets)):
                _require_closed(brackets)
                yield finished()
                held = {}
            # Padding keeps the columns; past this width an excerpt would not help anyway.
            held[index] = " " * min(piece.start(), 1000) + piece[0]
            _track_brackets(Line(held[index], lines[index].columns), Place(source, index + 1, line), brackets)
    _require_closed(brackets)
    if held:
        yield finished()


def _continues(held: dict[int, str], line: str, brackets: list[Place]) -> bool:
    first, before = next(iter(held.values())), next(reversed(held.values()))
    if brackets and "piecewise" in first:
        return True
    if re.search(r"(?<![<>!])=", line) and not line.lstrip().startswith("="):
        return False  # surely a new statement, so that the fault is reported where it is
    return bool(brackets or _GOES_ON.match(line) or before.rstrip().endswith(_ENDS_OPEN))


def _track_brackets(plain: Line, line: Place, brackets: list[Place]) -> None:
    for found in re.finditer(r"[][(){}]", plain.text):
        place = line._replace(column=plain.columns[found.start()] if plain.columns else found.start())
        if found[0] in "([{":
            brackets.append(place)
            if len(brackets) > MAX_NESTING:
                raise too_deep(place)
        elif not brackets and re.fullmatch(r"\s*\w{1,2}", plain.text[: found.start()]):
            raise InputError("delete the number of an item in a list, and start a title with #", place)
        elif not brackets:
            raise InputError(f"'{found[0]}' closes no bracket", place)
        else:
            brackets.pop()


def _require_closed(brackets: list[Place]) -> None:
    if brackets:
        is_matrix = re.match(r"\[[^]]*;.*\]", brackets[-1].text[brackets[-1].column :])
        raise InputError(MATRICES if is_matrix else "this bracket is never closed", brackets[-1])
