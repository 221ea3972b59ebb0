"""What a proof needs of the symbolic parameters.

A step of a proof gives [] if it holds outright, [k > 0] if it holds given that, and None if it fails.
"""

from collections.abc import Iterable, Sequence

from eme._formulas.conditions import Condition
from eme._reasons.reason import Reason
from eme._reasons.validity import Need
from eme_backends.scalars import numerator_terms, symbol, symbols

Proviso = Condition | Reason
Provisos = list[Proviso] | None
"""None if there is no proof."""


def is_whole(name: str) -> Reason:
    return Need.WHOLE(name=name)


def all_of(proofs: Iterable[Provisos]) -> Provisos:
    needed: list[Proviso] = []
    for proof in proofs:
        if proof is None:
            return None
        needed += proof
    return list(dict.fromkeys(needed))


def any_of(proofs: Iterable[Provisos]) -> Provisos:
    """The first that needs nothing, or else the first."""
    first = None
    for proof in proofs:
        if proof == []:
            return proof
        first = first or proof
    return first


def granted(condition: Condition, assumptions: Sequence[Condition]) -> Provisos:
    """A proviso that leaves positive parameters no room is hardly what the model means, so it counts as false."""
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
    """None if they are seen to leave each other no room, as d >= 2 and d <= 2 do. Such a proof would only mislead."""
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
