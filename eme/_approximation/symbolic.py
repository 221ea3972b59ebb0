"""Moment equations in symbols: the unclosed hierarchy, or the very equations that an approximation integrates."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

from eme._approximation.equations.choice import MAX_EQUATIONS, count_moments, make_system
from eme._approximation.equations.marks import symbolic_average
from eme._approximation.equations.structure import Structure
from eme._approximation.hierarchy import Hierarchy
from eme._closure.generator import monomials_up_to, splits
from eme._closure.ito import derivatives, summands
from eme._model.clocks import without_clocks
from eme._model.dynamics import Dynamics
from eme._numbers.jets import Index
from eme._numbers.tape import Tape, Value
from eme._reasons.approximation import NoApproximation
from eme_backends.errors import LimitError
from eme_backends.printing import text
from eme_backends.progress import report
from eme_backends.scalars import (
    FUNCTIONS,
    ONE,
    PI,
    Exact,
    Placeholder,
    collect,
    denominator_factors,
    inverse,
    monomial_value,
    non_polynomial_part,
    numerator_terms,
    product,
    substitution,
    symbol,
    symbols,
    total,
    variables,
)
from eme_backends.terms import split_content

_FUNCTIONS: dict[str, Callable[..., Exact]] = FUNCTIONS | {
    "gate": lambda switch, x: switch * x,
    "excess": lambda x: 0 * x,
    "inverse": inverse,
    "log1p": lambda x: FUNCTIONS["log"](1 + x),
    "expm1": lambda x: FUNCTIONS["exp"](x) - 1,
    "pi": lambda one: PI,
}


def unclosed(dynamics: Dynamics, order: int, max_size: int | None) -> Hierarchy:
    """d/dt E[x^k] = Σ C(k, β) E[a x^(k - β)], for the generator Σ a ∂^β / β!."""
    dynamics = without_clocks(dynamics)
    states, limit = dynamics.states, max_size or MAX_EQUATIONS
    if (size := count_moments(Structure(states), order)) > limit:
        raise LimitError(NoApproximation.LARGE_HIERARCHY(size=size, most=limit))
    terms = {
        derivative: [a * b for a, b in summands(dynamics, tuple(states[x] for x in derivative), symbolic_average)]
        for derivative in derivatives(dynamics, states, order)
    }

    def slope(index: Index) -> Iterator[Exact]:
        report("deriving the equations", 0)
        for part, rest, count in splits(index)[1:]:
            yield from (_mean(term * _power(states, rest), states) * count for term in terms.get(part, ()))

    indices = list(monomials_up_to(order, len(states)))
    starts = (symbolic_average(product(dynamics.starts[states[x]] for x in k), dynamics.laws) for k in indices)
    slopes = tuple((total(slope(index)),) for index in indices)
    return Hierarchy(
        unknowns=tuple(f"E[{text(_power(states, index))}]" for index in indices),
        order=order,
        closure=None,
        notes=tuple(_events(dynamics)),
        _slopes=slopes,
        _moments=_moments_in(slopes, dynamics),
        _central=(),
        _starts=tuple(_unless_stationary(start, dynamics) for start in starts),
    )


def closed(dynamics: Dynamics, closure: str, order: int, max_size: int | None) -> Hierarchy:
    dynamics = without_clocks(dynamics)
    system = make_system(dynamics, closure, order, max_size or MAX_EQUATIONS, is_symbolic=True)
    names = {index: _central_name(system.states, index) for index in system.indices}
    legend = ["M[p] is the central moment of p, so M[x^2*y] is E[(x - E[x])^2 (y - E[y])]"] if order > 2 else []
    slopes = tuple(_exact(system.moments.tape, system.slopes, names))
    return Hierarchy(
        unknowns=tuple(names.values()),
        order=order,
        closure=closure,
        notes=(*legend, *system.moments.structure.notes(), *_events(dynamics)),
        _slopes=slopes,
        _moments=_moments_in(slopes, dynamics),
        _central=tuple((name, text(_power(system.states, index))) for index, name in names.items() if len(index) > 2),
        _starts=tuple(_unless_stationary(start, dynamics) for start in system.starts(lambda value: value)),
    )


def _moments_in(slopes: Sequence[Sequence[Exact]], dynamics: Dynamics) -> frozenset[str]:
    own = {"t", *dynamics.parameters, *dynamics.given, *dynamics.stationary}
    return frozenset(symbols(*(summand for slope in slopes for summand in slope)) - own)


def _exact(tape: Tape, values: Sequence[Value], names: dict[Index, str]) -> Iterator[tuple[Exact, ...]]:
    """Yields each value as summands. A reciprocal stays a symbol meanwhile, so that no sum gets one denominator."""
    outputs = list(map(tape.node, values))
    nodes, reciprocals = tape.behind(outputs), dict[str, Exact]()
    found: dict[int, Exact] = {}
    for done, (number, node) in enumerate(nodes.items()):
        report("writing the equations", done, len(nodes))
        if node.kind == "input":
            found[number] = symbol(names[node.key] if isinstance(node.key, tuple) else str(node.key))
        elif node.kind == "sum":
            found[number] = total(product(found[n] for n in factors) * Fraction(c) for factors, c in node.terms)
        else:
            arguments = map(substitution(reciprocals), (found[read] for read in node.reads))
            found[number] = _FUNCTIONS[node.kind](*arguments)
            if node.kind == "inverse" and any(len(factor) > 1 for factor in denominator_factors(found[number])):
                name = Placeholder(f"reciprocal{number}")
                reciprocals[name], found[number] = found[number], symbol(name)
    restore = substitution(reciprocals)
    for output in outputs:
        report("writing the equations", len(nodes), len(nodes))
        yield tuple(c * restore(monomial_value(m)) for m, c in sorted(collect(found[output], reciprocals).items()))


def _mean(value: Exact, states: Sequence[str]) -> Exact:
    if non_polynomial_part(value, states):
        fixed = {name for name in variables(value) if symbols(symbol(name)).isdisjoint(states)}
        parts = ((m, f, split_content(numerator_terms(f))[0]) for m, f in collect(value, fixed).items())
        return total(monomial_value(m) * symbol(f"E[{text(f / content)}]") * content for m, f, content in parts)
    terms = collect(value, states).items()
    return total(c * (symbol(f"E[{text(monomial_value(m))}]") if m else ONE) for m, c in terms)


def _power(states: Sequence[str], index: Index) -> Exact:
    return product(symbol(states[x]) for x in index)


def _central_name(states: Sequence[str], index: Index) -> str:
    match [states[x] for x in index]:
        case [x]:
            return f"E[{x}]"
        case [x, y]:
            return f"Var[{x}]" if x == y else f"Cov[{x}, {y}]"
    return f"M[{text(_power(states, index))}]"


def _unless_stationary(start: Exact, dynamics: Dynamics) -> Exact | None:
    return None if symbols(start) & dynamics.stationary.keys() else start


def _events(dynamics: Dynamics) -> Iterator[str]:
    for event in dynamics.events:
        changes = ", ".join(f"{state} = {text(value)}" for state, value in event.values.items())
        yield f"the equations hold between events; at t = {text(event.time)}: {changes}"
