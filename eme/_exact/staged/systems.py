"""The linear algebra behind a query, for one order of its times: a vector that passes through stages.

With a dose at 1 and t after it, E[X] has three stages. One of no length gives the start, one from 0 to 1 adds the dose
in its outputs, and one from 1 to t has the reading E[X].

Each stage points to the one before it. The n orders of t among n doses so share their early stages, and whatever is
computed along them is computed once.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

from eme._exact.derivatives import chained, output_sensitivity, sensitivity
from eme._exact.rows import Change, entries, mapped
from eme._exact.time.running import NOW, at_time, is_running
from eme._formulas.conditions import Condition
from eme._formulas.time_function import TIME
from eme._model.switches import switches_in
from eme._reasons.exact import Refusal
from eme_backends.errors import NoExactAnswerError
from eme_backends.forms import Row
from eme_backends.graph import components
from eme_backends.scalars import ONE, ZERO, Exact, differentiate, substitution, symbols

Value = TypeVar("Value")


class Passed(NamedTuple, Generic[Value]):
    """What leaves a stage, in balls or in formulas."""

    vector: list[Value]
    readings: dict[str, Value]


@dataclass(frozen=True)
class Stage:
    """The equations m' = A m from `start` to `end`, where the `rows` of A may hold the running time."""

    previous: Stage | None = field(compare=False, repr=False)
    """The first stage has none, and starts from (1, 0, 0, ...)."""
    start: Exact
    end: Exact
    rows: Sequence[Row]
    outputs: Sequence[Row]
    """The unknowns of the next stage at its start, in terms of these at the end. An event acts here."""
    readings: Mapping[str, Row] = field(default_factory=dict)
    """The expectations whose latest time is the end."""
    needs: tuple[Condition, ...] = ()
    """What must hold all through it, for the coefficients to have a meaning."""

    @cached_property
    def memory(self) -> dict[Hashable, Any]:
        """Returns what has been computed about this stage."""
        return {}

    def since(self, is_known: Callable[[Stage], bool]) -> list[Stage]:
        """Returns the stages up to this one that follow the last known one, earliest first."""
        found, stage = [], self
        while not is_known(stage):
            found.append(stage)
            if stage.previous is None:
                break
            stage = stage.previous
        return found[::-1]

    def accumulated(self, key: Hashable, step: Callable[[Stage, Value], Value], first: Value) -> Value:
        """Carries a value through the stages up to this one. Each remembers its result under the key."""
        for stage in self.since(lambda earlier: key in earlier.memory):
            stage.memory[key] = step(stage, stage.previous.memory[key] if stage.previous else first)
        result: Value = self.memory[key]
        return result

    @cached_property
    def groups(self) -> list[list[int]]:
        """Returns the sets of unknowns that change, and that do not read each other."""
        neighbours: dict[int, set[int]] = {}
        for i, row in enumerate(self.rows):
            for j in row:
                neighbours.setdefault(i, set()).add(j)
                neighbours.setdefault(j, set()).add(i)
        return [sorted(group) for group in components(sorted(neighbours), neighbours.__getitem__)]

    def scalars(self) -> list[Exact]:
        """Returns its ends and all its entries."""
        return [self.start, self.end, *entries([*self.rows, *self.outputs, *self.readings.values()])]

    @cached_property
    def names(self) -> set[str]:
        """Returns the symbols, other than those of its needs."""
        return symbols(*self.scalars())

    @property
    def names_so_far(self) -> frozenset[str]:
        """Returns the symbols of this stage and of all earlier ones."""
        return self.accumulated("names", lambda stage, names: names | stage.names, frozenset[str]())

    @property
    def first_vector(self) -> list[Exact]:
        """Returns the vector that enters it, if it is the first stage."""
        return [ONE, *[ZERO] * (len(self.rows) - 1)]

    def passed(self, value_of: Callable[[Row], Value]) -> Passed[Value]:
        """Returns what leaves it, given the value of a row at its end."""
        return Passed([*map(value_of, self.outputs)], {name: value_of(row) for name, row in self.readings.items()})

    def mapped(self, change: Change, previous: Stage | None) -> Stage:
        """Returns the stage with every scalar changed, to follow another stage."""
        return Stage(
            previous,
            change(self.start),
            change(self.end),
            [mapped(row, change) for row in self.rows],
            [mapped(row, change) for row in self.outputs],
            {name: mapped(row, change) for name, row in self.readings.items()},
            tuple(Condition.of(change(need.value), need.relation) for need in self.needs),
        )

    def differentiated(self, parameter: str, suffix: str, previous: Stage | None) -> Stage:
        """Returns the stage with the sensitivities s = dm/dθ as further unknowns, to follow another stage.

        An end that moves adds A m times its speed, and a start takes that off.
        """
        if any(parameter in symbols(switch.argument) for switch in switches_in(entries(self.rows), NOW)):
            raise NoExactAnswerError(Refusal.MOVED_SWITCH(parameter=parameter))
        size = len(self.rows)

        def drift(time: Exact, sign: int) -> list[Row]:
            speed = differentiate(time, parameter) * sign
            return [mapped(row, lambda c: at_time(c, time) * speed) if speed else {} for row in self.rows]

        def output_slope(row: Row) -> Row:
            return output_sensitivity(row, parameter, gained)

        lost, gained = drift(self.start, -1), drift(self.end, 1)
        if any(lost):
            kept: list[Row] = [{i: ONE} for i in range(size)]
            corrected: list[Row] = [{size + i: ONE, **row} for i, row in enumerate(lost)]
            previous = Stage(previous, self.start, self.start, [{}] * 2 * size, [*kept, *corrected])
        return replace(
            self,
            previous=previous,
            rows=[*self.rows, *(sensitivity(row, parameter, size) for row in self.rows)],
            outputs=[*self.outputs, *map(output_slope, self.outputs)],
            readings={**self.readings, **{name + suffix: output_slope(row) for name, row in self.readings.items()}},
        )


