"""The range of a function of the running time over a span, with rational ends."""

from collections.abc import Callable, Iterable

from flint import ctx

from eme._numbers.intervals import Interval, enclosures
from eme_backends.scalars import Call, Exact, symbol


def ranges_over(span: Interval) -> Callable[[Exact], Interval]:
    """Returns the map from a value without parameters to its range, in which a pole shows as no bound at all."""
    return enclosures(lambda _: span, ctx.prec, shows_poles=True)


def are_steady(switches: Iterable[Call], span: Interval) -> bool:
    """Tells whether none of these steps or floors jumps within the span."""
    over = ranges_over(span)
    return all((found := over(symbol(switch))).low == found.high for switch in switches)
