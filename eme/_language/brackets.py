"""Tells a bracket that looks like a time or an argument from one that is a factor."""

from eme._language.syntax import Call, Expression, Name, Number, Product, Sum, names_in


def lone(bracket: Expression) -> Expression | None:
    """Returns the one name or number in a bracket, if that is all it holds. Nobody writes a factor so."""
    match bracket:
        case Sum([(1, Name() | Number() | Call(_, [Name("t")]) as only)]):
            return only
    return None


def starts_with_time(bracket: Expression) -> bool:
    """Tells whether a bracket starts with t, as (2t) and (t - 1) do. (1 + t) may as well be a factor."""
    first = bracket.terms[:1] if isinstance(bracket, Sum) else ()
    return looks_like_time(bracket) and any(name.text == "t" for _, term in first for name in names_in(term))


def looks_like_time(bracket: Expression) -> bool:
    """Tells (2), (s), (2t), (t - 1) and (h + t), which look like times, from (1 - p) and (T - t)."""
    if not isinstance(bracket, Sum):
        return False
    parts = [
        (sign, [f for _, f in term.factors] if isinstance(term, Product) else [term]) for sign, term in bracket.terms
    ]
    if not all(isinstance(factor, Name | Number) for _, factors in parts for factor in factors):
        return False
    grows = any(sign > 0 and isinstance(f, Name) and f.text == "t" for sign, factors in parts for f in factors)
    return grows or lone(bracket) is not None
