"""The first place where two results are not exactly equal, in words."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

from eme._exact.constant.planning import ConstantPlan
from eme._formulas.formula import Formula
from eme_backends.forms import ClosedForm, Mode, Row
from eme_backends.printing import Printable, text
from eme_backends.scalars import ZERO, Exact

Names = tuple[str, str]

_LONGEST = 200


def shown(value: Printable) -> str:
    written = text(value)
    return written if len(written) <= _LONGEST else f"{written[: _LONGEST // 2]} ... {written[-_LONGEST // 2 :]}"


def in_equations(left: ConstantPlan, right: ConstantPlan, names: Names) -> str | None:
    return next(_equation_differences(left, right, names), None)


def in_formulas(left: Mapping[str, Formula], right: Mapping[str, Formula], names: Names) -> str | None:
    for query, ours in left.items():
        theirs = right[query]
        place = f"in the closed form of {query}"
        for (form, _), (other, _) in zip(ours.leaves.values(), theirs.leaves.values(), strict=False):
            if form != other:
                return _in_forms(place, form, other, names)
        if ours != theirs:
            return f"{place}: it is {shown(ours.layout())} for {names[0]} but {shown(theirs.layout())} for {names[1]}"
    return None


def _equation_differences(left: ConstantPlan, right: ConstantPlan, names: Names) -> Iterator[str]:
    ours, theirs = left.closed, right.closed
    for name, own, other in ((names[0], ours, theirs), (names[1], theirs, ours)):
        known = set(other.functions)
        yield from (f"in the closure: only {name} has {shown(f)}" for f in own.functions if f not in known)
    for place, (f, g) in enumerate(zip_longest(ours.functions, theirs.functions, fillvalue=ZERO)):
        if f != g:
            yield _both(f"in the closure: function {place + 1}", f, g, names)
    functions = ours.functions
    for i, j, a, b in _entry_differences(ours.rows, theirs.rows):
        entry = "c: the constant" if functions[j] == 1 else f"A: the coefficient of E[{shown(functions[j])}]"
        yield _both(f"in {entry} in d/dt E[{shown(functions[i])}]", a, b, names)
    for function, a, b in zip(functions, ours.start, theirs.start, strict=True):
        if a != b:
            yield _both(f"in the start: E[{shown(function)}] at t = 0", a, b, names)
    for lag, other_lag in zip(left.systems.lags, right.systems.lags, strict=False):
        for i, j, a, b in _entry_differences(lag.system.rows, other_lag.system.rows):
            yield _both(f"in the system for the lag {shown(lag.at)}: entry ({i + 1}, {j + 1})", a, b, names)
    if left.systems != right.systems:
        yield f"in the query: {names[0]} and {names[1]} write it as different combinations of the moments"


def _entry_differences(left: Sequence[Row], right: Sequence[Row]) -> Iterator[tuple[int, int, Exact, Exact]]:
    for i, (ours, theirs) in enumerate(zip(left, right, strict=False)):
        for j in sorted({*ours, *theirs}):
            if (a := ours.get(j, ZERO)) != (b := theirs.get(j, ZERO)):
                yield i, j, a, b


def _in_forms(place: str, left: ClosedForm, right: ClosedForm, names: Names) -> str:
    """Names one term t^k exp(r t), since a whole form can fill pages."""
    mode = (left - right).modes[0]
    power = next(k for k, weight in enumerate(mode.weights) if any(weight))

    def term(form: ClosedForm) -> ClosedForm:
        padding = ((ZERO,) * mode.degree,) * power
        alike = (m for m in form.modes if m.polynomial == mode.polynomial)
        return ClosedForm(Mode(m.polynomial, padding + m.weights[power : power + 1]) for m in alike)

    rate = f"rate {shown(mode.centre)}" if mode.degree == 1 else f"{mode.degree} rates around {shown(mode.centre)}"
    return _both(f"{place}: the term with {rate}{f' and t^{power}' if power else ''}", term(left), term(right), names)


def _both(subject: str, left: Printable, right: Printable, names: Names) -> str:
    return f"{subject} is {shown(left)} for {names[0]} but {shown(right)} for {names[1]}"
