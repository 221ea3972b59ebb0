"""Copies the mathematics of an SBML file into a form that libsbml reads safely, each element on its original line.

libsbml recurses without limit and rounds numbers to doubles. So the copy is of bounded depth, and in place of each
number it has an index into a table of exact values. Commentary and packages are left out, and prefixes resolved.
"""

import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

from eme._errors import InputError, Place
from eme._language.limits import MAX_DIGITS, MAX_NESTING, TooMuchWorkError, too_deep, too_long, too_many_digits

_MAX_COPY = 4_000_000
_MAX_OPERANDS = 2000
_COMMENTARY = {"notes", "annotation", "annotation-xml", "message"}
_LABELS = {"name", "metaid", "sboTerm"}
_NUMERIC_ATTRIBUTES = {
    "compartment": ["size"],
    "species": ["initialAmount", "initialConcentration"],
    "parameter": ["value"],
    "localParameter": ["value"],
    "speciesReference": ["stoichiometry"],
}
_DECIMAL = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE](?P<exponent>[-+]?[0-9]+))?")
_NOT_FINITE = re.compile(r"[-+]?(?:inf|infinity|nan)", re.IGNORECASE)
_MATHML = "http://www.w3.org/1998/Math/MathML"
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(?!core)(\w+)/.*")
_DRAW = "http://www.sbml.org/sbml/symbols/distrib/"
_INERT = {"listOfPorts", "listOfModelDefinitions", "listOfExternalModelDefinitions", "listOfUncertainties"}
"""These are parts of required packages that do nothing by themselves."""


class _Namespaces:
    """Tells SBML's own elements and attributes from those of packages, whatever their prefixes.

    expat could resolve prefixes, but would then reject a file for a stray one in an annotation.
    """

    def __init__(self, place: Callable[[], Place]) -> None:
        self._place = place
        self._bound = [{"": "", "xml": "http://www.w3.org/XML/1998/namespace"}]  # by prefix, for each open element
        self._core = ""
        self._packages: dict[str, bool] = {}  # whether each may change the mathematics

    def enter(self, name: str, written: dict[str, str]) -> dict[str, str] | None:
        """Returns the element's own attributes without prefixes. None means that it is to be skipped, not entered."""
        declared = {key[6:]: value for key, value in written.items() if key.partition(":")[0] == "xmlns"}
        self._bound.append({**self._bound[-1], **declared} if declared else self._bound[-1])
        space, tag = self._resolved(name)
        plain = {key: value for key, value in written.items() if key.partition(":")[0] != "xmlns"}
        if is_root := len(self._bound) == 2:
            self._core = space
            self._declare_packages(plain)
        elif space not in (self._core, _MATHML):
            self._check_foreign(space, tag)
            self.leave()
            return None
        attributes = {"xmlns": space} if is_root or tag == "math" else {}
        for key, value in plain.items():
            owner, local = self._resolved(key) if ":" in key else (space, key)
            if owner != space:
                if not is_root:
                    self._refuse_if_required(owner)
            elif attributes.setdefault(local, value) != value:
                raise InputError(f"the attribute '{local}' of <{tag}> is given twice", self._place())
        if attributes.get("definitionURL", "").startswith(_DRAW):
            raise self._unsupported("distrib")
        return attributes

    def leave(self) -> None:
        self._bound.pop()

    def _resolved(self, name: str) -> tuple[str, str]:
        prefix, _, local = name.rpartition(":")
        if prefix not in self._bound[-1]:
            raise InputError(f"this is not well-formed XML: the prefix of '{name}' is not declared", self._place())
        return self._bound[-1][prefix], local

    def _declare_packages(self, attributes: dict[str, str]) -> None:
        for key, value in attributes.items():
            if key.endswith(":required"):
                space = self._resolved(key)[0]
                self._packages[space] = value.strip() not in ("false", "0") or _package_name(space) == "comp"

    def _check_foreign(self, space: str, tag: str) -> None:
        if space not in self._packages and not _PACKAGE.fullmatch(space):
            raise InputError(f"this is not valid SBML: <{tag}> is in the unknown namespace '{space}'", self._place())
        if tag not in _INERT:
            self._refuse_if_required(space)

    def _refuse_if_required(self, space: str) -> None:
        name = _package_name(space)
        if self._packages.get(space, name != space and name not in ("layout", "render", "groups", "fbc")):
            raise self._unsupported(name)

    def _unsupported(self, package: str) -> InputError:
        hint = "; flatten the model first, as libSBML can" if package == "comp" else ""
        return InputError(f"the SBML package '{package}' is not supported{hint}", self._place())


def _package_name(space: str) -> str:
    return found[1] if (found := _PACKAGE.fullmatch(space)) else space


def screened(text: str, source: str) -> tuple[str, list[Fraction | None]]:
    """Returns the copy, and the table of its numbers, in which None is one that is not finite."""
    body = text.lstrip("\ufeff \t\r\n")
    copier = _Copier(source, text.count("\n", 0, len(text) - len(body)))
    return copier.copy(body), copier.numbers


