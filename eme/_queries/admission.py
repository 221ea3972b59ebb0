"""Checks that a model, as a rule one from SBML, says enough to answer a query.

Where the noise of some states is unknown, so is that of all which read them. A mean that is linear in those states
is known all the same if their equations are linear in them too: then the generator keeps such functions among
themselves, and reads of each jump only its rate times its size. The means of `lna` are the rate equations, always.
"""

from collections.abc import Iterable, Iterator, Set
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import Literal

from eme._errors import InputError, warn
from eme._language.syntax import Comparison, Expression, Name, Tail, start_name
from eme._model.doubts.shortages import negative_counts
from eme._model.networks.options import NetworkOptions
from eme._model.networks.size import decimal
from eme._model.specification import Specification
from eme._queries.methods import CLOSURES, advice
from eme._queries.reader import QueryReader
from eme._wording import first_few
from eme_backends.graph import reachable
from eme_backends.scalars import Exact, collect, non_polynomial_part, symbol, symbols, total

Way = Literal["exact", "simulate", "closure", "lna"]
"""What the answer will come from. A bound needs of a model what an exact answer does."""

_MEANS = "eme approximate --closure lna gives the means without it"


def admit(
    model: Specification, nodes: Iterable[Expression | Comparison], way: Way = "exact", until: Exact | None = None
) -> Specification:
    """Returns the model to answer these queries or claims with. It warns of guesses, and refuses what is unknown.

    With `until`, that model need only be right up to this time.
    """
    if model.network == NetworkOptions():
        return model
    model = model.with_network(replace(model.network, averaged=frozenset(), keeps_starts=False))
    needs = _Needs(model, asked := list(nodes), way)
    if model.network.molecules and needs.among(model.caveats.rounded) and not needs.reads_noise:
        model = model.with_network(replace(model.network, keeps_starts=True))
        needs = _Needs(model, asked, way)
    if until is not None and not symbols(until) and needs.is_at_one_time and needs.names & {*model.caveats.unsupported}:
        model = model.with_network(replace(model.network, horizon=until))
        needs = _Needs(model, asked, way)
    caveats = model.caveats
    for name, error in caveats.unsupported.items():
        if name in needs.names:
            raise error.with_traceback(None)
    if way in ("closure", "lna") and (reset := needs.among(caveats.reset)):
        cause = "events on the state are jumps, which an approximation cannot follow"
        others = advice(needs.query, CLOSURES)
        raise InputError(f"{cause}; {others}" if others else cause, caveats.reset[reset[0]])
    net_rates, fractional = needs.among(caveats.net_rates), needs.among(caveats.fractional)
    if needs.noise_of(net_rates):
        cause, place = caveats.net_rates[next((state for state in net_rates if needs.noise_of([state])), net_rates[0])]
        raise InputError(f"{cause}; {_MEANS}", place)
    if fractional and needs.reads_noise:
        raise InputError(_no_size(model, fractional[0]))
    warn(_warnings(model, needs))
    if (way != "lna" or needs.reads_noise) and model.network.extras and not net_rates and not fractional:
        # A file is warned of here, and not when it is read, since its rate equations do not care.
        own = tuple(jump for jump in model.dynamics.jumps if needs.states & {*jump.sizes})
        doubts = negative_counts(model.scope, replace(model.dynamics, jumps=own), with_hints=False)
        warn(islice(doubts, 3))
    if way == "lna" or not (unknown := needs.reacting if fractional else net_rates):
        return model
    # The jumps at hand are not the true ones, so nothing else may be concluded from them.
    certain = needs.states - needs.downstream(unknown)
    jumps = enumerate(model.dynamics.jumps)
    chosen = frozenset(i for i, jump in jumps if needs.states & {*jump.sizes} and certain.isdisjoint(jump.sizes))
    return model.with_network(replace(model.network, averaged=chosen))


def _no_size(model: Specification, state: str) -> str:
    evidence = model.caveats.fractional[state]
    if model.network.molecules is not None:
        return f"{evidence}, and this answer needs a whole number; change --molecules, or --set {state}_0"
    hint = f"its unit suggests {_number(count)}" if (count := model.caveats.moles.get(state)) else "try 1000"
    return (
        f"{evidence}, so amounts are not numbers of molecules, and this answer depends on the system's size: give"
        f" the molecules in one unit of amount as --molecules N, or molecules=N in Python ({hint}); {_MEANS}"
    )


def _number(count: Fraction) -> str:
    return f"{float(count):.9g}".replace("e+", "e")


