"""Many times at once, as users give them."""

from numbers import Integral
from typing import Any

from eme._errors import InputError
from eme._language.limits import TooMuchWorkError

_LONGEST_RANGE = 10_000_000


def time_array(times: Any) -> tuple[Any, dict[int, Any]]:
    """Floats, and by their flat places the times that no float stands for, such as 10^17 + 1, "pi" and inf."""
    import numpy as np

    if isinstance(times, range) and times[_LONGEST_RANGE:]:  # unlike an array, it has not had to fit in memory
        raise TooMuchWorkError(f"a range of times is beyond the limit of {_LONGEST_RANGE:,}")
    try:
        given = np.asarray(times, dtype=object if isinstance(times, list | tuple) else None)
        if given.dtype.kind not in "iufOU":
            raise TypeError
        if given.dtype.kind == "f":
            floats = given.astype(float) if given.dtype == float else given.astype(str).astype(float)
            is_plain = np.isfinite(floats)
        else:
            flags = [isinstance(x, float | Integral) and not isinstance(x, bool) and abs(x) < 2**53 for x in given.flat]  # type: ignore[operator]
            is_plain = np.array(flags, dtype=bool).reshape(given.shape)
            floats = np.where(is_plain, given.astype(object), 0).astype(float)
    except (TypeError, ValueError):
        raise InputError("times must be numbers") from None
    if not (floats >= 0).all():
        raise InputError("a time cannot be negative or nan")
    return np.where(is_plain, floats, 0.0), {int(place): given.flat[place] for place in np.flatnonzero(~is_plain)}
