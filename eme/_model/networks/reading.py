"""Reads a network that has a size, or that came from SBML."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from eme._errors import InputError, Place
from eme._language.syntax import Definition, Number, Reaction, Statement, start_name
from eme._model.caveats import Caveats
from eme._model.dynamics import Dynamics
from eme._model.networks.events import with_events
from eme._model.networks.lenient import LenientScope
from eme._model.networks.options import NetworkOptions
from eme._model.networks.reactions import OneWay
from eme._model.networks.size import decimal, is_fractional, rounded_starts, scaled
from eme._model.reading.reader import read_dynamics
from eme._model.scope import Scope
from eme._sbml.extras import Extras
from eme_backends.scalars import ZERO, Exact, symbol


def read_network(statements: Sequence[Statement], options: NetworkOptions) -> tuple[Scope, Dynamics, Caveats]:
    extras, molecules = options.extras, options.molecules

    def scope_of(statements: Sequence[Statement]) -> Scope:
        return LenientScope(statements, extras.unsupported) if extras else Scope(statements)

    scope = scope_of(statements)
    if molecules is not None and not scope.species:
        raise InputError("the model has no reactions, so it has no number of molecules", Place("molecules"))
    wholes = dict(rounded_starts(scope, None if options.keeps_starts else molecules))
    rounded = {state: _remark(state, scope, whole * (molecules or 1)) for state, whole in wholes.items()}
    if wholes:
        places = {state: scope.definitions[start_name(state)].place for state in wholes}
        starts = {start_name(state): Number(whole, places[state]) for state, whole in wholes.items()}
        kept = [s for s in statements if not (isinstance(s, Definition) and s.name in starts)]
        scope = scope_of(statements := [*kept, *(Definition(name, n, n.place) for name, n in starts.items())])
    if extras and isinstance(scope, LenientScope):
        dynamics, caveats = _from_sbml(statements, scope, extras, options)
    else:
        dynamics, caveats = scaled(read_dynamics(statements, scope), molecules or Fraction(1)), Caveats()
    fractional = dict(_fractional(dynamics, scope, molecules))
    return scope, _averaged(dynamics, options.averaged), replace(caveats, rounded=rounded, fractional=fractional)


def _remark(state: str, scope: Scope, count: Fraction) -> str:
    start = decimal(scope.values[start_name(state)])
    return f"{state} starts at {start}, which is read as {decimal(count)} {'molecule' if count == 1 else 'molecules'}"


def _from_sbml(
    statements: Sequence[Statement], scope: LenientScope, extras: Extras, options: NetworkOptions
) -> tuple[Dynamics, Caveats]:
    molecules = options.molecules
    one_way = OneWay(scope, extras)
    others = [s for s in statements if not isinstance(s, Reaction)]
    reactions = [part for s in statements if isinstance(s, Reaction) for part in one_way(s)]
    while True:
        try:
            dynamics = read_dynamics([*others, *reactions], scope)
            break
        except InputError as error:  # such as a rate that is undefined at the start
            replaced = [one_way.unsupported(r, error) if r.place == error.place else r for r in reactions]
            if replaced == reactions:
                raise
            reactions = replaced
    dynamics = scaled(dynamics, molecules) if molecules else dynamics
    dynamics, reset = with_events(dynamics, extras.triggers, scope, options.horizon)
    moles = {state: count for state, count in extras.species.items() if count and molecules is None}
    return dynamics, Caveats(scope.unsupported, one_way.net_rates, one_way.split, reset, moles)


def _averaged(dynamics: Dynamics, chosen: frozenset[int]) -> Dynamics:
    drift = dict(dynamics.drift)
    for jump in (dynamics.jumps[index] for index in sorted(chosen)):
        drift |= {state: drift.get(state, ZERO) + jump.rate * size for state, size in jump.sizes.items()}
    jumps = tuple(jump for index, jump in enumerate(dynamics.jumps) if index not in chosen)
    return replace(dynamics, drift={state: value for state, value in drift.items() if value}, jumps=jumps)


def _fractional(dynamics: Dynamics, scope: Scope, molecules: Fraction | None) -> Iterator[tuple[str, str]]:
    """Yields the species whose amount is no whole number of molecules, each with the evidence."""
    reacting = scope.species & {state for jump in dynamics.jumps for state in jump.sizes}
    events = dynamics.events if molecules is None else ()
    for event in events:
        for state in reacting & event.values.keys():
            amounts: list[Exact] = [event.values[state], event.values[state] - symbol(state)]
            if amount := next(filter(is_fractional, amounts), None):
                yield state, f"an event gives {state} an amount of {decimal(amount)}"
    for state in reacting:
        if is_fractional(count := dynamics.starts[state] * (molecules or 1)):
            yield state, f"{state} starts at {decimal(count)}{'' if molecules is None else ' molecules'}"
