"""What passes as a factor in a model, but is none: Stratonovich's o, a time, or an argument.

Side by side is a product, so without these checks the delay x(t - 1) would be read as x*(t - 1), and f(x) as f*x.
"""

from __future__ import annotations

import re
from collections.abc import Container, Iterator
from typing import TYPE_CHECKING

from eme._errors import InputError
from eme._language.brackets import lone, looks_like_time, starts_with_time
from eme._language.syntax import Call, Expression, Name, Number, Operator, Power, Sum, names_in
from eme._model.symbols import FunctionAt
from eme_backends.scalars import symbols

if TYPE_CHECKING:
    from eme._model.scope import Scope

STRATONOVICH = "∘"
"""The sign evaluates to a symbol, which singles out the terms that it multiplies."""

_STATISTICS = ("E", "Var", "Cov", "Std", "Mean", "mean")


def with_signs(scope: Scope, factors: list[tuple[Operator, Expression]]) -> Iterator[tuple[Operator, Expression]]:
    """Yields the factors, with Stratonovich's sign in the place of an o that stands directly before noise."""
    for index, (operator, factor) in enumerate(factors):
        if (
            isinstance(factor, Name)
            and factor.text == "o"
            and _starts_with_noise(scope, factors[index + 1 : index + 2])
        ):
            if "o" in scope.definitions or "o" in scope.states:
                cause = "'o' is a name here and also Stratonovich's sign; write o*dW for a product, or ∘"
                raise InputError(cause, factor.place)
            factor = Name(STRATONOVICH, factor.place)
        yield operator, factor


def _starts_with_noise(scope: Scope, factors: list[tuple[Operator, Expression]]) -> bool:
    if not factors or factors[0][0] in "*/":
        return False
    names = (scope.canonical(name.text) for name in names_in(factors[0][1]))
    return any((scope.is_differential(n) and n != "dt") or n in scope.white_noises or "'" in n for n in names)


def check_bracket(scope: Scope, before: Expression, operator: Operator, bracket: Expression) -> None:
    match before, lone(bracket):
        case Name(name) | Call(name, [Name("t")]), Number() if scope.is_differential(scope.canonical(name)):
            cause = "this looks like an equation's number; a factor goes before the differential"
            raise InputError(cause, bracket.place)
        case _, Name("t") if scope.holds_state(before):
            state = next(name.text for name in names_in(before) if scope.holds_state(name))
            cause = f"the time goes directly after a state, without a space, as in {state}(t); t as a factor takes *"
            raise InputError(cause, bracket.place)
    if operator == " ":
        return
    match before:
        case Name(text) if scope.canonical(text) == text:  # X_t has its time already
            _check_name(scope, before, operator, bracket)
        case Power(Name(text) as base) if _varies(scope, text) and text != "t" and _is_other_time(scope, bracket):
            raise _delay(base)


def _check_name(scope: Scope, name: Name, operator: Operator, bracket: Expression) -> None:
    text, is_known = name.text, scope.is_declared(name.text) or name.text in scope.constants
    has_state, only = scope.holds_state(bracket), lone(bracket)
    is_typeset = name.place.text.startswith(("\\", "⟨"), name.place.column)
    if text in _STATISTICS and not is_known and has_state and (operator == "[" or only or _is_one_term(bracket)):
        cause = f"a coefficient cannot hold a statistic such as {text}[...]: mean-field models are not supported"
        raise InputError(f"{cause}. If {text} is a parameter, write {text}*(...)", name.place)
    if text in _STATISTICS and operator == "[" and (is_typeset or (only and not is_known)):
        cause = f"a model cannot hold a statistic such as {text}[...]; write its value out, or give it a name"
        raise InputError(f"{cause}. If {text} is a parameter, write {text}*(...)", name.place)
    if text in scope.states:
        has_time = any(node.text == "t" for node in names_in(bracket))
        if isinstance(only, Number) and only.value in (0, 1):  # nobody multiplies by these
            cause = f"a state takes no index in brackets, and no time but t; write {text}1 for another state"
            raise InputError(cause, name.place)
        if not has_state and has_time and operator == "(" and not _holds_differential(scope, bracket):
            raise _delay(name)
        if _is_other_time(scope, bracket):
            raise _delay(name)
    elif operator == "[":
        return
    elif _varies(scope, text) or is_written_with_time(scope, text):
        is_of_time = any(other == "t" or isinstance(other, FunctionAt) for other in symbols(scope.values[text]))
        is_function = is_written_with_time(scope, text) or has_state
        if is_of_time or (only and is_function) or _is_other_time(scope, bracket):
            cause = f"{text} changes in time, and is only read at t; write its formula out for another argument"
            raise InputError(f"{cause}. If the bracket is a factor, write {text}*(...)", name.place)
    elif not is_known and has_state and only:
        cause = f"'{text}' reads as an unknown function of a state; write its formula out"
        raise InputError(f"{cause}. If {text} is a constant, write {text}*(...)", name.place)


def before_state(name: str, states: Container[str]) -> tuple[str, str] | None:
    """Returns ab and X for abX, in which a short factor is glued to a state."""
    cuts = (cut for cut in range(1, min(len(name), 6)) if name[cut:] in states and name[cut - 1] != "_")
    return next(((name[:cut], name[cut:]) for cut in cuts if cut == 1 or name[cut].isupper()), None)


def _is_one_term(bracket: Expression) -> bool:
    return isinstance(bracket, Sum) and len(bracket.terms) == 1


def _varies(scope: Scope, name: str) -> bool:
    return name in scope.states or (name in scope.values and any(map(scope.varies, symbols(scope.values[name]))))


def is_written_with_time(scope: Scope, name: str) -> bool:
    """Tells whether the name was defined with its time, as in f(t) = 2."""
    if name not in scope.definitions:
        return False
    place = scope.definitions[name].place
    return bool(re.compile(r"[^=]*?\(t\)\s*=").match(place.text, place.column))


def _is_other_time(scope: Scope, bracket: Expression) -> bool:
    return starts_with_time(bracket) and not scope.holds_state(bracket) and not _holds_differential(scope, bracket)


def _holds_differential(scope: Scope, node: Expression) -> bool:
    return any(scope.is_differential(scope.canonical(name.text)) for name in names_in(node))


def may_be_time(scope: Scope, name: str, bracket: Expression) -> bool:
    """Tells whether the bracket could be a time, as in S(mu) and x^2(1 + t), which are read as products."""
    is_plain = not scope.holds_state(bracket) and not _holds_differential(scope, bracket)
    return name != "t" and _varies(scope, name) and is_plain and looks_like_time(bracket)


def _delay(name: Name) -> InputError:
    cause = f"{name.text} at another time (a delay) is not supported"
    return InputError(f"{cause}. If the bracket is a factor, put * before it", name.place)