class _Copier:
    def __init__(self, source: str, lines_before: int) -> None:
        # libsbml supplies small numbers of its own: the stoichiometry 1, the degree 2 and the base 10.
        self.numbers: list[Fraction | None] = [Fraction(n) for n in range(11)]
        self._source, self._lines_before = source, lines_before
        self._parser = expat.ParserCreate("utf-8")  # the text is decoded already, whatever it declares
        self._namespaces = _Namespaces(self._place)
        self._pieces = ['<?xml version="1.0" encoding="UTF-8"?>']
        self._line, self._length = 1, 0
        self._open: list[str] = []  # the tags of the open elements
        self._children: list[list[str]] = []  # the tags inside each open element
        self._skipped = 0
        self._literal: list[str] | None = None  # the parts of an open <cn>
        self._literal_type = ""

    def copy(self, text: str) -> str:
        parser = self._parser
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self._characters, self._doctype
        try:
            parser.Parse(text.encode(errors="replace"), True)
        except expat.ExpatError as error:
            raise InputError(f"this is not well-formed XML: {expat.ErrorString(error.code)}", self._place()) from None
        return "".join(self._pieces)

    def _place(self) -> Place:
        return Place(self._source, self._parser.CurrentLineNumber + self._lines_before)

    def _write(self, piece: str) -> None:
        self._pieces.append(piece)
        self._length += len(piece)
        if self._length > _MAX_COPY:
            raise too_long(self._place(), _MAX_COPY)

    def _doctype(self, _name: str, system: str | None, _public: str | None, has_declarations: bool) -> None:
        if system or has_declarations:
            raise InputError("a DOCTYPE with entities or other declarations is not supported", self._place())

    def _start(self, name: str, written: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if self._skipped or (self._children and tag in _COMMENTARY):
            self._skipped += 1
            return
        if self._literal is not None:
            if tag != "sep":
                raise InputError(f"a number cannot hold <{tag}>", self._place())
            self._literal.append("")
            self._skipped = 1
            return
        if (attributes := self._namespaces.enter(name, written)) is None:
            self._skipped = 1
            return
        if self._children:
            self._children[-1].append(tag)
        else:
            self._check_root(tag, attributes)
        self._open.append(tag)
        self._children.append([])
        if len(self._children) > MAX_NESTING:
            raise too_deep(self._place())
        self._index_numbers(tag, attributes)
        line = self._parser.CurrentLineNumber + self._lines_before
        self._pieces.append("\n" * (line - self._line))
        self._line = line
        kept = "".join(f" {key}={quoteattr(value)}" for key, value in attributes.items() if key not in _LABELS)
        self._write(f"<{tag}{kept}>")
        if tag == "csymbol":  # Its address alone gives its meaning, so its text may be blank.
            self._write(escape(attributes.get("definitionURL", "").rpartition("/")[2]))

    def _check_root(self, tag: str, attributes: dict[str, str]) -> None:
        if tag != "sbml":
            raise InputError(f"this is XML but not SBML: it starts with <{tag}>", self._place())
        if (level := attributes.get("level", "(none)").strip()) not in ("2", "3"):
            raise InputError(f"SBML level {level} is not supported; the levels are 2 and 3", self._place())

    def _index_numbers(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "cn":
            if attributes.get("base", "10") != "10":
                raise InputError("a number in a base other than 10 is not supported", self._place())
            self._literal, self._literal_type = [""], attributes.get("type", "real").strip()
            attributes["type"] = "integer"
            attributes.pop("units", None)
        for key in filter(attributes.__contains__, _NUMERIC_ATTRIBUTES.get(tag, [])):
            if attributes[key].strip() == "NaN" and key != "stoichiometry":  # how some tools write a missing value
                del attributes[key]
            else:
                role = f"the {key} of {attributes.get('id', tag)}"
                attributes[key] = self._index(self._real(attributes[key], role))

    def _characters(self, text: str) -> None:
        if self._skipped:
            return
        if self._literal is not None:
            self._literal[-1] += text
        elif not text.isspace() and self._open[-1] != "csymbol":
            self._write(escape(text).replace("\n", " "))

    def _end(self, _name: str) -> None:
        if self._skipped:
            self._skipped -= 1
            return
        self._namespaces.leave()
        tag, children = self._open.pop(), self._children.pop()
        if tag == "apply":
            self._check_operands(children)
        if self._literal is not None:
            self._write(self._index(self._literal_value(self._literal)))
            self._literal = None
        self._write(f"</{tag}>")

    def _check_operands(self, tags: list[str]) -> None:
        """libsbml turns a long sum into a deep tree, and takes a base or a degree for an operand like any other."""
        if len(tags) > _MAX_OPERANDS:
            raise TooMuchWorkError(f"an operation is beyond the limit of {_MAX_OPERANDS:,} operands", self._place())
        for operator, qualifier in [("log", "logbase"), ("root", "degree")]:
            if qualifier in tags and (tags[:-1] != [operator, qualifier] or tags[-1] == qualifier):
                cause = f"a formula is malformed: <{qualifier}> belongs between <{operator}/> and its one operand"
                raise InputError(cause, self._place())

    def _literal_value(self, parts: list[str]) -> Fraction | None:
        match self._literal_type, parts:
            case "real" | "integer" | "double", [digits]:
                return self._real(digits, "<cn>")
            case "e-notation", [mantissa, exponent]:
                return self._decimal(mantissa, "<cn>") * self._decimal(f"1e{exponent.strip()}", "<cn>")
            case "rational", [above, below]:
                if not (denominator := self._decimal(below, "<cn>")):
                    raise InputError("division by zero", self._place())
                return self._decimal(above, "<cn>") / denominator
        raise InputError(f"this is not a valid number of type '{self._literal_type}'", self._place())

    def _real(self, text: str, role: str) -> Fraction | None:
        return None if _NOT_FINITE.fullmatch(text.strip()) else self._decimal(text, role)

    def _decimal(self, text: str, role: str) -> Fraction:
        if not (found := _DECIMAL.fullmatch(text := text.strip())):
            raise InputError(f"{role} is {text[:40]!r}, which is not a finite number", self._place())
        if len(text) > MAX_DIGITS or not -MAX_DIGITS <= Decimal(found["exponent"] or 0) <= MAX_DIGITS:
            raise too_many_digits(self._place())
        return Fraction(Decimal(text))

    def _index(self, value: Fraction | None) -> str:
        self.numbers.append(value)
        return str(len(self.numbers) - 1)
