"""A system in formulas, stage by stage.

Constant equations go to the backend. Others are solved block by block, by variation of constants: where the block is
g(t) B for a constant B, and F = exp(B ∫g), the solution with the source f is F (F(start)⁻¹ m(start) + ∫F⁻¹ f).
A value for which no formula is made becomes an opaque symbol, and the work goes on: the long run may not need it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count

from eme._exact.rows import applied, entries, excited, mapped, restricted, scaled
from eme._exact.staged.formulas.antiderivatives import Allowance, Integrator, NoFormulaError, Standing, size
from eme._exact.staged.systems import Passed, Stage, StagedSystem, is_constant
from eme._exact.time.running import NOW, parted, slope_of
from eme._exact.time.waves import linearised
from eme._formulas.formula import TIME, Leaf
from eme._model.switches import switches_in
from eme._numbers.exact_values import exact_value
from eme._queries.worker import Worker
from eme._reasons.exact import NoFormula
from eme._reasons.reason import Reason
from eme_backends.errors import UndefinedError
from eme_backends.forms import ClosedForm, LinearSystem, Row
from eme_backends.graph import components
from eme_backends.progress import report
from eme_backends.scalars import (
    ONE,
    ZERO,
    Exact,
    Placeholder,
    calls,
    exp,
    numerator_terms,
    substitute,
    symbol,
    symbols,
    total,
)

_MOST_UNKNOWNS, _LARGEST_BLOCK = 100, 12
_MOST_TERMS = 1500
_MOST_EXPANDED = 60_000
_EFFORT = 100_000
_PER_RATE, _PER_WAVE = 10, 8


class _RootsError(NoFormulaError):
    """An exponential has rates that no scalar spells."""


@dataclass
class Placeholders:
    """What the symbols in the formulas stand for."""

    leaves: dict[str, Leaf] = field(default_factory=dict)
    integrals: dict[str, Standing] = field(default_factory=dict)
    opaque: dict[str, Reason] = field(default_factory=dict)
    """The values that have no formula, each with the reason."""


class Variation:
    """Solves staged systems by variation of constants. The orders of one query share what it finds."""

    def __init__(self, worker: Worker) -> None:
        self._worker, self._effort = worker, Allowance(_EFFORT)
        self.placeholders = Placeholders()
        self._passed: dict[tuple[int, int, bool], tuple[Stage, Passed[Exact]]] = {}
        self._forms: dict[object, list[ClosedForm]] = {}
        self._values: dict[tuple[int, Exact], Exact] = {}

    def solved(self, system: StagedSystem, *, hide_early: bool = False) -> Exact:
        """Returns the query in t and the placeholders. If asked, what happens before t enters is left opaque."""
        passed, is_hidden = None, hide_early
        if hide_early:
            self._effort = Allowance(_EFFORT // 4)
        readings: dict[str, Exact] = {}
        stages = system.stages
        for number, stage in enumerate(stages):
            report("solving between times", number, len(stages))
            is_hidden &= "t" not in stage.names
            if (key := (id(stage), id(passed), is_hidden)) not in self._passed:
                entering = passed.vector if passed else stage.first_vector
                self._passed[key] = stage, (self._hidden if is_hidden else self._through)(stage, entering)
            passed = self._passed[key][1]
            readings |= passed.readings
        if _expansion(system.expression, readings) > _MOST_EXPANDED:
            return self._opaque(NoFormula.TOO_LONG())
        return substitute(system.expression, readings)

    def _hidden(self, stage: Stage, entering: list[Exact]) -> Passed[Exact]:
        """Passes a stage without solving it: whatever it changes leaves as an opaque value."""
        moved = {i for group in stage.groups for i in excited(stage.rows, group, entering.__getitem__) if stage.rows[i]}

        def value_of(row: Row) -> Exact:
            opaque = self.placeholders.opaque.keys()
            is_known = moved.isdisjoint(row) and opaque.isdisjoint(symbols(*(entering[j] for j in row)))
            return applied(row, entering) if is_known else self._opaque(NoFormula.NOT_NEEDED())

        return stage.passed(value_of)

    def _through(self, stage: Stage, entering: list[Exact]) -> Passed[Exact]:
        vector = list(entering)
        wanted = {j for row in (*stage.outputs, *stage.readings.values()) for j in row}
        integrator = Integrator(stage.start, self.placeholders.integrals, self._effort)
        for group in stage.groups if stage.start != stage.end else ():
            if not (live := excited(stage.rows, group, entering.__getitem__)):
                continue
            rows, start = restricted(stage.rows, live), [entering[i] for i in live]
            places = [n for n, i in enumerate(live) if i in wanted]
            try:
                if len(rows) > _MOST_UNKNOWNS:
                    raise NoFormulaError(NoFormula.TOO_LONG())
                if is_constant(rows):
                    values = self._by_backend(rows, start, places, stage.end - stage.start)
                else:
                    values = self._by_integrals(rows, start, places, stage, integrator)
            except NoFormulaError as error:
                values = [self._opaque(error.reason) if rows[place] else start[place] for place in places]
            for place, value in zip(places, values, strict=True):
                vector[live[place]] = value

        def value_of(row: Row) -> Exact:
            value = applied(row, vector)
            return self._opaque(NoFormula.TOO_LONG()) if size(value) > _MOST_TERMS else linearised(value)

        return stage.passed(value_of)

    def _opaque(self, reason: Reason) -> Exact:
        self.placeholders.opaque[name := Placeholder(f"?{len(self.placeholders.opaque)}")] = reason
        return symbol(name)

    def _by_backend(self, rows: list[Row], start: list[Exact], places: list[int], length: Exact) -> list[Exact]:
        if max(map(len, components(range(len(rows)), rows.__getitem__))) > _LARGEST_BLOCK:
            raise NoFormulaError(NoFormula.TOO_LONG())
        with suppress(_RootsError):
            return self._exponential(rows, start, places, length, self._scalar)
        # A sum over roots is read at t or at a constant, so a length a t + c is covered in two goes.
        pace = slope_of(length, "t") or ZERO
        if rest := length - pace * TIME:
            start = self._exponential(rows, start, range(len(rows)) if pace else places, rest, self._leaf)
        if not pace:
            return start
        return self._exponential([scaled(row, pace) for row in rows], start, places, TIME, self._leaf)

    def _exponential(
        self,
        rows: list[Row],
        start: Sequence[Exact],
        places: Sequence[int],
        at: Exact,
        read: Callable[[ClosedForm, Exact], Exact],
    ) -> list[Exact]:
        """Returns entries of exp(A at) start. The backend sees rational starts only, which serve many stages."""
        columns: list[tuple[tuple[Exact, ...], Exact]] = [(tuple(start), ONE)]
        if not all(isinstance(value, Fraction) for value in start):
            columns = [(tuple(ONE * (i == j) for i in range(len(rows))), c) for j, c in enumerate(start) if c]
        key, terms = tuple(frozenset(row.items()) for row in rows), []
        for column, factor in columns:
            if (key, column) not in self._forms:
                self._effort.spend(len(rows) ** 2)
                outputs = [{i: ONE} for i in range(len(rows))]
                self._forms[key, column] = self._worker.forms(LinearSystem(rows, column, outputs))
            forms = self._forms[key, column]
            values = [read(forms[place], at) if forms[place] else ZERO for place in places]
            has_waves = any(call.function == "cos" for value in (*values, factor) for call in calls(value))
            self._effort.spend(size(*values) * size(factor) * (_PER_WAVE if has_waves else 1))
            terms.append([value * factor for value in values])
        return [total(column[n] for column in terms) for n in range(len(places))]

    def _scalar(self, form: ClosedForm, at: Exact) -> Exact:
        if (key := (id(form), at)) not in self._values:
            self._effort.spend(_PER_RATE * form.order)
            if (value := exact_value(form, at)) is None:
                raise _RootsError(NoFormula.SUMS_OVER_ROOTS())
            self._values[key] = value
        return self._values[key]

    def _leaf(self, form: ClosedForm, at: Exact) -> Exact:
        """Adds up the modes that have a plain value, and one placeholder for the others."""
        values = [exact_value(ClosedForm([mode]), at) for mode in form.modes]
        if rest := ClosedForm(mode for mode, value in zip(form.modes, values, strict=True) if value is None):
            leaves, leaf = self.placeholders.leaves, Leaf(rest, at)
            values.append(
                symbol(next(name for n in count() if leaves.setdefault(name := Placeholder(f"L{n}"), leaf) == leaf))
            )
        return total(filter(None, values))

    def _by_integrals(
        self, rows: list[Row], start: list[Exact], places: list[int], stage: Stage, integrator: Integrator
    ) -> list[Exact]:
        solution: dict[int, Exact] = {}
        if switches_in(entries(rows), NOW):
            raise NoFormulaError(NoFormula.UNKNOWN_SWITCHES())
        blocks = components(places, rows.__getitem__)
        paces = [_pace(restricted(rows, block)) for block in blocks]
        try:
            for block, pace in zip(blocks, paces, strict=True):
                sources = [applied({j: c for j, c in rows[i].items() if j not in block}, solution) for i in block]
                values = self._block(*pace, [start[i] for i in block], sources, stage.start, integrator)
                solution.update(zip(block, values, strict=True))
            return [integrator.at(solution[place], stage.end) for place in places]
        except UndefinedError:
            raise NoFormulaError(NoFormula.UNDEFINED_ANTIDERIVATIVE()) from None

    def _block(
        self,
        pace: Exact,
        constant: list[Row],
        start: list[Exact],
        sources: list[Exact],
        first: Exact,
        integrator: Integrator,
    ) -> Iterator[Exact]:
        clock = integrator.antiderivative(pace)

        def carried(vector: Sequence[Exact], length: Exact) -> list[Exact]:
            if len(vector) == 1:
                return [exp(length) * vector[0]]
            return self._exponential(constant, vector, range(len(vector)), length, self._scalar)

        primitives = [integrator.antiderivative(source) for source in carried(sources, -clock)]
        starts = carried(start, -integrator.at(clock, first))
        sums = [c + f - integrator.at(f, first) for c, f in zip(starts, primitives, strict=True)]
        return map(linearised, carried(sums, clock))


def _pace(block: list[Row]) -> tuple[Exact, list[Row]]:
    """Returns g(t) and B, for a block g(t) B."""
    pace = next(iter(entries(block)), ZERO)
    if len(block) > 1:
        pace /= parted(pace).products()[0][1]
    constant: list[Row] = [mapped(row, lambda c: c / pace) for row in block]
    if not is_constant(constant):
        raise NoFormulaError(NoFormula.NOT_TRIANGULAR())
    if len(block) > _LARGEST_BLOCK:
        raise NoFormulaError(NoFormula.TOO_LONG())
    return pace, constant


def _expansion(expression: Exact, readings: dict[str, Exact]) -> int:
    """Returns about the number of terms that are made on putting the readings in."""
    parts = (expression, *(call.argument for call in calls(expression)))
    return sum(
        math.prod(math.comb(size(readings[name]) + power, power) for name, power in monomial if name in readings)
        for part in parts
        for monomial in numerator_terms(part)
    )
