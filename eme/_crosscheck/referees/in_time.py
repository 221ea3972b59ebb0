"""In mpmath: the equations of a system followed to a time, and what a formula says there."""

from collections.abc import Mapping, Sequence

from eme._crosscheck.evidence import mapped_form
from eme._crosscheck.referees.extrapolation import integrated
from eme._crosscheck.referees.numerics import Number, Numerics
from eme._exact.rows import mapped
from eme._exact.staged.formulas.assembly import WithIntegrals
from eme._exact.staged.solutions import ByOrder, Guarded, Integrated
from eme._exact.staged.systems import Stage, StagedSystem, is_constant
from eme._exact.time.running import NOW, is_running, parted
from eme._formulas.formula import Formula
from eme._formulas.piecewise import Piecewise
from eme._formulas.time_function import TIME, TimeFunction
from eme._numbers.constants import sign
from eme_backends.graph import components
from eme_backends.printing import text
from eme_backends.scalars import Exact, substitute, substitution, symbol, symbols


def followed(system: StagedSystem, t: Exact, numerics: Numerics) -> Number:
    now = substitution({"t": t})
    vector = list(map(numerics.scalar, system.stages[0].first_vector))
    readings: dict[str, Number] = {}
    for stage in system.stages:
        vector = _through(stage, vector, numerics.scalar(now(stage.start)), numerics.scalar(now(stage.end)), numerics)
        ends = [mapped(row, now) for row in (*stage.outputs, *stage.readings.values())]
        results = numerics.applied(numerics.matrix(ends), vector)
        readings.update(zip(stage.readings, results[len(stage.outputs) :], strict=True))
        vector = results[: len(stage.outputs)]
    return numerics.scalar(now(system.expression), readings)


def _through(stage: Stage, vector: list[Number], start: Number, end: Number, numerics: Numerics) -> list[Number]:
    if start == end or not any(stage.rows):
        return vector
    if is_constant(stage.rows):
        return numerics.flow(numerics.matrix(stage.rows), vector, end - start)
    terms: dict[Exact, list[dict[int, Number]]] = {}
    for i, row in enumerate(stage.rows):
        for j, entry in row.items():
            for function, c in parted(entry).products():
                terms.setdefault(function, [{} for _ in stage.rows])[i][j] = numerics.scalar(c)

    def slope(time: Number, values: Sequence[Number]) -> list[Number]:
        factors = list(map(numerics.evaluator({NOW: time}), terms))
        parts = (numerics.applied(matrix, values) for matrix in terms.values())
        return [numerics.context.fdot(factors, column) for column in zip(*parts, strict=True)]

    return integrated(numerics, slope, vector, start, end)


def formula_value(solution: TimeFunction, point: Mapping[str, Exact], t: Exact, numerics: Numerics) -> Number | None:
    """Returns None if the solution has no formula there. The point gives each unknown function as a scalar in t."""
    change = substitution({**point, "t": t})
    if isinstance(solution, Piecewise):
        is_begun = ((piece, sign(t - change(piece.start))) for piece in reversed(solution.pieces))
        piece = next(piece for piece, side in is_begun if side == 1 or (side == 0 and piece.includes_start))
        return formula_value(piece.solution, point, t - change(piece.origin), numerics)
    if isinstance(solution, ByOrder):
        # By the tests that are printed.
        fits = (
            one for order, one in solution.cases if all(c.substituted({**point, "t": t}).holds() for c in order.tests)
        )
        return formula_value(next(fits), point, t, numerics)
    if isinstance(solution, Guarded):
        return formula_value(solution.solution, point, t, numerics)
    if isinstance(solution, Formula):
        return _plain_value(solution, point, t, {}, numerics)
    if isinstance(solution, Integrated) and (written := solution.formula):
        return _plain_value(written.formula, point, t, _integrals(written, point, t, numerics), numerics)
    return None


def _plain_value(
    formula: Formula, point: Mapping[str, Exact], t: Exact, known: Mapping[str, Number], numerics: Numerics
) -> Number:
    change, values = substitution({**point, "t": t}), dict(known)
    for name, (form, at) in formula.leaves.items():
        values[name] = numerics.form(mapped_form(form, change), numerics.scalar(change(at)))
    return numerics.scalar(change(formula.expression), values)


def _integrals(written: WithIntegrals, point: Mapping[str, Exact], t: Exact, numerics: Numerics) -> dict[str, Number]:
    """Returns the values of the integrals and of the unknown functions. Nested integrals are solved together."""
    times = {text(at): substitute(at, {**point, "t": t}) for at in (TIME, *written.times)} | {NOW: symbol(NOW)}
    unknown = {
        f"{name}({label})": substitute(value, {"t": time})
        for name, value in point.items()
        for label, time in times.items()
        if "t" in symbols(value)
    }
    change = substitution({**point, "t": t, **unknown})
    values = {name: numerics.scalar(value) for name, value in unknown.items() if not is_running(value)}
    integrals = written.integrals
    for name, (_, lower, upper) in integrals.items():
        if upper is None:
            continue
        nested = [n for [n] in components([name], lambda one: sorted(symbols(integrals[one].integrand) & {*integrals}))]
        integrands = [change(integrals[one].integrand) for one in nested]

        def slope(
            time: Number, ys: Sequence[Number], names: list[str] = nested, parts: list[Exact] = integrands
        ) -> list[Number]:
            return list(map(numerics.evaluator({NOW: time, **dict(zip(names, ys, strict=True))}), parts))

        ends = (numerics.scalar(change(end)) for end in (lower, upper))
        values[name] = integrated(numerics, slope, [numerics.context.zero] * len(nested), *ends)[-1]
    return values