def _warnings(model: Specification, needs: "_Needs") -> Iterator[str]:
    caveats = model.caveats
    yield from (caveats.rounded[state] for state in needs.among(caveats.rounded))
    if split := [name for name, states in caveats.split.items() if needs.noise_of(needs.among(states))]:
        listed = first_few(split, 5)
        yield f"each reversible law ({listed}) is split into a forward and a backward rate; eme show prints them"
    if needs.noise_of(in_moles := needs.among(model.scope.species & caveats.moles.keys())):
        yield (
            "the file counts in moles, but this is the noise of one molecule for each unit of amount;"
            f" its unit suggests --molecules {_number(caveats.moles[in_moles[0]])}"
        )
    elif model.network.molecules is None and needs.reads_noise:
        hint = "if amounts are not numbers of molecules, give --molecules"
        for evidence in islice(_fractions(model), 1):
            yield f"{evidence}, but this is the noise of one molecule for each unit of amount; {hint}"


def _fractions(model: Specification) -> Iterator[str]:
    """Yields signs that a file does not count molecules, from species that the answer need not read."""
    scope, extras = model.scope, model.network.extras
    for name in extras.species if extras else ():
        amount = scope.values[start_name(name)] if name in scope.states else scope.values.get(name)
        if isinstance(amount, Fraction) and amount.denominator > 1:
            yield f"{name} starts at {decimal(amount)}"


class LinearisingReader(QueryReader):
    """In `lna` a quantity that the model defines is linear in the noise, like a state."""

    def name(self, node: Name) -> Exact:
        value = super().name(node)
        return total(map(symbol, symbols(value))) if self.query.random_in(value) else value


class _Needs:
    """What some queries read of a model."""

    def __init__(self, model: Specification, nodes: Iterable[Expression | Comparison], way: Way) -> None:
        self._way = way
        self._reader = reader = (LinearisingReader if way == "lna" else QueryReader)(model)
        sides = (side for n in nodes for side in ((n.left, n.right) if isinstance(n, Comparison) else (n,)))
        values = [self._value(side) for side in sides]
        self.query = query = reader.query.asking(values)
        guards = [guard.value for own in query.guards.values() for guard in own]
        self.is_at_one_time = not query.later
        self._observables = list(query.observables.values())
        self._dynamics = dynamics = query.dynamics.upstream(query.states_behind(*values) | symbols(*guards))
        self.states = set(dynamics.starts)
        self.reacting = self.among(model.scope.species)
        guards += (guard.value for own in dynamics.guards.values() for guard in own)
        self.names = symbols(*values, *guards, *self._observables, *dynamics.coefficients(), *dynamics.starts.values())
        self._readers: dict[str, list[str]] = {state: [] for state in self.states}
        for state, sources in dynamics.reads.items():
            for source in sources:
                self._readers[source].append(state)

    def _value(self, side: Expression | Tail) -> Exact:
        reader = self._reader
        if isinstance(side, Tail):  # it is bounded through higher moments
            return reader.means.mean(reader.read_random(side.variable) ** 2) + reader.read_random(side.threshold)
        return reader.read(side)

    def among(self, states: Iterable[str]) -> list[str]:
        """Returns those that the answers depend on."""
        return sorted(self.states.intersection(states))

    def downstream(self, states: Iterable[str]) -> set[str]:
        return set(reachable(list(states), self._readers.__getitem__))

    def noise_of(self, states: list[str]) -> bool:
        """Tells whether the answers depend on more of the jumps of these states than their mean effect."""
        if not states or self._way == "simulate":
            return bool(states)
        noisy = self.downstream(states)
        later = {name for name, (state, *_) in self.query.later.items() if state in noisy}
        if not all(_is_affine(observable, noisy | later) for observable in self._observables):
            return True
        return self._way != "lna" and not all(_is_affine(value, noisy) for value in self._mean_effects())

    @cached_property
    def reads_noise(self) -> bool:
        return self.noise_of(self.reacting)

    def _mean_effects(self) -> Iterator[Exact]:
        dynamics = self._dynamics
        yield from (*dynamics.drift.values(), *dynamics.covariance.values())
        yield from (jump.rate * size for jump in dynamics.jumps for size in jump.sizes.values())
        yield from (value for event in dynamics.events for value in event.values.values())


def _is_affine(value: Exact, states: Set[str]) -> bool:
    if non_polynomial_part(value, states):
        return False
    return all(sum(power for _, power in monomial) <= 1 for monomial in collect(value, states))
