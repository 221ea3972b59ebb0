"""Tells SBML's own elements and attributes from those of packages, whatever their prefixes.

expat could resolve prefixes, but would then reject a file for a stray one in an annotation.
"""

import re
from collections.abc import Callable

from eme._errors import InputError, Place

_MATHML = "http://www.w3.org/1998/Math/MathML"
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(?!core)(\w+)/.*")
_DRAW = "http://www.sbml.org/sbml/symbols/distrib/"
_INERT = {"listOfPorts", "listOfModelDefinitions", "listOfExternalModelDefinitions", "listOfUncertainties"}
"""These are parts of required packages that do nothing by themselves."""


class Namespaces:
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
