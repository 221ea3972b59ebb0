"""A request for moments, kept with each result so that it can be asked again with other values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from eme._errors import InputError, Place
from eme._exact.answer import Answer, Task
from eme._exact.route import answers_to
from eme._language.syntax import Call, Expression, Number, Power, names_in, walk
from eme._language.values import expression_of, settable_name
from eme._model.specification import Specification
from eme._queries.admission import admit
from eme._queries.query import Query
from eme._queries.reader import read_query
from eme._queries.worker import Settings, Worker
from eme_backends.errors import did_you_mean
from eme_backends.scalars import Exact, symbol, symbols


@dataclass(frozen=True)
class Question:
    model: Specification
    queries: tuple[Expression, ...]
    settings: Settings
    derivatives: tuple[str, ...] = ()
    held: frozenset[str] = frozenset()
    """The names that get their values only once the derivatives are taken."""

    def with_values(self, values: Mapping[Any, object]) -> Question:
        named = {self.known_name(key, "subs"): value for key, value in values.items()}
        given = {name: expression_of(value, f"subs {name}") for name, value in named.items() if value is not None}
        tied = {name for name, value in given.items() if any(names_in(value))}
        model = admit(self.model.with_values(named, "subs"), self.queries)
        return replace(self, model=model, held=self.held | tied if self.derivatives else self.held)

    def differentiated(self, key: object) -> Question:
        if str(key) == "t":
            return replace(self, derivatives=(*self.derivatives, "t"))
        name = self.known_name(key, "diff")
        values = self.model.scope.values
        if any(name in symbols(values[other]) for other in self.held if other in values):
            raise InputError(
                f"a derivative has had {name} substituted into it; substitute first, or differentiate first"
            )
        return replace(self, derivatives=(*self.derivatives, name), held=self.held | {name})

    def known_name(self, key: object, source: str) -> str:
        model = self.model
        name = settable_name(key, source)
        name = name.removesuffix("(0)") + "_0" if name.endswith("(0)") else name
        name = name.removesuffix("(t)") if name.removesuffix("(t)") in model.scope.given else name
        starts = (f"{state}_0" for state in model.states)
        known = {
            *model.parameters,
            *model.scope.definitions,
            *model.scope.given,
            *starts,
            *(n.text for n in names_in(*self.queries)),
        }
        if name not in known - {"t", "pi", *model.states}:
            hint = "; call the result to evaluate it" if name == "t" else did_you_mean(name, known)
            raise InputError(f"'{name}' is not a parameter of this result{hint}", Place(source))
        return name

    def read(self) -> Query:
        return read_query(self.model, self.queries)

    def answers(self, worker: Worker) -> list[Answer]:
        return answers_to(self.task(worker))

    def task(self, worker: Worker) -> Task:
        model = self.model.with_values(dict.fromkeys(self.held), "symbolic")
        query = read_query(admit(model, self.queries) if self.held else model, self.queries)
        values = self._held_values(query)
        has_real_roots = not any(map(_may_be_a_root, walk(*self.queries)))
        return Task(query, worker, self.model, self.derivatives, values, has_real_roots)

    def _held_values(self, query: Query) -> dict[str, Exact]:
        scope, values = self.model.scope, {}
        for name in self.held:
            state = name.removesuffix("_0")
            is_start = state != name and query.model.dynamics.starts.get(state) == symbol(name)
            value = self.model.dynamics.starts[state] if is_start else scope.values.get(name, symbol(name))
            if name in scope.draws or symbols(value) & {"t", *scope.states, *scope.draws}:
                raise InputError(f"{name} is not a constant, so there is no derivative by it")
            if value != symbol(name):
                values[name] = value
        return values


def _may_be_a_root(node: object) -> bool:
    if isinstance(node, Power):
        return not isinstance(node.exponent, Number) or node.exponent.value not in range(100)
    return isinstance(node, Call) and not node.is_square
