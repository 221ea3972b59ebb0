"""Closes the equations with powers, logarithms, exponentials and waves of the states in the place of monomials."""

from collections.abc import Mapping, Sequence

from eme._closure.lifting.chart import Chart, singular_parts
from eme._closure.lifting.closure import MAX_TERMS, OpaqueError, close_terms
from eme._closure.system import ClosedSystem
from eme._errors import InfiniteMeanError, NotClosedError
from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics
from eme._reasons.lifting import NotLifted
from eme._reasons.reason import Reason
from eme._solvability.domains.strict import find_domain, wanted_bases
from eme_backends.scalars import Exact, calls, numerator_terms, restricted_calls, symbols

_FEW_STATES = 3


def proposed_chart(dynamics: Dynamics, observables: Sequence[Exact], *, with_scaled: bool = False) -> Chart:
    """Returns a chart that takes as positive the states that stay so under these dynamics, for some parameters.

    That proves nothing, since the dynamics may lack the model's events and values. Each sign that a closure goes on to
    use becomes one of its obligations.
    """
    if not wanted_bases(dynamics, observables, with_scaled=with_scaled):
        return Chart(dynamics, {})
    return Chart(dynamics, find_domain(dynamics, observables, with_scaled=with_scaled).chart.bases)


def close_lifted(dynamics: Dynamics, observables: Sequence[Exact], max_size: int | None, cause: object) -> ClosedSystem:
    """Raises `NotClosedError` if they do not close. The `cause` is what kept monomials from serving."""
    limit, wanted = max_size or MAX_TERMS, wanted_bases(dynamics, observables)
    # The search for signs can be slow, so it comes first only where it is cheap. It gives the better refusal.
    is_small = len(dynamics.states) <= _FEW_STATES
    chart = proposed_chart(dynamics, observables) if is_small else Chart(dynamics, wanted)
    try:
        system = close_terms(chart, observables, limit)
        if not is_small and (chart := proposed_chart(dynamics, observables)).bases != wanted:
            system = close_terms(chart, observables, limit)
    except OpaqueError as error:
        raise NotClosedError(_why_opaque(error, wanted, chart)) from None
    except InfiniteMeanError:
        raise
    except NotClosedError as error:
        raise NotClosedError(NotLifted.AFTER(cause=cause, reason=error.reason)) from None
    return system


def _why_opaque(error: OpaqueError, wanted: Mapping[str, Exact], chart: Chart) -> Reason:
    """Returns the error's reason, with the sign that is in the way if there is one."""
    function, dynamics = error.function, chart.original
    if any(call.function == "step" for call in calls(function)):  # Comparisons, abs, min and max are held as steps.
        states = ", ".join(sorted(symbols(function) & dynamics.starts.keys()))
        return NotLifted.HOLDS_SWITCH(where=error.where, states=states)
    reason = NotLifted.HOLDS(where=error.where, function=chart.back(function))
    radicands = [call.argument for call in restricted_calls(function)]
    # Of a count, a bound such as X + 1 > 0 is plain, and not what is in the way.
    for state in sorted(symbols(function) & wanted.keys() & {*dynamics.drift, *dynamics.noise}):
        sign = Condition.of(wanted[state], ">")
        if state not in chart.bases and -wanted[state] not in radicands:
            return NotLifted.SIGN_NOT_SHOWN(reason=reason, sign=sign)
        if symbols(function) == {state} and sign.sides()[1] == "<":
            if all(len(numerator_terms(part)) == 1 for part in singular_parts([function])):
                return NotLifted.WRONG_SIDE(reason=reason, sign=sign)
            return NotLifted.TWO_SINGULARITIES(reason=reason, base=wanted[state])
    return reason
