"""What every public function does first: it reads the model and the queries, and warns of slips."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, TypedDict, TypeVar

from eme._errors import InputError, warn
from eme._language.syntax import Comparison, Expression, names_in
from eme._model.doubts.slips import idle_values
from eme._model.loading import ModelLike, specification_of
from eme._model.specification import Specification
from eme._numbers.constants import sign
from eme._queries.admission import Way, admit
from eme._queries.features import Features
from eme._queries.methods import Method, advising, asked_at
from eme._queries.query import Query
from eme._queries.reader import QueryReader, read_query
from eme._queries.times import instants
from eme_backends.errors import did_you_mean
from eme_backends.progress import setting_of
from eme_backends.scalars import Exact
from eme_backends.selection import Choice

Result = TypeVar("Result")

_names_in_options: ContextVar[frozenset[str]] = ContextVar("names in options", default=frozenset())


class Limits(TypedDict, total=False):
    """The keywords that every function takes which runs a backend."""

    backend: Choice | None
    max_size: int | None
    timeout: float | None


@dataclass(frozen=True)
class Request:
    model: Specification
    queries: tuple[Expression, ...]
    labels: list[str]
    """A bare polynomial p is labelled E[p]."""
    is_list: bool
    times: list[Exact | None]
    """None is the long run."""

    @cached_property
    def query(self) -> Query:
        return read_query(self.model, self.queries)

    @contextmanager
    def answered_by(self, *methods: Method) -> Iterator[None]:
        """Adds the advice to any refusal by these methods."""
        with asked_at(self.times), advising(lambda: self.query, *methods):
            yield

    def require(self, method: Method) -> None:
        """Refuses a query that has a feature which the method does not take."""
        for label, expression in zip(self.labels, self.query.expressions, strict=True):
            method.require(Features(self.query, expression, is_long_run=None in self.times), label)

    def shaped(self, results: list[Result]) -> Result | list[Result]:
        """Returns one result for one query, and a list for a list."""
        return results if self.is_list else results[0]


def read_request(model: ModelLike | Specification, query: Any, way: Way = "exact", times: Any = None) -> Request:
    loaded = model if isinstance(model, Specification) else specification_of(model)
    reader = QueryReader(loaded)
    if query is None or isinstance(query, bytes | Mapping):
        raise InputError(f'a query is text such as "E[x^2]", or a list of them, not {type(query).__name__}')
    given = list(query) if is_list(query) else [query]
    nodes = tuple(map(reader.parse, given))
    texts = (" ".join(str(one).split()) for one in given)
    labels = [f"E[{text}]" if reader.is_bare(node) else text for text, node in zip(texts, nodes, strict=True)]
    wanted = [] if times is None else instants(times, loaded)
    with also_reading(times):
        return Request(screened(loaded, nodes, way, _latest(wanted)), nodes, labels, is_list(query), wanted)


def also_reading(*options: object) -> AbstractContextManager[None]:
    """Says that the enclosed request also reads these options, so that T is not idle where a time is "2 T"."""
    parts = (part for option in options for part in (option if isinstance(option, list | tuple) else [option]))
    names = (name for part in parts if isinstance(part, str) for name in re.findall(r"[^\W\d]\w*", part))
    return setting_of(_names_in_options, _names_in_options.get().union(names))


def _latest(times: Sequence[Exact | None]) -> Exact | None:
    finite = [time for time in times if time is not None]
    return reduce(lambda a, b: b if sign(b - a) == 1 else a, finite) if 0 < len(finite) == len(times) else None


def screened(
    model: Specification, asked: Sequence[Expression | Comparison], way: Way, until: Exact | None
) -> Specification:
    """Warns of slips, and returns the model to answer with up to a time, or for ever."""
    warn_of_idle_names(model, {name.text for name in names_in(*asked)} | _names_in_options.get() if asked else None)
    return admit(model, asked, way, until)


def warn_of_idle_names(model: Specification, queried: Set[str] | None = None) -> None:
    """Warns of names that were given a value or kept as a symbol, though neither the model nor a query has them."""
    warn(idle_values(model.scope, model.dynamics, queried))
    if idle := model.free - (queried or set()) - model.scope.used.keys():
        known = {*model.parameters, *model.scope.used, *(f"{state}_0" for state in model.states)}
        cause = "is kept as a symbol, but no equation uses it"
        warn(f"'{name}' {cause}{did_you_mean(name, known)}" for name in sorted(idle - known))


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "shape", None) != ()
