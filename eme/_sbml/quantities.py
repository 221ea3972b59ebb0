"""What the ids of an SBML model mean. The name of a species always stands for its amount.

So where the id X means a concentration in the compartment c, a formula reads X/c, and a rule X = f defines X as f c.
"""

from collections.abc import Container, Iterator
from fractions import Fraction

import libsbml

from eme._errors import InputError, Place, warn
from eme._language.syntax import (
    RESERVED,
    Call,
    Constant,
    Definition,
    Equation,
    Expression,
    Name,
    Number,
    start_name,
    state_of,
)
from eme._sbml.document import Document, Element, local_parameters, sides
from eme._sbml.extras import AT_START
from eme._sbml.mathml import TIME, RateOf, Translator
from eme._sbml.operators import over, times
from eme_backends.errors import did_you_mean


class Names:
    """An id is its own name, with underscores added where the language would read it as something else."""

    def __init__(self, document: Document, states: Container[str], symbolic: Container[str]) -> None:
        self._document, self._states = document, states
        self._taken = set(document.quantities)
        self.of = {
            id_: self.fresh(id_) if self._is_misread(id_, is_symbolic=id_ in symbolic) else id_
            for id_ in document.quantities
        }
        self.local = {
            (reaction.getId(), id_): self.fresh(f"{reaction.getId()}_{id_}")
            for reaction in document.reactions
            for id_ in document.by_id(local_parameters(reaction))
        }
        wanted = [*self.of.items(), *((f"{reaction}_{id_}", name) for (reaction, id_), name in self.local.items())]
        warn(
            f"{document.source}: '{id_}' has another meaning here, so it is called {name}"
            for id_, name in wanted
            if id_ != name
        )

    def fresh(self, name: str) -> str:
        while name in self._taken or (not name.endswith("_") and self._is_misread(name, is_symbolic=True)):
            name += "_"
        if self._is_differential(name):  # no ending helps dW
            return self.fresh(f"_{name}")
        self._taken.add(name)
        return name

    def _is_misread(self, name: str, *, is_symbolic: bool) -> bool:
        if name in RESERVED or (name.endswith("_0") and name[:-2] in self._states):
            return True
        base = name.removesuffix("_t")
        return is_symbolic and (self._is_differential(base) or (base != name and base in self._states))

    def _is_differential(self, name: str) -> bool:
        owner = state_of(name)
        return owner is not None and (owner == "t" or owner[0] in "WBZ" or owner in self._states)


