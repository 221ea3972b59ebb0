"""The symbol for the value of a function that has no formula.

A symbol is a string, so that monomials hash and sort quickly. Where code must know what a symbol stands for, it asks
the symbol's class or the table that holds it, and never its spelling:

    a value of sqrt, exp, ...          Call                  a clock            Dynamics.clocks
    a value made by the program        Placeholder           a random start     Dynamics.laws, Dynamics.stationary
    a value of an unknown function     FunctionAt            a mean             the query's observables
    the indicator of a state           Indicator             a later state      the query's later
"""

from __future__ import annotations

from typing import Any

from eme_backends.printing import text
from eme_backends.scalars import Exact

NOW = "t#"
"""This is the time that runs inside the equations, as opposed to the time t at which a query is read."""


class FunctionAt(str):
    """The value at one time of a function of time that has no formula, such as theta(t) or theta(2)."""

    function: str
    time: Exact

    def __new__(cls, function: str, time: Exact) -> FunctionAt:
        self = super().__new__(cls, f"{function}({text(time)})")
        self.function, self.time = function, time
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def bare_name(name: str) -> str:
    """Returns the name under which users give a symbol its value, which is theta for theta(2)."""
    return name.function if isinstance(name, FunctionAt) else name


def started_by(name: str) -> str | None:
    """Returns x for the name x(0) in a model's statements, and None for a name that is no start."""
    return name.removesuffix("(0)") if name.endswith("(0)") else None
