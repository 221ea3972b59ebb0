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


def validate(document: Document) -> None:
    """Applies the rules of SBML that bear on the mathematics, and that libsbml does not apply while it reads.

    Its own check of consistency also rejects files for their units and labels, and has no limit on its work.
    """
    document.by_id([*document.quantities.values(), *document.functions.values()])
    assignments = [setter for event in document.events for setter in document.assignments(event).values()]
    for setter in (*document.rules.values(), *assignments):
        if _target(document, setter).getConstant():
            raise _invalid(document, f"'{setter.getId()}' is constant, so nothing may change it", setter)
    for setter in (*document.initial_assignments.values(), *assignments):
        _target(document, setter)
        if setter.getId() in document.rules and document.rules[setter.getId()].isAssignment():
            raise _invalid(document, f"'{setter.getId()}' has an assignment rule too", setter)
    for species in document.model.getListOfSpecies():
        _check_species(document, species)
    for reaction in document.reactions:
        for reference in (reference for side in sides(reaction) for reference in side):
            _check_reference(document, reference)
    for owner in (document.model, *document.model.getListOfSpecies()):
        if id_ := owner.getConversionFactor():
            factor = document.quantities.get(id_)
            if not isinstance(factor, libsbml.Parameter) or id_ in {*document.rules, *(a.getId() for a in assignments)}:
                raise _invalid(document, f"the conversion factor '{id_}' is not a constant parameter", owner)


def _invalid(document: Document, cause: str, element: Element) -> InputError:
    return document.error(f"this is not valid SBML: {cause}", element)


def _target(document: Document, setter: Element) -> Element:
    target = document.quantities.get(setter.getId())
    is_reference = isinstance(target, libsbml.SpeciesReference)
    if target is None or isinstance(target, libsbml.Reaction) or (is_reference and document.level < (3, 1)):
        raise _invalid(document, f"'{setter.getId()}' is not a species, compartment or parameter", setter)
    return target


def _check_species(document: Document, species: Element) -> None:
    compartment = document.quantities.get(species.getCompartment())
    if not isinstance(compartment, libsbml.Compartment):
        raise _invalid(document, f"'{species.getCompartment()}' is not a compartment", species)
    if species.isSetInitialAmount() and species.isSetInitialConcentration():
        raise _invalid(document, "there is both an initialAmount and an initialConcentration", species)
    if document.level < (3, 1) and compartment.getSpatialDimensions() == 0:
        if compartment.isSetSize() or not compartment.getConstant():
            raise _invalid(document, "in level 2 a compartment of 0 dimensions has no size", compartment)
        if species.isSetInitialConcentration():
            raise _invalid(document, "in level 2 there is no concentration in a compartment of 0 dimensions", species)


def _check_reference(document: Document, reference: Element) -> None:
    species = document.quantities.get(id_ := reference.getSpecies())
    if not isinstance(species, libsbml.Species):
        raise _invalid(document, f"'{id_}' is not a species", reference)
    if not species.getBoundaryCondition():
        if id_ in document.rules:
            raise _invalid(document, "a rule and a reaction both change it; is it a boundary species?", species)
        if species.getConstant():
            raise _invalid(document, "it is constant, yet a reaction changes it; is it a boundary species?", species)
    if reference.isSetStoichiometryMath():
        written = document.number(reference.getStoichiometry(), document.place(reference))
        if not isinstance(written, Number) or written.value != 1:
            raise _invalid(document, "there is both a stoichiometry and a stoichiometryMath", reference)