class Quantities:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.translator = Translator(document)
        self.math = self.translator.math
        references = (reference for reaction in document.reactions for side in sides(reaction) for reference in side)
        named = {reference.getSpecies() for reference in references}
        self.reacting = {id_ for id_ in named if not document.quantities[id_].getBoundaryCondition()}
        self._implicit = {id_: rule for rule in document.algebraic_rules for id_ in self._unknowns(rule)}
        targets = {id_ for event in document.events for id_ in document.assignments(event)} - self._implicit.keys()
        self.states = self.reacting | targets | {id_ for id_, rule in document.rules.items() if rule.isRate()}
        self._changing = {*self.states, *document.rules, *self._implicit}
        if not self.states:  # a model needs a state, though nothing moves it
            movable = (id_ for id_, element in document.quantities.items() if not isinstance(element, libsbml.Reaction))
            self.states = set([id_ for id_ in movable if id_ not in self._changing][:1])
        given = {*self.states, *self._changing, *document.initial_assignments}
        self._symbolic = {id_ for id_, one in document.quantities.items() if id_ not in given and is_blank(one)}
        self.names = Names(document, self.states, self._symbolic)
        self.diluted = {
            id_: self.names.fresh(f"{id_}_concentration")
            for id_, rule in document.rules.items()
            if rule.isRate() and self._compartment(id_) in self._changing
        }
        """A rate rule steers the concentration, so where the size changes, that is the state."""

    def _unknowns(self, rule: Element) -> list[str]:
        """Returns what an algebraic rule may determine: whatever in it nothing else does."""
        read: dict[str, None] = {}

        def note(id_: str | RateOf, place: Place) -> Expression:
            id_ = id_.id_ if isinstance(id_, RateOf) else id_
            read[id_] = None
            return Name(id_, place)

        self.math(rule, note, self.document.place(rule))
        known = {*self.reacting, *self.document.rules, *(reaction.getId() for reaction in self.document.reactions)}
        free = [self.document.quantities.get(id_) for id_ in read if id_ not in known]
        if not (found := [element.getId() for element in free if element is not None and not element.getConstant()]):
            raise self.document.error("algebraic rules are not supported, and this one overdetermines the model", rule)
        return found

    def statements(self) -> Iterator[Constant | Definition | Equation]:
        for id_, element in self.document.quantities.items():
            yield from self._statements(id_)
            if id_ in self._symbolic:
                yield Constant(self.names.of[id_], self.document.place(element))
        for reaction in self.document.reactions:
            for parameter in local_parameters(reaction):
                place, name = self.document.place(parameter), self.names.local[reaction.getId(), parameter.getId()]
                if parameter.isSetValue():
                    yield Definition(name, self.document.number(parameter.getValue(), place), place)
                else:
                    yield Constant(name, place)

    def _statements(self, id_: str) -> Iterator[Definition | Equation]:
        name, rule = self.state_name(id_), self.document.rules.get(id_)
        if (formula := self._formula(id_)) is not None:
            yield Definition(name, formula, formula.place)
            return
        if id_ in self.states and id_ not in self.reacting:
            place = self.document.place(self.document.quantities[id_] if rule is None else rule)
            rate: Expression = Number(Fraction(0), place)
            if rule is not None:  # under a name, so that it can fail by itself
                rate, value = Name(f"the rate of {name}", place), self.math(rule, self.now, place)
                volume = self.volume(id_, place)
                yield Definition(rate.text, times(value, volume) if volume else value, place)
            yield Equation(name, times(rate, Name("dt", place)), place)
        start = self._start(id_)
        if id_ in self.diluted:
            place = self.document.place(rule)
            yield Definition(self.names.of[id_], self._amount(id_, Name(name, place)), place)
            start = start and self._in_own_units(id_, start)
        if start is not None:
            if not isinstance(start, Number):
                start = Call(AT_START, (start,), start.place)
            yield Definition(start_name(name) if id_ in self.states else name, start, start.place)

    def state_name(self, id_: str) -> str:
        return self.diluted.get(id_, self.names.of[id_])

    def volume(self, id_: str, place: Place) -> Expression | None:
        """Returns what turns a value that SBML gives to this id into one of its state."""
        compartment = self._compartment(id_)
        return self.now(compartment, place) if compartment and id_ not in self.diluted else None

    def _formula(self, id_: str) -> Expression | None:
        """Returns the value of a quantity that follows others at all times: a reaction's rate, or a rule."""
        element, rule = self.document.quantities[id_], self.document.rules.get(id_)
        if isinstance(element, libsbml.Reaction):
            return self._law(element)
        if isinstance(element, libsbml.SpeciesReference) and element.isSetStoichiometryMath():
            return self.written_count(element, self.document.place(element))
        if id_ in self._implicit:
            return self.document.stand_in("algebraic rules are not supported", self.document.place(self._implicit[id_]))
        if rule is not None and rule.isAssignment():
            return self._amount(id_, self.math(rule, self.now, self.document.place(rule)))
        return None

    def _law(self, reaction: Element) -> Expression:
        place = self.document.place(reaction)
        if reaction.isSetFast() and reaction.getFast():
            return self.document.stand_in("fast reactions are not supported", place)
        if not reaction.isSetKineticLaw() or not reaction.getKineticLaw().isSetMath():
            return self.document.stand_in("the rate law (kineticLaw) is missing", place)

        def shadowed(id_: str | RateOf, place: Place) -> Expression:
            if not (local := self.names.local.get((reaction.getId(), id_.id_ if isinstance(id_, RateOf) else id_))):
                return self.now(id_, place)
            return Number(Fraction(0), place) if isinstance(id_, RateOf) else Name(local, place)

        return self.math(reaction.getKineticLaw(), shadowed, place)

    def _start(self, id_: str) -> Expression | None:
        if (assignment := self.document.initial_assignments.get(id_)) is not None:
            value = self.math(assignment, self.now, self.document.place(assignment))
            return self._amount(id_, value)
        element = self.document.quantities[id_]
        place = self.document.place(element)
        if is_blank(element):
            return None
        if isinstance(element, libsbml.Species):
            if element.isSetInitialAmount():
                return self.document.number(element.getInitialAmount(), place)
            concentration = self.document.number(element.getInitialConcentration(), place)
            return times(concentration, self.now(element.getCompartment(), place))
        if isinstance(element, libsbml.SpeciesReference):
            return self.written_count(element, place)
        is_compartment = isinstance(element, libsbml.Compartment)
        return self.document.number(element.getSize() if is_compartment else element.getValue(), place)

    def written_count(self, reference: Element, place: Place) -> Expression:
        if reference.isSetStoichiometryMath():
            return self.math(reference.getStoichiometryMath(), self.now, place)
        if is_blank(reference):
            return self.document.stand_in(f"the stoichiometry of {reference.getSpecies()} is missing", place)
        return self.document.number(reference.getStoichiometry(), place)

    def now(self, id_: str | RateOf, place: Place) -> Expression:
        """Returns what an id means in a formula."""
        if id_ == TIME:
            return Name("t", place)
        if isinstance(id_, RateOf):
            return self._rate_of(id_.id_, place)
        return self._in_own_units(id_, self.name(id_, place))

    def _rate_of(self, id_: str, place: Place) -> Expression:
        self.name(id_, place)
        rules = self.document.rules
        if id_ in rules and rules[id_].isRate():
            return self.math(rules[id_], self.now, place)
        changes = {id_, self._compartment(id_)} & {*rules, *self.reacting, *self._implicit}
        if changes or isinstance(self.document.quantities[id_], libsbml.Reaction):
            return self.document.stand_in(f"rateOf is not supported for '{id_}', which has no rate rule", place)
        return Number(Fraction(0), place)

    def name(self, id_: str, place: Place) -> Name:
        if id_ not in self.names.of:
            raise InputError(f"'{id_}' is not declared{did_you_mean(id_, self.names.of)}", place)
        return Name(self.names.of[id_], place)

    def _in_own_units(self, id_: str, amount: Expression) -> Expression:
        compartment = self._compartment(id_)
        return over(amount, self.now(compartment, amount.place)) if compartment else amount

    def _amount(self, id_: str, value: Expression) -> Expression:
        compartment = self._compartment(id_)
        return times(value, self.now(compartment, value.place)) if compartment else value

    def _compartment(self, id_: str) -> str | None:
        """Returns the compartment of a species whose id means its concentration."""
        species = self.document.quantities[id_]
        if not isinstance(species, libsbml.Species) or species.getHasOnlySubstanceUnits():
            return None
        # In level 3 the dimensions do not change the mathematics, but a point that was given no size has none.
        found: str = species.getCompartment()
        is_point = self.document.quantities[found].getSpatialDimensionsAsDouble() == 0
        return None if is_point and (found in self._symbolic or self.document.level < (3, 1)) else found


def is_blank(element: Element) -> bool:
    """Tells whether the element itself gives no value."""
    if isinstance(element, libsbml.Species):
        return not (element.isSetInitialAmount() or element.isSetInitialConcentration())
    if isinstance(element, libsbml.SpeciesReference):
        return element.getLevel() == 3 and not element.isSetStoichiometry()
    if isinstance(element, libsbml.Compartment):
        return not element.isSetSize()
    return isinstance(element, libsbml.Parameter) and not element.isSetValue()
