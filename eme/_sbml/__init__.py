"""Reads SBML levels 2 and 3 into the statements of the model language."""

from eme._errors import Place, needs_extra
from eme._language.limits import too_long
from eme._language.syntax import Statement
from eme._sbml.extras import Extras

MAX_FILE = 100_000_000
"""A file may have so many characters, with all its commentary."""


def read_sbml(text: str, source: str) -> tuple[list[Statement], Extras]:
    if len(text) > MAX_FILE:
        raise too_long(Place(source), MAX_FILE)
    with needs_extra("reading SBML", "python-libsbml", "sbml"):
        import libsbml  # noqa: F401

    from eme._sbml.document import Document, validate
    from eme._sbml.network import NetworkReader

    document = Document(text, source)
    validate(document)
    return NetworkReader(document).read()
