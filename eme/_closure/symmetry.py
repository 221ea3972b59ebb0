"""Like parts are solved once.

Forty particles that are drawn to their mean have 820 second moments, but only two different ones: E[x1^2] and E[x1 x2].
`lumped` finds that in any linear system. With more particles the equations themselves take long to write, so
`representatives` looks at the model first, and finds the states that may change places.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

from eme._closure.generator import Factors, Generator, Polynomial
from eme_backends.forms import LinearSystem, Row
from eme_backends.progress import report
from eme_backends.scalars import Exact, symbol, symbols, total

Key = TypeVar("Key", bound=Hashable)
Representative = Callable[[Factors], Factors]

_FEWEST_TO_LUMP = 8
_MOST_KINDS = 4
"""Each kind of state that is tried takes a pass over the whole model."""


def summed_by_key(terms: Iterable[tuple[Key, Exact]]) -> dict[Key, Exact]:
    """Returns the sum of the values under each key, where it is not 0."""
    groups = defaultdict(list)
    for key, c in terms:
        groups[key].append(c)
    return {key: value for key, own in groups.items() if (value := own[0] if len(own) == 1 else total(own))}


def lumped(system: LinearSystem) -> LinearSystem:
    """Returns a system with the same outputs, and one unknown for each class of unknowns that are equal for ever.

    They are if their starts are equal, and so are the sums of their rows over each class: A then keeps the vectors
    that are constant on the classes. A small or triangular system is solved quickly as it is.
    """
    if len(system.rows) < _FEWEST_TO_LUMP or system.is_triangular:
        return system
    colours = _refined_colours(system.rows, system.start)
    firsts: dict[int, int] = {}
    for i, colour in enumerate(colours):
        firsts.setdefault(colour, i)
    if len(firsts) == len(colours):
        return system
    places = {colour: place for place, colour in enumerate(firsts)}

    def merged(row: Row) -> Row:
        return summed_by_key((places[colours[j]], c) for j, c in row.items())

    rows = [merged(system.rows[i]) for i in firsts.values()]
    return LinearSystem(rows, [system.start[i] for i in firsts.values()], list(map(merged, system.outputs)))


def _refined_colours(rows: Sequence[Row], start: Sequence[Exact]) -> list[int]:
    """Returns the class of each unknown, by colour refinement: each class in turn splits those that read it unequally.

    The sums over the largest part of a class follow from those over the rest. So that part takes no turn, which keeps
    the work within a logarithm of the number of entries.
    """
    readers: list[list[tuple[int, Exact]]] = [[] for _ in rows]
    for i, row in enumerate(rows):
        for j, c in row.items():
            readers[j].append((i, c))
    numbers: dict[Exact, int] = {}
    colours = [numbers.setdefault(value, len(numbers)) for value in start]
    classes: list[set[int]] = [set() for _ in numbers]
    for i, colour in enumerate(colours):
        classes[colour].add(i)
    pending = set(range(len(classes)))
    while pending:
        report("finding like parts", len(classes))
        entries = ((i, c) for j in classes[pending.pop()] for i, c in readers[j] if len(classes[colours[i]]) > 1)
        splits: dict[int, dict[Exact, set[int]]] = defaultdict(lambda: defaultdict(set))
        for i, value in summed_by_key(entries).items():
            splits[colours[i]][value].add(i)
        for old, by_sum in splits.items():
            parts = list(by_sum.values())
            classes[old].difference_update(*parts)
            classes[old] = classes[old] or parts.pop()
            own = [old, *range(len(classes), len(classes) + len(parts))]
            classes += parts
            for colour in own[1:]:
                for i in classes[colour]:
                    colours[i] = colour
            own.remove(old if old in pending else max(own, key=lambda colour: len(classes[colour])))
            pending.update(own)
    return colours


def representatives(generator: Generator) -> Representative | None:
    """Returns a map from each monomial to one with the same moment and cumulant, if a wide model has like states.

    States are alike if no reordering of them changes the coefficients or the law of the start. One swap and one
    rotation make all reorderings, so only those two are tried. The higher powers go to the first of the like states.
    """
    if not generator.is_wide:
        return None
    parts = _parts(generator)

    def renamed(old: Sequence[int], new: Sequence[int]) -> Counter[Hashable]:
        names = dict(zip(old, new, strict=True))

        def moved(factors: Factors) -> Factors:
            return tuple(sorted(names.get(index, index) for index in factors))

        return Counter(
            frozenset((moved(d), moved(m), c) for d, p in part.items() for m, c in p.items()) for part in parts
        )

    candidates = _candidates(generator, parts)
    written = renamed((), ()) if candidates else None
    kinds = [own for own in candidates if renamed(own[:2], own[1::-1]) == written == renamed(own, [*own[1:], own[0]])]
    kind_of = {index: number for number, own in enumerate(kinds) for index in own}

    def representative(monomial: Factors) -> Factors:
        unused, factors = list(map(iter, kinds)), []
        for index, power in Counter(monomial).most_common():
            factors += [next(unused[kind_of[index]]) if index in kind_of else index] * power
        return tuple(sorted(factors))

    return representative if kinds else None


def _parts(generator: Generator) -> list[dict[Factors, Polynomial]]:
    """Returns each drift, covariance and jump, as polynomials under the states that they move. A rate moves none."""
    dynamics, index = generator.dynamics, {state: number for number, state in enumerate(generator.states)}
    parts: list[dict[Factors, Exact]] = [{(index[x],): c} for x, c in dynamics.drift.items()]
    parts += ({(index[x], index[y]): c} for (x, y), c in dynamics.covariance.items())
    parts += ({(): jump.rate} | {(index[x],): c for x, c in jump.sizes.items()} for jump in dynamics.jumps if jump.rate)
    return [{moved: generator.polynomial(c) for moved, c in part.items()} for part in parts]


def _candidates(generator: Generator, parts: Iterable[Mapping[Factors, Polynomial]]) -> list[list[int]]:
    """Returns the largest groups of states whose starts may change places, and whose own coefficients look alike."""
    dynamics = generator.dynamics
    looks: list[Counter[Hashable]] = [Counter() for _ in generator.states]
    for moved, polynomial in (pair for part in parts for pair in part.items()):
        for index in moved:
            looks[index].update((len(m), m.count(index), c) for m, c in polynomial.items())
    # A draw that nothing else reads is independent of the rest, so only its law matters.
    values = [*dynamics.starts.values(), *dynamics.coefficients()]
    values += (argument for law in dynamics.laws.values() for argument in law.arguments)
    uses = Counter(name for value in values for name in symbols(value))
    laws: dict[Exact, Hashable] = {symbol(mark): law for mark, law in dynamics.laws.items() if uses[mark] == 1}
    groups = defaultdict(list)
    for index, start in enumerate(dynamics.starts.values()):
        groups[laws.get(start, start), frozenset(looks[index].items())].append(index)
    return sorted((own for own in groups.values() if len(own) > 2), key=len)[-_MOST_KINDS:]
