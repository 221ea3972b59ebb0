"""A model as users hold it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from eme._errors import InputError
from eme._language.syntax import Statement
from eme._language.values import is_sympy, named_values
from eme._model.specification import Specification
from eme._saved import Saved

_MOST_STATES_TYPESET = 100


class Model(Saved):
    """A stochastic differential equation or a reaction network. Get one from `load`, `parse` or `from_sympy`."""

    def __init__(self, statements: Sequence[Statement], name: str, free: Iterable[str] = ()) -> None:
        self._specification = Specification(statements, name, free)
        self.name = name

    @property
    def states(self) -> tuple[str, ...]:
        return self._specification.states

    @property
    def parameters(self) -> tuple[str, ...]:
        """Returns the names that have no value."""
        return self._specification.parameters

    def subs(self, values: Mapping[Any, object] | None = None, /, **named: object) -> Model:
        """Returns the model with these values for parameters or starts, as in `subs(k=2, x_0="1/2")`.

        A value is a number, a SymPy expression or text in the model language. A float means the decimal it prints as.
        `values` may also be a pandas Series, or a DataFrame of one row or one column.
        """
        return as_model(
            self._specification.with_values({**named_values({} if values is None else values), **named}, "subs")
        )

    def symbolic(self, *names: str) -> Model:
        """Returns the model with the values of these parameters or starts taken away."""
        if wrong := [name for name in names if not isinstance(name, str) and not is_sympy(name)]:
            raise InputError(f'symbolic takes names, as in symbolic("k", "x_0"), and not {type(wrong[0]).__name__}')
        return as_model(self._specification.with_values(dict.fromkeys(names), "symbolic"))

    def __repr__(self) -> str:
        parameters = f"; parameters {', '.join(self.parameters)}" if self.parameters else ""
        return f"<model {self.name}: states {', '.join(self.states)}{parameters}>"

    def _repr_latex_(self) -> str | None:
        from eme._model.listing import list_model

        return list_model(self._specification)._repr_latex_() if len(self.states) <= _MOST_STATES_TYPESET else None


def as_model(specification: Specification) -> Model:
    model = object.__new__(Model)
    model._specification, model.name = specification, specification.name
    return model
