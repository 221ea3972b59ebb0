"""`simulate`: Monte Carlo estimates, beside the exact values."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, Unpack, overload

from eme._api.request import Limits, read_request
from eme._errors import InputError, Place, warn
from eme._exact.question import Question
from eme._exact.results.moment import assumed
from eme._model.loading import ModelLike
from eme._queries.labels import label_latex
from eme._queries.methods import SIMULATION
from eme._queries.times import TIMES, as_time
from eme._queries.worker import Settings, within_timeout
from eme._simulation.estimate import Estimate
from eme_backends.scalars import Exact
from eme_backends.selection import Choice

_FLOATS = "NumPy in floats, exact ones by Arb"


class _Options(Limits, total=False):
    times: Any
    paths: int | None
    step: float | str | None
    seed: int
    method: str
    samples: bool


@overload
def simulate(model: ModelLike, query: str, **options: Unpack[_Options]) -> Estimate: ...


@overload
def simulate(model: ModelLike, query: list[Any] | tuple[Any, ...], **options: Unpack[_Options]) -> list[Estimate]: ...


@within_timeout
def simulate(
    model: ModelLike,
    query: Any,
    *,
    times: Any = None,
    paths: int | None = None,
    step: float | str | None = None,
    seed: int = 0,
    method: str = "auto",
    samples: bool = False,
    backend: Choice | None = None,
    max_size: int | None = None,
    timeout: float | None = None,
) -> Estimate | list[Estimate]:
    """Estimate a query, or a list of them, from simulated paths. The same seed gives the same estimates.

    `times` is a time, a list, or text such as "0:5:11". By default the times and the `step` follow the model's
    rates, and there are 10,000 `paths`, or fewer if they are slow. Each result also holds the exact moment, where
    one is found quickly.

    Reactions leap where their jumps are too many, unless the `method` is "exact". With `samples`, each result keeps the
    paths as arrays, and can draw a few.
    """
    import numpy as np

    from eme._numbers.jets import number
    from eme._simulation.doubts import contradiction, doubts
    from eme._simulation.experiment import Experiment
    from eme._simulation.reference import exact_moment

    request = read_request(model, query, "simulate", times)
    if isinstance(step, str):
        step = math.inf if (exact_step := as_time(step, request.model, "the step")) is None else number(exact_step)
    _check(paths, step, seed, method)
    settings = Settings.of(backend, max_size, timeout, formula=None)
    if not request.queries:
        return []
    with np.errstate(all="ignore"), request.answered_by(SIMULATION), settings.crediting(_FLOATS) as provenance:
        request.require(SIMULATION)
        started = time.thread_time()
        experiment = Experiment(request.query, int(seed), may_leap=method != "exact", keeps_samples=bool(samples))
        chosen = experiment.default_times() if times is None else _finite(request.times)
        floats = tuple(map(number, chosen))
        outcome = experiment.run(chosen, paths and int(paths), step and float(step))
        seconds = (time.thread_time() - started) / len(request.queries)
        references = [
            exact_moment(Question(request.model, (node,), settings), label, chosen, seconds)
            for node, label in zip(request.queries, request.labels, strict=True)
        ]
    states, traces = request.model.scope.states, outcome.traces
    if traces:
        traces = traces[0], {label_latex(state, states): own for state, own in traces[1].items()}
    results = [
        Estimate(
            query=label,
            times=floats,
            values=tuple(reading.value for reading in readings),
            standard_errors=tuple(reading.error for reading in readings),
            biases=tuple(reading.bias for reading in readings),
            overflowed=tuple(reading.lost for reading in readings),
            exact=exact.moment,
            exact_values=exact.values,
            no_exact_reason=exact.reason,
            warnings=(
                *outcome.doubts,
                *doubts(label, floats, readings, outcome.paths),
                *assumed([exact.moment] if exact.moment else [], SIMULATION),
                *(contradiction(label, floats, readings, exact.values) if exact.is_assumed else ()),
            ),
            paths=outcome.paths,
            step=outcome.step,
            burn_in=outcome.burn_in,
            seed=int(seed),
            scheme=outcome.scheme,
            provenance=provenance(),
            _latex=label_latex(label, states),
            samples=outcome.samples,
            _traces=traces,
        )
        for label, readings, exact in zip(request.labels, outcome.readings, references, strict=True)
    ]
    warn(message for result in results for message in result.warnings)
    return request.shaped(results)


def _check(paths: object, step: object, seed: object, method: object) -> None:
    if method not in ("auto", "exact"):
        raise InputError(f'the method must be "auto" or "exact", not {method!r}')
    if paths is not None and not (isinstance(paths, Integral) and int(paths) >= 1):
        raise InputError(f"paths must be a whole number, at least 1, not {paths!r}")
    if step is not None and not (isinstance(step, Real) and 0 < float(step) < math.inf):
        raise InputError(f"the step must be a positive number, not {step!r}")
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"the seed must be a whole number, at least 0, not {seed!r}")


def _finite(times: Sequence[Exact | None]) -> list[Exact]:
    if None in times:
        raise InputError("a simulation cannot reach inf; give a late time instead", Place(TIMES))
    return [at for at in times if at is not None]
