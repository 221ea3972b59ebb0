"""The conditions on parameters under which a formula holds as printed."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from eme._exact.answer import Answer
from eme._exact.time.running import is_running
from eme._formulas.conditions import Condition
from eme._formulas.formula import Formula
from eme._model.dynamics import Dynamics
from eme._model.reading.checks import parameter_needs
from eme._reasons.premises import Unmet
from eme_backends.errors import NoExactAnswerError, UndefinedError
from eme_backends.forms import Mode
from eme_backends.printing import text
from eme_backends.scalars import (
    FUNCTIONS,
    ZERO,
    Exact,
    Factor,
    Placeholder,
    Symbolic,
    calls,
    denominator_factors,
    factor_terms,
    numerator_terms,
    ratio,
    substitution,
    symbol,
    symbols,
    total,
)
from eme_backends.terms import divide, split_content, square_root


def side_conditions(formula: Formula, more: Iterable[Condition], assumptions: Sequence[Condition]) -> tuple[str, ...]:
    """Returns these conditions and those of the formula's divisors, in words, without those that are certain.

    A divisor without parameters must be certain, or the formula may be wrong.
    """
    given = list(dict.fromkeys(more))
    stated = []
    for condition in dict.fromkeys([*given, *divisor_conditions(formula)]):
        holds = condition.holds([*assumptions, *(given if condition not in given else ())])
        if not holds and (holds is False or not symbols(condition.value)):
            raise NoExactAnswerError(Unmet.PREMISE(condition=condition))
        # A divisor that holds an integral or the running time is no condition on the parameters.
        is_internal = is_running(condition.value) or any(isinstance(x, Placeholder) for x in symbols(condition.value))
        if not holds and not is_internal:
            stated.append(str(condition))
    stated.sort(key=lambda line: (len(line), line))
    return (*stated, *root_conditions(formula))


def root_conditions(formula: Formula) -> Iterable[str]:
    """Returns, for each sum over the roots of a polynomial, the condition that they are distinct."""
    root_sums = (mode for mode in _modes(formula) if mode.degree > 2 and symbols(*mode.polynomial))
    return dict.fromkeys(map(_distinct_roots, root_sums))


def divisor_conditions(formula: Formula) -> Iterator[Condition]:
    """Yields the conditions that nothing is zero by which the printed formula divides."""
    scalars = [formula.expression, *(c for leaf in formula.leaves.values() for c in leaf.form.scalars())]
    scalars = [scalar for scalar in scalars if type(scalar) is Symbolic]
    scalars += (call.argument for scalar in list(scalars) for call in calls(scalar))
    factors = dict.fromkeys(factor for scalar in scalars for factor in denominator_factors(scalar))
    divisors = [ratio(factor_terms(factor)) for factor in factors]
    divisors += (part for mode in _modes(formula) if mode.degree == 2 for part in _new_factors(mode.spread, factors))
    return (Condition.of(divisor, "!=") for divisor in divisors if not symbols(divisor) & formula.leaves.keys())


def formula_needs(answer: Answer, dynamics: Dynamics) -> list[Condition]:
    """Returns all that the parameters must meet for a formula to be used. Elsewhere the question is asked again."""
    counts = [symbol(name) for name in dynamics.parameters if answer.validity.needs_whole(name)]
    whole = (Condition(FUNCTIONS["floor"](count) - count, ">=") for count in counts)
    needs = (*answer.premises, *answer.validity.conditions, *whole, *parameter_needs(dynamics), *_at_start(dynamics))
    return list(dict.fromkeys(needs))


def _at_start(dynamics: Dynamics) -> Iterator[Condition]:
    """Yields what the rates, the radicands and the guards need of the parameters at t = 0."""
    roots = {call for c in dynamics.coefficients() for call in calls(c) if call.function == "sqrt"}
    values = [*(root.argument for root in sorted(roots)), *(jump.rate for jump in dynamics.jumps)]
    guards = [guard for own in dynamics.guards.values() for guard in own]
    at_start = substitution({"t": ZERO, **dynamics.starts})
    for condition in (*(Condition(value, ">=") for value in values), *guards):
        with suppress(UndefinedError):
            if (need := Condition.of(at_start(condition.value), condition.relation)).holds() is None:
                yield need


def _modes(formula: Formula) -> Iterator[Mode]:
    return (mode for leaf in formula.leaves.values() for mode in leaf.form.modes)


def _new_factors(value: Exact, known: Iterable[Factor]) -> Iterator[Exact]:
    """Yields factors with the zeros of the value, but for the known ones: 4 k (a - b)^2 gives k and a - b."""
    if not value:
        yield value
        return
    _, monomial, rest = split_content(numerator_terms(value))
    yield from (symbol(variable) for variable, _ in monomial)
    for factor in known:
        while quotient := divide(rest, factor_terms(factor)):
            rest = quotient
    yield ratio(square_root(rest) or rest)


def _distinct_roots(mode: Mode) -> str:
    taken = symbols(*mode.polynomial)
    root = next(name for n in range(len(taken) + 1) if (name := f"r{n or ''}") not in taken)
    return f"{text(total(c * symbol(root) ** n for n, c in enumerate(mode.polynomial)))} has distinct roots {root}"
