"""A system without parameters at one time t: in balls, and exactly where nothing has had time to change."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import cast

from flint import arb, arb_mat, ctx

from eme._exact.rows import applied, excited, mapped, restricted
from eme._exact.staged.systems import Passed, Stage, StagedSystem, is_constant
from eme._exact.staged.values.taylor import Flow
from eme._exact.time.ranges import ranges_over
from eme._numbers.balls import ball, real_ball
from eme._numbers.intervals import Interval
from eme._reasons.exact import Refusal
from eme_backends.certified import Propagator
from eme_backends.errors import LimitError
from eme_backends.forms import LinearSystem, Row
from eme_backends.scalars import ONE, Exact, Placeholder, substitute, substitution, symbol, symbols

_Solution = Callable[[Exact], list[arb]]

_LARGEST_DENSE = 16
_LARGEST = 2000
_MOST_KEPT = 8


def ball_at(system: StagedSystem, t: Exact, until: Exact | None = None) -> arb:
    """Returns the value at the time t, or a ball of all values from t to `until`.

    The stages before the first that depends on t are passed once for each precision.
    """
    moving = system.last.since(lambda stage: "t" not in stage.names_so_far)
    fixed = moving[0].previous if moving else system.last
    passed: Passed[arb] | None = None
    if fixed:
        passed = fixed.accumulated(("balls", ctx.prec), lambda stage, before: _Passage(stage, before).at(t, None), None)
    for stage in moving:
        passages = stage.memory.setdefault("passages", {})
        if (key := (ctx.prec, id(passed))) not in passages:
            for old in list(passages)[:-_MOST_KEPT]:
                del passages[old]
            passages[key] = _Passage(stage, passed)
        passed = passages[key].at(t, until)
    assert passed is not None
    return _ball(system.expression, t, until, passed.readings)


def _ball(value: Exact, t: Exact, until: Exact | None, readings: Mapping[str, arb] = MappingProxyType({})) -> arb:
    if until is None:
        return real_ball(substitute(value, {"t": t}), readings)
    return ball(value, {"t": ball(t).union(ball(until)), **readings})


class _Passage:
    """One vector on its way through one stage. The readings of the earlier stages are handed on with it."""

    def __init__(self, stage: Stage, entering: Passed[arb] | None) -> None:
        self._stage = stage
        self._entering = entering or Passed(list(map(ball, stage.first_vector)), {})
        self._solutions: dict[int, _Solution] = {}
        self._last: tuple[object, Passed[arb]] | None = None

    def at(self, t: Exact, until: Exact | None) -> Passed[arb]:
        stage, now = self._stage, substitution({"t": t})
        if self._last and (self._last[0] == (t, until) or "t" not in stage.names):
            return self._last[1]
        vector, start, end = list(self._entering.vector), now(stage.start), now(stage.end)
        if "t" in symbols(stage.start):
            self._solutions = {}
            vector = vector if until is None else _blurred(stage.rows, vector, _ball(stage.start, t, until))
        for group in stage.groups if start != end else ():
            if live := excited(stage.rows, group, lambda i: not vector[i].is_zero()):
                if live[0] not in self._solutions:
                    self._solutions[live[0]] = self._solution(live, [vector[i] for i in live], start)
                for i, value in zip(live, self._solutions[live[0]](end), strict=True):
                    vector[i] = value
        if until is not None and "t" in symbols(stage.end):
            vector = _blurred(stage.rows, vector, _ball(stage.end, t, until))

        def value_of(row: Row) -> arb:
            return sum((_ball(c, t, until) * vector[j] for j, c in row.items()), arb(0))

        leaving, readings = stage.passed(value_of)
        result = Passed(leaving, self._entering.readings | readings)
        self._last = (t, until), result
        return result

    def _solution(self, live: list[int], vector: list[arb], start: Exact) -> _Solution:
        """Returns the map from any end to the live unknowns there."""
        stage, bits = self._stage, ctx.prec
        rows = restricted(stage.rows, live)
        if not is_constant(rows):
            if len(live) > _LARGEST:
                raise LimitError(Refusal.TOO_MANY_CHANGING(count=len(live), most=_LARGEST))
            return Flow(rows, start, vector).at
        if len(live) <= _LARGEST_DENSE:
            matrix = arb_mat([[ball(row[j]) if j in row else 0 for j in range(len(rows))] for row in rows])
            column = arb_mat([[value] for value in vector])
            return lambda end: list(((matrix * ball(end - start)).exp() * column).entries())
        propagator = Propagator(LinearSystem(rows, cast("list[Exact]", vector), [{i: ONE} for i in range(len(rows))]))
        return lambda end: propagator.at(end - start, bits)


def _blurred(rows: Sequence[Row], vector: list[arb], span: arb) -> list[arb]:
    """Encloses m on a span, given m at one time in it: Grönwall's bound, sharpened once by m' = A m."""
    over, length = ranges_over(Interval.around(span)), 2 * span.rad()
    matrix = [{j: over(c).ball() for j, c in row.items()} for row in rows]
    rate = max((sum((abs(c) for c in row.values()), arb(0)).upper() for row in matrix), default=arb(0))
    if not all(c.is_finite() for c in (*vector, *(c for row in matrix for c in row.values()))):
        return [arb("nan")] * len(vector)
    change = arb(0, 1) * (rate * length).expm1() * max((abs(value).upper() for value in vector), default=arb(0))
    rough = [value + change if row else value for value, row in zip(vector, rows, strict=True)]
    slopes = (sum((c * rough[j] for j, c in row.items()), arb(0)) for row in matrix)
    return [value + slope * arb(0, length) for value, slope in zip(vector, slopes, strict=True)]


def scalar_at(system: StagedSystem, t: Exact) -> Exact | None:
    """Returns the value, if it reads nothing that has changed since it was last set: as at the start, or at a reset."""
    value = substitution({"t": t, **plain_values(system, t)[1]})(system.expression)
    return None if symbols(value) else value


def plain_values(system: StagedSystem, t: Exact) -> tuple[list[Exact], dict[str, Exact]]:
    """Returns what leaves the last stage, and the readings. Whatever has had time to change is a placeholder."""
    now, stages = substitution({"t": t}), system.stages
    vector = stages[0].first_vector
    readings: dict[str, Exact] = {}
    for number, stage in enumerate(stages):
        if now(stage.start) != now(stage.end):
            vector = [symbol(Placeholder(f"?{number}.{i}")) if row else vector[i] for i, row in enumerate(stage.rows)]
        readings |= {name: applied(mapped(row, now), vector) for name, row in stage.readings.items()}
        vector = [applied(mapped(row, now), vector) for row in stage.outputs]
    return vector, readings
