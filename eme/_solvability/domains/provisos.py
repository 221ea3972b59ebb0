"""What a proof needs of the symbolic parameters.

A step of a proof gives [] if it holds outright, [k > 0] if it holds given that, and None if it fails.
"""

from collections.abc import Sequence

from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics
from eme._model.symbols import NOW, FunctionAt
from eme._reasons.reason import Reason
from eme_backends.scalars import Placeholder, numerator_terms, symbol, symbols

Proviso = Condition | Reason
Provisos = list[Proviso] | None
"""None stands for no proof."""


def is_constant(name: str, dynamics: Dynamics) -> bool:
    """Tells whether a symbol is a parameter, and not a state, a mark or something that changes with time."""
    changing = (dynamics.starts, dynamics.laws, dynamics.stationary, ("t", NOW))
    return not isinstance(name, Placeholder | FunctionAt) and not any(name in names for names in changing)


def granted(condition: Condition, assumptions: Sequence[Condition]) -> Provisos:
    """Proves a condition on the parameters, if need be by making it a proviso.

    One that leaves positive parameters no room is hardly what the model means, so it counts as false.
    """
    if numerator_terms(condition.value).keys() == {()} and condition.relation == ">" and symbols(condition.value):
        condition = Condition(1 / condition.value, ">")
    names = symbols(condition.value)
    free = names - symbols(*(assumption.value for assumption in assumptions))
    if len(free) == 1 and condition.value == symbol(*free):
        return [condition]
    if (holds := condition.holds(assumptions)) is not None or not names:
        return [] if holds else None
    usual = [*assumptions, *(Condition(symbol(name), ">") for name in free)]
    if Condition(condition.value, ">").holds(usual) is False:
        return None
    return [Condition.of(condition.value, condition.relation)]


def consistent(provisos: Provisos, assumptions: Sequence[Condition]) -> Provisos:
    """Returns None if the provisos leave each other no room, as d >= 2 and d <= 2 do. Such a proof would mislead."""
    by_names: dict[frozenset[str], list[Condition]] = {}
    for proviso in provisos or ():
        if isinstance(proviso, Condition):
            by_names.setdefault(frozenset(symbols(proviso.value)), []).append(proviso)
    for names, conditions in by_names.items():
        related = {*conditions, *(c for name in names for c in by_names.get(frozenset([name]), ()))}
        inner = {c: Condition(c.value, ">") if c.relation == ">=" else c for c in conditions}
        if len(related) > 1 and any(inner[c].holds([*assumptions, *(related - {c})]) is False for c in conditions):
            return None
    return provisos
