"""Models from text, from files and from the built-in collection."""

import os
import re
import sys
from pathlib import Path
from typing import BinaryIO

from eme._errors import InputError, Place, warn
from eme._language.limits import MAX_CHARACTERS, too_long
from eme._language.parser import parse_model
from eme._language.pasted import doubts
from eme._language.statements import with_equations
from eme._model.built_in import built_in_names, built_in_text
from eme._model.doubts.slips import MAX_WARNINGS, slips
from eme._model.model import Model, as_model
from eme._model.networks.options import NetworkOptions
from eme._model.networks.size import molecules_of
from eme._model.specification import Specification
from eme._sbml import MAX_FILE, read_sbml
from eme_backends.errors import did_you_mean
from eme_backends.selection import decode

ModelLike = Model | str | os.PathLike[str]

_MAX_BYTES = 4 * MAX_CHARACTERS + 4


def parse(text: str, *, name: str = "the model", molecules: object = None) -> Model:
    """Returns a model from text in the model language, or in SBML. Messages call it by `name`.

    `molecules` is the number of molecules in one unit of a reaction network's amounts.
    """
    if not isinstance(text, str):
        raise InputError(f"parse takes the text of a model, not {type(text).__name__}; load takes a path")
    size = None if molecules is None else molecules_of(molecules)
    if _is_xml(text):
        statements, extras = read_sbml(text, name)
        return as_model(Specification(statements, name, network=NetworkOptions(size, extras)))
    if len(text) > MAX_CHARACTERS:
        raise too_long(Place(name))
    try:
        return as_model(_read(text, name, NetworkOptions(size)))
    except InputError as error:
        from eme._language.other_languages import in_other_language

        raise in_other_language(text, name) or error from None


def _read(text: str, name: str, network: NetworkOptions) -> Specification:
    """Reads the model language. Each warning comes as early as it can, since it may explain an error that follows."""
    warn(map(str, doubts.in_lines(text, name)[:MAX_WARNINGS]))
    statements = with_equations(parse_model(text, name))
    pasted = list(doubts.in_model(statements))
    warn(map(str, pasted[:MAX_WARNINGS]))
    model = Specification(statements, name, network=network)
    warn(slips(statements, model.scope, model.dynamics, {doubt.place.line for doubt in pasted}))
    return model


def load(source: str | os.PathLike[str], *, molecules: object = None) -> Model:
    """Returns a model from a file (.sde or SBML), from standard input ("-"), or by its built-in name. See `parse`."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a model is given by a path or a built-in name, not by {type(source).__name__}")
    name = os.fspath(source)
    if name == "-":
        return parse(_standard_input(), name="standard input", molecules=molecules)
    try:
        with Path(name).open("rb") as file:
            return parse(_text(file, name), name=name, molecules=molecules)
    except (OSError, ValueError) as error:
        if (text := built_in_text(name)) is not None:
            return parse(text, name=name, molecules=molecules)
        if re.search("[=@]", name):
            raise InputError("this looks like the text of a model: save it in a file, or use eme.parse") from None
        if not isinstance(error, FileNotFoundError):
            raise InputError(getattr(error, "strerror", None) or str(error), Place(name)) from None
        hint = did_you_mean(name, [*built_in_names(), *map(str, Path(name).parent.glob("*.sde"))])
        raise InputError(f"there is no file or built-in model '{name}'{hint or '; see eme models'}") from None


def specification_of(model: ModelLike) -> Specification:
    return (model if isinstance(model, Model) else load(model))._specification


def _standard_input() -> str:
    name = "standard input"
    try:
        return _text(sys.stdin.buffer, name)
    except (AttributeError, ValueError):  # Python has None for a stream that was closed when it started
        raise InputError("it is closed", Place(name)) from None
    except OSError as error:
        raise InputError(error.strerror or str(error), Place(name)) from None


def _is_xml(text: str) -> bool:
    return text.lstrip("\ufeff \t\r\n").startswith("<")


def _text(file: BinaryIO, name: str) -> str:
    data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        # Most of a large SBML file is commentary, which does not count.
        if not data.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
            raise too_long(Place(name))
        data += file.read(MAX_FILE + 1 - len(data))
        if len(data) > MAX_FILE:
            raise too_long(Place(name), MAX_FILE)
    text = decode(data).rstrip("\0")
    if "\0" in text:
        raise InputError("this is not a text file", Place(name))
    return text
