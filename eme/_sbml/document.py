"""An SBML document as libsbml reads it, with its elements by id."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import libsbml

from eme._errors import InputError, Place
from eme._language.syntax import Expression, Name, Number
from eme._sbml.extras import Refusal, unsupported_name
from eme._sbml.screening import screened

Element: TypeAlias = Any
"""This is an object of libsbml, which has no type annotations."""

_HARMLESS = {
    *(libsbml.EmptyListElement, libsbml.EmptyListInReaction, libsbml.EmptyListInKineticLaw),
    *(getattr(libsbml, f"IncorrectOrderIn{part}") for part in ("Model", "Reaction", "KineticLaw", "Event")),
}


class Document:
    def __init__(self, text: str, source: str) -> None:
        self.source = source
        copy, self._numbers = screened(text, source)
        self._owner = libsbml.readSBMLFromString(copy)  # the elements die with it
        self.model = self._valid_model()
        self.unsupported: dict[str, Refusal] = {}
        model = self.model
        self.reactions = list(model.getListOfReactions())
        references = [reference for reaction in self.reactions for side in sides(reaction) for reference in side]
        self.quantities = self.by_id(
            [
                *model.getListOfSpecies(),
                *model.getListOfCompartments(),
                *model.getListOfParameters(),
                *self.reactions,
                *(reference for reference in references if reference.isSetId()),
            ]
        )
        self.functions = self.by_id(model.getListOfFunctionDefinitions())
        self.level = model.getLevel(), model.getVersion()
        self.initial_assignments = self.by_id(self.with_math(model.getListOfInitialAssignments()))
        rules = self.with_math(model.getListOfRules())
        self.rules = self.by_id(rule for rule in rules if not rule.isAlgebraic())
        self.algebraic_rules = [rule for rule in rules if rule.isAlgebraic()]
        self.events = [event for event in model.getListOfEvents() if self.with_math([event.getTrigger()])]

    def with_math(self, elements: Iterable[Element | None]) -> list[Element]:
        """Returns the elements that act.

        From level 3 version 2 on, one without its formula is valid and does nothing.
        """
        present = [element for element in elements if element is not None]
        return [element for element in present if element.isSetMath() or self.level < (3, 2)]

    def assignments(self, event: Element) -> dict[str, Element]:
        return self.by_id(self.with_math(event.getListOfEventAssignments()))

    def number(self, index: float, place: Place) -> Number | Name:
        """Returns the exact number behind one that libsbml reports."""
        value = self._numbers[int(index)]
        return self.not_finite(place) if value is None else Number(value, place)

    def not_finite(self, place: Place) -> Name:
        return self.stand_in("INF or NaN is not a finite number", place)

    def stand_in(self, cause: str, place: Place) -> Name:
        """Returns a name for a part that is not supported. Only the answers that depend on it are refused.

        Each has a name of its own, or delay(X, 1) - delay(X, 2) would cancel.
        """
        name = unsupported_name(len(self.unsupported))
        self.unsupported[name] = Refusal(cause, place)
        return Name(name, place)

    def is_stand_in(self, node: Expression) -> bool:
        return isinstance(node, Name) and node.text in self.unsupported

    def place(self, element: Element) -> Place:
        label = f" '{element.getId()}'" if element.getId() else ""
        return Place(f"{self.source}, {element.getElementName()}{label}", element.getLine())

    def error(self, cause: str, element: Element) -> InputError:
        return InputError(cause, self.place(element))

    def by_id(self, elements: Iterable[Element]) -> dict[str, Element]:
        """Returns the elements by id. For libsbml, the id of a rule or an initial assignment is that of its target."""
        found: dict[str, Element] = {}
        for element in elements:
            first: Element = found.setdefault(element.getId(), element)
            if first is not element:
                raise self.error(f"this is given twice; the other is on line {first.getLine()}", element)
        return found

    def _valid_model(self) -> Element:
        for fault in map(self._owner.getError, range(self._owner.getNumErrors())):
            if fault.getErrorId() in _HARMLESS:
                continue
            # The packages that remain are optional, so they do not change the mathematics.
            if (fault.isError() or fault.isFatal()) and fault.getPackage() in ("core", ""):
                detail = fault.getMessage().strip().splitlines()[-1].strip()
                detail = "" if detail.startswith("Reference:") else f": {detail}"
                cause = f"this is not valid SBML: {fault.getShortMessage()}{detail}"
                raise InputError(cause, Place(self.source, fault.getLine()))
        if (model := self._owner.getModel()) is None:
            raise InputError("the SBML document has no model", Place(self.source))
        return model


def sides(reaction: Element) -> tuple[list[Element], list[Element]]:
    return list(reaction.getListOfReactants()), list(reaction.getListOfProducts())


def local_parameters(reaction: Element) -> list[Element]:
    if (law := reaction.getKineticLaw()) is None:
        return []
    return list(law.getListOfLocalParameters() if law.getLevel() == 3 else law.getListOfParameters())
