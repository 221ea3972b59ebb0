"""Why the moments of a process whose coefficients change exist and obey their equations.

The argument for constant coefficients is made with the running time as a parameter. It carries over if its region and
its Lyapunov function do not move, since on a span where the coefficients are finite they are bounded. Events count as
jumps that may come at any time. What the argument needs of the time is then checked along the time axis.
"""

from collections.abc import Sequence
from dataclasses import replace

from eme._closure.polynomial import obstacle
from eme._errors import InputError
from eme._exact.rows import Change
from eme._exact.time.guards import Guard
from eme._exact.time.process import coefficients
from eme._exact.time.running import NOW, is_running, switches_in
from eme._formulas.conditions import Condition
from eme._model.dynamics import Dynamics
from eme._reasons.validity import Doubt, Need, Proof
from eme._solvability.domains.events import with_events_as_jumps
from eme._solvability.domains.provisos import Proviso
from eme._solvability.domains.region import Region, find_region
from eme._solvability.validity import Validity, substituted, validity_of
from eme._solvability.weights import find_weights
from eme_backends.scalars import ZERO, Exact, calls, symbol, symbols

_AS_WRITTEN = {NOW: symbol("t")}


def general_validity(
    dynamics: Dynamics,
    energies: Sequence[Exact],
    functions: Sequence[Exact],
    guards: Sequence[Condition],
    max_states: int | None,
) -> Validity:
    """For all polynomials and these functions. Its provisos may hold the running time."""
    if not dynamics.states:
        return Validity(True, Proof.NOT_RANDOM())
    of_states = {
        x: tuple(guard for guard in own if not is_running(guard.value) or symbols(guard.value) & {*dynamics.starts})
        for x, own in dynamics.guards.items()
    }
    validity = Validity(False, Doubt.NO_ARGUMENT())
    for counted in (False, True)[: 1 + bool(dynamics.events)]:
        process = with_events_as_jumps(replace(dynamics, guards=of_states), counted=counted)
        unknowns = [*map(symbol, process.states), *functions]
        try:
            found = validity_of(process, energies, max_states=max_states, functions=unknowns, guards=guards)
        except InputError:
            # As jumps, events reach more states than in their order, unless there is one and it comes after the start.
            if not dynamics.events or (counted and len(dynamics.events) == 1 and dynamics.events[0].time):
                raise
            found = Validity(False, Doubt.NEGATIVE_RATE_AFTER_EVENTS())
        if found.is_proved:
            region = find_region(process) if coefficients(dynamics) else None
            if NOW in found.argument_symbols() or (region and is_running(*region.faces)):
                return Validity(False, Doubt.MOVING_BOUNDS())
            return replace(found, argument=Proof.FINITE_CHAIN_WITH_EVENTS()) if counted else found
        validity = validity if counted else replace(found, argument=substituted(found.argument, _AS_WRITTEN))
    return (
        Validity(True, Proof.WEIGHTS_BETWEEN_EVENTS()) if _keeps_all_moments(dynamics, functions, guards) else validity
    )


def _keeps_all_moments(dynamics: Dynamics, functions: Sequence[Exact], guards: Sequence[Condition]) -> bool:
    """An event such as x = x^2 is too wild for a jump, yet it keeps all moments finite."""
    between, images = replace(dynamics, events=()), [c for event in dynamics.events for c in event.values.values()]
    if not images or guards or obstacle(between, [*functions, *images]) or find_weights(between) is None:
        return False
    return find_region(between) == Region((), ())


def necessary(validity: Validity, dynamics: Dynamics) -> list[Condition]:
    """The provisos that are the factor in time of a rate or a radicand. Once one fails, there is no process."""
    roots = (call for row in dynamics.noise.values() for c in row.values() for call in calls(c))
    values = [*(jump.rate for jump in dynamics.jumps), *(root.argument for root in roots if root.function == "sqrt")]
    timed = (proviso for proviso in validity.provisos if isinstance(proviso, Condition) and is_running(proviso.value))
    return [
        proviso
        for proviso in timed
        if proviso.relation == ">=" and any(not is_running(value / proviso.value) for value in values)
    ]


def along_time(
    validity: Validity,
    settled: Sequence[Condition],
    spans: Sequence[tuple[Exact, Exact, Change]],
    known: Sequence[Condition],
    change: Change,
) -> Validity:
    """Decides the other provisos over these spans, each with its switches resolved. `change` puts in late values."""
    provisos: list[Proviso] = []
    for proviso in validity.provisos:
        if not isinstance(proviso, Condition):
            provisos.append(proviso)
            continue
        for start, end, resolve in spans if proviso not in settled else ():
            need = Condition.of(change(resolve(proviso.value)), proviso.relation)
            is_timed = is_running(need.value)
            if need.holds(known) or (is_timed and Guard(need, start, end).holds_between(ZERO, None, known)):
                continue
            if not symbols(need.value) - {NOW}:
                if switches_in([proviso.value]):
                    return Validity(False, Doubt.UNMET_FROM(start=start))
                return Validity(False, Doubt.UNMET(proviso=_as_written(proviso)))
            provisos.append(_as_written(need))
    return replace(validity, provisos=()).given(provisos)


def _as_written(need: Condition) -> Proviso:
    """A condition on the running time is a demand on all times."""
    return Need.AT_ALL_TIMES(condition=need.substituted(_AS_WRITTEN)) if is_running(need.value) else need
