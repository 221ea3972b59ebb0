"""What the exact method is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from eme._closure.obligations import Obligations
from eme._formulas.conditions import Condition
from eme._formulas.time_function import TimeFunction
from eme._model.specification import Specification
from eme._queries.query import Query
from eme._queries.worker import Worker
from eme._solvability.validity import Validity
from eme_backends.scalars import Exact


@dataclass(frozen=True)
class Task:
    """A query and its setting. The query's model keeps each name that a derivative is taken by as a symbol."""

    query: Query
    worker: Worker
    model: Specification
    """The model with all its values."""
    derivatives: tuple[str, ...] = ()
    values: Mapping[str, Exact] = field(default_factory=dict)
    """The late values, which are put in once the derivatives are taken."""
    has_real_roots: bool = False
    """Whether every root of expectations is known to be that of a variance."""
    assumed: Mapping[Exact, Obligations] = field(default_factory=dict)
    """What was taken for granted in reducing the question to each of these expressions."""

    @property
    def expressions(self) -> Sequence[Exact]:
        return self.query.expressions

    def asking(self, expressions: Iterable[Exact]) -> Task:
        """Returns the task for some of its expressions."""
        return replace(self, query=self.query.asking(expressions))


@dataclass(frozen=True)
class Answer:
    """The value of one expression as a function of time, and what it rests on."""

    solution: TimeFunction
    closure_size: int
    validity: Validity
    conditions: tuple[str, ...]
    premises: tuple[Condition, ...]
    """The conditions that the question itself needs, whatever form its answer takes."""
    implied: tuple[Condition, ...] = ()
    """Divisors that the premises keep from 0, though the sign prover may not see it."""
