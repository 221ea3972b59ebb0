"""Rewrites a file's reactions as reactions that run one way, with constant counts.

A reversible A -> B with the law kf A - kr B becomes A -> B @ kf A and B -> A @ kr B. Where the law shows no two rates,
the reaction keeps its net rate, and its species are noted in `net_rates`: their noise is not known.
"""

from collections.abc import Iterator
from dataclasses import replace

from eme._errors import InputError
from eme._language.syntax import Name, Number, Product, Reaction, Sum, start_name
from eme._model.networks.lenient import LenientScope
from eme._model.networks.reversible import Rates, RateSplitter, Side
from eme._model.reading.checks import is_negative_at_start
from eme._numbers.constants import sign
from eme._sbml.extras import Extras, Refusal
from eme_backends.scalars import ONE, ZERO, Exact, symbols

_NO_FORM = (
    "a reversible reaction whose law does not show a forward and a backward rate gives only the net rate, and this"
    ' answer needs both; split it in two, or set reversible="false" if it runs one way'
)
_NEGATIVE = "the law is negative at the start, so it is a net rate, and this answer needs both rates; split it in two"
_VARYING = "a stoichiometry that changes gives only the net rate of each species, and this answer needs more"


class OneWay:
    def __init__(self, scope: LenientScope, extras: Extras) -> None:
        self._scope, self._reversible = scope, extras.reversible
        self._splitter = RateSplitter(scope, extras.species)
        self._starts = {"t": ZERO} | {state: scope.values[start_name(state)] for state in scope.states}
        self.net_rates: dict[str, Refusal] = {}
        self.split: dict[str, frozenset[str]] = {}

    def __call__(self, reaction: Reaction) -> list[Reaction]:
        try:
            return list(self._rewritten(reaction))
        except InputError as error:
            return [self.unsupported(reaction, error)]

    def unsupported(self, reaction: Reaction, error: InputError) -> Reaction:
        """Returns a reaction that makes all the species of this one depend on the error."""
        species = dict.fromkeys((name for _, name in (*reaction.reactants, *reaction.products)), ONE)
        return _reaction(reaction, {}, species, self._scope.stand_in(error))

    def _rewritten(self, reaction: Reaction) -> Iterator[Reaction]:
        reactants, products = self._sides(reaction)
        changes = {name: products.get(name, ZERO) - reactants.get(name, ZERO) for name in {**reactants, **products}}
        changes = {name: change for name, change in changes.items() if change}
        law = self._scope(reaction.propensity)
        if not changes or not law:
            return
        if symbols(*reactants.values(), *products.values()) & self._starts.keys():
            self.net_rates |= dict.fromkeys(changes, Refusal(_VARYING, reaction.place))
            yield from (self._oriented(reaction, {}, {name: ONE}, law * change) for name, change in changes.items())
            return
        is_reversible = reaction.place in self._reversible
        rates = self._splitter.rates(reaction.propensity, reactants, products) if is_reversible else Rates(law, ZERO)
        if rates is None or any(self._starts_negative(rate, reaction) for rate in rates):
            self.net_rates |= dict.fromkeys(changes, Refusal(_NEGATIVE if rates else _NO_FORM, reaction.place))
            yield self._oriented(reaction, reactants, products, law)
            return
        if rates.forward:
            yield _reaction(reaction, reactants, products, rates.forward)
        if rates.backward:
            assert isinstance(reaction.propensity, Name)
            self.split[reaction.propensity.text] = frozenset(changes)
            yield _reaction(reaction, products, reactants, rates.backward)

    def _sides(self, reaction: Reaction) -> tuple[Side, Side]:
        """Returns the reactants and the products. A negative count belongs to the other side."""
        sides: tuple[dict[str, Exact], dict[str, Exact]] = {}, {}
        for index, written in enumerate([reaction.reactants, reaction.products]):
            for node, name in written:
                count = self._scope(node)
                is_negative = not symbols(count) and sign(count) == -1
                side = sides[1 - index if is_negative else index]
                side[name] = side.get(name, ZERO) + (-count if is_negative else count)
        return sides

    def _starts_negative(self, rate: Exact, reaction: Reaction) -> bool:
        return is_negative_at_start(rate, self._starts, (), self._scope.budget, reaction.place)

    def _oriented(self, reaction: Reaction, reactants: Side, products: Side, net: Exact) -> Reaction:
        """Returns a reaction that has the right mean effect, though its rate may turn negative."""
        if self._starts_negative(net, reaction):
            return _reaction(reaction, products, reactants, -net)
        return _reaction(reaction, reactants, products, net)


def _reaction(written: Reaction, reactants: Side, products: Side, rate: Exact) -> Reaction:
    place = written.place
    left, right = (tuple((Number(n, place), name) for name, n in side.items()) for side in (reactants, products))
    # The rate is defined only where the law is, as it was written.
    domain = Product((("*", Number(ZERO, place)), ("*", written.propensity)), place)
    return replace(
        written, reactants=left, products=right, propensity=Sum(((1, Number(rate, place)), (1, domain)), place)
    )
