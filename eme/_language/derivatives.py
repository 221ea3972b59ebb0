"""Solves an equation for its differential or its highest derivative.

`m x'' + g x' = f` becomes dx' = (f - g x')/m dt, where x' is one more state, with dx = x' dt.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from eme._errors import InputError
from eme._language.limits import MAX_NESTING, too_deep
from eme._language.syntax import (
    Call,
    Definition,
    Equation,
    Expression,
    Name,
    Number,
    Operator,
    Product,
    Statement,
    Sum,
    names_in,
    start_name,
    state_of,
)


def solved(left: Expression, right: Expression) -> Equation:
    """Returns the equation of the state whose differential or highest derivative stands on the left."""
    unknown = _unknown(left)
    if sum(name.text.removesuffix("_t") == unknown for name in names_in(left)) > 1:
        raise InputError(f"{unknown} may stand on the left only once; put its factors in one bracket", left.place)
    if unknown.count("'") > MAX_NESTING:
        raise too_deep(left.place)
    value = _isolated(unknown, left, right)
    if state := state_of(unknown):
        return Equation(state, value, left.place)
    return Equation(unknown[:-1], Product((("*", value), ("*", Name("dt", left.place))), right.place), left.place)


def _unknown(left: Expression) -> str:
    """Returns the highest derivative, or else the differential."""
    terms = [term for _, term in left.terms] if isinstance(left, Sum) else [left]
    # A factor stands before its differential, so each term is searched from its end.
    names = [name.text.removesuffix("_t") for term in terms for name in reversed(list(names_in(term)))]
    found = [n for n in names if n.endswith("'") or (state_of(n) not in (None, "t") and not n.startswith("delta"))]
    if not found:
        cause = "the left side must hold a differential (dx) or a derivative (x'), or be a start (x(0)), a name"
        raise InputError(f"{cause}, or corr(W1, W2)", left.place)
    return max(
        found, key=lambda name: (name.count("'") + bool(state_of(name)), name.endswith("'"), name[1] not in "WB")
    )


def _isolated(unknown: str, left: Expression, right: Expression) -> Expression:
    """Returns the right side once everything but the unknown has been moved to it."""

    def holds(node: Expression) -> bool:
        return any(name.text.removesuffix("_t") == unknown for name in names_in(node))

    match left:
        case Name() | Call(_, [Name("t")]):
            return right
        case Sum(terms):
            sign, inner = next((sign, term) for sign, term in terms if holds(term))
            moved = [(-sign * other_sign, term) for other_sign, term in terms if term is not inner]
            return _isolated(unknown, inner, Sum(((sign, right), *moved), right.place))
        case Product(factors) if not any(operator == "/" and holds(factor) for operator, factor in factors):
            inner, one = next(factor for _, factor in factors if holds(factor)), Number(Fraction(1), left.place)
            above = tuple((operator, one if f is inner else f) for operator, f in factors if operator != "/")
            below: list[tuple[Operator, Expression]] = [("*", f) for operator, f in factors if operator == "/"]
            moved_over = Product((("*", right), *below, ("/", Product(above, left.place))), right.place)
            return _isolated(unknown, inner, moved_over)
    raise InputError(f"{unknown} may only be multiplied and added on the left side", left.place)


def with_lower_orders(statements: Sequence[Statement]) -> Iterator[Statement]:
    """Yields the statements, with dx = x' dt for each state x'."""
    equations = {s.state: s for s in statements if isinstance(s, Equation)}
    for statement in statements:
        if isinstance(statement, Equation):
            base, place = statement.state.rstrip("'"), statement.place
            for order in range(len(statement.state) - len(base)):
                state = base + "'" * order
                right = Product((("*", Name(f"{state}'", place)), ("*", Name("dt", place))), place)
                if state not in equations:
                    yield equations.setdefault(state, Equation(state, right, place))
                elif {name.text for name in names_in(equations[state])} != {f"{state}'", "dt"}:
                    raise InputError(f"{state} has an equation already, which says what {state}' is", place)
        yield statement
    _refuse_primed_constants(statements, equations)


def _refuse_primed_constants(statements: Sequence[Statement], equations: dict[str, Equation]) -> None:
    """Refuses k' = 2, which would make a state of k, where k' may be meant as a second constant."""
    read = {name.text: name.place for name in names_in(*statements) if name.text.endswith("'")}
    started = {s.name for s in statements if isinstance(s, Definition)} if read else set()
    for name, place in read.items():
        is_unstarted = name not in equations and name[:-1] in equations and start_name(name[:-1]) not in started
        if is_unstarted and {other.text for other in names_in(equations[name[:-1]])} == {"dt"}:
            raise InputError(f"a prime is a derivative by time; call a constant {name[:-1]}2 instead", place)