@dataclass(frozen=True, eq=False)
class StagedSystem:
    """The stages up to the `last`, and the query as an `expression` in their readings and t."""

    last: Stage
    expression: Exact

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, StagedSystem) or (self.expression, self.last) != (other.expression, other.last):
            return False
        return self.stages == other.stages

    __hash__ = None  # type: ignore[assignment]

    @property
    def stages(self) -> list[Stage]:
        """Returns all the stages, earliest first."""
        return self.last.since(lambda _: False)

    @property
    def readings(self) -> frozenset[str]:
        """Returns the names of the readings of all stages."""
        return self.last.accumulated("readings", lambda stage, names: names.union(stage.readings), frozenset[str]())

    def names(self) -> set[str]:
        """Returns its symbols, other than t and the readings."""
        return (symbols(self.expression) | self.last.names_so_far) - self.readings - {"t"}

    def mapped(self, change: Change) -> StagedSystem:
        """Returns the system with every scalar changed."""
        return self._rebuilt(change, lambda stage, previous: stage.mapped(change, previous), change(self.expression))

    def shifted(self, origin: Exact) -> StagedSystem:
        """Returns the system with t counted from the origin."""
        change = substitution({"t": TIME + origin})

        def shift(stage: Stage, previous: Stage | None) -> Stage:
            return stage.mapped(change, previous) if "t" in stage.names_so_far else stage

        return self._rebuilt(change, shift, change(self.expression))

    def differentiated(self, parameter: str, depth: int) -> StagedSystem:
        """Returns the system of the derivative. `depth` counts the derivatives that were taken before."""
        suffix = f"'{depth}"
        expression = chained(self.expression, parameter, self.readings, suffix)
        return self._rebuilt(
            (parameter, suffix), lambda stage, previous: stage.differentiated(parameter, suffix, previous), expression
        )

    def _rebuilt(self, key: Hashable, step: Callable[[Stage, Stage | None], Stage], expression: Exact) -> StagedSystem:
        last = self.last.accumulated(key, step, None)
        assert last is not None
        return StagedSystem(last, expression)


def is_constant(rows: Iterable[Row]) -> bool:
    """Tells whether a matrix is free of the running time."""
    return not is_running(*entries(rows))
