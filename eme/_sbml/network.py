"""The reactions and events of an SBML model, around its quantities."""

from collections.abc import Iterator
from fractions import Fraction

import libsbml

from eme._errors import InputError, Place, warn
from eme._language.syntax import Expression, Reaction, Statement
from eme._sbml.document import Document, Element, sides
from eme._sbml.extras import Assignment, Extras, Trigger
from eme._sbml.operators import times
from eme._sbml.quantities import Quantities

_MOLE = Fraction("6.02214076e23")


class NetworkReader(Quantities):
    def read(self) -> tuple[list[Statement], Extras]:
        document = self.document
        if not self.states:
            raise InputError("no reaction, rate rule or event changes anything in this model", Place(document.source))
        statements: list[Statement] = [*self.statements(), *map(self._reaction, document.reactions)]
        triggers = tuple(map(self._trigger, document.events))
        constraints = document.with_math(document.model.getListOfConstraints())
        warn(f"{document.place(first)}: constraints change nothing, and are not checked" for first in constraints[:1])
        return statements, Extras(
            species={self.names.of[s.getId()]: _molecules(document, s) for s in document.model.getListOfSpecies()},
            reversible=frozenset(document.place(one) for one in document.reactions if one.getReversible()),
            triggers=triggers,
            unsupported=tuple(document.unsupported.values()),
        )

    def _reaction(self, element: Element) -> Reaction:
        place = self.document.place(element)
        changed = ([r for r in side if r.getSpecies() in self.reacting] for side in sides(element))
        reactants, products = (
            tuple((self._count(r, place), self.names.of[r.getSpecies()]) for r in s) for s in changed
        )
        return Reaction(reactants, products, self.name(element.getId(), place), place)

    def _count(self, reference: Element, place: Place) -> Expression:
        count = self.name(reference.getId(), place) if reference.isSetId() else self.written_count(reference, place)
        species = self.document.quantities[reference.getSpecies()]
        factor = species.getConversionFactor() or self.document.model.getConversionFactor()
        return times(count, self.name(factor, place)) if factor else count

    def _trigger(self, event: Element) -> Trigger:
        """Returns an event's trigger. Where a level lacks one of the three flags, libsbml rightly gives true."""
        place, trigger = self.document.place(event), event.getTrigger()
        delay, priority = (
            self.math(part, self.now, place) if self.document.with_math([part]) else None
            for part in (event.getDelay(), event.getPriority())
        )
        return Trigger(
            condition=self.translator.condition(trigger, self.now, place),
            assignments=tuple(self._assignments(event, place)),
            delay=delay,
            priority=priority,
            held_before_start=trigger.getInitialValue(),
            is_persistent=trigger.getPersistent(),
            reads_at_trigger=event.getUseValuesFromTriggerTime(),
            place=place,
        )

    def _assignments(self, event: Element, place: Place) -> Iterator[Assignment]:
        written = self.document.assignments(event)
        # Whether the amount or the concentration then stays, simulators disagree.
        resized = [id_ for id_ in self.diluted if self.document.quantities[id_].getCompartment() in written]
        for id_ in resized:
            cause = f"events that resize the compartment of '{id_}', whose concentration has a rate rule,"
            yield Assignment(self.state_name(id_), self.document.stand_in(f"{cause} are not supported", place), None)
        for id_, assignment in written.items():
            if id_ in self.states and id_ not in resized:
                yield Assignment(self.state_name(id_), self.math(assignment, self.now, place), self.volume(id_, place))


def _molecules(document: Document, species: Element) -> Fraction | None:
    """Returns the molecules in a species' unit, if that is a multiple of the mole, as is level 2's default."""
    default = "substance" if document.level < (3, 1) else document.model.getSubstanceUnits()
    name = species.getSubstanceUnits() or default
    if (definition := document.model.getUnitDefinition(name)) is None:
        return _MOLE if name in ("mole", "avogadro") or (name == "substance" and document.level < (3, 1)) else None
    match list(definition.getListOfUnits()):
        case [unit] if unit.getKind() in (libsbml.UNIT_KIND_MOLE, libsbml.UNIT_KIND_AVOGADRO):
            multiplier, scale = unit.getMultiplier(), unit.getScale()
            if unit.getExponentAsDouble() == 1 and 0 < multiplier < 1e100 and abs(scale) < 100:
                count = _MOLE * Fraction(repr(multiplier)) * Fraction(10) ** int(scale)
                return count if count > 2 else None
    return None
