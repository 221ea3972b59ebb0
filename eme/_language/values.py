"""Names and values that come from Python or from the command line."""

from collections.abc import Container
from typing import Any

from eme._errors import InputError, Place, warn
from eme._language.parser import parse_expression
from eme._language.pasted import doubts
from eme._language.syntax import Call, Expression, Name, Number, start_name
from eme_backends.errors import EmeError
from eme_backends.scalars import as_exact


def is_sympy(value: object) -> bool:
    return hasattr(value, "free_symbols")


def is_no_number(word: str) -> bool:
    """Tells whether programs and tables use this word for an infinite or a missing value."""
    return word.lower() in ("inf", "infty", "infinity", "oo", "nan", "null", "none", "true", "false")


def expression_of(value: object, source: str, known: Container[str] | None = None) -> Expression:
    """Reads text in the model language, a number, or a SymPy expression. `known` names are not taken for units."""
    if isinstance(value, str):
        node = parse_expression(value, source)
        warn(map(str, doubts.in_value(node, value, source, known)))
        return node
    if is_sympy(value):
        from eme._language.sympy_input import from_sympy_expression

        return from_sympy_expression(value, Place(source))
    try:
        return Number(as_exact(value), Place(source))
    except EmeError as error:
        raise InputError(
            f"{str(error).partition('; give')[0]}; give a real number or a formula", Place(source)
        ) from None


def named_values(values: Any) -> dict[Any, object]:
    """Reads a mapping, a pandas Series, or a DataFrame of one row or one column."""
    if hasattr(values, "columns") and hasattr(values, "to_dict"):
        if len(values) == 1 and not isinstance(values.index[0], str):
            return dict(values.to_dict("records")[0])
        if 1 not in values.shape:
            raise InputError("a DataFrame of values has one row or one column; for many rows use eme.sweep")
        values = values.iloc[:, 0] if values.shape[1] == 1 else values.iloc[0]
    if not hasattr(values, "items"):
        raise InputError(f'values are given by name, as in {{"k": 2}}, and not as {type(values).__name__}')
    if len(found := dict(values.items())) < len(values):
        raise InputError("a name is given twice among the values")
    return found


def settable_name(key: object, source: str) -> str:
    """Reads the name of a parameter, or of a start such as "x(0)"."""
    match expression_of(key, source):
        case Name(name):
            return name
        case Call(name, [Number(0)]):
            return start_name(name)
    raise InputError(f"'{key}' is not the name of a parameter or a start", Place(source))
