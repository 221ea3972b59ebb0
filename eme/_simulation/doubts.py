"""The warnings that go with an estimate."""

from collections.abc import Callable, Iterator, Sequence

from eme._simulation.statistics import Reading

_TELLING = 5
"""So many times its error away from a value, an estimate speaks against it."""


def doubts(label: str, times: Sequence[float], readings: Sequence[Reading], paths: int) -> Iterator[str]:
    """Yields each kind of doubt once, for the first time that raises it."""
    in_order = sorted(zip(times, readings, strict=True), key=lambda pair: pair[0])

    def first(is_doubtful: Callable[[Reading], object]) -> list[tuple[float, Reading]]:
        return [(time, reading) for time, reading in in_order if is_doubtful(reading)][:1]

    for time, reading in first(lambda one: one.lost):
        cause = "the process explodes, or the step is too large"
        yield f"{label} has no estimate at t = {time:g}, where {reading.lost:,} paths overflowed: {cause}"
    for time, reading in first(lambda one: one.outside or (one.undefined and not one.lost)):
        cause = reading.outside or f"it has no finite value on {reading.undefined:,} paths"
        yield f"{label} has no estimate at t = {time:g}, where {cause}"
    for time, reading in first(lambda one: one.truncated):
        yield f"{label} at t = {time:g} rests on some paths where {reading.truncated}; a root is taken as 0 there"
    for time, _ in first(lambda one: one.is_unseen):
        chance = f"another may still have a probability of up to about {3 / paths:.1g}"
        yield f"{label}, or a condition in it, has one outcome on all paths at t = {time:g}; {chance}"
    for time, _ in first(lambda one: one.is_dominated):
        yield f"{label} at t = {time:g} rests on a few extreme paths, so its standard error may be far too small"
    scale = min(1, max((abs(one.value) for one in readings if abs(one.value) > 10 * one.bias), default=1))
    for time, reading in first(lambda one: one.bias > max(one.error, 1e-6 * abs(one.value), 1e-12 * scale)):
        bias = f"a time-step bias of up to about {reading.bias:.1g}"
        yield f"{label} at t = {time:g} may have {bias}, more than its standard error; a smaller step lowers it"


def contradiction(
    label: str, times: Sequence[float], readings: Sequence[Reading], assumed: Sequence[float]
) -> Iterator[str]:
    """Yields the first time at which the paths speak against the values of a formula that is only assumed."""
    for time, reading, value in sorted(zip(times, readings, assumed, strict=True), key=lambda row: row[0]):
        if abs(value - reading.value) > _TELLING * (reading.error + reading.bias) + 1e-9 * abs(reading.value):
            found = (
                f"{label} at t = {time:g} is far from the assumed value {value:.6g}, by over {_TELLING} times its error"
            )
            yield f"the estimate of {found}: the assumption fails, or paths too rare to be drawn carry the mean"
            return
