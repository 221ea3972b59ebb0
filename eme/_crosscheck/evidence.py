"""All that a backend asserted on the way to its answer, in the shape that the referees take."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

from eme._exact.constant.systems import Systems
from eme._formulas.formula import Formula, Leaf
from eme._queries.worker import Worker
from eme_backends import Backend, Solution
from eme_backends.forms import ClosedForm, Exponents, LinearSystem, Mode, Row
from eme_backends.graph import reachable
from eme_backends.scalars import ONE, Exact, Symbolic, substitution, symbols

Change = Callable[[Exact], Exact]


@dataclass(frozen=True)
class Identity:
    """`form` is said to equal a polynomial in the outputs of a system: one output, or a product multiplied out."""

    polynomial: Mapping[Exponents, Exact]
    form: ClosedForm

    @property
    def outputs(self) -> list[int]:
        return sorted({output for powers in self.polynomial for output, power in enumerate(powers) if power})


@dataclass(frozen=True)
class Solve:
    system: LinearSystem
    identities: list[Identity]
    names: tuple[str, ...] = ()
    """What each output means to the user."""

    def subject(self, identity: Identity) -> str:
        names = ", ".join(self.names[output] for output in identity.outputs)
        is_output = [sum(powers) == 1 and c == 1 for powers, c in identity.polynomial.items()] == [True]
        return names if is_output else f"the expanded polynomial in {names}"

    def unknowns(self, output: int) -> int:
        """Returns how many equations an output depends on."""
        return len(reachable(self.system.outputs[output], self.system.rows.__getitem__))

    def scalars(self) -> Iterator[Exact]:
        yield from self.system.entries()
        for identity in self.identities:
            yield from identity.polynomial.values()
            yield from identity.form.scalars()

    def mapped(self, change: Change) -> Solve:
        def row(entries: Row) -> Row:
            return {j: value for j, c in entries.items() if (value := change(c))}

        system = self.system
        return replace(
            self,
            system=LinearSystem([*map(row, system.rows)], [*map(change, system.start)], [*map(row, system.outputs)]),
            identities=[
                Identity({m: change(c) for m, c in identity.polynomial.items()}, mapped_form(identity.form, change))
                for identity in self.identities
            ],
        )


@dataclass(frozen=True)
class Evidence:
    solves: list[Solve]
    plan: Systems | None
    formulas: Mapping[str, Formula]
    """One for each expression of the plan, under its query. Empty if the backend did not get that far."""

    def scalars(self) -> Iterator[Exact]:
        for solve in self.solves:
            yield from solve.scalars()
        if self.plan:
            yield from self.plan.expressions
            yield from (source.at for source in self.plan.lags)
        yield from (formula.expression for formula in self.formulas.values())

    def parameters(self) -> set[str]:
        unknowns = {name for source in self.plan.readouts for name in source.names} if self.plan else set()
        leaves = {name for formula in self.formulas.values() for name in formula.leaves}
        return symbols(*(c for c in self.scalars() if not isinstance(c, Fraction))) - unknowns - leaves

    def at(self, point: Mapping[str, Exact]) -> Evidence:
        """Raises `UndefinedError` if that divides by zero, or takes the root of a negative number."""
        if not point:
            return self
        change = substitution(point)
        formulas = {
            query: Formula(
                change(formula.expression),
                {name: Leaf(mapped_form(form, change), change(at)) for name, (form, at) in formula.leaves.items()},
            )
            for query, formula in self.formulas.items()
        }
        plan = self.plan.substituted(point) if self.plan else None
        return Evidence([solve.mapped(change) for solve in self.solves], plan, formulas)


def mapped_form(form: ClosedForm, change: Change) -> ClosedForm:
    return ClosedForm(
        Mode(tuple(map(change, mode.polynomial)), tuple(tuple(map(change, weight)) for weight in mode.weights))
        for mode in form.modes
    )


@dataclass
class RecordingWorker(Worker):
    """A worker that keeps each system that it solves, with every closed form that is read from the solution."""

    solves: list[Solve] = field(default_factory=list)

    def solve(self, system: LinearSystem) -> Solution:
        self.solves.append(record := Solve(system, []))
        return _RecordingSolution(super().solve(system), record)


class _RecordingSolution(Solution):
    def __init__(self, solution: Solution, record: Solve) -> None:
        super().__init__(())
        self._solution, self._record = solution, record

    def form(self, output: int) -> ClosedForm:
        powers = tuple(int(index == output) for index in range(len(self._record.system.outputs)))
        return self._recorded({powers: ONE}, self._solution.form(output))

    def expand(self, polynomial: Mapping[Exponents, Exact], backend: Backend) -> ClosedForm:
        return self._recorded(dict(polynomial), self._solution.expand(polynomial, backend))

    def _recorded(self, polynomial: Mapping[Exponents, Exact], form: ClosedForm) -> ClosedForm:
        for scalar in form.scalars():
            if not isinstance(scalar, int | Fraction | Symbolic):
                raise TypeError(f"a closed form holds {scalar!r}, which is not exact")
        for mode in form.modes:
            if mode.polynomial[-1] != 1 or any(len(weight) != mode.degree for weight in mode.weights):
                raise ValueError("a mode needs a monic polynomial, and weights as long as its degree")
        if (identity := Identity(polynomial, form)) not in self._record.identities:
            self._record.identities.append(identity)
        return form
